"""The options of ``prepare``, and placing a long frame's rows in a grid of series by age."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    check_choice,
    refusal,
    shown_name,
    some,
)
from pandas_netmig._frames.age_labels import parse_ages, read_age
from pandas_netmig._frames.groups import combine, first_rows, look_up, raw_codes, recode
from pandas_netmig._frames.key_labels import label_array, parse_sexes, sorted_labels
from pandas_netmig._frames.text import Relabel, is_blank
from pandas_netmig._frames.times import Time, check_years, decimal_year, parse_times, same_time
from pandas_netmig._limits import MOST_CELLS
from pandas_netmig._types import Bools, Floats, Ints

SEXES = ["female", "male", "total", "unknown"]


@dataclass(frozen=True)
class Options:
    """The options for reading a population."""

    columns: dict[str, Any] = field(default_factory=dict)
    missing: str = "raise"
    unknown_age: str = "prorate"
    total_region: str | None = None
    age_labels: Relabel = None
    sex_labels: Relabel = None
    time_labels: Relabel = None
    decimal: str | None = None
    dayfirst: bool | None = None
    duplicates: str = "raise"
    suppressed: str = "nan"
    nested: str | None = None
    thorough: bool = False
    """Whether to run the full search for nested regions, as when the data is first read."""
    in_file: bool = False
    """Whether the data comes from a file, so that messages may suggest a reader's arguments."""
    events: bool = False
    """Whether the counts are births or deaths, of which a region may have none in a year."""

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ["raise", "zero", "nan"])
        check_choice("unknown_age", self.unknown_age, ["prorate", "drop", "raise"])
        check_choice("total_region", self.total_region, [None, "drop", "keep"])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("duplicates", self.duplicates, ["raise", "sum"])
        check_choice("suppressed", self.suppressed, ["nan", "skip"])
        check_choice("nested", self.nested, [None, "finest"])

    @property
    def omits_empty_ages(self) -> bool:
        """Return whether the rows are a tally, which omits the ages that have no people."""
        return self.missing == "zero" and (self.events or self.duplicates == "sum")


@dataclass(frozen=True)
class CensusAge:
    """A column of the grid: an age label of one census."""

    time: Time
    kind: str
    lower: float
    upper: float
    label: str
    """The original label, which tells apart the columns that are not age groups."""


@dataclass(frozen=True)
class Places:
    """The cell of each row in a grid of units by sexes by each census's ages."""

    units: pd.DataFrame
    """The combinations of strata, region and birthplace that occur."""
    sexes: list[str]
    census_ages: list[CensusAge]
    cell: Ints
    listed: Ints
    """Each region's position in sorted order, listed in the order in which the frame has them."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """Return the numbers of units, sexes and age columns."""
        return len(self.units), len(self.sexes), len(self.census_ages)

    def scatter(self, values: Any, empty: Any) -> np.ndarray:
        """Put the rows' values in their cells."""
        grid = np.full(np.prod(self.shape), empty)
        grid[self.cell] = values
        return grid.reshape(self.shape)


def lay_out(frame: pd.DataFrame, by: Sequence[str], values: Floats, options: Options) -> Places:
    """Factorize each key once, read its distinct labels, and find each row's cell."""
    census_age, census_ages = _census_ages(frame, values, options.age_labels, options.dayfirst)
    sexes = ["total"]
    if "sex" in frame.columns:
        codes, labels = raw_codes(frame["sex"])
        _refuse_blanks(frame["sex"], codes, [is_blank(label) for label in labels])
        read = parse_sexes(list(labels), mapping=options.sex_labels)
        sexes = [sex for sex in SEXES if sex in read]
        sex = np.array([sexes.index(sex) for sex in read])
        census_age += look_up(sex * len(census_ages), codes)
    names = [name for name in dict.fromkeys([*by, "region", "birthplace"]) if name in frame.columns]
    unit, units, listed = _units(frame, names)
    size = len(units) * len(sexes) * len(census_ages)
    if size > max(MOST_CELLS, 20 * len(frame)):
        raise NetmigError(
            f"{len(frame):,} rows would fill a grid of {size:,} cells ({len(units):,} areas, "
            f"{len(census_ages):,} ages and times), over the limit of {MOST_CELLS:,}. Check that "
            "the region, age and time columns are the right ones, and that all areas have the "
            "same dates."
        )
    unit *= len(sexes) * len(census_ages)
    unit += census_age
    return Places(units, sexes, census_ages, unit, listed)


def _census_ages(
    frame: pd.DataFrame, values: Floats, mapping: Relabel, dayfirst: bool | None
) -> tuple[Ints, list[CensusAge]]:
    """Return each row's column of the grid. Each census's age labels are read separately."""
    none = np.zeros(len(frame), dtype=np.int64)
    dates, times = census_times(frame["time"], dayfirst) if "time" in frame else (none, [0])
    ages, distinct = raw_codes(frame["age"]) if "age" in frame else (none, pd.Index(["total"]))
    labels = distinct.tolist()
    # Even single ages in ten different spellings give fewer than 2,000 labels.
    if len(times) * len(labels) > MOST_CELLS // 100 or len(labels) > 2000:
        raise NetmigError(
            f"There are {len(times):,} times and {len(labels):,} age labels, far more than "
            "censuses have. Check that the time and age columns are the right ones."
        )
    censuses = sorted(set(times), key=decimal_year)
    place = {time: i * len(labels) for i, time in enumerate(censuses)}
    pair = look_up(np.array([place[time] for time in times]), dates)
    pair += ages
    used = np.bincount(pair, minlength=len(censuses) * len(labels)).reshape(-1, len(labels)) > 0
    empty_top = used & _empty_tops(used.shape, pair, values, labels)
    blank = np.array([is_blank(label) for label in labels])
    _refuse_blanks(frame.get("age"), pair, (used & blank & (used.sum(axis=1) > 1)[:, None]).ravel())
    census_ages: list[CensusAge] = []
    lookup = np.zeros(used.shape, dtype=np.int64)
    for i, time in enumerate(censuses):
        read = np.flatnonzero(used[i] & ~empty_top[i])
        found = _ages_of_census(time, [labels[a] for a in read], mapping)
        own = dict(zip(read, found, strict=True))
        for a in np.flatnonzero(empty_top[i]):
            own[a] = CensusAge(time, "empty", -1, -1, str(labels[a]))
        ordered = sorted(set(own.values()), key=lambda age: (age.lower, age.upper, age.label))
        column = {age: number for number, age in enumerate(ordered, len(census_ages))}
        lookup[i, list(own)] = [column[census_age] for census_age in own.values()]
        census_ages += ordered
    return recode(pair, lookup.ravel()), census_ages


def _ages_of_census(time: Time, labels: list[Any], mapping: Relabel) -> list[CensusAge]:
    ages = parse_ages(labels, mapping=mapping, may_be_codes=True, infants=True)
    return [
        CensusAge(time, "group", lower, upper, "")
        if lower >= 0
        else CensusAge(time, "total" if kind == "blank" else str(kind), -1, -1, str(label))
        for label, kind, lower, upper in zip(labels, ages.kind, ages.lower, ages.upper, strict=True)
    ]


def _empty_tops(shape: tuple[int, ...], pair: Ints, values: Floats, labels: list[Any]) -> Bools:
    """Flag each census's empty top ages that belong to an unlabelled open-ended group."""
    readings = [read_age(label) for label in labels]
    if not any(found and found.kind == "rest" for found in readings):
        return np.zeros(shape, dtype=bool)
    filled = np.bincount(pair, ~np.isnan(values), shape[0] * shape[1]).reshape(shape) > 0
    age = np.array([found.lower if found else np.nan for found in readings])
    oldest = np.where(filled & ~np.isnan(age), age, -1).max(axis=1, keepdims=True)
    return (age > oldest) & (oldest >= 0)


def _units(frame: pd.DataFrame, names: Sequence[str]) -> tuple[Ints, pd.DataFrame, Ints]:
    """Return each row's unit, the units' keys, and the regions in the frame's order."""
    coded = {}
    for name in names:
        codes, labels = raw_codes(frame[name])
        place, labels = sorted_labels(labels)
        _refuse_blanks(frame[name], codes, place < 0)
        coded[name] = recode(codes, place).astype(np.int64, copy=False), labels
    groups = combine([(codes, len(labels)) for codes, labels in coded.values()], len(frame))
    first = first_rows(groups)
    listed = pd.unique(coded["region"][0][np.sort(first)]) if "region" in coded else np.arange(0)
    units = {name: label_array(codes[first], labels) for name, (codes, labels) in coded.items()}
    return groups.codes, pd.DataFrame(units, index=pd.RangeIndex(groups.count)), listed


def census_times(column: pd.Series, dayfirst: bool | None = None) -> tuple[Ints, list[Time]]:
    """Return an integer code for each row, and the census time that each code stands for."""
    codes, times = _times(column, dayfirst)
    if len({isinstance(time, pd.Timestamp) for time in times}) > 1:
        raise NetmigError(
            f"The times mix years and dates ({some(times)}). "
            + Message(
                "Select censuses of one kind with a reader's {times=}, or relabel the times with "
                "{prepare(time_labels=)}."
            )
        )
    return codes, times


def _times(column: pd.Series, dayfirst: bool | None) -> tuple[Ints, list[Time]]:
    codes, labels = raw_codes(column)
    _refuse_blanks(column, codes, [is_blank(label) for label in labels])
    times = parse_times(list(labels), dayfirst=dayfirst)
    check_years(list(labels), times)
    return codes, times


def at_times(
    frame: pd.DataFrame, wanted: Sequence[Time], dayfirst: bool | None, argument: str = "periods"
) -> pd.DataFrame:
    """Keep only the rows of the wanted censuses."""
    codes, times = _times(frame["time"], dayfirst)
    absent = [asked for asked in wanted if not any(same_time(asked, time) for time in times)]
    if absent:
        raise refusal(
            "There is no census at",
            pd.DataFrame({"time": pd.Series(absent, dtype=object)}),
            Message(
                "Choose among {times} with {argument}.",
                argument=Argument(argument),
                times=", ".join(map(str, sorted(set(times), key=decimal_year))),
            ),
            kind="unknown_census",
        )
    kept = np.array([any(same_time(asked, time) for asked in wanted) for time in times])
    return frame if kept.all() else frame[kept[codes]]


def _refuse_blanks(column: pd.Series, codes: Ints, blank: Sequence[bool] | np.ndarray) -> None:
    if np.any(blank):
        raise refusal(
            Message("The column {column} is empty in some rows", column=shown_name(column.name)),
            pd.DataFrame({"row": column.index[np.asarray(blank)[codes]].to_list()}),
            "Fill it in, or remove those rows.",
            kind="empty_key",
        )
