"""The sampling error of life-table ratios, from the deaths behind the table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import CohortAges
from pandas_netmig._columns.keys import keys_of
from pandas_netmig._columns.values import numbers
from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.kintner_swanson import HALF_A_DEATH, person_year_slopes, step_variance
from pandas_netmig._formulas.tolerances import AGE_PLACES, AGE_SLACK, NEARLY_ZERO
from pandas_netmig._keys import combine, first_rows
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._ratios.life_table import Use, years_lived
from pandas_netmig._side_tables.join import SideTable
from pandas_netmig._types import Floats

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
    tables, edges = sampled.tables, sampled.tables.edges
    alive = tables.survivors(edges)
    deaths = sampled.deaths_between(edges[:-1], edges[1:])
    chiang = sampled.variance(divide(alive[:, 1:], alive[:, :-1], empty=0), deaths, alive[:, :-1])
    if np.isinf(edges[-1]):
        chiang[:, -1] = 1 / np.where(deaths[:, -1] == 0, HALF_A_DEATH, deaths[:, -1])

    def slopes(low: float, high: float) -> Floats:
        cut = np.clip(edges, low, high)
        return person_year_slopes(alive, years_lived(tables, cut[:-1], cut[1:]), np.diff(cut))

    columns = []
    for low, high, aged in zip(lower, upper, years, strict=True):
        slope = slopes(low, high) - (0 if np.isnan(aged) else slopes(low - aged, high))
        columns.append(np.where(np.abs(slope) < NEARLY_ZERO, 0, slope**2 * chiang).sum(axis=1))
    return np.column_stack(columns)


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


def _places_on_path(
    sampled: Sampled, cohort_ages: CohortAges, variances: Floats
) -> tuple[Floats, Floats]:
    """Where each cohort enters and leaves its table's path of steps (see ``path_variance``).

    A closed cohort runs from its middle age at the first census to that at the second. A birth
    cohort ends at its age and reaches back into infancy. The open cohort shares the steps of the
    last closed one in the measure that they bear on it, and runs on beyond them.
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
    middle = np.where(
        is_open, cohort_ages.lower - width / 2, (cohort_ages.lower + cohort_ages.upper) / 2
    )
    enters, leaves = place(middle - years), place(middle)
    youngest = cohort_ages.lower - years
    in_closed_steps = years_lived(tables, youngest, youngest + years / 2)
    bearing = divide(in_closed_steps, years_lived(tables, youngest, cohort_ages.upper), empty=0)
    shared = bearing * np.maximum(leaves - place(youngest + width / 2), 0)
    enters = np.where(is_open, leaves - shared, np.where(born, leaves - variances, enters))
    return enters, np.where(is_open | (leaves <= enters), enters + variances, leaves)


def _fingerprints(sampled: Sampled) -> Floats:
    """Whole numbers that are equal for equal tables, and small enough to survive a CSV file."""
    hashes = np.zeros(len(sampled.deaths), dtype=np.uint64)
    for column in [*sampled.tables.Lx.T, *sampled.deaths.T]:
        hashes = pd.util.hash_array(hashes ^ column.astype(np.float32).view(np.uint32))
    return (hashes >> np.uint64(20)).astype(float)  # 44 bits, or 14 digits.


def _sample(
    frame: pd.DataFrame, tables: LifeTables, use: Use, deaths: SideTable | None
) -> tuple[Sampled, Use]:
    """The distinct pairs of a table and its deaths that some rows use."""
    if deaths is None:
        assert tables.deaths is not None
        used = combine([(use.table, len(tables.Lx))], len(use.table))
        which = use.table[first_rows(used)]
        return Sampled(tables.take(which), tables.edges, tables.deaths[which]), replace(
            use, table=used[0]
        )
    if deaths.age not in ("age", "age_end"):
        raise NetmigError(f"{deaths.name}= needs an age column here, with the age at death.")
    position = deaths.find(frame[list(deaths.keys.columns)].iloc[use.rows])
    pairs = combine([(use.table, len(tables.Lx)), (position, len(deaths.keys))], len(position))
    first = first_rows(pairs)
    # Deaths past the table's open age are one group, as they are in the table.
    top = tables.edges[np.isfinite(tables.edges)][-1]
    edges = np.append(deaths.edges[:-1][deaths.edges[:-1] <= top], deaths.edges[-1])
    group = np.minimum(np.arange(len(deaths.edges) - 1), len(edges) - 2)
    weights = _years_of(deaths, use)[:, None, None] * (group[:, None] == np.arange(len(edges) - 1))
    sampled = Sampled(
        tables.take(use.table[first]), edges, deaths.combine(position[first], weights)
    )
    return sampled, replace(use, table=pairs[0])


def _years_of(deaths: SideTable, use: Use) -> Floats:
    """The weight of each year's deaths: a dated table's own year, else the period's, else all."""
    if deaths.years is None:
        return np.array([use.weight])
    given = ~deaths.absent.all(axis=(0, 2))
    own = given & (deaths.years == np.floor(use.date))
    if own.any():
        return own.astype(float)
    inside = given & (deaths.years >= np.floor(use.period[0])) & (deaths.years <= use.period[1])
    return np.where(inside if inside.any() else given, use.weight, 0)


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
        matrices = (variances, *_places_on_path(sampled, cohort_ages, variances))
        for column, matrix in zip((variance, enters, leaves), matrices, strict=True):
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
