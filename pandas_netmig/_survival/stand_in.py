"""Probabilities of surviving for census ratios, which are no probabilities themselves."""

from functools import lru_cache

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Period
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._life_tables.models import WEST, family_tables, rows_by_sex
from pandas_netmig._survival.life_table_ratios import table_ratios
from pandas_netmig._types import Bools, Floats

MOBILE_AGES = (10, 45)
"""Ages at the first census at which a national ratio says more of migration than of deaths."""
SHORTFALL_A_YEAR = 0.01
"""How far below the fitted table those ratios can lie through mortality alone."""
HAZARDS = (0.2, 10)
"""A real table's death rates over the fitted ones: wide, as age patterns differ much in youth."""
RISING_FROM = 30
"""Past the young adults' accidents, death rates rise with every age."""
LEVELS = np.arange(25, 90.1, 2.5)
"""Life expectancies, from under any country's to over."""
UNKNOWN_LEVEL = 67.5
"""For a nation without older cohorts: about the world's life expectancy in 2000."""
LAGS: dict[str | None, float] = {"female": 5.0, "male": 8.0, None: 6.5}
"""Where the old live long, adults of working age die as in a West table this many years lower.

It is about the lag of the United States. In most other countries it errs toward more deaths.
"""
LAG_BY_AGE = ([0, 15, 50, 75], [0.4, 1, 1, 0])
"""Ages at the first census, and the share of the lag at each."""
LAG_FROM = (60, 75)
"""The life expectancies over which it sets in. Below them West was fitted to real tables."""


def fitted_ratios(period: Period, keys: pd.DataFrame, start: Floats, end: Floats) -> Floats:
    """Ratios from the West model table that gives each nation's older survivors.

    Immigration hides younger adults' deaths, so theirs are raised by a lag. A nation whose
    ratios could be a life table's keeps them, since no model fits every age pattern.
    """
    west, raised = np.empty((2, *start.shape))
    age = np.array(period.bounds)[:, 0] - period.years
    for sex, rows in rows_by_sex(keys):
        ratios = _west_ratios(sex, tuple(period.bounds), period.births, period.years)
        e0 = _life_expectancy(ratios, period, start[rows], end[rows])[:, None]
        lag = LAGS[sex] * np.interp(age, *LAG_BY_AGE) * np.interp(e0, LAG_FROM, [0, 1])
        west[rows], raised[rows] = (_at_levels(ratios, e0 - years) for years in (0 * lag, lag))
    observed = divide(end, start)
    own = _is_life_table(observed, west, period)[:, None] & ~np.isnan(observed)
    return np.where(own, observed, raised)


@lru_cache(maxsize=32)
def _west_ratios(
    sex: str | None, bounds: tuple[tuple[float, float], ...], births: int, years: float
) -> Floats:
    """Levels by cohorts, with survival rising."""
    lower, upper = np.array(bounds).T
    aged = np.where(np.arange(len(lower)) < births, np.nan, years)
    tables = family_tables(WEST, sex).at_expectancies(LEVELS)
    return np.nan_to_num(table_ratios(tables.extended, lower, upper, aged))


def _life_expectancy(ratios: Floats, period: Period, start: Floats, end: Floats) -> Floats:
    """That of the West table which gives each nation's older survivors."""
    lower, upper = np.array(period.bounds).T
    old = (lower - period.years >= MOBILE_AGES[1]) | np.isinf(upper)
    expected, survivors = start[:, old] @ ratios[:, old].T, end[:, old].sum(axis=1)
    level = np.clip((expected < survivors[:, None]).sum(axis=1) - 1, 0, len(LEVELS) - 2)
    fewer, more = (expected[np.arange(len(level)), level + i] for i in (0, 1))
    part = np.clip(divide(survivors - fewer, more - fewer, empty=0), 0, 1)
    return np.where(
        expected[:, -1] == 0, UNKNOWN_LEVEL, LEVELS[level] + part * np.diff(LEVELS)[level]
    )


def _at_levels(ratios: Floats, e0: Floats) -> Floats:
    """Nations by cohorts, each at its own life expectancy."""
    place = np.interp(e0, LEVELS, np.arange(len(LEVELS)))
    cohorts = np.arange(ratios.shape[1])
    below, above = (ratios[bound(place).astype(int), cohorts] for bound in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def _is_life_table(observed: Floats, fitted: Floats, period: Period) -> Bools:
    """Mark the nations whose ratios show no trace of migration or miscounting."""
    age = np.array(period.bounds)[:, 0] - period.years
    hazard, usual = (-np.log(np.maximum(one, NEARLY_ZERO)) for one in (observed, fitted))
    mobile = (age >= MOBILE_AGES[0]) & (age < MOBILE_AGES[1])
    odd = (hazard < usual * HAZARDS[0]) | (hazard > usual * HAZARDS[1])
    odd |= (observed >= 1) | (observed == 0)
    odd |= mobile & (observed < fitted - SHORTFALL_A_YEAR * period.years)
    falling = np.diff(hazard[:, age >= RISING_FROM], axis=1) < 0
    return np.asarray(~odd.any(axis=1) & ~falling.any(axis=1))
