"""The area's death rates are not the table's. No paper has this; see docs/uncertainty.md."""

from pandas_netmig._census.cohorts import SHARES
from pandas_netmig._errors import check_number, warn
from pandas_netmig._frames.values import present
from pandas_netmig._intervals.sharing import ByArea
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._intervals.spread import row_spread
from pandas_netmig._survival.area_mortality import SPREAD
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """``(g * log(p) * sd)**2``, for death rates that are the table's times a random factor."""
    sd = estimates.assumed.mortality_sd
    if sd is not None:
        check_number("mortality_sd", sd, 0, 1)
        return (estimates.deaths * sd) ** 2
    if not estimates.assumed.uses_spread:
        return None
    made_here = present(estimates.frame, ["netmig_checksum", SHARES])
    if made_here and SPREAD not in estimates.frame.columns:
        warn(
            "spread_lost",
            f"The frame has lost {SPREAD}, so each area gets the interval of one that stands "
            "alone.",
        )
    return estimates.once(row_spread).common


SOURCE = Source(
    "mortality",
    "the area's own mortality",
    ByArea(),
    variance,
    methods=("binomial", "calibrated"),
    always_in=("calibrated",),
    arguments=("mortality_sd",),
    in_deaths=True,
)
