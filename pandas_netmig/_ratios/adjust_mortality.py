"""The verb that fits survival ratios to each area's own mortality."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import CohortAges, read_cohort_ages
from pandas_netmig._cohorts.checks import checked_cohorts
from pandas_netmig._columns.declared import Stage, names_at, stages_from
from pandas_netmig._columns.derive import derive, set_aside
from pandas_netmig._columns.keys import (
    PERIOD,
    keys_of,
    national_cohorts,
    national_starts,
    ratios_from,
    region_names,
    series_names,
)
from pandas_netmig._columns.values import counts_and_ratio, in_regions, numbers, present
from pandas_netmig._contracts.cohorts import check_unique
from pandas_netmig._errors import NetmigError, check_number, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import mortality_level, revived
from pandas_netmig._keys import Coded, first_rows, group_rows, sum_rows
from pandas_netmig._life_tables.model_life_table import model_life_table
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._ratios.factors import mortality_factors, survival_probability
from pandas_netmig._ratios.from_table import with_table
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._side_tables.age_groups import table_for_cohorts, values_for_cohorts
from pandas_netmig._side_tables.join import SideTable, require_keys
from pandas_netmig._types import Floats

USUAL_LEVELS = 2
"""An area's death rates are seldom over twice, or under half, its table's; wrong units are."""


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
        Added to both numbers, which draws ``k`` toward 1 in small areas. At 25, deaths count for
        half where chance alone moves them by a fifth.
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
    earlier, stale = mortality_factors(frame), stages_from(Stage.ESTIMATE)
    if earlier is None:
        frame = set_aside(frame, names_at(Stage.ADJUSTMENT))
    if tables is not None and tables.deaths is not None and reference_life_table is None:
        unadjusted = frame.drop(columns=present(frame, names_at(Stage.ADJUSTMENT)))
        return with_table(derive(unadjusted, {}, stale=stale), tables)
    scaled = present(frame, ["survival_ratio", "survival_ratio_se"])
    columns = {name: numbers(frame, name) * factor for name in scaled}
    before = 1 if earlier is None else earlier
    columns["mortality_factor"] = before * factor
    columns["netmig_unadjusted"] = divide(numbers(frame, "survival_ratio"), before)
    above_one = (columns["survival_ratio"] > 1) & ratios_from(frame, "life_table")
    if above_one.any():
        warn(f"The factors take {above_one.sum():,} life-table ratios above 1. Check their scale.")
    return derive(frame, columns, stale=stale)


def _listed_factors(frame: pd.DataFrame, factors: pd.DataFrame) -> Floats:
    side_table = table_for_cohorts(factors, "factor", "factors", frame)
    cohort_ages = None if side_table.age is None else read_cohort_ages(frame, "factors= by age")
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    factor = values_for_cohorts(side_table, frame, cohort_ages, needed)
    if np.isnan(factor[needed]).any():
        warn("factors= has no rows with the age 'births', so birth cohorts keep their ratios.")
    return np.nan_to_num(factor, nan=1)


def _table_factors(
    frame: pd.DataFrame, tables: LifeTables, reference: pd.DataFrame | None
) -> Floats:
    cohort_ages = read_cohort_ages(frame, "A life table")
    ratio = numbers(frame, "survival_ratio")
    needed = ~np.isnan(ratio)
    area = life_table_ratios(frame, tables, cohort_ages, "life_table", needed)
    if reference is not None:
        name = "reference_life_table"
        ratio = life_table_ratios(
            frame, read_tables(frame, reference, name), cohort_ages, name, needed
        )
    elif not ratios_from(frame, "life_table").all():
        raise NetmigError(
            "The factor compares each area's mortality with the nation's. Pass the nation's as "
            "reference_life_table= or reference_life_expectancy=."
        )
    return np.nan_to_num(divide(area, ratio), nan=1)


def _death_factors(frame: pd.DataFrame, deaths: pd.DataFrame, prior_deaths: float) -> Floats:
    check_number("prior_deaths", prior_deaths)
    cohort_ages = read_cohort_ages(frame, "deaths=")
    check_unique(frame)
    side_table = table_for_cohorts(deaths, "deaths", "deaths", frame)
    require_keys(side_table, frame, [*region_names(frame), *PERIOD])
    areas = group_rows(frame, present(frame, [*side_table.keys.columns, "start", "end"]))
    _require_all_ages(frame, cohort_ages)
    start, end, ratio = counts_and_ratio(frame)
    if "life_table_ratio" in frame.columns:
        ratio = survival_probability(frame)
    backcast = revived(start, end, ratio)
    at_risk = np.where(
        cohort_ages.born[cohort_ages.of_row] & np.isnan(start), backcast, (start + backcast) / 2
    )
    implied = sum_rows((1 - ratio) * at_risk, areas)
    level = mortality_level(
        _observed(frame, side_table, cohort_ages, areas), implied, prior_deaths
    )[areas[0]]
    if np.isnan(level).any():
        raise refusal(
            "The deaths, or a count that they are compared with, are missing for",
            keys_of(frame, np.isnan(level)).drop(columns="age_end").drop_duplicates(),
            "Fill them in, or leave these areas out.",
        )
    extreme = (level < 1 / USUAL_LEVELS) | (level > USUAL_LEVELS)
    if extreme.any():
        warn(
            f"deaths= is {level[extreme].min():.2f} to {level[extreme].max():.2f} times what the "
            "ratios imply in some areas. It should count every death between the censuses, not "
            "one year's."
        )
    return divide(ratio**level, ratio, empty=1)


def _observed(
    frame: pd.DataFrame, side_table: SideTable, cohort_ages: CohortAges, areas: Coded
) -> Floats:
    """Each area's deaths of all ages in its period."""
    side_table.require_all_ages()
    first = first_rows(areas)
    position = side_table.find(frame.iloc[first])
    observed = np.empty(len(first))
    for cohorts in cohort_ages.periods():
        mine = np.isin(cohort_ages.of_row[first], cohorts)
        years = side_table.year_shares(cohort_ages.start[cohorts[0]], cohort_ages.end[cohorts[0]])
        weights = years[:, None, None] * np.ones((len(side_table.edges) - 1, 1))
        observed[mine] = side_table.combine(position[mine], weights)[:, 0]
    return observed


def _require_all_ages(frame: pd.DataFrame, cohort_ages: CohortAges) -> None:
    series = group_rows(frame, present(frame, [*series_names(frame), *PERIOD]))
    width = np.minimum(cohort_ages.upper, OLDEST_AGE + 1) - cohort_ages.lower
    partial = ~np.isclose(sum_rows(width[cohort_ages.of_row], series), OLDEST_AGE + 1)[series[0]]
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
    national = national_starts(frame)
    if np.isnan(national).all():
        if hold is not None:
            raise NetmigError("Only census ratios are prorated, so hold= has no use here.")
        return np.ones(len(frame))
    check_unique(frame)
    start, end, ratio = counts_and_ratio(frame)
    known, nation = ~np.isnan(start + end + ratio), national_cohorts(frame)
    whole = np.isclose(sum_rows(np.where(known, start, 0), nation)[nation[0]], national, rtol=1e-6)
    if (~whole & ~np.isnan(national)).any():
        warn("The frame holds only part of the nation, so the adjusted ratios are not prorated.")
    before = np.where(known, start * ratio, 0)
    wanted = sum_rows(before * (1 - held * factor), nation)
    scale = divide(wanted, sum_rows(before * factor * ~held, nation), empty=1)[nation[0]]
    if (scale[whole] < 0).any() or held.all():
        raise NetmigError("hold= leaves too few people to prorate. Hold fewer regions.")
    return np.where(whole & ~held, scale, 1)
