"""Saying once what several partitions have to say."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from pandas_netmig._errors import NetmigError, warn


def say_once(messages: Iterable[str]) -> None:
    """Warn once for messages that begin alike, since each partition names its own rows."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(kind_of(message), []).append(message)
    for first, *others in kinds.values():
        alike = all(other == first for other in others)
        warn(first if alike else f"{first} Other partitions have the like.")


def of_some(message: str) -> str:
    """A warning about the few regions that were looked at, which must not pass for a full list."""
    names_rows = re.search(r"\(.*\bregion=", message)
    return f"{message} Other regions may have the like." if names_rows else message


def kind_of(message: str) -> str:
    """The first few words tell one warning from another; digits and keys differ by partition."""
    return "".join(char for char in message.partition(":")[0] if char.isalpha())[:40]


def one_error(problems: Sequence[NetmigError]) -> NetmigError:
    """The error that pandas would raise, from those of several partitions."""
    # A case that several partitions report is one case, but a partition's own duplicates all count.
    own = [problem.failure_cases.astype(object) for problem in problems]
    counted = [
        one.assign(_nth=one.astype(str).groupby(list(one)).cumcount()) for one in own if len(one)
    ]
    worst = max(problems, key=lambda problem: len(problem.failure_cases))
    cases = worst.failure_cases
    if counted:
        cases = pd.concat(counted).drop_duplicates(ignore_index=True).drop(columns="_nth")
    if len(cases) <= len(worst.failure_cases):
        return worst
    return NetmigError(
        f"{worst} Other partitions have more; see failure_cases.", cases.infer_objects()
    )
