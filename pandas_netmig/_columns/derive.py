"""Making the next frame in the chain, with nothing stale and none of the user's columns lost."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._columns.declared import Stage, names_at
from pandas_netmig._columns.reading import COPY_ON_WRITE
from pandas_netmig._columns.values import present
from pandas_netmig._keys import factorize
from pandas_netmig._types import Bools


def derive(
    frame: pd.DataFrame, columns: Mapping[str, Any], *, stale: Sequence[Stage] = ()
) -> pd.DataFrame:
    """Return a new frame with columns added or replaced, and without those of the stale stages."""
    bare = frame.copy(deep=False)
    bare.attrs = {}  # Or every column taken from it would copy them.
    dropped: list[str] = []
    for stage in stale:
        names = present(frame, names_at(stage))
        # Every step makes several columns, so one that stands alone is the user's own.
        if len(names) == 1:
            bare = set_aside(bare, names)
        dropped += names
    kept = {
        name: column if COPY_ON_WRITE else column.copy()
        for name, column in bare.items()
        if name not in dropped
    }
    result = pd.DataFrame(kept | dict(columns), index=frame.index, copy=False)
    result.attrs = dict(frame.attrs)
    return result


def set_aside(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Rename a user's columns that have our names: ``rate`` becomes ``rate_original``."""
    for name in present(frame, names):
        free = name
        while free in frame.columns:
            free += "_original"
        frame = frame.rename(columns={name: free})
    return frame


def label_column(text: str, rows: int) -> pd.Categorical:
    """A column that holds one label."""
    return pd.Categorical.from_codes(np.zeros(rows, np.int8), dtype=_only(text), validate=False)


@cache
def _only(text: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype([text])


def relabel(column: pd.Series, rows: Bools, text: str) -> pd.Categorical:
    """Give some rows a new label, in which ``{}`` stands for the old one."""
    codes, labels = factorize(column)
    choices = pd.Categorical([*labels, *(text.format(label) for label in labels)])
    return choices.take(codes + rows * len(labels)).remove_unused_categories()
