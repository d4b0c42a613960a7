"""A frame for reading, which keeps what has been found in it.

The checks and the formulas of one verb ask for the same columns and labels many times over, and
pandas 3 makes a column anew each time.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import pandas as pd

COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
Finder = TypeVar("Finder", bound=Callable[..., Any])


class _Reading(pd.DataFrame):
    """It makes its columns once. Whatever is made from it is a plain frame."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            columns = columns_of(self)
            if key in columns and len(columns) == len(self.columns):  # No name is repeated.
                return columns[key]
        return super().__getitem__(key)


def for_reading(data: pd.DataFrame | dict[str, Any]) -> pd.DataFrame:
    """A frame of the same data and record, which must not be changed."""
    frame = (_Reading if COPY_ON_WRITE else pd.DataFrame)(data, copy=False)
    frame.attrs = getattr(data, "attrs", {})
    object.__setattr__(frame, "_found", {})
    return frame


def found_once(find: Finder) -> Finder:
    """Keep a function's answer with a frame that is for reading. Arrays must not be written to."""

    @wraps(find)
    def finder(frame: pd.DataFrame, *names: Any) -> Any:
        found, key = vars(frame).get("_found", {}), (find, names)
        if key not in found:
            found[key] = find(frame, *names)
        return list(found[key]) if isinstance(found[key], list) else found[key]

    return cast(Finder, finder)


@found_once
def columns_of(frame: pd.DataFrame) -> dict[Any, pd.Series]:
    """The columns by name, which do not each carry a copy of the record."""
    bare = pd.DataFrame(frame, copy=False)
    bare.attrs = {}
    return dict(bare.items())
