"""Key columns as integer codes, so that grouping and joining are array operations.

Most frames are sorted, so their keys come in runs and cycles. Two optimizations use that order, and
neither changes a result. Without ``Runs``, the recommended chain takes 1.3 times as long at 3,143
regions and 1.9 times as long at 85,000. Without reading labels by their pattern
(``_factorize_by_pattern``, ``cycle_length``, ``recode`` and ``_is_constant_number``), the chain
takes at least 1.15 and 1.3 times as long.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._types import Bools, Floats, Ints

_SAMPLE = 2048
"""Enough rows to show a sorted frame's pattern: several regions, even with single years of age."""


class Coded(NamedTuple):
    """Rows that are sorted into numbered groups."""

    codes: Ints
    """Each row's group number."""
    count: int  # type: ignore[assignment]
    """The number of groups."""


class Runs(Coded):
    """Groups whose rows are consecutive, as in a sorted frame, and so are quicker to work on."""

    starts: Ints
    """The position of each group's first row."""

    @classmethod
    def of(cls, codes: Ints) -> "Runs":
        """Number the runs in an array of codes that never decrease."""
        changes = codes[1:] != codes[:-1]
        starts = None if changes.all() else np.append(0, np.flatnonzero(changes) + 1)
        count = len(codes if starts is None else starts)
        if len(codes) and codes[-1] >= count:  # Some numbers are unused.
            codes = np.append(0, changes.cumsum())
        starts = codes if starts is None else starts
        runs = cls(codes, len(starts))
        runs.starts = starts
        return runs


def as_names(names: Any) -> list[Any]:
    """Return as a list an argument that takes one name or label, several, or None."""
    if names is None:
        return []
    return list(dict.fromkeys(names)) if pd.api.types.is_list_like(names) else [names]


def raw_codes(column: pd.Series, *, sort: bool = False) -> tuple[Ints, pd.Index]:
    """Return each row's code and the labels that occur. A missing value counts as a label."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.array.codes, column.dtype.categories
        if len(codes) and codes.min() < 0:
            codes = np.where(codes < 0, len(labels), codes.astype(np.int64))
            labels = pd.Index([*labels, np.nan], dtype=object)
        codes, count = (
            _renumber_used(codes, len(labels)) if len(labels) > 1 else (codes, len(labels))
        )
        if count < len(labels):
            labels = pd.Index(np.asarray(column.iloc[first_rows(Coded(codes, count))]))
        return codes, labels
    if _is_constant_number(column):
        return np.zeros(len(column), dtype=np.int8), pd.Index(column.to_numpy()[:1])
    try:
        codes, labels = _factorize_by_pattern(column, sort) or pd.factorize(column, sort=sort)
    except TypeError:
        codes, labels = pd.factorize(column.map(repr))
        labels = pd.Index(column.iloc[first_rows(Coded(codes, len(labels)))])
    if len(codes) and codes.min() < 0:
        codes[codes < 0] = len(labels)
        labels = pd.Index([*labels, np.nan], dtype=object)
    return codes, labels


def _is_constant_number(column: pd.Series) -> bool:
    """Return whether a column holds a single number or date, such as a year, in every row."""
    if not len(column) or not isinstance(column.dtype, np.dtype) or column.dtype.kind not in "ifM":
        return False
    values = column.to_numpy()
    return all((part == values[0]).all() for part in (values[:_SAMPLE], values))


def _factorize_by_pattern(column: pd.Series, sort: bool) -> tuple[Ints, pd.Index] | None:
    """Factorize labels that come in runs or in a cycle, as the keys of a sorted frame do.

    Comparing neighbouring labels takes a quarter of the time of hashing every label.
    """
    if len(column) < 10 * _SAMPLE or column.dtype.kind not in "OUi":
        return None
    head, labels = pd.factorize(column.iloc[:_SAMPLE], sort=sort)
    arrow = getattr(column.dtype, "storage", "") == "pyarrow"
    cells: Any = column.array if arrow else np.asarray(column.array)
    cycle = _first_recurrence(head)
    try:
        if cycle and (head[cycle:] == head[:-cycle]).all():
            later, earlier = cells[cycle:], cells[:-cycle]
            if later.equals(earlier) if arrow else (later == earlier).all():
                narrow = head[:cycle].astype(np.min_scalar_type(-2 * len(labels) - 1))
                return _cycled(narrow, len(column)), labels
        # Comparing neighbours saves time if the runs average five rows or more.
        elif (head[1:] == head[:-1]).mean() > 0.8:
            same = np.asarray(cells[1:] == cells[:-1], dtype=bool)
            starts = np.flatnonzero(np.append(True, ~same))
            codes, labels = pd.factorize(column.iloc[starts], sort=sort)
            return codes.repeat(np.diff(starts, append=len(column))), labels
    except (TypeError, ValueError):
        pass  # Some missing values cannot be compared.
    return None


def _first_recurrence(codes: Ints) -> int:
    """Return the row at which the first code reappears after other codes, or 0 if it does not."""
    found = np.flatnonzero((codes[1:] == codes[:1]) & (codes[:-1] != codes[:1]))
    return int(found[0]) + 1 if len(found) else 0


def cycle_length(*columns: Ints) -> int:
    """Return the length of the cycle that the codes repeat, or the number of rows if none."""
    cycle = _first_recurrence(columns[0][:_SAMPLE])
    repeats = cycle and all((codes[cycle:] == codes[:-cycle]).all() for codes in columns)
    return cycle if repeats else len(columns[0])


def look_up(values: np.ndarray, codes: Ints) -> np.ndarray:
    """Give each row the value of its code."""
    rows = cycle_length(codes)
    if rows == len(codes):
        return values[codes]
    return _cycled(values[codes[:rows]], len(codes))


def _cycled(values: np.ndarray, rows: int) -> np.ndarray:
    return np.tile(values, rows // len(values) + 1)[:rows]


def factorize(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Return codes and labels as ``raw_codes`` does, with the labels sorted if they can be."""
    return raw_codes(column, sort=True)


def coded(values: Floats) -> Coded:
    """Number the distinct values of an array."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return Coded(codes, len(distinct))


def recode(codes: Ints, new: Ints) -> Ints:
    """Replace each code with its new number. In a sorted frame the numbers do not change."""
    return codes if (new == np.arange(len(new))).all() else new.take(codes)


def combine(parts: Iterable[tuple[Ints, int]], rows: int) -> Coded:
    """Number the combinations of several keys' codes that occur, in lexicographic order."""
    combined: Ints | None = None
    size = 1
    for codes, count in parts:
        if count <= 1:
            continue
        if combined is None:
            combined = codes.astype(np.int64)
        else:
            if size * count >= 2**62:
                combined, size = _renumber_used(combined, size)
            combined *= count
            combined += codes
        size *= count
        if size >= rows and _all_rise(combined, np.greater):
            break  # Each row is its own group, so no further key can split or reorder them.
    if combined is None:
        combined = np.zeros(rows, dtype=np.int64)
    return (
        Runs.of(combined)
        if _all_rise(combined, np.greater_equal)
        else _renumber_used(combined, size)
    )


def _all_rise(codes: Ints, compare: np.ufunc) -> bool:
    return all(compare(part[1:], part[:-1]).all() for part in (codes[:_SAMPLE], codes))


def _renumber_used(codes: Ints, size: int) -> Coded:
    """Renumber the codes so that only the codes that occur have a number."""
    # A table of every possible code is quickest, unless it is much longer than the array of codes.
    if size > 4 * len(codes):
        codes, distinct = pd.factorize(codes, sort=True)
        return Coded(codes, len(distinct))
    used = np.zeros(size, dtype=bool)
    used[codes[:_SAMPLE]] = True
    if not used.all():  # The sample is enough for ages and sexes, but not for every key.
        used[codes] = True
    return Coded(codes, size) if used.all() else Coded((used.cumsum() - 1)[codes], int(used.sum()))


def column_codes(column: pd.Series) -> Coded:
    """Return a column's codes in the order of its labels, for ``combine``. Some may be unused."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, count = column.array.codes, len(column.dtype.categories)
        if not len(codes) or codes.min() >= 0:
            return Coded(codes, count)
    if _is_constant_number(column):
        return Coded(np.zeros(len(column), dtype=np.int8), 1)
    codes, labels = factorize(column)
    return Coded(codes, len(labels))


def group_rows(frame: pd.DataFrame, names: Iterable[Any]) -> Coded:
    """Number the groups that the named columns form."""
    return combine((column_codes(frame[name]) for name in names), len(frame))


def first_rows(groups: Coded) -> Ints:
    """Return the position of the first row of each group."""
    if isinstance(groups, Runs):
        return groups.starts
    codes, count = groups
    if count <= _SAMPLE and len(np.unique(codes[:_SAMPLE])) == count:
        codes = codes[:_SAMPLE]  # Every group appears in the sample, as ages and sexes do.
    first = np.zeros(count, dtype=np.int64)
    first[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    return first


def value_per_group(values: np.ndarray, groups: Coded) -> np.ndarray:
    """Return one value for each group, taken from any one of its rows."""
    if isinstance(groups, Runs):
        return values[groups.starts]
    found = np.empty(groups.count, values.dtype)
    found[groups.codes] = values
    return found


def any_rows(marks: Bools | np.bool_, groups: Coded) -> Bools:
    """Mark the groups that have a marked row."""
    if isinstance(groups, Runs) and isinstance(marks, np.ndarray):
        return reduce_rows(np.logical_or, marks, groups)
    return np.bincount(groups.codes[marks], minlength=groups.count) > 0


def reduce_rows(operation: np.ufunc, values: np.ndarray, groups: Coded) -> np.ndarray:
    """Reduce each group's values with an operation whose identity is zero, such as addition."""
    if isinstance(groups, Runs):
        return operation.reduceat(values, groups.starts)
    reduced = np.zeros(groups.count, values.dtype)
    operation.at(reduced, groups.codes, values)
    return reduced


def marked_rows(frame: pd.DataFrame, names: Sequence[str], marks: Bools) -> pd.DataFrame:
    """Return the named columns of the marked rows, copying each column only once."""
    return pd.DataFrame({name: frame[name].array[marks] for name in names}, copy=False)


def rows_at(frame: pd.DataFrame, names: Sequence[str], rows: Ints) -> pd.DataFrame:
    """Return the named columns of the rows at the given positions, with a new index."""
    columns = {name: frame[name].array.take(rows) for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)), copy=False)


def group_medians(values: Floats, groups: Coded) -> Floats:
    """Return the median of each group's known values, or NaN for a group that has none."""
    order = np.argsort(values)  # NaN comes last.
    ordered = values[order[np.argsort(groups.codes[order], kind="stable")]]
    sizes, known = (
        np.bincount(groups.codes, weights, groups.count).astype(int)
        for weights in (None, ~np.isnan(values))
    )
    starts = np.cumsum(sizes) - sizes
    return (ordered[starts + np.maximum(known - 1, 0) // 2] + ordered[starts + known // 2]) / 2


def sum_rows(values: Floats, groups: Coded) -> Floats:
    """Sum a vector, or the rows of a matrix, within groups. A NaN makes its group's sum NaN."""
    codes, count = groups
    if isinstance(groups, Runs) and count == len(codes):  # Each row is a group of its own.
        return values.astype(float)
    if values.ndim == 1 and isinstance(groups, Runs):
        return np.add.reduceat(values, groups.starts, dtype=float)
    if values.ndim == 1:
        return np.bincount(codes, values, count).astype(float, copy=False)
    width = values.shape[1]
    cells = (codes.astype(np.int64)[:, None] * width + np.arange(width)).ravel()
    return sum_rows(values.ravel(), Coded(cells, count * width)).reshape(count, width)


def match_rows(rows: pd.DataFrame, table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Return each row's position in a table, or -1 if it is absent.

    If the table is not unique on ``names``, the position is that of any one of the matches.
    """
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
