"""The ages and dates of a cohort frame's rows, as numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.align import BIRTHS
from pandas_netmig._errors import refusal
from pandas_netmig._formulas.arithmetic import AGE_PLACES
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.groups import factorize, first_rows, group_rows
from pandas_netmig._frames.times import decimal_year, parse_times
from pandas_netmig._frames.values import (
    found_once,
    marked_labels,
    numbers,
    present,
    require_columns,
)
from pandas_netmig._types import Bools, Floats, Ints


@dataclass(frozen=True)
class CohortAges:
    """The distinct cohorts of a frame. Each array but ``of_row`` has one entry a cohort."""

    of_row: Ints
    lower: Floats
    """Exact ages at the second census."""
    upper: Floats
    years: Floats
    """The years by which the cohort ages; NaN for a birth cohort."""
    start: Floats
    """The census dates as decimal years; NaN where the frame does not say."""
    end: Floats

    @property
    def born(self) -> Bools:
        """Mark the birth cohorts."""
        return np.isnan(self.years)

    @property
    def lower_at_start(self) -> Floats:
        """Exact ages at the first census, with the birth cohorts at -1 to 0."""
        return np.where(self.born, -1, np.round(self.lower - self.years, AGE_PLACES))

    @property
    def upper_at_start(self) -> Floats:
        """See ``lower_at_start``."""
        return np.where(self.born, 0, np.round(self.upper - self.years, AGE_PLACES))

    def bounds_for(self, column: str | None) -> tuple[Floats, Floats]:
        """The ages that a side table's column means: at the end, or else at the start."""
        if column == "age_end":
            return self.lower, self.upper
        return self.lower_at_start, self.upper_at_start

    def take(self, cohorts: Ints) -> "CohortAges":
        """Some of the cohorts, as if each were a row."""
        arrays = (self.lower, self.upper, self.years, self.start, self.end)
        return CohortAges(np.arange(len(cohorts)), *(one[cohorts] for one in arrays))

    def periods(self) -> list[Ints]:
        """The cohorts of each period."""
        dates = np.nan_to_num(np.column_stack([self.start, self.end]))
        period = np.unique(dates, axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(period == one) for one in range(period.max() + 1)]


def read_cohort_ages(frame: pd.DataFrame, purpose: str) -> CohortAges:
    """Read the distinct cohorts from the age and time columns."""
    require_columns(frame, ["age_start", "age_end"], purpose)
    names = present(frame, ["start", "end", "age_end", "age_start"])
    groups = group_rows(frame, names)
    distinct = frame[names].iloc[first_rows(groups)]
    born = birth_rows(distinct)
    lower, upper = read_bounds(distinct["age_end"])
    years = np.full(len(distinct), np.nan)
    years[~born] = lower[~born] - read_bounds(distinct["age_start"][~born])[0]
    start, end = (decimal_years(distinct, name) for name in ("start", "end"))
    return CohortAges(groups[0], lower, upper, np.round(years, AGE_PLACES), start, end)


@found_once
def birth_rows(frame: pd.DataFrame) -> Bools:
    """Mark the cohorts born between the censuses."""
    if "age_start" not in frame.columns:
        return np.zeros(len(frame), dtype=bool)
    return marked_labels(
        frame, "age_start", lambda label: str(label).strip().lower().startswith(BIRTHS)
    )


def unborn_rows(frame: pd.DataFrame) -> Bools:
    """Mark the birth cohorts without an estimate for want of births, their own or the nation's."""
    unknown = np.isnan(numbers(frame, "population_start") + numbers(frame, "survival_ratio", 1))
    return birth_rows(frame) & unknown & np.isnan(numbers(frame, "net_migration"))


def read_bounds(labels: pd.Series) -> tuple[Floats, Floats]:
    """The exact ages of labels that each stand on their own."""
    bounds = [age_bounds(label) for label in labels]
    unread = [found is None for found in bounds]
    if any(unread):
        raise refusal(
            "These labels are not ages",
            labels[unread].drop_duplicates().to_frame(),
            'Write ages as "7", "0-4" or "85+", and remove any rows of totals.',
        )
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    return lower, upper


def decimal_years(frame: pd.DataFrame, name: str) -> Floats:
    """A time column as decimal years; NaN where the frame has no such column."""
    if name not in frame.columns:
        return np.full(len(frame), np.nan)
    codes, labels = factorize(frame[name])
    return np.array([decimal_year(time) for time in parse_times(list(labels))])[codes]


def years_between(frame: pd.DataFrame) -> Floats:
    """The years between each row's censuses."""
    return decimal_years(frame, "end") - decimal_years(frame, "start")


def years_exposed(frame: pd.DataFrame) -> Floats:
    """The years in which a row's people could move: for a birth cohort, its mean age at the end."""
    years, born = years_between(frame), birth_rows(frame)
    if born.any():
        require_columns(frame, ["age_end"], "A birth cohort's exposure")
        codes, labels = factorize(frame["age_end"][born])
        bounds = np.array([age_bounds(label) or (0, np.inf) for label in labels])[codes]
        years[born] = np.minimum(bounds, years[born, None]).mean(axis=1)
    stated = numbers(frame, "netmig_years", np.nan)
    return np.where(np.isnan(stated), years, stated)
