"""The verb that adjusts survival ratios to each area's own mortality."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import checked_cohorts
from pandas_netmig._census.cohorts import SHARES, read_cohort_ages
from pandas_netmig._census.side_tables import table_for_cohorts, values_for_cohorts
from pandas_netmig._errors import AssumptionWarning, NetmigError, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._formulas.spread import TOTAL_DEATHS, widening_after_deaths
from pandas_netmig._frames.columns import Stage, names_at, stages_from
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import combine, group_rows, sum_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    all_hold_whole_nation,
    is_whole_nation,
    keys_of,
    keys_within,
    known_starts,
    national_starts,
    ratios_from,
    sums_over_nation,
)
from pandas_netmig._frames.links import CONTROL, KNOWN, WIDENING, link_columns
from pandas_netmig._frames.loadings import Uncertainty
from pandas_netmig._frames.partition import any_across_partitions
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.values import (
    counts_and_ratio,
    derive,
    family,
    for_reading,
    in_regions,
    label_column,
    labelled,
    numbers,
    present,
    set_aside,
)
from pandas_netmig._intervals.estimates import Assumptions, ErrorInputs
from pandas_netmig._intervals.factors import Sums
from pandas_netmig._intervals.links import Propagation
from pandas_netmig._intervals.sources import SOURCES
from pandas_netmig._life_tables.models import for_each_sex, model_life_table
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._migration.revisions import transfer_of, units_of
from pandas_netmig._mortality.inferred import inferred_factors
from pandas_netmig._mortality.local_deaths import DeathsMet, death_factors
from pandas_netmig._survival.area_mortality import (
    GAP,
    SPREAD,
    gap_columns,
    mortality_factors,
    survival_or_ratio,
)
from pandas_netmig._survival.life_table_ratios import (
    life_table_ratios,
    national_ratios,
    read_tables,
    tables_behind,
)
from pandas_netmig._survival.sampling_error import with_table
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
    infer: bool = False,
    prior_deaths: float = 25.0,
    hold: Hashable | Sequence[Hashable] = None,
) -> pd.DataFrame:
    """Adjust the survival ratios to each area's own mortality. Call this before an estimator.

    Give exactly one of ``factors``, ``life_table``, ``life_expectancy``, ``deaths`` and ``infer``.
    Adjusted census ratios are then prorated, so that the estimates keep their national sum. After
    ``deaths``, the calibrated confidence interval narrows to the error that the deaths leave. After
    ``infer`` it keeps its width. It treats the other three adjustments as exact.

    If the ratios are already adjusted, life tables, life expectancies and ``infer`` replace the
    earlier adjustment, ``deaths`` replace an earlier adjustment to deaths, and ``factors`` multiply
    the earlier factors. Each of these cases gives a warning.

    Parameters
    ----------
    factors : DataFrame, optional
        The ``factor`` that multiplies each ratio, by region and ``age`` at the first census.
    life_table, reference_life_table : DataFrame, optional
        The areas' life tables and the nation's. The factor is the area's life-table ratio divided
        by the nation's. For life-table ratios, the reference defaults to the table that gave the
        ratios. In that case, if the areas' tables include their deaths, they replace that table
        and its sampling error, and the result has no ``mortality_factor``.
    life_expectancy, reference_life_expectancy : DataFrame, optional
        Life expectancy at birth, ``e0``, for the areas and for the nation, in place of life tables.
        The nation's may be a number. A column ``type`` names the model age pattern; the default
        is West.
    family : DataFrame, optional
        The model life tables to use for those life expectancies; see ``model_life_table``.
    deaths : DataFrame, optional
        Each area's ``deaths`` between the censuses, by sex and ``age`` at death if you have them.
        The ratios are adjusted until they imply these deaths. For census ratios, if the frame holds
        only part of the nation, also give the nation's life table or life expectancy.
    infer : bool
        Infer each area's level of mortality from the apparent loss of its cohorts aged 80 and over
        at the second census. This takes their real migration for mortality, so it erases most of
        that migration, and it misleads where the very old move, as to a retirement area. The
        column ``mortality_inferred`` marks those cohorts. It gives an ``AssumptionWarning`` if the
        censuses are ragged, if the open age is under 75, or if a life table is used for fewer than
        five areas.
    prior_deaths : float
        A number of deaths added to both the observed and the implied deaths, which shrinks the
        adjustment of small areas toward no change. The default gives half weight to an area with
        25 deaths, a count that varies by a fifth through chance alone.
    hold : label or list, optional
        Regions whose ratios are not prorated.

    Returns
    -------
    DataFrame
        The cohorts, with the new ``survival_ratio`` and the ``mortality_factor`` that was applied.
        Any estimates and confidence intervals from the old ratios are dropped.

    Raises
    ------
    NetmigError
        If there is not exactly one source of mortality, a table has no match for some key, or
        ``deaths`` is used with only some ages.

    Notes
    -----
    With ``S`` for a cohort's survival ratio, ``f`` for the area's factor and ``P0`` for its count
    of persons at the first census::

        adjusted S = S * f * k
        k = sum(S * P0) / sum(S * f * P0)

    The sums are over the nation's areas, and ``k`` is 1 for ratios that are not prorated. None of
    ``S``, ``f`` and ``k`` has a unit. The adjustment to ``deaths`` is the package's own method,
    which docs/methods.md explains under "Deaths by age".

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, tables
    30 to 34.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> factors = nm.datasets.load("korea_mortality_factors")
    >>> result = cohorts.adjust_mortality(factors=factors, hold="C").forward()
    >>> result.query("age_end == '5-9'").net_migration.round().tolist()
    [7986.0, 2470.0, -6008.0, -4084.0, -365.0]
    """
    frame = checked_cohorts(frame)
    sources = [factors, life_table, life_expectancy, deaths, infer or None]
    if sum(source is not None for source in sources) != 1:
        raise NetmigError(
            "adjust_mortality() takes exactly one of factors=, life_table=, life_expectancy= and "
            "deaths=, or else infer=True."
        )
    names = ["life_table", "reference_life_table"]
    if life_expectancy is not None:
        life_table, names[0] = _model_tables(life_expectancy, family, frame), "life_expectancy"
    if reference_life_expectancy is not None:
        if reference_life_table is not None:
            text = "reference_life_table= is not used, since reference_life_expectancy= is given."
            warn("unused_reference", text, AssumptionWarning)
        reference_life_table = _model_tables(reference_life_expectancy, family, frame)
        names[1] = "reference_life_expectancy"
    replaces = infer or life_table is not None or deaths is not None and KNOWN in frame.columns
    frame = _undo_earlier_adjustment(frame, replaces, multiplies=factors is not None)
    if factors is not None or life_table is not None and reference_life_table is not None:
        _warn_of_area_tables(frame)
    national = None
    if reference_life_table is not None:
        if factors is not None or infer:
            own = "infer=True" if infer else "factors="
            raise NetmigError(f"{own} is already relative to the nation. Leave {names[1]}= out.")
        national = national_ratios(frame, reference_life_table, names[1])
    control, marks = None, {}
    tables = None if life_table is None else read_tables(frame, life_table, names[0])
    if factors is not None:
        factor = _listed_factors(frame, factors)
    elif tables is not None:
        factor = _table_factors(frame, tables, names[0], national)
    elif infer:
        factor, marks["mortality_inferred"] = inferred_factors(frame, prior_deaths)
    else:
        factor, control = _death_factors(frame, deaths, prior_deaths, national)
    factor = factor * _prorating_factors(frame, factor, hold, needed=deaths is None and not infer)
    earlier, stale = mortality_factors(frame), stages_from(Stage.ESTIMATE)
    if earlier is None:
        frame = set_aside(frame, names_at(Stage.ADJUSTMENT))
    if tables is not None and tables.deaths is not None and reference_life_table is None:
        unadjusted = frame.drop(columns=present(frame, names_at(Stage.ADJUSTMENT)))
        return _with_interval_inputs(with_table(derive(unadjusted, {}, stale=stale), tables), None)
    scaled = present(frame, ["survival_ratio", "survival_ratio_se"])
    columns = {name: numbers(frame, name) * factor for name in scaled}
    before = 1 if earlier is None else earlier
    columns["mortality_factor"] = before * factor
    columns["netmig_unadjusted"] = divide(numbers(frame, "survival_ratio"), before)
    above_one = (columns["survival_ratio"] > 1) & ratios_from(frame, "life_table")
    if above_one.any():
        warn(
            "factors_above_one",
            "The factors raise life-table ratios above 1. Check the factors' scale.",
            rows=keys_of(frame, above_one),
        )
    frame = derive(frame, columns | marks, stale=stale)
    # The gaps that inference has used up are still the evidence of how unusual each area is.
    return frame if infer else _with_interval_inputs(frame, control)


def _undo_earlier_adjustment(frame: pd.DataFrame, replaces: bool, multiplies: bool) -> pd.DataFrame:
    """Warn of an earlier adjustment, and undo it if the new adjustment replaces it.

    ``deaths`` neither replace nor multiply an adjustment from another source. They are fitted
    starting from the adjusted ratios.
    """
    earlier = mortality_factors(frame)
    if earlier is None or not (replaces or multiplies):
        return frame
    if not np.allclose(earlier, 1):
        effect = "this adjustment replaces" if replaces else "these factors multiply"
        warn(
            "adjusted_twice",
            f"The ratios were adjusted for mortality already, and {effect} the earlier adjustment. "
            "To adjust only once, start from the result of survival_ratios().",
            AssumptionWarning,
        )
    if not replaces:
        return frame
    scaled = present(frame, ["survival_ratio", "survival_ratio_se"])
    columns = {name: divide(numbers(frame, name), earlier) for name in scaled}
    if "netmig_unadjusted" in frame.columns:  # Division cannot undo a factor of zero.
        saved = numbers(frame, "netmig_unadjusted")
        columns["survival_ratio"] = np.where(np.isnan(saved), columns["survival_ratio"], saved)
    frame = derive(frame, columns).drop(columns=present(frame, names_at(Stage.ADJUSTMENT)))
    return _with_interval_inputs(frame, None)


def _warn_of_area_tables(frame: pd.DataFrame) -> None:
    """Warn if a factor relative to the nation would multiply ratios from an area's own table."""
    tables = read_record(frame).get("life_table") or {"keys": {}}
    if len(set(tables["keys"].get("region", []))) > 1:
        warn(
            "adjusted_twice",
            "The ratios come from each area's own life table, so a factor relative to the nation "
            "may count the area's mortality twice. Start from the ratios of the nation's table.",
            AssumptionWarning,
        )


def _with_interval_inputs(frame: pd.DataFrame, control: DeathsMet | None) -> pd.DataFrame:
    """Update the columns that tell ``with_ci`` how well each area's mortality is known."""
    frame = frame.drop(columns=family(frame, CONTROL))
    if control is not None:
        return derive(frame, _control_columns(for_reading(frame), control))
    if SPREAD in frame.columns:
        gaps = gap_columns(frame) if "age_end" in frame.columns else {SPREAD: 0.0, GAP: 0.0}
        frame[SPREAD], frame[GAP] = gaps[SPREAD], gaps[GAP]
    return frame


def _listed_factors(frame: pd.DataFrame, factors: pd.DataFrame) -> Floats:
    """Look up each row's factor in the user's table. A birth cohort without a factor gets 1."""
    side_table = table_for_cohorts(factors, "factor", "factors", frame)
    cohort_ages = None if side_table.age is None else read_cohort_ages(frame, "factors= by age")
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    factor = values_for_cohorts(side_table, frame, cohort_ages, needed)
    if np.isnan(factor[needed]).any():
        warn(
            "no_birth_factors",
            "factors= has no rows with the age 'births', so birth cohorts keep their ratios.",
        )
    return np.nan_to_num(factor, nan=1)


def _model_tables(
    e0: pd.DataFrame | float, family: pd.DataFrame | None, frame: pd.DataFrame
) -> pd.DataFrame:
    """Return the model life tables for some life expectancies, by sex if the cohorts have sexes."""
    by_sex = family is None and labelled(frame, "sex", "female", "male").all()
    return model_life_table(for_each_sex(e0, ["female", "male"]) if by_sex else e0, family=family)


def _table_factors(
    frame: pd.DataFrame, tables: LifeTables, name: str, national: Floats | None
) -> Floats:
    """Return each area's life-table ratio divided by the nation's, or by the current ratio."""
    cohort_ages = read_cohort_ages(frame, "A life table")
    ratio = numbers(frame, "survival_ratio")
    area = life_table_ratios(frame, tables, cohort_ages, name, ~np.isnan(ratio))
    if national is None and not ratios_from(frame, "life_table").all():
        raise NetmigError(
            "The factor compares each area's mortality with the nation's. Pass the nation's "
            "mortality as reference_life_table= or reference_life_expectancy=."
        )
    if national is None and SHARES not in frame.columns and "life_table" in read_record(frame):
        tables_behind(frame, cohort_ages, None, "adjust_mortality()")  # Refuses a lost SHARES.
    return np.nan_to_num(divide(area, ratio if national is None else national), nan=1)


def _death_factors(
    frame: pd.DataFrame, deaths: pd.DataFrame, prior_deaths: float, national: Floats | None
) -> tuple[Floats, DeathsMet]:
    """Return the factors that reproduce each area's deaths, and the deaths that they meet.

    A census ratio also reflects migration and enumeration error, so its factor compares the area's
    mortality with the nation's.
    """
    census = ratios_from(frame, *NATIONAL_RATIOS) & ~np.isnan(numbers(frame, "survival_ratio"))
    whole = census.any() and all_hold_whole_nation(frame, census)
    if national is not None and not census.any():
        raise NetmigError(
            "These ratios already give the expected deaths. Leave out the nation's life table."
        )
    if national is None and census.any() and not whole:
        raise NetmigError(
            "Adjusting census ratios compares each area's deaths with the nation's deaths, but the "
            "frame holds only part of the nation. Pass reference_life_table=, which life_table() "
            "makes from the nation's deaths, or reference_life_expectancy=. Or call "
            "adjust_mortality() before selecting areas.",
            kind="part_of_nation",
        )
    survival = survival_or_ratio(frame)
    if national is not None:
        earlier = mortality_factors(frame)
        adjusted = national if earlier is None else national * earlier
        survival = np.where(np.isnan(national), survival, adjusted)
    return death_factors(frame, deaths, survival, prior_deaths, relative=bool(whole))


def _prorating_factors(
    frame: pd.DataFrame, factor: Floats, hold: Hashable | Sequence[Hashable], needed: bool
) -> Floats:
    """Return the further factor that restores each national cohort's expected survivors.

    With first counts ``P0`` in persons, ratios ``S`` and factors ``f``, an area that is not held
    gets this factor, which has no unit::

        (sum(S * P0) - sum(S * f * P0, held areas)) / sum(S * f * P0, other areas)

    ``needed`` asks for a warning if the frame holds only part of the nation. It is false for deaths
    that are compared with the nation's life table, which leave very little to prorate.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, tables
    32 and 33.
    """
    held = np.zeros(len(frame), dtype=bool) if hold is None else in_regions(frame, hold, "hold")
    national = national_starts(frame)
    if np.isnan(national).all():
        if hold is not None:
            raise NetmigError(
                "Only census ratios are prorated, so hold= has no use here. Leave it out."
            )
        return np.ones(len(frame))
    check_unique(frame)
    start, end, ratio = counts_and_ratio(frame)
    before = np.where(np.isnan(start + end + ratio), 0, start * ratio)
    survivors = before * (1 - held * factor), before * factor * ~held
    people, wanted, free = sums_over_nation("survivors", frame, known_starts(frame), *survivors)
    whole, scale = is_whole_nation(frame, people), divide(wanted, free, empty=1)
    if needed and (~whole & ~np.isnan(national)).any():
        warn(
            "not_prorated",
            "The frame holds only part of the nation, so the adjusted ratios are not prorated.",
        )
    if (
        (scale[whole] < 0).any()
        or hold is not None
        and not any_across_partitions("regions not held", ~held)
    ):
        raise NetmigError("hold= leaves too few people to prorate. Hold fewer regions.")
    return np.where(whole & ~held, scale, 1)


def _control_columns(frame: pd.DataFrame, met: DeathsMet) -> dict[str, Any]:
    """Return the columns that tell ``with_ci`` which errors the recorded deaths have removed.

    The links are worked out now, before the user can drop some ages. They are stored for standard
    errors of 1, because in that form they do not depend on the estimator.
    """
    widening = widening_after_deaths(met.level) if met.detail == TOTAL_DEATHS else 1 + 0 * met.level
    columns = {
        KNOWN: np.full(len(frame), met.detail, np.int8),
        WIDENING: widening.astype(np.float32),
    }
    # The deaths include those of birth cohorts that get no estimate.
    (start, end, ratio), survival = counts_and_ratio(frame), survival_or_ratio(frame)
    everyone = {
        "population_start": np.where(np.isnan(start), revived(start, end, survival), start),
        "survival_ratio": np.where(np.isnan(ratio), survival, ratio),
        "method": label_column("average", len(frame)),
    }
    frame = for_reading(derive(frame, columns | everyone))
    estimates = ErrorInputs(frame, 0.5, Assumptions("calibrated", survival=np.minimum(survival, 1)))
    within = keys_within(frame, group_rows(frame, [name for name in met.keys if name != "sex"]))
    units = Sums(frame, units_of(frame, within), within)
    part = 1 * labelled(frame, "sex", "male") * ("sex" in met.keys)
    deaths, totals = np.nan_to_num(estimates.deaths), combine([units.groups, (part, 2)], len(frame))
    fraction = met.weight * divide(deaths, sum_rows(deaths, totals)[totals.codes], empty=0)
    for source in SOURCES:
        if source.in_deaths and (variance := source.variance(estimates)) is not None:
            # Where the sexes share no factor, each is a unit of its own, and one link serves both.
            apart = [*{"sex"} & {*met.keys} & {*source.shared_by.keys(frame)}]
            transfer = transfer_of(frame, within + apart, part * (not apart), fraction)
            passing = Propagation(frame, source, Uncertainty(variance))
            per_unit = divide(1, passing.se, empty=0)
            step = "deaths_by_sex" if apart else "deaths"
            passing.subtract(
                step, transfer, Sums(frame, totals, transfer.within) if apart else units
            )
            links = [link.times(per_unit) for link in passing.links]
            scale = {f"{CONTROL}{source.name}_scale": (passing.se * per_unit).astype(np.float32)}
            columns |= link_columns(CONTROL, {source.name: links}) if links else scale
    return columns
