"""Key columns as integer codes, so that grouping and joining are array operations."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._types import Bools, Floats, Ints

Coded = tuple[Ints, int]
_SAMPLE = 2048
"""Rows that show a sorted frame's pattern: several regions, even in single ages."""


def as_names(names: Any) -> list[Any]:
    """Read an argument that takes one name or label, several or none."""
    if names is None:
        return []
    return list(dict.fromkeys(names)) if pd.api.types.is_list_like(names) else [names]


def raw_codes(column: pd.Series, *, sort: bool = False) -> tuple[Ints, pd.Index]:
    """Return codes and the labels that occur; missing is a label too."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.array.codes, column.dtype.categories
        if len(codes) and codes.min() < 0:
            codes = np.where(codes < 0, len(labels), codes.astype(np.int64))
            labels = pd.Index([*labels, np.nan], dtype=object)
        codes, count = _renumber(codes, len(labels)) if len(labels) > 1 else (codes, len(labels))
        if count < len(labels):
            labels = pd.Index(np.asarray(column.iloc[first_rows((codes, count))]))
        return codes, labels
    try:
        codes, labels = _by_pattern(column, sort) or pd.factorize(column, sort=sort)
    except TypeError:
        codes, labels = pd.factorize(column.map(repr))
        labels = pd.Index(column.iloc[first_rows((codes, len(labels)))])
    if len(codes) and codes.min() < 0:
        codes[codes < 0] = len(labels)
        labels = pd.Index([*labels, np.nan], dtype=object)
    return codes, labels


def _by_pattern(column: pd.Series, sort: bool) -> tuple[Ints, pd.Index] | None:
    """Factorize labels that come in runs or in a cycle, as the keys of a sorted frame do.

    Comparing neighbours costs a quarter of what hashing every one does.
    """
    if len(column) < 10 * _SAMPLE or column.dtype.kind not in "OUi":
        return None
    head = pd.factorize(column.iloc[:_SAMPLE])[0]
    arrow = getattr(column.dtype, "storage", "") == "pyarrow"
    cells: Any = column.array if arrow else np.asarray(column.array)
    again = np.flatnonzero((head[1:] == head[0]) & (head[:-1] != head[0]))[:1] + 1
    try:
        if len(again) and (head[again[0] :] == head[: -again[0]]).all():
            later, earlier = cells[again[0] :], cells[: -again[0]]
            if later.equals(earlier) if arrow else (later == earlier).all():
                codes, labels = pd.factorize(column.iloc[: again[0]], sort=sort)
                return np.tile(codes, len(column) // len(codes) + 1)[: len(column)], labels
        # Runs of five or more repay the comparison.
        elif (head[1:] == head[:-1]).mean() > 0.8:
            same = np.asarray(cells[1:] == cells[:-1], dtype=bool)
            starts = np.flatnonzero(np.append(True, ~same))
            codes, labels = pd.factorize(column.iloc[starts], sort=sort)
            return codes.repeat(np.diff(starts, append=len(column))), labels
    except (TypeError, ValueError):
        pass  # Missing values that will not compare.
    return None


def factorize(column: pd.Series) -> tuple[Ints, pd.Index]:
    """As ``raw_codes``, with the labels in order where they sort."""
    return raw_codes(column, sort=True)


def coded(values: Floats) -> Coded:
    """Number the distinct values of an array."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes, len(distinct)


def recode(codes: Ints, new: Ints) -> Ints:
    """Give each code its new number. In a sorted frame they have it already."""
    return codes if (new == np.arange(len(new))).all() else new.take(codes)


def combine(parts: Iterable[Coded], rows: int) -> Coded:
    """Number the combinations of several codes that occur, in their lexical order."""
    combined: Ints = np.zeros(rows, dtype=np.int64)
    size = 1
    for codes, count in parts:
        if count <= 1:
            continue
        if size * count >= 2**62:
            combined, size = _renumber(combined, size)
        combined *= count
        combined += codes
        size *= count
    return _renumber(combined, size)


def _renumber(codes: Ints, size: int) -> Coded:
    # A table of every possible code is quickest, until it outgrows the codes themselves.
    if size > 4 * len(codes):
        codes, distinct = pd.factorize(codes, sort=True)
        return codes, len(distinct)
    used = np.zeros(size, dtype=bool)
    used[codes[:_SAMPLE]] = True
    if not used.all():  # Ages and sexes have all shown by then.
        used[codes] = True
    return (codes, size) if used.all() else ((used.cumsum() - 1)[codes], int(used.sum()))


def group_rows(frame: pd.DataFrame, names: Iterable[Any]) -> Coded:
    """Number the groups that the named columns form."""
    coded = (factorize(frame[name]) for name in names)
    return combine(((codes, len(labels)) for codes, labels in coded), len(frame))


def first_rows(groups: Coded) -> Ints:
    """Return the position of the first row of each group."""
    codes, count = groups
    first = np.zeros(count, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    return first


def any_rows(marks: Bools | np.bool_, groups: Coded) -> Bools:
    """Mark the groups that have a marked row."""
    return np.bincount(groups[0][marks], minlength=groups[1]) > 0


def marked_rows(frame: pd.DataFrame, names: Sequence[str], marks: Bools) -> pd.DataFrame:
    """Some columns of the marked rows, with a single copy of each."""
    return pd.DataFrame({name: frame[name].array[marks] for name in names}, copy=False)


def rows_at(frame: pd.DataFrame, names: Sequence[str], rows: Ints) -> pd.DataFrame:
    """Some columns of some rows, numbered afresh."""
    columns = {name: frame[name].array.take(rows) for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)), copy=False)


def group_medians(values: Floats, groups: Coded) -> Floats:
    """The median of each group's known values; NaN where it has none."""
    ordered = values[np.lexsort((values, groups[0]))]  # NaN comes last in its group.
    sizes, known = (
        np.bincount(groups[0], one, groups[1]).astype(int) for one in (None, ~np.isnan(values))
    )
    starts = np.cumsum(sizes) - sizes
    return (ordered[starts + np.maximum(known - 1, 0) // 2] + ordered[starts + known // 2]) / 2


def sum_rows(values: Floats, groups: Coded) -> Floats:
    """Sum a vector, or the rows of a matrix, within groups; NaN spreads to its group's sum."""
    codes, count = groups
    if values.ndim == 1:
        return np.bincount(codes, values, count).astype(float, copy=False)
    # For a few groups, one matrix product beats counting cell by cell.
    if count <= 8:
        sums = (codes == np.arange(count)[:, None]).astype(float) @ values
        if np.isfinite(sums).all():
            return sums
    width = values.shape[1]
    cells = (codes.astype(np.int64)[:, None] * width + np.arange(width)).ravel()
    return sum_rows(values.ravel(), (cells, count * width)).reshape(count, width)


def match_rows(rows: pd.DataFrame, table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Find each row in a table that is unique on the named columns; -1 where it is not there."""
    parts = []
    for name in names:
        codes, labels = factorize(rows[name])
        table_codes, table_labels = factorize(table[name])
        found = table_labels.get_indexer(labels) + 1
        parts.append((np.concatenate([found[codes], table_codes + 1]), len(table_labels) + 1))
    combined, count = combine(parts, len(rows) + len(table))
    position = np.full(count, -1)
    position[combined[len(rows) :]] = np.arange(len(table))
    return position[combined[: len(rows)]]
