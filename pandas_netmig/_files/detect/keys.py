"""Deciding which columns are keys, and which lines are data and not totals, headings or notes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, warn
from pandas_netmig._files.cells import (
    HEAD,
    blanks_in,
    clean,
    has_number,
    map_cells,
    mark_cells,
    non_empty,
)
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import shows_across
from pandas_netmig._files.layout import Request, names_column
from pandas_netmig._frames.age_labels import is_age_group, read_age
from pandas_netmig._frames.column_names import (
    KEY_ROLES,
    are_code_and_label,
    has_other_measures,
    is_not_a_count_label,
    likely_column,
    role_of,
    roles_in_words,
)
from pandas_netmig._frames.groups import as_names, group_rows, raw_codes
from pandas_netmig._frames.key_labels import is_sex, one_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold, is_mapped, mentions_total, says_total
from pandas_netmig._frames.times import is_year, read_time, year_and_month
from pandas_netmig._types import Bools

Roles = dict[int, str]
_FITTING_SHARE = 0.7
"""The share of a column's labels that must fit a role; totals and notes are the rest."""
_MANY_AREAS = 8
"""A column with this many names is more likely to hold places than races or measures."""
_EVENT_KEYS = ("start", "end", "age_start", "age_end")

_LONGEST_LABEL = 60
"""The most characters in a label. A longer cell that stands alone is a note."""
_MERGED_BLANKS = 0.4
"""The share of blank cells from which a column is taken to have merged cells.

Merging over two or more rows leaves at least half blank, and the margin allows for stray rows.
"""
_NOTE = re.compile(
    r"^(\(?[*†‡]|\(?\w\)|\[\w\]|\d\d? ?[-.)] \D+ \w+ \w|[_-]{3}|©|https?:)|:$|\w: "
    r"|^(sources?|notes?|footnotes?|fuentes?|notas?|fontes?|quelle|bron|注|资料来源|資料|자료)\b"
)


class Lines(NamedTuple):
    """Boolean masks over the rows of a table's body."""

    counted: Bools
    """The rows of data that have a number."""
    uncounted: Bools
    """The rows of data whose counts are all empty or missing."""
    stray: Bools
    """The rows that have a number in a column of counts, but are not data."""


def with_stated_keys(table: Table, request: Request) -> Request:
    """Return the request with the user's key columns entered in ``columns`` by position.

    This happens before any guess. If two headers differ only by case, a name refers to the header
    that it spells exactly.
    """
    names = {j: table.name(j) or f"column {j}" for j in table.body.columns}
    entries: dict[Any, Any] = {}
    for key, meaning in request.columns.items():
        alike = [j for j in names if names_column(key, j, table.path(j))]
        meant = [j for j in alike if names[j] == key] or alike
        is_placed = meant and (meant != alike or meaning in KEY_ROLES)
        entries = dict.fromkeys(meant if is_placed else [key], meaning) | entries
    request = replace(request, columns=entries)
    free = [j for j in names if table.entry(j, request) is ...]
    for role, given in request.named.items():
        for name in as_names(given) if role != "population" else []:
            alike = [j for j in free if fold(names[j]) == fold(name)]
            meant = [j for j in alike if names[j] == name] or alike
            entries = entries | {j: role for j in meant if not _is_label(table, j, role, name)}
    return replace(request, columns=entries)


def _is_label(table: Table, column: int, role: str, name: Any) -> bool:
    """Return whether an argument is a label, although it matches a column's header.

    For example, ``sex="total"`` does not make a column of counts headed "Total" the sex column.
    """
    if role == "sex" and _heads_counts(table, column):
        return True
    are_codes = all(len(str(clean(cell))) == 1 for cell in table.sample(column))
    return is_year(name) or is_sex(name) and table.is_numeric(column) and not are_codes


def _heads_counts(table: Table, column: int) -> bool:
    """Return whether a numeric column's name stands above a label, as "Sex" does above "Male"."""
    lowest = table.header[-1][column] if table.header else None
    return lowest not in (table.name(column), None) and table.is_numeric(column)


def named_keys(table: Table, request: Request) -> Roles:
    """Return the roles given by the request or the header. Columns may share a role."""
    roles: Roles = {}
    for j in table.body.columns:
        entry = table.entry(j, request)
        if entry is not ...:
            if isinstance(entry, str) and entry in [*KEY_ROLES, "population_se"]:
                roles[j] = entry
        elif not _heads_counts(table, j) and (role := _by_name(table, j, request)):
            roles[j] = role
    return roles


def _by_name(table: Table, column: int, request: Request) -> str | None:
    """Return the role that a column's name gives it, or None."""
    name = table.name(column)
    if fold(name) in map(fold, request.by):
        return name if name in KEY_ROLES else "by"
    if request.kind != "population" and fold(name) in _EVENT_KEYS:
        return fold(name)
    role = role_of(name) or ("age" if name == "x" and request.kind == "life_table" else None)
    if role is None or role == "population":
        return None
    # A name may describe its header row and not its column, as in "Year | 2010 | 2020".
    row = next(row for row in reversed(table.header) if row[column] == name)
    cells = table.sample(column)
    if cells and not _fits_role(cells, role) and shows_across(row, column, role):
        return None
    has_counts_too = role == "region" and row is not table.header[-1] and not cells
    return None if has_counts_too else role


def _fits_role(cells: Sequence[Any], role: str) -> bool:
    """Return whether most distinct cells are labels of a role, or numeric codes."""
    distinct = set(cells)
    fitting = sum(reads_as(role, cell) or is_number(cell) for cell in distinct)
    return fitting >= _FITTING_SHARE * len(distinct)


def reads_as(role: str, cell: Any) -> bool:
    """Return whether a cell can be a label of a role, as "0-4" can be an age."""
    if role == "time":
        is_a_count = is_number(cell) and not is_year(cell) and not year_and_month(cell)
        return not is_a_count and read_time(cell) is not None
    if role == "sex":
        return is_sex(cell)
    return read_age(cell) is not None if role == "age" else True


def labels_in(column: pd.Series) -> list[Any]:
    """Return the first distinct labels of a column."""
    return non_empty([clean(cell) for cell in raw_codes(column)[1][:HEAD].tolist()])


def role_by_content(cells: Sequence[Any], name: Any = None) -> str | None:
    """Return the role that a column's labels reveal, such as sex for "M" and "F", or None."""
    hinted = roles_in_words(name or "")
    times, sexes, ages = (_cells_fitting_role(cells, role) for role in ("time", "sex", "age"))
    is_dated = all(is_year(cell) or isinstance(read_time(cell), pd.Timestamp) for cell in times)
    if times and (is_dated or "time" in hinted):
        return "time"
    if len(cells) < 2:
        return None
    if any(one_sex(cell) or fold(cell) in ("f", "m") for cell in sexes):
        return "sex"
    if any(map(is_age_group, ages)) and ("age" in hinted or not all(map(is_number, cells))):
        return "age"
    return None


def _cells_fitting_role(cells: Sequence[Any], role: str) -> list[Any]:
    """Return the cells that can be labels of a role, or an empty list if too few can."""
    fitting = [cell for cell in cells if reads_as(role, cell)]
    return fitting if len(fitting) >= _FITTING_SHARE * len(cells) else []


def with_roles_from_labels(
    table: Table, roles: Roles, further: Sequence[int], across: set[str]
) -> Roles:
    """Return ``roles`` plus the roles that the labels of the ``further`` columns reveal."""
    roles, labels = dict(roles), {j: labels_in(table.body[j]) for j in further}
    stubs: list[int] = []
    # Try columns of labels before columns of codes, since labels are better evidence.
    for j in sorted(further, key=lambda j: is_not_a_count_label(table.name(j))):
        role = role_by_content(labels[j], table.name(j))
        if role is None and table.name(j) is None and not any(map(is_number, labels[j])):
            stubs += [j] if labels[j] else []
        elif role is not None and role not in {*roles.values(), *across}:
            roles[j] = role
    # Among adjacent columns of names with no header, the region has many labels and no "All".
    if stubs and "region" not in {*roles.values(), *across}:
        ranks = {
            j: (len(labels[j]) >= _MANY_AREAS, not any(map(says_total, labels[j])), len(labels[j]))
            for i, j in enumerate(stubs)
            if j == stubs[0] + i
        }
        roles[max(ranks, key=ranks.__getitem__)] = "region"
    return roles


def one_column_per_role(
    table: Table, roles: Roles, request: Request, names: dict[int, Any]
) -> Roles:
    """Choose among the columns that claim the same role, preferring those that the user named."""
    kept: Roles = {}
    for role in set(roles.values()):
        columns = [j for j in roles if roles[j] == role]
        chosen = [j for j in columns if table.entry(j, request) == role]
        if role != "region":  # A code may not mean what it seems to: "1" for "under 1".
            columns = [j for j in columns if not is_not_a_count_label(table.name(j))] or columns
        if role == "time":
            columns = [j for j in columns if _fits_role(table.sample(j), role)] or columns
        if not chosen and len(columns) > 1 and role != "by":
            body = table.with_numbers
            candidates = pd.DataFrame({names[j]: map_cells(body[j], clean) for j in columns})
            best = likely_column(candidates, role, list(candidates.columns))
            chosen = [j for j in columns if names[j] == best] or columns[:1]
        kept |= dict.fromkeys(chosen or columns, role)
    return dict(sorted(kept.items()))


def region_among(table: Table, keys: Sequence[int], further: Sequence[int]) -> int | None:
    """Guess the region column of a table that has none, and warn of the guess.

    The guess is made only if the keys leave duplicate rows. The column must have a name that hints
    at a region, or labels that look like place names.
    """
    body = table.body
    if not further or group_rows(body, keys).count == len(body):
        return None
    ranked = []
    for j in further:
        labels = labels_in(body[j])
        hinted = "region" in roles_in_words(table.name(j))
        coded = any(are_code_and_label(body, j, other) for other in further if other != j)
        named = not all(map(is_number, labels))
        like_places = (coded or len(labels) >= _MANY_AREAS) and not has_other_measures(labels)
        if len(labels) > 1 and (hinted or (named and like_places)):
            has_digits = any(char.isdigit() for label in labels for char in str(label))
            ranked.append((hinted, group_rows(body, [j]).count, not has_digits, -j))
    if not ranked:
        return None
    best = -max(ranked)[-1]
    text = f"The column {table.name(best)!r} is taken as the region. "
    warn("region_guessed", text + Message("If that is wrong, pass {region=} or {by=}."))
    return best


def classify_lines(body: pd.DataFrame, keys: Roles, counts: list[int], request: Request) -> Lines:
    """Separate the rows of data from the rest.

    A row with no number is data if its keys are valid.
    """
    counted = has_number(body, counts)
    uncounted, stray = np.zeros((2, len(body)), dtype=bool)
    calculations = _side_calculations(body, keys)
    ends_well = not _has_invalid_label(body.iloc[-1:].astype(object), keys, request).any()
    if counted.all() and ends_well and not calculations.any():
        return Lines(counted, uncounted, stray)
    # Numbers after the first break in the table belong to a footer, unless the table resumes.
    sound = counted & ~_has_invalid_label(body, keys, request) & ~calculations
    last = np.flatnonzero(sound)[-1] if sound.any() else len(body)
    rest = np.flatnonzero(~counted)
    rows = body.iloc[rest]
    written = np.any([~blanks_in(rows[j]) for j in counts], axis=0)
    has_remark = _any_cell(rows, counts, lambda cell: len(str(cell)) > _LONGEST_LABEL / 2)
    uncounted[rest] = _has_keys(rows, keys, written, request) & ~has_remark
    is_note = _any_cell(body, sorted(keys)[:1], _is_note)
    breaks = np.flatnonzero(~counted & ~uncounted | calculations | counted & is_note)
    if len(breaks := breaks[breaks > last]) and len(body) != request.nrows:
        stray[breaks[0] :] = counted[breaks[0] :]
        counted[breaks[0] :] = uncounted[breaks[0] :] = False
    return Lines(counted, uncounted, stray)


def _side_calculations(body: pd.DataFrame, keys: Roles) -> Bools:
    """Mark the side calculations below a table that has three or more keys.

    They start at a line such as ``Check | | | 1234``, whose first key has a new label. From there
    to the end, all other keys are blank.
    """
    if len(keys) < 3 or not all(blanks_in(body[j].tail(1)).all() for j in list(keys)[1:]):
        return np.zeros(len(body), dtype=bool)
    first, *others = (body[j] for j in keys)
    is_last = np.logical_and.accumulate(np.all(list(map(blanks_in, others)), axis=0)[::-1])[::-1]
    is_known = first.isin(first[~is_last]).to_numpy() | mark_cells(first, mentions_total)
    return np.logical_or.accumulate(is_last & ~is_known & ~blanks_in(first))


def _has_invalid_label(body: pd.DataFrame, keys: Roles, request: Request) -> Bools:
    """Mark the rows with a label that is impossible for its key, such as the age "Source"."""
    foreign = np.zeros(len(body), dtype=bool)
    for j, role in keys.items():
        if role in ("age", "sex", "time"):
            foreign |= ~mark_cells(body[j], _label_test(role, request)) & ~blanks_in(body[j])
        else:
            foreign |= mark_cells(body[j], lambda cell: str(cell).rstrip().endswith(":"))
    return foreign


def _label_test(role: str, request: Request) -> Any:
    """Return the test for a role's labels.

    Numeric codes and labels that the user maps always pass.
    """
    mapping = request.labels_for(role)
    return lambda cell: is_number(cell) or reads_as(role, cell) or is_mapped(cell, mapping)


def _has_keys(rows: pd.DataFrame, keys: Roles, written: Bools, request: Request) -> Bools:
    """Mark the rows that are data although they have no numbers, such as ``85+ | .. | ..``."""
    if not keys:
        return np.zeros(len(rows), dtype=bool)
    # Merged cells may leave the outer keys blank, but the innermost key always has a label.
    inner = max(keys)
    sound = ~blanks_in(rows[inner]) & ~_has_invalid_label(rows, keys, request)
    if keys[inner] == "age" or len(keys) > 1:
        return sound
    return sound & (written | ~mark_cells(rows[inner], _is_note))


def _is_note(cell: Any) -> bool:
    """Return whether a cell reads as a footnote or a source, such as "* Provisional"."""
    return len(str(cell)) > _LONGEST_LABEL or bool(_NOTE.search(str(cell).strip().lower()))


def _any_cell(body: pd.DataFrame, columns: Sequence[int], test: Callable[[Any], object]) -> Bools:
    """Mark the rows in which a cell of any of the given columns passes a test."""
    marks = [mark_cells(body[j], test) for j in columns]
    return np.any(marks, axis=0) if marks else np.zeros(len(body), dtype=bool)


def totals_and_merges(
    body: pd.DataFrame, keys: Roles, further: list[int]
) -> tuple[Bools, set[int]]:
    """Return a mask of the lines of totals, and the set of columns that have merged cells.

    Both leave keys blank. A blank means "all" in ``Total | | 950``, but "as above" in a merged
    column, as in ``North | 0-4 | 10 / | 5-9 | 12``.
    """
    blank = {j: marks for j in keys if (marks := blanks_in(body[j])).any() and not marks.all()}
    outer = [j for j in further if j < max(keys, default=0) and body[j].dtype.kind not in "iuf"]
    totals = np.zeros(len(body), dtype=bool)
    if blank:
        some_blank = np.any(list(blank.values()), axis=0)
        sparse = [j for j in further if blanks_in(body[j]).mean() > _MERGED_BLANKS]
        totals = some_blank & _any_cell(body, sparse, says_total)
        totals |= np.all([blanks_in(body[j]) for j in [*keys, *further]], axis=0)
    merged = set()
    for j in [*blank, *outer]:
        marks = blanks_in(body[j])[~totals]
        is_outer = j < max(keys) or keys.get(j) not in ("age", "sex")
        if len(marks) and is_outer and marks.mean() >= _MERGED_BLANKS and not marks[0]:
            merged.add(j)
    if bare := [blank[j] for j in blank if j not in merged]:
        says = _any_cell(body, [*keys, *further], mentions_total)
        opens_group = [~blank[j] for j in blank if j in merged]
        totals |= np.any(bare, axis=0) & np.any([says, *opens_group], axis=0)
    return totals, merged
