"""The verb that gives the population in each year between censuses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import cohort_frame, line_up, plan_period, recount
from pandas_netmig._census.panel import Census, Panel, panel_to_frame, sum_over, without_errors
from pandas_netmig._census.prepare import build_panel, by_census_dates
from pandas_netmig._census.raggedness import raggedness_column
from pandas_netmig._errors import (
    AssumptionWarning,
    NetmigError,
    collecting_warnings,
    emit_each_once,
    some,
    warn,
)
from pandas_netmig._formulas import intercensal
from pandas_netmig._formulas.age_groups import common_edges, single_edges, sum_groups
from pandas_netmig._formulas.errors import VERY_RAGGED
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.times import (
    Time,
    decimal_year,
    elapsed,
    parse_times,
    period_name,
    same_time,
    time_name,
)
from pandas_netmig._frames.values import numbers
from pandas_netmig._projections.tables import Controls, Tables, listed
from pandas_netmig._types import Names

HEAPED = 0.12
"""The heaping above which a warning is given. Real cohorts gave at most 0.1, in Romania."""


def by_year(
    frame: pd.DataFrame, *, times: Any = None, totals: Tables = None, by: Names = None
) -> pd.DataFrame:
    """Estimate the population in each year between censuses, or between a projection's steps.

    Each cohort is followed from one census to the next, and gains or loses people at the ages at
    which its area usually does. So a large cohort passes through the age groups, and a college town
    keeps its students. The censuses come back exactly, and no count is negative. The result has no
    confidence interval: the manual's page "Yearly populations" gives the errors that were found.

    Parameters
    ----------
    times : year, date or list, optional
        The times to return, from the first census to the last, such as ``2015.5`` for mid-2015. The
        default is the censuses and the anniversaries between them. If the censuses have dates, a
        bare year means that year's anniversary or census.
    totals : DataFrame or list of DataFrames, optional
        Control totals for the times between the censuses, as in ``project``. Give them if you have
        them, since two censuses cannot tell in which years the population grew.
    by : str or list of str, optional
        As in ``prepare``. Name a column of scenarios here.

    Returns
    -------
    DataFrame
        A population in the frame's age groups. Between censuses whose groups differ, it has the
        boundaries that both share.

    Raises
    ------
    NetmigError
        If the frame has only one date, a time lies outside the censuses, or the totals do not fit.

    Warns
    -----
    AssumptionWarning
        If the ages are heaped or ragged, or the totals contradict a census.

    References
    ----------
    The method is the package's own. See docs/yearly-populations.md.

    Examples
    --------
    >>> years = nm.datasets.load("new_jersey").netmig.by_year(times=[1960, 1965, 1970])
    >>> years.query("age == '15-19'").population.round(-3).tolist()
    [199000.0, 260000.0, 310000.0]
    """
    tables, parts = listed("totals=", totals), by_census_dates(frame, by)
    with collecting_warnings() as messages:
        panels = [without_errors(build_panel(part, by=by), "Yearly counts") for part in parts]
        if len(parts) > 1 and any({*panels[0].by} - {*table.columns} for table in tables):
            raise NetmigError(
                "The strata were counted at different dates, so totals= needs "
                f"{some(panels[0].by)}."
            )
        results = [panel_to_frame(_in_years(panel, times, tables)) for panel in panels]
    emit_each_once(messages)
    return results[0] if len(results) == 1 else pd.concat(results, ignore_index=True)


def _in_years(panel: Panel, asked: Any, tables: Sequence[pd.DataFrame]) -> Panel:
    counted = {census.time: census for census in panel.censuses}
    if len(counted) < 2:
        raise NetmigError(
            "by_year() needs a population at two or more dates. For a projection, pass "
            "with_census=True to project().",
            kind="one_census",
        )
    times, between = _times(list(counted), asked), dict[Time, Census]()
    for first, second in pairwise(panel.censuses):
        if own := [t for t in times if min(elapsed(first.time, t), elapsed(t, second.time)) > 0]:
            between |= {census.time: census for census in _between(panel, first, second, own)}
    if tables and between:
        edges = {time: census.edges for time, census in between.items()}
        controls = Controls(tables, panel.keys.join(panel.carried), edges)
        controls.warn_if_far_from(np.nansum(next(iter(between.values())).counts))
        controls.warn_if_contradicted(panel.censuses)
        for time, census in between.items():
            no_fixed = np.zeros_like(census.counts)
            scaled = controls.scaled(census.counts, no_fixed, census.edges, time)
            between[time] = replace(census, counts=scaled)
    known = {decimal_year(time): census for time, census in (counted | between).items()}
    return replace(panel, censuses=tuple(replace(known[decimal_year(t)], time=t) for t in times))


def _times(censuses: list[Time], asked: Any) -> list[Time]:
    """Return the times that were asked for in order, or else one time in every year."""
    yearly = censuses[:1]
    for start, end in pairwise(censuses):
        years = range(1, int(decimal_year(end)) - int(decimal_year(start)))
        is_date = isinstance(start, pd.Timestamp)
        yearly += [*(start + (pd.DateOffset(years=k) if is_date else k) for k in years), end]
    if asked is None:
        return yearly
    times = parse_times(as_names(asked))
    if all(isinstance(time, int) for time in times):
        times = [next((own for own in yearly if same_time(own, time)), time) for time in times]
    outside = [t for t in times if elapsed(censuses[0], t) < 0 or elapsed(t, censuses[-1]) < 0]
    if outside or not times:
        raise NetmigError(
            f"times= must lie in {period_name(censuses[0], censuses[-1])}, but has "
            f"{some(list(map(time_name, outside))) or 'no times'}. For later years, call "
            "project(with_census=True) first.",
            kind="unknown_census",
        )
    if isinstance(censuses[0], int) and any(isinstance(time, pd.Timestamp) for time in times):
        warn(
            "years_as_dates",
            "The censuses have only years, which are taken as 1 January. Give their dates with "
            "prepare(time_labels=) if they were taken later in the year.",
        )
    return sorted({decimal_year(time): time for time in times}.values(), key=decimal_year)


def _between(panel: Panel, first: Census, second: Census, times: list[Time]) -> Iterator[Census]:
    """Yield the population at times that lie between two censuses."""
    edges, length = common_edges(first.edges, second.edges), elapsed(first.time, second.time)
    if (first.edges[[0, -1]] != second.edges[[0, -1]]).any():
        raise NetmigError(
            f"The censuses of {period_name(first.time, second.time)} cover different ages. Select "
            "the same ages in both."
        )
    years, closed = max(round(length), 1), edges[np.isfinite(edges)]
    if closed[-1] - closed[0] > years and not (closed % 1).any():
        _warn_if_ragged(panel, first, second)
        singles, ages = single_edges(edges), int(closed[-1] - closed[0])
        start, end = (recount(census, singles) for census in (first, second))
        path = intercensal.along_cohorts(start[:, :ages], end[:, :ages], years, closed[0])
        if np.isinf(edges[-1]):
            oldest = intercensal.open_group(start[:, -1], end[:, -1], path[:-1, :, -1])
            path = np.dstack([path, oldest])
        counts = [sum_groups(year, singles, edges) for year in path]
    else:
        counts = [sum_groups(census.counts, census.edges, edges) for census in (first, second)]
        if first.has_ages or second.has_ages:
            warn(
                "straight_line",
                f"The age groups of {period_name(first.time, second.time)} do not let a cohort be "
                "followed, so each group is interpolated in a straight line.",
            )
    for time in times:
        year, part = divmod(round(elapsed(first.time, time) / length * (len(counts) - 1), 9), 1)
        here, later = counts[int(year)], counts[int(year) + (part > 0)]
        yield Census(time, edges, here + part * (later - here))


def _warn_if_ragged(panel: Panel, first: Census, second: Census) -> None:
    """Warn if a stratum's ages are heaped on some digits, or zigzag from census to census."""
    nation = sum_over(replace(panel, censuses=(first, second)), ["region", "birthplace"])
    start, end = nation.censuses
    with collecting_warnings():  # These cohorts serve only to measure the raggedness.
        period = plan_period([(start, end)], "interpolate")
        cohorts = cohort_frame(nation, [line_up(nation.keys, start, end, period)])
    ragged = raggedness_column(cohorts, numbers(cohorts, "population_start")) > VERY_RAGGED
    singles = (recount(census, single_edges(census.edges)) for census in (start, end))
    if ragged.any() or any((intercensal.heaping(counts) > HEAPED).any() for counts in singles):
        warn(
            "ragged_censuses",
            f"The ages of {period_name(first.time, second.time)} are heaped or ragged. The false "
            "peaks grow older with their cohorts, so the years between have peaks at other ages. "
            "Call regroup_ages(5) and smooth_ages() first, or publish only broad age groups.",
            AssumptionWarning,
        )
