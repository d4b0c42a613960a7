"""Kripalani's independent rate of migration, with in-migration positive.

``w`` is survival against migration, ``k`` the enumeration factor, and ``p`` the area's life-table
ratio. Variances come in two parts: chance in the area's deaths, and chance in the nation's.
"""

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


def migration_factor(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """``W = (Ri/R) * (P/Pi)``."""
    return divide(end, start * k * p)


def migrants(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """Equation 27, with ``start * W`` written out so that an area may start empty."""
    return migrants_per_unit_rate(divide(end, k * p) - start, k, p)


def migrants_per_unit_rate(start: Floats, k: Floats, p: Floats) -> Floats:
    """The factor on ``W - 1`` in equation 27."""
    return start / 6 * (2 + p + k + 2 * k * p)


def relative_variance(count: Floats, ratio: Floats) -> Floats:
    """Equations 12 and 14."""
    return divide(1 - ratio, count * ratio)


def number_variances(
    start: Floats, w: Floats, k: Floats, p: Floats, area: Floats, nation: Floats
) -> tuple[Floats, Floats]:
    """The variance of the number of migrants, with every covariance term."""
    scale = start**2 / 36
    return (
        scale * area * (p * (1 + 2 * k) + w * (2 + k)) ** 2,
        scale * nation * (k * (1 + 2 * p) + w * (2 + p)) ** 2,
    )


def equation_32_variances(
    start: Floats, w: Floats, k: Floats, p: Floats, area: Floats, nation: Floats
) -> tuple[Floats, Floats]:
    """The variance of the number as printed, which drops covariance terms."""
    scale = start**2 / 36
    return (
        scale * area * (p**2 * (1 + 2 * k) ** 2 + w**2 * (2 - k) ** 2),
        scale * nation * (k**2 * (2 * p - 1) ** 2 + w**2 * (2 + p) ** 2),
    )
