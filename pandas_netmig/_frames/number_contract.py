"""The contract of a column of numbers: its type, and the range that it was declared with."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa
from pandera.api.base.checks import CheckResult

from pandas_netmig._errors import NetmigError, collecting, refusal
from pandas_netmig._frames.columns import AMOUNT, COLUMNS, LEVEL, NUMBER, WEIGHT, Range
from pandas_netmig._frames.enforce import failed_check
from pandas_netmig._frames.groups import marked_rows
from pandas_netmig._frames.rules import MOST_CASES
from pandas_netmig._frames.values import as_floats, column_names, numbers, present
from pandas_netmig._types import Floats


def bounds(values: Range) -> dict[str, Any]:
    """A range as the arguments of pandera's ``in_range``."""
    return {
        "min_value": values.low,
        "max_value": values.high,
        "include_min": values.includes_low,
        "include_max": values.includes_high,
    }


class ReadingCheck(pa.Check):
    """pandera's own checks, on numbers that may be written as text, such as ``1 200``."""

    @classmethod
    def get_backend(cls, check_obj: Any) -> Any:
        """pandera registers its backends for the class ``Check`` itself."""
        return pa.Check.get_backend(check_obj)

    def __call__(self, data: Any, column: str | None = None) -> CheckResult:
        given = data if column is None else data[column]
        try:
            with collecting():
                values = as_floats(given)
        except NetmigError:
            return CheckResult(True, True, data, None)  # The schema's rule names that text.
        found = super().__call__(pd.Series(values, given.index))
        cases = None if found.failure_cases is None else found.failure_cases.head(MOST_CASES)
        return CheckResult(found.check_output, found.check_passed, data, cases)


def _schema(values: Range) -> pa.SeriesSchema:
    """Its check gives a single answer, in half the time of ``in_range``."""
    check = pa.Check(lambda ends: not values.excludes(ends.to_numpy()).any(), ignore_na=False)
    return pa.SeriesSchema(float, check, nullable=True)


_RANGES = {one: _schema(one) for one in (AMOUNT, NUMBER, WEIGHT, LEVEL)}


def bad_numbers(
    frame: pd.DataFrame, names: Sequence[str], keys: Sequence[str]
) -> NetmigError | None:
    """Refuse text, and values outside their declared range, in those of the columns that exist."""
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
    """Refuse numbers outside their declared range, naming their rows by some keys of the frame."""
    if _in_range(columns):
        return None
    name = next(name for name in columns if not _in_range({name: columns[name]}))
    values = _range_of(name)
    wrong = values.excludes(columns[name])
    shown = [key for key in present(frame, keys) if key != name]
    return refusal(
        f"{name} is {values.fault}",
        marked_rows(frame, shown, wrong).assign(**{name: columns[name][wrong]}),
        "Correct these values, or make them NaN if they are codes for missing.",
    )


def _range_of(name: str) -> Range:
    return COLUMNS[name].values or NUMBER


def _in_range(columns: Mapping[str, Floats]) -> bool:
    """Validate the least and the greatest value of each column, in one call for each range."""
    extremes: dict[Range, list[float]] = {}
    for name, values in columns.items():
        ends = [np.fmin.reduce(values), np.fmax.reduce(values)]
        extremes.setdefault(_range_of(name), []).extend(ends)
    return not any(failed_check(_RANGES[one], pd.Series(ends)) for one, ends in extremes.items())
