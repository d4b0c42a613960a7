"""The verb ``with_ci``, which adds confidence intervals, and the choice of its method."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    IntervalWarning,
    Message,
    NetmigError,
    as_given,
    check_choice,
    check_number,
    raise_all,
    some,
    warn,
)
from pandas_netmig._formulas.errors import normal_quantile
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.contracts import has_cohort_columns
from pandas_netmig._frames.keys import NATIONAL_RATIOS, is_hand_made, keys_of, ratios_from
from pandas_netmig._frames.loadings import Uncertainty
from pandas_netmig._frames.values import derive, label_column, numbers, require_columns
from pandas_netmig._intervals.estimates import Assumptions, ErrorInputs, own_intervals
from pandas_netmig._intervals.interval_columns import with_limits
from pandas_netmig._intervals.links import columns_for_totals, revised_errors
from pandas_netmig._intervals.nation import NationalRevision, read_shares
from pandas_netmig._intervals.sources import SOURCES, Source, count_fraction_columns
from pandas_netmig._migration.estimator import (
    Estimator,
    checked_estimates,
    estimators_in,
    forward_weights,
    method_rows,
    rows_of,
)
from pandas_netmig._migration.revisions import lost_their_records
from pandas_netmig._survival.life_table_ratios import read_tables

_PUBLISHED_WARNING = (
    'with_ci() gave the published interval, "{method}", which is too narrow for large areas. In '
    "tests against recorded migration, this 95% interval held the true value for {holds} of "
    'a country\'s estimates. To publish, pass counts="census" for raw censuses, or '
    'counts="register". To keep this interval without the warning, pass method="{method}".'
)
_MEASURED_COVERAGE = {
    "binomial": "14% to 97%",
    "kintner_swanson": "1% to 40%",
    "kripalani": "11% to 94%",
}
"""How often each method's 95% interval held the true value, as a range over 18 countries.
``python -m benchmarks coverage`` measures it again."""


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
    counts: str | None = None,
    coverage_error: float | None = None,
) -> pd.DataFrame:
    """Add a confidence interval to each estimate of net migration.

    For results that you will publish, say what the counts are, with ``counts="census"`` or
    ``counts="register"``. Without that, the default interval is usually far too narrow.

    The new columns are ``se``, ``ci_low`` and ``ci_high``, in people; ``ci_method`` and
    ``ci_level``; and a ``var_`` column for each source of error, in people squared. With ``z`` for
    the normal quantile of the level::

        se = sqrt(sum of the var_ columns)
        ci_low, ci_high = net_migration - z*se, net_migration + z*se

    A limit is clipped where it would imply a negative population. The manual's page "How a
    standard error is worked out" gives the equation of each source.

    Parameters
    ----------
    level : float
        The confidence level, between 0 and 1.
    method : str, optional
        The sources of error to include:

        - ``"calibrated"``: the life table's errors, random variation in deaths, and the area's own
          mortality. On exact counts, the 95% interval holds the true value about 95% of the time.
        - ``"binomial"``: random variation in deaths, but not the area's own mortality. It is too
          narrow for large areas.
        - ``"kintner_swanson"``: the life table's sampling error alone. It is far too narrow on
          real data.
        - ``"poisson"``: the life table's sampling error for Poisson deaths, with skewed limits
          where deaths are few.
        - ``"kripalani"``: random variation in the area's and the nation's deaths, assuming that
          the life tables are right.
        - ``"kripalani_eq32"``: equation 32 of Kripalani's paper, which is about half as wide as it
          should be.

        The default is ``"calibrated"`` if you pass ``counts``, ``mortality_sd``, ``census_error``
        or ``coverage_error``. Otherwise it is a published method, with an ``IntervalWarning``:
        Kintner and Swanson's for a life table with deaths, Kripalani's after ``kripalani()``, and
        the binomial in other cases.
    deaths : DataFrame, optional
        The ``deaths`` by ``age`` from which the life table was built, if the table lacks them.
    life_table : DataFrame, optional
        The life table behind the ratios, if the frame has lost it. For census ratios, a table that
        supplies the survival probabilities, in place of a model table fitted to the ratios.
    mortality_sd : float, optional
        The relative standard deviation of an area's death rates about the table's. This single
        value for all ages replaces the fitted values.
    census_error : float or pair of floats, optional
        The relative standard error of each count, or a pair for the first and the second census.
        It replaces the error of a typical census.
    persistence : float
        The share of the counts' error variance that is common to both censuses, from 0 to 1.
    counts : {"census", "register"}, optional
        ``"census"`` adds the typical errors of raw census counts. ``"register"`` adds no such
        errors, and is for registers and for counts that were adjusted for coverage.
    coverage_error : float, optional
        The standard deviation of the relative change in an area's coverage between the censuses,
        which all its cohorts share. It replaces the value for a typical census.

    Raises
    ------
    NetmigError
        If the frame has no estimates yet, the level is not between 0 and 1, deaths are negative,
        or the estimates or the method lack something that the interval needs.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal
    Net Migration*, appendix A.

    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal
    Net Migrants and the Internal Net Migration Rates by Census Survival Rate Method*.

    The calibrated interval is the package's own. See docs/uncertainty.md and docs/variance.md.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> cells = result.with_ci(counts="register").query("age_end == '20-24'")
    >>> (cells.ci_low > 0).tolist()
    [False, True, True, True, False]
    """
    if isinstance(level, bool) or not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise NetmigError(
            as_given("level", level)
            + Message(" must lie between 0 and 1. For 95%, pass {level=0.95}."),
            kind="bad_number",
        )
    check_choice("method", method, [None, *method_names()])
    check_choice("counts", counts, [None, "census", "register"])
    if counts is not None and method not in (None, "calibrated"):
        raise NetmigError(
            f'counts= gives the calibrated interval, so it conflicts with method="{method}". Leave '
            "one of them out."
        )
    check_number("persistence", persistence, 0, 1)
    frame = checked_estimates(frame, "with_ci", uses_ratios=True)
    weight = _weights(frame)
    if not rows_of(frame, lambda estimator: estimator.exposure).all():
        raise_all([has_cohort_columns(frame)])
    stated = any(
        value is not None for value in (mortality_sd, census_error, counts, coverage_error)
    )
    assumed = Assumptions(
        method=method or ("calibrated" if stated else published_method(frame, deaths, life_table)),
        deaths=deaths,
        life_table=life_table,
        mortality_sd=mortality_sd,
        census_error=census_error,
        persistence=persistence,
        counts=counts,
        coverage_error=coverage_error,
    )
    estimates = ErrorInputs(frame, weight, assumed)
    errors = cell_errors(estimates)
    variances = {source.name: error.variance for source, error in errors.items()}
    has_error = any((variance > 0).any() for variance in variances.values())
    if counts is None and estimates.knows_deaths.all() and not has_error:
        raise NetmigError(
            Message(
                "No interval is defined for these estimates, because their only error is in the "
                'counts, and none was stated. Pass {counts="census"}, or {census_error=}.'
            )
        )
    if method is None and not stated:
        text = _PUBLISHED_WARNING.format(
            method=assumed.method, holds=_MEASURED_COVERAGE.get(assumed.method, "far fewer")
        )
        warn("published_interval", text, IntervalWarning)
    if np.isnan(weight).any():
        variances = {name: np.where(np.isnan(weight), np.nan, v) for name, v in variances.items()}
    frame = derive(frame, estimates.new_columns) if estimates.new_columns else frame
    methods, levels = label_column(assumed.method, len(frame)), np.full(len(frame), level)
    further = columns_for_totals(estimates, errors)
    if variances.keys() & {"census", "sampling"}:
        further |= count_fraction_columns(estimates)
    return with_limits(frame, variances, methods, levels, normal_quantile(float(level)), **further)


def _weights(frame: pd.DataFrame) -> Weight:
    """Return each row's forward weight, and warn of estimates for which no interval is defined."""
    require_columns(frame, ["method"], "with_ci()")
    weight = forward_weights(frame)
    if "netmig_years" in frame.columns:
        raise NetmigError("These are totals. Call with_ci() on the cohorts, before total().")
    if (lost := lost_their_records(frame)).any():
        weight = np.where(lost, np.nan, weight)
    if not np.isnan(weight).any():
        return weight
    undefined = np.isnan(weight) & ~np.isnan(numbers(frame, "net_migration"))
    methods = some([str(name) for name in frame["method"][undefined].unique()])
    if (undefined | np.isnan(numbers(frame, "net_migration"))).all():
        raise NetmigError(
            f"No interval is defined for estimates by {methods}. Call with_ci() directly on the "
            "result of an estimator or a revision, with its netmig_ columns, and before total()."
        )
    warn(
        "no_interval_defined",
        f"No interval is defined for estimates by {methods}, so those rows get NaN.",
        rows=keys_of(frame, undefined),
    )
    return weight


def method_names() -> list[str]:
    """Return every value that ``method`` accepts."""
    return [*sorted({name for source in SOURCES for name in source.methods}), *own_intervals()]


def published_method(frame: pd.DataFrame, deaths: object, life_table: pd.DataFrame | None) -> str:
    """Return the name of the published method that suits the estimator and the ratios."""
    own = [name for estimator in estimators_in(frame) for name in estimator.own_intervals]
    if own and _are_unrevised(frame, own_intervals()[own[0]]):
        return own[0]
    if rows_of(frame, lambda estimator: estimator.exposure).all():
        return "binomial"
    if ratios_from(frame, *NATIONAL_RATIOS).any() and deaths is None:
        return "binomial"
    if deaths is not None or "survival_ratio_se" in frame.columns:
        return "kintner_swanson"
    if life_table is not None and read_tables(frame, life_table).deaths is not None:
        return "kintner_swanson"
    if life_table is None and is_hand_made(frame):
        raise NetmigError(
            "The frame does not say where its ratios come from, or how precise they are. Add a "
            "survival_ratio_se column, pass life_table= with its deaths, or for life-table ratios "
            'choose method="calibrated".'
        )
    if numbers(frame, "table_id", 0).any():
        warn(
            "ratio_se_lost",
            "The frame has lost survival_ratio_se, so the interval is the binomial one. Keep that "
            "column, or pass life_table= again.",
        )
    return "binomial"


def _are_unrevised(frame: pd.DataFrame, estimator: Estimator) -> bool:
    """Return whether all rows that can have an interval are this estimator's, at most smoothed."""
    own = method_rows(frame, lambda label: label.replace(", smoothed", "") == estimator.method)
    return bool((own | np.isnan(forward_weights(frame))).all())


def cell_errors(estimates: ErrorInputs) -> dict[Source, Uncertainty]:
    """Return each row's error from each of the method's sources, after all revisions."""
    frame, method = estimates.frame, estimates.assumed.method
    sources = [source for source in SOURCES if method in source.methods]
    _check_nothing_ignored(estimates, sources)
    if estimator := own_intervals().get(method):
        if not _are_unrevised(frame, estimator):
            raise NetmigError(
                f'method="{method}" applies only to unrevised estimates from {estimator.method}(). '
                f'Call {estimator.method}() first, or use method="calibrated".'
            )
        own = estimator.own_intervals[method](frame)
        errors = {source: Uncertainty(own[source.name]) for source in SOURCES if source.name in own}
    else:
        errors = {source: error for source in sources if (error := source.error(estimates))}
    errors = revised_errors(estimates, errors)
    if estimator is None and (shares := read_shares(frame)):
        # A migration stream's error belongs to its two areas, and is not passed on to others.
        shares = shares.of_rows(~rows_of(frame, lambda estimator: estimator.internal))
        relative = {
            source: error.relative for source, error in errors.items() if error.relative is not None
        }
        nation = NationalRevision(shares, relative)
        for source, error in errors.items():
            nation.revise_rows(source, error.variance)
    return errors


def _check_nothing_ignored(estimates: ErrorInputs, sources: Sequence[Source]) -> None:
    """Refuse an argument, and warn of a column, that none of the method's sources reads."""
    method = estimates.assumed.method
    read = {name for source in sources for name in source.arguments}
    for source in SOURCES:
        for name in source.arguments:
            if name not in read and getattr(estimates.assumed, name) is not None:
                raise NetmigError(
                    f'method="{method}" does not use {name}=. Leave that argument out, or use '
                    'method="calibrated".'
                )
        is_stated = source.stated == "count" and "population_end_se" in estimates.frame.columns
        if is_stated and source not in sources:
            warn(
                "source_left_out",
                f'method="{method}" leaves {source.meaning} out. To include them, use '
                'method="calibrated".',
                about=source.meaning,
            )
