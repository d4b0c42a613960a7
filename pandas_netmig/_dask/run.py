"""Running a pandas verb on a Dask frame, so that the partitions together give the pandas result.

Each question that the verb asks takes one pass over the data. The rest of the work is lazy.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_netmig._accessor import as_result
from pandas_netmig._census.prepare import holds_cohorts
from pandas_netmig._dask.partitions import (
    Roles,
    Surveyed,
    compute_per_partition,
    in_whole_regions,
    region_ids,
    remember,
    stacked,
    surveyed,
    without_categories,
)
from pandas_netmig._errors import Message, NetmigError, collecting_warnings, emit_warning, some
from pandas_netmig._frames.column_names import ROLES, flat, likely_column, role_of
from pandas_netmig._frames.groups import as_names, match_rows
from pandas_netmig._frames.keys import area_names, key_names, recorded_strata
from pandas_netmig._frames.partition import NeedsAllRows, Partition, Question, running_on
from pandas_netmig._frames.values import for_reading, present
from pandas_netmig._types import Bools, Names

_ONE_PARTITION = "Call .repartition(npartitions=1) first, or .compute()."


Verb = Callable[..., pd.DataFrame]


@dataclass(frozen=True)
class Plan:
    """What a verb requires in order to run on partitions."""

    needs_whole_regions: Callable[[pd.DataFrame], bool]
    """Says, given the example rows, whether each region must be in a single partition."""
    categorical: Collection[str]
    """The columns of the verb's result whose categories are the same in every partition."""


class RunOutcome(NamedTuple):
    """How a run ended (in a result, a question or an error), with its warnings and checks."""

    end: Any
    messages: list[Message]
    checks: dict[Callable[[list[Any]], None], Any]


@dataclass(frozen=True)
class PartitionedVerb:
    """A verb with its options, and the answers that it has had so far from all the partitions."""

    verb: Callable[[pd.DataFrame], pd.DataFrame]
    record: dict[Any, Any]
    examples: pd.DataFrame | None
    """The example rows, or None if every partition has every kind of row."""
    region: Any
    """The region column if each partition holds whole regions, or None if any rows will do."""
    answers: tuple[tuple[str, Any], ...] = ()

    def run(self, part: pd.DataFrame) -> RunOutcome:
        """Run the verb on a partition and the examples, and drop the examples from the result."""
        rows = flat(part).copy(deep=False)
        borrowed = self._borrowed(rows)
        given = stacked([rows, borrowed]) if len(borrowed) else rows
        given.attrs = self.record
        ids = np.array([]) if self.region is None else region_ids(borrowed[self.region])[1]
        partition = Partition(self.answers, partial(self._not_among, ids))
        with (
            collecting_warnings() as messages,
            running_on(None if self.region is None else partition),
        ):
            try:
                result = self.verb(for_reading(given))
            except (NetmigError, NeedsAllRows, Question) as end:
                return RunOutcome(end.with_traceback(None), messages, partition.checks)
        if len(borrowed) and self.region is None:
            result = result.iloc[: len(rows)]
        elif len(borrowed) and present(result, [self.region, "region"]):
            result = result[partition.is_own(result)]
        return RunOutcome(result, messages, partition.checks)

    def _borrowed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the examples that are not already among the partition's rows."""
        if self.examples is None:
            return rows.iloc[:0]
        if self.region is not None:
            return self.examples[self._not_among(region_ids(rows[self.region])[1], self.examples)]
        names = [*key_names(self.examples), *present(rows, ["ages", "age", "method", "ci_method"])]
        return self.examples[match_rows(self.examples, rows, names) < 0] if names else self.examples

    def _not_among(self, ids: np.ndarray, frame: pd.DataFrame) -> Bools:
        if not len(ids):
            return np.ones(len(frame), dtype=bool)
        # A verb on a population renames the region column to "region".
        codes, own = region_ids(frame[self.region if self.region in frame.columns else "region"])
        return ~np.isin(own, ids)[codes]

    def report(self, part: pd.DataFrame) -> RunOutcome:
        """Run the verb to get its question, warnings or error, and discard any resulting frame."""
        end, messages, checks = self.run(part)
        if isinstance(end, Question):
            end = end.topic, end.own
        return RunOutcome(None if isinstance(end, pd.DataFrame) else end, messages, checks)


@dataclass(frozen=True)
class Task:
    """The function that Dask runs on each partition, once the step has all its answers."""

    step: PartitionedVerb
    meta: pd.DataFrame
    warned_topics: Collection[Hashable]
    """The topics of the warnings that have already been given."""

    def __call__(self, part: pd.DataFrame) -> pd.DataFrame:
        if not len(part):
            return self.meta
        result, messages, _ = self.step.run(part)
        if isinstance(result, NetmigError):
            raise result
        if not isinstance(result, pd.DataFrame):
            raise NetmigError(f"The partitions differ too much for this step. {_ONE_PARTITION}")
        warn_once_per_topic(
            message for message in messages if _topic_of(message) not in self.warned_topics
        )
        return as_result(self._conformed(result))

    def _conformed(self, result: pd.DataFrame) -> pd.DataFrame:
        columns = self.meta.columns
        if unlike := list(columns.symmetric_difference(result.columns, sort=False)):
            raise NetmigError(
                f"Only some partitions give the columns {some(unlike)}. {_ONE_PARTITION}"
            )
        categorical = [name for name, dtype in self.meta.dtypes.items() if dtype == "category"]
        ordered = result if result.columns.equals(columns) else result[columns]
        return without_categories(ordered, categorical)


def run(frame: dd.DataFrame, verb: Verb, plan: Plan, options: dict[str, Any]) -> dd.DataFrame:
    """Run a verb on a Dask frame. The result is lazy unless the verb sums over regions."""
    roles = {options[role]: role for role in ROLES if options.get(role) is not None}
    verb = partial(verb, **options)
    frame, region = _with_region(frame, roles, options.get("by"))
    known = surveyed(frame, region, roles)
    by_regions = plan.needs_whole_regions(known.examples)
    if by_regions and region is None:
        return _in_pandas(known, verb, plan)
    known = in_whole_regions(known, region, roles) if by_regions else known
    examples = None if known.has_every_kind else known.examples
    step = PartitionedVerb(verb, known.examples.attrs, examples, region if by_regions else None)
    try:
        step, result, messages = _answered(known, step)
    except NeedsAllRows:
        return _in_pandas(known, verb, plan)
    warn_once_per_topic(messages)
    result = as_result(without_categories(result, plan.categorical))
    if by_regions and region not in result.columns and "region" not in result.columns:
        return dd.from_pandas(result, npartitions=1)
    meta = result.iloc[:0]
    task = Task(step, meta, frozenset(map(_topic_of, messages)))
    lazy = known.frame.map_partitions(task, meta=meta, enforce_metadata=False, clear_divisions=True)
    remember(replace(known, frame=lazy, examples=result))
    return lazy


def _with_region(frame: dd.DataFrame, roles: Roles, by: Names) -> tuple[dd.DataFrame, Any]:
    """Return the frame and the name of its region column, or None for the name if it has none."""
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
    # Choose the column here, or each partition might choose a different one.
    labels = pd.concat(compute_per_partition(frame[likely], pd.DataFrame.drop_duplicates))
    return frame.rename(columns={likely_column(labels, "region", likely): "region"}), "region"


def _answered(
    known: Surveyed, step: PartitionedVerb
) -> tuple[PartitionedVerb, pd.DataFrame, list[Message]]:
    """Answer a step's questions. Return the step, its result on the examples, and its warnings."""
    messages: list[Message] = []
    checked = False
    while True:
        end, from_examples, checks = replace(step, examples=None).run(known.examples)
        names_no_rows = isinstance(end, NetmigError) and end.failure_cases.empty
        if isinstance(end, NeedsAllRows) or names_no_rows:
            raise end
        if isinstance(end, pd.DataFrame) and (checked or not checks):
            topics = set(map(_topic_of, messages))
            further = [message for message in from_examples if _topic_of(message) not in topics]
            return step, end, [*messages, *map(with_other_regions_note, further)]
        outcomes = _pass_over(known, step, end)
        messages, checked = [message for outcome in outcomes for message in outcome.messages], True
        for check in checks:
            check([outcome.checks[check] for outcome in outcomes])
        if isinstance(end, Question):
            answer = end.topic, end.merge([outcome.end[1] for outcome in outcomes])
            step = replace(step, answers=(*step.answers, answer))


def _pass_over(known: Surveyed, step: PartitionedVerb, from_examples: Any) -> list[RunOutcome]:
    """Run the step on every partition. Each run must end as the run on the examples did."""
    outcomes: list[RunOutcome] = compute_per_partition(known.frame, step.report)
    ends = [outcome.end for outcome in outcomes]
    if problems := [end for end in ends if isinstance(end, NetmigError)]:
        raise _merged_error(problems)
    if isinstance(from_examples, NetmigError):
        raise from_examples
    topic = from_examples.topic if isinstance(from_examples, Question) else None
    if any((end[0] if isinstance(end, tuple) else end) != topic for end in ends):
        raise NeedsAllRows
    return outcomes


def _in_pandas(known: Surveyed, verb: Verb, plan: Plan) -> dd.DataFrame:
    """Run the verb in pandas, for a frame of one area or a rare step that needs all the rows."""
    frame = known.frame.compute()
    frame.attrs = known.examples.attrs
    result = as_result(without_categories(verb(frame), plan.categorical))
    return dd.from_pandas(result, npartitions=1, sort=False)


def warn_once_per_topic(messages: Iterable[Message]) -> None:
    """Give one warning for each topic, although each partition's warning names its own rows."""
    topics: dict[Hashable, list[Message]] = {}
    for message in messages:
        topics.setdefault(_topic_of(message), []).append(message)
    for first, *others in topics.values():
        identical = all(other == first for other in others)
        emit_warning(first if identical else first + " Other partitions gave similar warnings.")


def with_other_regions_note(message: Message) -> Message:
    """Add to a warning about the example regions that its list of regions may be incomplete."""
    rows = message.facts.get("rows", pd.DataFrame())
    names_regions = len(rows) and "region" in rows.columns
    return message + " Other regions may be affected too." if names_regions else message


def _topic_of(message: Message) -> Hashable:
    """Return a key that is equal for warnings that differ only in their rows and counts."""
    return message.kind, message.facts.get("about"), *(arg.name for arg in message.arguments)


def _merged_error(problems: Sequence[NetmigError]) -> NetmigError:
    """Merge the errors of several partitions into the error that pandas would raise."""
    # A case that several partitions report is one case, but a partition's own duplicates all count.
    own = [problem.failure_cases.astype(object) for problem in problems]
    counted = [
        part.assign(_nth=part.astype(str).groupby(list(part)).cumcount())
        for part in own
        if len(part)
    ]
    worst = max(problems, key=lambda problem: len(problem.failure_cases))
    cases = worst.failure_cases
    if counted:
        cases = pd.concat(counted).drop_duplicates(ignore_index=True).drop(columns="_nth")
    if len(cases) <= len(worst.failure_cases):
        return worst
    return NetmigError(
        worst.message + " Other partitions have more such rows; see failure_cases.",
        cases.infer_objects(),
    )
