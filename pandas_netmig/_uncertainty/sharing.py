"""Who shares an error, which decides how its variance adds up in a total.

Each row is turned into a summand that can be added over areas in any order and in pieces, as Dask
needs. A total's variance is then a part ``within_areas``, worked out from each area's own rows, and
a part ``across_areas``, worked out from the summed summands.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._columns.keys import (
    NATIONAL_RATIOS,
    national_starts,
    possible_area_names,
    ratios_from,
)
from pandas_netmig._columns.values import numbers, require_columns
from pandas_netmig._errors import some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import (
    Share,
    others_squares,
    remaining_relative,
    rest_of_nation,
)
from pandas_netmig._keys import Coded, combine, first_rows, group_rows, sum_rows
from pandas_netmig._types import Bools, Floats


@dataclass(frozen=True)
class Grouping:
    """A table of summands, and the totals that its rows go into."""

    table: pd.DataFrame
    totals: Coded

    def split(self, names: Sequence[str]) -> Coded:
        """Number the parts into which some columns split each total."""
        return combine([self.totals, group_rows(self.table, names)], len(self.table))

    def add_up(self, values: Floats, parts: Coded) -> Floats:
        """Sum one value for each part to the totals."""
        return sum_rows(values, (self.totals[0][first_rows(parts)], self.totals[1]))


@dataclass(frozen=True)
class Areas(Grouping):
    """Summands that hold all the rows of their areas."""

    area_keys: Sequence[str]
    series_keys: Sequence[str]
    total_share: Floats
    """The share of each row's national cohort that its whole total holds."""


@dataclass(frozen=True)
class NationalCohorts(Grouping):
    """Summands of all areas, which may have been summed already."""

    cohorts: Coded
    """Numbers the national cohorts within each total."""
    held: Share
    """What its total holds of each."""

    def sums(self, name: str) -> Floats:
        """A summand over each total's areas, for each national cohort."""
        return sum_rows(numbers(self.table, name), self.cohorts)


def row_shares(frame: pd.DataFrame, rows: Bools | bool = True) -> Share:
    """What each row holds of its national cohort; nothing where its ratio does not come from it."""
    if not ratios_from(frame, *NATIONAL_RATIOS).any():
        return Share(*np.zeros((3, len(frame))))
    require_columns(frame, ["national_start", "concentration"], "A census ratio's interval")
    # fmax turns what is not known into zero.
    share = np.fmax(divide(numbers(frame, "population_start"), national_starts(frame)), 0)
    share *= rows
    return Share(share, share**2, np.fmax(numbers(frame, "concentration"), 0))


class Sharing:
    """The ways to share an error override what they need of this."""

    needs_areas = False
    """Whether it has a part ``within_areas``."""

    def remaining(self, held: Share) -> Floats | float:
        """The part of some areas' own variance that a census ratio leaves, the others' included."""
        return 1.0

    def keys(
        self, frame: pd.DataFrame, variance: Floats, known: Collection[str]
    ) -> dict[str, Floats]:
        """Columns, beyond those ``known``, that say with whom each row's error is shared."""
        return {}

    def summand(self, variance: Floats, keys: Mapping[str, Floats]) -> Floats:
        """Errors that move together add up as standard errors."""
        return np.sqrt(variance)

    def within_areas(self, name: str, areas: Areas) -> Floats | float:
        """The part of each total's variance that adds up over areas."""
        return 0.0

    def across_areas(self, name: str, nation: NationalCohorts) -> Floats | float:
        """The rest of each total's variance."""
        return 0.0


@dataclass(frozen=True)
class ByNobody(Sharing):
    """Each row's error is its own, until a census ratio spreads it over the nation."""

    relative: bool = False
    """Whether the standard error grows in step with the population; otherwise the variance does."""

    def remaining(self, held: Share) -> Floats:
        return remaining_relative(held) if self.relative else rest_of_nation(held.share)

    def summand(self, variance: Floats, keys: Mapping[str, Floats]) -> Floats:
        return variance

    def across_areas(self, name: str, nation: NationalCohorts) -> Floats:
        return nation.add_up(nation.sums(name) * self.remaining(nation.held), nation.cohorts)


class ByArea(Sharing):
    """One relative error serves all of an area's cohorts, and a census ratio spreads it."""

    needs_areas = True

    def remaining(self, held: Share) -> Floats:
        return remaining_relative(held)

    def keys(
        self, frame: pd.DataFrame, variance: Floats, known: Collection[str]
    ) -> dict[str, Floats]:
        """The areas' keys are known already, if the frame has any."""
        if unclear := possible_area_names(frame):
            warn(
                f"The frame has no region column, so total() takes all rows for one area, and adds "
                f"their errors as shared. If {some(unclear)} names the areas, call it region. If "
                "they are one area, add a region column with its name."
            )
        return {}

    def within_areas(self, name: str, areas: Areas) -> Floats:
        """The errors of the total's own areas, less what the ratio passes on to the others."""
        each = areas.split(areas.area_keys)
        left = numbers(areas.table, name) * rest_of_nation(areas.total_share)
        return areas.add_up(sum_rows(left, each) ** 2, each)

    def across_areas(self, name: str, nation: NationalCohorts) -> Floats:
        """The errors of the other areas, which reach the total through the ratio."""
        passed_on = nation.sums(name) * np.sqrt(others_squares(nation.held))
        return nation.add_up(passed_on, nation.cohorts) ** 2


class ByCohort(Sharing):
    """One error serves the same cohort in every area."""

    def across_areas(self, name: str, nation: NationalCohorts) -> Floats:
        return nation.add_up(nation.sums(name) ** 2, nation.cohorts)
