"""Error in the two counts, of a size that the user states."""

from typing import Any

from pandas_netmig._errors import check_number
from pandas_netmig._formulas.errors import count_variance
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.sharing import ByNobody
from pandas_netmig._uncertainty.source import Estimates, Source

LARGEST = 0.5
"""A relative error over a half is a percentage given as a share."""


def variance(estimates: Estimates) -> Floats | None:
    """The variance from a relative error of each count."""
    given: Any = estimates.assumed.census_error
    if given is None:
        return None
    first, second = given if isinstance(given, tuple | list) and len(given) == 2 else (given, given)
    for error in (first, second):
        check_number("census_error", error, 0, LARGEST)
    errors = first * estimates.start, second * estimates.end
    return count_variance(*errors, estimates.ratio, estimates.weight, estimates.assumed.persistence)


SOURCE = Source(
    "census",
    "stated census error",
    ByNobody(relative=True),
    variance,
    methods=("binomial", "calibrated"),
    arguments=("census_error",),
)
