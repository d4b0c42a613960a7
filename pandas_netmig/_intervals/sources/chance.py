"""Chance in who dies: the binomial variance of a cohort's survivors."""

import numpy as np

from pandas_netmig._formulas.estimators import blend, gain, is_forward, revived
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH
from pandas_netmig._formulas.spread import DEATHS_BY_AGE
from pandas_netmig._intervals.sharing import ByNobody
from pandas_netmig._intervals.source import Estimates, Source
from pandas_netmig._intervals.spread import knowledge
from pandas_netmig._types import Floats

_METHODS = ("binomial", "calibrated")
LEFT_BY_AGE = 2 / 3
"""What five-year groups of deaths leave of the variance, as each spans two or three cohorts."""


def variance(estimates: Estimates) -> Floats:
    """``N*p*(1-p)``, carried through the estimator; ``p`` is the chance of surviving.

    So that no populated cohort has a zero-width interval, one that the estimator sees as empty
    is at risk at its mean size, and certain survival or death still leaves half a death in doubt.
    """
    start, end, ratio = estimates.start, estimates.end, estimates.ratio
    p, weight = estimates.survival, estimates.weight
    forward = is_forward(weight)
    at_risk = start if forward else blend(start, revived(start, end, ratio), weight)
    deaths = at_risk * p * (1 - p)
    zero = np.flatnonzero(~(deaths > 0) & ~np.isnan(start))
    size = np.where(at_risk[zero] == 0, (start[zero] + end[zero]) / 2, at_risk[zero])
    spread = p[zero] * (1 - p[zero])
    deaths[zero] = np.where(
        spread > 0, size * spread, HALF_A_DEATH * np.minimum(size, HALF_A_DEATH)
    )
    if estimates.knows_deaths.any():
        deaths[estimates.knows_deaths] = 0
    if estimates.control and estimates.assumed.uses_spread:
        deaths[knowledge(estimates)[0] == DEATHS_BY_AGE] *= LEFT_BY_AGE
    return deaths if forward else deaths * gain(ratio, weight) ** 2


SOURCE = Source(
    "chance",
    "chance in who dies",
    ByNobody(),
    variance,
    methods=_METHODS,
    always_in=_METHODS,
    arguments=("life_table",),
    in_deaths=True,
)
