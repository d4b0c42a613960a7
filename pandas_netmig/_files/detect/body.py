"""The cells below a sheet's header, as the user's arguments leave them."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

from pandas_netmig._files.cells import HEAD, Sheet, changed, filled
from pandas_netmig._files.detect.counts import names_counts
from pandas_netmig._files.detect.header import Table, Top, find_top, side_by_side
from pandas_netmig._files.detect.keys import named_keys
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.text import fold, is_blank, same_label


class Found(NamedTuple):
    """A table whose header is known."""

    sheet: Sheet
    top: Top
    table: Table


def find_tables(sheet: Sheet, request: Request) -> Iterator[Found]:
    """A sheet's table, if it has numbers. One that is folded side by side comes as several."""
    cells = _without_skipped(sheet.top, request)
    if len(cells) < min(len(sheet.top), HEAD) or request.header is not None:
        cells = _without_skipped(sheet.whole(), request)
    top = find_top(cells, request) if len(cells) else None
    if top is None:
        return
    header = list(top.header.values())
    counts = [
        j for j in cells.columns if _names_the_counts([row[j] for row in header[-1:]], request)
    ]
    body = sheet.typed(top.first, counts) if counts and request.na_values is None else None
    body = _without_skipped(sheet.whole().loc[top.first :] if body is None else body, request)
    body = body.head(request.nrows) if request.nrows is not None else body
    header = [row + [None] * (body.shape[1] - len(row)) for row in header]
    table = _unpacked(Table(header, body))
    top = top._replace(header=dict(zip(top.header, table.header, strict=True)))
    used = [j for j in table.body.columns if table.name(j) is not None or table.sample(j)]
    for columns in (
        side_by_side(table.header, list(range(used[0], table.body.shape[1]))) if used else []
    ):
        yield Found(sheet, top, _with_missing(Table(table.header, table.body[columns]), request))


def _names_the_counts(cells: list[Any], request: Request) -> bool:
    given = request.named.get("population")
    return any(
        fold(cell) == fold(given) if given is not None else names_counts(cell, request.kind)
        for cell in filled(cells)
    )


def _without_skipped(cells: pd.DataFrame, request: Request) -> pd.DataFrame:
    if isinstance(request.skiprows, Integral):
        return cells.loc[int(request.skiprows) + 1 :]
    return (
        cells
        if request.skiprows is None
        else cells.loc[[not request.skips(line) for line in cells.index]]
    )


def _with_missing(table: Table, request: Request) -> Table:
    """Put a usual mark for the user's own, in every column that is not named as a key."""
    marks = as_names(request.na_values)
    if not marks:
        return table

    def marked_missing(cell: Any) -> Any:
        return (
            ".." if not is_blank(cell) and any(same_label(cell, mark) for mark in marks) else cell
        )

    keys = named_keys(table, request)
    columns = {
        j: own if j in keys else changed(own, marked_missing) for j, own in table.body.items()
    }
    return Table(table.header, pd.DataFrame(columns))


def _unpacked(table: Table) -> Table:
    """Split a first column that packs several keys, headed as in ``sex,age,geo\\time``."""
    packed = table.header[-1][0] if table.header else None
    if not (isinstance(packed, str) and "\\" in packed):
        return table
    names = [name.strip() for name in packed.partition("\\")[0].split(",")]
    keys = table.body[0].astype(object).fillna("").astype(str)
    parts = keys.str.split(",", n=len(names) - 1, expand=True) if names[1:] else keys.to_frame()
    columns = [parts.reindex(columns=range(len(names))), table.body.iloc[:, 1:]]
    header = [[*row[:1], *[None] * len(names[1:]), *row[1:]] for row in table.header[:-1]]
    return Table(
        [*header, [*names, *table.header[-1][1:]]], pd.concat(columns, axis=1, ignore_index=True)
    )
