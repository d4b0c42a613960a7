"""The verbs that regroup and smooth a population's ages."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import age_shares
from pandas_netmig._census.panel import Census, Panel, panel_to_frame, without_errors
from pandas_netmig._census.prepare import aged_panel
from pandas_netmig._census.row_checks import cell_keys
from pandas_netmig._errors import NetmigError, check_choice, check_number, refusal, warn
from pandas_netmig._formulas import smoothing
from pandas_netmig._formulas.age_groups import (
    METHODS,
    single_edges,
    split_to_single_ages,
    sum_groups,
)
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.times import decimal_year
from pandas_netmig._frames.values import decimal_years
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._life_tables.tables import LifeTables, tables_of_rows, years_lived
from pandas_netmig._types import Floats, Ints, Names


def with_open_age(panel: Panel, open_age: float, tables: LifeTables) -> Panel:
    """Raise the open-ended group to ``open_age``, in steps as wide as the last closed group.

    Each new group gets ``count * Lx / sum(Lx)`` of the old open-ended group's people, where ``Lx``
    is the person-years that the life table has in the new group.
    """
    if not any(_starts_lower(census, open_age) for census in panel.censuses):
        return panel
    if np.isfinite(tables.edges[-1]) or tables.edges[-2] < open_age:
        raise NetmigError(
            f"life_table= ends in {age_label(*tables.edges[-2:])}, so it cannot give an "
            f"open-ended group from age {open_age:g}. Give a table that reaches that age, such as "
            "one from model_life_table()."
        )
    panel = without_errors(panel, "Split groups")
    censuses = (_split(panel, census, open_age, tables) for census in panel.censuses)
    return replace(panel, censuses=tuple(censuses))


def _starts_lower(census: Census, open_age: float) -> bool:
    return census.has_ages and np.isinf(census.edges[-1]) and census.edges[-2] < open_age


def _split(panel: Panel, census: Census, open_age: float, tables: LifeTables) -> Census:
    if not _starts_lower(census, open_age):
        return census
    top = census.edges[-2]
    width = top - census.edges[-3] if len(census.edges) > 2 else open_age - top
    edges = np.append(np.arange(top, open_age, width), [open_age, np.inf])
    lived = years_lived(tables, edges[:-1], edges[1:])
    shares = divide(lived, lived.sum(axis=1, keepdims=True))[_table_of(panel, census, tables)]
    if np.isnan(shares).any():
        raise NetmigError(
            f"life_table= has no survivors aged {top:g}+, so it cannot split that age group."
        )
    counts = np.hstack([census.counts[:, :-1], census.counts[:, -1:] * shares])
    return Census(census.time, np.append(census.edges[:-2], edges), counts)


def _table_of(panel: Panel, census: Census, tables: LifeTables) -> Ints:
    """Return the index of each series's life table, using the date nearest to the census."""
    dates = decimal_years(tables.keys, "time")
    distance = np.nan_to_num(np.abs(dates - decimal_year(census.time)))
    return tables_of_rows(panel.keys, tables, "life_table", dates[distance.argmin()])


def regroup_ages(
    frame: pd.DataFrame,
    width: int | Sequence[int] | None = None,
    *,
    open_age: int | None = None,
    method: str = "sprague",
    by: Names = None,
    life_table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Merge or split the age groups, without changing totals or making any count negative.

    To split five-year groups, the people at each single age are estimated as
    ``sum(multiplier * count)`` over up to five neighbouring groups, and then summed to the new
    groups. Groups that do not fit a five-year grid are split by linear interpolation.

    Parameters
    ----------
    width : int or list of int, optional
        The width of the new groups in years, or a list of their lower ages. Without ``width``, only
        the open-ended group changes.
    open_age : int, optional
        The age at which the open-ended group starts. By default it is the highest boundary that
        each census allows.
    method : {"sprague", "beers", "beers_modified"}
        The multipliers that split the groups. The modified Beers multipliers also smooth, so they
        keep the total over all ages but not the total of each group.
    by : str or list of str, optional
        As in ``prepare``.
    life_table : DataFrame, optional
        A life table, which lets the open-ended group start at a higher age. The old group's people
        are allocated in proportion to the table's ``Lx``. This puts too many people at the highest
        ages if the elderly population has been growing.

    Raises
    ------
    NetmigError
        If a new boundary lies inside the open-ended group, and no life table reaches that age.

    References
    ----------
    Sprague's multipliers, and Beers's ordinary and modified multipliers, as described in the R
    package DemoTools, ``graduate_sprague`` and ``graduate_beers``.

    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    footnote 3.

    Examples
    --------
    >>> korea = nm.datasets.load("korea").netmig.regroup_ages(20, open_age=60)
    >>> korea.age.unique().tolist()
    ['0-19', '20-39', '40-59', '60+']
    """
    check_choice("method", method, METHODS)
    if width is None and open_age is None:
        raise NetmigError("regroup_ages() needs a width, or open_age=.")
    for number in [*np.ravel(np.array(width if width is not None else [], object)), open_age or 0]:
        check_number("width or open_age", number)
        if number % 1 or np.array_equal(np.array(width), 0):
            raise NetmigError(
                f"Widths and ages must be whole years, and a width must be at least 1: {number}."
            )
    panel = aged_panel(frame, by, "regroup_ages")
    if life_table is not None:
        top = open_age or (np.max(np.asarray(width)) if pd.api.types.is_list_like(width) else 0)
        panel = with_open_age(panel, top, as_life_tables(life_table, by=panel.by))
    wanted = [_edges(census, width, open_age) for census in panel.censuses]
    pairs = zip(panel.censuses, wanted, strict=True)
    if not all(np.isin(edges, census.edges).all() for census, edges in pairs):
        panel = without_errors(panel, "Split groups")
    censuses = map(partial(_regrouped, method=method), panel.censuses, wanted)
    return panel_to_frame(replace(panel, censuses=tuple(censuses)))


def _edges(census: Census, width: Any, open_age: int | None) -> Floats:
    old = census.edges
    if not census.has_ages:
        return old
    top = old[np.isfinite(old)][-1]
    listed = pd.api.types.is_list_like(width)
    if width is None:
        new = old[np.isfinite(old)]
    else:
        new = np.unique(width) if listed else np.arange(0, top + 1, width)
    if open_age is not None:
        new = np.append(new[new < open_age], open_age)
    if new[-1] > top:
        raise NetmigError(
            f"The census of {census.time} ends in {age_label(*old[-2:])}, which cannot be split at "
            f"{new[-1]:g}. Choose an open age of {top:g} or less, or pass life_table=."
        )
    if new[0] > old[0] and listed:
        warn(
            "youngest_ages_merged",
            f"The ages under {new[0]:g} form one group, so that nobody is dropped.",
        )
    return np.union1d(new[new > old[0]], old[[0, -1]])


def _regrouped(census: Census, edges: Floats, method: str) -> Census:
    if np.isin(edges, census.edges).all():
        errors = census.errors and census.errors.over_ages(age_shares(census.edges, edges))
        return Census(census.time, edges, sum_groups(census.counts, census.edges, edges), errors)
    singles = split_to_single_ages(census.counts, census.edges, method)
    return Census(census.time, edges, sum_groups(singles, single_edges(census.edges), edges))


Smoothers = dict[str, tuple[Callable[[Floats], Floats], int]]
_FIVE_YEAR: Smoothers = {
    "moving_average": (partial(smoothing.moving_average, weights=smoothing.THREE_POINT), 3),
    "united_nations": (partial(smoothing.moving_average, weights=smoothing.UNITED_NATIONS), 5),
    "carrier_farrag": (smoothing.carrier_farrag, 6),
    "karup_king_newton": (smoothing.karup_king_newton, 6),
    "arriaga": (smoothing.arriaga, 6),
    "strong": (smoothing.strong, 6),
}
"""Each smoothing function, and the number of closed age groups that it needs."""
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
    """Smooth each area's age distribution, leaving the open-ended group unchanged.

    A moving average replaces each count, in people, with ``sum(weight * count) / sum(weight)`` over
    the neighbouring groups. The other methods sum the groups in pairs and split each ten-year total
    ``T`` again, using the totals ``Y`` and ``O`` of the next younger and older ten years. The older
    five-year group of the pair gets::

        carrier_farrag      T / (1 + (Y / O)**0.25)
        karup_king_newton   T / 2 - (Y - O) / 16
        arriaga             (-Y + 11 * T + 2 * O) / 24

    Arriaga's method has separate formulas for the first and last ten years. Otherwise, groups at
    either end that a formula cannot reach are not smoothed.

    Parameters
    ----------
    method : str
        ``"moving_average"`` is Manual VI's average with equal weights, over three five-year groups
        or ten single years. The other methods need five-year groups: ``"carrier_farrag"``,
        ``"karup_king_newton"``, ``"arriaga"``, ``"united_nations"`` and ``"strong"``. The United
        Nations method is a moving average with the weights -1, 4, 10, 4, -1. Strong smoothing
        averages the ten-year totals with the weights 1, 2, 1, and then applies Arriaga's method.
    keep_total : bool
        The moving averages and the United Nations formula change the total slightly. By default
        the closed groups are rescaled to their original total. False gives the unscaled result.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        If the age groups are of unequal width or too few, or if a count is empty.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    footnote 12.

    The Carrier-Farrag, Karup-King-Newton, Arriaga, United Nations and strong methods, as described
    in the R package DemoTools, ``smooth_age_5``.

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
        raise refusal(
            "Smoothing needs every count, but some counts are empty for",
            keys[np.isnan(closed).any(axis=1)].assign(time=census.time),
            "Leave these series out.",
        )
    smooth = smoothing.with_total_of(smoother(closed), closed) if keep_total else smoother(closed)
    if (emptied := (smooth == 0) & (closed >= 1)).any():
        warn(
            "smoothed_to_zero",
            f"Smoothing leaves nobody in groups that held {closed[emptied].sum():,.0f} people, "
            "because the formula gives zero or less. Use the moving average, or a lower open age.",
            rows=cell_keys(keys, census.time, census.edges, emptied),
        )
    return replace(census, counts=np.hstack([smooth, census.counts[:, len(widths) :]]))
