"""The sources of error, one to a file, in the order of their columns."""

from importlib import import_module

import pandas as pd

from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._intervals.source import Source

_FILES = [
    "life_table",
    "local",
    "chance",
    "national",
    "mortality",
    "age_pattern",
    "misfit",
    "age_structure",
    "allocation",
    "census",
    "coverage",
    "national_census",
    "national_coverage",
    "sampling",
    "outside",
]
SOURCES: list[Source] = [import_module(f"{__name__}.{name}").SOURCE for name in _FILES]

declare(
    *(
        Column(one.column, Stage.INTERVAL, AMOUNT, f"The variance from {one.meaning}", one.step)
        for one in SOURCES
    )
)


def sources_in(frame: pd.DataFrame) -> list[Source]:
    """The sources whose variance the frame has."""
    return [source for source in SOURCES if source.column in frame.columns]
