"""The verb that corrects census counts for undercount and overcount."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.count_errors import CountErrors
from pandas_netmig._census.panel import Census, Panel, keys_missing_from, panel_to_frame
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.row_checks import cell_keys
from pandas_netmig._census.side_tables import (
    SideTable,
    containing,
    join_side_table,
    require_covered,
    split_errors,
)
from pandas_netmig._errors import (
    AssumptionWarning,
    NetmigError,
    check_frame,
    collecting_warnings,
    refusal,
    warn,
)
from pandas_netmig._frames.keys import ADJUSTED
from pandas_netmig._frames.loadings import NO_LOADINGS, Loadings, factor_ids
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._types import Floats, Ints, Names

PLAUSIBLE_FACTORS = (0.5, 2)
"""The range of plausible coverage factors, chosen by judgement. No census misses half its people or
counts everybody twice. An undercount rate that was given by mistake falls outside the range."""


def adjust_coverage(
    frame: pd.DataFrame, factors: pd.DataFrame, *, by: Names = None
) -> pd.DataFrame:
    """Multiply the counts by coverage factors, such as those of a post-enumeration survey.

    Each count, in people, becomes ``factor * population``. The adjusted counts no longer have the
    typical error of a raw census, so use ``with_ci(counts="register")`` later in the chain.

    Parameters
    ----------
    factors : DataFrame
        The ``factor`` for each count, by ``time`` and any of region, sex and ``age``. An optional
        ``factor_se`` gives each count a standard error of ``factor_se * population``, which is
        included in ``population_se`` and so in the confidence interval. The errors of counts with
        the same factor are fully correlated, and different factors are independent. Without
        ``time``, the same factor multiplies both censuses, so its error largely cancels.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        If a count has no matching factor, or if a factor is under 0.5 or over 2.

    Warns
    -----
    AssumptionWarning
        If the counts were adjusted already, as their column ``netmig_adjusted`` shows.

    Examples
    --------
    >>> survey = pd.DataFrame({"time": [1930, 1935], "factor": [1.04, 1.02], "factor_se": 0.005})
    >>> adjusted = nm.datasets.load("korea").netmig.adjust_coverage(survey)
    >>> adjusted[["population", "population_se"]].iloc[0].round().tolist()
    [402835.0, 1937.0]
    """
    panel = build_panel(frame, by=by)
    check_frame("factors=", factors)
    factors, stated_errors = split_errors(factors, "factor")
    given = _read(factors, panel)
    implausible = (given.values < PLAUSIBLE_FACTORS[0]) | (given.values > PLAUSIBLE_FACTORS[1])
    if implausible.any():
        raise NetmigError(
            f"factors has a factor of {given.values[implausible][0]:g}. A factor multiplies the "
            "count, so an undercount of 3% needs a factor of 1/0.97."
        )
    errors = None
    if stated_errors is not None:
        with collecting_warnings():  # Reading the factors already gave these warnings.
            errors = _read(stated_errors, panel)
    censuses = tuple(_adjusted(census, panel, given, errors) for census in panel.censuses)
    if ADJUSTED in panel.carried.columns:
        text = "The counts were adjusted for coverage already, so the factors multiply. "
        warn(
            "adjusted_twice", text + "To adjust once, start from the raw counts.", AssumptionWarning
        )
    carried = panel.carried.assign(**{ADJUSTED: True})
    return panel_to_frame(replace(panel, censuses=censuses, carried=carried))


def _read(factors: pd.DataFrame, panel: Panel) -> SideTable:
    times = pd.DataFrame({"start": [census.time for census in panel.censuses]})
    return join_side_table(factors, "factor", "factors", times, [*panel.keys, "start"])


def _adjusted(census: Census, panel: Panel, factors: SideTable, se: SideTable | None) -> Census:
    factor, cell = _value_for_each_count(factors, census, panel)
    errors = census.errors and census.errors.times(factor)
    if se is not None:
        errors, kind = errors or CountErrors(0 * census.counts), _factor_kind(factors, panel)
        loading = census.counts * _value_for_each_count(se, census, panel)[0]
        if kind == "count" and "start" in factors.keys.columns:  # No two counts share a factor.
            errors = replace(errors, variance=errors.variance + loading**2)
        else:
            ids = factor_ids(_table_id(factors, se, panel), cell.ravel())
            own = Loadings.of_rows(ids, loading.ravel())
            shared = errors.factors.get(kind, NO_LOADINGS).plus(own.nonzero())
            errors = replace(errors, factors={**errors.factors, kind: shared})
    return replace(census, counts=census.counts * factor, errors=errors)


def _table_id(factors: SideTable, se: SideTable, panel: Panel) -> float:
    """Return a number that identifies the table, and differs from any applied earlier."""
    errors = [census.errors for census in panel.censuses if census.errors]
    earlier = [loadings for own in errors for loadings in own.factors.values()]
    depth = sum(np.bincount(loadings.row, minlength=1).max() for loadings in earlier)
    keys = group_ids(factors.keys, list(factors.keys.columns))
    sums = (factor_ids(values.ravel()).sum() for values in (keys, factors.values, se.values))
    return factor_ids(depth, *sums)[0]


def _value_for_each_count(given: SideTable, census: Census, panel: Panel) -> tuple[Floats, Ints]:
    """Return the table's value for each count, and the index of the cell that it comes from."""
    lower, upper = census.edges[:-1], census.edges[1:]
    group = containing(given.edges, lower, upper)
    require_covered(given, group < 0, lower, upper)
    position = given.find(panel.keys.assign(start=census.time))
    values = given.values[position, 0][:, group]
    if np.isnan(values).any():
        raise refusal(
            "factors has no value for",
            cell_keys(panel.keys, census.time, census.edges, np.isnan(values)),
            "Add these rows, with a factor of 1 for no change.",
            kind="table_lacks_rows",
        )
    return values, position[:, None] * len(given.edges) + group


def _factor_kind(given: SideTable, panel: Panel) -> str:
    """Return the member of ``KINDS`` that says which counts share one of the table's factors."""
    coarser = keys_missing_from(given.keys, panel.keys)
    each_age = all(np.isin(census.edges, given.edges).all() for census in panel.censuses)
    each_cell = each_age and not set(coarser) - {"region"}
    if "region" in coarser:
        return "cohort" if each_cell else "all"
    return "count" if each_cell else "area"
