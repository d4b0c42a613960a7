"""Regions that hold other regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._errors import some, warn
from pandas_netmig._keys import Coded, factorize, group_rows, sum_rows
from pandas_netmig._labels.text import TOTAL, words
from pandas_netmig._population.panel import Panel
from pandas_netmig._types import Bools, Floats

_TWICE = "Keep one level of regions before estimating, or people are counted twice."


def without_total_region(panel: Panel) -> Panel:
    """Drop a region that is the sum of the others, and warn of regions nested in others."""
    if "region" not in panel.keys.columns:
        return panel
    codes, labels = factorize(panel.keys["region"])
    if len(labels) < 2:
        return panel
    regions = (codes, len(labels))
    people = sum(sum_rows(_known(census.counts).sum(axis=1), regions) for census in panel.censuses)
    assert isinstance(people, np.ndarray)
    largest = int(people.argmax())
    times = _times_held(panel, codes == largest, people, largest)
    said = words(labels[largest])
    named = (
        bool(said)
        and said[0] in TOTAL - {"alle", "alla", "sum", "tot"}
        and people[largest] >= 0.98 * (people.sum() - people[largest])
    )
    if named or (times == 1 and len(labels) > 2 and not _all_alike(panel, regions)):
        warn(
            f"The region {str(labels[largest])!r} is the total of the others and was dropped, "
            "so that "
            'nobody is counted twice. To keep it, pass prepare(total_region="keep").'
        )
        return _without(panel, codes == largest)
    if times and people[largest] > np.partition(people, -2)[-2] and not _all_alike(panel, regions):
        warn(f"The region {str(labels[largest])!r} holds the others, which are nested. {_TWICE}")
    elif parents := _parents(labels, people):
        warn(f"The regions are nested: {some(parents)} hold others. {_TWICE}")
    return panel


def _known(counts: Floats) -> Floats:
    return np.nan_to_num(counts) if np.isnan(counts.sum()) else counts


def _times_held(panel: Panel, own: Bools, people: Floats, largest: int) -> int:
    """How many times over the other regions add up to the largest, in every cell; else 0."""
    times = (people.sum() - people[largest]) / max(people[largest], 1e-9)
    if not 1 <= round(times) <= 5 or abs(times / round(times) - 1) > 0.01:
        return 0
    series = group_rows(panel.keys, [name for name in panel.keys.columns if name != "region"])
    for census in panel.censuses:
        whole = sum_rows(census.counts * own[:, None], series)
        parts = (sum_rows(census.counts, series) - whole) / round(times)
        if np.nansum(np.abs(whole - parts)) > 0.001 * np.nansum(whole):
            return 0
    return round(times)


def _all_alike(panel: Panel, regions: Coded) -> bool:
    """Whether a few regions are multiples of each other, as in an example, and add up by luck."""
    if regions[1] > 6:
        return False
    counts = np.hstack([sum_rows(_known(census.counts), regions) for census in panel.censuses])
    return counts.shape[1] > 2 and np.linalg.matrix_rank(counts) <= 1


def _parents(labels: pd.Index, people: Floats) -> list[str]:
    """Codes that begin the next few in order, and have as many people as those together."""
    running = np.cumsum(people)
    last = np.minimum(np.searchsorted(running, running + people * (1 - 1e-7)), len(people) - 1)
    matching = np.abs(running[last] - running - people) <= 1e-7 * people
    candidates = np.flatnonzero(matching & (last > np.arange(len(people)) + 1))[:2000]
    found = []
    for i, code, first, final in zip(
        candidates,
        *(labels[at].astype(str) for at in (candidates, candidates + 1, last[candidates])),
        strict=True,
    ):
        stem = code.rstrip("0") if len(code) == len(first) and code.endswith("00") else code
        if stem and first.startswith(stem) and final.startswith(stem):
            found.append(labels[i])
    return found


def _without(panel: Panel, series: Bools) -> Panel:
    keys = panel.keys[~series].reset_index(drop=True)
    if isinstance(keys["region"].dtype, pd.CategoricalDtype):
        keys["region"] = keys["region"].cat.remove_unused_categories()
    censuses = tuple(
        replace(one, counts=one.counts[~series], se=None if one.se is None else one.se[~series])
        for one in panel.censuses
    )
    carried = panel.carried[~series].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=censuses, carried=carried)
