"""A map of the regions' totals."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, refusal, some
from pandas_netmig._extras import require
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._frames.key_labels import plain_spaces
from pandas_netmig._frames.storage import geometry_names
from pandas_netmig._outputs import plot_style as style
from pandas_netmig._outputs.plot_regions import ages_of, region_totals, regions_of
from pandas_netmig._types import Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_ESTIMATE, HATCH, INK = "#bdbdbd", "//", "#555555"
MANY = 300
"""Areas, past which their borders would hide their colours."""


def map(
    frame: pd.DataFrame,
    shapes: Any = None,
    *,
    ax: Axes | None = None,
    on: Hashable = None,
    rate: bool = True,
    end: Any = None,
) -> Axes:
    """Map the regions' totals, gains in blue and losses in red, on a scale centred on zero.

    Areas whose interval holds zero are hatched, and shapes without an estimate are grey. Among
    over fifty areas, the most extreme 2% are beyond the ends of the scale. It needs the ``geo``
    extra. To map some ages, select their cohorts first.

    Parameters
    ----------
    shapes : GeoDataFrame, optional
        By default the shapes that the result carries.
    on : column name, optional
        The column or index of ``shapes`` that has the regions' codes; by default the one that has
        most of them. Leading zeros do not matter.
    ax, rate, end
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        Before an estimate, or for a region that finds no shape.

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
    frame, period = regions_of(frame, "map", end)
    shapes = _shapes(geopandas, frame, shapes)
    totals = region_totals(frame, rate)
    row = _rows_of(shapes, on, totals["region"])
    value, low, high = (np.append(totals[name], np.nan)[row] for name in ("value", "low", "high"))
    drawn, ax = shapes.geometry, style.axes(ax, _height(shapes))
    border = {"edgecolor": INK, "linewidth": 0.1 if len(shapes) > MANY else 0.4}
    limit, keys = style.scale_limit(totals["value"].to_numpy()), []
    patch = require("matplotlib.patches", "plot").Patch
    if (known := ~np.isnan(value)).any():
        areas = geopandas.GeoDataFrame(
            {"value": value[known]}, geometry=drawn[known].to_numpy(), crs=drawn.crs
        )
        areas.plot("value", ax=ax, cmap=style.DIVERGING, vmin=-limit, vmax=limit, **border)
        style.colour_bar(
            ax, ax.collections[-1], style.value_label(rate, totals), np.nanmax(abs(value)) > limit
        )
    if not known.all():
        drawn[~known].plot(ax=ax, color=NO_ESTIMATE, **border)
        keys.append((patch(facecolor=NO_ESTIMATE), "no estimate"))
    if (unsure := (low <= 0) & (high >= 0)).any():
        hatch = HATCH * (2 if len(shapes) > MANY else 1)  # So that small areas get a line.
        with require("matplotlib", "plot").rc_context({"hatch.linewidth": 0.4}):
            drawn[unsure].plot(ax=ax, facecolor="none", hatch=hatch, edgecolor=INK, linewidth=0)
        keys.append(
            (patch(facecolor="none", hatch=2 * HATCH, edgecolor=INK), "interval holds zero")
        )
    style.legend(ax, keys, loc="upper left", bbox_to_anchor=(0, 0), ncols=2)
    ax.set_axis_off()
    title = f"Net migration by region{ages_of(totals)}"
    return style.finish(ax, title, [period, style.interval_note(totals)], None)


def _shapes(geopandas: Any, frame: pd.DataFrame, shapes: Any) -> Any:
    if shapes is None and (names := geometry_names(frame)):
        own = frame[["region", names[0]]].drop_duplicates("region")
        return geopandas.GeoDataFrame(own, geometry=names[0])
    if isinstance(shapes, geopandas.GeoSeries):
        return shapes.to_frame("geometry")
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise NetmigError(
            "map() needs shapes, as a GeoDataFrame. Read them with geopandas.read_file()."
        )
    return shapes


def _rows_of(shapes: Any, on: Hashable, regions: pd.Series) -> Ints:
    """Each shape's row of the totals; -1 where it has none."""
    columns = {name: shapes[name] for name in shapes.columns if name not in geometry_names(shapes)}
    columns |= (
        {shapes.index.name: shapes.index.to_series()} if shapes.index.name not in columns else {}
    )
    if on is not None and on not in columns:
        raise NetmigError(
            f"on={on!r} names no column of the shapes. They have {some(list(columns))}."
        )
    is_drawn = ~(shapes.geometry.isna() | shapes.geometry.is_empty).to_numpy()
    found = {
        name: np.where(is_drawn, _match(codes, regions), -1)
        for name, codes in columns.items()
        if on in (None, name)
    }
    best = max(found, key=lambda name: len(set(found[name]) - {-1}))
    if len(absent := np.setdiff1d(np.arange(len(regions)), found[best])):
        raise refusal(
            "These regions find no shape",
            regions.iloc[absent].to_frame(),
            f"The shapes' {best or 'index'!r} has {some(columns[best].unique())}. Name "
            "the column of "
            "codes with on=, or leave those regions out of the result.",
        )
    return found[best]


def _match(codes: pd.Series, regions: pd.Series) -> Ints:
    """As text; and without leading zeros, unless those tell regions apart."""
    wanted, given = (
        pd.Index([plain_spaces(str(one)) for one in labels]) for labels in (regions, codes)
    )
    bare = [one.str.replace(r"^0*(\d+)(\.0)?$", r"\1", regex=True) for one in (wanted, given)]
    return bare[0].get_indexer(bare[1]) if bare[0].is_unique else wanted.get_indexer(given)


def _height(shapes: Any) -> float:
    left, bottom, right, top = shapes.total_bounds
    return float(np.clip(1.2 + 6.5 * (top - bottom) / max(right - left, NEARLY_ZERO), 3.5, 8))
