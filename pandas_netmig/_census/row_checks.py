"""Rows of a population that are repeated or absent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import Groups
from pandas_netmig._errors import Argument, Message, NetmigError, joined, refusal, some, warn
from pandas_netmig._formulas.nesting import Areas
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.column_names import (
    go_together,
    has_other_measures,
    names_no_count,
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
from pandas_netmig._frames.text import fold, says_total
from pandas_netmig._types import Bools, Floats, Ints

_MOST_LABELS = 200
"""A column with more values numbers its rows, and has no total among them."""
_MOST_PARTS = 12
"""The most values among which a total is sought that is not called one."""


def splitting_columns(frame: pd.DataFrame, cell: Ints, further: Sequence[Any]) -> list[Any]:
    """The columns that tell rows of one cell apart, those with the fewest values first."""
    cells, sizes = coded(cell), {}
    for name in further:
        codes, labels = raw_codes(frame[name])
        if combine([cells, (codes, len(labels))], len(frame))[1] > cells[1]:
            sizes[name] = len(labels)
    return sorted(sizes, key=sizes.__getitem__)


def repeated_rows(
    frame: pd.DataFrame, cell: Ints, keys: Sequence[str], further: Sequence[Any], in_file: bool
) -> NetmigError:
    """The refusal of rows with the same keys, with advice that keeps everybody."""
    repeated = (np.bincount(cell) > 1)[cell]
    rows = marked_rows(frame, [*keys, *further], repeated)
    splitting = splitting_columns(rows, cell[repeated], further) if further else []
    if not splitting:
        fix = Message(
            'Remove the duplicates, or if they are parts of one count, pass {duplicates="sum"}.'
        )
        return refusal("There are duplicate rows, with the same keys", rows[list(keys)], fix)
    cause = f"The column {some(splitting)} splits rows that would otherwise be duplicates"
    return refusal(cause, rows[[*keys, *splitting]], _advice(rows, keys, splitting, in_file))


def _advice(
    rows: pd.DataFrame, keys: Sequence[str], splitting: list[Any], in_file: bool
) -> Message:
    name = splitting[0]
    labels = raw_codes(rows[name])[1].tolist()[:_MOST_LABELS]
    counts = [label for label in labels if not names_no_count(label)]
    if counts and has_other_measures(labels):
        choice = Message(
            ", with {where}" if in_file else "", where=Argument("where", {name: counts[0]})
        )
        return (
            f"Its values {some(labels)} are different measures. Keep the one that counts people"
            + choice
            + "."
        )
    places = [one for one in splitting if "region" in roles_in_words(one)]
    if places:
        both = [places[0], "region"] if "region" in keys else places[0]
        return Message(
            "If it names the areas, pass {region}. If it holds separate nations, {by}.",
            region=Argument("region", both),
            by=Argument("by", name),
        )
    lacking = [Argument(role) for role in ("region", "sex", "age", "time") if role not in keys]
    roles = " If it is a key under another name, name it in " + joined(lacking, " or ") + "."
    return Message(
        'If its values {labels} are parts of the population, pass {duplicates="sum"} to add them '
        "up, or {by} to keep them apart. If they are different measures, keep the one that counts "
        "people{choice}.{roles}",
        labels=some(labels),
        by=Argument("by", name),
        choice=Message(", with {where=}" if in_file else ""),
        roles=roles if lacking else "",
    )


def counted_once(frame: pd.DataFrame, cell: Ints, counts: Floats, names: Sequence[Any]) -> Bools:
    """Mark the rows that remain where a column's total stands for its other values."""
    kept = np.ones(len(frame), dtype=bool)
    for name in names:
        codes, labels = raw_codes(frame[name])
        others = [one for one in names if one != name and not go_together(frame, one, name)]
        groups = combine([coded(cell), group_rows(frame, others)], len(frame))
        known = np.where(kept, np.nan_to_num(counts), 0)
        total = _total_among(labels, codes, groups, known)
        if total is None:
            continue
        parts = kept & (codes != total) & any_rows(kept & (codes == total), groups)[groups[0]]
        if parts.any():
            kept &= ~parts
            warn(
                "parts_left_out",
                f"In {name!r}, {str(labels[total])!r} was kept and its parts were left out: "
                f"{some(labels.delete(total))} ({known[parts].sum():,.0f} people). "
                + Message("To keep them apart, pass {by}.", by=Argument("by", name)),
                about=name,
                removed=known[parts].sum(),
            )
    return kept


def _total_among(labels: pd.Index, codes: Ints, groups: Coded, counts: Floats) -> int | None:
    """The label that is called a total and is no less than any other, or is the others' sum."""
    if not 1 < len(labels) <= _MOST_LABELS:
        return None
    sizes = sum_rows(counts, (codes, len(labels)))
    named = [i for i, label in enumerate(labels) if says_total(label) or fold(label) in ("t", "_t")]
    if named and sizes[best := max(named, key=sizes.__getitem__)] >= sizes.max() / 2:
        return best
    if not 2 < len(labels) <= _MOST_PARTS:
        return None
    cells = sum_rows(counts, (groups[0] * len(labels) + codes, groups[1] * len(labels)))
    parts, largest = Areas(cells.reshape(-1, len(labels)).T), int(sizes.argmax())
    others = np.delete(np.arange(len(labels)), largest)
    return largest if parts.holds(parts.counts[largest], others, len(labels)) else None


def refuse_measures(frame: pd.DataFrame, names: Sequence[Any], in_file: bool) -> None:
    """Keep rates and shares from being added to counts."""
    for name in names:
        labels = raw_codes(frame[name])[1].tolist()[:_MOST_LABELS]
        if has_other_measures(labels):
            fix = _advice(frame, [], [name], in_file)
            raise NetmigError(f"The counts cannot be summed over {name!r}. " + fix)


def cell_keys(keys: pd.DataFrame, time: Any, edges: np.ndarray, marked: Bools) -> pd.DataFrame:
    """The keys of the marked cells of one census."""
    series, group = np.nonzero(marked)
    labels = [age_label(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]
    cases = keys.iloc[series].reset_index(drop=True)
    return cases.assign(age=pd.Categorical.from_codes(group, labels).astype(object), time=time)


def absent_rows(keys: pd.DataFrame, censuses: dict[Any, Groups], missing: str) -> list[NetmigError]:
    """Refuse regions that a census lacks, and unless told what they mean, absent cells."""
    if all(groups.seen.all() for groups in censuses.values()):
        return []
    regions = group_rows(keys, [name for name in keys.columns if name == "region"])
    lost, cells = [], []
    for time, groups in censuses.items():
        gone = ~any_rows(groups.seen.any(axis=1), regions)[regions[0]]
        if gone.any() and "region" in keys.columns:
            lost.append(keys.loc[gone, ["region"]].drop_duplicates().assign(time=time))
        if missing == "raise" and "birthplace" not in keys.columns:
            cells.append(cell_keys(keys, time, groups.edges, ~groups.seen & ~gone[:, None]))
    problems = []
    if lost and missing != "nan":
        problems.append(
            refusal(
                "Some regions are in one census only, or not in all. There are no rows for",
                pd.concat(lost),
                Message(
                    "Check the spelling, use {harmonize_regions()} for boundary changes, or pass "
                    '{prepare(missing="nan")}.'
                ),
            )
        )
    if any(len(one) for one in cells):
        problems.append(
            refusal(
                "Rows are absent for",
                pd.concat([one for one in cells if len(one)]),
                Message(
                    'Add them, or pass {prepare(missing="zero")} if nobody is there, or '
                    '{missing="nan"} if the counts are not known.'
                ),
            )
        )
    return problems
