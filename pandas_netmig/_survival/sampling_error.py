"""The sampling error of life-table ratios, from the deaths behind the table, and who shares it."""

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

NUDGE = 0.01
"""The rise in the open group's life expectancy by which slopes within that group are measured."""


LONGEST_STEP = 5.0
"""Years: Kintner and Swanson's steps are the five-year groups of an abridged table."""


@dataclass(frozen=True)
class Sampled:
    """Life tables with the deaths behind them, which may have age groups of their own."""

    tables: LifeTables
    edges: Floats
    deaths: Floats
    poisson: bool = False

    def deaths_between(self, lower: Floats, upper: Floats) -> Floats:
        """Deaths between exact ages, a group's being shared out as the table's own are."""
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
            lived = years_lived(tables, cut[:-1], cut[1:])
            return person_year_slopes(tables.lx, lived, np.diff(cut))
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


def with_table(frame: pd.DataFrame, tables: LifeTables) -> pd.DataFrame:
    """Set the ratios, their sampling error and the record of a frame that the package made."""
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
    """The columns that describe each row's sampling error. Dated tables are independent."""
    variance, enters, leaves, table_id = np.zeros((4, len(frame)))
    for use in uses:
        sampled, own = _sample(frame, tables, use, deaths)
        sampled = replace(sampled, poisson=poisson)
        variances = ratio_variances(sampled, cohort_ages)
        variance[use.rows] += use.weight**2 * variances_of_rows(sampled, own, variances)
        places = _places_on_path(sampled, cohort_ages, variances, use.pools)
        for column, matrix in zip((enters, leaves), places, strict=True):
            column[use.rows] += use.weight**2 * matrix[own.table, own.cohort]
        table_id[use.rows] += use.weight * _fingerprints(sampled)[own.table]
    return {
        "survival_ratio_se": numbers(frame, "survival_ratio") * np.sqrt(variance),
        "table_id": table_id.astype(np.int64),
        "table_from": enters,
        "table_to": leaves,
    }


def relative_variance(frame: pd.DataFrame, ratio_se: Floats) -> Floats:
    """``V``, from the standard errors of the frame's ratios."""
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


def _sample(
    frame: pd.DataFrame, tables: LifeTables, use: Use, deaths: SideTable | None
) -> tuple[Sampled, Use]:
    """The distinct pairs of a table and its deaths that some rows use."""
    if deaths is None:
        assert tables.deaths is not None
        used = combine([(use.table, len(tables.Lx))], len(use.table))
        which = use.table[first_rows(used)]
        sampled = Sampled(tables.take(which), tables.edges, tables.deaths[which])
        return sampled, replace(use, table=used[0])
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
    weights = _years_of(deaths, use)[:, None, None] * (group[:, None] == np.arange(len(edges) - 1))
    counts = deaths.combine(position[first], weights)
    return Sampled(tables.take(use.table[first]), edges, counts), replace(use, table=pairs[0])


def _years_of(deaths: SideTable, use: Use) -> Floats:
    """The weight of each year's deaths: a dated table's own year, else the period's, else all."""
    if deaths.calendar is None:
        return np.array([use.weight])
    given, years = ~deaths.absent.all(axis=(0, 2)), np.floor(deaths.calendar[:-1])
    own = given & (years == np.floor(use.date))
    if own.any():
        return own.astype(float)
    inside = given & (years >= np.floor(use.period[0])) & (years <= use.period[1])
    return np.where(inside if inside.any() else given, use.weight, 0)


def ratio_variances(sampled: Sampled, cohort_ages: CohortAges) -> Floats:
    """The relative variance of each table's ratio for each cohort."""
    variances = np.empty((len(sampled.deaths), len(cohort_ages.lower)))
    ends = cohort_ages.born | np.isinf(cohort_ages.upper)
    # Birth cohorts and open ones take the delta method, on Chiang's variance of each group.
    for at in np.flatnonzero(ends):
        slopes = sampled.slopes(cohort_ages.lower[at], cohort_ages.upper[at], cohort_ages.years[at])
        variances[:, at] = _delta(slopes, sampled.chiang)
    if not ends.all():
        width = (cohort_ages.upper - cohort_ages.lower)[~ends]
        cohorts = cohort_ages.lower_at_start[~ends], width, cohort_ages.years[~ends]
        variances[:, ~ends] = _closed_variances(sampled, *cohorts)
    return variances


def _closed_variances(sampled: Sampled, lower: Floats, width: Floats, years: Floats) -> Floats:
    """``V``: the sum of each cohort's steps, which are no longer than the cohort is wide."""
    count = np.ceil(years / width - AGE_SLACK).astype(int)
    cohort = np.repeat(np.arange(len(lower)), count)
    firsts = np.cumsum(count) - count
    shift = (years / count)[cohort]
    ages = lower[cohort] + shift * (np.arange(len(cohort)) - firsts[cohort])
    every_step = np.column_stack([ages, width[cohort], shift])
    steps, at = np.unique(every_step, axis=0, return_inverse=True)
    variances, at = sampled.steps(*steps.T), at.ravel()
    return np.column_stack([variances[:, mine].sum(axis=1) for mine in np.split(at, firsts[1:])])


def _delta(slopes: Floats, variances: Floats) -> Floats:
    """The delta method: the variance of a function of independent steps, from its slopes."""
    return np.where(np.abs(slopes) < NEARLY_ZERO, 0, slopes**2 * variances).sum(axis=1)


def variances_of_rows(sampled: Sampled, use: Use, variances: Floats) -> Floats:
    """Each row's ``V``, from those of the tables by cohorts."""
    own = variances[use.table, use.cohort]
    for pool in use.pools:
        own[pool.rows] *= _pooling_factor(sampled, pool, use.table[pool.rows], pool.shares)
    return own


def _pooling_factor(sampled: Sampled, pool: Pool, table: Ints, shares: Floats) -> Floats:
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


def _places_on_path(
    sampled: Sampled, cohort_ages: CohortAges, variances: Floats, pools: Sequence[Pool]
) -> tuple[Floats, Floats]:
    """Where each cohort enters and leaves its table's path of steps (see ``path_variance``).

    A closed cohort runs from its middle age at the first census to that at the second. A birth
    cohort ends at its age and reaches back into infancy. The open cohort shares the steps of the
    last closed one in the measure that they bear on it, and runs on beyond them. If it
    pools groups, its stretch is that of the table's own mix of them, the same for all areas.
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
        """The variance of the steps passed by an age. Each starts at its group's middle."""
        return step_variances @ np.clip((ages - step_ages[:, None]) / width - 0.5, 0, 1)

    years = np.nan_to_num(cohort_ages.years)
    lower, upper = cohort_ages.lower, cohort_ages.upper
    middle = np.where(is_open, lower - width / 2, (lower + upper) / 2)
    enters, leaves = place(middle - years), place(middle)
    youngest = lower - years
    in_closed_steps = years_lived(tables, youngest, youngest + years / 2)
    bearing = divide(in_closed_steps, years_lived(tables, youngest, upper), empty=0)
    variances = variances.copy()
    for pool in {pool.cohort: pool for pool in pools if is_open[pool.cohort]}.values():
        mix = years_lived(tables.extended, pool.edges[:-1], pool.edges[1:])
        variances[:, pool.cohort] *= _pooling_factor(sampled, pool, np.arange(len(mix)), mix)
        # With the mix fixed, a group bears on the ratio by its survivors, not by its count.
        ages = pool.edges[0] + pool.years + np.array([0, pool.years / 2, np.inf])
        survivors = years_lived(tables.extended, ages[:-1], ages[1:])
        bearing[:, pool.cohort] = divide(survivors[:, 0], survivors.sum(axis=1), empty=0)
    shared = bearing * np.maximum(leaves - place(youngest + width / 2), 0)
    enters = np.where(is_open, leaves - shared, np.where(born, leaves - variances, enters))
    return enters, np.where(is_open | (leaves <= enters), enters + variances, leaves)


def _fingerprints(sampled: Sampled) -> Floats:
    """Whole numbers that are equal for equal tables, and small enough to survive a CSV file."""
    hashes = np.zeros(len(sampled.deaths), dtype=np.uint64)
    for column in [*sampled.tables.Lx.T, *sampled.deaths.T]:
        hashes = pd.util.hash_array(hashes ^ column.astype(np.float32).view(np.uint32))
    return (hashes >> np.uint64(20)).astype(float)  # 44 bits, or 14 digits.
