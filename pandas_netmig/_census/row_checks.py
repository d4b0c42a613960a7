"""Checking a population for duplicate and missing rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import AgeGroups
from pandas_netmig._census.grid import Options
from pandas_netmig._errors import Argument, Message, NetmigError, Text, joined, refusal, some, warn
from pandas_netmig._formulas.nesting import Areas
from pandas_netmig._frames.age_labels import labels_between
from pandas_netmig._frames.column_names import (
    are_code_and_label,
    has_other_measures,
    is_not_a_count_label,
    roles_in_words,
)
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    coded,
    combine,
    group_rows,
    marked_rows,
    raw_codes,
    sum_rows,
)
from pandas_netmig._frames.text import fold, is_blank, is_mapped, says_total, vocabulary, words
from pandas_netmig._frames.times import is_year, read_time
from pandas_netmig._types import Bools, Floats, Ints

_MOST_LABELS = 200
"""A column with more distinct values than this is taken for a row identifier, which has no
total."""
_MOST_PARTS = 12
"""The most labels among which a total is sought from the counts alone, without its name."""
_PARTS_OF_A_YEAR = vocabulary("month quarter mois trimestre mes monat quartal mese maand kwartaal")


def splitting_columns(frame: pd.DataFrame, cell: Ints, further: Sequence[Any]) -> list[Any]:
    """Return the columns that tell apart the rows of one cell, those with fewest values first."""
    cells, sizes = coded(cell), {}
    for name in further:
        codes, labels = raw_codes(frame[name])
        if combine([cells, (codes, len(labels))], len(frame)).count > cells.count:
            sizes[name] = len(labels)
    return sorted(sizes, key=sizes.__getitem__)


def repeated_rows(
    frame: pd.DataFrame, cell: Ints, keys: Sequence[str], further: Sequence[Any], options: Options
) -> NetmigError:
    """Build the error for rows with the same keys, with advice that counts each person once."""
    repeated = (np.bincount(cell) > 1)[cell]
    rows, cell = marked_rows(frame, [*keys, *further], repeated), cell[repeated]
    splitting = splitting_columns(rows, cell, further)
    respelled = splitting_columns(rows, cell, keys)
    fix = _advice_for_other_key(rows, keys, splitting, options.in_file)
    fix = fix or _advice_to_sum(rows, cell, keys, splitting, options.in_file)
    if not fix and options.in_file and len(splitting) == 1 and not is_named(splitting[0]):
        fix = Message("Keep its labels apart with {by}.", by=Argument("by", splitting[0]))
    if fix:
        cause = f"The column {some(splitting)} splits rows that would otherwise be duplicates"
        return refusal(cause, rows[[*keys, *splitting]], fix, kind="split_rows")
    if respelled:
        name, labels = respelled[0], rows[respelled[0]].unique()
        cause = (
            f"There are duplicate rows, because different {name} labels are read as the same value"
        )
        mapping = {"age": options.age_labels, "sex": options.sex_labels}.get(name)
        fix = Message("Give each label its own meaning, or remove the rows that repeat others.")
        if all(is_mapped(label, mapping) for label in labels) and _identify_rows(rows, [], keys):
            fix = Message('If the rows are parts of one count, pass {duplicates="sum"}.')
        return refusal(cause, rows[list(keys)], fix, kind="split_rows")
    in_file = Message(
        "Say what a column holds with {columns=}, or read one part of the file with {sheet=}, "
        "{skiprows=} or {nrows=}."
    )
    return refusal(
        "There are duplicate rows, with the same keys",
        rows[[*keys, *splitting]],
        "No named column tells them all apart, so a key column is missing or the rows are "
        "repeated. "
        + (in_file if options.in_file else "Restore the lost column, or remove the repeats."),
        "duplicate_rows",
    )


def with_where(in_file: bool, chosen: Any = ...) -> Text:
    """Return the words that point a reader's user to ``where=``, which other verbs lack."""
    return ", with " + Argument("where", chosen) if in_file else ""


def _identify_rows(rows: pd.DataFrame, parts: list[Coded], names: Sequence[Any]) -> bool:
    """Return whether the given codes and columns together identify every row."""
    return combine([*parts, group_rows(rows, names)], len(rows)).count == len(rows)


def _advice_for_other_key(
    rows: pd.DataFrame, keys: Sequence[str], splitting: list[Any], in_file: bool
) -> Message | None:
    """Return the advice for a column of measures, areas or times, which must not be summed over."""
    for name in splitting:
        labels = raw_codes(rows[name])[1].tolist()[:_MOST_LABELS]
        counts = [label for label in labels if not is_not_a_count_label(label)]
        if counts and has_other_measures(labels):
            return Message(
                "Its values {labels} are different measures. Keep the one that counts people"
                "{choice}.",
                labels=some(labels),
                choice=with_where(in_file, {name: counts[0]}),
            )
        if "region" in roles_in_words(name):
            return Message(
                "If it names the areas, pass {region}. If it holds separate nations, pass {by}.",
                region=Argument("region", ["region", name] if "region" in keys else name),
                by=Argument("by", name),
            )
        if _holds_times(name, labels):
            return Message(
                "Its values {labels} are times. Pass {time}, or keep one of them{where}.",
                labels=some(labels),
                time=Argument("time", name),
                where=with_where(in_file),
            )
    return None


def _holds_times(name: Any, labels: list[Any]) -> bool:
    """Return whether a column's name refers to time, or most of its labels are years or dates."""
    times = [read_time(label) for label in labels]
    dated = sum(isinstance(time, pd.Timestamp) or is_year(time) for time in times)
    says_time = roles_in_words(name) - {"population"} == {"time"}
    return says_time or bool(_PARTS_OF_A_YEAR & set(words(name))) or 2 * dated > len(labels)


def _advice_to_sum(
    rows: pd.DataFrame, cell: Ints, keys: Sequence[str], splitting: list[Any], in_file: bool
) -> Message | None:
    """Return the advice to sum, if named columns of categories tell apart all rows of each cell."""
    # A row number or another count differs in every row, so it does not explain the duplicates.
    most = max(len(rows) // 2, np.bincount(cell).max())
    named = [name for name in splitting if is_named(name) and rows[name].nunique() <= most]
    if not named or not _identify_rows(rows, [coded(cell)], named):
        return None
    lacking = [Argument(role) for role in ("region", "sex", "age", "time") if role not in keys]
    roles = " If it is a key under another name, name it in " + joined(lacking, " or ") + "."
    return Message(
        'If its values {labels} are parts of the population, pass {duplicates="sum"} to add them '
        "up. For scenarios, or if nobody changes groups, {by} keeps them apart. If they are "
        "different measures, keep the one that counts people{choice}.{roles}",
        labels=some(rows[named[0]].unique()),
        by=Argument("by", named[0]),
        choice=with_where(in_file),
        roles=roles if lacking else "",
    )


def is_named(name: Any) -> bool:
    """Return whether a column has a real header, and not a placeholder made from its position."""
    return not is_blank(name) and words(name) not in ([], ["column"], ["unnamed"])


def without_suppressed(values: list[Floats], cell: Ints, suppressed: str) -> list[Floats]:
    """Skip empty counts in sums that also have known counts, or else warn that they stay NaN."""
    empty = np.isnan(values[0])
    empty &= np.bincount(cell, ~empty)[cell] > 0
    if not empty.any():
        return values
    found = Message(
        "Empty or suppressed cells, {cells:,} in all, are in {sums:,} of the sums",
        cells=int(empty.sum()),
        sums=len(np.unique(cell[empty])),
    )
    if suppressed == "skip":
        warn("suppressed_skipped", found + ". They were left out, so those sums may be too low.")
        return [np.where(empty, 0, column) for column in values]
    fix = Message(', which stay NaN. To sum the known counts, pass {suppressed="skip"}.')
    warn("suppressed_in_sums", found + fix)
    return values


def counted_once(frame: pd.DataFrame, cell: Ints, counts: Floats, names: Sequence[Any]) -> Bools:
    """Mark the rows to keep, dropping the parts wherever a column also has their total."""
    kept = np.ones(len(frame), dtype=bool)
    for name in names:
        codes, labels = raw_codes(frame[name])
        others = [
            other for other in names if other != name and not are_code_and_label(frame, other, name)
        ]
        groups = combine([coded(cell), group_rows(frame, others)], len(frame))
        known = np.where(kept, np.nan_to_num(counts), 0)
        total = _total_among(labels, codes, groups, known)
        if total is None:
            continue
        parts = kept & (codes != total) & any_rows(kept & (codes == total), groups)[groups.codes]
        if parts.any():
            kept &= ~parts
            warn(
                "parts_left_out",
                f"In {name!r}, {str(labels[total])!r} was kept and its parts were left out: "
                f"{some(labels.delete(total))} ({known[parts].sum():,.0f} people). "
                + Message(
                    "To keep them apart, if nobody changes groups, pass {by}.",
                    by=Argument("by", name),
                ),
                about=name,
                removed=known[parts].sum(),
            )
    return kept


def _total_among(labels: pd.Index, codes: Ints, groups: Coded, counts: Floats) -> int | None:
    """Return the position of the label that is the total of the others, if there is one.

    A total is named as one and is at least half as large as any label, or is the sum of the others.
    """
    if not 1 < len(labels) <= _MOST_LABELS:
        return None
    sizes = sum_rows(counts, Coded(codes, len(labels)))
    named = [i for i, label in enumerate(labels) if says_total(label) or fold(label) in ("t", "_t")]
    if named and sizes[best := max(named, key=sizes.__getitem__)] >= sizes.max() / 2:
        return best
    if not 2 < len(labels) <= _MOST_PARTS:
        return None
    cells = sum_rows(counts, Coded(groups.codes * len(labels) + codes, groups.count * len(labels)))
    parts, largest = Areas(cells.reshape(-1, len(labels)).T), int(sizes.argmax())
    others = np.delete(np.arange(len(labels)), largest)
    return largest if parts.holds(parts.counts[largest], others, len(labels)) else None


def refuse_measures(frame: pd.DataFrame, names: Sequence[Any], in_file: bool) -> None:
    """Refuse to sum over a column that mixes rates or shares with counts."""
    for name in names:
        labels = raw_codes(frame[name])[1].tolist()[:_MOST_LABELS]
        if has_other_measures(labels):
            advice = _advice_for_other_key(frame, [], [name], in_file)
            fix = advice or "Its values are different measures."
            raise NetmigError(f"The counts cannot be summed over {name!r}. " + fix)


def cell_keys(keys: pd.DataFrame, time: Any, edges: np.ndarray, marked: Bools) -> pd.DataFrame:
    """Return the keys of the marked cells of one census."""
    series, group = np.nonzero(marked)
    labels = labels_between(edges).tolist()
    cases = keys.iloc[series].reset_index(drop=True)
    return cases.assign(age=pd.Categorical.from_codes(group, labels).astype(object), time=time)


def absent_rows(
    keys: pd.DataFrame, censuses: dict[Any, AgeGroups], missing: str
) -> list[NetmigError]:
    """Return errors for regions that a census lacks and for missing rows, as ``missing`` asks."""
    if all(groups.seen.all() for groups in censuses.values()):
        return []
    regions = group_rows(keys, [name for name in keys.columns if name == "region"])
    lost, cells = [], []
    for time, groups in censuses.items():
        gone = ~any_rows(groups.seen.any(axis=1), regions)[regions.codes]
        if gone.any() and "region" in keys.columns:
            lost.append(keys.loc[gone, ["region"]].drop_duplicates().assign(time=time))
        if missing == "raise" and "birthplace" not in keys.columns:
            cells.append(cell_keys(keys, time, groups.edges, ~groups.seen & ~gone[:, None]))
    problems = []
    if lost and missing != "nan":
        cause = (
            "Some regions are in one census only, or are missing from a census. There are no "
            "rows for"
        )
        fix = Message(
            "Check the spelling, use {harmonize_regions()} for boundary changes, or pass "
            '{prepare(missing="nan")}.'
        )
        problems.append(refusal(cause, pd.concat(lost), fix, kind="absent_region"))
    if cells := [absent for absent in cells if len(absent)]:
        fix = Message(
            'Add them, or pass {prepare(missing="zero")} if nobody is there, or '
            '{missing="nan"} if the counts are not known.'
        )
        problems.append(refusal("Rows are absent for", pd.concat(cells), fix, kind="absent_rows"))
    return problems
