"""Life-table functions, and the allocation of births and deaths to cohorts on the Lexis diagram.

Arrays are tables by age groups. ``edges`` are the exact ages that bound the groups, and ``n`` is a
group's width, both in years. ``mx`` is deaths per person-year, ``qx`` is the probability of dying,
and ``lx`` is the survivors at an exact age. ``Lx`` is the person-years lived in a group, and ``ax``
is the mean years lived in it by those who die in it.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._types import Floats

GOMPERTZ_SLOPE = 0.095
"""The rise in the logarithm of the death rate for each year of age. It is the constant of
Greville's formula, and is a conventional value that was not fitted here."""
HIGHEST_RATE = 0.8
"""The death rate at which mortality levels off at the oldest ages, where about half die each year.
It was chosen by judgement."""


def _years_before_death(mx: Floats, edges: Floats, given: Floats | None) -> Floats:
    """Return ``ax`` for closed age groups, in years. Any values that are ``given`` are kept.

    Greville's formula is ``n / 2 - n**2 / 12 * (mx - GOMPERTZ_SLOPE)``. Other rules replace it for
    a group that starts at birth, for ages 1-4 and 5-9, and where ``n * mx`` exceeds 2.

    References
    ----------
    Greville's formula, as described in the R package DemoTools, ``lt_a_un``.

    Keyfitz, N. and Flieger, W. (1990). *World Population Growth and Aging*, for infants, as
    described in the R package demogR, ``keyfitz``.
    """
    n = np.diff(edges)
    greville = n / 2 - n**2 / 12 * (mx - GOMPERTZ_SLOPE)
    high = np.maximum(mx, 1 / n)
    # Where Greville's series fails, the death rate is taken as constant. The 500 keeps exp finite.
    ax = np.where(n * mx > 2, 1 / high - n / np.expm1(np.minimum(n * high, 500)), greville)
    # Keyfitz and Flieger's rules of thumb for 1-4, 5-9 and infants, whose deaths come early.
    ax = np.where(edges[:-1] == 1, np.where(n == 4, 1.5, ax), ax)
    ax = np.where((edges[:-1] == 5) & (n > 1), n / 2, ax)
    if edges[0] == 0:
        ax[:, 0] = np.minimum(0.07 + 1.7 * mx[:, 0], 0.35) if n[0] == 1 else 0.18 * n[0]
    # Deaths never crowd into the last quarter of a group, as the formula implies for a wide group.
    ax = np.minimum(ax, 0.75 * n)
    return ax if given is None else np.where(np.isnan(given), ax, given)


def dying_from_rates(mx: Floats, edges: Floats, ax: Floats | None = None) -> Floats:
    """Return ``qx`` for closed age groups: ``n * mx / (1 + (n - ax) * mx)``, at most 1.

    ``mx`` is in deaths per person-year. ``ax`` is in years, and by default is Greville's.

    References
    ----------
    The life-table identity, as described in the R package DemoTools, ``lt_id_ma_q``.
    """
    n = np.diff(edges)
    return np.minimum(n * mx / (1 + (n - _years_before_death(mx, edges, ax)) * mx), 1)


def survivors_from_dying(qx: Floats) -> Floats:
    """Return ``lx`` at every boundary, on a radix of 1: ``l(x + n) = l(x) * (1 - qx)``.

    References
    ----------
    The life-table identity, as described in the R package DemoTools, ``lt_id_q_l``.
    """
    return np.hstack([np.ones((len(qx), 1)), np.cumprod(1 - qx, axis=1)])


def years_from_survivors(
    lx: Floats, edges: Floats, mx: Floats | None = None, ax: Floats | None = None
) -> Floats:
    """Return ``Lx`` for closed age groups: ``n * l(x + n) + ax * (l(x) - l(x + n))``.

    The result is in person-years, on the radix of ``lx``. ``ax`` is by default Greville's, for
    which ``mx`` is by default ``-log(l(x + n) / l(x)) / n``.

    References
    ----------
    The life-table identity, as described in the R package DemoTools, ``lt_id_lda_L``.
    """
    n = np.diff(edges)
    if mx is None:
        mx = -np.log(np.maximum(divide(lx[:, 1:], lx[:, :-1], empty=0), NEARLY_ZERO)) / n
    return n * lx[:, 1:] - _years_before_death(mx, edges, ax) * np.diff(lx, axis=1)


def survivors_from_years(lived: Floats, edges: Floats, radix: Floats) -> Floats:
    """Return ``lx`` at every boundary, from the person-years ``lived`` in closed age groups.

    ``Lx / n`` is a group's mean number of survivors, on the given ``radix``. At the boundary
    between a lower group 1 and an upper group 2, these means are interpolated linearly::

        lx = (n2 * L1 / n1 + n1 * L2 / n2) / (n1 + n2)

    The last boundary is extrapolated, and the end of a group that starts at birth has its own rule.

    References
    ----------
    This interpolation is the package's own.
    """
    n = np.diff(edges)
    mean = lived / n
    inner = (mean[:, :-1] * n[1:] + mean[:, 1:] * n[:-1]) / (n[:-1] + n[1:])
    lx = np.hstack([radix[:, None], inner])
    if edges[0] == 0 and len(n) > 1:
        # Infants die early, so the first group's mean is four fifths of the way down to its end.
        lx[:, 1] = np.maximum(mean[:, 1], mean[:, 0] - 0.25 * (radix - mean[:, 0]))
    return np.hstack([lx, np.clip(2 * mean[:, -1:] - lx[:, -1:], 0, mean[:, -1:])])


def _gompertz_survivors(rate: Floats, years: Floats) -> Floats:
    """Return the share alive after some years, if the death rate rises and then levels off."""
    rate = np.clip(rate, 1e-6, HIGHEST_RATE)[:, None]
    rising = np.minimum(years, np.log(HIGHEST_RATE / rate) / GOMPERTZ_SLOPE)
    hazard = rate * np.expm1(GOMPERTZ_SLOPE * rising) / GOMPERTZ_SLOPE
    return np.exp(-hazard - HIGHEST_RATE * (years - rising))


_RATES = np.geomspace(1e-4, HIGHEST_RATE, 200)
"""A grid of death rates at the start of the open-ended group, on which results are interpolated."""


@cache
def _by_tenths() -> Floats:
    """Return the person-years in each tenth of a year of the open-ended group, for each grid rate.

    Without the cache, a chain from a life table on 3,143 regions takes 1.15 times as long.
    """
    return _gompertz_survivors(_RATES, np.arange(0.05, 160, 0.1)) / 10


def open_expectancy(last_rate: Floats, last_width: float) -> Floats:
    """Return the life expectancy in the open-ended age group, in years, by Gompertz's law.

    ``last_rate`` is the death rate of the last closed group, per person-year, and ``last_width`` is
    that group's width in years. At ``t`` years into the open-ended group::

        m(t) = min(last_rate * exp(GOMPERTZ_SLOPE * (last_width / 2 + t)), HIGHEST_RATE)
        l(t) = exp(-integral of m from 0 to t)

    The life expectancy is the integral of ``l(t)``.

    References
    ----------
    Extrapolation by Gompertz's law, as described in the R package DemoTools,
    ``lt_rule_m_extrapolate``.

    The fixed slope and the ceiling are the package's own.
    """
    rate = last_rate * np.exp(GOMPERTZ_SLOPE * last_width / 2)
    return np.interp(rate, _RATES, _by_tenths().sum(axis=1))


def gompertz_continuation(expectancy: Floats, years: Floats) -> tuple[Floats, Floats]:
    """Split an open-ended age group by Gompertz's law, keeping its life expectancy.

    The death rate at ``t`` years into the group is
    ``min(m * exp(GOMPERTZ_SLOPE * t), HIGHEST_RATE)``, where ``m`` is chosen to give the life
    ``expectancy``, in years. The first result is the share of the group's entrants who are alive at
    each of ``years``. The second is the share of the group's person-years that are lived from each
    of ``years`` to the next.

    References
    ----------
    Extrapolation by Gompertz's law, as described in the R package DemoTools,
    ``lt_rule_m_extrapolate``.

    The fixed slope and the ceiling are the package's own.
    """
    lived = np.add.reduceat(_by_tenths(), (10 * years).astype(int), axis=1)[::-1]
    total = lived.sum(axis=1)

    def read(grid: Floats) -> Floats:
        return np.column_stack([np.interp(expectancy, total, column) for column in grid.T])

    return read(_gompertz_survivors(_RATES, years)[::-1]), read(lived / total[:, None])


def within_group(part: Floats, dead_share: Floats) -> tuple[Floats, Floats]:
    """Return the share ``F(u)`` of an age group's deaths that occur by ``u``, and its integral.

    ``u`` is ``part``, the fraction of the group's width. ``dead_share`` (``f``) is the mean of
    ``F`` over the group, which ``Lx`` determines. None of these has a unit. The density of deaths
    is linear in age where it can be, and otherwise, as in infancy, is a power of age::

        F(u) = u + b * u * (1 - u)    with b = 6 * (f - 0.5), if abs(b) <= 1
        F(u) = u**(1 / f - 1)         otherwise

    References
    ----------
    This interpolation is the package's own.
    """
    bend, power = 6 * (dead_share - 0.5), 1 / dead_share - 1
    straight = np.abs(bend) <= 1
    dead = np.where(straight, part + bend * part * (1 - part), part**power)
    area = part**2 / 2 + bend * (part**2 / 2 - part**3 / 3)
    return dead, np.where(straight, area, part ** (power + 1) / (power + 1))


def brass_shift(lx: Floats, alpha: Floats) -> Floats:
    """Return ``lx`` after adding ``alpha`` to Brass's logit, ``log((1 - lx) / lx) / 2``.

    The result is ``lx / (lx + exp(2 * alpha) * (1 - lx))``, on a radix of 1. ``alpha`` has no unit,
    and a positive value raises mortality. The model's slope, beta, is 1.

    References
    ----------
    Brass, W. and Coale, A. J. (1968). Methods of analysis and estimation. In *The Demography of
    Tropical Africa*, as described in the R package poputils, ``e0_to_lifetab_logit``.
    """
    return lx / (lx + np.exp(2 * alpha)[:, None] * (1 - lx))


Curve = Callable[[Floats], Floats]


def stationary_deaths(
    survivors: Floats, years_above: Curve, waits: Floats, ages: Floats, cohorts: Floats
) -> Floats:
    """Return the deaths by date, age and cohort in a stationary population with one birth a year.

    Each entry covers the part of the Lexis diagram that lies in one span of dates, one age group
    and one cohort. If that part runs from age ``a(t)`` to age ``b(t)`` at time ``t``, its deaths
    are the integral of ``l(a(t)) - l(b(t))`` over ``t``.

    Three arguments are boundaries, in years: ``waits`` of the time before the second census,
    ``ages`` of the age at death, and ``cohorts`` of the age at the second census. ``survivors`` is
    ``l(x)`` at ``ages``, and ``years_above`` gives ``T(x)`` at any age.

    References
    ----------
    This formula is the package's own.
    """
    # Deaths under age x occur at the rate l(0) - l(x) a year. To be under both an age boundary and
    # a cohort boundary is to be under the lower one. T gives the integral of its l over time.
    limit, age = cohorts - waits[:, None, None], ages[:, None]
    lower = np.clip(limit, 0, age)
    alive = limit.clip(max=0) - years_above(lower) + survivors[:, None] * (limit - age).clip(min=0)
    deaths = -np.diff(np.diff(np.diff(alive, axis=0), axis=1), axis=2)
    return np.where(deaths < 1e-12, 0, deaths)  # Subtraction leaves floating-point error.


def birth_shares(dates: Floats, end: float, cohorts: Floats) -> Floats:
    """Return the share of each span's births that belongs to each cohort, as spans by cohorts.

    ``dates`` bound the spans and ``end`` is the second census, in decimal years. ``cohorts`` are
    boundaries of age at that census. Births are taken as even within a span, so a cohort aged ``a``
    to ``b`` gets ``overlap(span, [end - b, end - a]) / length(span)``.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 15 and 16, for the births of a cohort.

    Prorating a span of births between cohorts is the package's own step.
    """
    born_by = np.clip((end - cohorts - dates[:-1, None]) / np.diff(dates)[:, None], 0, 1)
    return -np.diff(born_by, axis=1)
