"""A reader's arguments, and a table's layout: plain data that says what each cell holds."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from numbers import Integral
from typing import Any

from pandas_netmig._census.grid import Options
from pandas_netmig._errors import Argument, NetmigError, Text
from pandas_netmig._frames.column_names import ROLES
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.text import Relabel, fold, same_label
from pandas_netmig._frames.times import is_year

Skipped = int | Collection[int] | Callable[[int], bool] | None
Header = int | Sequence[int] | None
CONSTANTS = ("region", "sex", "time")
"""The roles whose argument may be a label for the whole file, as in ``time=2010``."""


@dataclass(frozen=True)
class Request:
    """A reader's arguments. The arguments that it shares with ``prepare`` are in ``options``."""

    kind: str
    named: dict[str, Any]
    """The user's column, columns or label for each role. ``population`` stands for any counts."""
    options: Options
    by: list[Any] = field(default_factory=list)
    times: Any = None
    where: Mapping[Any, Any] = field(default_factory=dict)
    skiprows: Skipped = None
    header: Header = None
    nrows: int | None = None
    na_values: Any = None
    columns: Mapping[Any, Any] = field(default_factory=dict)
    sheet: Any = None
    encoding: str | None = None
    sep: str | None = None
    keep_names: bool = False
    arguments: dict[str, Any] = field(default_factory=dict)
    """The arguments as the user gave them, so that the file can be read again with one more."""

    def __post_init__(self) -> None:
        for name in ("where", "columns"):
            if not isinstance(getattr(self, name), Mapping):
                raise NetmigError(
                    Argument(name) + " must be a dict whose keys name columns of the file."
                )
        skipped = [] if callable(self.skiprows) else as_names(self.skiprows)
        for name, given in [("skiprows", skipped), ("header", self.header), ("nrows", self.nrows)]:
            if not all(
                isinstance(number, Integral) and int(number) >= 0 for number in as_names(given)
            ):
                raise NetmigError(
                    Argument(name) + " counts rows, so it takes whole numbers from 0."
                )

    @classmethod
    def of(cls, kind: str, arguments: dict[str, Any]) -> "Request":
        """Build a request from a reader's keyword arguments."""
        given = {name: value for name, value in arguments.items() if value is not None}
        if kind in given:
            given["population"] = given.pop(kind)
        options = _values_for(fields(Options), given)
        options |= {"columns": {}, "thorough": True, "in_file": True}
        # An absent row means zero events, unless the user says otherwise.
        if kind in ("births", "deaths"):
            options |= {"events": True, "missing": given.get("missing") or "zero"}
        reading = _values_for(fields(cls)[3:], given)
        reading["by"] = as_names(given.get("by"))
        named = {role: given[role] for role in ROLES if role in given}
        return cls(kind, named, Options(**options), arguments=dict(arguments), **reading)

    def skips(self, line: int) -> bool:
        """Return whether ``skiprows=`` skips a line, which is numbered from 1."""
        if callable(self.skiprows):
            return bool(self.skiprows(line - 1))
        if isinstance(self.skiprows, Integral):
            return line <= int(self.skiprows)
        return line - 1 in (self.skiprows or ())  # type: ignore[operator]

    def entry_for(self, position: int, names: Sequence[Any]) -> Any:
        """Return the entry of ``columns=`` for a column, or ``...`` if there is no entry."""
        keys = (key for key in self.columns if names_column(key, position, names))
        return next((self.columns[key] for key in keys), ...)

    def labels_for(self, role: str) -> Relabel:
        """Return the user's mapping for a role's labels, such as ``age_labels=``, or None."""
        return getattr(self.options, f"{role}_labels", None)

    def leaving_out(self, positions: Iterable[int]) -> Argument:
        """Return the user's ``columns=`` argument, with the given columns also left out."""
        given = self.arguments.get("columns") or {}
        return Argument("columns", {**given, **dict.fromkeys(positions)})


def _values_for(wanted: Sequence[Field[Any]], given: dict[str, Any]) -> dict[str, Any]:
    """Return the given arguments that are among the fields of a dataclass."""
    return {one.name: given[one.name] for one in wanted if one.name in given}


def names_column(key: Any, position: int, names: Sequence[Any]) -> bool:
    """Return whether ``key`` is a column's position, lowest header cell, or header tuple."""
    if isinstance(key, tuple):
        return list(map(fold, key)) == list(map(fold, names))
    if isinstance(key, Integral) and not is_year(key):
        return key == position
    return key == f"column {position}" or bool(names) and same_label(key, names[-1])


Labels = dict[str, Any]
"""A label for each key, spelled as in the file: ``{"sex": "Men", "age": "0 to 4"}``."""
COUNTS, CARRIED, LEFT_OUT = "counts", "carried", "left out"
OUTLINE = "outline"
"""The use of a column that mixes several keys. The layout's blocks hold its labels."""


def signature(labels: Labels) -> str:
    """Return a string that is the same for equal labels, whatever their order."""
    return repr(sorted(labels.items()))


@dataclass(frozen=True)
class FileColumn:
    """What one column of a table holds."""

    position: int
    name: Any
    use: str
    """A role such as ``"age"``, or ``"by"``, ``COUNTS``, ``CARRIED``, ``LEFT_OUT`` or ``OUTLINE``.

    A carried column has no role, and is passed on as it is.
    """
    labels: Labels = field(default_factory=dict)
    """For a column of counts, the labels of the people whom it counts."""
    why: Text = ""
    """The reason why the column is left out, worded to follow "because"."""
    may_be_people: bool = False
    """Whether a left-out column may count people, so that the user must be warned."""
    merged: bool = False
    """Whether each label also applies to the empty cells below it."""


@dataclass(frozen=True)
class Block:
    """Consecutive lines of data, and the labels that their headings give them."""

    lines: range
    labels: Labels = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """One table of a file, with all the blocks that share its header. Lines count from 1."""

    sheet: str
    header: list[int]
    columns: list[FileColumn]
    blocks: list[Block]
    constants: Labels = field(default_factory=dict)
    """Labels for the whole table, from the user, a title or the sheet's name."""
    totals: list[int] = field(default_factory=list)
    """The lines within the blocks that are sums of other lines, and leave some keys empty."""
    left_out: list[int] = field(default_factory=list)
    """The lines that have numbers in the columns of counts, but are not data."""

    def used(self, *uses: str) -> list[FileColumn]:
        """Return the columns that have any of the given uses."""
        return [column for column in self.columns if column.use in uses]
