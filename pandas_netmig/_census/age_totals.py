"""Reducing one census's age labels to age groups that count each person once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.grid import CensusAge, Options
from pandas_netmig._errors import Argument, Message, NetmigError, refusal, some, warn
from pandas_netmig._frames.age_labels import age_label, read_age
from pandas_netmig._frames.groups import match_rows
from pandas_netmig._types import Bools, Floats

TOTALS, SUBTOTALS, OTHERS, MERGED = "total_rows", "subtotal_rows", "other_rows", "merged_ages"
_DROPPED = {
    TOTALS: "Rows of totals were dropped, so that nobody is counted twice: {labels}.",
    SUBTOTALS: "Age groups that overlap finer ones or more regular ones were dropped: {labels}.",
    OTHERS: "Rows that are not counts were dropped: {labels}.",
    MERGED: "Some areas have only wider age groups, so all areas' groups were merged to: {labels}.",
}


Bounds = dict[int, tuple[float, float]]
INFANT_AGE_SLACK = 0.02
"""The tolerance in years, about a week, since ages in days and in months do not meet exactly."""

_AS_AGE_ZERO = Message('Say what these labels mean with {prepare(age_labels={label: "0", ...})}.')


def say_dropped(kind: str, labels: str, people: float, checked: bool = False) -> None:
    """Warn of dropped rows. The text gives no count, since other rows hold the same people."""
    warn(kind, _DROPPED[kind].format(labels=labels), removed=people, checked=checked)


@dataclass
class CleaningLog:
    """A log of what cleaning dropped or found wrong, kept for the warnings and the error."""

    problems: list[NetmigError | None] = field(default_factory=list)
    """The errors so far, which are raised together once every check has run."""
    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    people: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    unknown_age: list[pd.DataFrame] = field(default_factory=list)
    unknown_sex: list[pd.DataFrame] = field(default_factory=list)
    """Like ``unknown_age``, these frames hold key columns and a count in ``people``."""
    disagree: int = 0
    gap: float = 0
    disagree_in: list[pd.DataFrame] = field(default_factory=list)
    empty_counts_are_zero: list[bool] = field(default_factory=list)
    """For each total that covers empty counts, whether the known counts already add up to it."""

    def dropped(self, kind: str, labels: Iterable[str], counts: Floats | float) -> None:
        """Record dropped labels and their people, under one of the kinds in ``_DROPPED``."""
        self.labels[kind].update(labels)
        self.people[kind] += float(np.nansum(counts))

    def compare(self, total: Floats, parts: Floats, count: int, keys: pd.DataFrame) -> np.ndarray:
        """Record the totals that differ from the sum of their parts, and mark their rows."""
        wrong = differs(total, parts, count).reshape(len(keys), -1)
        self.disagree += int(wrong.sum())
        self.gap += np.abs(total - parts).reshape(wrong.shape)[wrong].sum()
        self.disagree_in.append(keys[wrong.any(axis=1)])
        return np.asarray(wrong.any(axis=1))

    def say(self, unknown_age: str, kept: pd.DataFrame) -> None:
        """Give the warnings. Unknown ages and sexes are reported only for the series ``kept``."""
        for kind, labels in self.labels.items():
            checked = kind != OTHERS and not (kind == TOTALS and self.disagree)
            if labels:
                say_dropped(kind, some(sorted(labels)), self.people[kind], checked=checked)
        if self.disagree:
            areas = pd.concat([keys.filter(["region"]) for keys in self.disagree_in])
            warn(
                "totals_disagree",
                f"{self.disagree:,} of the published totals differ from the sum of their parts by "
                f"over 0.5%, and by {self.gap:,.0f} people in all. Some rows may be missing, or a "
                "code that was read as a total may mean something else.",
                rows=areas,
                gap=self.gap,
            )
        done = "prorated over the known ages" if unknown_age == "prorate" else "dropped"
        for key, cases, fate, fix in [
            ("age", self.unknown_age, done, Message("See {unknown_age=}.")),
            ("sex", self.unknown_sex, "dropped", Message("To keep them, sum over sex first.")),
        ]:
            if cases:
                rows = pd.concat(cases, ignore_index=True)
                own = rows[match_rows(rows, kept, kept.columns.intersection(rows.columns)) >= 0]
                count, areas = own["people"].sum(), own.filter(["region"])
                text = f"{count:,.0f} people of unknown {key} were {fate}. " + fix
                removed = (key == "sex" or unknown_age == "drop") * rows["people"].sum()
                warn(f"unknown_{key}", text, rows=areas, removed=removed)


def differs(total: Floats, parts: Floats, count: int) -> np.ndarray:
    """Mark the totals that differ from the sum of their parts by more than rounding explains."""
    # Allow half a person for each rounded part, and 0.5% for cells that an agency perturbed.
    slack = max(count / 2, disclosure_slack(total, parts, count))
    return np.abs(total - parts) > 0.005 * total + slack


def disclosure_slack(total: Floats, parts: Floats, count: int) -> float:
    """Return the gap, in people, that random rounding can leave between a total and its parts.

    If all counts are multiples of a base ``b`` of 5 or 3, the gap for ``n`` parts is
    ``min((b - 1) * (n + 1), 2 * b * sqrt(n + 1))``. Otherwise it is 0. The rule is the package's
    own.
    """
    for base in (5, 3) if count else ():
        # The first 100 totals nearly always rule out a base, which saves checking every count.
        if not any((counts % base > 0).any() for counts in (total.flat[:100], total, parts)):
            # Each count is off by less than the base. For many counts, allow five standard
            # deviations.
            return float(min((base - 1) * (count + 1), 2 * base * np.sqrt(count + 1)))
    return 0


class AgeColumns(NamedTuple):
    """Columns of the grid, usually of one census. ``values`` stacks counts and any variances."""

    ages: Sequence[CensusAge]
    values: Floats
    seen: Bools

    @property
    def bounds(self) -> Bounds:
        """Return each age group's lower and upper exact age, by column number."""
        return {i: (age.lower, age.upper) for i, age in enumerate(self.ages) if age.kind == "group"}

    def of_kind(self, *kinds: str) -> list[int]:
        """Return the numbers of the columns whose labels are of the given kinds."""
        return [i for i, age in enumerate(self.ages) if age.kind in kinds]

    @property
    def of_unknown_age(self) -> Floats:
        """Return each series's people whose age was not stated."""
        return np.nansum(self.values[0][:, self.of_kind("unknown")], axis=1)

    def note_dropped(self, columns: list[int], kind: str, notes: CleaningLog) -> None:
        """Record in ``notes`` the labels and the people of the dropped columns."""
        notes.dropped(kind, [self.ages[i].label for i in columns], self.values[0][:, columns])

    def replaced(
        self, old: Sequence[int], new: Sequence[tuple[float, float]], values: Floats, seen: Bools
    ) -> "AgeColumns":
        """Return a copy with the ``old`` columns replaced by the ``new`` groups, in age order."""
        ages = [*self.ages, *(CensusAge(self.ages[0].time, "group", *pair, "") for pair in new)]
        kept = sorted(
            set(range(len(ages))) - set(old), key=lambda i: (ages[i].lower, ages[i].upper)
        )
        values, seen = np.dstack([self.values, values]), np.hstack([self.seen, seen])
        return AgeColumns([ages[i] for i in kept], values[:, :, kept], seen[:, kept])


@dataclass
class AgeGroups:
    """A census's age groups. ``values`` stacks the counts and, for a survey, their variances."""

    edges: Floats
    values: Floats
    seen: Bools


def clean_ages(
    columns: AgeColumns, series: pd.DataFrame, options: Options, notes: CleaningLog
) -> AgeGroups:
    """Drop totals and subtotals, and prorate unknown ages. ``series`` holds the rows' keys."""
    columns = _with_infants(columns, notes)
    if not columns.bounds:
        return _ageless(columns, notes)
    if options.omits_empty_ages:
        columns = _with_gaps_filled(columns)
    columns = _on_common_boundaries(columns, _best_run(columns), options.missing, notes)
    groups = _without_subtotals(columns, series, notes)
    if len(columns.bounds) == len(columns.ages):
        return groups
    columns.note_dropped(columns.of_kind("other"), OTHERS, notes)
    _check_totals(columns, groups, series, options.missing, notes)
    if (unknown := columns.of_unknown_age).any():
        keys = series.assign(time=columns.ages[0].time)
        _handle_unknown_ages(unknown, groups, keys, options, notes)
    return groups


def _with_infants(columns: AgeColumns, notes: CleaningLog) -> AgeColumns:
    """Sum ages in months or days into age 0, or drop them if the census also has age 0."""
    parts = columns.of_kind("infant")
    if not parts:
        return columns
    labels, values = [columns.ages[i].label for i in parts], columns.values[:, :, parts]
    if (0, 1) in columns.bounds.values():
        columns.note_dropped(parts, SUBTOTALS, notes)
        return columns.replaced(parts, [], values[:, :, :0], columns.seen[:, :0])
    spans = sorted(found.part for label in labels if (found := read_age(label)))
    ends = [(0, 0), *spans, (1, 1)]
    if any(abs(earlier[1] - later[0]) > INFANT_AGE_SLACK for earlier, later in pairwise(ends)):
        cases = pd.DataFrame({"age": labels})
        raise refusal(
            "These infant ages do not add up to the first year of life", cases, _AS_AGE_ZERO
        )
    warn(
        "infants_summed",
        f"{np.nansum(values[0]):,.0f} infants with ages in months or days were summed into age 0.",
    )
    seen = np.asarray(columns.seen[:, parts].all(axis=1, keepdims=True))
    return columns.replaced(parts, [(0, 1)], values.sum(axis=2, keepdims=True), seen)


def _ageless(columns: AgeColumns, notes: CleaningLog) -> AgeGroups:
    """Return the single group 0+ for a census that has a total but no age groups."""
    totals = columns.of_kind("total", "code")
    if len(totals) != 1:
        labels = pd.DataFrame([{"age": age.label, "time": age.time} for age in columns.ages])
        raise refusal(
            "A census has no age groups, only these labels", labels, "Add the age groups."
        )
    columns.note_dropped(columns.of_kind("other"), OTHERS, notes)
    columns.note_dropped(columns.of_kind("unknown"), SUBTOTALS, notes)
    return AgeGroups(np.array([0, np.inf]), columns.values[:, :, totals], columns.seen[:, totals])


def _with_gaps_filled(columns: AgeColumns) -> AgeColumns:
    """Add empty age groups where a tally has no rows because nobody has those ages."""
    gaps, reached = [], min(columns.bounds.values())[0]
    for lower, upper in columns.bounds.values():
        if lower > reached:
            edges = np.arange(reached, lower, min(upper - lower, lower - reached, 5))
            gaps += list(pairwise([*edges, lower]))
        reached = max(reached, upper)
    shape = (*columns.values.shape[:2], len(gaps))
    return columns.replaced([], gaps, np.full(shape, np.nan), np.zeros(shape[1:], dtype=bool))


def _best_run(columns: AgeColumns) -> list[int]:
    """Return the columns of the best unbroken run of groups from the youngest age to the oldest."""
    bounds = columns.bounds
    runs = _runs_of_groups(bounds, min(lower for lower, _ in bounds.values()))
    oldest = max(upper for _, upper in bounds.values())
    if oldest in runs:
        return runs[oldest]
    reached = max(runs)
    following = next(pair for pair in bounds.values() if pair[1] > reached)
    before = age_label(*bounds[runs[reached][-1]])
    if following[0] > reached:
        cause, fix = f"a gap, with no rows for {age_label(reached, following[0])}", "Add the rows"
    else:
        cause, fix = "an overlap", "Correct the labels"
    raise refusal(
        f"The age groups have {cause}, between",
        pd.DataFrame({"time": columns.ages[0].time, "age": [before, age_label(*following)]}),
        Message("{fix}, or say what the labels mean with {prepare(age_labels=)}.", fix=fix),
        kind="age_gap_or_overlap",
    )


def _runs_of_groups(bounds: Bounds, youngest: float) -> dict[float, list[int]]:
    """Return, for each age, the most regular run of groups up to it. Ties go to the finer."""

    def regularity(run: list[int]) -> list[int]:
        return [sum(bounds[i][0] % step == 0 for i in run) for step in (5, 10, 1)]

    runs: dict[float, list[int]] = {youngest: []}
    for i, (lower, upper) in bounds.items():
        if lower in runs and (
            upper not in runs or regularity([*runs[lower], i]) > regularity(runs[upper])
        ):
            runs[upper] = [*runs[lower], i]
    return runs


def _on_common_boundaries(
    columns: AgeColumns, finest: list[int], missing: str, notes: CleaningLog
) -> AgeColumns:
    """Merge age groups where the series have different boundaries, so that nobody is lost.

    A wider group that appears beside its parts is a subtotal. It replaces the parts only in a
    series that has no rows for the parts.
    """
    bounds, known = columns.bounds, ~np.isnan(columns.values[0])
    if len(finest) == len(bounds) or known[:, finest].all():
        return columns
    youngest, oldest = bounds[finest[0]][0], bounds[finest[-1]][1]
    patterns, pattern = np.unique(known, axis=0, return_inverse=True)
    pattern, runs = pattern.ravel(), []
    for number, has in enumerate(patterns):
        filled = {i: pair for i, pair in bounds.items() if has[i]}
        own = _runs_of_groups(filled, youngest).get(oldest)
        rows = pattern == number
        replaces = own is not None and all(
            _replaces_finer_groups(columns, i, finest, rows, missing)
            for i in set(own) - set(finest)
        )
        runs.append(own if own and replaces else finest)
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


def _replaces_finer_groups(
    columns: AgeColumns, group: int, finest: list[int], rows: Bools, missing: str
) -> bool:
    """Return whether a wider age group replaces the finer groups in the given rows."""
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


def _without_subtotals(columns: AgeColumns, series: pd.DataFrame, notes: CleaningLog) -> AgeGroups:
    """Drop each wider age group, after checking that it is the sum of its parts."""
    bounds, kept = columns.bounds, _best_run(columns)
    edges = np.array([bounds[kept[0]][0], *(bounds[i][1] for i in kept)])
    if len(kept) == len(columns.ages):
        return AgeGroups(edges, columns.values, columns.seen)
    groups = AgeGroups(edges, columns.values[:, :, kept], columns.seen[:, kept])
    for i in sorted(set(bounds) - set(kept)):
        (lower, upper), given = bounds[i], columns.values[0, :, i]
        inside = (edges[:-1] >= lower) & (edges[1:] <= upper)
        touched = (edges[1:] > lower) & (edges[:-1] < upper)
        least, most = (groups.values[0][:, parts].sum(axis=1) for parts in (inside, touched))
        wrong = differs(given, np.clip(given, least, most), int(touched.sum()))
        if wrong.any():
            raise refusal(
                f"The age group {age_label(lower, upper)} overlaps others but is not "
                "their sum, for",
                series[wrong].assign(time=columns.ages[i].time, age=age_label(lower, upper)),
                "Correct the label, or remove its rows.",
                kind="age_gap_or_overlap",
            )
        notes.dropped(SUBTOTALS, [age_label(lower, upper)], given)
    return groups


def _check_totals(
    columns: AgeColumns, groups: AgeGroups, series: pd.DataFrame, missing: str, notes: CleaningLog
) -> None:
    """Compare each total over the ages with the sum of the groups, and record it as dropped."""
    counts = np.where(groups.seen, groups.values[0], 0) if missing == "zero" else groups.values[0]
    known, empty = np.nansum(counts, axis=1) + columns.of_unknown_age, np.isnan(counts).any(axis=1)
    for column in columns.of_kind("total", "code"):
        age, total = columns.ages[column], columns.values[0, :, column]
        # Empty counts may account for the rest of a total, but the known counts cannot exceed it.
        parts = np.where(empty, np.fmax(known, total), known)
        wrong = notes.compare(total, parts, len(columns.ages), series)
        # A code that really means the total matches the sum in nearly every series.
        if age.kind == "code" and wrong.mean() > 0.1:
            python = f'prepare(age_labels={{{age.label}: "unknown"}})'
            meaning = Argument("age_labels", {age.label: "unknown"}, "prepare", python)
            raise refusal(
                f"The age {age.label} is neither a real age nor the total of the other ages, for",
                series[wrong].assign(time=age.time),
                Message("Say what the label means: {meaning}.", meaning=meaning),
            )
        if empty.any():
            unexplained = differs(total, known, 0) | np.isnan(total)
            notes.empty_counts_are_zero.append(not unexplained[empty].any())
        notes.dropped(TOTALS, [f"age {age.label}"], total)


def _handle_unknown_ages(
    unknown: Floats, groups: AgeGroups, keys: pd.DataFrame, options: Options, notes: CleaningLog
) -> None:
    """Prorate, drop or refuse the people of unknown age, as the options ask."""
    known = np.nansum(groups.values[0], axis=1)
    stuck = (unknown > 0) & ((known == 0) | (options.unknown_age == "raise"))
    if stuck.any() and options.unknown_age != "drop":
        fix = Message(
            'Pass {unknown_age="drop"}, or where other ages are known, {unknown_age="prorate"}.'
        )
        raise refusal("There are people of unknown age in", keys[stuck], fix)
    notes.unknown_age.append(keys.assign(people=unknown)[unknown > 0])
    if options.unknown_age == "prorate":
        scale = (1 + unknown / np.where(known == 0, 1, known))[:, None]
        groups.values = groups.values * np.stack([scale, scale**2])[: len(groups.values)]
