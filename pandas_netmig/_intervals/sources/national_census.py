"""A cohort is counted more completely at one age than at the other, in every area."""

from pandas_netmig._formulas.errors import YOUNG
from pandas_netmig._intervals.counts import by_age, with_stated
from pandas_netmig._intervals.sharing import ByNation
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._types import Floats


def variance(estimates: Estimates) -> Floats | None:
    """Census ratios take it out, and other estimates hold it."""
    if not estimates.holds_national_error.any():
        return None
    relative = by_age(estimates, "national_count", "national_young", under=YOUNG)
    found = with_stated(
        estimates, estimates.people * relative if relative.any() else None, "cohort"
    )
    return None if found is None else found * estimates.holds_national_error


SOURCE = Source(
    "national_census",
    "the nation's miscount of a cohort",
    ByNation(each_cohort=True),
    variance,
    methods=("binomial", "calibrated"),
)
