"""One period of a cohort frame as matrices of series by cohorts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_ages import CohortAges, read_cohort_ages
from pandas_netmig._frames.columns import COLUMNS
from pandas_netmig._frames.groups import Coded, first_rows, group_rows, raw_codes
from pandas_netmig._frames.keys import series_names
from pandas_netmig._frames.partition import everywhere
from pandas_netmig._frames.values import numbers
from pandas_netmig._types import Floats, Ints


@dataclass(frozen=True)
class CohortMatrix:
    """Where each row of a period stands. The cohorts are in order of age."""

    rows: pd.DataFrame
    ages: CohortAges
    series: Coded
    cohort: Ints

    @property
    def years(self) -> float:
        """The years by which the cohorts age."""
        if self.ages.born.all():
            return float(self.ages.end[0] - self.ages.start[0])
        return float(np.nanmedian(self.ages.years))

    def spread(self, values: Floats, absent: float = np.nan) -> Floats:
        """Put the rows' values in a matrix."""
        matrix = np.full((self.series[1], len(self.ages.lower)), absent)
        matrix[self.series[0], self.cohort] = values
        return matrix

    def of(self, name: str) -> Floats:
        """A column as a matrix."""
        return self.spread(numbers(self.rows, name, np.nan))


def cohort_matrices(frame: pd.DataFrame, purpose: str) -> Iterator[CohortMatrix]:
    """Each period's, by the date at which it ends."""
    ages = read_cohort_ages(frame, purpose)
    for cohorts in sorted(ages.periods(), key=lambda own: (ages.end[own[0]], ages.start[own[0]])):
        cohorts = cohorts[np.argsort(ages.lower[cohorts])]
        place = np.full(len(ages.lower), -1)
        place[cohorts] = np.arange(len(cohorts))
        cohort = place[ages.of_row]
        rows = frame if (cohort >= 0).all() else frame[cohort >= 0]
        series = group_rows(rows, series_names(rows))
        yield CohortMatrix(rows, ages.take(cohorts), series, cohort[cohort >= 0])


def carried_names(frame: pd.DataFrame, groups: Coded) -> list[str]:
    """The user's own columns that are constant within some groups of rows."""
    first, series = first_rows(groups)[groups[0]], series_names(frame)
    own = [name for name in frame.columns if name not in COLUMNS and name not in series]
    if not own:
        return []
    constant = {
        name for name in own if ((codes := raw_codes(frame[name])[0]) == codes[first]).all()
    }
    constant = everywhere("constant columns", constant, lambda sets: set.intersection(*sets))
    return [name for name in own if name in constant]
