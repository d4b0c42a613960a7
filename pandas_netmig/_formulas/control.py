"""Controlling survival ratios to an area's own deaths. Manual VI does not have this method.

``start`` (``P0``) and ``end`` (``P1``) are a cohort's counts at the two censuses, in people, and
``ratio`` (``S``) is its survival ratio. Deaths are numbers of people over the whole period.
"""

from collections.abc import Callable

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import log_survival
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._types import Floats, Ints

NEWTON_STEPS = 6
"""Three steps reach a millionth at usual levels of mortality. Deaths in the wrong units take
more."""
SETTLED = 1e-6
"""The search stops after a relative step this small, since the next would be about its square."""
POWERS = (0.01, 20)
"""Limits on the power. They lie beyond any real mortality, and keep a raised ratio from
underflow."""


def implied_deaths(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Return the deaths that a survival ratio implies: ``(1 - S) * (P0 + P1 / S) / 2``.

    With these deaths, the balancing equation gives the average estimate. A birth cohort whose
    births are not known is taken to have no migration, so that its ``P0`` is ``P1 / S``.

    References
    ----------
    This formula is the package's own.
    """
    return (1 - ratio) * _at_risk(start, revived(start, end, ratio))


def _at_risk(forward: Floats, backward: Floats) -> Floats:
    return np.where(np.isnan(forward), backward, (forward + backward) / 2)


def mortality_level(observed: Floats, implied: Floats, prior_deaths: float) -> Floats:
    """Return the ratio of observed to implied deaths, shrunk toward 1 where deaths are few.

    It is ``(observed + prior_deaths) / (implied + prior_deaths)``, and has no unit.

    References
    ----------
    This formula is the package's own. See docs/methods.md.
    """
    return divide(observed + prior_deaths, implied + prior_deaths, empty=1)


def raised_to_total(
    start: Floats,
    end: Floats,
    ratio: Floats,
    area: Ints,
    deaths: Floats,
    add_up: Callable[[Floats], Floats],
) -> Floats:
    """Return ``S**k``, with one power ``k`` for each area, at which the ratios imply its deaths.

    Newton's method solves ``sum(implied_deaths(P0, P1, S**k)) = deaths`` for ``k``. The counts and
    ratios are matrices of series by cohorts. ``area`` numbers the area of each series, and
    ``add_up`` sums the series of each area.

    References
    ----------
    This formula is the package's own. See docs/methods.md.
    """
    power = np.ones(len(deaths))
    for _ in range(NEWTON_STEPS):
        raised = ratio ** power[area, None]
        slopes = -log_survival(raised) * _at_risk(raised * start, revived(start, end, raised))
        of_series = (matrix.sum(axis=1) for matrix in (implied_deaths(start, end, raised), slopes))
        implied, slope = add_up(np.column_stack(list(of_series))).T
        # The logarithm of the deaths is nearly linear in the logarithm of the power.
        step = np.maximum(divide(deaths, implied, empty=1), 0) ** divide(implied, slope, empty=0)
        power = np.clip(power * step, *POWERS)
        if (np.abs(step - 1) < SETTLED).all():
            break
    return ratio ** power[area, None]


def ratio_for_deaths(start: Floats, end: Floats, deaths: Floats) -> Floats:
    """Return the survival ratio that implies the given deaths, by inverting ``implied_deaths``.

    ``S`` is the positive root of ``P0 * S**2 + (2 * deaths - P0 + P1) * S = P1``. Where ``P0`` is
    not known, ``S = P1 / (P1 + deaths)``.

    References
    ----------
    This formula is the package's own.
    """
    middle = 2 * deaths - start + end
    root = np.sqrt(middle**2 + 4 * start * end)
    # The sign of `middle` picks the form of the root that loses no digits to cancellation.
    ratio = np.where(middle > 0, divide(2 * end, root + middle), divide(root - middle, 2 * start))
    return np.where(np.isnan(start), divide(end, end + deaths), ratio)
