"""The variance of sums of estimates.

A census ratio spreads each area's error ``e`` over the nation, so a set of areas with a ``share``
of the cohort is left with ``(1 - share) * its own e - share * the others' e``. The others' errors
are taken to scale as its own do. ``squares`` is the sum of its areas' squared shares and
``concentration`` the same over the nation. With life-table ratios all three are zero.
"""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats, Ints


def rest_of_nation(share: Floats) -> Floats:
    """The others' share, which is exactly zero for the whole nation.

    It is also what remains of a variance that grows in step with the population.
    """
    rest = 1 - share
    rest[rest < 1e-10] = 0
    return rest


def others_squares(share: Floats, squares: Floats, concentration: Floats) -> Floats:
    """The sum of the other areas' squared shares."""
    return np.clip(concentration - squares, 0, rest_of_nation(share) ** 2)


def remaining_relative(share: Floats, squares: Floats, concentration: Floats) -> Floats:
    """What remains of a variance that grows with the square of each area's population."""
    others = others_squares(share, squares, concentration)
    return rest_of_nation(share) ** 2 + divide(share**2, squares, empty=1) * others


def path_variance(path: Ints, position: Floats, change: Floats, paths: int) -> Floats:
    """The variance of sums of ratios that share a life table's steps.

    Lay the independent steps end to end, each as long as its variance. A ratio's error is the sum
    of a stretch of that path, so two ratios covary by the length they share. The inputs are the
    points, sorted by path and position, where the summed slope changes by ``change``.
    """
    slope = np.cumsum(change)
    same_path = path[1:] == path[:-1]
    return np.bincount(path[:-1], slope[:-1] ** 2 * np.diff(position) * same_path, paths)
