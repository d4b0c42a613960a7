"""Choosing the simplest reading of a table's headings that tells its rows apart."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from pandas_netmig._errors import NetmigError, some
from pandas_netmig._files.cells import HEAD, clean, map_cells, non_empty
from pandas_netmig._files.detect.header import Part, is_statement
from pandas_netmig._files.detect.header_labels import GROUP
from pandas_netmig._files.detect.keys import labels_in
from pandas_netmig._files.detect.outline import (
    NAME,
    Entry,
    heading_entry,
    indent_of,
    label_entry,
    outline,
)
from pandas_netmig._files.layout import Labels
from pandas_netmig._frames.column_names import role_of
from pandas_netmig._frames.groups import combine, raw_codes
from pandas_netmig._frames.key_labels import one_sex, without_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import is_blank, words

_DUPLICATES_ALLOWED = 0.2
"""The share of the duplicate rows that a reading may leave, for ``prepare`` to report."""


class HeadingReading(NamedTuple):
    """One reading of a table's headings."""

    labels: dict[int, Labels]
    """The labels of each line of data. The dict is empty if the headings give no labels."""
    column: int | None = None
    """The column that mixes several keys, if there is such a column."""
    headings: frozenset[int] = frozenset()
    """The lines that looked like data without counts, but are headings in this reading."""

    @property
    def totals(self) -> list[int]:
        """Return the lines that lack a key, such as a region's total above its age groups."""
        lacking = {line: {k for k in own if own[k] is None} for line, own in self.labels.items()}
        return [line for line, keys in lacking.items() if keys - {"time"}]


@dataclass(frozen=True)
class Headings:
    """A table's headings, and the rows that they may tell apart."""

    rows: pd.DataFrame
    """The label columns of the lines of data, with merged cells filled in."""
    lines: dict[int, list[Any]]
    """The cells of each heading by line, uncleaned so that they keep their indentation."""
    doubtful: frozenset[int]
    """The lines in both ``rows`` and ``lines``, which may be headings or areas without counts."""
    roles: dict[int, str]
    across: set[str]

    def best(self) -> HeadingReading:
        """Try the readings, simplest first, and return the first that removes most duplicates."""
        mixed = [j for j in self.rows.columns if j >= 0 and self._is_mixed(j)]
        best = HeadingReading({})
        if not self.lines and not mixed:
            return best
        fewest = duplicates = self._duplicates(best)
        for number, tried in enumerate(self._readings(mixed)):
            left = self._duplicates(tried)
            is_better = left < fewest and left <= _DUPLICATES_ALLOWED * duplicates
            # Headings that are sexes or years always apply, even if the rows are distinct without.
            if is_better or (number == 0 and tried.labels):
                best, fewest = tried, left
            if not fewest:
                break
        if fewest and best.column is None:
            for column in mixed:
                self._refuse_mixed(column)
        return best

    def _readings(self, mixed: list[int]) -> Iterator[HeadingReading]:
        """Yield the readings: sexes, ages and times only; names too; then each mixed column."""
        yield self._read(None, names=False, with_rest=False)
        for column in [None, *mixed]:
            yield self._read(column, names=True, with_rest=False)
            yield self._read(column, names=True, with_rest=True)

    def _is_mixed(self, column: int) -> bool:
        """Return whether a column may mix several keys, as ``North / 0-4 / 5-9 / South`` does."""
        cells = [cell for cell in self.rows[column].head(HEAD).unique() if not is_blank(cell)]
        if self.rows[column].dtype.kind != "O" or not any(isinstance(cell, str) for cell in cells):
            return False
        entries = [label_entry(cell, self._taken(column)) for cell in cells]
        kinds = {kind for entry in entries for kind in entry.labels if kind}
        indents_of_names = {entry.indent for entry in entries if NAME in entry.labels}
        return len(kinds) > 1 or len(indents_of_names) > 1 or (NAME in kinds and bool(self.lines))

    def _refuse_mixed(self, column: int) -> None:
        """Refuse a region column that also holds ages or sexes, when no outline explains them."""
        texts = [cell for cell in labels_in(self.rows[column]) if not is_number(cell)]
        keys = [cell for cell in texts if not label_entry(cell).labels.keys() & {NAME, ""}]
        if self.roles.get(column) == "region" and len(keys) > 1:
            raise NetmigError(
                f"The column of regions also has {some(keys)}, and neither their order nor their "
                "indentation shows which region each line belongs to. Give each key a column of "
                "its own."
            )

    @cached_property
    def _in_every_heading(self) -> set[Any]:
        cells = [{clean(cell) for cell in row} for row in self.lines.values()]
        shared = set.intersection(*cells) if len(cells) > 1 else set()
        return {cell for cell in shared if not role_of(cell)}

    @cached_property
    def _begins_with_a_time(self) -> bool:
        first = self.rows.index.difference(list(self.doubtful)).min()
        above = (self._own_cells(row) for line, row in self.lines.items() if line < first)
        return any("time" in heading_entry(row, 0, set(), False).labels for row in above)

    def _own_cells(self, row: list[Any]) -> list[Any]:
        """Return a heading without the cells that every heading has, such as "Province"."""
        cells = non_empty([clean(cell) for cell in row])
        return [cell for cell in cells if cell not in self._in_every_heading] or cells

    def _taken(self, column: int | None) -> set[str]:
        return self.across | {role for j, role in self.roles.items() if j != column}

    def _read(self, column: int | None, names: bool, with_rest: bool) -> HeadingReading:
        """Return one reading of the headings, and of the mixed ``column`` if given.

        ``names`` accepts headings that are names. ``with_rest`` also takes a name from the words
        beside a sex or a year, as in "North, males".
        """
        taken = self._taken(column)
        # Unless a heading above the first data gives a time, a number in a name is not a year.
        if column is None and not self._begins_with_a_time:
            taken = taken | {"time"}
        cells = {line: self._own_cells(row) for line, row in self.lines.items()}
        of_sexes = [words(without_sex(str(own))) for own in cells.values() if one_sex(own)]
        # If other ages have counts, a lone "85+" is a row of missing counts and not a heading.
        counted_kinds = set() if column is None else self._kinds_with_counts(column, taken)
        entries = {}
        for line, row in self.lines.items():
            entry = heading_entry(cells[line], _indent(row), taken, with_rest, of_sexes)
            is_data = line in self.doubtful and entry.labels.keys() & counted_kinds
            if not is_data and (names or (entry.labels and NAME not in entry.labels)):
                entries[line] = entry
        headings = self.doubtful & entries.keys()
        data = self.rows.drop(index=list(headings))
        if column is None:
            entries |= {line: Entry({}, is_data=True) for line in data.index}
        else:
            entry_of = cache(lambda cell: label_entry("Total" if is_blank(cell) else cell, taken))
            entries |= dict(zip(data.index, map(entry_of, data[column]), strict=True))
        lines = sorted(entries)
        holding = zip(lines, outline([entries[line] for line in lines]), strict=True)
        found = {line: labels for line, labels in holding if entries[line].is_data}
        labels = _by_role(found, taken, keep_all=column is not None)
        return HeadingReading(labels, column, frozenset(headings)) if labels else HeadingReading({})

    def _kinds_with_counts(self, column: int, taken: set[str]) -> set[str]:
        """Return the keys, other than names, that a mixed column gives on lines with counts."""
        counted = self.rows[column].drop(index=list(self.doubtful)).unique()
        entries = (label_entry(cell, taken) for cell in counted if not is_blank(cell))
        return {kind for entry in entries for kind in entry.labels} - {NAME, ""}

    def _duplicates(self, tried: HeadingReading) -> int:
        """Return the number of rows that a reading does not tell apart."""
        rows = self.rows.drop(index=list(tried.headings))
        columns = [map_cells(rows[j], clean) for j in rows if j != tried.column]
        if tried.labels:
            columns.append(pd.Series([str(tried.labels[line]) for line in rows.index]))
        coded = [(codes, len(labels)) for codes, labels in map(raw_codes, columns)]
        return len(rows) - combine(coded, len(rows)).count


def _by_role(found: dict[int, Labels], taken: set[str], keep_all: bool) -> dict[int, Labels]:
    """Keep the kinds that vary (all, with ``keep_all``), and make names regions or groups."""
    first = next(iter(found.values()), {})
    kinds = [k for k in first if keep_all or any(own[k] != first[k] for own in found.values())]
    roles = {NAME: GROUP if "region" in taken else "region"}
    return {line: {roles.get(k, k): own[k] for k in kinds} for line, own in found.items() if kinds}


def _indent(row: Sequence[Any]) -> int:
    return indent_of(next(cell for cell in row if not is_blank(cell)))


def block_headings(parts: Sequence[Part]) -> dict[int, list[Any]]:
    """Return the lines above stacked headers that may label a block, without shared titles."""
    rows = {line: non_empty(row) for part in parts for line, row in part.above.items()}
    texts = [{line: str(rows[line]) for line in part.above} for part in parts]
    seen = Counter(text for block in texts for text in set(block.values()))
    usual = {text for text in seen if seen[text] == len(parts)}
    # A source note under each block stands above every header except the first.
    usual |= {text for text in seen if seen[text] == len(parts) - 1 > 1} - set(texts[0].values())
    varying = [[line for line, text in block.items() if text not in usual] for block in texts]
    most = max(map(len, varying[1:]), default=0)
    # The upper lines above the first block are the file's title, unless they give a key.
    nearest = varying[0][::-1][:most]
    varying[0] = [line for line in varying[0] if line in nearest or _gives_key(rows[line])]
    # A word that stands above every block is not the name of any block.
    cells = [{cell for row in part.above.values() for cell in non_empty(row)} for part in parts]
    shared = {cell for cell in set.intersection(*cells) if NAME in label_entry(cell).labels}
    return {
        line: [cell for cell in rows[line] if cell not in shared or role_of(cell)] or rows[line]
        for line in chain(*varying)
    }


def _gives_key(cells: list[Any]) -> bool:
    return is_statement(cells) or NAME not in label_entry(cells[0]).labels
