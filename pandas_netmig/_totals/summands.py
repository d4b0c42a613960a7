"""A frame of estimates as summands, which can be added up in any order and in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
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
from pandas_netmig._columns.values import count_names, labelled, numbers, present
from pandas_netmig._contracts.cohorts import check_unique
from pandas_netmig._errors import NetmigError, some
from pandas_netmig._estimates.checks import checked_estimates
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import Share
from pandas_netmig._keys import Coded, as_names, first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._totals.labels import band_numbers
from pandas_netmig._types import Bools, Floats, Names
from pandas_netmig._uncertainty.checks import row_variances
from pandas_netmig._uncertainty.links import LINKS
from pandas_netmig._uncertainty.methods import own_intervals
from pandas_netmig._uncertainty.sharing import Areas, Grouping, NationalCohorts, row_shares
from pandas_netmig._uncertainty.source import Source
from pandas_netmig._uncertainty.sources import SOURCES, sources_in

LABELS = ["method", "ci_method", "ci_level", "rate_base", "forward_weight"]
BAND, STATE, NATION = "_band", "_state", "_nation_"
"""Working columns: the age band, the row's state, and the prefix of its national cohort's keys."""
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

    def area_sources(self, summands: pd.DataFrame) -> list[Source]:
        """The sources of which a part must be worked out area by area."""
        return [one for one in sources_in(summands) if self.covariance and one.shared.needs_areas]

    def group_names(self, summands: pd.DataFrame) -> list[str]:
        """The keys of the totals."""
        return present(summands, [*self.by, *PERIOD, BAND])


def nation_names(summands: pd.DataFrame) -> list[str]:
    """The keys of the national cohorts within each total."""
    return [name for name in summands.columns if str(name).startswith(NATION)]


def national_cohorts_in(summands: pd.DataFrame, totals: Coded) -> NationalCohorts:
    """Work out what each total holds of each national cohort."""
    cohorts = Grouping(summands, totals).split(nation_names(summands))
    own = numbers(summands, "share")
    concentration = own * numbers(summands, "concentration", 0)
    share, squares, weighted = (
        sum_rows(values, cohorts) for values in (own, numbers(summands, "squares"), concentration)
    )
    taken = sum_rows(numbers(summands, "taken"), cohorts) if "taken" in summands.columns else share
    held = Share(share, squares, divide(weighted, share, empty=0), taken)
    return NationalCohorts(summands, totals, cohorts, held)


@dataclass(frozen=True)
class Summands:
    """One row for each cohort: its keys, and what it adds to each sum."""

    table: pd.DataFrame
    area_keys: list[str]
    series_keys: list[str]
    frame: pd.DataFrame
    """The checked estimates."""

    def summed(self, options: TotalOptions) -> pd.DataFrame:
        """The summands added up over the areas of each total."""
        apart = [name for name in self.series_keys if name not in options.by]
        return sum_alike(self.table.drop(columns=apart))

    def area_parts(
        self, options: TotalOptions, everyone: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Each total's variance that adds up over areas; ``everyone`` has all areas' summands."""
        names = options.group_names(self.table)
        totals = group_rows(self.table, names)
        keys = self.table.iloc[first_rows(totals)][names].reset_index(drop=True)
        sources = options.area_sources(self.table)
        if not sources:
            return keys
        taken = "taken" if "taken" in self.table.columns else "share"
        if everyone is None:
            cohorts = Grouping(self.table, totals).split(nation_names(self.table))
            share = sum_rows(numbers(self.table, taken), cohorts)[cohorts[0]]
        else:
            names = [*names, *nation_names(everyone)]
            whole = sum_alike(everyone[[*names, taken]])
            share = numbers(whole, taken)[match_rows(self.table, whole, names)]
        areas = Areas(self.table, totals, self.area_keys, self.series_keys, share)
        return keys.assign(**{s.column: s.shared.within_areas(s.column, areas) for s in sources})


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


def sum_alike(table: pd.DataFrame) -> pd.DataFrame:
    """Sum the rows whose keys are all the same."""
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
    missing = np.isnan(numbers(frame, "net_migration"))
    skipped = missing & options.skip_missing
    state = np.where(unborn_rows(frame), UNBORN, np.where(skipped, SKIPPED, COUNTED))
    series = series_names(frame)
    names = present(frame, [*options.by, *PERIOD, "age_end", "ages", *LABELS, *series])
    keys = {name: frame[name].array for name in names} | {STATE: state}
    if options.age_bands is not None:
        keys[BAND] = band_numbers(frame, options.age_bands)
    values = {name: numbers(frame, name) for name in count_names(frame)}
    values |= _births_apart(frame, birth_rows(frame) & (state == COUNTED))
    if "se" in frame.columns:
        sharing, errors = _errors(frame, options)
        keys, values = keys | sharing, values | {"se": numbers(frame, "se")} | errors
    values = {name: np.where(state == COUNTED, column, 0) for name, column in values.items()}
    return Summands(pd.DataFrame(keys | values, copy=False), area_names(frame), series, frame)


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


def _errors(frame: pd.DataFrame, options: TotalOptions) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The keys that say with whom each row's errors are shared, and the errors' summands."""
    if not options.covariance:
        return {}, {one.column: values for one, values in row_variances(frame, "total").items()}
    if not present(frame, ["survival_ratio", LINKS]):
        raise NetmigError(
            "Totals no longer say which errors they share, so they cannot be totalled again. "
            "Call total() on the cohorts, with their survival_ratio."
        )
    variances = row_variances(frame, "total")
    published = labelled(frame, "ci_method", *own_intervals())
    within = published & _within_nation(frame) if published.any() else published
    held = row_shares(frame, ~published | within)
    nation = national_cohort_keys(frame).drop(columns=[*PERIOD, "age_start"], errors="ignore")
    keys = {f"{NATION}{name}": column.array for name, column in nation.items()}
    if held.share.any():
        keys["concentration"] = held.concentration
    summands = {"share": held.share, "squares": held.squares}
    if held.taken is not held.share:
        summands["taken"] = held.taken
    if within.any():
        summands[ROWS] = 1.0 * within
    for source, variance in variances.items():
        keys |= source.shared.keys(frame, variance, keys)
        own = divide(variance, source.shared.remaining(held), empty=0)
        own[within] = variance[within]
        summands[source.column] = source.shared.summand(own, keys)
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


def variances_of_totals(
    table: pd.DataFrame, totals: Coded, within_areas: pd.DataFrame
) -> dict[str, Floats]:
    """Each total's variance by source. ``within_areas`` has a row for each total."""
    nation = national_cohorts_in(table, totals)
    return {
        one.name: one.shared.across_areas(one.column, nation) + numbers(within_areas, one.column, 0)
        for one in sources_in(table)
    }
