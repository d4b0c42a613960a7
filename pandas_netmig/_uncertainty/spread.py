"""Each row's spread of mortality, by what is known of its area."""

from typing import NamedTuple

import numpy as np

from pandas_netmig._columns.values import numbers
from pandas_netmig._formulas.spread import ALONE, AMONG_AREAS, SPREADS
from pandas_netmig._ratios.spread import SPREAD
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.source import Estimates

KNOWN = "known"
"""In ``CONTROL``: the state of knowledge that the deaths give, and the factor on its spread."""
WITHOUT_AGES = 0.12
"""For rows without ages: about the spread at the mean age at death."""


class RowSpread(NamedTuple):
    """The variance from the area's own mortality, in its two parts."""

    common: Floats
    by_age: Floats


def knowledge(estimates: Estimates) -> tuple[Floats, Floats]:
    """Each row's key in ``SPREADS``, and the factor on that spread."""
    factor = np.nan_to_num(numbers(estimates.frame, SPREAD, 0))
    state, factor = np.where(factor > 0, AMONG_AREAS, ALONE), np.where(factor > 0, factor, 1)
    if KNOWN not in estimates.control:
        return state, factor
    controlled = estimates.control[KNOWN].T
    return np.where(controlled[0] > 0, controlled[0], state), np.where(
        controlled[0] > 0, controlled[1], factor
    )


def row_spread(estimates: Estimates) -> RowSpread:
    """Work the two parts out."""
    lower, upper, first = estimates.ages
    # The open group's people are on average about five years above its lower age.
    at_end = np.where(np.isinf(upper), lower + 5, (lower + upper) / 2)
    age = np.where(first < 0, at_end / 2, at_end - (lower - first) / 2)
    state, factor = knowledge(estimates)
    sd, common = np.full(len(age), WITHOUT_AGES), np.ones(len(age))
    for key, spread in SPREADS.items():
        rows = np.flatnonzero((state == key) & ~np.isnan(age))
        sd[rows], common[rows] = factor[rows] * spread.at(age[rows]), spread.common
    variance = (estimates.deaths * sd) ** 2
    return RowSpread(common * variance, (1 - common) * variance)
