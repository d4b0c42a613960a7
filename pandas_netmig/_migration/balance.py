"""The verb that makes each cohort's estimates sum to zero (UN Manual VI's zero balance)."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import NATIONAL_SLACK
from pandas_netmig._census.cohorts import unborn_rows
from pandas_netmig._errors import NetmigError, for_keys, some_rows, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import spread_gap
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import Coded, group_rows, sum_rows
from pandas_netmig._frames.keys import (
    keys_of,
    national_cohorts,
    national_starts,
    ratios_from,
    region_names,
)
from pandas_netmig._frames.storage import pack, unpack
from pandas_netmig._frames.values import counts_and_ratio, numbers
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.revisions import SPREAD_OUT, TIES, revised, shares_in, ties_column
from pandas_netmig._types import Bools, Floats

_FLOAT_ERROR = 1e-12
"""The share of a sum that adding floats can leave over."""
_RATIO_ERROR = 1e-6
"""The share of a nation that census ratios can leave over once they are saved to six places."""


def balance(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each cohort's gains and losses cancel over the areas, as internal migration must.

    Gains and losses move by the same proportion, in opposite directions, so no sign changes.
    Cohorts that already balance, and those born abroad, are left alone. The others are marked in
    ``method``.

    Raises
    ------
    NetmigError
        Before an estimate, or when the frame is seen to hold only part of the nation.

    Examples
    --------
    >>> cohorts = pd.DataFrame(
    ...     {"region": ["A", "B"], "population_start": 1000, "population_end": [930, 890]}
    ... )
    >>> cohorts.assign(survival_ratio=0.9).netmig.forward().balance().net_migration.tolist()
    [15.0, -15.0]
    """
    frame = checked_estimates(frame, "balance")
    check_unique(frame)
    net, nation = numbers(frame, "net_migration"), national_cohorts(frame)
    known = ~np.isnan(net) & ~ratios_from(frame, "given")
    start = np.where(known, numbers(frame, "population_start"), 0)
    partial = NATIONAL_SLACK * sum_rows(start, nation)[nation[0]] < national_starts(frame)
    areas = region_names(frame)
    if partial.any() or group_rows(frame, areas)[1] < 2:
        raise NetmigError(
            "balance() needs every area of the nation, since only over all of them does internal "
            "migration cancel. For a part of it, use scale_to() with an outside total."
        )
    if (missing := np.isnan(net) & ~unborn_rows(frame)).any():
        cases = keys_of(frame, missing)
        warn(
            "missing_estimates",
            f"Some estimates are missing{for_keys(cases)}, so the other areas are balanced without "
            "them.",
            rows=cases,
        )
    net = np.where(known, net, 0)
    gap, volume = (sum_rows(values, nation)[nation[0]] for values in (-net, np.abs(net)))
    size = sum_rows(np.nan_to_num(numbers(frame, "population_end")), nation)[nation[0]]
    changed = known & (np.abs(gap) > _FLOAT_ERROR * size)
    _report_international(frame, changed, nation, size)
    one_sided = changed & (np.abs(gap) >= volume * (1 - _FLOAT_ERROR))
    if one_sided.any():
        cases = keys_of(frame, one_sided).drop(columns=areas).drop_duplicates()
        warn(
            "one_sided_cohorts",
            f"In these cohorts all areas gain, or all lose, so balancing leaves zero: "
            f"{some_rows(cases)}. The ratios do not fit the censuses; try census ratios.",
            rows=cases,
        )
    balanced = np.where(one_sided, 0, spread_gap(net, np.abs(net), gap, volume))
    people = np.where(known, np.nan_to_num(start) + numbers(frame, "population_end"), 0)
    parts = shares_in(nation, people, divide(np.abs(net), volume, empty=0)) * changed[:, None]
    further = {SPREAD_OUT: pack(unpack(frame, SPREAD_OUT) | {"balance": parts}, len(frame))}
    if TIES in frame.columns:  # The totals that scale_to() set no longer hold.
        further[TIES] = ties_column(frame, "scale_to", [])
    return revised(frame, balanced, changed, "{}, balanced", "balance", **further)


def _report_international(frame: pd.DataFrame, changed: Bools, nation: Coded, size: Floats) -> None:
    """Census ratios leave a national gap only where ``international=`` put one."""
    closed = changed & ratios_from(frame, "census", "birthplace")
    if not closed.any():
        return
    start, end, ratio = counts_and_ratio(frame)
    gap = np.where(closed, np.nan_to_num(end - ratio * start), 0)
    if (np.abs(sum_rows(gap, nation))[nation[0]] > _RATIO_ERROR * size).any():
        warn(
            "international_removed",
            f"balance() removes the net international migration ({gap.sum():+,.0f}) that the "
            "estimates held. To keep it, leave this step out or use scale_to().",
        )
