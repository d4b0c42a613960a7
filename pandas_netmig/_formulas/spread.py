"""How far an area's death rates stand from those that its ratios assume. This is in no paper.

The constants were fitted to the registers of 18 countries by ``python -m benchmarks fit``.
"""

from dataclasses import dataclass

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


@dataclass(frozen=True)
class Spread:
    """Relative standard deviations of death rates, in one state of knowledge."""

    young: float
    old: float
    common: float
    """The share of the variance that all of an area's cohorts have in common."""
    scale: float = np.inf
    """The gap in mortality that counts as one unit of evidence that an area is unusual."""
    largest: float = np.inf
    """A guard, which is not fitted: a larger gap is rather migration, or a miscount."""

    def at(self, age: Floats) -> Floats:
        """The standard deviation of a cohort, by its mean age over the period."""
        return np.interp(age, FALLING, [self.young, self.old])


FALLING = (35, 85)
"""The ages between which areas' death rates converge."""
ALONE, AMONG_AREAS, TOTAL_DEATHS, DEATHS_IN_BANDS, DEATHS_BY_AGE = range(5)
SPREADS = {
    ALONE: Spread(0.2, 0.085, 0.99),
    AMONG_AREAS: Spread(0.227, 0.072, 0.64, scale=0.1, largest=0.5),
    TOTAL_DEATHS: Spread(0.206, 0.033, 0.8, scale=0.117),
    DEATHS_IN_BANDS: Spread(0.122, 0.043, 0.7),
    DEATHS_BY_AGE: Spread(0.015, 0.005, 0.7),
}
MISFIT = {"closed": 0.015, "open": 0.019}
"""The relative error of a life table's deaths in a cohort of all areas together."""


def gaps_from_median(gaps: Floats, median: Floats) -> Floats:
    """Each area's gap in mortality from the usual area's, in units of evidence."""
    spread = SPREADS[AMONG_AREAS]
    return np.clip(gaps - median, -spread.largest, spread.largest) / spread.scale


def widening_among_areas(own: Floats, squares: Floats, areas: Floats) -> Floats:
    """Half from the area's own evidence, and half from all areas', with one typical area added."""
    return np.sqrt(((1 + squares) / (1 + areas) + own**2) / 2)


def widening_after_deaths(level: Floats) -> Floats:
    """An area whose total deaths are unusual has an unusual age pattern too."""
    gap = np.log(np.maximum(level, 0.01))
    return np.sqrt(1 + divide(gap, SPREADS[TOTAL_DEATHS].scale) ** 2)


def allocation_variance(deaths: Floats) -> Floats:
    """That of a cohort's share of deaths by age: chance in who it was, and error in the shape."""
    return ALLOCATION["chance"] * deaths + (ALLOCATION["shape"] * deaths) ** 2


ALLOCATION = {"chance": 0.6, "shape": 0.02}
