"""A life table is off for a cohort in all areas, mostly for the mix of ages within its groups."""

import numpy as np

from pandas_netmig._formulas.spread import MISFIT
from pandas_netmig._intervals.sharing import ByNation
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """A relative error of the cohort's deaths, which is larger in the open cohort."""
    if not (estimates.assumed.uses_spread and estimates.holds_national_error.any()):
        return None
    upper = estimates.for_rows(estimates.ages[1])
    rows = estimates.holds_national_error & ~estimates.knows_deaths & ~np.isnan(upper)
    if not rows.any():
        return None
    relative = np.where(np.isinf(upper), MISFIT["open"], MISFIT["closed"])
    return np.where(rows, estimates.deaths * relative, 0) ** 2


SOURCE = Source(
    "misfit",
    "the life table's misfit to all areas",
    ByNation(each_cohort=True),
    variance,
    methods=("calibrated",),
    in_deaths=True,
)
