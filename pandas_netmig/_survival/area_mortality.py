"""What is known of each area's own mortality: its adjustment factors, and how unusual it is.

Few of the oldest people move, so their apparent migration mostly measures the gap between the
area's mortality and the mortality that its ratios assume. The gaps are compared while the frame
still holds all the areas, so that selecting rows later does not change a confidence interval.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._formulas import spread as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.columns import AMOUNT, NUMBER, Column, Stage, declare
from pandas_netmig._frames.groups import (
    Coded,
    first_rows,
    group_medians,
    group_rows,
    match_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    PERIOD,
    area_names,
    by_origin,
    is_hand_made,
    national_cohorts,
    ratios_from,
    recorded_strata,
)
from pandas_netmig._frames.partition import own_rows, reduce_across_partitions
from pandas_netmig._frames.values import counts_and_ratio, marked_labels, numbers, present
from pandas_netmig._types import Bools, Floats, Ints

MIN_RATE_FRACTION = 0.25
"""The smallest fraction of a fitted table's death rates that an adjustment factor may leave.

This floor was chosen by judgement. It keeps survival probabilities below 1.
"""


SPREAD, GAP = "netmig_spread", "netmig_gap"
OLDEST_FROM = 75
"""The age at the second census from which deaths far outnumber moves. Chosen by judgement."""
FEWEST_AREAS = 5
"""The fewest areas whose median is a useful standard of comparison. Chosen by judgement."""

declare(
    Column(
        SPREAD,
        Stage.COHORTS,
        AMOUNT,
        "How unusual the area's mortality looks; 0 if not known",
        carried=True,
    ),
    Column(GAP, Stage.COHORTS, NUMBER, "The area's apparent excess of deaths", carried=True),
)


def mortality_factors(frame: pd.DataFrame) -> Floats | None:
    """Return each row's mortality factor (1 by default), or None if no ratio was adjusted."""
    numeric = "mortality_factor" in frame.columns and frame["mortality_factor"].dtype.kind in "if"
    if not numeric and "netmig_unadjusted" not in frame.columns:
        return None
    ratio = numbers(frame, "survival_ratio")
    stated = np.nan_to_num(numbers(frame, "mortality_factor"), nan=1) if numeric else 1.0
    if "netmig_unadjusted" in frame.columns:
        applied = divide(ratio, numbers(frame, "netmig_unadjusted"))
        return np.where(np.isnan(applied), stated, applied)
    factors = np.broadcast_to(stated, len(frame))
    return factors if _were_applied(frame, ratio, factors) else None


def _were_applied(frame: pd.DataFrame, ratio: Floats, factors: Floats) -> bool:
    """Tell whether the ratios include the factors, in a frame without ``netmig_unadjusted``."""
    if is_hand_made(frame) or "life_table_ratio" not in frame.columns:
        return False
    if not ratios_from(frame, *NATIONAL_RATIOS).any():
        return _ratios_agree(ratio, factors * numbers(frame, "life_table_ratio"))
    nations = national_cohorts(frame)
    first = first_rows(nations)[nations.codes]
    unadjusted = divide(ratio, factors)
    # Before any factor, all the areas of a nation have one ratio.
    if _ratios_agree(unadjusted, unadjusted[first]) != _ratios_agree(ratio, ratio[first]):
        return _ratios_agree(unadjusted, unadjusted[first])
    return "netmig_checksum" not in frame.columns  # True for a frame saved without both columns.


def _ratios_agree(first: Floats, second: Floats) -> bool:
    """Tell whether two sets of ratios agree to five decimals, the precision of printed tables."""
    return not (np.abs(first - second) > 1e-5).any()


def survival_probability(frame: pd.DataFrame) -> Floats:
    """Return each cohort's survival probability, which a census ratio does not give.

    With the life-table ratio ``p`` and the mortality factor ``f``, the probability is
    ``min(p * f, p**MIN_RATE_FRACTION)``.
    """
    ratio, factors = numbers(frame, "life_table_ratio"), mortality_factors(frame)
    return ratio if factors is None else np.minimum(ratio * factors, ratio**MIN_RATE_FRACTION)


def survival_or_ratio(frame: pd.DataFrame) -> Floats:
    """Return the survival probability, or the survival ratio if there is no life-table ratio."""
    has_table = "life_table_ratio" in frame.columns
    return survival_probability(frame) if has_table else numbers(frame, "survival_ratio")


class _AreaMortalityGaps(NamedTuple):
    """Each area's apparent excess of deaths, as a proportion of its expected deaths."""

    nations: pd.DataFrame
    """The strata and periods."""
    nation: Ints
    gap: Floats
    own: Bools
    """Marks the areas that count toward the national figures: the partition's own areas."""


class _NationalMortalityGaps(NamedTuple):
    """For each nation, the median gap, the sum of squared deviations, and the number of areas."""

    nations: pd.DataFrame
    median: Floats
    squares: Floats
    areas: Floats


def gap_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return each row's gap, and the multiplier on the standard deviation of its death rates.

    Both are 0 if unknown. With ``z`` for an area's gap less the median gap, in the units of
    ``gaps_from_median``::

        multiplier = sqrt((z**2 + (1 + sum(z**2)) / (1 + number of areas)) / 2)

    The multiplier has no unit. The formula is the package's own; see docs/uncertainty.md.
    """
    gaps, area = _area_gaps(frame)
    nation, national = (
        gaps.nation,
        reduce_across_partitions("gaps in mortality", gaps, _national_gaps),
    )
    if national.nations is not gaps.nations:
        nation = match_rows(gaps.nations, national.nations, list(gaps.nations.columns))[nation]
    own = formulas.gaps_from_median(gaps.gap, national.median[nation])
    factor = formulas.widening_among_areas(own, national.squares[nation], national.areas[nation])
    factor = np.where((national.areas[nation] >= FEWEST_AREAS) & (factor > 0), factor, 0)
    return {SPREAD: factor[area], GAP: formulas.capped(np.nan_to_num(gaps.gap))[area]}


def _area_gaps(frame: pd.DataFrame) -> tuple[_AreaMortalityGaps, Ints]:
    """Return each area's gap in mortality, and the position of each row's area.

    The gap has no unit. For counts ``P0`` and ``P1``, survival ratio ``S`` and survival probability
    ``p``, with sums over the area's cohorts aged ``OLDEST_FROM`` and over::

        gap = sum(S * P0 - P1) / sum(-S * P0 * log(p))

    The formula is the package's own; see docs/uncertainty.md.
    """
    nation = present(frame, [*recorded_strata(frame), *PERIOD])
    names = present(frame, [*nation, *area_names(frame)])
    area, count = areas = group_rows(by_origin(frame), names)
    keys = rows_at(frame, names, first_rows(areas))
    nations = group_rows(keys, nation)
    old = np.flatnonzero(marked_labels(frame, "age_end", _is_old))
    start, end, ratio = (column[old] for column in counts_and_ratio(frame))
    excess = ratio * start - end
    expected = -ratio * start * log_survival(survival_probability(frame)[old])
    known = ~np.isnan(excess + expected)
    sums = (
        sum_rows(deaths[known], Coded(area[old[known]], count)) for deaths in (excess, expected)
    )
    nation_keys = rows_at(keys, nation, first_rows(nations))
    return _AreaMortalityGaps(nation_keys, nations.codes, divide(*sums), own_rows(keys)), area


def _is_old(label: object) -> bool:
    return (age_bounds(label) or (0,))[0] >= OLDEST_FROM


def _national_gaps(parts: Sequence[_AreaMortalityGaps]) -> _NationalMortalityGaps:
    """Summarize the gaps of each nation's areas, from one partition or several."""
    keys, nation, gap = parts[0].nations, parts[0].nation, parts[0].gap
    if len(parts) > 1:
        keys, nation, gap = _concatenated_gaps(parts)
    nations = Coded(nation, len(keys))
    median = group_medians(gap, nations)
    deviation = np.nan_to_num(formulas.gaps_from_median(gap, median[nation]))
    return _NationalMortalityGaps(
        keys, median, sum_rows(deviation**2, nations), sum_rows(~np.isnan(gap), nations)
    )


def _concatenated_gaps(parts: Sequence[_AreaMortalityGaps]) -> tuple[pd.DataFrame, Ints, Floats]:
    """Concatenate the partitions' gaps. Return the nations, each area's nation and its gap."""
    keys = pd.concat([part.nations for part in parts], ignore_index=True)
    nations = group_rows(keys, keys.columns)
    offsets = np.cumsum([0, *(len(part.nations) for part in parts[:-1])])
    nation = [part.nation[part.own] + at for part, at in zip(parts, offsets, strict=True)]
    gaps = np.concatenate([part.gap[part.own] for part in parts])
    return keys.iloc[first_rows(nations)], nations.codes[np.concatenate(nation)], gaps
