"""Joining a side table to the rows of the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_netmig._census.calendar import (
    A_DAY,
    SINCE,
    UNTIL,
    Periods,
    periods_of,
    span_labels,
    spans_of_labels,
    spans_of_times,
    split_spans,
    with_spans,
)
from pandas_netmig._census.clean import EVENTS, clean_side_table
from pandas_netmig._census.cohorts import decimal_years
from pandas_netmig._errors import Argument, NetmigError, refusal, some, warn
from pandas_netmig._formulas.arithmetic import weigh
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import factorize, first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._frames.times import decimal_year, parse_times, same_time
from pandas_netmig._types import Bools, Floats, Ints


@dataclass(frozen=True)
class SideTable:
    """A side table as an array of keys by spans of time by age groups."""

    name: str
    keys: pd.DataFrame
    calendar: Floats | None
    """The boundaries of its spans in decimal years; None where it has the period's totals."""
    age: str | None
    """The name of the age column, which says whose age it is."""
    edges: Floats
    values: Floats
    absent: Bools
    both_sexes: bool = False
    """Whether it is labelled as a count of both sexes together."""

    def require_all_ages(self) -> None:
        """Refuse counts that leave out the youngest or the oldest."""
        if self.edges[0] > 0 or np.isfinite(self.edges[-1]):
            raise NetmigError(
                Argument(self.name) + " must cover all ages. Give totals, or end in an open group."
            )

    def find(self, rows: pd.DataFrame) -> Ints:
        """Find each row's keys in the table."""
        names = list(self.keys.columns)
        position = match_rows(rows, self.keys, names)
        if (position < 0).any():
            raise refusal(
                Argument(self.name) + " has no rows for",
                rows.loc[position < 0, names].drop_duplicates(),
                f"Add them, or spell its keys as the data does; it has {self._some_keys()}.",
            )
        return position

    def _some_keys(self) -> str:
        return "; ".join(f"{name} {some(self.keys[name].unique())}" for name in self.keys.columns)

    def combine(self, position: Ints, weights: Floats) -> Floats:
        """Sum cells with weights (spans by ages by outputs), giving rows by outputs."""
        weights = weights.reshape(-1, weights.shape[-1])
        self._require(position, (weights != 0).any(axis=1))
        return weigh(self.values.reshape(len(self.keys), -1), weights)[position]

    def cells(
        self, position: Ints, start: float, end: float, needed: Bools | bool = True
    ) -> Floats:
        """The events of a period, rows by cells of spans and ages. Only the needed must exist."""
        shares = self.year_shares(start, end)[:, None] * np.ones(self.values.shape[2])
        self._require(position, ((shares > 0) & needed).ravel())
        values = np.where((shares > 0) & (needed | ~np.isnan(self.values)), self.values * shares, 0)
        return values.reshape(len(self.keys), -1)[position]

    def _require(self, position: Ints, cells: Bools) -> None:
        lacking = self.absent.reshape(len(self.keys), -1) & cells
        lacking[np.bincount(position, minlength=len(self.keys)) == 0] = False
        if lacking.any():
            key, span, age = np.nonzero(lacking.reshape(self.absent.shape))
            cases = self.keys.iloc[key].reset_index(drop=True)
            if self.calendar is not None:
                cases["time"] = span_labels(self.calendar[span], self.calendar[span + 1])
            if self.age is not None:
                cases["age"] = np.array(self.age_labels())[age]
            raise refusal(
                Argument(self.name) + " has no rows for", cases, "Add them, as 0 if none."
            )

    def age_labels(self) -> list[str]:
        """The labels of the age groups."""
        pairs = zip(self.edges[:-1], self.edges[1:], strict=True)
        return [age_label(lower, upper) if lower >= 0 else "births" for lower, upper in pairs]

    def dates(self, start: float, end: float) -> Floats:
        """The boundaries of the table's spans, cut to a period; without spans, the period's."""
        if self.calendar is None:
            return np.array([start, end])
        if np.isnan(start + end):
            raise NetmigError(
                Argument(self.name) + " is by year, so the data needs start and end columns."
            )
        first, last = self.calendar[[0, -1]]
        before = first - np.arange(np.ceil(first - start - A_DAY), 0, -1)
        since = np.concatenate([before, last + np.arange(np.ceil(end - last - A_DAY))])
        if len(since):
            raise refusal(
                Argument(self.name) + " is by date, and lacks years of the period",
                pd.DataFrame({"time": span_labels(since, since + 1)}),
                "Add them. For the period's totals, drop the time column, or name it 'end'.",
            )
        return np.clip(self.calendar, start, end)

    def year_shares(self, start: float, end: float) -> Floats:
        """The share of each of the table's spans that lies in a period."""
        if self.calendar is None:
            return np.ones(1)
        return np.diff(self.dates(start, end)) / np.diff(self.calendar)


def join_side_table(
    table: pd.DataFrame,
    value: str,
    name: str,
    rows: pd.DataFrame,
    keys: Sequence[str],
    *,
    time_ends_period: bool = False,
    split_at_censuses: bool = True,
) -> SideTable:
    """Read a side table for the rows, whose columns ``keys`` it may share.

    Counts are summed over the keys that the rows do not have. With ``time_ends_period``, a table
    that has ages is dated by its second census, not by calendar year. Events that are not
    ``split_at_censuses``, such as those behind a life table, need no more than their year.
    """
    clean, age, both_sexes = clean_side_table(table, value, name, further=keys)
    periods = periods_of(rows)
    if value in EVENTS:
        clean = _dated(clean, name, periods, time_ends_period and bool(age), split_at_censuses)
    else:
        clean = clean.rename(columns={"time": "start"})
    if SINCE in clean.columns and time_ends_period and age:
        clean, age = _with_ages_between_censuses(clean, value, name, age)
    for key in clean.columns.intersection(["start", "end"]).intersection(rows.columns):
        clean[key] = _spelled_as(clean[key], rows[key])
    named = [key for key in clean.columns if key not in (value, SINCE, UNTIL, "lower", "upper")]
    shared = [key for key in named if key in keys]
    summed = [key for key in named if key not in keys and clean[key].nunique() > 1]
    if summed and (value not in EVENTS or {"start", "end"} & set(summed)):
        raise NetmigError(
            Argument(name)
            + f" varies by {some(summed)}, which the data does not. Keep the rows that apply."
        )
    if set(summed) - {"sex"}:
        warn(
            "side_table_summed",
            Argument(name) + f" was summed over {some(summed)}, which is no key of the data here.",
            columns=summed,
        )
    calendar = None
    if SINCE in clean.columns:
        clean, calendar = split_spans(clean, value, periods)
    found = _to_array(clean, value, name, age, calendar, shared, named)
    return replace(found, both_sexes=both_sexes)


def _dated(
    table: pd.DataFrame, name: str, periods: Periods, may_end_period: bool, split: bool
) -> pd.DataFrame:
    """Give events their spans. With no times between the censuses, some are dated by the second."""
    if SINCE in table.columns:
        years = table[[SINCE, UNTIL]].to_numpy()
        first, last = years.astype(int).T
        named = table.drop(columns=[SINCE, UNTIL]).assign(start=first, end=last)
        if periods and SINCE not in (keyed := with_spans(named, name, periods)):
            return keyed
        since, until = spans_of_labels(years, name, periods if split else [])
    elif "time" in table.columns:
        years = np.unique(np.floor(decimal_years(table, "time")))
        first, last = np.floor([[*map(decimal_year, one)] for one in periods]).reshape(-1, 2).T
        if may_end_period and not ((first < years[:, None]) & (years[:, None] < last)).any():
            return table.rename(columns={"time": "end"})
        since, until = spans_of_times(table["time"], name, periods if split else [])
    else:
        return with_spans(table, name, periods)
    return table.drop(columns="time", errors="ignore").assign(**{SINCE: since, UNTIL: until})


def _with_ages_between_censuses(
    table: pd.DataFrame, value: str, name: str, age: str
) -> tuple[pd.DataFrame, str | None]:
    """In a table by year, ages are the mothers', or must be named as those of a census."""
    # Ages that start at 10 or later are no children's.
    if value == "births" and table["lower"].min() >= 10:
        return table.rename(columns={"lower": "the mother's age"}).drop(columns="upper"), None
    if value == "births" or age == "age":
        raise NetmigError(
            Argument(name)
            + " has ages, and times between the censuses, so its ages may not be those at the "
            "second census. Sum it over the years, by age at that census, or over the ages."
        )
    return table, age


def _spelled_as(column: pd.Series, like: pd.Series) -> pd.Series:
    """Write census times as the data does, where one has years and the other dates or text."""
    own = list(factorize(like)[1])
    known = list(zip(parse_times(own), own, strict=True))
    codes, labels = factorize(column)
    spelled = [
        next((label for time, label in known if same_time(time, one)), one)
        for one in parse_times(list(labels))
    ]
    return pd.Series(pd.Index(spelled).take(codes), index=column.index)


def _to_array(
    table: pd.DataFrame,
    value: str,
    name: str,
    age: str | None,
    calendar: Floats | None,
    shared: list[str],
    named: list[str],
) -> SideTable:
    span = 0 if calendar is None else table[SINCE].to_numpy()
    age_codes, edges = _age_groups(table, name) if age else (0, np.array([0, np.inf]))
    series = group_rows(table, named)
    shape = (series[1], 1 if calendar is None else len(calendar) - 1, len(edges) - 1)
    cells = (series[0] * shape[1] + span) * shape[2] + age_codes
    filled = np.bincount(cells, minlength=int(np.prod(shape))).reshape(series[1], -1)
    if filled.max() > 1:
        cases = table[filled.ravel()[cells] > 1]
        if calendar is not None:
            times = span_labels(calendar[cases[SINCE]], calendar[cases[SINCE] + 1])
            cases = cases.drop(columns=SINCE).assign(time=times)
        raise refusal(
            Argument(name) + " has several rows for the same keys", cases, "Keep one of each."
        )
    values = np.full(filled.size, np.nan)
    values[cells] = table[value].to_numpy()
    keys = table.iloc[first_rows(series)]
    groups = group_rows(keys, shared)
    shape = (groups[1], *shape[1:])
    return SideTable(
        name,
        keys.iloc[first_rows(groups)][shared].reset_index(drop=True),
        calendar,
        age,
        edges,
        sum_rows(values.reshape(filled.shape), groups).reshape(shape),
        sum_rows(1.0 - filled, groups).reshape(shape) > 0,
    )


def _age_groups(table: pd.DataFrame, name: str) -> tuple[Ints, Floats]:
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    edges = np.unique(np.concatenate([pd.unique(lower), pd.unique(upper)]))
    codes = np.searchsorted(edges, lower)
    wide = edges[codes + 1] != upper
    if wide.any():
        groups = sorted(set(zip(lower[wide], upper[wide], strict=True)))
        raise refusal(
            Argument(name) + " has age groups that overlap others",
            pd.DataFrame({"age": [age_label(*group) for group in groups]}),
            "Use one set of age groups throughout, without subtotals.",
        )
    return codes, edges


def check_one_sex(given: SideTable, rows: pd.DataFrame) -> None:
    """Keep data of one sex from taking the counts of both."""
    if "sex" in given.keys.columns or "sex" not in rows.columns or rows["sex"].nunique() > 1:
        return
    sex = rows["sex"].iloc[0]
    if given.both_sexes:
        raise NetmigError(
            Argument(given.name)
            + f" counts both sexes together, and the data is {sex} only. Give that sex's counts, "
            "or select it after this step."
        )
    if len(getattr(rows["sex"].dtype, "categories", ())) > 1:
        warn(
            "one_sex_assumed",
            Argument(given.name)
            + f" has no sex column, so it is taken to count the {sex} sex alone.",
        )


def require_keys(given: SideTable, rows: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse counts that several rows would each take whole."""
    check_one_sex(given, rows)
    dated = given.calendar is not None or bool({"start", "end"} & set(given.keys.columns))
    for name in names:
        if name in given.keys.columns or name in ("start", "end") and dated:
            continue
        if name in rows.columns and len(factorize(rows[name])[1]) > 1:
            column = "time (calendar year) or end" if name in ("start", "end") else name
            raise NetmigError(
                Argument(given.name)
                + f" has no {column} column, but the data differs by {name}, so the same people "
                "would be counted more than once. Add that column."
            )
