"""Projection by cohort-change ratios, which is known as the Hamilton-Perry method.

Counts are numbers of people, and ratios are for one period between censuses. ``P0`` and ``P1`` are
a cohort's counts at the two censuses, ``r = P1 / P0`` is its cohort-change ratio, and ``R`` is the
nation's ratio for the same cohort.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pandas_netmig._formulas.arithmetic import divide, overlap
from pandas_netmig._types import Floats, Ints

DAMPING = 0.7
"""The default exponent on an area's ratio relative to the nation's.

In back-tests over a decade, values from 0.6 to 0.8 had the least error. To choose it again, run
``python -m benchmarks projections``, which lists the error of each value.
"""
SMALL_COHORT = 20
"""People. The ratio of a smaller cohort is mostly chance, and one household could multiply it. The
size was chosen by judgement."""
MOST_ROUNDS = 1000
"""The limit on rounds of proportional fitting. Consistent totals are usually met within twenty."""
SETTLED = 1e-12
"""The relative change in one round below which proportional fitting stops."""


def damped(end: Floats, start: Floats, nation: Floats, damping: float) -> Floats:
    """Return an area's ratio shrunk toward the nation's ratio: ``R * (r / R)**damping``.

    The ratios have no unit. An empty cohort takes the nation's ratio. Unless ``damping`` is 1, a
    cohort smaller than ``SMALL_COHORT`` is padded to that size, and its exponent shrinks in
    proportion to its size.

    References
    ----------
    The damping is the package's own. See docs/projections.md. Hauer (2019), cited in ``blended``,
    describes the ratios.
    """
    if damping == 1:
        return np.where((start == 0) & ~np.isnan(end), nation, divide(end, start))
    own = padded_ratio(end, start, nation)
    power = damping * np.minimum(start / SMALL_COHORT, 1)
    return np.where(np.isnan(end + start), np.nan, nation * divide(own, nation, empty=1) ** power)


def padded_ratio(end: Floats, start: Floats, nation: Floats) -> Floats:
    """Return the ratio of a small cohort, padded with people who change as the nation does.

    It is ``(P1 + n * R) / (P0 + n)``, where ``n = max(SMALL_COHORT - P0, 0)`` people.

    References
    ----------
    This formula is the package's own.
    """
    lacking = np.maximum(SMALL_COHORT - start, 0)
    return (end + lacking * nation) / (start + lacking)


def nearby_ratio(end: Floats, start: Floats) -> Floats:
    """Return, for each cohort, the ratio of the cohorts around it that have people.

    It is ``sum(w * P1) / sum(w * P0)``, where ``w = 0.5**d`` for a cohort that is ``d`` columns
    away. It is NaN for a series in which no cohort has people.

    References
    ----------
    This formula is the package's own.
    """
    columns, known = np.arange(start.shape[1]), (start > 0) & ~np.isnan(end)
    weights = 0.5 ** np.abs(columns[:, None] - columns)
    return divide(np.where(known, end, 0) @ weights, np.where(known, start, 0) @ weights)


def blended(counts: Floats, ratio: Floats, nation: Floats, start: Floats) -> Floats:
    """Project cohorts with their gains as numbers of people, and their losses as rates.

    A cohort of ``x`` people becomes ``x * R + (r - R) * P0`` if ``r > R``, and ``x * r`` otherwise.
    Unlike Hauer, we measure the gain against the nation's ratio.

    References
    ----------
    Hauer, M. E. (2019). Population projections for U.S. counties by age, sex, and race controlled
    to shared socioeconomic pathway. *Scientific Data* 6, 190005. doi:10.1038/sdata.2019.5
    """
    return np.where(ratio > nation, counts * nation + (ratio - nation) * start, counts * ratio)


def with_scaled_migration(projected: Floats, closed: Floats, factor: Floats) -> Floats:
    """Multiply the migration in a projection: ``closed + factor * (projected - closed)``.

    ``projected`` and the result are numbers of people, and ``closed`` is the number that there
    would be without migration. A large factor can empty a cohort, but cannot make it negative.

    References
    ----------
    This formula is the package's own. See docs/projections.md.
    """
    return np.maximum(closed + factor * (projected - closed), 0)


class Margin(NamedTuple):
    """Control totals, each of which applies to some cells of a matrix."""

    of_cell: Ints
    """The position, in ``totals``, of the total that each cell counts toward."""
    totals: Floats

    def sums(self, counts: Floats) -> Floats:
        """Return the sum of the cells that count toward each total."""
        return np.bincount(self.of_cell.ravel(), counts.ravel(), len(self.totals))


def proportional_fit(counts: Floats, margins: Sequence[Margin]) -> Floats:
    """Scale counts of people to several sets of totals at once, by iterative proportional fitting.

    Each round multiplies every cell by ``total / sum`` for each margin in turn. If the margins
    contradict each other, only the last margin is met, so the caller must check the result.

    References
    ----------
    Deming, W. E. and Stephan, F. F. (1940). *Annals of Mathematical Statistics* 11, 427-444, as
    described in the R package mipfp, ``Ipfp``.
    """
    for _ in range(MOST_ROUNDS):
        before = counts
        for margin in margins:
            counts = counts * divide(margin.totals, margin.sums(counts), empty=0)[margin.of_cell]
        if len(margins) < 2 or np.allclose(counts, before, rtol=SETTLED, atol=SETTLED):
            break
    return counts


def even_shares(edges: Floats, wanted: Floats) -> Floats:
    """Return the share of each age group that falls in each wanted group, if ages are even.

    An open-ended group stays whole, in the highest of the wanted groups.
    """
    beyond = max(edges[np.isfinite(edges)].max(), wanted[np.isfinite(wanted)].max()) + 1
    lower = np.where(np.isinf(edges[1:]), beyond - 1, edges[:-1])
    upper, wanted = np.minimum(edges[1:], beyond), np.minimum(wanted, beyond)
    return (overlap(lower, upper, wanted[:-1], wanted[1:]) / (upper - lower)[:, None]).round(12)
