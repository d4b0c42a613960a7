"""A file as grids of cells, one for each sheet, with nothing interpreted yet."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some
from pandas_netmig._extras import require
from pandas_netmig._keys import raw_codes
from pandas_netmig._limits import MOST_SHEET_CELLS
from pandas_netmig._read.source import decode
from pandas_netmig._types import Bools

Sheets = str | int | Sequence[str | int] | None
_SEPARATORS = ["\t", ";", "|", ",", " "]
_LARGE = 2**21
"""Characters from which pandas' reader repays its start-up."""
_HEAD_CHARACTERS, _HEAD_LINES = 120_000, 300
"""The top of a file that its shape is judged from: past any title, and quick to read."""


def where(column: pd.Series, test: Callable[[Any], object]) -> Bools:
    """Test each distinct cell of a column once."""
    codes, cells = raw_codes(column)
    return np.array([bool(test(cell)) for cell in cells.tolist()], dtype=bool)[codes]


def parquet_frame(data: bytes) -> pd.DataFrame | None:
    """The frame in a Parquet file; None for any other file."""
    if not data.startswith(b"PAR1"):
        return None
    arrow = require("pyarrow", "io")
    try:
        return pd.read_parquet(io.BytesIO(data))
    except (arrow.ArrowException, OSError) as error:
        raise NetmigError(f"The Parquet file is damaged ({error}). Get it again.") from None


def frame_grid(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame as a grid, with its column names in the first rows."""
    names = frame.columns.to_frame().to_numpy(dtype=object).T
    return pd.DataFrame(np.vstack([names, frame.to_numpy(dtype=object)]), dtype=object)


def read_grids(
    data: bytes, sheet: Sheets, encoding: str | None, sep: str | None
) -> dict[str, pd.DataFrame]:
    """The grids of the sheets asked for, or of all; a text file has one."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(data, sheet)
    if sheet is not None:
        raise NetmigError("sheet= is for Excel workbooks, and this file is none. Leave it out.")
    return {"": _text_grid(decode(data, encoding), sep)}


def _sheets(data: bytes, sheet: Sheets) -> dict[str, pd.DataFrame]:
    engine = "openpyxl" if data.startswith(b"PK") else "xlrd"
    require(engine, "io")
    try:
        with pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
            names = _chosen([str(name) for name in book.sheet_names], sheet)
            for name in names if engine == "openpyxl" else []:
                _check_cells((book.book[name].max_row or 0) * (book.book[name].max_column or 0))
            return {
                n: pd.read_excel(book, n, header=None, dtype=object, keep_default_na=False)
                for n in names
            }
    except NetmigError:
        raise
    except Exception as error:  # The engines raise errors of many kinds for a damaged file.
        raise NetmigError(f"The workbook cannot be opened ({error}). Save it again.") from None


def _chosen(names: list[str], sheet: Sheets) -> list[str]:
    if sheet is None:
        return names
    chosen = []
    for one in [sheet] if isinstance(sheet, str | int) else sheet:
        if str(one) not in names and not (isinstance(one, int) and 0 <= one < len(names)):
            raise NetmigError(f"There is no sheet {one!r}. Pass one of {some(names)} as sheet=.")
        chosen.append(str(one) if str(one) in names else names[int(one)])
    return chosen


def _check_cells(cells: int) -> None:
    if cells > MOST_SHEET_CELLS:
        raise NetmigError(
            f"The sheet spans {cells:,} cells, over the limit of {MOST_SHEET_CELLS:,}. "
            "Copy the table alone to a new sheet, or save it as CSV."
        )


def _rows(text: str, sep: str, limit: int | None = None) -> list[list[str]]:
    if sep == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=sep, skipinitialspace=sep != "\t")
    try:
        return list(islice(reader, limit))
    except csv.Error as error:
        raise NetmigError(
            f"Line {reader.line_num} cannot be read ({error}). Look for an unclosed quote above it."
        ) from None


def _separator(head: str) -> str:
    """The first separator that splits most lines into the same number of cells."""
    scores = {}
    for sep in _SEPARATORS:
        widths = Counter(len(row) for row in _rows(head, sep, _HEAD_LINES) if len(row) > 1)
        scores[sep] = max(widths.values(), default=0)
    best = max(scores[sep] for sep in _SEPARATORS[:-1])
    # Labels and notes hold spaces and commas too, so those must win by a margin.
    if best < scores[" "] / 3 or not best:
        return " "
    return next(sep for sep in _SEPARATORS if scores[sep] >= 0.8 * best)


def _text_grid(text: str, sep: str | None) -> pd.DataFrame:
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise NetmigError(f'sep={sep!r} must be one character; " " stands for any run of spaces.')
    if text[:4].lower() == "sep=" and text[5:6] in "\r\n":
        sep, text = sep or text[4:5], text[5:]
    sep = sep or _separator(text[:_HEAD_CHARACTERS])
    if len(text) > _LARGE and sep != " ":
        width = max(map(len, _rows(text[:_HEAD_CHARACTERS], sep, _HEAD_LINES)))
        try:
            return pd.read_csv(
                io.BytesIO(text.encode()),
                sep=sep,
                names=range(width),
                dtype="category",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=sep != "\t",
                low_memory=False,
            )
        except pd.errors.ParserError:
            pass  # Some later line is wider, which the slower reader allows.
    rows = _rows(text, sep)
    if sep == " " and len(rows) > 3 and not rows[1] and len(rows[0]) != len(rows[2]):
        rows[0] = [" ".join(rows[0])]  # A title, whose spaces part words and not cells.
    width = max(map(len, rows), default=0)
    # Text cells are allowed ten times a sheet's, since they cost less memory.
    _check_cells(len(rows) * width // 10)
    return pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)
