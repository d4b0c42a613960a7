"""Census survival ratios, from national sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts
from pandas_netmig._census.cohort_checks import NATIONAL_SLACK
from pandas_netmig._errors import Argument, Message, for_keys, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import first_rows, group_rows, match_rows, rows_at, sum_rows
from pandas_netmig._survival.stand_in import fitted_ratios
from pandas_netmig._types import Bools, Floats, Ints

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
        keys = rows_at(self.keys, names, first_rows(groups))
        return Nation(keys, *(sum_rows(getattr(self, name), groups) for name in _SUMS))

    def find(self, keys: pd.DataFrame) -> Ints:
        """Find each series's nation."""
        if keys is self.keys:
            return np.arange(len(keys))
        names = list(self.keys.columns)
        position = match_rows(keys, self.keys, names)
        if (position < 0).any():
            cases = keys.loc[position < 0, names].drop_duplicates()
            raise refusal(
                Message("{reference=} has no counts for"),
                cases,
                "Add them, spelled as in the data.",
            )
        return position


def sum_areas(keys: pd.DataFrame, start: Floats, end: Floats, names: Sequence[str]) -> Nation:
    """Sum two counts over everything but the named keys."""
    unknown, counted = np.isnan(start + end), np.fmax(end, 0)
    start, end = start.copy(), end.copy()
    start[unknown] = end[unknown] = 0
    return Nation(keys, start, end, start**2, counted, np.ones(len(end))).sum_to(names)


def national_sums(cohorts: Cohorts, names: Sequence[str], series: Bools | None = None) -> Nation:
    """Sum a period's cohorts, or those of some series, over everything but the named keys."""
    end = cohorts.end if cohorts.international is None else cohorts.end - cohorts.international
    if series is not None and not series.all():
        return sum_areas(cohorts.keys[series], cohorts.start[series], end[series], names)
    return sum_areas(cohorts.keys, cohorts.start, end, names)


def merge_nations(parts: list[list[Nation]]) -> list[Nation]:
    """Add up the sums of several sets of areas, period by period."""
    return parts[0] if len(parts) == 1 else [_merged(one) for one in zip(*parts, strict=True)]


def _merged(parts: Sequence[Nation]) -> Nation:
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
            Message(
                "Pass the national population as {reference=}, or a life table as {life_table=}."
            ),
        )


def census_columns(cohorts: Cohorts, own: Nation, nation: Nation) -> dict[str, Floats]:
    """Each series's census ratio (UN Manual VI, equation 13), and what its interval needs."""
    at = nation.find(own.keys)
    whole, within = nation, at
    if "birthplace" in nation.keys.columns:
        whole = nation.sum_to(list(nation.keys.columns.drop("birthplace")))
        within = whole.find(own.keys)
    fitted = fitted_ratios(cohorts.period, whole.keys, whole.start, whole.end)[within]
    if (larger := (own.start > NATIONAL_SLACK * nation.start[at]) & (nation.start[at] > 0)).any():
        cases = own.keys[larger.any(axis=1)]
        warn(
            "separate_reference",
            Argument("reference")
            + f" has fewer people than the frame{for_keys(cases)}, so it is taken as a separate "
            "population that lends its ratios. For the usual method, give the nation that holds "
            "the areas.",
            rows=cases,
        )
    ratio = divide(nation.end, nation.start)[at]
    columns = {"survival_ratio": ratio, "life_table_ratio": fitted} | share_columns(own, nation)
    series = own.find(cohorts.keys)
    return {name: values.take(series, axis=0) for name, values in columns.items()}


def share_columns(own: Nation, nation: Nation) -> dict[str, Floats]:
    """The nation's size and concentration, for each of the sums over the frame's ``own`` areas.

    Where the nation has other areas too and does not list them, they are taken to be of like sizes.
    """
    at = nation.find(own.keys)
    start = np.where(nation.start == 0, np.nan, nation.start)[at]
    if (own.start > NATIONAL_SLACK * start).any():
        start = np.full_like(start, np.nan)
    concentration = np.where(
        (nation.areas[at] > 1)[:, None],
        divide(nation.squares[at], start**2, empty=0),
        divide(own.squares, start * own.start, empty=0),
    )
    return {"national_start": start, "concentration": concentration}
