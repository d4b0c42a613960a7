"""The sources of error beside the life table, and limits from a standard error."""

from statistics import NormalDist

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import Weight, blend, gain, revived, slope
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH
from pandas_netmig._types import Floats


def chance_variance(start: Floats, end: Floats, ratio: Floats, p: Floats, weight: Weight) -> Floats:
    """``N*p*(1-p)``, carried through the estimator; ``p`` is the probability of surviving.

    So that no populated cohort has a zero-width interval, one that the estimator sees as empty
    is at risk at its mean size, and certain survival or death still leaves half a death in doubt.
    """
    forward = np.all(weight == 1)
    at_risk = start if forward else blend(start, revived(start, end, ratio), weight)
    variance = at_risk * p * (1 - p)
    odd = np.flatnonzero(~(variance > 0) & ~np.isnan(start))
    size = np.where(at_risk[odd] == 0, (start[odd] + end[odd]) / 2, at_risk[odd])
    spread = p[odd] * (1 - p[odd])
    variance[odd] = np.where(spread > 0, size * spread, HALF_A_DEATH * np.minimum(size, 0.5))
    return variance if forward else variance * gain(ratio, weight) ** 2


def mortality_variance(
    start: Floats, end: Floats, ratio: Floats, p: Floats, weight: Weight, sd: float
) -> Floats:
    """The area's death rates are the table's times a factor with this standard deviation."""
    return (slope(start, end, ratio, weight) * log_survival(p) * sd) ** 2


def log_survival(p: Floats) -> Floats:
    """The logarithm of survival, as zero where nobody survives and so nothing can vary."""
    return np.log(np.where(p == 0, 1, p))


def count_variance(
    start_se: Floats, end_se: Floats, ratio: Floats, weight: Weight, persistence: float
) -> Floats:
    """Errors in the two counts, whose correlation is ``persistence``."""
    carried = np.nan_to_num(ratio) * start_se
    variance = (end_se - carried) ** 2 + 2 * (1 - persistence) * end_se * carried
    return variance * gain(ratio, weight) ** 2


def normal_quantile(level: float) -> float:
    """The multiple of the standard error that a two-sided interval reaches."""
    return NormalDist().inv_cdf(0.5 + level / 2)


def poisson_reach(deaths: Floats, se: Floats, z: Floats | float) -> tuple[Floats, Floats]:
    """How far the score limits of a Poisson count lie below and above the estimate.

    ``deaths`` is the part of the estimate that mortality accounts for. More deaths than the table
    shows would mean more net migration, and that is the longer side.
    """
    count = np.maximum(divide(deaths, se, empty=1) ** 2, HALF_A_DEATH)
    skew = z**2 / (2 * np.sqrt(count))
    reach = np.sqrt(z**2 + skew**2)
    return se * (reach - skew), se * (reach + skew)
