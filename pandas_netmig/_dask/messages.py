"""Saying once what several partitions have to say."""

from collections.abc import Hashable, Iterable, Sequence

import pandas as pd

from pandas_netmig._errors import Message, NetmigError, say


def say_once(messages: Iterable[Message]) -> None:
    """Warn once for each topic, since each partition names its own rows."""
    topics: dict[Hashable, list[Message]] = {}
    for message in messages:
        topics.setdefault(topic_of(message), []).append(message)
    for first, *others in topics.values():
        alike = all(other == first for other in others)
        say(first if alike else first + " Other partitions have the like.")


def of_some(message: Message) -> Message:
    """A warning about the few regions that were looked at, which must not pass for a full list."""
    rows = message.facts.get("rows", pd.DataFrame())
    names_regions = len(rows) and "region" in rows.columns
    return message + " Other regions may have the like." if names_regions else message


def topic_of(message: Message) -> Hashable:
    """What partitions' warnings have in common when they differ only in their rows and counts."""
    return message.kind, message.facts.get("about"), *(arg.name for arg in message.arguments)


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
        worst.message + " Other partitions have more; see failure_cases.", cases.infer_objects()
    )
