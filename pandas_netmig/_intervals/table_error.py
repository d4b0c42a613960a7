"""The error that estimates inherit from the sampling error of a life table's deaths."""

from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._census.side_tables import require_keys, table_for_cohorts
from pandas_netmig._errors import Message, NetmigError, warn
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._formulas.kintner_swanson import SERIES_LIMIT, estimate_variance
from pandas_netmig._frames.keys import NATIONAL_RATIOS, keys_of, ratios_from
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.values import counts_and_ratio, numbers, require_columns
from pandas_netmig._intervals.estimates import ErrorInputs
from pandas_netmig._migration.estimator import rows_of
from pandas_netmig._survival.life_table_ratios import table_uses, tables_behind
from pandas_netmig._survival.sampling_error import relative_variance, require_deaths, sampling_error
from pandas_netmig._types import Floats

TABLE_ONLY = ("kintner_swanson", "poisson")
"""The methods of ``with_ci`` whose only source of error is the life table."""


def life_table_variance(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from the life table's deaths, or from a stated ``survival_ratio_se``.

    ``table_variance`` gives the equations and their source.
    """
    frame, method = estimates.frame, estimates.assumed.method
    if method not in TABLE_ONLY and rows_of(frame, lambda estimator: estimator.exposure).all():
        return None
    if ratios_from(frame, *NATIONAL_RATIOS).any():
        return _for_census_ratios(estimates)
    ratio_se = _ratio_se(estimates)
    if ratio_se is not None:
        require_deaths(frame, ratio_se)
        found = table_variance(frame, relative_variance(frame, ratio_se), estimates.weight)
        return np.where(estimates.knows_deaths, 0, found)
    if method in TABLE_ONLY:
        raise NetmigError(
            f'method="{method}" needs the deaths behind the life table. Pass them as deaths= or in '
            "the table's deaths column, or add a survival_ratio_se column.",
            kind="needs_table_deaths",
        )
    if _could_have_deaths(frame):
        warn(
            "no_table_deaths",
            "The life table has no deaths column, so the interval omits the table's sampling "
            "error, which is negligible for a large population. To include it, pass the table's "
            + Message("{deaths=}."),
        )
    return None


def _could_have_deaths(frame: pd.DataFrame) -> bool:
    """Return whether the ratios are known not to be published ones, or those of a model table."""
    if ratios_from(frame, "life_table").all():
        return bool(record := read_record(frame)) and "is_model" not in record
    return not ratios_from(frame, "published").all()


def table_variance(frame: pd.DataFrame, relative: Floats, weight: Weight) -> Floats:
    """Return the estimates' variances, in people squared, from their ratios' relative variance.

    For counts ``P0`` and ``P1``, a survival ratio ``S`` and ``V = var(S) / S**2``::

        forward = (S * P0)**2 * V
        reverse = (P1 / S)**2 * V * (1 - V)
        average = (forward + reverse + 2*P0*P1*V) / 4

    The reverse variance is a series approximation, so a warning is given where ``sqrt(V) > 0.2``.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, appendix A, equations 14, 19 and 21.
    """
    beyond = (relative > SERIES_LIMIT**2) & (weight < 1)
    if beyond.any():
        warn(
            "rough_variance",
            f"In {beyond.sum():,} cohorts the survival ratio rests on so few deaths that its "
            f"relative error is over {SERIES_LIMIT}. The variance of a reverse estimate is then "
            "only a rough guide. " + Message("Use {forward()}, or wider age groups."),
            rows=keys_of(frame, beyond),
        )
    return estimate_variance(*counts_and_ratio(frame), relative, weight)


def _for_census_ratios(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from any ``survival_ratio_se`` stated for census ratios."""
    frame, assumed = estimates.frame, estimates.assumed
    if assumed.method in TABLE_ONLY or assumed.deaths is not None:
        raise NetmigError(
            "Census ratios do not come from a life table, so there is no sampling error from a "
            'table\'s deaths. Use method="calibrated" without deaths=, or pass life_table= to '
            "survival_ratios()."
        )
    stated = numbers(frame, "survival_ratio_se", np.nan)
    if np.isnan(stated).all():
        return None
    found = table_variance(frame, np.nan_to_num(relative_variance(frame, stated)), estimates.weight)
    return np.where(estimates.knows_deaths, 0, found)


def _ratio_se(estimates: ErrorInputs) -> Floats | None:
    """Return the ratios' standard errors, recomputed for new deaths, a new table or Poisson's."""
    frame, assumed = estimates.frame, estimates.assumed
    require_columns(frame, ["survival_ratio"], f'method="{assumed.method}"')
    saved = numbers(frame, "survival_ratio_se") if "survival_ratio_se" in frame.columns else None
    poisson = assumed.method == "poisson"
    passed = assumed.deaths is not None or assumed.life_table is not None
    if not (passed or poisson and "table_id" in frame.columns):
        return saved
    cohort_ages = read_cohort_ages(frame, "A life table's sampling error")
    tables = tables_behind(frame, cohort_ages, assumed.life_table, "with_ci()")
    deaths = None
    if assumed.deaths is not None:
        deaths = table_for_cohorts(
            assumed.deaths, "deaths", "deaths", frame, split_at_censuses=False
        )
        require_keys(deaths, tables.keys, [key for key in tables.keys.columns if key != "time"])
    elif tables.deaths is None:
        return None if poisson else saved
    uses = table_uses(frame, tables, cohort_ages, "life_table")
    errors = partial(sampling_error, frame, tables, cohort_ages, uses, deaths)
    estimates.new_columns |= errors()
    return (errors(poisson=True) if poisson else estimates.new_columns)["survival_ratio_se"]
