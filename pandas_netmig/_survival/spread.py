"""What the censuses say of how unusual each area's mortality is.

Few of the oldest move, so their apparent migration is mostly a gap in mortality. It is judged
against the other areas' while they are all at hand, so that any selection keeps its intervals.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._formulas import spread as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._frames.groups import (
    first_rows,
    group_medians,
    group_rows,
    match_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.keys import PERIOD, area_names, recorded_strata
from pandas_netmig._frames.partition import everywhere, own_rows
from pandas_netmig._frames.values import counts_and_ratio, marked_labels, present
from pandas_netmig._survival.factors import survival_probability
from pandas_netmig._types import Bools, Floats, Ints

SPREAD = "netmig_spread"
OLDEST_FROM = 75
"""The age at the second census from which deaths far outnumber moves."""
FEWEST_AREAS = 5
"""Fewer have no usual area to be judged against."""

declare(
    Column(
        SPREAD,
        Stage.COHORTS,
        AMOUNT,
        "How unusual the area's mortality looks; 0 if not known",
        carried=True,
    )
)


class Gaps(NamedTuple):
    """Each area's apparent excess of deaths, relative to those expected."""

    nations: pd.DataFrame
    """The strata and periods."""
    nation: Ints
    gap: Floats
    own: Bools
    """Marks the areas that are to be judged by."""


class Yardsticks(NamedTuple):
    """For each nation, the usual gap and how far its areas stand from it."""

    nations: pd.DataFrame
    median: Floats
    squares: Floats
    areas: Floats


def area_gaps(frame: pd.DataFrame, runs: Ints | None = None) -> tuple[Gaps, Ints]:
    """The gaps, and each row's area. ``runs`` has the lengths of runs of rows of one series."""
    nation = present(frame, [*recorded_strata(frame), *PERIOD])
    names = list(dict.fromkeys([*nation, *area_names(frame)]))
    runs = np.ones(len(frame), dtype=int) if runs is None else runs
    keys = rows_at(frame, names, np.cumsum(runs) - runs)
    areas, nations = group_rows(keys, names), group_rows(keys, nation)
    area = areas[0].repeat(runs)
    old = np.flatnonzero(marked_labels(frame, "age_end", _is_old))
    start, end, ratio = (one[old] for one in counts_and_ratio(frame))
    missed = ratio * start - end
    expected = -ratio * start * log_survival(survival_probability(frame)[old])
    known = ~np.isnan(missed + expected)
    sums = (sum_rows(one[known], (area[old[known]], areas[1])) for one in (missed, expected))
    first = first_rows(areas)
    nation_keys = rows_at(keys, nation, first_rows(nations))
    return Gaps(nation_keys, nations[0][first], divide(*sums), own_rows(keys)[first]), area


def _is_old(label: object) -> bool:
    return (age_bounds(label) or (0,))[0] >= OLDEST_FROM


def yardsticks(parts: Sequence[Gaps]) -> Yardsticks:
    """Judge all the areas of each nation, from the gaps of one set of areas or several."""
    keys, nation, gap = parts[0].nations, parts[0].nation, parts[0].gap
    if len(parts) > 1:
        keys, nation, gap = _merged(parts)
    nations = (nation, len(keys))
    median = group_medians(gap, nations)
    evidence = np.nan_to_num(formulas.gaps_from_median(gap, median[nation]))
    return Yardsticks(
        keys, median, sum_rows(evidence**2, nations), sum_rows(~np.isnan(gap), nations)
    )


def _merged(parts: Sequence[Gaps]) -> tuple[pd.DataFrame, Ints, Floats]:
    keys = pd.concat([part.nations for part in parts], ignore_index=True)
    nations = group_rows(keys, keys.columns)
    offsets = np.cumsum([0, *(len(part.nations) for part in parts[:-1])])
    nation = [one.nation[one.own] + at for one, at in zip(parts, offsets, strict=True)]
    gaps = np.concatenate([one.gap[one.own] for one in parts])
    return keys.iloc[first_rows(nations)], nations[0][np.concatenate(nation)], gaps


def spread_column(frame: pd.DataFrame, runs: Ints | None = None) -> Floats:
    """The factor on each row's spread."""
    gaps, area = area_gaps(frame, runs)
    nation, usual = gaps.nation, everywhere("gaps in mortality", gaps, yardsticks)
    if usual.nations is not gaps.nations:
        nation = match_rows(gaps.nations, usual.nations, list(gaps.nations.columns))[nation]
    own = formulas.gaps_from_median(gaps.gap, usual.median[nation])
    factor = formulas.widening_among_areas(own, usual.squares[nation], usual.areas[nation])
    return np.where((usual.areas[nation] >= FEWEST_AREAS) & (factor > 0), factor, 0)[area]
