"""The verb that puts all censuses on the same regions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, check_choice, check_frame, refusal, some
from pandas_netmig._keys import first_rows, group_rows, sum_rows
from pandas_netmig._labels.columns import flat
from pandas_netmig._labels.numbers import parse_numbers
from pandas_netmig._labels.regions import clean_regions
from pandas_netmig._labels.times import parse_times, same_time
from pandas_netmig._population.build import Options, build_panel, named_population
from pandas_netmig._population.frames import panel_to_frame
from pandas_netmig._population.grid import census_times
from pandas_netmig._population.panel import Census, Panel
from pandas_netmig._types import Names

_NAMES = (
    dict.fromkeys(["region", "old_region", "old", "from", "from_region", "source"], "region")
    | dict.fromkeys(["new_region", "new", "to", "to_region", "target"], "new_region")
    | dict.fromkeys(["weight", "share"], "weight")
    | dict.fromkeys(["time", "year"], "time")
)


def harmonize_regions(
    frame: pd.DataFrame, crosswalk: pd.DataFrame, *, unlisted: str = "raise", by: Names = None
) -> pd.DataFrame:
    """Move the counts onto common boundaries. Totals are kept.

    A part of a region is taken to have the whole region's ages and sexes.

    Parameters
    ----------
    crosswalk : DataFrame
        ``region``, ``new_region``, and the ``weight`` of the old region's people that goes there
        (1 if the column is absent). With ``time``, a row applies to that census only, and a census
        that has no rows is left as it is. Without it, every row applies to every census.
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
    links = _read(crosswalk)
    named, strata = named_population(frame, by, Options())
    if "region" not in named.columns:
        raise NetmigError("harmonize_regions() needs a region column. Name it in prepare().")
    parts = [named]
    if "time" in named.columns:
        codes, times = census_times(named["time"])
        parts = [
            named[np.array([one == time for one in times])[codes]] for time in dict.fromkeys(times)
        ]
    panels = [build_panel(part, by=strata) for part in parts]
    if "time" in links.columns:
        dates = parse_times(list(links["time"]))
        applies = np.array(
            [[same_time(date, one.censuses[0].time) for date in dates] for one in panels]
        )
        if not applies.any(axis=0).all():
            cases = links.loc[~applies.any(axis=0), ["time"]].drop_duplicates()
            raise refusal("The crosswalk has times that are no census", cases, "Correct them.")
    else:
        applies = np.ones((len(panels), len(links)), dtype=bool)
    moved = [_moved(one, links[own], unlisted) for one, own in zip(panels, applies, strict=True)]
    whole = pd.concat([panel_to_frame(panel) for panel in moved], ignore_index=True)
    return panel_to_frame(build_panel(whole, by=strata, partial=True))


def _read(crosswalk: pd.DataFrame) -> pd.DataFrame:
    check_frame("crosswalk", crosswalk)
    links = flat(crosswalk).rename(columns=lambda name: _NAMES.get(str(name).strip().lower(), name))
    if not {"region", "new_region"} <= set(links.columns) or links.columns.has_duplicates:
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


def _moved(panel: Panel, links: pd.DataFrame, unlisted: str) -> Panel:
    """One census on the new regions."""
    panel = replace(panel, carried=panel.carried.iloc[:, :0])
    if links.empty:
        return panel
    regions = pd.Index(panel.keys["region"].astype(object).unique())
    lacking = regions[~regions.isin(links["region"]) & ~regions.isin(links["new_region"])]
    if len(lacking) and (unlisted == "raise" or len(lacking) == len(regions) and "time" in links):
        raise refusal(
            f"The crosswalk does not cover these regions of {panel.censuses[0].time}",
            pd.DataFrame({"region": lacking}),
            'Add them, spelled as in the data, or pass unlisted="keep".',
        )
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
    se = None if census.se is None else np.sqrt(sum_rows(weight * census.se[row] ** 2, groups))
    census = Census(census.time, census.edges, sum_rows(weight * census.counts[row], groups), se)
    keys = keys.iloc[first_rows(groups)].reset_index(drop=True)
    return replace(panel, keys=keys, censuses=(census,), carried=keys.iloc[:, :0])
