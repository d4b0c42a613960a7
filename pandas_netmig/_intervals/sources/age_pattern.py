"""The part of an area's own mortality that differs from one age to the next."""

from pandas_netmig._intervals.sharing import ByArea
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._intervals.spread import row_spread
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """The rest of the fitted spread, beside that in ``mortality``."""
    return estimates.once(row_spread).by_age if estimates.assumed.uses_spread else None


SOURCE = Source(
    "age_pattern",
    "the area's own age pattern of mortality",
    ByArea(apart=("age_end",)),
    variance,
    methods=("calibrated",),
    in_deaths=True,
)
