"""Who shares an error, which decides how its variance adds up in a total.

Each row is turned into a summand that can be added over areas in any order and in pieces, as Dask
needs. A total's variance is then a part ``within_areas``, worked out from each area's own rows, and
a part ``across_areas``, worked out from the summed summands.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._errors import some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import (
    Share,
)
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    coded,
    combine,
    first_rows,
    group_rows,
    of_groups,
    sum_rows,
)
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    area_names,
    national_cohorts,
    national_starts,
    possible_area_names,
    ratios_from,
    recorded_strata,
)
from pandas_netmig._frames.storage import group_ids, unpack
from pandas_netmig._frames.values import numbers, present, require_columns
from pandas_netmig._intervals.grouping import Areas, Grouping
from pandas_netmig._migration.revisions import SPREAD_OUT
from pandas_netmig._types import Bools, Floats

Keys: TypeAlias = Mapping[str, Floats] | pd.DataFrame
"""The columns that ``Sharing.keys`` gave."""


def row_shares(frame: pd.DataFrame, rows: Bools | bool = True) -> Share:
    """What each row holds of its national cohort; nothing where no error is spread over that."""
    if ratios_from(frame, *NATIONAL_RATIOS).any():
        require_columns(frame, ["national_start", "concentration"], "A census ratio's interval")
        share = divide(numbers(frame, "population_start"), national_starts(frame))
        np.fmax(share, 0, out=share)  # It turns what is not known into zero.
        share[~np.asarray(rows)] = 0
        concentration = numbers(frame, "concentration")
    else:
        share, concentration = np.zeros((2, len(frame)))
    taken = share
    for parts in unpack(frame, SPREAD_OUT).values():
        given = parts[:, 0] > 0
        share, concentration, taken = np.where(given, parts.T, [share, concentration, taken])
    return Share(share, None, concentration, taken)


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

    def summand(self, variance: Floats, keys: Keys) -> Floats:
        """Errors that move together add up as standard errors. The variance is overwritten."""
        return np.sqrt(variance, out=variance)

    def within_areas(self, summands: Floats, areas: Areas) -> Floats:
        """The part of each total's variance that adds up over areas."""
        return np.zeros(areas.grouping.totals[1])

    def across_areas(self, summands: Floats, nation: Grouping) -> Floats | float:
        """The rest of each total's variance."""
        return 0.0

    def sharers(self, frame: pd.DataFrame) -> Coded:
        """Number the sets of rows that have one and the same error."""
        return np.arange(len(frame)), len(frame)

    def covariance(
        self, frame: pd.DataFrame, variance: Floats, weights: Floats, units: Coded
    ) -> Floats:
        """Each row's covariance with the weighted sum of the rows of its unit."""
        sets, se = combine([units, self.sharers(frame)], len(frame)), np.sqrt(variance)
        return se * sum_rows(se * weights, sets)[sets[0]]

    def of_sums(
        self, frame: pd.DataFrame, variance: Floats, weights: Floats, units: Coded
    ) -> Floats:
        """The variance of weighted sums within units: one sum for each column of weights."""
        sets = combine([units, self.sharers(frame)], len(frame))
        squares = sum_rows(np.sqrt(variance)[:, None] * weights, sets) ** 2
        return sum_rows(squares, (units[0][first_rows(sets)], units[1]))

    def alike(self, frame: pd.DataFrame, unit: Floats) -> Floats:
        """An id for each row that is the same where the sums of two units move together."""
        return unit


@dataclass(frozen=True)
class ByNobody(Sharing):
    """Each row's error is its own, until a census ratio spreads it over the nation."""

    relative: bool = False
    """Whether the standard error grows in step with the population; otherwise the variance does."""

    def remaining(self, held: Share) -> Floats:
        return held.remaining_relative if self.relative else held.remaining_in_step

    def summand(self, variance: Floats, keys: Keys) -> Floats:
        return variance

    def across_areas(self, summands: Floats, nation: Grouping) -> Floats:
        return nation.add_up(
            nation.by_cohort(summands) * self.remaining(nation.held), nation.cohorts
        )


@dataclass(frozen=True)
class ByArea(Sharing):
    """One relative error serves all of an area's cohorts, and a census ratio spreads it."""

    apart: Sequence[str] = ()
    """Columns whose values each have an error of their own."""
    needs_areas = True

    def remaining(self, held: Share) -> Floats:
        return held.remaining_relative

    def keys(
        self, frame: pd.DataFrame, variance: Floats, known: Collection[str]
    ) -> dict[str, Floats]:
        """The areas' keys are known already, if the frame has any."""
        if unclear := possible_area_names(frame):
            warn(
                "no_region_column",
                f"The frame has no region column, so total() takes all rows for one area, and adds "
                f"their errors as shared. If {some(unclear)} names the areas, call it region. If "
                "they are one area, add a region column with its name.",
            )
        return {}

    def within_areas(self, summands: Floats, areas: Areas) -> Floats:
        """The errors of the total's own areas, less what the ratio passes on to the others."""
        grouping = areas.grouping
        each = grouping.split([*areas.area_keys, *present(grouping.table, self.apart)])
        return grouping.add_up(sum_rows(summands * areas.kept, each) ** 2, each)

    def across_areas(self, summands: Floats, nation: Grouping) -> Floats:
        """The errors of the other areas, which reach the total through the ratio."""
        parts = nation.split(present(nation.table, self.apart))
        passed_on = summands * nation.for_rows(nation.held.from_others)
        return nation.add_up(sum_rows(passed_on, parts) ** 2, parts)

    def sharers(self, frame: pd.DataFrame) -> Coded:
        return group_rows(frame, present(frame, [*area_names(frame), *self.apart]))

    def alike(self, frame: pd.DataFrame, unit: Floats) -> Floats:
        """Units within one area, such as its strata, have its error in common."""
        area = group_ids(frame, area_names(frame))
        units = coded(unit)
        several = any_rows(area != of_groups(area, units)[units[0]], units)
        return np.where(several[units[0]], unit, area)


@dataclass(frozen=True)
class ByNation(Sharing):
    """One relative error serves every area, so a census ratio takes it out."""

    each_cohort: bool = False
    """Whether each national cohort has one of its own."""

    def remaining(self, held: Share) -> Floats:
        return held.remaining_common**2

    def across_areas(self, summands: Floats, nation: Grouping) -> Floats:
        sets = nation.cohorts if self.each_cohort else nation.totals
        return nation.add_up(sum_rows(nation.common(summands), sets) ** 2, sets)

    def sharers(self, frame: pd.DataFrame) -> Coded:
        return national_cohorts(frame) if self.each_cohort else group_rows(frame, [])

    def alike(self, frame: pd.DataFrame, unit: Floats) -> Floats:
        return group_ids(frame, recorded_strata(frame) if self.each_cohort else [])
