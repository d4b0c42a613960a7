"""One step of a projection, with the ratios that it learns from past periods."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortMatrix
from pandas_netmig._errors import (
    AssumptionWarning,
    NetmigError,
    check_choice,
    check_number,
    refusal,
    warn,
)
from pandas_netmig._formulas import estimators, projection
from pandas_netmig._formulas.age_groups import mothers_ages
from pandas_netmig._formulas.arithmetic import divide, weigh
from pandas_netmig._frames.groups import group_rows, match_rows, sum_rows
from pandas_netmig._frames.keys import (
    PERIOD,
    area_and_stratum_names,
    ratios_from,
    region_names,
    series_names,
)
from pandas_netmig._frames.times import Time, parse_times
from pandas_netmig._frames.values import INTERNATIONAL, labelled, numbers
from pandas_netmig._migration.estimator import (
    ROUNDING_TOLERANCE,
    forward_weights,
    methods_in,
    unrevised_estimates,
)
from pandas_netmig._projections.tables import FixedPopulation
from pandas_netmig._survival.national_counts import national_counts
from pandas_netmig._types import Bools, Floats

Limit = float | tuple[float, float] | None
SAVING_ERROR = 1e-6
"""The share by which a national count may change when a frame is saved in single precision."""


@dataclass(frozen=True)
class Method:
    """How the ratios of past periods are turned into those of the future."""

    name: str
    damping: float
    limit: Any

    def __post_init__(self) -> None:
        check_choice("method", self.name, ["ratio", "blend"])
        check_number("damping", self.damping, 0, 1)
        if self._limit_is_pair:
            check_number("limit", self.limit[0])
            check_number("limit", self.limit[1], self.limit[0])
        elif self.limit is not None:
            check_number("limit", self.limit, 1)

    @property
    def _limit_is_pair(self) -> bool:
        return isinstance(self.limit, tuple | list | np.ndarray) and np.shape(self.limit) == (2,)

    def ratios(self, start: Floats, end: Floats, nation: Floats) -> Floats:
        """Return the cohort-change ratios, damped and limited."""
        ratios = projection.damped(end, start, nation, self.damping)
        if self.limit is None:
            return ratios
        bounds = self.limit if self._limit_is_pair else (nation / self.limit, nation * self.limit)
        return np.clip(ratios, *bounds)


class _Trend(NamedTuple):
    """What a period shows. Each field is a matrix of series by the cohorts alive at its start."""

    ratio: Floats
    nation: Floats
    closed: Floats
    """The ratio that the cohort would have had without migration."""
    start: Floats


def dates_of(period: CohortMatrix) -> list[Time]:
    """Return the dates of the period's two censuses."""
    return parse_times([period.rows[name].iloc[0] for name in PERIOD])


class ProjectionStep:
    """Carries a matrix of series by age group forward by one period.

    All its counts leave out the fixed population.
    """

    def __init__(
        self, periods: list[CohortMatrix], method: Method, fixed: FixedPopulation, revised: bool
    ) -> None:
        """Learn from the periods. If ``revised``, follow their estimates and not their counts."""
        last, ages = periods[-1], periods[-1].ages
        self.last, self.edges = last, ages.edges
        self.method, self._fixed, self._revised = method, fixed, revised
        self._start_edges = np.append(ages.lower_at_start[~ages.born], np.inf)
        self.keys = last.of_series(series_names(last.rows))
        self._nations = self.keys.columns.drop(region_names(last.rows))
        self.trend = _Trend(*np.mean([self._trend_of(period) for period in periods], axis=0))
        # The share of each age group in each cohort that is alive at the start.
        self._into_cohorts = projection.even_shares(self.edges, self._start_edges)
        if ((self._into_cohorts > 0) & (self._into_cohorts < 1)).any():
            warn(
                "steps_split",
                "The period is not a multiple of the width of the age groups, so each step splits "
                "them evenly.",
            )
        self.launch = np.maximum(last.end - self.fixed_at(dates_of(last)[1], last), 0)
        self._warn_of_new_strata(last)
        self._mothers = _Mothers(last, self.launch)
        self.children_per_mother = self._child_woman_ratios(last)

    def fixed_at(self, time: Time, period: CohortMatrix) -> Floats:
        """Return the fixed population at the end of a period, or at a later date."""
        keys = period.of_series(list(self.keys.columns))
        return self._fixed.at(time, keys, period.end, self.edges)

    def after(self, counts: Floats, migration: Floats | None, fertility: Floats) -> Floats:
        """Return the counts one period later, with migration and fertility times some factors."""
        cohorts, trend = weigh(counts, self._into_cohorts), self.trend
        if self.method.name == "blend":
            survivors = projection.blended(cohorts, trend.ratio, trend.nation, trend.start)
        else:
            survivors = cohorts * trend.ratio
        if migration is not None:
            closed = cohorts * trend.closed
            survivors = projection.with_scaled_migration(survivors, closed, migration)
        later = np.hstack([np.zeros_like(self.children_per_mother), survivors])
        children = fertility * self.children_per_mother * self._mothers.among(later)
        later[:, : children.shape[1]] = children
        return later

    def _trend_of(self, period: CohortMatrix) -> _Trend:
        keys, aged = period.of_series(list(self.keys.columns)), ~period.ages.born
        position = match_rows(self.keys, keys, list(keys.columns))
        if (position < 0).any():
            cases = self.keys[position < 0]
            raise refusal("An earlier period has no cohorts for", cases, "Pass periods=1.")
        first, second = dates_of(period)
        start, end = period.start.copy(), period.end - self.fixed_at(second, period)
        start[:, aged] -= self._fixed.at(first, keys, start[:, aged], self._start_edges)
        start, end = np.maximum(start, 0), np.maximum(end, 0)
        closed, is_scaled = self._without_migration(period, start, end), False
        if self._revised:
            is_scaled = any("scaled" in str(label) for label in methods_in(period.rows))
            revisions = period.to_matrix(_revisions(period.rows), 0) * aged
            if (np.abs(revisions) > ROUNDING_TOLERANCE).any():
                self._warn_if_part(period, "the revised estimates of its other areas")
            end = np.maximum(end + revisions, 0)
        start[:, ~aged] = np.nan  # Births are no guide to the ratios of other cohorts.
        nation = _filled(self._national_ratios(period, start, end), closed, end, start)
        ratios = self.method.ratios(start, end, nation)
        if is_scaled and (np.abs(ratios * start - end)[start > 0] > SAVING_ERROR).any():
            warn(
                "revision_damped",
                "Damping or limit= draws the scaled estimates toward the nation, so the projection "
                "does not keep the figure that you gave to scale_to(). Pass damping=1, and no "
                "limit=, to keep it.",
                AssumptionWarning,
            )
        trend = (ratios, nation, np.where(np.isnan(closed), nation, closed), start)
        return _Trend(*(matrix[position][:, aged] for matrix in trend))

    def _without_migration(self, period: CohortMatrix, start: Floats, end: Floats) -> Floats:
        """Return the ratios without migration, for counts that leave out the fixed population."""
        closed = period.to_matrix(_closed_ratios(period.rows))
        # A census ratio is the nation's own change, in which the fixed population had a part.
        with_fixed = self._national_ratios(period, period.start, period.end)
        shift = np.nan_to_num(self._national_ratios(period, start, end) - with_fixed)
        is_national = period.to_matrix(ratios_from(period.rows, "census", "birthplace", "combined"))
        return np.maximum(closed + shift * is_national, 0)

    def _national_ratios(self, period: CohortMatrix, start: Floats, end: Floats) -> Floats:
        """Return the ratios of the frame's areas together with the rest of their nation."""
        nations, rest_start, rest_end = self._rest_of_nation(period)
        own_start, own_end = _sums_within(nations, start, end)
        pooled_start, pooled_end = _sums_within(nations[self._nations], start, end)
        return np.where(
            rest_start > 0,
            divide(own_end + rest_end, own_start + rest_start),
            divide(pooled_end, pooled_start),
        )

    def _rest_of_nation(self, period: CohortMatrix) -> tuple[pd.DataFrame, Floats, Floats]:
        """Return each series's national keys, and that nation's two counts outside the frame."""
        start, end = (period.to_matrix(counts) for counts in national_counts(period.rows))
        # A nation's size tells it from others that were estimated separately and then stacked.
        nations = period.of_series(list(self._nations)).assign(netmig_size=np.nansum(start, axis=1))
        held_start, held_end = _sums_within(nations, period.start, period.end)
        is_part = start > held_start * (1 + SAVING_ERROR)
        return nations, np.where(is_part, start - held_start, 0), np.fmax(end - held_end, 0)

    def _warn_if_part(self, period: CohortMatrix, lacking: str) -> None:
        if self._rest_of_nation(period)[1].any():
            warn(
                "part_of_nation",
                f"The frame holds only part of its nation, so the projection cannot use {lacking}. "
                "If you selected these areas from a larger frame, project that frame first and "
                "select them afterward.",
                AssumptionWarning,
            )

    def _warn_of_new_strata(self, last: CohortMatrix) -> None:
        nations, rest_start, _ = self._rest_of_nation(last)
        start, end = _sums_within(nations[self._nations], last.start, last.end)
        is_new = ~(start + rest_start).any(axis=1) & end.any(axis=1)
        if is_new.any():
            warn(
                "new_stratum",
                "Some strata had nobody at the first census, so they have no ratios of their own. "
                "They take those of the life table, or else of all the others together. If they "
                "were counted within other strata, merge them with those.",
                AssumptionWarning,
                rows=self.keys.loc[is_new, self._nations],
            )

    def _child_woman_ratios(self, last: CohortMatrix) -> Floats:
        born, mothers = self.launch[:, last.ages.born], self._mothers.among(self.launch)
        alike = self.keys[self._nations].assign(netmig_women=self._mothers.are_women)
        nation = _filled(divide(*_sums_within(alike, born, mothers)), np.nan, born, mothers, 0)
        is_damped = self.method.damping < 1
        borrows = mothers < projection.SMALL_COHORT if is_damped else mothers == 0
        if borrows[self.launch.any(axis=1)].any():
            self._warn_if_part(last, "the nation's children per woman for areas with few women")
        if is_damped:
            return projection.padded_ratio(born, mothers, nation)
        return projection.damped(born, mothers, nation, 1)


def _sums_within(keys: pd.DataFrame, top: Floats, bottom: Floats) -> list[Floats]:
    """Sum two matrices over the series that have the same keys, where both counts are known."""
    groups, known = group_rows(keys, keys.columns), ~np.isnan(top + bottom)
    return [sum_rows(np.where(known, counts, 0), groups)[groups.codes] for counts in (top, bottom)]


def _filled(ratios: Floats, closed: Any, end: Floats, start: Floats, last: float = 1) -> Floats:
    """Give a ratio to the cohorts that were empty in their whole nation.

    Such a cohort takes its ratio without migration, if that is known. Otherwise it takes the ratio
    of its neighbours in age, or else that of all series together, or else ``last``.
    """
    pooled = (np.nansum(np.where(start > 0, counts, 0), axis=0)[None] for counts in (end, start))
    everyone = projection.nearby_ratio(*pooled)
    for fallback in (closed, projection.nearby_ratio(end, start), everyone, last):
        ratios = np.where(np.isnan(ratios), fallback, ratios)
    return ratios


def _closed_ratios(rows: pd.DataFrame) -> Floats:
    """Return each cohort's ratio without its estimated migration, or NaN if it is not known."""
    start = numbers(rows, "population_start")
    if "survival_ratio" not in rows.columns:
        return 1 - divide(numbers(rows, "deaths", np.nan), start)
    from_abroad = divide(numbers(rows, INTERNATIONAL, 0), start, empty=0)
    return numbers(rows, "survival_ratio") + from_abroad


def _revisions(rows: pd.DataFrame) -> Floats:
    """Return the change in each second count that would give the frame's revised estimate."""
    unrevised = unrevised_estimates(rows)
    revisions = numbers(rows, "net_migration") - unrevised
    per_person = estimators.gain(numbers(rows, "survival_ratio", 1), forward_weights(rows))
    return np.nan_to_num(revisions / np.nan_to_num(per_person, nan=1))


def require_known_migration(rows: pd.DataFrame) -> None:
    """Refuse a scenario for a frame that cannot tell its migration from its deaths."""
    if np.isnan(_closed_ratios(rows)).all() and group_rows(rows, region_names(rows)).count < 2:
        raise NetmigError(
            "migration= needs to tell migration from deaths, which the counts of a single area "
            "cannot do. Call survival_ratios() first, with life_table= or reference=."
        )


class _Mothers:
    """The adults to whom each series's children are related.

    They are the women of the same area and stratum. Where no woman is young enough to be or to
    become a mother, the adults of both sexes stand in.
    """

    def __init__(self, last: CohortMatrix, counts: Floats) -> None:
        keys, edges, children = last.keys, last.ages.edges, last.ages.lower[last.ages.born]
        # The share of each age group among the mothers of each cohort of children.
        shares = [projection.even_shares(edges, mothers_ages(age))[:, 0] for age in children]
        self._ages = np.column_stack(shares)
        self._ages[: len(children)] = 0  # Those born in the period bear no children in it.
        self._ages[-1] += self._ages.sum(axis=0) == 0  # The open group holds them all.
        self._areas = group_rows(keys, area_and_stratum_names(last.rows))
        female = labelled(keys, "sex", "female")
        young = counts[:, : np.flatnonzero(self._ages.any(axis=1))[-1] + 1].sum(axis=1)
        self.are_women: Bools = self._in_area(np.where(female, young, 0)) != 0
        self._series = female | ~self.are_women

    def _in_area(self, counts: Floats) -> Floats:
        return sum_rows(counts, self._areas)[self._areas.codes]

    def among(self, counts: Floats) -> Floats:
        """Count the mothers in each series's area and stratum, for each cohort of children."""
        return self._in_area(np.where(self._series[:, None], weigh(counts, self._ages), 0))
