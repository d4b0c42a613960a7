"""The verb that smooths estimates over age (UN Manual VI, chapter II, note 12)."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._errors import warn
from pandas_netmig._formulas.smoothing import TEN_YEAR, THREE_POINT, exchanged
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import group_rows
from pandas_netmig._frames.keys import AGES, key_names
from pandas_netmig._frames.values import numbers
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.revisions import revised


def smooth(frame: pd.DataFrame) -> pd.DataFrame:
    """Smooth each area's estimates over age, and keep their total.

    It is a moving average over three age groups, or ten single years. At the ends, and beside a
    missing estimate or a group of another width, a cohort keeps the weight of the neighbour that it
    lacks. Birth cohorts and the open cohort are left alone. The other rows are marked in ``method``
    and have no interval.

    Raises
    ------
    NetmigError
        Before an estimate, or for totals.

    Examples
    --------
    >>> result = nm.datasets.load("bombay_cohorts").netmig.forward()
    >>> result.smooth().net_migration.round().head(3).tolist()
    [71332.0, 113398.0, 151498.0]
    """
    frame = checked_estimates(frame, "smooth")
    check_unique(frame)
    ages, net = read_cohort_ages(frame, "smooth()"), numbers(frame, "net_migration")
    rows = np.flatnonzero((~ages.born & np.isfinite(ages.upper))[ages.of_row] & ~np.isnan(net))
    series = group_rows(frame, [name for name in key_names(frame) if name not in AGES])[0]
    rows = rows[np.lexsort((ages.lower[ages.of_row[rows]], series[rows]))]
    lower, width = ages.lower[ages.of_row[rows]], (ages.upper - ages.lower)[ages.of_row[rows]]
    follows = np.isclose(np.diff(lower), width[1:]) & np.isclose(width[1:], width[:-1])
    run = np.cumsum(np.append(True, ~follows | (np.diff(series[rows]) != 0)))[: len(rows)]
    single = np.isclose(width, 1)
    smoothed, changed = net.copy(), np.zeros(len(frame), dtype=bool)
    for own, weights in ((single, TEN_YEAR), (~single, THREE_POINT)):
        smoothed[rows[own]] = exchanged(net[rows[own]], run[own], weights)
    changed[rows] = np.bincount(run)[run] > 1
    if not changed.any():
        warn(
            "nothing_smoothed",
            "smooth() changed nothing: no two neighbouring cohorts are of the same width.",
        )
    return revised(frame, smoothed, changed, "{}, smoothed", "smooth")
