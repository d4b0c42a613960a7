"""Finding a sheet's first header, the titles above it, and headers repeated further down."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import Argument, NetmigError, error_saying
from pandas_netmig._files.cells import HEAD, Rows, as_rows, clean, has_number, mark_cells, non_empty
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.age_labels import is_age_group, read_age
from pandas_netmig._frames.column_names import KEY_ROLES, role_of
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.key_labels import is_sex, one_sex
from pandas_netmig._frames.numbers import is_missing_mark, is_number
from pandas_netmig._frames.text import fold, is_blank
from pandas_netmig._frames.times import is_year, year_and_month
from pandas_netmig._life_tables.tables import function_of

_FULL_ROW = 0.6
"""The share of a typical row that a header or a row of data fills. A title or note fills less."""
_AXIS_AGES = 6
"""This many numbers that rise from 0 in steps of 1, 4, 5 or 10 are ages and not counts."""


@dataclass(frozen=True)
class Table:
    """A header and the lines below it. Columns keep their positions in the sheet."""

    header: Rows
    """The header's lines, top first, with None for an empty cell."""
    body: pd.DataFrame
    """The cells below the header, indexed by line."""

    def cells_above(self, column: int) -> list[Any]:
        """Return a column's header cells, top first."""
        return non_empty([row[column] for row in self.header])

    def path(self, column: int) -> list[Any]:
        """Return a column's header cells, including merged cells that reach over it from the left.

        Under ``2010 | / Men | Women``, the path of the second column is ``[2010, "Women"]``.
        """
        upper = [cell for row in self.header[:-1] for cell in non_empty(row[: column + 1])[-1:]]
        return upper + non_empty([row[column] for row in self.header[-1:]])

    def name(self, column: int) -> Any:
        """Return a column's lowest header cell, preferring a key's name; None if it has none."""
        return self._names[column]

    @cached_property
    def _names(self) -> dict[int, Any]:
        names = {}
        for column in self.body.columns:
            cells = self.cells_above(column)[::-1]
            keys = (cell for cell in cells if role_of(cell) in KEY_ROLES)
            names[column] = next(keys, next(iter(cells), None))
        return names

    def entry(self, column: int, request: Request) -> Any:
        """Return the entry of ``columns=`` for a column, or ``...`` if there is no entry."""
        return request.entry_for(column, self.path(column))

    def is_stub(self, column: int) -> bool:
        """Return whether a column is left of every filled cell in the header's lowest line."""
        return not any(non_empty(row[: column + 1]) for row in self.header[-1:])

    @property
    def named(self) -> dict[int, Any]:
        """Return the name of each column that has a name."""
        return {j: name for j, name in self._names.items() if name is not None}

    @property
    def used(self) -> list[int]:
        """Return the columns that have a name, or anything in their first cells."""
        return [j for j in self.body.columns if self.name(j) is not None or self.sample(j)]

    @property
    def header_texts(self) -> set[str]:
        """Return the folded header cells, and a name like "column 3" for each unnamed column."""
        unnamed = {f"column {j}" for j in self.body.columns if self.name(j) is None}
        return {fold(cell) for row in self.header for cell in non_empty(row)} | unnamed

    def sample(self, column: int) -> list[Any]:
        """Return a column's first cells that are not empty."""
        return self._samples[column]

    @cached_property
    def _samples(self) -> dict[int, list[Any]]:
        rows = self.body.head(HEAD).to_numpy(dtype=object)
        columns = zip(self.body.columns, rows.T, strict=True)
        return {j: [cell for cell in cells if not is_blank(cell)] for j, cells in columns}

    @cached_property
    def with_numbers(self) -> pd.DataFrame:
        """Return the body without headings and notes, which have no number in the last columns."""
        last = [j for j in self.body.columns if self.is_numeric(j) and self.sample(j)][-2:]
        rows = has_number(self.body, last)
        return self.body if rows.all() or not rows.any() else self.body[rows]

    def is_numeric(self, column: int) -> bool:
        """Return whether a column's first cells are mostly numbers or missing-value symbols."""
        return self._numeric[column]

    @cached_property
    def _numeric(self) -> dict[int, bool]:
        return {j: _mostly_figures(cells) for j, cells in self._samples.items()}


def _mostly_figures(cells: list[Any]) -> bool:
    counts = Counter(cell if isinstance(cell, Hashable) else str(cell) for cell in cells)
    figures = sum(n for cell, n in counts.items() if is_number(cell) or is_missing_mark(cell))
    return 2 * figures >= len(cells)


class Part(NamedTuple):
    """The titles and header of one table, by line. A sheet may stack several tables."""

    above: dict[int, list[Any]]
    """The titles, or the lines between the previous table's data and this table's header."""
    header: dict[int, list[Any]]


def find_top(cells: pd.DataFrame, request: Request) -> tuple[Part, int] | None:
    """Return a sheet's titles and header, and the next line; None if its top has no numbers."""
    given = sorted(as_names(request.header))
    head = cells.head(HEAD + max(given, default=0))
    rows, lines = as_rows(head), head.index.tolist()
    if request.header is not None:
        top, end = _given_rows(rows, given)
        picked = [top + number - given[0] for number in given]
    else:
        names = [*request.named.values(), *request.by, *request.columns]
        known = {fold(name) for name in names if isinstance(name, str) and not is_sex(name)}
        first = _first_data_row(rows, known)
        if first is None:
            return None
        top, end = _header_rows(rows[: _include_uncounted_rows(rows, first)])
        below = [row for row in rows[end:] if non_empty(row)]
        picked = [i for i in range(top, end) if not _numbers_the_columns(rows[i], below[0])]
        end += _numbers_the_columns(below[0], below[min(1, len(below) - 1)])
        if not picked and not request.columns:
            raise error_saying(
                "The table has no header row. Add one, or say what each column holds: {none}, "
                '{columns={0: "region", 1: "age", 2: "population", ...}}.',
                none=Argument("header", [], suggested=False),  # It is of no use without columns=.
            )
    titles = {lines[i]: rows[i] for i in range(top) if non_empty(rows[i])}
    after = lines[end - 1] + 1 if end else lines[0]
    return Part(titles, {lines[i]: rows[i] for i in picked}), after


def _numbers_the_columns(row: list[Any], below: list[Any]) -> bool:
    """Return whether a row only numbers the columns, as in ``(1) | (2) | (3)``.

    A number must stand above a label, so that a row of data such as ``1 | 2 | 3`` is not mistaken.
    """
    cells = [str(cell).strip("()[]-") for cell in non_empty(row)]
    under = non_empty([cell for cell, above in zip(below, row, strict=True) if above is not None])
    is_numbered = len(cells) > 2 and cells == [str(i + 1) for i in range(len(cells))]
    return is_numbered and not all(map(is_number, under))


def _given_rows(rows: Rows, given: list[int]) -> tuple[int, int]:
    """Return the start and end of the header that ``header=`` names.

    If it names an empty line, the next filled line is used: the user has probably not counted empty
    lines, as pandas does not.
    """
    if not given:
        return 0, 0
    top = next((i for i in range(given[0], len(rows)) if non_empty(rows[i])), len(rows))
    end = top + given[-1] - given[0] + 1
    if end > len(rows):
        raise NetmigError(
            Argument("header")
            + f" is past the last of the {len(rows)} rows, which are counted from 0."
        )
    return top, end


def _first_data_row(rows: Rows, names: set[str]) -> int | None:
    """Return the position of the first full row that has numbers and is not a header."""
    with_numbers = [i for i, row in enumerate(rows) if _count(row) > 1 and any(map(is_number, row))]
    if not with_numbers:
        return None
    usual = np.median([_count(rows[i]) for i in with_numbers])
    header_seen = False
    for i, row in enumerate(rows):
        if _count(row) < max(2, _FULL_ROW * usual) or is_statement(row) and _is_title(rows, i):
            continue
        names_keys = _names_keys(row, rows[i + 1 : i + 4], names)
        is_first_header = names_keys and not header_seen
        heads_columns = _is_time_or_age_header(row) and not (
            i and _is_data_under_header(row, rows[i - 1])
        )
        if i in with_numbers and not is_first_header and not heads_columns:
            return i
        has_age = any(map(read_age, non_empty(row)))
        if header_seen and has_age and any(map(is_missing_mark, row)):
            return i
        header_seen |= names_keys and _count(row) >= usual
    return None


def _count(row: list[Any]) -> int:
    return len(non_empty(row))


def _is_title(rows: Rows, i: int) -> bool:
    """Return whether a line such as ``Year | 2020`` is a title, and not a narrow table's header."""
    return not any(map(is_number, rows[i + 1] if i + 1 < len(rows) else [])) and i + 2 < len(rows)


def _names_keys(row: list[Any], below: Rows, names: set[str]) -> bool:
    """Return whether a row names a key column.

    A word that the next rows repeat is a label instead.
    """
    once = non_empty([cell for cell, *later in zip(row, *below, strict=True) if cell not in later])
    return any(role_of(cell) in KEY_ROLES or fold(cell) in names for cell in once)


def _is_time_or_age_header(row: list[Any]) -> bool:
    """Return whether a row's numbers are times or ages that head the columns: ``2000 | 2010``."""
    numbers = [cell for cell in row if is_number(cell)]
    if all(is_year(cell) or year_and_month(cell) for cell in numbers):
        is_data = sum(is_age_group(cell) for cell in row if not is_number(cell)) == 1
        return not is_data and (len(numbers) > 1 or row[0] is None)
    ages = [age.lower for cell in numbers if (age := read_age(cell))]
    widths = set(np.diff(ages[:_AXIS_AGES]))
    return len(ages) >= _AXIS_AGES and ages[0] == 0 and widths <= {1, 4, 5, 10}


def _is_data_under_header(row: list[Any], above: list[Any]) -> bool:
    """Return whether a row is data under a complete header, although its counts look like years.

    An example is the second line of ``Area | Men | Women / North | 1990 | 2010``.
    """
    label = non_empty(row)[0]
    heads = [head for head, cell in zip(above, row, strict=True) if cell is not None]
    complete = None not in heads and len(set(heads)) == len(heads)
    return complete and not is_number(label) and label != heads[0] and not role_of(label)


def _header_rows(above: Rows) -> tuple[int, int]:
    """Return where the header begins and ends, among the rows above the first row of data."""
    end, lone_name = len(above), False
    is_wide = [_count(row) > 1 and not is_statement(row) for row in above]
    if not any(is_wide):  # A table of two columns.
        end = max((i + 1 for i, row in enumerate(above) if non_empty(row[1:])), default=end)
    # A lone cell above the data is a heading, unless it names the column of labels.
    while any(is_wide[:end]) and _count(above[end - 1]) < 2:
        row = above[end - 1]
        names_key = any(role_of(cell) in KEY_ROLES for cell in non_empty(row))
        if lone_name := names_key and _count(above[end - 2]) > 1:
            break
        if non_empty(row[1:]) and is_year(non_empty(row)[0]):  # A year that heads the only counts.
            break
        end -= 1
    top = end - 1 if lone_name else end
    # A title stands alone in the first column.
    while top and (_count(above[top - 1][1:]) or _continues_above(above[:top], above[top:end])):
        top -= 1
    return top, end


def _continues_above(before: Rows, header: Rows) -> bool:
    """Return whether a life table's header continues above an empty line.

    It does if the lines below the gap give several columns the same name, as ``Age | lx | lx`` does
    below ``| Males | Females``.
    """
    last = next((row for row in reversed(before) if non_empty(row)), [])
    table = Table(header, pd.DataFrame())
    paths = [str(table.path(j)) for j in range(len(last)) if table.cells_above(j)]
    has_functions = any(function_of(cell) for row in header for cell in non_empty(row))
    return has_functions and _count(last[1:]) > 1 and len(set(paths)) < len(paths)


def _include_uncounted_rows(rows: Rows, first: int) -> int:
    """Return the first row of data, including rows without numbers, such as ``0-4 | .. | ..``."""
    numbers = [j for j, cell in enumerate(rows[first]) if is_number(cell)]
    labels = [j for j, cell in enumerate(rows[first]) if cell is not None and j not in numbers]
    while first > 1 and any(_count(row) > 1 for row in rows[: first - 1]):
        row = rows[first - 1]
        has_labels = labels and all(row[j] is not None and not role_of(row[j]) for j in labels)
        is_aged = any(is_age_group(row[j]) for j in labels)
        if not (has_labels and (is_aged or all(is_missing_mark(row[j]) for j in numbers))):
            break
        first -= 1
    return first


def stacked_parts(top: Part, table: Table, keys: dict[int, str], counts: list[int]) -> list[Part]:
    """Return the first header, and each later header that names the same keys."""
    body, lines = table.body, list(top.header)
    stub = [j for j in body.columns if j < min(counts)] or list(keys)
    anchors = [i for i, row in enumerate(table.header) if any(row[j] is not None for j in stub)]
    anchor = max(anchors, default=len(lines) - 1)
    again = _repeats(table, anchor, stub, counts) if lines else np.arange(0)
    if not len(again):
        return [top]
    # Header lines above the first line that tells the columns apart label the whole block.
    telling = [_count([row[j] for j in counts]) > 1 for row in table.header]
    first = min([anchor, *np.flatnonzero(telling).tolist()])
    peeled = {line: top.header[line] for line in lines[:first]}
    parts = [Part(top.above | peeled, {line: top.header[line] for line in lines[first:]})]
    rows, reached = _Rows(body), -1
    for position in again.tolist():
        start, end = position - anchor + first, min(position - anchor + len(lines), len(body))
        if start <= reached:
            continue
        above = start
        while above - 1 > reached and _is_above_a_header(rows[above - 1], keys, counts, parts[0]):
            above -= 1
        between = {line: row for line, row in rows.between(above, start).items() if non_empty(row)}
        parts.append(Part(between, rows.between(start, end)))
        reached = end - 1
    return _with_corners_above(parts, anchor - first, stub)


def _with_corners_above(parts: list[Part], anchor: int, stub: list[int]) -> list[Part]:
    """Turn the top left cells of stacked headers into headings, if those cells differ.

    An example is ``Males | 2000 | 2010`` above one block and ``Females | 2000 | 2010`` above the
    next.
    """
    corners = [dict(list(part.header.items())[anchor : anchor + 1]) for part in parts]
    rows = [row for corner in corners for row in corner.values()]
    differing = {j for j in stub if not all(_names_alike(rows[0][j], row[j]) for row in rows)}
    labels = {j for j in differing if role_of(rows[0][j]) not in KEY_ROLES}
    moved = []
    for part, corner in zip(parts, corners, strict=True):
        above, header = dict(part.above), dict(part.header)
        for line, row in corner.items() if labels else ():
            header[line] = [None if j in labels else cell for j, cell in enumerate(row)]
            if heading := non_empty([row[j] for j in sorted(labels)]):
                above[line] = heading
        moved.append(Part(above, header))
    return moved


def _repeats(table: Table, anchor: int, stub: list[int], counts: list[int]) -> np.ndarray:
    """Return the positions of the rows that repeat the header, over the keys or over the counts."""
    row, body = table.header[anchor], table.body
    if any(body[j].dtype.kind in "iuf" and not is_number(row[j]) for j in counts if row[j]):
        return np.arange(0)
    named, first = [j for j in stub if row[j] is not None], [row[j] for j in counts]
    positions = _rows_like(row, body, named or stub)
    cells = as_rows(body[counts].iloc[positions])
    positions = positions[[_is_repeated_header(found, first, bool(named)) for found in cells]]
    if _count(first) > 1:
        positions = np.union1d(positions, _rows_like(row, body, counts))
    return positions[np.diff(positions, append=np.inf) > 1]  # The last of adjacent rows.


def _rows_like(row: list[Any], body: pd.DataFrame, columns: list[int]) -> np.ndarray:
    """Return the positions of the rows that match a header row in the given columns."""
    positions = np.arange(len(body))
    for j in columns:
        if len(positions):
            is_alike = mark_cells(body[j].iloc[positions], partial(_names_alike, row[j]))
            positions = positions[is_alike]
    return positions


def _names_alike(name: Any, cell: Any) -> bool:
    if name is None or is_blank(cell):
        return name is None and is_blank(cell)
    if not isinstance(cell, str) or cell.isdigit():
        return str(clean(cell)) == str(name)
    role = role_of(name)
    return fold(cell) == fold(name) or (role in ("age", "sex", "time") and role_of(cell) == role)


def _is_repeated_header(cells: list[Any], first: list[Any], named: bool) -> bool:
    """Return whether cells in the columns of counts are a repeated header, and not counts."""
    if list(map(str, cells)) == list(map(str, first)):
        return True
    if any(map(is_number, cells)):
        numbers = filter(is_number, [*cells, *first])
        return all(map(is_year, numbers)) and any(map(is_year, first))
    words = [cell for cell in non_empty(cells) if not is_missing_mark(cell)]
    return len(words) >= (1 if named else max(_count(first) / 2, 2))


def _is_above_a_header(
    row: list[Any], keys: dict[int, str], counts: list[int], first: Part
) -> bool:
    """Return whether a line is a title, a heading or a note, and not the previous table's data."""
    cells = non_empty(row)
    if any(is_number(row[j]) or is_missing_mark(row[j]) for j in counts):
        leads = [fold(non_empty(line)[0]) for line in first.above.values() if _count(line) > 1]
        return is_statement(row) or fold(cells[0]) in leads
    tests: dict[str, Any] = {"age": is_age_group, "time": is_year, "sex": one_sex}
    return not any(tests[role](row[j]) for j, role in keys.items() if role in tests)


class _Rows:
    """A body's cleaned rows, padded so that each cell keeps its position in the sheet."""

    def __init__(self, body: pd.DataFrame) -> None:
        self.cells, self.lines = body.to_numpy(dtype=object), body.index
        self.padding: list[Any] = [None] * int(body.columns[0])

    def __getitem__(self, position: int) -> list[Any]:
        return self.padding + [clean(cell) for cell in self.cells[position]]

    def between(self, start: int, end: int) -> dict[int, list[Any]]:
        return {int(self.lines[position]): self[position] for position in range(start, end)}


def is_statement(row: list[Any]) -> bool:
    """Return whether a line states a key's value, as ``Year | 2020`` does."""
    cells = non_empty(row)
    return len(cells) == 2 and role_of(cells[0]) in KEY_ROLES and not role_of(cells[1])


def side_by_side(table: Table, request: Request) -> tuple[list[list[int]], list[int]]:
    """Return the columns of each fold of a table, and the columns of any second table beside it.

    A long table may be folded to fit a page, as in ``Age | Count | Age | Count``. Each fold begins
    with the name of the first key. A second table follows an empty column, and repeats the headers
    of both keys and counts. What the user says of a column overrules both guesses.
    """
    columns = list(range(table.used[0] if table.header else 0, table.body.shape[1]))
    entries = {j: table.entry(j, request) for j in columns}
    for row in table.header:
        roles = {j: role for j in columns if (role := role_of(row[j])) in KEY_ROLES}
        keys = {j: fold(row[j]) for j, role in roles.items() if entries[j] in (..., role)}
        starts = [j for j in keys if keys[j] == keys.get(columns[0])]
        if len(starts) > 1 and min(np.diff(starts)) > 1:
            folds = [[j for j in columns if a <= j < b] for a, b in pairwise([*starts, np.inf])]
            # Labels repeated at the end of each line, with no counts after them, are not a fold.
            return [part for part in folds if not set(part) <= set(keys)], []
        for start in (j for j in keys if j - 1 not in table.used and not table.is_numeric(j)):
            beside = [j for j in table.used if j >= start and entries[j] is not None]
            before = [table.path(j) for j in table.used if j < start and entries[j] is not None]
            again = {j in keys for j in beside if table.path(j) in before}
            if again == {True, False} and all(request.entry_for(j, []) is ... for j in beside):
                return [[j for j in columns if j < start]], beside
    return [columns], []
