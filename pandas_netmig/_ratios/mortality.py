"""The verb that fits survival ratios to each area's own mortality."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.bands import cohort_values, side_for_cohorts
from pandas_netmig._cohorts.columns import (
    AFTER_RATIOS,
    check_unique,
    checked_cohorts,
    counts_and_ratio,
    derive,
    in_regions,
    key_names,
    keys_of,
    labelled,
    numbers,
    pools,
    present,
    survival_probability,
)
from pandas_netmig._cohorts.join import Side, require_keys
from pandas_netmig._cohorts.spans import Spans, read_spans
from pandas_netmig._errors import NetmigError, check_number, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import mortality_level, revived
from pandas_netmig._keys import Coded, first_rows, group_rows, sum_rows
from pandas_netmig._life_tables.model import model_life_table
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._ratios.from_table import with_table
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._types import Floats


def adjust_mortality(
    frame: pd.DataFrame,
    *,
    factors: pd.DataFrame | None = None,
    life_table: pd.DataFrame | None = None,
    reference_life_table: pd.DataFrame | None = None,
    life_expectancy: pd.DataFrame | None = None,
    reference_life_expectancy: pd.DataFrame | float | None = None,
    family: pd.DataFrame | None = None,
    deaths: pd.DataFrame | None = None,
    prior_deaths: float = 25.0,
    hold: Hashable | Sequence[Hashable] = None,
) -> pd.DataFrame:
    """Fit the survival ratios to each area's own mortality, before an estimator.

    Give one of ``factors``, ``life_table``, ``life_expectancy`` and ``deaths``. Census ratios are
    then prorated, so that the estimates still sum as they did. Intervals take the factors as exact.

    Parameters
    ----------
    factors : DataFrame, optional
        The ``factor`` on each ratio, by region and ``age`` at the start.
    life_table, reference_life_table : DataFrame, optional
        The areas' tables and the nation's. The factor is the ratio of their survival ratios. For
        life-table ratios the reference defaults to the table that gave them; areas' tables that
        hold their deaths then replace it, sampling error and all, and leave no factor.
    life_expectancy, reference_life_expectancy : DataFrame, optional
        ``e0`` of the areas and of the nation (which may be a number), in place of tables.
    family : DataFrame, optional
        The model tables for those life expectancies; see ``model_life_table``.
    deaths : DataFrame, optional
        Each area's total ``deaths`` between the censuses, by sex if you have it. With ``k`` their
        number over the number that the ratios imply, survival is raised to the power ``k``.
    prior_deaths : float
        Added to both numbers, which draws ``k`` toward 1 in small areas.
    hold : label or list, optional
        Regions that the prorating leaves alone.

    Returns
    -------
    DataFrame
        The cohorts with the new ``survival_ratio`` and the ``mortality_factor`` that gave it.
        Estimates and intervals from the old ratios are dropped.

    Raises
    ------
    NetmigError
        For no source or several, a key that finds no match, or total deaths with only some ages.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> factors = nm.datasets.load("korea_mortality_factors")
    >>> result = cohorts.adjust_mortality(factors=factors, hold="C").forward()
    >>> result.query("age_end == '5-9'").net_migration.round().tolist()
    [7986.0, 2470.0, -6008.0, -4084.0, -365.0]
    """
    frame = checked_cohorts(frame)
    sources = [factors, life_table, life_expectancy, deaths]
    if sum(source is not None for source in sources) != 1:
        raise NetmigError(
            "adjust_mortality() takes exactly one of factors=, life_table=, life_expectancy= and "
            "deaths=."
        )
    if life_expectancy is not None:
        life_table = model_life_table(life_expectancy, family=family)
    if reference_life_expectancy is not None:
        reference_life_table = model_life_table(reference_life_expectancy, family=family)
    if life_table is None and reference_life_table is not None:
        raise NetmigError("A national table or life expectancy goes with the areas'. Pass both.")
    tables = None if life_table is None else read_tables(frame, life_table)
    if factors is not None:
        factor = _listed_factors(frame, factors)
    elif tables is not None:
        factor = _table_factors(frame, tables, reference_life_table)
    else:
        factor = _death_factors(frame, deaths, prior_deaths)
    factor = factor * _prorating(frame, factor, hold)
    if tables is not None and tables.deaths is not None and reference_life_table is None:
        return with_table(derive(frame, {}, stale=[*AFTER_RATIOS, "mortality_factor"]), tables)
    columns = {name: numbers(frame, name) * factor for name in present(frame, _SCALED)}
    columns.setdefault("mortality_factor", factor)
    above_one = (columns["survival_ratio"] > 1) & labelled(frame, "ratio_source", "life_table")
    if above_one.any():
        warn(f"The factors take {above_one.sum():,} life-table ratios above 1. Check their scale.")
    return derive(frame, columns, stale=AFTER_RATIOS)


_SCALED = ["survival_ratio", "survival_ratio_se", "mortality_factor"]


def _listed_factors(frame: pd.DataFrame, factors: pd.DataFrame) -> Floats:
    side = side_for_cohorts(factors, "factor", "factors", frame)
    spans = None if side.age is None else read_spans(frame, "factors= by age")
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    factor = cohort_values(side, frame, spans, needed)
    if np.isnan(factor[needed]).any():
        warn("factors= has no rows with the age 'births', so birth cohorts keep their ratios.")
    return np.nan_to_num(factor, nan=1)


def _table_factors(
    frame: pd.DataFrame, tables: LifeTables, reference: pd.DataFrame | None
) -> Floats:
    spans = read_spans(frame, "A life table")
    ratio = numbers(frame, "survival_ratio")
    needed = ~np.isnan(ratio)
    area = life_table_ratios(frame, tables, spans, "life_table", needed)
    if reference is not None:
        name = "reference_life_table"
        ratio = life_table_ratios(frame, read_tables(frame, reference, name), spans, name, needed)
    elif not labelled(frame, "ratio_source", "life_table").all():
        raise NetmigError(
            "The factor compares each area's mortality with the nation's. Pass the nation's as "
            "reference_life_table= or reference_life_expectancy=."
        )
    return np.nan_to_num(divide(area, ratio), nan=1)


def _death_factors(frame: pd.DataFrame, deaths: pd.DataFrame, prior_deaths: float) -> Floats:
    check_number("prior_deaths", prior_deaths)
    spans = read_spans(frame, "deaths=")
    check_unique(frame)
    side = side_for_cohorts(deaths, "deaths", "deaths", frame)
    require_keys(side, frame, ["region", "start", "end"])
    areas = group_rows(frame, present(frame, [*side.keys.columns, "start", "end"]))
    _require_all_ages(frame, spans)
    start, end, ratio = counts_and_ratio(frame)
    if "life_table_ratio" in frame.columns:
        ratio = survival_probability(frame)
    backcast = revived(start, end, ratio)
    at_risk = np.where(spans.born[spans.of_row] & np.isnan(start), backcast, (start + backcast) / 2)
    implied = sum_rows((1 - ratio) * at_risk, areas)
    level = mortality_level(_observed(frame, side, spans, areas), implied, prior_deaths)[areas[0]]
    if np.isnan(level).any():
        raise refusal(
            "The deaths, or a count that they are compared with, are missing for",
            keys_of(frame, np.isnan(level)).drop(columns="age_end").drop_duplicates(),
            "Fill them in, or leave these areas out.",
        )
    extreme = (level < 0.5) | (level > 2)
    if extreme.any():
        warn(
            f"deaths= is {level[extreme].min():.2f} to {level[extreme].max():.2f} times what the "
            "ratios imply in some areas. It should count every death between the censuses, not "
            "one year's."
        )
    return divide(ratio**level, ratio, empty=1)


def _observed(frame: pd.DataFrame, side: Side, spans: Spans, areas: Coded) -> Floats:
    """Each area's deaths of all ages in its period."""
    side.require_all_ages()
    first = first_rows(areas)
    position = side.find(frame.iloc[first])
    observed = np.empty(len(first))
    for cohorts in spans.periods():
        mine = np.isin(spans.of_row[first], cohorts)
        years = side.year_shares(spans.start[cohorts[0]], spans.end[cohorts[0]])
        weights = years[:, None, None] * np.ones((len(side.edges) - 1, 1))
        observed[mine] = side.combine(position[mine], weights)[:, 0]
    return observed


def _require_all_ages(frame: pd.DataFrame, spans: Spans) -> None:
    series = group_rows(frame, [name for name in key_names(frame) if not name.startswith("age_")])
    span = np.minimum(spans.upper, 1000) - spans.lower
    partial = ~np.isclose(sum_rows(span[spans.of_row], series), 1000)[series[0]]
    if partial.any():
        raise refusal(
            "Total deaths can be compared only with cohorts of all ages, and some are absent for",
            keys_of(frame, partial).drop(columns="age_end").drop_duplicates(),
            "Call adjust_mortality() before selecting ages.",
        )


def _prorating(frame: pd.DataFrame, factor: Floats, hold: Hashable | Sequence[Hashable]) -> Floats:
    """The further factor that brings each national cohort's expected survivors back."""
    held = np.zeros(len(frame), dtype=bool)
    if hold is not None:
        held = in_regions(frame, hold, "hold")
    national = numbers(frame, "national_start", np.nan)
    if np.isnan(national).all():
        if hold is not None:
            raise NetmigError("Only census ratios are prorated, so hold= has no use here.")
        return np.ones(len(frame))
    check_unique(frame)
    start, end, ratio = counts_and_ratio(frame)
    known, pool = ~np.isnan(start + end + ratio), pools(frame)
    whole = np.isclose(sum_rows(np.where(known, start, 0), pool)[pool[0]], national, rtol=1e-6)
    if (~whole & ~np.isnan(national)).any():
        warn("The frame holds only part of the nation, so the adjusted ratios are not prorated.")
    before = np.where(known, start * ratio, 0)
    wanted = sum_rows(before * (1 - held * factor), pool)
    scale = divide(wanted, sum_rows(before * factor * ~held, pool), empty=1)[pool[0]]
    if (scale[whole] < 0).any() or held.all():
        raise NetmigError("hold= leaves too few people to prorate. Hold fewer regions.")
    return np.where(whole & ~held, scale, 1)
