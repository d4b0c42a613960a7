"""Rules: what pandera cannot state itself, as registered checks that explain their failures."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import pandera.pandas as pa
from pandera.api.base.checks import CheckResult

from pandas_netmig._errors import NetmigError, row_texts
from pandas_netmig._frames.groups import first_rows, group_rows, match_rows
from pandas_netmig._frames.values import present

Rule = Callable[[pd.DataFrame], NetmigError | None]
AnyRule = TypeVar("AnyRule", bound=Rule)

MOST_CASES = 25
"""pandera prints every failure case in its message, and takes minutes over a million."""


class RuleCheck(pa.Check):
    """A check whose failure cases are its rule's message, then the first offending rows."""

    def __init__(self, rule: Rule, **options: Any) -> None:
        options = {"name": f"netmig_{rule.__name__}", "description": rule.__doc__, **options}
        # A row that is absent has no index, and pandera would drop its case as empty.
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
    """Make a rule known to pandera as ``netmig_<name>``, so that YAML and models can name it."""
    # pandera's register_check_method would make a plain Check, which can only say True or False.
    pa.Check.REGISTERED_CUSTOM_CHECKS[f"netmig_{rule.__name__}"] = partial(RuleCheck, rule)
    return rule


def _rows_of(frame: pd.DataFrame, cases: pd.DataFrame) -> list[Any]:
    """The index of a row that each case speaks of; None where it is about rows that are absent."""
    if "row" in cases.columns:
        return cases["row"].tolist()
    if "time" in frame.columns and "time" not in cases.columns:
        cases = cases.rename(columns={"end": "time"})
    names = present(frame, list(cases.columns))
    if not names or cases.empty or frame.columns.has_duplicates:
        return [None] * len(cases)
    kinds = group_rows(cases, names)
    kind_of_row = match_rows(frame, cases.iloc[first_rows(kinds)], names)
    rows = [iter(frame.index[kind_of_row == kind]) for kind in range(kinds[1])]
    return [next(rows[kind], None) for kind in kinds[0]]
