"""Grouping rows by the random factors that they share, in order to add up their errors.

A factor is a random variable with variance 1. A row's loading is its coefficient on a factor.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._errors import warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import (
    Coded,
    coded,
    column_codes,
    combine,
    first_rows,
    group_rows,
    rows_at,
    sum_rows,
    value_per_group,
)
from pandas_netmig._frames.keys import (
    AGES,
    area_names,
    by_origin,
    key_names,
    national_cohort_keys,
    series_names,
)
from pandas_netmig._frames.loadings import factor_ids
from pandas_netmig._frames.partition import (
    add_by_keys,
    reduce_across_partitions,
    sum_across_partitions,
)
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._frames.values import labelled, numbers, present
from pandas_netmig._survival.sampling_error import LONGEST_STEP
from pandas_netmig._types import Bools, Floats, Ints

STEP_RANGE = ["table_id", "table_from", "table_to"]
"""The columns that give a ratio's life table, and the range of its steps that the ratio uses."""


class Steps(NamedTuple):
    """The ranges of a life table's independent steps that some survival ratios depend on.

    Lay the steps end to end on a line, each as long as its variance. A ratio's error is the sum of
    the steps' errors from ``enters`` to ``leaves``, so the covariance of two ratios is the length
    that their ranges share. The line is cut wherever a range begins or ends, and each piece is a
    factor. For a standard error of 1, a ratio's loading on a piece of its range is::

        sqrt(length of the piece / (leaves - enters))

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal Net
    Migration*, appendix A, equation 13, gives a ratio's variance as a sum over steps. The loadings
    are the package's own.
    """

    line: Floats
    """An id that is the same for the rows that use the same steps."""
    enters: Floats
    leaves: Floats

    @property
    def density(self) -> Floats:
        """Return the loading on a piece of length 1, for a standard error of 1."""
        return divide(1, np.sqrt(self.leaves - self.enters), empty=0)


@dataclass(frozen=True)
class SharedBy:
    """The rule for which rows share a factor, and so have fully correlated errors from a source."""

    within: Literal["area", "nation"]
    """Whether each area has its own factors, or all areas have the same factors."""
    each: Literal["row", "age", "cohort", "step"] | None = None
    """What has its own factor within the area or nation: each row, age, national cohort, or step of
    the life table. None means a single factor."""
    proportional: bool = True
    """True if the standard error is proportional to the population, False if the variance is."""
    national: bool = True
    """Whether a census ratio or ``balance`` passes the error on to other areas."""
    columns: tuple[str, ...] | None = None
    """The columns that identify a factor, if they do not follow from ``within`` and ``each``."""

    def keys(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Return the columns that identify a row's factor. Not for the steps of a life table."""
        frame = by_origin(frame) if self.proportional else frame
        if self.columns is not None:
            return {name: frame[name].array for name in present(frame, self.columns)}
        if self.each == "cohort":
            keys = national_cohort_keys(frame)
            # Within a period, the age at the second census is enough to identify a cohort.
            return {
                name: keys[name] for name in keys if name != "age_start" or "age_end" not in keys
            }
        names = area_names(frame) if self.within == "area" else []
        names += {"row": key_names(frame), "age": ["age_end"], None: []}[self.each]
        return {name: frame[name].array for name in present(frame, names)}

    def ids_over_ages(self, frame: pd.DataFrame) -> Floats:
        """Return an id that is the same for the rows whose factors differ only by age."""
        keys = {"table": numbers(frame, "table_id", 0)} if self.each == "step" else self.keys(frame)
        names = [name for name in keys if name not in (*AGES, "national_start")]
        return group_ids(pd.DataFrame(keys, index=pd.RangeIndex(len(frame)), copy=False), names)

    def steps(self, frame: pd.DataFrame, has_error: Bools) -> Steps:
        """Return the steps of a life table that each row's ratio depends on."""
        table, enters, leaves = known = [numbers(frame, name, np.nan) for name in STEP_RANGE]
        unplaced = ~(leaves > enters) | np.isnan(table)
        guesses = _step_ranges_from_ages(frame) if (unplaced & has_error).any() else (0, 0, 0)
        table, enters, leaves = (np.where(unplaced, *p) for p in zip(guesses, known, strict=True))
        if self.within == "area":
            table = factor_ids(table, group_ids(frame, series_names(frame)))
        return Steps(table, enters, leaves)


EACH_ROW = SharedBy("area", "row", proportional=False)
EACH_COUNT = SharedBy("area", "row")
EACH_AREA = SharedBy("area")
EACH_COHORT = SharedBy("nation", "cohort")


class Factors(NamedTuple):
    """The two stages of adding up errors: within each factor, and then over the factors."""

    by_factor: Callable[[Floats], Floats]
    """Adds up the values that belong to the same sum and the same factor."""
    by_sum: Callable[[Floats], Floats]
    """Adds up the results for all the factors of each sum."""


class Sums:
    """A grouping of a frame's rows into sums. ``groups`` gives the number of each row's sum.

    ``by`` names columns that are known to be constant within a sum. ``partial`` means that the sums
    have more rows in other Dask partitions. Arrays of values have the rows along their last axis.
    """

    def __init__(
        self, frame: pd.DataFrame, groups: Coded, by: Collection[str] = (), partial: bool = False
    ) -> None:
        self.frame, self.groups, self.by, self.partial = frame, groups, by, partial
        self._parts: dict[tuple[str, ...], Coded] = {(): groups}

    @property
    def has_one_area(self) -> bool:
        """Return whether no sum includes several areas."""
        return not self.partial and self.parts(EACH_AREA).count == self.groups.count

    def add_up(self, values: Floats, groups: Coded | None = None) -> Floats:
        """Add up the values in each sum. Pass ``groups`` for values that are not one per row."""
        return self._over_partitions(_add(groups or self.groups, values))

    def _over_partitions(self, own: Floats) -> Floats:
        return (
            reduce_across_partitions("sums", own, partial(np.sum, axis=0)) if self.partial else own
        )

    def parts(self, shared: SharedBy) -> Coded:
        """Number the sets of rows that belong to the same sum and share a factor."""
        keys = {name: key for name, key in shared.keys(self.frame).items() if name not in self.by}
        if tuple(keys) not in self._parts:
            codes = (column_codes(pd.Series(key, copy=False)) for key in keys.values())
            self._parts[tuple(keys)] = combine(chain([self.groups], codes), len(self.frame))
        return self._parts[tuple(keys)]

    def sum_by_factor(self, shared: SharedBy, values: Floats) -> Floats:
        """Return, for each row, the sum of the values over the rows with its sum and its factor."""
        parts = self.parts(shared)
        if self.partial:
            keys = pd.DataFrame({"sum": self.groups.codes, **shared.keys(self.frame)}, copy=False)
            return sum_across_partitions("sharers", values, keys, parts)[parts.codes]
        return _add(parts, values)[..., parts.codes]

    def factors(self, shared: SharedBy) -> Factors:
        """Return the functions that add up errors whose factors are identified by key columns."""
        parts = self.parts(shared)
        if self.partial and shared.within == "nation":
            return self._in_all_partitions(
                {"sum": self.groups.codes, **shared.keys(self.frame)}, parts
            )
        if parts is self.groups:
            return Factors(partial(_add, parts), self._over_partitions)
        of_parts = Coded(value_per_group(self.groups.codes, parts), self.groups.count)
        return Factors(partial(_add, parts), partial(self.add_up, groups=of_parts))

    def listed_factors(self, row: Ints, factor: Floats) -> Factors:
        """Return the functions that add up errors whose factors are listed, with their rows."""
        of_entries, count = self.groups.codes[row], self.groups.count
        parts = combine([(of_entries, count), coded(factor)], len(of_entries))
        if self.partial:
            return self._in_all_partitions({"sum": of_entries, "factor": factor}, parts)
        return Factors(
            partial(_add, parts), partial(_add, Coded(value_per_group(of_entries, parts), count))
        )

    def step_factors(self, steps: Steps) -> Factors:
        """Return the functions that add up errors on the pieces of a life table's steps."""
        _, cuts, levels = self._along_steps(steps)
        root, of_cuts = np.sqrt(_lengths(cuts)), Coded(cuts["sum"].to_numpy(), self.groups.count)
        return Factors(lambda values: levels(values) * root, partial(_add, of_cuts))

    def step_covariances(self, steps: Steps, values: Floats) -> Floats:
        """Return each row's covariance with its sum of ``values``, for a standard error of 1."""
        ends, cuts, levels = self._along_steps(steps)
        before = np.append(0, np.cumsum(levels(values) * _lengths(cuts)))
        enters, leaves = before[ends.codes].reshape(2, -1)
        return (leaves - enters) * steps.density

    def _along_steps(self, steps: Steps) -> tuple[Coded, pd.DataFrame, Callable[[Floats], Floats]]:
        """Cut each sum's lines at the ends of its rows' ranges.

        Return the cut at each end, the cuts in order, and a function that adds up the rows whose
        ranges cover the piece after each cut.
        """
        keys = {"sum": np.tile(self.groups.codes, 2), "line": np.tile(steps.line, 2)}
        table = pd.DataFrame(keys | {"place": np.append(steps.enters, steps.leaves)}, copy=False)
        ends = group_rows(table, table.columns)
        own = rows_at(table, list(table.columns), first_rows(ends))

        def merged(changes: Floats) -> tuple[pd.DataFrame, Floats]:
            if not self.partial:
                return own, changes
            return reduce_across_partitions("steps", (own, changes), add_by_keys)

        def levels(values: Floats) -> Floats:
            starts = values * steps.density
            return merged(_add(ends, np.concatenate([starts, -starts], axis=-1)))[1].cumsum(axis=-1)

        return ends, merged(np.zeros(len(own)))[0], levels

    def _in_all_partitions(self, keys: dict[str, Any], parts: Coded) -> Factors:
        """Return functions that also add the values of the same factors in other partitions."""
        own = rows_at(pd.DataFrame(keys, copy=False), list(keys), first_rows(parts))

        def merged(values: Floats) -> tuple[pd.DataFrame, Floats]:
            return reduce_across_partitions("factors", (own, values), add_by_keys)

        of_parts = Coded(merged(np.zeros(len(own)))[0]["sum"].to_numpy(), self.groups.count)
        return Factors(lambda values: merged(_add(parts, values))[1], partial(_add, of_parts))


def _add(groups: Coded, values: Floats) -> Floats:
    return sum_rows(values.T, groups).T


def _lengths(cuts: pd.DataFrame) -> Floats:
    """Return the length of the piece after each cut, which is zero at the end of a line."""
    sums, line, place = cuts.to_numpy().T
    return np.append(np.diff(place) * (np.diff(sums) == 0) * (np.diff(line) == 0), 0)


def _step_ranges_from_ages(frame: pd.DataFrame) -> tuple[Any, Any, Any]:
    """Guess the ranges of steps for ratios that came with only their standard errors.

    Each year of age counts as a step. The table ids are negative, so that they match no real table.
    """
    if present(frame, AGES) != AGES:
        warn(
            "no_cohort_ages",
            "Without age_start and age_end, total() treats the ratios' errors as independent. The "
            "interval is then too narrow if cohorts or areas share steps of a life table.",
        )
        return -1.0 - np.arange(len(frame)) - group_ids(frame, area_names(frame)), 0, 1
    warn(
        "steps_unknown",
        "The life table's steps are not known, so total() assumes that all areas share one table "
        "for each sex. Two cohorts are assumed to share its error for the years of age that both "
        "pass through.",
    )
    ages = read_cohort_ages(frame, "total()")
    upper = np.where(np.isinf(ages.upper), ages.lower + LONGEST_STEP, ages.upper)
    leaves = (ages.lower + upper) / 2
    # Most of a birth cohort's error comes from infancy, so infancy counts as 50 years of steps.
    enters = np.where(ages.born, -50, leaves - ages.years)
    return -1.0 - labelled(frame, "sex", "female"), enters[ages.of_row], leaves[ages.of_row]
