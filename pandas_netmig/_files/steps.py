"""The three steps of every reader: detect a layout, apply it, and check the result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.calendar import is_fiscal
from pandas_netmig._census.row_checks import is_named
from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    collecting_warnings,
    each_in,
    error_saying,
    some,
    warn_of_all,
)
from pandas_netmig._files.advice import DOUBLING, Trials
from pandas_netmig._files.apply import VALUE, apply_layout, column_name
from pandas_netmig._files.cells import HEAD, Sheet, map_cells, non_empty, rows_by_line
from pandas_netmig._files.check import (
    refuse_emptiness,
    refuse_formulas,
    report_left_out,
    selected,
    with_clean_times,
    with_numbers,
    without_changed_territory,
    without_total_lines,
)
from pandas_netmig._files.declared import as_declared, check_error_cells, declared_keys
from pandas_netmig._files.detect.layouts import FoundTable, detect, find_tables, sheet_labels
from pandas_netmig._files.formats.sheets import Source, open_sheets, reopenable
from pandas_netmig._files.formats.workbooks import UNSAVED
from pandas_netmig._files.layout import CARRIED, COUNTS, LEFT_OUT, Layout, Request
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.column_names import KEY_ROLES, ROLES, name_columns
from pandas_netmig._frames.key_labels import one_sex, without_sex
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.times import is_year
from pandas_netmig._frames.user_names import Translation
from pandas_netmig._frames.values import present

Finish = Callable[[pd.DataFrame, Request], pd.DataFrame]
"""The last step of a reader, which checks the long frame. Each kind of table has its own."""


@dataclass
class Progress:
    """What a reader has found so far, which ``inspect_file`` shows even if reading fails."""

    sheets: list[Sheet] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    total_read: float = 0
    """The sum of the counts in the rows that ``where=`` keeps."""
    total_unselected: float = 0
    """The part of that sum that ``times=`` leaves out."""
    messages: list[Message] = field(default_factory=list)


def read(
    source: Source, request: Request, finish: Finish, progress: Progress | None = None
) -> pd.DataFrame:
    """Run the three steps. Their warnings are combined into one, or stored in ``progress``."""
    seen, opened = progress or Progress(), reopenable(source)

    def attempt(changes: dict[str, Any]) -> tuple[pd.DataFrame, list[Message]]:
        again = Progress([] if changes.keys() & {"sheet", "decimal"} else seen.sheets)
        changed = Request.of(request.kind, request.arguments | changes)
        return _read_once(opened(), changed, finish, again), again.messages

    trials = Trials(attempt, request)
    try:
        result = _read_once(opened(), request, finish, seen)
    except NetmigError as error:
        message = trials.tried(error.message)
        if seen.layouts and progress is None:
            message += Message(" {inspect_file()} shows how the file was read.")
        raise NetmigError(message, error.failure_cases) from None
    seen.messages[:] = [trials.tried(m) if m.kind in DOUBLING else m for m in seen.messages]
    if progress is None:
        warn_of_all(f"read_{request.kind}()", seen.messages)
    return _with_own_names(result, seen.layouts[0], request)


def _read_once(source: Source, request: Request, finish: Finish, seen: Progress) -> pd.DataFrame:
    """Read a source, and word its messages for a reader."""
    try:
        with collecting_warnings() as seen.messages:
            result = finish(_long_frame(source, request, seen), request)
        refuse_emptiness(result, request.kind, seen.total_read - seen.total_unselected)
    except MemoryError:
        raise NetmigError(
            "The file does not fit in memory. Split it, or use pandas_netmig.dask."
        ) from None
    except NetmigError as error:
        message = _for_reader(error.message, seen)
        unread = [column.name for layout in seen.layouts for column in layout.used(LEFT_OUT)]
        if unread and any(part.kind == "duplicate_rows" for part in each_in(message)):
            message += f" The columns {some(dict.fromkeys(unread))} were left out."
        raise NetmigError(message, error.failure_cases) from None
    seen.messages[:] = [_for_reader(message, seen) for message in seen.messages]
    return result


def _with_own_names(result: pd.DataFrame, layout: Layout, request: Request) -> pd.DataFrame:
    """Remember the file's names for the columns, and use them if ``keep_names=`` asks."""
    translation = Translation(result, {"keep_names": request.keep_names})
    result = translation.frame(result)
    for role in ROLES if request.kind == "population" else KEY_ROLES:
        columns = layout.used(COUNTS if role == VALUE else role)
        name = columns[0].name if len(columns) == 1 and not columns[0].labels else role
        if name != role and is_named(name):
            translation.names[role] = name
    return translation.result(result)


def _for_reader(message: Message, seen: Progress) -> Message:
    """Reword ``prepare(missing=)`` as ``missing=``, and give a region column the file's name."""

    def bare(argument: Argument) -> Argument:
        if argument.name == "region" and isinstance(argument.value, list) and seen.layouts:
            own = [column.name for column in seen.layouts[0].used("region")]
            return Argument("region", [*own, *argument.value[1:]])
        if argument.call != "prepare" or not argument.name:
            return argument
        return replace(argument, call="", python=argument.python.removeprefix("prepare(")[:-1])

    return message.reworded(Argument, bare)


def _long_frame(source: Source, request: Request, seen: Progress) -> pd.DataFrame:
    """Return all the tables of a source as one long frame, before the checks for its kind."""
    seen.sheets = seen.sheets or open_sheets(source, request)
    tables = _tables(seen.sheets, request)
    names = list(dict.fromkeys(found.sheet.name for found in tables))
    of_sheets = sheet_labels(names) if len(names) > 1 else {}
    frames = []
    for found in tables:
        for layout in detect(found, request, of_sheets.get(found.sheet.name, {})):
            seen.layouts.append(layout)
            check_error_cells(found.sheet, layout, request)
            frames.append(apply_layout(layout, _as_carried(found, layout)))
            report_left_out(layout, found.table.body, request.kind)
    declared = declared_keys(seen.sheets, seen.layouts)
    kept = zip(selected(frames, seen.layouts, request, declared), seen.layouts, strict=True)
    frames = [
        _with_fiscal_years(_with_one_region(frame, layout), layout, request)
        for frame, layout in kept
        if len(frame)
    ]
    if not frames:
        raise error_saying("No row has all the labels in {where=}. Leave some labels out.")
    if len({frozenset(present(frame, KEY_ROLES)) for frame in frames}) > 1:
        raise error_saying(
            "The sheets, or the tables side by side, do not have the same keys. Read each table "
            "separately: choose its sheet with {sheet=}, or map the other tables' columns to None "
            "in {columns=}."
        )
    frame = frames[0] if len(frames) == 1 else pd.concat(frames)
    frame.attrs = tables[0].sheet.attrs
    if request.kind == "life_table":
        return frame
    frame = _with_sexes_from_regions(with_numbers(frame, request))
    seen.total_read = np.nansum(frame[VALUE])
    frame = as_declared(frame, declared, request)
    frame = without_changed_territory(without_total_lines(frame))
    before = np.nansum(frame[VALUE])
    frame = with_clean_times(frame, request)
    seen.total_unselected = before - np.nansum(frame[VALUE])
    return frame


def _as_carried(found: FoundTable, layout: Layout) -> pd.DataFrame:
    """Return a table's cells, with carried columns as text.

    Without this, they would be categorical in a large text file and plain text in a small one.
    """
    body = found.table.body
    carried = [] if found.sheet.has_types else [column.position for column in layout.used(CARRIED)]
    texts = {j: body[j].cat.categories.dtype for j in carried if body[j].dtype == "category"}
    return body.astype(texts) if texts else body


def _with_one_region(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Join several region columns into one, or strip the dots that indent names ("..North")."""
    names = [column_name(layout, column.name, column.use) for column in layout.used("region")]
    if len(names) > 1:
        return name_columns(frame, [], region=names)
    if names and any(str(name).startswith("..") for name in frame["region"].head(HEAD)):
        bare = map_cells(frame["region"], lambda x: x.lstrip(". ") if isinstance(x, str) else x)
        return frame.assign(region=bare) if bare.nunique() == frame["region"].nunique() else frame
    return frame


def _with_sexes_from_regions(frame: pd.DataFrame) -> pd.DataFrame:
    """Take the sex out of names such as "Total Male Residents", if most names give one."""
    names = frame["region"].unique()[:HEAD] if "region" in frame and "sex" not in frame else []
    sexes = non_empty(list(map(one_sex, names)))
    if len(set(sexes)) < 2 or 2 * len(sexes) < len(names):
        return frame
    rest = map_cells(frame["region"], lambda name: without_sex(str(name)).strip(" ,:-()") or "All")
    sex = map_cells(frame["region"], lambda name: one_sex(name) or "total")
    return frame.assign(sex=sex, region=rest)


def _with_fiscal_years(frame: pd.DataFrame, layout: Layout, request: Request) -> pd.DataFrame:
    """Relabel the events of 2001 as FY2001 if the column's name says that years are fiscal."""
    named = "time" in frame and any(is_fiscal(column.name) for column in layout.used("time"))
    if not named or not request.options.events or request.options.time_labels is not None:
        return frame
    return frame.assign(time=map_cells(frame["time"], lambda y: f"FY{y}" if is_year(y) else y))


def _tables(sheets: Sequence[Sheet], request: Request) -> list[FoundTable]:
    """Return the tables on the chosen sheets, or by default on the only sheet that has a table."""
    tables: list[FoundTable] = []
    problems = []
    for sheet in sheets:
        try:
            tables += find_tables(sheet, request)
        except NetmigError as problem:  # A cover sheet or a list of contents has numbers too.
            problems.append(problem)
    if problems and (not tables or request.sheet is not None):
        raise problems[0]
    if not tables:
        raise _no_table(sheets)
    names = list(dict.fromkeys(found.sheet.name for found in tables))
    if len(names) > 1 and request.sheet is None:
        advice = _sheet_advice(tables, request)
        raise NetmigError(f"The workbook has tables on several sheets: {some(names)}. " + advice)
    empty = [sheet.name for sheet in sheets if sheet.name not in names]
    if empty and request.sheet is not None:
        fix = Message("Leave them out of {sheet=}.")
        raise NetmigError(f"The sheets {some(empty)} have no table of numbers. " + fix)
    return tables


def _sheet_advice(tables: Sequence[FoundTable], request: Request) -> Message:
    """Return advice on which sheets to read.

    Sheets with the same header are probably parts of one table, so the advice lists them all.
    """
    alike: dict[str, list[str]] = {}
    for found in tables:
        header = [age_bounds(name) or fold(name) for name in found.table.named.values()]
        alike.setdefault(str(header), []).append(found.sheet.name)
    most = max(alike.values(), key=len)
    labels = sheet_labels(list(dict.fromkeys(most)))
    keys = mode(frozenset(in_name) for in_name in labels.values())
    names = [name for name, in_name in labels.items() if in_name.keys() == keys]
    if len(names) == 1 or request.kind == "life_table":
        first = Argument("sheet", names[0])
        return Message("Choose a sheet or a list of sheets, such as {first}.", first=first)
    return Message(
        "Choose a sheet or a list of sheets with {sheet=}. To read together the sheets that have "
        "the same header, pass {alike}.",
        alike=Argument("sheet", names),
    )


def _no_table(sheets: Sequence[Sheet]) -> NetmigError:
    """Return the error that best explains why no table was found."""
    lines = [pair for sheet in sheets for pair in rows_by_line(sheet.top).items()]
    rows = [(line, row) for line, row in lines if non_empty(row)]
    if unsaved := [line for line, row in rows if UNSAVED in row]:
        return refuse_formulas(unsaved)
    if not rows:
        return NetmigError("The file is empty: no cell has anything in it.")
    if sum(len(non_empty(row)) > 1 for _, row in rows) == 1 and len(non_empty(rows[-1][1])) > 1:
        return NetmigError(
            "The file has a header, but no rows of data. Check the query that made it."
        )
    return error_saying(
        "No table of numbers was found in the file. Check that it is the right file. If it has an "
        "unusual separator, pass {sep=}. If the table begins far down, pass {skiprows=}."
    )


def as_table(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Name the column of counts and check nothing, for a table unlike a population table."""
    return frame.rename(columns={VALUE: request.kind}).reset_index(drop=True)


def read_crosswalk_file(source: Source, request: Request) -> pd.DataFrame:
    """Read a crosswalk, which may have no numbers. Its header is the first line with two cells."""
    sheets = [sheet for sheet in open_sheets(source, request) if len(sheet.top)]
    if len(sheets) != 1:
        listed = some([sheet.name for sheet in sheets])
        raise error_saying("Choose one of the sheets {names} with {sheet=}.", names=listed)
    lines = rows_by_line(sheets[0].whole()).items()
    rows = [row for line, row in lines if len(non_empty(row)) > 1 and not request.skips(line)]
    if len(rows) < 2:
        raise NetmigError("The crosswalk has no rows.")
    entries = {j: request.entry_for(j, [name]) for j, name in enumerate(rows[0])}
    names = {j: rows[0][j] if entries[j] is ... else entries[j] for j in entries}
    columns = {name: [row[j] for row in rows[1:]] for j, name in names.items() if name is not None}
    return pd.DataFrame(columns)
