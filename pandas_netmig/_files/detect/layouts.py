"""Assembling a table's layout from the user's arguments and the detectors' findings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    collecting_warnings,
    emit_warning,
    refusal,
    some,
    warn,
)
from pandas_netmig._files.cells import (
    HEAD,
    Rows,
    Sheet,
    as_rows,
    clean,
    filled_down,
    map_cells,
    non_empty,
    numbers_in,
)
from pandas_netmig._files.detect.columns import Columns, find_columns
from pandas_netmig._files.detect.counts import names_counts
from pandas_netmig._files.detect.header import (
    Part,
    Table,
    find_top,
    is_statement,
    side_by_side,
    stacked_parts,
)
from pandas_netmig._files.detect.header_labels import cell_labels
from pandas_netmig._files.detect.headings import Headings, block_headings
from pandas_netmig._files.detect.keys import (
    Lines,
    classify_lines,
    named_keys,
    totals_and_merges,
    with_stated_keys,
)
from pandas_netmig._files.detect.outline import NAME, heading_entry
from pandas_netmig._files.layout import (
    CARRIED,
    CONSTANTS,
    OUTLINE,
    Block,
    FileColumn,
    Labels,
    Layout,
    Request,
    signature,
)
from pandas_netmig._frames.column_names import role_of
from pandas_netmig._frames.groups import as_names, group_rows
from pandas_netmig._frames.key_labels import one_sex
from pandas_netmig._frames.text import fold, is_blank, mentions_total, names_a_multiple, same_label
from pandas_netmig._frames.times import is_year

_HEADER = -1
"""The position of an extra column that records which header each row stands under."""
_GAP = 6
"""The number of lines within which data must begin below a header, allowing for headings."""


class FoundTable(NamedTuple):
    """A table whose header is known."""

    sheet: Sheet
    top: Part
    table: Table


def find_tables(sheet: Sheet, request: Request) -> Iterator[FoundTable]:
    """Yield a sheet's table, if it has numbers. A table folded side by side yields each fold."""
    cells = _without_skipped(sheet.top, request)
    if len(cells) < min(len(sheet.top), HEAD) or request.header is not None:
        cells = _without_skipped(sheet.whole(), request)
    start = find_top(cells, request) if len(cells) else None
    if start is None:
        return
    top, first = start
    header = list(top.header.values())
    counts = [j for j in cells.columns if header and _names_the_counts(header[-1][j], request)]
    body = sheet.typed(first, counts) if counts and request.na_values is None else None
    body = _without_skipped(sheet.whole().loc[first:] if body is None else body, request)
    body = body.head(request.nrows) if request.nrows is not None else body
    header = [row + [None] * (body.shape[1] - len(row)) for row in header]
    table = _unpacked(Table(header, body))
    top = top._replace(header=dict(zip(top.header, table.header, strict=True)))
    if not table.used:
        return
    folds, beside = side_by_side(table, request)
    if beside:
        warn(
            "columns_left_out",
            f"The columns {some([table.name(j) or j for j in beside])} are left out, because they "
            "form a second table beside the first. "
            + Message("To confirm this, pass {out}.", out=request.leaving_out(beside)),
        )
    for columns in folds:
        fold_table = Table(table.header, table.body[columns])
        yield FoundTable(sheet, top, _with_missing(fold_table, request))


def _without_skipped(cells: pd.DataFrame, request: Request) -> pd.DataFrame:
    if isinstance(request.skiprows, Integral):
        return cells.loc[int(request.skiprows) + 1 :]
    if request.skiprows is None:
        return cells
    return cells.loc[[not request.skips(line) for line in cells.index]]


def _names_the_counts(name: Any, request: Request) -> bool:
    if name is None:
        return False
    given = request.named.get("population")
    return names_counts(name, request.kind) if given is None else fold(name) == fold(given)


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
    header.append([*names, *table.header[-1][1:]])
    return Table(header, pd.concat(columns, axis=1, ignore_index=True))


def _with_missing(table: Table, request: Request) -> Table:
    """Replace the user's ``na_values`` with "..", in every column that is not named as a key."""
    marks = as_names(request.na_values)
    if not marks:
        return table

    def marked_missing(cell: Any) -> Any:
        is_marked = not is_blank(cell) and any(same_label(cell, mark) for mark in marks)
        return ".." if is_marked else cell

    keys = named_keys(table, with_stated_keys(table, request))
    marked = {j: map_cells(table.body[j], marked_missing) for j in table.body if j not in keys}
    return Table(table.header, pd.DataFrame(dict(table.body.items()) | marked))


def detect(found: FoundTable, request: Request, of_sheet: Labels) -> list[Layout]:
    """Return a layout for each distinct header of a table.

    ``of_sheet`` has the labels that the sheet's name gives.
    """
    table, asked = found.table, request
    request = with_stated_keys(table, request)
    # A first guess at the columns separates the data from later headers, headings and notes.
    with collecting_warnings() as messages:
        first = find_columns(table, request)
    parts = stacked_parts(found.top, table, first.keys, first.counts)
    between = [line for part in parts[1:] for line in [*part.above, *part.header]]
    body = table.body.drop(index=between) if between else table.body
    _refuse_overflow(Table(table.header, body), asked)
    lines = classify_lines(body, first.keys, first.counts, request)
    is_data = lines.counted | lines.uncounted
    if not is_data.any():
        raise NetmigError("The table has a header, but no rows of counts. Check the file.")
    data = body if is_data.all() else body[is_data]

    # The columns are judged again on the data alone. Tables of another kind are left out.
    tables = _by_header(parts, data)
    columns = first
    if data is not table.body:
        columns, messages = find_columns(tables[0][1], request), []
    for message in messages:
        emit_warning(message)
    foreign = [later for _, later in tables[1:] if not columns.fit(later, request)]
    stray = [*body.index[lines.stray], *(line for other in foreign for line in other.body.index)]
    if foreign:
        data = data.drop(index=stray, errors="ignore")
        tables = _by_header(parts, data)
        parts = [part for part in parts if _has_data(part, data)]

    # Headings, titles and the sheet's name may give the keys that no column has.
    totals, merged = totals_and_merges(data, columns.keys, columns.further)
    lone = _lone_lines(body, lines)
    reading = Headings(
        _label_columns(data, columns, merged, tables).loc[~totals if totals.any() else slice(None)],
        lone | _headings_above_headers(parts, lone, data.index[0]),
        frozenset(lone) & frozenset(body.index[lines.uncounted]),
        columns.keys,
        columns.across,
    ).best()
    given = set(next(iter(reading.labels.values()), ()))
    columns = columns.beside(given, reading.column, data, request)
    has = columns.has | {role: role for role in given}
    constants = _table_constants(table, list(parts[0].above.values()), has, request, of_sheet)
    notes = body[~lines.counted].tail(HEAD)
    above = [row for part in parts for row in part.above.values()]
    if request.kind != "life_table":
        _warn_of_thousands([*above, *map(table.cells_above, columns.counts), *as_rows(notes)])

    layouts = []
    for number, (header, block_table) in enumerate(tables):
        own_columns = columns.under(block_table, request) if number else columns
        kept = block_table.body.index
        if reading.headings:
            kept = kept.difference(list(reading.headings))
        blocks = list(_blocks(kept, reading.labels))
        own_totals = data.index[totals].union(reading.totals).intersection(kept).tolist()
        described = [_as_stub(one, own_columns, merged) for one in own_columns.described(merged)]
        layouts.append(Layout(found.sheet.name, header, described, blocks, constants, own_totals))
    layouts[0].left_out.extend(sorted(map(int, stray)))
    return layouts


def _as_stub(column: FileColumn, columns: Columns, merged: set[int]) -> FileColumn:
    """Carry a column of labels with no header if it tells rows apart, or else warn of its loss."""
    table, j = columns.table, column.position
    if j not in columns.further or table.name(j) is not None:
        return column
    cells, is_text = table.sample(j), not table.is_numeric(j)
    if j > min(columns.counts) and not (is_text and len(cells) == len(table.body.head(HEAD))):
        return column  # These are notes, or numbers that another warning reports.
    keys = [*columns.keys, *(i for i in columns.roles if columns.roles[i] == OUTLINE)]
    rows = pd.DataFrame({i: table.body[i] for i in [*keys, j]})
    rows = rows.apply(lambda values: filled_down(values) if values.name in merged else values)
    is_label = is_text or len(set(cells)) < len(cells)  # Row numbers are not labels.
    if is_label and group_rows(rows, [*keys, j]).count > group_rows(rows, keys).count:
        return FileColumn(j, column.name, CARRIED, merged=j in merged)
    if is_text:
        text = f"The labels {some(dict.fromkeys(cells))} have no header, and are left out. "
        fix = Message("To read them, give column {j} a role in {columns=}.", j=j)
        warn("labels_left_out", text + fix, AssumptionWarning)
    return column


def _refuse_overflow(table: Table, request: Request) -> None:
    """Refuse lines of text with more cells than the header, as an unquoted 1,234 would cause."""
    extra = max(table.named, default=-1) + 1
    if len(table.header) != 1 or not extra or extra not in table.body.columns:
        return
    beyond = numbers_in(table.body[extra]) & numbers_in(table.body[extra - 1])
    is_text = any(isinstance(cell, str) for cell in table.body[extra][beyond])
    if is_text and request.entry_for(extra, []) is ...:
        # Only the user can tell a note from the end of a number, so this is not in `suggestions`.
        out = replace(request.leaving_out([extra]), suggested=False)
        raise refusal(
            "These lines have more cells than the header has names",
            pd.DataFrame({"line": table.body.index[beyond]}),
            "Name every column, and put quotes around any value that holds the separator. "
            + Message("If the extra cells are only notes, pass {out}.", out=out),
        )


def _warn_of_thousands(rows: Rows) -> None:
    if any(names_a_multiple(cell) for row in rows for cell in non_empty(row)):
        warn(
            "thousands",
            "A title or a note mentions thousands. The counts are read as written, so multiply "
            "them if they are in thousands.",
        )


def _by_header(parts: Sequence[Part], data: pd.DataFrame) -> list[tuple[list[int], Table]]:
    """Return each distinct header's lines where it first occurs, and all the data under it."""
    if len(parts) == 1:
        return [(list(parts[0].header), Table(list(parts[0].header.values()), data))]
    columns = slice(data.columns[0], data.columns[-1] + 1)
    texts = [[list(map(fold, row[columns])) for row in part.header.values()] for part in parts]
    firsts = np.array([texts.index(text) for text in texts])
    under = firsts[np.searchsorted([min(part.header) for part in parts], data.index) - 1]
    return [
        (list(parts[i].header), Table(list(parts[i].header.values()), data[under == i]))
        for i in np.unique(under)
    ]


def _has_data(part: Part, data: pd.DataFrame) -> bool:
    return bool(data.index.isin(range(max(part.header) + 1, max(part.header) + _GAP)).any())


def _lone_lines(body: pd.DataFrame, lines: Lines) -> dict[int, list[Any]]:
    """Return the lines among the data that may be headings: one cell, or a code and a name."""
    last = np.flatnonzero(lines.counted | lines.uncounted)[-1]
    positions = np.flatnonzero(~lines.counted[:last])
    rows, lone = body.iloc[positions].to_numpy(dtype=object).tolist(), {}
    for position, line, row in zip(positions, body.index[positions], rows, strict=True):
        cells = len(non_empty([clean(cell) for cell in row]))
        if cells == 1 or cells == 2 and not lines.uncounted[position]:
            lone[line] = row
    return lone


def _label_columns(
    data: pd.DataFrame, columns: Columns, merged: set[int], tables: Sequence[tuple[Any, Table]]
) -> pd.DataFrame:
    """Return the columns that tell the rows of data apart."""
    texts = [j for j in columns.further if not columns.table.is_numeric(j)]
    rows = {j: filled_down(data[j]) if j in merged else data[j] for j in [*columns.keys, *texts]}
    if len(tables) > 1 and columns.across & {"region", "time"}:
        numbers = (pd.Series(i, table.body.index) for i, (_, table) in enumerate(tables))
        rows[_HEADER] = pd.concat(numbers).sort_index()
    return pd.DataFrame(rows, index=data.index, copy=False)


def _headings_above_headers(
    parts: Sequence[Part], lone: dict[int, Any], first_data: int
) -> dict[int, list[Any]]:
    """Return the headings that stand above headers.

    In a single table, the first heading may stand above the header, as the last line of the title.
    """
    if len(parts) > 1:
        return block_headings(parts)
    return dict(list(parts[0].above.items())[-1:]) if lone and min(lone) > first_data else {}


def _table_constants(
    table: Table, titles: list[list[Any]], has: dict[str, Any], request: Request, of_sheet: Labels
) -> Labels:
    """Return the labels for the whole table, from the user, the titles and the sheet's name.

    ``has`` names the keys that the table has itself.
    """
    headers = {text for text in table.header_texts if not is_year(text)}
    given = {}
    for role, label in request.named.items():
        if role not in CONSTANTS or isinstance(label, list):
            continue
        if role not in has:
            given[role] = label
        elif fold(label) not in headers:
            raise NetmigError(
                Argument(role, label, suggested=False)
                + " names no column, and cannot label the whole table, because the file has its "
                f"own {role} ({has[role]!r}). "
                + Message(
                    "Correct the name, select rows with {where=}, or say what the file's column "
                    "holds in {columns=}."
                )
            )
    found = _labels_in_titles(titles) | of_sheet
    texts = [str(cell) for row in titles for cell in non_empty(row)]
    if set(of_sheet) == {"region"} <= set(has):  # Only the titles can tell these sheets apart.
        in_title = _sex_in_title(texts) if "sex" not in has | given else {}
        found = {"sex": "total"} | in_title | found
    found = {role: label for role, label in found.items() if role not in has and role not in given}
    if "region" in found:
        warn("sheets_as_regions", "The sheets' names are taken as regions.")
    if request.kind == "life_table" and "sex" not in has | given | found:
        found |= _sex_in_title(texts)
    return found | given


def _labels_in_titles(titles: list[list[Any]]) -> Labels:
    """Return the labels in titles such as ``Year | 2020``.

    A full date is ignored, since it may only be the date of the download.
    """
    stated = {}
    for key, label in (non_empty(row) for row in titles if is_statement(row)):
        role = role_of(key)
        if (role == "time" and is_year(label)) or (role == "sex" and one_sex(label)):
            stated[role] = label
    return stated


def sheet_labels(names: Sequence[str]) -> dict[str, Labels]:
    """Return the labels in sheets' names: a year or sex if most have one, or else a region."""
    in_name = {name: cell_labels(name) for name in names}
    uses = Counter(role for labels in in_name.values() for role in labels)
    if all(mentions_total(name) and not one_sex(name) for name in names if "sex" in in_name[name]):
        del uses["sex"]
    roles = [role for role in ("time", "sex") if 2 * uses[role] > len(names)]
    found = {name: {r: in_name[name][r] for r in roles if r in in_name[name]} for name in names}
    signatures = [signature(labels) for labels in found.values() if labels]
    are_distinct = len(set(signatures)) == len(signatures)
    for name, labels in found.items():
        if not labels:
            labels["region"] = name
        elif not are_distinct:
            labels["region"] = heading_entry([name], 0, set(), names=True).labels.get(NAME, name)
    return found


def _sex_in_title(texts: list[str]) -> Labels:
    named = set(map(one_sex, texts)) - {None}
    if len(named) != 1:
        return {}
    sex = named.pop()
    text = f"A table's title says that it is for the {sex} sex. "
    warn("sex_from_title", text + Message("If that is wrong, pass {sex=}."))
    return {"sex": sex}


def _blocks(lines: pd.Index, labels: dict[int, Labels]) -> Iterator[Block]:
    """Yield the runs of lines with the same labels. A line of totals takes the preceding labels."""
    numbers = lines.to_numpy()
    last: Labels = next(iter(labels.values()), {})
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if len(numbers) else []:
        if not labels:
            yield Block(range(run[0], run[-1] + 1))
            continue
        pairs = [(line, last := labels.get(line, last)) for line in run.tolist()]
        for block_labels, group in groupby(pairs, key=lambda pair: pair[1]):
            span = [line for line, _ in group]
            yield Block(range(span[0], span[-1] + 1), block_labels)
