"""What every column of a table is for, including the measures of a life table."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from pandas_netmig._errors import Argument, Message, NetmigError, collecting, error_saying, some
from pandas_netmig._files.cells import HEAD, blanks_in, clean, has_number
from pandas_netmig._files.detect.counts import Counts
from pandas_netmig._files.detect.header import Table
from pandas_netmig._files.detect.header_labels import GROUP, column_labels
from pandas_netmig._files.detect.keys import (
    Roles,
    labels_in,
    named_keys,
    one_each,
    region_among,
    role_by_content,
    with_content,
)
from pandas_netmig._files.detect.outline import NAME, label_entry
from pandas_netmig._files.layout import (
    CARRIED,
    CONSTANTS,
    COUNTS,
    LEFT_OUT,
    OUTLINE,
    Column,
    Labels,
    Request,
    names_column,
    signature,
)
from pandas_netmig._frames.column_names import KEY_ROLES, go_together, role_of, roles_in_words
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.key_labels import one_sex, parse_sexes, sex_in_words, without_sex
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import fold, words
from pandas_netmig._life_tables.tables import function_of

MEASURE = "measure"
_SEXES = ("female", "male")

_TOWN = re.compile(r"^(urba|rural|stadt)|城镇|乡村|市部|郡部|동부|읍부")


@dataclass(frozen=True)
class Columns:
    """The keys, the counts, and those left out. Any other column is carried along."""

    table: Table
    roles: Roles
    decided: dict[int, Column]

    @property
    def keys(self) -> Roles:
        """The columns that label the counts."""
        return {j: role for j, role in self.roles.items() if role not in ("population_se", OUTLINE)}

    @property
    def counts(self) -> list[int]:
        """The columns of counts."""
        return sorted(j for j, column in self.decided.items() if column.use == COUNTS)

    @property
    def across(self) -> set[str]:
        """The keys that the header gives."""
        return {key for j in self.counts for key in self.decided[j].labels}

    @property
    def has(self) -> dict[str, Any]:
        """The name under which the table has each key."""
        in_columns = {role: self.names[j] for j, role in self.keys.items()}
        return {key: key for key in self.across} | in_columns

    @property
    def further(self) -> list[int]:
        """The columns that are not spoken for."""
        return [j for j in self.table.used if j not in self.roles and j not in self.decided]

    @cached_property
    def names(self) -> dict[int, Any]:
        """A name of its own for each column."""
        names, seen = {}, Counter[Any]()
        for j in self.table.body.columns:
            name = self.table.name(j)
            if j not in self.roles and self.decided and name is not None:
                name = self.table.cells_above(j)[-1]  # One above it may name the header's row.
            name = f"column {j}" if name is None else name
            seen[name] += 1
            names[j] = name if seen[name] == 1 else f"{name} {seen[name]}"
        return names

    def beside(
        self, given: set[str], outline: int | None, data: pd.DataFrame, request: Request
    ) -> "Columns":
        """Make room for the keys that headings give, and look once more for a region."""
        roles = self.roles | ({} if outline is None else {outline: OUTLINE})
        found = replace(self, roles=roles)
        if "region" in {*found.has, *given, *request.named} or request.kind == "life_table":
            return found
        place = region_among(Table(self.table.header, data), list(found.keys), found.further)
        return found if place is None else replace(self, roles=roles | {place: "region"})

    def under(self, table: Table, request: Request) -> "Columns":
        """The same keys under another header."""
        return Columns(table, self.roles, _decided(table, self.roles, request))

    def fit(self, table: Table, request: Request) -> bool:
        """Whether another header is of the same kind of table."""
        try:
            with collecting():
                other = self.under(table, request)
        except NetmigError:
            return False
        same_name = fold(other.names[other.counts[0]]) == fold(self.names[self.counts[0]])
        return other.across == self.across and (bool(self.across) or same_name)

    def described(self, merged: set[int]) -> list[Column]:
        """Every column that has anything in it, in order."""
        uses = self.roles | dict.fromkeys(self.further, CARRIED)
        columns = {j: Column(j, self.names[j], use, merged=j in merged) for j, use in uses.items()}
        for j in self.further:
            if why := self._no_use_for(j):
                among_counts = j > min(self.keys, default=0) and self.table.is_numeric(j)
                people = among_counts and self.table.name(j) is None
                columns[j] = Column(j, self.names[j], LEFT_OUT, why=why, may_be_people=people)
        return [column for _, column in sorted((columns | self.decided).items())]

    def _no_use_for(self, j: int) -> str:
        table = self.table
        if table.name(j) is None:
            return "the header gives no name"
        if len(table.header) > 1 and j > min(self.counts):
            return "it is no count"
        if blanks_in(table.body[j]).all() and role_of(table.name(j)):
            return "it is empty"
        hinted = {*roles_in_words(table.name(j)), role_by_content(labels_in(table.body[j]))}
        for key, role in self.keys.items():
            if (
                role in ("age", "sex", "time")
                and role in hinted
                and go_together(table.body, j, key)
            ):
                return f"it repeats {self.names[key]!r}"
        return ""


def _decided(table: Table, roles: Roles, request: Request) -> dict[int, Column]:
    if request.kind != "life_table" or MEASURE in roles.values():
        taken = set(roles.values()) | ({"region"} & set(request.named))
        taken |= {"region"} if _areas_are_in_rows(table) else set()
        return Counts(table, roles, request, taken).columns()
    found = _measures_across(table, roles, request)
    if not any(column.use == COUNTS for column in found.values()):
        names = list(table.named.values())
        label, meaning = (names or [1])[-1], {"measure": "lx", "sex": "female"}
        python = f'columns={{{label!r}: {{"measure": "lx", "sex": "female"}}, ...}}'
        raise error_saying(
            "A life table needs an age column and any of Lx, lx, qx and mx, and the file has "
            "{names}. Name the age with {age=}, and say what the others hold with {example}.",
            names=some(names),
            example=Argument("columns", {label: meaning}, python=python, suggested=False),
        )
    return found


def _areas_are_in_rows(table: Table) -> bool:
    """Whether the header parts town from country, and the first column has names among its keys."""
    if not any(map(_TOWN.search, table.header_texts)):
        return False
    labels = set(table.with_numbers.iloc[:HEAD, 0].map(clean).dropna())
    return sum(NAME in label_entry(label).labels for label in labels) > 1


def _measures_across(table: Table, roles: dict[int, str], request: Request) -> dict[int, Column]:
    """The columns that the header or the user names as functions, with their sexes and years."""
    found: dict[int, Labels] = {}
    dropped, above = {}, None
    for j in table.body.columns:
        cells = table.cells_above(j)[::-1]
        # A long heading that begins "Total number of" speaks of no sex.
        upper = [(sex_in_words(cell), len(words(cell))) for cell in cells[1:]]
        above = next((sex for sex, size in upper if sex in _SEXES or sex and size < 3), above)
        if j in roles:
            continue
        said = request.said_of(j, table.path(j))
        own = next((one for cell in cells if (one := _function_and_sex(str(cell)))), {})
        if said is None:
            dropped[j] = Column(j, table.name(j), LEFT_OUT, why=Message("{columns=} says so"))
        elif said is not ...:
            found[j] = _as_said(said, own, table.name(j))
        elif own:
            found[j] = own
        if j in found and above:
            found[j].setdefault("sex", above)
    years = column_labels(table, list(found), {*roles.values(), "sex", "age", "region", GROUP})
    if len({own.get("time") for own in years.values()}) > 1:
        found = {j: years[j] | own for j, own in found.items()}
    if len({signature(own) for own in found.values()}) < len(found):
        raise error_saying(
            "The file has several tables side by side. Say what each column holds by its "
            'position, with {columns={1: {"measure": "lx", "region": "North"}, ...}}.'
        )
    return dropped | {j: Column(j, table.name(j), COUNTS, own) for j, own in found.items()}


def _function_and_sex(name: str) -> Labels:
    """Part a header such as ``Male lx`` or ``qx_f``; nothing if it names no life-table function."""
    name = re.sub(r"[_ .]?(19|20)\d\d\b_?", "", name)
    if (found := re.fullmatch(r"(.+)[_ .]([mfMF])", name)) and function_of(found[1]):
        return {MEASURE: found[1], "sex": parse_sexes([found[2]])[0]}
    bare, sex = without_sex(name).strip(" _"), sex_in_words(name)
    if not function_of(bare):
        return {}
    return {MEASURE: bare} | ({"sex": sex} if sex in _SEXES or sex and len(words(bare)) < 2 else {})


def _as_said(said: Any, own: Labels, name: Any) -> Labels:
    given = said if isinstance(said, dict) else {MEASURE: said}
    labels = {
        key: label for key, label in given.items() if key in KEY_ROLES or not function_of(label)
    }
    measures = [function_of(label) for key, label in given.items() if key not in labels]
    if not measures and MEASURE not in own:
        raise NetmigError(
            Message("In {columns=}")
            + f', say which measure {name!r} is, such as {{"measure": "lx"}}.'
        )
    if sex := one_sex(name):
        own = own | {"sex": sex}
    return own | labels | ({MEASURE: measures[0]} if measures else {})


def find_columns(table: Table, request: Request) -> Columns:
    """Find the keys that are named, then the counts, then the keys that only their labels show."""
    _check_given(table, request)
    roles = named_keys(table, request)
    roles = one_each(table, roles, request, Columns(table, roles, {}).names)
    roles = {j: role for j, role in roles.items() if table.sample(j) or role == "population_se"}
    texts = [
        j
        for j in Columns(table, roles, {}).further
        if not table.is_numeric(j) and request.said_of(j, table.path(j)) is ...
    ]
    if request.kind == "life_table" and (measure := _measure_column(table, texts)) is not None:
        roles[measure] = MEASURE
    # The counts' headers cannot give a key that a column of text plainly holds.
    shown = with_content(table, roles, [j for j in texts if j not in roles], {"region", "time"})
    found = Columns(table, roles, _decided(table, shown, request))
    before = [j for j in found.further if j < min(found.counts) or not table.is_numeric(j)]
    fixed = {role for role in CONSTANTS if role in request.named and role not in roles.values()}
    if before:  # Headings and notes among the labels would hide what those are.
        counted = has_number(table.body, found.counts)
        rows = table if counted.all() else Table(table.header, table.body[counted])
        roles = with_content(rows, roles, before, found.across | fixed)
    return replace(found, roles=_labels_over_codes(table, roles, before, request))


def _check_given(table: Table, request: Request) -> None:
    """Refuse the names in the user's arguments that are no column's."""
    positions = range(len(table.header[0])) if table.header else table.body.columns
    absent = [
        key
        for key in request.columns or {}
        if not any(names_column(key, j, table.path(j)) for j in positions)
    ]
    for role, given in request.named.items():
        if role != "population" and (role not in CONSTANTS or isinstance(given, list)):
            absent += [name for name in as_names(given) if fold(name) not in table.header_texts]
    if absent:
        known = ", ".join(map(str, table.named.values()))
        raise NetmigError(f"{some(absent)} names no column. Choose among: {known}.")


def _measure_column(table: Table, free: list[int]) -> int | None:
    """The column that names each row's measure."""
    for j in (j for j in free if not table.is_numeric(j)):
        measures = {measure_of(label) for label in labels_in(table.body[j]) if "x" in str(label)}
        if measures & {"mx", "qx", "lx", "Lx"}:
            return j
    return None


def _labels_over_codes(table: Table, roles: Roles, further: list[int], request: Request) -> Roles:
    """Where ages or sexes are numbered and spelled out beside, take the words."""
    roles, body = dict(roles), table.body
    for key, role in list(roles.items()):
        if role not in ("age", "sex") or role in request.named:
            continue
        is_mapped = getattr(request.options, f"{role}_labels") is not None
        if not is_mapped and all(map(is_number, table.sample(key))):
            for j in (j for j in further if j not in roles and not table.is_numeric(j)):
                if role_by_content(labels_in(body[j])) == role and go_together(body, j, key):
                    roles[j] = roles.pop(key)
                    break
    return dict(sorted(roles.items()))


def measure_of(label: Any) -> str | None:
    """The function that a label spells or begins with, as "nLx - years lived" does."""
    first = re.split(r"\s[-–:(]|[:,]\s", str(label).strip())[0]
    return function_of(str(label).strip()) or (function_of(first) if "x" in first else None)
