"""Replacing some of a frame's estimates, so that nothing derived from them goes stale."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import warn
from pandas_netmig._frames.columns import Stage, names_at
from pandas_netmig._frames.values import (
    derive,
    end_counts,
    labelled,
    numbers,
    present,
    relabel,
    require_columns,
    starts_with_births,
)
from pandas_netmig._migration.estimator import expected_count
from pandas_netmig._migration.rates import INDEPENDENT_BASES, with_rates
from pandas_netmig._types import Bools, Floats


def revised(
    frame: pd.DataFrame, net: Floats, changed: Bools, method: str, step: str, **further: Any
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
        methods = [m for m in frame["method"].unique() if expected_count(m) == "population_start"]
        backward = labelled(frame, "method", *methods)
        backcast, survivors = (
            starts_with_births(frame) + net,
            end_counts(frame) - net,
        )
        columns["expected"] = np.where(changed, np.where(backward, backcast, survivors), expected)
    if not changed.any():
        return derive(frame, columns)
    columns |= further
    if len(present(frame, names_at(Stage.INTERVAL))) > 1:
        warn(
            "intervals_dropped",
            f"{step}() changes estimates, so the intervals are dropped. Call with_ci() after it.",
        )
    stale = [Stage.INTERVAL, Stage.RATE_LIMITS]
    if labelled(frame, "rate_base", *INDEPENDENT_BASES).any():
        stale.append(Stage.RATE)
    return with_rates(derive(frame, columns, stale=stale))
