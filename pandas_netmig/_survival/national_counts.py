"""The nation's two counts of each cohort, kept in every row.

A projection compares each area with its nation. Because each row keeps the nation's counts, an
area's projection is the same whether or not the other areas have been filtered out.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts
from pandas_netmig._frames.columns import carried_column, declare
from pandas_netmig._frames.keys import national_starts, ratios_from
from pandas_netmig._frames.values import numbers
from pandas_netmig._survival.census_ratios import Nation
from pandas_netmig._types import Floats

START, END = "netmig_national_start", "netmig_national_end"

declare(
    carried_column(
        START,
        "The nation's first count of the cohort, where the survival ratio is not the nation's own",
    ),
    carried_column(END, "The nation's second count of the cohort"),
)


def national_count_columns(
    blocks: Sequence[Cohorts], nations: Sequence[Nation]
) -> dict[str, Floats]:
    """Return the nation's first and second counts, as columns for these periods' cohort frame."""
    periods = [(n, n.find(block.keys)) for block, n in zip(blocks, nations, strict=True)]
    return {
        START: np.concatenate([nation.start[series].ravel() for nation, series in periods]),
        END: np.concatenate([nation.end[series].ravel() for nation, series in periods]),
    }


def national_counts(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the nation's first and second count for each row, or NaN where they are not known.

    A frame of plain census ratios does not store these columns, because the second count is
    ``national_start`` times the ratio.
    """
    ratio = numbers(frame, "netmig_unadjusted", np.nan)
    ratio = np.where(np.isnan(ratio), numbers(frame, "survival_ratio", np.nan), ratio)
    start, end = numbers(frame, START, np.nan), numbers(frame, END, np.nan)
    implied = np.isnan(start + end) & ratios_from(frame, "census", "birthplace")
    start = np.where(implied, national_starts(frame), start)
    return start, np.where(implied, start * ratio, end)
