"""A DataFrame as a sheet, whether it is tidy or as ``read_excel`` left it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._files.cells import HEAD, Sheet, numbered


def frame_sheet(frame: pd.DataFrame) -> Sheet:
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
