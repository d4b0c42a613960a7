"""The contract of a side table: births, deaths, factors or totals."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._keys import group_rows
from pandas_netmig._schemas.rules import as_check
from pandas_netmig._schemas.values import bad_numbers

UNSIGNED = ["births", "deaths", "factor", "survival_ratio"]
VALUES = [*UNSIGNED, "net_migration"]


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in VALUES]


def has_a_value_column(table: pd.DataFrame) -> NetmigError | None:
    """One column is births, deaths, factor, survival_ratio or net_migration."""
    if any(name in table.columns for name in VALUES):
        return None
    return NetmigError(f"A side table needs its value in a column named one of {VALUES}.")


def side_numbers_are_valid(table: pd.DataFrame) -> NetmigError | None:
    """Values are finite numbers, and only net_migration may be negative."""
    return bad_numbers(table, UNSIGNED, _keys(table)) or bad_numbers(
        table, ["net_migration"], _keys(table), lowest=-np.inf
    )


def side_keys_are_unique(table: pd.DataFrame) -> NetmigError | None:
    """No two rows have the same keys."""
    codes, count = group_rows(table, _keys(table))
    if count == len(table):
        return None
    return refusal(
        "A side table has several rows for the same keys",
        table[np.bincount(codes)[codes] > 1],
        "Remove duplicates, or sum over any further column that splits the rows.",
    )


side_table_schema = pa.DataFrameSchema(
    checks=[
        as_check(has_a_value_column),
        as_check(side_numbers_are_valid),
        as_check(side_keys_are_unique),
    ],
    name="side_table",
)
