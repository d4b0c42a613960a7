"""The nation's life-table ratios, against which the areas' are set."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._errors import Argument, Message, NetmigError, warn
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._frames.groups import first_rows, group_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    all_hold_whole_nation,
    known_starts,
    ratios_from,
    recorded_strata,
    sums_over_nation,
)
from pandas_netmig._frames.partition import anywhere
from pandas_netmig._frames.values import numbers
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table import life_table_ratios
from pandas_netmig._survival.stored import read_tables
from pandas_netmig._types import Floats


def national_ratios(frame: pd.DataFrame, table: pd.DataFrame, name: str) -> Floats:
    """Each row's ratio in the table given as the nation's, questioning one that is the areas'."""
    tables = read_tables(frame, table, name)
    ratios = ratios_in(frame, tables, name)
    if not ratios_from(frame, *NATIONAL_RATIOS).any() or not is_regional(frame, tables, ratios):
        return ratios
    cause = Argument(name) + " should be the nation's, and it differs by region"
    fix = Message("Pass the areas' tables as {life_table=}")
    if (mean := mean_of_areas(frame, ratios)) is None:
        raise NetmigError(cause + ". " + fix + ", and one table for the whole nation here.")
    warn(
        "mean_of_areas",
        cause + ", so the nation's ratios are taken as the mean of the areas'. " + fix + ".",
    )
    return mean


def ratios_in(frame: pd.DataFrame, tables: LifeTables, name: str) -> Floats:
    """Each row's ratio in some tables, which must cover the rows that have a ratio."""
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    return life_table_ratios(frame, tables, read_cohort_ages(frame, f"{name}="), name, needed)


def is_regional(frame: pd.DataFrame, tables: LifeTables, ratios: Floats) -> bool:
    """Copies of a nation's table for each of its regions are still the nation's."""
    if "region" not in tables.keys.columns:
        return False
    areas, summed = sums_over_nation("ratios", frame, np.ones(len(frame)), ratios)
    if anywhere("several areas", areas > 1):
        return anywhere("ratios that differ", np.abs(ratios - summed / areas) > NEARLY_ZERO)
    # A single area shows nothing, so the tables themselves are compared.
    alike = group_rows(tables.keys, list(tables.keys.columns.drop("region")))
    differ = not np.allclose(tables.Lx, tables.Lx[first_rows(alike)[alike[0]]])
    return differ and not recorded_strata(frame)


def mean_of_areas(frame: pd.DataFrame, ratios: Floats) -> Floats | None:
    """The nation's ratios, as the areas' weighted by their counts; None unless all are there."""
    census = numbers(frame, "survival_ratio")
    if not all_hold_whole_nation(frame, ~np.isnan(census) & ratios_from(frame, *NATIONAL_RATIOS)):
        return None
    weight = known_starts(frame)
    mean = divide(*sums_over_nation("mean ratios", frame, weight * ratios, weight))
    return np.where(np.isnan(mean), ratios, mean)
