"""The package's error and warnings, and the messages that they carry.

Code reads a message's ``kind``, ``facts`` and ``arguments``, and never its text. A message is
therefore a list of parts, in which an argument remains an object until the text is shown::

    f"There is no sheet {name!r}. " + Message("Choose one with {sheet=}.")

Python shows ``sheet=``, and the command shows ``--sheet``. Join the parts with ``+`` or ``joined``,
because an f-string would turn them into plain text.
"""

import ast
import math
import re
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from types import FrameType
from typing import Any

import pandas as pd

MESSAGE_LIMIT = 1900
"""The most characters in a message: about a screenful, with room for the error's name."""
SHOWN = 5
"""The number of cases that a message lists, which is enough to show a pattern."""
_FIELD = re.compile(r"\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}")
"""A field of a template, which may hold a dict of dicts."""
MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ Tt]00:00:00(\.0+)?\b")
"""The time of day that Python adds to a date, and that no message shows."""


class _Addable:
    """A base for objects that join with text by ``+``, giving a Message of the same kind.

    The Message also keeps the category.
    """

    kind = ""
    category: type[Warning] | None = None
    """The class of the warning. None means NetmigWarning."""

    def __add__(self, text: "Text") -> "Message":
        return joined([self, text]).but(kind=self.kind, category=self.category)

    def __radd__(self, text: str) -> "Message":
        return joined([text, self]).but(kind=self.kind, category=self.category)


@dataclass(frozen=True)
class Argument(_Addable):
    """An argument or a call that a message names. The command line words it as a flag."""

    name: str = ""
    value: Any = ...
    call: str = ""
    python: str = ""
    """The wording in Python, where it differs from ``name=value``."""
    suggested: bool = True
    """False for a value that is only an example, or that repeats what the user passed."""

    @classmethod
    def of(cls, code: str) -> "Argument":
        """Read a template's field, such as ``by=``, ``forward()`` or ``prepare(missing="nan")``."""
        call, _, pair = code[:-1].partition("(") if code.endswith(")") else ("", "", code)
        name, _, written = pair.partition("=")
        literal = written.replace(", ...", "").replace("{label:", '{"LABEL":')
        return cls(name, ast.literal_eval(literal or "..."), call, code, literal == written)

    def __str__(self) -> str:
        return self.python or f"{self.name}={'' if self.value is ... else repr(self.value)}"


class Message(_Addable):
    """The text of a warning or an error, with its kind and its facts.

    The template is always a literal, so braces in the user's labels are never taken for fields.
    A field names a fact, as in ``{count:,}``, or spells an argument, as in ``{align="exact"}``.
    A fact may be an Argument, a Message, or a DataFrame, whose first rows are shown. A plain
    string can be added to a message or used instead of a message, and is not read as a template.
    """

    limit = sys.maxsize

    def __init__(self, template: str = "", /, **facts: Any) -> None:
        self.facts = facts
        self.parts: list[Any] = _FIELD.split(template)
        self.parts[1::2] = _plain_dates(_filled(field, facts) for field in self.parts[1::2])

    def __str__(self) -> str:
        texts = (some_rows(p) if isinstance(p, pd.DataFrame) else str(p) for p in self.parts)
        return shorten("".join(texts), self.limit)

    def __repr__(self) -> str:
        return f"<{self.kind or 'Message'}: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def pieces(self) -> list[Any]:
        """The parts, with those of any message within this one in its place."""
        return [x for p in self.parts for x in (p.pieces if isinstance(p, Message) else [p])]

    @property
    def arguments(self) -> list[Argument]:
        """The arguments and calls that the text names, in their order."""
        return [piece for piece in self.pieces if isinstance(piece, Argument)]

    @property
    def suggestions(self) -> list[Argument]:
        """The arguments for which the text suggests a value."""
        return [arg for arg in self.arguments if arg.suggested and arg.value is not ...]

    def but(self, **changes: Any) -> "Message":
        """Return a copy with some attributes changed."""
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def reworded(self, of_type: type, change: Callable[[Any], Any]) -> "Message":
        """Return a copy with ``change`` applied to each part of a type, such as each Argument."""
        parts = (p.reworded(of_type, change) if isinstance(p, Message) else p for p in self.parts)
        return self.but(parts=[change(p) if isinstance(p, of_type) else p for p in parts])


Text = str | Argument | Message


def _filled(field: str, facts: dict[str, Any]) -> Any:
    """Return the part of a message that a field of its template stands for."""
    if not (named := re.fullmatch(r"(\w+)([!:].*)?", field)):
        return Argument.of(field)
    fact = facts[named[1]]
    if isinstance(fact, Text | pd.DataFrame) and not named[2]:
        return fact
    return f"{{{field}}}".format(**facts)


def _plain_dates(parts: Iterable[Any]) -> list[Any]:
    return [MIDNIGHT.sub("", part) if isinstance(part, str) else part for part in parts]


def joined(texts: Iterable[Text | _Addable], between: str = "") -> Message:
    """Join some texts as ``str.join`` does, keeping their arguments and facts."""
    parts = _plain_dates(part for text in texts for part in (between, text))[1:]
    facts = {k: v for part in parts if isinstance(part, Message) for k, v in part.facts.items()}
    return Message().but(parts=parts, facts=facts)


def as_message(text: Text, kind: str = "", **facts: Any) -> Message:
    """Return the text as a message with further facts. A kind that it already has is kept."""
    message = text if isinstance(text, Message) else joined([text])
    return message.but(kind=message.kind or kind, facts=message.facts | facts)


class _Carrier(Exception):
    """A base for errors and warnings that exposes the kind and the facts of their message."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*(str(arg) if isinstance(arg, Message) else arg for arg in args))
        given = args[0] if args and isinstance(args[0], Message) else str(self)
        self.message = as_message(given, "general")
        self.kind, self.facts = self.message.kind, self.message.facts

    @property
    def suggestions(self) -> list[Argument]:
        """The arguments for which the message suggests a value, in order of appearance."""
        return self.message.suggestions


class NetmigError(_Carrier, ValueError):
    """An error for data that cannot give a trustworthy answer. It names the cause and the fix.

    Attributes
    ----------
    failure_cases : DataFrame
        The keys of every offending row. The message shows the first few rows.
    kind : str
        A short name for the problem, which stays the same if the message is reworded.
    facts : dict
        The values that the message refers to, such as the offending ``rows``.
    """

    __module__ = "pandas_netmig"

    def __init__(
        self, message: Text, failure_cases: pd.DataFrame | None = None, *, kind: str = ""
    ) -> None:
        super().__init__(as_message(message, kind).but(limit=MESSAGE_LIMIT))
        self.failure_cases = pd.DataFrame() if failure_cases is None else failure_cases

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.failure_cases)

    def within(self, place: Text) -> "NetmigError":
        """Return the same error, prefixed with the argument or the file in which it arose."""
        return NetmigError(
            joined(["In ", place, ": ", self.message]), self.failure_cases, kind=self.kind
        )


class NetmigWarning(_Carrier, UserWarning):
    """A warning that data were dropped or prorated, or that something was assumed.

    Like ``NetmigError``, it has the attributes ``kind`` and ``facts``.
    """

    __module__ = "pandas_netmig"


class IntervalWarning(_Carrier, UserWarning):
    """A warning that a published confidence interval covers the true value too seldom.

    It is not a subclass of ``NetmigWarning``, so filtering that class does not hide it.
    """

    __module__ = "pandas_netmig"


class AssumptionWarning(_Carrier, UserWarning):
    """A warning that the data contradict an assumption of the method.

    It is not a subclass of ``NetmigWarning``, so filtering that class does not hide it.
    """

    __module__ = "pandas_netmig"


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
    """List the first few distinct rows as ``(region=A, age=0-4)``, and count the rest."""
    with suppress(TypeError):  # A cell that holds a list cannot be compared.
        cases = cases.drop_duplicates()
    return _with_rest(", ".join(f"({row})" for row in row_texts(cases.head(SHOWN))), len(cases))


_shown_names: ContextVar[dict[str, Any]] = ContextVar("shown_names")


def shown_name(column: Any) -> Any:
    """Return the name by which the user knows a column, for a message."""
    return _shown_names.get({}).get(column, column)


@contextmanager
def showing_names(names: dict[str, Any]) -> Iterator[None]:
    """Make messages and failure cases use the user's names for the columns."""
    token = _shown_names.set(names)
    try:
        yield
    except NetmigError as error:
        error.failure_cases = error.failure_cases.rename(columns=names)
        raise
    finally:
        _shown_names.reset(token)


def row_texts(cases: pd.DataFrame) -> list[str]:
    """Write each row as ``region=A, age=0-4``. Omit ``time=0``, which marks an undated census."""
    rows = [
        [f"{shown_name(key)}={_cell_text(cell)}" for key, cell in row.items()]
        for row in cases.astype(object).to_dict("records")
    ]
    return [shorten(", ".join(pair for pair in row if pair != "time=0"), 200) for row in rows]


def _cell_text(cell: object) -> str:
    """Write a cell briefly. A large count gets separators for its thousands."""
    is_count = isinstance(cell, float) and cell.is_integer() and abs(cell) >= 10_000
    return f"{cell:,.0f}" if is_count else shorten(MIDNIGHT.sub("", str(cell)), 40)


def _with_rest(shown: str, count: int) -> str:
    return f"{shown} and {count - SHOWN:,} more" if count > SHOWN else shown


def error_saying(template: str, /, **facts: Any) -> NetmigError:
    """Build an error from a single template and its facts."""
    return NetmigError(Message(template, **facts))


def refusal(cause: Text, cases: pd.DataFrame, fix: Text, kind: str = "") -> NetmigError:
    """Build the error for offending rows: the cause, the first few keys, then the fix."""
    cases = pd.DataFrame(cases).copy(deep=False)
    cases.index = pd.RangeIndex(len(cases))
    where = Message("" if cases.empty else ": {rows}", rows=cases)
    return NetmigError(joined([cause, where, ". ", fix]), cases, kind=kind)


def no_rows() -> NetmigError:
    """Build the error for a frame that is empty."""
    text = "The frame has no rows. Check the filter that came before this step."
    return NetmigError(text, kind="no_rows")


def _numbered(heading: str, messages: list[Message], room: int, most: int | None = None) -> Message:
    """Return a numbered list of messages as one message, which keeps them in ``messages``."""
    messages = [message.but(limit=room) for message in messages]
    lines = [f"{i}. " + message for i, message in enumerate(messages[:most], 1)]
    return joined([heading, *lines], "\n").but(kind="several", facts={"messages": messages})


def each_in(message: Message) -> list[Message]:
    """Return the messages that ``raise_all`` or ``warn_of_all`` combined, or the message itself."""
    return message.facts.get("messages", [message])


def raise_all(problems: Iterable[NetmigError | None]) -> None:
    """Raise one error that lists each distinct problem once. Do nothing if there is no problem."""
    alike: dict[Message, list[NetmigError]] = {}
    for problem in filter(None, problems):
        alike.setdefault(problem.message.reworded(pd.DataFrame, lambda _: ""), []).append(problem)
    found = [_with_all_rows(same) for same in alike.values()]
    if len(found) == 1:
        raise found[0]
    if found:
        heading = f"{len(found)} problems{', of which the first are' * (len(found) > SHOWN)}:"
        room = MESSAGE_LIMIT // min(len(found), SHOWN) - 20
        cases = [p.failure_cases.astype(object).assign(problem=i) for i, p in enumerate(found, 1)]
        raise NetmigError(
            _numbered(heading, [problem.message for problem in found], room, SHOWN),
            pd.concat([case for case in cases if len(case)] or cases[:1], ignore_index=True),
        )


def _with_all_rows(same: list[NetmigError]) -> NetmigError:
    """Merge errors that differ only in their rows, such as the same error in several censuses."""
    if len(same) == 1:
        return same[0]
    rows = pd.concat([problem.failure_cases for problem in same], ignore_index=True)
    message = same[0].message.reworded(pd.DataFrame, lambda _: rows)
    return NetmigError(as_message(message, rows=rows), rows)


def as_given(name: str, value: object) -> Argument:
    """Return an argument with the value that the user passed, for quoting in a message."""
    return Argument(name, value, python=f"{name}={shorten(repr(value), 60)}", suggested=False)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str | None) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise NetmigError(
            as_given(name, value) + f" is not known. Use one of {listed}.", kind="unknown_choice"
        )


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    """Refuse an option that is not a finite number within its range."""
    if isinstance(value, bool) or not (
        isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high
    ):
        wanted = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise NetmigError(as_given(name, value) + f" must be a number {wanted}.", kind="bad_number")


def check_frame(name: str, value: object) -> None:
    """Refuse an argument that is not a DataFrame."""
    if not isinstance(value, pd.DataFrame):
        raise NetmigError(
            f"{name} must be a long DataFrame, not a {type(value).__name__}.", kind="not_a_frame"
        )


_collected: ContextVar[list[Message] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[Message]]:
    """Collect this thread's warnings in a list, so that the caller can issue each warning once."""
    messages: list[Message] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn_of_all(step: str, messages: Iterable[Message]) -> None:
    """Issue one warning for each category, listing its distinct messages in order."""
    categories: dict[type[Warning] | None, list[Message]] = {}
    for message in dict.fromkeys(messages):
        categories.setdefault(message.category, []).append(message)
    for category, distinct in categories.items():
        if len(distinct) == 1:
            emit_warning(distinct[0])
        else:
            heading = f"{step} gave {len(distinct)} warnings:"
            listed = _numbered(heading, distinct, MESSAGE_LIMIT // 3)
            emit_warning(listed.but(category=category), limit=sys.maxsize)


def warn(kind: str, text: Text, category: type[Warning] | None = None, **facts: Any) -> None:
    """Warn that data were dropped or prorated, or that something was assumed.

    The text gives the cause and the remedy. Other code reads four facts. ``rows`` holds the keys
    that are affected, and the first few are listed after the text. ``about`` names the column or
    table that distinguishes warnings of the same kind. ``removed`` is the number of people removed,
    and ``checked`` says whether they were in totals that agree with their parts.
    """
    if "rows" in facts and not facts["rows"].empty:
        text = text + Message(" This affects {rows}.", rows=facts["rows"])
    emit_warning(as_message(text, **facts).but(kind=kind, category=category))


def emit_each_once(messages: Iterable[Message]) -> None:
    """Issue each distinct message as a warning, in order."""
    for message in dict.fromkeys(messages):
        emit_warning(message)


def emit_warning(message: Message, limit: int = MESSAGE_LIMIT) -> None:
    """Issue a message as a warning at the user's line of code, unless it is being collected."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pandas_netmig."):
        frame, level = frame.f_back, level + 1
    category = message.category or NetmigWarning
    warnings.warn(category(message.but(limit=min(limit, message.limit))), stacklevel=level)
