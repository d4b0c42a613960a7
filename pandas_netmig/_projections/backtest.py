"""The verb that projects from past censuses, and compares the results with later ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import cohort_matrices, read_bounds
from pandas_netmig._errors import (
    NetmigError,
    collecting_warnings,
    emit_each_once,
    some,
    warn,
)
from pandas_netmig._formulas import projection
from pandas_netmig._formulas.age_groups import common_edges
from pandas_netmig._frames.age_labels import labels_between
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.groups import factorize, first_rows, group_rows, match_rows, rows_at
from pandas_netmig._frames.keys import area_and_stratum_names, series_names
from pandas_netmig._frames.values import decimal_years, numbers
from pandas_netmig._projections.project import (
    MOST_STEPS,
    Periods,
    Scenario,
    Tables,
    as_cohorts,
    check_steps,
    projected,
    scenario_for,
)
from pandas_netmig._projections.step import Limit
from pandas_netmig._types import Floats, Names

ALL = "all"
SIZES = [0, 1_000, 10_000, 100_000, 1_000_000]
"""The lower limits of the size classes, in people at the census from which a projection starts."""
SIZE_LABELS = ["under 1,000", "1,000-9,999", "10,000-99,999", "100,000-999,999", "1,000,000+"]
SAME_DATE = 0.3
"""Years. A census this near to a projection's date is compared with it."""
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
    migration: float | pd.DataFrame | None = None,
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
    method, damping, limit, migration, by, align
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
    scenario = scenario_for(cohorts, method, damping, limit, periods, migration, fixed, totals)
    steps = MOST_STEPS if steps is None else steps
    check_steps(steps)
    matrices = cohort_matrices(cohorts, "backtest()")
    edges = common_edges(*(period.ages.edges for period in matrices))
    found, skipped = [], []
    with collecting_warnings() as messages:
        for launch in np.unique(decimal_years(cohorts, "end"))[:-1]:
            try:
                found.append(_compared(cohorts, launch, steps, scenario, edges))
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
    if not any(map(len, found)):
        raise NetmigError(
            "backtest() needs three or more censuses. It projects from two of them, or from more "
            "if periods= is above 1, to a later census that is a whole number of periods away."
        )
    return _errors(pd.concat(found), edges)


def _compared(
    cohorts: pd.DataFrame, launch: float, steps: int, scenario: Scenario, edges: Floats
) -> pd.DataFrame:
    """Project from one census, and set the result beside the later censuses, by area and age."""
    start, end = (decimal_years(cohorts, name) for name in ("start", "end"))
    series = group_rows(cohorts, series_names(cohorts)).codes
    counted_then = np.isin(series, series[end == launch])
    years = launch - start[end == launch].max()
    steps = min(steps, int((end[counted_then].max() - launch + SAME_DATE) // years))
    if not steps:
        return pd.DataFrame()
    scenario = scenario.for_part(cohorts, counted_then)
    scenario = replace(scenario, fixed=[_known_by(table, launch) for table in scenario.fixed])
    future = projected(cohorts[counted_then & (end <= launch)], steps, scenario, with_census=True)
    names = area_and_stratum_names(cohorts)
    areas = rows_at(cohorts, names, first_rows(group_rows(cohorts, names)))

    def by_area_and_age(rows: pd.DataFrame, age: str, count: str) -> pd.Series:
        codes, labels = factorize(rows[age])
        group = np.searchsorted(edges, read_bounds(pd.Series(labels))[0], side="right")[codes] - 1
        index = pd.MultiIndex.from_arrays([match_rows(rows, areas, names), group])
        counts = pd.Series(numbers(rows, count), index.set_names(["area", "age"]))
        is_missing = counts.isna().groupby(["area", "age"]).any()
        return counts.groupby(["area", "age"]).sum().mask(is_missing)

    dates, compared = decimal_years(future, "time"), []
    unchanged = by_area_and_age(future[dates == dates.min()], "age", "population")
    size = unchanged.groupby("area").transform("sum")
    for date in np.unique(dates)[1:]:
        is_then = counted_then & (np.abs(end - date) < SAME_DATE)
        if is_then.any():
            # Two periods may end at one census, whose people must be counted once.
            census = cohorts[is_then & (start == start[is_then].max())]
            counts = {
                "counted": by_area_and_age(census, "age_end", "population_end"),
                "projected": by_area_and_age(future[dates == date], "age", "population"),
                "unchanged": unchanged,
                "size": size,
            }
            horizon = round(date - dates.min(), 1)
            compared.append(pd.DataFrame(counts).reset_index().assign(horizon=horizon))
    return pd.concat(compared).assign(launch=launch) if compared else pd.DataFrame()


def _known_by(table: pd.DataFrame, launch: float) -> pd.DataFrame:
    """Drop the rows of a table that are dated after the start of a projection."""
    table = name_columns(table, ["time"])
    return table[decimal_years(table, "time") <= launch + SAME_DATE] if "time" in table else table


def _errors(cells: pd.DataFrame, edges: Floats) -> pd.DataFrame:
    """Summarise the errors by horizon, then by size of area, then by age."""
    case, counts = ["horizon", "launch", "area"], ["counted", "projected", "unchanged"]
    cells = cells.reset_index(drop=True)
    is_missing = cells[counts].isna().any(axis=1).groupby([cells[key] for key in case])
    if left_out := is_missing.any().sum():
        warn(
            "cases_left_out",
            f"{left_out:,} of the {is_missing.ngroups:,} comparisons of an area with its census "
            "are left out, because some of their counts are missing.",
        )
        cells = cells[~is_missing.transform("any")]
    areas = cells.groupby([*case, "size"], as_index=False)[counts].sum()
    sizes = pd.cut(areas["size"], [*SIZES, np.inf], right=False, labels=SIZE_LABELS)
    ages = pd.Categorical.from_codes(cells["age"], labels_between(edges))
    blocks = [
        areas.assign(age=ALL, area_size=ALL),
        areas.assign(age=ALL, area_size=sizes),
        cells.assign(age=ages, area_size=ALL),
    ]
    errors = pd.concat(map(_summary, blocks), ignore_index=True)
    if (errors["horizon"] % 1 == 0).all():
        errors["horizon"] = errors["horizon"].astype(int)
    return errors.astype({"age": str, "area_size": str})


def _summary(cases: pd.DataFrame) -> pd.DataFrame:
    counted, bias = cases["counted"], cases["projected"] - cases["counted"]
    groups = cases.assign(
        error=bias.abs(),
        no_change_error=(cases["unchanged"] - counted).abs(),
        bias=bias,
        relative=bias.abs() / counted.where(counted > 0),
    ).groupby(["horizon", "age", "area_size"], observed=True)
    people = groups["counted"].sum()
    summary = (
        groups[["error", "no_change_error", "bias"]].sum().div(people.where(people > 0), axis=0)
    )
    summary.insert(0, "cases", groups.size())
    for name, share in {"median_error": 0.5, "error_90": 0.9, "worst_error": 1}.items():
        summary[name] = groups["relative"].quantile(share)
    return summary.reset_index()
