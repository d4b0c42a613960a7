"""Building and running pandera schemas, from declared columns and from rules.

A rule is a function that checks what pandera's own checks cannot, and explains each failure.

The verbs run private schemas, so changing a public schema changes no verb. The private schemas are
given compact tables whose size does not grow with the data, such as each column's minimum and
maximum, or the distinct ages.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from threading import RLock
from typing import Any, Optional, TypeVar

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.api.base.checks import CheckResult
from pandera.config import ValidationDepth, config_context
from pandera.typing import Series

from pandas_netmig._errors import Message, NetmigError, collecting_warnings, refusal, row_texts
from pandas_netmig._frames.columns import (
    AMOUNT,
    COLUMNS,
    LEVEL,
    NUMBER,
    WEIGHT,
    Column,
    Range,
    Stage,
)
from pandas_netmig._frames.groups import first_rows, group_rows, marked_rows, match_rows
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


class RuleCheck(pa.Check):
    """A pandera check whose failure cases are its rule's message and the first offending rows."""

    def __init__(self, rule: Rule, **options: Any) -> None:
        options = {"name": f"netmig_{rule.__name__}", "description": rule.__doc__, **options}
        # An absent row has no index label, so pandera would drop its failure case as missing.
        options["ignore_na"] = False
        super().__init__(rule, **options)
        self.rule = rule

    def __call__(self, frame: Any, column: str | None = None) -> CheckResult:
        problem = self.rule(frame)
        if problem is None:
            return CheckResult(True, True, frame, None)
        cases = problem.failure_cases.head(MOST_CASES)
        rows = pd.Index([None, *_rows_of(frame, cases)], dtype=object, tupleize_cols=False)
        return CheckResult(False, False, frame, pd.Series([str(problem), *row_texts(cases)], rows))


def registered(rule: AnyRule) -> AnyRule:
    """Register a rule with pandera as ``netmig_<name>``, so that YAML and models can name it."""
    # pandera's register_check_method would make a plain Check, which can only say True or False.
    pa.Check.REGISTERED_CUSTOM_CHECKS[f"netmig_{rule.__name__}"] = partial(RuleCheck, rule)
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


def _bounds(values: Range) -> dict[str, Any]:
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
    values: pa.SeriesSchema(float, pa.Check.in_range(**_bounds(values)), nullable=True)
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
        Message("{column} is {fault}", column=name, fault=values.fault),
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


def open_schema(
    name: str, columns: Sequence[str], required: Sequence[str], rules: Sequence[Rule]
) -> pa.DataFrameSchema:
    """Build a schema for unprepared frames, with labels in any spelling and numbers as text."""

    def schema_column(column: Column) -> pa.Column:
        values = column.values
        return pa.Column(
            checks=[] if values is None else [ParsingCheck.in_range(**_bounds(values))],
            nullable=values is not None,
            required=column.name in required,
            description=column.meaning,
        )

    checks = [RuleCheck(rule) for rule in rules]
    return pa.DataFrameSchema(
        {n: schema_column(COLUMNS[n]) for n in columns}, checks=checks, name=name
    )


def model_of(columns: Sequence[str], required: Sequence[str]) -> Any:
    """Build a ``DataFrameModel`` base class for prepared frames, whose numbers are floats."""
    types: dict[str, Any] = {}
    fields = {}
    for name in columns:
        column = COLUMNS[name]
        options: dict[str, Any] = {"nullable": column.stage > Stage.COHORTS}
        series: Any = Series[Any]
        if column.values is not None:
            series = Series[float]
            options = {"nullable": True, "coerce": True, "in_range": _bounds(column.values)}
        elif name == "sex":
            options["isin"] = ["female", "male"]
        elif name in ("birthplace", "native", "ratio_source"):  # May be empty after a concat.
            options["nullable"] = True
        types[name] = series if name in required else Optional[series]  # noqa: UP045
        fields[name] = pa.Field(description=column.meaning, **options)
    return type("Columns", (pa.DataFrameModel,), {"__annotations__": types, **fields})
