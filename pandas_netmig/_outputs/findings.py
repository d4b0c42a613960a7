"""UN Manual VI's checks on the methods' assumptions. Each names the step that mends it."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._census.misreported_ages import age_quality
from pandas_netmig._errors import Message, as_message, collecting
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.keys import key_names, national_cohorts
from pandas_netmig._frames.values import counts_and_ratio, numbers
from pandas_netmig._survival.census_ratios import MOBILE_AGES, SHORTFALL_A_YEAR

IMBALANCE = 0.005
"""Of the population: under this, a gap is within a good census's own error."""
SETTLED_AGES = (30, 75)
"""After the moves of youth, and before deaths make the residual unsteady."""
ZIGZAG = 0.015
"""The mean depth of the rates' turns. A smooth age curve has only one or two shallow ones."""
WHIPPLE = 110
"""Where the United Nations' grade falls to "approximate"."""
AGE_SEX_ACCURACY = 40
"""Where it falls to "highly inaccurate"."""


def not_closed(census: pd.DataFrame) -> Message | None:
    """Young adult cohorts that grew, or shrank far faster than older ages' mortality allows."""
    cohort_ages = read_cohort_ages(census, "compare()")
    mobile = (cohort_ages.lower_at_start >= MOBILE_AGES[0]) & (
        cohort_ages.upper_at_start <= MOBILE_AGES[1]
    )
    start, _, ratio = counts_and_ratio(census)
    weight = np.where(mobile[cohort_ages.of_row] & ~np.isnan(start + ratio), start, 0)
    nations = group_rows(census, [n for n in ("sex", "start", "end") if n in census.columns])
    observed, modelled, years = (
        divide(sum_rows(weight * np.nan_to_num(values), nations), sum_rows(weight, nations))
        for values in (
            ratio,
            numbers(census, "life_table_ratio"),
            cohort_ages.years[cohort_ages.of_row],
        )
    )
    odd = np.flatnonzero((observed > 1) | (observed < modelled - SHORTFALL_A_YEAR * years))
    if not len(odd):
        return None
    worst = odd[np.abs(observed - modelled)[odd].argmax()]
    return as_message(
        f"The nation does not look closed: its cohorts aged 10-44 have a census ratio of "
        f"{observed[worst]:.3f}, where deaths alone would leave about {modelled[worst]:.3f}. Take "
        "international migration out with survival_ratios(international=...).",
        "nation_not_closed",
    )


def not_balanced(estimates: pd.DataFrame) -> Message | None:
    """Life-table estimates whose cohorts do not sum to zero over the areas."""
    net = numbers(estimates, "net_migration")
    off = np.abs(sum_rows(np.nan_to_num(net), national_cohorts(estimates))).sum()
    people = numbers(estimates, "population_end")[~np.isnan(net)].sum()
    if off <= IMBALANCE * people:
        return None
    return as_message(
        f"The life-table estimates do not sum to zero over the areas: the cohorts' sums come to "
        f"{off / people:.1%} of the population. If the frame is a closed nation, the table or the "
        "counts are off: use balance(), or census ratios.",
        "not_balanced",
    )


def ragged(estimates: pd.DataFrame) -> Message | None:
    """Rates that zigzag from one age to the next, at ages where real migration changes slowly."""
    cohort_ages = read_cohort_ages(estimates, "compare()")
    series = group_rows(estimates, [n for n in key_names(estimates) if not n.startswith("age_")])[0]
    settled = (cohort_ages.lower >= SETTLED_AGES[0]) & (cohort_ages.upper <= SETTLED_AGES[1])
    rows = np.flatnonzero(settled[cohort_ages.of_row])
    rows = rows[np.lexsort((cohort_ages.lower[cohort_ages.of_row[rows]], series[rows]))]
    people = numbers(estimates, "population_end")[rows]
    change = np.diff(divide(numbers(estimates, "net_migration")[rows], people))
    turn = np.where(change[1:] * change[:-1] < 0, np.minimum(abs(change[1:]), abs(change[:-1])), 0)
    weight = np.nan_to_num(people[1:-1]) * (series[rows[2:]] == series[rows[:-2]])
    depth = float(divide((turn * weight).sum(), weight.sum(), empty=0))
    if depth <= ZIGZAG:
        return None
    return as_message(
        "The age curve is ragged: from age 30 the rates zigzag between neighbouring cohorts, which "
        "points to misstated ages or small counts. Use smooth_ages() or regroup_ages() first.",
        "ragged_ages",
    )


def heaped(population: pd.DataFrame) -> Message | None:
    """Ages that pile up on favourite digits or groups, in the areas taken together."""
    with collecting():  # An index that the ages cannot give is no finding.
        quality = age_quality(population, national=True)
    whipple, accuracy = (
        np.nan_to_num(numbers(quality, name, np.nan)).max()
        for name in ("whipple", "age_sex_accuracy")
    )
    if whipple > WHIPPLE:
        evidence = f"Whipple's index reaches {whipple:.0f}"
    elif accuracy > AGE_SEX_ACCURACY:
        evidence = f"the age-sex accuracy index reaches {accuracy:.0f}"
    else:
        return None
    return as_message(
        f"The ages look heaped: {evidence}. Use regroup_ages(), smooth_ages() or correct_ages() "
        "first, and prefer census ratios.",
        "heaped_ages",
    )
