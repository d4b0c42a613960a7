"""Writing the columns of a confidence interval, and checking them after a user's edits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import IntervalWarning, NetmigError, some, warn
from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._formulas.errors import log_survival, poisson_half_widths
from pandas_netmig._formulas.estimators import slope
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.columns import Stage
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.links import CONTROL, LINK, LINK_COUNT, PACKED_LINKS
from pandas_netmig._frames.values import (
    counts_and_ratio,
    derive,
    end_counts,
    family,
    has_columns,
    labelled,
    numbers,
    quantiles,
    starts_with_births,
)
from pandas_netmig._intervals.links import CONTROLLED
from pandas_netmig._intervals.sources import SOURCES, sources_in
from pandas_netmig._migration.estimator import forward_weights, rows_of
from pandas_netmig._migration.rates import summed_variances, with_rates
from pandas_netmig._migration.revisions import LABELS, SHARE, revised_by
from pandas_netmig._types import Bools, Floats

SE_TOLERANCE = 0.01
"""Standard errors that differ by at most this share, plus one person, differ only by rounding."""


def checked_scale(frame: pd.DataFrame, step: str) -> Floats:
    """Check the interval, and return each row's ``se**2`` over the sum of its ``var_`` columns."""
    if not sources_in(frame) or not has_columns(frame, "ci_method", "ci_level"):
        raise NetmigError(
            f"{step}() needs the var_ columns, ci_method and ci_level that with_ci() adds beside "
            "se. Keep those columns, call with_ci() again, or drop se to get totals without "
            "intervals.",
            kind="missing_column",
        )
    summed = summed_variances(frame)
    check_interval(frame, step, summed)
    return _scale(numbers(frame, "se"), summed)


@in_blocks
def _scale(se: Floats, summed: Floats) -> Floats:
    return np.fmax(divide(se**2, summed, empty=1), 0)


def check_interval(frame: pd.DataFrame, step: str, summed: Floats | None = None) -> None:
    """Refuse an interval that has lost its level or a column, and warn if it has been edited."""
    if problem := bad_numbers(frame, ["ci_level"], []):
        raise NetmigError(
            "ci_level is not between 0 and 1, which can happen after round(). Round only what you "
            "show, at the end of the chain, or call with_ci() again.",
            problem.failure_cases,
        )
    lost = [
        source.column
        for source in SOURCES
        if source.column not in frame and labelled(frame, "ci_method", *source.always_in).any()
    ]
    if lost or _has_lost_links(frame):
        what = f"{some(lost)}, a part of this interval" if lost else "the netmig_ columns"
        raise NetmigError(
            f"{step}() needs {what} that the frame has lost, to know which errors its rows share. "
            "Keep every var_ and netmig_ column, or repeat the chain.",
            kind="missing_column",
        )
    if "mortality_factor" in frame.columns and not family(frame, "netmig_"):
        warn(
            "control_unknown",
            "The frame has no netmig_ columns. If its ratios were adjusted to recorded deaths, the "
            "intervals of its totals are too wide. Keep those columns.",
            IntervalWarning,
        )
    edited = _edited(frame, summed_variances(frame) if summed is None else summed)
    if edited.any():
        warn(
            "edited_intervals",
            "The estimate, its limits, se and the var_ columns no longer agree, so a column was "
            f"dropped or changed. {step}() cannot tell which errors the rows share, so its "
            "interval may be badly wrong. Call with_ci() again.",
            rows=keys_of(frame, edited),
        )


def _has_lost_links(frame: pd.DataFrame) -> bool:
    """Return whether revised rows lack any of the columns that link their errors."""
    if "ages" in frame.columns and "survival_ratio" not in frame and LINK_COUNT not in frame:
        return False  # Totals keep their rows' labels, but have no links.
    held = family(frame, LINK, SHARE, PACKED_LINKS)
    held += family(frame, CONTROL) if CONTROLLED in frame.columns else []
    if LINK_COUNT in frame.columns and (numbers(frame, LINK_COUNT) >= len(held)).any():
        return True
    revised = revised_by(frame, *LABELS.values())
    for name in [*held, *family(frame, CONTROL)][:1] if LINK_COUNT not in frame.columns else []:
        revised = revised | frame[name].notna().to_numpy()
    if "var_allocation" in frame.columns:
        revised = revised | (numbers(frame, "var_allocation") > 0)
    if not revised.any():
        return False
    uncounted = np.isnan(numbers(frame, LINK_COUNT, np.nan))
    return bool((revised & uncounted & ~np.isnan(numbers(frame, "se"))).any())


def _edited(frame: pd.DataFrame, summed: Floats) -> Bools:
    """Mark the rows whose interval columns disagree. A user may rescale ``se`` alone."""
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
    return np.abs(se - parts) > 1 + SE_TOLERANCE * parts


@in_blocks
def _outside(net: Floats, low: Floats, high: Floats) -> Bools:
    return (net < low - 1) | (net > high + 1)


def with_limits(
    frame: pd.DataFrame,
    variances: Mapping[str, Floats],
    method: Any,
    level: Floats,
    z: Floats | float,
    **further: Any,
) -> pd.DataFrame:
    """Return the frame with a new interval in place of any earlier one.

    ``se`` is the square root of the summed variances, and the limits are
    ``net_migration ± z * se``, in people. The Poisson method's limits are skewed. A row without an
    estimate gets no interval.
    """
    net = numbers(frame, "net_migration")
    parts = {
        source.column: variances[source.name] for source in SOURCES if source.name in variances
    }
    missing = np.flatnonzero(np.isnan(net))
    for variance in parts.values():
        variance[missing] = np.nan
    first, *others = parts.values()
    se = np.sqrt(sum(others, first))
    below = above = z * se
    if "poisson" in getattr(method, "categories", method) and "survival_ratio" in frame.columns:
        cohorts = counts_and_ratio(frame)
        deaths = slope(*cohorts, forward_weights(frame)) * log_survival(cohorts[2])
        below, above = np.where(method == "poisson", poisson_half_widths(deaths, se, z), below)
    low, high = _feasible_limits(frame, net - below, net + above)
    columns = {"se": se, "ci_low": low, "ci_high": high}
    columns |= {"ci_method": method, "ci_level": level} | parts | further
    return with_rates(derive(frame, columns, stale=[Stage.INTERVAL, Stage.RATE_LIMITS]))


def _feasible_limits(frame: pd.DataFrame, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Clip the limits: losses cannot exceed the first count, nor surviving gains the second."""
    if not has_columns(frame, "population_start", "population_end", "method"):
        return low, high
    net, start, end = numbers(frame, "net_migration"), starts_with_births(frame), end_counts(frame)
    # A census ratio over 1, or a revision, can put the estimate itself beyond a bound.
    below = np.flatnonzero(low + start < 0)
    low[below] = np.maximum(low[below], np.minimum(-start[below], net[below]))
    above = np.flatnonzero(high > end)
    if len(above):
        above = above[rows_of(frame, lambda estimator: estimator.counts_survivors)[above]]
        high[above] = np.minimum(high[above], np.maximum(end[above], net[above]))
    return low, high
