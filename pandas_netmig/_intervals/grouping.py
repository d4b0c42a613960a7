"""A table of summands, parted into totals and into the sets of rows that share an error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import Share
from pandas_netmig._frames.groups import (
    Coded,
    Runs,
    are_single,
    column_codes,
    combine,
    first_rows,
    group_rows,
    of_groups,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.values import column_names, numbers
from pandas_netmig._types import Floats

NATION = "_nation_"
"""The prefix of the keys of a summand's national cohort."""


def nation_names(summands: pd.DataFrame) -> list[str]:
    """The keys of the national cohorts within each total."""
    return [name for name in column_names(summands) if str(name).startswith(NATION)]


class Grouping:
    """Summands, which may have been summed over areas, and the totals that they go into."""

    def __init__(self, table: pd.DataFrame, names: Sequence[str]) -> None:
        self.table, self.names = table, names
        self.totals = group_rows(table, names)
        self._splits: dict[tuple[str, ...], Coded] = {(): self.totals}

    @cached_property
    def keys(self) -> pd.DataFrame:
        """A row for each total."""
        return rows_at(self.table, self.names, first_rows(self.totals))

    def split(self, names: Sequence[str]) -> Coded:
        """Number the parts into which some columns split each total."""
        further = tuple(name for name in names if name not in self.names)
        if further not in self._splits:
            codes = (column_codes(self.table[name]) for name in further)
            self._splits[further] = combine(chain([self.totals], codes), len(self.table))
        return self._splits[further]

    def add_up(self, values: Floats, parts: Coded) -> Floats:
        """Sum one value for each part to the totals."""
        if are_single(parts):
            return sum_rows(values, self.totals)
        # Parts are numbered total by total.
        return sum_rows(values, Runs.of(of_groups(self.totals[0], parts)))

    @cached_property
    def cohorts(self) -> Coded:
        """Number the national cohorts within each total."""
        return self.split(nation_names(self.table))

    def by_cohort(self, values: Floats) -> Floats:
        """Sum values over each total's areas, for each national cohort; to be read only."""
        return values if are_single(self.cohorts) else sum_rows(values, self.cohorts)

    def for_rows(self, of_cohorts: Floats) -> Floats:
        """Give each row its national cohort's value; to be read only."""
        return of_cohorts if are_single(self.cohorts) else of_cohorts[self.cohorts[0]]

    @cached_property
    def held_by_rows(self) -> Share:
        """What each row holds of its national cohort."""
        table, share = self.table, numbers(self.table, "share")
        squares = numbers(table, "squares") if "squares" in table.columns else None
        taken = numbers(table, "taken") if "taken" in table.columns else share
        return Share(share, squares, numbers(table, "concentration", 0), taken)

    @cached_property
    def held(self) -> Share:
        """What its total holds of each national cohort."""
        rows = self.held_by_rows
        if are_single(self.cohorts):
            return rows
        share = self.by_cohort(rows.share)
        squares = self.by_cohort(rows.share**2 if rows.squares is None else rows.squares)
        weighted = self.by_cohort(rows.share * np.fmax(rows.concentration, 0))
        taken = share if rows.taken is rows.share else self.by_cohort(rows.taken)
        return Share(share, squares, divide(weighted, share, empty=0), taken)

    def common(self, summands: Floats) -> Floats:
        """The rows' summands of an error that all areas have, less what the nation takes out."""
        return summands * self.for_rows(self.held.remaining_common)


@dataclass(frozen=True)
class Areas:
    """Summands that hold all the rows of their areas."""

    grouping: Grouping
    area_keys: Sequence[str]
    series_keys: Sequence[str]
    kept: Floats
    """The part of each row's own error that the ratio does not pass on to other totals."""
