"""The nation's life-table ratios, against which the areas' are set."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import read_cohort_ages
from pandas_netmig._columns.keys import (
    NATIONAL_RATIOS,
    holds_whole_nation,
    national_cohorts,
    ratios_from,
)
from pandas_netmig._columns.strata import recorded_strata
from pandas_netmig._columns.values import counts_and_ratio, numbers
from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.tolerances import NEARLY_ZERO
from pandas_netmig._keys import first_rows, group_rows, sum_rows
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._types import Floats


def national_ratios(frame: pd.DataFrame, table: pd.DataFrame, name: str) -> Floats:
    """Each row's ratio in the table given as the nation's, questioning one that is the areas'."""
    tables = read_tables(frame, table, name)
    ratios = ratios_in(frame, tables, name)
    if not ratios_from(frame, *NATIONAL_RATIOS).any() or not is_regional(frame, tables, ratios):
        return ratios
    cause = f"{name}= should be the nation's, and it differs by region"
    fix = "Pass the areas' tables as life_table="
    if (mean := mean_of_areas(frame, ratios)) is None:
        raise NetmigError(f"{cause}. {fix}, and one table for the whole nation here.")
    warn(f"{cause}, so the nation's ratios are taken as the mean of the areas'. {fix}.")
    return mean


def ratios_in(frame: pd.DataFrame, tables: LifeTables, name: str) -> Floats:
    """Each row's ratio in some tables, which must cover the rows that have a ratio."""
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    return life_table_ratios(frame, tables, read_cohort_ages(frame, f"{name}="), name, needed)


def is_regional(frame: pd.DataFrame, tables: LifeTables, ratios: Floats) -> bool:
    """Copies of a nation's table for each of its regions are still the nation's."""
    if "region" not in tables.keys.columns:
        return False
    nations = national_cohorts(frame)
    if nations[1] < len(frame):
        return bool((np.abs(ratios - ratios[first_rows(nations)[nations[0]]]) > NEARLY_ZERO).any())
    # A single area shows nothing, so the tables themselves are compared.
    alike = group_rows(tables.keys, list(tables.keys.columns.drop("region")))
    differ = not np.allclose(tables.Lx, tables.Lx[first_rows(alike)[alike[0]]])
    return differ and not recorded_strata(frame)


def mean_of_areas(frame: pd.DataFrame, ratios: Floats) -> Floats | None:
    """The nation's ratios, as the areas' weighted by their counts; None unless all are there."""
    start, end, census = counts_and_ratio(frame)
    if not holds_whole_nation(frame)[
        ~np.isnan(census) & ratios_from(frame, *NATIONAL_RATIOS)
    ].all():
        return None
    weight, nations = np.where(np.isnan(start + end), 0, start), national_cohorts(frame)
    mean = divide(sum_rows(weight * ratios, nations), sum_rows(weight, nations))[nations[0]]
    return np.where(np.isnan(mean), ratios, mean)
