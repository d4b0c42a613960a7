"""Showing a result so that pandas' dots never stand where its answer is."""

import re

import pandas as pd

from pandas_netmig._frames.values import present
from pandas_netmig._outputs.summary import ANSWER, readers_columns


def as_text(frame: pd.DataFrame) -> str:
    """The frame as pandas prints it, or if that hides the answer, its reader's columns."""
    whole = repr(frame)
    if not _hides_answer(frame, whole):
        return whole
    shown = frame[readers_columns(frame)]
    with pd.option_context("display.max_columns", None, "display.show_dimensions", False):
        return f"{shown!r}\n\n[{_note(frame, shown)}]"


def as_html(frame: pd.DataFrame) -> str | None:
    """The same for a notebook."""
    whole = frame._repr_html_()
    if whole is None or not _hides_answer(frame, whole):
        return whole
    shown = frame[readers_columns(frame)]
    with pd.option_context("display.max_columns", None, "display.show_dimensions", False):
        return f"{shown._repr_html_()}\n<p>{_note(frame, shown)}</p>"


def _hides_answer(frame: pd.DataFrame, shown: str) -> bool:
    if (
        "net_migration" not in frame.columns
        or frame.columns.has_duplicates
        or frame.columns.nlevels > 1
    ):
        return False
    answer = present(frame, [*ANSWER, "rate", "rate_low", "rate_high"])
    return not all(re.search(rf"\b{name}\b", shown) for name in answer)


def _note(frame: pd.DataFrame, shown: pd.DataFrame) -> str:
    size = f"{len(frame)} rows x {frame.shape[1]} columns"
    is_cut = shown.shape[1] < frame.shape[1]
    return size + f", of which {shown.shape[1]} are shown; .columns lists them all" * is_cut
