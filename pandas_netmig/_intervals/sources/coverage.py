"""An area is counted more completely at one census than at the other."""

from pandas_netmig._errors import check_number
from pandas_netmig._intervals.counts import LARGEST, typical, with_stated
from pandas_netmig._intervals.sharing import ByArea
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """A relative error of the second count against the first."""
    given = estimates.assumed.coverage_error
    if given is not None:
        check_number("coverage_error", given, 0, LARGEST)
    relative = typical(estimates, "coverage") if given is None else given
    return with_stated(estimates, estimates.people * relative if relative else None, "area")


SOURCE = Source(
    "coverage",
    "change in the area's coverage",
    ByArea(),
    variance,
    methods=("binomial", "calibrated"),
    arguments=("coverage_error",),
)
