"""The vital statistics method (UN Manual VI, equations 4 and 5)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    Cohorts,
    Pair,
    Periods,
    asked_pairs,
    asked_times,
    census_pairs,
    cohort_frame,
    errors_of_totals,
    estimate_columns,
    line_up,
    plan_period,
    same_censuses,
    total_frame,
)
from pandas_netmig._census.births import share_of_births, table_for_series, with_births
from pandas_netmig._census.cohorts import first_counts
from pandas_netmig._census.panel import Census, Panel, keys_missing_from, sum_over
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.raggedness import RAGGEDNESS, raggedness_column
from pandas_netmig._census.side_tables import SideTable, require_covered, require_keys, shared_bands
from pandas_netmig._errors import NetmigError, check_choice, refusal, some, warn
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._formulas.estimators import balancing_equation
from pandas_netmig._formulas.spread import allocation_variance
from pandas_netmig._frames.groups import match_rows, sum_rows
from pandas_netmig._frames.keys import series_names
from pandas_netmig._frames.links import CONTROL, Link, link_columns
from pandas_netmig._frames.times import decimal_year
from pandas_netmig._frames.values import derive, has_columns, numbers
from pandas_netmig._life_tables.deaths import Counts, Diagram, patterns
from pandas_netmig._migration.estimator import Estimator, Exposure, declare_estimators
from pandas_netmig._migration.revisions import units_of
from pandas_netmig._types import Bools, Floats, Ints, Names

METHOD = "vital_statistics"


def _census_exposure(frame: pd.DataFrame) -> Exposure:
    start, end = numbers(frame, "population_start"), numbers(frame, "population_end")
    return Exposure(start, end, np.ones(len(frame)), start, end)


declare_estimators(
    Estimator(
        METHOD,
        balancing_equation,
        ["population_start", "population_end", "deaths", "births"],
        optional="births",
        forward_weight=1.0,
        exposure=_census_exposure,
        knows_deaths=True,
    )
)


def vital_statistics(
    frame: pd.DataFrame,
    *,
    births: pd.DataFrame | None = None,
    deaths: pd.DataFrame | None = None,
    natives: pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
) -> pd.DataFrame:
    """Estimate net migration as population change minus natural increase.

    The estimate is ``P1 - P0 - (births - deaths)``, in people over the whole period, where ``P0``
    and ``P1`` are the counts at the two censuses. For a cohort it is ``P1 - P0 + deaths``, and a
    birth cohort's ``P0`` is its births.

    The result is by cohort if both the population and the deaths have ages, and otherwise is for
    all ages together. It has no more detail than the deaths: if they are not by sex, neither is the
    result. Its confidence interval includes the error of the counts and of allocating deaths to
    cohorts, and assumes that births and deaths are completely registered.

    Parameters
    ----------
    births : DataFrame
        ``births`` by calendar year (``time``) or for the whole period. They are optional for
        estimates by cohort.
    deaths : DataFrame
        ``deaths`` by calendar year or for the whole period. A column ``age_end`` or ``age_start``
        gives deaths by cohort. A column ``age`` gives the age at death, and those deaths are
        allocated to cohorts on the Lexis diagram.
    natives : DataFrame, optional
        The native-born population, in the same layout as the frame. The estimate is then for the
        native-born, and the deaths are prorated by their share of the population.
    by, periods, align
        These work as in ``survival_ratios``.

    Raises
    ------
    NetmigError
        If deaths are not given, if births are not given for an estimate of all ages together, or if
        a row has no match in one of the tables.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 4 and 5.

    Examples
    --------
    >>> madras = pd.DataFrame({"time": [1951, 1961], "population": [1_416_056, 1_729_141]})
    >>> madras.netmig.vital_statistics(
    ...     births=pd.DataFrame({"births": [653_190]}), deaths=pd.DataFrame({"deaths": [371_286]})
    ... ).net_migration.tolist()
    [31181.0]
    """
    check_choice("align", align, ["exact", "interpolate"])
    if deaths is None:
        raise NetmigError(
            "vital_statistics() needs deaths=. For all ages together, it needs births= too."
        )
    asked = asked_pairs(periods)
    panel = sum_over(build_panel(frame, by=by, times=asked_times(asked)), ["birthplace"])
    times = [(first.time, second.time) for first, second in census_pairs(panel, asked)]
    died = table_for_series(deaths, "deaths", "deaths", panel.keys, times)
    require_keys(died, panel.keys, ["region"])
    coarser = keys_missing_from(died.keys, panel.keys)
    if coarser:
        warn(
            "estimates_summed",
            f"deaths= has no {some(coarser)} column, so the estimates are summed over that key.",
        )
    panel = sum_over(panel, coarser)
    pairs = everyone = census_pairs(panel, asked)
    if natives is not None:
        pairs = _native_censuses(natives, panel, everyone)
    ageless = died.age is None or died.age_labels() == ["0+"]
    if ageless or not all(census.has_ages for pair in pairs for census in pair):
        return _all_ages(panel, pairs, everyone, births, died)
    plans = [plan_period(both, align) for both in zip(pairs, everyone, strict=True)]
    blocks, wholes = (
        [line_up(panel.keys, *pair, plan) for pair, plan in zip(counts, plans, strict=True)]
        for counts in (pairs, everyone)
    )
    if births is not None:
        blocks = with_births(blocks, births, "births")
    if died.age == "age" and died.calendar is None:
        warn(
            "age_at_death",
            "The age in deaths= is taken as the age at death, and deaths are assumed to occur "
            "evenly over the period. For deaths by cohort, name the column age_end or "
            "age_start.",
        )
    columns = [_by_cohort(block, whole, died) for block, whole in zip(blocks, wholes, strict=True)]
    cohorts = cohort_frame(panel, blocks, columns)
    further = _allocation_links(cohorts) if died.age == "age" else {}
    further[RAGGEDNESS] = raggedness_column(cohorts, numbers(cohorts, "expected"))
    return derive(cohorts, further)


def _native_censuses(natives: pd.DataFrame, panel: Panel, pairs: Sequence[Pair]) -> list[Pair]:
    """Return the counts of the native-born, in the same series as the whole population."""
    born = build_panel(natives, by=list(panel.by))
    born = sum_over(born, [name for name in born.keys.columns if name not in panel.keys.columns])
    names = [name for name in panel.keys if name in born.keys or panel.keys[name].nunique() > 1]
    at = np.full(len(panel.keys), -1)
    if has_columns(born.keys, *names):
        at = match_rows(panel.keys, born.keys, names)
    if (at < 0).any():
        raise refusal(
            "natives= has no counts for",
            panel.keys[at < 0],
            "Give natives= the same keys as the frame.",
        )
    found = []
    for pair in pairs:
        first, second = (census.of_series(at) for census in same_censuses(born, pair, "natives="))
        for part, whole in zip((first, second), pair, strict=True):
            more = part.counts.sum(axis=1) > whole.counts.sum(axis=1) * (1 + NEARLY_ZERO)
            if more.any():
                cause = "natives= has more people than the whole population for"
                raise refusal(
                    cause, panel.keys[more], "Call vital_statistics() on the whole population."
                )
        found.append((first, second))
    return found


def _count_of_all_ages(census: Census) -> Floats:
    if census.edges[0] > 0 or np.isfinite(census.edges[-1]):
        raise NetmigError(
            f"The census of {census.time} lacks some ages, so it cannot be compared with births "
            "and deaths of all ages. Give every age, ending in an open-ended group."
        )
    return census.counts.sum(axis=1)


def _period_total(side_table: SideTable, keys: pd.DataFrame, pair: Pair) -> Floats:
    start, end = (census.time for census in pair)
    years = side_table.year_shares(decimal_year(start), decimal_year(end))
    weights = years[:, None, None] * np.ones((len(side_table.edges) - 1, 1))
    return side_table.combine(side_table.find(keys.assign(start=start, end=end)), weights)[:, 0]


def _all_ages(
    panel: Panel,
    pairs: Sequence[Pair],
    everyone: Sequence[Pair],
    births: pd.DataFrame | None,
    died: SideTable,
) -> pd.DataFrame:
    if births is None:
        raise NetmigError(
            "For all ages together, vital_statistics() needs births= as well as deaths=. "
            "Estimates by cohort need no births, but need ages in the population and the deaths."
        )
    times = [(first.time, second.time) for first, second in pairs]
    born = table_for_series(births, "births", "births", panel.keys, times, dated_by_end=True)
    died.require_all_ages()
    share = share_of_births(born, panel.keys)
    columns = []
    for pair, whole in zip(pairs, everyone, strict=True):
        start, end = (_count_of_all_ages(census) for census in pair)
        native = divide(
            start + end, _count_of_all_ages(whole[0]) + _count_of_all_ages(whole[1]), empty=1
        )
        gained = share * _period_total(born, panel.keys, pair)
        lost = native * _period_total(died, panel.keys, pair)
        net = balancing_equation(start, end, lost, gained)
        counts = {
            "population_start": start,
            "population_end": end,
            **errors_of_totals(pair),
            "births": gained,
            "deaths": lost,
        }
        columns.append({"ages": "0+", **counts, **estimate_columns(METHOD, end, net)})
    return total_frame(panel, times, columns)


def _by_cohort(block: Cohorts, whole: Cohorts, died: SideTable) -> dict[str, object]:
    period = block.period
    estimated = np.arange(block.start.shape[1]) >= period.births
    estimated |= ~np.isnan(block.start).all(axis=0)
    position = died.find(block.keys.assign(start=period.start, end=period.end))
    whole_start = np.hstack([block.start[:, : period.births], whole.start[:, period.births :]])
    if died.age == "age":
        deaths = _along_lexis(died, position, replace(whole, start=whole_start), estimated)
    else:
        deaths = died.combine(position, _cohort_weights(died, block, estimated) * estimated)
    native = divide(block.start + block.end, whole_start + whole.end, empty=1)
    deaths = np.where(estimated, deaths * native, np.nan)
    net = balancing_equation(block.start, block.end, deaths)
    return {"births": None, "deaths": deaths, **estimate_columns(METHOD, block.end, net)}


def _allocation_links(cohorts: pd.DataFrame) -> dict[str, Any]:
    """Record that a series' allocation errors sum to zero: one cohort's loss is another's gain."""
    variance = allocation_variance(np.nan_to_num(numbers(cohorts, "deaths")))
    series = units_of(cohorts, within := series_names(cohorts))
    part = np.sqrt(divide(variance, sum_rows(variance, series)[series.codes], empty=0))
    return link_columns(CONTROL, {"allocation": [Link("allocation", 0, within, -part, part)]})


def _cohort_weights(died: SideTable, block: Cohorts, estimated: Bools) -> Floats:
    lower, upper = block.period.bounds_for(died.age)
    band, member = shared_bands(died, lower, upper)
    shared = (band[:, None] == band).sum(axis=1) > 1
    require_covered(died, estimated & ((band < 0) | shared), lower, upper)
    return died.year_shares(*block.period.dates)[:, None, None] * member[:, band]


def _along_lexis(died: SideTable, position: Ints, block: Cohorts, estimated: Bools) -> Floats:
    """Allocate each cell of deaths by age and date to the cohorts that pass through the cell."""
    period = block.period
    lower, upper = np.array(period.bounds).T
    top = died.edges[np.isfinite(died.edges)][-1]
    needs = np.where(np.isinf(upper), lower, upper)
    beyond = (needs > top) | (upper > died.edges[-1])
    young = np.maximum(lower - period.years, 0) < died.edges[0]
    require_covered(died, estimated & (beyond | young), lower, upper)
    start, end = period.dates
    counts = first_counts(block), Counts(lower, upper, block.end)
    diagram = Diagram(end - died.dates(start, end), died.edges, period.years, *counts)
    observed = died.cells(position, start, end, needed=diagram.crossed(estimated))
    deaths = np.empty(block.end.shape)
    for pattern in patterns(diagram, block.keys, np.nansum(observed, axis=1)):
        factors = divide(observed[pattern.series], pattern.by_cell(), empty=0)
        deaths[pattern.series] = pattern.by_cohort(factors)
    return deaths
