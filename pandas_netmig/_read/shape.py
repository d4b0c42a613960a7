"""From a long or wide table to a long frame of raw labels and counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some, warn
from pandas_netmig._keys import raw_codes
from pandas_netmig._labels.age_words import read_age
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.numbers import is_number
from pandas_netmig._labels.sexes import sex_in_words
from pandas_netmig._labels.text import fold, is_blank, mentions_total
from pandas_netmig._labels.times import read_time
from pandas_netmig._read.cells import where
from pandas_netmig._read.counts import count_columns
from pandas_netmig._read.headers import Labels
from pandas_netmig._read.table import HEAD, Table, data_rows, is_year

MOSTLY = 0.7
"""The share of a column's labels that must fit a role; totals and notes are the rest."""
MERGED_BLANKS = 0.4
"""Cells merged over two rows or more leave half of a column blank, less its stray rows."""


def long_frame(table: Table, given: dict[str, Any], by: Sequence[Any]) -> pd.DataFrame:
    """Stack a table's columns of counts. ``given`` holds the user's column names, by role."""
    used = [
        j
        for j in table.body.columns
        if table.name(j) is not None or not where(table.body[j].head(HEAD), is_blank).all()
    ]
    names = {j: table.name(j) for j in used}
    roles = _key_roles(table, names, given, by)
    values = count_columns(table, names, roles, given.get("population"))
    # Further columns stand left of several header rows, or else before the first empty column.
    empty = [j for j in table.body.columns if j > max(values) and j not in used]
    edge = min(values) if len(table.header) > 1 else min(empty, default=np.inf)
    names = {j: name for j, name in names.items() if (j < edge or j in roles) and j not in values}
    across = set(next(iter(values.values())))
    for j in [j for j in names if j not in roles and j < min(values)]:
        role = _role_by_content(table.body[j], names[j] is None)
        if role is not None and role not in {*roles.values(), *across}:
            names[j] = roles[j] = role
    age = next((j for j, role in roles.items() if role == "age"), None)
    rows = data_rows(table, list(values), age, [age] if age is not None else list(roles)[:1])
    keys = _keys(table, rows, names, roles)
    lacking = {"region", "sex", "time"} - set(roles.values()) - across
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
        # "Sex" above "Male" heads a column of counts, not of labels.
        heads_counts = table.header[-1][j] not in (name, None) and table.is_numeric(j)
        if name is not None and role not in (None, "population") and not heads_counts:
            roles[j] = role
    return roles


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
            and sum(map(test, cells)) >= MOSTLY * len(cells)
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
    merged = [
        j
        for j in blank
        if roles[j] != "age" and blank[j].mean() >= MERGED_BLANKS and not blank[j][0]
    ]
    bare = [blank[j] for j in blank if j not in merged and not blank[j].all()]
    if bare and np.any(bare):
        says_total = np.any([where(body[j], mentions_total) for j in blank], axis=0)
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


def _stacked(keys: pd.DataFrame, body: pd.DataFrame, values: dict[int, Labels]) -> pd.DataFrame:
    if len(values) == 1:
        ((column, header_labels),) = values.items()
        return keys.assign(**header_labels, population=body[column])
    frame = keys.iloc[np.tile(np.arange(len(keys)), len(values))].copy(deep=False)
    for role in next(iter(values.values())):
        codes, labels = raw_codes(
            pd.Series([header_labels.get(role) for header_labels in values.values()], dtype=object)
        )
        frame[role] = labels.take(codes.repeat(len(keys)))
    frame["population"] = np.concatenate([body[column].to_numpy(dtype=object) for column in values])
    return frame
