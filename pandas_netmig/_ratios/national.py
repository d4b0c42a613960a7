"""Census survival ratios, from national sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.align import Cohorts, Period
from pandas_netmig._cohorts.checks import NATIONAL_SLACK
from pandas_netmig._errors import refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._keys import first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._ratios.standard import fitted_ratios
from pandas_netmig._side_tables.age_groups import require_covered, shared_bands
from pandas_netmig._side_tables.join import SideTable, check_one_sex
from pandas_netmig._types import Floats, Ints

_SUMS = ["start", "end", "squares", "counted", "areas"]


@dataclass(frozen=True)
class Nation:
    """Sums over areas, for each sex and stratum by cohort.

    An area's cohort that lacks either count is on neither side of the ratio.
    """

    keys: pd.DataFrame
    start: Floats
    end: Floats
    squares: Floats
    """The sum of the areas' squared first counts."""
    counted: Floats
    """Everybody at the second census, whether or not the first count is known."""
    areas: Floats

    def sum_to(self, names: Sequence[str]) -> "Nation":
        """Add the sums up to fewer keys, or merge rows that have the same keys."""
        groups = group_rows(self.keys, names)
        keys = self.keys.iloc[first_rows(groups)][list(names)].reset_index(drop=True)
        return Nation(keys, *(sum_rows(getattr(self, name), groups) for name in _SUMS))

    def find(self, keys: pd.DataFrame) -> Ints:
        """Find each series's nation."""
        names = list(self.keys.columns)
        position = match_rows(keys, self.keys, names)
        if (position < 0).any():
            cases = keys.loc[position < 0, names].drop_duplicates()
            raise refusal(
                "reference= has no counts for", cases, "Add them, spelled as in the data."
            )
        return position


def sum_areas(keys: pd.DataFrame, start: Floats, end: Floats, names: Sequence[str]) -> Nation:
    """Sum two counts over everything but the named keys."""
    unknown, counted = np.isnan(start + end), np.fmax(end, 0)
    start, end = start.copy(), end.copy()
    start[unknown] = end[unknown] = 0
    return Nation(keys, start, end, start**2, counted, np.ones(len(end))).sum_to(names)


def national_sums(cohorts: Cohorts, names: Sequence[str]) -> Nation:
    """Sum a period's cohorts over everything but the named keys."""
    return sum_areas(cohorts.keys, cohorts.start, cohorts.end, names)


def merge_nations(parts: Sequence[Nation]) -> Nation:
    """Add up the sums of several sets of areas."""
    keys = pd.concat([part.keys for part in parts], ignore_index=True)
    sums = (np.concatenate([getattr(part, name) for part in parts]) for name in _SUMS)
    return Nation(keys, *sums).sum_to(list(keys.columns))


def require_several_areas(nation: Nation) -> None:
    """Refuse a nation of one area."""
    alone = nation.areas < 2
    if alone.any():
        raise refusal(
            "Census ratios of a single region would give zero net migration by construction",
            nation.keys[alone],
            "Pass the national population as reference=, or a life table as life_table=.",
        )


def closed(nation: Nation, period: Period, international: SideTable) -> Nation:
    """Take net international migration out of the national counts at the second census."""
    lower, upper = period.bounds_for(international.age)
    band, member = shared_bands(international, lower, upper)
    require_covered(international, (band < 0) & nation.start.any(axis=0), lower, upper)
    check_one_sex(international, nation.keys)
    position = international.find(nation.keys.assign(start=period.start, end=period.end))
    years = international.year_shares(*period.dates)
    moved = international.combine(position, years[:, None, None] * member)[:, band]
    if np.isnan(moved[:, band >= 0]).any():
        cases = nation.keys[np.isnan(moved[:, band >= 0]).any(axis=1)]
        raise refusal("international= has empty values", cases, "Fill them in.")
    together = sum_rows(nation.counted, (position, len(international.keys)))[position]
    share = divide(nation.end, together @ (band[:, None] == band), empty=0)
    if len(set(position)) < len(position) or len(set(band[band >= 0])) < (band >= 0).sum():
        warn(
            "international= is coarser than the cohorts, so it is prorated by the population at "
            "the second census. Migrants are usually younger: give it by sex and age if you can."
        )
    end = nation.end - np.where(band >= 0, moved * share, 0)
    if (end < 0).any():
        raise refusal(
            "international= is larger than the national cohort that it is taken from",
            nation.keys[(end < 0).any(axis=1)],
            "Check its units, and that its ages are those at the second census.",
        )
    return replace(nation, end=end)


def census_columns(cohorts: Cohorts, own: Nation, nation: Nation) -> dict[str, Floats]:
    """Each series's census ratio (UN Manual VI, equation 13), and what its interval needs.

    ``own`` holds the sums over the frame's areas. Where the nation has others too and does not
    list them, they are taken to be of like sizes.
    """
    at = nation.find(own.keys)
    start = np.where(nation.start == 0, np.nan, nation.start)[at]
    ratio = nation.end[at] / start
    if (own.start > NATIONAL_SLACK * start).any():
        warn(
            "reference= has fewer people than the frame, so it is taken as a separate population "
            "that lends its ratios. For the usual method, give the nation that holds the areas."
        )
        start = np.full_like(start, np.nan)
    whole = nation.sum_to([name for name in nation.keys.columns if name != "birthplace"])
    fitted = fitted_ratios(cohorts.period, whole.start, whole.end)[whole.find(own.keys)]
    listed = (nation.areas[at] > 1)[:, None]
    concentration = np.where(
        listed,
        divide(nation.squares[at], start**2, empty=0),
        divide(own.squares, start * own.start, empty=0),
    )
    columns = {
        "survival_ratio": ratio,
        "life_table_ratio": fitted,
        "national_start": start,
        "concentration": concentration,
    }
    series = own.find(cohorts.keys)
    return {name: values.take(series, axis=0) for name, values in columns.items()}
