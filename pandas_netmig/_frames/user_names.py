"""Translating between the user's names for columns and the standard names that the verbs use.

The accessor translates a frame and its arguments on their way into a verb, and the result on its
way out. A result remembers the names for as long as it stays in memory. With ``keep_names=True``
they are also stored in the column ``netmig_names``, which survives a file.
"""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.column_names import ROLES, role_of
from pandas_netmig._frames.columns import COLUMNS, Column, Stage, declare, names_at
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.values import family, label_column

NAMES = "netmig_names"
REMEMBERED = "_netmig_names"
"""The attribute in which a frame holds the user's name for each role, and whether to keep them."""
RoleNames = dict[str, Hashable]

declare(
    Column(
        NAMES, Stage.COHORTS, None, "Your own names for the key columns", "prepare", carried=True
    )
)


def remember(frame: pd.DataFrame, remembered: tuple[RoleNames, bool] | None) -> None:
    """Store the names on a frame that the package made."""
    object.__setattr__(frame, REMEMBERED, remembered)


def remembered_by(frame: pd.DataFrame) -> tuple[RoleNames, bool] | None:
    """Return what ``remember`` stored on the frame, or on the frame that it was derived from."""
    return vars(frame).get(REMEMBERED)


def name_markers(frame: pd.DataFrame) -> list[str]:
    """Return the columns that store names. A merge of two frames leaves one from each."""
    return family(frame, NAMES)


def _stored_names(frame: pd.DataFrame) -> tuple[RoleNames, bool]:
    """Return the user's name for each role, and whether results should use those names."""
    own = {str(label): label for label in _labels(frame)}
    for marker in name_markers(frame):
        column = frame[marker]
        for text in (column.dropna() if column.hasnans else column).iloc[:1]:
            try:
                names = json.loads(text)
                return {role: own.get(name, name) for role, name in names.items()}, True
            except (AttributeError, TypeError, ValueError):
                raise NetmigError(f"The column {marker} was changed. Restore or drop it.") from None
    names, keep = remembered_by(frame) or ({}, False)
    return dict(names), keep


def _labels(frame: pd.DataFrame) -> set[Hashable]:
    return {*frame.columns, *frame.index.names} - {None}


def renamed(frame: pd.DataFrame, new: Mapping[Any, Any]) -> pd.DataFrame:
    """Rename columns and levels of the index, without copying the data."""
    if not new:
        return frame
    frame = frame.copy(deep=False)
    frame.columns = [new.get(name, name) for name in frame.columns]
    frame.index = frame.index.set_names([new.get(name, name) for name in frame.index.names])
    return frame


def making_room(new: dict[Any, Any], labels: set[Hashable]) -> dict[Any, Any]:
    """Extend a renaming, so that a column that already has one of the new names is set aside."""
    return {name: f"{name}_original" for name in new.values() if name in labels} | new


class Translation:
    """The user's names in one call of a verb, whose keyword arguments are ``options``."""

    def __init__(self, frame: pd.DataFrame, options: Mapping[str, Any] | None = None) -> None:
        options = options or {}
        self.labels, (self.names, self.keep) = _labels(frame), _stored_names(frame)
        self.is_population = self._roles(self.labels) == ROLES
        for role in ROLES if self.is_population else ():
            if options.get(role) not in (None, role, self.names.get(role)):
                self.names.pop(role, None)  # Another column takes over the role.
        # Without keep_names, a result has the user's name only where a total was asked by it.
        used = {
            name: role
            for role, name in self.names.items()
            if role in self._roles(self.labels) and name in self.labels
            if self.keep or not self.is_population and role not in self.labels
        }
        self.inward = making_room(used, self.labels)
        self.outward = {role: name for name, role in used.items()}
        self.left_standard = {role for role in self.names if role in self.labels} - {*self.outward}
        if options.get("keep_names") is not None:
            self.keep, self.outward, self.left_standard = bool(options["keep_names"]), {}, set()

    def _roles(self, labels: set[Hashable]) -> list[str]:
        """Return the roles that apply to a frame. In cohorts, ``year`` is just a user's column."""
        has_counts = all({role, self.names.get(role)} & labels for role in ("age", "population"))
        if has_counts or not {"population_end", "net_migration"} & labels:
            return ROLES
        return names_at(Stage.KEY) + ["age"] * ("person_years" in labels)

    @property
    def shown(self) -> RoleNames:
        """The user's name for each role that results and messages should call by that name."""
        names = self.outward | (self.names if self.keep else {})
        return {role: name for role, name in names.items() if role not in self.left_standard}

    def frame(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with the standard names."""
        frame = renamed(frame, self.inward)
        if markers := name_markers(frame):
            frame = frame.copy(deep=False)
            for marker in markers:
                del frame[marker]
        return frame

    def argument(self, argument: str, value: Any) -> Any:
        """Translate an argument that holds tables, or that names columns."""
        if isinstance(value, pd.DataFrame):
            return value if argument == "shapes" else self._table(value)
        if isinstance(value, list | tuple) and value and isinstance(value[0], pd.DataFrame):
            return [self.argument(argument, table) for table in value]
        if argument == "by" and value is not None and self.names:
            return [self._key(name) for name in as_names(value)]
        if argument in ("names", "column") or argument in ROLES and self.is_population:
            return self.column(value) if isinstance(value, Hashable) else value
        return value

    def column(self, name: Hashable) -> Hashable:
        """Return the name that one of the user's columns has inside the verb."""
        if name in self.labels:
            return self.inward.get(name, name)
        known = (role for role, own in self.names.items() if own == name and role in self.labels)
        return next(known, name)

    def _key(self, name: Hashable) -> Hashable:
        """Translate a name in ``by=``, and note that the result should be labelled with it."""
        key = self.column(name)
        if key in self.names and not self.is_population:
            self.outward[str(key)] = name
            self.left_standard = self.left_standard - {key} | ({key} if key == name else set())
        return key

    def _table(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give a side table the standard names, by its own record of names or by the frame's."""
        table = Translation(table).frame(table)
        labels, new = _labels(table), dict[Any, Any]()
        for role, name in self.names.items():
            has_other = role != "region" and role in map(role_of, labels - {name})
            is_free = role not in labels or role in self.inward
            if name in labels and name not in COLUMNS and is_free and not has_other:
                new[name] = role
        if "region" in new.values() and "new_region" not in labels:
            new[f"new_{self.names['region']}"] = "new_region"
        # A column that was set aside in the frame is the same column in a table of its keys.
        return renamed(table, making_room(new, labels))

    def result(self, result: pd.DataFrame, marked: bool = True) -> pd.DataFrame:
        """Give a verb's result the user's names. If ``marked``, kept names get their column."""
        labels = _labels(result)
        shown = {role: name for role, name in self.shown.items() if role in self._roles(labels)}
        new = {role: name for role, name in shown.items() if role in labels}
        aside = {f"{role}_original": role for role in shown}
        new |= {name: role for name, role in aside.items() if name in labels - self.labels}
        result = renamed(result, making_room(new, labels))
        if self.keep and marked and self.names and (new or "age_start" in labels):
            text = json.dumps({role: str(name) for role, name in self.names.items()})
            result = result.copy(deep=False)
            result[NAMES] = label_column(text, len(result))
        remember(result, (self.names, self.keep) if self.names else None)
        return result
