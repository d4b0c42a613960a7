"""Kripalani's estimator, and the intervals of its number and its rate."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import read_cohort_ages
from pandas_netmig._cohorts.checks import checked_cohorts
from pandas_netmig._columns.declared import AMOUNT, Column, Stage, declare
from pandas_netmig._columns.derive import label_column
from pandas_netmig._columns.keys import ratios_from
from pandas_netmig._columns.values import counts_and_ratio, labelled, numbers, require_columns
from pandas_netmig._errors import NetmigError
from pandas_netmig._estimates.estimator import Estimator, declare_estimators, with_estimate
from pandas_netmig._estimates.rates import INDEPENDENT
from pandas_netmig._formulas import kripalani as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._ratios.factors import mortality_factors
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._types import Floats


def kripalani(
    frame: pd.DataFrame,
    *,
    reference_life_table: pd.DataFrame | None = None,
    life_table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Estimate migration as a force that acts beside mortality and census error.

    It starts from census ratios. Adds ``method``, ``expected``, ``net_migration``, ``rate`` (the
    independent rate, positive for in-migration), ``enumeration_factor`` (the national census ratio
    over the life table's) and ``area_ratio`` (the area's life-table ratio).

    Parameters
    ----------
    reference_life_table : DataFrame
        The nation's life table.
    life_table : DataFrame, optional
        The areas' life tables. The default is the nation's.

    Raises
    ------
    NetmigError
        Without the nation's table, or for ratios that are not unadjusted census ratios.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> result = cohorts.kripalani(reference_life_table=nm.model_life_table(45))
    >>> result.query("region == 'A' and age_end == '20-24'").rate.round(3).tolist()
    [-0.065]
    """
    frame = checked_cohorts(frame)
    if reference_life_table is None:
        raise NetmigError("kripalani() needs the nation's life table: pass reference_life_table=.")
    if ratios_from(frame, "life_table").any() or mortality_factors(frame) is not None:
        raise NetmigError(
            "kripalani() sets the national census ratio against the life tables itself. Start from "
            "survival_ratios() without life_table= and without adjust_mortality()."
        )
    start, end, ratio = counts_and_ratio(frame)
    cohort_ages, needed = read_cohort_ages(frame, "kripalani()"), ~np.isnan(ratio)
    nation = area = life_table_ratios(
        frame,
        read_tables(frame, reference_life_table, "reference_life_table"),
        cohort_ages,
        "reference_life_table",
        needed,
    )
    if life_table is not None:
        area = life_table_ratios(
            frame, read_tables(frame, life_table), cohort_ages, "life_table", needed
        )
    factor = divide(ratio, nation)
    empty = (start == 0) & (end == 0)
    return with_estimate(
        frame,
        "kripalani",
        np.where(empty, 0, start * factor * area),
        _estimate(start, end, factor, area),
        enumeration_factor=factor,
        area_ratio=area,
        rate=formulas.migration_factor(start, end, factor, area) - 1,
        rate_base=label_column(INDEPENDENT, len(frame)),
    )


def _estimate(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    return np.where(start + end == 0, 0, formulas.migrants(start, end, k, p))


def _symbols(frame: pd.DataFrame) -> formulas.Symbols:
    require_columns(frame, ["enumeration_factor", "area_ratio", "national_start"], "This interval")
    start, end, ratio = counts_and_ratio(frame)
    k, p = numbers(frame, "enumeration_factor"), numbers(frame, "area_ratio")
    return formulas.Symbols(
        start=start,
        w=formulas.migration_factor(start, end, k, p),
        k=k,
        p=p,
        area=formulas.survival_variance(start, p),
        nation=formulas.survival_variance(numbers(frame, "national_start"), divide(ratio, k)),
    )


def _variances(
    formula: Callable[[formulas.Symbols], tuple[Floats, Floats]], frame: pd.DataFrame
) -> dict[str, Floats]:
    """The variance of the number of migrants, from the area's deaths and from the nation's."""
    start, end, _ = counts_and_ratio(frame)
    area, nation = np.where(start + end == 0, 0, formula(_symbols(frame)))
    return {"chance": area, "national": nation}


_INTERVALS = {
    "kripalani": partial(_variances, formulas.number_variances),
    "kripalani_eq32": partial(_variances, formulas.equation_32_variances),
}


def _with_rate_limits(frame: pd.DataFrame, z: float) -> pd.DataFrame:
    """Set the limits of the independent rate, in a frame that the package made."""
    independent = labelled(frame, "rate_base", INDEPENDENT)
    if not independent.any():
        return frame
    start, w, k, p, area, nation = _symbols(frame)
    se = np.where(
        labelled(frame, "ci_method", *_INTERVALS),
        w * np.sqrt(area + nation),
        divide(numbers(frame, "se"), formulas.migrants_per_unit_rate(start, k, p)),
    )
    for name, limit in (("rate_low", w - 1 - z * se), ("rate_high", w - 1 + z * se)):
        frame[name] = np.where(independent, limit, numbers(frame, name))
    return frame


_column = partial(Column, stage=Stage.ESTIMATE, values=AMOUNT, step="kripalani")
declare(
    _column("enumeration_factor", meaning="The national census ratio over the life table's"),
    _column("area_ratio", meaning="The area's life-table ratio"),
)
declare_estimators(
    Estimator(
        "kripalani",
        _estimate,
        ["population_start", "population_end", "enumeration_factor", "area_ratio"],
        expects=None,
        forward_weight=0.5,  # It moves with the ratio as the average does.
        own_intervals=_INTERVALS,
        with_rate_limits=_with_rate_limits,
    )
)
