"""The variance of sums of estimates.

A census ratio spreads each area's error ``e`` over the nation, so a set of areas with a ``share``
of the cohort is left with ``(1 - share) * its own e - share * the others' e``. The others' errors
are taken to scale as its own do. This follows from UN Manual VI's equation 13, and is in no paper.
"""

from typing import NamedTuple

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats, Ints


class Share(NamedTuple):
    """What a set of areas holds of a national cohort. With life-table ratios all are zero."""

    share: Floats
    squares: Floats
    """The sum of its areas' squared shares."""
    concentration: Floats
    """The same over the nation."""


def rest_of_nation(share: Floats) -> Floats:
    """The others' share, which is exactly zero for the whole nation.

    It is also what remains of a variance that grows in step with the population.
    """
    rest = 1 - share
    rest[rest < 1e-10] = 0  # What adding all areas' shares as floats leaves over.
    return rest


def others_squares(held: Share) -> Floats:
    """The sum of the other areas' squared shares."""
    return np.clip(held.concentration - held.squares, 0, rest_of_nation(held.share) ** 2)


def remaining_relative(held: Share) -> Floats:
    """What remains of a variance that grows with the square of each area's population."""
    from_others = divide(held.share**2, held.squares, empty=1) * others_squares(held)
    return rest_of_nation(held.share) ** 2 + from_others


def path_variance(path: Ints, position: Floats, change: Floats, paths: int) -> Floats:
    """The variance of sums of ratios that share a life table's steps.

    Lay the independent steps end to end, each as long as its variance. A ratio's error is the sum
    of a stretch of that path, so two ratios covary by the length they share. The inputs are the
    points, sorted by path and position, where the summed slope changes by ``change``.
    """
    slope = np.cumsum(change)
    same_path = path[1:] == path[:-1]
    return np.bincount(path[:-1], slope[:-1] ** 2 * np.diff(position) * same_path, paths)
