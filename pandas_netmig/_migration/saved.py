"""Converting the packed text columns of frames that earlier releases saved into today's columns.

An old frame's intervals keep their links in ``netmig_links``, which is still read as it stands.
"""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._frames.groups import coded
from pandas_netmig._frames.keys import keys_within, series_names
from pandas_netmig._frames.links import (
    CONTROL,
    KNOWN,
    LINK_COUNT,
    PACKED_LINKS,
    WIDENING,
    Link,
    link_columns,
)
from pandas_netmig._frames.storage import unpack
from pandas_netmig._frames.values import derive, present
from pandas_netmig._migration.revisions import Shares, Smoothing, Transfer, revision_columns
from pandas_netmig._types import Floats

TIES, SPREAD_OUT, OLD_CONTROL = PACKED = ["netmig_ties", "netmig_spread_out", "netmig_control"]


def with_numeric_records(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with numeric columns in place of any packed records."""
    if not present(frame, PACKED) and (LINK_COUNT in frame or PACKED_LINKS not in frame):
        return frame
    columns = _control(frame)
    for step, matrix in unpack(frame, SPREAD_OUT).items():
        columns |= Shares(*matrix.T).columns(step)
    if PACKED_LINKS in frame.columns:
        # A cell's heading names the other packed columns that its interval depends on.
        cells, absent = frame[PACKED_LINKS], SPREAD_OUT not in frame.columns
        is_whole = cells.notna() & ~(absent and cells.astype(str).str.contains(SPREAD_OUT))
        count = frame.get(LINK_COUNT, pd.Series(np.nan, frame.index))
        columns[LINK_COUNT] = count.mask(count.isna() & is_whole, 0).to_numpy()
    converted = derive(frame, columns)
    for step, matrix in unpack(frame, TIES).items():
        if step.startswith("smooth"):
            record = revision_columns(converted, "smooth", Smoothing(*matrix[:, 1:3].astype(int).T))
        else:
            name = "children" if step == "with_children" else "scale"
            record = revision_columns(converted, name, _transfer(frame, matrix))
        converted = derive(converted, record)
    return converted.drop(columns=present(frame, PACKED))


def _transfer(frame: pd.DataFrame, matrix: Floats) -> Transfer:
    """Read a step's sums, each of which has a unit, weights, fractions, a size and an error."""
    units, weights, fractions, sizes, se = matrix.reshape(len(frame), -1, 5)[:, ::-1].T
    part = np.where(fractions.any(axis=0), np.abs(fractions).argmax(axis=0), -1)
    size = sizes[part, np.arange(len(frame))]
    within, outside_se = _within(frame, units[0]), se[0] if se.any() else None
    return Transfer(within, part, fractions.sum(axis=0), size, dict(enumerate(weights)), outside_se)


def _within(frame: pd.DataFrame, unit: Floats) -> list[str]:
    """Return the keys that a unit's id stood for. Rows that had no record have the id 0."""
    return keys_within(frame[unit != 0], coded(unit[unit != 0])) if unit.any() else []


def _control(frame: pd.DataFrame) -> dict[str, Any]:
    """Read the links from deaths, each stored as its factor, minus its loading, and covariance."""
    matrices, columns = unpack(frame, OLD_CONTROL), dict[str, Any]()
    if "known" in matrices:
        columns[KNOWN], columns[WIDENING] = matrices.pop("known").T
    for source, matrix in matrices.items():
        _, lost, covariances = matrix.reshape(len(frame), -1, 3).T
        if source == "mortality":
            columns[f"{CONTROL}mortality_scale"] = 1 - lost.sum(axis=0)
            continue
        step, within = "allocation", series_names(frame)
        if source != "allocation":
            step, within = "deaths", _within(frame, matrices["chance"][:, 0])
        pairs = enumerate(zip(-lost, covariances, strict=True))
        columns |= link_columns(
            CONTROL, {source: [Link(step, i, within, *pair) for i, pair in pairs]}
        )
    return columns
