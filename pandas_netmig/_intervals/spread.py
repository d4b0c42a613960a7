"""Each row's spread of mortality, by what is known of its area."""

from typing import NamedTuple

import numpy as np

from pandas_netmig._formulas.spread import ALONE, AMONG_AREAS, SPREADS
from pandas_netmig._frames.values import numbers
from pandas_netmig._intervals.source import Estimates
from pandas_netmig._survival.area_mortality import SPREAD
from pandas_netmig._survival.local_deaths import KNOWN
from pandas_netmig._types import Floats, Ints

WITHOUT_AGES = 0.12
"""For rows without ages: about the spread at the mean age at death."""


class RowSpread(NamedTuple):
    """The variance from the area's own mortality, in its two parts."""

    common: Floats
    by_age: Floats


def knowledge(estimates: Estimates) -> tuple[Ints, Floats]:
    """Each row's key in ``SPREADS``, and the factor on that spread."""
    factor = numbers(estimates.frame, SPREAD, 0)
    judged = factor > 0
    state = np.where(judged, np.int8(AMONG_AREAS), np.int8(ALONE))
    factor = factor if judged.all() else np.where(judged, factor, 1)
    if KNOWN not in estimates.control:
        return state, factor
    known, widening = estimates.control[KNOWN].T
    return np.where(known > 0, known.astype(np.int8), state), np.where(known > 0, widening, factor)


def row_spread(estimates: Estimates) -> RowSpread:
    """Work the two parts out."""
    lower, upper, first = estimates.ages
    # The open group's people are on average about five years above its lower age.
    at_end = np.where(np.isinf(upper), lower + 5, (lower + upper) / 2)
    age = np.where(first < 0, at_end / 2, at_end - (lower - first) / 2)
    spreads = [SPREADS[state] for state in range(len(SPREADS))]
    variance = np.array([spread.at(age) ** 2 for spread in spreads])  # States by cohorts.
    common = np.array([[spread.common] for spread in spreads])
    state, factor = knowledge(estimates)
    if (ageless := np.isnan(age)).any():
        factor = np.where(estimates.for_rows(ageless), 1, factor)
    cell, size = estimates.cohorts[0] + state * np.int64(len(age)), (factor * estimates.deaths) ** 2
    return RowSpread(
        np.where(ageless, WITHOUT_AGES**2, common * variance).take(cell) * size,
        np.where(ageless, 0, (1 - common) * variance).take(cell) * size,
    )
