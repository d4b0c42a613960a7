"""Opening any source as sheets, including DataFrames and Parquet files."""

import io
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, error_saying
from pandas_netmig._extras import require
from pandas_netmig._files.cells import HEAD, Sheet, numbered
from pandas_netmig._files.formats.cubes import is_pc_axis, json_frame, pc_axis_frame
from pandas_netmig._files.formats.text import text_sheet
from pandas_netmig._files.formats.workbooks import workbook_sheets
from pandas_netmig._files.layout import Request
from pandas_netmig._files.source import File, check_size, decode, read_bytes

_BYTES_A_VALUE = 8

Source: TypeAlias = File | pd.DataFrame


def open_sheets(source: Source, request: Request) -> list[Sheet]:
    """The sheets asked for, or all. Only a workbook has more than one."""
    data = source if isinstance(source, pd.DataFrame) else read_bytes(source)
    if isinstance(data, bytes) and data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_sheets(data, request.sheet)
    if request.sheet is not None:
        raise error_saying("{sheet=} is for workbooks, and this file is none. Leave it out.")
    if isinstance(data, pd.DataFrame):
        return [_frame_sheet(data)]
    if data.startswith(b"PAR1"):
        return [_frame_sheet(_parquet_frame(data))]
    if is_pc_axis(data):
        return [_frame_sheet(pc_axis_frame(data, request.encoding))]
    text = decode(data, request.encoding)
    if not text or text.isspace():
        raise NetmigError("The file is empty. Check that it was saved or downloaded whole.")
    if text[:100].lstrip()[:1] in ("{", "[") and (frame := json_frame(text)) is not None:
        return [_frame_sheet(frame)]
    return [text_sheet(text, request.sep)]


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    """Its column names make the first lines, unless they only number the columns."""
    body = pd.DataFrame(frame, copy=False)
    has_labels = any(body.index.names) or body.index.dtype.kind not in "iu"
    if has_labels and not set(body.index.names) & set(body.columns):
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
    """Undo pandas' names for empty and repeated header cells."""
    if not isinstance(name, str):
        return name
    if name.startswith("Unnamed: "):
        return None
    repeat = re.fullmatch(r"(.+)\.[1-9]\d?", name)
    return repeat[1] if repeat and repeat[1] in map(str, row) else name


def _parquet_frame(data: bytes) -> pd.DataFrame:
    """The frame in a Parquet file, whose size in memory is measured first."""
    arrow = require("pyarrow", "io")
    try:
        _check_size(data)
        return pd.read_parquet(io.BytesIO(data))
    except MemoryError:
        raise
    except (arrow.ArrowException, OSError) as error:
        raise NetmigError(f"The Parquet file is damaged ({error}). Get it again.") from None


def _check_size(data: bytes) -> None:
    parquet = require("pyarrow.parquet", "io")
    metadata = parquet.ParquetFile(io.BytesIO(data)).metadata
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    check_size(sum(chunk.total_uncompressed_size for chunk in chunks), len(data))
    size = sum(chunk.num_values * _width(metadata, chunk) for chunk in chunks)
    check_size(size, len(data))
    # A text is stored once and referred to by number, so the metadata does not show what it fills.
    texts = list({chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"})
    file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts)
    for batch in file.iter_batches(columns=texts) if texts else []:
        size += sum(map(_text_bytes, batch.columns))
        check_size(size, len(data))


def _width(metadata: Any, chunk: Any) -> int:
    if chunk.physical_type != "FIXED_LEN_BYTE_ARRAY":
        return _BYTES_A_VALUE
    return next(one.length for one in metadata.schema if one.path == chunk.path_in_schema)


def _text_bytes(column: Any) -> int:
    if not hasattr(column, "dictionary"):
        return column.nbytes
    compute = require("pyarrow.compute", "io")
    return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0
