"""Reading outlines: keys that headings give, or that share one column.

In a column such as ``North / Males / 0-4 / 5-9 / Females``, the keys are told apart by the kind of
each label (name, sex, age or time) or by its indentation.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from itertools import takewhile
from typing import Any, NamedTuple

from pandas_netmig._files.cells import clean
from pandas_netmig._files.detect.header import is_statement
from pandas_netmig._files.detect.header_labels import cell_labels, has_other_words
from pandas_netmig._files.detect.keys import reads_as
from pandas_netmig._files.layout import Labels
from pandas_netmig._frames.age_labels import is_age_group, read_age
from pandas_netmig._frames.column_names import role_of, roles_in_words
from pandas_netmig._frames.key_labels import one_sex, without_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold, says_total, words
from pandas_netmig._frames.times import is_year, year_and_month

NAME = "name"
"""The kind of a label that is not a sex, age or time. It names a region, or else a group."""
_TABLE_NUMBER = re.compile(r"^\w+ [\w.]*\d[\w.]*[:.]\s")


class Entry(NamedTuple):
    """A heading, or the label of a line of data."""

    labels: Labels
    indent: int = 0
    is_data: bool = False


def indent_of(cell: Any) -> int:
    """Return the number of spaces, dots or dashes that indent a label."""
    found = re.match(r"[\s.>·-]+(?=\S)", cell) if isinstance(cell, str) else None
    return len(found[0]) if found else 0


def label_entry(cell: Any, taken: Set[str] = frozenset()) -> Entry:
    """Return the entry for a label in a column that mixes keys.

    Each label has one kind. A bare "Total" has the kind "" until its neighbours are known.
    """
    text = clean(cell[indent_of(cell) :] if isinstance(cell, str) else cell)
    return Entry({_kind_of(text, taken): text}, indent_of(cell), is_data=True)


def _kind_of(text: Any, taken: Set[str]) -> str:
    age_kind = age.kind if (age := read_age(text)) else None
    is_date = year_and_month(text) or re.fullmatch(r"[\d./-]{8,10}", str(text))
    if "time" not in taken and (is_year(text) or (is_date and not is_number(text))):
        return "time"
    if "age" not in taken and (is_age_group(text) or age_kind == "rest"):
        return "age"
    if "sex" not in taken and one_sex(text) and len(words(text)) <= 2 and not has_other_words(text):
        return "sex"
    if age_kind in ("total", "unknown", "other") or fold(text) in ("persons", "both sexes"):
        hinted = (roles_in_words(text) & {"age", "sex"}) - taken
        return hinted.pop() if len(hinted) == 1 else ""
    return NAME


def heading_entry(
    cells: list[Any], indent: int, taken: set[str], names: bool, of_sexes: Sequence[Any] = ()
) -> Entry:
    """Return the entry for a heading, which may give several labels, as "North, males, 2010" does.

    With ``names``, the words that remain beside a sex or a year are taken as a name. ``of_sexes``
    holds the other words of each heading that names one sex, by which their total is known.
    """
    statement = re.split(r"\s*[:=]\s*", str(cells[0])) if len(cells) == 1 else cells
    if is_statement(statement):
        role, label = str(role_of(statement[0])), statement[1]
        if role not in taken and reads_as(role, label):
            return Entry({NAME if role == "region" else role: label}, indent)
    text = " ".join(map(str, cells))
    single = label_entry(text, taken).labels
    if NAME not in single:
        return Entry(single, indent)
    in_text = cell_labels(text)
    labels = {
        role: in_text[role] for role in ("time", "sex") if role in in_text and role not in taken
    }
    sex = labels.get("sex")
    is_place = sex == "total" and _names_a_place(text) and words(without_sex(text)) not in of_sexes
    if sex not in ("female", "male", "total") or is_place:
        labels.pop("sex", None)
    # If a heading has both a code and a name, take the name.
    name = next((cell for cell in reversed(cells) if not re.search(r"\d", str(cell))), cells[-1])
    if not labels:
        return Entry({NAME: name}, indent)
    rest = re.sub(r"\b(1[7-9]|20)\d\d\b", "", without_sex(str(cells[-1])))
    rest = " ".join(rest.split()).strip(" ,;:-()")
    return Entry(labels | ({NAME: rest} if names and rest else {}), indent)


def _names_a_place(text: str) -> bool:
    """Return whether a heading for everybody says more, as "North, both sexes" does."""
    return has_other_words(re.sub(r"(?i)\b(sexes|table \w+)\b", "", text))


def outline(entries: Sequence[Entry]) -> list[Labels]:
    """Return the labels that apply at each entry.

    A key that has no label there yet is "Total" if only headings give that key, and None if other
    lines of data give it.
    """
    entries = _with_totals_placed(entries)
    depth = _depths(entries)
    of_data = {kind for entry in entries if entry.is_data for kind in entry.labels}
    unset = {kind: None if kind in of_data else "Total" for kind in depth}
    state: Labels = {}
    names: list[tuple[tuple[int, bool], str]] = []
    fresh: set[str] = set()
    found = []
    for entry in entries:
        for kind, label in entry.labels.items():
            # A new label clears the keys nested in it, unless this run of headings set them.
            state = {k: v for k, v in state.items() if depth[k] <= depth[kind] or k in fresh}
            if kind == NAME:
                level = (entry.indent, entry.is_data)
                names = [*(parent for parent in names if parent[0] < level), (level, label)]
                label = tuple(name for _, name in names)
            state[kind] = label
            fresh.add(kind)
        found.append(unset | state)
        fresh = set() if entry.is_data else fresh
    return _with_short_names(found, entries)


def _depths(entries: Sequence[Entry]) -> dict[str, int]:
    """Return each kind's depth of nesting. Inner keys occur more often than outer keys."""
    counts = Counter(kind for entry in entries for kind in entry.labels if kind)
    return {kind: rank for rank, kind in enumerate(sorted(counts, key=counts.__getitem__))}


def _with_totals_placed(entries: Sequence[Entry]) -> list[Entry]:
    """Decide which key each bare "Total" or "Unknown" belongs to."""
    by_indent: dict[int, set[str]] = {}
    for entry in entries:
        by_indent.setdefault(entry.indent, set()).update(filter(None, entry.labels))
    depth, placed = _depths(entries), []
    of_data = _kinds_in(entry for entry in entries if entry.is_data)
    of_headings = _kinds_in(entry for entry in entries if not entry.is_data)
    openers = {kind: label for entry in reversed(entries) for kind, label in entry.labels.items()}
    before = None
    for entry, (after, below) in zip(entries, _what_follows(entries), strict=True):
        if "" in entry.labels:
            if len(by_indent) > 1 and len(by_indent[entry.indent]) == 1:
                kind = min(by_indent[entry.indent])
            elif entry.is_data:
                kinds = sorted(of_data, key=depth.__getitem__)
                kind = _kind_between(before, after, openers, kinds, entry.labels[""])
            else:  # In a run of headings, the last heading is the innermost key.
                kind = of_headings[max(len(of_headings) - 1 - below, 0)] if of_headings else ""
            entry = entry._replace(labels={kind: entry.labels[""]} if kind else {})
        placed.append(entry)
        before = next(reversed(entry.labels), before)
    return placed


def _kinds_in(entries: Iterable[Entry]) -> list[str]:
    return list(dict.fromkeys(kind for entry in entries for kind in entry.labels if kind))


def _what_follows(entries: Sequence[Entry]) -> list[tuple[Labels, int]]:
    """Return, for each entry, the next labels of a known kind and how many headings come next."""
    found: list[tuple[Labels, int]] = []
    labels: Labels = {}
    below = 0
    for entry in reversed(entries):
        found.append((labels, below))
        labels = entry.labels if any(entry.labels) else labels
        below = 0 if entry.is_data else below + 1
    return found[::-1]


def _kind_between(
    before: str | None, after: Labels, openers: Labels, kinds: list[str], label: Any
) -> str:
    """Return the kind of a bare total, which closes the labels before it or opens those after it.

    In ``0-4 / 5+ / Total / Females``, it is the total of the ages above. ``kinds`` runs from the
    outermost key to the innermost, and ``openers`` has the first label of each kind.
    """
    if len(kinds) < 2:
        return "".join(kinds)
    following = next(iter(after), None)
    behind, ahead = (kinds.index(kind) if kind in kinds else -1 for kind in (before, following))
    # When a key returns to its first label, the key outside it must have taken a new label.
    starts_again = ahead > 0 and after[kinds[ahead]] == openers[kinds[ahead]]
    if behind >= 0 and (ahead <= behind and not starts_again or not says_total(label)):
        return kinds[behind]
    return kinds[ahead] if 0 <= behind < ahead else kinds[max(ahead - 1, 0)]


def _with_short_names(found: list[Labels], entries: Sequence[Entry]) -> list[Labels]:
    """Shorten nested names to their last part, unless that part occurs under several parents."""
    used = (labels for labels, entry in zip(found, entries, strict=True) if entry.is_data)
    paths = {path for labels in used if isinstance(path := labels.get(NAME), tuple)}
    uses = Counter(path[-1] for path in paths)
    short = _names_from_titles(list(uses))
    for labels in found:
        if isinstance(path := labels.get(NAME), tuple):
            alone = short.get(path[-1], path[-1])
            labels[NAME] = alone if uses[path[-1]] < 2 else " / ".join(map(str, path))
    return found


def _names_from_titles(titles: list[Any]) -> dict[Any, str]:
    """Return the words that differ among titles that are otherwise the same sentence.

    "Table 2: Population of North by age" gives "North".
    """
    split = [_TABLE_NUMBER.sub("", str(title)).split() for title in titles]
    before = _words_in_common(split)
    after = _words_in_common([title[before:][::-1] for title in split])
    names = [" ".join(title[before : len(title) - after]) for title in split]
    distinct = all(names) and len(set(names)) == len(names) > 1
    return dict(zip(titles, names, strict=True)) if before > 1 and distinct else {}


def _words_in_common(texts: list[list[str]]) -> int:
    return len(list(takewhile(lambda words: len(set(words)) == 1, zip(*texts, strict=False))))
