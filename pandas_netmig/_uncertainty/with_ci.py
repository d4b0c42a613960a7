"""The verb that gives estimates their intervals."""

import numpy as np
import pandas as pd

from pandas_netmig._columns.derive import derive, label_column
from pandas_netmig._columns.keys import keys_of
from pandas_netmig._columns.values import numbers, require_columns
from pandas_netmig._contracts.cohorts import has_cohort_columns
from pandas_netmig._errors import (
    NetmigError,
    check_choice,
    check_number,
    for_keys,
    raise_all,
    some,
    warn,
)
from pandas_netmig._estimates.checks import checked_estimates
from pandas_netmig._estimates.estimator import ESTIMATORS, forward_weights
from pandas_netmig._formulas.errors import normal_quantile
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._uncertainty.limits import with_limits
from pandas_netmig._uncertainty.methods import method_names, published_method, variances_of
from pandas_netmig._uncertainty.source import Assumptions, Estimates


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
    check_choice("method", method, [None, *method_names()])
    check_number("persistence", persistence, 0, 1)
    frame = checked_estimates(frame, "with_ci", uses_ratios=True)
    weight = _weights(frame)
    raise_all([has_cohort_columns(frame)])
    stated = mortality_sd is not None or census_error is not None
    assumed = Assumptions(
        method=method or ("calibrated" if stated else published_method(frame, deaths, life_table)),
        deaths=deaths,
        life_table=life_table,
        mortality_sd=mortality_sd,
        census_error=census_error,
        persistence=persistence,
    )
    estimates = Estimates(frame, weight, assumed)
    variances = variances_of(estimates)
    if np.isnan(weight).any():
        variances = {name: np.where(np.isnan(weight), np.nan, v) for name, v in variances.items()}
    frame = derive(frame, estimates.kept) if estimates.kept else frame
    z, rows = normal_quantile(float(level)), len(frame)
    return with_limits(
        frame, variances, label_column(assumed.method, rows), np.full(rows, level), z
    )


def _weights(frame: pd.DataFrame) -> Weight:
    """The estimators' weights, saying which estimates have no interval."""
    require_columns(frame, ["method"], "with_ci()")
    weight = forward_weights(frame)
    if not np.isnan(weight).any():
        return weight
    undefined = np.isnan(weight) & ~np.isnan(numbers(frame, "net_migration"))
    methods = some([str(name) for name in frame["method"][undefined].unique()])
    if (undefined | np.isnan(numbers(frame, "net_migration"))).all():
        usual = [name for name, one in ESTIMATORS.items() if one.forward_weight is not None]
        raise NetmigError(
            f"No interval is defined for estimates by {methods}. Intervals exist for the plain "
            f"estimates of {', '.join(sorted(usual))}: call with_ci() on those."
        )
    cases = for_keys(keys_of(frame, undefined))
    warn(f"No interval is defined for estimates by {methods}, so those rows get NaN{cases}.")
    return weight
