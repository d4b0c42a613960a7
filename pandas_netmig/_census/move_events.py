"""Moving births and deaths onto other regions."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.crosswalk import check_covers, check_matches, without_done_splits
from pandas_netmig._errors import Message, NetmigError, raise_all, some
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.columns import COLUMNS
from pandas_netmig._frames.groups import first_rows, group_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.times import decimal_year, parse_times
from pandas_netmig._frames.values import present

EVENTS = ["births", "deaths", "exposure", "net_migration"]
"""The columns that a crosswalk shares out. Every other column of such a table is a key."""


def event_names(frame: pd.DataFrame) -> list[str]:
    """The frame's columns of events, in any letter case."""
    return [name for name in frame.columns if str(name).strip().lower() in EVENTS]


def moved_events(frame: pd.DataFrame, links: pd.DataFrame, unlisted: str) -> pd.DataFrame:
    """A table of events on the new regions, with its other labels as they came."""
    values = event_names(frame)
    table = name_columns(frame, ["region", "time"]).reset_index(drop=True)
    if "region" not in table.columns:
        raise NetmigError(
            Message(
                "{harmonize_regions()} needs a region column beside {values}.", values=some(values)
            )
        )
    table = table.assign(
        region=clean_regions(table["region"]).astype(object),
        **{name: parse_numbers(table[name]) for name in values},
    )
    raise_all([bad_numbers(table, [name for name in values if name in COLUMNS], ["region"])])
    check_matches(links, pd.Index(table["region"].unique()))
    dated = present(table, ["time", "start", "end"])[:1]
    parts = dict(
        iter(
            table.groupby(
                table[dated[0]] if dated else np.zeros(len(table)),
                sort=False,
                observed=True,
                dropna=False,
            )
        )
    )
    regions = {time: pd.Index(part["region"].unique()) for time, part in parts.items()}
    moved = []
    for time, own in _links_by_time(links, regions, bool(dated)).items():
        if len(own):
            check_covers(own, regions[time], unlisted, f" of {time}" if dated else "")
        pairs = parts[time][["region"]].reset_index().merge(own, on="region", how="left")
        part, weight = table.loc[pairs["index"]], pairs["weight"].fillna(1).to_numpy(float)
        new = np.where(pairs["new_region"].isna(), pairs["region"], pairs["new_region"])
        moved.append(part.assign(region=new, **{name: weight * part[name] for name in values}))
    table = pd.concat(moved)
    groups = group_rows(table, [name for name in table.columns if name not in values])
    sums = {name: sum_rows(table[name].to_numpy(), groups) for name in values}
    return table.iloc[first_rows(groups)].reset_index(drop=True).assign(**sums).infer_objects()


def _links_by_time(
    links: pd.DataFrame, regions: dict[Any, pd.Index], dated: bool
) -> dict[Any, pd.DataFrame]:
    """A crosswalk by year is taken at its word. One dated by a census holds until the next date."""
    if "time" not in links.columns:
        return without_done_splits(links, regions)
    of_link = np.floor([decimal_year(time) for time in parse_times(list(links["time"]))])
    known = np.unique(of_link)
    if not dated and len(known) > 1:
        raise NetmigError("The crosswalk has several dates, and the events none. Keep one date.")
    years = {time: _first_year(time) if dated else known[0] for time in regions}
    if (np.diff(known) == 1).any():
        return {time: links[of_link == year] for time, year in years.items()}
    found: dict[Any, pd.DataFrame] = {}
    for date in known:
        own = {
            t: regions[t]
            for t, year in years.items()
            if known[max((known <= year).sum() - 1, 0)] == date
        }
        found |= without_done_splits(links[of_link == date], own) if own else {}
    return found


def _first_year(label: Any) -> int:
    """The year in which the events of a label such as 2000, 2000-07-01 or 2000-2001 begin."""
    year = re.search(r"\d{4}", str(label))
    return int(year[0] if year else decimal_year(parse_times([label])[0]))
