"""A life table's sampling error (Chiang; Kintner and Swanson).

Variances of ratios are relative: they are the variance of the ratio's logarithm.
"""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import Weight, blend, revived, survivors
from pandas_netmig._types import Floats

HALF_A_DEATH = 0.5
"""The usual stand-in for a count of zero, whose variance would otherwise be infinite or none."""
SERIES_LIMIT = 0.2
"""The series behind the reverse variance holds for relative standard errors below this."""


def step_variance(p: Floats, deaths: Floats, at_risk: Floats, *, poisson: bool = False) -> Floats:
    """Kintner and Swanson's ``q**2 / (p*D)``, or ``q**2 / (p**2 * D)`` for Poisson deaths.

    A step without deaths counts half a death, and where the table shows no dying at all, ``q`` is
    the deaths over the number at risk.
    """
    deaths = np.where(deaths == 0, HALF_A_DEATH, deaths)
    q = np.where(p >= 1, deaths / np.maximum(at_risk, 2 * deaths), 1 - p)
    return divide(q**2, (1 - q) ** (2 if poisson else 1) * deaths, empty=0)


def person_year_slopes(lx: Floats, lived: Floats, widths: Floats) -> Floats:
    """The slope of a sum of person-years, in logarithms, in each age group's survival.

    ``lived`` is the part of the sum in each of the table's groups, ``widths`` the years of age
    that this part spans, and ``lx`` the survivors at each boundary. Better survival in a group
    raises all the years lived after it, and part of those lived in it. The years lived in an open
    group (infinite width) are in inverse proportion to its death rate.
    """
    after = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1] - lived
    span = np.where(np.isinf(widths), 0, widths)
    already_dead = divide(span * lx[:, :-1] - lived, span * -np.diff(lx, axis=1), empty=0.5)
    within = np.where(np.isinf(widths), lived, np.clip(already_dead, 0, 1) * span * lx[:, 1:])
    return divide(after + within, lived.sum(axis=1, keepdims=True), empty=0)


def estimate_variance(
    start: Floats, end: Floats, ratio: Floats, variance: Floats, weight: Weight
) -> Floats:
    """Carry a ratio's relative variance ``V`` to the forward, reverse or average estimate."""
    expected, backcast = survivors(start, end, ratio), revived(start, end, ratio)
    forward = expected**2 * variance
    # V * (1 - V) peaks at a half, and beyond it the series would shrink and turn negative.
    reverse = backcast**2 * variance * (1 - np.minimum(variance, 0.5))
    covariance = start * end * variance
    return blend(blend(forward, covariance, weight), blend(covariance, reverse, weight), weight)


def survivorship_factor(table_q: Floats, area_q: Floats) -> Floats:
    """The factor ``K`` on the variance, taken in the direction that widens the interval."""
    factor = divide(table_q**2 * (1 - table_q), area_q**2 * (1 - area_q))
    return np.maximum(factor, divide(1, factor))
