"""Regions, birthplaces and strata that hold others."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._errors import some, warn
from pandas_netmig._formulas.tolerances import NEARLY_ZERO
from pandas_netmig._keys import Coded, factorize, group_rows, sum_rows
from pandas_netmig._labels.text import says_total
from pandas_netmig._population.panel import Panel
from pandas_netmig._types import Bools, Floats, Ints

EXACT, NEAR = 0.001, 0.02
"""Gaps between a whole and the sum of its parts: rounding, and a small part that is not listed."""

_NAME = re.compile(r"(?<=\d)\W.*|:.*")
"""What follows the code in a label such as ``11 Burgenland``."""
_TWICE = "Keep one level before estimating, or people are counted twice."


def without_totals(panel: Panel) -> Panel:
    """Drop each key's label that is the sum of its others, and warn of regions nested in others."""
    for name in panel.keys.columns.drop("sex", errors="ignore"):
        panel = _without_total(panel, name)
    return panel


def warn_of_named_totals(panel: Panel) -> None:
    """For one part of a larger frame, where sums show nothing: strata that are called totals."""
    for name in panel.by:
        labels = panel.keys[name].unique()
        if named := [label for label in labels if says_total(label) and len(labels) > 1]:
            warn(f"The {name} {some(named)} seems to hold the others. {_TWICE}")


def _without_total(panel: Panel, name: str) -> Panel:
    codes, labels = factorize(panel.keys[name])
    if len(labels) < 2:
        return panel
    groups = (codes, len(labels))
    sizes = [_known(census.counts).sum(axis=1) for census in panel.censuses]
    people = sum_rows(np.sum(sizes, axis=0), groups)
    largest = int(people.argmax())
    label, own = f"The {name} {str(labels[largest])!r}", codes == largest
    times, gap = _times_held(panel, name, own, people[largest], people.sum())
    named = says_total(labels[largest]) and 2 * people[largest] >= (1 - NEAR) * people.sum()
    sums = gap <= NEAR and (named or len(labels) > 2 and not _all_alike(panel, groups))
    if named and name == "region" or sums and times == 1 and (named or gap <= EXACT):
        warn(
            f"{label} is the total of the others and was dropped, so that nobody is counted twice. "
            'To keep it, pass prepare(total_region="keep").'
        )
        return _without_total(_without(panel, name, own), name)
    if named or sums and times == 1:
        warn(f"{label} seems to hold the others, though it is not exactly their sum. {_TWICE}")
    elif sums and gap <= EXACT and people[largest] > np.partition(people, -2)[-2]:
        warn(f"{label} holds the others, which are nested. {_TWICE}")
    elif name == "region" and (parents := _by_code(labels, people) or _by_counts(panel, groups)):
        warn(f"The regions are nested: {some(labels[parents])} hold others. {_TWICE}")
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


def _by_code(labels: pd.Index, people: Floats) -> list[int]:
    """Codes that begin other codes, as AT1 and 1000 do, and have about as many people as those."""
    people = people[:1000]  # The first of the sorted codes show the scheme.
    texts = map(str, labels[:1000].tolist())
    codes = np.array([text if text.isalnum() else _NAME.sub("", text) for text in texts])
    stems = np.char.rstrip(codes, "0")
    lengths = np.char.str_len(codes)
    found: list[int] = []
    # A parent's code is shorter than its parts', or as long and padded with zeros.
    for length in np.unique(lengths):
        own = np.flatnonzero(lengths == length)
        own = own[np.argsort(codes[own])]
        for parents, beginnings in (
            (np.flatnonzero(lengths < length), codes),
            (np.flatnonzero((lengths == length) & (stems != codes)), stems),
        ):
            found += _holding(parents, beginnings[parents], codes, own, people)
    return sorted(set(found))


def _holding(
    parents: Ints, beginnings: np.ndarray, codes: np.ndarray, own: Ints, people: Floats
) -> list[int]:
    """The parents that are as large as the codes in ``own`` that begin with them."""
    first = np.searchsorted(codes[own], beginnings)
    last = np.searchsorted(codes[own], np.char.add(beginnings, "\uffff"))
    running = np.append(0, people[own].cumsum())
    itself = np.isin(parents, own)
    parts = running[last] - running[first] - itself * people[parents]
    tried = (last - first - itself >= 2) & (people[parents] > 0)
    gap = np.abs(parts - people[parents]) / np.maximum(people[parents], NEARLY_ZERO)
    # Among many codes one matches by luck, so a loose match counts only where it is the rule.
    near = tried & (gap <= 2.5 * NEAR)
    return parents[near if 2 * near.sum() >= tried.sum() else tried & (gap <= 1e-7)].tolist()


def _by_counts(panel: Panel, regions: Coded) -> list[int]:
    """Regions that are the sum of smaller ones in every cell, whatever they are called.

    This is linear algebra, so it needs more cells than regions.
    """
    # Three regions or fewer were judged already, as a whole and its parts.
    if not 3 < regions[1] < 2 * sum(census.counts.shape[1] for census in panel.censuses):
        return []
    sexes, count = group_rows(panel.keys, list(panel.keys.columns.intersection(["sex"])))
    counts = _profiles(panel, (regions[0].astype(np.int64) * count + sexes, regions[1] * count))
    counts = counts.reshape(regions[1], -1)
    counts = counts[:, ~np.isnan(counts).any(axis=0)]
    # With a few cells to spare, a sum does not match by luck.
    if counts.shape[1] < regions[1] + 4:
        return []
    order = np.argsort(counts.sum(axis=1))
    unexplained = np.abs(np.diag(np.linalg.qr(counts[order].T, mode="r")))
    found: list[int] = []
    for rank in np.flatnonzero(unexplained < EXACT * np.linalg.norm(counts[order], axis=1)):
        whole, smaller = counts[order[rank]], counts[np.setdiff1d(order[:rank], found)]
        # A part's coefficient is near 1, and any other's near 0.
        parts = np.linalg.lstsq(smaller.T, whole, rcond=None)[0] > 0.75
        gap = np.abs(whole - smaller[parts].sum(axis=0)).sum()
        if parts.sum() >= 2 and gap <= EXACT * whole.sum():
            found.append(order[rank])
    return found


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
