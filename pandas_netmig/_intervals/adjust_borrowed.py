"""Kintner and Swanson's adjustments for a life table borrowed from another population."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortAges, read_cohort_ages
from pandas_netmig._census.side_tables import require_keys, table_for_cohorts, values_for_cohorts
from pandas_netmig._errors import NetmigError, check_choice, check_number, raise_all, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.kintner_swanson import estimate_variance, survivorship_factor
from pandas_netmig._frames.columns import Column, Stage, declare
from pandas_netmig._frames.contracts import has_cohort_columns
from pandas_netmig._frames.keys import NATIONAL_RATIOS, ratios_from, series_names
from pandas_netmig._frames.links import LINK, PACKED_LINKS
from pandas_netmig._frames.values import (
    counts_and_ratio,
    derive,
    family,
    label_column,
    labelled,
    numbers,
    quantiles,
    require_columns,
)
from pandas_netmig._intervals.factors import STEP_RANGE
from pandas_netmig._intervals.interval_columns import check_interval, with_limits
from pandas_netmig._intervals.sources import sources_in
from pandas_netmig._intervals.table_error import table_variance
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._migration.estimator import checked_estimates, forward_weights
from pandas_netmig._migration.revisions import REVISION, SHARE
from pandas_netmig._survival.life_table_ratios import (
    Use,
    mean_over,
    stationary_counts,
    table_uses,
    tables_behind,
)
from pandas_netmig._survival.sampling_error import (
    TablesWithDeaths,
    ratio_variances,
    relative_variance,
    require_deaths,
    sampling_error,
    variances_of_rows,
)
from pandas_netmig._types import Floats

RATIO_SE = "survival_ratio_se"
_RADIX = 1e9
"""Annual births in the table's stationary population: enough that no step rounds to zero deaths."""
MORTALITY_RATIO_LIMITS = (0.1, 10)
"""Death rates do not differ tenfold from a table's, so a ratio outside these limits is probably a
percentage."""
LARGEST_Q = 2 / 3
"""``q**2 * (1 - q)`` peaks here. Beyond the peak, a worse table would get a smaller factor
``K``."""

declare(Column("borrowed", Stage.INTERVAL, None, "The adjustment that was made", "adjust_borrowed"))


def adjust_borrowed(
    frame: pd.DataFrame,
    *,
    deaths: pd.DataFrame | None = None,
    mortality_ratio: float | pd.DataFrame | None = None,
    method: str | None = None,
    table_years: float | None = None,
    life_table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Adjust the intervals for a life table borrowed from a larger or different population.

    The estimates do not change, and a second call replaces the first adjustment. The life table's
    sampling variance, in people squared, is multiplied by one or both of these factors::

        size:          the table's deaths / the area's deaths, at each age
        survivorship:  K = qT**2 * (1 - qT) / (qA**2 * (1 - qA)), or 1/K if that is larger

    ``qT`` is the table's mean probability of dying in an age group, and ``qA`` is
    ``mortality_ratio * qT``. The added variance goes in ``var_local``, less any ``var_chance``
    that the interval already includes. The table's own deaths cancel out, so only
    ``method="survivorship"`` needs them.

    Parameters
    ----------
    deaths : DataFrame, optional
        Each area's ``deaths`` by ``age``, over as many years as the table's deaths cover. By
        default, they are estimated from the table's death rates and the area's cohorts.
    mortality_ratio : float or DataFrame, optional
        The ratio of the area's death rates to the table's, or a frame of such ratios in a column
        named ``factor``.
    method : {"size", "survivorship", "both", "shortcut"}, optional
        ``"size"`` uses the area's deaths in place of the table's. ``"survivorship"`` applies the
        factor ``K``. ``"both"`` multiplies the area's estimated deaths by ``mortality_ratio``.
        ``"shortcut"`` applies ``"size"`` and then ``K``. The default is ``"size"`` without
        ``mortality_ratio``, ``"both"`` with it, and ``"shortcut"`` if ``deaths`` is given too.
    table_years : float, optional
        The number of years that the table's deaths cover, which is needed to estimate the area's
        deaths. The default is one year, with a warning if the table has deaths.
    life_table : DataFrame, optional
        The borrowed life table, if the frame has lost it.

    Raises
    ------
    NetmigError
        If ``with_ci`` has not been called, the estimates were revised, or the ratios are census
        ratios, which borrow nothing.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal
    Net Migration*, appendix B. The paper's derivation gives ``1/K`` and its example gives ``K``.
    Using the larger is the package's own reading, which docs/uncertainty.md explains.

    Examples
    --------
    >>> load = nm.datasets.load
    >>> result = (
    ...     load("new_jersey").netmig.survival_ratios(life_table=load("mid_atlantic_life_table"))
    ...     .reverse()
    ...     .with_ci()
    ...     .adjust_borrowed(deaths=load("new_jersey_deaths"))
    ...     .query("age_end == '50-54'")
    ... )
    >>> (result.ci_high - result.net_migration).round().tolist()
    [593.0]
    """
    method = _method(method, deaths, mortality_ratio)
    frame = _checked_for_borrowing(frame)
    cohort_ages = read_cohort_ages(frame, "adjust_borrowed()")
    tables = tables_behind(frame, cohort_ages, life_table, "adjust_borrowed()")
    uses, weight = table_uses(frame, tables, cohort_ages, "life_table"), forward_weights(frame)
    poisson = bool(labelled(frame, "ci_method", "poisson").any())
    ratio = _mortality_ratios(frame, cohort_ages, mortality_ratio)
    has_table_part = bool((numbers(frame, "var_life_table", 0) > 0).any())
    if has_table_part:
        require_columns(frame, [RATIO_SE], "adjust_borrowed()")
    elif method == "survivorship":
        raise NetmigError(
            'method="survivorship" multiplies the sampling error of the life table, which this '
            'interval lacks. Pass the table\'s deaths to with_ci(deaths=), or use method="both".',
            kind="needs_table_deaths",
        )
    own = relative_variance(frame, np.nan_to_num(numbers(frame, RATIO_SE, 0)) * has_table_part)
    if poisson:
        own = _as_poisson(own, tables, cohort_ages, uses)
    table = adjusted = estimate_variance(*counts_and_ratio(frame), own, weight)
    side_table = None
    if deaths is not None:
        side_table = table_for_cohorts(deaths, "deaths", "deaths", frame, split_at_censuses=False)
        require_keys(side_table, frame, series_names(frame))
        se = sampling_error(frame, tables, cohort_ages, uses, side_table, poisson=poisson)[RATIO_SE]
        require_deaths(frame, se)
        adjusted = table_variance(frame, relative_variance(frame, se), weight)
    elif method != "survivorship":
        years = _years(table_years, table_has_deaths=has_table_part)
        local = _from_estimated_deaths(frame, tables, cohort_ages, uses, poisson) / years
        adjusted = table_variance(frame, local / (ratio if method == "both" else 1), weight)
    variances = {source.name: numbers(frame, source.column).copy() for source in sources_in(frame)}
    factor = _survivorship(tables, uses, ratio) if method in ("survivorship", "shortcut") else 1
    of_table = factor * np.minimum(table, adjusted)
    ci_method = frame["ci_method"].array
    if list(variances) == ["chance"]:
        # with_ci() gives the binomial interval only for want of the deaths that are now known.
        variances, ci_method = {"life_table": of_table}, label_column("kintner_swanson", len(frame))
    elif has_table_part:
        variances["life_table"] = of_table
    counted = of_table + np.nan_to_num(variances.get("chance", 0))
    variances["local"] = np.maximum(factor * adjusted - counted, 0)
    if "table_from" not in frame.columns:
        # A total needs the steps of the table that each cohort passes through. The id 0 says that
        # they were not weighted by the table's own deaths.
        stationary = replace(tables, deaths=_stationary_deaths(tables))
        steps = sampling_error(frame, stationary, cohort_ages, uses, side_table) | {"table_id": 0}
        frame = derive(frame, {name: steps[name] for name in STEP_RANGE})
    level = frame["ci_level"]
    kept = family(frame, LINK, PACKED_LINKS, "netmig_relative_")
    further = {"borrowed": label_column(method, len(frame))}
    further |= {name: frame[name].array for name in kept}
    return with_limits(frame, variances, ci_method, level.to_numpy(), quantiles(level), **further)


def _method(method: str | None, deaths: object, ratio: object) -> str:
    """Return the adjustment to make, and refuse arguments that it lacks or does not use."""
    check_choice("method", method, [None, "size", "survivorship", "both", "shortcut"])
    method = method or ("size" if ratio is None else "both" if deaths is None else "shortcut")
    if (ratio is None) != (method == "size"):
        verb = "needs" if ratio is None else "does not use"
        raise NetmigError(
            f'method="{method}" {verb} mortality_ratio=, the ratio of the area\'s death rates to '
            "the table's."
        )
    if deaths is not None and method in ("survivorship", "both"):
        raise NetmigError(
            f'method="{method}" does not use deaths=. Leave that argument out, or use the method '
            '"size" or "shortcut".'
        )
    return method


def _checked_for_borrowing(frame: pd.DataFrame) -> pd.DataFrame:
    """Check that the frame holds unrevised estimates from a life table, with their intervals."""
    frame = checked_estimates(frame, "adjust_borrowed", uses_ratios=True)
    if ratios_from(frame, *NATIONAL_RATIOS).any():
        raise NetmigError(
            "Census ratios borrow no life table, so adjust_borrowed() has nothing to adjust. Leave "
            "it out. To allow for each area's own mortality, call adjust_mortality() before the "
            "estimator.",
            kind="nothing_borrowed",
        )
    if "se" not in frame.columns:
        raise NetmigError(
            "adjust_borrowed() widens an interval. Call with_ci() first.", kind="needs_interval"
        )
    raise_all([has_cohort_columns(frame)])
    require_columns(frame, ["ci_method", "ci_level", "method"], "adjust_borrowed()")
    if family(frame, REVISION, SHARE):
        is_calibrated = labelled(frame, "ci_method", "calibrated").all()
        interval = "This calibrated interval" if is_calibrated else 'with_ci(counts="register")'
        raise NetmigError(
            "adjust_borrowed() applies only to unrevised estimates, not to the results of "
            f"with_children(), balance(), scale_to() or smooth(). Leave it out. {interval} allows "
            "for the area's mortality differing from the table's."
        )
    check_interval(frame, "adjust_borrowed")
    return frame


def _mortality_ratios(
    frame: pd.DataFrame, cohort_ages: CohortAges, given: float | pd.DataFrame | None
) -> Floats:
    if isinstance(given, pd.DataFrame):
        side_table = table_for_cohorts(given, "factor", "mortality_ratio", frame)
        ratio = np.nan_to_num(
            values_for_cohorts(side_table, frame, cohort_ages, np.ones(len(frame), bool)), nan=1
        )
    else:
        check_number("mortality_ratio", 1 if given is None else given)
        ratio = np.full(len(frame), 1.0 if given is None else given)
    if ((ratio < MORTALITY_RATIO_LIMITS[0]) | (ratio > MORTALITY_RATIO_LIMITS[1])).any():
        raise NetmigError(
            "mortality_ratio= must lie between 0.1 and 10. For death rates that are 80% of the "
            "table's, pass 0.8.",
            kind="bad_number",
        )
    return ratio


def _years(table_years: float | None, table_has_deaths: bool) -> float:
    if table_years is None:
        if table_has_deaths:
            warn(
                "one_year_of_deaths",
                "The area's deaths are estimated for one year. If the table's deaths cover more, "
                "pass table_years=.",
            )
        return 1
    check_number("table_years", table_years, 0.1)
    return table_years


def _stationary_deaths(tables: LifeTables) -> Floats:
    return _RADIX * -np.diff(tables.lx, axis=1)


def _stationary_variances(
    tables: LifeTables, cohort_ages: CohortAges, use: Use, poisson: bool
) -> Floats:
    """Return the ratios' relative variances for a stationary population with one birth a year."""
    sampled = TablesWithDeaths(tables, tables.edges, _stationary_deaths(tables), poisson)
    return _RADIX * variances_of_rows(sampled, use, ratio_variances(sampled, cohort_ages))


def _as_poisson(
    relative: Floats, tables: LifeTables, cohort_ages: CohortAges, uses: list[Use]
) -> Floats:
    """Convert the ratios' relative variances from binomial deaths to Poisson deaths."""

    def wider(use: Use) -> Floats:
        both = (_stationary_variances(tables, cohort_ages, use, each) for each in (True, False))
        return divide(*both, empty=1)

    return relative * mean_over(uses, len(relative), wider)


def _from_estimated_deaths(
    frame: pd.DataFrame, tables: LifeTables, cohort_ages: CohortAges, uses: list[Use], poisson: bool
) -> Floats:
    """Return the ratios' relative variances, for one year's deaths estimated from the table.

    The deaths are the table's death rates times each cohort's mean size.
    """
    first, second = stationary_counts(
        tables, cohort_ages.lower, cohort_ages.upper, cohort_ages.years
    )

    def per_person(use: Use) -> Floats:
        people = (first + second)[use.table, use.cohort]
        return people * _stationary_variances(tables, cohort_ages, use, poisson)

    start, end, _ = counts_and_ratio(frame)
    return divide(mean_over(uses, len(frame), per_person), start + end, empty=0)


def _survivorship(tables: LifeTables, uses: list[Use], ratio: Floats) -> Floats:
    """Return the factor ``K`` of ``adjust_borrowed``, from the table's mean ``q`` over all ages."""
    alive = tables.survivors(tables.edges[np.isfinite(tables.edges)])
    mean_q = (1 - divide(alive[:, 1:], alive[:, :-1], empty=0)).mean(axis=1)
    table_q = mean_over(uses, len(ratio), lambda use: mean_q[use.table])
    return survivorship_factor(table_q, np.minimum(ratio * table_q, LARGEST_Q))
