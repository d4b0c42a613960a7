"""Applying a layout to turn cells into a long frame of raw labels and counts, without guessing."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._files.cells import filled_down, map_cells
from pandas_netmig._files.layout import CARRIED, COUNTS, LEFT_OUT, OUTLINE, Labels, Layout
from pandas_netmig._frames.column_names import ROLES
from pandas_netmig._frames.groups import raw_codes
from pandas_netmig._frames.key_labels import plain_spaces

VALUE, IS_TOTAL = "population", "netmig_line_of_totals"
"""The column of counts, also for births and deaths, and the column that flags lines of totals."""


def apply_layout(layout: Layout, cells: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each cell of counts, indexed by line, with the file's own labels."""
    body = _lines(layout, cells)
    keys = {}
    for column in layout.columns:
        if column.use not in (COUNTS, LEFT_OUT, OUTLINE):
            labels = filled_down(body[column.position]) if column.merged else body[column.position]
            keys[column_name(layout, column.name, column.use)] = _plain(labels).array
    sizes = [len(block.lines) for block in layout.blocks]
    keys |= _repeated([block.labels for block in layout.blocks], sizes)
    if layout.totals:
        keys[IS_TOTAL] = body.index.isin(layout.totals)
    frame = pd.DataFrame(keys, index=body.index, copy=False)
    counts = layout.used(COUNTS)
    values: Any = body[counts[0].position].array
    if len(counts) > 1:
        frame = frame.iloc[np.tile(np.arange(len(body)), len(counts))]
        positions = [column.position for column in counts]
        stacked = body[positions].to_numpy(dtype=object).ravel(order="F")
        values = pd.Series(stacked, index=frame.index, dtype=object, copy=False)
    across = _repeated([column.labels for column in counts], [len(body)] * len(counts))
    return frame.assign(**across, **layout.constants, **{VALUE: values})


def column_name(layout: Layout, name: Any, use: str) -> Any:
    """Return the name that a column of the file has in the long frame.

    The only column with a role is named for that role. Any other column keeps the file's name, with
    ``_original`` added if the name is already in use.
    """
    if use not in (CARRIED, "by") and len(layout.used(use)) == 1:
        return use
    taken = {VALUE, *layout.constants, *layout.used(COUNTS)[0].labels, *layout.blocks[0].labels}
    taken |= {column.use for column in layout.used(*ROLES)}
    return f"{name}_original" if name in taken else name


def _lines(layout: Layout, cells: pd.DataFrame) -> pd.DataFrame:
    if sum(len(block.lines) for block in layout.blocks) == len(cells):
        return cells
    lines = [np.arange(block.lines.start, block.lines.stop) for block in layout.blocks]
    return cells.loc[np.concatenate(lines)]


def _plain(column: pd.Series) -> pd.Series:
    """Return a column with the spaces in its labels tidied, and with a numeric dtype if it fits."""
    if column.dtype.kind != "O" or column.dtype.name == "geometry":
        return column
    if isinstance(column.dtype, pd.CategoricalDtype) and _are_plain(column.dtype.categories):
        return column
    column = map_cells(column, lambda cell: plain_spaces(cell) if isinstance(cell, str) else cell)
    may_be_numbers = column.dtype == object and not isinstance(column.iloc[0], str)
    return column.infer_objects() if may_be_numbers else column


def _are_plain(labels: pd.Index) -> bool:
    text = f"|{'|'.join(map(str, labels.tolist()))}|"
    return text.isascii() and " |" not in text and "| " not in text


def _repeated(labels: list[Labels], sizes: list[int]) -> dict[str, Any]:
    """Return one column for each key, in which ``labels[i]`` is repeated ``sizes[i]`` times."""
    columns = {}
    for key in dict.fromkeys(key for label_set in labels for key in label_set):
        of_key = pd.Series([label_set.get(key) for label_set in labels], dtype=object)
        codes, distinct = raw_codes(of_key)
        # Setting the string dtype before repeating the labels is far quicker than setting it after.
        is_text = distinct.inferred_type == "string"
        columns[key] = (pd.Index(list(distinct)) if is_text else distinct).take(codes.repeat(sizes))
    return columns
