"""What a frame stores besides its plain columns: its record, packed columns and geometry.

The record holds whatever cannot be a column, as one JSON string in ``attrs``.

A packed column holds many numbers for each row as text. Only the loadings on the user's coverage
factors are still written so. In frames that earlier releases saved, a cell such as
``chance=3 mortality=6:AAAA...`` gives the name and width of each matrix, and then the row's numbers
as base64 of little-endian doubles.
"""

import base64
import io
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.groups import factorize
from pandas_netmig._types import Floats, Ints

KEY = "netmig"
FORMAT = 1


def read_record(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the frame's record, which is empty if a merge or a CSV file has lost it."""
    try:
        record = json.loads(frame.attrs[KEY])
        version = int(record["format"])
    except (KeyError, TypeError, ValueError):
        return {}
    if version > FORMAT:
        raise NetmigError(
            f"This frame was saved in format {version}, by a newer pandas_netmig. Upgrade the "
            "package to use the frame."
        )
    return record


def write_record(frame: pd.DataFrame, **entries: Any) -> pd.DataFrame:
    """Set entries in the record of a frame that the package made. None removes an entry."""
    record = {**read_record(frame), **entries, "format": FORMAT}
    kept = {name: value for name, value in record.items() if value is not None}
    frame.attrs = {**frame.attrs, KEY: json.dumps(kept, sort_keys=True)}
    return frame


_PACKED_CELL = re.compile(r"[^:#]*[:#]")


def unpack(frame: pd.DataFrame, column: str) -> dict[str, Floats]:
    """Read the matrices from a packed column. Rows concatenated from elsewhere get zeros."""
    matrices: dict[str, Floats] = {}
    for head, rows, texts in packed_cells(frame, column, ":"):
        with refusing_edits(column):
            data = base64.b64decode("".join(texts), validate=True)
            values = np.frombuffer(data, dtype="<f8").reshape(len(rows), -1)
            for name, size in (matrix.split("=") for matrix in head.split()):
                known, width = matrices.get(name, np.zeros((len(frame), 0))), int(size)
                matrices[name] = np.pad(known, ((0, 0), (0, max(width - known.shape[1], 0))))
                matrices[name][rows, :width], values = values[:, :width], values[:, width:]
    return matrices


def packed_cells(
    frame: pd.DataFrame, column: str, mark: str
) -> Iterator[tuple[str, Ints, list[str]]]:
    """Yield each heading that ends in ``mark``, with its rows and the rest of their cells."""
    if column not in frame.columns:
        return
    rows = np.flatnonzero(frame[column].notna())
    cells = [str(cell).partition(mark) for cell in frame[column].iloc[rows].tolist()]
    headings = np.array([head if marked else None for head, marked, _ in cells], dtype=object)
    kind, heads = pd.factorize(headings)
    if any(not _PACKED_CELL.match(cells[i][0]) for i in np.flatnonzero(kind < 0)):
        raise _edited(column)
    for code, head in enumerate(heads):
        own = np.flatnonzero(kind == code)
        yield head, rows[own], [cells[i][2] for i in own.tolist()]


@contextmanager
def refusing_edits(column: str) -> Iterator[None]:
    """Turn a failure to read a packed column into an error that says the column was changed."""
    try:
        yield
    except (ValueError, IndexError):
        raise _edited(column) from None


def _edited(column: str) -> NetmigError:
    return NetmigError(f"The column {column} was changed. Repeat the step that made it.")


def group_ids(frame: pd.DataFrame, names: Sequence[str]) -> Floats:
    """Hash each row's labels into an id, which selecting or concatenating rows does not change."""
    ids = np.zeros(len(frame), dtype=np.uint64)
    for name in names:
        codes, labels = factorize(frame[name])
        hashes = pd.util.hash_array(np.array([str(label) for label in labels], dtype=object))
        ids = pd.util.hash_array(ids ^ hashes[codes])
    return (ids >> np.uint64(12)).astype(float)  # 52 bits fit a double.


def geometry_names(frame: pd.DataFrame) -> list[str]:
    """Return the names of the frame's geometry columns."""
    return [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]


def write_geoparquet(frame: pd.DataFrame, path: Any, **options: Any) -> bytes | None:
    """Write GeoParquet. Without a path, return the file's bytes, as pandas does."""
    names = geometry_names(frame)
    active = "geometry" if "geometry" in names else names[0]
    shapes = import_module("geopandas").GeoDataFrame(pd.DataFrame(frame), geometry=active)
    shapes.attrs = frame.attrs
    options.pop("engine", None)  # GeoPandas writes only with pyarrow.
    target = io.BytesIO() if path is None else path
    shapes.to_parquet(target, **options)
    return target.getvalue() if path is None else None
