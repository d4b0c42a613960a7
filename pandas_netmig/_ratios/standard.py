"""Probabilities of surviving for census ratios, which are no probabilities themselves."""

from functools import lru_cache

import numpy as np

from pandas_netmig._cohorts.align import Period
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.tolerances import NEARLY_ZERO
from pandas_netmig._life_tables.standard import standard_tables
from pandas_netmig._ratios.life_table import table_ratios
from pandas_netmig._types import Bools, Floats

MOBILE_AGES = (10, 45)
"""Ages at the first census at which a national ratio says more of migration than of deaths."""
SHORTFALL_A_YEAR = 0.01
"""How far below the fitted table those ratios can lie through mortality alone."""
HAZARDS = (0.2, 10)
"""A real table's death rates over the fitted ones: wide, as age patterns differ much in youth."""
RISING_FROM = 30
"""Past the young adults' accidents, death rates rise with every age."""
LEVELS = np.linspace(-1.5, 1.0, 26)
"""Brass's alpha, from lower mortality than any country's to higher."""


@lru_cache(maxsize=32)
def _standard_ratios(bounds: tuple[tuple[float, float], ...], births: int, years: float) -> Floats:
    lower, upper = np.array(bounds).T
    aged = np.where(np.arange(len(lower)) < births, np.nan, years)
    return np.nan_to_num(table_ratios(standard_tables(LEVELS), lower, upper, aged))


def fitted_ratios(period: Period, start: Floats, end: Floats) -> Floats:
    """Ratios from the standard table, shifted until it gives the nation's older survivors.

    A nation without older cohorts gets the standard as it is. One whose ratios could be a life
    table's keeps them, since no shift fits every age pattern.
    """
    ratios = _standard_ratios(tuple(period.bounds), period.births, period.years)
    lower, upper = np.array(period.bounds).T
    old = (lower - period.years >= MOBILE_AGES[1]) | np.isinf(upper)
    expected, survivors = start[:, old] @ ratios[:, old].T, end[:, old].sum(axis=1)
    level = np.clip((expected > survivors[:, None]).sum(axis=1) - 1, 0, len(LEVELS) - 2)
    unfitted = expected[:, 0] == 0
    level[unfitted] = np.abs(LEVELS).argmin()
    more, fewer = (np.take_along_axis(expected, level[:, None] + i, axis=1) for i in (0, 1))
    part = np.clip(divide(more - survivors[:, None], more - fewer, empty=0), 0, 1)
    fitted = (1 - part) * ratios[level] + part * ratios[level + 1]
    observed = divide(end, start)
    own = _is_life_table(observed, fitted, period)[:, None] & ~np.isnan(observed)
    return np.where(own, observed, fitted)


def _is_life_table(observed: Floats, fitted: Floats, period: Period) -> Bools:
    """Mark the nations whose ratios show no trace of migration or miscounting."""
    age = np.array(period.bounds)[:, 0] - period.years
    hazard, usual = (-np.log(np.maximum(one, NEARLY_ZERO)) for one in (observed, fitted))
    mobile = (age >= MOBILE_AGES[0]) & (age < MOBILE_AGES[1])
    odd = (hazard < usual * HAZARDS[0]) | (hazard > usual * HAZARDS[1])
    odd |= (observed >= 1) | (observed == 0)
    odd |= mobile & (observed < fitted - SHORTFALL_A_YEAR * period.years)
    falling = np.diff(hazard[:, age >= RISING_FROM], axis=1) < 0
    return np.asarray(~odd.any(axis=1) & ~falling.any(axis=1))
