"""A checked population held as arrays, which every population verb works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._census.count_errors import CountErrors, error_columns, side_by_side
from pandas_netmig._errors import warn
from pandas_netmig._frames.age_labels import age_dtype, age_label
from pandas_netmig._frames.groups import first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import markers_for
from pandas_netmig._frames.storage import write_record
from pandas_netmig._types import Floats, Ints


@dataclass(frozen=True)
class Census:
    """The counts at one census date."""

    time: int | float | pd.Timestamp
    edges: Floats
    """The exact ages that bound the age groups. The last is ``inf`` for an open-ended group."""
    counts: Floats
    """The counts as series by age groups. NaN means that a count is not known."""
    errors: CountErrors | None = None
    """The errors that the user states, from a survey or from coverage factors."""

    def of_series(self, series: Ints) -> "Census":
        """Return the census for the selected series only."""
        errors = self.errors and self.errors.of_series(series)
        return replace(self, counts=self.counts[series], errors=errors)

    @property
    def has_ages(self) -> bool:
        """Return False if the census has only the single age group 0+."""
        return list(self.edges) != [0, float("inf")]


@dataclass(frozen=True)
class Panel:
    """Every census of a population, on one list of series."""

    keys: pd.DataFrame
    """One sorted row per series, with whichever of the ``by`` columns, region, birthplace and sex
    the frame has. Text labels are categoricals."""
    censuses: tuple[Census, ...]
    """The censuses in order of time. Each has its own age groups, or the single group 0+."""
    carried: pd.DataFrame
    """The user's extra columns, which are constant within a region, with one row per series."""
    by: tuple[str, ...] = ()
    has_age: bool = True
    has_time: bool = True
    """False for a frame without a time column, whose one census has time 0."""
    keep_total: bool = False
    """Whether the user asked to keep a region that is the sum of the others."""

    @property
    def further(self) -> pd.DataFrame:
        """Return the columns that go last in a frame: the carried columns and strata markers."""
        return self.carried.join(markers_for(self.keys, self.by)) if self.by else self.carried


def keys_missing_from(other: pd.DataFrame, keys: pd.DataFrame) -> list[str]:
    """Return the keys that take several values, and that another table of keys does not have."""
    return [name for name in keys if name not in other and keys[name].nunique() > 1]


def sum_over(panel: Panel, names: Sequence[str]) -> Panel:
    """Sum a panel's series over the named keys."""
    kept = [name for name in panel.keys.columns if name not in names]
    if len(kept) == panel.keys.shape[1]:
        return panel
    groups = group_rows(panel.keys, kept)
    first = first_rows(groups)
    censuses = tuple(
        replace(
            census,
            counts=sum_rows(census.counts, groups),
            errors=census.errors and census.errors.over_series(groups, np.arange(len(panel.keys))),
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


def without_errors(panel: Panel, what: str) -> Panel:
    """Drop the counts' standard errors, before a step that makes them unknown."""
    if panel.censuses[0].errors is not None:
        warn(
            "se_dropped",
            f"{what} have no known standard error, so population_se is dropped.",
            about=what,
        )
    return replace(panel, censuses=tuple(replace(census, errors=None) for census in panel.censuses))


def panel_to_frame(panel: Panel) -> pd.DataFrame:
    """Convert a panel to a frame with a row for each series, census and age group."""
    bounds = [pair for census in panel.censuses for pair in pairwise(census.edges)]
    columns = {name: column.array.repeat(len(bounds)) for name, column in panel.keys.items()}
    if panel.has_age:
        ages = pd.Categorical([age_label(*pair) for pair in bounds], dtype=age_dtype(bounds))
        columns["age"] = pd.Categorical.from_codes(
            np.tile(ages.codes, len(panel.keys)), dtype=ages.dtype
        )
    if panel.has_time:
        times = [census.time for census in panel.censuses for _ in census.edges[1:]]
        columns["time"] = np.tile(pd.Index(times), len(panel.keys))
    columns["population"] = np.hstack([census.counts for census in panel.censuses]).ravel()
    if errors := [census.errors for census in panel.censuses if census.errors]:
        columns |= error_columns(population=side_by_side(errors))
    columns |= {name: column.array.repeat(len(bounds)) for name, column in panel.further.items()}
    frame = pd.DataFrame(columns, copy=False)
    return write_record(frame, by=list(panel.by), total_region="keep" if panel.keep_total else None)
