"""Reading the labels of each column's counts from the header of a wide table."""

import re
from collections.abc import Collection
from typing import Any

from pandas_netmig._census.calendar import is_fiscal, stated_days
from pandas_netmig._files.cells import non_empty
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.layout import Labels
from pandas_netmig._frames.age_labels import FILLER, is_date_for_age, read_age, unpacked
from pandas_netmig._frames.column_names import (
    KEY_ROLES,
    is_not_a_count_label,
    role_of,
    roles_in_words,
)
from pandas_netmig._frames.key_labels import sex_in_words, without_sex
from pandas_netmig._frames.text import TOTAL, fold, fold_header, is_unknown, words
from pandas_netmig._frames.times import date_within, is_year, read_time, serial_date, year_and_month

GROUP = "group"
"""The key for labels in a header or a heading that have no role, such as races."""

PERIOD = re.compile(r"\b((?:1[7-9]|20)\d\d) ?[-–/:] ?((?:1[7-9]|20)\d\d)\b")
"""Matches the first and last year of a life table, as in "2010-2012"."""

_YEAR = re.compile(r"(?<!\d)(?:1[7-9]|20)\d\d(?!\d)")
_LETTER = re.compile(r"^([mfwhtk])(?![^\W\d_])|(?<![^\W\d_])([mfwhtk]|fe|ma)$|^[vzжм]$")
_KINDS_OF_FIGURE = re.compile("census|base|pop|estimat")


def column_labels(
    table: Table,
    columns: list[int],
    taken: set[str],
    *,
    shares: Collection[int] = (),
    periods: bool = False,
) -> dict[int, Labels]:
    """Return the labels that the header gives each column, for the roles not yet ``taken``.

    The columns in ``shares`` get no labels, but their merged header cells still reach the columns
    to their right. With ``periods``, a range such as 2010-2012 is read as a time.
    """
    labels: dict[int, Labels] = {column: {} for column in columns}
    for row in reversed(table.header if columns else []):
        filled = _filled_right(table, row, columns)
        cells = {j: cell for j, cell in filled.items() if j not in shares}
        texts = unpacked(list(cells.values()), in_header=True)
        found = dict(zip(cells, map(_with_period if periods else cell_labels, texts), strict=True))
        roles = _roles(found, taken)
        if not roles and GROUP not in taken and _heads_groups(table, row, cells, taken):
            roles = [GROUP if "region" in taken else "region"]
            found = {column: {roles[0]: cell} for column, cell in cells.items()}
        for column, in_cell in found.items():
            labels[column] |= {role: in_cell[role] for role in roles if role in in_cell}
            if "age" in roles and "sex" in in_cell and "age" not in in_cell:
                labels[column]["age"] = "total"
            elif "sex" in roles and "age" in in_cell and "sex" not in in_cell:
                labels[column]["sex"] = "total"
        taken = taken | set(roles)
    return labels


def _filled_right(table: Table, row: list[Any], columns: list[int]) -> dict[int, Any]:
    """Return a header row's cells, each copied into the empty cells to its right as if merged."""
    if len(table.header) == 1:
        return {column: row[column] for column in columns if row[column] is not None}
    cells, last, wanted = {}, None, set(columns)
    for column in range(columns[0], columns[-1] + 1):
        # The second line of a stub's name does not reach under the next column's name.
        ends = table.is_stub(column - 1) and table.header[0][column] is not None
        if row[column] is not None or table.name(column) is None or ends:
            last = row[column]
        if column in wanted and last is not None:
            cells[column] = last
    return cells


def _roles(found: dict[int, Labels], taken: set[str]) -> list[str]:
    """Return the roles that a header row gives, such as sex for ``Total | Men | Women``."""
    # A quarter of the cells with labels must show the role. The rest may be totals and notes.
    least = max(1, sum(map(bool, found.values())) / 4)
    free = set(KEY_ROLES) - taken
    roles = {r for r in free if sum(_shows_role(r, labels) for labels in found.values()) >= least}
    dated, aged = ({j for j, labels in found.items() if role in labels} for role in ("time", "age"))
    if "age" in roles and dated < aged:  # A spreadsheet turned ages such as 5-9 into dates.
        roles.discard("time")
    sexes = [labels["sex"] for labels in found.values() if _shows_role("sex", labels)]
    # A lone "MA" or "FE" among other cells is not a sex: MA may be a state's code.
    if set(sexes) <= {"ma", "fe"} and len(sexes) < len(found) and len(set(sexes)) < 2:
        roles.discard("sex")
    return [role for role in KEY_ROLES if role in roles]


def _shows_role(role: str, labels: Labels) -> bool:
    """Return whether a cell is evidence that its row gives a role. A lone "Total" is not."""
    if role != "age":
        return labels.get(role, "total") not in ("total", "unknown")
    age = read_age(labels.get("age"))
    is_date = is_date_for_age(labels.get("age")) and "time" not in labels
    return age is not None and (0 <= age.lower < 1000 or age.kind == "infant" or is_date)


def _heads_groups(table: Table, row: list[Any], cells: dict[int, Any], taken: set[str]) -> bool:
    """Return whether a header row with no sex, age or time names regions or other groups.

    An example is the upper line of ``North | | South | / Men | Women | Men | Women``.
    """
    cells = {j: cells[j] for j in cells if not (is_not_a_count_label(cells[j]) or table.is_stub(j))}
    labels = set(cells.values())
    several = 1 < len(labels) < len(cells)  # A row of codes has a new label in every column.
    if row is table.header[-1]:
        # "Census | Estimate" under each year names kinds of figure, and not groups.
        kinds = any(role_of(label) or _KINDS_OF_FIGURE.search(fold(label)) for label in labels)
        return len(table.header) > 1 and several and not kinds
    if "region" not in taken:
        stub = [role_of(cell) for cell in non_empty(row[: min(cells, default=0)])]
        return several or stub[-1:] == ["region"]
    below = [tuple(other[j] for other in table.header if other is not row) for j in cells]
    return several and len(set(below)) < len(below)


def cell_labels(cell: Any) -> Labels:
    """Return the time, sex and age in one header cell, such as ``male_0-4_2010``."""
    if isinstance(cell, str) and re.search("!!|;.*;", cell):
        parts = [pair for part in re.split("!!|;", cell) for pair in cell_labels(part).items()]
        return {role: label for role, label in parts if _shows_role(role, {role: label})}
    if time := year_and_month(cell) or is_year(cell) and read_time(cell):
        return {"time": time}
    if (may_be_age := is_date_for_age(cell)) or serial_date(cell):
        as_age = {"age": cell} if may_be_age else {}
        return as_age | ({"time": cell} if _is_date(cell) or serial_date(cell) else {})
    if stated_days(cell) and not sex_in_words(cell):
        return {"time": cell}
    labels: Labels = {}
    text = fold_header(cell)
    if date := date_within(text):
        labels["time"], text = date, text.replace(date, " ")
    elif _is_date(cell) and not isinstance(read_time(cell), int) and not sex_in_words(cell):
        return {"time": cell}
    elif len(years := set(_YEAR.findall(text))) == 1 and "sp.pop" not in text:
        year, text = int(years.pop()), _YEAR.sub(" ", text)
        # A mid-year count keeps its plain year. A fiscal year is marked, as its dates are needed.
        labels["time"] = f"FY{year}" if is_fiscal(text) and "mid" not in text else year
    text = text.strip(" _-.,") if labels else text
    if is_unknown(text) or is_unknown(" ".join(words(text)[-1:])):
        return labels | _unknown(text)
    sex = sex_in_words(cell) or sex_in_words(text)
    if sex and re.search(r"\d", rest := without_sex(text)):
        labels["sex"], text = sex, re.sub(r"\b(sexes|sex)\b", "", rest.replace("_", " "))
    elif sex in ("female", "male"):
        labels["sex"], text = sex, without_sex(text, sex)
    elif found := _LETTER.search(text):  # As in F04, and in F_TOTAL.
        labels["sex"], text = found[0], _LETTER.sub(" ", text, count=1)
    elif sex:
        labels["sex"] = sex
    if packed := re.fullmatch(r"sp\.pop\.(\d\d)(\d\d)\W*", text):
        text = f"{packed[1]}-{packed[2]}"
    age = read_age(text := text.strip(" _.,:"))
    if age and age.kind != "blank":
        labels["age"] = text
    return labels


def _with_period(cell: Any) -> Labels:
    period = PERIOD.search(str(cell))
    return cell_labels(PERIOD.sub("", cell)) | {"time": period[0]} if period else cell_labels(cell)


def _is_date(cell: Any) -> bool:
    return read_time(cell) is not None and bool(_YEAR.search(fold(cell)))


def _unknown(text: str) -> Labels:
    """Return the labels of a header such as ``F_Unstated``, here females of unknown age."""
    sexes = {sex_in_words(word) for word in words(text)} - {None, "unknown"}
    letter = _LETTER.search(text)
    if sexes or letter:
        return {"sex": letter[0] if letter else min(map(str, sexes)), "age": "unknown"}
    if ages := re.search(r"\d+ ?[-_] ?\d+|\d+ ?(\+|plus)?", text):
        return {"sex": "unknown", "age": ages[0]}
    return dict.fromkeys(roles_in_words(text) & {"sex", "age"} or ["sex", "age"], "unknown")


def possible_counts(table: Table, columns: list[int]) -> list[int]:
    """Return the columns whose header does not mark them as a share, a code or the like."""
    rows = [_filled_right(table, row, columns) for row in table.header[:-1]] if columns else []
    # A top line that is the same over all the columns is a title.
    rows = [cells for i, cells in enumerate(rows) if i or len(set(cells.values())) > 1]
    rows += [dict(enumerate(row)) for row in table.header[-1:]]
    return [j for j in columns if not any(is_not_a_count_label(cells.get(j)) for cells in rows)]


def has_other_words(cell: Any) -> bool:
    """Return whether a header has words other than those for people, sex, age and time.

    "Male graduates" does, and "Male population 2010" does not.
    """
    rest = set(words(without_sex(fold_header(cell)))) - FILLER - TOTAL
    return any(len(word) > 2 and not role_of(word) and not read_age(f"5 {word}") for word in rest)


def shows_across(row: list[Any], column: int, role: str) -> bool:
    """Return whether a header row has a role's labels to the right of a column."""
    cells = non_empty(row[column + 1 :])
    return role in _roles(dict(enumerate(map(cell_labels, cells))), set())
