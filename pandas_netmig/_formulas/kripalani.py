"""Kripalani's independent rate of migration, with in-migration positive.

Variances come in two parts: chance in the area's deaths, and chance in the nation's.
"""

from typing import NamedTuple

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


class Symbols(NamedTuple):
    """The paper's quantities for each cohort."""

    start: Floats
    w: Floats
    """Survival against migration."""
    k: Floats
    """The enumeration factor."""
    p: Floats
    """The area's life-table ratio."""
    area: Floats
    """The relative variance of survival in the area."""
    nation: Floats
    """The same in the nation."""


def migration_factor(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """``W = (Ri/R) * (P/Pi)``."""
    return divide(end, start * k * p)


def migrants(start: Floats, end: Floats, k: Floats, p: Floats) -> Floats:
    """Equation 27, with ``start * W`` written out so that an area may start empty."""
    return migrants_per_unit_rate(divide(end, k * p) - start, k, p)


def migrants_per_unit_rate(start: Floats, k: Floats, p: Floats) -> Floats:
    """The factor on ``W - 1`` in equation 27."""
    return start / 6 * (2 + p + k + 2 * k * p)


def survival_variance(count: Floats, ratio: Floats) -> Floats:
    """Equations 12 and 14."""
    return divide(1 - ratio, count * ratio)


def number_variances(symbols: Symbols) -> tuple[Floats, Floats]:
    """The delta method on equation 27, with every covariance term."""
    start, w, k, p, area, nation = symbols
    scale = start**2 / 36
    return (
        scale * area * (p * (1 + 2 * k) + w * (2 + k)) ** 2,
        scale * nation * (k * (1 + 2 * p) + w * (2 + p)) ** 2,
    )


def equation_32_variances(symbols: Symbols) -> tuple[Floats, Floats]:
    """Equation 32 as printed, which drops covariance terms."""
    start, w, k, p, area, nation = symbols
    scale = start**2 / 36
    return (
        scale * area * (p**2 * (1 + 2 * k) ** 2 + w**2 * (2 - k) ** 2),
        scale * nation * (k**2 * (2 * p - 1) ** 2 + w**2 * (2 + p) ** 2),
    )
