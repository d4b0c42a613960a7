"""From variances by source to the columns of an interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._formulas.errors import log_survival, poisson_reach
from pandas_netmig._formulas.estimators import slope
from pandas_netmig._frames.columns import Stage
from pandas_netmig._frames.values import (
    counts_and_ratio,
    derive,
    end_counts,
    has_columns,
    numbers,
    starts_with_births,
)
from pandas_netmig._intervals.sources import SOURCES
from pandas_netmig._migration.estimator import forward_weights, rows_of
from pandas_netmig._migration.rates import with_rates
from pandas_netmig._types import Floats


def with_limits(
    frame: pd.DataFrame,
    variances: Mapping[str, Floats],
    method: Any,
    level: Floats,
    z: Floats | float,
    **further: Any,
) -> pd.DataFrame:
    """Put an interval in place of any earlier one. A row without an estimate gets none."""
    net = numbers(frame, "net_migration")
    parts = {one.column: variances[one.name] for one in SOURCES if one.name in variances}
    missing = np.flatnonzero(np.isnan(net))
    for variance in parts.values():
        variance[missing] = np.nan
    first, *others = parts.values()
    se = np.sqrt(sum(others, first))
    below = above = z * se
    if "poisson" in getattr(method, "categories", method) and "survival_ratio" in frame.columns:
        cohorts = counts_and_ratio(frame)
        deaths = slope(*cohorts, forward_weights(frame)) * log_survival(cohorts[2])
        below, above = np.where(method == "poisson", poisson_reach(deaths, se, z), below)
    low, high = _possible(frame, net - below, net + above)
    columns = {"se": se, "ci_low": low, "ci_high": high}
    columns |= {"ci_method": method, "ci_level": level} | parts | further
    return with_rates(derive(frame, columns, stale=[Stage.INTERVAL, Stage.RATE_LIMITS]))


def _possible(frame: pd.DataFrame, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """No more can leave than were there, nor more survivors have come than were counted."""
    if not has_columns(frame, "population_start", "population_end", "method"):
        return low, high
    net, start, end = numbers(frame, "net_migration"), starts_with_births(frame), end_counts(frame)
    # The estimate itself may pass a bound, as a census ratio over 1 or a revision can make it.
    below = np.flatnonzero(low + start < 0)
    low[below] = np.maximum(low[below], np.minimum(-start[below], net[below]))
    above = np.flatnonzero(high > end)
    if len(above):
        above = above[rows_of(frame, lambda one: one.counts_survivors)[above]]
        high[above] = np.minimum(high[above], np.maximum(end[above], net[above]))
    return low, high
