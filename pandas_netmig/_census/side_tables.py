"""Cleaning a side table of births, deaths, factors or totals, and joining it to the data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_netmig._census.align import BIRTHS
from pandas_netmig._census.calendar import (
    DATE_SLACK,
    SINCE,
    UNTIL,
    Periods,
    is_fiscal,
    labelled_years,
    periods_of,
    refuse_fiscal_years,
    span_labels,
    spans_of_labels,
    spans_of_times,
    split_spans,
    stated_spans,
    with_spans,
)
from pandas_netmig._census.cohorts import CohortAges
from pandas_netmig._census.side_totals import counted_once
from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    check_frame,
    refusal,
    shown_name,
    some,
    warn,
)
from pandas_netmig._formulas.age_groups import common_edges
from pandas_netmig._formulas.arithmetic import AGE_SLACK, weigh
from pandas_netmig._frames.age_labels import age_label, parse_ages
from pandas_netmig._frames.column_names import (
    KEY_ROLES,
    columns_like,
    name_columns,
    warn_of_unused_columns,
)
from pandas_netmig._frames.contracts import unsound_side_table
from pandas_netmig._frames.groups import factorize, first_rows, group_rows, match_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions, sex_column
from pandas_netmig._frames.keys import AGES, key_names
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.text import names_a_multiple
from pandas_netmig._frames.times import decimal_year, parse_times, same_time, time_column
from pandas_netmig._frames.values import decimal_years, has_columns, present
from pandas_netmig._types import Bools, Floats, Ints

AGE_COLUMNS = ["age_end", "age_start", "age"]
EVENTS = ["births", "deaths", "net_migration"]
"""The columns that count people, and so can be summed over keys and years."""
_STANDARD_ERROR = "(se|sd|std ?err(or)?|standard error)"
_ERROR = f"({_STANDARD_ERROR}|moe|margin of error|cv|variance)"
_COMPLETENESS = "(.* )?(completeness|coverage)|(percent|pct|share|proportion) registered"
_UNIT = "units?|unit of measure|multiplier|scale"


@dataclass(frozen=True)
class SideTable:
    """A side table as an array of keys by spans of time by age groups."""

    name: str
    keys: pd.DataFrame
    calendar: Floats | None
    """The boundaries of the spans in decimal years, or None if the table has totals by period."""
    age: str | None
    """The name of the age column, which says when the age was measured."""
    edges: Floats
    values: Floats
    absent: Bools
    both_sexes: bool = False
    """Whether the table is labelled as a count of both sexes together."""

    def require_all_ages(self) -> None:
        """Refuse a table that leaves out the youngest or the oldest ages."""
        if self.edges[0] > 0 or np.isfinite(self.edges[-1]):
            raise NetmigError(
                Argument(self.name)
                + " must cover all ages. Give totals, or age groups from 0 to an open-ended group.",
                kind="table_lacks_ages",
            )

    def find(self, rows: pd.DataFrame) -> Ints:
        """Find each row's keys in the table."""
        names = list(self.keys.columns)
        position = match_rows(rows, self.keys, names)
        if (position < 0).any():
            has = "; ".join(f"{name} {some(self.keys[name].unique())}" for name in names)
            raise refusal(
                Argument(self.name) + " has no rows for",
                rows.loc[position < 0, names].drop_duplicates(),
                f"Add these rows, or spell the table's keys as in the data. The table has {has}.",
                kind="table_lacks_rows",
            )
        return position

    def combine(self, position: Ints, weights: Floats) -> Floats:
        """Sum cells with weights (spans by ages by outputs), giving rows by outputs."""
        weights = weights.reshape(-1, weights.shape[-1])
        self._require(position, (weights != 0).any(axis=1))
        return weigh(self.values.reshape(len(self.keys), -1), weights)[position]

    def cells(
        self, position: Ints, start: float, end: float, needed: Bools | bool = True
    ) -> Floats:
        """Return a period's events as rows by cells (spans by ages). Needed cells must exist."""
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
                Argument(self.name) + " has no rows for",
                cases,
                "Add these rows, with 0 where there were no events.",
                kind="table_lacks_rows",
            )

    def age_labels(self) -> list[str]:
        """Return the labels of the age groups."""
        return _age_labels(self.edges[:-1], self.edges[1:])

    def dates(self, start: float, end: float) -> Floats:
        """Return the spans' boundaries clipped to a period, or else the period's two dates."""
        if self.calendar is None:
            return np.array([start, end])
        if np.isnan(start + end):
            raise NetmigError(
                Argument(self.name) + " is by year, so the data needs start and end columns."
            )
        first, last = self.calendar[[0, -1]]
        before = first - np.arange(np.ceil(first - start - DATE_SLACK), 0, -1)
        since = np.concatenate([before, last + np.arange(np.ceil(end - last - DATE_SLACK))])
        if len(since):
            raise refusal(
                Argument(self.name) + " is by date, but lacks years of the period",
                pd.DataFrame({"time": span_labels(since, since + 1)}),
                "Add these years. If the table holds totals for the period, drop its time column "
                "or name it 'end'.",
                kind="table_lacks_rows",
            )
        return np.clip(self.calendar, start, end)

    def year_shares(self, start: float, end: float) -> Floats:
        """Return the share of each of the table's spans that lies in a period."""
        if self.calendar is None:
            return np.ones(1)
        return np.diff(self.dates(start, end)) / np.diff(self.calendar)


def table_for_cohorts(
    table: pd.DataFrame, value: str, name: str, frame: pd.DataFrame, **options: bool
) -> SideTable:
    """Read a side table for a cohort frame. The options are those of ``join_side_table``."""
    keys = [key for key in key_names(frame) if key not in AGES]
    return join_side_table(table, value, name, frame, keys, **options)


def join_side_table(
    table: pd.DataFrame,
    value: str,
    name: str,
    rows: pd.DataFrame,
    keys: Sequence[str],
    *,
    dated_by_end: bool = False,
    split_at_censuses: bool = True,
) -> SideTable:
    """Read a side table for ``rows``, matching on whichever of ``keys`` the table has.

    Counts are summed over the keys that the rows do not have. With ``dated_by_end``, a table that
    has ages is dated by its second census, not by calendar year. If ``split_at_censuses`` is False,
    as for the deaths behind a life table, events need only a year and no exact dates.
    """
    clean, age, both_sexes = _clean_side_table(table, value, name, keys, split_at_censuses)
    periods = periods_of(rows)
    if value in EVENTS:
        clean = _dated(clean, name, periods, dated_by_end and bool(age), split_at_censuses)
    else:
        clean = clean.rename(columns={"time": "start"})
        _check_dates_within(clean, value, name, periods)
    if SINCE in clean.columns and dated_by_end and age:
        clean, age = _with_ages_between_censuses(clean, value, name, age)
    for key in clean.columns.intersection(["start", "end"]).intersection(rows.columns):
        clean[key] = _spelled_as(clean[key], rows[key])
    named = [key for key in clean.columns if key not in (value, SINCE, UNTIL, "lower", "upper")]
    shared = [key for key in named if key in keys]
    summed = [key for key in named if key not in keys and clean[key].nunique() > 1]
    if summed and (value not in EVENTS or {"start", "end"} & set(summed)):
        raise NetmigError(
            Argument(name)
            + f" varies by {some(summed)}, but the data does not. Keep the rows that apply."
        )
    if set(summed) - {"sex"}:
        warn(
            "side_table_summed",
            Argument(name) + f" was summed over {some(summed)}, which is not a key of this data.",
            columns=summed,
        )
    for key in summed:
        if key in ("region", "birthplace"):  # Totals over sexes and ages were already dropped.
            clean = counted_once(clean, value, key, Argument(name))
    calendar = None
    if SINCE in clean.columns:
        clean, calendar = split_spans(clean, value, periods)
    found = _to_array(clean, value, name, age, calendar, shared, named)
    return replace(found, both_sexes=both_sexes)


def _between_censuses(years: Floats, periods: Periods) -> Floats:
    """Return those calendar years that lie strictly between the two censuses of some period."""
    first, last = np.floor([[*map(decimal_year, pair)] for pair in periods]).reshape(-1, 2).T
    return years[((first < years[:, None]) & (years[:, None] < last)).any(axis=1)]


def _check_dates_within(table: pd.DataFrame, value: str, name: str, periods: Periods) -> None:
    """Report rows dated between two censuses, which suggest a table for shorter periods."""
    for key in present(table, ["start", "end"]) if not has_columns(table, "start", "end") else []:
        years = np.unique(np.floor(decimal_years(table, key)))
        if len(inside := _between_censuses(years, periods)):
            text = Argument(name) + (
                f" has rows for {some(inside.astype(int))}, between the censuses, but a period "
                "uses only one date. Multiply the values for shorter periods along each cohort. If "
                "they are for whole periods already, give each row both its start and its end."
            )
            if value == "survival_ratio":
                raise NetmigError(text)
            warn("dates_unused", text, AssumptionWarning)


def _clean_side_table(
    table: pd.DataFrame, value: str, name: str, further: Sequence[str], split: bool
) -> tuple[pd.DataFrame, str | None, bool]:
    """Return a side table's clean rows, its age column's name, and whether it sums the sexes.

    Ages are returned as the columns ``lower`` and ``upper``. Times such as 2000-2001 are returned
    as ``SINCE`` and ``UNTIL``. Times that state their days get both columns and also keep ``time``.
    ``further`` names the data's own columns that may be keys as well.
    """
    check_frame(f"{name}=", table)
    own = {"start", "end", "age_start", "age_end", value}
    table = table.rename(columns=lambda c: low if (low := str(c).strip().lower()) in own else c)
    roles = list(KEY_ROLES)
    if present(table, AGES):
        roles.remove("age")
    table = name_columns(table, roles, keep=[key for key in further if key not in KEY_ROLES])
    if (table.columns == value).sum() != 1 or table.empty:
        raise NetmigError(
            Argument(name)
            + f" needs rows, with the value in one column named {value!r}. It has {len(table):,} "
            f"rows and the columns {some([*map(shown_name, table.columns)])}.",
            kind="missing_column",
        )
    _say_what_is_unused(table.drop(columns=list(further), errors="ignore"), value, name)
    if value in EVENTS and not {"time", "start"} & set(table.columns):
        for column in filter(is_fiscal, table.columns):
            if table[column].nunique() > 1:
                refuse_fiscal_years("FY" + table[column].astype(str), name)
    age = next((column for column in AGE_COLUMNS if column in table.columns), None)
    wanted = [*further, "region", "birthplace", "sex", "start", "end", "time", age]
    keys = [key for key in dict.fromkeys(wanted) if key in table.columns]
    clean = table[keys].assign(**{value: parse_numbers(table[value])}).reset_index(drop=True)
    blank = clean[keys].isna().any(axis=1)
    if blank.any():
        raise refusal(
            Argument(name) + " has rows with an empty key",
            clean[blank],
            "Fill in the keys, or remove these rows.",
            kind="empty_key",
        )
    if problem := unsound_side_table(clean):
        if problem.kind == "duplicate_rows" and (unread := set(table.columns) - {*keys, value}):
            said = f" These columns are not keys of the data: {some(sorted(map(str, unread)))}."
            problem = NetmigError(problem.message + said, problem.failure_cases)
        raise problem.within(Argument(name))
    if value in EVENTS and "time" in keys:
        # A single time may name a census.
        if split and (age is None or clean["time"].nunique() > 1):
            refuse_fiscal_years(clean["time"], name)
        if (years := labelled_years(clean["time"])) is not None:
            clean = clean.drop(columns="time").assign(**{SINCE: years[:, 0], UNTIL: years[:, 1]})
        elif (spans := stated_spans(clean["time"])) is not None:
            clean = clean.assign(**{SINCE: spans[:, 0], UNTIL: spans[:, 1]})
    clean = clean_keys(clean, name)
    both_sexes = value in EVENTS and "sex" in keys and "sex" not in clean.columns
    if age is not None:
        clean, age = _clean_ages(clean, age, value, name)
    return clean, age, both_sexes


def split_errors(table: pd.DataFrame, value: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Split a table into one of values and, if it has any, one of standard errors.

    In the second table, the standard errors take the place and the name of the values.
    """
    own = value.replace("_", " ")
    named = columns_like(table, f"{own} {_STANDARD_ERROR}") or columns_like(table, _STANDARD_ERROR)
    if not named:
        return table, None
    values = table.drop(columns=columns_like(table, f"({own} )?{_ERROR}"))
    return values, values.drop(columns=columns_like(table, own)).assign(**{value: table[named[0]]})


def _say_what_is_unused(table: pd.DataFrame, value: str, name: str) -> None:
    """Warn of unused columns that would change an estimate or its confidence interval if read."""
    # In the package's results, se belongs to net_migration, and scale_to() reads it separately.
    is_estimate = "net_migration" in table.columns and value != "net_migration"
    if not (name == "totals" and "se" in table.columns):
        errors = f"({value.replace('_', ' ')} ){'' if is_estimate else '?'}{_ERROR}"
        warn_of_unused_columns(table, errors, "The values are taken as exact.", Argument(name))
    units = columns_like(table, _UNIT)
    scaled = table[[c for c in units if names_a_multiple(table[c].unique().tolist(), is_unit=True)]]
    warn_of_unused_columns(scaled, _UNIT, "The values are used without scaling.", Argument(name))
    if value in ("births", "deaths"):
        partial = [
            c for c in columns_like(table, _COMPLETENESS) if not table[c].isin([1, 100]).all()
        ]
        fix = "The counts are taken as complete, so correct them first."
        warn_of_unused_columns(table[partial], _COMPLETENESS, fix, Argument(name))


def clean_keys(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Clean a table's keys in place, and return it without rows for both sexes or unknown sex."""
    for key in table.columns.intersection(["region", "birthplace"]):
        table[key] = clean_regions(table[key])
    for key in table.columns.intersection(["start", "end", "time"]):
        table[key] = time_column(table[key])
    if "sex" not in table.columns:
        return table
    table["sex"] = sex_column(table["sex"])
    total, unknown = table["sex"] == "total", table["sex"] == "unknown"
    if total.all():
        return table.drop(columns="sex")
    if total.any() or unknown.any():
        kinds = "both sexes together" if not unknown.any() else "unknown sex or both sexes together"
        warn(
            "side_sexes_left_out",
            Message(
                "The rows of {table} for {kinds} are left out.", table=Argument(name), kinds=kinds
            ),
        )
    return table[~total & ~unknown].reset_index(drop=True)


def _clean_ages(
    table: pd.DataFrame, age: str, value: str, name: str
) -> tuple[pd.DataFrame, str | None]:
    codes, labels = factorize(table[age])
    born = np.array([str(label).strip().lower() == BIRTHS for label in labels])
    lower, upper = np.where(born, -1.0, np.nan), np.where(born, 0.0, np.nan)
    unknown = np.zeros(len(labels), dtype=bool)
    if not born.all():
        ages = parse_ages(list(labels[~born]))
        lower[~born], upper[~born], unknown[~born] = ages.lower, ages.upper, ages.unknown
    table = table.drop(columns=age)
    grouped = ~np.isnan(lower)
    if not grouped.any() and len(labels) == 1:
        return table, None
    if (~grouped & ~unknown).any():
        warn(
            "side_ages_left_out",
            Message(
                "The rows of {table} for {labels} are left out.",
                table=Argument(name),
                labels=some(labels[~grouped & ~unknown]),
            ),
        )
    if unknown.any():
        if value not in ("births", "deaths"):
            raise NetmigError(
                Argument(name) + " has rows of unknown age. Remove them or give them an age."
            )
        table[value] = _prorated(table, value, unknown[codes], grouped[codes], name)
    table = table.assign(lower=lower[codes], upper=upper[codes])[grouped[codes]]
    return table.reset_index(drop=True), age


def _prorated(
    table: pd.DataFrame, value: str, unknown: np.ndarray, grouped: np.ndarray, name: str
) -> np.ndarray:
    values = table[value].to_numpy()
    groups = group_rows(table, [key for key in table.columns if key != value])
    ageless = sum_rows(np.where(unknown, np.nan_to_num(values), 0), groups)[groups.codes]
    aged = sum_rows(np.where(grouped, np.nan_to_num(values), 0), groups)[groups.codes]
    if (stuck := (ageless > 0) & (aged == 0)).any():
        cases = table[unknown & stuck]
        raise refusal(Argument(name) + " has only unknown ages for", cases, "Give them an age.")
    if ageless.any():
        warn(
            "side_ages_prorated",
            f"{np.nansum(values[unknown]):,.0f} {value} of unknown age were prorated over ages.",
            rows=table.loc[unknown & (values > 0), present(table, ["region", "sex"])],
        )
    return values * (1 + ageless / np.where(aged == 0, 1, aged))


def _dated(
    table: pd.DataFrame, name: str, periods: Periods, may_end_period: bool, split: bool
) -> pd.DataFrame:
    """Give each row of events its span of time.

    If ``may_end_period`` and no time falls between the censuses, the times name the second census.
    """
    if SINCE in table.columns and "time" not in table.columns:
        years = table[[SINCE, UNTIL]].to_numpy()
        first, last = years.astype(int).T
        named = table.drop(columns=[SINCE, UNTIL]).assign(start=first, end=last)
        if periods and SINCE not in (keyed := with_spans(named, name, periods)):
            return keyed
        since, until = spans_of_labels(years, name, periods if split else [])
    elif "time" in table.columns:
        years = np.unique(np.floor(decimal_years(table, "time")))
        if may_end_period and not len(_between_censuses(years, periods)):
            table = table.drop(columns=[SINCE, UNTIL], errors="ignore")
            return table.rename(columns={"time": "end"})
        # Events that are not split at a census need only a year, unless a year has several times.
        if SINCE in table.columns and (split or table["time"].nunique() > len(years)):
            return table.drop(columns="time")
        since, until = spans_of_times(table["time"], name, periods if split else [])
    else:
        return with_spans(table, name, periods)
    return table.drop(columns="time", errors="ignore").assign(**{SINCE: since, UNTIL: until})


def _with_ages_between_censuses(
    table: pd.DataFrame, value: str, name: str, age: str
) -> tuple[pd.DataFrame, str | None]:
    """Interpret the ages in a yearly table, which must be mothers' ages or ages at a census."""
    # Ages that start at 10 or later cannot be the ages of the children.
    if value == "births" and table["lower"].min() >= 10:
        return table.rename(columns={"lower": "the mother's age"}).drop(columns="upper"), None
    if value == "births" or age == "age":
        raise NetmigError(
            Argument(name)
            + " has both ages and times between the censuses, so its ages might not be ages at "
            "the second census. Either sum it over the years by age at that census, or sum it "
            "over the ages."
        )
    return table, age


def _spelled_as(column: pd.Series, like: pd.Series) -> pd.Series:
    """Write census times as the data does, if one table has years and the other dates or text."""
    own = list(factorize(like)[1])
    known = list(zip(parse_times(own), own, strict=True))
    codes, labels = factorize(column)
    spelled = [
        next((label for time, label in known if same_time(time, given)), given)
        for given in parse_times(list(labels))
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
    shape = (series.count, 1 if calendar is None else len(calendar) - 1, len(edges) - 1)
    cells = (series.codes * shape[1] + span) * shape[2] + age_codes
    filled = np.bincount(cells, minlength=int(np.prod(shape))).reshape(series.count, -1)
    if filled.max() > 1:
        cases = table[filled.ravel()[cells] > 1]
        if calendar is not None:
            times = span_labels(calendar[cases[SINCE]], calendar[cases[SINCE] + 1])
            cases = cases.drop(columns=SINCE).assign(time=times)
        raise refusal(
            Argument(name) + " has several rows for the same keys",
            cases,
            "Keep one row for each set of keys.",
            kind="duplicate_rows",
        )
    values = np.full(filled.size, np.nan)
    values[cells] = table[value].to_numpy()
    keys = table.iloc[first_rows(series)]
    groups = group_rows(keys, shared)
    shape = (groups.count, *shape[1:])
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
            kind="age_gap_or_overlap",
        )
    return codes, edges


def check_one_sex(given: SideTable, rows: pd.DataFrame) -> None:
    """Refuse counts of both sexes for data of one sex, and warn if the table does not say."""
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
    """Refuse a table that lacks a key, so that several rows would each get the same whole count."""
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
                "would be counted more than once. Add that column.",
                kind="missing_column",
            )


def containing(edges: Floats, lower: Floats, upper: Floats) -> Ints:
    """Return the age group that wholly contains each cohort, or -1 if there is none."""
    group = np.searchsorted(edges, lower + AGE_SLACK) - 1
    inside = (group >= 0) & (group < len(edges) - 1)
    return np.where(inside & (upper - AGE_SLACK <= np.append(edges, np.inf)[group + 1]), group, -1)


def shared_bands(given: SideTable, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    """Find the narrowest age bands that split neither the table's groups nor the cohorts.

    Return each cohort's band (or -1), and a matrix that marks the band of each of the table's
    groups.
    """
    if given.age is None:
        return np.zeros(len(lower), dtype=int), np.ones((1, 1))
    edges = common_edges(given.edges, np.concatenate([lower, upper]))
    member = containing(edges, given.edges[:-1], given.edges[1:])[:, None] == np.arange(len(edges))
    return containing(edges, lower, upper), member.astype(float)


def require_covered(given: SideTable, lacking: Bools, lower: Floats, upper: Floats) -> None:
    """Refuse cohorts that the table's age groups do not cover."""
    if lacking.any():
        ages = _age_labels(lower[lacking], upper[lacking])
        raise refusal(
            Message(
                "The age groups of {table} do not match these cohorts", table=Argument(given.name)
            ),
            pd.DataFrame({given.age or "age": ages}).drop_duplicates(),
            f"The table's groups run from {given.age_labels()[0]} to {given.age_labels()[-1]}. "
            "Give it the cohorts' groups, or regroup the population with regroup_ages().",
            kind="table_lacks_ages",
        )


def _age_labels(lower: Floats, upper: Floats) -> list[str]:
    return [age_label(a, b) if a >= 0 else BIRTHS for a, b in zip(lower, upper, strict=True)]


def values_for_cohorts(
    given: SideTable, frame: pd.DataFrame, cohort_ages: CohortAges | None, needed: Bools
) -> Floats:
    """Look up each needed row's value, such as a factor, by its keys and its age at the start.

    Birth cohorts that the table does not mention get NaN.
    """
    rows = frame[list(given.keys.columns)][needed]
    group = np.zeros(len(rows), dtype=int)
    if given.age is not None:
        if cohort_ages is None:
            raise NetmigError(
                Argument(given.name) + " is by age, so the frame needs age_start and age_end."
            )
        bounds = cohort_ages.bounds_for(given.age)
        of_cohort = containing(given.edges, *bounds)
        used = np.bincount(cohort_ages.of_row[needed], minlength=len(of_cohort)) > 0
        require_covered(given, (of_cohort < 0) & used & ~cohort_ages.born, *bounds)
        group = of_cohort[cohort_ages.of_row[needed]]
    position = given.find(rows)
    found = np.where(group >= 0, given.values[position, 0, group], np.nan)
    lacking = (group >= 0) & np.isnan(found)
    if lacking.any():
        cases = rows[lacking].assign(age=np.array(given.age_labels())[group[lacking]])
        raise refusal(
            Argument(given.name) + " has no value for",
            cases.drop_duplicates(),
            "Add these rows.",
            kind="table_lacks_rows",
        )
    values = np.full(len(frame), np.nan)
    values[needed] = found
    return values
