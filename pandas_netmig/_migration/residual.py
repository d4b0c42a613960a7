"""The forward, reverse and average estimators."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import checked_cohorts
from pandas_netmig._errors import Argument, Message, check_number, warn
from pandas_netmig._formulas import estimators
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.columns import WEIGHT, Column, Stage, declare
from pandas_netmig._frames.contracts import REQUIRED
from pandas_netmig._frames.groups import factorize, first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import NATIONAL_RATIOS, PERIOD, ratios_from, recorded_strata
from pandas_netmig._frames.values import counts_and_ratio, present
from pandas_netmig._migration.estimator import Estimator, declare_estimators, with_estimate
from pandas_netmig._survival.census_ratios import MOBILE_AGES


def forward(frame: pd.DataFrame) -> pd.DataFrame:
    """Estimate net migration as the second count minus the survivors of the first count.

    The estimate is ``P1 - S * P0``, in people over the whole period. ``P0`` and ``P1`` are a
    cohort's counts at the two censuses, and ``S`` is its survival ratio. It measures net migration
    among the people who are alive at the second census, and is positive for in-migration.

    Adds the columns ``method``, ``expected`` (the survivors, ``S * P0``) and ``net_migration``.

    Raises
    ------
    NetmigError
        If the frame lacks valid ``population_start``, ``population_end`` and ``survival_ratio``
        columns.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 6.

    Examples
    --------
    >>> bombay = nm.datasets.load("bombay_cohorts").netmig.forward()
    >>> bombay.net_migration.round().head(3).tolist()
    [62777.0, 88441.0, 188975.0]
    """
    frame = checked_cohorts(frame)
    start, end, ratio = counts_and_ratio(frame)
    expected = estimators.survivors(start, end, ratio)
    return with_estimate(frame, "forward", expected, end - expected)


def reverse(frame: pd.DataFrame) -> pd.DataFrame:
    """Estimate net migration as the second count survived backward, minus the first count.

    The estimate is ``P1 / S - P0``, in people over the whole period. ``P0`` and ``P1`` are a
    cohort's counts at the two censuses, and ``S`` is its survival ratio. It includes migrants who
    died, as if all migrants had moved at the start of the period.

    Adds the columns ``method``, ``expected`` (the number expected at the first census, ``P1 / S``)
    and ``net_migration``.

    Raises
    ------
    NetmigError
        If the frame lacks valid ``population_start``, ``population_end`` and ``survival_ratio``
        columns.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 7.

    Examples
    --------
    >>> fairbanks = nm.datasets.load("fairbanks_cohorts").netmig.reverse()
    >>> fairbanks.net_migration.round().head(3).tolist()
    [-80.0, -1287.0, -399.0]
    """
    frame = checked_cohorts(frame)
    start, end, ratio = counts_and_ratio(frame)
    _warn_of_immigration(frame)
    expected = estimators.revived(start, end, ratio)
    return with_estimate(frame, "reverse", expected, expected - start)


def average(frame: pd.DataFrame, *, weight: float = 0.5) -> pd.DataFrame:
    """Estimate net migration as the mean of the forward and reverse estimates.

    The estimate is ``weight * (P1 - S * P0) + (1 - weight) * (P1 / S - P0)``, in people over the
    whole period. ``P0`` and ``P1`` are a cohort's counts at the two censuses, and ``S`` is its
    survival ratio. It includes migrants who died, as if moves occurred evenly over the period, and
    so comes closest to the vital statistics method.

    Adds the columns ``method``, ``expected`` (the survivors, ``S * P0``), ``net_migration`` and
    ``forward_weight``.

    Parameters
    ----------
    weight : float
        The weight of the forward estimate, from 0 to 1.

    Raises
    ------
    NetmigError
        If the weight is outside 0 to 1, or the frame holds no cohorts.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 9, in which the weight is 0.5.

    Examples
    --------
    >>> result = nm.datasets.load("puerto_rico_cohorts").netmig.average()
    >>> round(result.net_migration.sum())
    -262199
    """
    check_number("weight", weight, 0, 1)
    frame = checked_cohorts(frame)
    cohorts = counts_and_ratio(frame)
    if weight < 1:
        _warn_of_immigration(frame)
    return with_estimate(
        frame,
        "average",
        estimators.survivors(*cohorts),
        estimators.average(*cohorts, weight),
        forward_weight=np.full(len(frame), float(weight)),
    )


def _warn_of_immigration(frame: pd.DataFrame) -> None:
    """Warn if young adults' census ratios exceed 1, since dividing by them shrinks a gain."""
    start, _, ratio = counts_and_ratio(frame)
    census = ratios_from(frame, *NATIONAL_RATIOS) & ~np.isnan(start + ratio)
    if not (ratio[census] > 1).any() or "age_start" not in frame.columns:
        return
    codes, labels = factorize(frame["age_start"])
    lower = np.array([(age_bounds(label) or (np.nan,))[0] for label in labels])[codes]
    weight = np.where(census & (lower >= MOBILE_AGES[0]) & (lower < MOBILE_AGES[1]), start, 0)
    names = present(frame, [*recorded_strata(frame), "sex", *PERIOD])
    nations = group_rows(frame, names)
    mean = divide(sum_rows(weight * np.nan_to_num(ratio), nations), sum_rows(weight, nations))
    if (mean > 1).any():
        warn(
            "ratios_above_one",
            Message(
                "{reverse()} and {average()} divide by census ratios that include immigration or "
                "improved coverage. The ratios of young adults reach {ratio:.3f}, so their "
                "estimates are too small. Use {forward()}, or give {step}{international=} or "
                "{life_table=}.",
                ratio=np.nanmax(mean),
                step=Argument(call="survival_ratios", python="survival_ratios() "),
            ),
            rows=frame[names].iloc[first_rows(nations)[mean > 1]],
        )


declare(
    Column(
        "forward_weight",
        Stage.ESTIMATE,
        WEIGHT,
        "The weight of the forward estimate",
        "average",
        carried=True,
    )
)
declare_estimators(
    Estimator("forward", estimators.forward, REQUIRED, forward_weight=1.0, counts_survivors=True),
    Estimator(
        "reverse", estimators.reverse, REQUIRED, expects="population_start", forward_weight=0.0
    ),
    Estimator(
        "average",
        estimators.average,
        [*REQUIRED, "forward_weight"],
        expects=None,
        forward_weight="forward_weight",
    ),
)
