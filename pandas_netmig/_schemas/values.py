"""Checks on columns of numbers that cohort frames and side tables share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._keys import marked_rows
from pandas_netmig._labels.numbers import parse_numbers
from pandas_netmig._types import Floats


def as_floats(column: pd.Series) -> Floats:
    """Return a column as floats, to be read and not written."""
    return column.to_numpy() if column.dtype == np.float64 else parse_numbers(column)


def bad_numbers(
    frame: pd.DataFrame, names: Sequence[str], keys: Sequence[str], *, lowest: float = 0
) -> NetmigError | None:
    """Refuse text, infinities and values under ``lowest`` in those of the columns that exist."""
    for name in names:
        if frame.empty or (frame.columns == name).sum() != 1:
            continue
        try:
            values = as_floats(frame[name])
        except NetmigError as problem:
            return problem
        if np.fmin.reduce(values) < max(lowest, -1e308) or np.fmax.reduce(values) == np.inf:
            wrong = (values < lowest) | np.isinf(values)
            shown = [key for key in keys if key in frame.columns and key != name]
            return refusal(
                f"{name} is {'negative or ' if lowest == 0 else ''}infinite",
                marked_rows(frame, [*shown, name], wrong),
                "Correct these values, or make them NaN if they are codes for missing.",
            )
    return None
