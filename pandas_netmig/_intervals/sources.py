"""The sources of error. Each gives every row a variance, and says which rows share the error.

``SOURCES``, at the end, lists them all. A source's function returns each row's variance in people
squared, or None if the source does not apply. The equations use these symbols::

    P0, P1   the cohort's counts at the first and the second census, in people
    S        its survival ratio
    p        its survival probability, which differs from S for a census ratio
    w        the weight of the forward estimate: 1 for forward, and 0 for reverse
    G = w + (1 - w)/S                      the estimate's derivative with respect to P1
    D = -(w*S*P0 + (1 - w)*P1/S) * log(p)  about the cohort's deaths, in people

The commands that refit the constants need agency data, which are not bundled. See docs/variance.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import SHARES
from pandas_netmig._census.count_errors import COUNT_FRACTIONS, REFERENCE_SE, TYPICAL_ERRORS
from pandas_netmig._census.raggedness import RAGGEDNESS
from pandas_netmig._errors import AssumptionWarning, Message, check_number, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import (
    GROUP,
    GROUPS_IN_ALL,
    RAGGED,
    TYPICAL,
    VERY_RAGGED,
    YOUNG,
    count_variance,
    width_factor,
)
from pandas_netmig._formulas.estimators import Weight, blend, gain, is_forward, revived, slope
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH
from pandas_netmig._formulas.spread import (
    ALONE,
    AMONG_AREAS,
    AREAS_ALIKE,
    DEATHS_BY_AGE,
    MISFIT,
    MORTALITY_SDS,
    PRORATING,
    allocation_variance,
)
from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    PERIOD,
    national_shares,
    ratios_from,
    recorded_strata,
)
from pandas_netmig._frames.links import CONTROL, KNOWN, LINK, WIDENING, read_links, stored
from pandas_netmig._frames.loadings import Smoothed, Uncertainty
from pandas_netmig._frames.values import has_columns, numbers, present
from pandas_netmig._intervals.estimates import ErrorInputs
from pandas_netmig._intervals.factors import EACH_AREA, EACH_COHORT, EACH_COUNT, EACH_ROW, SharedBy
from pandas_netmig._intervals.table_error import TABLE_ONLY, life_table_variance
from pandas_netmig._migration.estimator import estimators_in, rows_of
from pandas_netmig._migration.revisions import revised_by
from pandas_netmig._migration.with_children import IMBALANCE
from pandas_netmig._survival.area_mortality import GAP, SPREAD
from pandas_netmig._types import Floats, Ints

LARGEST_RELATIVE_ERROR = 0.5
"""A stated relative error above this limit is refused, because it is probably a percentage."""
CHANCE_AFTER_DEATHS_BY_AGE = 2 / 3
"""The share of the binomial variance that remains once deaths are known by five-year age group.
Chosen by judgement: each group's deaths belong to two or three cohorts."""
LASTING_MORTALITY = 0.8
"""The correlation of an area's errors of mortality in different periods. It was chosen by
judgement, a little below the correlation of areas' errors in successive decades of registers."""
MORTALITY_SD_WITHOUT_AGES = 0.12
"""The relative standard deviation of death rates for rows without ages. Chosen by judgement, to be
near the fitted value at the mean age at death."""


@dataclass(frozen=True, eq=False)
class Source:
    """A source of error, whose variance goes in the column ``var_<name>``."""

    name: str
    meaning: str
    shared_by: SharedBy
    variance: Callable[[ErrorInputs], Floats | None] = lambda _: None
    """Returns each row's variance before the national revision, or None if the source is absent."""
    methods: Sequence[str] = ("calibrated",)
    """The methods of ``with_ci`` that include this source. If empty, other code computes it."""
    always_in: Sequence[str] = ()
    """The methods that always give this source's column, so that a lost column can be named."""
    arguments: Sequence[str] = ()
    """The arguments of ``with_ci`` that this source reads."""
    stated: str = ""
    """The kind of error stated for the counts, from ``count_errors.KINDS``, that is added."""
    in_deaths: bool = False
    """Whether this is an error in the area's deaths, which control to their total removes."""
    step: str = "with_ci"
    lasting: float = 0
    """The correlation of the error in different periods, unless it is an error of counting."""
    likeness: Callable[[pd.DataFrame], Sequence[Weight]] | None = None
    """Returns each way in which different areas' errors are alike, as a number for each row. The
    product of two areas' numbers is the correlation of their errors."""

    def error(self, estimates: ErrorInputs) -> Uncertainty | None:
        """Return each row's error, assumed and stated together, or None if the source is absent."""
        variance = self.variance(estimates)
        if self.stated not in estimates.stated_errors:
            return None if variance is None else Uncertainty(variance)
        stated, assumed = estimates.stated_errors[self.stated], 0 if variance is None else variance
        error = Uncertainty(stated.variance + assumed, stated.coverage)
        if self.stated not in estimates.typical_errors:
            return error
        return error.against(assumed + estimates.typical_errors[self.stated])

    @property
    def column(self) -> str:
        """Return the name of the column that holds this source's variance."""
        return f"var_{self.name}"

    @property
    def relative_column(self) -> str:
        """Return the name of the column that holds this source's ``Uncertainty.relative``."""
        return f"netmig_relative_{self.name}"

    @property
    def sign_column(self) -> str:
        """Return the name of the column that holds this source's ``Uncertainty.sign``."""
        return f"{LINK}{self.name}_sign"

    @property
    def smoothed_columns(self) -> list[str]:
        """Return the names of the columns that hold this source's ``Uncertainty.smoothed``."""
        return [f"{LINK}{self.name}_{name}" for name in Smoothed._fields]


def chance(estimates: ErrorInputs) -> Floats:
    """Return the binomial variance of the number of deaths, carried through the estimator.

    The variance is ``N * p * (1 - p) * G**2``, for ``N = w*P0 + (1 - w)*P1/S`` people at risk.

    Two rules keep a populated cohort's interval from having zero width. If ``N`` is 0, the mean of
    the two counts replaces it. If ``p`` is 0 or 1, half a death is still taken to be uncertain.

    References
    ----------
    This use of the binomial variance is the package's own. See docs/uncertainty.md.
    """
    start, end, ratio = estimates.start, estimates.end, estimates.ratio
    p, weight = estimates.survival, estimates.weight
    forward = is_forward(weight)
    at_risk = start if forward else blend(start, revived(start, end, ratio), weight)
    variance = at_risk * p * (1 - p)
    zero = np.flatnonzero(~(variance > 0) & ~np.isnan(start))
    size = np.where(at_risk[zero] == 0, (start[zero] + end[zero]) / 2, at_risk[zero])
    per_person = p[zero] * (1 - p[zero])
    variance[zero] = np.where(
        per_person > 0, size * per_person, HALF_A_DEATH * np.minimum(size, HALF_A_DEATH)
    )
    if estimates.knows_deaths.any():
        variance[estimates.knows_deaths] = 0
    if KNOWN in estimates.frame.columns and estimates.assumed.uses_fitted_sd:
        variance[_mortality_model(estimates)[0] == DEATHS_BY_AGE] *= CHANCE_AFTER_DEATHS_BY_AGE
    return variance if forward else variance * gain(ratio, weight) ** 2


def mortality(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from an error in the death rates that all of an area's cohorts share.

    The variance is ``(D * mortality_sd)**2`` if the user states that standard deviation. Otherwise
    it is ``common * (D * sd)**2``, with the fitted constants of ``_mortality_variance``.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    sd = estimates.assumed.mortality_sd
    if sd is not None:
        check_number("mortality_sd", sd, 0, 1)
        return (estimates.deaths * sd) ** 2
    if not estimates.assumed.uses_fitted_sd:
        return None
    made_here = present(estimates.frame, ["netmig_checksum", SHARES])
    if made_here and SPREAD not in estimates.frame.columns:
        warn(
            "spread_lost",
            f"The frame has lost {SPREAD}, so each area gets the interval that it would have if it "
            "were estimated alone. Keep that column.",
        )
    return _mortality_variance(estimates, common=True)


def _alike_in_mortality(frame: pd.DataFrame) -> list[Weight]:
    """Return how alike areas' levels of mortality are: by their gaps, and whatever their gaps.

    Neighbours, and areas of like size or growth, differ from the life table in the same direction,
    which their gaps show. The first number is ``AREAS_ALIKE["gap"] * gap / multiplier``, so that
    its product with the row's standard error is about the gap times the deaths. A standard
    deviation that the user stated is independent between areas.
    """
    if not has_columns(frame, GAP, "var_age_pattern"):
        return []
    fitted, spread = numbers(frame, "var_age_pattern") >= 0, numbers(frame, SPREAD, 0)
    gap = np.nan_to_num(numbers(frame, GAP)) / np.where(spread > 0, spread, 1)
    return [fitted * AREAS_ALIKE["gap"] * gap, fitted * AREAS_ALIKE["correlation"] ** 0.5]


def prorating(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from controlling census ratios to each area's recorded deaths.

    A census ratio includes the nation's migration, so the deaths that it implies for an area are
    only approximate. The variance is ``(m * D)**2``, with the fitted ``m`` of ``PRORATING``.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    frame = estimates.frame
    if KNOWN not in frame.columns or not estimates.assumed.uses_fitted_sd:
        return None
    known = stored(frame, KNOWN) * ratios_from(frame, *NATIONAL_RATIOS)
    relative = np.select([known == state for state in PRORATING], list(PRORATING.values()))
    return (relative * estimates.deaths) ** 2 if known.any() else None


def age_pattern(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from errors in an area's death rates that differ from age to age.

    The variance is ``(1 - common) * (D * sd)**2``, with the constants of ``_mortality_variance``.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if not estimates.assumed.uses_fitted_sd:
        return None
    return _mortality_variance(estimates, common=False)


def _mortality_variance(estimates: ErrorInputs, *, common: bool) -> Floats:
    """Return the share of ``(D * sd)**2`` that is ``common`` to all ages, or else the rest.

    ``sd`` is the relative standard deviation of death rates at the cohort's mean age over the
    period, times the area's multiplier. ``sd`` and ``common`` come from ``MORTALITY_SDS``. They
    were fitted to the registers of 18 countries, and ``python -m benchmarks fit`` refits them.
    """
    lower, upper, lower_at_start = estimates.ages
    # People in the open-ended age group are on average about five years above its lower age.
    at_end = np.where(np.isinf(upper), lower + 5, (lower + upper) / 2)
    age = np.where(lower_at_start < 0, at_end / 2, at_end - (lower - lower_at_start) / 2)
    models = [MORTALITY_SDS[state] for state in range(len(MORTALITY_SDS))]
    variance = np.array([model.at(age) ** 2 for model in models])  # Models by cohorts.
    share = np.array([[model.common if common else 1 - model.common] for model in models])
    state, factor = _mortality_model(estimates)
    if (ageless := np.isnan(age)).any():
        factor = np.where(estimates.for_rows(ageless), 1, factor)
    state_and_cohort = estimates.cohorts.codes + state * np.int64(len(age))
    relative = np.where(ageless, MORTALITY_SD_WITHOUT_AGES**2 if common else 0, share * variance)
    return relative.take(state_and_cohort) * (factor * estimates.deaths) ** 2


def _mortality_model(estimates: ErrorInputs) -> tuple[Ints, Floats]:
    """Return each row's key in ``MORTALITY_SDS``, and the multiplier of that standard deviation."""
    factor = numbers(estimates.frame, SPREAD, 0)
    judged = factor > 0
    state = np.where(judged, np.int8(AMONG_AREAS), np.int8(ALONE))
    factor = factor if judged.all() else np.where(judged, factor, 1)
    if KNOWN not in estimates.frame.columns:
        return state, factor
    known, widening = stored(estimates.frame, KNOWN), stored(estimates.frame, WIDENING)
    return np.where(known > 0, known.astype(np.int8), state), np.where(known > 0, widening, factor)


def misfit(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from a life table that fits a cohort badly in all areas alike.

    The main cause is the mix of ages within the table's age groups. The variance is ``(m * D)**2``,
    where ``m`` is the relative error in ``MISFIT``. It was fitted to the registers of 18 countries,
    and ``python -m benchmarks fit`` refits it.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if not (estimates.assumed.uses_fitted_sd and estimates.holds_national_error.any()):
        return None
    upper = estimates.for_rows(estimates.ages[1])
    rows = estimates.holds_national_error & ~estimates.knows_deaths & ~np.isnan(upper)
    if not rows.any():
        return None
    relative = np.where(np.isinf(upper), MISFIT["open"], MISFIT["closed"])
    return np.where(rows, estimates.deaths * relative, 0) ** 2


def age_structure(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from estimating an area's deaths without knowing its age structure.

    The variance is ``(e * D)**2``, where ``e`` is the estimator's relative ``structure_error``. No
    benchmark refits ``e``.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    relative = sum(
        estimator.structure_error * rows_of(estimates.frame, estimator.__eq__)
        for estimator in estimators_in(estimates.frame)
        if estimator.structure_error
    )
    return (estimates.deaths * relative) ** 2 if np.any(relative) else None


def allocation(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from allocating deaths, recorded by age at death, to cohorts.

    The variance is ``a*deaths + (b*deaths)**2``, for the deaths allocated to the cohort. ``a`` and
    ``b`` are in ``ALLOCATION``, and no benchmark refits them.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if not (links := read_links(estimates.frame, CONTROL, "allocation")):
        return None
    allocated = links[0].covariance > 0
    return np.where(allocated, allocation_variance(numbers(estimates.frame, "deaths")), 0)


def census(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from the enumeration error of the cohort's two counts.

    With standard errors ``e0 = c0 * S * P0`` and ``e1 = c1 * P1``, the variance is::

        G**2 * (e0**2 + e1**2 - 2*persistence*e0*e1 + k*(P0 + P1)/2)

    If the user states the relative errors ``c0`` and ``c1``, ``k`` is 0. Otherwise all three come
    from ``TYPICAL``, which was fitted to four pairs of censuses in Brazil and New Zealand.
    ``python -m benchmarks fit`` refits it.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if estimates.assumed.census_error is None and estimates.assumed.counts != "census":
        return None
    per_person = _typical(estimates, "small") if estimates.assumed.census_error is None else 0
    ratio, weight = estimates.ratio, estimates.weight
    errors = _enumeration_errors(estimates)
    relative = count_variance(*errors, ratio, weight, estimates.assumed.persistence)
    return relative + (estimates.start + estimates.end) * (
        per_person / 2 * gain(ratio, weight) ** 2
    )


def _enumeration_errors(estimates: ErrorInputs) -> tuple[Floats, Floats]:
    """Return the standard errors of the first and the second count, in people."""
    given: Any = estimates.assumed.census_error
    if given is None:
        first = second = _typical_by_age(estimates, "count", "youngest", under=GROUP)
    else:
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        first, second = given if is_pair else (given, given)
        for error in (first, second):
            check_number("census_error", error, 0, LARGEST_RELATIVE_ERROR)
    return first * estimates.start_size, second * estimates.end_size


def count_fraction_columns(estimates: ErrorInputs) -> dict[str, Floats]:
    """Return ``COUNT_FRACTIONS``, unless the counts have equal and independent relative errors."""
    assumed, is_survey = estimates.assumed, "count" in estimates.stated_errors
    if not (is_survey or assumed.persistence or isinstance(assumed.census_error, tuple | list)):
        return {}
    first, second = np.nan_to_num(_enumeration_errors(estimates))
    sampling = [is_survey * numbers(estimates.frame, f"population_{one}_se", 0) for one in PERIOD]
    parts = (estimates.ratio * np.hypot(first, sampling[0])) ** 2, second**2 + sampling[1] ** 2
    whole = sum(parts) - 2 * assumed.persistence * estimates.ratio * first * second
    return dict(zip(COUNT_FRACTIONS, divide(parts, np.abs(whole), empty=0.5), strict=True))


def reference(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from the standard errors that the counts of ``reference=`` state.

    It is ``(se * slope / S)**2``, for the census ratio's standard error ``se``. The frame's own
    sampling errors already imply an error of the ratio, so only the excess over that is added.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    frame, weight, ratio = estimates.frame, estimates.weight, estimates.ratio
    if REFERENCE_SE not in frame.columns:
        return None
    relative = np.nan_to_num(divide(numbers(frame, REFERENCE_SE), ratio))
    implied = national_shares(frame) * estimates.typical_errors.get("count", 0)
    stated = (relative * slope(estimates.start, estimates.end, ratio, weight)) ** 2
    return np.fmax(stated - np.nan_to_num(implied), 0)


def coverage(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from a change in how completely the area is enumerated.

    The variance is ``(c * P1 * G)**2``. The relative error ``c`` is the user's ``coverage_error``,
    or comes from ``TYPICAL``, which is fitted as ``census`` describes.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    given = estimates.assumed.coverage_error
    if given is not None:
        check_number("coverage_error", given, 0, LARGEST_RELATIVE_ERROR)
    relative = _typical(estimates, "coverage") if given is None else given
    return (estimates.people * relative) ** 2 if relative else None


def national_census(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from a change in a cohort's coverage, as it ages, in all areas alike.

    The variance is ``(c * P1 * G)**2``. The relative error ``c`` is larger for young cohorts. It
    comes from ``TYPICAL``, which is fitted as ``census`` describes.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if estimates.assumed.counts != "census" or not estimates.holds_national_error.any():
        return None
    relative = _typical_by_age(estimates, "national_count", "national_young", under=YOUNG)
    return (estimates.people * relative) ** 2 * estimates.holds_national_error


def national_coverage(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from one census being more complete, in every area and at every age.

    The variance is ``(c * P1 * G)**2``. The relative error ``c`` comes from ``TYPICAL``, which is
    fitted as ``census`` describes.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    if estimates.assumed.counts != "census" or not estimates.holds_national_error.any():
        return None
    return (estimates.people * TYPICAL["national_coverage"]) ** 2 * estimates.holds_national_error


def raggedness(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from age misstatement, which moves people between cohorts in all areas.

    The variance is ``(k * r * max(P1, S*P0) * G)**2``. The raggedness ``r`` measures how far the
    national estimates zigzag from one age to the next, as a share of a cohort. ``k`` comes from
    ``RAGGED``, and is larger for cohorts under five years wide. It was fitted to 172 pairs of
    censuses in 53 countries, and ``python -m benchmarks coverage`` refits it.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md and docs/variance.md.
    """
    frame, rows = estimates.frame, estimates.holds_national_error
    if estimates.assumed.counts != "census" or RAGGEDNESS not in frame.columns or not rows.any():
        return None
    ragged = np.nan_to_num(numbers(frame, RAGGEDNESS)) * rows
    _warn_if_very_ragged(frame, ragged)
    lower, upper, _ = estimates.ages
    relative = np.where(
        np.isinf(upper), RAGGED["open"], RAGGED["closed"] * width_factor(upper - lower)
    )
    # The error is relative to the true count, which may be far above an undercount.
    died = np.where(estimates.knows_deaths, numbers(frame, "deaths", 0), 0)
    people = np.fmax(estimates.end, estimates.ratio * estimates.start - died)
    return (
        ragged * estimates.for_rows(relative) * people * gain(estimates.ratio, estimates.weight)
    ) ** 2


def _warn_if_very_ragged(frame: pd.DataFrame, ragged: Floats) -> None:
    if not (high := ragged > VERY_RAGGED).any():
        return
    cases = frame.loc[high, present(frame, [*recorded_strata(frame), *PERIOD])].drop_duplicates()
    warn(
        "ragged_censuses",
        "The censuses are ragged: between neighbouring ages, the estimates zigzag by "
        f"{ragged.max():.0%} of a cohort, so the intervals were widened. The usual cause is "
        "misstated or interpolated ages. With several areas, use census ratios, which cancel this "
        + Message("error. Otherwise publish broad ages, with {total(age_bands=)}."),
        AssumptionWarning,
        rows=cases,
    )


def imbalance(estimates: ErrorInputs) -> Floats | None:
    """Return the variance from estimating children's migration from their mothers'.

    Such estimates do not sum to zero over the nation until ``balance`` is called. The variance is
    ``netmig_imbalance**2``, the square of the row's share of that national sum. Like ``misfit``, it
    is left out if the user states ``mortality_sd``.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    frame = estimates.frame
    if IMBALANCE not in frame.columns or estimates.assumed.mortality_sd is not None:
        return None
    return np.where(revised_by(frame, "balanced"), 0, np.nan_to_num(numbers(frame, IMBALANCE))) ** 2


def _typical(estimates: ErrorInputs, name: str) -> float:
    """Return a typical error of raw census counts, or 0 unless ``counts="census"`` was passed."""
    return TYPICAL[name] if estimates.assumed.counts == "census" else 0.0


def _typical_by_age(estimates: ErrorInputs, usual: str, young: str, under: float) -> Floats:
    """Return each row's typical relative error: ``young`` if it starts below age ``under``."""
    lower, upper, first = estimates.ages
    ageless = GROUPS_IN_ALL**-0.5 if "ages" in estimates.frame.columns else 1
    factor = np.where(np.isnan(lower), ageless, width_factor(upper - lower))
    errors = np.where(first < under, _typical(estimates, young), _typical(estimates, usual))
    return estimates.for_rows(factor * errors)


_BOTH = ("binomial", "calibrated")
_in_both = partial(Source, methods=_BOTH)
"""Declares a source that the binomial interval includes, as well as the calibrated one."""
OUTSIDE = Source(
    "outside", "the totals given to scale_to", SharedBy("area", "row", national=False), methods=()
)
PLACEMENT = Source(
    "placement",
    "placing moves by age",
    SharedBy("area", "age", national=False),
    methods=(),
    step="by_age_at_move",
)
SOURCES = [
    Source(
        "life_table",
        "the life table's sampling error",
        SharedBy("nation", "step"),
        life_table_variance,
        methods=("calibrated", *TABLE_ONLY),
        always_in=TABLE_ONLY,
        lasting=1,
        arguments=("deaths", "life_table"),
    ),
    Source(
        "local",
        "borrowing a life table",
        SharedBy("area", "step", national=False),
        methods=(),
        step="adjust_borrowed",
        lasting=1,
    ),
    _in_both(
        "chance",
        "chance in who dies",
        EACH_ROW,
        chance,
        always_in=_BOTH,
        arguments=("life_table",),
        in_deaths=True,
    ),
    Source("national", "chance in the nation's deaths", EACH_COHORT, methods=()),
    _in_both(
        "mortality",
        "the area's own mortality",
        EACH_AREA,
        mortality,
        always_in=("calibrated",),
        arguments=("mortality_sd",),
        in_deaths=True,
        lasting=LASTING_MORTALITY,
        likeness=_alike_in_mortality,
    ),
    Source(
        "age_pattern",
        "the area's own age pattern of mortality",
        SharedBy("area", "age"),
        age_pattern,
        in_deaths=True,
        lasting=LASTING_MORTALITY,
    ),
    Source("misfit", "the life table's misfit to all areas", EACH_COHORT, misfit, in_deaths=True),
    Source(
        "prorating",
        "controlling census ratios to deaths",
        EACH_AREA,
        prorating,
        likeness=lambda _: [1.0],
    ),
    Source(
        "age_structure",
        "the area's unknown age structure",
        EACH_AREA,
        age_structure,
        lasting=LASTING_MORTALITY,
    ),
    Source("allocation", "allocating deaths to cohorts", EACH_ROW, allocation),
    _in_both("census", "the error of each count", EACH_COUNT, census, arguments=("census_error",)),
    _in_both(
        "coverage",
        "change in the area's coverage",
        EACH_AREA,
        coverage,
        arguments=("coverage_error",),
        stated="area",
    ),
    _in_both(
        "national_census",
        "the nation's miscount of a cohort",
        EACH_COHORT,
        national_census,
        stated="cohort",
    ),
    _in_both(
        "national_coverage",
        "change in the nation's coverage",
        SharedBy("nation"),
        national_coverage,
        stated="all",
    ),
    Source("raggedness", "the nation's misstated ages", EACH_COHORT, raggedness),
    _in_both("sampling", "the counts' standard errors", EACH_ROW, stated="count"),
    _in_both(
        "reference",
        "the standard errors of the reference's counts",
        SharedBy("nation", "cohort", national=False),
        reference,
    ),
    _in_both(
        "imbalance", "the fertility of migrants", SharedBy("nation", national=False), imbalance
    ),
    OUTSIDE,
    PLACEMENT,
]
"""Every source of error, in the order of the ``var_`` columns."""
for _source in SOURCES:
    _column = partial(Column, stage=Stage.INTERVAL, values=AMOUNT, step=_source.step)
    declare(_column(_source.column, meaning=f"The variance from {_source.meaning}"))
    if _source.stated in TYPICAL_ERRORS:
        _meaning = f"The row's stated {_source.column}, as a multiple of the typical variance"
        declare(_column(_source.relative_column, meaning=_meaning, carried=True))


def sources_in(frame: pd.DataFrame) -> list[Source]:
    """Return the sources whose ``var_`` column is in the frame."""
    return [source for source in SOURCES if source.column in frame.columns]
