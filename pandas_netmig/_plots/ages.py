"""Plots with age on the horizontal axis."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import checked_cohorts
from pandas_netmig._census.cohorts import read_bounds, unborn_rows
from pandas_netmig._extras import require
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._frames.groups import factorize
from pandas_netmig._frames.keys import holds_moves, ratios_from
from pandas_netmig._frames.values import numbers, present, require_columns
from pandas_netmig._intervals.total import total
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._plots import style
from pandas_netmig._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LINES = 6
"""The most regions that get their own curves: the number of distinct colours other than black."""
MOST_BANDS = 2
"""More curves than this get error bars, because their bands would hide each other."""
MOST_SHIFT = 2
"""The years of age over which curves are set apart. More would look like a real difference."""
MOST_MARKERS = 25
"""The most markers or error bars on one curve."""
AGE_LABEL = "Age at second census (years)"


def age_profile(
    frame: pd.DataFrame,
    ax: Axes | None = None,
    *,
    region: Any = None,
    rate: bool | None = None,
    end: Any = None,
    names: style.Names = None,
) -> Axes:
    """Plot net migration by age, with a curve for each sex and its confidence interval.

    The frame holds cohorts, or the result of ``by_age_at_move``. Up to six regions get curves of
    their own. More regions are summarised by their median rate, with a band from the 10th to the
    90th percentile. Three or more
    curves get error bars instead of bands.

    The open-ended age group is a triangle. If its value is far from the curves, the triangle is
    drawn at the edge of the plot and labelled with the value.

    Parameters
    ----------
    ax : Axes, optional
        The Axes to draw on. The default is a new figure.
    region : label or list, optional
        The regions to show.
    rate : bool, optional
        Show net migration as a percentage of the population at the second census, or of
        person-years after ``by_age_at_move``. This is the default for more than six regions.
    end : year or date, optional
        The date of the second census of the period to show. The default is the last period.
    names : column name or dict, optional
        The regions' names, to show in place of their codes.

    Raises
    ------
    NetmigError
        If the frame has no estimate, or the region or period is not in the frame.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward().with_ci()
    >>> result.netmig.plot.age_profile(region="A").get_ylabel()
    'Net migration (persons)'
    """
    frame, period = style.select_period(checked_estimates(frame, "age_profile"), end)
    frame = style.select_regions(frame, region)
    name, age = style.region_labeller(frame, names), "age" if holds_moves(frame) else "age_end"
    require_columns(frame, [age], "age_profile()")
    keys = present(frame, ["region", "sex", age])
    if holds_moves(frame):
        cells = total(frame, by=keys) if frame.duplicated(keys).any() else frame
    else:
        cells = total(frame[~unborn_rows(frame)], by=keys)
    regions = list(cells["region"].unique()) if "region" in cells.columns else []
    many = len(regions) > MOST_LINES
    rate = many if rate is None else rate
    label = style.value_label(rate, cells)
    cells = style.with_plot_values(cells, rate).assign(**_positions(cells[age]))
    ax = style.axes(ax)
    if many:
        cells = _across_regions(cells)
        note = f"median and middle 80% of {len(regions):,} regions"
    else:
        note = style.interval_note(cells)
    several = 1 < len(regions) <= MOST_LINES
    _draw_curves(ax, cells, dict(zip(regions, name(regions), strict=True)) if several else {})
    rings = (
        "; rings mark partly covered age groups" if (numbers(cells, "covered", 1) < 1).any() else ""
    )
    ax.set(xlabel=f"Age at the move (years){rings}" if age == "age" else AGE_LABEL, ylabel=label)
    place = f", {name(regions)[0]}" if len(regions) == 1 else ""
    return style.finish(ax, f"Net migration by age{place}", [period, note], "y")


def survival_ratios(frame: pd.DataFrame, ax: Axes | None = None, *, end: Any = None) -> Axes:
    """Plot the survival ratios by age, with a curve for each sex.

    Ratios that differ between areas are shown by their median, with a band from the 10th to the
    90th percentile. With census survival ratios, a dotted line shows the smooth life table that was
    fitted to the ratios for the confidence intervals.

    Parameters
    ----------
    ax, end
        As in ``age_profile``.

    Raises
    ------
    NetmigError
        If the frame does not hold cohorts.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> cohorts.netmig.plot.survival_ratios().get_ylabel()
    'Survival ratio'
    """
    frame, period = style.select_period(checked_cohorts(frame), end)
    require_columns(frame, ["age_end"], "survival_ratios()")
    frame = frame[~np.isnan(numbers(frame, "survival_ratio"))]
    keys = frame[present(frame, ["sex"])].assign(**_positions(frame["age_end"]))
    cells = _across_regions(keys.assign(value=numbers(frame, "survival_ratio")))
    ax = style.axes(ax)
    if ratios_from(frame, "census").all() and "life_table_ratio" in frame.columns:
        fitted = _across_regions(keys.assign(value=numbers(frame, "life_table_ratio")))
        same = np.allclose(fitted["value"], cells["value"])
        for i, (sex, line) in enumerate([] if same else _by_sex(fitted[~fitted["open"]])):
            colour, label = style.SEX_COLOURS.get(sex, style.COLOURS[0]), "fitted life table"
            ax.plot(line["age"], line["value"], ":", color=colour, label=None if i else label)
    _draw_curves(ax, cells, {})
    ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=1)
    ax.set(xlabel=AGE_LABEL, ylabel="Survival ratio")
    varied = (cells["high"] - cells["low"] > NEARLY_ZERO).any()
    note = "median and middle 80%" if varied else ""
    return style.finish(ax, "Survival ratios", [period, note], None)


def mid_ages(labels: pd.Series) -> Floats:
    """Return each age group's midpoint, taking an open-ended group to be as wide as the widest."""
    codes, distinct = factorize(labels)
    lower, upper = read_bounds(pd.Series(distinct, name="age_end"))
    closed = (upper - lower)[np.isfinite(upper)]
    return np.where(np.isinf(upper), lower + closed.max(initial=1) / 2, (lower + upper) / 2)[codes]


def _positions(labels: pd.Series) -> dict[str, Any]:
    """Return each age group's place on the axis, and whether the group is open-ended."""
    return {"age": mid_ages(labels), "open": labels.astype(str).str.endswith("+").to_numpy()}


def _across_regions(cells: pd.DataFrame) -> pd.DataFrame:
    """Return the median and the 10th and 90th percentiles of the regions, by sex and age."""
    values = cells.groupby(present(cells, ["sex", "age", "open"]), observed=True)["value"]
    percentiles = {
        "value": values.median(),
        "low": values.quantile(0.1),
        "high": values.quantile(0.9),
    }
    return pd.DataFrame(percentiles).reset_index()


def _by_sex(cells: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
    cells = cells.sort_values("age")
    return list(iter(cells.groupby("sex", observed=True))) if "sex" in cells else [(None, cells)]


def _draw_curves(ax: Axes, cells: pd.DataFrame, regions: dict[Any, str]) -> None:
    """Draw a curve for each sex and region, with its limits and its open-ended group.

    Colour is never the only cue: each sex has a line style, and each region has a marker.
    """
    both_sexes = len(_by_sex(cells)) > 1
    parts = [(name, cells[cells["region"] == code]) for code, name in regions.items()]
    curves = [
        (place, name, sex, rows)
        for place, (name, part) in enumerate(parts or [("", cells)])
        for sex, rows in _by_sex(part)
    ]
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))
    edges, ages = _open_group_limits(cells), np.unique(cells["age"])
    as_bars = len(curves) > MOST_BANDS and cells["low"].notna().any()
    stride = -(-len(ages) // MOST_MARKERS)
    narrowest = np.diff(ages).min() if len(ages) > 1 else 1
    beyond: dict[float, list[tuple[float, float, str]]] = defaultdict(list)
    for number, (place, name, sex, rows) in enumerate(curves):
        line, top = rows[~rows["open"]], rows[rows["open"]]
        # Bars stand side by side within their age group, so that none hides another.
        shift = min(0.6 * narrowest, MOST_SHIFT) * ((number + 0.5) / len(curves) - 0.5)
        line = line.assign(age=line["age"] + shift * as_bars)
        top = top.assign(age=top["age"] + shift * stride + 0.3 * narrowest * (stride - 1))
        colour = style.COLOURS[place] if regions else style.SEX_COLOURS.get(sex, style.COLOURS[0])
        dashes = style.SEX_LINES.get(sex, "-") if both_sexes else "-"
        label = ", ".join(filter(None, [name, sex if both_sexes or not regions else None]))
        marked = slice(number % stride, None, stride)
        (drawn,) = ax.plot(
            line["age"],
            line["value"],
            color=colour,
            linestyle=dashes,
            marker=style.MARKERS[place] if regions or stride == 1 else None,
            markevery=marked,
            markersize=4 if regions else 3,
            label=label or None,
        )
        key: Any = drawn
        partial = line[numbers(line, "covered", 1) < 1]
        if len(partial):
            ax.scatter(partial["age"], partial["value"], 24, "white", ec=colour, zorder=3)
        if as_bars:
            limits = line.iloc[marked][["age", "low", "high"]].to_numpy(dtype=float).T
            ax.vlines(*limits, color=colour, linestyle=dashes, linewidth=0.7, zorder=1.5)
        elif (line["high"] - line["low"] > NEARLY_ZERO).any():
            key = (_band(ax, line, colour, dashes), drawn)
        entries += [(key, label)] if label else []
        # The open-ended group sums many ages, so it stands apart from the curve.
        ends = top[["age", "low", "age", "high"]].to_numpy().reshape(-1, 2, 2)
        collections = require("matplotlib.collections", "plot")
        bars = collections.LineCollection(ends, color=colour, linestyle=dashes, linewidth=0.9)
        ax.add_collection(bars, autolim=False)
        shown = top["value"].clip(*edges)
        ax.scatter(top["age"], shown, s=22, marker=">", color=colour, zorder=3)
        for value, height in zip(top["value"], shown, strict=True):
            if abs(value - height) > 0:
                beyond[height].append((ages[-1] - 0.3 * narrowest, value, colour))
    for height, values in beyond.items():
        _label_clipped(ax, height, values)
    style.legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3)


def _band(ax: Axes, line: pd.DataFrame, colour: str, dashes: str) -> Any:
    """Draw a curve's limits as a tint, with an edge that stays clear where two bands overlap."""
    look: dict[str, Any] = {"facecolor": (colour, 0.14), "edgecolor": (colour, 0.45), "lw": 0.5}
    return ax.fill_between(line["age"], line["low"], line["high"], linestyle=dashes, **look)


def _open_group_limits(cells: pd.DataFrame) -> tuple[float, float]:
    """Return the limits for drawing the open-ended group: half the curves' range beyond them."""
    values = cells.loc[~cells["open"], ["value", "low", "high"]].to_numpy(dtype=float)
    if len(values) < 2 or np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
        return -np.inf, np.inf
    low, high = np.nanmin(values), np.nanmax(values)
    return low - (high - low) / 2, high + (high - low) / 2


def _label_clipped(ax: Axes, place: float, values: list[tuple[float, float, str]]) -> None:
    """Label the open-ended groups that are drawn at an edge, stacking the labels inward."""
    for number, (age, value, colour) in enumerate(values):
        text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.2g}"
        arrow, side = ("↑", -1) if value > place else ("↓", 1)
        offset = (-6, 9 * number * side)
        look: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 8, "color": colour}
        ax.annotate(f"{text} {arrow}", (age, place), offset, textcoords="offset points", **look)
