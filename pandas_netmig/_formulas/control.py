"""Controlling survival ratios to an area's own deaths. This is not in the manual."""

from collections.abc import Callable

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._types import Floats, Ints

NEWTON_STEPS = 6
"""Three reach a millionth at usual levels; deaths in the wrong units take more."""
SETTLED = 1e-6
"""After a step this small, the next would be about its square."""
POWERS = (0.01, 20)
"""Beyond any real level, and short of where a ratio's power underflows."""


def implied_deaths(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """The deaths for which the balancing equation gives the average estimate.

    A birth cohort whose births are not known is taken to be closed.
    """
    return (1 - ratio) * _at_risk(start, revived(start, end, ratio))


def _at_risk(forward: Floats, backward: Floats) -> Floats:
    return np.where(np.isnan(forward), backward, (forward + backward) / 2)


def mortality_level(observed: Floats, implied: Floats, prior_deaths: float) -> Floats:
    """Observed over implied deaths, drawn toward 1 where there are few."""
    return divide(observed + prior_deaths, implied + prior_deaths, empty=1)


def raised_to_total(
    start: Floats,
    end: Floats,
    ratio: Floats,
    area: Ints,
    deaths: Floats,
    add_up: Callable[[Floats], Floats],
) -> Floats:
    """Raise each area's ratios to the one power at which they imply its total of deaths.

    The counts and ratios are series by cohorts, and ``add_up`` sums the series of each area.
    """
    power = np.ones(len(deaths))
    for _ in range(NEWTON_STEPS):
        raised = ratio ** power[area, None]
        slopes = -log_survival(raised) * _at_risk(raised * start, revived(start, end, raised))
        of_series = (matrix.sum(axis=1) for matrix in (implied_deaths(start, end, raised), slopes))
        implied, slope = add_up(np.column_stack(list(of_series))).T
        # In logarithms the deaths are nearly a straight line in the power.
        step = np.maximum(divide(deaths, implied, empty=1), 0) ** divide(implied, slope, empty=0)
        power = np.clip(power * step, *POWERS)
        if (np.abs(step - 1) < SETTLED).all():
            break
    return ratio ** power[area, None]


def ratio_for_deaths(start: Floats, end: Floats, deaths: Floats) -> Floats:
    """Solve ``implied_deaths`` for the ratio: ``start*S**2 + (2*deaths - start + end)*S = end``."""
    middle = 2 * deaths - start + end
    root = np.sqrt(middle**2 + 4 * start * end)
    # Each form of the root is free of cancellation on its own side.
    ratio = np.where(middle > 0, divide(2 * end, root + middle), divide(root - middle, 2 * start))
    return np.where(np.isnan(start), divide(end, end + deaths), ratio)
