"""Errors that are shared by the cohorts that pass through the same steps of a life table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import read_cohort_ages
from pandas_netmig._columns.keys import AGES
from pandas_netmig._columns.values import labelled, numbers, present
from pandas_netmig._errors import warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import path_variance
from pandas_netmig._keys import combine, first_rows, sum_rows
from pandas_netmig._ratios.sampling import LONGEST_STEP
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.sharing import Areas, Grouping, NationalCohorts, Sharing

PATH = ["table_id", "table_from", "table_to"]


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
        return {
            n: np.where(unplaced, guess, path[n]) for n, guess in zip(PATH, guesses, strict=True)
        }

    def summand(self, variance: Floats, keys: Mapping[str, Floats]) -> Floats:
        """The estimate's slope in each step of its stretch of the path."""
        return np.sqrt(divide(variance, keys["table_to"] - keys["table_from"], empty=0))

    def across_areas(self, name: str, nation: NationalCohorts) -> Floats | float:
        return _along_paths(name, nation, [])


class ByStepsWithinArea(BySteps):
    """The same where each area has deaths of its own, and so a path of its own."""

    needs_areas = True

    def within_areas(self, name: str, areas: Areas) -> Floats:
        return _along_paths(name, areas, areas.series_keys)

    def across_areas(self, name: str, nation: NationalCohorts) -> float:
        return 0.0


def _along_paths(name: str, grouping: Grouping, apart: Sequence[str]) -> Floats:
    """Each total's variance, where each row adds its slope over its own stretch of a path."""
    table, paths = grouping.table, grouping.split([*apart, "table_id"])
    slope = numbers(table, name)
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
            "Without age_start and age_end, total() takes the ratios' errors as independent. That "
            "is too narrow if cohorts or areas share steps of a life table."
        )
        return -1.0 - np.arange(len(frame)), 0, 1
    warn(
        "The life table's steps are not known, so total() takes all areas to share one table for "
        "each sex, and cohorts to share its error by the years of age that both pass through."
    )
    ages = read_cohort_ages(frame, "total()")
    upper = np.where(np.isinf(ages.upper), ages.lower + LONGEST_STEP, ages.upper)
    leaves = (ages.lower + upper) / 2
    # Most of a birth cohort's error is infancy's, which stands here as 50 years before birth.
    enters = np.where(ages.born, -50, leaves - ages.years)
    return -1.0 - labelled(frame, "sex", "female"), enters[ages.of_row], leaves[ages.of_row]
