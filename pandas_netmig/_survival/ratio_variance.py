"""The relative variance of life-table ratios, from the deaths behind the table."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pandas_netmig._census.cohorts import CohortAges, Pool
from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK, NEARLY_ZERO, divide
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH, person_year_slopes, step_variance
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table_ratios import Use, group_ratios, years_lived
from pandas_netmig._types import Floats, Ints

NUDGE = 0.01
"""The rise in the open group's life expectancy by which slopes within that group are measured."""


@dataclass(frozen=True)
class Sampled:
    """Life tables with the deaths behind them, which may have age groups of their own."""

    tables: LifeTables
    edges: Floats
    deaths: Floats
    poisson: bool = False

    def deaths_between(self, lower: Floats, upper: Floats) -> Floats:
        """Deaths between exact ages, a group's being shared out as the table's own are."""
        ages, at = np.unique(
            np.round(np.concatenate([lower, upper]), AGE_PLACES), return_inverse=True
        )
        group = np.clip(np.searchsorted(self.edges, ages, "right") - 1, 0, len(self.edges) - 2)
        alive = self.tables.survivors(self.edges)
        dead = alive[:, group] - self.tables.survivors(ages)
        part = divide(dead, alive[:, group] - alive[:, group + 1], empty=0.5)
        part[:, ages == self.edges[group]] = 0
        part[:, ages == self.edges[group + 1]] = 1
        part[:, (ages < self.edges[0]) | (ages > self.edges[-1])] = np.nan

        def between(counts: Floats) -> Floats:
            below = np.cumsum(counts, axis=1)[:, group] - (1 - part) * counts[:, group]
            return below[:, at[len(lower) :]] - below[:, at[: len(lower)]]

        deaths = between(np.nan_to_num(self.deaths))
        deaths[deaths < 1e-7] = 0  # What is left of subtracting equal sums.
        unknown = np.isnan(self.deaths)
        return np.where(between(1.0 * unknown) > 0, np.nan, deaths) if unknown.any() else deaths

    def variance(self, p: Floats, deaths: Floats, alive: Floats) -> Floats:
        """The variance of steps that the share ``alive`` of the table's radix enters."""
        size = np.nansum(self.deaths, axis=1, keepdims=True)
        return step_variance(p, deaths, size * alive, poisson=self.poisson)

    def steps(self, lower: Floats, width: Floats, shift: Floats) -> Floats:
        """The variance of each step from an age group to the one ``shift`` years older."""
        groups = (lower, lower + width), (lower + shift, lower + shift + width)
        first, second = (years_lived(self.tables, *group) for group in groups)
        deaths = (self.deaths_between(*groups[0]) + self.deaths_between(*groups[1])) / 2
        return self.variance(divide(second, first, empty=0), deaths * shift / width, first / width)

    @cached_property
    def chiang(self) -> Floats:
        """The relative variance of each group's survival; of the open group's life expectancy."""
        edges, alive = self.tables.edges, self.tables.lx
        deaths = self.deaths_between(edges[:-1], edges[1:])
        chiang = self.variance(divide(alive[:, 1:], alive[:, :-1], empty=0), deaths, alive[:, :-1])
        if np.isinf(edges[-1]):
            chiang[:, -1] = 1 / np.where(deaths[:, -1] == 0, HALF_A_DEATH, deaths[:, -1])
        return chiang

    def slopes(self, lower: float, upper: float, years: float) -> Floats:
        """The slope of a cohort's ratio in each of those, in logarithms; for births, NaN years."""
        before = 0 if np.isnan(years) else self._slopes_between(lower - years, upper - years)
        return self._slopes_between(lower, upper) - before

    def _slopes_between(self, lower: float, upper: float) -> Floats:
        tables, top = self.tables, self.tables.edges[-2]
        cut = np.clip(tables.edges, lower, upper)
        splits_open_group = np.isinf(tables.edges[-1]) and (lower > top or top < upper < np.inf)
        if not splits_open_group:
            return person_year_slopes(
                tables.lx, years_lived(tables, cut[:-1], cut[1:]), np.diff(cut)
            )
        lived = years_lived(tables.extended, cut[:-1], cut[1:])
        slopes = person_year_slopes(tables.lx, lived, np.diff(cut))
        gained = years_lived(self._longer_lived, cut[-2:-1], cut[-1:])[:, 0] - lived[:, -1]
        slopes[:, -1] = divide(gained / NUDGE, lived.sum(axis=1), empty=0)
        return slopes

    @cached_property
    def _longer_lived(self) -> LifeTables:
        lived = self.tables.Lx.copy()
        lived[:, -1] *= 1 + NUDGE
        return replace(self.tables, Lx=lived).extended


def _closed_variances(sampled: Sampled, lower: Floats, width: Floats, years: Floats) -> Floats:
    """``V``: the sum of each cohort's steps, which are no longer than the cohort is wide."""
    count = np.ceil(years / width - AGE_SLACK).astype(int)
    cohort = np.repeat(np.arange(len(lower)), count)
    firsts = np.cumsum(count) - count
    shift = (years / count)[cohort]
    ages = lower[cohort] + shift * (np.arange(len(cohort)) - firsts[cohort])
    steps, at = np.unique(
        np.column_stack([ages, width[cohort], shift]), axis=0, return_inverse=True
    )
    variances, at = sampled.steps(*steps.T), at.ravel()
    return np.column_stack([variances[:, mine].sum(axis=1) for mine in np.split(at, firsts[1:])])


def _delta_variances(sampled: Sampled, lower: Floats, upper: Floats, years: Floats) -> Floats:
    """``V`` of birth and open cohorts: the delta method on Chiang's variance of each group."""
    cohorts = zip(lower, upper, years, strict=True)
    return np.column_stack([_delta(sampled.slopes(*one), sampled.chiang) for one in cohorts])


def _delta(slopes: Floats, variances: Floats) -> Floats:
    return np.where(np.abs(slopes) < NEARLY_ZERO, 0, slopes**2 * variances).sum(axis=1)


def pooling_factor(sampled: Sampled, pool: Pool, table: Ints, shares: Floats) -> Floats:
    """What weighting a cohort's groups by their counts multiplies its ``V`` by.

    The ratio's slopes are those of the groups' ratios, weighted by their survivors.
    """
    survivors, ages = shares * group_ratios(sampled.tables, pool)[table], pool.edges + pool.years
    weights = divide(survivors, survivors.sum(axis=1, keepdims=True), empty=0)
    slopes = np.zeros((len(table), sampled.chiang.shape[1]))
    for group, bounds in enumerate(pairwise(ages)):
        slopes += weights[:, [group]] * sampled.slopes(*bounds, pool.years)[table]
    whole = _delta(sampled.slopes(ages[0], ages[-1], pool.years), sampled.chiang)
    return divide(_delta(slopes, sampled.chiang[table]), whole[table], empty=1)


def variances_of_rows(sampled: Sampled, use: Use, variances: Floats) -> Floats:
    """Each row's ``V``, from those of the tables by cohorts."""
    own = variances[use.table, use.cohort]
    for pool in use.pools:
        own[pool.rows] *= pooling_factor(sampled, pool, use.table[pool.rows], pool.shares)
    return own


def ratio_variances(sampled: Sampled, cohort_ages: CohortAges) -> Floats:
    """The relative variance of each table's ratio for each cohort."""
    variances = np.empty((len(sampled.deaths), len(cohort_ages.lower)))
    ends = cohort_ages.born | np.isinf(cohort_ages.upper)
    if ends.any():
        cohorts = cohort_ages.lower[ends], cohort_ages.upper[ends], cohort_ages.years[ends]
        variances[:, ends] = _delta_variances(sampled, *cohorts)
    if not ends.all():
        width = (cohort_ages.upper - cohort_ages.lower)[~ends]
        cohorts = cohort_ages.lower_at_start[~ends], width, cohort_ages.years[~ends]
        variances[:, ~ends] = _closed_variances(sampled, *cohorts)
    return variances
