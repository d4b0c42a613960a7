"""The sampling error of life-table ratios, and its covariance between cohorts.

The error comes from the finite number of deaths behind the table. A *step* is survival from one age
group to the next. ``V`` is a ratio's relative variance: its variance divided by its square.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortAges, Pool, read_cohort_ages
from pandas_netmig._census.side_tables import SideTable
from pandas_netmig._errors import Argument, NetmigError, refusal
from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK, NEARLY_ZERO, divide
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH, person_year_slopes, step_variance
from pandas_netmig._frames.groups import combine, first_rows
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import derive, numbers
from pandas_netmig._life_tables.tables import LifeTables, years_lived
from pandas_netmig._survival.life_table_ratios import (
    Use,
    group_ratios,
    life_table_ratios,
    table_uses,
    to_record,
)
from pandas_netmig._types import Floats, Ints

DERIVATIVE_STEP = 0.01
"""The relative change in the open-ended group's life expectancy, for numerical derivatives."""


LONGEST_STEP = 5.0
"""The longest step, in years. Kintner and Swanson use the five-year groups of an abridged table."""


@dataclass(frozen=True)
class TablesWithDeaths:
    """Life tables with the deaths behind them. The deaths may have different age groups."""

    tables: LifeTables
    edges: Floats
    deaths: Floats
    poisson: bool = False

    def deaths_between(self, lower: Floats, upper: Floats) -> Floats:
        """Return the deaths between exact ages, splitting groups as the table's own deaths fall."""
        bounds = np.round(np.concatenate([lower, upper]), AGE_PLACES)
        ages, at = np.unique(bounds, return_inverse=True)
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
        deaths[deaths < 1e-7] = 0  # Remove the rounding error of subtracting equal sums.
        unknown = np.isnan(self.deaths)
        return np.where(between(1.0 * unknown) > 0, np.nan, deaths) if unknown.any() else deaths

    def variance(self, p: Floats, deaths: Floats, alive: Floats) -> Floats:
        """Return the relative variance of steps with survival probability ``p``.

        ``alive`` is the proportion of the table's radix that enters each step.
        """
        size = np.nansum(self.deaths, axis=1, keepdims=True)
        return step_variance(p, deaths, size * alive, poisson=self.poisson)

    def steps(self, lower: Floats, width: Floats, shift: Floats) -> Floats:
        """Return the relative variance of each step from an age group to ``shift`` years older.

        With the table's person-years ``L``, and ``D`` for the mean of the two groups' numbers of
        deaths, times ``shift / width``::

            p = L(lower + shift) / L(lower)
            relative variance = (1 - p)**2 / (p * D)

        References
        ----------
        Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal
        Net Migration*, equation 15.
        """
        groups = (lower, lower + width), (lower + shift, lower + shift + width)
        first, second = (years_lived(self.tables, *group) for group in groups)
        deaths = (self.deaths_between(*groups[0]) + self.deaths_between(*groups[1])) / 2
        return self.variance(divide(second, first, empty=0), deaths * shift / width, first / width)

    @cached_property
    def chiang(self) -> Floats:
        """The relative variance of each age group's survival probability ``p``.

        For ``D`` deaths it is ``(1 - p)**2 / (p * D)``. The open-ended group has the relative
        variance of its life expectancy instead, ``1 / D``.

        References
        ----------
        Chiang, C. (1984). *The Life Table and Its Applications*, as described in Kintner, H. J. and
        Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net Migration*.
        """
        edges, alive = self.tables.edges, self.tables.lx
        deaths = self.deaths_between(edges[:-1], edges[1:])
        chiang = self.variance(divide(alive[:, 1:], alive[:, :-1], empty=0), deaths, alive[:, :-1])
        if np.isinf(edges[-1]):
            chiang[:, -1] = 1 / np.where(deaths[:, -1] == 0, HALF_A_DEATH, deaths[:, -1])
        return chiang

    def slopes(self, lower: float, upper: float, years: float) -> Floats:
        """Return the derivatives of a cohort's log ratio by the log of each quantity in ``chiang``.

        ``years`` is NaN for a birth cohort.
        """
        before = 0 if np.isnan(years) else self._slopes_between(lower - years, upper - years)
        return self._slopes_between(lower, upper) - before

    def _slopes_between(self, lower: float, upper: float) -> Floats:
        """Return derivatives as in ``slopes``, for the person-years between two exact ages."""
        tables, top = self.tables, self.tables.edges[-2]
        cut = np.clip(tables.edges, lower, upper)
        splits_open_group = np.isinf(tables.edges[-1]) and (lower > top or top < upper < np.inf)
        if not splits_open_group:
            lived = years_lived(tables, cut[:-1], cut[1:])
            return person_year_slopes(tables.lx, lived, np.diff(cut))
        lived = years_lived(tables.extended, cut[:-1], cut[1:])
        slopes = person_year_slopes(tables.lx, lived, np.diff(cut))
        gained = years_lived(self._longer_lived, cut[-2:-1], cut[-1:])[:, 0] - lived[:, -1]
        slopes[:, -1] = divide(gained / DERIVATIVE_STEP, lived.sum(axis=1), empty=0)
        return slopes

    @cached_property
    def _longer_lived(self) -> LifeTables:
        """The extended tables, with the open-ended group's life expectancy raised slightly."""
        lived = self.tables.Lx.copy()
        lived[:, -1] *= 1 + DERIVATIVE_STEP
        return replace(self.tables, Lx=lived).extended


def with_table(frame: pd.DataFrame, tables: LifeTables) -> pd.DataFrame:
    """Add life-table ratios and their sampling error to a frame, and record the tables.

    The frame is changed in place, so it must be a frame that the package made.
    """
    cohort_ages = read_cohort_ages(frame, "A life table")
    unborn = cohort_ages.born[cohort_ages.of_row] & np.isnan(numbers(frame, "population_start"))
    ratio = life_table_ratios(frame, tables, cohort_ages, "life_table", ~unborn)
    frame["survival_ratio"] = np.where(unborn, np.nan, ratio)
    frame["life_table_ratio"] = ratio
    if tables.deaths is not None:
        uses = table_uses(frame, tables, cohort_ages, "life_table")
        frame = derive(frame, sampling_error(frame, tables, cohort_ages, uses))
    return write_record(frame, life_table=to_record(tables))


def sampling_error(
    frame: pd.DataFrame,
    tables: LifeTables,
    cohort_ages: CohortAges,
    uses: Sequence[Use],
    deaths: SideTable | None = None,
    *,
    poisson: bool = False,
) -> dict[str, Floats]:
    """Return the columns that describe each row's sampling error.

    The standard error of a ratio ``S`` is ``S * sqrt(V)``. Tables of different dates are treated as
    independent.
    """
    variance, enters, leaves, table_id = np.zeros((4, len(frame)))
    for use in uses:
        sampled, own = _tables_with_deaths(frame, tables, use, deaths)
        sampled = replace(sampled, poisson=poisson)
        variances = ratio_variances(sampled, cohort_ages)
        variance[use.rows] += use.weight**2 * variances_of_rows(sampled, own, variances)
        places = _variance_ranges(sampled, cohort_ages, variances, use.pools)
        for column, matrix in zip((enters, leaves), places, strict=True):
            column[use.rows] += use.weight**2 * matrix[own.table, own.cohort]
        table_id[use.rows] += use.weight * _table_hashes(sampled)[own.table]
    return {
        "survival_ratio_se": numbers(frame, "survival_ratio") * np.sqrt(variance),
        "table_id": table_id.astype(np.int64),
        "table_from": enters,
        "table_to": leaves,
    }


def relative_variance(frame: pd.DataFrame, ratio_se: Floats) -> Floats:
    """Return ``V = (se / S)**2``, from the standard errors of the frame's ratios ``S``."""
    return divide(ratio_se, numbers(frame, "survival_ratio"), empty=0) ** 2


def require_deaths(frame: pd.DataFrame, ratio_se: Floats) -> None:
    """Refuse cohorts whose steps have no count of deaths."""
    lacking = np.isnan(ratio_se) & ~np.isnan(numbers(frame, "survival_ratio"))
    if lacking.any():
        raise refusal(
            "The deaths are missing at ages that these cohorts pass through",
            keys_of(frame, lacking),
            "Give deaths for every age, ending in an open group such as '85+'.",
        )


def _tables_with_deaths(
    frame: pd.DataFrame, tables: LifeTables, use: Use, deaths: SideTable | None
) -> tuple[TablesWithDeaths, Use]:
    """Return the distinct pairs of a table and its deaths, and ``use`` renumbered to the pairs."""
    if deaths is None:
        assert tables.deaths is not None
        used = combine([(use.table, len(tables.Lx))], len(use.table))
        which = use.table[first_rows(used)]
        sampled = TablesWithDeaths(tables.take(which), tables.edges, tables.deaths[which])
        return sampled, replace(use, table=used.codes)
    if deaths.age not in ("age", "age_end"):
        raise NetmigError(
            Argument(deaths.name) + " needs an age column here, with the age at death."
        )
    position = deaths.find(frame[list(deaths.keys.columns)].iloc[use.rows])
    pairs = combine([(use.table, len(tables.Lx)), (position, len(deaths.keys))], len(position))
    first = first_rows(pairs)
    # Deaths past the table's open age are one group, as they are in the table.
    top = tables.edges[np.isfinite(tables.edges)][-1]
    edges = np.append(deaths.edges[:-1][deaths.edges[:-1] <= top], deaths.edges[-1])
    group = np.minimum(np.arange(len(deaths.edges) - 1), len(edges) - 2)
    member = group[:, None] == np.arange(len(edges) - 1)
    counts = deaths.combine(position[first], _year_weights(deaths, use)[:, None, None] * member)
    sampled = TablesWithDeaths(tables.take(use.table[first]), edges, counts)
    return sampled, replace(use, table=pairs.codes)


def _year_weights(deaths: SideTable, use: Use) -> Floats:
    """Return the weight of each calendar year's deaths.

    Use the year of a dated table if it has deaths, or else the period's years, or else all years.
    """
    if deaths.calendar is None:
        return np.array([use.weight])
    given, years = ~deaths.absent.all(axis=(0, 2)), np.floor(deaths.calendar[:-1])
    own = given & (years == np.floor(use.date))
    if own.any():
        return own.astype(float)
    inside = given & (years >= np.floor(use.period[0])) & (years <= use.period[1])
    return np.where(inside if inside.any() else given, use.weight, 0)


def ratio_variances(sampled: TablesWithDeaths, cohort_ages: CohortAges) -> Floats:
    """Return the relative variance ``V`` of each table's ratio for each cohort."""
    variances = np.empty((len(sampled.deaths), len(cohort_ages.lower)))
    ends = cohort_ages.born | np.isinf(cohort_ages.upper)
    # Birth cohorts and open-ended cohorts use the delta method on Chiang's variances.
    for at in np.flatnonzero(ends):
        slopes = sampled.slopes(cohort_ages.lower[at], cohort_ages.upper[at], cohort_ages.years[at])
        variances[:, at] = _delta_method(slopes, sampled.chiang)
    if not ends.all():
        width = (cohort_ages.upper - cohort_ages.lower)[~ends]
        cohorts = cohort_ages.lower_at_start[~ends], width, cohort_ages.years[~ends]
        variances[:, ~ends] = _closed_variances(sampled, *cohorts)
    return variances


def _closed_variances(
    sampled: TablesWithDeaths, lower: Floats, width: Floats, years: Floats
) -> Floats:
    """Return ``V`` for closed cohorts: the sum of the relative variances of each cohort's steps.

    The period is divided into equal steps, each no longer in years than the cohort is wide.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, equation 15.
    """
    count = np.ceil(years / width - AGE_SLACK).astype(int)
    cohort = np.repeat(np.arange(len(lower)), count)
    firsts = np.cumsum(count) - count
    shift = (years / count)[cohort]
    ages = lower[cohort] + shift * (np.arange(len(cohort)) - firsts[cohort])
    every_step = np.column_stack([ages, width[cohort], shift])
    steps, at = np.unique(every_step, axis=0, return_inverse=True)
    variances, at = sampled.steps(*steps.T), at.ravel()
    return np.column_stack(
        [variances[:, own_steps].sum(axis=1) for own_steps in np.split(at, firsts[1:])]
    )


def _delta_method(slopes: Floats, variances: Floats) -> Floats:
    """Return ``sum(slope**2 * variance)``, the delta-method variance for independent steps."""
    return np.where(np.abs(slopes) < NEARLY_ZERO, 0, slopes**2 * variances).sum(axis=1)


def variances_of_rows(sampled: TablesWithDeaths, use: Use, variances: Floats) -> Floats:
    """Return each row's ``V``, from a matrix of tables by cohorts, allowing for pooled cohorts."""
    own = variances[use.table, use.cohort]
    for pool in use.pools:
        own[pool.rows] *= _pooling_factor(sampled, pool, use.table[pool.rows], pool.shares)
    return own


def _pooling_factor(sampled: TablesWithDeaths, pool: Pool, table: Ints, shares: Floats) -> Floats:
    """Return the factor on a pooled cohort's ``V`` for weighting its groups by their counts.

    The derivatives of the pooled ratio are the mean of the groups' derivatives, weighted by their
    survivors. The factor is the delta-method variance from these derivatives, divided by the
    variance for the table's own age distribution.
    """
    survivors, ages = shares * group_ratios(sampled.tables, pool)[table], pool.edges + pool.years
    weights = divide(survivors, survivors.sum(axis=1, keepdims=True), empty=0)
    slopes = np.zeros((len(table), sampled.chiang.shape[1]))
    for group, bounds in enumerate(pairwise(ages)):
        slopes += weights[:, [group]] * sampled.slopes(*bounds, pool.years)[table]
    whole = _delta_method(sampled.slopes(ages[0], ages[-1], pool.years), sampled.chiang)
    return divide(_delta_method(slopes, sampled.chiang[table]), whole[table], empty=1)


def _variance_ranges(
    sampled: TablesWithDeaths, cohort_ages: CohortAges, variances: Floats, pools: Sequence[Pool]
) -> tuple[Floats, Floats]:
    """Return the cumulative variance of the table's steps where each cohort enters and leaves.

    Two cohorts' covariance is the overlap of their ranges. A closed cohort runs from its middle age
    at the first census to its middle age at the second. A birth cohort ends at its middle age and
    reaches back into infancy. The open-ended cohort shares the steps of the last closed cohort, in
    proportion to their effect on its ratio, and continues beyond them. If it pools age groups, its
    range comes from the table's own age distribution, and so is the same for all areas.

    The construction is the package's own; see docs/variance.md for how shared errors are added.
    """
    tables, born, is_open = sampled.tables, cohort_ages.born, np.isinf(cohort_ages.upper)
    widths = (cohort_ages.upper - cohort_ages.lower)[~born & ~is_open]
    width = min(LONGEST_STEP, np.median(widths)) if len(widths) else LONGEST_STEP
    first_age, open_age = tables.edges[0], tables.edges[np.isfinite(tables.edges)][-1]
    last_step = max(open_age - 2 * width, first_age)
    step_ages = np.arange(first_age, last_step + AGE_SLACK, width)
    step_widths = np.full(len(step_ages), width)
    step_variances = np.nan_to_num(sampled.steps(step_ages, step_widths, step_widths))

    def place(ages: Floats) -> Floats:
        """Return the summed variance of the steps before an age. A step starts in mid-group."""
        return step_variances @ np.clip((ages - step_ages[:, None]) / width - 0.5, 0, 1)

    years = np.nan_to_num(cohort_ages.years)
    lower, upper = cohort_ages.lower, cohort_ages.upper
    middle = np.where(is_open, lower - width / 2, (lower + upper) / 2)
    enters, leaves = place(middle - years), place(middle)
    youngest = lower - years
    in_closed_steps = years_lived(tables, youngest, youngest + years / 2)
    influence = divide(in_closed_steps, years_lived(tables, youngest, upper), empty=0)
    variances = variances.copy()
    for pool in {pool.cohort: pool for pool in pools if is_open[pool.cohort]}.values():
        mix = years_lived(tables.extended, pool.edges[:-1], pool.edges[1:])
        variances[:, pool.cohort] *= _pooling_factor(sampled, pool, np.arange(len(mix)), mix)
        # With the age distribution fixed, a group's weight is its survivors, not its count.
        ages = pool.edges[0] + pool.years + np.array([0, pool.years / 2, np.inf])
        survivors = years_lived(tables.extended, ages[:-1], ages[1:])
        influence[:, pool.cohort] = divide(survivors[:, 0], survivors.sum(axis=1), empty=0)
    shared = influence * np.maximum(leaves - place(youngest + width / 2), 0)
    enters = np.where(is_open, leaves - shared, np.where(born, leaves - variances, enters))
    return enters, np.where(is_open | (leaves <= enters), enters + variances, leaves)


def _table_hashes(sampled: TablesWithDeaths) -> Floats:
    """Return an integer hash of each table and its deaths, short enough to survive a CSV file."""
    hashes = np.zeros(len(sampled.deaths), dtype=np.uint64)
    for column in [*sampled.tables.Lx.T, *sampled.deaths.T]:
        hashes = pd.util.hash_array(hashes ^ column.astype(np.float32).view(np.uint32))
    return (hashes >> np.uint64(20)).astype(float)  # 44 bits, or 14 digits.
