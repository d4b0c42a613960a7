"""Error in the two counts."""

from typing import Any

from pandas_netmig._errors import check_number
from pandas_netmig._formulas.errors import GROUP, count_variance
from pandas_netmig._formulas.estimators import gain
from pandas_netmig._intervals.counts import LARGEST, by_age, typical
from pandas_netmig._intervals.sharing import ByNobody
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """The variance from a relative error of each count: the user's, or a typical census's."""
    given: Any = estimates.assumed.census_error
    small = 0.0
    if given is not None:
        first, second = (
            given if isinstance(given, tuple | list) and len(given) == 2 else (given, given)
        )
        for error in (first, second):
            check_number("census_error", error, 0, LARGEST)
    elif estimates.assumed.counts == "census":
        first = second = by_age(estimates, "count", "youngest", under=GROUP)
        small = typical(estimates, "small")
    else:
        return None
    ratio, weight = estimates.ratio, estimates.weight
    errors = first * estimates.start_size, second * estimates.end_size
    relative = count_variance(*errors, ratio, weight, estimates.assumed.persistence)
    return relative + (estimates.start + estimates.end) * (small / 2 * gain(ratio, weight) ** 2)


SOURCE = Source(
    "census",
    "the error of each count",
    ByNobody(relative=True),
    variance,
    methods=("binomial", "calibrated"),
    arguments=("census_error",),
)
