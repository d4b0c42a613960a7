"""Deaths by age at death do not say which cohort each belongs to."""

import numpy as np

from pandas_netmig._formulas.spread import allocation_variance
from pandas_netmig._frames.values import numbers
from pandas_netmig._intervals.sharing import ByNobody
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """For the cohorts whose deaths were shared out."""
    if "allocation" not in estimates.control:
        return None
    shared_out = estimates.control["allocation"][:, 1] > 0
    return np.where(shared_out, allocation_variance(numbers(estimates.frame, "deaths")), 0)


SOURCE = Source(
    "allocation", "sharing deaths among cohorts", ByNobody(), variance, methods=("calibrated",)
)
