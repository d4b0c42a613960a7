"""The checks on a population's rows and on its grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, refusal, some
from pandas_netmig._keys import any_rows, combine, group_rows, marked_rows, raw_codes
from pandas_netmig._labels.ages import age_label
from pandas_netmig._population.grid import Layout
from pandas_netmig._population.subtotals import Groups
from pandas_netmig._types import Bools


def repeated_rows(
    frame: pd.DataFrame, layout: Layout, seen: Bools, keys: Sequence[str], further: Sequence[Any]
) -> NetmigError | None:
    """Refuse rows with the same keys, naming any further column that tells them apart."""
    if np.count_nonzero(seen) == len(frame):
        return None
    repeated = (np.bincount(layout.cell) > 1)[layout.cell]
    rows = marked_rows(frame, keys, repeated)
    cells = (layout.cell[repeated], seen.size)
    alone = combine([cells], len(rows))[1] if further else 0
    splits = {}
    for name in further:
        codes, labels = raw_codes(frame[name][repeated])
        splits[name] = combine([cells, (codes, len(labels))], len(rows))[1] > alone, len(labels)
    splitting = sorted((name for name in further if splits[name][0]), key=lambda n: splits[n][1])
    if not splitting:
        fix = "Remove the duplicates, or add them up if they are parts of one count."
        return refusal("There are duplicate rows, with the same keys", rows, fix)
    lacking = [role for role in ("region", "sex", "age", "time") if role not in keys]
    arguments = " or ".join(f"{role}=" for role in lacking)
    roles = f", or as {arguments} in prepare()" if lacking else ""
    return refusal(
        f"The column {some(splitting)} splits rows that would otherwise be duplicates",
        frame.loc[repeated, [*keys, *splitting]],
        f"Name it in by={splitting[0]!r}{roles}; or sum over it, or keep one of its values.",
    )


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
                "Check the spelling, use harmonize_regions() for boundary changes, or pass "
                'prepare(missing="nan").',
            )
        )
    if any(len(one) for one in cells):
        problems.append(
            refusal(
                "Rows are absent for",
                pd.concat([one for one in cells if len(one)]),
                'Add them, or pass prepare(missing="zero") if nobody is there, or missing="nan" if '
                "the counts are not known.",
            )
        )
    return problems
