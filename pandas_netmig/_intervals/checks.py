"""Taking an interval back from the user, who may have dropped, edited or rounded its columns."""

from functools import reduce

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some, some_rows, warn
from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.columns import Column, Stage, declare
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.values import has_columns, labelled, numbers, present, quantiles
from pandas_netmig._intervals.sources import SOURCES, sources_in
from pandas_netmig._migration.revisions import SPREAD_OUT, TIES
from pandas_netmig._survival.local_deaths import CONTROL
from pandas_netmig._types import Bools, Floats

LINKS = "netmig_links"
BOOKKEEPING = [CONTROL, TIES, SPREAD_OUT]
"""An interval of rows that have any of these has links too."""

declare(
    Column(LINKS, Stage.INTERVAL, None, "Covariances that come of ties between rows", carried=True)
)
AGREE = 0.01
"""Standard errors within this share of each other, or within a person, differ only by rounding."""


def checked_scale(frame: pd.DataFrame, step: str) -> Floats:
    """Check the interval, and give its ``variance_scale``."""
    if not sources_in(frame) or not has_columns(frame, "ci_method", "ci_level"):
        raise NetmigError(
            f"{step}() needs the var_ columns, ci_method and ci_level that with_ci() adds beside "
            "se. Keep them, call with_ci() again, or drop se for totals without intervals."
        )
    summed = _summed_variances(frame)
    check_interval(frame, step, summed)
    return _scale(numbers(frame, "se"), summed)


def _summed_variances(frame: pd.DataFrame) -> Floats:
    columns = [numbers(frame, source.column) for source in sources_in(frame)]
    return _sum_of_known(*columns) if columns else np.zeros(len(frame))


@in_blocks
def _sum_of_known(*variances: Floats) -> Floats:
    return reduce(np.add, (np.fmax(one, 0) for one in variances))


@in_blocks
def _scale(se: Floats, summed: Floats) -> Floats:
    return np.fmax(divide(se**2, summed, empty=1), 0)


def check_interval(frame: pd.DataFrame, step: str, summed: Floats | None = None) -> None:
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
    elif SPREAD_OUT not in frame.columns and SPREAD_OUT in str(frame[LINKS].iloc[0]):
        lost.append(SPREAD_OUT)
    if lost:
        raise NetmigError(
            f"{step}() needs {some(lost)}, a part of this interval that the frame has lost. Keep "
            "every var_ and netmig_ column, or call with_ci() again."
        )
    edited = _edited(frame, _summed_variances(frame) if summed is None else summed)
    if edited.any():
        cases = keys_of(frame, edited)
        warn(
            "edited_intervals",
            "The estimate, its limits, se and the var_ columns no longer agree, so one was dropped "
            f"or changed: {some_rows(cases)}. {step}() cannot tell which errors "
            "these rows share, and may be far out. Call with_ci() again.",
            rows=cases,
        )


def _edited(frame: pd.DataFrame, summed: Floats) -> Bools:
    """Mark the rows whose interval does not hold together. A user may scale ``se`` alone."""
    net, se = numbers(frame, "net_migration"), numbers(frame, "se")
    low, high = (numbers(frame, name, np.nan) for name in ("ci_low", "ci_high"))
    differs = _differs(se, summed)
    if differs.any():
        by_limits = (high - low) / (2 * quantiles(frame["ci_level"]))
        differs &= _differs(by_limits, summed) | np.isnan(by_limits)
    return (differs | _outside(net, low, high)) & ~np.isnan(net)


@in_blocks
def _differs(se: Floats, variance: Floats) -> Bools:
    parts = np.sqrt(variance)
    return np.abs(se - parts) > 1 + AGREE * parts


@in_blocks
def _outside(net: Floats, low: Floats, high: Floats) -> Bools:
    return (net < low - 1) | (net > high + 1)
