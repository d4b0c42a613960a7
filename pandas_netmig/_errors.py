"""The package's error and warnings, and the shape of their messages."""

import math
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Real
from types import FrameType
from typing import Any

import pandas as pd

MESSAGE_LIMIT = 1900
"""Characters: about a screen, with room for the error's name."""
SHOWN = 5
"""Cases in a message: enough to show a pattern."""


class NetmigError(ValueError):
    """The data cannot give a trustworthy answer; the message names the cause and the fix.

    Attributes
    ----------
    failure_cases : DataFrame
        Every offending key. The message shows the first few.
    """

    __module__ = "pandas_netmig"

    def __init__(self, message: str, failure_cases: pd.DataFrame | None = None) -> None:
        super().__init__(shorten(message, MESSAGE_LIMIT))
        self.failure_cases = pd.DataFrame() if failure_cases is None else failure_cases

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.failure_cases)


class NetmigWarning(UserWarning):
    """Something was dropped, prorated or assumed."""

    __module__ = "pandas_netmig"


class IntervalWarning(UserWarning):
    """The interval is a published one that seldom holds. It is no ``NetmigWarning``."""

    __module__ = "pandas_netmig"


class IntervalNote(str):
    """A message that ``warn`` gives as an ``IntervalWarning``, also after it was collected."""


class Removed(str):
    """A message about counts that were taken out, by which a reader accounts for them all."""

    people: float = 0.0
    checked: bool = False
    """Whether they are totals that agree with their parts."""


def warn_of_removed(message: str, people: float, *, checked: bool = False) -> None:
    """Say that counts were taken out."""
    removed = Removed(message)
    removed.people, removed.checked = float(people), checked
    warn(removed)


def shorten(text: str, limit: int) -> str:
    """Cut the middle of a long text, since a message starts with the cause and ends in the fix."""
    if len(text) <= limit:
        return text
    half = (limit - 5) // 2
    return f"{text[:half]} ... {text[-half:]}"


def some(values: Collection[Any]) -> str:
    """List the first few values, and count the rest."""
    shown = [repr(str(v)) if isinstance(v, str) else str(v) for v in islice(values, SHOWN)]
    return _with_rest(", ".join(shorten(text, 60) for text in shown), len(values))


def some_rows(cases: pd.DataFrame) -> str:
    """List the first few rows as ``(region=A, age=0-4)``, and count the rest."""
    return _with_rest(", ".join(f"({row})" for row in row_texts(cases.head(SHOWN))), len(cases))


def for_keys(cases: pd.DataFrame) -> str:
    """The words ``, for (region=A)``, each key once; none where the data has no keys."""
    return "" if cases.empty else f", for {some_rows(cases.drop_duplicates())}"


def row_texts(cases: pd.DataFrame) -> list[str]:
    """Write each row as ``region=A, age=0-4``. A census without a date has time 0, left unsaid."""
    rows = [
        [f"{key}={shorten(str(cell), 40)}" for key, cell in row.items()]
        for row in cases.astype(object).to_dict("records")
    ]
    return [shorten(", ".join(pair for pair in row if pair != "time=0"), 200) for row in rows]


def _with_rest(shown: str, count: int) -> str:
    return f"{shown} and {count - SHOWN:,} more" if count > SHOWN else shown


def refusal(cause: str, cases: pd.DataFrame, fix: str) -> NetmigError:
    """Build the error for offending rows: the cause, the first few keys, then the fix."""
    where = "" if cases.empty else f": {some_rows(cases)}"
    cases = pd.DataFrame(cases).copy(deep=False)
    cases.index = pd.RangeIndex(len(cases))
    return NetmigError(f"{cause}{where}. {fix}", cases)


def raise_all(problems: Iterable[NetmigError | None]) -> None:
    """Raise one error that holds every problem, if there is any."""
    found = [problem for problem in problems if problem is not None]
    if len(found) == 1:
        raise found[0]
    if found:
        room = MESSAGE_LIMIT // len(found) - 20
        lines = [f"{i}. {shorten(str(problem), room)}" for i, problem in enumerate(found, 1)]
        cases = [p.failure_cases.astype(object).assign(problem=i) for i, p in enumerate(found, 1)]
        raise NetmigError(
            "\n".join([f"{len(found)} problems:", *lines]),
            pd.concat([case for case in cases if len(case)] or cases[:1], ignore_index=True),
        )


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise NetmigError(f"{name}={shorten(repr(value), 60)} is not known. Use one of {listed}.")


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    """Refuse an option that is not a finite number within its range."""
    if isinstance(value, bool) or not (
        isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high
    ):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise NetmigError(f"{name}={shorten(repr(value), 60)} must be a number {wanted}.")


def check_frame(name: str, value: object) -> None:
    """Refuse an argument that should be a DataFrame."""
    if not isinstance(value, pd.DataFrame):
        raise NetmigError(f"{name} must be a long DataFrame, not a {type(value).__name__}.")


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, for a caller that will say each once."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn_of_all(step: str, messages: Iterable[str]) -> None:
    """Give one warning that holds each message once, in order."""
    distinct = list(dict.fromkeys(messages))
    if len(distinct) == 1:
        warn(distinct[0])
    elif distinct:
        lines = [f"{i}. {shorten(one, MESSAGE_LIMIT // 3)}" for i, one in enumerate(distinct, 1)]
        warn("\n".join([f"{step} has {len(lines)} things to say:", *lines]), limit=sys.maxsize)


def warn(message: str, limit: int = MESSAGE_LIMIT) -> None:
    """Give a NetmigWarning that points at the user's line."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pandas_netmig."):
        frame, level = frame.f_back, level + 1
    kind = IntervalWarning if isinstance(message, IntervalNote) else NetmigWarning
    warnings.warn(shorten(str(message), limit), kind, stacklevel=level)
