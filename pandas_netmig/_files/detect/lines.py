"""Which lines are data, and which are totals, headings or notes."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._files.cells import blanks_in, marked, numbers_in
from pandas_netmig._files.detect.keys import reads_as
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import is_mapped, mentions_total, says_total
from pandas_netmig._types import Bools

LONGEST_LABEL = 60
"""Characters. A longer cell that stands alone is a note."""
MERGED_BLANKS = 0.4
"""Cells merged over two rows or more leave half of a column blank, less its stray rows."""
_NOTE = re.compile(
    r"^(\(?[*†‡]|\(?\w\)|\[\w\]|\d\d? ?[-.)] \D+ \w+ \w|[_-]{3}|©|https?:)|:$|\w: "
    r"|^(sources?|notes?|footnotes?|fuentes?|notas?|fontes?|quelle|bron|注|资料来源|資料|자료)\b"
)


class Lines(NamedTuple):
    """Marks on a body's rows."""

    counted: Bools
    """Data with a number."""
    uncounted: Bools
    """Data whose counts are all empty or missing."""
    stray: Bools
    """A number among the counts, in a line that is no data."""


def is_note(cell: Any) -> bool:
    """Whether a cell reads as a footnote or a source."""
    return len(str(cell)) > LONGEST_LABEL or bool(_NOTE.search(str(cell).strip().lower()))


def sort_lines(
    body: pd.DataFrame, keys: dict[int, str], counts: list[int], request: Request
) -> Lines:
    """Tell data from the rest. A row without a number is data if its keys are sound."""
    counted = np.logical_or.reduce([numbers_in(body[j]) for j in counts])
    uncounted, stray = np.zeros((2, len(body)), dtype=bool)
    ends_well = not _looks_foreign(body.iloc[-1:].astype(object), keys, request).any()
    if counted.all() and ends_well:
        return Lines(counted, uncounted, stray)
    # From the first line after the table on, numbers are a footer's, unless the table resumes.
    sound = counted & ~_looks_foreign(body, keys, request)
    last = np.flatnonzero(sound)[-1] if sound.any() else len(body)
    rest = np.flatnonzero(~counted)
    rows = body.iloc[rest]
    written = np.logical_or.reduce([~blanks_in(rows[j]) for j in counts])
    is_data = _has_keys(rows, keys, written, request)
    is_data &= ~np.logical_or.reduce(
        [marked(rows[j], lambda cell: len(str(cell)) > LONGEST_LABEL / 2) for j in counts]
    )
    uncounted[rest] = is_data
    breaks = np.flatnonzero(~counted & ~uncounted | counted & _first_is_note(body, keys))
    if len(breaks := breaks[breaks > last]):
        stray[breaks[0] :] = counted[breaks[0] :]
        counted[breaks[0] :] = uncounted[breaks[0] :] = False
    return Lines(counted, uncounted, stray)


def _reads(role: str, request: Request) -> Any:
    """The test of a key's labels. Codes may mean anything, and so may labels that the user maps."""
    mapping = getattr(request.options, f"{role}_labels", None)
    return lambda cell: is_number(cell) or reads_as(role, cell) or is_mapped(cell, mapping)


def _first_is_note(body: pd.DataFrame, keys: dict[int, str]) -> Bools:
    return marked(body[min(keys)], is_note) if keys else np.zeros(len(body), dtype=bool)


def _looks_foreign(body: pd.DataFrame, keys: dict[int, str], request: Request) -> Bools:
    """Mark the rows with a label that its key cannot have."""
    foreign = np.zeros(len(body), dtype=bool)
    for j, role in keys.items():
        if role in ("age", "sex", "time"):
            foreign |= ~marked(body[j], _reads(role, request)) & ~blanks_in(body[j])
        else:
            foreign |= marked(body[j], lambda cell: str(cell).rstrip().endswith(":"))
    return foreign


def _has_keys(rows: pd.DataFrame, keys: dict[int, str], written: Bools, request: Request) -> Bools:
    """Mark the rows without numbers that are data all the same."""
    if not keys:
        return np.zeros(len(rows), dtype=bool)
    # The labels of the outer keys may be merged, but that of the innermost is there.
    inner = max(keys)
    ages = [j for j, role in keys.items() if role == "age"]
    sound = ~blanks_in(rows[inner]) & ~_looks_foreign(rows, keys, request)
    if inner in ages or len(keys) > 1:
        return sound
    return sound & (written | ~marked(rows[inner], is_note))


def totals_and_merges(
    body: pd.DataFrame, keys: dict[int, str], further: list[int]
) -> tuple[Bools, set[int]]:
    """Among rows of data, those that sum others and leave keys empty; and the merged columns."""
    blank = {j: marks for j in keys if (marks := blanks_in(body[j])).any() and not marks.all()}
    outer = [j for j in further if j < max(keys, default=0) and body[j].dtype.kind not in "iuf"]
    totals = np.zeros(len(body), dtype=bool)
    if blank:
        some_blank = np.any(list(blank.values()), axis=0)
        noted = [
            marked(body[j], says_total) & (blanks_in(body[j]).mean() > MERGED_BLANKS)
            for j in further
        ]
        totals = some_blank & np.any([totals, *noted], axis=0)
        totals |= np.all([blanks_in(body[j]) for j in [*keys, *further]], axis=0)
    merged = set()
    for j in [*blank, *outer]:
        marks = blanks_in(body[j])[~totals]
        is_outer = j < max(keys) or keys.get(j) not in ("age", "sex")
        if len(marks) and is_outer and marks.mean() >= MERGED_BLANKS and not marks[0]:
            merged.add(j)
    if bare := [blank[j] for j in blank if j not in merged]:
        says = [marked(body[j], mentions_total) for j in blank.keys() | keys.keys()]
        opens_group = [~blank[j] for j in blank if j in merged]
        totals |= np.any(bare, axis=0) & np.any([*says, *opens_group], axis=0)
    return totals, merged
