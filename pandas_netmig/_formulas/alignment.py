"""Which age groups of two censuses hold the same people."""

from functools import reduce

import numpy as np

from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK
from pandas_netmig._types import Floats


def common_edges(*edges: Floats) -> Floats:
    """Return the age boundaries that every list has."""
    return reduce(np.intersect1d, (np.round(one, AGE_PLACES) for one in edges))


def cohort_edges(first: Floats, second: Floats, years: float) -> Floats:
    """Return the first census's boundaries that, ``years`` later, are the second's; as end ages."""
    return common_edges(first + years, second)


def interpolated_cohort_edges(first: Floats, second: Floats, years: float) -> Floats:
    """Return the first census's boundaries, as end ages, that splitting the second can reach."""
    moved = np.round(first + years, AGE_PLACES)
    reached = (moved >= second[0]) & (moved <= second[np.isfinite(second)][-1])
    return moved[reached | (np.isinf(moved) & np.isinf(second[-1]))]


def are_useful(shared: Floats, first: Floats, second: Floats, years: float) -> bool:
    """Tell real cohorts from a boundary or two that coincide, as 1 + 4 = 5 does."""
    moved = first + years
    low = max(moved[0], second[0])
    high = min(moved[np.isfinite(moved)][-1], second[np.isfinite(second)][-1])
    possible = min(((edges >= low) & (edges <= high)).sum() for edges in (moved, second))
    # Groups of unlike widths share a half or a third of the wider ones' boundaries.
    return bool(len(shared) >= 2 and 3 * np.isfinite(shared).sum() >= possible)


def birth_edges(second: Floats, years: float) -> Floats:
    """Return the boundaries of the second census's groups born since the first."""
    return np.append(second[second < years - AGE_SLACK], years)


def sum_groups(counts: Floats, edges: Floats, wanted: Floats) -> Floats:
    """Add age groups up between the wanted boundaries, each of which is among ``edges``."""
    at = np.searchsorted(np.round(edges, AGE_PLACES), np.round(wanted, AGE_PLACES))
    sums = counts.take(at[:-1], axis=1)
    for group in np.flatnonzero(np.diff(at) > 1):
        sums[:, group] = counts[:, at[group] : at[group + 1]].sum(axis=1)
    return sums
