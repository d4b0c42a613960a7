"""Age groups that differ from area to area, and parts of the first year, made into common ones."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.grid import CensusAge
from pandas_netmig._census.notes import MERGED, SUBTOTALS, Notes
from pandas_netmig._errors import Argument, Message, refusal, warn
from pandas_netmig._frames.age_labels import age_label, read_age
from pandas_netmig._types import Bools, Floats

Bounds = dict[int, tuple[float, float]]
A_WEEK = 0.02
"""Years: days and months do not meet exactly."""

_AS_AGE_ZERO = Message(
    "Say what they mean with {labels}, {summed}.",
    labels=Argument(
        "age_labels", {"LABEL": "0"}, "prepare", 'prepare(age_labels={label: "0"}', suggested=False
    ),
    summed=Argument("duplicates", "sum", "prepare", 'duplicates="sum")'),
)


class AgeColumns(NamedTuple):
    """A census's part of the grid. ``values`` stacks the counts and, for a survey, variances."""

    ages: Sequence[CensusAge]
    values: Floats
    seen: Bools

    @property
    def bounds(self) -> Bounds:
        """The age groups' exact ages, by column."""
        return {i: (one.lower, one.upper) for i, one in enumerate(self.ages) if one.kind == "group"}

    def replaced(
        self, old: Sequence[int], new: Sequence[tuple[float, float]], values: Floats, seen: Bools
    ) -> "AgeColumns":
        """With some columns taken out and some groups put in, in order of age."""
        ages = [*self.ages, *(CensusAge(self.ages[0].time, "group", *pair, "") for pair in new)]
        kept = sorted(
            set(range(len(ages))) - set(old), key=lambda i: (ages[i].lower, ages[i].upper)
        )
        values, seen = np.dstack([self.values, values]), np.hstack([self.seen, seen])
        return AgeColumns([ages[i] for i in kept], values[:, :, kept], seen[:, kept])


def runs_of_groups(bounds: Bounds, youngest: float) -> dict[float, list[int]]:
    """For each age, the most groups that follow one another up to it."""
    runs: dict[float, list[int]] = {youngest: []}
    for i, (lower, upper) in bounds.items():
        if lower in runs and len(runs[lower]) >= len(runs.get(upper, [])):
            runs[upper] = [*runs[lower], i]
    return runs


def with_infants(columns: AgeColumns, notes: Notes) -> AgeColumns:
    """Add months and days up to age 0, unless the census has that age too."""
    parts = [i for i, one in enumerate(columns.ages) if one.kind == "infant"]
    if not parts:
        return columns
    labels, values = [columns.ages[i].label for i in parts], columns.values[:, :, parts]
    if (0, 1) in columns.bounds.values():
        notes.dropped(SUBTOTALS, labels, values[0])
        return columns.replaced(parts, [], values[:, :, :0], columns.seen[:, :0])
    spans = sorted(found.part for label in labels if (found := read_age(label)))
    ends = [(0, 0), *spans, (1, 1)]
    if any(abs(one[1] - other[0]) > A_WEEK for one, other in pairwise(ends)):
        raise refusal(
            "These ages do not make up the first year",
            pd.DataFrame({"age": labels}),
            _AS_AGE_ZERO,
        )
    warn(
        "infants_summed",
        f"{np.nansum(values[0]):,.0f} infants, counted by month or day, were summed to age 0.",
    )
    seen = np.asarray(columns.seen[:, parts].all(axis=1, keepdims=True))
    return columns.replaced(parts, [(0, 1)], values.sum(axis=2, keepdims=True), seen)


def with_gaps_filled(columns: AgeColumns) -> AgeColumns:
    """Add the groups that a tally has no rows for."""
    gaps, reached = [], min(columns.bounds.values())[0]
    for lower, upper in columns.bounds.values():
        if lower > reached:
            edges = np.arange(reached, lower, min(upper - lower, lower - reached, 5))
            gaps += list(pairwise([*edges, lower]))
        reached = max(reached, upper)
    shape = (*columns.values.shape[:2], len(gaps))
    return columns.replaced([], gaps, np.full(shape, np.nan), np.zeros(shape[1:], dtype=bool))


def on_common_cuts(
    columns: AgeColumns, finest: list[int], missing: str, notes: Notes
) -> AgeColumns:
    """Merge the groups where some series are cut at other ages, so that their people are kept.

    Wider groups that stand beside their parts are subtotals. They take the parts' place only in a
    series that has no rows for those.
    """
    bounds, known = columns.bounds, ~np.isnan(columns.values[0])
    if len(finest) == len(bounds) or known[:, finest].all():
        return columns
    youngest, oldest = bounds[finest[0]][0], bounds[finest[-1]][1]
    patterns, pattern = np.unique(known, axis=0, return_inverse=True)
    pattern, runs = pattern.ravel(), []
    for number, has in enumerate(patterns):
        own = runs_of_groups({i: pair for i, pair in bounds.items() if has[i]}, youngest).get(
            oldest
        )
        rows = pattern == number
        stands_in = own is not None and all(
            _stands_in(columns, i, finest, rows, missing) for i in set(own) - set(finest)
        )
        runs.append(own if own and stands_in else finest)
    if all(run == finest for run in runs):
        return columns
    edges = sorted(set.intersection(*({bounds[i][0] for i in run} for run in runs)))
    common = list(pairwise([*edges, oldest]))
    values = np.empty((*columns.values.shape[:2], len(common)))
    seen = np.empty(values.shape[1:], dtype=bool)
    for number, run in enumerate(runs):
        rows, starts = pattern == number, np.searchsorted([bounds[i][0] for i in run], edges)
        values[:, rows] = np.add.reduceat(columns.values[:, rows][:, :, run], starts, axis=2)
        seen[rows] = np.logical_and.reduceat(columns.seen[rows][:, run], starts, axis=1)
    merged = [age_label(*pair) for pair in set(common) - {bounds[i] for i in finest}]
    unused = np.nansum(columns.values[0][:, list(bounds)]) - np.nansum(values[0])
    notes.dropped(MERGED, merged, unused)
    return columns.replaced(list(bounds), common, values, seen)


def _stands_in(
    columns: AgeColumns, group: int, finest: list[int], rows: Bools, missing: str
) -> bool:
    bounds, known = columns.bounds, ~np.isnan(columns.values[0])
    lower, upper = bounds[group]
    touched = [i for i in finest if bounds[i][1] > lower and bounds[i][0] < upper]
    inside = [i for i in touched if bounds[i][0] >= lower and bounds[i][1] <= upper]
    if not (known[:, group] & known[:, touched].all(axis=1)).any():
        return True
    # Agencies merge neighbouring groups or the oldest ages, and leave the finer cells empty.
    if inside == touched and (upper - lower <= 10 or lower >= 60):
        return not known[rows][:, touched].any()
    return missing != "nan" and not columns.seen[rows][:, touched].any()
