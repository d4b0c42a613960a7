"""What the headers of a wide table say of each column's counts."""

import re
from typing import Any

from pandas_netmig._labels.age_words import read_age
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.sexes import sex_in_words
from pandas_netmig._labels.text import fold
from pandas_netmig._labels.times import read_time
from pandas_netmig._read.table import KEY_ROLES, Table

Facets = dict[str, Any]
"""Labels by role, as the header spells them."""

_YEAR = re.compile(r"(?<!\d)(?:1[7-9]|20)\d\d(?!\d)")
_LETTER = re.compile(r"^([mfwht])(?![^\W\d_])|(?<![^\W\d_])([mfwht]|fe|ma)$")


def cell_facets(cell: Any) -> Facets:
    """The time, sex and age that one header cell holds, such as ``male_0-4_2010``."""
    whole = read_age(cell)
    text = fold(cell)
    if whole and whole.kind == "date":
        return {"age": cell} | ({"time": cell} if _is_date(cell) else {})
    if _is_date(cell) and not isinstance(read_time(cell), int) and not sex_in_words(cell):
        return {"time": cell}
    facets: Facets = {}
    years = set(_YEAR.findall(text)) if "sp.pop" not in text else set()
    if len(years) == 1:
        facets["time"] = int(years.pop())
        text = _YEAR.sub(" ", text).strip(" _-.,")
    if sex := sex_in_words(text):
        rest = re.sub(r"[^\W\d_]+", lambda word: "" if sex_in_words(word[0]) else word[0], text)
        if (
            sex in ("female", "male")
            or re.search(r"\d", rest)
            or not (whole and whole.kind == "unknown")
        ):
            facets["sex"] = sex
        if re.search(r"\d", rest):
            text = re.sub(r"\b(sexes|sex)\b", "", rest.replace("_", " ").replace("!", " "))
        elif sex in ("female", "male"):
            text = re.sub(
                r"[^\W\d_]+", lambda word: "" if sex_in_words(word[0]) == sex else word[0], text
            )
    elif found := _LETTER.search(text):
        facets["sex"], text = found[0], _LETTER.sub(" ", text, count=1)
    age = read_age(text := text.strip(" _.,:"))
    if age and age.kind != "blank":
        facets["age"] = text
    return facets


def _is_date(cell: Any) -> bool:
    return read_time(cell) is not None and bool(_YEAR.search(str(cell)))


def column_facets(table: Table, columns: list[int], taken: set[str]) -> dict[int, Facets]:
    """Read the header rows above some columns, for the roles that no column has ``taken``."""
    facets: dict[int, Facets] = {column: {} for column in columns}
    for row in reversed(table.header):
        cells = _spread(table, row, columns)
        found = {column: cell_facets(cell) for column, cell in cells.items()}
        stub = next(
            (role_of(cell) for cell in reversed(row[: columns[0]]) if cell is not None), None
        )
        lowest = row is table.header[-1]
        roles = _roles(found, taken)
        if (
            "region" not in taken
            and not roles
            and (
                stub == "region"
                and not lowest
                or len(set(cells.values())) > 1
                and len(table.header) > 1
                and not lowest
            )
        ):
            roles, found = ["region"], {column: {"region": cell} for column, cell in cells.items()}
        for column, own in found.items():
            facets[column] |= {role: own[role] for role in roles if role in own}
            if "age" in roles and "sex" in own and "age" not in own:
                facets[column]["age"] = "total"
            elif "sex" in roles and "age" in own and "sex" not in own:
                facets[column]["sex"] = "total"
        taken = taken | set(roles)
    return facets


def _spread(table: Table, row: list[Any], columns: list[int]) -> dict[int, Any]:
    """A header row's cells, each carried over the empty ones to its right as a merged cell is."""
    cells, last = {}, None
    for column in range(columns[0], columns[-1] + 1):
        if row[column] is not None or table.name(column) is None and len(table.header) > 1:
            last = row[column]
        if (
            column in columns
            and last is not None
            and (row[column] is not None or len(table.header) > 1)
        ):
            cells[column] = last
    return cells


def _roles(found: dict[int, Facets], taken: set[str]) -> list[str]:
    """The roles that a header row stands for. A lone "Total" shows none."""

    def shows(role: str, own: Facets) -> bool:
        if role == "age":
            age = read_age(own.get("age"))
            return bool(age and age.lower >= 0 and age.lower < 1000) or bool(
                age and age.kind == "date" and "time" not in own
            )
        return role in own and own[role] not in ("total", "unknown")

    least = max(1, sum(map(bool, found.values())) / 4)
    roles = [
        r
        for r in KEY_ROLES
        if r not in taken and sum(shows(r, own) for own in found.values()) >= least
    ]
    dates_as_ages = (
        "age" in roles
        and all("age" in own for own in found.values() if "time" in own)
        and not all("time" in own for own in found.values() if "age" in own)
    )
    return [role for role in roles if not (role == "time" and dates_as_ages)]
