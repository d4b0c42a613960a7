"""From a user's frame to a checked panel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._columns.strata import marker_names, recorded_strata, warn_of_lost_strata
from pandas_netmig._contracts.numbers import bad_numbers
from pandas_netmig._errors import (
    NetmigError,
    check_choice,
    collecting,
    for_keys,
    raise_all,
    some,
    some_rows,
    warn,
)
from pandas_netmig._keys import any_rows, as_names, first_rows, group_rows, raw_codes
from pandas_netmig._labels.columns import KEY_ROLES, ROLES, flat, name_columns
from pandas_netmig._labels.numbers import parse_numbers
from pandas_netmig._labels.sexes import sexes_in_ages
from pandas_netmig._labels.text import Relabel
from pandas_netmig._labels.times import Time
from pandas_netmig._population.checks import absent_rows, cell_keys, repeated_rows
from pandas_netmig._population.grid import Layout, at_times, lay_out
from pandas_netmig._population.nesting import warn_of_named_totals, without_totals
from pandas_netmig._population.panel import SE_SHARED, Census, Panel
from pandas_netmig._population.subtotals import Groups, Notes, clean_ages, differs
from pandas_netmig._record import read_record
from pandas_netmig._types import Bools, Floats, Names

_VALUES = ["population", "population_se"]


@dataclass(frozen=True)
class Options:
    """How to read a population: the arguments of ``prepare``."""

    columns: dict[str, Any] = field(default_factory=dict)
    missing: str = "raise"
    unknown_age: str = "prorate"
    total_region: str | None = None
    age_labels: Relabel = None
    sex_labels: Relabel = None
    decimal: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ["raise", "zero", "nan"])
        check_choice("unknown_age", self.unknown_age, ["prorate", "drop", "raise"])
        check_choice("total_region", self.total_region, [None, "drop", "keep"])
        check_choice("decimal", self.decimal, [None, ".", ","])


def build_panel(
    frame: pd.DataFrame,
    *,
    by: Names = None,
    times: Sequence[Time] | None = None,
    partial: bool = False,
    options: Options | None = None,
) -> Panel:
    """Clean and check a population.

    ``times`` keeps only some censuses, before any check. A ``partial`` frame holds only some of the
    regions, so none is taken for the total of the others.
    """
    options = options or Options()
    keep_total = (options.total_region or read_record(frame).get("total_region")) == "keep"
    with collecting() as said:
        frame, strata = named_population(frame, by, options)
        if times is not None and "time" in frame.columns:
            frame = at_times(frame, times, options.dayfirst)
        panel = _panel(frame, strata, options, keep_total)
        if not (partial or keep_total):
            panel = without_totals(panel)
        elif not keep_total:
            warn_of_named_totals(panel)
        _report_empty(panel)
    for message in dict.fromkeys(said):
        warn(message)
    return panel


def aged_panel(frame: pd.DataFrame, by: Names, verb: str) -> Panel:
    """Clean and check a population for a verb that works on its ages."""
    panel = build_panel(frame, by=by)
    if not any(census.has_ages for census in panel.censuses):
        raise NetmigError(f"{verb}() needs an age column. Name it with prepare(age=...).")
    return panel


def named_population(
    frame: pd.DataFrame, by: Names, options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """Name the columns for their roles, and find the strata."""
    frame = flat(frame)
    if by is None:
        warn_of_lost_strata(frame)
    strata = recorded_strata(frame) if by is None else as_names(by)
    if markers := marker_names(frame):
        frame = frame.drop(columns=markers)
    frame = name_columns(frame, ROLES, keep=strata, **options.columns)
    if "population" not in frame.columns:
        raise NetmigError(
            f"There is no population column among {', '.join(map(str, frame.columns))}. Name it "
            "with prepare(population=...), or for a wide table use read_population() or melt()."
        )
    wrong = [
        name for name in strata if name not in frame.columns or name in ("age", "time", *_VALUES)
    ]
    if wrong:
        raise NetmigError(f"by= names {some(wrong)}, which is no further column of the frame.")
    if frame["population"].hasnans:
        frame = frame.dropna(how="all")
    if frame.empty:
        raise NetmigError("The population has no rows. Check the file, or the filter before this.")
    if "age" in frame.columns and "sex" not in frame.columns:
        sexes = sexes_in_ages(frame["age"])
        frame = frame if sexes is None else frame.assign(sex=sexes)
    return frame, [name for name in strata if name not in ("region", "sex")]


def _panel(frame: pd.DataFrame, by: list[str], options: Options, keep_total: bool) -> Panel:
    keys = [name for name in dict.fromkeys([*by, *KEY_ROLES]) if name in frame.columns]
    further = [name for name in frame.columns if name not in (*keys, *_VALUES)]
    problems: list[NetmigError | None] = []
    values = _values(frame, keys, options, problems)
    try:
        layout = lay_out(
            frame, by, values[0], options.age_labels, options.sex_labels, options.dayfirst
        )
    except NetmigError as problem:
        raise_all([*problems, problem])
    seen = layout.scatter(True, False)
    problems.append(repeated_rows(frame, layout, seen, keys, further))
    grid = (
        np.stack([layout.scatter(one, np.nan) for one in values])
        if len(values) > 1
        else layout.scatter(values[0], np.nan)[None]
    )
    notes = Notes()
    series, grid, seen = _by_series(layout, grid, seen, notes)
    censuses = _by_census(layout, series, grid, seen, options, notes, problems)
    raise_all([*problems, *absent_rows(series, censuses, options.missing)])
    notes.say(options.unknown_age)
    filled = tuple(
        replace(_filled(series, time, groups, options.missing), se_shared=SE_SHARED in further)
        for time, groups in censuses.items()
    )
    carried = _carried(frame, layout, further, len(series) // len(layout.units))
    has = {f"has_{name}": name in frame.columns for name in ("age", "time")}
    return Panel(series, filled, carried, tuple(by), keep_total=keep_total, **has)


def _values(
    frame: pd.DataFrame, keys: list[str], options: Options, problems: list[NetmigError | None]
) -> list[Floats]:
    """The counts and any variances. Faults are noted, so that the other checks still run."""
    values = []
    for power, name in enumerate(_VALUES, 1):
        if name not in frame.columns:
            continue
        try:
            column = parse_numbers(frame[name], decimal=options.decimal)
        except NetmigError as problem:
            problems.append(problem)
            column = np.full(len(frame), np.nan)
        rows = frame.copy(deep=False)
        rows[name] = column
        if outside := bad_numbers(rows, [name], keys):
            problems.append(outside)
            column = np.where(np.isinf(column), np.nan, column)
        values.append(column if power == 1 else column**2)
    return values


def _by_series(
    layout: Layout, grid: Floats, seen: Bools, notes: Notes
) -> tuple[pd.DataFrame, Floats, Bools]:
    """Drop the rows for both sexes together, and list the series that remain."""
    sexes = [sex for sex in layout.sexes if sex in ("female", "male")]
    kept = len(sexes) or 1
    if sexes and "total" in layout.sexes:
        notes.totals.add("both sexes")
        total = grid[0, :, layout.sexes.index("total")]
        counts = [census_age.kind != "other" for census_age in layout.census_ages]
        part, whole = grid[0, :, : len(sexes)].max(axis=1)[:, counts], total[:, counts]
        # Rounding can lift a part a little over its total, but not in most cells.
        if (part > 1.01 * whole + 1).sum() > (whole > 0).sum() / 2:
            raise NetmigError(
                "The sex that was read as the total has fewer people than another, so the codes "
                'mean something else. Say what with prepare(sex_labels={1: "total", ...}).'
            )
        if len(sexes) == 2:
            wrong = differs(total, grid[0].sum(axis=1) - total, 2)[:, counts]
            notes.disagree += int(wrong.sum())
            notes.disagree_in.append(layout.units[wrong.any(axis=1)])
    if "unknown" in layout.sexes[kept:]:
        aged = [census_age.kind in ("group", "unknown") for census_age in layout.census_ages]
        people = np.nansum(grid[0, :, -1][:, aged], axis=1)
        if people.any():
            warn(
                f"{people.sum():,.0f} people of unknown sex were dropped"
                f"{for_keys(layout.units[people > 0])}. To keep them, sum over sex first."
            )
    series = layout.units.iloc[np.repeat(np.arange(len(layout.units)), kept)].reset_index(drop=True)
    if sexes:
        codes = np.tile(np.arange(kept, dtype=np.int8), len(layout.units))
        series["sex"] = pd.Categorical.from_codes(codes, sexes)
    shape = (len(series), len(layout.census_ages))
    return series, grid[:, :, :kept].reshape(len(grid), *shape), seen[:, :kept].reshape(shape)


def _by_census(
    layout: Layout,
    series: pd.DataFrame,
    grid: Floats,
    seen: Bools,
    options: Options,
    notes: Notes,
    problems: list[NetmigError | None],
) -> dict[Time, Groups]:
    censuses = {}
    for time in dict.fromkeys(census_age.time for census_age in layout.census_ages):
        own = [i for i, census_age in enumerate(layout.census_ages) if census_age.time == time]
        span = slice(own[0], own[-1] + 1)

        def cases(marked: Bools, time: Time = time) -> pd.DataFrame:
            return series[marked].assign(time=time)

        try:
            censuses[time] = clean_ages(
                layout.census_ages[span],
                grid[:, :, span],
                seen[:, span],
                options.unknown_age,
                notes,
                cases,
            )
        except NetmigError as problem:
            problems.append(problem)
    return censuses


def _filled(series: pd.DataFrame, time: Time, groups: Groups, missing: str) -> Census:
    values = groups.values
    if not groups.seen.all() and (missing == "zero" or "birthplace" in series.columns):
        regions = group_rows(series, [name for name in series.columns if name == "region"])
        counted = any_rows(groups.seen.any(axis=1), regions)[regions[0]]
        values = np.where(groups.seen | ~counted[:, None], values, 0)
    return Census(time, groups.edges, values[0], np.sqrt(values[1]) if len(values) > 1 else None)


def _carried(
    frame: pd.DataFrame, layout: Layout, further: Sequence[Any], sexes: int
) -> pd.DataFrame:
    """The further columns that are constant within a region, for each series."""
    carried = pd.DataFrame(index=pd.RangeIndex(len(layout.units) * sexes))
    if not further:
        return carried
    regions = group_rows(layout.units, [name for name in layout.units.columns if name == "region"])
    region = regions[0][layout.cell // (len(layout.sexes) * len(layout.census_ages))]
    first = first_rows((region, regions[1]))
    for name in further:
        codes = raw_codes(frame[name])[0]
        if (codes == codes[first][region]).all():
            carried[name] = frame[name].array.take(first[regions[0]].repeat(sexes))
    dropped = [name for name in further if name not in carried.columns]
    if dropped:
        warn(
            "These columns vary within a region and are no keys, so they are dropped: "
            f"{some(dropped)}."
        )
    return carried


def _report_empty(panel: Panel) -> None:
    empty = [
        cell_keys(panel.keys, census.time, census.edges, np.isnan(census.counts))
        for census in panel.censuses
        if np.isnan(census.counts.sum())
    ]
    if empty:
        warn(
            f"Some counts are empty and stay NaN: {some_rows(pd.concat(empty))}. Their cohorts get "
            "no estimate, and are left out of both sides of a national ratio."
        )
