"""Replacing some of a frame's estimates, so that nothing derived from them goes stale."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import (
    INTERVAL,
    RATE,
    RATE_INTERVAL,
    derive,
    labelled,
    numbers,
    relabel,
    require_columns,
)
from pandas_netmig._errors import warn
from pandas_netmig._estimates.rates import INDEPENDENT, with_rates
from pandas_netmig._types import Bools, Floats


def revised(
    frame: pd.DataFrame, net: Floats, changed: Bools, method: str, step: str
) -> pd.DataFrame:
    """Give the changed rows a new estimate and ``method``, in which ``{}`` is the old method."""
    require_columns(frame, ["method"], f"{step}()")
    old = numbers(frame, "net_migration")
    columns = {
        "method": relabel(frame["method"], changed, method),
        "net_migration": np.where(changed, net, old),
    }
    if "expected" in frame.columns:
        expected = numbers(frame, "expected")
        methods = [name for name in frame["method"].unique() if str(name).startswith("reverse")]
        backward = labelled(frame, "method", *methods)
        backcast, survivors = (
            numbers(frame, "population_start") + net,
            numbers(frame, "population_end") - net,
        )
        columns["expected"] = np.where(changed, np.where(backward, backcast, survivors), expected)
    if not changed.any():
        return derive(frame, columns)
    if "se" in frame.columns:
        warn(
            f"{step}() changes estimates, so the intervals are dropped. with_ci() gives them again "
            "for the rows that it left alone."
        )
    rates = RATE if labelled(frame, "rate_base", INDEPENDENT).any() else RATE_INTERVAL
    return with_rates(derive(frame, columns, stale=[*INTERVAL, *rates]))
