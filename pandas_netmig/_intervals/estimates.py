"""The inputs from which the sources of error compute their variances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import birth_rows, read_cohort_ages, years_between
from pandas_netmig._census.count_errors import read_typical_errors, residual_errors
from pandas_netmig._errors import Message, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import mortality_sensitivity
from pandas_netmig._formulas.estimators import Weight, gain
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.groups import Coded, first_rows, group_rows
from pandas_netmig._frames.keys import AGES, NATIONAL_RATIOS, PERIOD, keys_of, ratios_from
from pandas_netmig._frames.loadings import Uncertainty
from pandas_netmig._frames.values import coded_labels, end_counts, numbers, present
from pandas_netmig._migration.estimator import (
    ESTIMATORS,
    Estimator,
    Exposure,
    estimators_in,
    rows_of,
)
from pandas_netmig._survival.area_mortality import survival_probability
from pandas_netmig._survival.life_table_ratios import life_table_ratios, read_tables
from pandas_netmig._types import Bools, Floats, Ints

USUAL_YEARS = 10
"""The length of the period in years, assumed for user-aligned cohorts that have no dates."""


@dataclass(frozen=True)
class Assumptions:
    """The arguments of ``with_ci`` that affect the variance."""

    method: str
    deaths: pd.DataFrame | None = None
    life_table: pd.DataFrame | None = None
    mortality_sd: float | None = None
    census_error: float | tuple[float, float] | None = None
    persistence: float = 0.0
    counts: str | None = None
    coverage_error: float | None = None
    survival: Floats | None = None
    """The survival probabilities, if they are already known."""

    @property
    def uses_fitted_sd(self) -> bool:
        """Return whether the standard deviation of death rates is fitted, and not the user's."""
        return self.method == "calibrated" and self.mortality_sd is None


class ErrorInputs:
    """The estimates that are to get intervals, with the quantities that several sources need."""

    def __init__(self, frame: pd.DataFrame, weight: Weight, assumed: Assumptions) -> None:
        self.frame, self.weight, self.assumed = frame, weight, assumed
        self.start, self.end, self.ratio, self.start_size, self.end_size = _exposure(frame)
        self.new_columns: dict[str, Floats] = {}
        """Columns that a source adds to the result, for ``total`` to read."""
        self.further: dict[str, Any] = {}
        """Such columns that belong to the interval, and go when it is replaced."""

    @cached_property
    def cohorts(self) -> Coded:
        """Number the cohorts that have distinct ages, whatever their area or sex."""
        # If the age at the first census is known, the period adds nothing about a cohort's ages.
        keys = [*AGES] if "age_start" in self.frame.columns else [*PERIOD, "age_end"]
        return group_rows(self.frame, present(self.frame, keys))

    @cached_property
    def ages(self) -> tuple[Floats, Floats, Floats]:
        """Return each cohort's age bounds at the second census, and its lower age at the first.

        Ages are exact, in years, and NaN if unknown. A birth cohort's age at the first census is
        -1.
        """
        frame, first = self.frame, first_rows(self.cohorts)
        if "age_end" not in frame.columns:
            return (np.full(len(first), np.nan),) * 3
        lower, upper = _bounds(frame, "age_end", first)
        if "age_start" in frame.columns:
            at_start = _bounds(frame, "age_start", first)[0]
            return lower, upper, np.where(birth_rows(frame)[first], -1, at_start)
        years = np.nan_to_num(years_between(frame.iloc[first]), nan=USUAL_YEARS)
        return lower, upper, np.maximum(lower - years, -1)

    def for_rows(self, of_cohorts: Floats) -> Floats:
        """Give each row its cohort's value."""
        return of_cohorts.take(self.cohorts.codes)

    @cached_property
    def stated_errors(self) -> dict[str, Uncertainty]:
        """Return, by kind, the errors that follow from the counts' stated standard errors."""
        frame = self.frame
        if "population_end_se" not in frame.columns:
            if "population_start_se" in frame.columns:
                warn(
                    "start_se_unused",
                    "The frame has no population_end_se, so the interval ignores "
                    "population_start_se too.",
                )
            return {}
        counts = numbers(frame, "population_start"), end_counts(frame)
        of_end = gain(self.ratio, self.weight)
        slopes = -np.fmax(self.ratio, 0) * of_end, of_end
        # An estimate that uses only some of its row's people gets their share of the errors.
        sizes, people = np.nan_to_num(
            divide([[self.start_size, self.end_size], [self.start, self.end]], counts, empty=1)
        )
        errors = residual_errors(
            frame,
            [slope * size for slope, size in zip(slopes, sizes, strict=True)],
            [slope * np.sqrt(np.abs(part)) for slope, part in zip(slopes, people, strict=True)],
        )
        for kind in errors.keys() & {"cohort", "all"}:
            national = errors.pop(kind)
            if self.holds_national_error.any():
                errors[kind] = national.times(1.0 * self.holds_national_error)
        return errors

    @cached_property
    def typical_errors(self) -> dict[str, Floats]:
        """Return, by kind, each row's variance if all areas had stated errors of the same size."""
        typical = read_typical_errors(self.frame)
        return {
            kind: np.where(
                typical[kind] > 0,
                typical[kind] * gain(self.ratio, self.weight) ** 2,
                self.stated_errors[kind].variance,
            )
            for kind in typical.keys() & self.stated_errors.keys()
        }

    @cached_property
    def knows_deaths(self) -> Bools:
        """Mark the rows whose estimate has no error from mortality."""
        return rows_of(self.frame, lambda estimator: estimator.knows_deaths)

    @cached_property
    def holds_national_error(self) -> Bools:
        """Mark the rows in which an error common to all areas does not cancel."""
        internal = rows_of(self.frame, lambda estimator: estimator.internal)
        return ~ratios_from(self.frame, *NATIONAL_RATIOS) & ~internal

    @cached_property
    def deaths(self) -> Floats:
        """Return ``D``, the estimate's change in people per unit relative change in death rates."""
        return mortality_sensitivity(self.start, self.end, self.ratio, self.weight, self.survival)

    @property
    def people(self) -> Floats:
        """Return ``P1 * G``, the estimate's change in people per unit relative change in ``P1``."""
        return self.end_size * gain(self.ratio, self.weight)

    @cached_property
    def survival(self) -> Floats:
        """Return each cohort's survival probability, which may differ from its survival ratio."""
        if self.knows_deaths.all():
            return np.ones(len(self.frame))
        return np.where(self.knows_deaths, 1, self._survival())

    def _survival(self) -> Floats:
        frame, ratio = self.frame, self.ratio
        if self.assumed.survival is not None:
            return self.assumed.survival
        census = ratios_from(frame, *NATIONAL_RATIOS, "published")
        own = ratios_from(frame, "life_table", "given")
        if "life_table_ratio" in frame.columns:
            census = census | rows_of(frame, lambda estimator: estimator.internal)
        if self.assumed.life_table is not None and not own.all():
            cohort_ages = read_cohort_ages(frame, "life_table=")
            tables, needed = read_tables(frame, self.assumed.life_table), ~np.isnan(ratio) & ~own
            given = life_table_ratios(frame, tables, cohort_ages, "life_table", needed)
            return np.minimum(np.where(own, ratio, given), 1)
        if census.all():
            return survival_probability(frame)
        above_one = (ratio > 1) & ~census & ~own
        if above_one.any():
            raise refusal(
                "The interval needs survival probabilities, but these ratios are above 1",
                keys_of(frame, above_one),
                Message(
                    "Pass {life_table=} to supply the probabilities, or start from "
                    "survival_ratios()."
                ),
            )
        if census.any():
            ratio = np.where(census, survival_probability(frame), ratio)
        return np.minimum(ratio, 1)


def _bounds(frame: pd.DataFrame, name: str, rows: Ints) -> Floats:
    """Return the lower and upper exact ages of some rows' labels, or NaN if they are not ages."""
    codes, labels = coded_labels(frame, name)
    return np.array([age_bounds(labels[code]) or (np.nan, np.nan) for code in codes[rows]]).T


def _exposure(frame: pd.DataFrame) -> Exposure:
    """Return the counts and the ratio on which each row's estimate is based."""
    start, end = numbers(frame, "population_start"), end_counts(frame)
    found = Exposure(start, end, numbers(frame, "survival_ratio", np.nan), start, end)
    for estimator in estimators_in(frame):
        if estimator.exposure is not None:
            rows = rows_of(frame, estimator.__eq__)
            found = Exposure(*np.where(rows, estimator.exposure(frame), found))
    return found


def own_intervals() -> dict[str, Estimator]:
    """Map the name of each interval method that an estimator defines to that estimator."""
    return {
        name: estimator for estimator in ESTIMATORS.values() for name in estimator.own_intervals
    }
