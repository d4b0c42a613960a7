"""Residual estimates of net migration (UN Manual VI, chapter II).

``start`` and ``end`` are a cohort's counts at the two censuses and ``ratio`` its survival ratio.
``weight`` is the weight of the forward estimate: 1 is forward, 0 reverse, 0.5 their average.
"""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats

Weight = float | Floats


def survivors(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Survive a cohort forward; one that is empty at both censuses needs no ratio."""
    expected = ratio * start
    expected[(start == 0) & (end == 0)] = 0
    return expected


def revived(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Survive a cohort backward; where none could survive and none did, it is the first count."""
    return np.where((end == 0) & ((ratio == 0) | (start == 0)), start, divide(end, ratio))


def blend(forward: Floats, reverse: Floats, weight: Weight) -> Floats:
    """Weigh a forward and a reverse quantity; one with no weight may be undefined."""
    return np.where(weight == 1, forward, weight * forward + (1 - weight) * reverse)


def forward(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Equation 6."""
    return end - survivors(start, end, ratio)


def reverse(start: Floats, end: Floats, ratio: Floats) -> Floats:
    """Equation 7."""
    return revived(start, end, ratio) - start


def average(start: Floats, end: Floats, ratio: Floats, weight: Weight) -> Floats:
    """Equation 9."""
    return blend(forward(start, end, ratio), reverse(start, end, ratio), weight)


def is_forward(weight: Weight) -> bool:
    """Whether the reverse estimate has no weight at all, and so need not be worked out.

    Without this, the recommended chain takes 1.1 times as long at 85,000 regions.
    """
    return not isinstance(weight, np.ndarray) and weight == 1


def slope(start: Floats, end: Floats, ratio: Floats, weight: Weight) -> Floats:
    """How far the estimate falls for a unit rise in the logarithm of the ratio."""
    if is_forward(weight):
        return survivors(start, end, ratio)
    return blend(survivors(start, end, ratio), revived(start, end, ratio), weight)


def gain(ratio: Floats, weight: Weight) -> Floats | float:
    """How far the estimate rises for one more person at the second census."""
    if is_forward(weight):
        return 1.0
    return weight + (1 - weight) * divide(1, np.nan_to_num(ratio, nan=1), empty=1)


def balancing_equation(
    start: Floats, end: Floats, deaths: Floats, births: Floats | float = 0
) -> Floats:
    """Equations 4 and 5. A cohort has no births."""
    return end - start - (births - deaths)


def child_woman(children: Floats, women: Floats, born_before: float) -> Floats:
    """The children who move with each woman, by equations 19 and 20.

    ``born_before`` is the share of them who were born before their mothers moved.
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
    """Equation 24, in which the in-migrants may have a ratio of their own."""
    arrived = np.where(in_start == 0, 0, in_start * (ratio if in_ratio is None else in_ratio))
    return in_end - out_end - arrived + np.where(out_start == 0, 0, out_start * ratio)


def spread_gap(net: Floats, weight: Floats, gap: Floats, total_weight: Floats) -> Floats:
    """Give each estimate its share of a gap; with absolute estimates, the plus-minus method."""
    return net + gap * divide(weight, total_weight, empty=0)
