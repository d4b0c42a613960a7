"""How a census ratio passes each area's error on to the whole nation."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import labelled, numbers, require_columns
from pandas_netmig._formulas.covariance import remaining_relative, rest_of_nation
from pandas_netmig._types import Floats

CENSUS_SOURCES = ("census", "birthplace", "combined")
IN_STEP = ("chance", "sampling")
"""Sources whose variance grows in step with the population."""
RELATIVE = ("mortality", "census")
"""Sources whose standard error does."""


def national_shares(frame: pd.DataFrame) -> Floats:
    """Each row's share of its national cohort; zero where the ratio does not come from it."""
    if labelled(frame, "ratio_source", *CENSUS_SOURCES).any():
        require_columns(frame, ["national_start", "concentration"], "A census ratio's interval")
    share = numbers(frame, "population_start") / numbers(frame, "national_start", np.nan)
    share[np.isnan(share)] = 0
    return share


def remaining(frame: pd.DataFrame, source: str, share: Floats) -> Floats | float:
    """The part of an area's own variance that its estimate has, the others' part included."""
    if source in IN_STEP:
        return rest_of_nation(share)
    if source in RELATIVE:
        return remaining_relative(share, share**2, concentrations(frame))
    return 1.0


def concentrations(frame: pd.DataFrame) -> Floats:
    """The sum of the squared shares of all areas, for each row's national cohort."""
    return np.nan_to_num(numbers(frame, "concentration", 0))
