"""Selecting the columns of a result that a reader needs, and displaying a result with them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.columns import COLUMNS, is_reserved
from pandas_netmig._frames.contracts import REQUIRED
from pandas_netmig._frames.groups import group_rows
from pandas_netmig._frames.keys import PERIOD, holds_moves, key_names, marker_names, series_names
from pandas_netmig._frames.user_names import Translation, name_markers
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._migration.estimator import methods_in, require_estimate

MOST_COLUMNS = 12
ESTIMATE_COLUMNS = ["net_migration", "ci_low", "ci_high"]
_RATES = ["rate", "rate_low", "rate_high"]
_IN_PERSONS = ["population_end", "person_years", *ESTIMATE_COLUMNS]


def summary(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the keys and the estimates, in at most twelve columns, rounded for a reader.

    Numbers of people are rounded to whole numbers. Rates are rounded to four decimal places, or to
    five if they are annual. Call ``summary`` last, because it drops the columns that other steps
    need.

    Raises
    ------
    NetmigError
        If the frame has no estimate.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.with_ci(counts="census").total(by="region").summary().head(2)
      region  start   end ages  population_end  net_migration  ci_low  ci_high
    0      A   1930  1935   5+         2088093         -33467  -95071    28138
    1      B   1930  1935   5+         1974175          16979  -44666    78623
    """
    frame = flat(frame)
    require_estimate(frame, "summary")
    shown = frame[_summary_columns(frame)].copy()
    for name in present(shown, _IN_PERSONS):
        whole = numbers(shown, name).round() + 0
        shown[name] = pd.array(whole, "Int64") if np.isnan(whole).any() else whole.astype(np.int64)
    bases = frame["rate_base"].dropna().unique() if "rate_base" in frame.columns else []
    is_annual = holds_moves(frame) or any("per year" in str(base) for base in bases)
    for name in present(shown, _RATES):
        shown[name] = numbers(shown, name).round(5 if is_annual else 4) + 0
    shown.attrs = {}
    return shown


def _summary_columns(frame: pd.DataFrame) -> list[str]:
    """Choose the keys, the estimate, its limits, and as many other useful columns as fit."""
    keys = _keys(frame)
    periods = present(frame, PERIOD)
    varying = [name for name in periods if frame[name].nunique() > 1]
    notes = [
        *(["covered"] if (numbers(frame, "covered", 1) < 1).any() else []),
        *(["mortality_inferred"] if "age_end" in frame.columns else []),
        *(["ci_level"] if (abs(numbers(frame, "ci_level", 0.95) - 0.95) > 0).any() else []),
    ]
    kept = present(frame, [*ESTIMATE_COLUMNS, *keys, *varying])
    for wanted in (["rate"], notes, _RATES[1:], periods, _IN_PERSONS[:2], ["rate_base"]):
        wider = present(frame, [*kept, *wanted])
        kept = wider if len(wider) <= MOST_COLUMNS else kept
    ages = ["age", "age_lower", "age_upper", "age_end", "ages", "method"]
    before = [name for name in keys if name not in ages]
    order = [*before, *periods, *ages, *_IN_PERSONS, *_RATES, "rate_base", *notes]
    return [name for name in present(frame, order) if name in kept]


def _keys(frame: pd.DataFrame) -> list[str]:
    """Return the columns that identify a row. In totals, these precede the dates and values."""
    names = list(frame.columns)
    after_keys = present(frame, ["start", "ages", "population_start", *_IN_PERSONS])
    first = min(map(names.index, after_keys))
    leading = [name for name in names[:first] if name not in COLUMNS or name == "native"]
    age = present(frame, ["age", "age_end", "ages"])[:1]
    keys = [*series_names(frame), *leading, *age, "age_lower", "age_upper"]
    if len(methods_in(frame)) > 1:
        _, distinct = group_rows(frame, present(frame, [*keys, *PERIOD]))
        keys += ["method"] if distinct < len(frame) else []
    return [name for name in names if name in keys and name not in marker_names(frame)]


def as_text(frame: pd.DataFrame) -> str:
    """Return pandas' text for the frame, or for its main columns if pandas would bury them."""
    return _displayed(frame, repr, "{}\n\n[{}]")


def as_html(frame: pd.DataFrame) -> str | None:
    """Return pandas' HTML for the frame, or for its main columns if pandas would bury them."""
    return _displayed(frame, pd.DataFrame._repr_html_, "{}\n<p>{}</p>")


def _displayed(frame: pd.DataFrame, render: Callable[[pd.DataFrame], Any], layout: str) -> Any:
    whole = render(pd.DataFrame(frame, copy=False))
    try:
        main = _main_columns(frame)
    except Exception:  # Such as result.isna(), whose columns no longer mean what their names say.
        return whole
    if whole is None or not main or not _buries(frame, main, whole):
        return whole
    footer = f"{len(frame)} rows x {frame.shape[1]} columns"
    if len(main) < frame.shape[1]:
        footer += f", of which {len(main)} are shown; .columns lists them all"
    with pd.option_context("display.max_columns", None, "display.show_dimensions", False):
        return layout.format(render(pd.DataFrame(frame, copy=False)[main]), footer)


def _main_columns(frame: pd.DataFrame) -> list[Any]:
    """Return the keys, the answer and the user's own columns, or none if it is not our frame."""
    if frame.columns.has_duplicates or frame.columns.nlevels > 1:
        return []
    translation = Translation(frame)
    frame, given = translation.frame(frame), {new: old for old, new in translation.inward.items()}
    own = [name for name in frame.columns if not is_reserved(name) and not _is_internal(name)]
    if "net_migration" in frame.columns:
        answer = [*_summary_columns(frame), *_RATES]
    elif "survival_ratio" in frame.columns:
        answer = [*key_names(frame), *REQUIRED, "mortality_factor"]
    else:
        answer = [name for name in frame.columns if not _is_internal(name)]
    return [given.get(name, name) for name in present(frame, [*answer, *own])]


def _is_internal(name: Any) -> bool:
    return str(name).startswith("netmig_") or name in COLUMNS and COLUMNS[name].carried


def _buries(frame: pd.DataFrame, main: list[Any], shown: str) -> bool:
    """Return whether pandas' display hides a main column, or shows internal columns before one."""
    most = pd.get_option("display.max_columns")
    if most is None:  # The user has asked to see every column.
        return False
    names = list(frame.columns)
    is_wide = len(names) > MOST_COLUMNS
    leading = names[: max(map(names.index, main))]
    if name_markers(frame) or is_wide and any(map(_is_internal, leading)):
        return True
    is_result = "net_migration" in names or "survival_ratio" in names
    hidden = (not re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", shown) for name in main)
    return is_result and "..." in shown and any(hidden)
