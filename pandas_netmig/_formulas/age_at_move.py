"""Converting net migration by cohort into net migration by the age at the move.

The method is the package's own. Annual rates by age are fitted to the cohorts' rates, and each
cohort's residual is allocated to ages by its person-years. Each result is a weighted sum of the
cohorts' estimates, and the results have the same total as the cohorts.

Ages, ``edges`` and ``years``, the length of the period, are in years.
"""

from typing import NamedTuple

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide, overlap
from pandas_netmig._types import Bools, Floats

PENALTY = 0.1
"""The weight on the squared steps between the rates of five-year groups. It was chosen by
judgement. Under 0.01 the fit oscillates."""
GROUP = 5
"""Years: the width of age group for which the constants are stated."""
HALF_WEIGHT_SIZE = 10
"""The size, in people, at which a cohort has half weight in the fit, since its rate is mostly
chance. It was chosen by judgement."""
MIN_SHARE_LEFT = 0.05
"""The floor on the share of a cohort that remains. A cohort that keeps less was tiny, and did not
die out at the start of the period."""
TIME_STEPS = 240
"""The number of equal steps in which a period is integrated: a month or less, up to twenty
years."""

STEP_ERROR = 0.24
"""The standard error of the moves that are placed on the wrong side of an age, as a multiple of the
step in the fitted rates at that age times the person-years of a five-year group.

This constant and ``YOUTH_ERROR`` are fitted to the moves that Statistics Finland, the Office for
National Statistics and Statistics Iceland recorded. ``python -m benchmarks coverage`` fits both
again, and prints the values to put here.
"""
YOUTH_ERROR = 0.0058
"""The standard error, as an annual rate at age 20, from moves that leave no trace in the cohorts,
as when students come and go between the censuses. See ``STEP_ERROR`` for the fit."""
CHANCE = 0.3
"""Chance in the ages of a small area's movers, in units of ``STEP_ERROR * sqrt(person-years)``.

This constant and those below it are round values, chosen by judgement on all three countries. To
judge another value, change it and compare the scores that ``python -m benchmarks coverage`` prints.
"""
PEAK_AGE, PEAK_WIDTH, OFF_PEAK = 20, 12, 0.15
"""``YOUTH_ERROR`` is multiplied by ``exp(-((age - PEAK_AGE) / PEAK_WIDTH)**2) + OFF_PEAK``."""
CORRELATION_YEARS = 7
"""Errors at ages that are ``d`` years apart have the correlation
``exp(-d / CORRELATION_YEARS)``."""
GROWTH = 0.75
"""The errors grow as this power of the span of ages that a cohort passes through."""


class Passage(NamedTuple):
    """The person-years that each cohort lives in each age group, as cohorts by groups.

    ``of_start`` is for each person in the first count, and ``of_end`` for each person in the
    second.
    """

    of_start: Floats
    of_end: Floats

    @property
    def each(self) -> Floats:
        """Return the person-years of one person who is present throughout the period."""
        return self.of_start + self.of_end


def passage(lower: Floats, upper: Floats, born: Bools, years: float, edges: Floats) -> Passage:
    """Return the person-years by age group of cohorts whose size changes linearly over the period.

    The cohorts are aged ``lower`` to ``upper`` at the second census, with even ages. At ``t`` years
    before that census, ``s(t)`` is the share of a cohort in an age group, and
    ``b(t) = min(t / years, 1)``. For a cohort ``born`` in the period, its mean age replaces
    ``years`` in ``b``. Over the period::

        of_start = integral of s(t) * b(t)
        of_end   = integral of s(t) * (1 - b(t))

    References
    ----------
    This formula is the package's own.
    """
    upper = np.where(np.isinf(upper), lower + 1, upper)  # It stays in the open-ended group.
    wait = (np.arange(TIME_STEPS) + 0.5) * years / TIME_STEPS
    shares = np.stack([overlap(lower - ago, upper - ago, edges[:-1], edges[1:]) for ago in wait])
    shares *= (years / TIME_STEPS / (upper - lower))[:, None]
    behind = np.minimum(wait[:, None] / np.where(born, (lower + upper) / 2, years), 1)[..., None]
    return Passage((shares * behind).sum(axis=0), (shares * (1 - behind)).sum(axis=0))


def exponential_decline_factor(start: Floats, end: Floats) -> Floats:
    """Return the ratio of a cohort's person-years under exponential and under linear decline.

    It is ``2 * (k - 1) / ((k + 1) * log(k))``, where ``k = end / start`` is the ratio of the two
    counts, kept between ``MIN_SHARE_LEFT`` and 1. Decline is nearer to exponential, because deaths
    are proportional to the cohort's size. The result has no unit, and is 1 for a growing cohort.

    References
    ----------
    This formula is the package's own.
    """
    left = np.clip(divide(end, start, empty=1), MIN_SHARE_LEFT, 1)
    return divide(2 * (left - 1), (left + 1) * np.log(left), empty=1)


def smooth_fit(design: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Return the matrix, as ages by cohorts, that turns cohorts' changes into smooth rates by age.

    ``design`` (``D``) holds each cohort's exposure to each age, and may have a first axis of
    series. For changes ``y``, the rates ``m``, in the same units, minimize::

        sum(weights[c] * (y[c] - sum(D[c,a] * m[a]))**2) + sum(penalties[a] * (m[a+1] - m[a])**2)

    References
    ----------
    This formula is the package's own.
    """
    identity = np.eye(design.shape[-1])
    steps = np.diff(identity, axis=0)
    weighted = np.swapaxes(design * weights[..., None], -1, -2)
    penalty = steps.T @ (steps * penalties[:, None]) + NEARLY_ZERO * identity
    return np.linalg.solve(weighted @ design + penalty, weighted)


def move_weights(
    exposure: Floats, usual: Floats, widths: Floats, edges: Floats, years: float
) -> Floats:
    """Return the weight of each cohort's estimate in each age group: series by cohorts by groups.

    ``exposure`` (``X``) holds the person-years of cohort ``c`` in age group ``a``, in the same
    shape. ``usual`` holds the person-years of one person, for cohorts that are empty. With ``M[c]``
    for a cohort's net migrants and ``X[c]`` for all its person-years, the annual rates ``m[a]``
    minimize::

        sum(v[c] * (M[c] - F[c])**2 / X[c]**2) + PENALTY * 5 * sum((m[a+1] - m[a])**2 / width[a])
        F[c] = sum(X[c,a] * m[a] over a)
        v[c] = min(widths[c] / 5, 1) * X[c] / (X[c] + HALF_WEIGHT_SIZE * years)

    Age group ``a`` then gets ``X[c,a] * (m[a] + (M[c] - F[c]) / X[c])`` migrants from each cohort.
    Their sum is linear in ``M``, and the weights are its coefficients, which have no unit.

    References
    ----------
    This formula is the package's own. See docs/ages-at-the-move.md.
    """
    lived = exposure.sum(axis=2)
    shares = np.where(lived[..., None] > 0, exposure, usual)
    shares = divide(shares, shares.sum(axis=2, keepdims=True), empty=0)
    fit_weight = np.minimum(widths / GROUP, 1) * lived / (lived + HALF_WEIGHT_SIZE * years)
    # The fitted rates that one migrant in each cohort would give, as groups by cohorts.
    rates = smooth_fit(shares, fit_weight, PENALTY * GROUP / np.diff(edges[:-1]))
    rates *= divide(1, lived, empty=0)[:, None]
    left = np.eye(lived.shape[1]) - exposure @ rates
    fitted = exposure.sum(axis=1)[..., None] * rates
    return fitted.transpose(0, 2, 1) + left.transpose(0, 2, 1) @ shares


class Placement(NamedTuple):
    """The error of placing moves by age, in people, as series by age groups."""

    own: Floats
    """The standard error of the part that is independent between areas."""
    shared: Floats
    """Signed loadings on two factors that all areas share, along a last axis. One area's peak is
    another area's trough, so the loadings cancel in a sum as far as the areas' moves cancel."""


def placement_error(
    moved: Floats, lived: Floats, fine: Floats, edges: Floats, years: float, cohort_width: float
) -> Placement:
    """Return the error, in people, of placing moves in the age groups that ``edges`` bound.

    ``moved`` and ``lived`` are the net migrants and person-years of the groups that ``fine``
    bounds. Some moves are placed on the wrong side of each edge ``x``. Their number has three
    independent parts, with these standard errors::

        shared: STEP_ERROR * step * X
        own:    YOUTH_ERROR * (exp(-((x - PEAK_AGE) / PEAK_WIDTH)**2) + OFF_PEAK) * X
        own:    CHANCE * STEP_ERROR * sqrt(g * X)

    ``step`` is the difference between the annual rates in the five years of age above and below
    ``x``. ``X`` is ``g`` times the harmonic mean of their person-years, and
    ``g = ((years + max(cohort_width, 5)) / 10)**GROWTH``.

    A group's error is the difference of the errors at its two edges. So errors cancel within a wide
    group, and all ages together have no error.

    References
    ----------
    This formula is the package's own. See docs/ages-at-the-move.md.
    """
    ages = edges[:-1]
    upper = np.append(fine[1:-1], fine[-2] + GROUP)  # The open-ended group counts as five years.
    below, above = (
        overlap(fine[:-1], upper, first, first + GROUP) / (upper - fine[:-1])[:, None]
        for first in (ages - GROUP, ages)
    )
    younger, older = lived @ below, lived @ above
    step = divide(moved @ above, older, empty=0) - divide(moved @ below, younger, empty=0)
    # The harmonic mean is zero where nobody lived on one side, so that no move can cross.
    exposure = divide(2 * younger * older, younger + older, empty=0)
    exposure *= (growth := ((years + max(cohort_width, GROUP)) / (2 * GROUP)) ** GROWTH)
    youth = np.exp(-(((ages - PEAK_AGE) / PEAK_WIDTH) ** 2)) + OFF_PEAK
    unseen = _between_edges(YOUTH_ERROR * youth * exposure, edges)
    chance = _between_edges(CHANCE * STEP_ERROR * np.sqrt(growth * exposure), edges)
    return Placement(
        np.sqrt((unseen**2 + chance**2).sum(axis=-1)),
        _between_edges(STEP_ERROR * step * exposure, edges),
    )


def _between_edges(at_lower: Floats, edges: Floats) -> Floats:
    """Return each group's loadings on two independent factors, from the errors at lower edges."""
    at_upper = np.pad(at_lower[:, 1:], ((0, 0), (0, 1)))
    correlation = np.exp(-np.diff(edges) / CORRELATION_YEARS)
    return np.stack(
        [at_upper - correlation * at_lower, np.sqrt(1 - correlation**2) * at_lower], axis=-1
    )
