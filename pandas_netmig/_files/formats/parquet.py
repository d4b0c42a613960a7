"""Parquet files."""

import io
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._extras import require
from pandas_netmig._files.source import check_size

_BYTES_A_VALUE = 8


def parquet_frame(data: bytes) -> pd.DataFrame:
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
