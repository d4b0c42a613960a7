"""Deciding what each column of a table holds."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from pandas_netmig._errors import Argument, NetmigError, collecting_warnings, error_saying, some
from pandas_netmig._files.cells import HEAD, blanks_in, clean, has_number
from pandas_netmig._files.detect.counts import CountSearch, chosen_name
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.keys import (
    Roles,
    labels_in,
    named_keys,
    one_column_per_role,
    region_among,
    role_by_content,
    with_roles_from_labels,
)
from pandas_netmig._files.detect.measures import MEASURE, measure_column, measures_across
from pandas_netmig._files.detect.outline import NAME, label_entry
from pandas_netmig._files.layout import (
    CARRIED,
    CONSTANTS,
    COUNTS,
    LEFT_OUT,
    OUTLINE,
    FileColumn,
    Request,
    names_column,
)
from pandas_netmig._frames.column_names import are_code_and_label, role_of, roles_in_words
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.key_labels import one_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold, same_label

_URBAN_OR_RURAL = re.compile(r"^(urba|rural|stadt)|城镇|乡村|市部|郡部|동부|읍부")


@dataclass(frozen=True)
class Columns:
    """A table's key columns, count columns and left-out columns. Any other column is carried."""

    table: Table
    roles: Roles
    decided: dict[int, FileColumn]

    @property
    def keys(self) -> Roles:
        """Return the role of each column that labels the counts."""
        return {j: role for j, role in self.roles.items() if role not in ("population_se", OUTLINE)}

    @property
    def counts(self) -> list[int]:
        """Return the positions of the columns of counts."""
        return sorted(j for j, column in self.decided.items() if column.use == COUNTS)

    @property
    def across(self) -> set[str]:
        """Return the keys that run across the header, as sex does in ``Age | Men | Women``."""
        return {key for j in self.counts for key in self.decided[j].labels}

    @property
    def has(self) -> dict[str, Any]:
        """Return the table's own name for each key that it has."""
        in_columns = {role: self.names[j] for j, role in self.keys.items()}
        return {key: key for key in self.across} | in_columns

    @property
    def further(self) -> list[int]:
        """Return the columns that have no use yet."""
        return [j for j in self.table.used if j not in self.roles and j not in self.decided]

    @cached_property
    def names(self) -> dict[int, Any]:
        """Return a unique name for each column."""
        names, seen = {}, Counter[Any]()
        for j in self.table.body.columns:
            name = self.table.name(j)
            if j not in self.roles and self.decided and name is not None:
                name = self.table.cells_above(j)[-1]  # A higher cell may name its header row.
            name = f"column {j}" if name is None else name
            seen[name] += 1
            names[j] = name if seen[name] == 1 else f"{name} {seen[name]}"
        return names

    def beside(
        self, given: set[str], outline: int | None, data: pd.DataFrame, request: Request
    ) -> "Columns":
        """Record the outline column, and look again for a region column if there is none yet."""
        roles = self.roles | ({} if outline is None else {outline: OUTLINE})
        found = replace(self, roles=roles)
        if "region" in {*found.has, *given, *request.named} or request.kind == "life_table":
            return found
        place = region_among(Table(self.table.header, data), list(found.keys), found.further)
        return found if place is None else replace(self, roles=roles | {place: "region"})

    def under(self, table: Table, request: Request) -> "Columns":
        """Return the columns of a table that has the same keys under another header."""
        return Columns(table, self.roles, _counts_and_left_out(table, self.roles, request))

    def fit(self, table: Table, request: Request) -> bool:
        """Return whether a table under another header is of the same kind as this table."""
        try:
            with collecting_warnings():
                other = self.under(table, request)
        except NetmigError:
            return False
        same_name = fold(other.names[other.counts[0]]) == fold(self.names[self.counts[0]])
        return other.across == self.across and (bool(self.across) or same_name)

    def described(self, merged: set[int]) -> list[FileColumn]:
        """Return a description of every column that is not empty, in order."""
        uses = self.roles | dict.fromkeys(self.further, CARRIED)
        columns = {j: FileColumn(j, self.names[j], uses[j], merged=j in merged) for j in uses}
        for j in self.further:
            if why := self._reason_to_leave_out(j):
                among_counts = j > min(self.keys, default=0) and self.table.is_numeric(j)
                people = among_counts and self.table.name(j) is None
                columns[j] = FileColumn(j, self.names[j], LEFT_OUT, why=why, may_be_people=people)
        return [column for _, column in sorted((columns | self.decided).items())]

    def _reason_to_leave_out(self, j: int) -> str:
        """Return the reason to leave out a further column, or "" to carry it."""
        table = self.table
        if table.name(j) is None:
            return "the header gives no name"
        if len(table.header) > 1 and j > min(self.counts):
            return "it does not hold counts"
        if blanks_in(table.body[j]).all() and role_of(table.name(j)):
            return "it is empty"
        hinted = {*roles_in_words(table.name(j)), role_by_content(labels_in(table.body[j]))}
        hinted &= {"age", "sex", "time"}
        for key, role in self.keys.items():
            if role in hinted and are_code_and_label(table.body, j, key):
                return f"it repeats {self.names[key]!r}"
        return ""


def _counts_and_left_out(table: Table, roles: Roles, request: Request) -> dict[int, FileColumn]:
    """Return the columns of counts and the columns that are left out."""
    repeats = _repeated_keys(table, roles, request)
    spoken_for = roles | dict.fromkeys(repeats, LEFT_OUT)
    if request.kind == "life_table" and MEASURE not in roles.values():
        return repeats | measures_across(table, spoken_for, request)
    taken = set(roles.values()) | ({"region"} & set(request.named))
    taken |= {"region"} if _areas_are_in_rows(table) else set()
    return repeats | CountSearch(table, spoken_for, request, taken).columns()


def _repeated_keys(table: Table, roles: Roles, request: Request) -> dict[int, FileColumn]:
    """Return the columns that repeat a key to the right of some counts.

    Printed tables do this, as in ``Age | Men | Women | Age``.
    """
    first = next((j for j in table.used if j not in roles and table.is_numeric(j)), math.inf)
    repeats = {}
    stubs = [j for j in table.used if j < first and table.entry(j, request) is not None]
    for key, j in product(stubs, table.used):
        name = table.name(j)
        headed_alike = name in (None, table.name(key)) or role_of(name) == roles.get(key, "")
        if j > first and headed_alike and table.entry(j, request) is ...:
            pair = table.with_numbers[[key, j]].head(HEAD)
            same = sum(same_label(*cells) for cells in pair.to_numpy(dtype=object))
            # The totals and the open age group may be worded differently on the right.
            if same == len(pair) > 1 or 2 * same > len(pair) and are_code_and_label(pair, key, j):
                repeats[j] = FileColumn(j, name, LEFT_OUT, why=f"it repeats column {key}")
    return repeats


def _areas_are_in_rows(table: Table) -> bool:
    """Return whether the header splits urban from rural, and the first column has place names.

    In that case "Urban" and "Rural" are not the regions.
    """
    if not any(map(_URBAN_OR_RURAL.search, table.header_texts)):
        return False
    labels = set(table.with_numbers.iloc[:HEAD, 0].map(clean).dropna())
    return sum(NAME in label_entry(label).labels for label in labels) > 1


def find_columns(table: Table, request: Request) -> Columns:
    """Find the named keys, then the counts, then the keys that only their labels reveal."""
    _check_given(table, request)
    counts = [j for j in table.used if chosen_name(table, j, request) is not None]
    roles = {j: role for j, role in named_keys(table, request).items() if j not in counts}
    repeats = _repeated_keys(table, roles, request)
    roles = {j: role for j, role in roles.items() if j not in repeats}
    roles = one_column_per_role(table, roles, request, Columns(table, roles, {}).names)
    roles = {j: role for j, role in roles.items() if table.sample(j) or role == "population_se"}
    free = [j for j in Columns(table, roles, repeats).further if table.entry(j, request) is ...]
    texts = [j for j in free if j not in counts and not table.is_numeric(j)]
    if (measure := measure_column(table, texts, request)) is not None:
        roles[measure] = MEASURE
        _check_measure_is_chosen(table, measure, request)
    if request.kind == "life_table" and "sex" not in {*roles.values(), *request.named}:
        # A life table is often for one sex, but role_by_content needs two labels to detect sex.
        sexes = [j for j in texts if j not in roles and all(map(one_sex, table.sample(j)))]
        roles |= {j: "sex" for j in sexes[:1] if table.name(j) is None}
    # If a column of text plainly holds a key, do not look for that key in the counts' headers.
    texts = [j for j in texts if j not in roles]
    shown = with_roles_from_labels(table, roles, texts, {"region", "time"})
    found = Columns(table, roles, _counts_and_left_out(table, shown, request))
    before = [j for j in found.further if j < min(found.counts) or not table.is_numeric(j)]
    fixed = {role for role in CONSTANTS if role in request.named and role not in roles.values()}
    if before:  # Judge only rows with counts, since headings and notes would hide a column's role.
        counted = has_number(table.body, found.counts)
        rows = table if counted.all() else Table(table.header, table.body[counted])
        roles = with_roles_from_labels(rows, roles, before, found.across | fixed)
    return replace(found, roles=_labels_over_codes(table, roles, before, request))


def _check_given(table: Table, request: Request) -> None:
    """Refuse the names in the user's arguments that match no column."""
    positions = range(len(table.header[0])) if table.header else table.body.columns
    absent = [
        key
        for key in request.columns
        if not any(names_column(key, j, table.path(j)) for j in positions)
    ]
    for role, given in request.named.items():
        if role != "population" and (role not in CONSTANTS or isinstance(given, list)):
            absent += [name for name in as_names(given) if fold(name) not in table.header_texts]
    if absent:
        known = ", ".join(str(table.named.get(j, j)) for j in table.used)
        raise NetmigError(f"{some(absent)} names no column. Choose among: {known}.")


def _check_measure_is_chosen(table: Table, column: int, request: Request) -> None:
    """Refuse several measures unless ``where=`` selects among them, since they do not add up."""
    labels = labels_in(table.with_numbers[column])
    is_filtered = {MEASURE, fold(table.name(column))} & set(map(fold, request.where))
    if request.kind != "life_table" and len(labels) > 1 and not is_filtered:
        raise error_saying(
            "The file has the measures {labels}. Keep the one that you need, as in {example}.",
            labels=some(labels),
            example=Argument("where", {MEASURE: labels[0]}, suggested=False),
        )


def _labels_over_codes(table: Table, roles: Roles, further: list[int], request: Request) -> Roles:
    """Prefer words to codes where ages or sexes have a column of each, as in ``1 | Male``."""
    roles, body = dict(roles), table.body
    for key, role in list(roles.items()):
        is_stated = role in request.named or table.entry(key, request) == role
        if role not in ("age", "sex") or is_stated or request.labels_for(role) is not None:
            continue
        if all(map(is_number, table.sample(key))):
            for j in (j for j in further if j not in roles and not table.is_numeric(j)):
                if role_by_content(labels_in(body[j])) == role and are_code_and_label(body, j, key):
                    roles[j] = roles.pop(key)
                    break
    return dict(sorted(roles.items()))
