"""Delimited and space-aligned text."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError, as_given
from pandas_netmig._files.cells import HEAD, Rows, Sheet, check_cells, numbered
from pandas_netmig._frames.numbers import decimal_mark
from pandas_netmig._limits import MOST_SHEET_CELLS

_SEPARATORS = ["\t", ";", "|", ",", " "]
_LARGE = 2**17
"""The number of characters above which ``pd.read_csv`` is worth its start-up time."""
_NARROW = 16
"""Up to this many columns, padding short lines cannot make a text much larger in memory."""
_WIDE = 50
"""Above this many columns, most hold counts, which repeat too seldom to store as categories."""
_HEAD_CHARACTERS, _HEAD_LINES = 120_000, 300
"""How much of a file is sampled to detect its shape: enough to pass any title, yet quick."""


def text_sheet(text: str, sep: str | None) -> Sheet:
    """Return a text as a sheet. Most of a large text is read later, once its columns are known."""
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise NetmigError(
            as_given("sep", sep) + ' must be one character; " " stands for any run of spaces.'
        )
    if text[:4].lower() == "sep=" and text[5:6] in "\r\n":
        sep, text = sep or text[4:5], text[5:]
    sep = sep or _separator(_first_lines(text[:_HEAD_CHARACTERS], 2 * _HEAD_LINES))
    if len(text) <= _LARGE or sep == " ":
        cells = numbered(_all_rows(text, sep))
        return Sheet("", cells, lambda: cells)
    head = _rows(_first_lines(text, 3 * HEAD), sep, HEAD)
    large = _LargeText(text, sep, numbered(head))
    return Sheet("", large.top, large.whole, large.typed)


def _first_lines(text: str, count: int) -> str:
    end = 0
    for _ in range(count):
        end = text.find("\n", end) + 1 or len(text)
    return text[:end]


def _skips_spaces(text: str, sep: str) -> bool:
    """Return whether to skip spaces after a separator, as in ``1, "North"``.

    Unless spaces are the separator or come before quotes, they are kept, as they may be
    indentation.
    """
    return sep == " " or sep != "\t" and f'{sep} "' in text[:_HEAD_CHARACTERS]


def _rows(text: str, sep: str, limit: int | None = None) -> Rows:
    if sep == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=_skips_spaces(text, sep))
    try:
        return list(islice(reader, limit))
    except csv.Error as error:
        raise NetmigError(
            f"Line {reader.line_num} cannot be read ({error}). Look for an unclosed quote above it."
        ) from None


def _separator(head: str) -> str:
    """Return the first separator that splits most lines into the same number of cells."""
    scores = {}
    for sep in _SEPARATORS:
        widths = Counter(len(row) for row in _rows(head, sep, _HEAD_LINES) if len(row) > 1)
        scores[sep] = max(widths.values(), default=0)
    best = max(scores[sep] for sep in _SEPARATORS[:-1])
    # Labels and notes contain spaces and commas too, so these two must win by a margin.
    if best < scores[" "] / 3 or not best:
        return " "
    return next(sep for sep in _SEPARATORS if scores[sep] >= 0.8 * best)


def _all_rows(text: str, sep: str) -> Rows:
    rows = _rows(text, sep)
    if sep == " " and len(rows) > 3 and not rows[1] and len(rows[0]) != len(rows[2]):
        rows[0] = [" ".join(rows[0])]  # The spaces in a title separate words, not cells.
    # The limit guards against padding short lines, so allow at least one cell for each character.
    check_cells(len(rows) * max(map(len, rows), default=0), max(MOST_SHEET_CELLS, len(text)))
    return rows


@dataclass(frozen=True)
class _LargeText:
    """A large text, which is read with ``pd.read_csv``."""

    text: str
    sep: str
    top: pd.DataFrame

    def whole(self) -> pd.DataFrame:
        cells = self._read(0, []) if self.top.shape[1] <= _WIDE else None
        return numbered(_all_rows(self.text, self.sep) if cells is None else cells)

    def typed(self, first: int, counts: Sequence[int]) -> pd.DataFrame | None:
        above = _first_lines(self.text, first - 1)
        if len(_rows(above, self.sep)) != first - 1:  # A cell has several lines.
            return None
        if (body := self._read(len(above), counts)) is None:
            return None
        # pandas reads "1.000" as one, but the file may mean a thousand.
        mark = decimal_mark(self.top[list(counts)].to_numpy().ravel())
        has_unclear_points = mark != "." and self.text.find(".", len(above)) >= 0
        exact_kinds = "i" if has_unclear_points else "if"
        is_exact = all(body[j].dtype.kind in exact_kinds for j in counts)
        return numbered(body, first) if is_exact else None

    def _read(self, start: int, counts: Sequence[int]) -> pd.DataFrame | None:
        """Read the text from character ``start`` on. Only the counts are not categorical.

        Return None if some line is wider than the top, which only the slower reader allows.
        """
        if self.top.shape[1] > _NARROW:  # All lines are padded to the top's width.
            size = self.text.count("\n") * self.top.shape[1]
            check_cells(size, max(MOST_SHEET_CELLS, len(self.text)))
        # A dummy first line of words keeps pandas from reading codes such as 01 as numbers.
        words = self.sep.join("0" if j in counts else "x" for j in self.top.columns)
        try:
            cells = pd.read_csv(
                _Stream(f"{words}\n", self.text, start),
                sep=self.sep,
                names=self.top.columns,
                dtype={j: "category" for j in self.top.columns if j not in counts},
                na_values=dict.fromkeys(counts, [""]),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=_skips_spaces(self.text, self.sep),
                low_memory=False,
            )
        except pd.errors.ParserError:
            return None
        columns = {j: _without_dummy_row(column) for j, column in cells.items()}
        return pd.DataFrame(columns, copy=False)


def _without_dummy_row(column: pd.Series) -> Any:
    """Drop a column's dummy first row, and that row's category if no other row uses it."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.array[1:]
    word, codes = column.array.codes[0], column.array.codes[1:]
    if (codes == word).any():
        return column.array[1:]
    categories = column.dtype.categories.delete(word)
    return pd.Categorical.from_codes(codes - (codes > word), categories, validate=False)


class _Stream(io.TextIOBase):
    """A stream of one extra line and then the rest of a text, which avoids copying the text."""

    def __init__(self, first: str, text: str, start: int) -> None:
        self.first, self.text, self.at = first, text, start

    def read(self, size: int | None = -1, /) -> str:
        end = self.at + size if size is not None and size >= 0 else len(self.text)
        piece, self.first, self.at = self.first + self.text[self.at : end], "", end
        return piece
