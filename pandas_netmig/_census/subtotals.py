"""One census's age labels, reduced to groups that count everybody once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.age_cuts import (
    AgeColumns,
    on_common_cuts,
    runs_of_groups,
    with_gaps_filled,
    with_infants,
)
from pandas_netmig._census.grid import Options
from pandas_netmig._census.notes import OTHERS, SUBTOTALS, TOTALS, Notes, differs
from pandas_netmig._errors import Argument, Message, refusal
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._types import Bools, Floats


@dataclass
class Groups:
    """A census's age groups. ``values`` stacks the counts and, for a survey, their variances."""

    edges: Floats
    values: Floats
    seen: Bools


def clean_ages(columns: AgeColumns, series: pd.DataFrame, options: Options, notes: Notes) -> Groups:
    """Drop totals and subtotals, and share out unknown ages. ``series`` has the rows' keys."""
    columns = with_infants(columns, notes)
    if not columns.bounds:
        return _ageless(columns, notes)
    if options.lists_only_the_filled:
        columns = with_gaps_filled(columns)
    columns = on_common_cuts(columns, _finest(columns), options.missing, notes)
    groups = _without_subtotals(columns, series, notes)
    if len(columns.bounds) == len(columns.ages):
        return groups
    _drop_others(columns, notes)
    unknown = np.nansum(columns.values[0][:, _of_kind(columns, "unknown")], axis=1)
    for i in _of_kind(columns, "total", "code"):
        _check_total(columns, i, groups, unknown, series, options, notes)
    if unknown.any():
        _share_out(unknown, groups, series.assign(time=columns.ages[0].time), options, notes)
    return groups


def _of_kind(columns: AgeColumns, *kinds: str) -> list[int]:
    return [i for i, one in enumerate(columns.ages) if one.kind in kinds]


def _drop_others(columns: AgeColumns, notes: Notes) -> None:
    others = _of_kind(columns, "other")
    notes.dropped(OTHERS, [columns.ages[i].label for i in others], columns.values[0][:, others])


def _ageless(columns: AgeColumns, notes: Notes) -> Groups:
    totals = _of_kind(columns, "total", "code")
    if len(totals) != 1:
        labels = pd.DataFrame(
            [(one.label, one.time) for one in columns.ages], columns=["age", "time"]
        )
        raise refusal("A census has no age groups, but only", labels, "Add them.")
    _drop_others(columns, notes)
    unknown = _of_kind(columns, "unknown")
    notes.dropped(
        SUBTOTALS, [columns.ages[i].label for i in unknown], columns.values[0][:, unknown]
    )
    return Groups(np.array([0, np.inf]), columns.values[:, :, totals], columns.seen[:, totals])


def _check_total(
    columns: AgeColumns,
    column: int,
    groups: Groups,
    unknown: Floats,
    series: pd.DataFrame,
    options: Options,
    notes: Notes,
) -> None:
    age, total, counts = columns.ages[column], columns.values[0, :, column], groups.values[0]
    if options.missing == "zero":
        counts = np.where(groups.seen, counts, 0)
    known, empty = np.nansum(counts, axis=1) + unknown, np.isnan(counts).any(axis=1)
    # Empty counts may hold the rest of a total, but the known ones cannot pass it.
    parts = np.where(empty, np.fmax(known, total), known)
    wrong = notes.compare(total, parts, len(columns.ages), series)
    # A code for the total fits nearly every series.
    if age.kind == "code" and wrong.mean() > 0.1:
        python = f'prepare(age_labels={{{age.label}: "unknown"}})'
        meaning = Argument("age_labels", {age.label: "unknown"}, "prepare", python)
        raise refusal(
            f"The age {age.label} is no age, and is not the total of the others, for",
            series[wrong].assign(time=age.time),
            Message("Say what it means: {meaning}.", meaning=meaning),
        )
    if empty.any():
        notes.empty_is_nobody.append(not (differs(total, known, 0) | np.isnan(total))[empty].any())
    notes.dropped(TOTALS, [f"age {age.label}"], total)


def _share_out(
    unknown: Floats, groups: Groups, keys: pd.DataFrame, options: Options, notes: Notes
) -> None:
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


def _finest(columns: AgeColumns) -> list[int]:
    """The most groups that follow one another from the youngest age to the oldest."""
    bounds = columns.bounds
    runs = runs_of_groups(bounds, min(lower for lower, _ in bounds.values()))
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
    )


def _without_subtotals(columns: AgeColumns, series: pd.DataFrame, notes: Notes) -> Groups:
    """Check each wider group against its parts."""
    bounds, kept = columns.bounds, _finest(columns)
    edges = np.array([bounds[kept[0]][0], *(bounds[i][1] for i in kept)])
    if len(kept) == len(columns.ages):
        return Groups(edges, columns.values, columns.seen)
    groups = Groups(edges, columns.values[:, :, kept], columns.seen[:, kept])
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
            )
        notes.dropped(SUBTOTALS, [age_label(lower, upper)], given)
    return groups
