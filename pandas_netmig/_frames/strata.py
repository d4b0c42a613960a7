"""The strata: the columns that were named in ``by=``.

The record names them, and a merge or a CSV file loses the record. Strata that split a region's
rows, as race does, then show as duplicates and are asked for. Strata that hold whole regions, as
countries do, would not show. So each of those gets a marker: a copy named ``netmig_by_country``.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._errors import some, warn
from pandas_netmig._frames.groups import first_rows, group_rows
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.values import column_names, found_once, present

MARKER = "netmig_by_"


def marker_names(frame: pd.DataFrame) -> list[str]:
    """The frame's marker columns."""
    return [name for name in column_names(frame) if str(name).startswith(MARKER)]


@found_once
def recorded_strata(frame: pd.DataFrame) -> list[str]:
    """The columns that the record or a marker names as strata, and that the frame still has."""
    markers = marker_names(frame)
    marked = [name for name in frame.columns if f"{MARKER}{name}" in markers] if markers else []
    return present(frame, [*read_record(frame).get("by", []), *marked])


def markers_for(keys: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """The markers of some rows; none if every stratum splits every region."""
    region = present(keys, ["region"])

    def splits_every_region(name: str) -> bool:
        regions, count = group_rows(keys, region)
        parts = first_rows(group_rows(keys, [*region, name]))
        return bool((np.bincount(regions[parts], minlength=count) > 1).all())

    marked = [] if all(map(splits_every_region, strata)) else strata
    markers = {f"{MARKER}{name}": pd.Categorical(keys[name]) for name in marked}
    return pd.DataFrame(markers, index=keys.index)


def warn_of_lost_strata(frame: pd.DataFrame) -> None:
    """Say so where a stratum's column was dropped or renamed, and its groups would be pooled."""
    names = set(map(str, frame.columns))
    lost = [
        name
        for marker in marker_names(frame)
        if (name := marker.removeprefix(MARKER)) not in names and frame[marker].nunique() > 1
    ]
    if lost:
        warn(
            "strata_lost",
            f"The frame was prepared by {some(lost)}, and no longer has that column, so its groups "
            "are taken together. Name the column in by=, or pass by=[] if you mean that.",
        )
