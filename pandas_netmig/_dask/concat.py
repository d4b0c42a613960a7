"""Keeping every column when results are stacked.

Where its first frame has categories, Dask's ``concat`` leaves out the columns that only later
frames have, such as the further ``var_`` columns of a calibrated interval.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat_dispatch, meta_nonempty

from pandas_netmig._accessor import NetmigFrame, as_result


@meta_nonempty.register(NetmigFrame)
def _stand_in(frame: NetmigFrame) -> NetmigFrame:
    """Dask works a result's columns out on stand-ins, which must be of our kind too."""
    rows = as_result(meta_nonempty.dispatch(pd.DataFrame)(frame))
    rows.attrs = frame.attrs
    return rows


@concat_dispatch.register(NetmigFrame)
def _concat(frames: Sequence[Any], axis: int = 0, join: str = "outer", **options: Any) -> Any:
    first, *others = frames
    if axis == 0 and join == "outer":
        absent = {
            name: other[name].array.take(np.full(len(first), -1), allow_fill=True)
            for other in others
            if isinstance(other, pd.DataFrame)
            for name in other.columns.difference(first.columns, sort=False)
        }
        first = first.copy(deep=False)
        for name, values in absent.items():
            first[name] = values
    return concat_dispatch.dispatch(pd.DataFrame)([first, *others], axis=axis, join=join, **options)
