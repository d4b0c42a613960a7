"""Reading a crosswalk, and finding which of its rows apply to which date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, NetmigError, check_frame, refusal, some, some_rows, warn
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.values import has_columns

_NAMES = (
    dict.fromkeys(["region", "old_region", "old", "from", "from_region", "source"], "region")
    | dict.fromkeys(["new_region", "new", "to", "to_region", "target"], "new_region")
    | dict.fromkeys(["weight", "share"], "weight")
    | dict.fromkeys(["time", "year"], "time")
)
NOTICEABLE = 0.05
"""A transfer that changes a region by this much stands out from its usual growth."""


def read_crosswalk(crosswalk: pd.DataFrame) -> pd.DataFrame:
    """Return its ``region``, ``new_region``, ``weight`` and any ``time``."""
    check_frame("crosswalk", crosswalk)
    links = flat(crosswalk).rename(columns=lambda name: _NAMES.get(str(name).strip().lower(), name))
    if not has_columns(links, "region", "new_region") or links.columns.has_duplicates:
        raise NetmigError(
            "The crosswalk needs the columns region and new_region, and for splits a weight. "
            f"It has {some(crosswalk.columns)}."
        )
    keys = [name for name in ("time", "region") if name in links.columns]
    weight = parse_numbers(links["weight"]) if "weight" in links.columns else np.ones(len(links))
    regions = {name: clean_regions(links[name]).astype(object) for name in ("region", "new_region")}
    links = links[keys].assign(**regions, weight=weight).reset_index(drop=True)
    wrong = links.isna().any(axis=1) | (links["weight"] < 0)
    if wrong.any():
        raise refusal(
            "The crosswalk has empty cells or negative weights", links[wrong], "Mend them."
        )
    old = group_rows(links, keys)
    sums = sum_rows(weight, old)[old[0]]
    # Weights are published to about six places.
    if (np.abs(sums - 1) > 1e-5).any():
        cases = links[keys].assign(sum=sums)[np.abs(sums - 1) > 1e-5].drop_duplicates()
        raise refusal(
            "The weights of these regions do not sum to one, so people would be lost or made up",
            cases,
            "Each weight is the share of the old region that goes to the new one.",
        )
    return links.assign(weight=weight / sums)


def check_matches(links: pd.DataFrame, regions: pd.Index) -> None:
    """Refuse codes that are spelled otherwise than the data's, and say so if none is the data's."""
    old = pd.Index(links["region"].unique())
    unmatched, spare = old[~old.isin(regions)], regions[~regions.isin(old)]
    spellings = {_bare(region): region for region in spare[~spare.isin(links["new_region"])]}
    if alike := [(one, spellings[_bare(one)]) for one in unmatched if _bare(one) in spellings]:
        raise refusal(
            "The crosswalk matches no region with these codes, which the data writes differently",
            pd.DataFrame(alike, columns=["crosswalk", "data"], dtype=object).map(repr),
            "Write both alike: as numbers, or as text with the same zeros and capitals.",
        )
    if len(unmatched) == len(old):
        warn(
            "crosswalk_unmatched",
            f"The crosswalk matches no region, so nothing was moved. It has {some(old)}, and the "
            f"data {some(regions)}.",
        )


def _bare(code: object) -> str:
    return fold(code).removesuffix(".0").lstrip("0")


def check_covers(links: pd.DataFrame, regions: pd.Index, unlisted: str, when: str) -> None:
    """Refuse regions that the crosswalk names on neither side, unless they are to be kept."""
    lacking = regions[~regions.isin(links["region"]) & ~regions.isin(links["new_region"])]
    if len(lacking) and (unlisted == "raise" or len(lacking) == len(regions) and "time" in links):
        raise refusal(
            f"The crosswalk does not cover these regions{when}",
            pd.DataFrame({"region": lacking}),
            Message('Add them, spelled as in the data, or pass {unlisted="keep"}.'),
        )


def without_done_splits(
    links: pd.DataFrame, regions: dict[Any, pd.Index]
) -> dict[Any, pd.DataFrame]:
    """The rows for each date, less the splits that it shows already.

    A split is done where a part of it has rows of its own, which it lacks at another date.
    """
    parts = links[(links["weight"] < 1) & (links["region"] != links["new_region"])]
    whole, part = (
        np.array([parts[name].isin(own).to_numpy() for own in regions.values()])
        for name in ("region", "new_region")
    )
    done = whole & part & (whole & ~part).any(axis=0)
    split = {
        time: parts["region"][marks].unique() for time, marks in zip(regions, done, strict=True)
    }
    if done.any():
        cases = pd.DataFrame(
            [(time, one) for time in split for one in split[time]], columns=["time", "region"]
        )
        warn(
            "already_split",
            f"These regions are already split, so they are not split again: {some_rows(cases)}. To "
            "say which dates a row is for, give the crosswalk a time column.",
            rows=cases,
        )
    applying = {}
    for time, own in split.items():
        kept = links["region"].isin(own)
        applying[time] = links.assign(new_region=links["new_region"].mask(kept, links["region"]))
    return applying


def warn_of_done_transfers(links: pd.DataFrame, sizes: Sequence[pd.Series]) -> None:
    """Question a transfer between regions that keep their names, if the counts show it was made.

    ``sizes`` has the people by region at each date, in order.
    """
    first, last = sizes[0], sizes[-1]
    both = first.index[first > 0].intersection(last.index[last > 0])
    moving = links[links["region"].isin(both) & links["new_region"].isin(both)]
    moving = moving[(moving["weight"] < 1) & (moving["region"] != moving["new_region"])]
    people = moving["weight"] * moving["region"].map(first).astype(float)
    gained, lost = (people.groupby(moving[name]).sum() for name in ("new_region", "region"))
    change = gained.sub(lost, fill_value=0)
    foreseen = (change / first[change.index]).astype(float)
    if not (foreseen.abs() > NOTICEABLE).any():
        return
    before, after = first[change.index], last[change.index]
    seen = after / before * before.sum() / after.sum() - 1
    if ((seen - foreseen) ** 2).sum() < (seen**2).sum() / 4:
        warn(
            "crosswalk_doubtful",
            f"The regions {some(change.index)} change between the censuses much as the crosswalk "
            "moves them, so the later one may be already split, and is now split twice. Give the "
            "crosswalk a time column, with the censuses that have the old boundaries.",
        )
