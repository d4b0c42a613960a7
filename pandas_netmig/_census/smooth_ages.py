"""The verb that smooths a population's ages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census, panel_to_frame, without_errors
from pandas_netmig._census.prepare import aged_panel
from pandas_netmig._census.row_checks import cell_keys
from pandas_netmig._errors import NetmigError, check_choice, refusal, some_rows, warn
from pandas_netmig._formulas import smoothing
from pandas_netmig._types import Floats, Names

Smoothers = dict[str, tuple[Callable[[Floats], Floats], int]]
_FIVE_YEAR: Smoothers = {
    "moving_average": (partial(smoothing.moving_average, weights=smoothing.THREE_POINT), 3),
    "united_nations": (partial(smoothing.moving_average, weights=smoothing.UNITED_NATIONS), 5),
    "carrier_farrag": (smoothing.carrier_farrag, 6),
    "karup_king_newton": (smoothing.karup_king_newton, 6),
    "arriaga": (smoothing.arriaga, 6),
    "strong": (smoothing.strong, 6),
}
"""Each smoother, and the closed groups that it needs."""
_SINGLE_YEAR: Smoothers = {
    "moving_average": (partial(smoothing.moving_average, weights=smoothing.TEN_YEAR), 11)
}


def smooth_ages(
    frame: pd.DataFrame,
    *,
    method: str = "moving_average",
    keep_total: bool = True,
    by: Names = None,
) -> pd.DataFrame:
    """Smooth each area's age distribution. The open group is left alone.

    Parameters
    ----------
    method : str
        ``"moving_average"`` is Manual VI's: over three five-year groups, or ten single years. The
        others need five-year groups: ``"carrier_farrag"``, ``"karup_king_newton"``, ``"arriaga"``,
        ``"united_nations"`` and ``"strong"``.
    keep_total : bool
        The moving averages and the United Nations formula change the total a little. By default
        the closed groups are scaled back to it; False gives the bare formula.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        For uneven age groups or too few of them, or for empty counts.

    Examples
    --------
    >>> korea = nm.datasets.load("korea")
    >>> smooth = korea.netmig.smooth_ages(method="arriaga")
    >>> round(smooth.population.sum()) == int(korea.population.sum())
    True
    """
    check_choice("method", method, _FIVE_YEAR)
    panel = without_errors(aged_panel(frame, by, "smooth_ages"), "Smoothed counts")
    censuses = (_smoothed(census, panel.keys, method, keep_total) for census in panel.censuses)
    return panel_to_frame(replace(panel, censuses=tuple(censuses)))


def _smoothed(census: Census, keys: pd.DataFrame, method: str, keep_total: bool) -> Census:
    if not census.has_ages:
        return census
    widths = np.diff(census.edges[np.isfinite(census.edges)])
    choices = _FIVE_YEAR if set(widths) == {5} else _SINGLE_YEAR if set(widths) == {1} else {}
    if method not in choices:
        raise NetmigError(
            f'method="{method}" needs five-year age groups throughout, which the census of '
            f"{census.time} does not have. Call regroup_ages(5) first."
        )
    smoother, fewest = choices[method]
    if len(widths) < fewest:
        raise NetmigError(f'method="{method}" needs at least {fewest} closed age groups.')
    closed = census.counts[:, : len(widths)]
    if np.isnan(closed).any():
        cases = keys[np.isnan(closed).any(axis=1)].assign(time=census.time)
        raise refusal(
            "Smoothing needs every count, and some are empty for", cases, "Leave them out."
        )
    smooth = smoothing.with_total_of(smoother(closed), closed) if keep_total else smoother(closed)
    if (emptied := (smooth == 0) & (closed >= 1)).any():
        cases = cell_keys(keys, census.time, census.edges, emptied)
        warn(
            "smoothed_to_zero",
            f"Smoothing leaves nobody in groups that held {closed[emptied].sum():,.0f} people, "
            f"since its formula falls to zero or under: {some_rows(cases)}. Use the moving "
            "average, or a "
            "lower open age.",
            rows=cases,
        )
    return replace(census, counts=np.hstack([smooth, census.counts[:, len(widths) :]]))
