"""From cohorts to the ages at which people moved. This is in no paper.

Annual rates by age are fitted to the cohorts' rates, and what a cohort has left is shared out by
its person-years. Each result is a weighted sum of the cohorts' estimates, which keeps their total.
"""

from typing import NamedTuple

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide, overlap
from pandas_netmig._types import Bools, Floats

PENALTY = 0.1
"""On the squared steps between five-year groups' rates. Under 0.01 the fit oscillates."""
GROUP = 5
FEW = 10
"""People. A cohort of this size has half a say in the fit, as its rate is mostly chance."""
LEAST_LEFT = 0.05
"""A cohort that keeps less than this share was tiny, and has not died out at once."""
MOMENTS = 240
"""The times at which a period is looked at: whole months, up to twenty years."""

STEP_ERROR = 0.24
"""The moves that are put on the wrong side of an age, over the step in the fitted rates at that age
times the person-years of a five-year group.

This and ``YOUTH_ERROR`` are fitted to the moves that Statistics Finland, the Office for National
Statistics and Statistics Iceland recorded. ``python -m benchmarks coverage`` fits both again,
and prints the values to put here.
"""
YOUTH_ERROR = 0.0058
"""The same as an annual rate at age 20, for moves that leave no trace in the cohorts, as when
students come and go between the censuses. See ``STEP_ERROR`` for the fit."""
CHANCE = 0.3
"""Chance in the ages of a small area's movers, in units of ``STEP_ERROR * sqrt(person-years)``.

This and the constants below are round values, chosen on all three countries. To judge another
value, change it and compare the scores that ``python -m benchmarks coverage`` prints.
"""
PEAK_AGE, PEAK_WIDTH, OFF_PEAK = 20, 12, 0.15
"""``YOUTH_ERROR`` is multiplied by ``exp(-((age - PEAK_AGE) / PEAK_WIDTH)**2) + OFF_PEAK``."""
REACH = 7
"""The errors at two ages that are ``d`` years apart have the correlation ``exp(-d / REACH)``."""
GROWTH = 0.75
"""The errors grow as this power of the span of ages that a cohort passes through."""


class Passage(NamedTuple):
    """The years in each age group, cohorts by groups, for each person at the start and the end."""

    of_start: Floats
    of_end: Floats

    @property
    def each(self) -> Floats:
        """Those of one person who is there throughout."""
        return self.of_start + self.of_end


def passage(lower: Floats, upper: Floats, born: Bools, years: float, edges: Floats) -> Passage:
    """For cohorts of these ages at the end, whose size changes in a straight line."""
    upper = np.where(np.isinf(upper), lower + 1, upper)  # Its people are all in the open group.
    wait = (np.arange(MOMENTS) + 0.5) * years / MOMENTS
    shares = np.stack([overlap(lower - one, upper - one, edges[:-1], edges[1:]) for one in wait])
    shares *= (years / MOMENTS / (upper - lower))[:, None]
    behind = np.minimum(wait[:, None] / np.where(born, (lower + upper) / 2, years), 1)[..., None]
    return Passage((shares * behind).sum(axis=0), (shares * (1 - behind)).sum(axis=0))


def sag(start: Floats, end: Floats) -> Floats:
    """A shrinking cohort's person-years over those of a straight line: deaths go with its size."""
    left = np.clip(divide(end, start, empty=1), LEAST_LEFT, 1)
    return divide(2 * (left - 1), (left + 1) * np.log(left), empty=1)


def move_weights(
    exposure: Floats, usual: Floats, widths: Floats, edges: Floats, years: float
) -> Floats:
    """The weight of each cohort's estimate in each age group: series by cohorts by groups.

    ``exposure`` has their person-years, in the same shape, and ``usual`` those of one person.
    """
    lived = exposure.sum(axis=2)
    shares = np.where(lived[..., None] > 0, exposure, usual)
    shares = divide(shares, shares.sum(axis=2, keepdims=True), empty=0)
    say = np.minimum(widths / GROUP, 1) * lived / (lived + FEW * years)
    steps = np.diff(np.eye(len(edges) - 1), axis=0)
    penalty = PENALTY * GROUP * steps.T @ (steps / np.diff(edges[:-1])[:, None])
    weighted = shares * say[..., None]
    normal = weighted.transpose(0, 2, 1) @ shares + penalty + NEARLY_ZERO * np.eye(len(penalty))
    # Groups by cohorts: the fitted rates for one migrant in each cohort.
    rates = np.linalg.solve(
        normal, (weighted * divide(1, lived, empty=0)[..., None]).transpose(0, 2, 1)
    )
    left = np.eye(lived.shape[1]) - exposure @ rates
    fitted = exposure.sum(axis=1)[..., None] * rates
    return fitted.transpose(0, 2, 1) + left.transpose(0, 2, 1) @ shares


class Placement(NamedTuple):
    """The error of placing moves by age, series by groups."""

    own: Floats
    """The standard error of the part that is an area's own."""
    shared: Floats
    """Signed loadings on two factors that all areas share, along a last axis. One area's peak is
    another's trough, so these cancel in a sum as far as the areas' moves do."""


def placement_error(
    moved: Floats, lived: Floats, fine: Floats, edges: Floats, years: float, cohort_width: float
) -> Placement:
    """The error for groups with ``edges``, from the moves and person-years of the ``fine`` groups.

    Some moves are put on the wrong side of each edge, and a group's error is the difference of the
    errors at its two edges. So errors cancel within a wide group, and all ages together have none.
    """
    ages = edges[:-1]
    upper = np.append(fine[1:-1], fine[-2] + GROUP)  # The open group counts as one five-year group.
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
    """Each group's loadings on two independent factors, from the errors at the lower edges."""
    at_upper = np.pad(at_lower[:, 1:], ((0, 0), (0, 1)))
    correlation = np.exp(-np.diff(edges) / REACH)
    return np.stack(
        [at_upper - correlation * at_lower, np.sqrt(1 - correlation**2) * at_lower], axis=-1
    )
