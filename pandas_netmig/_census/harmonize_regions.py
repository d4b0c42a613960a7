"""Putting censuses, births and deaths on the same regions, using a crosswalk."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.calendar import stated_days
from pandas_netmig._census.grid import Options, census_times
from pandas_netmig._census.panel import Panel, panel_to_frame
from pandas_netmig._census.prepare import build_panel, named_population
from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    check_choice,
    check_frame,
    error_saying,
    raise_all,
    refusal,
    some,
    warn,
)
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import flat, name_columns, role_of, warn_of_unused_columns
from pandas_netmig._frames.columns import COLUMNS
from pandas_netmig._frames.groups import first_rows, group_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions
from pandas_netmig._frames.keys import ADJUSTED, ORIGIN
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.times import decimal_year, parse_times, same_time
from pandas_netmig._frames.values import has_columns, present
from pandas_netmig._types import Floats, Ints, Names

_NAMES = (
    dict.fromkeys(["region", "old_region", "old", "from", "from_region", "source"], "region")
    | dict.fromkeys(["new_region", "new", "to", "to_region", "target"], "new_region")
    | dict.fromkeys(["weight", "share"], "weight")
    | dict.fromkeys(["time", "year"], "time")
)
NOTICEABLE_TRANSFER = 0.05
"""The relative change at which a transfer stands out from a region's growth, chosen by
judgement."""


def read_crosswalk(crosswalk: pd.DataFrame) -> pd.DataFrame:
    """Check a crosswalk, and return its ``region``, ``new_region``, ``weight`` and any ``time``."""
    check_frame("crosswalk", crosswalk)
    links = flat(crosswalk).rename(columns=lambda name: _NAMES.get(str(name).strip().lower(), name))
    if not has_columns(links, "region", "new_region") or links.columns.has_duplicates:
        raise NetmigError(
            "The crosswalk needs the columns region and new_region, and a weight column if "
            f"regions are split. It has {some(crosswalk.columns)}.",
            kind="missing_column",
        )
    _say_what_is_unused(links)
    keys = present(links, ["time", "region"])
    weight = parse_numbers(links["weight"]) if "weight" in links.columns else np.ones(len(links))
    regions = {name: clean_regions(links[name]).astype(object) for name in ("region", "new_region")}
    links = links[keys].assign(**regions, weight=weight).reset_index(drop=True)
    wrong = links.isna().any(axis=1) | (links["weight"] < 0)
    if wrong.any():
        raise refusal(
            "The crosswalk has empty cells or negative weights", links[wrong], "Correct these rows."
        )
    old = group_rows(links, keys)
    sums = sum_rows(weight, old)[old.codes]
    # Weights are usually published to about six decimals.
    if (np.abs(sums - 1) > 1e-5).any():
        cases = links[keys].assign(sum=sums)[np.abs(sums - 1) > 1e-5].drop_duplicates()
        raise refusal(
            "The weights of these regions do not sum to one, so people would be lost or added",
            cases,
            "Each weight is the share of the old region that goes to the new region.",
        )
    return links.assign(weight=weight / sums)


def _say_what_is_unused(links: pd.DataFrame) -> None:
    """Warn of unused columns that seem to hold weights, or to limit a row to some of the people."""
    roles = {"sex", "age", "time"} - set(links.columns.intersection(["time"]))
    limits = links[[name for name in links.columns if role_of(name) in roles]]
    fix = "A row applies to all sexes and ages, and to every census unless a time column names one."
    warn_of_unused_columns(limits, ".*", fix, "the crosswalk")
    if "weight" not in links.columns:
        parts = links.drop(columns=["region", "new_region"]).select_dtypes("number")
        parts = parts.loc[:, (parts != 1).any() & (parts != 100).any()]
        fix = "Each region is moved as a whole, unless a column is named weight."
        warn_of_unused_columns(
            parts, r"weights|wt.*|afact|proportion|fraction|ratio|pct|percent", fix, "the crosswalk"
        )


def check_matches(links: pd.DataFrame, regions: pd.Index) -> None:
    """Refuse region codes that the data spells differently, and warn if no code matches."""
    old = pd.Index(links["region"].unique())
    unmatched, spare = old[~old.isin(regions)], regions[~regions.isin(old)]
    spare = spare[~spare.isin(links["new_region"])]
    spellings = {_normalized_code(region): region for region in spare}
    codes = [code for code in unmatched if _normalized_code(code) in spellings]
    if alike := [(code, spellings[_normalized_code(code)]) for code in codes]:
        raise refusal(
            "The crosswalk matches no region with these codes, which the data writes differently",
            pd.DataFrame(alike, columns=["crosswalk", "data"], dtype=object).map(repr),
            "Write the codes the same way in both tables: as numbers, or as text with the same "
            "zeros and capitals.",
        )
    if len(unmatched) == len(old):
        warn(
            "crosswalk_unmatched",
            "The crosswalk matches no region, so nothing was moved. The crosswalk has "
            f"{some(old)}, and the data has {some(regions)}.",
        )


def _normalized_code(code: object) -> str:
    return fold(code).removesuffix(".0").lstrip("0")


def check_covers(links: pd.DataFrame, regions: pd.Index, unlisted: str, when: str) -> None:
    """Refuse regions that the crosswalk lists as neither old nor new, unless they are kept."""
    lacking = regions[~regions.isin(links["region"]) & ~regions.isin(links["new_region"])]
    if len(lacking) and (unlisted == "raise" or len(lacking) == len(regions) and "time" in links):
        raise refusal(
            f"The crosswalk does not cover these regions{when}",
            pd.DataFrame({"region": lacking}),
            Message('Add them, spelled as in the data, or pass {unlisted="keep"}.'),
            kind="table_lacks_rows",
        )


def without_done_splits(
    links: pd.DataFrame, regions: dict[Any, pd.Index]
) -> dict[Any, pd.DataFrame]:
    """Return the crosswalk for each date, without the splits that the data already shows.

    A region is already split at a date if one of its parts has rows then, but not at another date.
    """
    parts = links[(links["weight"] < 1) & (links["region"] != links["new_region"])]
    whole, part = (
        np.array([parts[name].isin(own).to_numpy() for own in regions.values()])
        for name in ("region", "new_region")
    )
    done = whole & part & (whole & ~part).any(axis=0)
    split = {time: parts["region"][done[at]].unique() for at, time in enumerate(regions)}
    if done.any():
        cases = [(time, region) for time in split for region in split[time]]
        warn(
            "already_split",
            "Some regions are already split, so they are not split again. To say which dates a row "
            "is for, give the crosswalk a time column.",
            rows=pd.DataFrame(cases, columns=["time", "region"]),
        )
    applying = {}
    for time, own in split.items():
        kept = links["region"].isin(own)
        applying[time] = links.assign(new_region=links["new_region"].mask(kept, links["region"]))
    return applying


def warn_of_done_transfers(links: pd.DataFrame, sizes: Sequence[pd.Series]) -> None:
    """Warn if the counts suggest that a transfer between existing regions was already made.

    ``sizes`` holds the population by region at each date, in order of time.
    """
    first, last = sizes[0], sizes[-1]
    both = first.index[first > 0].intersection(last.index[last > 0])
    moving = links[links["region"].isin(both) & links["new_region"].isin(both)]
    moving = moving[(moving["weight"] < 1) & (moving["region"] != moving["new_region"])]
    people = moving["weight"] * moving["region"].map(first).astype(float)
    gained, lost = (people.groupby(moving[name]).sum() for name in ("new_region", "region"))
    change = gained.sub(lost, fill_value=0)
    predicted = (change / first[change.index]).astype(float)
    if not (predicted.abs() > NOTICEABLE_TRANSFER).any():
        return
    before, after = first[change.index], last[change.index]
    actual = after / before * before.sum() / after.sum() - 1
    if ((actual - predicted) ** 2).sum() < (actual**2).sum() / 4:
        warn(
            "crosswalk_doubtful",
            f"The regions {some(change.index)} change between the censuses much as the crosswalk "
            "moves them, so the later census may be already split, and is now split twice. Give "
            "the crosswalk a time column that lists the censuses that have the old boundaries.",
        )


EVENTS = ["births", "deaths", "exposure", "net_migration"]
"""The columns that a crosswalk allocates to new regions. All other columns of the table are
keys."""


def event_names(frame: pd.DataFrame) -> list[str]:
    """Return the names of the frame's columns of events, in any letter case."""
    return [name for name in frame.columns if str(name).strip().lower() in EVENTS]


def moved_events(frame: pd.DataFrame, links: pd.DataFrame, unlisted: str) -> pd.DataFrame:
    """Move a table of events to the new regions, leaving its other labels unchanged."""
    values = event_names(frame)
    table = name_columns(frame, ["region", "time"]).reset_index(drop=True)
    if "region" not in table.columns:
        raise error_saying(
            "{harmonize_regions()} needs a region column beside {values}.", values=some(values)
        )
    table = table.assign(
        region=clean_regions(table["region"]).astype(object),
        **{name: parse_numbers(table[name]) for name in values},
    )
    raise_all([bad_numbers(table, [name for name in values if name in COLUMNS], ["region"])])
    check_matches(links, pd.Index(table["region"].unique()))
    dated = present(table, ["time", "start", "end"])[:1]
    dates = table[dated[0]] if dated else np.zeros(len(table))
    parts = dict(iter(table.groupby(dates, sort=False, observed=True, dropna=False)))
    regions = {time: pd.Index(part["region"].unique()) for time, part in parts.items()}
    moved = []
    for time, own in _links_by_time(links, regions, bool(dated)).items():
        if len(own):
            check_covers(own, regions[time], unlisted, f" of {time}" if dated else "")
        row, new, weight = _moves(parts[time]["region"], own)
        part = parts[time].iloc[row]
        moved.append(part.assign(region=new, **{name: weight * part[name] for name in values}))
    table = pd.concat(moved)
    groups = group_rows(table, [name for name in table.columns if name not in values])
    sums = {name: sum_rows(table[name].to_numpy(), groups) for name in values}
    return table.iloc[first_rows(groups)].reset_index(drop=True).assign(**sums).infer_objects()


def _moves(regions: pd.Series, links: pd.DataFrame) -> tuple[Ints, np.ndarray, Floats]:
    """Return each move's old row, new region and weight. An unlisted region moves to itself."""
    old = pd.DataFrame({"region": regions.astype(object), "row": np.arange(len(regions))})
    pairs = old.merge(links, on="region", how="left")
    new = np.where(pairs["new_region"].isna(), pairs["region"], pairs["new_region"])
    return pairs["row"].to_numpy(), new, pairs["weight"].fillna(1).to_numpy(float)


def _links_by_time(
    links: pd.DataFrame, regions: dict[Any, pd.Index], dated: bool
) -> dict[Any, pd.DataFrame]:
    """Return the crosswalk rows that apply to the events of each time.

    In a yearly crosswalk, a row applies to its own year only. In a crosswalk dated by censuses, a
    row applies until the next date.
    """
    if "time" not in links.columns:
        return without_done_splits(links, regions)
    of_link = np.floor([decimal_year(time) for time in parse_times(list(links["time"]))])
    known = np.unique(of_link)
    if not dated and len(known) > 1:
        raise NetmigError(
            "The crosswalk has several dates, but the events have no dates. Keep one date in the "
            "crosswalk."
        )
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
    """Return the year in which a label such as 2000, 2000-07-01 or 2000-2001 begins."""
    if days := stated_days(label):
        return days[0].year
    year = re.search(r"\d{4}", str(label))
    return int(year[0] if year else decimal_year(parse_times([label])[0]))


def harmonize_regions(
    frame: pd.DataFrame, crosswalk: pd.DataFrame, *, unlisted: str = "raise", by: Names = None
) -> pd.DataFrame:
    """Move the counts onto common regional boundaries, without changing the totals.

    A new region's count is the sum of ``weight * count`` over the old regions, so each part of a
    region is assumed to have the age and sex distribution of the whole. The frame may also be a
    table of ``births`` or ``deaths``, whose other columns are then treated as keys.

    The parts of a split region get its name in the column ``netmig_origin``. Intervals then treat
    their errors as one, but do not include the error of the weights.

    Parameters
    ----------
    crosswalk : DataFrame
        The columns ``region``, ``new_region`` and ``weight``. The weight is the share of the old
        region's people who go to the new region, and is 1 if the column is absent. With a ``time``
        column, a row applies to that census only, and a census with no rows is left unchanged.
        Without ``time``, every row applies to every census, except that a region which is already
        split is not split again. For births and deaths, the rows of one date apply until the next
        date in the crosswalk, unless the crosswalk is dated year by year.
    unlisted : {"raise", "keep"}
        What to do with a region that the crosswalk lists as neither old nor new.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        If a region's weights do not sum to one, or if the crosswalk does not cover a region.

    Examples
    --------
    >>> crosswalk = pd.DataFrame({"region": ["A", "B"], "new_region": ["AB", "AB"]})
    >>> korea = nm.datasets.load("korea").netmig.harmonize_regions(crosswalk, unlisted="keep")
    >>> korea.region.unique().tolist()
    ['AB', 'C', 'D', 'E']
    """
    check_choice("unlisted", unlisted, ["raise", "keep"])
    links, frame = read_crosswalk(crosswalk), flat(frame)
    events = event_names(frame)
    if events and "population" not in name_columns(frame, ["population"], keep=events):
        return moved_events(frame, links, unlisted)
    return _moved_population(frame, links, unlisted, by)


def _moved_population(
    frame: pd.DataFrame, links: pd.DataFrame, unlisted: str, by: Names
) -> pd.DataFrame:
    named, strata = named_population(frame, by, Options())
    if "region" not in named.columns:
        raise error_saying(
            "{harmonize_regions()} needs a region column. Name it{where}.",
            where=Argument(call="prepare", python=" in prepare()"),
        )
    parts = [named]
    if "time" in named.columns:
        codes, times = census_times(named["time"])
        census = np.array([times.index(time) for time in times])[codes]
        parts = [named[census == number] for number in np.unique(census)]
    panels = [build_panel(part, by=strata) for part in parts]
    sizes = {panel.censuses[0].time: _sizes(panel) for panel in panels}
    check_matches(links, pd.concat(sizes.values()).index.unique())
    if "time" in links.columns:
        dates = parse_times(list(links["time"]))
        censuses = [panel.censuses[0].time for panel in panels]
        applies = np.array([[same_time(date, time) for date in dates] for time in censuses])
        if not applies.any(axis=0).all():
            cases = links.loc[~applies.any(axis=0), ["time"]].drop_duplicates()
            raise refusal("The crosswalk has times that match no census", cases, "Correct them.")
        applying = [links[own] for own in applies]
    else:
        warn_of_done_transfers(links, [sizes[time] for time in sorted(sizes, key=decimal_year)])
        regions = {time: people.index for time, people in sizes.items()}
        applying = list(without_done_splits(links, regions).values())
    moved = [_moved(panel, own, unlisted) for panel, own in zip(panels, applying, strict=True)]
    whole = pd.concat([panel_to_frame(panel) for panel in moved], ignore_index=True)
    origins = _origins(named, applying, list(sizes.values()))
    whole = whole.assign(**{ADJUSTED: True}) if ADJUSTED in named.columns else whole
    if origins.nunique() < len(origins):
        new = whole["region"].astype(object)
        whole[ORIGIN] = pd.Categorical(new.map(origins).fillna(new).astype(str))
    return panel_to_frame(build_panel(whole, by=strata, partial=True))


def _origins(
    named: pd.DataFrame, applying: list[pd.DataFrame], sizes: list[pd.Series]
) -> pd.Series:
    """Map each new region to the old region that most of its people come from."""
    each_census = (
        size.rename("people").rename_axis("region").reset_index().merge(own, "left", on="region")
        for own, size in zip(applying, sizes, strict=True)
    )
    links = pd.concat(dict(enumerate(each_census)))
    links["new_region"] = links["new_region"].where(links["new_region"].notna(), links["region"])
    people = (links["weight"].fillna(1) * links["people"]).to_numpy()
    census = links.index.get_level_values(0)
    # Each new region takes its largest source in a census where it has another region's people.
    moved = (links["region"] != links["new_region"]).groupby([census, links["new_region"]])
    main = links.iloc[np.lexsort((-people, ~moved.transform("any")))].drop_duplicates("new_region")
    origins = main.set_index("new_region")["region"].astype(str)
    if ORIGIN not in named.columns:
        return origins
    earlier = named[["region", ORIGIN]].dropna().drop_duplicates("region").astype(str)
    return origins.map(earlier.set_index("region")[ORIGIN]).fillna(origins)


def _sizes(panel: Panel) -> pd.Series:
    """Return the population of each region, for a panel of one census."""
    regions = group_rows(panel.keys, ["region"])
    labels = pd.Index(panel.keys["region"].iloc[first_rows(regions)], dtype=object)
    return pd.Series(sum_rows(np.nansum(panel.censuses[0].counts, axis=1), regions), labels)


def _moved(panel: Panel, links: pd.DataFrame, unlisted: str) -> Panel:
    """Move a panel of one census to the new regions."""
    panel = replace(panel, carried=panel.carried.iloc[:, :0])
    if links.empty:
        return panel
    census = f" of {panel.censuses[0].time}" if panel.has_time else ""
    check_covers(links, _sizes(panel).index, unlisted, census)
    if "birthplace" in panel.keys.columns:
        if (links["weight"] < 1).any():
            raise NetmigError(
                "In data by birthplace, regions can be merged but not split. Use weights of 1."
            )
        panel = _relinked(panel, "birthplace", links)
    return _relinked(panel, "region", links)


def _relinked(panel: Panel, name: str, links: pd.DataFrame) -> Panel:
    row, new, weight = _moves(panel.keys[name], links)
    keys = panel.keys.iloc[row].assign(**{name: clean_regions(pd.Series(new, dtype=object)).array})
    groups, census = group_rows(keys, list(keys.columns)), panel.censuses[0]
    errors = census.errors and census.errors.over_series(groups, row, weight)
    counts = sum_rows(weight[:, None] * census.counts[row], groups)
    census = replace(census, counts=counts, errors=errors)
    keys = keys.iloc[first_rows(groups)].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=(census,), carried=keys.iloc[:, :0])
