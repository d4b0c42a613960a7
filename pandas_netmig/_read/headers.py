"""What the headers of a wide table say of each column's counts."""

import re
from typing import Any

from pandas_netmig._labels.age_words import FILLER, read_age
from pandas_netmig._labels.columns import KEY_ROLES, role_of
from pandas_netmig._labels.sexes import sex_in_words, without_sex
from pandas_netmig._labels.text import fold, vocabulary, words
from pandas_netmig._labels.times import date_within, read_time
from pandas_netmig._read.table import Table

Labels = dict[str, Any]
"""Labels by role, as the header spells them."""

_YEAR = re.compile(r"(?<!\d)(?:1[7-9]|20)\d\d(?!\d)")
_LETTER = re.compile(r"^([mfwhtk])(?![^\W\d_])|(?<![^\W\d_])([mfwhtk]|fe|ma)$|^[vzжм]$")
_NO_COUNT = vocabulary(
    """pct perc percent percentage percentages share proportion ratio rate change growth density
    median mean average index code id fips km sqkm area moe margin error rank anteil prozent
    pourcentage taux porcentaje porcentual tasa codigo percentuale"""
)


def cell_labels(cell: Any) -> Labels:
    """The time, sex and age that one header cell holds, such as ``male_0-4_2010``."""
    if isinstance(cell, str) and re.search("!!|;.*;", cell):
        parts = [pair for part in re.split("!!|;", cell) for pair in cell_labels(part).items()]
        return {role: label for role, label in parts if _shows(role, {role: label})}
    whole = read_age(cell)
    if whole and whole.kind == "date":
        return {"age": cell} | ({"time": cell} if _is_date(cell) else {})
    labels: Labels = {}
    text = _parted(cell)
    if date := date_within(text):
        labels["time"], text = date, text.replace(date, " ")
    elif _is_date(cell) and not isinstance(read_time(cell), int) and not sex_in_words(cell):
        return {"time": cell}
    elif len(years := set(_YEAR.findall(text))) == 1 and "sp.pop" not in text:
        labels["time"], text = int(years.pop()), _YEAR.sub(" ", text)
    text = text.strip(" _-.,") if labels else text
    if sex := sex_in_words(cell) or sex_in_words(text):
        rest = without_sex(text)
        if re.search(r"\d", rest):
            labels["sex"], text = sex, re.sub(r"\b(sexes|sex)\b", "", rest.replace("_", " "))
        elif sex in ("female", "male"):
            labels["sex"], text = sex, without_sex(text, sex)
        elif not (whole and whole.kind == "unknown"):
            labels["sex"] = sex
    elif found := _LETTER.search(text):
        labels["sex"], text = found[0], _LETTER.sub(" ", text, count=1)
    if packed := re.fullmatch(r"sp\.pop\.(\d\d)(\d\d)\W*", text):
        text = f"{packed[1]}-{packed[2]}"
    age = read_age(text := text.strip(" _.,:"))
    if age and age.kind != "blank":
        labels["age"] = text
    return labels


def _parted(cell: Any) -> str:
    """A header as plain text, with a space between words run together as in ``PopMale``."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(cell)))


def _is_date(cell: Any) -> bool:
    return read_time(cell) is not None and bool(_YEAR.search(str(cell)))


def possible_counts(table: Table, columns: list[int]) -> list[int]:
    """The columns that are not headed as a share, a code or the like."""
    upper = [_spread(table, row, columns) for row in table.header[1:-1]] if columns else []
    headings = {j: [table.header[-1][j], *(cells.get(j) for cells in upper)] for j in columns}
    return [j for j in columns if not any(map(_heads_no_count, headings[j]))]


def _heads_no_count(cell: Any) -> bool:
    if cell in (None, "ID"):  # Idaho
        return False
    text = re.sub("(mean|average) population", "", _parted(cell))
    return "%" in text or bool(_NO_COUNT & set(words(text)))


def says_more(cell: Any) -> bool:
    """Whether a header has words beside those for people and their sex, age and time."""
    rest = set(words(without_sex(_parted(cell)))) - FILLER
    return any(len(word) > 2 and not role_of(word) and not read_age(f"5 {word}") for word in rest)


def column_labels(table: Table, columns: list[int], taken: set[str]) -> dict[int, Labels]:
    """Read the header rows above some columns, for the roles that no column has ``taken``."""
    labels: dict[int, Labels] = {column: {} for column in columns}
    for row in reversed(table.header if columns else []):
        cells = _spread(table, row, columns)
        found = {column: cell_labels(cell) for column, cell in cells.items()}
        roles = _roles(found, taken)
        if not roles and "region" not in taken and _heads_regions(table, row, cells):
            roles, found = ["region"], {column: {"region": cell} for column, cell in cells.items()}
        for column, own in found.items():
            labels[column] |= {role: own[role] for role in roles if role in own}
            if "age" in roles and "sex" in own and "age" not in own:
                labels[column]["age"] = "total"
            elif "sex" in roles and "age" in own and "sex" not in own:
                labels[column]["sex"] = "total"
        taken = taken | set(roles)
    return labels


def _heads_regions(table: Table, row: list[Any], cells: dict[int, Any]) -> bool:
    """Whether an upper header row that shows no sex, age or time names the regions."""
    if row is table.header[-1] or not cells:
        return False
    stub = [role_of(cell) for cell in row[: min(cells)] if cell is not None]
    one_each = len(set(cells.values())) == len(cells)  # As codes above their legend are.
    return stub[-1:] == ["region"] or len(set(cells.values())) > 1 and not one_each


def _spread(table: Table, row: list[Any], columns: list[int]) -> dict[int, Any]:
    """A header row's cells, each carried over the empty ones to its right as a merged cell is."""
    if len(table.header) == 1:
        return {column: row[column] for column in columns if row[column] is not None}
    cells, last = {}, None
    for column in range(columns[0], columns[-1] + 1):
        if row[column] is not None or table.name(column) is None:
            last = row[column]
        if column in columns and last is not None:
            cells[column] = last
    return cells


def _roles(found: dict[int, Labels], taken: set[str]) -> list[str]:
    """The roles that a header row stands for."""
    # A role shows in a quarter of the cells that say anything; totals and notes fill the rest.
    least = max(1, sum(map(bool, found.values())) / 4)
    roles = {
        r for r in set(KEY_ROLES) - taken if sum(_shows(r, own) for own in found.values()) >= least
    }
    dated, aged = ({j for j, own in found.items() if role in own} for role in ("time", "age"))
    if "age" in roles and dated < aged:  # Those dates are ages that a spreadsheet has spoiled.
        roles.discard("time")
    sexes = [own["sex"] for own in found.values() if _shows("sex", own)]
    if (
        set(sexes) <= {"ma", "fe"} and len(sexes) < len(found) and len(set(sexes)) < 2
    ):  # As MA among state codes.
        roles.discard("sex")
    return [role for role in KEY_ROLES if role in roles]


def _shows(role: str, own: Labels) -> bool:
    """Whether a cell shows that its row stands for a role. A lone "Total" shows none."""
    if role != "age":
        return own.get(role, "total") not in ("total", "unknown")
    age = read_age(own.get("age"))
    return age is not None and (0 <= age.lower < 1000 or age.kind == "date" and "time" not in own)
