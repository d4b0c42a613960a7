"""Hamilton and Perry's projection (1962), with damping toward the nation."""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide, overlap
from pandas_netmig._types import Floats

DAMPING = 0.7
"""In back-tests over a decade, 0.6 to 0.8 had the least error."""
SMALL_COHORT = 20
"""People. The ratio of fewer is mostly chance, and one household could multiply it."""


def damped(end: Floats, start: Floats, nation: Floats, damping: float) -> Floats:
    """An area's ratio ``r`` as ``R * (r/R)**damping``. An empty cohort takes the nation's ``R``."""
    if damping == 1:
        return np.where((start == 0) & ~np.isnan(end), nation, divide(end, start))
    own = filled_up(end, start, nation)
    power = damping * np.minimum(start / SMALL_COHORT, 1)
    return np.where(np.isnan(end + start), np.nan, nation * divide(own, nation, empty=1) ** power)


def filled_up(end: Floats, start: Floats, nation: Floats) -> Floats:
    """The ratio, where a tiny divisor is made up with people who have the nation's."""
    lacking = np.maximum(SMALL_COHORT - start, 0)
    return (end + lacking * nation) / (start + lacking)


def even_shares(edges: Floats, wanted: Floats) -> Floats:
    """The share of each age group in each wanted one. An open group stays in the highest."""
    beyond = max(edges[np.isfinite(edges)].max(), wanted[np.isfinite(wanted)].max()) + 1
    lower = np.where(np.isinf(edges[1:]), beyond - 1, edges[:-1])
    upper, wanted = np.minimum(edges[1:], beyond), np.minimum(wanted, beyond)
    return (overlap(lower, upper, wanted[:-1], wanted[1:]) / (upper - lower)[:, None]).round(12)
