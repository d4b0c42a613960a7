"""Which regions hold others: by their codes, a column of levels, or their counts."""

from itertools import permutations

import numpy as np
import pandas as pd

from pandas_netmig._census.nested_codes import parents_by_code
from pandas_netmig._census.panel import Panel
from pandas_netmig._formulas.nesting import ROUNDING, Areas, dependent_areas, sums_of_runs
from pandas_netmig._frames.groups import (
    Coded,
    factorize,
    first_rows,
    group_rows,
    raw_codes,
    sum_rows,
)
from pandas_netmig._frames.values import present
from pandas_netmig._types import Bools, Floats, Ints

GLANCE = 500
"""Regions. The first of a long list show whether it has levels."""
SUSPECTS = 4
"""Where regions are nested, one of the largest few holds others."""
WORK = 5_000_000
"""Suspects times regions, in a full search of runs."""
UNORDERED = 1000
"""The most regions among which parts are sought in any order."""
MOST_LEVELS = 12


def parent_regions(
    panel: Panel, regions: Coded, labels: pd.Index, listed: Ints, thorough: bool
) -> Bools:
    """Mark the regions that are the sum of others, or that repeat one."""
    some_of_them = np.isin(regions[0], listed[:GLANCE]) if len(listed) > GLANCE else slice(None)
    first = np.sort(listed[:GLANCE])
    glance = Areas(np.nan_to_num(_counts(panel, some_of_them)))
    found = parents_by_code(labels[first], glance.sizes) or _by_counts(
        glance, [np.searchsorted(first, listed[:GLANCE])]
    )
    if not (found or thorough):
        return np.zeros(regions[1], dtype=bool)
    counts = _counts(panel, slice(None))
    known = ~np.isnan(counts).any(axis=0)
    carried = panel.carried.iloc[first_rows(regions)]
    areas, parents = Areas(np.nan_to_num(counts)), np.zeros(regions[1], dtype=bool)
    parents[parents_by_code(labels, areas.sizes) if found else []] = True
    orders = _orders(labels, listed, carried)
    parents = _searched(areas, orders, carried, parents, bool(found))
    if 2 < known.sum() < counts.shape[1]:
        parents = _searched(Areas(counts[:, known]), orders, carried, parents, bool(parents.any()))
    return parents


def _counts(panel: Panel, series: Bools | slice) -> Floats:
    """The regions of some series, by census, sex and age."""
    keys = panel.keys[series]
    regions, sexes = (group_rows(keys, present(keys, [name])) for name in ("region", "sex"))
    cells = (regions[0].astype(np.int64) * sexes[1] + sexes[0], regions[1] * sexes[1])
    counts = np.hstack([census.counts[series] for census in panel.censuses])
    is_ordered = np.array_equal(cells[0], np.arange(cells[1]))
    return (counts if is_ordered else sum_rows(counts, cells)).reshape(regions[1], -1)


def _by_counts(areas: Areas, orders: list[Ints]) -> list[int]:
    """A quick look, which is enough to tell that there are levels."""
    if len(areas.sizes) <= 3 or not areas.sizes.any():  # Those were judged as a whole and parts.
        return []
    none = np.zeros(len(areas.sizes), dtype=bool)
    runs = np.flatnonzero(sums_of_runs(areas, orders, none, SUSPECTS // 2)).tolist()
    return runs or dependent_areas(areas.counts)


def _orders(labels: pd.Index, listed: Ints, carried: pd.DataFrame) -> list[Ints]:
    """The frame's order, the labels', and that of each further column, such as a code."""
    orders = [listed, np.arange(len(labels))]
    for name in carried.columns:
        codes, values = factorize(carried[name])
        if len(values) > 1:
            orders.append(listed[np.argsort(codes[listed], kind="stable")])
    return list({order.tobytes(): order for order in orders}.values())


def _searched(
    areas: Areas, orders: list[Ints], carried: pd.DataFrame, parents: Bools, nested: bool
) -> Bools:
    count = len(parents)
    if count <= 3 and not nested or not areas.sizes.any():
        return parents
    parents = parents.copy()
    repeats = areas.repeats(orders[0][~parents[orders[0]]])
    # An invented example may have the same counts for most of its regions.
    if nested or count - 2 * len(repeats) >= 2:
        parents[repeats] = True
    parents = _coarser_levels(areas, carried, parents)
    parents = sums_of_runs(areas, orders, parents, count if count <= 50 else SUSPECTS)
    if parents.any() and not is_whole(areas.sizes, parents):
        parents = sums_of_runs(areas, orders, parents, WORK // count)
    if is_whole(areas.sizes, parents):
        return parents
    left = np.flatnonzero(~parents)
    parents[left[dependent_areas(areas.counts[left])]] = True
    if areas.counts.shape[1] < len(left) + 4 <= UNORDERED:
        parents = _in_any_order(areas, parents)
    return parents


def is_whole(sizes: Floats, parents: Bools) -> bool:
    """Whether the lowest level makes up the largest region, so that no other is left to find."""
    return parents[sizes.argmax()] and abs(sizes[~parents].sum() / sizes.max() - 1) <= ROUNDING


def _coarser_levels(areas: Areas, carried: pd.DataFrame, parents: Bools) -> Bools:
    """Where a column parts the regions into sets with the same people, mark the smaller sets."""
    parents = parents.copy()
    for name in carried.columns:
        codes, values = raw_codes(carried[name])
        if len(values) > MOST_LEVELS:
            continue
        levels = [np.flatnonzero(codes == code) for code in range(len(values))]
        for coarse, fine in permutations(levels, 2):
            whole = areas.counts[coarse].sum(axis=0)
            if len(coarse) < len(fine) and areas.holds(whole, fine, MOST_LEVELS**2):
                parents[coarse] = True
    return parents


def _in_any_order(areas: Areas, parents: Bools) -> Bools:
    """Try the largest areas, and all the rest once one of them is a sum."""
    parents, any_found = parents.copy(), False
    by_size = np.argsort(-areas.sizes)
    for rank, area in enumerate(by_size[~parents[by_size]]):
        if rank >= SUSPECTS and not any_found or is_whole(areas.sizes, parents):
            break
        parents[area] = areas.is_a_sum(area)
        any_found |= parents[area]
    return parents
