"""The sampling error of counts that come from a survey."""

from pandas_netmig._columns.values import numbers
from pandas_netmig._errors import warn
from pandas_netmig._formulas.errors import count_variance
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.sharing import ByNobody
from pandas_netmig._uncertainty.source import Estimates, Source

_ERRORS = ["population_start_se", "population_end_se"]


def variance(estimates: Estimates) -> Floats | None:
    """The variance from the two counts' standard errors, the surveys being independent."""
    if "population_end_se" not in estimates.frame.columns:
        if "population_start_se" in estimates.frame.columns:
            warn("Without population_end_se, the interval leaves population_start_se out too.")
        return None
    start_se, end_se = (numbers(estimates.frame, name) for name in _ERRORS)
    return count_variance(start_se, end_se, estimates.ratio, estimates.weight, persistence=0)


SOURCE = Source(
    "sampling",
    "the counts' standard errors",
    ByNobody(),
    variance,
    methods=("binomial", "calibrated"),
    stated_in="population_end_se",
)
