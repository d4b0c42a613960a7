"""One census is more complete than the other, in every area and at every age."""

from pandas_netmig._intervals.counts import typical, with_stated
from pandas_netmig._intervals.sharing import ByNation
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """Census ratios take it out, and other estimates hold it."""
    if not estimates.holds_national_error.any():
        return None
    relative = typical(estimates, "national_coverage")
    found = with_stated(estimates, estimates.people * relative if relative else None, "all")
    return None if found is None else found * estimates.holds_national_error


SOURCE = Source(
    "national_coverage",
    "change in the nation's coverage",
    ByNation(),
    variance,
    methods=("binomial", "calibrated"),
)
