"""Deciding which columns of a table hold counts, and whom each column counts."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from pandas_netmig._errors import (
    Argument,
    Message,
    NetmigError,
    Text,
    error_saying,
    joined,
    some,
    warn,
)
from pandas_netmig._files.cells import HEAD, lenient_numbers, non_empty
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import (
    GROUP,
    cell_labels,
    column_labels,
    has_other_words,
    possible_counts,
)
from pandas_netmig._files.detect.shares import shares_among
from pandas_netmig._files.layout import COUNTS, LEFT_OUT, FileColumn, Labels, Request, signature
from pandas_netmig._frames.age_labels import age_bounds, age_label, is_age_group, read_age
from pandas_netmig._frames.column_names import KEY_ROLES, ROLES, is_not_a_count_label, role_of
from pandas_netmig._frames.key_labels import is_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold, mentions_total, vocabulary, words
from pandas_netmig._frames.times import is_year
from pandas_netmig._types import Floats

_VALUE_WORDS = {
    "births": vocabulary(
        "births birth livebirths nacimientos naissances geburten nascidos geboorten"
    ),
    "deaths": vocabulary(
        "deaths death defunciones deces gestorbene sterbefalle obitos overledenen"
    ),
    "net_migration": vocabulary("migration netmigration saldo"),
}
_OR_LEAVE_OUT = " To leave a column out, map it to None."


def names_counts(name: Any, kind: str) -> bool:
    """Return whether a column's name says that it holds the counts, as "Population" does."""
    if kind in _VALUE_WORDS and _VALUE_WORDS[kind] & set(words(name)):
        return not is_not_a_count_label(name)
    return role_of(name) == "population"


def chosen_name(table: Table, column: int, request: Request) -> str | None:
    """Return the name by which ``population=``, ``births=`` or ``deaths=`` names a column, if any.

    It may be the column's name or its whole header, or a code above it that no other column has.
    """
    path, listed = table.path(column), _listed(request)
    codes = [row[column] for row in table.header if listed and len(set(row)) == len(row)]
    names = non_empty([table.name(column), " ".join(map(str, path)), *codes])
    return next((fold(name) for name in names if fold(name) in listed), None)


def _listed(request: Request) -> dict[str, Any]:
    wanted = request.named.get("population", [])
    names = wanted if isinstance(wanted, list | tuple | dict) else [wanted]
    return {fold(name): name for name in names}


@dataclass
class CountSearch:
    """The search for a table's columns of counts, and for the columns to leave out."""

    table: Table
    roles: dict[int, str]
    request: Request
    taken: set[str]
    """The roles that are already known, and so are not looked for in the header."""
    found: dict[int, Labels] = field(default_factory=dict)
    left_out: dict[int, FileColumn] = field(default_factory=dict)

    def columns(self) -> dict[int, FileColumn]:
        """Return the columns of counts and the columns that are left out, by position."""
        table, wanted = self.table, self.request.named.get("population")
        unclaimed = [j for j in table.used if j not in self.roles]
        entries = {j: table.entry(j, self.request) for j in unclaimed}
        for j in [j for j in entries if entries[j] is None]:
            self._leave(j, Message("{columns=} says so"))
        free = [j for j in entries if entries[j] is ...]
        given = {j: entry for j, entry in entries.items() if entry is not ... and entry is not None}
        if wanted is not None:
            self._chosen(wanted, free, list(given))
        if given:
            self._given(given, free if wanted is None else [])
        elif wanted is None:
            self._guessed(free)
        kept = {j: FileColumn(j, self._title(j), COUNTS, self.found[j]) for j in self.found}
        return self.left_out | kept

    @property
    def _counts_advice(self) -> Message:
        """Return the advice on how to name the columns of counts."""
        dated = ", or a dict from each name to its year" * (self.request.kind == "population")
        fix = Message(
            "Say which columns hold the counts: {counts}", counts=Argument(self.request.kind)
        )
        return fix + f" takes a name, a list of names{dated}."

    def _title(self, j: int) -> Any:
        path = self.table.path(j)
        is_stacked = len(self.table.header) > 1 and path
        return " ".join(map(str, path)) if is_stacked else self.table.name(j)

    def _titles(self, columns: list[int]) -> str:
        return some([self._title(j) or j for j in columns])

    def _leave(self, j: int, why: Text, *, people: bool = False) -> None:
        self.found.pop(j, None)
        self.left_out[j] = FileColumn(j, self._title(j), LEFT_OUT, why=why, may_be_people=people)

    def _values(self, j: int) -> Floats:
        return lenient_numbers(self.table.body[j].head(HEAD))

    def _labelled(
        self, columns: list[int], stated: Collection[int] = ()
    ) -> tuple[dict[int, Labels], list[int]]:
        """Return the labels that the header gives some columns, and which may be counts."""
        table, is_life_table = self.table, self.request.kind == "life_table"
        possible = possible_counts(table, columns)
        shares = set() if is_life_table else shares_among(table, possible, stated)
        labels = column_labels(table, columns, self.taken, shares=shares, periods=is_life_table)
        for j in shares if len(table.header) > 1 else ():
            self._leave(j, "it is a percentage")
        return labels, [j for j in possible if j not in shares]

    def _chosen(self, wanted: Any, free: list[int], given: list[int]) -> None:
        """Take as counts the columns named in ``population=``, ``births=`` or ``deaths=``."""
        names, listed = {j: self.table.name(j) for j in free}, _listed(self.request)
        chosen = {j: chosen_name(self.table, j, self.request) for j in free + given}
        columns = [j for j in free if chosen[j] is not None]
        if absent := set(listed) - set(chosen.values()):
            known = ", ".join(str(self.table.named.get(j, j)) for j in self.table.used)
            raise NetmigError(
                Argument(self.request.kind) + f" names {some(absent)}, but the columns are {known}."
            )
        # Counts and their percentages may have the same name, under different headings.
        times_named = Counter(names[j] for j in columns)
        sure = [j for j in columns if times_named[names[j]] == 1]
        across, possible = self._labelled(columns, sure)
        counted = {names[j] for j in possible}
        columns = [j for j in columns if j in possible or names[j] not in counted]
        across = {j: across[j] for j in columns}
        may_be_regions = "region" not in self.taken and self.request.options.duplicates != "sum"
        if isinstance(wanted, dict):
            self.found = {j: {"time": wanted[listed[str(chosen[j])]]} for j in columns}
        elif may_be_regions and len(columns) > 1 and not any(across.values()):
            warn("columns_as_regions", f"The columns {self._titles(columns)} are taken as regions.")
            self.found = {j: {"region": names[j]} for j in columns}
        elif vague := [j for j in columns if len(across[j]) < max(map(len, across.values()))]:
            raise NetmigError(
                f"The headers {self._titles(vague)} do not say whom they count. "
                + _labelling_advice(names[vague[0]])
            )
        else:
            self.found = across
            self._distinct()

    def _given(self, given: dict[int, Any], free: list[int]) -> None:
        """Take as counts the columns in ``columns=``, whose labels override those in the header.

        Any other numeric column is added if its header gives a new set of labels for the same keys.
        """
        every = sorted([*given, *filter(self._is_candidate, free)])
        across, possible = self._labelled(every, given)
        numeric = [j for j in possible if j not in given]
        stated = {j: entry if isinstance(entry, dict) else {} for j, entry in given.items()}
        labelled = {j: across[j] | stated[j] for j in given}
        # If the user's labels tell the columns apart, ignore a key that only some headers give,
        # and a key that the user has stated for the whole table.
        ignored_keys: set[str] = set()
        if len(set(map(signature, stated.values()))) == len(stated):
            ignored_keys = {key for key in KEY_ROLES if any(key not in labelled[j] for j in given)}
            ignored_keys |= set() if numeric else {GROUP, *self.request.named}
            ignored_keys = ignored_keys.difference(*stated.values())
        for j, entry in given.items():
            if not isinstance(entry, dict) and entry not in ("population", self.request.kind):
                raise error_saying(
                    "In {columns=}, {said!r} is not known. Give a column the labels of its "
                    "counts as a dict, one of {roles}, or None to leave it out.",
                    said=entry,
                    roles=", ".join(ROLES),
                )
            self.found[j] = {k: v for k, v in labelled[j].items() if k not in ignored_keys}
        keys = {key for labels in self.found.values() for key in labels}
        if vague := [j for j in self.found if keys - set(self.found[j])]:
            raise error_saying(
                "In {columns=}, give {vague} a label for each of {keys}.",
                vague=self._titles(vague),
                keys=some(sorted(keys)),
            )
        theirs = [signature(labels) for labels in self.found.values()]
        for j in numeric if keys else []:
            if set(across[j]) == keys and signature(across[j]) not in theirs:
                self.found[j] = across[j]
            elif j > min(given) or across[j]:
                self._leave(j, "the header does not say who is counted", people=True)
        self._distinct(mine=set(given))

    def _is_candidate(self, j: int) -> bool:
        """Return whether a column is numeric or headed like counts, and not an unnamed stub."""
        table = self.table
        if all(table.name(i) is None for i in table.body.columns if i <= j):
            return False
        return table.is_numeric(j) or self._is_headed_as_counts(j)

    def _is_headed_as_counts(self, j: int) -> bool:
        """Return whether a column of text, such as #REF!, is headed like the columns of numbers."""
        table, labels = self.table, cell_labels(self.table.name(j))
        is_only_a_total = set(labels.values()) <= {"total"}
        if is_only_a_total or ("age" not in labels and has_other_words(table.name(j))):
            return False
        numeric = [i for i in table.named if i not in self.roles and table.is_numeric(i)]
        alike = [i for i in numeric if cell_labels(table.name(i)).keys() == labels.keys()]
        # A column with exactly the same header as a column of counts holds flags.
        return bool(alike) and all(table.path(i) != table.path(j) for i in alike)

    def _guessed(self, free: list[int]) -> None:
        """Find the columns of counts when the user has named none."""
        name = self.table.name
        every = self._without_side_calculations([j for j in free if self._is_candidate(j)])
        across, numeric = self._labelled(every)
        named = self._named(free, numeric)
        most = max((len(across[j]) for j in numeric), default=0)
        across = {j: across[j] for j in numeric if len(across[j]) == most > 0}
        # Beside a column of population, "male_graduates" is some other count.
        count_others = len(across) < 2 or all(has_other_words(name(j)) for j in across)
        if across and not (count_others and set(named) - set(across)):
            self.found = across
            self._classify_less_labelled([j for j in numeric if j not in across], named)
            self._distinct()
        else:
            titled = [j for j in numeric if name(j) is not None]
            headed = [j for j in titled if role_of(name(j)) not in KEY_ROLES]
            after_a_key = [j for j in headed if j > min(self.roles, default=0)]
            self._unlabelled(after_a_key or headed, named, free)

    def _named(self, free: list[int], numeric: list[int]) -> list[int]:
        """Return the columns that are named as counts, keeping only the best matches."""
        name, kind = self.table.name, self.request.kind
        named = [j for j in free if names_counts(name(j), kind)]
        for surer in (
            lambda j: j in numeric,
            lambda j: role_of(name(j)) is None,
            lambda j: fold(name(j)) == kind,
        ):
            named = [j for j in named if surer(j)] or named
        return [j for j in named if j in numeric or not any(i > j for i in numeric)]

    def _unlabelled(self, numeric: list[int], named: list[int], free: list[int]) -> None:
        """Choose the counts when no header gives labels: one column, or one for each region."""
        name, kind, advice = self.table.name, self.request.kind, self._counts_advice
        numeric = [j for j in numeric if self.table.sample(j)]
        named = named or [j for j in numeric if mentions_total(name(j))]
        others = [j for j in numeric if j not in named]
        could_be_regions = len(numeric) > 1 and "region" not in self.taken and self._has_keys(free)
        if could_be_regions and self._count_the_same_people(numeric):
            options = [
                Message(" To read {title!r}, pass {one}.", title=title, one=Argument(kind, title))
                for title in map(name, numeric[:2])
            ]
            raise NetmigError(
                f"The columns {self._titles(numeric)} seem to count the same people at different "
                "times, or in different ways. " + joined([advice, *options])
            )
        if could_be_regions and (not named or len(named) == 1 and self._is_sum(named[0], others)):
            text = f"The columns {self._titles(others)} are taken as regions. "
            warn("columns_as_regions", text + advice)
            self.found = {j: {"region": "Total" if j in named else name(j)} for j in others + named}
        elif len(named) == 1:
            self.found = {named[0]: {}}
        elif len(numeric) == 1 and not named:
            text = f"The column {name(numeric[0])!r} is taken as the {kind}. "
            warn("counts_guessed", text + advice)
            self.found = {numeric[0]: {}}
        else:
            unclear = named or numeric or free or self.table.used
            raise NetmigError(
                f"It is not clear which of the columns {self._titles(unclear)} are counts, or "
                "whom they count. "
                + joined([advice, _labelling_advice(name(unclear[0]) or unclear[0])], " ")
            )

    def _count_the_same_people(self, columns: list[int]) -> bool:
        """Return whether columns are all named as counts, and are within a tenth of each other."""
        sums = [self._values(j).sum() for j in columns]
        names = [words(self.table.name(j)) for j in columns]
        are_named = all(any(names_counts(word, self.request.kind) for word in own) for own in names)
        return are_named and max(sums) < 1.1 * min(sums)

    def _has_keys(self, free: list[int]) -> bool:
        """Return whether the rows are ages, sexes or times, so that the columns may be regions."""
        cells = set(self.table.sample(free[0])) if free else set()
        shown = any(
            is_year(cell) or not is_number(cell) and (is_age_group(cell) or is_sex(cell))
            for cell in cells
        )
        return shown or bool(self.taken & {"age", "sex", "time"})

    def _is_sum(self, total: int, parts: list[int]) -> bool:
        """Return whether a column is the sum of two or more others, within 1% for rounding."""
        whole = self._values(total)
        summed = sum(map(self._values, parts), np.zeros(len(whole)))
        gap = np.abs(whole - summed).sum()
        return len(parts) > 1 and bool(whole.any() and gap <= 0.01 * whole.sum())

    def _without_side_calculations(self, numeric: list[int]) -> list[int]:
        """Leave out side calculations to the right of a table, and return the remaining columns.

        These follow an empty column, and their headers repeat the table's labels or give none, as
        in ``Age | Men | Women | | Men | Women``.
        """
        table = self.table
        gaps = [j for i, j in pairwise(numeric) if j > i + 1 and table.name(j - 1) is None]
        first = [j for j in numeric if not gaps or j < gaps[0]]
        if not gaps or any(row[first[0]] is not None for row in table.header[:-1]):
            return numeric
        labels = column_labels(table, numeric, self.taken)
        beyond = numeric[len(first) :]
        if all(labels[j] and all(labels[j] != labels[i] for i in first) for j in beyond):
            return numeric
        for j in beyond:
            self._leave(j, "an empty column separates them from the table", people=True)
        return first

    def _classify_less_labelled(self, others: list[int], named: list[int]) -> None:
        """Keep as totals, refuse or leave out the numeric columns that have fewer labels.

        An example is "Total" in ``Total | Male 0-4 | Female 0-4``.
        """
        name, keys = self.table.name, set(next(iter(self.found.values())))
        first = min(self.found)
        # A header with a sex and other words, but no age, is the total of all ages. The exception
        # is a column with fewer people than a single age group, as "Male graduates" may have.
        all_ages = [j for j, labels in self.found.items() if labels.get("age") == "total"]
        for j in (j for j in all_ages if has_other_words(name(j))):
            alike = [i for i in self.found if self.found[i] | {"age": "total"} == self.found[j]]
            if self._values(j).sum() < max(self._values(i).sum() for i in alike):
                del self.found[j]
                others.append(j)
        totals = [j for j in others if j in named or mentions_total(name(j))]
        largest = max(self._values(j).sum() for j in self.found) if totals else 0
        for j in totals:
            if keys <= {"sex", "age"} and self._values(j).sum() >= largest:
                self.found[j] = dict.fromkeys(keys, "total")
            else:
                self._leave(j, "the header names a total", people=True)
        unread = [j for j in others if j not in totals and name(j) is not None and j >= first - 1]
        self._refuse_unread(unread)
        for j in (j for j in unread if j > first):
            self._leave(j, "the header does not say who is counted", people=True)

    def _refuse_unread(self, unread: list[int]) -> None:
        """Refuse a column with an unknown header that may hold a missing sex or the oldest ages."""
        name, found = self.table.name, self.found
        sexes = {fold(sex) for sex in self._labels_of("sex") if sex != "total"}
        ages = non_empty(list(map(read_age, self._labels_of("age"))))
        no_top = ages and not any(age.upper == np.inf or age.kind == "rest" for age in ages)
        maybe_age = any(j - 1 in found and any(map(str.isdigit, str(name(j)))) for j in unread)
        if len(sexes) == 1 and unread or no_top and maybe_age:
            raise NetmigError(
                f"The columns {self._titles(unread)} stand among the counts, but their headers do "
                "not say whom they count. " + _labelling_advice(name(unread[0])) + _OR_LEAVE_OUT
            )

    def _labels_of(self, key: str) -> list[Any]:
        """Return the labels that the columns of counts have for a key."""
        return [labels[key] for labels in self.found.values() if key in labels]

    def _distinct(self, mine: frozenset[int] | set[int] = frozenset()) -> None:
        """Keep one column for each set of labels, unless the user asked to sum duplicates."""
        alike: dict[str, list[int]] = {}
        for j, labels in self.found.items():
            bounds = age_bounds(labels.get("age"))
            meant = labels | ({"age": age_label(*bounds)} if bounds else {})
            alike.setdefault(signature(meant), []).append(j)
        repeated = [columns for columns in alike.values() if len(columns) > 1]
        for columns in repeated:
            choice = self._best_of(columns) if not mine & set(columns) else None
            if choice is not None:
                for j in set(columns) - {choice[0]}:
                    self._leave(j, choice[1], people=True)
            elif self.request.options.duplicates != "sum":
                raise NetmigError(
                    f"The columns {self._titles(columns)} seem to count the same people. "
                    + joined([self._what_differs(columns), self._counts_advice], " ")
                    + self._advice_to_keep_the_first(repeated)
                )

    def _advice_to_keep_the_first(self, repeated: list[list[int]]) -> Text:
        """Advise leaving out the repeats, if a column of totals can show that nobody is lost."""
        if not any(age and age.kind == "total" for age in map(read_age, self._labels_of("age"))):
            return ""
        out = self.request.leaving_out(j for columns in repeated for j in columns[1:])
        return Message(" To read only the first of such columns, pass {out}.", out=out)

    def _what_differs(self, columns: list[int]) -> Text:
        """Return advice on columns that have the same labels.

        Summing is offered only if their headers differ, and not by a time.
        """
        paths = [self.table.path(j) for j in columns]
        times = {str([cell_labels(cell).get("time") for cell in path]) for path in paths}
        years = {str(re.findall(r"(?:1[7-9]|20)\d\d", str(path))) for path in paths}
        if len(times) > 1 or len(years) > 1:
            why = "Their headers differ by a year or date that was not read. "
        elif None in map(self.table.name, columns) or len(set(map(str, paths))) < len(paths):
            why = f"No header tells these columns apart (positions {some(columns)}). "
        else:
            return Message('If they are parts of one count, pass {duplicates="sum"}.')
        return why + _labelling_advice(columns[-1]) + _OR_LEAVE_OUT

    def _best_of(self, columns: list[int]) -> tuple[int, str] | None:
        """Return which of several columns with the same labels to read, and why; None if unclear.

        A total is preferred to its parts, and a census count to an estimate.
        """
        largest = max(columns, key=lambda j: self._values(j).sum())
        named = [j for j in columns if mentions_total(self.table.name(j))]
        if named == [largest] or self._is_sum(largest, [j for j in columns if j != largest]):
            return largest, "their total was read"
        if self.request.options.duplicates == "sum":
            return None
        if all(np.array_equal(self._values(j), self._values(largest)) for j in columns):
            return columns[0], "another column has the same counts"
        for word in ("census", "base", "pop"):
            columns = [j for j in columns if word in fold(self.table.name(j))] or columns
        why = (
            f"{self.table.name(columns[0])!r} was read for the same year. Check that it is for the "
            "same day of the year as the other dates"
        )
        return (columns[0], why) if len(columns) == 1 else None


def _labelling_advice(name: Any) -> Message:
    """Return the advice on labelling a column in ``columns=``."""
    python = f'columns={{{name!r}: {{"age": "0-4", "sex": "female"}}}}'
    value = {name: {"age": "0-4", "sex": "female"}}
    example = Argument("columns", value, python=python, suggested=False)
    return Message(
        "Say whom each column counts, by giving the labels that the rows lack, as in {example}.",
        example=example,
    )
