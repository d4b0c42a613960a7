"""Giving cohorts the ratios of a life table."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import derive, numbers
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table_ratios import life_table_ratios, table_uses, to_record
from pandas_netmig._survival.sampling import sampling_error


def with_table(frame: pd.DataFrame, tables: LifeTables) -> pd.DataFrame:
    """Set the ratios, their sampling error and the record of a frame that the package made."""
    cohort_ages = read_cohort_ages(frame, "A life table")
    unborn = cohort_ages.born[cohort_ages.of_row] & np.isnan(numbers(frame, "population_start"))
    ratio = life_table_ratios(frame, tables, cohort_ages, "life_table", ~unborn)
    frame["survival_ratio"] = np.where(unborn, np.nan, ratio)
    frame["life_table_ratio"] = ratio
    if tables.deaths is not None:
        uses = table_uses(frame, tables, cohort_ages, "life_table")
        frame = derive(frame, sampling_error(frame, tables, cohort_ages, uses))
    return write_record(frame, life_table=to_record(tables))
