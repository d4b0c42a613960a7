"""The area's death rates are not the table's. No paper has this; see docs/uncertainty.md."""

from pandas_netmig._errors import check_number
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._formulas.estimators import slope
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.sharing import ByArea
from pandas_netmig._uncertainty.source import Estimates, Source

USUAL_SD = 0.12
"""With this spread, the interval holds recorded migration in 94% of England and Wales's cells."""


def variance(estimates: Estimates) -> Floats | None:
    """``(g * log(p) * sd)**2``, for death rates that are the table's times a random factor."""
    sd = estimates.assumed.mortality_sd
    if sd is None and estimates.assumed.method != "calibrated":
        return None
    sd = USUAL_SD if sd is None else sd
    check_number("mortality_sd", sd, 0, 1)
    g = slope(estimates.start, estimates.end, estimates.ratio, estimates.weight)
    return (g * log_survival(estimates.survival) * sd) ** 2


SOURCE = Source(
    "mortality",
    "the area's own mortality",
    ByArea(),
    variance,
    methods=("binomial", "calibrated"),
    always_in=("calibrated",),
    arguments=("mortality_sd",),
)
