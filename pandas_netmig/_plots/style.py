"""Colours, axes, labels and row selection that the plots share."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, shorten, some
from pandas_netmig._extras import require
from pandas_netmig._frames.keys import holds_moves
from pandas_netmig._frames.text import printable
from pandas_netmig._frames.times import parse_times, period_name, same_time
from pandas_netmig._frames.values import has_columns, in_regions, numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with common kinds of colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
SEX_COLOURS = {"female": COLOURS[1], "male": COLOURS[0]}
SEX_LINES = {"female": "-", "male": "--"}
MARKERS = "osD^vP*X<>hp"
GREY = "#666666"
DIVERGING = "RdBu"
ROW_POINTS = 10.5
"""The height in points that a labelled row needs."""
MOST_ROWS = 75
"""The most labelled rows in a new figure, which then fills about a printed page."""
FEW_VALUES = 50
"""With this many values or fewer, a colour scale covers them all."""
Names: TypeAlias = Hashable | Mapping[Any, Any] | pd.Series
"""The column that holds the regions' names, or a mapping from region to name."""


def axes(ax: Axes | None, height: float = 4.5) -> Axes:
    """Return the user's Axes, or else the Axes of a new figure."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "plot")
    return pyplot.figure(figsize=(8, height), layout="constrained").add_subplot()


def row_axes(
    ax: Axes | None, rows: int, *, points: float = ROW_POINTS, most: int = 55
) -> tuple[Axes, int]:
    """Return Axes for a plot of rows, and the number of labelled rows that fit."""
    if ax is None:
        rows = min(rows, int(most * ROW_POINTS / points))
        return axes(None, max(3.2, 1.3 + rows * points / 72)), rows
    inches = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi
    return ax, min(rows, max(int(inches * 72 / points), 2))


def select_period(frame: pd.DataFrame, end: Any) -> tuple[pd.DataFrame, str]:
    """Return the rows and name of the period that ends at ``end``, by default the last period."""
    if not has_columns(frame, "start", "end"):
        return frame, ""
    labels = frame[["end", "start"]].drop_duplicates().to_numpy(dtype=object)
    periods = sorted((tuple(parse_times(list(pair))), tuple(pair)) for pair in labels)
    if end is not None:
        periods = [pair for pair in periods if same_time(pair[0][0], parse_times([end])[0])]
        if not periods:
            raise NetmigError(
                f"No period ends at {end}. The periods end at {some(labels[:, 0])}.",
                kind="unknown_census",
            )
    (last, first), (last_label, first_label) = periods[-1]
    rows = frame[(frame["end"] == last_label) & (frame["start"] == first_label)]
    return rows, period_name(first, last)


def select_regions(frame: pd.DataFrame, region: Any) -> pd.DataFrame:
    """Return the rows of the given regions, or all rows if none is given."""
    if region is None:
        return frame
    return frame[in_regions(frame, region, "region")]


def with_plot_values(totals: pd.DataFrame, rate: bool) -> pd.DataFrame:
    """Add ``value``, ``low`` and ``high``, in persons or as a percentage."""
    people = numbers(totals, "person_years" if holds_moves(totals) else "population_end")
    scale = 100 / np.where(people > 0, people, np.nan) if rate else 1
    names = {"value": "net_migration", "low": "ci_low", "high": "ci_high"}
    return totals.assign(
        **{new: numbers(totals, old, np.nan) * scale for new, old in names.items()}
    )


def value_label(rate: bool, totals: pd.DataFrame) -> str:
    """Return the label of the net migration axis."""
    if rate and holds_moves(totals):
        return "Net migration (% per year)"
    return "Net migration (% of population at second census)" if rate else "Net migration (persons)"


def interval_note(totals: pd.DataFrame) -> str:
    """Describe the confidence intervals for a subtitle, or return no text if there are none."""
    if not has_columns(totals, "ci_low", "ci_level"):
        return ""
    rows = totals[totals["ci_low"].notna()]
    if rows.empty:
        return ""
    levels = " and ".join(f"{100 * level:g}%" for level in sorted(rows["ci_level"].unique()))
    methods = rows["ci_method"].unique() if "ci_method" in rows.columns else []
    kind = f" {str(methods[0]).replace('_', ' ')}" if len(methods) == 1 else ""
    return f"{levels}{kind} intervals{', with census error' if 'var_census' in rows else ''}"


def names(labels: Any) -> list[str]:
    """Shorten labels to fit an axis, and escape them from Matplotlib's math notation."""
    return [shorten(printable(label), 36).replace("$", r"\$") for label in labels]


def region_labeller(frame: pd.DataFrame, given: Names) -> Callable[[Any], list[str]]:
    """Return a function that labels regions by their codes, or by the user's names for them."""
    if given is None:
        return names
    if isinstance(given, Mapping | pd.Series):
        known = dict(given.items())
    else:
        if given not in frame.columns or "region" not in frame.columns:
            raise NetmigError(
                f"names={given!r} is not a column of the frame. Keep that column with "
                f"total(by=['region', {given!r}]), or pass a dict from each region to its name.",
                kind="unknown_column",
            )
        rows = frame[~frame["region"].duplicated() & frame[given].notna()]
        known = dict(zip(rows["region"], rows[given], strict=True))
    return lambda regions: names([known.get(region, region) for region in regions])


def legend(ax: Axes, entries: Sequence[tuple[Any, str]], **look: Any) -> None:
    """Add a legend, keeping the labels that start with an underscore, which Matplotlib drops."""
    if entries:
        box = ax.legend(
            [drawn for drawn, _ in entries], ["-"] * len(entries), frameon=False, **look
        )
        for text, (_, label) in zip(box.get_texts(), entries, strict=True):
            text.set_text(label)


def scale_limit(values: np.ndarray) -> float:
    """Return the limit of a colour scale centred on zero, ignoring the most extreme 2%."""
    sizes = np.abs(values[~np.isnan(values)])
    usual = np.quantile(sizes, 0.98) if len(sizes) > FEW_VALUES else 0
    return float(usual or sizes.max(initial=0) or 1)


def colour_bar(ax: Axes, colours: Any, label: str, is_cut: bool) -> None:
    """Add the colour bar of a map or a heat map."""
    extend, label = "both" if is_cut else "neither", label.replace(" (", "\n(")
    ax.figure.colorbar(colours, ax=ax, label=label, extend=extend, format="{x:,.10g}", aspect=30)


def finish(ax: Axes, title: str, notes: list[str], values: Literal["x", "y"] | None) -> Axes:
    """Add the title and, on the axis ``values``, a zero line and thousands separators."""
    lines = [title, "; ".join(filter(None, notes))]
    ax.set_title("\n".join(filter(None, lines)), loc="left", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    if values is not None:
        (ax.axhline if values == "y" else ax.axvline)(0, color=GREY, linewidth=0.8, zorder=1)
        (ax.yaxis if values == "y" else ax.xaxis).set_major_formatter("{x:,.10g}")
        ax.locator_params(axis=values, nbins=6)
        ax.grid(axis=values, color="#e5e5e5", linewidth=0.6)
        ax.set_axisbelow(True)
    return ax
