"""Errors that are shared by the cohorts that pass through the same steps of a life table."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._errors import collecting, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import (
    Share,
    path_covariance,
    path_variance,
)
from pandas_netmig._frames.groups import Coded, coded, combine, first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import AGES, NATIONAL_RATIOS, area_names, ratios_from, series_names
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._frames.values import labelled, numbers, present
from pandas_netmig._intervals.grouping import Areas, Grouping
from pandas_netmig._intervals.sharing import Keys, Sharing
from pandas_netmig._survival.sampling_error import LONGEST_STEP
from pandas_netmig._types import Floats

PATH = ["table_id", "table_from", "table_to"]
OF_CENSUS_RATIO = "_of_census_ratio"


class BySteps(Sharing):
    """Shared by every cohort, of any area, that passes through a step of the same table."""

    def keys(
        self, frame: pd.DataFrame, variance: Floats, known: Collection[str]
    ) -> dict[str, Floats]:
        if set(PATH) <= set(known):
            return {}
        path = {name: numbers(frame, name, np.nan) for name in PATH}
        unplaced = ~(path["table_to"] > path["table_from"]) | np.isnan(path["table_id"])
        guesses = _path_by_age(frame) if (unplaced & (variance > 0)).any() else (0, 0, 0)
        placed = {n: np.where(unplaced, one, path[n]) for n, one in zip(PATH, guesses, strict=True)}
        return placed | {OF_CENSUS_RATIO: 1.0 * ratios_from(frame, *NATIONAL_RATIOS)}

    def summand(self, variance: Floats, keys: Keys) -> Floats:
        """The estimate's slope in each step of its stretch of the path."""
        return np.sqrt(divide(variance, np.asarray(keys["table_to"] - keys["table_from"]), empty=0))

    def across_areas(self, summands: Floats, nation: Grouping) -> Floats | float:
        stated = numbers(nation.table, OF_CENSUS_RATIO) > 0
        slope = np.where(stated, summands, nation.common(summands))
        return _along_paths(slope, nation, [])

    def remaining(self, held: Share) -> Floats:
        """A stated error of a census ratio is its own, and only ``balance`` takes any out."""
        return np.where(held.taken == held.share, 1, held.remaining_common**2)

    def covariance(
        self, frame: pd.DataFrame, variance: Floats, weights: Floats, units: Coded
    ) -> Floats:
        with collecting():  # What is assumed of the steps, total() will say.
            keys = self.keys(frame, variance, [])
        path = combine([units, coded(keys["table_id"])], len(frame))[0]
        slope = self.summand(variance, keys)
        return path_covariance(path, keys["table_from"], keys["table_to"], slope, weights)

    def of_sums(
        self, frame: pd.DataFrame, variance: Floats, weights: Floats, units: Coded
    ) -> Floats:
        keys = self.keys(frame, variance, [])
        apart = group_rows(frame, series_names(frame) if self.needs_areas else [])
        path = combine([units, apart, coded(keys["table_id"])], len(frame))[0]
        stretch = path, keys["table_from"], keys["table_to"], self.summand(variance, keys)
        sums = (sum_rows(own * path_covariance(*stretch, own), units) for own in weights.T)
        return np.column_stack(list(sums))

    def alike(self, frame: pd.DataFrame, unit: Floats) -> Floats:
        return pd.Series(numbers(frame, "table_id", 0)).groupby(unit).transform("max").to_numpy()


class ByStepsWithinArea(BySteps):
    """The same where each area has deaths of its own, and so a path of its own."""

    needs_areas = True

    def within_areas(self, summands: Floats, areas: Areas) -> Floats:
        return _along_paths(summands, areas.grouping, areas.series_keys)

    def across_areas(self, summands: Floats, nation: Grouping) -> float:
        return 0.0


def _along_paths(slope: Floats, grouping: Grouping, apart: Sequence[str]) -> Floats:
    """Each total's variance, where each row adds its slope over its own stretch of a path."""
    table, paths = grouping.table, grouping.split([*apart, "table_id"])
    # Each row marks two points: the slope rises where it enters and falls where it leaves.
    path = np.tile(paths[0], 2)
    place = np.concatenate([numbers(table, "table_from"), numbers(table, "table_to")])
    change = np.concatenate([slope, -slope])
    rank, distinct = pd.factorize(place, sort=True)
    points = combine([(path, paths[1]), (rank, len(distinct))], len(path))
    first = first_rows(points)
    variance = path_variance(path[first], place[first], sum_rows(change, points), paths[1])
    return grouping.add_up(variance, paths)


def _path_by_age(frame: pd.DataFrame) -> tuple[Any, Any, Any]:
    """For ratios that came with only their standard errors, take years of age as the steps.

    The tables' numbers are negative, so that they are no real table's.
    """
    if present(frame, AGES) != AGES:
        warn(
            "no_cohort_ages",
            "Without age_start and age_end, total() takes the ratios' errors as independent. That "
            "is too narrow if cohorts or areas share steps of a life table.",
        )
        return -1.0 - np.arange(len(frame)) - group_ids(frame, area_names(frame)), 0, 1
    warn(
        "steps_unknown",
        "The life table's steps are not known, so total() takes all areas to share one table for "
        "each sex, and cohorts to share its error by the years of age that both pass through.",
    )
    ages = read_cohort_ages(frame, "total()")
    upper = np.where(np.isinf(ages.upper), ages.lower + LONGEST_STEP, ages.upper)
    leaves = (ages.lower + upper) / 2
    # Most of a birth cohort's error is infancy's, which stands here as 50 years before birth.
    enters = np.where(ages.born, -50, leaves - ages.years)
    return -1.0 - labelled(frame, "sex", "female"), enters[ages.of_row], leaves[ages.of_row]
