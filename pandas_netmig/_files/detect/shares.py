"""Recognising columns of percentages by arithmetic, which works in any language."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import AssumptionWarning, Message, some, warn
from pandas_netmig._files.cells import HEAD, filled_down, lenient_numbers
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import GROUP, column_labels
from pandas_netmig._frames.groups import group_rows
from pandas_netmig._types import Floats

_SUMMED_ROWS = 25 * HEAD
"""The number of rows over which a column's sum is taken."""
_NEAR = 4
"""How many columns are tried as a share's numerator, and how far from it the denominator may be."""
_AGREEING = 0.8
"""The fraction of rows that must agree. Some rows, such as the median age, have no share."""
_DIGITS = 3.5
"""The number of significant digits that must agree, summed over rows, to rule out chance."""


def shares_among(table: Table, columns: list[int], stated: Collection[int]) -> set[int]:
    """Return the columns that equal another column divided by a total.

    In ``Men | % / 30 | 37.5 / 50 | 62.5``, the second column is the first over its sum. Columns
    that the user has ``stated`` to be counts are never returned.
    """
    labels = column_labels(table, columns, {"region", GROUP})
    # A share's numerator has all the labels of the share's header. In most wide tables no two
    # columns match in this way, so no arithmetic is needed.
    alike = {
        j: [i for i in columns if i != j and labels[j].items() <= labels[i].items()]
        for j in columns
        if j not in stated
    }
    head = {j: lenient_numbers(table.body[j].head(HEAD)) for j in alike if alike[j]}
    whole = {j for j in head if not (head[j] % 1).any()}
    suspects = [j for j in head if head[j].any() and (j not in whole or head[j].max() <= 100)]
    if not suspects:
        return set()
    headings = {j: set(enumerate(table.path(j))) for j in columns}
    layers, digits = _with_totals(table, columns), dict.fromkeys(columns, 0.0)
    count_of: dict[int, int] = {}
    # If a = 100 b / c then c = 100 b / a, so the likelier share is tried first.
    for j in sorted(suspects, key=lambda j: (j in whole, head[j].sum())):
        others = {i: layers[i] for i in columns if i != j and digits[i] < _DIGITS}
        likely = sorted(alike[j], key=lambda i: (table.name(i) != table.name(j), abs(i - j)))
        for count in [i for i in likely if i in others][:_NEAR]:
            bases = np.vstack([*_bases(count, others, headings)])
            numerators = (others[count][0], others[count][0].cumsum())
            agreeing = max(_agreeing_digits(head[j], numerator, bases) for numerator in numerators)
            if agreeing > digits[j]:
                digits[j], count_of[j] = agreeing, count
    found = {j for j in suspects if digits[j] >= _DIGITS}
    # A column that is short, or 0 or 100 throughout, gives too little evidence by itself. It is
    # judged together with the other columns under the same header cell.
    counts = {*count_of.values(), *stated}
    for heading in set().union(*headings.values()):
        under = {j for j in columns if heading in headings[j]}
        most_agree = 2 * len(under & set(count_of)) > len(under)
        if most_agree and not under & counts and sum(digits[j] for j in under) >= _DIGITS:
            found |= {j for j in under if j in count_of or layers[j][0].max() <= 100}
    if found and found <= whole:  # Small whole numbers could be people after all.
        names = some([table.named.get(j, j) for j in sorted(found)])
        text = f"The columns {names} are taken as percentages of their neighbours. "
        fix = Message("If they are counts, label them in {columns=}.")
        warn("shares", text + fix, AssumptionWarning)
    return found


def _with_totals(table: Table, columns: list[int]) -> dict[int, Floats]:
    """Return an array for each column: its first values, then their totals in each grouping.

    A group's total is its sum, or its largest value if it has a line of totals. Both are included.
    """
    body = table.body.head(_SUMMED_ROWS)
    values = pd.DataFrame({j: lenient_numbers(body[j]) for j in columns})
    keys = pd.DataFrame({j: filled_down(body[j]) for j in table.used if j not in columns})
    groupings = [np.zeros(len(body)), body.index.to_numpy() - np.arange(len(body))]
    for key in keys.columns:
        groupings += [group_rows(keys, by).codes for by in ([key], list(keys.columns.drop(key)))]
    totals = [values.groupby(by).transform(how) for by in groupings for how in ("sum", "max")]
    layers = np.array([layer.head(HEAD) for layer in (values, *totals)])
    return {j: layers[:, :, i] for i, j in enumerate(columns)}


def _bases(
    count: int, layers: dict[int, Floats], headings: dict[int, set[Any]]
) -> Iterator[Floats]:
    """Yield the possible denominators of a count: a nearby, first or last column, or a row sum."""
    for j in {min(layers), max(layers), *range(count - _NEAR, count + _NEAR + 1)} & set(layers):
        yield from (layers[j], layers[j] + layers[count]) if j != count else [layers[j]]
    others = np.array(list(layers.values()))
    for heading in headings[count]:
        yield others[[heading in headings[j] for j in layers]].sum(axis=0)
    yield others[~(others[:, 0] % 1).any(axis=1)].sum(axis=0)
    yield others[others[:, 0].max(axis=1) > 100].sum(axis=0)


def _agreeing_digits(shares: Floats, counts: Floats, bases: Floats) -> float:
    """Return how many significant digits of ``shares`` equal ``100 * counts / base``.

    The digits are summed over the distinct shares that agree, for the best of ``bases``.
    """
    percent = shares * 100 if shares.max() <= 1 else shares
    units = (unit for unit in (1, 0.1) if np.allclose(percent, np.round(percent / unit) * unit))
    unit = next(units, 0.01)
    expected = 100 * counts / np.where(bases > 0, bases, np.nan)
    agrees = (np.abs(expected - percent) <= 0.51 * unit) & (percent > 0)
    enough = agrees.sum(axis=1) >= _AGREEING * np.count_nonzero(percent)
    matches = (np.unique(percent[rows & (shares != counts)]) for rows in agrees[enough])
    digits = (np.log10(matched / unit).sum() for matched in matches if len(matched) > 1)
    return max(digits, default=0)
