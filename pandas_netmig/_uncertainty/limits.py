"""From variances by source to the columns of an interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import (
    INTERVAL,
    RATE_INTERVAL,
    SOURCES,
    counts_and_ratio,
    derive,
    labelled,
    numbers,
)
from pandas_netmig._errors import warn
from pandas_netmig._estimates.rates import with_rates
from pandas_netmig._formulas.errors import log_survival, normal_quantile, poisson_reach
from pandas_netmig._formulas.estimators import Weight, slope
from pandas_netmig._formulas.kintner_swanson import SERIES_LIMIT, estimate_variance
from pandas_netmig._keys import factorize
from pandas_netmig._types import Floats

FORWARD_WEIGHTS = {"forward": 1.0, "reverse": 0.0, "average": 0.5, "kripalani": 0.5}
"""The estimators that have intervals. Kripalani's moves with the ratio as the average does."""


def forward_weights(frame: pd.DataFrame) -> Weight:
    """Each row's weight on the forward estimate; NaN where its method has no interval."""
    codes, labels = factorize(frame["method"])
    weights = np.array([FORWARD_WEIGHTS.get(label, np.nan) for label in labels])
    if "average" not in labels:
        return float(weights[0]) if len(weights) == 1 else weights[codes]
    averaged = labelled(frame, "method", "average")
    return np.where(averaged, numbers(frame, "forward_weight"), weights[codes])


def table_variance(frame: pd.DataFrame, relative: Floats, weight: Weight) -> Floats:
    """The variance of the estimates from their ratios' relative variance."""
    beyond = (relative > SERIES_LIMIT**2) & (weight < 1)
    if beyond.any():
        warn(
            f"In {beyond.sum():,} cohorts the survival ratio rests on so few deaths that its "
            f"relative error is over {SERIES_LIMIT}, where the reverse variance is only a rough "
            "guide. Use forward(), or wider age groups."
        )
    return estimate_variance(*counts_and_ratio(frame), relative, weight)


def quantiles(levels: pd.Series) -> Floats:
    """The normal quantile of each row's level."""
    codes, labels = factorize(levels)
    return np.array([np.nan if pd.isna(one) else normal_quantile(one) for one in labels])[codes]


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
    parts = {f"var_{name}": variances[name] for name in SOURCES if name in variances}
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
    columns = {"se": se, "ci_low": net - below, "ci_high": net + above}
    columns |= {"ci_method": method, "ci_level": level} | parts | further
    return with_rates(derive(frame, columns, stale=[*INTERVAL, *RATE_INTERVAL]))
