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
