"""The sampling error of counts that come from a survey."""

from pandas_netmig._errors import warn
from pandas_netmig._frames.values import present
from pandas_netmig._intervals.counts import stated
from pandas_netmig._intervals.sharing import ByNobody
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """The variance from the two counts' standard errors, the surveys being independent."""
    if present(estimates.frame, ["population_start_se", "population_end_se"]) == [
        "population_start_se"
    ]:
        warn(
            "start_se_unused",
            "Without population_end_se, the interval leaves population_start_se out too.",
        )
    return stated(estimates, None)


SOURCE = Source(
    "sampling",
    "the counts' standard errors",
    ByNobody(),
    variance,
    methods=("binomial", "calibrated"),
    stated_in="population_end_se",
)
