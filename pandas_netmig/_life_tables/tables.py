"""Life tables held as arrays of tables by age groups, which can be evaluated at any age."""

import re
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    Text,
    check_frame,
    joined,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas.arithmetic import AGE_PLACES, divide
from pandas_netmig._formulas.life_table import gompertz_continuation, within_group
from pandas_netmig._frames.age_labels import age_dtype, labels_between, parse_ages
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import KEY_ROLES, flat, name_columns, role_of
from pandas_netmig._frames.groups import factorize, first_rows, group_rows, match_rows
from pandas_netmig._frames.key_labels import clean_regions, sex_column
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.times import time_column
from pandas_netmig._frames.values import decimal_years, present
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Bools, Floats, Ints

FUNCTIONS = ["mx", "qx", "ax", "lx", "Lx", "Tx", "ex", "deaths", "exposure"]
_SPELLINGS = {
    "m": "mx", "M": "mx", "q": "qx", "Q": "qx", "l": "lx", "L": "Lx", "T": "Tx", "e": "ex",
    "a": "ax",
}  # fmt: skip


RADIX = 100_000
HARMLESS_END = 90
"""From this age, taking a closed last row as open hardly changes any ratio. Chosen by judgement."""


@dataclass(frozen=True)
class LifeTables:
    """A set of life tables on a radix of 1, as arrays of tables by age groups."""

    keys: pd.DataFrame
    edges: Floats
    lx: Floats
    """Survivors at every edge. The value at the end of an open-ended group is zero."""
    Lx: Floats
    deaths: Floats | None = None
    """The observed deaths from which the tables were built."""
    knows_radix: bool = True

    def take(self, tables: Ints) -> "LifeTables":
        """Return the tables at the given positions."""
        deaths = None if self.deaths is None else self.deaths[tables]
        keys = self.keys.iloc[tables].reset_index(drop=True)
        return replace(self, keys=keys, lx=self.lx[tables], Lx=self.Lx[tables], deaths=deaths)

    def at_expectancies(self, e0: Floats) -> "LifeTables":
        """Interpolate a table for each life expectancy, linearly between the two nearest tables.

        A life expectancy outside the tables' range gets the table at that end of the range.
        """
        expectancy = self.Lx.sum(axis=1)
        order = np.argsort(expectancy)
        place = np.interp(e0, expectancy[order], np.arange(len(order)))
        below, above = order[np.floor(place).astype(int)], order[np.ceil(place).astype(int)]
        part = place[:, None] % 1
        lx = (1 - part) * self.lx[below] + part * self.lx[above]
        lived = (1 - part) * self.Lx[below] + part * self.Lx[above]
        return LifeTables(pd.DataFrame(index=range(len(e0))), self.edges, lx, lived)

    @cached_property
    def extended(self) -> "LifeTables":
        """The tables with the open-ended group split by Gompertz's law, keeping its total."""
        top = self.edges[-2]
        if np.isfinite(self.edges[-1]) or top >= OLDEST_AGE:
            return self
        years = np.arange(0, OLDEST_AGE - top + 5, 5)
        alive, rest = self.lx[:, -2:-1], self.Lx[:, -1:]
        survivors, shares = gompertz_continuation(divide(rest, alive, empty=0)[:, 0], years)
        return replace(
            self,
            edges=np.concatenate([self.edges[:-2], top + years, [np.inf]]),
            lx=np.hstack([self.lx[:, :-2], alive * survivors, self.lx[:, -1:]]),
            Lx=np.hstack([self.Lx[:, :-1], rest * shares]),
            deaths=None,
        )

    def survivors(self, ages: Floats) -> Floats:
        """Return ``l(x)`` as tables by ages, with NaN outside the closed age groups."""
        return self._at(ages, self.lx, 0)

    def years_above(self, ages: Floats) -> Floats:
        """Return ``T(x)`` up to the table's end. At an edge it is exactly the sum of ``Lx``."""
        above = np.cumsum(self.Lx[:, ::-1], axis=1)[:, ::-1]
        return self._at(ages, np.hstack([above, np.zeros((len(above), 1))]), 1)

    def _at(self, ages: Floats, at_edges: Floats, which: int) -> Floats:
        """Interpolate survivors (``which=0``) or person-years (``which=1``) between edges."""
        edge = np.clip(np.searchsorted(self.edges, ages, "right") - 1, 0, len(self.edges) - 1)
        exact = self.edges[edge] == ages
        values = np.where(exact, at_edges[:, edge], np.nan)
        inside = ~exact & (ages > self.edges[0]) & (ages < self.edges[np.isfinite(self.edges)][-1])
        group = edge[inside]
        width = np.diff(self.edges)[group]
        part = (ages[inside] - self.edges[group]) / width
        first, dying = self.lx[:, group], self.lx[:, group] - self.lx[:, group + 1]
        # A rounded Lx can put all of a group's deaths at one end, and no curve fits that.
        share = np.clip(divide(first - self.Lx[:, group] / width, dying, empty=0.5), 0.05, 0.97)
        dead, area = within_group(part, share)
        lived = divide(first * part - dying * area, first - dying * share, empty=0)
        start, end = at_edges[:, group], at_edges[:, group + 1]
        values[:, inside] = start - (start - end) * (dead, lived)[which]
        return values

    def regrouped(self, edges: Floats) -> "LifeTables":
        """Regroup the ages, allocating observed deaths in proportion to the table's deaths."""
        lx, lived = self.survivors(edges), -np.diff(self.years_above(edges), axis=1)
        deaths = self.deaths
        if deaths is not None:
            group = np.searchsorted(self.edges, edges[:-1], "right") - 1
            even = 1 / np.bincount(group)[group]
            share = divide(np.diff(lx, axis=1), np.diff(self.lx, axis=1)[:, group])
            deaths = deaths[:, group] * np.where(np.isnan(share), even, share)
        return replace(self, edges=edges, lx=lx, Lx=lived, deaths=deaths)

    def to_frame(self) -> pd.DataFrame:
        """Return the tables as a long frame, on a radix of 100,000."""
        alive, dying = self.lx[:, :-1], -np.diff(self.lx, axis=1)
        columns = {
            "mx": divide(dying, self.Lx),
            "qx": divide(dying, alive),
            "lx": RADIX * alive,
            "Lx": RADIX * self.Lx,
        }
        if np.isinf(self.edges[-1]):
            above = self.years_above(self.edges[:-1])
            columns |= {"Tx": RADIX * above, "ex": divide(above, alive)}
        if self.deaths is not None:
            columns["deaths"] = self.deaths
        return Matrices(self.keys, self.edges, columns).to_frame()


def years_lived(tables: LifeTables, lower: Floats, upper: Floats) -> Floats:
    """Return the person-years ``T(lower) - T(upper)`` per birth, as tables by age groups."""
    ages, at = np.unique(np.round(np.concatenate([lower, upper]), AGE_PLACES), return_inverse=True)
    above = tables.years_above(ages)
    return np.maximum(above[:, at[: len(lower)]] - above[:, at[len(lower) :]], 0)


def tables_of_rows(rows: pd.DataFrame, tables: LifeTables, name: str, date: float) -> Ints:
    """Return the position of each row's life table at a date, matching on their shared keys."""
    names = [key for key in tables.keys.columns if key != "time"]
    unshared = [key for key in names if key not in rows.columns and tables.keys[key].nunique() > 1]
    if unshared:
        raise NetmigError(
            Argument(name)
            + f" has a table for each {some(unshared)}, which the data does not have. Keep the one "
            "table that applies, or add that column to the data."
        )
    dates, names = decimal_years(tables.keys, "time"), present(rows, names)
    among = np.flatnonzero((dates == date) | np.isnan(dates))
    keys = tables.keys.iloc[among]
    table = match_rows(rows, keys, names)
    if (table < 0).any():
        has = "; ".join(f"{key} {some(keys[key].unique())}" for key in names)
        raise refusal(
            Argument(name)
            + f" does not cover{'' if np.isnan(date) else f', at {date:g},'} these keys",
            rows.loc[table < 0, names].drop_duplicates(),
            f"It has {has}. Add the missing tables, or drop that key to use one table for all.",
            kind="table_lacks_rows",
        )
    return among[table]


@dataclass(frozen=True)
class Matrices:
    """The columns given in a frame of life tables, each as an array of tables by age groups."""

    keys: pd.DataFrame
    edges: Floats
    columns: dict[str, Floats]

    def cells(self, marked: Bools) -> pd.DataFrame:
        """Return the keys and ages of the marked cells."""
        table, group = np.nonzero(marked)
        labels = labels_between(self.edges)
        return self.keys.iloc[table].reset_index(drop=True).assign(age=labels[group])

    def to_frame(self) -> pd.DataFrame:
        """Return a long frame, with a row for each table and age group."""
        bounds = list(pairwise(self.edges))
        keys = {name: column.array.repeat(len(bounds)) for name, column in self.keys.items()}
        ages = np.tile(np.arange(len(bounds)), len(self.keys))
        keys["age"] = pd.Categorical.from_codes(ages, dtype=age_dtype(bounds))
        columns = {name: self.columns[name].ravel() for name in FUNCTIONS if name in self.columns}
        return pd.DataFrame(keys | columns)


def read_matrices(
    frame: pd.DataFrame, by: Sequence[str], name: Text, *, in_file: bool = False
) -> Matrices:
    """Clean a frame's keys and ages, and check that every table has every age once."""
    check_frame(f"{name}", frame)
    given, frame = flat(frame), _named(frame, by)
    values = [column for column in FUNCTIONS if column in frame.columns]
    if not describes_mortality(values):
        raise no_mortality(given, by, name, in_file=in_file)
    if "age" not in frame.columns or frame.empty:
        raise NetmigError(
            name + f" needs rows with a column named age. It has {len(frame):,} rows and the "
            f"columns {_all_of(given.columns)}.",
            kind="missing_column",
        )
    keys = _keys(frame, by)
    if "sex" in keys.columns:
        kept = keys["sex"].isin(["female", "male"]).to_numpy()
        frame, keys = (frame[kept], keys[kept]) if kept.any() else (frame, keys.drop(columns="sex"))
    codes, labels = factorize(frame["age"])
    ages = parse_ages(list(labels))
    if "total" in ages.kind and not np.isnan(ages.lower).all():
        warn(
            "life_table_totals",
            Message("The rows of totals in {table} are left out.", table=in_sentence(name)),
        )
        return read_matrices(frame[(ages.kind != "total")[codes]], by, name)
    if np.isnan(ages.lower).any():
        cases = pd.DataFrame({"age": labels[np.isnan(ages.lower)]})
        raise refusal(name + " has rows whose age is not an age group", cases, "Remove them.")
    edges = np.union1d(ages.lower, ages.upper)
    group = np.searchsorted(edges, ages.lower)
    if (edges[group + 1] != ages.upper).any():
        cases = pd.DataFrame({"age": labels[edges[group + 1] != ages.upper]})
        fix = "All the tables must have the same age groups, including the open-ended group."
        raise refusal(
            name + " has age groups that overlap others", cases, fix, kind="age_gap_or_overlap"
        )
    tables = group_rows(keys, list(keys.columns))
    shape, cell = (tables.count, len(edges) - 1), tables.codes * (len(edges) - 1) + group[codes]
    found = Matrices(keys.iloc[first_rows(tables)].reset_index(drop=True), edges, {})
    rows = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    _require_each_once(found, rows, frame, name)
    order = np.empty_like(cell)
    order[cell] = np.arange(len(cell))
    numbers = {column: parse_numbers(frame[column]) for column in values}
    parsed = keys.assign(age=frame["age"].array, **numbers)
    if problem := bad_numbers(parsed, values, [*keys, "age"]):
        raise problem.within(in_sentence(name))
    for column, given in numbers.items():
        if not np.isnan(given).all():
            found.columns[column] = given[order].reshape(shape)
    last = order.reshape(shape)[:, -1]
    if re.fullmatch(r"[\d.]+", str(frame["age"].iloc[last[0]])):  # It is only assumed to be open.
        width = pd.to_numeric(frame.reindex(columns=["n"])["n"], errors="coerce")
        _require_open_end(found, width.to_numpy(float, na_value=np.nan)[last], name)
    return found


def _require_open_end(found: Matrices, width: Floats, name: Text) -> None:
    """Refuse a last row that is a closed group, unless ``Tx`` covers the older ages."""
    age, used = found.edges[-2], {"Lx", "mx", "exposure"} & {*found.columns}
    qx, lx, lived = (
        found.columns.get(one, width[:, None] + np.nan)[:, -1] for one in ("qx", "lx", "Lx")
    )
    is_closed = ((width > 0) & (width <= 10) | (qx < 0.99)) & ~(qx >= 0.99) & ~(lived > width * lx)
    if is_closed.any() and used and "Tx" not in found.columns and age < HARMLESS_END:
        raise NetmigError(
            name + f" lacks its open-ended age group: by its n or its qx, the last row, at age "
            f"{age:g}, is a closed group. Add the older ages, or Tx. If that row does hold all "
            f"older ages, label it {age:g}+.",
            kind="table_lacks_ages",
        )


def describes_mortality(functions: Collection[str | None]) -> bool:
    """Tell whether a life table can be built from these functions."""
    has = set(functions)
    return bool(has & {"Lx", "Tx", "lx", "qx", "mx"}) or has >= {"deaths", "exposure"}


def no_mortality(
    frame: pd.DataFrame,
    by: Sequence[str],
    name: Text,
    *,
    exposure: str = "exposure",
    in_file: bool = False,
) -> NetmigError:
    """Build the error for a table without mortality columns, with advice on naming its columns.

    ``exposure`` is the name to suggest for the column of people at risk.
    """
    if in_file:  # The reader has set aside the file's own population column under another name.
        frame = frame.rename(columns={"population_original": "population"})
    others = [c for c in frame.columns if c not in [*by, "x"] and role_of(c) not in KEY_ROLES]
    advice = naming_advice(frame[others], exposure=exposure, in_file=in_file)
    general = Message(
        " Say what they hold with {columns=}." if in_file else " Add or rename columns to match."
    )
    return NetmigError(
        name + " needs any of Lx, lx, qx and mx (Lx and lx differ by their case), or deaths with "
        "exposure, which is the mean population times the years that the deaths cover. It has the "
        f"columns {_all_of(frame.columns)}." + (advice or general),
        kind="missing_column",
    )


def naming_advice(frame: pd.DataFrame, *, exposure: str = "exposure", in_file: bool) -> Text:
    """Say how to name the deaths and the exposure, taken to be the largest unknown columns."""
    sums = {
        column: pd.to_numeric(
            values.astype(str).str.replace(r"[\s,]", "", regex=True), errors="coerce"
        ).sum()
        for column, values in frame.items()
        if not function_of(column)
    }
    unknown = sorted((column for column in sums if sums[column] > 0), key=sums.__getitem__)
    wanted = {"deaths": "deaths", "exposure": exposure}
    lacking = [new for count, new in wanted.items() if count not in map(function_of, frame.columns)]
    if not 0 < len(lacking) <= len(unknown):
        return ""
    pairs = zip(unknown[-len(lacking) :], lacking, strict=True)
    names = {old: new for old, new in pairs if old != new}
    guess = " If " + " and ".join(f"{old!r} holds the {new}" for old, new in names.items())
    if not in_file:
        return f"{guess}, use .rename(columns={names})."
    meanings = {old: {"measure": new} for old, new in names.items()}
    return guess + ", pass " + Argument("columns", meanings, suggested=False) + "."


def _all_of(columns: Iterable[Hashable]) -> str:
    return ", ".join(map(repr, columns))


def _named(frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Rename the key columns and the life-table functions to their standard names."""
    frame = name_columns(frame, ["region", "sex", "age", "time"], keep=by)
    if any(re.fullmatch(r"[nN]?L\(?X\)?", str(name)) for name in frame.columns):
        warn(
            "unclear_lx", "A column LX could be lx or Lx, so it is left out. To use it, rename it."
        )
    names = {"x": "age"} if "age" not in frame.columns else {}
    spelled = [name for name in frame.columns if name not in by and function_of(name)]
    filled = {function_of(name) for name in spelled if frame[name].notna().any()}
    # With survivors and person-years, ax is not needed, and an actuary's a(x) is an annuity.
    if "lx" in filled and filled & {"Lx", "Tx"} or not filled & {"lx", "qx", "mx", "deaths"}:
        frame = frame.drop(columns=[name for name in spelled if function_of(name) == "ax"])
        spelled = [name for name in spelled if name in frame.columns]
    for function in FUNCTIONS:
        own = [name for name in spelled if function_of(name) == function]
        # Actuarial tables use M(x) for something else, and give l(x) as well.
        if function == "mx" and any(function_of(name) == "lx" for name in spelled):
            own = [name for name in own if "M" not in str(name)]
        if len(own) > 1 and function not in own:
            raise NetmigError(
                f"Any of {some(own)} could be the {function} column. Keep only one of them."
            )
        names |= {name: function for name in own if function not in own}
    return frame.rename(columns=names)


def function_of(name: object) -> str | None:
    """Return the life-table function that a name such as ``nLx`` or ``Alive, l(x)`` spells."""
    text = re.sub(r"[\W_]|\(?[nx],[nx]\)?", lambda found: "x" if "," in found[0] else "", str(name))
    if text.lower() in ("deaths", "exposure"):
        return text.lower()
    found = re.fullmatch(r"[n15]?([a-zA-Z])[xX]?", text)
    found = found or re.search(r"\s[(\[]?n?([a-zA-Z])(?:x|\(x\))[)\]]?\s*$", str(name))
    return _SPELLINGS.get(found[1]) if found and text not in ("LX", "a") else None


def _keys(frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    keys = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for name in present(frame, [*by, "region", "sex", "time"]):
        if name == "sex":
            keys[name] = sex_column(frame[name])
        elif name == "time":
            keys[name] = time_column(frame[name], midpoints=True)
        else:
            keys[name] = clean_regions(frame[name]).array
    return keys


def _require_each_once(found: Matrices, rows: np.ndarray, frame: pd.DataFrame, name: Text) -> None:
    if (rows > 1).any():
        known = (*found.keys, "age", *FUNCTIONS, "dx")
        further = [column for column in frame.columns if column not in known]
        hint = Message(
            " If {further} tells the rows apart, keep one of its values or name it in {by=}.",
            further=some(further),
        )
        fix = joined(["Keep one row for each.", hint if further else ""])
        raise refusal(
            name + " has several rows for", found.cells(rows > 1), fix, kind="duplicate_rows"
        )
    if (rows == 0).any():
        advice = "Add these rows. Tables that end at different ages must be read one at a time."
        raise refusal(
            name + " has a gap, with no rows for",
            found.cells(rows == 0),
            advice,
            kind="age_gap_or_overlap",
        )


def in_sentence(name: Text) -> Text:
    """Return a life table's name as it is written in the middle of a sentence."""
    return name.lower() if isinstance(name, str) else name
