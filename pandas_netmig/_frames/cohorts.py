"""The contract of a cohort frame."""

from collections.abc import Sequence
from functools import lru_cache
from math import isclose
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, raise_all, refusal, some
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.checks import (
    RuleCheck,
    bad_numbers,
    broken_rule,
    failed_check,
    registered,
)
from pandas_netmig._frames.columns import Stage, names_at
from pandas_netmig._frames.groups import cycle_length, group_rows
from pandas_netmig._frames.keys import AGES, PERIOD, key_names, keys_of
from pandas_netmig._frames.values import coded_labels, has_columns, present

REQUIRED = ["population_start", "population_end", "survival_ratio"]
NUMBERS = [*REQUIRED, "survival_ratio_se", "population_start_se", "population_end_se"]
"""What a user who lines cohorts up by hand may give."""
SHOWN_KEYS = [*names_at(Stage.KEY), *PERIOD, *AGES]
Pairs = tuple[tuple[Any, Any], ...]
"""Labels of ages at the two censuses."""


@registered
def has_cohort_columns(frame: pd.DataFrame) -> NetmigError | None:
    """population_start, population_end and survival_ratio are present, once each."""
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        return NetmigError(f"The columns {some(repeated)} appear twice. Keep one of each.")
    absent = [name for name in REQUIRED if name not in frame.columns]
    if absent:
        return NetmigError(
            f"This step needs cohorts, and the frame lacks {some(absent)}. Call "
            ".netmig.survival_ratios() on a population first, and keep total() for last."
        )
    if frame.empty:
        return NetmigError("The frame has no rows. Check the filter that came before this step.")
    return None


@registered
def cohort_numbers_are_valid(frame: pd.DataFrame) -> NetmigError | None:
    """Counts, ratios and their standard errors are finite numbers, none of them negative."""
    return bad_numbers(frame, NUMBERS, SHOWN_KEYS)


@registered
def cohort_ages_line_up(frame: pd.DataFrame) -> NetmigError | None:
    """Each cohort spans as many years of age at the second census as at the first."""
    return _not_moved_up(_as_table(age_pairs(frame)))


def _not_moved_up(pairs: pd.DataFrame) -> NetmigError | None:
    bounds = [(age_bounds(first), age_bounds(second)) for first, second in pairs.to_numpy()]
    wrong = [bool(first and second and not _moved_up(first, second)) for first, second in bounds]
    if not any(wrong):
        return None
    return refusal(
        "These cohorts do not hold the same people at both censuses",
        pairs[wrong],
        "age_end must be age_start moved up by the interval; survival_ratios() lines them up.",
    )


def _moved_up(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return second[0] > first[0] and isclose(
        first[1] - first[0], second[1] - second[0], rel_tol=1e-5
    )


def age_pairs(frame: pd.DataFrame) -> Pairs:
    """The distinct pairs of ages; none where the frame lacks either column."""
    if frame.columns.has_duplicates or not has_columns(frame, *AGES):
        return ()
    (first, firsts), (second, seconds) = (coded_labels(frame, name) for name in AGES)
    rows = cycle_length(second, first)
    first, second = first[:rows], second[:rows]
    pairs = pd.unique(first.astype(np.int32) * len(seconds) + second).tolist()
    return tuple((firsts[pair // len(seconds)], seconds[pair % len(seconds)]) for pair in pairs)


def _as_table(pairs: Pairs) -> pd.DataFrame:
    return pd.DataFrame(list(pairs), columns=AGES, dtype=object)


@registered
def cohorts_are_unique(frame: pd.DataFrame, also: Sequence[str] = ()) -> NetmigError | None:
    """No two rows have the same keys and ages."""
    if not present(frame, [*AGES, "ages"]):
        return None
    codes, count = group_rows(frame, present(frame, [*key_names(frame), *also]))
    if count == len(frame):
        return None
    return refusal(
        "Several rows hold the same cohort",
        keys_of(frame, np.bincount(codes)[codes] > 1),
        "Remove the duplicates. If a further column tells them apart, as after a CSV file or "
        "a merge has lost the by= record, name it again with .netmig.prepare(by=...); if it "
        "names the areas, call it region.",
    )


def check_unique(frame: pd.DataFrame, also: Sequence[str] = ()) -> None:
    """Refuse rows that a step across rows would count twice or mix up."""
    raise_all([cohorts_are_unique(frame, also)])


_AGES = pa.DataFrameSchema(checks=RuleCheck(_not_moved_up))


def misaligned_ages(pairs: Pairs) -> NetmigError | None:
    """Refuse pairs of ages that are not the same people."""
    as_text = all(isinstance(label, str) for pair in pairs for label in pair)
    return None if as_text and _line_up(pairs) else broken_rule(_AGES, _as_table(pairs))


@lru_cache(maxsize=16)
def _line_up(pairs: Pairs) -> bool:
    """Each step of a chain asks this of the same labels."""
    return failed_check(_AGES, _as_table(pairs)) is None


def check_cohorts(frame: pd.DataFrame, further: Sequence[str] = ()) -> None:
    """Refuse what ``schemas.cohorts`` refuses, and bad numbers in any further columns."""
    numbers = bad_numbers(frame, [*NUMBERS, *further], SHOWN_KEYS)
    raise_all([has_cohort_columns(frame), numbers, misaligned_ages(age_pairs(frame))])


def check_ages_moved(frame: pd.DataFrame) -> None:
    """For a step that lets ``age_end`` be relabelled into bands: refuse it for ``age_start``."""
    pairs = age_pairs(frame)
    if pairs and all(str(first) == str(second) for first, second in pairs):
        raise_all([misaligned_ages(pairs)])
