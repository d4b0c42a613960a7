"""Factors that make survival ratios reproduce each area's recorded deaths.

The method is the package's own; see "Deaths by age" in docs/methods.md.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import (
    CohortAges,
    CohortMatrix,
    cohort_matrix,
    read_cohort_ages,
    read_pools,
)
from pandas_netmig._census.side_tables import SideTable, require_keys, table_for_cohorts
from pandas_netmig._errors import Argument, check_number, refusal, warn
from pandas_netmig._formulas import control
from pandas_netmig._formulas.arithmetic import AGE_PLACES, divide, overlap
from pandas_netmig._formulas.spread import DEATHS_BY_AGE, DEATHS_IN_BANDS, TOTAL_DEATHS
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import Coded, combine, first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import PERIOD, region_names, series_names
from pandas_netmig._frames.partition import own_rows, sum_across_partitions
from pandas_netmig._frames.values import present
from pandas_netmig._life_tables.deaths import Counts, Diagram, patterns
from pandas_netmig._life_tables.models import EDGES
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Bools, Floats

MAX_USUAL_LEVEL = 2
"""Warn if recorded and implied deaths differ by more than this factor. Chosen by judgement.

Real death rates seldom differ from a table's by so much, but deaths in the wrong units do.
"""
FEWEST_BANDS, FEWEST_GROUPS = 4, 15
"""The fewest age groups for which deaths count as in broad bands, and as by age.

The standard deviations in ``MORTALITY_SDS`` were fitted to deaths in four bands, and in five-year
groups up to 70+. ``python -m benchmarks fit`` fits them again.
"""


class DeathsMet(NamedTuple):
    """The recorded deaths that each row's ratio was fitted to."""

    detail: int
    """The key in ``MORTALITY_SDS`` for the table's age groups."""
    level: Floats
    """The ratio of recorded to implied deaths."""
    weight: Floats
    """The weight of the recorded deaths, where the prior has the rest."""
    keys: list[str]
    """The keys of the table of deaths."""


def death_factors(
    frame: pd.DataFrame, deaths: pd.DataFrame, survival: Floats, prior_deaths: float, relative: bool
) -> tuple[Floats, DeathsMet]:
    """Return the factors that multiply the survival probabilities, and the deaths that they meet.

    A factor has no unit. It is the probability that reproduces the area's deaths, divided by
    ``survival``. If ``relative`` is true, the divisor is instead the probability that reproduces
    the deaths of all the areas together.
    """
    check_number("prior_deaths", prior_deaths)
    cohort_ages = read_cohort_ages(frame, "deaths=")
    check_unique(frame)
    recorded = table_for_cohorts(deaths, "deaths", "deaths", frame)
    require_keys(recorded, frame, [*region_names(frame), *PERIOD])
    recorded.require_all_ages()
    layouts = _rows_with_same_cohorts(frame, cohort_ages)
    read_pools(frame, cohort_ages)  # This refuses a column of shares that was edited.
    factors, level, data_weight = np.ones((3, len(frame)))
    for rows in layouts:
        block = cohort_matrix(frame, cohort_ages, rows)
        position = recorded.find(block.keys)
        areas = combine([(position, len(recorded.keys))], len(position))
        cells = recorded.cells(position[first_rows(areas)], block.ages.start[0], block.ages.end[0])
        observed = cells.reshape(areas.count, -1, len(recorded.edges) - 1).sum(axis=1)
        baseline = block.to_matrix(survival[rows])
        _check_deaths(block, baseline, areas, observed, prior_deaths)
        if relative:
            names = [name for name in recorded.keys.columns if name not in region_names(frame)]
            of_series = observed[areas.codes] / np.bincount(areas.codes)[areas.codes, None]
            baseline = _controlled_as_nations(block, baseline, names, of_series, recorded)
        own = _controlled(block, baseline, _Units(areas), observed, recorded, prior_deaths)
        factors[rows] = divide(own, baseline, empty=1)[block.series.codes, block.cohort]
        implied = sum_rows(
            control.implied_deaths(block.start, block.end, baseline).sum(axis=1), areas
        )
        area = areas.codes[block.series.codes]
        level[rows] = control.mortality_level(observed.sum(axis=1), implied, prior_deaths)[area]
        data_weight[rows] = divide(implied, implied + prior_deaths, empty=0)[area]
    return factors, DeathsMet(_detail_of_deaths(recorded), level, data_weight, [*recorded.keys])


def _detail_of_deaths(recorded: SideTable) -> int:
    """Return the key in ``MORTALITY_SDS`` for a table of deaths, from its number of age groups."""
    groups = len(recorded.edges) - 1
    if groups < FEWEST_BANDS:
        return TOTAL_DEATHS
    return DEATHS_IN_BANDS if groups < FEWEST_GROUPS else DEATHS_BY_AGE


def _rows_with_same_cohorts(frame: pd.DataFrame, cohort_ages: CohortAges) -> Iterator[Bools]:
    """Yield a row mask for each set of series with the same cohorts, usually one set per period."""
    keys = frame[present(frame, [*series_names(frame), *PERIOD])]
    series = group_rows(keys, list(keys.columns))
    width = np.minimum(cohort_ages.upper, OLDEST_AGE + 1) - cohort_ages.lower
    lacking = ~np.isclose(sum_rows(width[cohort_ages.of_row], series), OLDEST_AGE + 1)[series.codes]
    if lacking.any():
        raise refusal(
            "Comparing deaths needs cohorts of all ages, but some cohorts are absent for",
            keys[lacking].drop_duplicates(),
            "Call adjust_mortality() before selecting ages.",
        )
    marks = pd.util.hash_array(cohort_ages.of_row + 1) >> np.uint64(24)
    layout = pd.factorize(sum_rows(marks.astype(float), series), sort=True)[0][series.codes]
    return (layout == number for number in range(layout.max() + 1))


def _check_deaths(
    block: CohortMatrix, survival: Floats, areas: Coded, observed: Floats, prior_deaths: float
) -> None:
    """Refuse missing deaths or counts, and warn of deaths far from what the ratios imply."""
    implied = control.implied_deaths(block.start, block.end, survival)
    implied[np.isnan(block.start) & ~block.ages.born] = np.nan
    totals = observed.sum(axis=1), sum_rows(implied.sum(axis=1), areas)
    level = control.mortality_level(*totals, prior_deaths)[areas.codes]
    if np.isnan(level).any():
        raise refusal(
            "The deaths, or a count that they are compared with, are missing for",
            block.keys[np.isnan(level)],
            "Fill them in, or leave these areas out.",
        )
    extreme = (level < 1 / MAX_USUAL_LEVEL) | (level > MAX_USUAL_LEVEL)
    if extreme.any():
        warn(
            "extreme_deaths",
            Argument("deaths")
            + f" is {level[extreme].min():.2f} to {level[extreme].max():.2f} times the deaths that "
            "the ratios imply. The table should count every death between the censuses, not one "
            "year's deaths.",
            rows=block.keys[extreme],
        )


@dataclass(frozen=True)
class _Units:
    """The sets of series that each have their own recorded deaths: areas, or whole nations."""

    groups: Coded
    keys: pd.DataFrame | None = None
    """The keys that identify each series's nation, which may span partitions. None for areas."""
    own: Bools | None = None

    def add_up(self, topic: str, values: Floats) -> Floats:
        """Sum the rows of a matrix within each unit. The matrix has a row for each series."""
        if self.keys is None or self.own is None:
            return sum_rows(values, self.groups)
        return sum_across_partitions(
            topic, np.where(self.own[:, None], values, 0), self.keys, self.groups
        )


def _controlled_as_nations(
    block: CohortMatrix, survival: Floats, names: list[str], deaths: Floats, recorded: SideTable
) -> Floats:
    """Return the survival probabilities that reproduce the deaths of all the areas together.

    ``deaths`` has a row for each series.
    """
    nations = _Units(group_rows(block.keys, names), block.keys[names], own_rows(block.keys))
    ages = block.ages
    observed = nations.add_up(f"deaths of {ages.start[0]} to {ages.end[0]}, {ages.lower}", deaths)
    return _controlled(block, survival, nations, observed, recorded, prior_deaths=0)


def _controlled(
    block: CohortMatrix,
    survival: Floats,
    units: _Units,
    observed: Floats,
    recorded: SideTable,
    prior_deaths: float,
) -> Floats:
    """Return the survival probabilities that reproduce the observed deaths.

    ``observed`` is a matrix of units by age groups. For a single total, with ``T`` deaths observed
    and ``T0`` implied, the unit's probabilities are raised to the one power at which::

        implied deaths = T0 * (T + prior_deaths) / (T0 + prior_deaths)

    With several age groups, each cohort's implied deaths are multiplied by the mortality levels of
    the groups in which they occur. A level is observed over expected deaths, and has no unit.
    """
    implied, unit = control.implied_deaths(block.start, block.end, survival), units.groups.codes
    total = units.add_up("implied deaths", implied.sum(axis=1, keepdims=True))
    if observed.shape[1] == 1:
        wanted = total * control.mortality_level(observed, total, prior_deaths)
        add_up = partial(units.add_up, "deaths at a power")
        return control.raised_to_total(block.start, block.end, survival, unit, wanted[:, 0], add_up)

    def levels(expected: Floats) -> Floats:
        """Return each series's mortality level by age group, allocating the prior like deaths."""
        unshrunk = divide(observed, units.add_up("expected deaths", expected), empty=1) * total
        return control.mortality_level(unshrunk, total, prior_deaths)[unit]

    allocate = _by_age_at_death if recorded.age == "age" else _by_cohort
    found = control.ratio_for_deaths(
        block.start, block.end, allocate(block, implied, recorded, levels)
    )
    return np.where((found > 0) & (implied > 0), found, survival)


Levels = Callable[[Floats], Floats]


def _by_cohort(block: CohortMatrix, implied: Floats, recorded: SideTable, levels: Levels) -> Floats:
    """Return each cohort's adjusted deaths, from a table of deaths by cohort.

    A cohort that overlaps several of the table's groups gets the mean of their mortality levels.
    """
    lower, upper = (np.minimum(ages, OLDEST_AGE) for ages in block.ages.bounds_for(recorded.age))
    shares = (
        overlap(lower, upper, recorded.edges[:-1], recorded.edges[1:]) / (upper - lower)[:, None]
    )
    return implied * (1 + (levels(implied @ shares) - 1) @ shares.T)


def _by_age_at_death(
    block: CohortMatrix, implied: Floats, recorded: SideTable, levels: Levels
) -> Floats:
    """Return each cohort's implied deaths, scaled by the mortality levels of its ages at death."""
    ages, years = block.ages, float(np.nanmax(block.ages.years))
    counts = _first_counts(block), Counts(ages.lower, ages.upper, block.end)
    edges = np.union1d(recorded.edges, EDGES)  # Fit the age pattern within wide groups too.
    group = np.searchsorted(recorded.edges, edges[:-1], "right") - 1
    diagram = Diagram(np.array([years, 0]), edges, years, *counts)
    expected = np.empty((len(implied), len(group)))
    fitted = []
    for pattern in patterns(diagram, block.keys, implied.sum(axis=1)):
        by_age, by_cohort = pattern.fitted_to(implied[pattern.series])
        expected[pattern.series] = by_age * pattern.by_cell(by_cohort)
        fitted.append((pattern, by_age, by_cohort))
    level = levels(expected @ (group[:, None] == np.arange(group.max() + 1)))[:, group]
    deaths = np.empty(implied.shape)
    for pattern, by_age, by_cohort in fitted:
        deaths[pattern.series] = by_cohort * pattern.by_cohort(by_age * level[pattern.series])
    return deaths


def _first_counts(block: CohortMatrix) -> Counts:
    """Return the first counts, with each pooled cohort split back into its age groups."""
    edges = [np.array(pair) for pair in zip(block.ages.lower, block.ages.upper, strict=True)]
    people = list(block.start.T[:, :, None])
    for pool in read_pools(block.rows, replace(block.ages, of_row=block.cohort)):
        series, start = block.series.codes[pool.rows], block.start[:, pool.cohort]
        if len(series) == (start > 0).sum():  # Every series pools the same groups.
            edges[pool.cohort] = pool.edges + pool.years
            people[pool.cohort] = np.zeros((len(start), len(pool.edges) - 1))
            people[pool.cohort][series] = pool.shares * start[series, None]
    lower = np.concatenate([own[:-1] for own in edges])
    upper = np.concatenate([own[1:] for own in edges])
    return Counts(lower.round(AGE_PLACES), upper.round(AGE_PLACES), np.hstack(people))
