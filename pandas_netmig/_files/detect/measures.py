"""The columns of a life table, whose measures stand across or in rows."""

import re
from typing import Any

from pandas_netmig._errors import Message, NetmigError
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import GROUP, column_labels
from pandas_netmig._files.detect.keys import labels_in
from pandas_netmig._files.layout import COUNTS, LEFT_OUT, Column, Labels, Request
from pandas_netmig._frames.column_names import KEY_ROLES
from pandas_netmig._frames.key_labels import parse_sexes, sex_in_words, without_sex
from pandas_netmig._frames.text import words
from pandas_netmig._life_tables.tables import function_of

MEASURE = "measure"
_SEXES = ("female", "male")


def measure_of(label: Any) -> str | None:
    """The function that a label spells or begins with, as "nLx - years lived" does."""
    first = re.split(r"\s[-–:(]|[:,]\s", str(label).strip())[0]
    return function_of(str(label).strip()) or (function_of(first) if "x" in first else None)


def measure_column(table: Table, free: list[int]) -> int | None:
    """The column that names each row's measure."""
    for j in (j for j in free if not table.is_numeric(j)):
        measures = {measure_of(label) for label in labels_in(table.body[j]) if "x" in str(label)}
        if measures & {"mx", "qx", "lx", "Lx"}:
            return j
    return None


def measures_across(table: Table, roles: dict[int, str], request: Request) -> dict[int, Column]:
    """The columns that the header or the user names as functions, with their sexes and years."""
    found: dict[int, Labels] = {}
    dropped, above = {}, None
    for j in table.body.columns:
        cells = table.cells_above(j)[::-1]
        # A long heading that begins "Total number of" speaks of no sex.
        upper = [(sex_in_words(cell), len(words(cell))) for cell in cells[1:]]
        above = next((sex for sex, size in upper if sex in _SEXES or sex and size < 3), above)
        if j in roles:
            continue
        said = request.said_of(j, table.path(j))
        own = next((one for cell in cells if (one := _function_and_sex(str(cell)))), {})
        if said is None:
            dropped[j] = Column(j, table.name(j), LEFT_OUT, why=Message("{columns=} says so"))
        elif said is not ...:
            found[j] = _as_said(said, own, table.name(j))
        elif own:
            found[j] = own
        if j in found and above:
            found[j].setdefault("sex", above)
    years = column_labels(table, list(found), {*roles.values(), "sex", "age", "region", GROUP})
    if len({own.get("time") for own in years.values()}) > 1:
        found = {j: years[j] | own for j, own in found.items()}
    if len({repr(sorted(own.items())) for own in found.values()}) < len(found):
        raise NetmigError(
            Message(
                "The file has several tables side by side. Say what each column holds by its "
                'position, with {columns={1: {"measure": "lx", "region": "North"}, ...}}.'
            )
        )
    return dropped | {j: Column(j, table.name(j), COUNTS, own) for j, own in found.items()}


def _as_said(said: Any, own: Labels, name: Any) -> Labels:
    given = said if isinstance(said, dict) else {MEASURE: said}
    labels = {
        key: label for key, label in given.items() if key in KEY_ROLES or not function_of(label)
    }
    measures = [function_of(label) for key, label in given.items() if key not in labels]
    if not measures and MEASURE not in own:
        raise NetmigError(
            Message("In {columns=}")
            + f', say which measure {name!r} is, such as {{"measure": "lx"}}.'
        )
    sex = sex_in_words(name)
    own = own | ({"sex": sex} if sex in _SEXES else {})
    return own | labels | ({MEASURE: measures[0]} if measures else {})


def _function_and_sex(name: str) -> Labels:
    """Part a header such as ``Male lx`` or ``qx_f``; nothing if it names no life-table function."""
    name = re.sub(r"[_ .]?(19|20)\d\d\b_?", "", name)
    if (found := re.fullmatch(r"(.+)[_ .]([mfMF])", name)) and function_of(found[1]):
        return {MEASURE: found[1], "sex": parse_sexes([found[2]])[0]}
    bare, sex = without_sex(name).strip(" _"), sex_in_words(name)
    if not function_of(bare):
        return {}
    return {MEASURE: bare} | ({"sex": sex} if sex in _SEXES or sex and len(words(bare)) < 2 else {})
