"""The verb that corrects a population for the people whom its censuses missed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import SE_SHARED, Census, Panel, panel_to_frame
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.row_checks import cell_keys
from pandas_netmig._census.side_tables import (
    SideTable,
    containing,
    join_side_table,
    require_covered,
)
from pandas_netmig._errors import NetmigError, collecting, refusal
from pandas_netmig._types import Floats, Names

USUAL = (0.5, 2)
"""No census misses half its people or counts them twice. A rate of undercount falls outside."""


def adjust_coverage(
    frame: pd.DataFrame, factors: pd.DataFrame, *, by: Names = None
) -> pd.DataFrame:
    """Multiply the counts by coverage factors, such as a post-enumeration survey's.

    Follow it with ``with_ci(counts="register")``, as the typical error of a raw census is gone.

    Parameters
    ----------
    factors : DataFrame
        The ``factor`` on each count, by ``time`` and any of region, sex and ``age``. A
        ``factor_se`` goes into ``population_se``, and so into the interval. The counts that share a
        factor share its error: if ages or sexes do, all of an area's are taken to.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        For a count that finds no factor, or a factor under 0.5 or over 2.

    Examples
    --------
    >>> survey = pd.DataFrame({"time": [1930, 1935], "factor": [1.04, 1.02], "factor_se": 0.005})
    >>> adjusted = nm.datasets.load("korea").netmig.adjust_coverage(survey)
    >>> adjusted[["population", "population_se"]].iloc[0].round().tolist()
    [402835.0, 1937.0]
    """
    panel = build_panel(frame, by=by)
    given = _read(factors, panel)
    odd = (given.values < USUAL[0]) | (given.values > USUAL[1])
    if odd.any():
        raise NetmigError(
            f"factors has a factor of {given.values[odd][0]:g}. It multiplies the count: where 3% "
            "were missed, it is 1/0.97."
        )
    errors = None
    if "factor_se" in factors.columns:
        with collecting():  # The factors have had the same to say.
            errors = _read(factors.assign(factor=factors["factor_se"]), panel)
    shared_by = None if errors is None else _shared_by(given, panel)
    censuses = tuple(_adjusted(census, panel, given, errors) for census in panel.censuses)
    carried = panel.carried if shared_by is None else panel.carried.assign(**{SE_SHARED: shared_by})
    return panel_to_frame(replace(panel, censuses=censuses, carried=carried))


def _read(factors: pd.DataFrame, panel: Panel) -> SideTable:
    times = pd.DataFrame({"start": [census.time for census in panel.censuses]})
    return join_side_table(factors, "factor", "factors", times, [*panel.keys, "start"])


def _adjusted(census: Census, panel: Panel, factors: SideTable, errors: SideTable | None) -> Census:
    factor = _of_counts(factors, census, panel)
    se = None if census.se is None else census.se * factor
    if errors is not None:
        se = np.hypot(0 if se is None else se, census.counts * _of_counts(errors, census, panel))
    return replace(census, counts=census.counts * factor, se=se)


def _of_counts(given: SideTable, census: Census, panel: Panel) -> Floats:
    lower, upper = census.edges[:-1], census.edges[1:]
    group = containing(given.edges, lower, upper)
    require_covered(given, group < 0, lower, upper)
    keys = panel.keys.assign(start=census.time)
    values = given.values[given.find(keys), 0][:, group]
    if np.isnan(values).any():
        cases = cell_keys(panel.keys, census.time, census.edges, np.isnan(values))
        raise refusal("factors has no value for", cases, "Add them, with a factor of 1 for none.")
    return values


def _shared_by(given: SideTable, panel: Panel) -> str | None:
    """Who shares a factor; None if each count has its own."""
    coarser = [
        name for name in panel.keys if name not in given.keys and panel.keys[name].nunique() > 1
    ]
    each_age = all(np.isin(census.edges, given.edges).all() for census in panel.censuses)
    each_cell = each_age and not set(coarser) - {"region"}
    if "region" in coarser:
        return "cohort" if each_cell else "all"
    return None if each_cell else "area"
