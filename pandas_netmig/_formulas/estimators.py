"""Residual estimates of net migration (UN Manual VI, chapter II).

``start`` (``P0``) and ``end`` (``P1``) are a cohort's counts at the two censuses, in people.
``ratio`` (``S``) is its survival ratio over the period, and has no unit. ``weight`` (``w``) is the
weight of the forward estimate: 1 is forward, 0 is reverse, and 0.5 is their average. Estimates are
net migrants over the whole period, and are positive for in-migration.
"""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats

Weight = float | Floats


def survivors(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Return the people expected at the second census without migration: ``S * P0``.

    A cohort that is empty at both censuses gives zero, even if its ratio is missing.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 6.
    """
    expected = ratio * start
    expected[(start == 0) & (end == 0)] = 0
    return expected


def revived(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Return the people expected at the first census by reverse survival: ``P1 / S``.

    Where ``P1`` is zero and either ``S`` or ``P0`` is zero too, the result is ``P0``.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 7.
    """
    return np.where((end == 0) & ((ratio == 0) | (start == 0)), start, divide(end, ratio))


def blend(forward: Floats, reverse: Floats, weight: Weight) -> Floats:
    """Return ``w * forward + (1 - w) * reverse``. Where ``w`` is 1, ``reverse`` may be NaN."""
    return np.where(weight == 1, forward, weight * forward + (1 - weight) * reverse)


def forward(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Return the forward estimate, in people: ``P1 - S * P0``.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 6.
    """
    return end - survivors(start, end, ratio)


def reverse(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Return the reverse estimate, in people: ``P1 / S - P0``.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 7.
    """
    return revived(start, end, ratio) - start


def average(start: Floats, end: Floats, ratio: Floats, weight: Weight) -> Floats:
    """Return the average estimate, in people: ``w * (P1 - S * P0) + (1 - w) * (P1 / S - P0)``.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 9, in which ``w`` is 0.5.
    """
    return blend(forward(start, end, ratio), reverse(start, end, ratio), weight)


def is_forward(weight: Weight) -> bool:
    """Tell whether the reverse estimate has no weight in any row, and so need not be computed.

    Without this shortcut, the recommended chain takes 1.1 times as long at 85,000 regions.
    """
    return not isinstance(weight, np.ndarray) and weight == 1


def slope(start: Floats, end: Floats, ratio: Floats, weight: Weight) -> Floats:
    """Return the fall in the estimate, in people, for a unit rise in ``log(S)``.

    It is ``w * S * P0 + (1 - w) * P1 / S``, which is minus the derivative of ``average``.

    References
    ----------
    This formula is the package's own.
    """
    if is_forward(weight):
        return survivors(start, end, ratio)
    return blend(survivors(start, end, ratio), revived(start, end, ratio), weight)


def gain(ratio: Floats, weight: Weight) -> Floats | float:
    """Return the rise in the estimate, in people, for one more person at the second census.

    It is ``w + (1 - w) / S``, the derivative of ``average``. A zero or missing ``S`` counts as 1.

    References
    ----------
    This formula is the package's own.
    """
    if is_forward(weight):
        return 1.0
    return weight + (1 - weight) * divide(1, np.nan_to_num(ratio, nan=1), empty=1)


def balancing_equation(
    start: Floats, end: Floats, deaths: Floats, births: Floats | float = 0
) -> Floats:
    """Return net migration by the balancing equation: ``P1 - P0 - (births - deaths)``.

    All terms are numbers of people, and births and deaths cover the whole period. For a cohort,
    ``births`` is zero.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 4 and 5.
    """
    return end - start - (births - deaths)


def child_woman(children: Floats, women: Floats, born_before: float) -> Floats:
    """Return the number of children who move with each woman: ``born_before * children / women``.

    ``children`` and ``women`` are counts at the second census. ``born_before`` is the share of the
    children who were born before their mothers moved. For a ten-year period it is 1/4 at ages 0-4
    and 3/4 at ages 5-9.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 19 and 20.
    """
    return born_before * np.where(children == 0, 0, divide(children, women))


def lifetime_change(
    in_start: Floats,
    out_start: Floats,
    in_end: Floats,
    out_end: Floats,
    ratio: Floats,
    in_ratio: Floats | None = None,
) -> Floats:
    """Return net migration from lifetime migrants, in people: ``(I1 - O1) - (Si * I0 - S * O0)``.

    ``I`` counts lifetime in-migrants and ``O`` lifetime out-migrants, at the first census (0) and
    the second (1). ``Si`` is ``in_ratio``, the in-migrants' own survival ratio. By default it
    equals ``S``, as in the manual.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 24.
    """
    arrived = np.where(in_start == 0, 0, in_start * (ratio if in_ratio is None else in_ratio))
    return in_end - out_end - arrived + np.where(out_start == 0, 0, out_start * ratio)


def prorate_gap(net: Floats, weight: Floats, gap: Floats, total_weight: Floats) -> Floats:
    """Add a prorated share of a gap to each estimate: ``net + gap * weight / total_weight``.

    ``net``, ``gap`` and the result are in people. With ``abs(net)`` as the weight, this is the
    plus-minus method.

    References
    ----------
    Australian Bureau of Statistics (1999). *Demographic Estimates and Projections: Concepts,
    Sources and Methods*, appendix 7, on the plus-minus method.
    """
    return net + gap * divide(weight, total_weight, empty=0)
