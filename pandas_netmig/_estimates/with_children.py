"""Children's migration from their mothers' (UN Manual VI, equations 19 and 20)."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import CohortAges, read_cohort_ages
from pandas_netmig._columns.keys import key_names, keys_of
from pandas_netmig._columns.values import labelled, numbers, require_columns
from pandas_netmig._contracts.cohorts import check_unique
from pandas_netmig._errors import NetmigError, refusal, some_rows, warn
from pandas_netmig._estimates.checks import checked_estimates
from pandas_netmig._estimates.estimator import Estimator, declare_estimators
from pandas_netmig._estimates.revise import revised
from pandas_netmig._formulas.arithmetic import overlap
from pandas_netmig._formulas.estimators import child_woman
from pandas_netmig._formulas.tolerances import AGE_SLACK
from pandas_netmig._keys import group_rows, sum_rows
from pandas_netmig._labels.ages import age_label
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Floats, Ints

MOTHERS = np.array([15.0, 45.0])
"""The exact ages of the mothers of children under five; five years more for each older group."""

declare_estimators(Estimator("child_woman"))


def with_children(frame: pd.DataFrame) -> pd.DataFrame:
    """Estimate the cohorts born between the censuses from the women's migration.

    Each area's children per woman, at the second census, times its women's net migration, times
    the share of the children born before their mothers moved: their mean age over the interval.
    Boys and girls both follow the women. Birth cohorts that have an estimate keep it. The new
    rows have the method ``"child_woman"`` and no interval, and need not sum to zero: see
    ``balance``.

    Raises
    ------
    NetmigError
        Before an estimate, or without women of all the mothers' ages in closed cohorts.

    Examples
    --------
    >>> women = nm.datasets.load("korea").assign(sex="female")
    >>> result = women.netmig.survival_ratios().forward().with_children()
    >>> result.total(by="region").ages.tolist()
    ['0+', '0+', '0+', '0+', '0+']
    """
    frame = checked_estimates(frame, "with_children")
    require_columns(frame, ["sex"], "with_children(), which follows the women,")
    check_unique(frame)
    cohort_ages = read_cohort_ages(frame, "with_children()")
    net, end = numbers(frame, "net_migration").copy(), numbers(frame, "population_end")
    wanted = cohort_ages.born[cohort_ages.of_row] & np.isnan(net)
    if not wanted.any():
        warn("with_children() changed nothing: no birth cohort lacks an estimate.")
    elif "birthplace" in frame.columns:
        warn("Children's migration is shared among birthplaces in proportion to their numbers.")
    apart = ("sex", "birthplace", "age_start", "age_end")
    areas = group_rows(frame, [name for name in key_names(frame) if name not in apart])
    female = labelled(frame, "sex", "female")
    for cohorts in cohort_ages.periods():
        # Oldest first: over a long interval, they are the mothers of the youngest.
        for cohort in sorted(
            cohorts[cohort_ages.born[cohorts]], key=lambda one: -cohort_ages.lower[one]
        ):
            rows = wanted & (cohort_ages.of_row == cohort)
            if not rows.any():
                continue
            ages = MOTHERS + 5 * (cohort_ages.lower[cohort] // 5)
            weight = _mothers(cohort_ages, cohorts, ages)[cohort_ages.of_row] * female
            covered = sum_rows(
                weight
                * np.minimum(cohort_ages.upper - cohort_ages.lower, OLDEST_AGE)[cohort_ages.of_row],
                areas,
            )
            if (covered[areas[0]][rows] < np.ptp(ages) - AGE_SLACK).any():
                raise refusal(
                    f"with_children() needs women aged {age_label(*ages)}, below the open age, for",
                    keys_of(frame, rows & (covered[areas[0]] < np.ptp(ages) - AGE_SLACK)),
                    "Call it before selecting ages or sexes, or give births= to survival_ratios().",
                )
            women, moved = (
                sum_rows(np.where(weight > 0, weight * values, 0), areas)[areas[0]][rows]
                for values in (end, net)
            )
            mean_age = (cohort_ages.lower[cohort] + cohort_ages.upper[cohort]) / 2
            net[rows] = child_woman(
                end[rows], women, moved, mean_age / _years(cohort_ages, cohorts)
            )
    if np.isnan(net[wanted]).any():
        cases = some_rows(keys_of(frame, wanted & np.isnan(net)))
        warn(f"These children get no estimate, for want of women or of their estimates: {cases}.")
    return revised(frame, net, wanted, "child_woman", "with_children")


def _mothers(cohort_ages: CohortAges, cohorts: Ints, ages: Floats) -> Floats:
    """The share of each cohort of the period that is of the mothers' ages."""
    share = np.zeros(len(cohort_ages.lower))
    lower, upper = cohort_ages.lower[cohorts], cohort_ages.upper[cohorts]
    share[cohorts] = overlap(lower, upper, ages[:1], ages[1:])[:, 0] / (upper - lower)
    return share


def _years(cohort_ages: CohortAges, cohorts: Ints) -> float:
    years = np.unique(cohort_ages.years[cohorts][~cohort_ages.born[cohorts]])
    if len(years) != 1:
        raise NetmigError("with_children() needs cohorts that all age by the same interval.")
    return float(years[0])
