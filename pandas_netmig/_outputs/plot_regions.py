"""Plots with regions down the side."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import unborn_rows
from pandas_netmig._extras import require
from pandas_netmig._frames.keys import holds_moves
from pandas_netmig._frames.values import present, require_columns
from pandas_netmig._intervals.total import total
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._outputs import plot_style as style
from pandas_netmig._outputs.plot_ages import AGE_LABEL, mid_ages

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STRIPES = 300
"""About the pixels in a figure's height; thinner stripes would vanish at random."""
MARKERS = "osD^vP*X<>hp"


def ranked_regions(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    rate: bool = False,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot the regions' totals from largest gain to largest loss, with their intervals.

    Where there is no room to name all regions, those at the two ends are shown.

    Parameters
    ----------
    ax, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        Before an estimate, or without a region column.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward().with_ci()
    >>> [label.get_text() for label in result.netmig.plot.ranked_regions().get_yticklabels()]
    ['E', 'B', 'C', 'D', 'A']
    """
    frame, period = regions_of(frame, "ranked_regions", end)
    totals = region_totals(frame, rate)
    ranked = totals.dropna(subset="value").sort_values("value", ascending=False)
    ax, room = style.row_axes(ax, len(ranked))
    shown, place = ranked, np.arange(len(ranked))
    cut = room < len(ranked)
    if cut:
        half = max((room - 1) // 2, 1)
        shown, place = ranked.iloc[np.r_[:half, -half:0]], np.r_[:half, half + 1 : 2 * half + 1]
        ax.axhline(half, color=style.GREY, linestyle=":", linewidth=0.8)
    for gains, colour in ((True, style.COLOURS[0]), (False, style.COLOURS[1])):
        rows = (shown["value"] >= 0).to_numpy() == gains
        _dots(ax, shown[rows], place[rows], color=colour, fmt="o")
    _name_rows(ax, place, style.namer(frame, names)(shown["region"]))
    ax.set_xlabel(style.value_label(rate, totals))
    title = f"Net migration by region{ages_of(totals)}"
    count = f"the {len(shown)} at the ends of {len(ranked):,}" if cut else ""
    unknown = (
        f"{len(totals) - len(ranked):,} without an estimate" if len(ranked) < len(totals) else ""
    )
    return style.finish(ax, title, [period, style.interval_note(totals), count, unknown], "x")


def heatmap(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    rate: bool = True,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot net migration by region and age, gains in blue and losses in red.

    Regions run from largest gain to largest loss, and as many are named as there is room for: up to
    75 in a new figure. The scale is centred on zero, and may leave the open group and the most
    extreme 2% of cells beyond its ends. Cells without an estimate are grey. Past 300 regions,
    neighbours in that order are averaged.

    Parameters
    ----------
    ax, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        Before an estimate, or without regions and ages.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.netmig.plot.heatmap().images[0].get_array().shape
    (5, 16)
    """
    frame, period = regions_of(frame, "heatmap", end)
    require_columns(frame, ["age_end"], "heatmap()")
    frame = frame[~unborn_rows(frame)].drop(columns="se", errors="ignore")
    cells = style.measured(total(frame, by=["region", "age_end"]), rate)
    sums = cells.groupby("region", observed=True)[["net_migration", "population_end"]].sum()
    order = style.measured(sums, rate)["value"].sort_values(ascending=False).index
    labels = pd.Series(cells["age_end"].unique())
    labels = labels.iloc[np.argsort(mid_ages(labels))]
    grid = cells.pivot(index="region", columns="age_end", values="value").loc[order, labels]
    closed = grid.loc[:, [not str(label).endswith("+") for label in labels]]
    limit = style.scale_limit((closed if closed.size else grid).to_numpy())
    ax, room = style.row_axes(ax, len(grid), most=style.MOST_ROWS)
    colours = require("matplotlib", "plot").colormaps[style.DIVERGING].with_extremes(bad="#999999")
    image = ax.imshow(
        grid.groupby(np.arange(len(grid)) * MOST_STRIPES // len(grid)).mean().to_numpy(),
        extent=(-0.5, grid.shape[1] - 0.5, len(grid) - 0.5, -0.5),
        aspect="auto",
        cmap=colours,
        vmin=-limit,
        vmax=limit,
        interpolation="nearest",
    )
    style.colour_bar(
        ax, image, style.value_label(rate, cells), bool((grid.abs() > limit).any(axis=None))
    )
    named = np.unique(np.linspace(0, len(grid) - 1, room).round().astype(int))
    ax.set_yticks(named, style.namer(frame, names)(grid.index[named]), fontsize=8)
    ticks = np.arange(0, grid.shape[1], 1 if grid.shape[1] <= 22 else 5)
    ax.set_xticks(ticks, style.names(grid.columns[ticks]), rotation=90 if len(ticks) > 8 else 0)
    ax.set(xlabel=AGE_LABEL, ylabel="Region")
    count = f"{len(named)} of {len(grid):,} regions named" if len(named) < len(grid) else ""
    return style.finish(ax, "Net migration by region and age", [period, count], None)


def comparison(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    region: Any = None,
    rate: bool = False,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot the result of ``compare``: each region's estimate by every method.

    Where there is no room for all regions, those on which the methods differ most are shown.

    Parameters
    ----------
    ax, region, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        For a frame without estimates by region and method.

    Examples
    --------
    >>> ax = nm.datasets.load("korea").netmig.compare().netmig.plot.comparison()
    >>> ax.get_legend().get_texts()[0].get_text()
    'census forward'
    """
    frame, period = regions_of(frame, "comparison", end)
    require_columns(frame, ["method"], "comparison()")
    frame, name = style.some_regions(frame, region), style.namer(frame, names)
    if frame.duplicated(["region", "method"]).any():
        sums = ["net_migration", "population_end"]
        known = frame.dropna(subset="net_migration")
        frame = known.groupby(["region", "method"], observed=True)[sums].sum().reset_index()
    totals = style.measured(frame, rate)
    methods = [name for name, _ in totals.groupby("method", observed=True)]
    values = totals.groupby("region", observed=True)["value"]
    ax, room = style.row_axes(ax, values.ngroups, points=max(4.5 * len(methods) + 8, 20))
    chosen = (values.max() - values.min()).fillna(0).nlargest(room).index
    order = values.median().loc[chosen].sort_values(ascending=False).index
    mixed = "ages" in totals.columns and totals["ages"].nunique() > 1
    entries = []
    for i, method in enumerate(methods):
        rows = totals[(totals["method"] == method) & totals["region"].isin(order)]
        place = order.get_indexer(rows["region"]) + 0.8 * ((i + 0.5) / len(methods) - 0.5)
        label = str(method).replace("_", " ") + ages_of(rows) * mixed
        colour, marker = style.COLOURS[i % len(style.COLOURS)], MARKERS[i % len(MARKERS)]
        entries.append((_dots(ax, rows, place, color=colour, fmt=marker, label=label), label))
    for row in range(0, len(order), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
    _name_rows(ax, np.arange(len(order)), name(order))
    ax.set_xlabel(style.value_label(rate, totals))
    style.legend(ax, entries, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    count = (
        f"the {len(order)} of {values.ngroups:,} that differ most" if room < values.ngroups else ""
    )
    bars = style.interval_note(totals) or ("intervals" if totals["low"].notna().any() else "")
    title = "Net migration by method" + ("" if mixed else ages_of(totals))
    return style.finish(ax, title, [period, bars, count], "x")


def region_totals(frame: pd.DataFrame, rate: bool) -> pd.DataFrame:
    """A row for each region, with its value and limits."""
    summed = frame["region"].is_unique and ("ages" in frame.columns or holds_moves(frame))
    return style.measured(frame if summed else total(frame, by="region"), rate)


def regions_of(frame: pd.DataFrame, name: str, end: Any) -> tuple[pd.DataFrame, str]:
    """The checked rows of one period, and its name."""
    frame = checked_estimates(frame, name)
    require_columns(frame, ["region"], f"{name}()")
    return style.one_period(frame, end)


def ages_of(totals: pd.DataFrame) -> str:
    """For a title: the ages that all the rows cover."""
    names = [name for name in present(totals, ["ages", "age"]) if totals[name].nunique() == 1]
    return f", ages {totals[names[0]].iloc[0]}" if names else ""


def _dots(ax: Axes, rows: pd.DataFrame, place: np.ndarray, **look: Any) -> Any:
    reach = np.nan_to_num([rows["value"] - rows["low"], rows["high"] - rows["value"]])
    return ax.errorbar(
        rows["value"],
        place,
        xerr=reach if reach.any() else None,
        markersize=4,
        elinewidth=1.2,
        **look,
    )


def _name_rows(ax: Axes, place: np.ndarray, labels: list[str]) -> None:
    ax.set_yticks(place, labels, fontsize=8 if len(place) > 12 else 10)
    ax.set(ylim=(place.max(initial=0) + 0.6, -0.6), ylabel="Region")
