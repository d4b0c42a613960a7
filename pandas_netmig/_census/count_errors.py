"""The errors that the user states for the counts, from the population to the cohorts.

A survey's error is independent from one count to the next. The error of a coverage factor is shared
by all the counts that the factor multiplies. ``population_se`` holds them together, and the column
``SE_SHARED`` keeps them apart: it has each count's loadings on the coverage factors, as fractions
of its standard error. What those leave is the survey's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide, weigh
from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._frames.groups import Coded, sum_rows
from pandas_netmig._frames.keys import PERIOD, recorded_strata, sums_over_nation
from pandas_netmig._frames.loadings import (
    NO_LOADINGS,
    Error,
    Loadings,
    factor_ids,
    pack_loadings,
    unpack_loadings,
)
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._types import Floats, Ints

SE_SHARED, SE_CHECKSUM = "netmig_se_shared", "netmig_se_checksum"
TYPICAL_ERRORS = {"count": "netmig_typical_sampling", "area": "netmig_typical_coverage"}
KINDS = ("count", "area", "cohort", "all")
"""What one factor of a table multiplies: one count, several of an area's, one count of every area,
or several of every area's. A survey's error is of the first kind."""

_carried = partial(Column, stage=Stage.COHORTS, values=AMOUNT, carried=True)
declare(
    _carried(TYPICAL_ERRORS["count"], meaning="The row's sampling variance, were all areas' alike"),
    _carried(TYPICAL_ERRORS["area"], meaning="The same for the errors of coverage factors"),
    _carried(SE_CHECKSUM, meaning="Shows whether the counts' standard errors were edited"),
)


@dataclass(frozen=True)
class CountErrors:
    """The errors of a matrix of counts, series by ages."""

    variance: Floats
    """That of the independent errors."""
    factors: Mapping[str, Loadings] = field(default_factory=dict)
    """By kind. Their rows are the matrix's cells, one series after another."""

    @cached_property
    def se(self) -> Floats:
        """Each count's standard error."""
        shared = (loadings.variances(self.variance.size) for loadings in self.factors.values())
        return np.sqrt(sum(shared, self.variance.ravel())).reshape(self.variance.shape)

    def times(self, factor: Floats) -> "CountErrors":
        """The errors of a multiple of the counts."""
        factors = {kind: loadings.times(factor.ravel()) for kind, loadings in self.factors.items()}
        return CountErrors(self.variance * factor**2, factors)

    def over_series(self, new: Coded, old: Ints, weight: Floats | float = 1) -> "CountErrors":
        """The errors of new series, where ``new[i]`` takes a share ``weight[i]`` of ``old[i]``.

        A share has the same share of an independent variance, so that the shares add up to it.
        """
        ages, weight = self.variance.shape[1], (weight + np.zeros(len(old)))[:, None]
        cells = (
            series[:, None] * ages + np.arange(ages) for series in (new[0].astype(np.int64), old)
        )
        return self._mixed(sum_rows(weight * self.variance[old], new), *cells, weight)

    def of_series(self, old: Ints) -> "CountErrors":
        """The errors of some of the series."""
        return self.over_series((np.arange(len(old)), len(old)), old)

    def over_ages(self, shares: Floats) -> "CountErrors":
        """The errors of new age groups, given the share of each old group in each new one."""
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
    """The errors of several censuses of the same series, as those of one matrix."""
    widths = [census.variance.shape[1] for census in errors]
    factors: dict[str, Loadings] = {}
    for census, width, end in zip(errors, widths, np.cumsum(widths), strict=True):
        for kind, loadings in census.factors.items():
            series, age = np.divmod(loadings.row, width)
            moved = loadings._replace(row=series * sum(widths) + end - width + age)
            factors[kind] = factors.get(kind, NO_LOADINGS).plus(moved)
    return CountErrors(np.hstack([census.variance for census in errors]), factors)


def error_columns(**by_count: CountErrors | None) -> dict[str, Any]:
    """The columns for the errors of some columns of counts, such as ``population``."""
    columns: dict[str, Any] = {}
    fractions, rows = {}, 0
    for count, errors in by_count.items():
        columns[f"{count}_se"] = None if errors is None else errors.se.ravel()
        for kind, loadings in errors.factors.items() if errors else ():
            rows = len(columns[f"{count}_se"])
            fractions[f"{count}.{kind}"] = loadings.times(
                divide(1, columns[f"{count}_se"], empty=0)
            ).nonzero()
    return columns | ({SE_SHARED: pack_loadings(fractions, rows)} if fractions else {})


def read_fractions(frame: pd.DataFrame, count: str) -> tuple[Floats, dict[str, Loadings]]:
    """The survey's share of each count's variance, and the loadings that ``SE_SHARED`` holds."""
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
) -> dict[str, Error]:
    """By kind, the errors of a weighted sum of each cohort's two counts.

    A factor that multiplies both counts largely cancels, since their weights differ in sign.
    """
    if "population_end_se" not in frame.columns:
        return {}
    rows, survey, has_survey = np.arange(len(frame)), np.zeros(len(frame)), False
    factors: dict[str, Loadings] = {}
    for census, weight, survey_weight in zip(PERIOD, weights, survey_weights, strict=True):
        se = numbers(frame, f"population_{census}_se")
        left, fractions = read_fractions(frame, f"population_{census}")
        survey += left * (se * survey_weight) ** 2
        has_survey |= not fractions or bool((left * se > 0).any())
        for kind, loadings in fractions.items():
            factors[kind] = factors.get(kind, NO_LOADINGS).plus(loadings.times(se * weight))
    errors = {"count": Error(survey)} if has_survey else {}
    for kind, loadings in factors.items():
        both_censuses = loadings.mixed(rows, rows, np.ones(len(frame)))
        errors[kind] = errors.get(kind, Error(0 * survey)).linked(both_censuses)
    return errors


def typical_errors(frame: pd.DataFrame, share: Floats) -> dict[str, Floats]:
    """The columns that tell each row how large the errors of its whole national cohort are.

    They have the variance that the row would have if the cohort's variance were spread evenly: in
    step with the areas' shares for a survey, and with their squares for coverage factors. Areas
    may state very different errors, and each has a part in the others' through the census ratio.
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
    """Those variances by kind; zero in rows whose standard errors were edited since."""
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
