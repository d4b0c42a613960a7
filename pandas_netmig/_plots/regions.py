"""Plots of regions: a ranking, a heat map, a comparison of methods, and a map."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import unborn_rows
from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._extras import require
from pandas_netmig._frames.keys import holds_moves
from pandas_netmig._frames.values import present, require_columns
from pandas_netmig._intervals.total import total
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._plots import style
from pandas_netmig._plots.ages import AGE_LABEL, mid_ages
from pandas_netmig._plots.shapes import area_codes, as_shapes, matching_rows
from pandas_netmig._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_STRIPES = 300
"""The most rows in a heat map: about its height in pixels. Thinner rows would vanish at random."""
NO_ESTIMATE_COLOUR, HATCH, BORDER_COLOUR = "#bdbdbd", "//", "#555555"
DARK_FROM = 0.6
"""The share of the colour scale beyond which a map's colours need white hatching."""
MANY_AREAS = 300
"""With more areas than this, a map's borders are thinner, so that they do not hide the colours."""
MARGIN = 0.04
"""The margin around a map's areas, as a share of the longer side of their bounding box."""


def ranked_regions(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    rate: bool = False,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot the regions' totals from largest gain to largest loss, with confidence intervals.

    If there is no room to label every region, only the top and the bottom of the ranking are shown.

    Parameters
    ----------
    ax, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        If the frame has no estimate or no region column.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward().with_ci()
    >>> [label.get_text() for label in result.netmig.plot.ranked_regions().get_yticklabels()]
    ['E', 'B', 'C', 'D', 'A']
    """
    frame, period = _checked_period(frame, "ranked_regions", end)
    totals = _region_totals(frame, rate, ["region"])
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
    _label_rows(ax, place, style.region_labeller(frame, names)(shown["region"]))
    ax.set_xlabel(style.value_label(rate, totals))
    title = f"Net migration by region{_ages_of(totals)}"
    count = f"top and bottom {len(shown) // 2} of {len(ranked):,}" if cut else ""
    lacking = len(totals) - len(ranked)
    unknown = f"{lacking:,} without an estimate" if lacking else ""
    return style.finish(ax, title, [period, style.interval_note(totals), count, unknown], "x")


def heatmap(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    rate: bool = True,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot net migration by region and age, with gains in blue and losses in red.

    Regions run from the largest gain to the largest loss. As many regions are labelled as there is
    room for, which is up to 75 in a new figure. The colour scale is centred on zero. The open-ended
    age group and the most extreme 2% of cells may lie beyond its ends. Cells without an estimate
    are grey. With up to 300 regions, a dot marks each cell whose confidence interval includes zero,
    so that it cannot be told from no migration. With more, regions that are adjacent in the ranking
    are averaged.

    Parameters
    ----------
    ax, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        If the frame has no estimate, no regions or no ages.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.netmig.plot.heatmap().images[0].get_array().shape
    (5, 16)
    """
    frame, period = _checked_period(frame, "heatmap", end)
    require_columns(frame, ["age_end"], "heatmap()")
    frame = frame[~unborn_rows(frame)]
    if frame["region"].nunique() > MOST_STRIPES:  # Such rows are too thin for a mark.
        frame = frame.drop(columns="se", errors="ignore")
    cells = style.with_plot_values(total(frame, by=["region", "age_end"]), rate)
    sums = cells.groupby("region", observed=True)[["net_migration", "population_end"]].sum()
    order = style.with_plot_values(sums, rate)["value"].sort_values(ascending=False).index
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
    unsure = cells[(cells["low"] <= 0) & (cells["high"] >= 0)]
    places = grid.columns.get_indexer(unsure["age_end"]), grid.index.get_indexer(unsure["region"])
    ax.scatter(
        *places, s=min(9, 400 / len(grid)), color="black", edgecolors="white", linewidths=0.3
    )
    dots = "dots mark intervals that include zero" if len(unsure) else ""
    is_cut = bool((grid.abs() > limit).any(axis=None))
    style.colour_bar(ax, image, style.value_label(rate, cells), is_cut)
    named = np.unique(np.linspace(0, len(grid) - 1, room).round().astype(int))
    ax.set_yticks(named, style.region_labeller(frame, names)(grid.index[named]), fontsize=8)
    ticks = np.arange(0, grid.shape[1], 1 if grid.shape[1] <= 22 else 5)
    ax.set_xticks(ticks, style.names(grid.columns[ticks]), rotation=90 if len(ticks) > 8 else 0)
    ax.set(xlabel=AGE_LABEL, ylabel="Region")
    count = f"{len(named)} of {len(grid):,} regions labelled" if len(named) < len(grid) else ""
    return style.finish(ax, "Net migration by region and age", [period, count, dots], None)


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

    If there is no room for every region, the regions where the methods differ most are shown.

    Parameters
    ----------
    ax, region, rate, end, names
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        If the frame does not hold estimates by region and method.

    Examples
    --------
    >>> ax = nm.datasets.load("korea").netmig.compare(counts="census").netmig.plot.comparison()
    >>> ax.get_legend().get_texts()[0].get_text()
    'census forward'
    """
    frame = frame if "region" in frame.columns else frame.assign(region="All")
    frame, period = _checked_period(frame, "comparison", end)
    require_columns(frame, ["method"], "comparison()")
    frame, name = style.select_regions(frame, region), style.region_labeller(frame, names)
    if frame.duplicated(["region", "method"]).any():
        sums = ["net_migration", "population_end"]
        known = frame.dropna(subset="net_migration")
        frame = known.groupby(["region", "method"], observed=True)[sums].sum().reset_index()
    totals = style.with_plot_values(frame, rate)
    methods = [name for name, _ in totals.groupby("method", observed=True)]
    values = totals.groupby("region", observed=True)["value"]
    regions = values.ngroups
    ax, room = style.row_axes(ax, regions, points=max(4.5 * len(methods) + 8, 20))
    chosen = (values.max() - values.min()).fillna(0).nlargest(room).index
    order = values.median().loc[chosen].sort_values(ascending=False).index
    mixed = "ages" in totals.columns and totals["ages"].nunique() > 1
    entries = []
    for i, method in enumerate(methods):
        rows = totals[(totals["method"] == method) & totals["region"].isin(order)]
        place = order.get_indexer(rows["region"]) + 0.8 * ((i + 0.5) / len(methods) - 0.5)
        label = str(method).replace("_", " ") + _ages_of(rows) * mixed
        colour = style.COLOURS[i % len(style.COLOURS)]
        marker = style.MARKERS[i % len(style.MARKERS)]
        entries.append((_dots(ax, rows, place, color=colour, fmt=marker, label=label), label))
    for row in range(0, len(order), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
    _label_rows(ax, np.arange(len(order)), name(order))
    ax.set_xlabel(style.value_label(rate, totals))
    style.legend(ax, entries, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    count = (
        f"{len(order)} of {regions:,} regions, where methods differ most" if room < regions else ""
    )
    bars = style.interval_note(totals) or ("intervals" if totals["low"].notna().any() else "")
    title = "Net migration by method" + ("" if mixed else _ages_of(totals))
    return style.finish(ax, title, [period, bars, count], "x")


def map(
    frame: pd.DataFrame,
    shapes: Any = None,
    *,
    ax: Axes | None = None,
    on: Hashable | list[Hashable] = None,
    rate: bool = True,
    end: Any = None,
) -> Axes:
    """Map the regions' totals, with gains in blue and losses in red, on a scale centred on zero.

    The map zooms to the areas that have estimates, and their neighbours without an estimate are
    grey. Areas whose confidence interval includes zero are hatched. With more than fifty areas,
    the most extreme 2% lie beyond the ends of the colour scale. Empty and missing shapes are
    ignored, with a warning if that leaves an estimate off the map.

    The map needs the ``geo`` extra. To map only some ages, select their cohorts first.

    Parameters
    ----------
    shapes : GeoDataFrame, optional
        The areas' boundaries. The default is the result's own geometry column.
    on : name or list of names, optional
        The column or index level of ``shapes`` that holds the regions' codes. The default is the
        column that matches most regions, other than row numbers such as ``OBJECTID``. Leading
        zeros do not matter.

        A list, such as ``["state", "county"]``, is matched to the result's columns of the same
        names, where ``region`` may stand for one of them. It also matches region codes that join
        the values in that order, such as ``"37001"`` or ``"37 / 001"``.
    ax, rate, end
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        If the frame has no estimate, a region matches no shape, all the regions' shapes are empty,
        or the shapes could be matched in more than one way.

    Examples
    --------
    >>> import geopandas, shapely
    >>> squares = [shapely.box(x, 0, x + 1, 1) for x in range(5)]
    >>> shapes = geopandas.GeoDataFrame({"code": list("ABCDE")}, geometry=squares)
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.netmig.plot.map(shapes, on="code").get_title("left")
    'Net migration by region, ages 5+\\n1930 to 1935'
    """
    geopandas = require("geopandas", "geo")
    frame, period = _checked_period(frame, "map", end)
    shapes, on = as_shapes(geopandas, frame, shapes, on)
    by, codes = area_codes(shapes, on, frame)
    totals = _region_totals(frame, rate, by)
    row = matching_rows(codes, totals[by])
    drawable, lost = _drawable(shapes, row, totals[[*by, "value"]])
    drawn, row = shapes.geometry[drawable], row[drawable]
    estimated = ~np.isnan(np.append(totals["value"], np.nan)[row])
    lower, upper, aspect = _view(drawn[estimated if estimated.any() else row >= 0])
    bounds = drawn.bounds.to_numpy()
    in_view = ((bounds[:, :2] <= upper) & (bounds[:, 2:] >= lower)).all(axis=1)
    drawn, row = drawn[in_view], row[in_view]
    value, low, high = (np.append(totals[name], np.nan)[row] for name in ("value", "low", "high"))
    width, height = upper - lower
    ax = style.axes(ax, float(np.clip(1.2 + 6.5 * aspect * height / width, 3.5, 8)))
    border = {"edgecolor": BORDER_COLOUR, "linewidth": 0.1 if len(drawn) > MANY_AREAS else 0.4}
    limit, keys = style.scale_limit(totals["value"].to_numpy()), []
    patch = require("matplotlib.patches", "plot").Patch
    if (known := ~np.isnan(value)).any():
        areas = geopandas.GeoDataFrame(
            {"value": value[known]}, geometry=drawn[known].to_numpy(), crs=drawn.crs
        )
        areas.plot("value", ax=ax, cmap=style.DIVERGING, vmin=-limit, vmax=limit, **border)
        is_cut = np.nanmax(abs(value)) > limit
        style.colour_bar(ax, ax.collections[-1], style.value_label(rate, totals), is_cut)
    if not known.all():
        drawn[~known].plot(ax=ax, color=NO_ESTIMATE_COLOUR, **border)
        keys.append((patch(facecolor=NO_ESTIMATE_COLOUR), "no estimate"))
    if (includes_zero := (low <= 0) & (high >= 0)).any():
        hatch = HATCH * (2 if len(drawn) > MANY_AREAS else 1)  # Small areas need denser lines.
        is_dark = np.abs(value[includes_zero]) > DARK_FROM * limit
        lines = np.where(is_dark, "#ffffff", BORDER_COLOUR).tolist()
        with require("matplotlib", "plot").rc_context({"hatch.linewidth": 0.4}):
            drawn[includes_zero].plot(
                ax=ax, facecolor="none", hatch=hatch, edgecolor=lines, linewidth=0
            )
        sample = patch(facecolor="none", hatch=2 * HATCH, edgecolor=BORDER_COLOUR)
        keys.append((sample, "interval includes zero"))
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=2)
    ax.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect=aspect)
    ax.set_axis_off()
    title = f"Net migration by region{_ages_of(totals)}"
    unmapped = f"{lost:,} with an empty shape not shown" if lost else ""
    return style.finish(ax, title, [period, style.interval_note(totals), unmapped], None)


def _region_totals(frame: pd.DataFrame, rate: bool, by: list[str]) -> pd.DataFrame:
    """Return a row for each area, with the value to plot and its confidence limits."""
    summed = ("ages" in frame.columns or holds_moves(frame)) and not frame.duplicated(by).any()
    return style.with_plot_values(frame if summed else total(frame, by=by), rate)


def _checked_period(frame: pd.DataFrame, name: str, end: Any) -> tuple[pd.DataFrame, str]:
    """Check the estimates, and return the rows and the name of one period."""
    frame = checked_estimates(frame, name)
    require_columns(frame, ["region"], f"{name}()")
    return style.select_period(frame, end)


def _ages_of(totals: pd.DataFrame) -> str:
    """Return the words of a title that give the ages, if all rows cover the same ages."""
    names = [name for name in present(totals, ["ages", "age"]) if totals[name].nunique() == 1]
    return f", ages {totals[names[0]].iloc[0]}" if names else ""


def _dots(ax: Axes, rows: pd.DataFrame, place: np.ndarray, **look: Any) -> Any:
    """Draw each row's estimate as a point, with its confidence interval as a bar."""
    reach = np.nan_to_num([rows["value"] - rows["low"], rows["high"] - rows["value"]])
    bars = reach if reach.any() else None
    return ax.errorbar(rows["value"], place, xerr=bars, markersize=4, elinewidth=1.2, **look)


def _label_rows(ax: Axes, place: np.ndarray, labels: list[str]) -> None:
    ax.set_yticks(place, labels, fontsize=8 if len(place) > 12 else 10)
    ax.set(ylim=(place.max(initial=0) + 0.6, -0.6), ylabel="Region")


def _drawable(shapes: Any, row: Ints, areas: pd.DataFrame) -> tuple[Bools, int]:
    """Mark the shapes that are not empty, and count the estimates that have only empty shapes."""
    drawable = np.isfinite(shapes.geometry.bounds.to_numpy()).all(axis=1)
    if not (drawable & (row >= 0)).any():
        raise NetmigError(
            "The shapes of all the regions are empty or missing, so there is nothing to map. "
            "Check the geometry column of the shapes."
        )
    is_lost = areas["value"].notna() & ~np.isin(np.arange(len(areas)), row[drawable])
    if len(lost := areas[is_lost].drop(columns="value")):
        warn(
            "empty_shapes",
            "Some regions have an estimate, but are not on the map because their shapes are empty "
            "or missing.",
            rows=lost,
        )
    return drawable, len(lost)


def _view(shapes: Any) -> tuple[Floats, Floats, float]:
    """Return the corners of a view of the shapes, and the length of a unit of y in units of x."""
    lower, upper = shapes.total_bounds.reshape(2, 2)
    margin = MARGIN * ((upper - lower).max() or 1)
    in_degrees = shapes.crs is not None and shapes.crs.is_geographic
    aspect = 1 / abs(np.cos(np.radians((lower[1] + upper[1]) / 2))) if in_degrees else 1
    return lower - margin, upper + margin, float(aspect)
