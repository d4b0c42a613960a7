"""Which columns are keys: by the user's word, by their names, or by what they hold."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pandas_netmig._errors import Message, warn
from pandas_netmig._files.cells import HEAD, changed, clean, filled
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import shows_across
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.age_labels import is_age_group, read_age
from pandas_netmig._frames.column_names import (
    KEY_ROLES,
    has_other_measures,
    likely_column,
    names_no_count,
    role_of,
    roles_in_words,
)
from pandas_netmig._frames.groups import as_names, group_rows, raw_codes
from pandas_netmig._frames.key_labels import is_sex, sex_in_words
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.times import is_year, read_time, year_and_month

Roles = dict[int, str]
MOSTLY = 0.7
"""The share of a column's labels that must fit a role; totals and notes are the rest."""
MANY_AREAS = 8
"""A column with this many names is rather of places than of races or measures."""
EVENT_KEYS = ("start", "end", "age_start", "age_end")


def named_keys(table: Table, request: Request) -> Roles:
    """The roles that the user or the header gives. Several columns may claim one."""
    chosen = {
        fold(one): role
        for role, name in request.named.items()
        if role != "population"
        for one in (name if isinstance(name, list) else [name])
        if not is_year(one)
    }
    roles: Roles = {}
    for j in table.body.columns:
        name, said = table.name(j), request.said_of(j, table.path(j))
        if said is not ...:
            if isinstance(said, str) and said in [*KEY_ROLES, "population_se"]:
                roles[j] = said
        elif name is not None and (role := chosen.get(fold(name)) or _by_name(table, j, request)):
            # "Sex" above "Male" heads a column of counts, not of labels.
            heads_counts = table.header[-1][j] not in (name, None) and table.is_numeric(j)
            if not heads_counts or fold(name) in chosen and role != "sex":
                roles[j] = role
    return roles


def _by_name(table: Table, column: int, request: Request) -> str | None:
    name = table.name(column)
    if fold(name) in map(fold, request.by):
        return name if name in KEY_ROLES else "by"
    if request.kind != "population" and fold(name) in EVENT_KEYS:
        return fold(name)
    role = role_of(name) or ("age" if name == "x" and request.kind == "life_table" else None)
    if role is None or role == "population":
        return None
    # A name at the left of a header row may be that of the row, as "Year" is before 2010 and 2020.
    row = next(row for row in reversed(table.header) if row[column] == name)
    cells = table.sample(column)
    if cells and not _fit(cells, role) and shows_across(row, column, role):
        return None
    has_counts_too = role == "region" and row is not table.header[-1] and not cells
    return None if has_counts_too else role


def reads_as(role: str, cell: Any) -> bool:
    """Whether a cell can be a label of a role."""
    if role == "time":
        return read_time(cell) is not None and (
            is_year(cell) or not is_number(cell) or bool(year_and_month(cell))
        )
    if role == "sex":
        return is_sex(cell)
    return read_age(cell) is not None if role == "age" else True


def _fit(cells: Sequence[Any], role: str) -> bool:
    distinct = set(cells)
    fitting = sum(reads_as(role, cell) or is_number(cell) for cell in distinct)
    return fitting >= MOSTLY * len(distinct)


def labels_in(column: pd.Series) -> list[Any]:
    """The first distinct labels of a column."""
    return filled([clean(cell) for cell in raw_codes(column)[1][:HEAD].tolist()])


def role_by_content(cells: Sequence[Any], name: Any = None) -> str | None:
    """The role of a column whose name does not give one."""
    texts, hinted = [cell for cell in cells if not is_number(cell)], roles_in_words(name or "")
    for role in ("time", "sex", "age"):
        fitting = [cell for cell in cells if reads_as(role, cell)]
        shown = {
            "time": all(
                is_year(cell) or isinstance(read_time(cell), pd.Timestamp) or role in hinted
                for cell in fitting
            ),
            "sex": len(cells) > 1
            and any(
                sex_in_words(cell) in ("female", "male") or fold(cell) in ("f", "m")
                for cell in fitting
            ),
            "age": len(cells) > 1
            and any(map(is_age_group, fitting))
            and (bool(texts) or role in hinted),
        }
        if cells and shown[role] and len(fitting) >= MOSTLY * len(cells):
            return role
    return None


def with_content(table: Table, roles: Roles, further: Sequence[int], across: set[str]) -> Roles:
    """Add the roles that some further columns show by their labels."""
    roles, labels = dict(roles), {j: labels_in(table.body[j]) for j in further}
    # Of a code and its label, the label is surer.
    for j in sorted(further, key=lambda j: names_no_count(table.name(j))):
        name = table.name(j)
        role = role_by_content(labels[j], name)
        if role is None and name is None and labels[j] and not any(map(is_number, labels[j])):
            role = "region"
        if role is not None and role not in {*roles.values(), *across}:
            roles[j] = role
    return roles


def one_each(table: Table, roles: Roles, request: Request, names: dict[int, Any]) -> Roles:
    """Choose among the columns that claim one role. The user's own come first."""
    kept: Roles = {}
    for role in set(roles.values()):
        columns = [j for j in roles if roles[j] == role]
        given = [fold(one) for one in as_names(request.named.get(role))]
        own = [
            j
            for j in columns
            if fold(table.name(j)) in given or request.said_of(j, table.path(j)) == role
        ]
        if role != "region":  # A code may not mean what it seems to: "1" for "under 1".
            columns = [j for j in columns if not names_no_count(table.name(j))] or columns
        if not own and len(columns) > 1 and role != "by":
            body = table.with_numbers
            candidates = pd.DataFrame({names[j]: changed(body[j], clean) for j in columns})
            best = likely_column(candidates, role, list(candidates.columns))
            own = [j for j in columns if names[j] == best] or columns[:1]
        kept |= dict.fromkeys(own or columns, role)
    return dict(sorted(kept.items()))


def go_together(body: pd.DataFrame, one: int, other: int) -> bool:
    """Whether two columns are a code and its label."""
    sizes = {group_rows(body, names)[1] for names in ([one], [other], [one, other])}
    return len(sizes) == 1 and sizes != {1}


def region_among(table: Table, keys: Sequence[int], further: Sequence[int]) -> int | None:
    """In a table without a region, the column that tells its rows apart and looks like one."""
    body = table.body
    if not further or group_rows(body, keys)[1] == len(body):
        return None
    ranked = []
    for j in further:
        labels = labels_in(body[j])
        hinted = "region" in roles_in_words(table.name(j))
        coded = any(go_together(body, j, other) for other in further if other != j)
        named = not all(map(is_number, labels))
        if len(labels) > 1 and (
            hinted
            or named
            and (coded or len(labels) >= MANY_AREAS)
            and not has_other_measures(labels)
        ):
            has_digits = any(char.isdigit() for label in labels for char in str(label))
            ranked.append((hinted, group_rows(body, [j])[1], not has_digits, -j))
    if not ranked:
        return None
    best = -max(ranked)[-1]
    warn(
        "region_guessed",
        f"The column {table.name(best)!r} is taken as the region. "
        + Message("Otherwise pass {region=} or {by=}."),
    )
    return best
