"""A frame of estimates as summands, which can be added up in any order and in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import birth_rows, unborn_rows, years_between, years_exposed
from pandas_netmig._errors import NetmigError, some
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.columns import summed_names
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import as_names, first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._frames.keys import (
    PERIOD,
    area_names,
    holds_whole_nation,
    key_names,
    national_cohort_keys,
    series_names,
)
from pandas_netmig._frames.partition import everywhere, is_partition, own_rows
from pandas_netmig._frames.values import (
    count_names,
    for_reading,
    found_once,
    has_columns,
    labelled,
    numbers,
    present,
)
from pandas_netmig._intervals.checks import checked_scale, scaled
from pandas_netmig._intervals.grouping import NATION, Areas, Grouping, nation_names
from pandas_netmig._intervals.links import LINKS
from pandas_netmig._intervals.methods import own_intervals
from pandas_netmig._intervals.sharing import row_shares
from pandas_netmig._intervals.sources import SOURCES, Source, sources_in
from pandas_netmig._intervals.total_labels import band_numbers
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._types import Bools, Floats, Ints, Names

LABELS = ["method", "ci_method", "ci_level", "rate_base", "forward_weight"]
BAND, STATE = "_band", "_state"
"""Working columns: the age band, and whether the row counts."""
UNEXPOSED = "_unexposed"
"""A working column: the person-years of the period that passed before people were born."""
ROWS = "_rows"
"""A working column that counts the rows of an estimator's own interval."""
SCALE = "_scale"
"""A working column: the factor on the row's ``var_`` columns; zero if it is not counted."""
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

    A row that is not counted has its counts and variances as they came, and zero for the rest.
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
        if SCALE in table.columns:
            errors = {one.column: self.of_source(one) for one in sources_in(table)}
            table = table.drop(columns=SCALE).assign(squares=table["share"] ** 2, **errors)
        own = _sum_alike([table])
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

    def of_source(self, source: Source) -> Floats:
        """The rows' summands of one error. They are made as needed, which spares much memory."""
        table, shared = self.table, source.shared
        variance = scaled(numbers(table, source.column), numbers(table, SCALE))
        remaining = shared.remaining(self.grouping.held_by_rows)
        if ROWS in table.columns:
            remaining = np.where(numbers(table, ROWS) > 0, 1, remaining)
        return shared.summand(divide(variance, remaining, empty=0, out=variance), table)

    def variances(self) -> dict[str, Floats]:
        """Each total's variance by source, allowing for the errors that rows share."""
        within: dict[str, Floats] = {}
        across = {}
        for source in sources_in(self.table):
            own, across[source.name] = self._parts(source)
            within |= {} if own is None else {source.name: own}
        within = self.over_all_areas("variances within areas", within)
        none = np.zeros(self.of_all_areas.totals[1])
        return {name: part + within.get(name, none) for name, part in across.items()}

    def _parts(self, source: Source) -> tuple[Floats | None, Floats | float]:
        """The variance from one source within these areas, if it has any, and across all."""
        whole, shared, own = self.of_all_areas, source.shared, self.of_source(source)
        within = shared.within_areas(own, self._areas) if shared.needs_areas else None
        of_all = numbers(whole.table, source.column) if self.is_partial else own
        return within, shared.across_areas(of_all, whole)

    @cached_property
    def _areas(self) -> Areas:
        whole = self.of_all_areas
        kept = whole.for_rows(whole.held.kept)
        if self.is_partial:
            names = [*whole.names, *nation_names(whole.table)]
            kept = kept[match_rows(self.table, whole.table, names)]
        return Areas(self.grouping, self.area_keys, self.series_keys, kept)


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
    if "se" in frame.columns:
        sharing, weights = _errors(frame, options)
        left_out = np.flatnonzero(state != COUNTED)
        for column in weights.values():
            column[left_out] = 0
        errors = ["se", *(source.column for source in sources_in(frame))]
        keys |= sharing
        values |= {name: numbers(frame, name) for name in errors} | weights
    table = for_reading(keys | values)
    areas = area_names(frame)
    is_partial = is_partition() and areas[-1] not in options.by
    if is_partial and not (own := own_rows(frame)).all():
        table, frame = table[own], frame[own]
    return Summands(Grouping(table, options.group_names(table)), areas, series, frame, is_partial)


def _births_apart(frame: pd.DataFrame, born: Bools) -> dict[str, Floats]:
    """A birth cohort's first count is no part of the first census."""
    values = {}
    if born.any() and "population_start" in frame.columns:
        start = numbers(frame, "population_start")
        values = {"population_start": np.where(born, 0, start), "births": np.where(born, start, 0)}
    if (born.any() or "netmig_years" in frame.columns) and has_columns(
        frame, *PERIOD, "population_end"
    ):
        lost = years_between(frame) - years_exposed(frame)
        values[UNEXPOSED] = lost * numbers(frame, "population_end")
    return values


def _errors(frame: pd.DataFrame, options: TotalOptions) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The keys that say who shares each row's errors, and what it adds to them, as new arrays."""
    if not options.covariance:
        scale, names = checked_scale(frame, "total"), [one.column for one in sources_in(frame)]
        return {}, {name: scaled(numbers(frame, name), scale) for name in names}
    if not present(frame, ["survival_ratio", LINKS]):
        raise NetmigError(
            "Totals no longer say which errors they share, so they cannot be totalled again. "
            "Call total() on the cohorts, with their survival_ratio."
        )
    scale = checked_scale(frame, "total")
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
    summands = {SCALE: scale, "share": held.share}
    if held.taken is not held.share:
        summands["taken"] = held.taken
    if within.any():
        summands[ROWS] = 1.0 * within
    for source in sources_in(frame):
        keys |= source.shared.keys(frame, numbers(frame, source.column), keys)
    return keys, summands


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
