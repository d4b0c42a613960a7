"""Reading the ages, dates, pooled age groups and matrices of a cohort frame.

A cohort may pool several age groups of the first census, as the open-ended cohort usually does. Its
survival depends on the mix of those groups, so every step that applies a life table needs the mix.
The mix is stored as text: ``75 80 85: 0.5 0.3 0.2`` gives the lower ages, then the shares.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._census.align import BIRTHS, Cohorts
from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._formulas.arithmetic import AGE_PLACES
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.columns import Column, Stage, declaration, declare
from pandas_netmig._frames.groups import (
    Coded,
    combine,
    factorize,
    first_rows,
    group_rows,
    raw_codes,
    rows_at,
)
from pandas_netmig._frames.keys import PERIOD, series_names
from pandas_netmig._frames.partition import reduce_across_partitions
from pandas_netmig._frames.values import (
    cached_on_frame,
    decimal_years,
    marked_labels,
    numbers,
    present,
    require_columns,
)
from pandas_netmig._life_tables.deaths import Counts
from pandas_netmig._types import Bools, Floats, Ints

SHARES = "netmig_shares"
WHOLE = "whole"
"""The entry for a cohort that has one age group or no people. NaN would let ``dropna()`` drop the
row."""

declare(Column(SHARES, Stage.COHORTS, None, "The age groups that a cohort pools", carried=True))


@dataclass(frozen=True)
class CohortAges:
    """The distinct cohorts of a frame. Every array except ``of_row`` has one entry per cohort."""

    of_row: Ints
    lower: Floats
    """Exact ages at the second census."""
    upper: Floats
    years: Floats
    """The years by which the cohort ages; NaN for a birth cohort."""
    start: Floats
    """The census dates as decimal years, or NaN if the frame has no dates."""
    end: Floats

    @property
    def born(self) -> Bools:
        """Mark the birth cohorts."""
        return np.isnan(self.years)

    @property
    def edges(self) -> Floats:
        """The bounds of the age groups at the second census, if the cohorts cover all ages."""
        return np.append(self.lower, np.inf)

    @property
    def lower_at_start(self) -> Floats:
        """Return the lower exact ages at the first census, which are -1 for birth cohorts."""
        return np.where(self.born, -1, np.round(self.lower - self.years, AGE_PLACES))

    @property
    def upper_at_start(self) -> Floats:
        """Return the upper exact ages at the first census, which are 0 for birth cohorts."""
        return np.where(self.born, 0, np.round(self.upper - self.years, AGE_PLACES))

    def bounds_for(self, column: str | None) -> tuple[Floats, Floats]:
        """Return the ages at the second census for ``age_end``, and otherwise at the first."""
        if column == "age_end":
            return self.lower, self.upper
        return self.lower_at_start, self.upper_at_start

    def take(self, cohorts: Ints) -> "CohortAges":
        """Select some of the cohorts, treating each as one row."""
        arrays = (self.lower, self.upper, self.years, self.start, self.end)
        return CohortAges(np.arange(len(cohorts)), *(array[cohorts] for array in arrays))

    def periods(self) -> list[Ints]:
        """Return the numbers of the cohorts in each period."""
        dates = np.nan_to_num(np.column_stack([self.start, self.end]))
        period = np.unique(dates, axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(period == number) for number in range(period.max() + 1)]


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
    return CohortAges(groups.codes, lower, upper, np.round(years, AGE_PLACES), start, end)


@cached_on_frame
def birth_rows(frame: pd.DataFrame) -> Bools:
    """Mark the cohorts born between the censuses."""
    if "age_start" not in frame.columns:
        return np.zeros(len(frame), dtype=bool)
    return marked_labels(
        frame, "age_start", lambda label: str(label).strip().lower().startswith(BIRTHS)
    )


def unborn_rows(frame: pd.DataFrame) -> Bools:
    """Mark the birth cohorts that have no estimate because local or national births are missing."""
    unknown = np.isnan(numbers(frame, "population_start") + numbers(frame, "survival_ratio", 1))
    return birth_rows(frame) & unknown & np.isnan(numbers(frame, "net_migration"))


def read_bounds(labels: pd.Series) -> tuple[Floats, Floats]:
    """Return the lower and upper exact ages of labels, reading each label independently."""
    bounds = [age_bounds(label) for label in labels]
    unread = [found is None for found in bounds]
    if any(unread):
        raise refusal(
            "These labels are not ages",
            labels[unread].drop_duplicates().to_frame(),
            'Write ages as "7", "0-4" or "85+", and remove any rows of totals.',
            kind="unread_ages",
        )
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    return lower, upper


def years_between(frame: pd.DataFrame) -> Floats:
    """Return the length of each row's period, in years."""
    return decimal_years(frame, "end") - decimal_years(frame, "start")


def years_exposed(frame: pd.DataFrame) -> Floats:
    """Return the years in which each row's people could move.

    This is the length of the period, or for a birth cohort its mean age at the second census. A
    value in ``netmig_years`` takes precedence.
    """
    years, born = years_between(frame), birth_rows(frame)
    if born.any():
        require_columns(frame, ["age_end"], "A birth cohort's exposure")
        codes, labels = factorize(frame["age_end"][born])
        bounds = np.array([age_bounds(label) or (0, np.inf) for label in labels])[codes]
        years[born] = np.minimum(bounds, years[born, None]).mean(axis=1)
    stated = numbers(frame, "netmig_years", np.nan)
    return np.where(np.isnan(stated), years, stated)


@dataclass(frozen=True)
class Pool:
    """The rows of one cohort that pool the same age groups of the first census."""

    rows: Ints
    cohort: int
    edges: Floats
    """The groups' exact ages at the first census."""
    years: float
    shares: Floats
    """Each age group's share of the cohort, as rows by groups."""


def shares_column(blocks: Sequence[Cohorts]) -> pd.Categorical | None:
    """Return the column ``netmig_shares`` for these periods, or None if no cohort pools groups."""
    texts, codes = [WHOLE], []
    for block in blocks:
        period, first = block.period, block.first
        assert first is not None
        codes.append(np.zeros(block.end.shape, dtype=np.int64))
        at = np.searchsorted(first.edges, np.round(period.aged - period.years, AGE_PLACES))
        for cohort, (low, high) in enumerate(pairwise(at), period.births):
            if high - low > 1:
                peopled = np.flatnonzero(block.start[:, cohort] > 0)
                shares = first.counts[peopled, low:high] / block.start[peopled, cohort, None]
                ages = " ".join(f"{age:g}" for age in first.edges[low:high])
                line = f"{ages}:{' %.12g' * (high - low)}\n"
                codes[-1][peopled, cohort] = len(texts) + np.arange(len(peopled))
                texts += (line * len(peopled) % tuple(shares.ravel().tolist())).splitlines()
    if len(texts) == 1:
        return None
    return pd.Categorical(texts).take(np.concatenate([own.ravel() for own in codes]))


def read_pools(
    frame: pd.DataFrame, cohort_ages: CohortAges, rows: Ints | slice = slice(None)
) -> list[Pool]:
    """Return the pools among the selected rows. Row numbers are relative to the selection."""
    if SHARES not in frame.columns:
        return []
    column = frame[SHARES].iloc[rows]
    pooled = np.flatnonzero(column.notna() & (column != WHOLE))
    if not len(pooled):
        return []
    parts = column.iloc[pooled].astype(object).astype(str).str.partition(":")
    layout, layouts = pd.factorize(parts[0])
    cohort = cohort_ages.of_row[rows][pooled]
    kind, kinds = combine([(cohort, len(cohort_ages.lower)), (layout, len(layouts))], len(pooled))
    pools = []
    for own in (np.flatnonzero(kind == number) for number in range(kinds)):
        at = cohort[own[0]]
        try:
            lower = np.array(layouts[layout[own[0]]].split(), dtype=float)
            shares = np.array("".join(parts[2].iloc[own].tolist()).split(), dtype=float)
            shares = shares.reshape(len(own), len(lower))
        except ValueError:
            raise NetmigError(
                f"The column {SHARES} was changed, and cannot be read. Start again from "
                "survival_ratios()."
            ) from None
        edges = np.append(lower, cohort_ages.upper_at_start[at])
        if edges[0] == cohort_ages.lower_at_start[at] and edges[-2] < edges[-1]:
            pools.append(Pool(pooled[own], at, edges, cohort_ages.years[at], shares))
    return pools


def first_counts(block: Cohorts) -> Counts:
    """Return the births and the first census's own age groups, by age at the second census."""
    period, first = block.period, block.first
    assert first is not None
    born, edges = period.born[: period.births + 1], np.round(first.edges + period.years, AGE_PLACES)
    return Counts(
        np.append(born[:-1], edges[:-1]),
        np.append(born[1:], edges[1:]),
        np.hstack([block.start[:, : period.births], first.counts]),
    )


@dataclass(frozen=True)
class CohortMatrix:
    """Rows of one period, laid out as series by cohorts. The cohorts are in order of age."""

    rows: pd.DataFrame
    ages: CohortAges
    series: Coded
    cohort: Ints

    @property
    def years(self) -> float:
        """Return the years by which the cohorts age."""
        if self.ages.born.all():
            return float(self.ages.end[0] - self.ages.start[0])
        return float(np.nanmedian(self.ages.years))

    def to_matrix(self, values: Floats, absent: float = np.nan) -> Floats:
        """Arrange one value per row as a matrix of series by cohorts."""
        matrix = np.full((self.series.count, len(self.ages.lower)), absent, dtype=float)
        matrix[self.series.codes, self.cohort] = values
        return matrix

    def of(self, name: str) -> Floats:
        """Return a column as a matrix of series by cohorts."""
        return self.to_matrix(numbers(self.rows, name, np.nan))

    def of_series(self, names: Sequence[str]) -> pd.DataFrame:
        """Return the named columns, with one row for each series."""
        return rows_at(self.rows, names, first_rows(self.series))

    @cached_property
    def keys(self) -> pd.DataFrame:
        """Return each series's keys and period."""
        return self.of_series(present(self.rows, [*series_names(self.rows), *PERIOD]))

    @cached_property
    def start(self) -> Floats:
        """Return the counts at the first census."""
        return self.of("population_start")

    @cached_property
    def end(self) -> Floats:
        """Return the counts at the second census."""
        return self.of("population_end")


def cohort_matrix(frame: pd.DataFrame, ages: CohortAges, marked: Bools) -> CohortMatrix:
    """Arrange the marked rows, which must all be of one period, as a matrix."""
    cohorts = np.flatnonzero(np.bincount(ages.of_row[marked]))
    cohorts = cohorts[np.argsort(ages.lower[cohorts])]
    place = np.full(len(ages.lower), -1)
    place[cohorts] = np.arange(len(cohorts))
    rows = frame if marked.all() else frame[marked]
    series = group_rows(rows, series_names(rows))
    return CohortMatrix(rows, ages.take(cohorts), series, place[ages.of_row[marked]])


def cohort_matrices(frame: pd.DataFrame, purpose: str) -> Iterator[CohortMatrix]:
    """Yield a matrix for each period, in order of the periods' end dates."""
    ages = read_cohort_ages(frame, purpose)
    for cohorts in sorted(ages.periods(), key=lambda own: (ages.end[own[0]], ages.start[own[0]])):
        yield cohort_matrix(frame, ages, np.isin(ages.of_row, cohorts))


def carried_names(frame: pd.DataFrame, groups: Coded) -> list[str]:
    """Return the names of the user's extra columns that are constant within each group of rows."""
    first, series = first_rows(groups)[groups.codes], series_names(frame)
    own = [name for name in frame.columns if not declaration(name) and name not in series]
    if not own:
        return []
    constant = {
        name for name in own if ((codes := raw_codes(frame[name])[0]) == codes[first]).all()
    }
    constant = reduce_across_partitions(
        "constant columns", constant, lambda sets: set.intersection(*sets)
    )
    return [name for name in own if name in constant]
