"""Putting a table's layout together from what the detectors find."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, collecting, refusal, say
from pandas_netmig._files.cells import clean, filled, filled_down, numbers_in
from pandas_netmig._files.detect.body import Found
from pandas_netmig._files.detect.columns import Columns, find_columns
from pandas_netmig._files.detect.constants import table_constants
from pandas_netmig._files.detect.header import Part, Table, stacked_parts
from pandas_netmig._files.detect.headings import Headings, block_headings
from pandas_netmig._files.detect.keys import Lines, sort_lines, totals_and_merges
from pandas_netmig._files.layout import Block, Labels, Layout, Request
from pandas_netmig._frames.text import fold

_HEADER = -1
"""Stands for the header among the columns that tell rows apart."""
_GAP = 6
"""Lines. A header's data begins within so many, after any headings."""


def detect(found: Found, request: Request, sheet: str | None) -> list[Layout]:
    """A layout for each distinct header of a table. ``sheet`` names one of several."""
    table = found.table
    with collecting() as said:  # The columns are judged again, once the data is told from the rest.
        first = find_columns(table, request)
    parts = stacked_parts(found.top, table, first.keys, first.counts)
    between = [line for part in parts[1:] for line in [*part.above, *part.header]]
    body = table.body.drop(index=between) if between else table.body
    _refuse_overflow(Table(table.header, body))
    lines = sort_lines(body, first.keys, first.counts, request)
    is_data = lines.counted | lines.uncounted
    if not is_data.any():
        raise NetmigError("The table has a header, but no rows of counts. Check the file.")
    data = body if is_data.all() else body[is_data]
    tables = _by_header(parts, data)
    columns = first
    if data is not table.body:
        columns, said = find_columns(tables[0][1], request), []
    for message in said:
        say(message)
    foreign = [own for _, own in tables[1:] if not columns.fit(own, request)]
    stray = [*body.index[lines.stray], *(line for own in foreign for line in own.body.index)]
    if foreign:
        data = data.drop(index=stray, errors="ignore")
        tables = _by_header(parts, data)
        parts = [part for part in parts if _has_data(part, data)]
    totals, merged = totals_and_merges(data, columns.keys, columns.further)
    lone = _lone_lines(body, lines)
    outlined = Headings(
        _labelling(data, columns, merged, tables).loc[~totals if totals.any() else slice(None)],
        lone | _above(parts, lone, data.index[0]),
        frozenset(lone) & frozenset(body.index[lines.uncounted]),
        columns.keys,
        columns.across,
    ).best()
    given = set(next(iter(outlined.labels.values()), ()))
    columns = columns.beside(given, outlined.column, data, request)
    constants = table_constants(
        table, parts[0].above.values(), columns.has | {role: role for role in given}, request, sheet
    )
    layouts = []
    for number, (header, own) in enumerate(tables):
        own_columns = columns.under(own, request) if number else columns
        kept = (
            own.body.index.difference(list(outlined.headings))
            if outlined.headings
            else own.body.index
        )
        blocks = list(_blocks(kept, outlined.labels))
        own_totals = data.index[totals].union(outlined.totals).intersection(kept).tolist()
        described = own_columns.described(merged)
        layouts.append(Layout(found.sheet.name, header, described, blocks, constants, own_totals))
    layouts[0].left_out.extend(sorted(map(int, stray)))
    return layouts


def _by_header(parts: Sequence[Part], data: pd.DataFrame) -> list[tuple[list[int], Table]]:
    """The data under each distinct header, with the lines where that first stands."""
    if len(parts) == 1:
        return [(list(parts[0].header), Table(list(parts[0].header.values()), data))]
    texts = [
        str(
            [
                [fold(cell) for cell in row[data.columns[0] : data.columns[-1] + 1]]
                for row in part.header.values()
            ]
        )
        for part in parts
    ]
    firsts = np.array([texts.index(text) for text in texts])
    under = firsts[np.searchsorted([min(part.header) for part in parts], data.index) - 1]
    return [
        (list(parts[i].header), Table(list(parts[i].header.values()), data[under == i]))
        for i in np.unique(under)
    ]


def _has_data(part: Part, data: pd.DataFrame) -> bool:
    return bool(data.index.isin(range(max(part.header) + 1, max(part.header) + _GAP)).any())


def _labelling(
    data: pd.DataFrame, columns: Columns, merged: set[int], tables: Sequence[tuple[Any, Table]]
) -> pd.DataFrame:
    """The columns that tell the rows of data apart."""
    texts = [j for j in columns.further if not columns.table.is_numeric(j)]
    rows = {j: filled_down(data[j]) if j in merged else data[j] for j in [*columns.keys, *texts]}
    if len(tables) > 1 and columns.across & {"region", "time"}:
        numbers = (pd.Series(i, own.body.index) for i, (_, own) in enumerate(tables))
        rows[_HEADER] = pd.concat(numbers).sort_index()
    return pd.DataFrame(rows, index=data.index, copy=False)


def _lone_lines(body: pd.DataFrame, lines: Lines) -> dict[int, list[Any]]:
    """The lines among the data that have a heading's one cell, or its code and its name."""
    last = np.flatnonzero(lines.counted | lines.uncounted)[-1]
    positions = np.flatnonzero(~lines.counted[:last])
    rows, lone = body.iloc[positions], {}
    for position, line, row in zip(
        positions, rows.index, rows.to_numpy(dtype=object).tolist(), strict=True
    ):
        cells = len(filled([clean(cell) for cell in row]))
        if cells == 1 or cells == 2 and not lines.uncounted[position]:
            lone[line] = row
    return lone


def _above(parts: Sequence[Part], lone: dict[int, Any], first_data: int) -> dict[int, list[Any]]:
    """The headings that stand above headers. The first of a table's own may be its last title."""
    if len(parts) > 1:
        return block_headings(parts)
    return dict(list(parts[0].above.items())[-1:]) if lone and min(lone) > first_data else {}


def _blocks(lines: pd.Index, labels: dict[int, Labels]) -> Iterator[Block]:
    """The runs of lines that have the same labels. A line of totals has those before it."""
    numbers = lines.to_numpy()
    last: Labels = next(iter(labels.values()), {})
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []:
        if not labels:
            yield Block(range(run[0], run[-1] + 1))
            continue
        pairs = [(line, last := labels.get(line, last)) for line in run.tolist()]
        for own, group in groupby(pairs, key=lambda pair: pair[1]):
            span = [line for line, _ in group]
            yield Block(range(span[0], span[-1] + 1), own)


def _refuse_overflow(table: Table) -> None:
    """Refuse the few rows that run past the header, as an unquoted 1,234 does."""
    named = [j for j in table.body.columns if table.name(j) is not None]
    if len(table.header) != 1 or not named or named[-1] + 1 not in table.body.columns:
        return
    beyond = numbers_in(table.body[named[-1] + 1]) & numbers_in(table.body[named[-1]])
    if beyond.any():
        raise refusal(
            "These lines have more cells than the header has names",
            pd.DataFrame({"line": table.body.index[beyond]}),
            "Name every column, and put quotes around any value that holds the separator.",
        )
