"""Regions, birthplaces and strata that hold others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.grid import Options
from pandas_netmig._census.nested_regions import is_whole, parent_regions
from pandas_netmig._census.panel import Panel
from pandas_netmig._errors import Message, NetmigError, collecting, refusal, say, some, warn
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._frames.groups import Coded, any_rows, factorize, group_rows, sum_rows
from pandas_netmig._frames.partition import check_everywhere, is_partition, own_rows
from pandas_netmig._frames.text import says_total
from pandas_netmig._types import Bools, Floats, Ints

EXACT, NEAR = 0.001, 0.02
"""Gaps between a whole and the sum of its parts: rounding, and a small part that is not listed."""

_TWICE = "Keep one level before estimating, or people are counted twice."


def without_totals(panel: Panel, listed: Ints, options: Options) -> Panel:
    """Drop each key's label that is the sum of its others, and see to regions nested in others."""
    for name in [name for name in panel.keys.columns if name != "sex"]:
        panel = _without_total(panel, name, listed, options)
    return panel


def without_named_totals(panel: Panel, listed: Ints, options: Options) -> Panel:
    """For one part of a larger frame, in which a label may be the sum of the others by chance.

    Only the strata and birthplaces that are called totals go.
    """
    for name in [name for name in panel.keys.columns if name not in ("sex", "region")]:
        labels = panel.keys[name].unique()
        if named := [label for label in labels if says_total(label) and len(labels) > 1]:
            with collecting() as said:
                panel = _without_total(panel, name, listed, options) if is_partition() else panel
            for message in said:
                say(message)
            if not said:
                warn(
                    "near_total",
                    f"The {name} {some(named)} seems to hold the others. {_TWICE}",
                    about=name,
                )
    if is_partition() and "region" in panel.keys.columns:
        check_everywhere(_largest_region(panel), _refuse_total_region)
    return panel


class _Largest(NamedTuple):
    """The largest of a partition's regions."""

    people: float
    label: object
    regions: int
    everybody: float


def _largest_region(panel: Panel) -> _Largest:
    codes, labels = factorize(panel.keys["region"])
    own, regions = own_rows(panel.keys), (codes, len(labels))
    people = sum_rows(_sizes(panel) * own, regions)
    return _Largest(
        people.max(), labels[people.argmax()], any_rows(own, regions).sum(), people.sum()
    )


def _refuse_total_region(parts: list[_Largest]) -> None:
    largest = max(parts, key=lambda one: one.people)
    held = largest.people / max(sum(one.everybody for one in parts) - largest.people, NEARLY_ZERO)
    regions = sum(one.regions for one in parts)
    # Among three areas or fewer, one is half of the whole too often by design.
    by_counts = regions > 3 and abs(held - 1) <= EXACT**2
    if by_counts or regions > 1 and says_total(largest.label) and held >= 1 - 2 * NEAR:
        raise refusal(
            "This region is the sum of all the others, so everybody would be counted twice",
            pd.DataFrame({"region": [largest.label]}),
            "Filter its rows out first.",
        )


def _sizes(panel: Panel) -> Floats:
    """Each series's people, over all the censuses."""
    return np.sum([_known(census.counts).sum(axis=1) for census in panel.censuses], axis=0)


def _without_total(panel: Panel, name: str, listed: Ints, options: Options) -> Panel:
    codes, labels = factorize(panel.keys[name])
    if len(labels) < 2:
        return panel
    groups = (codes, len(labels))
    people = sum_rows(_sizes(panel), groups)
    largest = int(people.argmax())
    label, own = f"The {name} {str(labels[largest])!r}", codes == largest
    times, gap = _times_held(panel, name, own, people[largest], people.sum())
    named = says_total(labels[largest]) and 2 * people[largest] >= (1 - NEAR) * people.sum()
    sums = gap <= NEAR and (named or len(labels) > 2 and not _all_alike(panel, groups))
    is_total = sums and times == 1 and (named or gap <= EXACT or options.nested is not None)
    if named and name == "region" or is_total:
        beyond = 2 * people[largest] - people.sum()
        more = f", {beyond:,.0f} more than they have" if beyond > EXACT * people[largest] else ""
        warn(
            "total_dropped",
            f"{label} is the total of the others and was dropped, so that nobody is counted twice "
            f"({people[largest]:,.0f} people{more}). "
            + Message('To keep it, pass {prepare(total_region="keep")}.'),
            about=name,
            removed=people[largest],
            checked=gap <= EXACT,
        )
        if name == "region":
            listed = listed[listed != largest] - (listed[listed != largest] > largest)
        return _without_total(_without(panel, name, own), name, listed, options)
    if named or sums and times == 1:
        warn(
            "near_total",
            f"{label} seems to hold the others, though it is not exactly their sum. {_TWICE}",
            about=name,
        )
        return panel
    held = sums and gap <= EXACT and people[largest] > np.partition(people, -2)[-2]
    if name == "region":
        thorough = options.thorough or held
        parents = parent_regions(panel, groups, labels, listed, thorough)
        if held or parents.any():
            parents[largest] |= held
            return _on_one_level(panel, groups, people, parents, held, options)
    elif held:
        warn("nested_labels", f"{label} holds the others, which are nested. {_TWICE}", about=name)
    return panel


def _on_one_level(
    panel: Panel, regions: Coded, people: Floats, parents: Bools, held: bool, options: Options
) -> Panel:
    """Keep the lowest level, or else warn. If ``held``, the largest region has everybody."""
    names = factorize(panel.keys["region"])[1][parents][np.argsort(-people[parents])]
    found = f"The regions are nested: {some(names)} hold or repeat others"
    twice = people[parents].sum()
    if held and not is_whole(people, parents):
        choice = Message(", with {where=}" if options.in_file else "")
        unclear = (
            f"{found}, and the counts do not show every level. Select the rows of one level"
            + choice
            + ", or people are counted twice."
        )
        if options.nested:
            raise NetmigError(unclear)
        warn("unclear_levels", unclear)
    elif options.nested:
        lowest = f"{(~parents).sum():,} regions with {people[~parents].sum():,.0f} people are kept"
        message = f"{found}, and were dropped ({twice:,.0f} people). The other {lowest}."
        warn("parents_dropped", message, removed=twice, checked=True)
        return _without(panel, "region", parents[regions[0]])
    else:
        warn(
            "nested_regions",
            f"{found}, so {twice:,.0f} people are counted twice or more. "
            + Message('To keep the lowest level, pass {prepare(nested="finest")}.'),
        )
    return panel


def _known(counts: Floats) -> Floats:
    return np.nan_to_num(counts) if np.isnan(counts.sum()) else counts


def _times_held(
    panel: Panel, name: str, own: Bools, size: float, everybody: float
) -> tuple[int, float]:
    """How many times over the other labels add up to one, and the relative gap over all cells."""
    times = (everybody - size) / max(size, NEARLY_ZERO)
    # Each level of geography holds everybody once, and no agency has more than five.
    if not 1 <= round(times) <= 5 or abs(times / round(times) - 1) > NEAR:
        return 0, np.inf
    series = group_rows(panel.keys, list(panel.keys.columns.drop(name)))
    gap = 0.0
    for census in panel.censuses:
        whole = sum_rows(census.counts * own[:, None], series)
        parts = (sum_rows(census.counts, series) - whole) / round(times)
        beyond = (whole - parts) / max(np.nansum(whole), NEARLY_ZERO)
        if np.nansum(beyond[beyond < 0]) < -EXACT:  # A whole is never less than its parts.
            return 0, np.inf
        gap = max(gap, np.nansum(np.abs(beyond)))
    return round(times), gap


def _profiles(panel: Panel, groups: Coded) -> Floats:
    """Each group's counts by census and age."""
    return np.hstack([sum_rows(census.counts, groups) for census in panel.censuses])


def _all_alike(panel: Panel, groups: Coded) -> bool:
    """Whether a few groups are multiples of each other, as in an example, and add up by luck."""
    # An invented example has a handful of areas.
    if groups[1] > 6:
        return False
    counts = _known(_profiles(panel, groups))
    return counts.shape[1] > 2 and np.linalg.matrix_rank(counts) <= 1


def _without(panel: Panel, name: str, series: Bools) -> Panel:
    keys = panel.keys[~series].reset_index(drop=True)
    if isinstance(keys[name].dtype, pd.CategoricalDtype):
        keys[name] = keys[name].cat.remove_unused_categories()
    censuses = tuple(
        replace(one, counts=one.counts[~series], se=None if one.se is None else one.se[~series])
        for one in panel.censuses
    )
    carried = panel.carried[~series].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=censuses, carried=carried)
