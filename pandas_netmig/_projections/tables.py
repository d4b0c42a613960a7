"""The tables that steer a projection: control totals, fixed populations and migration factors.

Each class takes ``keys``, which has one row for each projected series. Counts are matrices of
series by age group, and ``edges`` holds the exact ages that bound those groups.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise, product
from typing import TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortAges
from pandas_netmig._census.panel import Census, keys_missing_from
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.side_tables import (
    SideTable,
    containing,
    join_side_table,
    require_keys,
    values_for_cohorts,
)
from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    NetmigError,
    check_frame,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas.age_groups import common_edges, sum_groups
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide, overlap, weigh
from pandas_netmig._formulas.projection import Margin, proportional_fit
from pandas_netmig._frames.age_labels import labels_between
from pandas_netmig._frames.column_names import KEY_ROLES, name_columns
from pandas_netmig._frames.groups import Coded, group_rows, match_rows, sum_rows
from pandas_netmig._frames.times import Time, decimal_year, same_time, time_column, time_name
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._migration.estimator import ROUNDING_TOLERANCE
from pandas_netmig._types import Bools, Floats

Tables: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame] | None
Edges: TypeAlias = Mapping[Time, Floats]
"""The dates to be scaled, each with the exact ages that bound its groups."""
ROUNDING_SHARE = 0.0005
"""Tables that were rounded separately may disagree by up to this share of a total."""
FAR_SCALING = 3
"""Totals that are this many times larger or smaller than the census are probably a mistake."""


def listed(name: str, given: Tables) -> list[pd.DataFrame]:
    """Return as a list an argument that takes one table, several or None."""
    if given is None:
        return []
    tables = list(given) if isinstance(given, list | tuple) else [given]
    for table in tables:
        check_frame(name, table)
    return tables


class _ControlTable:
    """One table of control totals, read as a population."""

    def __init__(self, table: pd.DataFrame, keys: pd.DataFrame, edges: Edges) -> None:
        by = [name for name in keys.columns if name in table.columns and name not in KEY_ROLES]
        with _advice("A table of totals must hold only one variant, in one row for each total."):
            try:
                panel = build_panel(table, by=by, partial=True)
            except NetmigError as error:
                raise error.within(Argument("totals")) from None
        names = list(panel.keys.columns)
        if extra := [name for name in names if name not in keys.columns]:
            raise NetmigError(
                f"totals= has {some(extra)}, which the population does not. Sum the totals over it."
            )
        position = match_rows(keys, panel.keys, names)
        if (position < 0).any():
            cases = keys.loc[position < 0, names].drop_duplicates()
            fix = "Add them: every area needs a total."
            raise refusal("totals= has no rows for", cases, fix, kind="table_lacks_rows")
        used, self.of_series = np.unique(position, return_inverse=True)
        self.keys = panel.keys.iloc[used]
        self.dated = [census.of_series(used) for census in panel.censuses if panel.has_time]
        if not panel.has_time and len(edges) > 1:
            raise NetmigError("For several dates, totals= needs a time column.")
        self.by_time: dict[Time, Census] = {
            time: _in_bands(census.of_series(used), groups)
            for time, groups in edges.items()
            for census in panel.censuses
            if not panel.has_time or same_time(census.time, time)
        }
        if not self.by_time:
            given = some([census.time for census in panel.censuses])
            raise NetmigError(f"totals= is for {given}, but the projections are for {some(edges)}.")
        if free := [time for time in edges if time not in self.by_time]:
            warn(
                "steps_not_scaled",
                f"A table of totals= has nothing for {some(free)}, so those dates are not scaled "
                "to it.",
            )

    def margin(self, edges: Floats, time: Time) -> Margin:
        """Return the totals of one date, and the cells that each of them covers."""
        wanted = self.by_time[time]
        band = containing(wanted.edges, edges[:-1], edges[1:])
        of_cell = self.of_series[:, None] * wanted.counts.shape[1] + band
        return Margin(of_cell, wanted.counts.ravel())

    def refuse(self, wrong: np.ndarray, time: Time, cause: str, fix: str) -> None:
        """Raise an error that names the marked totals, if there are any."""
        if wrong.any():
            census = self.by_time[time]
            row, band = np.nonzero(wrong.reshape(census.counts.shape))
            cases = self.keys.iloc[row].assign(time=time)
            if census.has_ages:
                cases["age"] = labels_between(census.edges)[band]
            raise refusal(cause, cases, fix, "totals_not_met")


def _in_bands(totals: Census, edges: Floats) -> Census:
    """Sum totals whose age groups are finer than the population's, and refuse any that misfit."""
    if not totals.has_ages:
        return totals
    bands = common_edges(totals.edges, edges)
    closed = totals.edges[np.isfinite(totals.edges)]
    is_shared = np.isin(closed, bands)
    # A total's closed group must lie within one of the population's, or consist of whole groups.
    misfits = (containing(edges, closed[:-1], closed[1:]) < 0) & ~(is_shared[:-1] & is_shared[1:])
    cut = overlap(edges[:-1], edges[1:], closed[:-1][misfits], closed[1:][misfits]).any(axis=1)
    cut |= (edges[:-1] < bands.min(initial=np.inf)) | (edges[1:] > bands.max(initial=0))
    if cut.any():
        raise NetmigError(
            f"The age groups of totals= cut through {some(labels_between(edges)[cut])}, or leave "
            "them out. Give the totals for all ages, in single years or in whole age groups."
        )
    return Census(totals.time, bands, sum_groups(totals.counts, totals.edges, bands))


class Controls:
    """All the tables of control totals."""

    def __init__(self, tables: Sequence[pd.DataFrame], keys: pd.DataFrame, edges: Edges) -> None:
        self._tables = [_ControlTable(table, keys, edges) for table in tables]

    def warn_if_far_from(self, counted: float) -> None:
        """Question a table whose first totals are on another scale than the last census."""
        for table in self._tables:
            wanted = next(iter(table.by_time.values())).counts.sum()
            if max(wanted, counted) > FAR_SCALING * min(wanted, counted):
                warn(
                    "totals_far_off",
                    f"totals= takes the population from {counted:,.0f} to {wanted:,.0f}. Check "
                    "that the totals are not in thousands, and cover the same areas as the frame.",
                    AssumptionWarning,
                )

    def warn_if_contradicted(self, censuses: Sequence[Census]) -> None:
        """Warn of totals for the date of a census that differ from it, since the census is kept."""
        for table, census in product(self._tables, censuses):
            counted = np.bincount(table.of_series, census.counts.sum(axis=1))
            for given in (own for own in table.dated if same_time(own.time, census.time)):
                wanted = given.counts.sum(axis=1)
                if (np.abs(wanted - counted) > ROUNDING_SHARE * counted + ROUNDING_TOLERANCE).any():
                    warn(
                        "totals_differ_from_census",
                        f"For {time_name(census.time)}, totals= has {wanted.sum():,.0f} people and "
                        f"the census has {counted.sum():,.0f}, or their parts differ. The census "
                        "is kept, so the series jumps there. Scale the census if the totals are "
                        "right.",
                        AssumptionWarning,
                    )

    def _at(self, time: Time) -> list[_ControlTable]:
        return [table for table in self._tables if time in table.by_time]

    def scaled(self, counts: Floats, fixed: Floats, edges: Floats, time: Time) -> Floats:
        """Scale the counts so that, together with the fixed population, they meet the totals."""
        tables, margins = self._at(time), []
        for table in tables:
            margin = table.margin(edges, time)
            left, sums = margin.totals - margin.sums(fixed), margin.sums(counts)
            table.refuse(
                np.isnan(sums + left) | (sums == 0) & (left > ROUNDING_TOLERANCE),
                time,
                "A total or a count is missing, or nobody is there to scale, for",
                "Fill it in, or give coarser totals.",
            )
            table.refuse(
                left < -ROUNDING_TOLERANCE,
                time,
                "These totals are smaller than the fixed population that they include",
                "Raise them, or lower fixed=.",
            )
            margins.append(margin._replace(totals=np.maximum(left, 0)))
        counts = proportional_fit(counts, margins)
        for table, margin in zip(tables[:-1], margins, strict=False):
            missed = np.abs(margin.sums(counts) - margin.totals)
            everyone = " and ".join(f"{other.by_time[time].counts.sum():,.0f}" for other in tables)
            table.refuse(
                missed > ROUNDING_SHARE * margin.totals + NEARLY_ZERO,
                time,
                f"The tables of totals= contradict each other. They add up to {everyone} people, "
                "and these totals cannot be met together with the others",
                "Make the tables agree on every sum that they share, such as the sum for each sex.",
            )
            if missed.max() > ROUNDING_TOLERANCE:
                warn(
                    "totals_rounded",
                    f"The tables of totals= disagree slightly for {some([time])}, as rounded "
                    "tables do. The last is met exactly, and the others to within "
                    f"{missed.max():,.0f} people in any total.",
                )
        return counts

    def raised_to_totals(self, people: Floats, time: Time) -> Floats:
        """Scale up each series's number of people wherever a table asks for more."""
        for table in self._at(time):
            sums = np.bincount(table.of_series, people)
            asked = divide(table.by_time[time].counts.sum(axis=1), sums, empty=1)
            people = people * np.maximum(asked, 1)[table.of_series]
        return people


class FixedPopulation:
    """People who stay at their ages. A cell that no table lists has none of them."""

    def __init__(
        self, tables: Sequence[pd.DataFrame], edges: Floats, censuses: Sequence[Time]
    ) -> None:
        self._censuses = sorted(censuses, key=decimal_year)
        self._tables = [self._checked(table, edges) for table in tables if len(table)]

    def _checked(self, table: pd.DataFrame, edges: Floats) -> pd.DataFrame:
        """Name the table's columns, and date its rows in years, as the censuses are dated."""
        table = name_columns(table, ["age", "time", "population"])
        if "age" not in table.columns:
            raise NetmigError(
                f"fixed= needs a column named 'age', and has {some(table.columns)}. If the ages "
                "are not known, give a likely range, such as '18-24'."
            )
        table["age"] = _with_upper_ages(table["age"], edges)
        if "time" not in table.columns:
            return table
        if table["time"].hasnans:
            raise NetmigError(
                "Some rows of fixed= have no time. If any row has a date, give every row a date, "
                "and repeat the unchanged figures for each census."
            )
        times = time_column(table["time"]).tolist()
        as_census = {t: c for t in set(times) for c in self._censuses if same_time(t, c)}
        if lacking := [time for time in self._censuses if time not in as_census.values()]:
            raise NetmigError(
                f"fixed= has no rows for the census of {some(lacking)}. Add them, with 0 if there "
                "was nobody, or drop its time column if the numbers were always the same."
            )
        first, last = decimal_year(self._censuses[0]), decimal_year(self._censuses[-1])
        if between := {t for t in times if first < decimal_year(t) < last} - set(as_census):
            warn(
                "fixed_unused",
                f"The rows of fixed= for {some(sorted(between))} lie between the censuses, so they "
                "are not used. Date them at a census if they stand for it.",
            )
        table["time"] = [decimal_year(as_census.get(time, time)) for time in times]
        return table

    def _rows_at(self, table: pd.DataFrame, time: Time) -> pd.DataFrame:
        """Select a date's rows. After the last census, a row applies until it is replaced."""
        if "time" not in table.columns:
            return table
        year, last = decimal_year(time), decimal_year(self._censuses[-1])
        rows = table[table["time"].between(min(year, last), year)]
        cells = group_rows(rows, rows.columns.drop(["time", "population"], errors="ignore")).codes
        is_latest = rows["time"] == rows["time"].groupby(cells).transform("max")
        return rows[is_latest].drop(columns="time")

    def at(self, time: Time, keys: pd.DataFrame, counts: Floats, edges: Floats) -> Floats:
        """Return each cell's fixed people. A coarse row is shared in proportion to ``counts``."""
        fixed = np.zeros_like(counts)
        for table in self._tables:
            rows = self._rows_at(table, time)
            with _advice("Groups whose ages overlap can be given as a list of separate tables."):
                given = join_side_table(rows, "population", "fixed", keys, list(keys.columns))
            require_keys(given, keys, ["region"])
            fixed += _shared_over_cells(given, keys, counts, edges)
        series, group = np.nonzero(fixed > counts + ROUNDING_TOLERANCE)
        if time in self._censuses and len(series):
            raise refusal(
                "fixed= has more people than the census counted, for",
                keys.iloc[series].assign(age=labels_between(edges)[group], time=time),
                "The censuses must include the fixed population. Check its ages and its dates.",
            )
        return fixed


@contextmanager
def _advice(text: str) -> Iterator[None]:
    """Add advice about projections to any error that reading a table raises."""
    try:
        yield
    except NetmigError as error:
        raise NetmigError(error.message + f" {text}", error.failure_cases) from None


def _with_upper_ages(ages: pd.Series, edges: Floats) -> pd.Series:
    """Spell out ages that are bare numbers, so that the highest is not read as open-ended.

    They name the population's age groups if each one starts a group, and single years otherwise.
    """
    lower = pd.to_numeric(ages.astype(object), errors="coerce")
    if lower.isna().any():
        return ages
    ends = dict(pairwise(edges)) if lower.isin(edges).all() else {age: age + 1 for age in lower}
    return lower.map(
        lambda age: f"{age:g}+" if np.isinf(ends[age]) else f"{age:g}-{ends[age] - 1:g}"
    )


def _shared_over_cells(
    given: SideTable, keys: pd.DataFrame, counts: Floats, edges: Floats
) -> Floats:
    """Place each row of the table in the cells that it covers, in proportion to their counts."""
    people = np.where(given.absent, 0, given.values)[:, 0]
    if np.isnan(people).any():
        cases = given.keys[np.isnan(people).any(axis=1)]
        raise refusal("fixed= has empty counts", cases, "Fill them in, with 0 if there is nobody.")
    position = match_rows(keys, given.keys, list(given.keys.columns))
    if (unused := ~np.isin(np.arange(len(people)), position)).any():
        warn(
            "fixed_unused",
            "Some rows of fixed= match nothing in the population, so they are not used. Check "
            "their spelling, unless you left those areas out. If you selected areas, projecting "
            "the whole frame first gives a slightly different result.",
            rows=given.keys[unused],
        )
    listed = position >= 0
    rows = Coded(position[listed], len(people))
    own, other = np.minimum(edges, OLDEST_AGE), np.minimum(given.edges, OLDEST_AGE)
    covered = overlap(own[:-1], own[1:], other[:-1], other[1:]) / np.diff(own)[:, None]
    # The small amount lets a row be placed in a cell that is empty, or whose count is missing.
    weights = np.nan_to_num(counts[listed]) + NEARLY_ZERO
    cells = sum_rows(np.ones_like(weights) @ (covered > 0), rows)
    if (shared := ((cells > 1) & (people > 0)).any(axis=1)).any():
        over = keys_missing_from(given.keys, keys)
        if ((covered > 0).sum(axis=0) > 1)[people.any(axis=0)].any():
            over.append("age")
        warn(
            "fixed_prorated",
            f"Some rows of fixed= cover several groups of {some(over)}, so their people are shared "
            "out in proportion to the census counts.",
            rows=given.keys[shared],
        )
    per_person = divide(people, sum_rows(weights @ covered, rows), empty=0)
    fixed = np.zeros_like(counts)
    fixed[listed] = weights * weigh(per_person[rows.codes], covered.T)
    return fixed


Factor: TypeAlias = float | pd.DataFrame
LARGEST_FACTORS = {"migration": 5, "fertility": 2}
"""A larger factor was probably meant as a number of people, or of children for each woman."""
_MEANT = {
    "migration": "For a number of people, call scale_to() on the estimates, and pass migration=1.",
    "fertility": "For a total fertility rate, divide it by the rate of the last period.",
}
MOTHER_AGE = 30


def factors(name: str, factor: Factor, keys: pd.DataFrame, ages: CohortAges, time: Time) -> Floats:
    """Return the factors of the step that ends at ``time``, as series by cohorts.

    Fertility has a factor for each cohort born in the step, and migration for each other cohort.
    """
    used = ages.born == (name == "fertility")
    if isinstance(factor, pd.DataFrame):
        found = _from_table(name, factor, keys, ages, time, used)
    else:
        found = np.full((1, len(used)), float(factor))
    if found[:, used].max() > LARGEST_FACTORS[name]:
        warn(
            "factor_far_off",
            f"{name}= is a factor, so this projection has up to {found[:, used].max():,g} times "
            f"the {name} of the last period. {_MEANT[name]}",
            AssumptionWarning,
        )
    of_mothers = found[:, [np.searchsorted(ages.upper, MOTHER_AGE, "right")]]
    if name == "migration" and (np.abs(found[:, ages.born] - of_mothers) > 0).any():
        warn(
            "children_follow_mothers",
            f"The factors of migration= under age {ages.upper[ages.born].max():g} are not used. "
            "Those children are born during the step, and keep their ratio to the women, whose "
            "factors differ. Leave these ages out of the table, and change them with fertility=.",
            AssumptionWarning,
        )
    return found[:, used]


def _from_table(
    name: str, table: pd.DataFrame, keys: pd.DataFrame, ages: CohortAges, time: Time, used: Bools
) -> Floats:
    # In a table, the time and the age are both those at the end of the step, as in totals=.
    table = name_columns(table, ["time", "age"] if "age_start" not in table else ["time"])
    table = table.rename(columns={"time": "end", "age": "age_end"})
    rows = keys.iloc[np.arange(len(keys)).repeat(len(used))].assign(end=time)
    of_rows = replace(ages, of_row=np.tile(np.arange(len(used)), len(keys)))
    with _advice(
        "Each call projects one scenario. Its table needs one factor for every area, age and step, "
        "and its times, shown here as 'end', are the dates at which the steps end."
    ):
        given = join_side_table(table, "factor", name, rows, list(rows.columns))
        found = values_for_cohorts(given, rows, of_rows, used[of_rows.of_row])
        if np.isnan(found[used[of_rows.of_row]]).any():
            raise NetmigError("The ages in fertility= are the children's, and must cover them all.")
    if name == "migration":
        with suppress(NetmigError):  # Children need no factors, but a warning compares any.
            found = values_for_cohorts(given, rows, of_rows, np.ones(len(rows), dtype=bool))
    return found.reshape(-1, len(used))
