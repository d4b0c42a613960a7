"""A checked population as arrays, which every population verb works on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._frames.groups import first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import markers_for
from pandas_netmig._types import Floats

SE_SHARED = "netmig_se_shared"
SHARED_BY = ("area", "cohort", "all")
"""Its values: an area's cohorts, a cohort's areas, or everybody."""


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
    se_shared: bool = False
    """Whether those errors move together, as a coverage factor's do."""

    def summed_se(self, add: Callable[[Floats], Floats]) -> Floats | None:
        """The standard errors of some sums of the counts."""
        if self.se is None:
            return None
        return add(self.se) if self.se_shared else np.sqrt(add(self.se**2))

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

    @property
    def further(self) -> pd.DataFrame:
        """The columns that follow a frame's own: those carried, and the strata's markers."""
        return self.carried.join(markers_for(self.keys, self.by)) if self.by else self.carried


def sum_over(panel: Panel, names: Sequence[str]) -> Panel:
    """Add a panel's series up over some of its keys."""
    kept = [name for name in panel.keys.columns if name not in names]
    if len(kept) == panel.keys.shape[1]:
        return panel
    groups = group_rows(panel.keys, kept)
    first = first_rows(groups)
    censuses = tuple(
        replace(
            census,
            counts=sum_rows(census.counts, groups),
            se=census.summed_se(partial(sum_rows, groups=groups)),
        )
        for census in panel.censuses
    )
    carried = panel.carried.iloc[first] if "region" in kept else panel.carried.iloc[first, :0]
    return replace(
        panel,
        keys=panel.keys.iloc[first][kept].reset_index(drop=True),
        censuses=censuses,
        carried=carried.reset_index(drop=True),
        by=tuple(name for name in panel.by if name in kept),
    )
