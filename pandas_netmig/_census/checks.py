"""The checks on a population's rows and on its grid."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import Groups
from pandas_netmig._errors import Message, NetmigError, refusal
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import any_rows, group_rows
from pandas_netmig._types import Bools


def cell_keys(keys: pd.DataFrame, time: Any, edges: np.ndarray, marked: Bools) -> pd.DataFrame:
    """The keys of the marked cells of one census."""
    series, group = np.nonzero(marked)
    labels = [age_label(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]
    cases = keys.iloc[series].reset_index(drop=True)
    return cases.assign(age=pd.Categorical.from_codes(group, labels).astype(object), time=time)


def absent_rows(keys: pd.DataFrame, censuses: dict[Any, Groups], missing: str) -> list[NetmigError]:
    """Refuse regions that a census lacks, and unless told what they mean, absent cells."""
    if all(groups.seen.all() for groups in censuses.values()):
        return []
    regions = group_rows(keys, [name for name in keys.columns if name == "region"])
    lost, cells = [], []
    for time, groups in censuses.items():
        gone = ~any_rows(groups.seen.any(axis=1), regions)[regions[0]]
        if gone.any() and "region" in keys.columns:
            lost.append(keys.loc[gone, ["region"]].drop_duplicates().assign(time=time))
        if missing == "raise" and "birthplace" not in keys.columns:
            cells.append(cell_keys(keys, time, groups.edges, ~groups.seen & ~gone[:, None]))
    problems = []
    if lost and missing != "nan":
        problems.append(
            refusal(
                "Some regions are in one census only, or not in all. There are no rows for",
                pd.concat(lost),
                Message(
                    "Check the spelling, use {harmonize_regions()} for boundary changes, or pass "
                    '{prepare(missing="nan")}.'
                ),
            )
        )
    if any(len(one) for one in cells):
        problems.append(
            refusal(
                "Rows are absent for",
                pd.concat([one for one in cells if len(one)]),
                Message(
                    'Add them, or pass {prepare(missing="zero")} if nobody is there, or '
                    '{missing="nan"} if the counts are not known.'
                ),
            )
        )
    return problems
