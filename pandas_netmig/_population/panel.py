"""A checked population as arrays, which every population verb works on."""

from dataclasses import dataclass

import pandas as pd

from pandas_netmig._types import Floats


@dataclass(frozen=True)
class Census:
    """The counts of one date."""

    time: int | float | pd.Timestamp
    edges: Floats
    """Exact ages that bound the groups, one more than the groups; ``inf`` ends an open one."""
    counts: Floats
    """Series by age group. NaN is a count that is not known."""
    se: Floats | None = None
    """Standard errors of the counts, for survey data."""

    @property
    def has_ages(self) -> bool:
        """False where the one group is everybody."""
        return list(self.edges) != [0, float("inf")]


@dataclass(frozen=True)
class Panel:
    """Every census of a population, on one list of series."""

    keys: pd.DataFrame
    """One row a series, sorted, with those of the ``by`` columns, region, birthplace and sex that
    the frame has. Text labels are categoricals."""
    censuses: tuple[Census, ...]
    """In order of time. Each has its own age groups; one without ages has the single group 0+."""
    carried: pd.DataFrame
    """One row a series: the further columns, which are constant within a region."""
    by: tuple[str, ...] = ()
    has_age: bool = True
    has_time: bool = True
    """False for a frame without a time column, whose one census has time 0."""
    keep_total: bool = False
    """Whether the user asked to keep a region that is the sum of the others."""
