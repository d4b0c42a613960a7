"""Making the next frame in the chain, with nothing stale and none of the user's columns lost."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._frames.columns import Stage, names_at
from pandas_netmig._frames.groups import factorize
from pandas_netmig._frames.reading import COPY_ON_WRITE, columns_of
from pandas_netmig._frames.values import present
from pandas_netmig._types import Bools, Ints


def derive(
    frame: pd.DataFrame, columns: Mapping[str, Any], *, stale: Sequence[Stage] = ()
) -> pd.DataFrame:
    """Return a new frame with columns added or replaced, and without those of the stale stages."""
    given = frame
    dropped: list[str] = []
    for stage in stale:
        names = present(frame, names_at(stage))
        # Every step makes several columns, so one that stands alone is the user's own.
        if len(names) == 1:
            given = set_aside(given, names)
        dropped += names
    kept = {
        name: column if COPY_ON_WRITE else column.copy()
        for name, column in columns_of(given).items()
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
    return label_codes(np.zeros(rows, np.int8), (text,))


def label_codes(codes: Ints, texts: tuple[str, ...], *, ordered: bool = False) -> pd.Categorical:
    """A column of a few labels, from each row's place among them."""
    return pd.Categorical.from_codes(codes, dtype=_categories(texts, ordered), validate=False)


@lru_cache(maxsize=256)
def _categories(texts: tuple[str, ...], ordered: bool) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(texts), ordered)


def relabel(column: pd.Series, rows: Bools, text: str) -> pd.Categorical:
    """Give some rows a new label, in which ``{}`` stands for the old one."""
    codes, labels = factorize(column)
    choices = pd.Categorical([*labels, *(text.format(label) for label in labels)])
    return choices.take(codes + rows * len(labels)).remove_unused_categories()
