"""The variance of sums of estimates.

A census ratio spreads each area's error ``e`` over the nation, so a set of areas with a ``share``
of the cohort is left with ``(1 - share) * its own e - share * the others' e``. The others' errors
are taken to scale as its own do. This follows from UN Manual VI's equation 13, and is in no paper.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._types import Floats, Ints


@dataclass(frozen=True)
class Share:
    """What a set of areas holds of a national cohort. With life-table ratios all are zero."""

    share: Floats
    squares: Floats | None
    """The sum of its areas' squared shares; None where each set is a single area."""
    concentration: Floats
    """The same over the nation; it may be NaN where the share is zero."""
    taken: Floats
    """Its part of the national error: its ``share``, unless ``balance`` gave that out."""

    @cached_property
    def kept(self) -> Floats:
        """The part of its own error that the ratio does not pass on to others."""
        return rest_of_nation(self.taken)

    @cached_property
    def from_others(self) -> Floats:
        """The other areas' relative errors that reach it, for each unit of its own summed ones."""
        return _from_others(self.share, self.squares, self.concentration, self.taken)

    @cached_property
    def remaining_relative(self) -> Floats:
        """What remains of a variance that grows with the square of each area's population."""
        return _remaining_relative(self.share, self.squares, self.kept, self.from_others)

    @cached_property
    def remaining_in_step(self) -> Floats:
        """What remains of a variance that grows in step with the population."""
        if self.taken is self.share:
            return self.kept
        rest = rest_of_nation(self.share)
        return self.kept**2 + divide(self.taken**2 * rest, self.share, empty=0)

    @cached_property
    def remaining_common(self) -> Floats:
        """What remains of a relative error that all areas have in common, with its sign."""
        return (1 - divide(self.taken, self.share, empty=0)).round(10)


def rest_of_nation(share: Floats) -> Floats:
    """The others' share, which is exactly zero for the whole nation."""
    rest = 1 - share
    rest[rest < 1e-10] = 0  # What adding all areas' shares as floats leaves over.
    return rest


def others_squares(share: Floats, squares: Floats, concentration: Floats) -> Floats:
    """The sum of the other areas' squared shares."""
    return np.minimum(np.fmax(concentration - squares, 0), rest_of_nation(share) ** 2)


@in_blocks
def _from_others(
    share: Floats, squares: Floats | None, concentration: Floats, taken: Floats
) -> Floats:
    others = others_squares(share, share**2 if squares is None else squares, concentration)
    return divide(taken, share, empty=0) * np.sqrt(others)


@in_blocks
def _remaining_relative(
    share: Floats, squares: Floats | None, kept: Floats, from_others: Floats
) -> Floats:
    areas = 1 if squares is None else divide(share**2, squares, empty=0)
    return kept**2 + areas * from_others**2


def path_variance(path: Ints, position: Floats, change: Floats, paths: int) -> Floats:
    """The variance of sums of ratios that share a life table's steps.

    Lay the independent steps end to end, each as long as its variance. A ratio's error is the sum
    of a stretch of that path, so two ratios covary by the length they share. The inputs are the
    points, sorted by path and position, where the summed slope changes by ``change``.
    """
    slope = np.cumsum(change)
    same_path = path[1:] == path[:-1]
    return np.bincount(path[:-1], slope[:-1] ** 2 * np.diff(position) * same_path, paths)


def path_covariance(
    path: Ints, enters: Floats, leaves: Floats, slope: Floats, weights: Floats
) -> Floats:
    """Each ratio's covariance with the weighted sum of those on its path."""
    places, change = (
        np.concatenate([enters, leaves]),
        np.concatenate([slope * weights, -slope * weights]),
    )
    order = np.lexsort((places, np.tile(path, 2)))
    # The summed slope is back at zero at the end of each path, so the gap to the next adds nothing.
    integral = np.empty(len(order))
    integral[order] = np.append(
        0, np.cumsum(np.cumsum(change[order])[:-1] * np.diff(places[order]))
    )
    return slope * (integral[len(path) :] - integral[: len(path)])
