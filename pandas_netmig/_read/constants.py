"""Labels for what a file lacks, from the user or from a sheet's name."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.text import fold
from pandas_netmig._read.headers import cell_labels
from pandas_netmig._read.table import is_year

CONSTANTS = ("region", "sex", "time")


def split_arguments(
    arguments: dict[str, Any], headers: Collection[Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Tell the arguments that name columns from those that give a label for the whole file."""
    known = {fold(name) for name in headers if not is_year(name)}
    given = {role: value for role, value in arguments.items() if value is not None}
    constants = {
        r: v
        for r, v in given.items()
        if r in CONSTANTS and not isinstance(v, list) and fold(v) not in known
    }
    return {role: name for role, name in given.items() if role not in constants}, constants


def with_constants(
    frame: pd.DataFrame, constants: dict[str, Any], sheet: str | None = None
) -> pd.DataFrame:
    """Add the constants, and for one of several sheets, what its name says."""
    has = {role_of(name): name for name in frame.columns}
    for role, value in constants.items():
        if role in has:
            raise NetmigError(
                f"{role}={value!r} names no column, and is not needed as a constant, because "
                f"the file has its own {role} ({has[role]!r}). Correct the name, or select rows "
                "after reading."
            )
    if sheet is not None:
        labels = {role: label for role, label in cell_labels(sheet).items() if role != "age"}
        added = {
            r: v
            for r, v in (labels or {"region": sheet}).items()
            if r not in has and r not in constants
        }
        if "region" in added:
            warn("The sheets' names are taken as regions.")
        constants = constants | added
    return frame.assign(**constants) if constants else frame
