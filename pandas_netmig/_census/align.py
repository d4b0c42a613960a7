"""Lining two censuses up into cohorts, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census
from pandas_netmig._errors import Message, NetmigError, raise_all, warn
from pandas_netmig._formulas.age_groups import (
    birth_edges,
    cohort_edges,
    common_edges,
    interpolated_cohort_edges,
    single_edges,
    split_to_single_ages,
    sum_groups,
)
from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK, divide, overlap, weigh
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.contracts import age_layout, misaligned
from pandas_netmig._frames.times import decimal_year, elapsed, period_name, whole_years
from pandas_netmig._types import Floats

BIRTHS = "births"
ONE_MONTH = 31.5 / 365
"""An interval this near to whole years misplaces too few people to warn of."""


@dataclass(frozen=True)
class Period:
    """The cohorts between two censuses, by their age boundaries at the second."""

    start: Any
    end: Any
    years: float
    born: Floats
    """Boundaries of the birth cohorts; one boundary or none means no cohort."""
    aged: Floats
    """Boundaries of the cohorts that both censuses counted."""

    @property
    def births(self) -> int:
        """The number of birth cohorts, which come first."""
        return max(len(self.born) - 1, 0)

    @property
    def dates(self) -> tuple[float, float]:
        """The two censuses as decimal years."""
        return decimal_year(self.start), decimal_year(self.end)

    def bounds_for(self, column: str | None) -> tuple[Floats, Floats]:
        """The cohorts' ages at the second census, or with births at -1 to 0, at the first."""
        lower, upper = np.array(self.bounds).T
        if column != "age_start":
            return lower, upper
        born = np.arange(len(lower)) < self.births
        return np.where(born, -1, lower - self.years), np.where(born, 0, upper - self.years)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """Each cohort's exact ages at the second census."""
        return [*pairwise(self.born.tolist()), *pairwise(self.aged.tolist())]


@dataclass(frozen=True)
class Cohorts:
    """A period's counts, series by cohort. Births stand in for a birth cohort's first count."""

    keys: pd.DataFrame
    period: Period
    start: Floats
    end: Floats
    start_se: Floats | None = None
    end_se: Floats | None = None
    first: Census | None = None
    """The first census, whose groups the cohorts may pool."""
    international: Floats | None = None
    """Net migration from abroad, where it is to be taken out of each area's estimate."""


def plan_period(
    pairs: Sequence[tuple[Census, Census]], align: str = "exact", whole: Floats | None = None
) -> Period:
    """Check that two censuses line up, and find their cohorts.

    Further pairs, such as the nation's, must form the same cohorts. ``whole`` bounds groups of
    the first census that no two cohorts may share.
    """
    start, end = (census.time for census in pairs[0])
    first = common_edges(*(pair[0].edges for pair in pairs))
    second = common_edges(*(pair[1].edges for pair in pairs))
    if min(len(first), len(second)) < 2:
        raise NetmigError(
            "The two populations have no age group in common. Give them the same groups, for "
            "example with regroup_ages()."
        )
    if align == "exact":
        raise_all([misaligned(age_layout([(start, first), (end, second)]))])
        years = float(whole_years(start, end) or 0)
        aged = cohort_edges(first, second, years)
        born = second[second <= years]
    else:
        years = round(elapsed(start, end), 2)
        aged = interpolated_cohort_edges(first, second, years)
        top = second[np.isfinite(second)][-1]
        born = birth_edges(second, years) if years <= top else second[second <= years]
        if len(aged) < 2 or years == 0:
            raise NetmigError(
                f"No cohort of {period_name(start, end)} can be followed, even by interpolation: "
                "the second census needs age groups above the length of the interval."
            )
    if whole is not None:
        age = np.round(aged[1:-1] - years, AGE_PLACES)
        inside = (age > whole[0]) & (age < whole[-1]) & ~np.isin(age, whole)
        aged = np.delete(aged, 1 + np.flatnonzero(inside))
    period = Period(start, end, years, born, aged)
    _report_assumptions(period, *pairs[0])
    return period


def _report_assumptions(period: Period, first: Census, second: Census) -> None:
    name = period_name(period.start, period.end)
    exact = elapsed(period.start, period.end)
    if abs(exact - period.years) > ONE_MONTH:
        warn(
            "interval_rounded",
            f"The censuses of {name} are {exact:.2f} years apart, and are taken as "
            f"{period.years:g}. "
            + Message('Pass {align="interpolate"} to use the exact interval.'),
        )
    if not _has_edges(second, np.concatenate([period.born, period.aged])):
        warn(
            "census_split",
            f"For {name}, the second census was split with Sprague's multipliers to follow "
            f"cohorts over {period.years:g} years. Intervals do not cover the error of the split.",
        )
    at_start = period.aged - period.years
    youngest = period.born[-1] if len(period.born) else second.edges[0]
    unmatched = [
        f"{age_label(lower, upper)} at the {which} census"
        for which, lower, upper in [
            ("first", first.edges[0], at_start[0]),
            ("first", at_start[-1], first.edges[-1]),
            ("second", youngest, period.aged[0]),
            ("second", period.aged[-1], second.edges[-1]),
        ]
        if lower + AGE_SLACK < upper
    ]
    if unmatched:
        warn(
            "ages_unmatched",
            f"For {name}, these ages match no group of the other census and are left out: "
            f"{', '.join(unmatched)}.",
        )


def line_up(keys: pd.DataFrame, first: Census, second: Census, period: Period) -> Cohorts:
    """Count each series's cohorts at both censuses. Birth cohorts start as NaN."""
    unborn = np.full((len(keys), period.births), np.nan)
    start, start_se = recount(first, period.aged - period.years)
    born, born_se = recount(second, period.born)
    end, end_se = recount(second, period.aged)
    cohorts = Cohorts(keys, period, np.hstack([unborn, start]), np.hstack([born, end]), first=first)
    if start_se is None or born_se is None or end_se is None:
        return cohorts
    start_se = np.hstack([np.zeros_like(unborn), start_se])
    return replace(cohorts, start_se=start_se, end_se=np.hstack([born_se, end_se]))


def _has_edges(census: Census, wanted: Floats) -> bool:
    return set(wanted.round(AGE_PLACES).tolist()) <= set(census.edges.round(AGE_PLACES).tolist())


def recount(census: Census, wanted: Floats) -> tuple[Floats, Floats | None]:
    """The counts between the wanted boundaries, and their standard errors if the census has any."""
    if _has_edges(census, wanted):
        add = partial(sum_groups, edges=census.edges, wanted=wanted)
        return add(census.counts), census.summed_se(add)
    singles = single_edges(census.edges)
    counts = weigh(split_to_single_ages(census.counts, census.edges), _shares(singles, wanted))
    return counts, census.summed_se(partial(weigh, weights=_shares(census.edges, wanted)))


def _shares(edges: Floats, wanted: Floats) -> Floats:
    """The share of each group that falls in each wanted group, for evenly spread ages."""
    beyond = edges[np.isfinite(edges)][-1] + 1
    edges, wanted = np.minimum(edges, beyond), np.minimum(wanted, beyond)
    return divide(overlap(edges[:-1], edges[1:], wanted[:-1], wanted[1:]), np.diff(edges)[:, None])
