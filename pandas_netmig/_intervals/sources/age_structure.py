"""An estimator that does not know an area's ages takes it to have the nation's."""

import numpy as np

from pandas_netmig._intervals.sharing import ByArea
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._migration.estimator import estimators_in, rows_of
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """A relative error of the area's deaths, of the size that the estimator declares."""
    relative = sum(
        one.structure_error * rows_of(estimates.frame, one.__eq__)
        for one in estimators_in(estimates.frame)
        if one.structure_error
    )
    return (estimates.deaths * relative) ** 2 if np.any(relative) else None


SOURCE = Source(
    "age_structure", "the area's unknown ages", ByArea(), variance, methods=("calibrated",)
)
