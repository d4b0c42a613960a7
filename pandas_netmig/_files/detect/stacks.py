"""Headers that come again further down, and the lines above each."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._files.cells import Rows, as_rows, clean, filled, marked
from pandas_netmig._files.detect.header import Top, is_statement
from pandas_netmig._files.detect.table import Table
from pandas_netmig._frames.age_labels import is_age_group
from pandas_netmig._frames.column_names import KEY_ROLES, role_of
from pandas_netmig._frames.key_labels import sex_in_words
from pandas_netmig._frames.numbers import is_missing_mark, is_number
from pandas_netmig._frames.text import fold, is_blank
from pandas_netmig._frames.times import is_year


class Part(NamedTuple):
    """One of the tables that are stacked on a sheet."""

    above: dict[int, list[Any]]
    """The lines between the last table's data and this one's header."""
    header: dict[int, list[Any]]


def stacked_parts(top: Top, table: Table, keys: dict[int, str], counts: list[int]) -> list[Part]:
    """The first header, and each later one that names the same keys."""
    body, lines = table.body, list(top.header)
    stub = [j for j in body.columns if j < min(counts)] or list(keys)
    anchors = [i for i, row in enumerate(table.header) if any(row[j] is not None for j in stub)]
    anchor = max(anchors, default=len(lines) - 1)
    again = _repeats(table, anchor, stub, counts) if lines else np.arange(0)
    if not len(again):
        return [Part(top.titles, top.header)]
    # Lines above the first one that tells the columns apart speak of a whole block.
    telling = [len(filled([row[j] for j in counts])) > 1 for row in table.header]
    first = min([anchor, *np.flatnonzero(telling).tolist()])
    peeled = {line: top.header[line] for line in lines[:first]}
    parts = [Part(top.titles | peeled, {line: top.header[line] for line in lines[first:]})]
    rows, reached = _Rows(body), -1
    for position in again.tolist():
        start, end = position - anchor + first, min(position - anchor + len(lines), len(body))
        if start <= reached:
            continue
        above = start
        while above - 1 > reached and _is_above_a_header(rows[above - 1], keys, counts, parts[0]):
            above -= 1
        between = {line: row for line, row in rows.between(above, start).items() if filled(row)}
        parts.append(Part(between, rows.between(start, end)))
        reached = end - 1
    return parts


class _Rows:
    """Clean rows by position, with cells at their positions in the sheet."""

    def __init__(self, body: pd.DataFrame) -> None:
        self.cells, self.lines = body.to_numpy(dtype=object), body.index
        self.padding: list[Any] = [None] * int(body.columns[0])

    def __getitem__(self, position: int) -> list[Any]:
        return self.padding + [clean(cell) for cell in self.cells[position]]

    def between(self, start: int, end: int) -> dict[int, list[Any]]:
        return {int(self.lines[position]): self[position] for position in range(start, end)}


def _repeats(table: Table, anchor: int, stub: list[int], counts: list[int]) -> np.ndarray:
    """The positions of the rows that name the keys as a row of the header does."""
    row, same = table.header[anchor], np.ones(len(table.body), dtype=bool)
    named = [j for j in stub if row[j] is not None]
    if any(table.body[j].dtype.kind in "iuf" and not is_number(row[j]) for j in counts if row[j]):
        return np.arange(0)
    for j in named or stub:
        same &= marked(table.body[j], lambda cell, name=row[j]: _names_alike(cell, name))  # type: ignore[misc]
        if not same.any():
            return np.arange(0)
    positions = np.flatnonzero(same)
    cells = as_rows(table.body[counts].iloc[positions])
    first = [row[j] for j in counts]
    positions = positions[[_heads_alike(own, first, bool(named)) for own in cells]]
    return positions[np.diff(positions, append=np.inf) > 1]  # Of a header's rows, the last.


def _names_alike(cell: Any, name: Any) -> bool:
    if name is None or is_blank(cell):
        return name is None and is_blank(cell)
    if isinstance(cell, str) and cell.isdigit():
        return cell == name
    return (
        fold(cell) == fold(name)
        or role_of(name) in ("age", "sex", "time")
        and role_of(cell) == role_of(name)
    )


def _heads_alike(cells: list[Any], first: list[Any], named: bool) -> bool:
    """Whether cells over the counts are a header's, and not counts."""
    if list(map(str, cells)) == list(map(str, first)):
        return True
    numbers = [cell for cell in cells if is_number(cell)]
    if numbers:
        return (
            all(map(is_year, numbers))
            and all(map(is_year, filter(is_number, first)))
            and any(map(is_year, first))
        )
    words = [cell for cell in filled(cells) if not is_missing_mark(cell)]
    return len(words) >= (1 if named else max(len(filled(first)) / 2, 2))


def _is_above_a_header(
    row: list[Any], keys: dict[int, str], counts: list[int], first: Part
) -> bool:
    """Whether a line is a title, a heading or a note, and not the last table's data."""
    cells = filled(row)
    if any(is_number(row[j]) or is_missing_mark(row[j]) for j in counts):
        leads = [fold(filled(line)[0]) for line in first.above.values() if len(filled(line)) > 1]
        return is_statement(row) or fold(cells[0]) in leads
    tests = {
        "age": is_age_group,
        "time": is_year,
        "sex": lambda cell: sex_in_words(cell) in ("female", "male"),
    }
    return not any(tests[role](row[j]) for j, role in keys.items() if role in tests)


def side_by_side(header: Rows, columns: list[int]) -> list[list[int]]:
    """Part the columns where a table is folded, and its first key's name comes again."""
    for row in header:
        name = row[columns[0]]
        starts = [j for j in columns if row[j] is not None and fold(row[j]) == fold(name)]
        if (
            name is not None
            and role_of(name) in KEY_ROLES
            and len(starts) > 1
            and min(np.diff(starts)) > 1
        ):
            return [[j for j in columns if a <= j < b] for a, b in pairwise([*starts, np.inf])]
    return [columns]
