"""Cleaning and checking a user's population frame, and converting it to a panel."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import TOTALS, AgeColumns, AgeGroups, CleaningLog, clean_ages
from pandas_netmig._census.count_errors import SE_SHARED, CountErrors, read_fractions
from pandas_netmig._census.grid import Options, Places, at_times, lay_out
from pandas_netmig._census.nesting import without_named_totals, without_totals
from pandas_netmig._census.panel import Census, Panel, panel_to_frame
from pandas_netmig._census.row_checks import (
    absent_rows,
    cell_keys,
    counted_once,
    refuse_measures,
    repeated_rows,
    splitting_columns,
    without_suppressed,
)
from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    collecting_warnings,
    emit_each_once,
    raise_all,
    some,
    warn,
)
from pandas_netmig._frames.checks import out_of_range
from pandas_netmig._frames.column_names import (
    KEY_ROLES,
    ROLES,
    columns_for_roles,
    flat,
    name_columns,
)
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    as_names,
    factorize,
    first_rows,
    group_rows,
    raw_codes,
    sum_rows,
)
from pandas_netmig._frames.key_labels import sexes_in_ages
from pandas_netmig._frames.keys import (
    ADJUSTED,
    ORIGIN,
    holds_other_regions,
    marker_names,
    markers_for,
    recorded_strata,
    warn_of_lost_strata,
)
from pandas_netmig._frames.loadings import Loadings
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.partition import is_partition
from pandas_netmig._frames.storage import read_record, write_record
from pandas_netmig._frames.text import Relabel, relabelled
from pandas_netmig._frames.times import Time
from pandas_netmig._frames.values import derive, label_codes
from pandas_netmig._types import Bools, Floats, Ints, Names

_VALUES = ["population", "population_se"]


def build_panel(
    frame: pd.DataFrame,
    *,
    by: Names = None,
    times: Sequence[Time] | None = None,
    partial: bool = False,
    options: Options | None = None,
) -> Panel:
    """Clean and check a population.

    ``times`` selects censuses before any check is made. A ``partial`` frame holds only some of the
    regions, so no region is taken for the total of the others.
    """
    options = options or Options()
    keep_total = (options.total_region or read_record(frame).get("total_region")) == "keep"
    with collecting_warnings() as said:
        frame, strata = named_population(frame, by, options)
        if times is not None and "time" in frame.columns:
            frame = at_times(frame, times, options.dayfirst)
        notes = CleaningLog()
        panel, listed = _panel(frame, strata, options, keep_total, notes)
        with collecting_warnings() as of_regions:
            if not (partial or keep_total) or options.nested:
                panel = without_totals(panel, listed, options)
            elif not keep_total:
                panel = without_named_totals(panel, listed, options)
        notes.say(options.unknown_age, panel.keys)
        said += of_regions
        _report_empty(panel, notes)
    emit_each_once(said)
    return panel


def aged_panel(frame: pd.DataFrame, by: Names, verb: str) -> Panel:
    """Clean and check a population for a verb that works on its ages."""
    panel = build_panel(frame, by=by, partial=is_partition())
    if not any(census.has_ages for census in panel.censuses):
        raise NetmigError(
            f"{verb}() needs an age column. " + Message("Name it with {prepare(age=...)}."),
            kind="missing_column",
        )
    return panel


def named_population(
    frame: pd.DataFrame, by: Names, options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """Rename the columns to their standard names, and find the strata."""
    frame = flat(frame)
    if by is None:
        warn_of_lost_strata(frame)
    strata = recorded_strata(frame) if by is None else as_names(by)
    if markers := marker_names(frame):
        frame = frame.drop(columns=markers)
    frame = name_columns(frame, ROLES, keep=strata, **options.columns)
    if "population" not in frame.columns:
        raise NetmigError(
            f"There is no population column among {', '.join(map(str, frame.columns))}. "
            + Message(
                "Name it with {prepare(population=...)}, or for a wide table use read_population() "
                "or melt().",
                column="population",
            ),
            kind="missing_column",
        )
    wrong = [
        name for name in strata if name not in frame.columns or name in ("age", "time", *_VALUES)
    ]
    if wrong:
        raise NetmigError(
            Argument("by")
            + f" names {some(wrong)}, which is not a column of the frame that can define strata.",
            kind="unknown_column",
        )
    if frame["population"].hasnans:
        frame = frame.dropna(how="all")
    if frame.empty:
        raise NetmigError(
            "The population has no rows. Check the file, or any filter that was applied earlier.",
            kind="no_rows",
        )
    if options.time_labels is not None:
        frame = with_time_labels(frame, options.time_labels)
    if "age" in frame.columns and "sex" not in frame.columns:
        sexes = sexes_in_ages(frame["age"])
        frame = frame if sexes is None else frame.assign(sex=sexes)
    return frame, [name for name in strata if name not in ("region", "sex")]


def by_census_dates(frame: pd.DataFrame, by: Names) -> list[pd.DataFrame]:
    """Split a population into sets of strata that were counted at the same dates."""
    with collecting_warnings():  # Each part is read again, and gives its warnings then.
        named, strata = named_population(frame, by, Options())
    if not strata or "time" not in named.columns or len(named) < len(frame):
        return [frame]
    stratum = group_rows(named, strata).codes
    counted = pd.crosstab(stratum, factorize(named["time"])[0]) > 0
    dates, count = group_rows(counted, counted.columns)
    return [frame] if count == 1 else [frame[dates[stratum] == code] for code in range(count)]


def own_names(frame: pd.DataFrame, options: Mapping[str, Any]) -> dict[str, Hashable]:
    """Return the user's name for each role that ``named_population`` would rename a column for."""
    frame = flat(frame)
    strata = recorded_strata(frame) if options.get("by") is None else as_names(options["by"])
    roles = [role for role in ROLES if not isinstance(options.get(role), list)]
    try:
        with collecting_warnings():
            found = columns_for_roles(frame, roles, strata, {r: options.get(r) for r in roles})
    except NetmigError:
        return {}  # The verb explains what is wrong.
    return {role: name for role, name in found.items() if name != role}


def with_time_labels(frame: pd.DataFrame, mapping: Relabel) -> pd.DataFrame:
    """Replace the time codes with the times that the user maps them to."""
    if "time" not in frame.columns:
        raise NetmigError(Message("{time_labels=} needs a time column. Name it with {time=}."))
    codes, labels = raw_codes(frame["time"])
    mapped = relabelled(labels.tolist(), mapping, "time_labels")
    return frame.assign(time=pd.Index(mapped, dtype=object).take(codes))


def _panel(
    frame: pd.DataFrame, by: list[str], options: Options, keep_total: bool, notes: CleaningLog
) -> tuple[Panel, Ints]:
    """Return the panel, and the order in which the frame lists its regions."""
    keys = [name for name in dict.fromkeys([*by, *KEY_ROLES]) if name in frame.columns]
    further = [name for name in frame.columns if name not in (*keys, *_VALUES, SE_SHARED)]
    values = _values(frame, keys, options, notes)
    try:
        places = lay_out(frame, by, values[0], options)
    except NetmigError as problem:
        raise_all([*notes.problems, problem])
    seen = places.scatter(True, False)
    if np.count_nonzero(seen) < len(frame):
        frame, places, values, further = _without_parts_of_totals(
            frame, places, values, further, options
        )
        if options.duplicates == "sum":
            values = without_suppressed(values, places.cell, options.suppressed)
    if np.count_nonzero(seen) < len(frame) and options.duplicates == "raise":
        notes.problems.append(repeated_rows(frame, places.cell, keys, further, options))
    factors: dict[str, Loadings] = {}
    if len(values) > 1:  # Only the independent variances go on the grid.
        independent, fractions = read_fractions(frame, "population")
        factors = {kind: loadings.times(np.sqrt(values[1])) for kind, loadings in fractions.items()}
        values[1] = values[1] * independent
    series, columns = _by_series(places, _on_grid(places, values, seen), seen, notes)
    censuses = _by_census(columns, series, options, notes)
    if not options.events or options.missing == "raise":
        notes.problems += absent_rows(series, censuses, options.missing)
    raise_all(notes.problems)
    filled = tuple(
        _census_from_groups(series, time, groups, options) for time, groups in censuses.items()
    )
    if factors:
        filled = tuple(_with_factors(census, places, factors) for census in filled)
    carried = _carried(frame, places, further, len(series) // len(places.units))
    has = {f"has_{name}": name in frame.columns for name in ("age", "time")}
    return Panel(series, filled, carried, tuple(by), keep_total=keep_total, **has), places.listed


def _without_parts_of_totals(
    frame: pd.DataFrame, places: Places, values: list[Floats], further: list[Any], options: Options
) -> tuple[pd.DataFrame, Places, list[Floats], list[Any]]:
    """Where rows have the same keys, drop the parts of any total. The rest may then be summed."""
    if options.duplicates == "raise" and not options.in_file:
        return frame, places, values, further
    splitting = splitting_columns(frame, places.cell, further)
    kept = counted_once(frame, places.cell, values[0], splitting)
    frame, places = frame[kept], replace(places, cell=places.cell[kept])
    left = splitting_columns(frame, places.cell, splitting)
    if options.duplicates == "sum" and left:
        refuse_measures(frame, left, options.in_file)
        warn("counts_summed", f"The counts were summed over {some(left)}.")
    gone = splitting if options.duplicates == "sum" else set(splitting) - set(left)
    further = [name for name in further if name not in gone]
    return frame, places, [column[kept] for column in values], further


def _on_grid(places: Places, values: list[Floats], seen: Bools) -> Floats:
    """Place the counts and any variances in the grid, summing the rows that share a cell."""
    if np.count_nonzero(seen) == len(places.cell):
        grids = [places.scatter(column, np.nan) for column in values]
    else:
        cells = Coded(places.cell, seen.size)
        sums = (sum_rows(column, cells).reshape(seen.shape) for column in values)
        grids = [np.where(seen, summed, np.nan) for summed in sums]
    return np.stack(grids) if len(grids) > 1 else grids[0][None]


def _values(
    frame: pd.DataFrame, keys: list[str], options: Options, notes: CleaningLog
) -> list[Floats]:
    """Parse the counts and any variances. Errors go into ``notes``, so that other checks run."""
    values = []
    for power, name in enumerate(_VALUES, 1):
        if name not in frame.columns:
            continue
        try:
            column = parse_numbers(frame[name], decimal=options.decimal)
        except NetmigError as problem:
            notes.problems.append(problem)
            column = np.full(len(frame), np.nan)
        if outside := out_of_range({name: column}, frame, keys):
            notes.problems.append(outside)
            column = np.where(np.isinf(column), np.nan, column)
        values.append(column if power == 1 else column**2)
    return values


def _by_series(
    places: Places, grid: Floats, seen: Bools, notes: CleaningLog
) -> tuple[pd.DataFrame, AgeColumns]:
    """Drop the rows for both sexes together, and list the series that remain."""
    sexes = [sex for sex in places.sexes if sex in ("female", "male")]
    kept = len(sexes) or 1
    if sexes and "total" in places.sexes:
        total = grid[0, :, places.sexes.index("total")]
        notes.dropped(TOTALS, ["both sexes"], total)
        counts = [census_age.kind != "other" for census_age in places.census_ages]
        part, whole = grid[0, :, : len(sexes)].max(axis=1)[:, counts], total[:, counts]
        # Rounding can lift a part a little over its total, but not in most cells.
        if (part > 1.01 * whole + 1).sum() > (whole > 0).sum() / 2:
            raise NetmigError(
                Message(
                    "The sex code that was read as the total has fewer people than another code, "
                    "so it was misread. Say what the codes mean with "
                    '{prepare(sex_labels={1: "total", ...})}.'
                )
            )
        if len(sexes) == 2:
            notes.compare(whole, grid[0].sum(axis=1)[:, counts] - whole, 2, places.units)
        elif (rest := np.nansum(whole - part)) > 0:
            warn(
                "one_sex",
                f"Only the {sexes[0]} sex has rows. The totals hold {rest:,.0f} more people.",
            )
    if "unknown" in places.sexes[kept:]:
        _note_unknown_sex(places, grid[0, :, -1], notes)
    keys = {name: column.array.repeat(kept) for name, column in places.units.items()}
    if sexes:
        codes = np.tile(np.arange(kept, dtype=np.int8), len(places.units))
        keys["sex"] = label_codes(codes, tuple(sexes))
    series = pd.DataFrame(keys, index=pd.RangeIndex(len(places.units) * kept), copy=False)
    shape = (len(series), len(places.census_ages))
    values = grid[:, :, :kept].reshape(len(grid), *shape)
    return series, AgeColumns(places.census_ages, values, seen[:, :kept].reshape(shape))


def _note_unknown_sex(places: Places, counts: Floats, notes: CleaningLog) -> None:
    aged = np.array([age.kind in ("group", "unknown", "infant") for age in places.census_ages])
    aged = aged if aged.any() else ~aged
    people = np.nansum(counts[:, aged], axis=1)
    if people.any():
        notes.unknown_sex.append(places.units.assign(people=people)[people > 0])
    if np.nansum(counts[:, ~aged]):
        notes.dropped(TOTALS, ["unknown sex"], counts[:, ~aged])


def _by_census(
    grid: AgeColumns, series: pd.DataFrame, options: Options, notes: CleaningLog
) -> dict[Time, AgeGroups]:
    censuses = {}
    for time in dict.fromkeys(census_age.time for census_age in grid.ages):
        own = [i for i, census_age in enumerate(grid.ages) if census_age.time == time]
        span = slice(own[0], own[-1] + 1)
        columns = AgeColumns(grid.ages[span], grid.values[:, :, span], grid.seen[:, span])
        try:
            censuses[time] = clean_ages(columns, series, options, notes)
        except NetmigError as problem:
            notes.problems.append(problem)
    return censuses


def _census_from_groups(
    series: pd.DataFrame, time: Time, groups: AgeGroups, options: Options
) -> Census:
    values = groups.values
    if not groups.seen.all() and (options.missing == "zero" or "birthplace" in series.columns):
        regions = group_rows(series, [name for name in series.columns if name == "region"])
        counted = any_rows(groups.seen.any(axis=1), regions)[regions.codes] | options.events
        values = np.where(groups.seen | ~counted[:, None], values, 0)
    errors = CountErrors(values[1]) if len(values) > 1 else None
    return Census(time, groups.edges, values[0], errors)


def _with_factors(census: Census, places: Places, factors: dict[str, Loadings]) -> Census:
    """Move the loadings on coverage factors from the frame's rows to a census's cells."""
    assert census.errors is not None
    unit, sex, column = np.unravel_index(places.cell, places.shape)
    sexes, ages = len(census.counts) // len(places.units), census.counts.shape[1]
    counted = [
        age.time == census.time and (age.kind == "group" or not census.has_ages)
        for age in places.census_ages
    ]
    lower = [max(age.lower, 0) for age in places.census_ages]
    group = np.searchsorted(census.edges, lower, "right") - 1
    rows = np.flatnonzero(np.array(counted)[column] & (sex < sexes))
    cells = ((unit * sexes + sex) * ages + group[column])[rows]
    moved = {
        kind: loadings.mixed(cells, rows, np.ones(len(rows))) for kind, loadings in factors.items()
    }
    return replace(census, errors=replace(census.errors, factors=moved))


def _carried(
    frame: pd.DataFrame, places: Places, further: Sequence[Any], sexes: int
) -> pd.DataFrame:
    """Return, for each series, the extra columns that are constant within a region."""
    carried = pd.DataFrame(index=pd.RangeIndex(len(places.units) * sexes))
    if not further:
        return carried
    units = places.units
    names = units.columns.drop("birthplace", errors="ignore") if "region" in units else []
    regions = group_rows(units, [name for name in names if holds_other_regions(units, name)])
    region = regions.codes[places.cell // (len(places.sexes) * len(places.census_ages))]
    first = first_rows(Coded(region, regions.count))
    for name in further:
        codes = raw_codes(frame[name])[0]
        if name in (ORIGIN, ADJUSTED):  # A census that was concatenated later lacks these.
            known = frame[name].groupby(region).first().array
            carried[name] = known.take(regions.codes.repeat(sexes))
        elif (codes == codes[first][region]).all():
            carried[name] = frame[name].array.take(first[regions.codes].repeat(sexes))
    dropped = [name for name in further if name not in carried.columns]
    if dropped:
        warn(
            "columns_dropped",
            "These columns vary within a region and are not keys, so they are dropped: "
            f"{some(dropped)}.",
        )
    return carried


def _report_empty(panel: Panel, notes: CleaningLog) -> None:
    empty = [
        cell_keys(panel.keys, census.time, census.edges, np.isnan(census.counts))
        for census in panel.censuses
        if np.isnan(census.counts.sum())
    ]
    if empty:
        nobody = notes.empty_counts_are_zero and all(notes.empty_counts_are_zero)
        hint = (
            " The known counts add up to the published totals, so you may fill the empty "
            "counts with 0."
        )
        cases = pd.concat(empty).drop(columns=[] if panel.has_age else ["age"])
        warn(
            "empty_counts",
            "Some counts are empty and stay NaN. Their cohorts get no estimate, and are left out "
            f"of the numerator and denominator of a national ratio.{hint if nobody else ''}",
            rows=cases,
        )


def prepare(
    frame: pd.DataFrame,
    *,
    region: Hashable | list[str] = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    population: Hashable = None,
    population_se: Hashable = None,
    birthplace: Hashable = None,
    by: Names = None,
    missing: str = "raise",
    unknown_age: str = "prorate",
    total_region: str | None = None,
    age_labels: Relabel = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_labels: Relabel = None,
    duplicates: str = "raise",
    suppressed: str = "nan",
    nested: str | None = None,
    keep_names: bool | None = None,
) -> pd.DataFrame:
    """Name the columns, clean the labels, drop totals, and check the population.

    Every other verb on a population runs this step first, with the default options. On a cohort
    frame that has lost its ``attrs``, ``prepare`` only records the ``by`` columns again.

    Parameters
    ----------
    region, sex, age, time, population, population_se, birthplace : column name, optional
        The column that has each role. Name it only if its name is not recognized. ``region`` may be
        a list, such as ``["state", "county"]``.
    by : str or list of str, optional
        Columns that define strata, such as race or country. Survival ratios are computed separately
        for each stratum. People must not change groups between the censuses, as they do by
        education or marital status, because such a change is counted as migration.
    missing : {"raise", "zero", "nan"}
        Whether a missing row is an error, a count of zero or an unknown count.
    unknown_age : {"prorate", "drop", "raise"}
        What to do with people whose age was not stated.
    total_region : {"drop", "keep"}, optional
        What to do with a region, birthplace or stratum that is the sum of the others. By default it
        is dropped.
    age_labels, sex_labels, time_labels : dict or function, optional
        A mapping from your labels or codes to standard labels, such as ``{1: "0-4"}``,
        ``{0: "female"}`` or ``{12: 2010}``.
    decimal : {".", ","}, optional
        The decimal mark of counts written as text, if the counts leave it ambiguous.
    dayfirst : bool, optional
        Whether 01/04/2010 is in April, if the dates leave it ambiguous.
    duplicates : {"raise", "sum"}
        ``"sum"`` adds up rows with the same keys, such as weighted microdata or unwanted detail. If
        a column has a label for its total, that row is used in place of its parts.
    suppressed : {"nan", "skip"}
        By default, one empty count makes a sum of rows NaN. ``"skip"`` sums the known counts, and
        warns of how many empty counts it left out.
    nested : {"finest"}, optional
        If some regions contain others, keep only the lowest level. By default, nested regions give
        a warning.
    keep_names : bool, optional
        If True, this result and all later ones keep your own names for the columns, such as
        ``county`` and ``year``. A column ``netmig_names`` records them, so that they survive a
        merge or a file. Otherwise the columns get the standard names, and arguments such as
        ``total(by=)`` accept either. False returns a frame to the standard names.

    Returns
    -------
    DataFrame
        The ``by`` columns, ``region``, ``sex``, ``age``, ``time`` and ``population``, then any
        column that is constant within a region. Strata that consist of whole regions get a marker
        column, such as ``netmig_by_country``, so that they are still recognized after a merge or
        after saving to CSV.

    Raises
    ------
    NetmigError
        If labels or counts cannot be read, rows are duplicated or missing, the age groups have gaps
        or overlaps, or a census lacks a region.

    Examples
    --------
    >>> raw = pd.DataFrame(
    ...     {"Alter": ["unter 5", "5 und mehr"], "Jahr": "2010", "Anzahl": ["1 200", "34 567"]}
    ... )
    >>> raw.netmig.prepare()
       age  time  population
    0  0-4  2010      1200.0
    1   5+  2010     34567.0
    """
    arguments = dict(locals())
    if population is None and holds_cohorts(frame):
        return frame.copy() if by is None else _with_strata(frame, as_names(by))
    columns = {role: arguments[role] for role in ROLES}
    settings = {own.name: arguments[own.name] for own in fields(Options) if own.name in arguments}
    options = Options(columns, thorough=True, **settings)
    return panel_to_frame(build_panel(frame, by=by, partial=is_partition(), options=options))


def holds_cohorts(frame: pd.DataFrame) -> bool:
    """Return whether a frame holds cohorts or later results, and not a population."""
    return "population_end" in frame.columns and "population" not in frame.columns


def _with_strata(cohorts: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    if absent := [name for name in strata if name not in cohorts.columns]:
        raise NetmigError(
            Argument("by") + f" names {some(absent)}, which is not a column of the frame.",
            kind="unknown_column",
        )
    markers = markers_for(cohorts, [name for name in strata if name not in ("region", "sex")])
    bare = cohorts.drop(columns=marker_names(cohorts))
    return write_record(derive(bare, {n: marker.array for n, marker in markers.items()}), by=strata)
