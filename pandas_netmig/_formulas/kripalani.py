"""Kripalani's independent rate of migration, with in-migration positive.

The paper's sign is the opposite. ``start`` (``P0``) and ``end`` (``P1``) are a cohort's counts in
an area at the two censuses, in people. ``R`` and ``Ri`` are the census ratios of the nation and of
the area, and ``P`` and ``Pi`` (``p``) are their life-table ratios. ``K = R / P`` (``k``) is the
enumeration factor. Ratios and factors cover the whole period, and have no unit.

Each variance has two parts: chance in the area's deaths, and chance in the nation's deaths.
"""

from typing import NamedTuple

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


class Symbols(NamedTuple):
    """The paper's quantities for each cohort."""

    start: Floats
    w: Floats
    """``W``, the independent ratio of survival against migration."""
    k: Floats
    """``K``, the enumeration factor."""
    p: Floats
    """``Pi``, the area's life-table ratio."""
    area: Floats
    """``si``, the relative variance of survival in the area."""
    nation: Floats
    """``s0``, the relative variance of survival in the nation."""


def migration_factor(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """Return the factor by which migration alone multiplies a cohort: ``W = (Ri / R) * (P / Pi)``.

    It is computed as ``P1 / (P0 * K * Pi)``, and has no unit. The independent rate is ``W - 1``.

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equations 18 and
    19.
    """
    return divide(end, start * k * p)


def migrants(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """Return the number of net migrants: ``P0 / 6 * (W - 1) * (2 + Pi + K + 2 * K * Pi)``.

    ``P0 * W`` is computed as ``P1 / (K * Pi)``, so that an area may start empty.

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equation 27.
    """
    return migrants_per_unit_rate(divide(end, k * p) - start, k, p)


def migrants_per_unit_rate(start: Floats, k: Floats, p: Floats) -> Floats:
    """Return the migrants for each unit of ``W - 1``: ``P0 / 6 * (2 + Pi + K + 2 * K * Pi)``.

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equation 27.
    """
    return start / 6 * (2 + p + k + 2 * k * p)


def survival_variance(count: Floats, ratio: Floats) -> Floats:
    """Return the relative variance of binomial survival: ``(1 - ratio) / (count * ratio)``.

    ``count`` is the number of people at risk, and ``ratio`` is their survival probability. The
    result has no unit.

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equations 12 and
    14.
    """
    return divide(1 - ratio, count * ratio)


def number_variances(symbols: Symbols) -> tuple[Floats, Floats]:
    """Return the area's and the nation's parts of the variance of ``migrants``, in people squared.

    They follow from the delta method, with every covariance term::

        area   = P0**2 / 36 * si * (Pi * (1 + 2 * K) + W * (2 + K))**2
        nation = P0**2 / 36 * s0 * (K * (1 + 2 * Pi) + W * (2 + Pi))**2

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equation 27.

    This variance of that equation is the package's own.
    """
    start, w, k, p, area, nation = symbols
    scale = start**2 / 36
    return (
        scale * area * (p * (1 + 2 * k) + w * (2 + k)) ** 2,
        scale * nation * (k * (1 + 2 * p) + w * (2 + p)) ** 2,
    )


def equation_32_variances(symbols: Symbols) -> tuple[Floats, Floats]:
    """Return the same two parts as ``number_variances``, as the paper prints them.

    The printed form drops covariance terms. Both parts are in people squared::

        area   = P0**2 / 36 * si * (Pi**2 * (1 + 2 * K)**2 + W**2 * (2 - K)**2)
        nation = P0**2 / 36 * s0 * (K**2 * (2 * Pi - 1)**2 + W**2 * (2 + Pi)**2)

    References
    ----------
    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equation 32.
    """
    start, w, k, p, area, nation = symbols
    scale = start**2 / 36
    return (
        scale * area * (p**2 * (1 + 2 * k) ** 2 + w**2 * (2 - k) ** 2),
        scale * nation * (k**2 * (2 * p - 1) ** 2 + w**2 * (2 + p) ** 2),
    )
