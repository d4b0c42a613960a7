"""The sampling error of a life table, after Chiang, and Kintner and Swanson.

The variance of a survival ratio is relative: it is the variance of the ratio's logarithm, and has
no unit. ``P0``, ``P1``, ``S`` and ``w`` are as in ``estimators``.
"""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import Weight, blend, revived, survivors
from pandas_netmig._types import Floats

HALF_A_DEATH = 0.5
"""The usual substitute for zero deaths, which would give a variance of zero or infinity."""
SERIES_LIMIT = 0.2
"""The relative standard error below which the power series for the reverse variance holds."""


def step_variance(p: Floats, deaths: Floats, at_risk: Floats, *, poisson: bool = False) -> Floats:
    """Return the relative variance of survival from one age group to the next: ``q**2 / (p * D)``.

    ``p`` is the survival probability, ``q`` is ``1 - p``, and ``D`` is the number of observed
    deaths. For Poisson deaths the variance is ``q**2 / (p**2 * D)``.

    A step without deaths counts half a death. Where the table has ``p >= 1``, ``q`` is the deaths
    divided by the people ``at_risk``, and is at most 0.5.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, equations 10 and 13, for binomial deaths.

    Chiang, C. (1984). *The Life Table and Its Applications*, p. 153, as described in Kintner and
    Swanson.
    """
    deaths = np.where(deaths == 0, HALF_A_DEATH, deaths)
    q = np.where(p >= 1, deaths / np.maximum(at_risk, 2 * deaths), 1 - p)
    return divide(q**2, (1 - q) ** (2 if poisson else 1) * deaths, empty=0)


def person_year_slopes(lx: Floats, lived: Floats, widths: Floats) -> Floats:
    """Return the elasticity of a sum of person-years to each age group's survival probability.

    ``lived`` (``L``) is the part of the sum that falls in each of the table's age groups,
    ``widths`` (``n``) is the years of age that this part spans, and ``lx`` is the survivors at each
    boundary. Better survival in group ``j`` raises all the person-years after it, and some of those
    within it. The elasticity has no unit::

        (sum(L[j+1:]) + f[j] * n[j] * l[j+1]) / sum(L)
        f[j] = (n[j] * l[j] - L[j]) / (n[j] * (l[j] - l[j+1])), kept between 0 and 1

    An open-ended group has infinite width. Its person-years are inversely proportional to its death
    rate, so its entry is ``L[j] / sum(L)``, the elasticity to the inverse of that rate.

    References
    ----------
    This use of the delta method is the package's own.
    """
    after = np.cumsum(lived[:, ::-1], axis=1)[:, ::-1] - lived
    span = np.where(np.isinf(widths), 0, widths)
    already_dead = divide(span * lx[:, :-1] - lived, span * -np.diff(lx, axis=1), empty=0.5)
    within = np.where(np.isinf(widths), lived, np.clip(already_dead, 0, 1) * span * lx[:, 1:])
    return divide(after + within, lived.sum(axis=1, keepdims=True), empty=0)


def estimate_variance(
    start: Floats, end: Floats, ratio: Floats, variance: Floats, weight: Weight
) -> Floats:
    """Return the variance of an estimate, in people squared, from its ratio's relative variance.

    With ``V`` for that relative ``variance``::

        forward    = (S * P0)**2 * V
        reverse    = (P1 / S)**2 * V * (1 - V)
        covariance = P0 * P1 * V
        result     = w**2 * forward + 2 * w * (1 - w) * covariance + (1 - w)**2 * reverse

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, equations 14 (forward), 19 (reverse) and 21 (average, with ``w`` of 0.5).
    """
    expected, backcast = survivors(start, end, ratio), revived(start, end, ratio)
    forward = expected**2 * variance
    # V * (1 - V) peaks at V = 0.5. Beyond that, the variance would shrink and turn negative.
    reverse = backcast**2 * variance * (1 - np.minimum(variance, 0.5))
    covariance = start * end * variance
    return blend(blend(forward, covariance, weight), blend(covariance, reverse, weight), weight)


def survivorship_factor(table_q: Floats, area_q: Floats) -> Floats:
    """Return the factor on the variance for a borrowed life table whose mortality is different.

    ``K = qT**2 * (1 - qT) / (qA**2 * (1 - qA))``, where ``qT`` and ``qA`` are the mean
    probabilities of dying in the table and in the area. The paper's derivation gives ``1 / K`` and
    its example gives ``K``. The result is the larger of the two, so that it widens the confidence
    interval. It has no unit.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, appendix B.
    """
    factor = divide(table_q**2 * (1 - table_q), area_q**2 * (1 - area_q))
    return np.maximum(factor, divide(1, factor))
