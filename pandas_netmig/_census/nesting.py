"""Finding regions, birthplaces and strata that contain others, from codes, levels or counts.

A *parent* is a region whose people are also counted in other regions, as a state's are in its
counties. The thresholds in this module were chosen by judgement.
"""

import re
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import disclosure_slack
from pandas_netmig._census.grid import Options
from pandas_netmig._census.panel import Panel
from pandas_netmig._census.row_checks import with_where
from pandas_netmig._errors import (
    Message,
    NetmigError,
    collecting_warnings,
    emit_warning,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._formulas.nesting import ROUNDING, Areas, dependent_areas, sums_of_runs
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    factorize,
    first_rows,
    group_rows,
    raw_codes,
    sum_rows,
)
from pandas_netmig._frames.partition import check_across_partitions, is_partition, own_rows
from pandas_netmig._frames.text import says_total
from pandas_netmig._frames.values import present
from pandas_netmig._types import Bools, Floats, Ints

CODE_MATCH_GAP = 0.05
"""The relative gap allowed between a parent and its parts, for areas that have no code."""
_NAME = re.compile(r"(?<=\d)\W.*|:.*")
"""The text that follows the code in a label such as ``11 Burgenland``."""


def parents_by_code(labels: pd.Index, people: Floats) -> list[int]:
    """Find the regions whose code begins other codes, and whose size is about the sum of theirs.

    For example, AT1 begins AT11, and 1000 without its trailing zeros begins 1001.
    """
    texts = map(str, labels.tolist())
    codes = np.array([text if text.isalnum() else _NAME.sub("", text) for text in texts])
    stems = np.char.rstrip(codes, "0")
    lengths = np.char.str_len(codes)
    found: list[int] = []
    # A parent's code is shorter than its parts' codes, or is padded with zeros to their length.
    for length in np.unique(lengths):
        own = np.flatnonzero(lengths == length)
        own = own[np.argsort(codes[own])]
        for parents, beginnings in (
            (np.flatnonzero(lengths < length), codes),
            (np.flatnonzero((lengths == length) & (stems != codes)), stems),
        ):
            found += _parents_matching_parts(parents, beginnings[parents], codes, own, people)
    return sorted(set(found))


def _parents_matching_parts(
    parents: Ints, beginnings: np.ndarray, codes: np.ndarray, own: Ints, people: Floats
) -> list[int]:
    """Return the parents whose size equals the sum over the codes in ``own`` that they begin."""
    first = np.searchsorted(codes[own], beginnings)
    last = np.searchsorted(codes[own], np.char.add(beginnings, "\uffff"))
    running = np.append(0, people[own].cumsum())
    itself = np.isin(parents, own)
    parts = running[last] - running[first] - itself * people[parents]
    tried = (last - first - itself >= 2) & (people[parents] > 0)
    gap = np.abs(parts - people[parents]) / np.maximum(people[parents], NEARLY_ZERO)
    # Among many codes, some match by chance. So loose matches count only if at least half match,
    # and more than one, since region 1 may well be as large as regions 10 to 19 together.
    near = tried & (gap <= CODE_MATCH_GAP)
    are_usual = 2 * near.sum() >= max(tried.sum(), 3)
    return parents[near if are_usual else tried & (gap <= 1e-7)].tolist()


QUICK_CHECK_REGIONS = 500
"""The number of regions in the quick check. The start of a long list shows whether it has
levels."""
LARGEST_TESTED = 4
"""The number of largest regions to test. If regions are nested, one of these contains others."""
RUN_SEARCH_LIMIT = 5_000_000
"""The limit on candidate parents times regions, in a full search for runs of consecutive parts."""
UNORDERED_SEARCH_LIMIT = 1000
"""The largest number of regions among which a parent's parts are sought in any order."""
MOST_LEVELS = 12


def parent_regions(
    panel: Panel, regions: Coded, labels: pd.Index, listed: Ints, thorough: bool
) -> Bools:
    """Mark the regions that are the sum of other regions, or that repeat another region."""
    sampled = listed[:QUICK_CHECK_REGIONS]
    first = np.sort(sampled)
    sample = Areas(np.nan_to_num(_counts(panel, np.isin(regions.codes, sampled))))
    found = parents_by_code(labels[first], sample.sizes)
    found = found or _quick_parents(sample, [np.searchsorted(first, sampled)])
    if not (found or thorough):
        return np.zeros(regions.count, dtype=bool)
    counts = _counts(panel, slice(None))
    known = ~np.isnan(counts).any(axis=0)
    carried = panel.carried.iloc[first_rows(regions)]
    areas, parents = Areas(np.nan_to_num(counts)), np.zeros(regions.count, dtype=bool)
    parents[parents_by_code(labels, areas.sizes) if found else []] = True
    orders = _orders(labels, listed, carried)
    parents = _search_parents(areas, orders, carried, parents, bool(found))
    if 2 < known.sum() < counts.shape[1]:
        parents = _search_parents(
            Areas(counts[:, known]), orders, carried, parents, bool(parents.any())
        )
    return parents


def _counts(panel: Panel, series: Bools | slice) -> Floats:
    """Return the selected series as a matrix, with regions as rows and a column per sex and age.

    Each census has its own columns.
    """
    keys = panel.keys[series]
    regions, sexes = (group_rows(keys, present(keys, [name])) for name in ("region", "sex"))
    codes = regions.codes.astype(np.int64) * sexes.count + sexes.codes
    cells = Coded(codes, regions.count * sexes.count)
    counts = np.hstack([census.counts[series] for census in panel.censuses])
    is_ordered = np.array_equal(cells.codes, np.arange(cells.count))
    return (counts if is_ordered else sum_rows(counts, cells)).reshape(regions.count, -1)


def _quick_parents(areas: Areas, orders: list[Ints]) -> list[int]:
    """Find some parents quickly from the counts, which is enough to show that there are levels."""
    # Three regions or fewer were already tested as a total and its parts.
    if len(areas.sizes) <= 3 or not areas.sizes.any():
        return []
    none = np.zeros(len(areas.sizes), dtype=bool)
    runs = np.flatnonzero(sums_of_runs(areas, orders, none, LARGEST_TESTED // 2)).tolist()
    return runs or dependent_areas(areas.counts)


def _orders(labels: pd.Index, listed: Ints, carried: pd.DataFrame) -> list[Ints]:
    """Return the regions in the frame's order, in label order, and sorted by each extra column."""
    orders = [listed, np.arange(len(labels))]
    for name in carried.columns:
        codes, values = factorize(carried[name])
        if len(values) > 1:
            orders.append(listed[np.argsort(codes[listed], kind="stable")])
    return list({order.tobytes(): order for order in orders}.values())


def _search_parents(
    areas: Areas, orders: list[Ints], carried: pd.DataFrame, parents: Bools, nested: bool
) -> Bools:
    """Mark further parents, trying repeats, level columns, consecutive runs and then any order."""
    count = len(parents)
    if count <= 3 and not nested or not areas.sizes.any():
        return parents
    parents = parents.copy()
    repeats = areas.repeats(orders[0][~parents[orders[0]]])
    # An invented example may have the same counts for most of its regions.
    if nested or count - 2 * len(repeats) >= 2:
        parents[repeats] = True
    parents = _coarser_levels(areas, carried, parents)
    parents = sums_of_runs(areas, orders, parents, count if count <= 50 else LARGEST_TESTED)
    if parents.any() and not all_parents_found(areas.sizes, parents):
        parents = sums_of_runs(areas, orders, parents, RUN_SEARCH_LIMIT // count)
    if all_parents_found(areas.sizes, parents):
        return parents
    left = np.flatnonzero(~parents)
    parents[left[dependent_areas(areas.counts[left])]] = True
    if areas.counts.shape[1] < len(left) + 4 <= UNORDERED_SEARCH_LIMIT:
        parents = _in_any_order(areas, parents)
    return parents


def all_parents_found(sizes: Floats, parents: Bools) -> bool:
    """Return whether the lowest level adds up to the largest region, leaving no parent hidden."""
    return parents[sizes.argmax()] and abs(sizes[~parents].sum() / sizes.max() - 1) <= ROUNDING


def _coarser_levels(areas: Areas, carried: pd.DataFrame, parents: Bools) -> Bools:
    """Mark the coarser level, where a column divides the regions into sets with the same people."""
    parents = parents.copy()
    for name in carried.columns:
        codes, values = raw_codes(carried[name])
        if len(values) > MOST_LEVELS:
            continue
        levels = [np.flatnonzero(codes == code) for code in range(len(values))]
        for coarse, fine in permutations(levels, 2):
            whole = areas.counts[coarse].sum(axis=0)
            if len(coarse) < len(fine) and areas.holds(whole, fine, MOST_LEVELS**2):
                parents[coarse] = True
    return parents


def _in_any_order(areas: Areas, parents: Bools) -> Bools:
    """Test whether the largest areas are sums of others. If any is, test the other areas too."""
    parents, any_found = parents.copy(), False
    by_size = np.argsort(-areas.sizes)
    for rank, area in enumerate(by_size[~parents[by_size]]):
        if rank >= LARGEST_TESTED and not any_found or all_parents_found(areas.sizes, parents):
            break
        parents[area] = areas.is_a_sum(area)
        any_found |= parents[area]
    return parents


ROUNDING_GAP, UNLISTED_GAP = 0.001, 0.02
"""The relative gaps between a total and the sum of its parts that come from rounding, and from a
small part that is not listed."""
DISCLOSURE_GAP = 0.05
"""The largest relative gap from disclosure control at which a match still proves a total."""

_KEEP_ONE_LEVEL = "Keep only one level before estimating, or people will be counted twice."


def without_totals(panel: Panel, listed: Ints, options: Options) -> Panel:
    """Drop any label of a key that is the sum of the other labels, and handle nested regions."""
    for name in [name for name in panel.keys.columns if name != "sex"]:
        before, panel = panel, _without_total(panel, name, listed, options)
        if name == "region" and options.nested and len(panel.keys) < len(before.keys):
            _check_lowest_level(before, panel, options)
    return panel


def _check_lowest_level(before: Panel, after: Panel, options: Options) -> None:
    """Question kept regions that exceed the largest dropped one, since they may still overlap."""
    sizes, kept = pd.Series(_sizes(before)), _sizes(after)
    regions = sizes.groupby(before.keys["region"].to_numpy()).sum()
    label, whole, levels = regions.idxmax(), regions.max(), regions.sum() / (kept.sum() or 1) - 1
    largest_kept = regions[after.keys["region"].unique()].max()
    # Without a row for the nation, each level that was dropped holds all the kept people once.
    is_whole_levels = round(levels) and abs(levels - round(levels)) <= ROUNDING_GAP
    # Some provinces have a further level. Then the kept regions are small, unlike overlapping ones.
    is_a_province = is_whole_levels or levels > 1 and largest_kept < whole / 10
    if is_a_province or largest_kept == whole or kept.sum() <= (1 + UNLISTED_GAP) * whole:
        return
    found = (
        f"The regions that are kept have {kept.sum():,.0f} people, which is "
        f"{kept.sum() / whole:.1f} times the largest that was dropped, {str(label)!r}. "
    )
    own = before.carried[before.keys["region"] == label].iloc[0]
    for name in after.carried.columns:
        sums = pd.Series(kept).groupby(after.carried[name].to_numpy()).sum()
        is_whole = abs(sums / whole - 1) <= UNLISTED_GAP
        for level in sums.index[is_whole & (sums.index != own[name])]:
            choice = with_where(options.in_file, {name: level})
            text = Message("Keep only the rows whose {name!r} is {level!r}", name=name, level=level)
            raise NetmigError(found + "So some of them overlap. " + text + choice + ".")
    warn(
        "regions_overlap",
        found + "If that is the whole population, some regions overlap and people are counted "
        "twice. Select the rows of one level" + with_where(options.in_file) + ".",
    )


def without_named_totals(panel: Panel, listed: Ints, options: Options) -> Panel:
    """Drop only the strata and birthplaces that are labelled as totals.

    This is for one part of a larger frame, in which a label may be the sum of the others by chance.
    """
    for name in [name for name in panel.keys.columns if name not in ("sex", "region")]:
        labels = panel.keys[name].unique()
        if named := [label for label in labels if says_total(label) and len(labels) > 1]:
            with collecting_warnings() as said:
                panel = _without_total(panel, name, listed, options) if is_partition() else panel
            for message in said:
                emit_warning(message)
            if not said:
                warn(
                    "near_total",
                    f"The {name} {some(named)} seems to include the others. {_KEEP_ONE_LEVEL}",
                    about=name,
                )
    if is_partition() and "region" in panel.keys.columns:
        check_across_partitions(_largest_region(panel), _refuse_total_region)
    return panel


class _Largest(NamedTuple):
    """A partition's largest region, with the partition's number of regions and total population."""

    people: float
    label: object
    regions: int
    everybody: float


def _largest_region(panel: Panel) -> _Largest:
    codes, labels = factorize(panel.keys["region"])
    own, regions = own_rows(panel.keys), Coded(codes, len(labels))
    people = sum_rows(_sizes(panel) * own, regions)
    return _Largest(
        people.max(), labels[people.argmax()], any_rows(own, regions).sum(), people.sum()
    )


def _refuse_total_region(parts: list[_Largest]) -> None:
    largest = max(parts, key=lambda part: part.people)
    others = sum(part.everybody for part in parts) - largest.people
    ratio = largest.people / max(others, NEARLY_ZERO)
    regions = sum(part.regions for part in parts)
    # With three areas or fewer, one area is too often half of the total by design.
    by_counts = regions > 3 and abs(ratio - 1) <= ROUNDING_GAP**2
    if by_counts or regions > 1 and says_total(largest.label) and ratio >= 1 - 2 * UNLISTED_GAP:
        raise refusal(
            "This region is the sum of all the others, so everybody would be counted twice",
            pd.DataFrame({"region": [largest.label]}),
            "Filter its rows out first.",
        )


def _sizes(panel: Panel) -> Floats:
    """Return each series's population, summed over all the censuses."""
    return np.sum([_known(census.counts).sum(axis=1) for census in panel.censuses], axis=0)


def _without_total(panel: Panel, name: str, listed: Ints, options: Options) -> Panel:
    codes, labels = factorize(panel.keys[name])
    if len(labels) < 2:
        return panel
    groups = Coded(codes, len(labels))
    people = sum_rows(_sizes(panel), groups)
    largest = int(people.argmax())
    label, own = f"The {str(name).removeprefix('the ')} {str(labels[largest])!r}", codes == largest
    times, gap = _times_included(panel, name, own, people[largest], people.sum())
    named = says_total(labels[largest]) and 2 * people[largest] >= (1 - UNLISTED_GAP) * people.sum()
    sums = gap <= UNLISTED_GAP and (
        named or len(labels) > 2 and not _are_proportional(panel, groups)
    )
    is_total = sums and times == 1 and (named or gap <= ROUNDING_GAP or options.nested is not None)
    if named and name == "region" and not sums and any(map(says_total, labels.delete(largest))):
        raise NetmigError(
            f"{label} is named as a total, but so are others, and it is not their sum. These "
            "labels may stand for another key, such as sex. Give each key a column of its own.",
            kind="totals_disagree",
        )
    if named and name == "region" or is_total:
        beyond = 2 * people[largest] - people.sum()
        is_larger = beyond > ROUNDING_GAP * people[largest]
        more = f" It has {beyond:,.0f} more people than their sum." if is_larger else ""
        warn(
            "total_dropped",
            f"{label} is the total of the others and was dropped, so that nobody is counted twice."
            f"{more} " + Message('To keep it, pass {prepare(total_region="keep")}.'),
            about=name,
            removed=people[largest],
            checked=gap <= ROUNDING_GAP,
        )
        if name == "region":
            listed = listed[listed != largest] - (listed[listed != largest] > largest)
        return _without_total(_without(panel, name, own), name, listed, options)
    if named or sums and times == 1:
        warn(
            "near_total",
            f"{label} seems to include the others, though it is not exactly their sum. "
            f"{_KEEP_ONE_LEVEL}",
            about=name,
        )
        return panel
    runner_up = np.partition(people, -2)[-2]
    includes_everybody = sums and gap <= ROUNDING_GAP and people[largest] > runner_up
    if name == "region":
        thorough = options.thorough or includes_everybody
        parents = parent_regions(panel, groups, labels, listed, thorough)
        if includes_everybody or parents.any():
            parents[largest] |= includes_everybody
            return _on_one_level(panel, people, parents, includes_everybody, options)
    elif includes_everybody:
        warn(
            "nested_labels",
            f"{label} includes the others, which are nested. {_KEEP_ONE_LEVEL}",
            about=name,
        )
    return panel


def _on_one_level(
    panel: Panel, people: Floats, parents: Bools, includes_everybody: bool, options: Options
) -> Panel:
    """Keep the lowest level of regions if the user asked for it, and otherwise warn.

    ``includes_everybody`` says whether the largest region contains the whole population.
    """
    codes, labels = factorize(panel.keys["region"])
    names = labels[parents][np.argsort(-people[parents])]
    found = f"The regions are nested: {some(names)} include or repeat other regions"
    twice = people[parents].sum()
    if includes_everybody and not all_parents_found(people, parents):
        unclear = (
            f"{found}, and the counts do not show every level. Select the rows of one level"
            + with_where(options.in_file)
            + ", or people will be counted twice."
        )
        if options.nested:
            raise NetmigError(unclear)
        warn("unclear_levels", unclear)
    elif options.nested:
        lowest = f"{(~parents).sum():,} regions with {people[~parents].sum():,.0f} people are kept"
        message = f"{found}, and were dropped. The other {lowest}."
        warn("parents_dropped", message, removed=twice, checked=True)
        return _without(panel, "region", parents[codes])
    else:
        warn(
            "nested_regions",
            f"{found}, so {twice:,.0f} people are counted twice or more. "
            + Message('To keep the lowest level, pass {prepare(nested="finest")}.'),
        )
    return panel


def _known(counts: Floats) -> Floats:
    return np.nan_to_num(counts) if np.isnan(counts.sum()) else counts


def _times_included(
    panel: Panel, name: str, own: Bools, size: float, everybody: float
) -> tuple[int, float]:
    """Return how many times the other labels add up to the marked label, and the relative gap."""
    times = (everybody - size) / max(size, NEARLY_ZERO)
    # Each level of geography counts everybody once, and no agency has more than five levels.
    if not 1 <= round(times) <= 5 or abs(times / round(times) - 1) > UNLISTED_GAP:
        return 0, np.inf
    series = group_rows(panel.keys, list(panel.keys.columns.drop(name)))
    gap, count = 0.0, int((~own).sum()) // series.count
    for census in panel.censuses:
        # A series without any count would hide every difference between the total and its parts.
        counts = np.where(np.isnan(census.counts).all(axis=1, keepdims=True), 0, census.counts)
        whole = sum_rows(counts * own[:, None], series)
        others = sum_rows(counts, series) - whole
        beyond = whole - others / round(times)
        if np.nanmax(np.abs(beyond), initial=0) <= disclosure_slack(whole, others, count):
            # Where rounding is a large part of the counts, any village could pass for their total.
            is_coarse = np.nansum(np.abs(beyond)) > DISCLOSURE_GAP * np.nansum(whole)
            gap = max(gap, UNLISTED_GAP * is_coarse)
            continue
        beyond /= max(np.nansum(whole), NEARLY_ZERO)
        # A total is never less than the sum of its parts.
        if np.nansum(beyond[beyond < 0]) < -ROUNDING_GAP:
            return 0, np.inf
        gap = max(gap, np.nansum(np.abs(beyond)))
    return round(times), gap


def _are_proportional(panel: Panel, groups: Coded) -> bool:
    """Return whether a few groups are multiples of each other, and so may add up by chance."""
    # This happens in invented examples, which have only a handful of areas.
    if groups.count > 6:
        return False
    counts = _known(np.hstack([sum_rows(census.counts, groups) for census in panel.censuses]))
    return counts.shape[1] > 2 and np.linalg.matrix_rank(counts) <= 1


def _without(panel: Panel, name: str, series: Bools) -> Panel:
    keys = panel.keys[~series].reset_index(drop=True)
    if isinstance(keys[name].dtype, pd.CategoricalDtype):
        keys[name] = keys[name].cat.remove_unused_categories()
    censuses = tuple(census.of_series(np.flatnonzero(~series)) for census in panel.censuses)
    carried = panel.carried[~series].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=censuses, carried=carried)
