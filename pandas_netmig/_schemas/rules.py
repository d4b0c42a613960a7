"""Rules: checks that serve both a pandera schema and the package's own messages."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, raise_all

Rule = Callable[[pd.DataFrame], NetmigError | None]

_RULES: dict[str | None, Rule] = {}


class _RuleCheck(pa.Check):
    """A check whose failure reads as its rule's short message.

    It gives one verdict for the frame, because pandera takes minutes to format one for each of a
    million rows.
    """

    def __call__(self, frame: Any, column: str | None = None) -> Any:
        problem = _RULES[self.name](frame)
        self.error = None if problem is None else str(problem)
        return pa.Check(lambda _: problem is None)(frame)


def as_check(rule: Rule) -> pa.Check:
    """Make a frame-wide pandera check of a rule, described by its docstring."""
    _RULES[rule.__name__] = rule
    return _RuleCheck(rule, name=rule.__name__, description=rule.__doc__)


def problems(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> list[NetmigError]:
    """Run a schema's frame-wide checks, and return what each one that fails has to say.

    They run even where pandera's configuration turns validation off: an estimate from unchecked
    data would be a plausible wrong number.
    """
    found = (_RULES[check.name](frame) for check in schema.checks)
    return [problem for problem in found if problem is not None]


def enforce(schema: pa.DataFrameSchema, frame: pd.DataFrame) -> None:
    """Raise one NetmigError with every problem that the schema's frame-wide checks find."""
    raise_all(problems(schema, frame))
