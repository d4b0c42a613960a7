"""Sharing events out along the Lexis diagram, for UN Manual VI's equation 5."""

from collections.abc import Callable

import numpy as np

from pandas_netmig._types import Floats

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
