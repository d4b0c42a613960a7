"""The verb that projects from past censuses, and compares the results with later ones."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import cohort_matrices, read_bounds
from pandas_netmig._errors import NetmigError, collecting_warnings, emit_each_once, some, warn
from pandas_netmig._formulas import projection
from pandas_netmig._formulas.age_groups import common_edges
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import labels_between
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.groups import (
    Coded,
    factorize,
    first_rows,
    group_rows,
    match_rows,
    reduce_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.keys import area_and_stratum_names, series_names
from pandas_netmig._frames.values import decimal_years, numbers
from pandas_netmig._projections.project import (
    MOST_STEPS,
    Periods,
    Scenario,
    as_cohorts,
    check_steps,
    projected,
)
from pandas_netmig._projections.step import Limit, Method
from pandas_netmig._projections.tables import Factor, Tables, listed
from pandas_netmig._types import Bools, Floats, Ints, Names

ALL = "all"
SIZES = [0, 1_000, 10_000, 100_000, 1_000_000]
"""The lower limits of the size classes, in people at the census from which a projection starts."""
SIZE_LABELS = ["under 1,000", "1,000-9,999", "10,000-99,999", "100,000-999,999", "1,000,000+"]
SAME_DATE = 0.3
"""Years. A census this near to a projection's date is compared with it."""
_RESULT = [
    *("horizon", "age", "area_size", "cases", "error", "no_change_error", "bias"),
    *("median_error", "error_90", "worst_error"),
]
_EXPECTED = ("projection_runs_away", "missing_counts", "part_of_nation")
"""Warnings that are not passed on, since the table of errors or its own warning covers them."""


def backtest(
    frame: pd.DataFrame,
    *,
    steps: int | None = None,
    method: str = "ratio",
    damping: float = projection.DAMPING,
    limit: Limit = None,
    periods: Periods = 1,
    migration: Factor | None = None,
    fertility: Factor = 1.0,
    fixed: Tables = None,
    totals: Tables = None,
    by: Names = None,
    align: str = "exact",
) -> pd.DataFrame:
    """Measure the errors that ``project`` would have made, from three or more censuses.

    It projects from every census that has enough periods before it, using only the censuses up to
    that one, and compares each step with the later census of the same date. Publish these errors in
    place of a prediction interval. The next decades may well be harder to project than the last.

    Parameters
    ----------
    steps : int, optional
        The longest projection to test. The default goes as far as the censuses do.
    method, damping, limit, migration, fertility, by, align
        As in ``project``.
    periods : int, "all" or list
        As in ``project``, except that a list only chooses the censuses. Each projection then takes
        its ratios from one period.
    fixed : DataFrame or list of DataFrames, optional
        As in ``project``. Each projection sees only the rows up to its own starting date.
    totals : DataFrame or list of DataFrames, optional
        As in ``project``, for the dates of the later censuses. Totals that were taken from those
        censuses give smaller errors than a real projection would have.

    Returns
    -------
    DataFrame
        A row for each ``horizon`` in years, then for each horizon and ``area_size``, then for each
        horizon and ``age`` group. The label ``"all"`` marks the ages or sizes that are taken
        together. A case is one area and stratum in one projection, with the sexes summed. Errors
        are shares of the counted population, so 0.05 is 5%.

        - ``cases``: the number of cases.
        - ``error``: the sum of the absolute errors, over the sum of the counts.
        - ``no_change_error``: the same, for a projection that assumes no change.
        - ``bias``: the same with signs. It is positive if the projections were too high.
        - ``median_error``, ``error_90`` and ``worst_error``: the median, the 90th percentile and
          the largest of the cases' own absolute errors.

    Raises
    ------
    NetmigError
        If no projection reaches the date of a later census, and for the same causes as ``project``.

    Examples
    --------
    >>> ages = ["0-9", "10-19", "20-29", "30-39", "40+"]
    >>> town = pd.DataFrame({"age": ages * 3, "time": [2000] * 5 + [2010] * 5 + [2020] * 5})
    >>> town["population"] = [100] * 5 + [110] * 5 + [115] * 5
    >>> town.netmig.backtest()[["horizon", "age", "error", "no_change_error"]].head(1).round(3)
       horizon  age  error  no_change_error
    0       10  all  0.052            0.043
    """
    lists_censuses = pd.api.types.is_list_like(periods)
    cohorts = as_cohorts(frame, periods if lists_censuses else ALL, by, align)
    periods = 1 if lists_censuses else periods
    tables = listed("fixed=", fixed), listed("totals=", totals)
    scenario = Scenario(Method(method, damping, limit), periods, *tables, migration, fertility)
    scenario.check(cohorts)
    steps = MOST_STEPS if steps is None else steps
    check_steps(steps)
    matrices = cohort_matrices(cohorts, "backtest()")
    edges = common_edges(*(period.ages.edges for period in matrices))
    tally, skipped = _Tally(edges), []
    with collecting_warnings() as messages:
        for launch in np.unique(decimal_years(cohorts, "end"))[:-1]:
            for part in _counted_at(cohorts, launch):
                try:
                    _compare(cohorts[part], launch, steps, scenario.for_part(cohorts, part), tally)
                except NetmigError as error:
                    if error.kind == "periods_differ":
                        skipped.append(int(launch))
                    elif error.kind != "too_few_periods":
                        raise
    emit_each_once(message for message in messages if message.kind not in _EXPECTED)
    if skipped:
        warn(
            "launches_skipped",
            f"No projection starts in {some(skipped)}, because the periods that it would average "
            "differ in length or in age groups. A smaller periods= would test more dates.",
        )
    if not tally.compared:
        raise NetmigError(
            "backtest() needs three or more censuses. It projects from two of them, or from more "
            "if periods= is above 1, to a later census that is a whole number of periods away."
        )
    if tally.left_out:
        warn(
            "cases_left_out",
            f"{tally.left_out:,} of the {tally.compared:,} comparisons of an area with its census "
            "are left out, because some of their counts are missing.",
        )
    return tally.table()


def _counted_at(cohorts: pd.DataFrame, launch: float) -> Iterator[Bools]:
    """Mark the series that were counted at a date, once for each date of their previous census."""
    series = group_rows(cohorts, series_names(cohorts))
    start, end = (decimal_years(cohorts, name) for name in ("start", "end"))
    previous = reduce_rows(np.maximum, np.where(end == launch, start, 0), series)[series.codes]
    return (previous == date for date in np.unique(previous[previous > 0]))


def _compare(
    cohorts: pd.DataFrame, launch: float, steps: int, scenario: Scenario, tally: "_Tally"
) -> None:
    """Project some series from one census, and add their errors at later censuses to the tally."""
    start, end = (decimal_years(cohorts, name) for name in ("start", "end"))
    years = launch - start[end == launch].max()
    steps = min(steps, int((end.max() - launch + SAME_DATE) // years))
    if not steps:
        return
    scenario = replace(scenario, fixed=[_known_by(table, launch) for table in scenario.fixed])
    future = projected(cohorts[end <= launch], steps, scenario, with_census=True)
    names, ages = area_and_stratum_names(cohorts), len(tally.edges) - 1
    areas = rows_at(cohorts, names, first_rows(group_rows(cohorts, names)))

    def cells(rows: pd.DataFrame, age: str) -> Ints:
        codes, labels = factorize(rows[age])
        group = np.searchsorted(tally.edges, read_bounds(pd.Series(labels))[0], side="right") - 1
        return match_rows(rows, areas, names) * ages + group[codes]

    def by_area_and_age(cell: Ints, counts: Floats, rows: Bools) -> Floats:
        groups = Coded(cell[rows], len(areas) * ages)
        is_listed = np.bincount(groups.codes, minlength=groups.count) > 0
        return np.where(is_listed, sum_rows(counts[rows], groups), np.nan).reshape(-1, ages)

    counted = partial(
        by_area_and_age, cells(cohorts, "age_end"), numbers(cohorts, "population_end")
    )
    expected = partial(by_area_and_age, cells(future, "age"), numbers(future, "population"))
    dates = decimal_years(future, "time")
    first, *later = np.unique(dates)
    unchanged = expected(dates == first)
    for date in later:
        if (is_then := np.abs(end - date) < SAME_DATE).any():
            # Two periods may end at one census, whose people must be counted once.
            census = counted(is_then & (start == start[is_then].max()))
            tally.add(round(date - first, 1), census, expected(dates == date), unchanged)


def _known_by(table: pd.DataFrame, launch: float) -> pd.DataFrame:
    """Drop the rows of a table that are dated after the start of a projection."""
    table = name_columns(table, ["time"])
    return table[decimal_years(table, "time") <= launch + SAME_DATE] if "time" in table else table


class _Tally:
    """The errors so far. Of each case, only its relative error is kept, for the percentiles."""

    def __init__(self, edges: Floats) -> None:
        self.edges, self.compared, self.left_out = edges, 0, 0
        self._sums: dict[tuple[int, float, int], Any] = defaultdict(float)
        self._relative: dict[tuple[int, float, int], list[Floats]] = defaultdict(list)

    def add(self, horizon: float, *counts: Floats) -> None:
        """Add the counted, projected and unchanged people, each as a matrix of areas by ages."""
        cells = np.array(counts)
        cells = cells[:, ~np.isnan(cells).any(axis=(0, 2))]
        self.compared += len(counts[0])
        self.left_out += len(counts[0]) - cells.shape[1]
        areas = cells.sum(axis=2)
        size = np.searchsorted(SIZES, areas[2], side="right") - 1
        groups = {(0, horizon, 0): areas}
        groups |= {(1, horizon, int(own)): areas[:, size == own] for own in np.unique(size)}
        groups |= {(2, horizon, age): cells[..., age] for age in range(cells.shape[2])}
        for key, (counted, expected, unchanged) in groups.items() if len(size) else ():
            bias = expected - counted
            parts = [np.ones(len(bias)), counted, np.abs(bias), np.abs(unchanged - counted), bias]
            self._sums[key] += np.sum(parts, axis=1)
            self._relative[key].append(divide(np.abs(bias), counted)[counted > 0])

    def table(self) -> pd.DataFrame:
        """Summarise the errors by horizon, then by size of area, then by age."""
        rows, ages = [], labels_between(self.edges)
        for block, horizon, group in sorted(self._sums):
            cases, people, *errors = self._sums[block, horizon, group]
            relative = np.concatenate(self._relative[block, horizon, group])
            quantiles = np.quantile(relative if len(relative) else [np.nan], [0.5, 0.9, 1])
            labels = ages[group] if block == 2 else ALL, SIZE_LABELS[group] if block == 1 else ALL
            rows.append((horizon, *labels, int(cases), *divide(errors, people), *quantiles))
        table = pd.DataFrame(rows, columns=_RESULT)
        is_whole = (table["horizon"] % 1 == 0).all()
        return table.astype({"age": str, "area_size": str, "horizon": int if is_whole else float})
