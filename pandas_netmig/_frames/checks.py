"""Building and running pandera schemas, from declared columns and from rules.

A rule is a function that checks what pandera's own checks cannot, and explains each failure.

The verbs run private schemas, so changing a public schema changes no verb. The private schemas are
given compact tables whose size does not grow with the data, such as each column's minimum and
maximum, or the distinct ages.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import RLock
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.api.base.checks import CheckResult
from pandera.config import ValidationDepth, config_context

from pandas_netmig._errors import (
    Message,
    NetmigError,
    collecting_warnings,
    each_in,
    refusal,
    showing_names,
    shown_name,
)
from pandas_netmig._frames.columns import AMOUNT, COLUMNS, LEVEL, NUMBER, WEIGHT, Range
from pandas_netmig._frames.groups import first_rows, group_rows, marked_rows, match_rows
from pandas_netmig._frames.keys import SHOWN_KEYS, recorded_strata
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.user_names import making_room, renamed
from pandas_netmig._frames.values import as_floats, column_names, numbers, present
from pandas_netmig._types import Floats

_CONFIGURATION = RLock()
"""A lock, because older versions of pandera share one configuration among all threads."""


def _failed_check(schema: pa.DataFrameSchema | pa.SeriesSchema, table: Any) -> Any:
    """Return the first check that the table fails, or None.

    The checks run even if pandera's validation is switched off, because unchecked data would give
    an estimate that is plausible but wrong.
    """
    depth = ValidationDepth.SCHEMA_AND_DATA
    with _CONFIGURATION, config_context(validation_enabled=True, validation_depth=depth):
        try:
            schema.validate(table.copy(deep=False), inplace=True)
        except pa.errors.SchemaError as error:
            return error.check
    return None


def broken_rule(schema: pa.DataFrameSchema, table: pd.DataFrame) -> NetmigError | None:
    """Validate a table against a schema of rules, and return the first broken rule's error."""
    check = _failed_check(schema, table)
    return None if check is None else check.rule(table)


Rule = Callable[[pd.DataFrame], NetmigError | None]
AnyRule = TypeVar("AnyRule", bound=Rule)

MOST_CASES = 25
"""The limit on failure cases. pandera prints every case, and takes minutes to print a million."""


_COLUMN_OF_KIND = {
    "unread_ages": "age",
    "age_gap_or_overlap": "age",
    "unread_sexes": "sex",
    "unread_times": "time",
    "one_census": "time",
    "misaligned": "time",
    "absent_region": "region",
    "mismatched_ages": "age_end",
}
"""The column that is at fault in each kind of error, unless the error names one itself."""


class RuleCheck(pa.Check):
    """A pandera check with one failure case for each fault that its rule finds.

    ``roles`` gives the columns that do not have their standard names, and ``added`` the columns
    that the user has added to the schema. Faults in the ``reported`` columns are left to those
    columns' own checks. None leaves them only the numbers that are out of range.
    """

    def __init__(
        self,
        rule: Rule,
        roles: Mapping[str, Any] | None = None,
        added: Sequence[Any] = (),
        reported: Sequence[Any] | None = (),
        **options: Any,
    ) -> None:
        options = {"name": f"netmig_{rule.__name__}", "description": rule.__doc__, **options}
        # An absent row has no index label, so pandera would drop its failure case as missing.
        options["ignore_na"] = False
        stated = {"roles": dict(roles or {}), "added": list(added)}
        options["statistics"] = stated if roles or added else None  # pandera saves these in YAML.
        super().__init__(rule, **options)
        self.rule, self.roles, self.added, self.reported = rule, roles or {}, added, reported

    def __call__(self, frame: Any, column: str | None = None) -> CheckResult:
        standard = self._standard(frame)
        with showing_names(dict(self.roles)):
            problem = self.rule(standard)
            cases = [
                case
                for message in (each_in(problem.message) if problem else [])
                for case in self._cases(standard, message)
            ]
        if not cases:
            return CheckResult(True, True, frame, None)
        columns = ["column", "index", "failure_case"]
        return CheckResult(False, False, frame, pd.DataFrame(cases, columns=columns, dtype=object))

    def _standard(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the frame with standard names, and with any added keys recorded as strata."""
        frame = renamed(frame, making_room({v: k for k, v in self.roles.items()}, {*frame.columns}))
        added = [name for name in present(frame, self.added) if frame[name].dtype.kind != "f"]
        if not added:
            return frame
        strata = recorded_strata(frame)
        keys = present(frame, [*strata, *SHOWN_KEYS, "age", "time", "ages"])
        if group_rows(frame, keys).count == len(frame):
            return frame
        # Of the added columns, only those that tell rows apart are keys, and the fewest suffice.
        for name in sorted(added, key=lambda name: frame[name].nunique()):
            if group_rows(frame, [*keys, name]).count > group_rows(frame, keys).count:
                keys, strata = [*keys, name], [*strata, name]
        return write_record(frame.copy(deep=False), by=strata)

    def _cases(self, frame: pd.DataFrame, message: Message) -> list[tuple[Any, Any, str]]:
        """Return the column, the index label and the explanation of each fault in a message."""
        role: Any = message.facts.get("column", _COLUMN_OF_KIND.get(message.kind))
        column = self.roles.get(role, role)
        is_range = self.reported is None and message.kind == "out_of_range"
        if is_range or column in (self.reported or ()):
            return []
        rows = message.facts.get("rows", pd.DataFrame()).head(2 * MOST_CASES)
        if rows.empty:
            return [(column, None, str(message))]
        labels = _rows_of(frame, rows)
        # Rows that repeat each other are one fault, which is placed at the last of them.
        faults = np.flatnonzero(~rows.astype(str).duplicated(keep="last"))[:MOST_CASES]
        if message.kind == "split_rows":
            advice = " If that column is a key, add it to the schema with add_columns()."
            return [(column, labels[-1], str(message) + advice)]
        if message.kind == "age_gap_or_overlap":  # The two rows are the ages on either side.
            return [(column, labels[-1], str(message))]
        return [(column, labels[i], str(_about(message, rows.iloc[[i]]))) for i in faults]


def _about(message: Message, rows: pd.DataFrame) -> Message:
    return message.reworded(pd.DataFrame, lambda _: rows)


def registered(rule: AnyRule) -> AnyRule:
    """Register a rule with pandera as ``netmig_<name>``, so that YAML and models can name it."""
    # pandera's register_check_method would make a plain Check, which can only say True or False.
    pa.Check.REGISTERED_CUSTOM_CHECKS[f"netmig_{rule.__name__}"] = partial(
        RuleCheck, rule, reported=None
    )
    return rule


def _rows_of(frame: pd.DataFrame, cases: pd.DataFrame) -> list[Any]:
    """Return the index label of a row for each failure case, or None if the row is absent."""
    if "row" in cases.columns:
        return cases["row"].tolist()
    if "time" in frame.columns and "time" not in cases.columns:
        cases = cases.rename(columns={"end": "time"})
    names = present(frame, list(cases.columns))
    if not names or cases.empty or frame.columns.has_duplicates:
        return [None] * len(cases)
    kinds = group_rows(cases, names)
    kind_of_row = match_rows(frame, cases.iloc[first_rows(kinds)], names)
    rows = [iter(frame.index[kind_of_row == kind]) for kind in range(kinds.count)]
    return [next(rows[kind], None) for kind in kinds.codes]


def range_bounds(values: Range) -> dict[str, Any]:
    """Return a range as the arguments of pandera's ``in_range``."""
    return {
        "min_value": values.low,
        "max_value": values.high,
        "include_min": values.includes_low,
        "include_max": values.includes_high,
    }


class ParsingCheck(pa.Check):
    """A built-in pandera check that first parses numbers written as text, such as ``1 200``."""

    @classmethod
    def get_backend(cls, check_obj: Any) -> Any:
        """Return the backend of ``Check``, since pandera registers none for a subclass."""
        return pa.Check.get_backend(check_obj)

    def __call__(self, data: Any, column: str | None = None) -> CheckResult:
        given = data if column is None else data[column]
        try:
            with collecting_warnings():
                values = as_floats(given)
        except NetmigError:
            return CheckResult(True, True, data, None)  # The schema's rule reports the text.
        found = super().__call__(pd.Series(values, given.index))
        cases = None if found.failure_cases is None else found.failure_cases.head(MOST_CASES)
        return CheckResult(found.check_output, found.check_passed, data, cases)


_RANGES = {
    values: pa.SeriesSchema(float, pa.Check.in_range(**range_bounds(values)), nullable=True)
    for values in (AMOUNT, NUMBER, WEIGHT, LEVEL)
}


def bad_numbers(
    frame: pd.DataFrame, names: Sequence[str], keys: Sequence[str]
) -> NetmigError | None:
    """Return an error for text or out-of-range values in any named column that the frame has."""
    given = column_names(frame) if len(frame) else []
    single = [name for name in names if given.count(name) == 1]
    try:
        columns = {name: numbers(frame, name) for name in single}
    except NetmigError as problem:
        return problem
    return out_of_range(columns, frame, keys)


def out_of_range(
    columns: Mapping[str, Floats], frame: pd.DataFrame, keys: Sequence[str]
) -> NetmigError | None:
    """Return an error for numbers outside their declared range, naming their rows by ``keys``."""
    if _in_range(columns):
        return None
    name = next(name for name in columns if not _in_range({name: columns[name]}))
    values = _range_of(name)
    failures = _RANGES[values].checks[0](pd.Series(columns[name])).failure_cases
    wrong = np.isin(np.arange(len(columns[name])), failures.index)
    shown = [key for key in present(frame, keys) if key != name]
    return refusal(
        Message("{column} is {fault}", column=shown_name(name), fault=values.fault),
        marked_rows(frame, shown, wrong).assign(**{name: columns[name][wrong]}),
        "Correct these values, or make them NaN if they are codes for missing data.",
        kind="out_of_range",
    )


def _range_of(name: str) -> Range:
    return COLUMNS[name].values or NUMBER


def _in_range(columns: Mapping[str, Floats]) -> bool:
    """Validate each column's minimum and maximum, with one pandera call for each range."""
    extremes: dict[Range, list[float]] = {}
    for name, values in columns.items():
        ends = [np.fmin.reduce(values), np.fmax.reduce(values)]
        extremes.setdefault(_range_of(name), []).extend(ends)
    return not any(_failed_check(_RANGES[kind], pd.Series(ends)) for kind, ends in extremes.items())
