"""A frame for reading, since pandas 3 makes a column anew each time that it is asked for."""

from functools import cache
from typing import Any

import pandas as pd

COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class _Reading(pd.DataFrame):
    """It keeps the columns that it has given. Whatever is made from it is a plain frame."""

    def __init__(self, data: pd.DataFrame | dict[str, Any], copy: bool) -> None:
        super().__init__(data, copy=copy)
        bare = pd.DataFrame(self, copy=False)
        bare.attrs = {}  # Or each column would copy the record.
        object.__setattr__(self, "_column", cache(bare.__getitem__))

    def __getitem__(self, key: Any) -> Any:
        return self._column(key) if isinstance(key, str) else super().__getitem__(key)


def for_reading(data: pd.DataFrame | dict[str, Any]) -> pd.DataFrame:
    """A frame of the same data and record, which must not be changed."""
    frame = (_Reading if COPY_ON_WRITE else pd.DataFrame)(data, copy=False)
    frame.attrs = getattr(data, "attrs", {})
    return frame
