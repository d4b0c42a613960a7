"""Taking an interval back from the user, who may have dropped, edited or rounded its columns."""

import numpy as np
import pandas as pd

from pandas_netmig._columns.keys import keys_of
from pandas_netmig._columns.packed import unpack
from pandas_netmig._columns.values import labelled, numbers, present, quantiles
from pandas_netmig._contracts.numbers import bad_numbers
from pandas_netmig._errors import NetmigError, some, some_rows, warn
from pandas_netmig._estimates.ties import SPREAD_OUT
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Bools, Floats
from pandas_netmig._uncertainty.links import BOOKKEEPING, LINKS
from pandas_netmig._uncertainty.source import Source
from pandas_netmig._uncertainty.sources import SOURCES, sources_in

AGREE = 0.01
"""Standard errors within this share of each other, or within a person, differ only by rounding."""


def row_variances(frame: pd.DataFrame, step: str) -> dict[Source, Floats]:
    """Each row's variance by source, scaled to agree with ``se``; zero where it has none."""
    if not sources_in(frame) or not {"ci_method", "ci_level"} <= set(frame.columns):
        raise NetmigError(
            f"{step}() needs the var_ columns, ci_method and ci_level that with_ci() adds beside "
            "se. Keep them, call with_ci() again, or drop se for totals without intervals."
        )
    check_interval(frame, step)
    scale = variance_scale(frame)
    return {one: np.nan_to_num(numbers(frame, one.column)) * scale for one in sources_in(frame)}


def variance_scale(frame: pd.DataFrame) -> Floats:
    """The factor that brings the ``var_`` columns into line with ``se``, which a user may scale."""
    parts = sum(np.nan_to_num(numbers(frame, source.column)) for source in sources_in(frame))
    return np.nan_to_num(divide(numbers(frame, "se") ** 2, parts, empty=1))


def check_interval(frame: pd.DataFrame, step: str) -> None:
    """Refuse an interval that has lost its level or a source, and warn of one that was edited."""
    if problem := bad_numbers(frame, ["ci_level"], []):
        raise NetmigError(
            "ci_level is not between 0 and 1, as after round(). Round only what you show, at the "
            "end of the chain, or call with_ci() again.",
            problem.failure_cases,
        )
    lost = [
        source.column
        for source in SOURCES
        if source.column not in frame and labelled(frame, "ci_method", *source.always_in).any()
    ]
    if LINKS not in frame.columns:
        lost += [LINKS] if present(frame, BOOKKEEPING) else []
    elif SPREAD_OUT not in frame.columns and SPREAD_OUT in unpack(frame.iloc[:1], LINKS):
        lost.append(SPREAD_OUT)
    if lost:
        raise NetmigError(
            f"{step}() needs {some(lost)}, a part of this interval that the frame has lost. Keep "
            "every var_ and netmig_ column, or call with_ci() again."
        )
    edited = _edited(frame)
    if edited.any():
        warn(
            "The estimate, its limits, se and the var_ columns no longer agree, so one was dropped "
            f"or changed: {some_rows(keys_of(frame, edited))}. {step}() cannot tell which errors "
            "these rows share, and may be far out. Call with_ci() again."
        )


def _edited(frame: pd.DataFrame) -> Bools:
    """Mark the rows whose interval does not hold together. A user may scale ``se`` alone."""
    net, se = numbers(frame, "net_migration"), numbers(frame, "se")
    low, high = (numbers(frame, name, np.nan) for name in ("ci_low", "ci_high"))
    parts = np.sqrt(sum(np.fmax(numbers(frame, one.column), 0) for one in sources_in(frame)))
    slack = 1 + AGREE * parts
    differs = np.abs(se - parts) > slack
    if differs.any():
        by_limits = (high - low) / (2 * quantiles(frame["ci_level"]))
        differs &= ~(np.abs(by_limits - parts) <= slack)
    return (differs | (net < low - 1) | (net > high + 1)) & ~np.isnan(net)
