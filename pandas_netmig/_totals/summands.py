"""A frame of estimates as summands, which can be added up in any order and in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import birth_rows, unborn_rows, years_between, years_exposed
from pandas_netmig._columns.declared import summed_names
from pandas_netmig._columns.keys import (
    PERIOD,
    area_names,
    holds_whole_nation,
    key_names,
    national_cohort_keys,
    series_names,
)
from pandas_netmig._columns.reading import for_reading, found_once
from pandas_netmig._columns.values import count_names, labelled, numbers, present
from pandas_netmig._contracts.cohorts import check_unique
from pandas_netmig._errors import NetmigError, some
from pandas_netmig._estimates.checks import checked_estimates
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import Share
from pandas_netmig._keys import as_names, first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._partition import everywhere, is_partition, own_rows
from pandas_netmig._totals.labels import band_numbers
from pandas_netmig._types import Bools, Floats, Ints, Names
from pandas_netmig._uncertainty.checks import row_variances
from pandas_netmig._uncertainty.grouping import NATION, Areas, Grouping, nation_names
from pandas_netmig._uncertainty.links import LINKS
from pandas_netmig._uncertainty.methods import own_intervals
from pandas_netmig._uncertainty.sharing import row_shares
from pandas_netmig._uncertainty.sources import SOURCES, sources_in

LABELS = ["method", "ci_method", "ci_level", "rate_base", "forward_weight"]
BAND, STATE = "_band", "_state"
"""Working columns: the age band, and whether the row counts."""
UNEXPOSED = "_unexposed"
"""A working column: the person-years of the period that passed before people were born."""
ROWS = "_rows"
"""A working column that counts the rows of an estimator's own interval."""
COUNTED, UNBORN, SKIPPED = range(3)


class TotalOptions:
    """The arguments of ``total``."""

    def __init__(
        self, by: Names, age_bands: Sequence[float] | None, covariance: bool, skip_missing: bool
    ) -> None:
        self.by, self.age_bands = as_names(by), age_bands
        self.covariance, self.skip_missing = covariance, skip_missing

    def group_names(self, summands: pd.DataFrame) -> list[str]:
        """The keys of the totals."""
        return present(summands, [*self.by, *PERIOD, BAND])


@found_once
def counted_rows(summands: pd.DataFrame) -> Bools:
    """Mark the rows that go into their totals."""
    return summands[STATE].to_numpy() == COUNTED


@dataclass(frozen=True)
class Summands:
    """One row for each cohort: its keys, and what it adds to each sum.

    A row that is not counted has its counts and ``se`` as they came, and zero for the rest.
    """

    grouping: Grouping
    area_keys: list[str]
    series_keys: list[str]
    frame: pd.DataFrame
    """The checked estimates."""
    is_partial: bool = False
    """Whether other partitions hold more of its totals' rows."""

    @property
    def table(self) -> pd.DataFrame:
        """The rows."""
        return self.grouping.table

    @cached_property
    def of_all_areas(self) -> Grouping:
        """The summands of every area of each total, which may have been added up already."""
        if not self.is_partial:
            return self.grouping
        apart = [name for name in self.series_keys if name not in self.grouping.names]
        table = self.table.drop(columns=apart)
        own = _sum_alike([table.assign(squares=table["share"] ** 2) if "share" in table else table])
        return Grouping(everywhere("summands", own, _sum_alike), self.grouping.names)

    def over_all_areas(self, topic: str, sums: dict[str, Floats]) -> dict[str, Floats]:
        """Add the other partitions' sums to these. Their totals are those of ``of_all_areas``."""
        if not self.is_partial or not sums:
            return sums
        own = np.zeros((self.of_all_areas.totals[1], len(sums)))
        own[self.place_of_totals] = np.column_stack(list(sums.values()))
        return dict(zip(sums, everywhere(topic, own, partial(np.sum, axis=0)).T, strict=True))

    @cached_property
    def place_of_totals(self) -> Ints:
        """Where each of its totals stands among those of all areas."""
        if not self.is_partial:
            return np.arange(self.grouping.totals[1])
        return match_rows(self.grouping.keys, self.of_all_areas.keys, self.grouping.names)

    def variances(self) -> dict[str, Floats]:
        """Each total's variance by source, allowing for the errors that rows share."""
        whole, sources = self.of_all_areas, sources_in(self.table)
        own = [one for one in sources if one.shared.needs_areas]
        areas = (
            Areas(self.grouping, self.area_keys, self.series_keys, self._kept()) if own else None
        )
        parts = {one.name: one.shared.within_areas(one.column, areas) for one in own if areas}
        parts = self.over_all_areas("variances within areas", parts)
        return {
            one.name: one.shared.across_areas(one.column, whole)
            + parts.get(one.name, np.zeros(whole.totals[1]))
            for one in sources
        }

    def _kept(self) -> Floats:
        whole = self.of_all_areas
        kept = whole.for_rows(whole.held.kept)
        if not self.is_partial:
            return kept
        names = [*whole.names, *nation_names(whole.table)]
        return kept[match_rows(self.table, whole.table, names)]


def _value_names() -> list[str]:
    return [
        *summed_names(),
        UNEXPOSED,
        "se",
        "share",
        "squares",
        "taken",
        ROWS,
        *(source.column for source in SOURCES),
    ]


def _sum_alike(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Sum the rows whose keys are all the same."""
    table = pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
    values = present(table, _value_names())
    names = [name for name in table.columns if name not in values]
    groups = group_rows(table, names)
    sums = {name: sum_rows(numbers(table, name), groups) for name in values}
    return table.iloc[first_rows(groups)][names].reset_index(drop=True).assign(**sums)


def read_summands(frame: pd.DataFrame, options: TotalOptions) -> Summands:
    """Check a frame of estimates and turn it into summands."""
    frame = checked_estimates(frame, "total")
    _check_by(frame, options)
    check_unique(frame, options.by)
    state = np.full(len(frame), COUNTED, dtype=np.int8)
    if options.skip_missing:
        state[np.isnan(numbers(frame, "net_migration"))] = SKIPPED
    state[unborn_rows(frame)] = UNBORN
    series = series_names(frame)
    names = present(frame, [*options.by, *PERIOD, "age_end", "ages", *LABELS, *series])
    keys = {name: frame[name].array for name in names} | {STATE: state}
    if options.age_bands is not None:
        keys[BAND] = band_numbers(frame, options.age_bands)
    values = {name: numbers(frame, name) for name in count_names(frame)}
    values |= _births_apart(frame, birth_rows(frame) & (state == COUNTED))
    held = None
    if "se" in frame.columns:
        sharing, errors, held = _errors(frame, options)
        left_out = np.flatnonzero(state != COUNTED)
        for column in errors.values():
            column[left_out] = 0
        keys, values = keys | sharing, values | {"se": numbers(frame, "se")} | errors
    table = for_reading(keys | values)
    areas = area_names(frame)
    is_partial = is_partition() and areas[-1] not in options.by
    if is_partial and not (own := own_rows(frame)).all():
        table, frame, held = table[own], frame[own], None
    grouping = Grouping(table, options.group_names(table), held)
    return Summands(grouping, areas, series, frame, is_partial)


def _births_apart(frame: pd.DataFrame, born: Bools) -> dict[str, Floats]:
    """A birth cohort's first count is no part of the first census."""
    values = {}
    if born.any() and "population_start" in frame.columns:
        start = numbers(frame, "population_start")
        values = {"population_start": np.where(born, 0, start), "births": np.where(born, start, 0)}
    if (born.any() or "netmig_years" in frame.columns) and {*PERIOD, "population_end"} <= set(
        frame
    ):
        lost = years_between(frame) - years_exposed(frame)
        values[UNEXPOSED] = lost * numbers(frame, "population_end")
    return values


def _errors(
    frame: pd.DataFrame, options: TotalOptions
) -> tuple[dict[str, Any], dict[str, Floats], Share | None]:
    """The keys of who shares each row's errors, their summands as new arrays, and its share."""
    if not options.covariance:
        return {}, {one.column: values for one, values in row_variances(frame, "total")}, None
    if not present(frame, ["survival_ratio", LINKS]):
        raise NetmigError(
            "Totals no longer say which errors they share, so they cannot be totalled again. "
            "Call total() on the cohorts, with their survival_ratio."
        )
    variances = row_variances(frame, "total")
    published = labelled(frame, "ci_method", *own_intervals())
    within = published & _within_nation(frame) if published.any() else published
    held = row_shares(frame, ~published | within)
    keys = {
        f"{NATION}{name}": column
        for name, column in national_cohort_keys(frame).items()
        if name not in (*PERIOD, "age_start")
    }
    if held.share.any():
        keys["concentration"] = held.concentration
    summands = {"share": held.share}
    if held.taken is not held.share:
        summands["taken"] = held.taken
    if within.any():
        summands[ROWS] = 1.0 * within
    for source, variance in variances:
        keys |= source.shared.keys(frame, variance, keys)
        remaining = source.shared.remaining(held)
        remaining = np.where(within, 1, remaining) if within.any() else remaining
        own = divide(variance, remaining, empty=0, out=variance)
        summands[source.column] = source.shared.summand(own, keys)
    return keys, summands, held


def _within_nation(frame: pd.DataFrame) -> Bools:
    """Mark the rows whose nation is the sum of the areas that were estimated together.

    An estimator's own interval takes an area and its nation as independent. For these rows a total
    knows better: the nation's error is the areas' own, and cancels as it does for census ratios.
    """
    if "netmig_whole" in frame.columns:
        return frame["netmig_whole"].astype(str).isin(["True", "1", "1.0"]).to_numpy()
    return holds_whole_nation(frame)


def _check_by(frame: pd.DataFrame, options: TotalOptions) -> None:
    wrong = [name for name in options.by if name not in frame.columns or name in _value_names()]
    if wrong:
        usable = [name for name in key_names(frame) if name not in PERIOD]
        raise NetmigError(
            f"by= names {some(wrong)}, which is no key column of the frame. It has {some(usable)}; "
            "for broad ages use age_bands=."
        )
