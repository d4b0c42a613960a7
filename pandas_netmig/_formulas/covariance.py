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
    taken: Floats
    """Its part of the national error: its ``share``, unless ``balance`` gave that out."""


def rest_of_nation(share: Floats) -> Floats:
    """The others' share, which is exactly zero for the whole nation."""
    rest = 1 - share
    rest[rest < 1e-10] = 0  # What adding all areas' shares as floats leaves over.
    return rest


def others_squares(held: Share) -> Floats:
    """The sum of the other areas' squared shares."""
    return np.clip(held.concentration - held.squares, 0, rest_of_nation(held.share) ** 2)


def remaining_relative(held: Share) -> Floats:
    """What remains of a variance that grows with the square of each area's population."""
    from_others = divide(held.taken**2, held.squares, empty=0) * others_squares(held)
    return rest_of_nation(held.taken) ** 2 + from_others


def remaining_in_step(held: Share) -> Floats:
    """What remains of a variance that grows in step with the population."""
    rest = rest_of_nation(held.share)
    if held.taken is held.share:
        return rest
    return rest_of_nation(held.taken) ** 2 + divide(held.taken**2 * rest, held.share, empty=0)


def remaining_common(held: Share) -> Floats:
    """What remains of a relative error that all areas have in common, with its sign."""
    return (1 - divide(held.taken, held.share, empty=0)).round(10)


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
