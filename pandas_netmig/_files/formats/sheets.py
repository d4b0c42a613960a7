"""Opening any source as sheets, including DataFrames and Parquet files."""

import io
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, error_saying
from pandas_netmig._files.cells import HEAD, Sheet, map_cells, numbered
from pandas_netmig._files.formats.cubes import Cube, declared_encoding, json_cubes, pc_axis_cube
from pandas_netmig._files.formats.parquet import parquet_folder, parquet_frame
from pandas_netmig._files.formats.text import text_sheet
from pandas_netmig._files.formats.workbooks import workbook_sheets
from pandas_netmig._files.layout import Request
from pandas_netmig._files.source import File, decode, read_bytes

Source: TypeAlias = File | pd.DataFrame
_STATISTICAL = {
    rb"<stata_dta>|[f-s][\x01\x02]\x01\x00": ("Stata", "pandas.read_stata()"),
    rb"\$FL[23]": ("SPSS", "pandas.read_spss()"),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("SAS", "pandas.read_sas()"),
    rb"RD[ABX][23]\n|X\n\x00{3}[\x02\x03]": ("R", "pyreadr.read_r()"),
}
"""The first bytes of statistical programs' files, with each program and its reader."""


def open_sheets(source: Source, request: Request) -> list[Sheet]:
    """Return the chosen sheets, or all by default. Only workbooks and JSON-stat have several."""
    if isinstance(source, str | os.PathLike) and source and Path(source).expanduser().is_dir():
        source = parquet_folder(Path(source).expanduser())
    if isinstance(source, pd.DataFrame):
        sheets = [_frame_sheet(source)]
    else:
        sheets = _file_sheets(read_bytes(source), request)
    if request.sheet is not None and sheets and not sheets[0].name:
        raise error_saying(
            "{sheet=} is for workbooks and JSON-stat, and this file is neither. Leave it out."
        )
    return sheets


def reopenable(source: Any) -> Callable[[], Source]:
    """Return a function that gives the source afresh, since an open file can be read only once."""
    if isinstance(source, pd.DataFrame) or not hasattr(source, "read"):
        return lambda: source
    content = source.read()
    return lambda: io.StringIO(content, "") if isinstance(content, str) else io.BytesIO(content)


def _file_sheets(data: bytes, request: Request) -> list[Sheet]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        counts_lines = request.header is not None or request.nrows is not None
        return workbook_sheets(data, request.sheet, every_line=counts_lines)
    if data.startswith(b"PAR1"):
        return [_frame_sheet(parquet_frame(data))]
    for start, (program, reader) in _STATISTICAL.items():
        if re.match(start, data[:32]):
            raise NetmigError(
                f"This is a data file of {program}. Read it with {reader}, and pass the DataFrame."
            )
    text = decode(data, request.encoding or declared_encoding(data))
    if cube := pc_axis_cube(text):
        return [_cube_sheet(cube, request)]
    if not text or text.isspace():
        raise NetmigError("The file is empty. Check that it was saved or downloaded completely.")
    cubes = json_cubes(text, request.sheet) if text[:100].lstrip()[:1] in ("{", "[") else None
    if cubes is None:
        return [text_sheet(text, request.sep)]
    return [_cube_sheet(cube, request) for cube in cubes]


def _cube_sheet(cube: Cube, request: Request) -> Sheet:
    """Return a PC-Axis or JSON-stat table as a sheet. The decimal mark is a point by default."""
    frame = cube.frame
    if cube.dimensions and request.options.decimal is None:
        frame[frame.columns[-1]] = map_cells(frame.iloc[:, -1], _with_decimal_point)
    return replace(_frame_sheet(frame), name=cube.name, dimensions=cube.dimensions)


def _with_decimal_point(cell: Any) -> Any:
    return float(cell) if isinstance(cell, str) and re.fullmatch(r"-?\d*\.\d+", cell) else cell


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as a sheet.

    Its column names are the first lines, unless they are 0, 1, 2.
    """
    body = pd.DataFrame(frame, copy=False)
    has_labels = any(body.index.names) or body.index.dtype.kind not in "iu"
    repeated = [name for name in body.index.names if name is not None and name in body.columns]
    if has_labels and len(repeated) < body.index.nlevels:
        body = body.droplevel(repeated)
        body = body.reset_index(
            names=[name or f"Unnamed: {i} " for i, name in enumerate(body.index.names)]
        )
    header = body.columns.to_frame().to_numpy(dtype=object).T
    if list(frame.columns) == list(range(frame.shape[1])) and not has_labels:
        header = header[:0]
    names = [[_as_written(cell, row) for cell in row] for row in header]

    def lines(rows: pd.DataFrame) -> pd.DataFrame:
        above = np.array(names, dtype=object).reshape(len(names), rows.shape[1])
        return numbered(pd.DataFrame(np.vstack([above, rows.to_numpy(dtype=object)]), dtype=object))

    def typed(first: int, counts: Sequence[int]) -> pd.DataFrame | None:
        return numbered(body, first) if first == len(names) + 1 else None

    return Sheet(
        "", lines(body.head(HEAD)), lambda: lines(body), typed, dict(frame.attrs), has_types=True
    )


def _as_written(name: Any, row: Sequence[Any]) -> Any:
    """Undo pandas' names for empty and repeated header cells, such as "Unnamed: 3" and "Men.1"."""
    if not isinstance(name, str):
        return name
    if name.startswith("Unnamed: "):
        return None
    repeat = re.fullmatch(r"(.+)\.[1-9]\d?", name)
    return repeat[1] if repeat and repeat[1] in map(str, row) else name
