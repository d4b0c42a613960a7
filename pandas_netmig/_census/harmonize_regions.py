"""The verb that puts all censuses on the same regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.crosswalk import (
    check_covers,
    check_matches,
    read_crosswalk,
    warn_of_done_transfers,
    without_done_splits,
)
from pandas_netmig._census.grid import Options, census_times
from pandas_netmig._census.move_events import event_names, moved_events
from pandas_netmig._census.panel import SE_SHARED, Census, Panel, panel_to_frame
from pandas_netmig._census.prepare import build_panel, named_population
from pandas_netmig._errors import Argument, Message, NetmigError, check_choice, refusal
from pandas_netmig._frames.column_names import flat, name_columns
from pandas_netmig._frames.groups import first_rows, group_rows, sum_rows
from pandas_netmig._frames.key_labels import clean_regions
from pandas_netmig._frames.times import decimal_year, parse_times, same_time
from pandas_netmig._types import Names


def harmonize_regions(
    frame: pd.DataFrame, crosswalk: pd.DataFrame, *, unlisted: str = "raise", by: Names = None
) -> pd.DataFrame:
    """Move the counts onto common boundaries. Totals are kept.

    A part of a region is taken to have the whole region's ages and sexes. The frame may also be a
    table of ``births`` or ``deaths``, whose other columns are then its keys.

    Parameters
    ----------
    crosswalk : DataFrame
        ``region``, ``new_region``, and the ``weight`` of the old region's people that goes there
        (1 if the column is absent). With ``time``, a row applies to that census only, and a census
        that has no rows is left as it is. Without it, every row applies to every census, but for a
        split that a census shows already. For events, a census's rows hold until the next date in
        the crosswalk, unless it is dated year by year.
    unlisted : {"raise", "keep"}
        What to do with a region that the crosswalk names on neither side.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        For weights that do not sum to one, or regions that the crosswalk does not cover.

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
        raise NetmigError(
            Message(
                "{harmonize_regions()} needs a region column. Name it{where}.",
                where=Argument(call="prepare", python=" in prepare()"),
            )
        )
    parts = [named]
    if "time" in named.columns:
        codes, times = census_times(named["time"])
        parts = [
            named[np.array([one == time for one in times])[codes]] for time in dict.fromkeys(times)
        ]
    panels = [build_panel(part, by=strata) for part in parts]
    sizes = {one.censuses[0].time: _sizes(one) for one in panels}
    check_matches(links, pd.concat(sizes.values()).index.unique())
    if "time" in links.columns:
        dates = parse_times(list(links["time"]))
        applies = np.array(
            [[same_time(date, one.censuses[0].time) for date in dates] for one in panels]
        )
        if not applies.any(axis=0).all():
            cases = links.loc[~applies.any(axis=0), ["time"]].drop_duplicates()
            raise refusal("The crosswalk has times that are no census", cases, "Correct them.")
        applying = [links[own] for own in applies]
    else:
        warn_of_done_transfers(links, [sizes[time] for time in sorted(sizes, key=decimal_year)])
        applying = list(
            without_done_splits(links, {time: one.index for time, one in sizes.items()}).values()
        )
    moved = [_moved(one, own, unlisted) for one, own in zip(panels, applying, strict=True)]
    whole = pd.concat([panel_to_frame(panel) for panel in moved], ignore_index=True)
    if SE_SHARED in named.columns:
        whole[SE_SHARED] = named[SE_SHARED].iloc[0]
    return panel_to_frame(build_panel(whole, by=strata, partial=True))


def _sizes(panel: Panel) -> pd.Series:
    """The people in each region of one census."""
    regions = group_rows(panel.keys, ["region"])
    labels = pd.Index(panel.keys["region"].iloc[first_rows(regions)], dtype=object)
    return pd.Series(sum_rows(np.nansum(panel.censuses[0].counts, axis=1), regions), labels)


def _moved(panel: Panel, links: pd.DataFrame, unlisted: str) -> Panel:
    """One census on the new regions."""
    panel = replace(panel, carried=panel.carried.iloc[:, :0])
    if links.empty:
        return panel
    census = f" of {panel.censuses[0].time}" if panel.has_time else ""
    check_covers(links, _sizes(panel).index, unlisted, census)
    if "birthplace" in panel.keys.columns:
        if (links["weight"] < 1).any():
            raise NetmigError(
                "Regions with birthplaces can be merged but not split: use weights of 1."
            )
        panel = _relinked(panel, "birthplace", links)
    return _relinked(panel, "region", links)


def _relinked(panel: Panel, name: str, links: pd.DataFrame) -> Panel:
    old = pd.DataFrame(
        {"region": panel.keys[name].astype(object), "row": np.arange(len(panel.keys))}
    )
    pairs = old.merge(links, on="region", how="left")
    row, weight = pairs["row"].to_numpy(), pairs["weight"].fillna(1).to_numpy()[:, None]
    new = np.where(pairs["new_region"].isna(), pairs["region"], pairs["new_region"])
    keys = panel.keys.iloc[row].assign(**{name: clean_regions(pd.Series(new, dtype=object)).array})
    groups, census = group_rows(keys, list(keys.columns)), panel.censuses[0]
    # A part's variance is in proportion to its size, so that the parts' add up to the whole's.
    se = census.summed_se(lambda values: sum_rows(weight * values[row], groups))
    census = Census(
        census.time,
        census.edges,
        sum_rows(weight * census.counts[row], groups),
        se,
        census.se_shared,
    )
    keys = keys.iloc[first_rows(groups)].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=(census,), carried=keys.iloc[:, :0])
