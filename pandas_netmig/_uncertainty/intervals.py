"""The verb that gives estimates their intervals."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import (
    checked_cohorts,
    checked_estimates,
    label_column,
    labelled,
    numbers,
    require_columns,
)
from pandas_netmig._errors import NetmigError, check_choice, check_number, some, warn
from pandas_netmig._formulas import errors
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty import kripalani
from pandas_netmig._uncertainty.limits import (
    FORWARD_WEIGHTS,
    forward_weights,
    table_variance,
    with_limits,
)
from pandas_netmig._uncertainty.pooling import CENSUS_SOURCES
from pandas_netmig._uncertainty.sources import TABLE_ONLY, own_variances, probabilities, table_error

MORTALITY_SD = 0.12
STATED = ("binomial", "calibrated")


def with_ci(
    frame: pd.DataFrame,
    *,
    level: float = 0.95,
    method: str | None = None,
    deaths: pd.DataFrame | None = None,
    life_table: pd.DataFrame | None = None,
    mortality_sd: float | None = None,
    census_error: float | tuple[float, float] | None = None,
    persistence: float = 0.0,
) -> pd.DataFrame:
    """Give each estimate an interval. For real data, use ``method="calibrated"``.

    Adds ``se``, ``ci_low``, ``ci_high``, ``ci_method``, ``ci_level``, and a ``var_`` column for
    each source of error; those sum to the square of ``se``.

    Parameters
    ----------
    level : float
        The confidence level, between 0 and 1.
    method : str, optional
        ``"calibrated"``: life table, chance and area mortality; covers about 95% on real data.
        ``"binomial"``: chance in who dies, not area mortality; too narrow for large areas.
        ``"kintner_swanson"``: the life table's sampling error alone; far too narrow on real data.
        ``"poisson"``: the same for Poisson deaths, with limits skewed where the deaths are few.
        ``"kripalani"``: chance in the area's and the nation's deaths, given the right tables.
        ``"kripalani_eq32"``: that paper's equation 32, about half as wide as it should be.
        The default is the published method that fits: Kintner and Swanson's for a life table with
        deaths, Kripalani's after that estimator, else the binomial. Giving ``mortality_sd`` or
        ``census_error`` makes it the calibrated one.
    deaths : DataFrame, optional
        The ``deaths`` behind the life table, by ``age``, where the table does not hold them.
    life_table : DataFrame, optional
        The table behind the ratios, where the frame has lost it. For census ratios, a table to
        take the chance of dying from, in place of a standard one fitted to them.
    mortality_sd : float, optional
        How far an area's death rates may stand from the table's, as a relative standard deviation.
        The calibrated interval takes 0.12.
    census_error : float or pair of floats, optional
        The relative standard error of each count, or of the first and of the second census's. No
        interval covers census error unless it is stated here or in a ``population_se`` column.
    persistence : float
        The share of ``census_error``'s variance that is the same at both censuses.

    Raises
    ------
    NetmigError
        Before an estimate, for a level outside 0 to 1, for negative deaths, or for an estimate or
        a method that lacks what the interval needs.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> cells = result.with_ci(method="calibrated").query("age_end == '20-24'")
    >>> (cells.ci_low > 0).tolist()
    [False, True, True, True, False]
    """
    if isinstance(level, bool) or not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise NetmigError(f"level={level!r} must lie between 0 and 1. For 95%, pass level=0.95.")
    check_choice("method", method, [None, *STATED, *TABLE_ONLY, *kripalani.METHODS])
    check_number("persistence", persistence, 0, 1)
    frame = checked_estimates(frame, "with_ci")
    weight = _weights(frame)
    frame = checked_cohorts(frame)
    stated = mortality_sd is not None or census_error is not None
    method = method or ("calibrated" if stated else _default(frame, deaths, life_table))
    _check_use(frame, method, stated, deaths, life_table)
    variances: dict[str, Floats] = {}
    if method in kripalani.METHODS:
        variances = kripalani.number_variances(frame, method)
    elif method != "binomial":
        frame, relative = table_error(frame, method, deaths, life_table)
        if relative is not None:
            variances["life_table"] = table_variance(frame, relative, weight)
    if method in STATED:
        sd = MORTALITY_SD if method == "calibrated" and mortality_sd is None else mortality_sd
        p = probabilities(frame, life_table)
        variances |= own_variances(frame, p, weight, sd, census_error, persistence)
    if np.isnan(weight).any():
        variances = {name: np.where(np.isnan(weight), np.nan, v) for name, v in variances.items()}
    z, rows = errors.normal_quantile(float(level)), len(frame)
    result = with_limits(frame, variances, label_column(method, rows), np.full(rows, level), z)
    return kripalani.with_independent_rate_limits(result, z)


def _weights(frame: pd.DataFrame) -> Weight:
    """The estimators' weights, saying which estimates have no interval."""
    require_columns(frame, ["method"], "with_ci()")
    weight = forward_weights(frame)
    if not np.isnan(weight).any():
        return weight
    undefined = np.isnan(weight) & ~np.isnan(numbers(frame, "net_migration"))
    methods = some([str(name) for name in frame["method"][undefined].unique()])
    if (undefined | np.isnan(numbers(frame, "net_migration"))).all():
        raise NetmigError(
            f"No interval is defined for estimates by {methods}. Intervals exist for the plain "
            f"estimates of {', '.join(FORWARD_WEIGHTS)}: call with_ci() on those."
        )
    warn(f"No interval is defined for estimates by {methods}, so those rows get NaN.")
    return weight


def _default(frame: pd.DataFrame, deaths: object, life_table: pd.DataFrame | None) -> str:
    if labelled(frame, "method", "kripalani").any():
        return "kripalani"
    if labelled(frame, "ratio_source", *CENSUS_SOURCES).any():
        return "binomial"
    if deaths is not None or "survival_ratio_se" in frame.columns:
        return "kintner_swanson"
    if life_table is not None and read_tables(frame, life_table).deaths is not None:
        return "kintner_swanson"
    if life_table is None and "ratio_source" not in frame.columns:
        raise NetmigError(
            "The frame does not say where its ratios come from, or how exact they are. Add a "
            "survival_ratio_se column, pass life_table= with its deaths, or for life-table ratios "
            'choose method="calibrated".'
        )
    return "binomial"


def _check_use(
    frame: pd.DataFrame, method: str, stated: bool, deaths: object, life_table: object
) -> None:
    """Refuse arguments that the method would ignore."""
    census = labelled(frame, "ratio_source", *CENSUS_SOURCES).any()
    if census and (method in TABLE_ONLY or deaths is not None):
        raise NetmigError(
            "Census ratios come from no life table, so they have no sampling error from "
            'its deaths. Use method="calibrated" without deaths=, or pass life_table= to '
            "survival_ratios()."
        )
    if stated and method not in STATED:
        raise NetmigError(
            f'method="{method}" has no place for mortality_sd= or census_error=. '
            'Use method="calibrated".'
        )
    if deaths is not None and method == "binomial":
        raise NetmigError('method="binomial" has no use for deaths=. Use method="calibrated".')
    if life_table is not None and method in kripalani.METHODS:
        raise NetmigError("Kripalani's interval uses the life tables given to kripalani().")
    if method not in STATED and "population_end_se" in frame.columns:
        warn(f'method="{method}" leaves the counts\' standard errors out; "calibrated" has them.')
