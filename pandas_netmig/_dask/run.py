"""Running a pandas verb on a Dask frame: a pass for each of its questions, and the rest lazily."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.dataframe as dd
import pandas as pd

from pandas_netmig._accessor import as_result
from pandas_netmig._census.prepare import holds_cohorts
from pandas_netmig._dask.messages import of_some, one_error, say_once, topic_of
from pandas_netmig._dask.partitions import (
    Roles,
    Surveyed,
    each,
    in_whole_regions,
    remember,
    spelled_out,
    surveyed,
)
from pandas_netmig._dask.step import Outcome, Step, Task
from pandas_netmig._errors import Message, NetmigError
from pandas_netmig._frames.column_names import ROLES, likely_column, role_of
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.keys import area_names, recorded_strata
from pandas_netmig._frames.partition import NeedsAllRows, Question
from pandas_netmig._types import Names

Verb = Callable[..., pd.DataFrame]


@dataclass(frozen=True)
class Plan:
    """What must be known of a verb to run it on partitions."""

    needs_whole_regions: Callable[[pd.DataFrame], bool]
    """Given some examples of the rows."""
    categorical: Collection[str]
    """The columns of its result whose categories are the same in every partition."""


def run(frame: dd.DataFrame, verb: Verb, plan: Plan, options: dict[str, Any]) -> dd.DataFrame:
    """The verb's result, which is lazy unless it sums over regions."""
    roles = {options[role]: role for role in ROLES if options.get(role) is not None}
    verb = partial(verb, **options)
    frame, region = _with_region(frame, roles, options.get("by"))
    known = surveyed(frame, region, roles)
    by_regions = plan.needs_whole_regions(known.examples)
    if by_regions and region is None:
        return _in_pandas(known, verb, plan)
    known = in_whole_regions(known, region, roles) if by_regions else known
    examples = None if known.alike else known.examples
    step = Step(verb, known.examples.attrs, examples, region if by_regions else None)
    try:
        step, result, said = _answered(known, step)
    except NeedsAllRows:
        return _in_pandas(known, verb, plan)
    say_once(said)
    result = as_result(spelled_out(result, plan.categorical))
    if by_regions and region not in result.columns and "region" not in result.columns:
        return dd.from_pandas(result, npartitions=1)
    meta = result.iloc[:0]
    task = Task(step, meta, frozenset(map(topic_of, said)))
    lazy = known.frame.map_partitions(task, meta=meta, enforce_metadata=False, clear_divisions=True)
    remember(replace(known, frame=lazy, examples=result))
    return lazy


def _with_region(frame: dd.DataFrame, roles: Roles, by: Names) -> tuple[dd.DataFrame, Any]:
    """The frame, and the column that will be taken for its regions; None if there is none."""
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    meta = frame._meta
    if named := [name for name, role in roles.items() if role == "region" and name in meta.columns]:
        return frame, named[0]
    if holds_cohorts(meta) or "net_migration" in meta.columns or "region" in meta.columns:
        return frame, next(reversed(area_names(meta)), None)
    taken = [*roles, *(recorded_strata(meta) if by is None else as_names(by))]
    likely = [name for name in meta.columns if role_of(name) == "region" and name not in taken]
    if len(likely) < 2:
        return frame, next(iter(likely), None)
    # Each partition would choose for itself.
    labels = pd.concat(each(frame[likely], pd.DataFrame.drop_duplicates))
    return frame.rename(columns={likely_column(labels, "region", likely): "region"}), "region"


def _answered(known: Surveyed, step: Step) -> tuple[Step, pd.DataFrame, list[Message]]:
    """The step with all its answers, its result on the examples, and its warnings so far."""
    said: list[Message] = []
    checked = False
    while True:
        end, of_examples, checks = replace(step, examples=None).run(known.examples)
        if (
            isinstance(end, NeedsAllRows)
            or isinstance(end, NetmigError)
            and end.failure_cases.empty
        ):
            raise end
        if isinstance(end, pd.DataFrame) and (checked or not checks):
            topics = set(map(topic_of, said))
            return (
                step,
                end,
                said + [of_some(one) for one in of_examples if topic_of(one) not in topics],
            )
        outcomes = _pass_over(known, step, end)
        said, checked = [message for one in outcomes for message in one.said], True
        for check in checks:
            check([one.checks[check] for one in outcomes])
        if isinstance(end, Question):
            answer = end.topic, end.merge([one.end[1] for one in outcomes])
            step = replace(step, answers=(*step.answers, answer))


def _pass_over(known: Surveyed, step: Step, of_examples: Any) -> list[Outcome]:
    """Run the step on every partition, each of which must end as the examples did."""
    outcomes: list[Outcome] = each(known.frame, step.report)
    if problems := [one.end for one in outcomes if isinstance(one.end, NetmigError)]:
        raise one_error(problems)
    if isinstance(of_examples, NetmigError):
        raise of_examples
    topic = of_examples.topic if isinstance(of_examples, Question) else None
    if any((one.end[0] if isinstance(one.end, tuple) else one.end) != topic for one in outcomes):
        raise NeedsAllRows
    return outcomes


def _in_pandas(known: Surveyed, verb: Verb, plan: Plan) -> dd.DataFrame:
    """For a frame of one area, and for the rare step that partitions cannot share out."""
    frame = known.frame.compute()
    frame.attrs = known.examples.attrs
    return dd.from_pandas(
        as_result(spelled_out(verb(frame), plan.categorical)), npartitions=1, sort=False
    )
