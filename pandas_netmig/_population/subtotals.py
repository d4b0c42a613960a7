"""One census's age labels, reduced to groups that count everybody once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pandas_netmig._errors import for_keys, refusal, some, warn
from pandas_netmig._labels.ages import age_label
from pandas_netmig._population.grid import CensusAge
from pandas_netmig._types import Bools, Floats


@dataclass
class Notes:
    """What the censuses' cleaning has to say, gathered so that each thing is said once."""

    totals: set[str] = field(default_factory=set)
    others: set[str] = field(default_factory=set)
    subtotals: set[str] = field(default_factory=set)
    merged: set[str] = field(default_factory=set)
    unknown: float = 0
    unknown_in: list[pd.DataFrame] = field(default_factory=list)
    disagree: int = 0
    disagree_in: list[pd.DataFrame] = field(default_factory=list)

    def say(self, unknown_age: str) -> None:
        """Give the warnings."""
        for labels, message in [
            (self.totals, "Rows of totals were dropped, so that nobody is counted twice: {}."),
            (self.others, "Rows that are no counts were dropped: {}."),
            (self.subtotals, "Age groups that overlap finer ones were dropped: {}."),
            (self.merged, "Some areas have only wider age groups, so all were merged to: {}."),
        ]:
            if labels:
                warn(message.format(some(sorted(labels))))
        if self.disagree:
            warn(
                f"{self.disagree:,} of the published totals differ from the sum of their parts by "
                f"over 0.5%{for_keys(_stacked(self.disagree_in))}. Some rows may be absent, or a "
                "code may not mean a total."
            )
        if self.unknown:
            done = "prorated over the known ages" if unknown_age == "prorate" else "dropped"
            cases = for_keys(_stacked(self.unknown_in))
            warn(f"{self.unknown:,.0f} people of unknown age were {done}{cases}. See unknown_age=.")


def _stacked(cases: list[pd.DataFrame]) -> pd.DataFrame:
    """The areas of some series."""
    return pd.concat([one.filter(["region"]) for one in cases if len(one)])


@dataclass
class Groups:
    """A census's age groups. ``values`` stacks the counts and, for a survey, their variances."""

    edges: Floats
    values: Floats
    seen: Bools


def differs(total: Floats, parts: Floats, count: int) -> Bools:
    """Mark totals that rounding cannot reconcile with the sum of their parts."""
    # Half a person for each rounded part, and half a percent for agencies' perturbed cells.
    return np.abs(total - parts) > 0.005 * total + count / 2


def clean_ages(
    census_ages: Sequence[CensusAge],
    values: Floats,
    seen: Bools,
    unknown_age: str,
    notes: Notes,
    cases: Callable[[Bools], pd.DataFrame],
) -> Groups:
    """Drop totals and subtotals and share out unknown ages; ``cases`` gives marked series' keys."""
    kinds = np.array([census_age.kind for census_age in census_ages])
    notes.others |= {census_age.label for census_age in census_ages if census_age.kind == "other"}
    totals = np.flatnonzero((kinds == "total") | (kinds == "code")).tolist()
    if "group" not in kinds:
        if len(totals) != 1:
            labels = pd.DataFrame({"age": [census_age.label for census_age in census_ages]})
            raise refusal(
                f"The census of {census_ages[0].time} has no age groups", labels, "Add them."
            )
        return Groups(np.array([0, np.inf]), values[:, :, totals], seen[:, totals])
    groups = _one_set(census_ages, values, seen, notes, cases)
    if (kinds == "group").all():
        return groups
    unknown = np.nansum(values[0][:, kinds == "unknown"], axis=1)
    for i in totals:
        label = census_ages[i].label
        wrong = differs(values[0, :, i], groups.values[0].sum(axis=1) + unknown, len(census_ages))
        # A code for the total fits nearly every series.
        if kinds[i] == "code" and wrong.mean() > 0.1:
            raise refusal(
                f"The age {label} is no age, and is not the total of the others, for",
                cases(wrong),
                f'Say what it means: prepare(age_labels={{{label}: "unknown"}}).',
            )
        notes.totals.add(f"age {label}")
        notes.disagree += int(wrong.sum())
        notes.disagree_in.append(cases(wrong))
    if unknown.any():
        known = np.nansum(groups.values[0], axis=1)
        stuck = (unknown > 0) & ((known == 0) | (unknown_age == "raise"))
        if stuck.any() and unknown_age != "drop":
            fix = 'Pass unknown_age="drop", or where other ages are known, unknown_age="prorate".'
            raise refusal("There are people of unknown age in", cases(stuck), fix)
        notes.unknown += unknown.sum()
        notes.unknown_in.append(cases(unknown > 0))
        if unknown_age == "prorate":
            scale = (1 + unknown / np.where(known == 0, 1, known))[:, None]
            groups.values = groups.values * np.stack([scale, scale**2])[: len(values)]
    return groups


def _finest(bounds: dict[int, tuple[float, float]], time: object) -> list[int]:
    """The most groups that follow one another from the youngest age to the oldest."""
    paths: dict[float, list[int]] = {min(lower for lower, _ in bounds.values()): []}
    for i, (lower, upper) in bounds.items():
        if lower in paths and len(paths[lower]) >= len(paths.get(upper, [])):
            paths[upper] = [*paths[lower], i]
    oldest = max(upper for _, upper in bounds.values())
    if oldest in paths:
        return paths[oldest]
    reached = max(paths)
    following = next(pair for pair in bounds.values() if pair[1] > reached)
    before = age_label(*bounds[paths[reached][-1]])
    if following[0] > reached:
        cause, fix = f"a gap, with no rows for {age_label(reached, following[0])}", "Add the rows"
    else:
        cause, fix = "an overlap", "Correct the labels"
    raise refusal(
        f"The age groups have {cause}, between",
        pd.DataFrame({"time": time, "age": [before, age_label(*following)]}),
        f"{fix}, or say what the labels mean with prepare(age_labels=).",
    )


def _one_set(
    census_ages: Sequence[CensusAge],
    values: Floats,
    seen: Bools,
    notes: Notes,
    cases: Callable[[Bools], pd.DataFrame],
) -> Groups:
    bounds = {
        i: (census_age.lower, census_age.upper)
        for i, census_age in enumerate(census_ages)
        if census_age.kind == "group"
    }
    kept = _finest(bounds, census_ages[0].time)
    edges = np.array([bounds[kept[0]][0], *(bounds[i][1] for i in kept)])
    if len(kept) == len(census_ages):
        return Groups(edges, values, seen)
    groups = Groups(edges, values[:, :, kept], seen[:, kept])
    for i in sorted(set(bounds) - set(kept), key=lambda one: (bounds[one][1], -bounds[one][0])):
        _check_subtotal(groups, *bounds[i], values[:, :, i], notes, cases)
    return groups


def _check_subtotal(
    groups: Groups,
    lower: float,
    upper: float,
    given: Floats,
    notes: Notes,
    cases: Callable[[Bools], pd.DataFrame],
) -> None:
    """Check a wider group against its parts, and use it where some areas have nothing finer."""
    edges, label = groups.edges, age_label(lower, upper)
    inside = (edges[:-1] >= lower) & (edges[1:] <= upper)
    touched = (edges[1:] > lower) & (edges[:-1] < upper)
    least, most = (groups.values[0][:, parts].sum(axis=1) for parts in (inside, touched))
    wrong = differs(given[0], np.clip(given[0], least, most), int(touched.sum()))
    if wrong.any():
        raise refusal(
            f"The age group {label} overlaps others but is not their sum, for",
            cases(wrong).assign(age=label),
            "Correct the label, or remove its rows.",
        )
    only = ~np.isnan(given[0]) & np.isnan(groups.values[0][:, touched]).all(axis=1)
    # Agencies merge neighbouring groups or the oldest ages. Any wider group is a subtotal.
    if not (only.any() and (inside == touched).all() and (upper - lower <= 10 or lower >= 60)):
        notes.subtotals.add(label)
        return
    notes.merged.add(label)
    first = inside.argmax()
    summed = groups.values[:, :, inside].sum(axis=2)
    groups.values[:, :, first] = np.where(np.isnan(summed), given, summed)
    groups.seen[:, first] = groups.seen[:, inside].all(axis=1) | ~np.isnan(given[0])
    inside[first] = False
    groups.edges = edges[np.append(~inside, True)]
    groups.values, groups.seen = groups.values[:, :, ~inside], groups.seen[:, ~inside]
