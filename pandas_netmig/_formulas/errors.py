"""The errors of census counts and of death rates, and confidence limits from a standard error.

``P0``, ``P1``, ``S`` and ``w`` are as in ``estimators``.
"""

from statistics import NormalDist

import numpy as np

from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._formulas.estimators import Weight, gain, is_forward, slope
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH
from pandas_netmig._types import Floats

TYPICAL = {
    "count": 0.01,
    "youngest": 0.025,
    "small": 0.25,
    "coverage": 0.015,
    "national_count": 0.0125,
    "national_young": 0.035,
    "national_coverage": 0.015,
}
"""The errors of a typical census. All but ``small`` are relative standard errors.

    count              An area's count of one cohort
    youngest           The same count, for a cohort that starts under age 5
    small              A further variance of a count, for each person in it
    coverage           The change in an area's coverage between the censuses
    national_count     The change in the nation's coverage of one cohort
    national_young     The same change, for a cohort that starts under the age ``YOUNG``
    national_coverage  The change in the nation's coverage of all cohorts together

The values rest on the agencies' own adjustments of four pairs of censuses in Brazil and New
Zealand. ``python -m benchmarks fit`` fits them again, and prints the results.
"""
RAGGED = {"closed": 1.5, "open": 4.5}
"""The relative error of a national cohort, for each unit of the censuses' raggedness.

These are the smallest values at which 95% of the confidence intervals hold, in 172 pairs of
censuses of 53 countries (UN Statistics Division, judged against World Population Prospects 2017).
``python -m benchmarks coverage`` fits them again.
"""
VERY_RAGGED = 0.03
"""The raggedness above which misstated ages outweigh all the other errors of a typical census. It
was chosen by judgement."""
YOUNG = 20
"""Cohorts under this age at the first census enter or leave the ages that censuses miss most."""
GROUP = 5
"""Years: the width of the age groups that the errors were measured on."""
GROUPS_IN_ALL = 14
"""A count of all ages has about the error of a sum of this many equal age groups. The number was
chosen by judgement."""


def width_factor(width: Floats) -> Floats:
    """Return the factor on the relative error of a narrow cohort: ``sqrt(5 / width)``.

    ``width`` is in years, and is kept between 1 and 5. With this factor, the independent errors of
    narrow cohorts add up to the error of a five-year group.

    References
    ----------
    This formula is the package's own.
    """
    return np.sqrt(GROUP / np.clip(width, 1, GROUP))


def log_survival(p: Floats) -> Floats:
    """Return ``log(p)``, or zero where nobody survives and so the survivors cannot vary."""
    return np.log(np.where(p == 0, 1, p))


@in_blocks
def mortality_sensitivity(
    start: Floats, end: Floats, ratio: Floats, weight: Weight, survival: Floats
) -> Floats:
    """Return the rise in an estimate, in people, for a unit rise in the log of the death rates.

    It is ``-(w * S * P0 + (1 - w) * P1 / S) * log(p)``, where ``p`` is ``survival``, the survival
    probability. This is about the number of deaths in the cohort.

    References
    ----------
    This formula is the package's own.
    """
    return -slope(start, end, ratio, weight) * log_survival(survival)


@in_blocks
def count_variance(
    start_se: Floats, end_se: Floats, ratio: Floats, weight: Weight, persistence: float
) -> Floats:
    """Return the variance of an estimate, in people squared, that comes from errors in its counts.

    ``start_se`` (``s0``) and ``end_se`` (``s1``) are the standard errors of the two counts, in
    people, and ``persistence`` is the correlation between their errors::

        (w + (1 - w) / S)**2 * (s1**2 + (S * s0)**2 - 2 * persistence * S * s0 * s1)

    References
    ----------
    This formula is the package's own.
    """
    carried = np.fmax(ratio, 0) * start_se
    variance = (end_se - carried) ** 2 + 2 * (1 - persistence) * end_se * carried
    return variance if is_forward(weight) else variance * gain(ratio, weight) ** 2


def normal_quantile(level: float) -> float:
    """Return the half-width of a two-sided normal confidence interval, in standard errors."""
    return NormalDist().inv_cdf(0.5 + level / 2)


def poisson_half_widths(deaths: Floats, se: Floats, z: Floats | float) -> tuple[Floats, Floats]:
    """Return how far the Poisson score limits lie below and above an estimate, in people.

    ``deaths`` is the part of the estimate that mortality accounts for, ``se`` is the estimate's
    standard error, and ``z`` is the normal quantile. The limits have Wilson's form, for the Poisson
    count that has the same relative error::

        count = max((deaths / se)**2, 0.5)
        skew  = z**2 / (2 * sqrt(count))
        below, above = se * (sqrt(z**2 + skew**2) -/+ skew)

    The upper side is the longer, since more deaths than the life table shows would mean more net
    migration.

    References
    ----------
    The score interval for a Poisson count, as offered by the R package DescTools, ``PoissonCI``.

    Its use for an estimate of migration is the package's own.
    """
    count = np.maximum(divide(deaths, se, empty=1) ** 2, HALF_A_DEATH)
    skew = z**2 / (2 * np.sqrt(count))
    reach = np.sqrt(z**2 + skew**2)
    return se * (reach - skew), se * (reach + skew)
