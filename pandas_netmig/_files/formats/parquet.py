"""Parquet files and folders, whose size in memory is measured before they are read."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._extras import require
from pandas_netmig._files.source import check_size

_BYTES_PER_VALUE = 8


def parquet_frame(data: bytes) -> pd.DataFrame:
    """Return the frame in a Parquet file."""
    with _refusing("The Parquet file is damaged ({}). Get a new copy."):
        add_size_in_memory(io.BytesIO(data), 0, len(data))
        return _with_plain_cells(pd.read_parquet(io.BytesIO(data)))


def parquet_folder(folder: Path) -> pd.DataFrame:
    """Return the frame in a Parquet folder, with a column for subfolders such as ``region=01``."""
    arrow, datasets = require("pyarrow", "io"), require("pyarrow.dataset", "io")
    with _refusing("The folder is not a Parquet table ({}). Pass the path of one file."):
        files = [Path(file) for file in datasets.dataset(folder.resolve()).files]
        if not files:
            raise NetmigError("The folder has no files. Pass the path of a file.")
        size, packed = 0, sum(file.stat().st_size for file in files)
        for file in files:
            size = add_size_in_memory(file, size, packed)
        # The keys are read as text, so that codes keep their leading zeros.
        names = re.findall(r"([^/=]+)=[^/]*/", files[0].relative_to(folder.resolve()).as_posix())
        keys = arrow.schema([(name, arrow.string()) for name in names])
        table = datasets.dataset(folder, partitioning=datasets.partitioning(keys, flavor="hive"))
        frame = table.to_table().to_pandas()
        return _with_plain_cells(frame[sorted(frame.columns, key=lambda name: name not in names)])


@contextmanager
def _refusing(template: str) -> Iterator[None]:
    arrow = require("pyarrow", "io")
    try:
        yield
    except MemoryError:
        raise
    except (arrow.ArrowException, OSError) as error:
        raise NetmigError(template.format(error)) from None


def _with_plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert lists and records to text, since cells must be comparable with each other."""
    for name, column in frame.items():
        first = column.dropna().head(1).tolist() if column.dtype.kind == "O" else []
        if first and isinstance(first[0], np.ndarray | list | dict):
            frame[name] = column.astype(object).map(repr, na_action="ignore")
    return frame


def add_size_in_memory(file: Path | io.BytesIO, size: int, packed: int) -> int:
    """Return ``size`` plus a file's bytes in memory.

    Refuse the file once that exceeds the limit.
    """
    parquet = require("pyarrow.parquet", "io")
    metadata = parquet.read_metadata(file)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    check_size(size + sum(chunk.total_uncompressed_size for chunk in chunks), packed)
    size += sum(chunk.num_values * _width(metadata, chunk) for chunk in chunks)
    check_size(size, packed)
    # Dictionary encoding stores each string once, so the metadata understates the size in memory.
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    # Arrow cannot read delta-encoded text as a dictionary.
    delta = {chunk.path_in_schema for chunk in chunks if "DELTA" in " ".join(chunk.encodings)}
    with parquet.ParquetFile(file, read_dictionary=list(texts - delta)) as opened:
        rows = 2**10 if texts & delta else 2**16
        for batch in opened.iter_batches(rows, columns=list(texts)) if texts else []:
            size += sum(map(_text_bytes, batch.columns))
            check_size(size, packed)
    return size


def _width(metadata: Any, chunk: Any) -> int:
    if chunk.physical_type != "FIXED_LEN_BYTE_ARRAY":
        return _BYTES_PER_VALUE
    return next(column.length for column in metadata.schema if column.path == chunk.path_in_schema)


def _text_bytes(column: Any) -> int:
    if column.type.num_fields:  # A list, a map or a record.
        inner = [column.values] if hasattr(column, "values") else column.flatten()
        return sum(map(_text_bytes, inner))
    if not hasattr(column, "dictionary"):
        return column.nbytes
    compute = require("pyarrow.compute", "io")
    return compute.sum(compute.binary_length(column.dictionary).take(column.indices)).as_py() or 0
