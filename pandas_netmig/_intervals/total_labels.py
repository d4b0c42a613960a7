"""Labels for totals: the ages that each total covers, and the methods behind it."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_bounds, read_cohort_ages
from pandas_netmig._census.side_tables import containing
from pandas_netmig._errors import Message, NetmigError, refusal, some, warn
from pandas_netmig._formulas.arithmetic import AGE_SLACK
from pandas_netmig._frames.age_labels import age_bounds, age_label
from pandas_netmig._frames.groups import (
    Coded,
    combine,
    factorize,
    first_rows,
    group_rows,
    reduce_rows,
)
from pandas_netmig._frames.keys import AGES
from pandas_netmig._frames.values import label_codes, numbers, present, require_columns
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Bools, Floats, Ints

LABEL_BITS = 63
"""With fewer labels than this, a set of labels is stored as the bits of one integer. Without that
shortcut, the recommended chain takes 1.08 times as long."""
LARGEST_OVERHANG = 2.5
"""The years by which an interpolated cohort may extend beyond its band: half a five-year group."""
SILENT_OVERHANG = 0.5
"""An overhang of up to this many years gives no warning, as the band rounds to the ages asked."""


def describe_groups(
    column: pd.Series,
    used: Bools,
    groups: Coded,
    describe: Callable[[list[Any]], str | None],
    order: Callable[[str], Any] | None = None,
) -> pd.Categorical:
    """Return a label for each group, calling ``describe`` once per distinct set of row labels."""
    codes, labels = factorize(column)
    kinds, sets = _label_sets(codes, labels, used, groups)
    texts = [describe(label_set) for label_set in sets]
    place = {text: i for i, text in enumerate(sorted(set(filter(None, texts)), key=order))}
    codes = np.array([place.get(text or "", -1) for text in texts])[kinds]
    return label_codes(codes, tuple(place), ordered=order is not None)


def _label_sets(
    codes: Ints, labels: pd.Index, used: Bools, groups: Coded
) -> tuple[Ints, list[list[Any]]]:
    """Number the distinct sets of labels that the groups hold, and list them."""
    if len(labels) < LABEL_BITS:
        bits = np.left_shift(used.astype(np.min_scalar_type(-(1 << len(labels)))), codes)
        kinds, distinct = pd.factorize(reduce_rows(np.bitwise_or, bits, groups))
        names = labels.tolist()
        return kinds, [
            [name for i, name in enumerate(names) if mask >> i & 1] for mask in distinct.tolist()
        ]
    group, codes = groups.codes[used], codes[used]
    pairs = first_rows(combine([(group, groups.count), (codes, len(labels))], len(group)))
    group, codes = group[pairs], codes[pairs]
    hashes = pd.util.hash_array(np.arange(1, len(labels) + 1))[codes]
    kinds, distinct = pd.factorize(reduce_rows(np.add, hashes, Coded(group, groups.count)))
    examples = first_rows(Coded(kinds, len(distinct)))
    firsts, lasts = (np.searchsorted(group, examples, side) for side in ("left", "right"))
    return kinds, [list(labels[codes[a:b]]) for a, b in zip(firsts, lasts, strict=True)]


def joined_labels(labels: list[Any]) -> str | None:
    """Join several labels, such as the names of methods, into one."""
    return " + ".join(sorted(str(label) for label in labels if not pd.isna(label))) or None


def levels_of(rows: pd.DataFrame, groups: Coded, counted: Bools) -> Floats:
    """Return each group's confidence level, and refuse a group whose rows have different levels."""
    levels = numbers(rows, "ci_level")
    known = counted & ~np.isnan(levels)
    level = np.full(groups.count, np.nan)
    level[groups.codes[known]] = levels[known]
    if (level[groups.codes[known]] != levels[known]).any():
        raise NetmigError(
            "The rows of a total have different confidence levels. Call with_ci() on all the rows "
            "together."
        )
    return level


def age_ranges(labels: list[Any]) -> str:
    """Write age groups as the fewest ranges, such as ``10-19, 65+``."""
    bounds = [age_bounds(label) for label in labels]
    if None in bounds:
        return ", ".join(sorted(map(str, labels)))
    ranges: list[list[float]] = []
    for lower, upper in sorted(filter(None, bounds)):
        if ranges and lower <= ranges[-1][1] + AGE_SLACK:
            ranges[-1][1] = max(upper, ranges[-1][1])
        else:
            ranges.append([lower, upper])
    return ", ".join(age_label(*pair) for pair in ranges) or "none"


def by_youngest(ages: str) -> tuple[tuple[float, ...], str]:
    """Return the key that sorts the labels of ``age_ranges`` by their youngest age."""
    return age_bounds(ages.split(",")[0]) or (np.inf,), ages


def band_numbers(frame: pd.DataFrame, lower_bounds: Sequence[float]) -> np.ndarray:
    """Return the number of the age band that holds each cohort at the second census."""
    require_columns(frame, ["age_end"], "age_bands=")
    bounds = pd.to_numeric(pd.Series(lower_bounds), errors="coerce").to_numpy(dtype=float)
    if not (np.isfinite(bounds).all() and all(a < b for a, b in pairwise(bounds))):
        raise NetmigError("age_bands= takes increasing lower bounds, as in age_bands=[15, 30, 65].")
    pairs = group_rows(frame, present(frame, AGES))
    cohorts = frame.iloc[first_rows(pairs)]
    edges, (lower, upper) = np.union1d(bounds, [0, np.inf]), read_bounds(cohorts["age_end"])
    band = containing(edges, lower, upper)
    if (band < 0).any() and _are_interpolated(cohorts):
        band = np.where(band < 0, _nearest_bands(edges, lower, upper), band)
    if (band < 0).any():
        raise refusal(
            Message("{age_bands=} cuts through these cohorts"),
            cohorts.loc[band < 0, ["age_end"]].drop_duplicates(),
            "Start each band at a cohort's lower age at the second census.",
            kind="bands_cut_cohorts",
        )
    return band[pairs.codes]


def _are_interpolated(cohorts: pd.DataFrame) -> bool:
    """Return whether the period is not a multiple of the cohorts' width, as when interpolated."""
    if "age_start" not in cohorts.columns:
        return False
    ages = read_cohort_ages(cohorts, "age_bands=")
    closed = ~ages.born & np.isfinite(ages.upper)
    widths = ages.years[closed] / (ages.upper - ages.lower)[closed]
    return bool(closed.any() and np.median(np.abs(widths - widths.round())) > AGE_SLACK)


def _nearest_bands(edges: Floats, lower: Floats, upper: Floats) -> Ints:
    """Return the band that holds each cohort to within ``LARGEST_OVERHANG`` years, or else -1."""
    middle = (lower + np.minimum(upper, lower + 2 * LARGEST_OVERHANG)) / 2
    band = np.searchsorted(edges, middle, "right") - 1
    overhang = np.maximum(edges[band] - lower, upper - np.minimum(edges[band + 1], OLDEST_AGE))
    overhang = np.where(np.isinf(edges[band + 1]), edges[band] - lower, overhang)
    moved = (overhang > SILENT_OVERHANG) & (overhang <= LARGEST_OVERHANG)
    if moved.any():
        ages = some([age_label(*pair) for pair in zip(lower[moved], upper[moved], strict=True)])
        warn(
            "bands_cut_cohorts",
            f"age_bands= cuts through the cohorts aged {ages}, so each of those cohorts goes whole "
            "into the band that holds most of it. The column ages shows what each band covers.",
        )
    return np.where(overhang <= LARGEST_OVERHANG, band, -1)
