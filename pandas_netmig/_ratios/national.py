"""Census survival ratios, from national sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.align import Cohorts
from pandas_netmig._cohorts.checks import NATIONAL_SLACK
from pandas_netmig._errors import for_keys, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._keys import first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._ratios.standard import fitted_ratios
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
    end = cohorts.end if cohorts.international is None else cohorts.end - cohorts.international
    return sum_areas(cohorts.keys, cohorts.start, end, names)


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


def census_columns(cohorts: Cohorts, own: Nation, nation: Nation) -> dict[str, Floats]:
    """Each series's census ratio (UN Manual VI, equation 13), and what its interval needs.

    ``own`` holds the sums over the frame's areas. Where the nation has others too and does not
    list them, they are taken to be of like sizes.
    """
    at = nation.find(own.keys)
    start = np.where(nation.start == 0, np.nan, nation.start)[at]
    ratio = nation.end[at] / start
    if (larger := (own.start > NATIONAL_SLACK * start).any(axis=1)).any():
        warn(
            f"reference= has fewer people than the frame{for_keys(own.keys[larger])}, so it is "
            "taken as a separate population that lends its ratios. For the usual method, give the "
            "nation that holds the areas."
        )
        start = np.full_like(start, np.nan)
    whole = nation.sum_to([name for name in nation.keys.columns if name != "birthplace"])
    fitted = fitted_ratios(cohorts.period, whole.keys, whole.start, whole.end)[whole.find(own.keys)]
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
