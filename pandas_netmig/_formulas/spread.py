"""How far an area's death rates differ from the rates that its survival ratios assume.

The model is the package's own, and docs/uncertainty.md explains it. An area's "gap" is its apparent
loss at the oldest ages, divided by the deaths expected there.
"""

from dataclasses import dataclass

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


@dataclass(frozen=True)
class Spread:
    """The relative standard deviation of an area's death rates, given what is known of them."""

    young: float
    """The standard deviation up to the first age of ``CONVERGENCE_AGES``."""
    old: float
    """The standard deviation from the second age of ``CONVERGENCE_AGES`` on."""
    common: float
    """The share of the variance that all of an area's cohorts have in common."""
    scale: float = np.inf
    """The gap in mortality that counts as one unit of evidence that an area is unusual."""
    largest: float = np.inf
    """The cap on a gap, chosen by judgement. A larger gap is more likely migration or a
    miscount."""

    def at(self, age: Floats) -> Floats:
        """Return the relative standard deviation for a cohort, by its mean age over the period."""
        return np.interp(age, CONVERGENCE_AGES, [self.young, self.old])


CONVERGENCE_AGES = (35, 85)
"""The ages between which the standard deviation falls linearly, as areas' death rates converge.
They were chosen by judgement."""
ALONE, AMONG_AREAS, TOTAL_DEATHS, DEATHS_IN_BANDS, DEATHS_BY_AGE = range(5)
MORTALITY_SDS = {
    ALONE: Spread(0.2, 0.085, 0.99),
    AMONG_AREAS: Spread(0.227, 0.072, 0.64, scale=0.1, largest=0.5),
    TOTAL_DEATHS: Spread(0.206, 0.033, 0.8, scale=0.117),
    DEATHS_IN_BANDS: Spread(0.122, 0.043, 0.7),
    DEATHS_BY_AGE: Spread(0.015, 0.005, 0.7),
}
"""The standard deviations, by what is known: few areas, many areas, or the area's own deaths.

They were fitted to the registers of 18 countries. ``python -m benchmarks fit`` fits them again, and
prints the values to put here. The data cannot determine ``scale`` for ``AMONG_AREAS``, or
``common`` for deaths in bands or by age, so the fit holds those three fixed.
"""
MISFIT = {"closed": 0.015, "open": 0.019}
"""The relative error of the deaths that a life table implies for a cohort of all areas together.
``python -m benchmarks fit`` measures it again on the same registers."""


AREAS_ALIKE = {"gap": 7.5, "correlation": 0.03}
"""How alike the errors in different areas' levels of mortality are. ``python -m benchmarks sums``
fits ``gap`` again. The correlation was chosen by judgement, for the sake of large groups."""
PRORATING = {TOTAL_DEATHS: 0.0075, DEATHS_IN_BANDS: 0.004, DEATHS_BY_AGE: 0.002}
"""The error of census ratios that were controlled to each area's deaths, relative to those deaths.
``python -m benchmarks sums`` fits the values again."""
INFERRED = {"life_table": 0.8, "census": 0.7}
"""The part of an area's gap that is taken as its excess of mortality, by the kind of ratio.
``python -m benchmarks inferred`` fits the values again."""


def capped(gaps: Floats) -> Floats:
    """Return ``sign(gap) * min(abs(gap), largest)``, for gaps in mortality, which have no unit.

    References
    ----------
    The cap is the package's own. See docs/uncertainty.md.
    """
    largest = MORTALITY_SDS[AMONG_AREAS].largest
    return np.clip(gaps, -largest, largest)


def gaps_from_median(gaps: Floats, median: Floats) -> Floats:
    """Return each area's standardized gap in mortality: ``(gap - median) / scale``.

    The difference from the median area is first capped at ``largest`` in either direction. Both
    constants are those of ``MORTALITY_SDS[AMONG_AREAS]``. Gaps and the result have no unit.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    return capped(gaps - median) / MORTALITY_SDS[AMONG_AREAS].scale


def widening_among_areas(own: Floats, squares: Floats, areas: Floats) -> Floats:
    """Return the factor on an area's standard deviation of mortality, from the gaps of all areas.

    It is ``sqrt((own**2 + (1 + squares) / (1 + areas)) / 2)``, and has no unit. ``own`` is the
    area's standardized gap, and ``squares`` is the sum of the squared standardized gaps of all the
    ``areas``. So half of the variance comes from the area itself, and half from the mean of all
    areas, with one typical area added.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    return np.sqrt(((1 + squares) / (1 + areas) + own**2) / 2)


def widening_after_deaths(level: Floats) -> Floats:
    """Return the factor on an area's standard deviation of mortality, given its total deaths.

    It is ``sqrt(1 + (log(level) / scale)**2)``, and has no unit. ``level`` is the ratio of observed
    to implied deaths, and ``scale`` is that of ``MORTALITY_SDS[TOTAL_DEATHS]``. An area whose total
    deaths are unusual tends to have an unusual age pattern of deaths too.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    gap = np.log(np.maximum(level, 0.01))
    return np.sqrt(1 + divide(gap, MORTALITY_SDS[TOTAL_DEATHS].scale) ** 2)


def allocation_variance(deaths: Floats) -> Floats:
    """Return the variance, in people squared, of the deaths ``D`` that are allocated to a cohort.

    It is ``chance * D + (shape * D)**2``, for deaths that were tabulated by age at death. The first
    term is chance in which cohort a death belonged to, and the second is error in the assumed age
    pattern.

    References
    ----------
    This formula is the package's own. See docs/uncertainty.md.
    """
    return ALLOCATION["chance"] * deaths + (ALLOCATION["shape"] * deaths) ** 2


ALLOCATION = {"chance": 0.6, "shape": 0.02}
"""The constants of ``allocation_variance``. No command fits these round values. To judge others,
change them and compare the coverage of vital statistics in ``python -m benchmarks coverage``."""
