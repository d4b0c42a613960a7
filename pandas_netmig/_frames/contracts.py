"""The rules that censuses, cohorts and side tables must satisfy."""

from collections.abc import Sequence
from itertools import pairwise
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import Message, NetmigError, no_rows, raise_all, refusal, some
from pandas_netmig._formulas.age_groups import are_real_cohorts, cohort_edges
from pandas_netmig._frames.age_labels import age_bounds, age_label, parse_ages
from pandas_netmig._frames.checks import RuleCheck, bad_numbers, broken_rule, registered
from pandas_netmig._frames.column_names import repeated_columns
from pandas_netmig._frames.groups import cycle_length, group_rows, raw_codes
from pandas_netmig._frames.keys import AGES, SHOWN_KEYS, key_names, keys_of
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.times import decimal_year, elapsed, parse_times, period_name, whole_years
from pandas_netmig._frames.values import coded_labels, has_columns, present
from pandas_netmig._types import Floats


def age_layout(censuses: Sequence[tuple[Any, Floats]]) -> pd.DataFrame:
    """Build the frame of times and ages for the alignment check, from each census's age edges."""
    rows = [(time, age_label(a, b)) for time, edges in censuses for a, b in pairwise(edges)]
    return pd.DataFrame(rows, columns=["time", "age"], dtype=object)


def _edges_by_time(frame: pd.DataFrame) -> dict[Any, Floats]:
    codes, labels = raw_codes(frame["time"])
    age_codes, age_labels = raw_codes(frame["age"])
    edges = {}
    for code, time in enumerate(parse_times(list(labels))):
        ages = parse_ages(age_labels[np.unique(age_codes[codes == code])].tolist())
        found = np.unique(np.concatenate([ages.lower, ages.upper]))
        edges[time] = found[~np.isnan(found)]
    return dict(sorted(edges.items(), key=lambda item: decimal_year(item[0])))


def too_few_censuses(times: Sequence[Any]) -> NetmigError | None:
    """Return an error if there are fewer than two censuses."""
    if len(times) >= 2:
        return None
    return refusal(
        "Net migration needs two censuses, and the frame has only one",
        pd.DataFrame({"time": list(times)}),
        "Add the other census's rows, with each census's year or date in a time column.",
        "one_census",
    )


@registered
def cohorts_align(frame: pd.DataFrame) -> NetmigError | None:
    """Check that there are at least two censuses, and that their age groups line up as cohorts."""
    if "time" not in frame.columns:
        return too_few_censuses([])
    if "age" not in frame.columns:
        return too_few_censuses(frame["time"].unique())
    try:
        edges = _edges_by_time(frame)
    except NetmigError:
        return None  # The check of the counts reports labels that cannot be read.
    unfit = [
        (start, end, round(elapsed(start, end), 2))
        for start, end in pairwise(edges)
        if not _fits(edges[start], edges[end], whole_years(start, end))
    ]
    if not unfit:
        return too_few_censuses(list(edges))
    return refusal(
        _misalignment_cause(edges, unfit),
        pd.DataFrame(unfit, columns=["start", "end", "years"], dtype=object),
        Message(
            'Pass {align="interpolate"} to split the age groups of the second census, or '
            "{periods=} to choose censuses that are a multiple of the groups' width apart."
        ),
        "misaligned",
    )


def _misalignment_cause(edges: dict[Any, Floats], unfit: list[tuple[Any, Any, float]]) -> str:
    """Say why the first unfit period forms no cohorts, and name it unless all periods are alike."""
    causes = [(years, _reason(edges, start, end)) for start, end, years in unfit]
    years, reason = causes[0]
    apart = f"The censuses are {years:g} {'year' if years == 1 else 'years'} apart"
    if causes.count(causes[0]) == len(edges) - 1:
        return f"{apart}, {reason}"
    others = len(unfit) - 1
    later = "a later period forms" if others == 1 else f"{others} later periods form"
    rest = f", and {later} no cohorts either" if others else ""
    return f"{apart} in the period {period_name(*unfit[0][:2])}, {reason}{rest}"


def _reason(edges: dict[Any, Floats], start: Any, end: Any) -> str:
    """Return the clause that says why two censuses form no cohorts."""
    years = whole_years(start, end)
    if years is None and elapsed(start, end) < 1:
        return "which is less than a year"
    if years is None:
        return "which is not a whole number of years"
    width = _common_width(edges[start], edges[end])
    if width and years % width:
        return f"which is not a multiple of the {width:g}-year age groups"
    groups = [age_label(lower, upper) for lower, upper in pairwise(edges[start])]
    return (
        f"but after that time the age groups of the first census ({some(groups)}) "
        "do not line up with the groups of the second"
    )


def _common_width(*censuses: Floats) -> float | None:
    """Return the width that all closed age groups share, if any. Ages 0 and 1-4 count as 0-4."""
    closed = [edges[np.isfinite(edges) & (edges != 1)] for edges in censuses]
    widths = np.unique(np.concatenate([np.diff(edges) for edges in closed]))
    if len(widths) != 1 or (np.concatenate(closed) % widths[0]).any():
        return None
    return float(widths[0])


def _fits(first: Floats, second: Floats, years: int | None) -> bool:
    if years is None or min(len(first), len(second)) < 2:
        return False
    return are_real_cohorts(cohort_edges(first, second, years), first, second, years)


_ALIGNMENT = pa.DataFrameSchema(checks=RuleCheck(cohorts_align))


def misaligned(layout: pd.DataFrame) -> NetmigError | None:
    """Return an error if the censuses form no cohorts, given a frame of their times and ages."""
    return broken_rule(_ALIGNMENT, layout)


REQUIRED = ["population_start", "population_end", "survival_ratio"]
NUMBERS = [*REQUIRED, "survival_ratio_se", "population_start_se", "population_end_se"]
"""The numeric columns that a user may give when lining up cohorts by hand."""


@registered
def has_cohort_columns(frame: pd.DataFrame) -> NetmigError | None:
    """Check that population_start, population_end and survival_ratio are present, once each."""
    if frame.columns.has_duplicates:
        return repeated_columns(frame.columns[frame.columns.duplicated()])
    absent = [name for name in REQUIRED if name not in frame.columns]
    if absent:
        return NetmigError(
            f"This step needs cohorts, and the frame lacks {some(absent)}. Call "
            ".netmig.survival_ratios() on a population first, and keep total() for last.",
            kind="needs_cohorts",
        )
    if frame.empty:
        return no_rows()
    return None


@registered
def cohort_numbers_are_valid(frame: pd.DataFrame) -> NetmigError | None:
    """Check that counts, ratios and their standard errors are finite and not negative."""
    return bad_numbers(frame, NUMBERS, SHOWN_KEYS)


@registered
def cohort_ages_line_up(frame: pd.DataFrame) -> NetmigError | None:
    """Check that each cohort is older at the second census, and spans as many years of age."""
    return _mismatched_ages(_age_pairs(frame))


def _mismatched_ages(pairs: pd.DataFrame) -> NetmigError | None:
    bounds = [(age_bounds(first), age_bounds(second)) for first, second in pairs.to_numpy()]
    wrong = [
        bool(first and second and not _is_same_cohort(first, second)) for first, second in bounds
    ]
    if not any(wrong):
        return None
    return refusal(
        "These cohorts do not hold the same people at both censuses",
        pairs[wrong],
        "age_end must be age_start plus the years between the censuses. survival_ratios() lines "
        "the ages up.",
        kind="mismatched_ages",
    )


def _is_same_cohort(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return second[0] > first[0] and isclose(
        first[1] - first[0], second[1] - second[0], rel_tol=1e-5
    )


def _age_pairs(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the distinct pairs of ``age_start`` and ``age_end``, or none without both columns."""
    if frame.columns.has_duplicates or not has_columns(frame, *AGES):
        return pd.DataFrame(columns=AGES)
    (first, firsts), (second, seconds) = (coded_labels(frame, name) for name in AGES)
    rows = cycle_length(second, first)
    codes = pd.unique(first[:rows].astype(np.int32) * len(seconds) + second[:rows]).tolist()
    pairs = [(firsts[code // len(seconds)], seconds[code % len(seconds)]) for code in codes]
    return pd.DataFrame(pairs, columns=AGES, dtype=object)


@registered
def cohorts_are_unique(frame: pd.DataFrame, also: Sequence[str] = ()) -> NetmigError | None:
    """Check that no two rows have the same keys and ages."""
    if not present(frame, [*AGES, "ages"]):
        return None
    codes, count = group_rows(frame, present(frame, [*key_names(frame), *also]))
    if count == len(frame):
        return None
    # Only a frame that has lost its record can have forgotten an earlier by=.
    lost = "" if read_record(frame) else ", since the frame holds no record of an earlier by="
    return refusal(
        "Several rows hold the same cohort",
        keys_of(frame, np.bincount(codes)[codes] > 1),
        "Remove the duplicates. If another column tells the rows apart, name it with "
        f".netmig.prepare(by=...){lost}. If that column names the areas, call it region.",
        kind="duplicate_rows",
    )


def check_unique(frame: pd.DataFrame) -> None:
    """Refuse duplicate cohorts, which a step that combines rows would count twice or mix up."""
    raise_all([cohorts_are_unique(frame)])


_AGES = pa.DataFrameSchema(checks=RuleCheck(_mismatched_ages))


def check_cohorts(frame: pd.DataFrame, further: Sequence[str] = ()) -> None:
    """Refuse what ``schemas.cohorts`` refuses, and invalid numbers in the ``further`` columns."""
    numbers = bad_numbers(frame, [*NUMBERS, *further], SHOWN_KEYS)
    raise_all([has_cohort_columns(frame), numbers, broken_rule(_AGES, _age_pairs(frame))])


def check_ages_moved(frame: pd.DataFrame) -> None:
    """Refuse an ``age_end`` that only repeats ``age_start``, but allow relabelling into bands."""
    pairs = _age_pairs(frame)
    if len(pairs) and all(str(first) == str(second) for first, second in pairs.to_numpy()):
        raise_all([broken_rule(_AGES, pairs)])


VALUES = ["births", "deaths", "factor", "survival_ratio", "net_migration"]


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in VALUES]


@registered
def has_a_value_column(table: pd.DataFrame) -> NetmigError | None:
    """Check that a column is named births, deaths, factor, survival_ratio or net_migration."""
    if any(name in table.columns for name in VALUES):
        return None
    return NetmigError(
        f"A side table needs its values in a column with one of the names {VALUES}.",
        kind="missing_column",
    )


@registered
def side_numbers_are_valid(table: pd.DataFrame) -> NetmigError | None:
    """Check that the values are finite numbers, and that only net_migration is negative."""
    return bad_numbers(table, VALUES, _keys(table))


@registered
def side_keys_are_unique(table: pd.DataFrame) -> NetmigError | None:
    """Check that no two rows have the same keys."""
    codes, count = group_rows(table, _keys(table))
    if count == len(table):
        return None
    return refusal(
        "A side table has several rows for the same keys",
        table[np.bincount(codes)[codes] > 1],
        "Remove duplicates, or sum over any further column that splits the rows.",
        kind="duplicate_rows",
    )


SIDE_TABLE_RULES = (has_a_value_column, side_numbers_are_valid, side_keys_are_unique)
_SIDE_TABLE = pa.DataFrameSchema(checks=[RuleCheck(rule) for rule in SIDE_TABLE_RULES])


def unsound_side_table(table: pd.DataFrame) -> NetmigError | None:
    """Return an error if a side table, or a table of population, fails a side table's checks."""
    if "population" in table.columns:
        keys = table.drop(columns="population")
        return bad_numbers(table, ["population"], list(keys)) or side_keys_are_unique(keys)
    return broken_rule(_SIDE_TABLE, table)
