"""The verb that changes a population's age groups."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.open_age import with_open_age
from pandas_netmig._census.panel import Census, panel_to_frame, without_errors
from pandas_netmig._census.prepare import aged_panel
from pandas_netmig._errors import NetmigError, check_choice, check_number, warn
from pandas_netmig._formulas.age_groups import (
    METHODS,
    single_edges,
    split_to_single_ages,
    sum_groups,
)
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._types import Floats, Names


def regroup_ages(
    frame: pd.DataFrame,
    width: int | Sequence[int] | None = None,
    *,
    open_age: int | None = None,
    method: str = "sprague",
    by: Names = None,
    life_table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Merge or split the age groups. Totals are kept, and no count turns negative.

    Parameters
    ----------
    width : int or list of int, optional
        The new width, or the new lower bounds. Without it only the open age changes.
    open_age : int, optional
        Where the open group starts. By default, at each census's highest possible boundary.
    method : {"sprague", "beers", "beers_modified"}
        How to split. Modified Beers also smooths, so it keeps the total but not each group's.
    by : str or list of str, optional
        As in ``prepare``.
    life_table : DataFrame, optional
        Lets the open age rise: the open group is shared out as the table's ``Lx`` are. That gives
        too many at the highest ages where the old population has been growing.

    Raises
    ------
    NetmigError
        For a boundary inside the open group, without a life table that reaches it.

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
                f"Widths and ages must be whole years, and a width at least 1: {number}."
            )
    panel = aged_panel(frame, by, "regroup_ages")
    if life_table is not None:
        top = open_age or (np.max(np.asarray(width)) if pd.api.types.is_list_like(width) else 0)
        panel = with_open_age(panel, top, as_life_tables(life_table, by=panel.by))
    wanted = [_edges(census, width, open_age) for census in panel.censuses]
    pairs = list(zip(panel.censuses, wanted, strict=True))
    if not all(np.isin(edges, census.edges).all() for census, edges in pairs):
        panel = without_errors(panel, "Split groups")
    censuses = (
        _regrouped(census, edges, method)
        for census, edges in zip(panel.censuses, wanted, strict=True)
    )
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
        se = census.summed_se(partial(sum_groups, edges=census.edges, wanted=edges))
        return Census(census.time, edges, sum_groups(census.counts, census.edges, edges), se)
    singles = split_to_single_ages(census.counts, census.edges, method)
    return Census(census.time, edges, sum_groups(singles, single_edges(census.edges), edges))
