"""The contract of a side table: births, deaths, factors or totals."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._frames.checks import RuleCheck, bad_numbers, broken_rule, registered
from pandas_netmig._frames.groups import group_rows

VALUES = ["births", "deaths", "factor", "survival_ratio", "net_migration"]


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in VALUES]


@registered
def has_a_value_column(table: pd.DataFrame) -> NetmigError | None:
    """One column is births, deaths, factor, survival_ratio or net_migration."""
    if any(name in table.columns for name in VALUES):
        return None
    return NetmigError(f"A side table needs its value in a column named one of {VALUES}.")


@registered
def side_numbers_are_valid(table: pd.DataFrame) -> NetmigError | None:
    """Values are finite numbers, and only net_migration may be negative."""
    return bad_numbers(table, VALUES, _keys(table))


@registered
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


SIDE_TABLE_RULES = (has_a_value_column, side_numbers_are_valid, side_keys_are_unique)
_SIDE_TABLE = pa.DataFrameSchema(checks=[RuleCheck(rule) for rule in SIDE_TABLE_RULES])


def unsound_side_table(table: pd.DataFrame) -> NetmigError | None:
    """Refuse what ``schemas.side_table`` refuses."""
    return broken_rule(_SIDE_TABLE, table)
