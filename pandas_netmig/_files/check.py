"""Checking what was read: the user's selection, the lines of totals, and the numbers left out."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import differs
from pandas_netmig._census.grid import at_times
from pandas_netmig._census.prepare import with_time_labels
from pandas_netmig._errors import Argument, Message, NetmigError, error_saying, refusal, some, warn
from pandas_netmig._files.advice import BY_HAND
from pandas_netmig._files.apply import IS_TOTAL, VALUE, column_name
from pandas_netmig._files.cells import (
    Dimension,
    blanks_in,
    lenient_numbers,
    map_cells,
    mark_cells,
    non_empty,
    rows_by_line,
)
from pandas_netmig._files.declared import Declared
from pandas_netmig._files.detect.header_labels import GROUP
from pandas_netmig._files.formats.workbooks import UNSAVED
from pandas_netmig._files.layout import COUNTS, LEFT_OUT, Layout, Request
from pandas_netmig._frames.column_names import KEY_ROLES
from pandas_netmig._frames.groups import (
    any_rows,
    as_names,
    first_rows,
    group_rows,
    match_rows,
    raw_codes,
    sum_rows,
)
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.text import fold, is_blank, mentions_total, same_label
from pandas_netmig._frames.times import is_year, parse_times, year_and_month
from pandas_netmig._frames.values import present
from pandas_netmig._types import Bools, Floats

_MOST_UNEXPLAINED = 0.25
"""The share of a file's counts by which the lines of totals may exceed their parts."""


def report_left_out(layout: Layout, cells: pd.DataFrame, kind: str) -> None:
    """Warn of left-out columns and lines whose numbers may count people, and give their sum."""
    doubtful = [column for column in layout.used(LEFT_OUT) if column.may_be_people]
    for why in dict.fromkeys(column.why for column in doubtful):
        columns = [column for column in doubtful if column.why == why]
        lines = [line for block in layout.blocks for line in block.lines]
        people = sum(lenient_numbers(cells.loc[lines, column.position]).sum() for column in columns)
        warn(
            "columns_left_out",
            Message(
                "The columns {names} are left out ({people:,.0f} people), because {why}. To read "
                "such a column, name it in {counts}, or give its labels in {columns=}.",
                names=some([column.name for column in columns]),
                people=people,
                why=why,
                counts=Argument(kind),
            ),
        )
    if layout.left_out:
        rows = cells.loc[layout.left_out]
        people = sum(lenient_numbers(rows[column.position]).sum() for column in layout.used(COUNTS))
        names = [f"line {line} ({non_empty(row)[0]})" for line, row in rows_by_line(rows).items()]
        warn(
            "lines_left_out",
            f"These lines lie outside the table, so their numbers ({people:,.0f} in all) are "
            f"left out: {some(names)}. "
            + Message("To read them, set the table's bounds with {skiprows=} and {nrows=}."),
        )


def selected(
    frames: Sequence[pd.DataFrame], layouts: Sequence[Layout], request: Request, declared: Declared
) -> list[pd.DataFrame]:
    """Return the rows that ``where=`` keeps, by label or by code. An unknown label is refused."""
    kept = [np.ones(len(frame), dtype=bool) for frame in frames]
    for key, wanted in request.where.items():
        columns = [_named(key, *pair) for pair in zip(frames, layouts, strict=True)]
        found = [np.zeros(len(frame), dtype=bool) for frame in frames]
        for label in as_names(wanted) or [""]:
            marks = [mark_cells(column, partial(_is_label, label)) for column in columns]
            codes = declared.get(str(columns[0].name), Dimension([])).codes
            if not any(mask.any() for mask in marks):
                # Prefer the exact code, since 01 may be a region and 001 a town.
                alike = [code for code in codes if same_label(code, label)]
                meant = [codes[code] for code in ([label] if label in alike else alike)]
                meant = meant if len(meant) == 1 else []
                marks = [column.isin(meant).to_numpy() for column in columns]
            if not any(mask.any() for mask in marks):
                raise error_saying(
                    "No row has {label!r} in {key!r}. In {where=}, choose among {known}.",
                    label=label,
                    key=key,
                    known=some(columns[0].unique()),
                )
            found = list(map(np.logical_or, found, marks))
        kept = list(map(np.logical_and, kept, found))
    return [frame if rows.all() else frame[rows] for frame, rows in zip(frames, kept, strict=True)]


def _is_label(label: Any, cell: Any) -> bool:
    return same_label("" if is_blank(cell) else cell, label)


def _named(key: Any, frame: pd.DataFrame, layout: Layout) -> pd.Series:
    """Return the column that ``key`` names, either as the file does or by its role."""
    names = {name: name for name in frame.columns.drop([VALUE, IS_TOTAL], errors="ignore")}
    of_labels = [column for column in layout.columns if column.use != COUNTS]
    names |= {column.name: column_name(layout, column.name, column.use) for column in of_labels}
    names = {name: in_frame for name, in_frame in names.items() if in_frame in frame.columns}
    for name in reversed(names):
        if fold(name) == fold(key):
            return frame[names[name]]
    fault = f" names {key!r}, which is not a column of labels. "
    raise NetmigError(Argument("where") + fault + f"Choose among: {', '.join(map(str, names))}.")


def with_numbers(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Return the frame with its counts parsed as numbers."""
    column = frame[VALUE].rename(request.kind)
    try:
        counts = parse_numbers(column, decimal=request.options.decimal, in_file=True)
    except NetmigError:
        if (unsaved := mark_cells(column, lambda cell: cell == UNSAVED)).any():
            raise refuse_formulas(frame.index[unsaved]) from None
        raise
    return frame.assign(**{VALUE: counts})


def refuse_formulas(lines: Sequence[int]) -> NetmigError:
    """Return the error for formulas that were saved without being calculated."""
    return refusal(
        "These lines have formulas without saved values",
        pd.DataFrame({"line": pd.unique(np.asarray(lines))}),
        "Open the workbook in a spreadsheet program, and save it again.",
    )


def without_total_lines(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the lines of totals, and warn whether each equals the sum of its parts."""
    if IS_TOTAL not in frame.columns:
        return frame
    is_total = frame[IS_TOTAL].eq(True).to_numpy()
    totals, parts = frame[is_total], frame[~is_total].drop(columns=IS_TOTAL)
    keys = present(frame, [*KEY_ROLES, GROUP])
    summed = np.column_stack([_is_summed(totals[key]) for key in keys])
    gaps = np.zeros(len(totals))
    for pattern in np.unique(summed, axis=0):
        rows = (summed == pattern).all(axis=1)
        over = [key for key, is_over in zip(keys, pattern, strict=True) if is_over]
        gaps[rows] = _gaps(totals[rows], parts, over, [key for key in keys if key not in over])
    agrees = gaps == 0
    lacking = np.nansum(gaps.clip(min=0))  # Parts that overlap exceed their total, and lose nobody.
    if lacking > _MOST_UNEXPLAINED * np.nansum(frame[VALUE]):
        raise NetmigError(
            f"The lines {some(totals.index[~agrees].unique())} were read as totals, but exceed the "
            f"sum of their parts by {lacking:,.0f} people. Either the file lacks "
            "many of their parts, or its headings were misread." + BY_HAND,
            kind="totals_disagree",
        )
    for rows, checked in ((agrees, True), (~agrees, False)):
        if rows.any():
            people = np.nansum(totals[VALUE][rows])
            lines = some(totals.index[rows].unique())
            warn(
                "total_lines",
                f"The totals agree with their parts and were dropped, on lines {lines}."
                if checked
                else "The lines of totals were dropped, though they are not the sum of their "
                f"parts: {lines} ({people:,.0f} people).",
                removed=people,
                checked=checked,
            )
    # A column that only flagged the lines of totals is now empty, so drop it.
    further = [name for name in parts.columns if name not in (*keys, VALUE)]
    return parts.drop(columns=[name for name in further if blanks_in(parts[name]).all()])


def refuse_emptiness(result: pd.DataFrame, kind: str, people_read: float) -> None:
    """Refuse a result that is nearly all zero or missing, and has few of the file's people."""
    if kind not in ("population", "births", "deaths") or not people_read:
        return
    if ((counts := result[kind]) > 0).mean() < 0.2 and counts.sum() < people_read / 10:
        raise NetmigError(
            f"The file's counts sum to {people_read:,.0f}, but nearly all of the result is zero or "
            f"missing, and it sums to {counts.sum():,.0f}. So the headings or the labels were "
            "probably misread." + BY_HAND
        )


def _is_summed(column: pd.Series) -> Bools:
    """Mark the labels that show a sum over this key: blanks, and words for "total"."""
    return mark_cells(column, lambda cell: is_blank(cell) or mentions_total(cell))


def _gaps(totals: pd.DataFrame, parts: pd.DataFrame, over: list[str], by: list[str]) -> Floats:
    """Return how far each total exceeds the sum of ``parts`` over the keys ``over``, within ``by``.

    The gap is 0 if rounding explains it, and NaN if empty counts may.
    """
    for key in over:
        if not (is_total := _is_summed(parts[key])).all():
            parts = parts[~is_total]
    groups = group_rows(parts, by)
    position = match_rows(totals, parts.iloc[first_rows(groups)], by)
    sums = sum_rows(np.nan_to_num(parts[VALUE].to_numpy()), groups)
    sums = np.append(sums, sums.sum())[position]  # A spreadsheet may have summed the years too.
    given, has_empty = totals[VALUE].to_numpy(), any_rows(parts[VALUE].isna().to_numpy(), groups)
    gaps = np.where(np.append(has_empty, False)[position] & (given > sums), np.nan, given - sums)
    return np.where(differs(given, sums, len(parts) // max(groups.count, 1)), gaps, 0)


def with_clean_times(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Apply ``time_labels=``, parse months, and keep the times that ``times=`` selects."""
    if request.options.time_labels is not None:
        frame = with_time_labels(frame, request.options.time_labels)
    if "time" not in frame.columns:
        return frame
    labels = raw_codes(frame["time"])[1].tolist()
    others = [label for label in labels if not year_and_month(label)]
    if len(others) < len(labels) and all(map(is_year, others)):
        dates = map_cells(frame["time"], lambda cell: year_and_month(cell) or cell)
        frame = frame.assign(time=dates)
    if len(labels) == 1 and re.fullmatch(r"\d\d?", str(labels[0])) and "time" not in request.named:
        fix = Message("If it is a code, pass {time_labels=}.")
        warn("times_as_years", f"The time {labels[0]} is taken as a year. " + fix)
    if request.times is not None:
        dayfirst = request.options.dayfirst
        wanted = parse_times(as_names(request.times), dayfirst=dayfirst)
        frame = at_times(frame, wanted, dayfirst, "times")
    return frame


def without_changed_territory(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the counts from before a change of territory: keep "1935+" and drop "1935-"."""
    if "time" not in frame.columns:
        return frame
    before = mark_cells(frame["time"], lambda cell: re.fullmatch(r"\d{4}-", str(cell)))
    if before.any():
        people = np.nansum(frame[VALUE][before])
        warn(
            "territory_changed",
            f"The territory changed, so the counts for the old territory are dropped: "
            f"{some(frame['time'][before].unique())} ({people:,.0f} people). Between censuses on "
            "either side of it, the change would be mistaken for migration.",
            removed=people,
        )
        frame = frame[~before]
    return frame
