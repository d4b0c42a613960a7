"""Deciding which life-table function (measure) each column or row holds."""

import re
from typing import Any

from pandas_netmig._errors import Argument, Message, NetmigError, some
from pandas_netmig._files.cells import non_empty
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import GROUP, column_labels
from pandas_netmig._files.detect.keys import Roles, labels_in
from pandas_netmig._files.layout import COUNTS, LEFT_OUT, FileColumn, Labels, Request, signature
from pandas_netmig._frames.column_names import KEY_ROLES
from pandas_netmig._frames.key_labels import one_sex, parse_sexes, sex_in_words, without_sex
from pandas_netmig._frames.text import fold, is_mapped, words
from pandas_netmig._life_tables.tables import describes_mortality, function_of, naming_advice

MEASURE = "measure"
_IN_WORDS = {
    "lx": "(number of )?survivors",
    "qx": "probability of (dying|death)",
    "ex": "life expectancy|expectation of life",
}


def measure_of(label: Any) -> str | None:
    """Return the function named by a label such as "lx", "nLx - years lived" or "Survivors"."""
    first = re.split(r"\s[-–:(]|[:,]\s", str(label).strip())[0]
    spelled = function_of(str(label).strip()) or (function_of(first) if "x" in first else None)
    return spelled or next((f for f in _IN_WORDS if re.fullmatch(_IN_WORDS[f], fold(label))), None)


def measure_column(table: Table, texts: list[int], request: Request) -> int | None:
    """Return the column that names each row's measure: the user's choice, or one of ``texts``."""
    for j in table.used if request.columns else []:
        entry = table.entry(j, request)
        explains = isinstance(entry, dict) and any(is_mapped(c, entry) for c in table.sample(j))
        if entry == MEASURE or explains and request.kind == "life_table":
            return j
    for j in texts if request.kind == "life_table" else []:
        # Without a small x, a label such as M or MX is a sex or a country.
        labels = [c for c in labels_in(table.body[j]) if "x" in str(c) or not function_of(c)]
        if set(map(measure_of, labels)) & {"mx", "qx", "lx", "Lx"}:
            return j
    return None


def measures_across(table: Table, roles: Roles, request: Request) -> dict[int, FileColumn]:
    """Return the columns that the header or the user names as functions, with sexes and years."""
    entries = {j: table.entry(j, request) for j in table.body.columns if j not in roles}
    why = Message("{columns=} says so")
    unwanted = [j for j in entries if entries[j] is None]
    left_out = {j: FileColumn(j, table.name(j), LEFT_OUT, why=why) for j in unwanted}
    stated = [j for j in entries if entries[j] is not ... and j not in left_out]
    found = {j: labels for j in entries if j not in left_out and (labels := _in_header(table, j))}
    found |= {j: _stated_labels(entries[j], found.get(j, {}), table.name(j) or j) for j in stated}
    if not found:
        raise _no_measures(table, roles)
    sexes = {} if "sex" in roles.values() else _sexes_above(table, request)
    taken = {*roles.values(), "sex", "age", "region", GROUP}
    years = column_labels(table, sorted(found), taken, periods=True)
    is_dated = len({labels.get("time") for labels in years.values()}) > 1
    found = {j: sexes.get(j, {}) | (years[j] if is_dated else {}) | found[j] for j in sorted(found)}
    # A guessed column must have every key that the user's columns have, and must not duplicate any.
    theirs = [found[j] for j in stated]
    for j in set(found) - set(stated):
        if any(labels == found[j] or labels.keys() - found[j].keys() for labels in theirs):
            why = Message("the header gives fewer labels than {columns=} gives other columns")
            left_out[j] = FileColumn(j, table.name(j), LEFT_OUT, why=why, may_be_people=True)
            del found[j]
    if len(set(map(signature, found.values()))) < len(found):
        raise _side_by_side(table, found)
    # Beside a single table's functions, n is the groups' width, which shows a closed last row.
    if describes_mortality([function_of(one[MEASURE]) for one in found.values() if len(one) == 1]):
        widths = (j for j in entries if table.name(j) == "n" and entries[j] is ...)
        found |= {j: {MEASURE: "n"} for j in widths if table.is_numeric(j)}
    return left_out | {j: FileColumn(j, table.name(j), COUNTS, found[j]) for j in found}


def _in_header(table: Table, column: int) -> Labels:
    """Return the function that a column's header names, even in a cell merged over both sexes."""
    cells = table.cells_above(column)
    if cells and any(map(one_sex, table.header[-1])) and not without_sex(str(cells[-1])).strip():
        cells = [f"{upper} {cells[-1]}" for upper in table.path(column)[:-1]]
    return next((labels for cell in cells[::-1] if (labels := _function_and_sex(str(cell)))), {})


def _sexes_above(table: Table, request: Request) -> dict[int, Labels]:
    """Return each column's sex, from the nearest sex named in the header above or to the left."""
    mapping = None if callable(request.options.sex_labels) else request.options.sex_labels
    # "Total" may head the total years lived, so it is a sex only in a row that names another sex.
    rows = [row for row in table.header if any(one_sex(c) or is_mapped(c, mapping) for c in row)]
    if rows == table.header[-1:]:
        rows = [[cell if len(words(cell)) < 3 else None for cell in row] for row in table.header]
    sexes: dict[int, Labels] = {}
    for j in table.body.columns:
        cells = [row[j] for row in rows if row[j] in table.cells_above(j)[:-1]]
        named = [cell if is_mapped(cell, mapping) else sex_in_words(cell) for cell in cells]
        sexes[j] = {"sex": non_empty(named)[-1]} if non_empty(named) else sexes.get(j - 1, {})
    return sexes


def _function_and_sex(name: str) -> Labels:
    """Split a header such as ``Male lx`` or ``qx_f``. Return {} if it names no function."""
    name = re.sub(r"[_ .]?(19|20)\d\d\b_?", "", name)
    if (found := re.fullmatch(r"(.+)[_ .]([mfMF])", name)) and function_of(found[1]):
        return {MEASURE: found[1], "sex": parse_sexes([found[2]])[0]}
    bare, sex = without_sex(name).strip(" _"), sex_in_words(name)
    if not function_of(bare):
        return {}
    return {MEASURE: bare} | ({"sex": sex} if one_sex(name) or sex and len(words(bare)) < 2 else {})


def _stated_labels(entry: Any, in_header: Labels, name: Any) -> Labels:
    """Return a column's labels from the header, overridden by its entry in ``columns=``."""
    given = entry if isinstance(entry, dict) else {MEASURE: entry}
    labels = {key: given[key] for key in given if key in KEY_ROLES or not function_of(given[key])}
    measures = [function_of(label) for key, label in given.items() if key not in labels]
    if not measures and MEASURE not in in_header:
        fix = f', say which measure {name!r} is, such as {{"measure": "lx"}}.'
        raise NetmigError(Message("In {columns=}") + fix)
    if sex := one_sex(name):
        in_header = in_header | {"sex": sex}
    return in_header | labels | ({MEASURE: measures[0]} if measures else {})


def _no_measures(table: Table, roles: Roles) -> NetmigError:
    last = table.used[-1]
    text = Message(
        "A life table needs an age column and any of Lx, lx, qx and mx, and the file has the "
        "columns {names}. Name the age column with {age=}, and say what the other columns hold "
        "with {example}.",
        names=some([table.name(j) or j for j in table.used]),
        example=_example("columns", {table.name(last) or last: {MEASURE: "lx", "sex": "female"}}),
    )
    others = table.body[[j for j in table.used if j not in roles and table.is_numeric(j)]]
    if advice := naming_advice(others.rename(columns=lambda j: table.name(j) or j), in_file=True):
        text += " A table of deaths with exposure (person-years) would also do." + advice
    for j in [j for j in table.used if j not in roles and not table.is_numeric(j)][:1]:
        labels = labels_in(table.body[j])
        text += Message(
            " If the labels {labels} are measures, say which with {example}.",
            labels=some(labels),
            example=_example("columns", {j: {labels[0]: "lx"}}),
        )
    return NetmigError(text)


def _side_by_side(table: Table, found: dict[int, Labels]) -> NetmigError:
    first = min(found)
    text = Message(
        "The file has several tables side by side, in the columns {positions}. Say what each "
        "column holds by its position, with {example}.",
        positions=some(found),
        example=_example("columns", {first: {MEASURE: found[first][MEASURE], "region": "North"}}),
    )
    headings = list(dict.fromkeys(cell for j in found for cell in table.path(j)[:-1][:1]))
    if unknown := [heading for heading in headings if not sex_in_words(heading)]:
        text += Message(
            " If the headings {headings} are sexes, say which with {example}.",
            headings=some(unknown),
            example=_example("sex_labels", {unknown[0]: "female"}),
        )
    return NetmigError(text)


def _example(name: str, value: dict[Any, Any]) -> Argument:
    """Return an example of a dict argument, which the user must correct and complete."""
    return Argument(name, value, python=f"{name}={str(value)[:-1]}, ...}}", suggested=False)
