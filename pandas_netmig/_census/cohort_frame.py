"""From cohorts as arrays to the long cohort frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_netmig._census.align import BIRTHS, Cohorts, Period
from pandas_netmig._census.panel import Panel
from pandas_netmig._errors import Argument, NetmigError, some
from pandas_netmig._formulas.arithmetic import AGE_PLACES
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.columns import is_reserved
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import INTERNATIONAL, label_codes, label_column, set_aside
from pandas_netmig._types import Floats

Columns = Mapping[str, Any]
"""Further columns of one period: labels, whole columns, or arrays that broadcast to series by
cohort. None gives no column, and keeps a user's column from taking the name."""


def cohort_frame(
    panel: Panel, blocks: Sequence[Cohorts], extras: Sequence[Columns] | None = None
) -> pd.DataFrame:
    """Lay the periods out one after another, with a row for each series and cohort."""
    periods = [block.period for block in blocks]
    ages = {"age_start": _start_ages, "age_end": _end_ages}
    texts = {name: _in_order([label(p) for p in periods]) for name, label in ages.items()}
    frames = []
    for block, extra in zip(blocks, extras or [{}] * len(blocks), strict=True):
        series, cohorts = shape = block.end.shape
        columns = _repeated(block.keys, cohorts) | _times(
            block.period.start, block.period.end, block.end.size
        )
        for name, label in ages.items():
            codes = np.array([texts[name].index(text) for _, text in label(block.period)], np.int16)
            columns[name] = label_codes(np.tile(codes, series), texts[name], ordered=True)
        counts = {
            "population_start": block.start,
            "population_end": block.end,
            INTERNATIONAL: block.international,
            "population_start_se": block.start_se,
            "population_end_se": block.end_se,
        }
        for name, values in (counts | dict(extra)).items():
            columns[name] = None if values is None else _column(values, shape)
        frames.append(pd.DataFrame(_with_carried(columns, panel, cohorts), copy=False))
    return _stack(frames, panel)


def total_frame(
    panel: Panel, periods: Sequence[tuple[Any, Any]], extras: Sequence[Columns]
) -> pd.DataFrame:
    """Lay out estimates that have no ages, with a row for each series and period."""
    frames, series = [], len(panel.keys)
    for (start, end), extra in zip(periods, extras, strict=True):
        columns = _repeated(panel.keys, 1) | _times(start, end, series)
        for name, values in extra.items():
            columns[name] = _column(
                values if isinstance(values, str) else values.ravel(), (series,)
            )
        frames.append(pd.DataFrame(_with_carried(columns, panel, 1)))
    return _stack(frames, panel)


def estimate_columns(method: str, end: Floats, net: Floats) -> dict[str, Any]:
    """The columns of an estimate that does not come from survival ratios."""
    return {"method": method, "expected": end - net, "net_migration": net}


def _column(values: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(values, str):
        return label_column(values, int(np.prod(shape)))
    if isinstance(values, ExtensionArray):
        return values
    return values.ravel() if values.shape == shape else np.broadcast_to(values, shape).flatten()


def _stack(frames: Sequence[pd.DataFrame], panel: Panel) -> pd.DataFrame:
    frame = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    return write_record(frame, by=list(panel.by))


def _with_carried(columns: dict[str, Any], panel: Panel, times: int) -> dict[str, Any]:
    """Add the user's further columns, renaming any that would be taken for ours."""
    if taken := [name for name in panel.by if is_reserved(name)]:
        raise NetmigError(
            Argument("by") + f" names {some(taken)}, which results use for their own. Rename it."
        )
    clashing = [name for name in panel.carried.columns if name in columns or is_reserved(name)]
    made = {name: values for name, values in columns.items() if values is not None}
    return made | _repeated(set_aside(panel.further, clashing), times)


def _repeated(frame: pd.DataFrame, times: int) -> dict[str, Any]:
    return {name: column.array.repeat(times) for name, column in frame.items()}


def _times(start: Any, end: Any, rows: int) -> dict[str, Any]:
    return {
        name: np.asarray(pd.Index([time])).repeat(rows)
        for name, time in (("start", start), ("end", end))
    }


Label = tuple[tuple[float, float], str]


def _end_ages(period: Period) -> list[Label]:
    return [(bounds, age_label(*bounds)) for bounds in period.bounds]


def _start_ages(period: Period) -> list[Label]:
    moved = [
        (round(a - period.years, AGE_PLACES), round(b - period.years, AGE_PLACES))
        for a, b in period.bounds
    ]
    born = [((-1.0, 0.0), BIRTHS)] * period.births
    return born + [(bounds, age_label(*bounds)) for bounds in moved[period.births :]]


def _in_order(labels: Sequence[Sequence[Label]]) -> tuple[str, ...]:
    ordered = sorted(label for period in labels for label in period)
    return tuple(dict.fromkeys(text for _, text in ordered))
