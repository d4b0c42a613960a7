"""Plots of a population or a projection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census, Panel, sum_over
from pandas_netmig._census.prepare import build_panel, by_census_dates
from pandas_netmig._errors import NetmigError, some
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import as_names, group_rows
from pandas_netmig._frames.times import decimal_year, parse_times, same_time, time_name
from pandas_netmig._frames.values import in_regions, labelled
from pandas_netmig._plots import style
from pandas_netmig._types import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DASHES = ["-", "--", "-.", ":"]


def pyramid(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    region: Any = None,
    time: Any = None,
    by: Names = None,
) -> Axes:
    """Draw a population pyramid, with males on the left and females on the right.

    The earliest date is shaded, and each later date or scenario is an outline. Groups of unequal
    width are scaled to the commonest width. The open-ended group is drawn whole, as one group.

    Parameters
    ----------
    ax : Axes, optional
        The Axes to draw on. The default is a new figure.
    region : label or list, optional
        The regions to show, each with its own outline. The default is the sum of all regions.
    time : year, date or list, optional
        The dates to show. The default is the first and the last.
    by : str or list of str, optional
        A column of scenarios, or other strata. Strata are drawn separately, and never summed.

    Raises
    ------
    NetmigError
        If the frame is not a population by age, lacks the region or date, or gives over seven
        outlines.

    Examples
    --------
    >>> future = nm.datasets.load("korea").netmig.project(steps=2, with_census=True)
    >>> future.netmig.plot.pyramid(region="A").get_ylabel()
    'Age (years)'
    """
    shown: dict[tuple[float, object], tuple[str, Census, pd.DataFrame]] = {}
    asked = parse_times(as_names(time))
    for name, panel in _populations(frame, region, by):
        first, times = panel.censuses[0], asked or [panel.censuses[0].time, panel.censuses[-1].time]
        for census in (own for own in panel.censuses if any(same_time(own.time, t) for t in times)):
            # Scenarios start from the same census, which is drawn once.
            key = decimal_year(census.time), census.counts.tobytes() if census is first else name
            label = f"{name * (key not in shown)} {time_name(census.time) * panel.has_time}"
            shown[key] = label.strip(), census, panel.keys
    drawn_times = [census.time for _, census, _ in shown.values()]
    if absent := [date for date in asked if not any(same_time(date, t) for t in drawn_times)]:
        raise NetmigError(f"The frame has no census at {some(absent)}.", kind="unknown_census")
    dates = sorted(date for date, _ in shown)
    outlines = [shown[key] for key in sorted(shown, key=lambda key: key[0])]
    if not all(census.has_ages for _, census, _ in outlines):
        raise NetmigError("pyramid() needs age groups. Use plot.trend().", kind="missing_column")
    _, census, keys = outlines[0]
    width = pd.Series(np.diff(census.edges)).mode().iloc[0]
    ax, entries, is_shaded = style.axes(ax, 5.5), [], dates.count(dates[0]) == 1
    for number, (name, census, keys) in enumerate(_within_colours(outlines), -is_shaded):
        edges = np.where(np.isinf(census.edges), census.edges[-2] + width, census.edges)
        look = {"fill": True, "color": "#cccccc"} if number < 0 else _look(number)
        sides = np.where(labelled(keys, "sex", "male") & (len(keys) > 1), -1, 1)
        for counts in sides[:, None] * census.counts * width / np.diff(edges):
            drawn = ax.stairs(counts, edges, orientation="horizontal", **look)
        entries += [(drawn, name)] if name else []
    style.legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    sexes = "males left, females right" if len(keys) > 1 else ", ".join(keys.get("sex", []))
    notes = [sexes, f"top group {age_label(*census.edges[-2:])}"]
    style.finish(ax, _title("Population by age", region), notes, "x")
    ax.xaxis.set_major_formatter(lambda people, _: f"{abs(people):,.10g}")
    ax.set(xlabel=f"People in each {width:g}-year age group", ylabel="Age (years)")
    if len(keys) > 1:
        ax.set_xlim(np.abs(ax.get_xlim()).max() * np.array([-1, 1]))
    return ax


def trend(
    frame: pd.DataFrame, ax: Axes | None = None, *, region: Any = None, by: Names = None
) -> Axes:
    """Plot the number of people at each date, with a line for each scenario.

    To show some ages or one sex, select their rows first.

    Parameters
    ----------
    ax, region, by
        As in ``pyramid``.

    Raises
    ------
    NetmigError
        If the frame is not a population with dates, lacks the region, or gives over seven lines.

    Examples
    --------
    >>> future = nm.datasets.load("korea").netmig.project(steps=2, with_census=True)
    >>> future.netmig.plot.trend(region=["A", "C"]).get_ylabel()
    'People'
    """
    lines, entries = _within_colours(list(_populations(frame, region, by))), []
    if not lines[0][1].has_time:
        raise NetmigError("trend() needs a time column.", kind="missing_column")
    ax = style.axes(ax)
    for number, (name, panel) in enumerate(lines):
        points = [(decimal_year(census.time), census.counts.sum()) for census in panel.censuses]
        (drawn,) = ax.plot(*np.transpose(points), marker="o", markersize=3, **_look(number))
        entries += [(drawn, name)] if name else []
    style.legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="Year", ylabel="People")
    return style.finish(ax, _title("Population", region), [], "y")


def _populations(frame: pd.DataFrame, region: Any, by: Names) -> Iterator[tuple[str, Panel]]:
    """Yield the name and the counts by sex of each stratum, and of each region asked for."""
    for part in by_census_dates(frame, by):
        panel = build_panel(part, by=by)
        names = [*panel.by, *(["region"] if len(as_names(region)) > 1 else [])]
        wanted = in_regions(panel.keys, region, "region") if as_names(region) else True
        groups = group_rows(panel.keys, names).codes
        for group in pd.unique(groups[np.broadcast_to(wanted, groups.shape)]):
            series = np.flatnonzero((groups == group) & wanted)
            keys, censuses = panel.keys.iloc[series], [c.of_series(series) for c in panel.censuses]
            own = Panel(keys, tuple(censuses), keys[[]], has_time=panel.has_time)
            name = ", ".join(style.names(keys[names].iloc[0]))
            yield name, sum_over(own, [*names, "region", "birthplace"])


def _title(title: str, region: Any) -> str:
    regions = style.names(as_names(region))
    return f"{title}, {regions[0]}" if len(regions) == 1 else title


def _within_colours(curves: Sequence[Any]) -> Sequence[Any]:
    if len(curves) > len(style.COLOURS):
        raise NetmigError(
            f"The plot would have {len(curves)} curves, and at most {len(style.COLOURS)} can be "
            "told apart. Select fewer regions, dates or strata."
        )
    return curves


def _look(number: int) -> dict[str, Any]:
    dashes = DASHES[number % len(DASHES)]
    return {"color": style.COLOURS[number], "linestyle": dashes, "linewidth": 1.4}
