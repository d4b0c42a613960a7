"""Choosing pairs of censuses, aligning them into cohorts, and building the cohort frame."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_netmig._census.count_errors import CountErrors, error_columns
from pandas_netmig._census.panel import Census, Panel, keys_missing_from
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    Text,
    check_frame,
    raise_all,
    refusal,
    some,
    warn,
)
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
from pandas_netmig._frames.columns import is_reserved
from pandas_netmig._frames.contracts import age_layout, misaligned, too_few_censuses
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.times import (
    decimal_year,
    elapsed,
    parse_times,
    period_name,
    same_time,
    whole_years,
)
from pandas_netmig._frames.values import INTERNATIONAL, label_codes, label_column, set_aside
from pandas_netmig._types import Floats

Pair = tuple[Census, Census]
Periods = Iterable[Any] | None
_FORMS = Message(
    "Give pairs of censuses, as in {example}, or a list of censuses to take in turn.",
    example=Argument("periods", [(2000, 2010)], suggested=False),
)


def asked_pairs(periods: Periods) -> list[tuple[Any, Any]] | None:
    """Parse ``periods=``, which lists either pairs of censuses or consecutive censuses."""
    if periods is None:
        return None
    items = list(periods) if pd.api.types.is_list_like(periods) else []
    if not any(pd.api.types.is_list_like(item) for item in items):
        items = list(pairwise(items))
    if not items or not all(pd.api.types.is_list_like(i) and len(i) == 2 for i in items):
        raise NetmigError(
            Argument("periods", periods, suggested=False) + " is not understood. " + _FORMS
        )
    pairs = [(parse_times([start])[0], parse_times([end])[0]) for start, end in items]
    backward = [period_name(a, b) for a, b in pairs if decimal_year(a) >= decimal_year(b)]
    if backward:
        raise NetmigError(f"A period must run forward in time: {some(backward)}. " + _FORMS)
    return list(dict.fromkeys(pairs))


def asked_times(pairs: Sequence[tuple[Any, Any]] | None) -> list[Any] | None:
    """Return the census times that the periods use. Other censuses need not be complete."""
    return None if pairs is None else list(dict.fromkeys(time for pair in pairs for time in pair))


def find_census(panel: Panel, time: Any, name: Text = "The frame") -> Census:
    """Return the census taken at a given time."""
    found = [census for census in panel.censuses if census.time == time]
    found = found or [census for census in panel.censuses if same_time(census.time, time)]
    if len(found) != 1:
        raise refusal(
            name + f" has {'several censuses' if found else 'no census'} at {time}. Its times are",
            pd.DataFrame({"time": [census.time for census in panel.censuses]}),
            Message("Add that census, or choose among these times with {periods=}."),
            kind="unknown_census",
        )
    return found[0]


def same_censuses(panel: Panel, pair: Pair, name: Text) -> Pair:
    """Return another population's censuses at the same two times."""
    return find_census(panel, pair[0].time, name), find_census(panel, pair[1].time, name)


def census_pairs(panel: Panel, pairs: Sequence[tuple[Any, Any]] | None) -> list[Pair]:
    """Return the two censuses of each period. By default, each census is paired with the next."""
    raise_all([too_few_censuses([census.time for census in panel.censuses if panel.has_time])])
    if pairs is None:
        return list(pairwise(panel.censuses))
    return [(find_census(panel, start), find_census(panel, end)) for start, end in pairs]


def reference_panel(reference: pd.DataFrame, panel: Panel, pairs: Sequence[Pair]) -> Panel:
    """Read the national population, which must have the frame's keys other than region."""
    check_frame("reference=", reference)
    by = [name for name in panel.by if name in [*reference.columns, *reference.index.names]]
    times = asked_times([(first.time, second.time) for first, second in pairs])
    try:
        nation = build_panel(reference, by=by, times=times)
    except NetmigError as problem:
        raise problem.within(Argument("reference")) from None
    lacking = [name for name in keys_missing_from(nation.keys, panel.keys) if name != "region"]
    if lacking:
        raise NetmigError(
            Argument("reference")
            + f" has no {some(lacking)} column, but survival ratios are computed separately for "
            "each of its values. Break the national counts down by the same columns as the frame."
        )
    return nation


BIRTHS = "births"
ONE_MONTH = 31.5 / 365
"""Years. Rounding a period by less than this misplaces too few people to deserve a warning."""


@dataclass(frozen=True)
class Period:
    """The period between two censuses, with its cohorts' age boundaries at the second census."""

    start: Any
    end: Any
    years: float
    born: Floats
    """The age boundaries of the birth cohorts. With fewer than two, there is no birth cohort."""
    aged: Floats
    """The age boundaries of the cohorts that both censuses counted."""

    @property
    def births(self) -> int:
        """Return the number of birth cohorts, which come before the other cohorts."""
        return max(len(self.born) - 1, 0)

    @property
    def dates(self) -> tuple[float, float]:
        """Return the two census dates as decimal years."""
        return decimal_year(self.start), decimal_year(self.end)

    def bounds_for(self, column: str | None) -> tuple[Floats, Floats]:
        """Return the cohorts' ages at the second census, or for ``age_start`` at the first.

        At the first census, the birth cohorts have the ages -1 to 0.
        """
        lower, upper = np.array(self.bounds).T
        if column != "age_start":
            return lower, upper
        born = np.arange(len(lower)) < self.births
        return np.where(born, -1, lower - self.years), np.where(born, 0, upper - self.years)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """Return each cohort's lower and upper exact age at the second census."""
        return [*pairwise(self.born.tolist()), *pairwise(self.aged.tolist())]


@dataclass(frozen=True)
class Cohorts:
    """One period's counts, as series by cohorts. A birth cohort's first count is its births."""

    keys: pd.DataFrame
    period: Period
    start: Floats
    end: Floats
    start_errors: CountErrors | None = None
    end_errors: CountErrors | None = None
    first: Census | None = None
    """The first census in its own age groups, several of which one cohort may pool."""
    international: Floats | None = None
    """Net international migration, if it is to be subtracted from each area's estimate."""


def plan_period(
    pairs: Sequence[tuple[Census, Census]], align: str = "exact", whole: Floats | None = None
) -> Period:
    """Check that the age groups of two censuses line up, and return their cohorts.

    Any further pairs, such as the national censuses, must form the same cohorts. ``whole`` gives
    the boundaries of age groups at the first census that must not be split between cohorts.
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
                "the second census needs age groups at ages above the length of the period."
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
            + Message('Pass {align="interpolate"} to use the exact length of the period.'),
        )
    if not _has_edges(second, np.concatenate([period.born, period.aged])):
        warn(
            "census_split",
            f"For {name}, the second census was split with Sprague's multipliers to follow "
            f"cohorts over {period.years:g} years. Confidence intervals do not include the error "
            "of this split.",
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
    """Count each series's cohorts at both censuses. A birth cohort's first count is left as NaN."""
    at_start, at_end = period.aged - period.years, (period.born, period.aged)
    start = np.hstack([np.full((len(keys), period.births), np.nan), recount(first, at_start)])
    end = np.hstack([recount(second, edges) for edges in at_end])
    if first.errors is None or second.errors is None:
        return Cohorts(keys, period, start, end, first=first)
    of_second = np.hstack([age_shares(second.edges, edges) for edges in at_end])
    start_errors = first.errors.over_ages(cohort_shares(first, period))
    end_errors = second.errors.over_ages(of_second)
    return Cohorts(keys, period, start, end, start_errors, end_errors, first)


def cohort_shares(first: Census, period: Period) -> Floats:
    """Return the share of each age group of the first census in each cohort."""
    shares = age_shares(first.edges, period.aged - period.years)
    return np.pad(shares, ((0, 0), (period.births, 0)))


def errors_of_totals(pair: Pair, youngest: float = 0) -> dict[str, Any]:
    """Return the error columns for the first total, and for the second from age ``youngest`` up."""
    start, end = (
        census.errors and census.errors.over_ages(age_shares(census.edges, np.array([age, np.inf])))
        for census, age in zip(pair, (0, youngest), strict=True)
    )
    return error_columns(population_start=start, population_end=end) if start and end else {}


def age_shares(edges: Floats, wanted: Floats) -> Floats:
    """Return the share of each age group in each wanted group, assuming uniform ages within it."""
    beyond = edges[np.isfinite(edges)][-1] + 1
    edges, wanted = (np.minimum(ages, beyond).round(AGE_PLACES) for ages in (edges, wanted))
    return divide(overlap(edges[:-1], edges[1:], wanted[:-1], wanted[1:]), np.diff(edges)[:, None])


def _has_edges(census: Census, wanted: Floats) -> bool:
    return set(wanted.round(AGE_PLACES).tolist()) <= set(census.edges.round(AGE_PLACES).tolist())


def recount(census: Census, wanted: Floats) -> Floats:
    """Return the counts in the wanted age groups, splitting the census's groups if necessary."""
    if _has_edges(census, wanted):
        return sum_groups(census.counts, census.edges, wanted)
    singles = split_to_single_ages(census.counts, census.edges)
    return weigh(singles, age_shares(single_edges(census.edges), wanted))


Columns = Mapping[str, Any]
"""Extra columns for one period. Each value is a label, a whole column, or an array that broadcasts
to series by cohorts. None adds no column, but stops a user's column from taking the name."""


def cohort_frame(
    panel: Panel, blocks: Sequence[Cohorts], extras: Sequence[Columns] | None = None
) -> pd.DataFrame:
    """Build the cohort frame, with a row for each period, series and cohort."""
    periods = [block.period for block in blocks]
    ages = {"age_start": _start_ages, "age_end": _end_ages}
    texts = {name: _in_order([label(p) for p in periods]) for name, label in ages.items()}
    frames = []
    for block, extra in zip(blocks, extras or [{}] * len(blocks), strict=True):
        series, cohorts = shape = block.end.shape
        columns = _key_columns(block.keys, block.period.start, block.period.end, cohorts)
        for name, label in ages.items():
            codes = np.array([texts[name].index(text) for _, text in label(block.period)], np.int16)
            columns[name] = label_codes(np.tile(codes, series), texts[name], ordered=True)
        counts = {
            "population_start": block.start,
            "population_end": block.end,
            INTERNATIONAL: block.international,
            **error_columns(population_start=block.start_errors, population_end=block.end_errors),
        }
        for name, values in (counts | dict(extra)).items():
            columns[name] = None if values is None else _column(values, shape)
        frames.append(pd.DataFrame(_with_carried(columns, panel, cohorts), copy=False))
    return _stack(frames, panel)


def total_frame(
    panel: Panel, periods: Sequence[tuple[Any, Any]], extras: Sequence[Columns]
) -> pd.DataFrame:
    """Build the frame of estimates that have no ages, with a row for each period and series."""
    frames, series = [], len(panel.keys)
    for (start, end), extra in zip(periods, extras, strict=True):
        columns = _key_columns(panel.keys, start, end, 1)
        for name, values in extra.items():
            columns[name] = _column(values, (series,))
        frames.append(pd.DataFrame(_with_carried(columns, panel, 1)))
    return _stack(frames, panel)


def estimate_columns(method: str, end: Floats, net: Floats) -> dict[str, Any]:
    """Return the columns of an estimate that does not come from survival ratios."""
    return {"method": method, "expected": end - net, "net_migration": net}


def _column(values: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(values, str):
        return label_column(values, int(np.prod(shape)))
    if isinstance(values, ExtensionArray):
        return values
    is_whole = values.size == np.prod(shape)
    return values.ravel() if is_whole else np.broadcast_to(values, shape).flatten()


def _stack(frames: Sequence[pd.DataFrame], panel: Panel) -> pd.DataFrame:
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    return write_record(frame, by=list(panel.by))


def _with_carried(columns: dict[str, Any], panel: Panel, times: int) -> dict[str, Any]:
    """Add the user's extra columns, renaming any that clash with the package's columns."""
    if taken := [name for name in panel.by if is_reserved(name)]:
        raise NetmigError(
            Argument("by")
            + f" names {some(taken)}, a name that is reserved for results. Rename that column."
        )
    clashing = [name for name in panel.carried.columns if name in columns or is_reserved(name)]
    made = {name: values for name, values in columns.items() if values is not None}
    return made | _repeated(set_aside(panel.further, clashing), times)


def _repeated(frame: pd.DataFrame, times: int) -> dict[str, Any]:
    return {name: column.array.repeat(times) for name, column in frame.items()}


def _key_columns(keys: pd.DataFrame, start: Any, end: Any, cohorts: int) -> dict[str, Any]:
    """Return the keys and the period of each row, for series that have this many cohorts."""
    rows = len(keys) * cohorts
    starts, ends = (np.asarray(pd.Index([time])).repeat(rows) for time in (start, end))
    return _repeated(keys, cohorts) | {"start": starts, "end": ends}


Label = tuple[tuple[float, float], str]


def _end_ages(period: Period) -> list[Label]:
    return [(bounds, age_label(*bounds)) for bounds in period.bounds]


def _start_ages(period: Period) -> list[Label]:
    moved = [round(age - period.years, AGE_PLACES) for age in period.aged.tolist()]
    born = [((-1.0, 0.0), BIRTHS)] * period.births
    return born + [(bounds, age_label(*bounds)) for bounds in pairwise(moved)]


def _in_order(labels: Sequence[Sequence[Label]]) -> tuple[str, ...]:
    ordered = sorted(label for period in labels for label in period)
    return tuple(dict.fromkeys(text for _, text in ordered))
