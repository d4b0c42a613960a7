"""The verb that carries a population forward by its cohorts' last changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    asked_pairs,
    asked_times,
    census_pairs,
    cohort_frame,
    line_up,
    plan_period,
)
from pandas_netmig._census.cohorts import CohortMatrix, carried_names, cohort_matrices
from pandas_netmig._census.panel import Census, Panel, panel_to_frame, sum_over
from pandas_netmig._census.prepare import build_panel, by_census_dates
from pandas_netmig._errors import (
    AssumptionWarning,
    NetmigError,
    check_choice,
    check_frame,
    check_number,
    collecting_warnings,
    emit_each_once,
    no_rows,
    raise_all,
    some,
    warn,
)
from pandas_netmig._formulas import projection
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import first_rows, group_rows, match_rows, reduce_rows, sum_rows
from pandas_netmig._frames.keys import (
    AGES,
    PERIOD,
    SHOWN_KEYS,
    area_and_stratum_names,
    area_names,
    key_names,
    marker_names,
    recorded_strata,
    series_names,
)
from pandas_netmig._frames.times import Time, period_name
from pandas_netmig._frames.values import decimal_years, has_columns, present
from pandas_netmig._migration.estimator import checked_estimates, methods_in
from pandas_netmig._projections.step import (
    Limit,
    Method,
    ProjectionStep,
    dates_of,
    require_known_migration,
)
from pandas_netmig._projections.tables import (
    LARGEST_FACTORS,
    Controls,
    Factor,
    FixedPopulation,
    Tables,
    factors,
    listed,
)
from pandas_netmig._types import Bools, Floats, Names

Periods = int | str | Sequence[Any]
COUNTS = ["population_start", "population_end"]
RATIOS = ["change_ratio", "national_ratio", "projected_ratio", "child_woman_ratio"]
MOST_STEPS = 100
RUNAWAY_FACTOR = 3
"""An area runs away if it ends with this many times the people that a straight line would give.

``python -m benchmarks projections`` counts the real areas that pass this limit.
"""
RUNAWAY_PEOPLE = 200
"""It must also exceed the line by this many people, since a hamlet can triple by chance."""


def project(
    frame: pd.DataFrame,
    *,
    steps: int = 1,
    method: str = "ratio",
    damping: float = projection.DAMPING,
    limit: Limit = None,
    periods: Periods = 1,
    migration: Factor | None = None,
    fertility: Factor = 1.0,
    fixed: Tables = None,
    totals: Tables = None,
    with_census: bool = False,
    by: Names = None,
    align: str = "exact",
) -> pd.DataFrame:
    """Project a population, or its cohorts, by the Hamilton-Perry method.

    Each cohort is multiplied by ``r = population_end / population_start`` of the cohort that was
    its age in the last period. Children aged 0-4 keep their last ratio to women aged 15-44, those
    aged 5-9 to women aged 20-49, and so on. In an area without such women, its other adults stand
    in. The result is an extrapolation and has no confidence interval. Use
    ``backtest`` to see how far off it would have been in the past.

    Parameters
    ----------
    steps : int
        The number of periods to project. Each is as long as the last period between censuses.
    method : {"ratio", "blend"}
        ``"ratio"`` carries every change on as a rate, so gains compound. ``"blend"`` carries gains
        on as numbers of people and losses as rates, both measured against the nation. Use it for
        small areas, and for more than one step.
    damping : float
        An area's ratio ``r`` becomes ``R * (r/R)**damping``, where ``R`` is the nation's ratio. 1
        is the plain method, and 0 gives every area the nation's ratio. Below 1, cohorts of fewer
        than 20 people are drawn further toward the nation. An empty cohort always takes ``R``.
        If the nation's cohort was empty too, it takes the life table's ratio or its neighbours'.
    limit : float or pair of floats, optional
        The largest factor by which a ratio may differ from the nation's, such as 1.5. A pair gives
        the lowest and the highest ratio instead.
    periods : int, "all" or list
        Take the mean ratios of this many of the latest periods. For a population, a list of
        censuses such as ``[2010, 2015, 2020]`` chooses the periods.
    migration : float or DataFrame, optional
        Multiply migration by this factor, after damping and limits. A table has a ``factor`` by any
        of region, sex, strata, columns that group regions, and the ``time`` and ``age`` at the end
        of the step. With a life table, 0 means no migration. Otherwise it means that every area's
        cohorts change as the nation's do. A factor applies to the frame's ``net_migration``, so
        pass 1 to carry on estimates that were scaled, smoothed or balanced.
    fertility : float or DataFrame
        Multiply the ratio of children to women by this factor, or by a table of factors like that
        of ``migration``. Each step's factor applies to the ratio at the last census, so 0.9 lowers
        fertility once, and not again at every step. It is not a total fertility rate.
    fixed : DataFrame or list of DataFrames, optional
        People who stay at their ages, such as students, prisoners and soldiers: ``population`` by
        region, ``age`` and sex. List only the cells that have any. They are taken out of the
        censuses and added back to each step. With a ``time`` column, the table needs the censuses
        that are used. Each figure of the last census then applies until a later row replaces it.
    totals : DataFrame or list of DataFrames, optional
        Control totals to scale each step to: ``population`` by ``time``, and by any of region, sex,
        broad ``age``, strata and columns that group regions. Several tables are met at once, by
        iterative proportional fitting. A step without totals is left as it is.
    with_census : bool
        Put the last census before the projections, so that one step gives two dates.
    by, align
        For a population, as in ``survival_ratios``.

    Returns
    -------
    DataFrame
        The population at the future dates, from which a new chain can start. Strata whose last
        censuses differ are each projected from their own.

    Raises
    ------
    NetmigError
        If the frame lacks some ages, the periods differ in length, or a table does not fit the
        population or contradicts another.

    Warns
    -----
    AssumptionWarning
        If the projection runs away: an area ends with over three times the people that repeating
        its last gain would give. Also if revised estimates are not used or are damped, if a factor
        is very large or is not used, and if a stratum had nobody at the first census.

    References
    ----------
    Hauer, M. E. (2019). Population projections for U.S. counties by age, sex, and race controlled
    to shared socioeconomic pathway. *Scientific Data* 6, 190005. doi:10.1038/sdata.2019.5

    Examples
    --------
    >>> future = nm.datasets.load("korea").netmig.project(steps=2, method="blend")
    >>> future.groupby("time").population.sum().round(-5).to_dict()
    {1940: 12200000.0, 1945: 13200000.0}
    """
    cohorts = as_cohorts(frame, periods, by, align)
    tables = listed("fixed=", fixed), listed("totals=", totals)
    scenario = Scenario(Method(method, damping, limit), periods, *tables, migration, fertility)
    scenario.check(cohorts)
    check_steps(steps)
    parts = _by_last_period(cohorts)
    with collecting_warnings() as messages:
        futures = [
            projected(cohorts[part], steps, scenario.for_part(cohorts, part), with_census)
            for part in parts
        ]
    emit_each_once(messages)
    return futures[0] if len(futures) == 1 else pd.concat(futures, ignore_index=True)


def cohort_change_ratios(
    frame: pd.DataFrame,
    *,
    damping: float = projection.DAMPING,
    limit: Limit = None,
    periods: Periods = 1,
    fixed: Tables = None,
    by: Names = None,
    align: str = "exact",
) -> pd.DataFrame:
    """List the last period's cohort-change ratios, and those that ``project`` would use.

    Parameters
    ----------
    damping, limit, periods, fixed, by, align
        As in ``project``.

    Returns
    -------
    DataFrame
        The keys and the two counts of each cohort, and these ratios:

        - ``change_ratio``: ``population_end / population_start``, or NaN for an empty cohort.
        - ``national_ratio``: the same for the nation.
        - ``projected_ratio``: the ratio after damping and limits.
        - ``child_woman_ratio``: for those born in the period, the children per woman that are
          projected.

        The last three leave out any fixed population. The national and projected ratios are means,
        if several periods are used.

    Raises
    ------
    NetmigError
        For the same causes as ``project``.

    Examples
    --------
    >>> ratios = nm.datasets.load("new_jersey").netmig.cohort_change_ratios()
    >>> ratios[["age_start", "age_end", "change_ratio"]].iloc[2:4].round(3)
      age_start age_end  change_ratio
    2       0-4   10-14         1.108
    3       5-9   15-19         1.046
    """
    cohorts, tables = as_cohorts(frame, periods, by, align), []
    scenario = Scenario(Method("ratio", damping, limit), periods, listed("fixed=", fixed))
    for part in _by_last_period(cohorts):
        step = first_step(cohorts[part], scenario.for_part(cohorts, part))
        last, born = step.last, step.last.ages.born
        ratios = np.full((4, *last.end.shape), np.nan)
        observed = divide(last.end, last.start)[:, ~born]
        ratios[:3, :, ~born] = observed, step.trend.nation, step.trend.ratio
        ratios[3][:, born] = step.children_per_mother
        columns = dict(zip(RATIOS, ratios[:, last.series.codes, last.cohort], strict=True))
        tables.append(last.rows[[*key_names(cohorts), *COUNTS]].assign(**columns))
    return pd.concat(tables, ignore_index=True)


def check_steps(steps: object) -> None:
    """Refuse a number of steps that is not whole or is out of range."""
    is_in_range = isinstance(steps, Integral) and 0 < int(steps) <= MOST_STEPS
    if isinstance(steps, bool) or not is_in_range:
        raise NetmigError(f"steps={steps!r} must be a whole number from 1 to {MOST_STEPS}.")


def as_cohorts(frame: pd.DataFrame, periods: Periods, by: Names, align: str) -> pd.DataFrame:
    """Check a frame of cohorts, or line up the wanted periods of a population."""
    frame, lists_censuses = flat(frame), pd.api.types.is_list_like(periods)
    check_choice("align", align, ["exact", "interpolate"])
    if has_columns(frame, *AGES, *PERIOD, *COUNTS):
        if by is not None or align != "exact" or lists_censuses:
            raise NetmigError(
                "The frame already holds cohorts, so by=, align= and a list of periods= come too "
                "late. Pass them to survival_ratios(), or project the population itself."
            )
        if frame.empty:
            raise no_rows()
        raise_all([bad_numbers(frame, COUNTS, SHOWN_KEYS)])
        check_unique(frame)
        return frame
    if present(frame, [*COUNTS, "net_migration"]) and "population" not in frame.columns:
        raise NetmigError(
            "A projection needs a population, or cohorts with their ages and dates. Start from "
            "the censuses, or from the result of survival_ratios()."
        )
    parts = [_lined_up(part, periods, by, align) for part in by_census_dates(frame, by)]
    return parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True)


def _lined_up(frame: pd.DataFrame, periods: Any, by: Names, align: str) -> pd.DataFrame:
    asked = asked_pairs(periods) if pd.api.types.is_list_like(periods) else None
    panel = build_panel(frame, by=by, times=asked_times(asked))
    panel = panel if "birthplace" in panel.by else sum_over(panel, ["birthplace"])
    pairs = _latest(census_pairs(panel, asked), periods)
    if not all(census.has_ages for pair in pairs for census in pair):
        raise NetmigError(
            "A projection needs age groups at both censuses. Name their column in "
            "prepare(age=...).",
            kind="missing_column",
        )
    blocks = [line_up(panel.keys, pair[0], pair[1], plan_period([pair], align)) for pair in pairs]
    return cohort_frame(panel, blocks)


@dataclass(frozen=True)
class Scenario:
    """The options of a projection."""

    method: Method
    periods: Periods
    fixed: Sequence[pd.DataFrame]
    totals: Sequence[pd.DataFrame] = ()
    migration: Factor | None = None
    fertility: Factor = 1.0

    def uses_estimates(self, cohorts: pd.DataFrame) -> bool:
        """Return whether the projection follows the cohorts' estimates, with any revisions."""
        return self.migration is not None and "net_migration" in cohorts.columns

    def check(self, cohorts: pd.DataFrame) -> None:
        """Check the factors, and that the cohorts can support them."""
        if self.migration is None:
            _warn_of_unused_revisions(cohorts)
        else:
            require_known_migration(cohorts)
            _check_factor("migration", self.migration)
        _check_factor("fertility", self.fertility)
        if self.uses_estimates(cohorts):
            checked_estimates(cohorts, "project")

    def for_part(self, cohorts: pd.DataFrame, part: Bools) -> "Scenario":
        """Keep the tables' rows for some series, which are projected apart from the others."""
        if part.all():
            return self

        def rows_for(table: pd.DataFrame, rows: Bools) -> Bools:
            names = present(table, series_names(cohorts))
            return match_rows(table, cohorts.loc[rows, names], names) >= 0

        if any((rows_for(table, part) & rows_for(table, ~part)).any() for table in self.totals):
            raise NetmigError(
                "Some rows of totals= cover areas or strata whose last censuses differ. Give each "
                "of those its own totals, or project them separately."
            )
        fixed = [table[rows_for(table, part)] for table in self.fixed]
        totals = [table[rows_for(table, part)] for table in self.totals]
        return replace(self, fixed=fixed, totals=totals)


def _check_factor(name: str, factor: object) -> None:
    if isinstance(factor, pd.Series | pd.DataFrame | dict):
        check_frame(f"A table for {name}=, with the column 'factor',", factor)
    else:
        check_number(name, factor)


def _warn_of_unused_revisions(cohorts: pd.DataFrame) -> None:
    revisions = {word for label in methods_in(cohorts) for word in str(label).split(", ")[1:]}
    if revisions:
        warn(
            "revision_unused",
            f"The estimates were {' and '.join(sorted(revisions))}, but the projection follows the "
            "census counts and does not use that revision. Pass migration=1 to carry the revised "
            "estimates forward.",
            AssumptionWarning,
        )


def _by_last_period(cohorts: pd.DataFrame) -> list[Bools]:
    """Mark the rows of each set of series whose last periods are the same."""
    dates = np.column_stack([decimal_years(cohorts, name) for name in ("end", "start")])
    periods = group_rows(pd.DataFrame(dates), [0, 1]).codes
    series = group_rows(cohorts, series_names(cohorts))
    last = reduce_rows(np.maximum, periods, series)[series.codes]
    parts = [last == period for period in np.unique(last)]
    strata = group_rows(cohorts, [name for name in recorded_strata(cohorts) if name != "region"])
    if (early := last < reduce_rows(np.maximum, last, strata)[strata.codes]).any():
        warn(
            "earlier_launch",
            "Some series lack the last period of the others, so they are projected from their own "
            "last census. Leave them out if later areas replaced them.",
            AssumptionWarning,
            rows=cohorts.loc[early, series_names(cohorts)].drop_duplicates(),
        )
    return parts


def first_step(cohorts: pd.DataFrame, scenario: Scenario) -> ProjectionStep:
    """Learn the ratios of series that all have the same last period."""
    periods = _alike(_latest(list(cohort_matrices(cohorts, "project()")), scenario.periods))
    counted = list({time for period in periods for time in dates_of(period)})
    fixed = FixedPopulation(scenario.fixed, periods[-1].ages.edges, counted)
    return ProjectionStep(periods, scenario.method, fixed, scenario.uses_estimates(cohorts))


def projected(
    cohorts: pd.DataFrame, steps: int, scenario: Scenario, with_census: bool = False
) -> pd.DataFrame:
    """Project series that all have the same last period."""
    step = first_step(cohorts, scenario)
    last, keys, times = step.last, step.keys, _times(step.last, steps)
    carried = carried_names(last.rows, group_rows(last.rows, area_names(cohorts)))
    further = last.of_series([name for name in carried if name not in marker_names(cohorts)])
    described = keys.join(further)
    controls = Controls(scenario.totals, described, dict.fromkeys(times[1:], step.edges))
    controls.warn_if_far_from(np.nansum(last.end))
    counts, censuses = step.launch, [Census(times[0], step.edges, last.end)]
    for time in times[1:]:
        fertility = factors("fertility", scenario.fertility, described, last.ages, time)
        moving = None
        if scenario.migration is not None:
            moving = factors("migration", scenario.migration, described, last.ages, time)
        staying = step.fixed_at(time, last)
        counts = controls.scaled(step.after(counts, moving, fertility), staying, step.edges, time)
        censuses.append(Census(time, step.edges, counts + staying))
    if (unknown := np.isnan(counts).any(axis=1)).any():
        warn(
            "missing_counts",
            "Some counts are missing, so the projections that depend on them are NaN.",
            rows=keys[unknown],
        )
    # A mistaken factor has its own warning, and the advice for runaways would not mend it.
    if moving is None or moving.max() <= LARGEST_FACTORS["migration"]:
        _warn_of_runaways(step, censuses[1:], controls)
    strata = [name for name in recorded_strata(cohorts) if name not in ("region", "sex")]
    return panel_to_frame(Panel(keys, tuple(censuses[not with_census :]), further, tuple(strata)))


def _latest(available: list[Any], periods: Periods) -> list[Any]:
    """Select the periods whose ratios are averaged."""
    if pd.api.types.is_list_like(periods) or periods == "all":
        return available
    if not isinstance(periods, Integral) or int(periods) < 1:
        raise NetmigError(f'periods={periods!r} must be "all", a list, or a whole number from 1.')
    if int(periods) > len(available):
        raise NetmigError(
            f"periods={periods} asks for more periods than the {len(available)} in the frame.",
            kind="too_few_periods",
        )
    return available[-int(periods) :]


def _alike(periods: list[CohortMatrix]) -> list[CohortMatrix]:
    """Check that the periods have every cohort, and the same ones."""
    ages = periods[-1].ages
    edges = ages.edges
    if edges[0] or not np.allclose(ages.upper, edges[1:]) or not ages.born[0] or ages.born[-1]:
        raise NetmigError(
            "A projection needs every cohort, from those born between the censuses to the "
            "open-ended one, in the same age groups for all areas. Select ages after projecting, "
            "and project strata separately if their age groups differ."
        )
    for period in reversed(periods):
        if not np.array_equal(period.ages.lower, ages.lower) or period.years != periods[-1].years:
            raise NetmigError(
                f"The period {period_name(*dates_of(period))} differs from the last in length or "
                "in age groups, so their ratios have no mean. Pass a smaller periods=, or give the "
                "censuses the same groups with regroup_ages().",
                kind="periods_differ",
            )
    return periods


def _times(last: CohortMatrix, steps: int) -> Sequence[Time]:
    """Return the date of the last census, followed by the dates of the projection."""
    start, end = dates_of(last)
    if not isinstance(end, pd.Timestamp):
        return [end + step * (end - start) for step in range(steps + 1)]  # type: ignore[operator]
    return [end + pd.DateOffset(months=round(12 * step * last.years)) for step in range(steps + 1)]


def _warn_of_runaways(step: ProjectionStep, future: Sequence[Census], controls: Controls) -> None:
    """Warn of the areas that end far above a straight line through their last two censuses."""
    keys, last = step.keys, step.last
    first, now = np.nansum(last.start[:, ~last.ages.born], axis=1), np.nansum(last.end, axis=1)
    line: Floats = now
    for census in future:  # Growth that the control totals ask for is not a runaway.
        line = controls.raised_to_totals(line + np.maximum(now - first, 0), census.time)
    names = area_and_stratum_names(last.rows)
    areas = group_rows(keys, names)
    final = np.nansum(future[-1].counts, axis=1)
    now, line, final = (sum_rows(people, areas) for people in (now, line, final))
    runs_away = (final > RUNAWAY_FACTOR * line) & (final > line + RUNAWAY_PEOPLE)
    if not runs_away.any():
        return
    cases = keys[names].iloc[first_rows(areas)]
    cases = cases.assign(census=now.round(), projected=final.round())[runs_away]
    cases = cases.sort_values("projected", ascending=False, ignore_index=True)
    blend = 'Pass method="blend", which carries gains on as numbers of people. '
    advice = blend if step.method.name == "ratio" else ""
    warn(
        "projection_runs_away",
        "The projection runs away, because past growth compounds at every step. By "
        f"{some([future[-1].time])}, some areas have over {RUNAWAY_FACTOR} times the people that "
        f"repeating their last gain would give. The whole population goes from {now.sum():,.0f} to "
        f"{final.sum():,.0f}. {advice}You can give control totals "
        "in totals=, bound the ratios with limit=, merge small areas, or take fewer steps.",
        AssumptionWarning,
        rows=cases,
    )
