"""From a long or wide table to a long frame of raw labels and counts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some, warn
from pandas_netmig._keys import raw_codes
from pandas_netmig._labels.age_words import read_age
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.numbers import is_number
from pandas_netmig._labels.sexes import sex_in_words
from pandas_netmig._labels.text import TOTAL, fold, is_blank, words
from pandas_netmig._labels.times import read_time
from pandas_netmig._read.cells import where
from pandas_netmig._read.facets import Facets, column_facets
from pandas_netmig._read.table import HEAD, KEY_ROLES, Table, data_rows, is_year

_SETTLE = (
    'Say which columns hold the counts: population="name", a list of names, or a dict from each '
    "name to its year."
)
_CODED = "For coded columns, melt the table yourself and call .netmig.prepare()."


def long_frame(table: Table, given: dict[str, Any], by: Sequence[Any]) -> pd.DataFrame:
    """Stack a table's columns of counts. ``given`` holds the user's column names, by role."""
    used = [
        j
        for j in table.body.columns
        if table.name(j) is not None or not where(table.body[j].head(HEAD), is_blank).all()
    ]
    names = {j: table.name(j) for j in used}
    roles = _key_roles(table, names, given, by)
    values = _counts(table, names, roles, given.get("population"))
    last = next((j for j in table.body.columns if j > max(values) and j not in used), np.inf)
    last = min(values) if len(table.header) > 1 else last
    names = {j: name for j, name in names.items() if j < last or j in roles}
    names = {j: name for j, name in names.items() if j not in values}
    for j in [j for j in names if j not in roles and j < min(values)]:
        lacking = set(KEY_ROLES) - set(roles.values()) - set(next(iter(values.values())))
        if (role := _role_by_content(table.body[j], names[j] is None)) in lacking:
            names[j] = roles[j] = role
    age = next((j for j, role in roles.items() if role == "age"), None)
    rows = data_rows(table, list(values), age, [age] if age is not None else list(roles)[:1])
    keys = _keys(table, rows, names, roles)
    lacking = {"region", "sex", "time"} - set(roles.values()) - set(next(iter(values.values())))
    keys = keys.assign(**_sections(table, rows, lacking))
    return _stacked(keys, table.body.loc[keys.index], values)


def _key_roles(
    table: Table, names: dict[int, Any], given: dict[str, Any], by: Sequence[Any]
) -> dict[int, str]:
    chosen = {
        fold(one): role
        for role, name in given.items()
        if role != "population"
        for one in (name if isinstance(name, list) else [name])
    }
    chosen |= {fold(name): "by" for name in by}
    roles = {}
    for j, name in names.items():
        role = chosen.get(fold(name)) or role_of(name)
        if name is not None and role not in (None, "population"):
            heads_columns = (
                len(table.header) > 1
                and table.header[-1][j] != name
                and table.header[-1][j] is not None
            )
            if not heads_columns:
                roles[j] = role
    return roles


def _counts(
    table: Table, names: dict[int, Any], roles: dict[int, str], wanted: Any
) -> dict[int, Facets]:
    """The columns of counts, each with what its header says of them."""
    free = [j for j in names if j not in roles]
    taken = set(roles.values())
    if wanted is not None:
        listed = {
            fold(one): one
            for one in (wanted if isinstance(wanted, list | tuple | dict) else [wanted])
        }
        columns = [j for j in names if fold(names[j]) in listed]
        absent = set(listed) - {fold(names[j]) for j in columns}
        if absent:
            raise NetmigError(
                f"population= names {some(absent)}, but the columns are "
                f"{', '.join(map(str, names.values()))}."
            )
        if isinstance(wanted, dict):
            return {j: {"time": wanted[listed[fold(names[j])]]} for j in columns}
        return _distinct(column_facets(table, columns, taken), names)
    numeric = [j for j in free if table.is_numeric(j) and not _is_stub(table, j)]
    numeric = _first_block(table, numeric)
    across = column_facets(table, numeric, taken) if numeric else {}
    most = max(map(len, across.values()), default=0)
    across = {j: facets for j, facets in across.items() if len(facets) == most > 0}
    named = [j for j in free if role_of(names[j]) == "population"]
    named = [j for j in named if j in numeric] or named
    named = [j for j in named if fold(names[j]) == "population"] or named
    if len(across) > 1 or across and not set(named) - set(across):
        return _distinct(across, names)
    named = named or [j for j in numeric if set(words(names[j])) & TOTAL]
    if len(named) == 1:
        return {named[0]: {}}
    numeric = [j for j in numeric if names[j] is not None and j > min(roles, default=0)]
    if len(numeric) == 1 and not named:
        warn(
            f"The column {names[numeric[0]]!r} is taken as the population. Otherwise pass "
            "population=."
        )
        return {numeric[0]: {}}
    if len(numeric) > 1 and not named and "age" in taken and "region" not in taken:
        warn(f"The columns {some([names[j] for j in numeric])} are taken as regions. {_SETTLE}")
        return {j: {"region": names[j]} for j in numeric}
    raise NetmigError(
        f"It is not clear which of the columns {some([names[j] for j in named or free])} are "
        "counts, "
        f"and of whom. {_SETTLE} {_CODED}"
    )


def _is_stub(table: Table, column: int) -> bool:
    """Whether a column has no header, and only such columns to its left."""
    return all(table.name(j) is None for j in range(column + 1))


def _first_block(table: Table, numeric: list[int]) -> list[int]:
    """Leave out a user's workings: columns past an empty one that only repeat the headers."""
    gaps = [j for before, j in pairwise(numeric) if j > before + 1 and table.name(j - 1) is None]
    if not gaps:
        return numeric
    first = [j for j in numeric if j < gaps[0]]
    if any(row[first[0]] is not None for row in table.header[:-1]):
        return numeric
    beside = [table.name(j) for j in numeric[len(first) :]]
    warn(f"The columns beside the table are left out: {some(beside)}.")
    return first


def _distinct(across: dict[int, Facets], names: dict[int, Any]) -> dict[int, Facets]:
    """Keep one column for each set of labels: a census count rather than an estimate."""
    alike: dict[str, list[int]] = {}
    for j, facets in across.items():
        alike.setdefault(repr(sorted(facets.items())), []).append(j)
    kept, passed = {}, []
    for columns in alike.values():
        best = columns
        for word in ("census", "base", "pop"):
            if len(best) > 1:
                best = [j for j in best if word in fold(names[j])] or best
        if len(best) > 1:
            raise NetmigError(
                f"The columns {some([names[j] for j in columns])} seem to count the same people. "
                f"{_SETTLE} {_CODED}"
            )
        kept[best[0]] = across[best[0]]
        passed += [f"{names[best[0]]} and not {names[j]}" for j in columns if j != best[0]]
    if passed:
        warn(f"Where columns have the same year, these were read: {some(passed)}. {_SETTLE}")
    return kept


def _role_by_content(column: pd.Series, unnamed: bool) -> str | None:
    cells = list({cell for cell in column.head(HEAD) if not is_blank(cell)})
    texts = [cell for cell in cells if not is_number(cell)]
    tests = {
        "time": lambda cell: is_year(cell) or isinstance(read_time(cell), pd.Timestamp),
        "sex": lambda cell: (
            not is_number(cell)
            and sex_in_words(cell) in ("female", "male", "total")
            and not any(map(str.isdigit, str(cell)))
        ),
        "age": lambda cell: bool(texts) and read_age(cell) is not None,
    }
    for role, test in tests.items():
        if (
            cells
            and sum(map(test, cells)) >= 0.7 * len(cells)
            and (role == "time" or len(cells) > 1)
        ):
            return role
    return "region" if unnamed and len(texts) == len(cells) else None


def _keys(
    table: Table, rows: np.ndarray, names: dict[int, Any], roles: dict[int, str]
) -> pd.DataFrame:
    """The data rows' other columns, with the labels of merged cells filled down."""
    body = table.body if rows.all() else table.body[rows]
    blank = {j: where(body[j], is_blank) for j in roles if roles[j] != "population_se"}
    merged = [j for j in blank if roles[j] != "age" and blank[j].mean() >= 0.4 and not blank[j][0]]
    bare = [blank[j] for j in blank if j not in merged and not blank[j].all()]
    if bare and np.any(bare):
        says_total = np.any(
            [where(body[j], lambda cell: set(words(cell)) & TOTAL) for j in blank], axis=0
        )
        if (totals := says_total & np.any(bare, axis=0)).any():
            warn(f"The lines of totals were dropped: {some(body.index[totals])}.")
            body, blank = body[~totals], {j: marks[~totals] for j, marks in blank.items()}
    columns = {}
    for j, name in names.items():
        if name is not None and not (j in blank and blank[j].all()):
            last = (
                np.maximum.accumulate(np.arange(len(body)) * ~blank[j])
                if j in merged
                else slice(None)
            )
            columns[j] = body[j].array[last]
    keys = pd.DataFrame(columns, index=body.index)
    keys.columns = [names[j] for j in columns]
    return keys


def _sections(table: Table, rows: np.ndarray, lacking: set[str]) -> dict[str, pd.Series]:
    """The key that lone headings, such as "Males", give to the rows below each."""
    if not rows.any():
        raise NetmigError("The table has no rows of counts. Check population= and the age column.")
    others = table.body.iloc[np.flatnonzero(~rows[: np.flatnonzero(rows)[-1]])]
    filled = {
        line: [cell for cell in row if not is_blank(cell)]
        for line, row in zip(others.index, others.to_numpy(dtype=object), strict=True)
    }
    headings = pd.Series(
        {line: cells[0] for line, cells in filled.items() if len(cells) == 1}, dtype=object
    )
    if headings.nunique() < 2 or headings.index[0] > table.body.index[rows][0]:
        return {}
    role = _role_by_content(headings, True)
    return {role: headings.reindex(table.body.index).ffill()} if role and role in lacking else {}


def _stacked(keys: pd.DataFrame, body: pd.DataFrame, values: dict[int, Facets]) -> pd.DataFrame:
    if len(values) == 1:
        ((column, facets),) = values.items()
        return keys.assign(**facets, population=body[column])
    frame = keys.iloc[np.tile(np.arange(len(keys)), len(values))].copy(deep=False)
    for role in next(iter(values.values())):
        codes, labels = raw_codes(
            pd.Series([facets.get(role) for facets in values.values()], dtype=object)
        )
        frame[role] = labels.take(codes.repeat(len(keys)))
    frame["population"] = np.concatenate([body[column].to_numpy(dtype=object) for column in values])
    return frame
