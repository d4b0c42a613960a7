"""Trying a message's advice on the file, so that only advice that works is given."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import pandas as pd

from pandas_netmig._errors import Argument, Message, NetmigError, joined
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.times import time_name

MOST_TRIALS = 4
"""The most further readings of a file, which bounds the time that a refusal takes."""
DOUBLING = ("nested_regions", "unclear_levels", "near_total", "nested_labels", "regions_overlap")
"""The kinds of warning which say that people are counted twice."""
_AGREEMENT = 0.005
"""The share of the people by which a reading may differ from the file's own totals."""
_FULL_STOP = re.compile(r"(?<!\w)'[^']*'|\.(?=\s)")
"""A full stop, or else a quoted label, whose own full stops end no sentence."""
BY_HAND = Message(
    " Describe the table with {columns=}: map each column to a role such as 'region', to the "
    "labels of its counts, or to None. Read one block at a time with {skiprows=} and {nrows=}."
)


@dataclass
class Trials:
    """Further readings of one file. ``attempt`` reads it with some arguments changed."""

    attempt: Callable[[dict[str, Any]], tuple[pd.DataFrame, list[Message]]]
    request: Request
    left: int = MOST_TRIALS

    def tried(self, message: Message) -> Message:
        """Say what each suggestion gives, and drop the sentences whose suggestions fail."""
        distinct = {str(argument): argument for argument in message.suggestions}
        if not distinct:
            return message
        outcomes = {text: self._offer([argument]) for text, argument in distinct.items()}
        kept = [
            sentence.reworded(Argument, lambda a: outcomes.get(str(a), a) or Argument(a.name))
            for sentence in _sentences(message)
            if not sentence.suggestions or any(outcomes[str(a)] for a in sentence.suggestions)
        ]
        text = joined(kept).but(kind=message.kind, category=message.category, facts=message.facts)
        return text if any(outcomes.values()) else text + BY_HAND

    def _offer(self, arguments: list[Argument]) -> Message | None:
        """Return the arguments and what they give, after any further advice; None if unsound."""
        if not self.left:
            return None
        self.left -= 1
        given = self.request.arguments
        changes = {a.name: _merged(given.get(a.name), a.value) for a in arguments}
        try:
            result, said = self.attempt(changes)
            faults = [message for message in said if _is_a_fault(message, result, self.request)]
        except NetmigError as error:
            faults = [error.message]
        if not faults:
            later = [replace(argument, suggested=False) for argument in arguments[1:]]
            return joined([arguments[0], *later], " and ") + _description(result, self.request.kind)
        further = [new for new in faults[0].suggestions if new.name not in changes][:1]
        # A selection of rows may make the first argument needless.
        alone = further and further[0].name == "where" and self._offer(further)
        return alone or (self._offer(arguments + further) if further else None)


def _merged(given: Any, advised: Any) -> Any:
    are_dicts = isinstance(given, dict) and isinstance(advised, dict)
    return given | advised if are_dicts else advised


def _is_a_fault(message: Message, result: pd.DataFrame, request: Request) -> bool:
    """Return whether a warning says that people are doubled, or that the totals disagree."""
    if message.kind == "totals_disagree":
        return message.facts["gap"] > _AGREEMENT * result[request.kind].sum()
    return message.kind in DOUBLING


def _description(result: pd.DataFrame, kind: str) -> str:
    """Describe a result as " (which gives 51 regions and 308,745,538 people in 2010)"."""
    if kind not in result.columns:
        return f" (which gives {len(result):,} rows)"
    count = result["region"].nunique() if "region" in result.columns else 0
    regions, when = f"{count:,} region{'s' * (count > 1)} and " if count else "", ""
    if "time" in result.columns:
        last = result["time"].iloc[-1]
        result, when = result[result["time"] == last], f" in {time_name(last)}"
    things = "people" if kind == "population" else kind.replace("_", " ")
    return f" (which gives {regions}{result[kind].sum():,.0f} {things}{when})"


def _sentences(message: Message) -> list[Message]:
    """Split a message into sentences, each of which keeps the space before it."""
    sentences: list[list[Any]] = [[]]
    for is_text, run in groupby(message.pieces, key=lambda piece: isinstance(piece, str)):
        if is_text:
            text = "".join(run)
            ends = [stop.end() for stop in _FULL_STOP.finditer(text) if stop[0] == "."]
            first, *others = (text[start:end] for start, end in pairwise([0, *ends, len(text)]))
            sentences = [*sentences[:-1], [*sentences[-1], first], *([own] for own in others)]
        else:
            sentences[-1] += run
    return [Message().but(parts=parts) for parts in sentences]
