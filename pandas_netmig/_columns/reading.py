"""A frame for reading, which keeps what has been found in it.

The checks and the formulas of one verb ask for the same columns and labels many times over, and
pandas 3 makes a column anew each time.
"""

from collections.abc import Callable, Iterable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import pandas as pd

COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
Finder = TypeVar("Finder", bound=Callable[..., Any])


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
    object.__setattr__(frame, "_found", {})
    return frame


def columns_of(frame: pd.DataFrame) -> Iterable[tuple[Any, pd.Series]]:
    """As ``items``, without making a column twice or copying the record to each."""
    if isinstance(frame, _Reading) and frame.columns.is_unique:
        return ((name, frame._column(name)) for name in frame.columns.tolist())
    bare = frame.copy(deep=False)
    bare.attrs = {}
    return bare.items()


def found_once(find: Finder) -> Finder:
    """Keep a function's answer with a frame that is for reading. Arrays must not be written to."""

    @wraps(find)
    def finder(frame: pd.DataFrame, *names: Any) -> Any:
        found, key = vars(frame).get("_found", {}), (find, names)
        if key not in found:
            found[key] = find(frame, *names)
        return list(found[key]) if isinstance(found[key], list) else found[key]

    return cast(Finder, finder)
