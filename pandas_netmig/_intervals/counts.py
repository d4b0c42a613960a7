"""What the sources of error in the counts have in common."""

import numpy as np

from pandas_netmig._census.panel import SE_SHARED, SHARED_BY
from pandas_netmig._formulas import errors as census_error
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import count_variance
from pandas_netmig._frames.values import end_counts, labelled, numbers
from pandas_netmig._intervals.source import Estimates
from pandas_netmig._types import Floats

LARGEST = 0.5
"""A relative error over a half is a percentage given as a share."""
_ERRORS = ["population_start_se", "population_end_se"]


def typical(estimates: Estimates, name: str) -> float:
    """One of a raw census's typical errors; 0 for counts that are not said to be one."""
    return census_error.TYPICAL[name] if estimates.assumed.counts == "census" else 0.0


def by_age(estimates: Estimates, usual: str, young: str, under: float) -> Floats:
    """Each row's typical error, which is another for cohorts that start under an age."""
    lower, upper, first = estimates.ages
    ageless = census_error.GROUPS_IN_ALL**-0.5 if "ages" in estimates.frame.columns else 1
    factor = np.where(np.isnan(lower), ageless, census_error.width_factor(upper - lower))
    errors = np.where(first < under, typical(estimates, young), typical(estimates, usual))
    return estimates.for_rows(factor * errors)


def stated(estimates: Estimates, shared_by: str | None) -> Floats | None:
    """The variance from the counts' standard errors, in the rows where those are so shared."""
    frame = estimates.frame
    kinds = SHARED_BY if shared_by is None else [shared_by]
    rows = labelled(frame, SE_SHARED, *kinds) != (shared_by is None)
    if _ERRORS[1] not in frame.columns or not rows.any():
        return None
    start_se, end_se = (numbers(frame, name) for name in _ERRORS)
    # An estimate that rests on other people than its row's has their part of the error.
    for_start = divide(estimates.start_size, numbers(frame, "population_start"), empty=1)
    for_end = divide(estimates.end_size, end_counts(frame), empty=1)
    errors = start_se * np.nan_to_num(for_start), end_se * for_end
    return np.where(
        rows, count_variance(*errors, estimates.ratio, estimates.weight, persistence=0), 0
    )


def with_stated(estimates: Estimates, se: Floats | None, shared_by: str) -> Floats | None:
    """The variance of a shared error, with any that ``adjust_coverage`` brought."""
    given = stated(estimates, shared_by)
    if se is None:
        return given
    return se**2 if given is None else se**2 + given
