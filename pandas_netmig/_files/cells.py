"""A sheet of cells that are not yet interpreted, and tests on its columns."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, NetmigError, collecting_warnings, some
from pandas_netmig._frames.groups import raw_codes
from pandas_netmig._frames.key_labels import plain_spaces
from pandas_netmig._frames.numbers import is_number, parse_numbers
from pandas_netmig._frames.text import is_blank
from pandas_netmig._limits import MOST_SHEET_CELLS
from pandas_netmig._types import Bools, Floats

HEAD = 200
"""The number of lines that are searched for the header, and sampled to classify the columns."""
Rows = list[list[Any]]
Sheets = str | int | Sequence[str | int] | None


@dataclass
class Dimension:
    """What a PC-Axis or JSON-stat file declares about the labels of one key."""

    labels: list[str]
    codes: dict[str, str] = field(default_factory=dict)
    """The label of each code."""
    parts: dict[str, list[str]] = field(default_factory=dict)
    """The labels that each total or subtotal holds."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of the counts under each label."""


@dataclass
class Sheet:
    """A grid of cells, whose lines are numbered from 1 and whose columns are numbered from 0."""

    name: str
    top: pd.DataFrame
    """At least the first ``HEAD`` lines."""
    whole: Callable[[], pd.DataFrame]
    """Reads every line."""
    typed: Callable[[int, Sequence[int]], pd.DataFrame | None] = lambda first, counts: None
    """Quickly reads the lines from ``first`` on, with the columns ``counts`` as numbers.

    It returns None if it cannot, for example because one of those columns holds text.
    """
    attrs: dict[Any, Any] = field(default_factory=dict)
    has_types: bool = False
    """Whether categorical dtypes come from the source, and not from our reading of a large text."""
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    """What the file declares about each key, by column name."""
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    """A workbook's error values, such as ``#REF!``, by line and column."""


def numbered(rows: Rows | pd.DataFrame, first: int = 1) -> pd.DataFrame:
    """Return rows as a frame, with lines numbered from ``first`` and columns from 0."""
    if isinstance(rows, pd.DataFrame):
        cells = rows.copy(deep=False)
    else:
        width = max(map(len, rows), default=0)
        cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)
    cells.index = pd.RangeIndex(first, first + len(cells))
    cells.columns = pd.RangeIndex(cells.shape[1])
    return cells


def chosen_sheets(names: list[str], wanted: Sheets) -> list[str]:
    """Return the sheet names that ``sheet=`` selects by name or position, or all by default."""
    if wanted is None:
        return names
    chosen = []
    for sheet in [wanted] if isinstance(wanted, str | int | np.integer) else wanted:
        is_position = isinstance(sheet, int | np.integer) and 0 <= sheet < len(names)
        if str(sheet) not in names and not is_position:
            raise NetmigError(
                f"There is no sheet {sheet!r}. Pass one of {some(names)} " + Message("as {sheet=}.")
            )
        chosen.append(str(sheet) if str(sheet) in names else names[int(sheet)])
    return chosen


def check_cells(cells: int, limit: int = MOST_SHEET_CELLS) -> None:
    """Refuse a sheet that would fill the memory with empty cells."""
    if cells > limit:
        raise NetmigError(
            f"The sheet spans {cells:,} cells, over the limit of {limit:,}. Copy the table alone "
            "to a new sheet, or save it as CSV."
        )


def clean(cell: Any) -> Any:
    """Return a cell without stray spaces, with 5.0 as 5, or None if the cell is empty."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    return None if is_blank(cell) else plain_spaces(cell) if isinstance(cell, str) else cell


def as_rows(cells: pd.DataFrame) -> Rows:
    """Return the cleaned cells as a list of rows."""
    return [[clean(cell) for cell in row] for row in cells.to_numpy(dtype=object)]


def rows_by_line(cells: pd.DataFrame) -> dict[int, list[Any]]:
    """Return the cleaned cells of each line, by line number."""
    return dict(zip(cells.index, as_rows(cells), strict=True))


def non_empty(row: Sequence[Any]) -> list[Any]:
    """Return the cells of a cleaned row that are not empty."""
    return [cell for cell in row if cell is not None]


def mark_cells(column: pd.Series, test: Callable[[Any], object]) -> Bools:
    """Mark the cells that pass a test, which runs once for each distinct value."""
    codes, cells = _codes(column)
    found = np.array([bool(test(cell)) for cell in cells], dtype=bool)
    return found[codes] if found.any() else np.zeros(len(codes), dtype=bool)


def _codes(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return a column's integer codes and distinct values.

    A categorical's own codes are reused if it has fewer categories than rows.
    """
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.dtype.categories) < len(column):
        codes = column.array.codes
        return codes, column.dtype.categories.tolist() + [None] * int(codes.min() < 0)
    codes, cells = raw_codes(column)
    return codes, cells.tolist()


def numbers_in(column: pd.Series) -> Bools:
    """Mark the cells that are numbers."""
    return (
        column.notna().to_numpy() if column.dtype.kind in "iuf" else mark_cells(column, is_number)
    )


def has_number(cells: pd.DataFrame, columns: Sequence[int]) -> Bools:
    """Mark the rows that have a number in any of the given columns."""
    found = np.zeros(len(cells), dtype=bool)
    for j in columns:
        if found.all():
            break
        rest = ~found if found.any() else slice(None)
        found[rest] = numbers_in(cells[j].iloc[rest])
    return found


def blanks_in(column: pd.Series) -> Bools:
    """Mark the cells that are empty."""
    if column.dtype.kind in "iufM":
        return column.isna().to_numpy()
    return mark_cells(column, is_blank)


def lenient_numbers(column: pd.Series) -> Floats:
    """Return a column as numbers, with 0 for other cells. Use it only to compare or report sums."""
    found, values = numbers_in(column), np.zeros(len(column))
    for decimal in (None, ".", ","):
        with collecting_warnings(), suppress(NetmigError):
            values[found] = parse_numbers(column[found], decimal=decimal)
            break
    return values


def map_cells(column: pd.Series, change: Callable[[Any], Any]) -> pd.Series:
    """Apply a function once to each distinct value.

    A column that does not change keeps its dtype.
    """
    codes, old = _codes(column)
    new = [change(cell) for cell in old]
    if all(cell is other for cell, other in zip(old, new, strict=True)):
        return column
    return pd.Series(pd.Index(new, dtype=object).take(codes), index=column.index, dtype=object)


def filled_down(column: pd.Series) -> pd.Series:
    """Copy the label of each merged cell into the empty cells below it."""
    last = np.maximum.accumulate(np.arange(len(column)) * ~blanks_in(column))
    return pd.Series(column.array.take(last), index=column.index)
