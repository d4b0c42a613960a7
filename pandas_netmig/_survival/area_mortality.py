"""What is known of each area's own mortality: its adjustment factors, and how unusual it is.

Few of the oldest people move, so their apparent migration mostly measures the gap between the
area's mortality and the mortality that its ratios assume. The gaps are compared while the frame
still holds all the areas, so that selecting rows later does not change a confidence interval.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._formulas import spread as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.columns import NUMBER, carried_column, declare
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
from pandas_netmig._types import Floats, Ints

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
    carried_column(SPREAD, "How unusual the area's mortality looks; 0 if not known"),
    carried_column(GAP, "The area's apparent excess of deaths", values=NUMBER),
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


def gap_columns(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return each row's gap, and the multiplier on the standard deviation of its death rates.

    Both are 0 if unknown. With ``z`` for an area's gap less the median gap, in the units of
    ``gaps_from_median``::

        multiplier = sqrt((z**2 + (1 + sum(z**2)) / (1 + number of areas)) / 2)

    The multiplier has no unit. The formula is the package's own; see docs/uncertainty.md.
    """
    areas, row_area = gaps_among_areas(frame, OLDEST_FROM)
    own = formulas.gaps_from_median(areas["gap"], areas["median"])
    factor = formulas.widening_among_areas(own, areas["squares"], areas["areas"])
    factor = np.where((areas["areas"] >= FEWEST_AREAS) & (factor > 0), factor, 0)
    return {SPREAD: factor[row_area], GAP: formulas.capped(np.nan_to_num(areas["gap"]))[row_area]}


def gaps_among_areas(frame: pd.DataFrame, age: float) -> tuple[dict[str, Floats], Ints]:
    """Return each area's gap in mortality with its nation's figures, and each row's area.

    The gap has no unit. For counts ``P0`` and ``P1``, survival ratio ``S`` and survival probability
    ``p``, with sums over the area's cohorts from ``age`` up at the second census::

        gap = sum(S * P0 - P1) / sum(-S * P0 * log(p))

    The divisor is returned as ``deaths``. The formula is the package's own; see
    docs/uncertainty.md.
    """
    nation = present(frame, [*recorded_strata(frame), *PERIOD])
    names = present(frame, [*nation, *area_names(frame)])
    area, count = areas = group_rows(by_origin(frame), names)
    keys = rows_at(frame, names, first_rows(areas))
    old = np.flatnonzero(
        marked_labels(frame, "age_end", lambda a: (age_bounds(a) or [0])[0] >= age)
    )
    start, end, ratio = (column[old] for column in counts_and_ratio(frame))
    excess = ratio * start - end
    expected = -ratio * start * log_survival(survival_probability(frame)[old])
    known = ~np.isnan(excess + expected)
    excess, deaths = (
        sum_rows(values[known], Coded(area[old[known]], count)) for values in (excess, expected)
    )
    own = own_rows(keys)
    nations, figures = reduce_across_partitions(
        "gaps in mortality", (keys.loc[own, nation], excess[own], deaths[own]), _national_gaps
    )
    at = match_rows(keys, nations, nation)
    found = {name: values[at] for name, values in figures.items()}
    return found | {"gap": divide(excess, deaths), "deaths": deaths}, area


def _national_gaps(
    parts: Sequence[tuple[pd.DataFrame, Floats, Floats]],
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """Return each nation's keys, and a summary of its areas' gaps, from one partition or several.

    ``squares`` is the sum of the squared standardized gaps, and ``pooled`` is the nation's own gap.
    """
    tables, *sums = zip(*parts, strict=True)
    keys, (excess, deaths) = pd.concat(tables, ignore_index=True), map(np.concatenate, sums)
    nations, gap = group_rows(keys, keys.columns), divide(excess, deaths)
    median = group_medians(gap, nations)
    deviation = np.nan_to_num(formulas.gaps_from_median(gap, median[nations.codes]))
    return keys.iloc[first_rows(nations)], {
        "median": median,
        "squares": sum_rows(deviation**2, nations),
        "areas": sum_rows(~np.isnan(gap), nations),
        "pooled": divide(sum_rows(excess, nations), sum_rows(deaths, nations)),
    }
