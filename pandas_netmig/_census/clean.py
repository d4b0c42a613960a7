"""Cleaning a side table: births, deaths, factors or totals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.align import BIRTHS
from pandas_netmig._census.calendar import SINCE, UNTIL, labelled_years
from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    check_frame,
    for_keys,
    refusal,
    some,
    warn,
)
from pandas_netmig._frames.age_labels import parse_ages
from pandas_netmig._frames.column_names import KEY_ROLES, name_columns
from pandas_netmig._frames.contracts import unsound_side_table
from pandas_netmig._frames.groups import factorize, group_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions, sex_column
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.times import time_column

AGE_COLUMNS = ["age_end", "age_start", "age"]
EVENTS = ["births", "deaths", "net_migration"]
"""The values that count people, and so can be summed over keys and years."""


def clean_side_table(
    table: pd.DataFrame, value: str, name: str, *, further: Sequence[str] = ()
) -> tuple[pd.DataFrame, str | None, bool]:
    """Return a side table's clean rows, its age column's name, and whether it sums the sexes.

    Ages come back as the columns ``lower`` and ``upper``. Times such as 2000-2001 come back as
    ``SINCE`` and ``UNTIL``. ``further`` names the data's own columns that may be keys as well.
    """
    check_frame(f"{name}=", table)
    own = {"start", "end", "age_start", "age_end", value}
    table = table.rename(columns=lambda c: low if (low := str(c).strip().lower()) in own else c)
    roles = list(KEY_ROLES)
    if {"age_start", "age_end"} & set(table.columns):
        roles = [role for role in roles if role != "age"]
    table = name_columns(table, roles, keep=[key for key in further if key not in KEY_ROLES])
    if (table.columns == value).sum() != 1 or table.empty:
        raise NetmigError(
            Argument(name)
            + f" needs rows, with the value in one column named {value!r}. It has {len(table):,} "
            f"rows and the columns {some(table.columns)}."
        )
    age = next((column for column in AGE_COLUMNS if column in table.columns), None)
    wanted = [*further, "region", "birthplace", "sex", "start", "end", "time", age]
    keys = [key for key in dict.fromkeys(wanted) if key in table.columns]
    clean = table[keys].assign(**{value: parse_numbers(table[value])}).reset_index(drop=True)
    blank = clean[keys].isna().any(axis=1)
    if blank.any():
        raise refusal(
            Argument(name) + " has rows with an empty key", clean[blank], "Fill or remove them."
        )
    if problem := unsound_side_table(clean):
        raise problem.within(Argument(name))
    if value in EVENTS and "time" in keys and (years := labelled_years(clean["time"])) is not None:
        clean = clean.drop(columns="time").assign(**{SINCE: years[:, 0], UNTIL: years[:, 1]})
    clean = clean_keys(clean, name)
    both_sexes = value in EVENTS and "sex" in keys and "sex" not in clean.columns
    if age is not None:
        clean, age = _clean_ages(clean, age, value, name)
    return clean, age, both_sexes


def clean_keys(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Clean the keys of a table that the package made, and leave out rows for both sexes."""
    for key in table.columns.intersection(["region", "birthplace"]):
        table[key] = clean_regions(table[key])
    for key in table.columns.intersection(["start", "end", "time"]):
        table[key] = time_column(table[key])
    if "sex" not in table.columns:
        return table
    table["sex"] = sex_column(table["sex"])
    total, unknown = table["sex"] == "total", table["sex"] == "unknown"
    if total.all():
        return table.drop(columns="sex")
    if total.any() or unknown.any():
        kinds = "both sexes together" if not unknown.any() else "unknown sex or both sexes together"
        warn(
            "side_sexes_left_out",
            Message(
                "The rows of {table} for {kinds} are left out.", table=Argument(name), kinds=kinds
            ),
        )
    return table[~total & ~unknown].reset_index(drop=True)


def _clean_ages(
    table: pd.DataFrame, age: str, value: str, name: str
) -> tuple[pd.DataFrame, str | None]:
    codes, labels = factorize(table[age])
    born = np.array([str(label).strip().lower() == BIRTHS for label in labels])
    lower, upper = np.where(born, -1.0, np.nan), np.where(born, 0.0, np.nan)
    unknown = np.zeros(len(labels), dtype=bool)
    if not born.all():
        ages = parse_ages(list(labels[~born]))
        lower[~born], upper[~born], unknown[~born] = ages.lower, ages.upper, ages.unknown
    table = table.drop(columns=age)
    grouped = ~np.isnan(lower)
    if not grouped.any() and len(labels) == 1:
        return table, None
    if (~grouped & ~unknown).any():
        warn(
            "side_ages_left_out",
            Message(
                "The rows of {table} for {labels} are left out.",
                table=Argument(name),
                labels=some(labels[~grouped & ~unknown]),
            ),
        )
    if unknown.any():
        if value not in ("births", "deaths"):
            raise NetmigError(
                Argument(name) + " has rows of unknown age. Remove them or give them an age."
            )
        table[value] = _prorated(table, value, unknown[codes], grouped[codes], name)
    table = table.assign(lower=lower[codes], upper=upper[codes])[grouped[codes]]
    return table.reset_index(drop=True), age


def _prorated(
    table: pd.DataFrame, value: str, unknown: np.ndarray, grouped: np.ndarray, name: str
) -> np.ndarray:
    values = table[value].to_numpy()
    groups = group_rows(table, [key for key in table.columns if key != value])
    ageless = sum_rows(np.where(unknown, np.nan_to_num(values), 0), groups)[groups[0]]
    aged = sum_rows(np.where(grouped, np.nan_to_num(values), 0), groups)[groups[0]]
    if ((ageless > 0) & (aged == 0)).any():
        cases = table[unknown & (ageless > 0) & (aged == 0)]
        raise refusal(Argument(name) + " has only unknown ages for", cases, "Give them an age.")
    if ageless.any():
        keys = [key for key in ("region", "sex") if key in table.columns]
        cases = table.loc[unknown & (values > 0), keys]
        warn(
            "side_ages_prorated",
            f"{np.nansum(values[unknown]):,.0f} {value} of unknown age were prorated over ages"
            f"{for_keys(cases)}.",
            rows=cases,
        )
    return values * (1 + ageless / np.where(aged == 0, 1, aged))
