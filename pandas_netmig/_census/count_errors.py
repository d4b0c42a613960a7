"""Carrying the user's standard errors of counts from the population to the cohorts.

A survey's sampling errors are independent between counts. The error of a coverage factor is shared
by all the counts that the factor multiplies. ``population_se`` combines both kinds of error, and
the column ``SE_SHARED`` separates them: it holds each count's loadings on the coverage factors, as
fractions of the count's standard error. The remaining variance is sampling variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide, weigh
from pandas_netmig._frames.columns import AMOUNT, Stage, carried_column, column_maker, declare
from pandas_netmig._frames.groups import Coded, sum_rows
from pandas_netmig._frames.keys import PERIOD, recorded_strata, sums_over_nation
from pandas_netmig._frames.loadings import (
    NO_LOADINGS,
    Loadings,
    Uncertainty,
    factor_ids,
    pack_loadings,
    unpack_loadings,
)
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._types import Floats, Ints

SE_SHARED, SE_CHECKSUM = "netmig_se_shared", "netmig_se_checksum"
POOLED_SE, REFERENCE_SE = "netmig_pooled_se", "netmig_reference_se"
TYPICAL_ERRORS = {"count": "netmig_typical_sampling", "area": "netmig_typical_coverage"}
KINDS = ("count", "area", "cohort", "all")
"""The kinds of coverage factor, by what one factor multiplies: one count, several counts of one
area, one count in every area, or several counts in every area. Sampling error is of the first
kind."""

OF_EACH_COUNT = ["var_census", "var_sampling"]
"""The variances that come from separate errors in a cohort's two counts."""
OF_COVERAGE = ["var_coverage", "var_national_census", "var_national_coverage", "var_raggedness"]
"""The variances that come from a change in coverage between the two counts."""
COUNT_FRACTIONS = ["netmig_first_count", "netmig_second_count"]
"""Each count's own variance, as a fraction of ``OF_EACH_COUNT``. The rest is their covariance."""

_fraction = column_maker(Stage.INTERVAL, values=AMOUNT, carried=True)
declare(
    carried_column(
        TYPICAL_ERRORS["count"], "The row's sampling variance if all areas had similar errors"
    ),
    carried_column(
        TYPICAL_ERRORS["area"],
        "The row's variance from coverage factors if all areas had similar errors",
    ),
    carried_column(SE_CHECKSUM, "Shows whether the counts' standard errors were edited"),
    carried_column(REFERENCE_SE, "The census ratio's standard error, from the reference's counts"),
    carried_column(POOLED_SE, "The factor on a pooled first count's error, for its mix of ages"),
    *(
        _fraction(name, "This count's part of the variance from both counts")
        for name in COUNT_FRACTIONS
    ),
)


@dataclass(frozen=True)
class CountErrors:
    """The errors of a matrix of counts, series by ages."""

    variance: Floats
    """The variance of the errors that are independent between counts."""
    factors: Mapping[str, Loadings] = field(default_factory=dict)
    """The loadings on coverage factors, by kind. Their rows are the matrix's cells, row by row."""

    @cached_property
    def se(self) -> Floats:
        """Return each count's standard error in people: ``sqrt(variance + sum(loading**2))``."""
        shared = (loadings.variances(self.variance.size) for loadings in self.factors.values())
        return np.sqrt(sum(shared, self.variance.ravel())).reshape(self.variance.shape)

    def times(self, factor: Floats) -> "CountErrors":
        """Return the errors of the counts multiplied by a factor."""
        factors = {kind: loadings.times(factor.ravel()) for kind, loadings in self.factors.items()}
        return CountErrors(self.variance * factor**2, factors)

    def over_series(self, new: Coded, old: Ints, weight: Floats | float = 1) -> "CountErrors":
        """Return the errors of new series, where ``new[i]`` takes ``weight[i]`` of ``old[i]``.

        A share of a count gets the same share of the independent variance, so that the variances of
        the parts add up to the variance of the whole.
        """
        ages, weight = self.variance.shape[1], (weight + np.zeros(len(old)))[:, None]
        cells = (
            series[:, None] * ages + np.arange(ages) for series in (new.codes.astype(np.int64), old)
        )
        return self._mixed(sum_rows(weight * self.variance[old], new), *cells, weight)

    def of_series(self, old: Ints) -> "CountErrors":
        """Return the errors of the selected series."""
        return self.over_series(Coded(np.arange(len(old)), len(old)), old)

    def over_ages(self, shares: Floats) -> "CountErrors":
        """Return the errors of new age groups, given each old group's share in each new group."""
        series, (old, new) = np.arange(len(self.variance))[:, None], np.nonzero(shares)
        cells = series * shares.shape[1] + new, series * shares.shape[0] + old
        return self._mixed(weigh(self.variance, shares), *cells, shares[old, new])

    def _mixed(self, variance: Floats, *moves: Any) -> "CountErrors":
        factors = {
            kind: loadings.mixed(*(values.ravel() for values in np.broadcast_arrays(*moves)))
            for kind, loadings in self.factors.items()
        }
        return CountErrors(variance, factors)


def side_by_side(errors: Sequence[CountErrors]) -> CountErrors:
    """Join the errors of several censuses of the same series into the errors of one matrix."""
    widths = [census.variance.shape[1] for census in errors]
    factors: dict[str, Loadings] = {}
    for census, width, end in zip(errors, widths, np.cumsum(widths), strict=True):
        for kind, loadings in census.factors.items():
            series, age = np.divmod(loadings.row, width)
            moved = loadings._replace(row=series * sum(widths) + end - width + age)
            factors[kind] = factors.get(kind, NO_LOADINGS).plus(moved)
    return CountErrors(np.hstack([census.variance for census in errors]), factors)


def error_columns(**by_count: CountErrors | None) -> dict[str, Any]:
    """Return the standard error columns for columns of counts, such as ``population``."""
    columns: dict[str, Any] = {}
    fractions, rows = {}, 0
    for count, errors in by_count.items():
        columns[f"{count}_se"] = None if errors is None else errors.se.ravel()
        if errors and errors.factors:
            rows, per_se = errors.se.size, divide(1, errors.se.ravel(), empty=0)
            for kind, loadings in errors.factors.items():
                fractions[f"{count}.{kind}"] = loadings.times(per_se).nonzero()
    return columns | ({SE_SHARED: pack_loadings(fractions, rows)} if fractions else {})


def read_fractions(frame: pd.DataFrame, count: str) -> tuple[Floats, dict[str, Loadings]]:
    """Return the sampling share of each count's variance, and the loadings in ``SE_SHARED``."""
    if SE_SHARED not in frame.columns:
        return np.ones(len(frame)), {}
    column = frame[SE_SHARED]
    packed = unpack_loadings(column.mask(column.isin(KINDS)).to_frame(), SE_SHARED)
    found = {kind: packed[f"{count}.{kind}"] for kind in KINDS if f"{count}.{kind}" in packed}
    # Earlier releases wrote only the kind, and took the whole standard error to be of that kind.
    time = count.partition("_")[2] or "time"
    cohort = [*recorded_strata(frame), "birthplace", "sex", "age", "age_end"]
    for kind, keys in {"area": ["region"], "cohort": cohort, "all": []}.items():
        if (rows := column.isin([kind]).to_numpy()).any():
            factor = factor_ids(group_ids(frame, present(frame, [time, *keys])), time == "end")
            found[kind] = found.get(kind, NO_LOADINGS).plus(
                Loadings.of_rows(factor, 1.0 * rows).nonzero()
            )
    left = 1 - NO_LOADINGS.plus(*found.values()).variances(len(frame))
    return np.where(left > NEARLY_ZERO, left, 0), found


def residual_errors(
    frame: pd.DataFrame, weights: Sequence[Floats | float], survey_weights: Sequence[Floats | float]
) -> dict[str, Uncertainty]:
    """Return, by kind, the errors of a weighted sum of each cohort's two counts.

    With weights ``w0`` and ``w1`` on the two counts, in people::

        sampling variance = (w0 * sampling_se0)**2 + (w1 * sampling_se1)**2
        loading on a factor = w0 * loading0 + w1 * loading1

    The first line uses ``survey_weights``. The weights differ in sign, so the error of a factor
    that multiplies both counts largely cancels.

    References
    ----------
    The package's own formula.
    """
    if "population_end_se" not in frame.columns:
        return {}
    rows, survey, has_survey = np.arange(len(frame)), np.zeros(len(frame)), False
    factors: dict[str, Loadings] = {}
    for census, weight, survey_weight in zip(PERIOD, weights, survey_weights, strict=True):
        se = numbers(frame, f"population_{census}_se")
        if census == "start" and POOLED_SE in frame.columns:
            se = se * np.nan_to_num(numbers(frame, POOLED_SE), nan=1)
        left, fractions = read_fractions(frame, f"population_{census}")
        survey += left * (se * survey_weight) ** 2
        has_survey |= not fractions or bool((left * se > 0).any())
        for kind, loadings in fractions.items():
            factors[kind] = factors.get(kind, NO_LOADINGS).plus(loadings.times(se * weight))
    errors = {"count": Uncertainty(survey)} if has_survey else {}
    for kind, loadings in factors.items():
        both_censuses = loadings.mixed(rows, rows, np.ones(len(frame)))
        errors[kind] = errors.get(kind, Uncertainty(0 * survey)).with_coverage(both_censuses)
    return errors


def typical_errors(frame: pd.DataFrame, share: Floats) -> dict[str, Floats]:
    """Return the columns that tell each row how large its national cohort's errors are.

    Areas may state very different errors, and each area's error reaches the other areas through the
    census ratio. So the national cohort's variance, in people squared, is allocated to its rows::

        typical variance = size * sum(variance) / sum(size)

    ``size`` is the area's share of the cohort for sampling error, and the square of that share for
    coverage factors.

    References
    ----------
    The package's own formula. docs/variance.md explains the error of a census ratio.
    """
    weights = -np.fmax(numbers(frame, "survival_ratio", 1), 0), 1
    errors, typical = residual_errors(frame, weights, weights), {}
    for kind, size in {"count": share, "area": share**2}.items():
        if kind in errors:
            known = ~np.isnan(errors[kind].variance)
            sums = sums_over_nation(
                f"errors of {kind}", frame, np.nan_to_num(errors[kind].variance), size * known
            )
            typical[TYPICAL_ERRORS[kind]] = size * divide(*sums, empty=0)
    return typical | {SE_CHECKSUM: _checksums(frame)} if typical else {}


def read_typical_errors(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return the typical variances by kind, with zero in rows whose standard errors were edited."""
    if SE_CHECKSUM not in frame.columns:
        return {}
    unedited = np.isclose(numbers(frame, SE_CHECKSUM), _checksums(frame), rtol=1e-3, atol=2)
    return {
        kind: numbers(frame, name, 0) * unedited
        for kind, name in TYPICAL_ERRORS.items()
        if name in frame.columns
    }


def _checksums(frame: pd.DataFrame) -> Floats:
    return numbers(frame, "population_start_se", 0) + numbers(frame, "population_end_se", 0)
