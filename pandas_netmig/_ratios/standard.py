"""Probabilities of surviving for census ratios, which are no probabilities themselves."""

from functools import lru_cache

import numpy as np

from pandas_netmig._cohorts.align import Period
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._life_tables.standard import standard_tables
from pandas_netmig._ratios.life_table import table_ratios
from pandas_netmig._types import Floats

DEATHS_DOMINATE = 45
"""From this age at the first census, a national ratio says more of deaths than of migration."""
LEVELS = np.linspace(-1.5, 1.0, 26)
"""Brass's alpha, from lower mortality than any country's to higher."""


@lru_cache(maxsize=32)
def _standard_ratios(bounds: tuple[tuple[float, float], ...], births: int, years: float) -> Floats:
    lower, upper = np.array(bounds).T
    aged = np.where(np.arange(len(lower)) < births, np.nan, years)
    return np.nan_to_num(table_ratios(standard_tables(LEVELS), lower, upper, aged))


def fitted_ratios(period: Period, start: Floats, end: Floats) -> Floats:
    """Ratios from the standard table, shifted until it gives the nation's older survivors.

    A nation without older cohorts gets the standard as it is.
    """
    ratios = _standard_ratios(tuple(period.bounds), period.births, period.years)
    lower, upper = np.array(period.bounds).T
    old = (lower - period.years >= DEATHS_DOMINATE) | np.isinf(upper)
    expected, survivors = start[:, old] @ ratios[:, old].T, end[:, old].sum(axis=1)
    level = np.clip((expected > survivors[:, None]).sum(axis=1) - 1, 0, len(LEVELS) - 2)
    unfitted = expected[:, 0] == 0
    level[unfitted] = np.abs(LEVELS).argmin()
    more, fewer = (np.take_along_axis(expected, level[:, None] + i, axis=1) for i in (0, 1))
    part = np.clip(divide(more - survivors[:, None], more - fewer, empty=0), 0, 1)
    return (1 - part) * ratios[level] + part * ratios[level + 1]
