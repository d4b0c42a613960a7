"""The sampling error of life-table ratios, from the deaths behind the table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import keys_of, numbers
from pandas_netmig._cohorts.join import Side
from pandas_netmig._cohorts.spans import Spans
from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.kintner_swanson import person_year_slopes, step_variance
from pandas_netmig._keys import combine, first_rows
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._ratios.life_table import Use, mean_over, years_lived
from pandas_netmig._types import Floats


@dataclass(frozen=True)
class Sampled:
    """Life tables with the deaths behind them, which may have age groups of their own."""

    tables: LifeTables
    edges: Floats
    deaths: Floats
    poisson: bool = False

    def deaths_between(self, lower: Floats, upper: Floats) -> Floats:
        """Deaths between exact ages, a group's being shared out as the table's own are."""
        ages, at = np.unique(np.round(np.concatenate([lower, upper]), 6), return_inverse=True)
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
        deaths[deaths < 1e-7] = 0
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
    count = np.ceil(years / width - 1e-6).astype(int)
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
        chiang[:, -1] = 1 / np.where(deaths[:, -1] == 0, 0.5, deaths[:, -1])

    def slopes(low: float, high: float) -> Floats:
        cut = np.clip(edges, low, high)
        return person_year_slopes(alive, years_lived(tables, cut[:-1], cut[1:]), np.diff(cut))

    columns = []
    for low, high, aged in zip(lower, upper, years, strict=True):
        slope = slopes(low, high) - (0 if np.isnan(aged) else slopes(low - aged, high))
        columns.append(np.where(np.abs(slope) < 1e-9, 0, slope**2 * chiang).sum(axis=1))
    return np.column_stack(columns)


def ratio_variances(sampled: Sampled, spans: Spans) -> Floats:
    """The relative variance of each table's ratio for each cohort."""
    variances = np.empty((len(sampled.deaths), len(spans.lower)))
    ends = spans.born | np.isinf(spans.upper)
    if ends.any():
        cohorts = spans.lower[ends], spans.upper[ends], spans.years[ends]
        variances[:, ends] = _delta_variances(sampled, *cohorts)
    if not ends.all():
        width = (spans.upper - spans.lower)[~ends]
        cohorts = spans.lower_at_start[~ends], width, spans.years[~ends]
        variances[:, ~ends] = _closed_variances(sampled, *cohorts)
    return variances


def _stretches(sampled: Sampled, spans: Spans, variances: Floats) -> tuple[Floats, Floats]:
    """Where each cohort lies on its table's path of steps (see ``path_variance``).

    A birth cohort ends at its age and reaches back into infancy. The open cohort shares the steps
    of the last closed one in the measure that they bear on it.
    """
    closed, tables = ~spans.born & np.isfinite(spans.upper), sampled.tables
    width = min(5.0, np.median((spans.upper - spans.lower)[closed])) if closed.any() else 5.0
    top = tables.edges[np.isfinite(tables.edges)][-1]
    lower = np.arange(tables.edges[0], max(top - 2 * width, tables.edges[0]) + 1e-6, width)
    steps = np.nan_to_num(sampled.steps(lower, *np.full((2, len(lower)), width)))

    def position(ages: Floats) -> Floats:
        return steps @ np.clip((ages - lower[:, None]) / width - 0.5, 0, 1)

    years, is_open = np.nan_to_num(spans.years), np.isinf(spans.upper)
    middle = np.where(is_open, spans.lower - width / 2, (spans.lower + spans.upper) / 2)
    begin, finish = position(middle - years), position(middle)
    youngest = spans.lower - years
    bearing = divide(
        years_lived(tables, youngest, youngest + years / 2),
        years_lived(tables, youngest, spans.upper),
        empty=0,
    )
    shared = bearing * np.maximum(finish - position(youngest + width / 2), 0)
    begin = np.where(is_open, finish - shared, np.where(spans.born, finish - variances, begin))
    return begin, np.where(is_open | (finish <= begin), begin + variances, finish)


def _fingerprints(sampled: Sampled) -> Floats:
    """Whole numbers that are equal for equal tables, and small enough to survive a CSV file."""
    hashes = np.zeros(len(sampled.deaths), dtype=np.uint64)
    for column in [*sampled.tables.Lx.T, *sampled.deaths.T]:
        hashes = pd.util.hash_array(hashes ^ column.astype(np.float32).view(np.uint32))
    return (hashes >> np.uint64(20)).astype(float)


def _sample(
    frame: pd.DataFrame, tables: LifeTables, use: Use, deaths: Side | None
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


def _years_of(deaths: Side, use: Use) -> Floats:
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
    spans: Spans,
    uses: Sequence[Use],
    deaths: Side | None = None,
    *,
    poisson: bool = False,
) -> dict[str, Floats]:
    """The columns that describe each row's sampling error. Dated tables are independent."""
    found = {}
    for use in uses:
        sampled, own = _sample(frame, tables, use, deaths)
        sampled = replace(sampled, poisson=poisson)
        variances = ratio_variances(sampled, spans)
        matrices = (variances, *_stretches(sampled, spans, variances))
        found[id(use)] = [use.weight * matrix[own.table, own.cohort] for matrix in matrices]
        found[id(use)].append(_fingerprints(sampled)[own.table])
    variance, begin, finish, table_id = (
        mean_over(uses, len(frame), lambda use, i=i: found[id(use)][i])  # type: ignore[misc]
        for i in range(4)
    )
    return {
        "survival_ratio_se": numbers(frame, "survival_ratio") * np.sqrt(variance),
        "table_id": table_id.astype(np.int64),
        "table_from": begin,
        "table_to": finish,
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
