"""Finding the table in a grid: what is title, header, body and footnote."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, refusal, some
from pandas_netmig._labels.age_words import read_age
from pandas_netmig._labels.columns import KEY_ROLES, role_of
from pandas_netmig._labels.numbers import is_missing_mark, is_number
from pandas_netmig._labels.text import fold, is_blank
from pandas_netmig._labels.times import read_time
from pandas_netmig._read.cells import where

HEAD = 200
"""The rows in which the header is looked for, and from which the columns are judged."""
YEARS = range(1700, 2151)
"""From the first censuses to the last projections."""
FULL_ROW = 0.6
"""A header or a row of data fills this much of a usual row; a title or a note fills less."""
AXIS_AGES = 6
"""This many numbers that rise from 0 by the widths of age groups are ages and not counts."""
LONGEST_VALUE = 30
"""Characters. A longer cell among the counts is a footnote."""


@dataclass(frozen=True)
class Table:
    """A table whose columns are numbered from 0."""

    titles: list[str]
    header: list[list[Any]]
    """The header rows, top first, with None for an empty cell."""
    body: pd.DataFrame
    """Everything below the header, labelled by line number."""

    def name(self, column: int) -> Any:
        """A column's lowest header cell, or one that names a role; None if it has none."""
        cells = [row[column] for row in reversed(self.header) if row[column] is not None]
        return next((cell for cell in cells if role_of(cell) in KEY_ROLES), next(iter(cells), None))

    def is_numeric(self, column: int) -> bool:
        """Whether a column's first cells are mostly numbers or missing marks."""
        cells = [cell for cell in self.body[column].head(HEAD) if not is_blank(cell)]
        return 2 * sum(is_number(cell) or is_missing_mark(cell) for cell in cells) >= len(cells)


def is_year(cell: Any) -> bool:
    """Whether a cell is a bare year."""
    time = read_time(cell) if is_number(cell) else None
    return isinstance(time, int) and time in YEARS


def find_table(grid: pd.DataFrame, names: Collection[Any] = ()) -> Table | None:
    """Split a grid at its first row of data; None if it has none. ``names`` are known headers."""
    rows = [[_cell(cell) for cell in row] for row in grid.head(HEAD).to_numpy(dtype=object)]
    first = _first_data_row(rows, {fold(name) for name in names})
    if first is None:
        return None
    top, first = _header_rows(rows[:first])
    if top == first:
        raise NetmigError("The table has no header row. Add one that names the columns.")
    titles = [str(cell) for row in rows[:top] for cell in row if cell is not None]
    body = grid.iloc[first:].set_axis(range(first + 1, len(grid) + 1))
    return _unpacked(Table(titles, rows[top:first], body.set_axis(range(grid.shape[1]), axis=1)))


def only_tables(
    grids: dict[str, pd.DataFrame], names: Collection[Any], chosen: bool
) -> dict[str, Table]:
    """The tables of the sheets that were chosen, or else of the one sheet that has a table."""
    tables = {name: table for name, grid in grids.items() if (table := find_table(grid, names))}
    if not tables:
        raise NetmigError(
            "No table of numbers was found in the file. Check that it is the right one, and if "
            "its cells are parted in an unusual way, pass sep=."
        )
    if len(tables) > 1 and not chosen:
        raise NetmigError(
            f"The workbook has tables on several sheets: {some(tables)}. Choose with sheet=, which "
            "takes a list too."
        )
    return tables


def _cell(cell: Any) -> Any:
    return None if is_blank(cell) else cell.strip() if isinstance(cell, str) else cell


def _filled(row: list[Any]) -> int:
    return sum(cell is not None for cell in row)


def _header_rows(above: list[list[Any]]) -> tuple[int, int]:
    """Where the header begins and ends, among the rows above the first row of data."""
    end, lone_name = len(above), False
    # A lone cell above the data is a section's heading, unless it names the column of labels.
    while end and _filled(above[end - 1]) < 2 <= max(map(_filled, above[:end])):
        names_key = any(role_of(cell) in KEY_ROLES for cell in above[end - 1])
        if lone_name := names_key and _filled(above[end - 2]) > 1:
            break
        end -= 1
    top = end - 1 if lone_name else end
    # A title stands alone in the first column.
    while top and _filled(above[top - 1][1:]):
        top -= 1
    return top, end


def _first_data_row(rows: list[list[Any]], names: set[str]) -> int | None:
    """The first full row that has numbers or missing marks, and is no header."""
    with_numbers = [
        i for i, row in enumerate(rows) if _filled(row) >= 2 and any(map(is_number, row))
    ]
    if not with_numbers:
        return None
    usual = np.median([_filled(rows[i]) for i in with_numbers])
    header_seen = False
    for i, row in enumerate(rows):
        if _filled(row) < max(2, FULL_ROW * usual):
            continue
        names_keys = _names_keys(row, rows[i + 1 : i + 4], names)
        is_first_header = names_keys and not header_seen
        heads_columns = _is_axis(row) and not (i and _follows(row, rows[i - 1]))
        if i in with_numbers and not is_first_header and not heads_columns:
            return i
        has_age = any(read_age(cell) for cell in row if cell is not None)
        if header_seen and has_age and any(map(is_missing_mark, row)):
            return i
        header_seen |= names_keys and _filled(row) >= usual
    return None


def _names_keys(row: list[Any], below: list[list[Any]], names: set[str]) -> bool:
    """Whether a row names a key column. A word that the next rows repeat is a label instead."""
    once = [
        cell
        for j, cell in enumerate(row)
        if cell is not None and all(later[j] != cell for later in below)
    ]
    return any(role_of(cell) in KEY_ROLES or fold(cell) in names for cell in once)


def _follows(row: list[Any], above: list[Any]) -> bool:
    """Whether a row has a label of its own under a header that names each of its columns."""
    label = next(cell for cell in row if cell is not None)
    heads = [head for head, cell in zip(above, row, strict=True) if cell is not None]
    complete = None not in heads and len(set(heads)) == len(heads)
    return complete and not is_number(label) and label != heads[0] and not role_of(label)


def _is_axis(row: list[Any]) -> bool:
    """Whether a row's numbers are the years or ages that head the columns."""
    numbers = [cell for cell in row if is_number(cell)]
    if all(map(is_year, numbers)):
        labels = [read_age(cell) for cell in row if cell is not None and not is_number(cell)]
        is_data = sum(bool(age and age.lower >= 0) for age in labels) == 1
        return not is_data and (len(numbers) > 1 or row[0] is None)
    ages = [age.lower for cell in numbers if (age := read_age(cell))]
    return (
        len(ages) >= AXIS_AGES and ages[0] == 0 and set(np.diff(ages[:AXIS_AGES])) <= {1, 4, 5, 10}
    )


def _unpacked(table: Table) -> Table:
    """Split Eurostat's first column, which packs several keys as ``sex,age,geo\\time``."""
    packed = table.header[-1][0]
    if not (isinstance(packed, str) and "\\" in packed):
        return table
    names = packed.partition("\\")[0].split(",")
    keys = table.body[0].astype(object).fillna("").str.split(",", n=len(names) - 1, expand=True)
    body = pd.concat(
        [keys.reindex(columns=range(len(names))), table.body.iloc[:, 1:]], axis=1, ignore_index=True
    )
    return Table(table.titles, [[*names, *table.header[-1][1:]]], body)


def data_rows(
    table: Table, values: Sequence[int], age: int | None, keys: Sequence[int]
) -> np.ndarray:
    """Mark the rows of data, as against notes, section headings and repeated headers.

    A row without a number still counts if its keys are filled in and it stands in the table.
    """
    body = table.body
    _refuse_overflow(table)
    counted = np.logical_or.reduce([where(body[column], is_number) for column in values])
    rest = body[~counted]
    blank = np.column_stack([where(rest[column], is_blank) for column in body.columns])
    data = ~blank[:, list(keys)].any(axis=1)
    if age is not None:
        data &= where(rest[age], read_age)
    repeated = [rest[c].to_numpy(dtype=object) == table.header[-1][c] for c in values]
    data &= ~np.logical_and.reduce(repeated)
    if counted.any():
        after = np.flatnonzero(~counted) > np.flatnonzero(counted)[-1]
        prose = np.logical_or.reduce(
            [where(rest[c], lambda cell: len(str(cell)) > LONGEST_VALUE) for c in values]
        )
        footer = np.logical_or.accumulate(after & (~data | prose))  # From its first line on.
        data &= ~footer
    counted[~counted] = data
    return counted


def _refuse_overflow(table: Table) -> None:
    """Refuse the few rows that run past the header, as an unquoted 1,234 does."""
    named = max(j for row in table.header for j, cell in enumerate(row) if cell is not None)
    if named + 1 == table.body.shape[1] or len(table.header) > 1:
        return
    beyond = where(table.body[named + 1], is_number) & where(table.body[named], is_number)
    if beyond.any():
        raise refusal(
            "These lines have more cells than the header has names",
            pd.DataFrame({"line": table.body.index[beyond]}),
            "Name every column, and put quotes around any value that holds the separator.",
        )
