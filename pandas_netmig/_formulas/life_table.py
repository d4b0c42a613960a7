"""Life-table functions, and the sharing of events along the Lexis diagram.

Arrays are tables by age groups, and ``edges`` bound the groups.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._types import Floats

GOMPERTZ_SLOPE = 0.095
"""How fast the logarithm of the death rate rises with a year of age: Greville's constant."""
HIGHEST_RATE = 0.8
"""Death rates level off at the oldest ages, where about half die each year."""


def _years_before_death(mx: Floats, edges: Floats, given: Floats | None) -> Floats:
    """``ax`` of closed groups. Unless given it is Greville's, but for infancy and high rates."""
    n = np.diff(edges)
    greville = n / 2 - n**2 / 12 * (mx - GOMPERTZ_SLOPE)
    high = np.maximum(mx, 1 / n)
    # Where Greville's series fails, deaths at a constant rate. The 500 keeps exp finite.
    ax = np.where(n * mx > 2, 1 / high - n / np.expm1(np.minimum(n * high, 500)), greville)
    # Keyfitz and Flieger's rules of thumb for 1-4, 5-9 and infants, whose deaths come early.
    ax = np.where(edges[:-1] == 1, np.where(n == 4, 1.5, ax), ax)
    ax = np.where((edges[:-1] == 5) & (n > 1), n / 2, ax)
    if edges[0] == 0:
        ax[:, 0] = np.minimum(0.07 + 1.7 * mx[:, 0], 0.35) if n[0] == 1 else 0.18 * n[0]
    # Deaths never crowd into the last quarter of a group; only a very wide one suggests it.
    ax = np.minimum(ax, 0.75 * n)
    return ax if given is None else np.where(np.isnan(given), ax, given)


def dying_from_rates(mx: Floats, edges: Floats, ax: Floats | None = None) -> Floats:
    """``qx`` of closed groups."""
    n = np.diff(edges)
    return np.minimum(n * mx / (1 + (n - _years_before_death(mx, edges, ax)) * mx), 1)


def survivors_from_dying(qx: Floats) -> Floats:
    """``lx`` at every boundary of closed groups, on a radix of 1."""
    return np.hstack([np.ones((len(qx), 1)), np.cumprod(1 - qx, axis=1)])


def years_from_survivors(
    lx: Floats, edges: Floats, mx: Floats | None = None, ax: Floats | None = None
) -> Floats:
    """``Lx`` of closed groups, from ``lx`` at every boundary."""
    n = np.diff(edges)
    if mx is None:
        mx = -np.log(np.maximum(divide(lx[:, 1:], lx[:, :-1], empty=0), NEARLY_ZERO)) / n
    return n * lx[:, 1:] - _years_before_death(mx, edges, ax) * np.diff(lx, axis=1)


def survivors_from_years(lived: Floats, edges: Floats, radix: Floats) -> Floats:
    """``lx`` at every boundary, between the mean survivors of the closed groups on either side."""
    n = np.diff(edges)
    mean = lived / n
    inner = (mean[:, :-1] * n[1:] + mean[:, 1:] * n[:-1]) / (n[:-1] + n[1:])
    lx = np.hstack([radix[:, None], inner])
    if edges[0] == 0 and len(n) > 1:
        # Infants die early, so the first group's mean lies four fifths of the way to its end.
        lx[:, 1] = np.maximum(mean[:, 1], mean[:, 0] - 0.25 * (radix - mean[:, 0]))
    return np.hstack([lx, np.clip(2 * mean[:, -1:] - lx[:, -1:], 0, mean[:, -1:])])


def _gompertz_survivors(rate: Floats, years: Floats) -> Floats:
    """The share alive after some years, for a death rate that rises and then levels off."""
    rate = np.clip(rate, 1e-6, HIGHEST_RATE)[:, None]
    rising = np.minimum(years, np.log(HIGHEST_RATE / rate) / GOMPERTZ_SLOPE)
    hazard = rate * np.expm1(GOMPERTZ_SLOPE * rising) / GOMPERTZ_SLOPE
    return np.exp(-hazard - HIGHEST_RATE * (years - rising))


_RATES = np.geomspace(1e-4, HIGHEST_RATE, 200)
"""A grid of death rates at the open age, off which life expectancies are read."""


@cache
def _by_tenths() -> Floats:
    """The years lived in each tenth of a year past the open age, for each of those rates.

    Without the cache, a chain from a life table on 3,143 regions takes 1.15 times as long.
    """
    return _gompertz_survivors(_RATES, np.arange(0.05, 160, 0.1)) / 10


def open_expectancy(last_rate: Floats, last_width: float) -> Floats:
    """Life expectancy in the open group, from the death rate of the last closed one."""
    rate = last_rate * np.exp(GOMPERTZ_SLOPE * last_width / 2)
    return np.interp(rate, _RATES, _by_tenths().sum(axis=1))


def gompertz_continuation(expectancy: Floats, years: Floats) -> tuple[Floats, Floats]:
    """An open group's survivors at some years past its start, and the share of its life from each.

    The death rate starts where it must to give the group's life expectancy.
    """
    lived = np.add.reduceat(_by_tenths(), (10 * years).astype(int), axis=1)[::-1]
    total = lived.sum(axis=1)

    def read(grid: Floats) -> Floats:
        return np.column_stack([np.interp(expectancy, total, column) for column in grid.T])

    return read(_gompertz_survivors(_RATES, years)[::-1]), read(lived / total[:, None])


def within_group(part: Floats, dead_share: Floats) -> tuple[Floats, Floats]:
    """The share of a group's deaths that have happened ``part`` of the way in, and its integral.

    ``dead_share`` is the mean of that share, which ``Lx`` fixes. Deaths follow a straight line
    where they can, and otherwise, as in infancy, a power of age.
    """
    bend, power = 6 * (dead_share - 0.5), 1 / dead_share - 1
    straight = np.abs(bend) <= 1
    dead = np.where(straight, part + bend * part * (1 - part), part**power)
    area = part**2 / 2 + bend * (part**2 / 2 - part**3 / 3)
    return dead, np.where(straight, area, part ** (power + 1) / (power + 1))


def brass_shift(lx: Floats, alpha: Floats) -> Floats:
    """Add ``alpha`` to Brass's logit, ``log((1 - lx) / lx) / 2``; positive is higher mortality."""
    return lx / (lx + np.exp(2 * alpha)[:, None] * (1 - lx))


Curve = Callable[[Floats], Floats]


def stationary_deaths(
    survivors: Floats, years_above: Curve, waits: Floats, ages: Floats, cohorts: Floats
) -> Floats:
    """The deaths in each date-by-age rectangle and cohort, for a life table with one birth a year.

    All three are boundaries: ``waits`` of time, as years before the second census; ``ages`` of the
    age at death; and ``cohorts`` of the age at that census. ``survivors`` is ``l`` at those
    ages, and ``years_above`` gives ``T`` at any. The result is dates by ages by cohorts.
    """
    # At a moment, l(0) - l(x) die each year under age x. Those under both an age and a cohort's
    # limit are under the lower of the two, and the integral of that l over time follows from T.
    limit, age = cohorts - waits[:, None, None], ages[:, None]
    lower = np.clip(limit, 0, age)
    alive = limit.clip(max=0) - years_above(lower) + survivors[:, None] * (limit - age).clip(min=0)
    deaths = -np.diff(np.diff(np.diff(alive, axis=0), axis=1), axis=2)
    return np.where(deaths < 1e-12, 0, deaths)  # What is left of subtracting equal sums.


def birth_shares(dates: Floats, end: float, cohorts: Floats) -> Floats:
    """The share of the births of each span of dates that each cohort holds."""
    born_by = np.clip((end - cohorts - dates[:-1, None]) / np.diff(dates)[:, None], 0, 1)
    return -np.diff(born_by, axis=1)
