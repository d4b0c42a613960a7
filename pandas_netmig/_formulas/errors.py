"""The errors of counts and of death rates, and limits from a standard error.

The constants rest on the agencies' own adjustments of four pairs of censuses in Brazil and New
Zealand. ``python -m benchmarks fit`` refits them.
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
"""Relative standard errors: of a count, and of one whose cohort starts under five; of the change in
an area's coverage; and of the change in the nation's, for an older cohort, a younger one and all.
``small`` is a further variance for each person."""
RAGGED = {"closed": 1.5, "open": 4.5}
"""The relative error of a national cohort, for each unit of the censuses' raggedness. They are the
least at which 95% of cells hold, in 172 pairs of censuses of 53 countries (UN Statistics Division,
against World Population Prospects 2017). ``python -m benchmarks coverage`` fits them again."""
VERY_RAGGED = 0.03
"""From here on, misstated ages outweigh all the other errors of a typical census."""
YOUNG = 20
"""Cohorts under this age at the first census pass into or out of the ages that are most missed."""
GROUP = 5
"""Years: the width of the age groups that the errors were measured on."""
GROUPS_IN_ALL = 14
"""A count of all ages has the error of about this many equal groups."""


def width_factor(width: Floats) -> Floats:
    """The factor on a cohort's relative error by which narrower ones add up to a group's."""
    return np.sqrt(GROUP / np.clip(width, 1, GROUP))


def log_survival(p: Floats) -> Floats:
    """The logarithm of survival, as zero where nobody survives and so nothing can vary."""
    return np.log(np.where(p == 0, 1, p))


@in_blocks
def deaths_moved(
    start: Floats, end: Floats, ratio: Floats, weight: Weight, survival: Floats
) -> Floats:
    """How far an estimate moves with a relative change in the death rates."""
    return -slope(start, end, ratio, weight) * log_survival(survival)


@in_blocks
def count_variance(
    start_se: Floats, end_se: Floats, ratio: Floats, weight: Weight, persistence: float
) -> Floats:
    """The variance of ``end - ratio * start``, for errors whose correlation is ``persistence``."""
    carried = np.fmax(ratio, 0) * start_se
    variance = (end_se - carried) ** 2 + 2 * (1 - persistence) * end_se * carried
    return variance if is_forward(weight) else variance * gain(ratio, weight) ** 2


def normal_quantile(level: float) -> float:
    """The multiple of the standard error that a two-sided interval reaches."""
    return NormalDist().inv_cdf(0.5 + level / 2)


def poisson_reach(deaths: Floats, se: Floats, z: Floats | float) -> tuple[Floats, Floats]:
    """How far a Poisson count's score limits (Wilson's form) lie below and above the estimate.

    ``deaths`` is the part of the estimate that mortality accounts for. More deaths than the table
    shows would mean more net migration, and that is the longer side.
    """
    count = np.maximum(divide(deaths, se, empty=1) ** 2, HALF_A_DEATH)
    skew = z**2 / (2 * np.sqrt(count))
    reach = np.sqrt(z**2 + skew**2)
    return se * (reach - skew), se * (reach + skew)
