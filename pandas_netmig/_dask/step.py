"""Running a pandas verb on one partition, so that it does there what it would on the whole."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._accessor import as_result
from pandas_netmig._dask.messages import say_once, topic_of
from pandas_netmig._dask.partitions import region_ids, spelled_out, stacked
from pandas_netmig._errors import Message, NetmigError, collecting, some
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.groups import match_rows
from pandas_netmig._frames.keys import key_names
from pandas_netmig._frames.partition import NeedsAllRows, Partition, Question, running_on
from pandas_netmig._frames.values import for_reading, present
from pandas_netmig._types import Bools

_ONE_PARTITION = "Call .repartition(npartitions=1) first, or .compute()."


class Outcome(NamedTuple):
    """How a run ended: in a result, a question or an error."""

    end: Any
    said: list[Message]
    checks: dict[Callable[[list[Any]], None], Any]


@dataclass(frozen=True)
class Step:
    """A verb with its options, and what it has been told of the other partitions."""

    verb: Callable[[pd.DataFrame], pd.DataFrame]
    record: dict[Any, Any]
    examples: pd.DataFrame | None
    """None where every partition has every kind of row."""
    region: Any
    """The column whose regions each partition holds whole; None to take the rows as they come."""
    answers: tuple[tuple[str, Any], ...] = ()

    def run(self, part: pd.DataFrame) -> Outcome:
        """Run the verb beside the examples, and leave them out of its result."""
        rows = flat(part).copy(deep=False)
        borrowed = self._borrowed(rows)
        given = stacked([rows, borrowed]) if len(borrowed) else rows
        given.attrs = self.record
        ids = np.array([]) if self.region is None else region_ids(borrowed[self.region])[1]
        partition = Partition(self.answers, partial(self._not_among, ids))
        with collecting() as said, running_on(None if self.region is None else partition):
            try:
                result = self.verb(for_reading(given))
            except (NetmigError, NeedsAllRows, Question) as end:
                return Outcome(end.with_traceback(None), said, partition.checks)
        if len(borrowed) and self.region is None:
            result = result.iloc[: len(rows)]
        elif len(borrowed) and present(result, [self.region, "region"]):
            result = result[partition.is_own(result)]
        return Outcome(result, said, partition.checks)

    def _borrowed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The examples that are not among the rows already."""
        if self.examples is None:
            return rows.iloc[:0]
        if self.region is not None:
            return self.examples[self._not_among(region_ids(rows[self.region])[1], self.examples)]
        names = [*key_names(self.examples), *present(rows, ["ages", "age", "method", "ci_method"])]
        return self.examples[match_rows(self.examples, rows, names) < 0] if names else self.examples

    def _not_among(self, ids: np.ndarray, frame: pd.DataFrame) -> Bools:
        if not len(ids):
            return np.ones(len(frame), dtype=bool)
        # A verb on a population gives the column its usual name.
        codes, own = region_ids(frame[self.region if self.region in frame.columns else "region"])
        return ~np.isin(own, ids)[codes]

    def report(self, part: pd.DataFrame) -> Outcome:
        """Run the verb for what it asks, says or refuses. Any result is dropped."""
        end, said, checks = self.run(part)
        if isinstance(end, Question):
            end = end.topic, end.own
        return Outcome(None if isinstance(end, pd.DataFrame) else end, said, checks)


@dataclass(frozen=True)
class Task:
    """What Dask runs on each partition, once the step has all of its answers."""

    step: Step
    meta: pd.DataFrame
    said: Collection[Hashable]
    """The topics of warning that have been given already."""

    def __call__(self, part: pd.DataFrame) -> pd.DataFrame:
        if not len(part):
            return self.meta
        result, said, _ = self.step.run(part)
        if isinstance(result, NetmigError):
            raise result
        if not isinstance(result, pd.DataFrame):
            raise NetmigError(f"The partitions are too unlike for this step. {_ONE_PARTITION}")
        say_once(message for message in said if topic_of(message) not in self.said)
        return as_result(self._conformed(result))

    def _conformed(self, result: pd.DataFrame) -> pd.DataFrame:
        columns = self.meta.columns
        if unlike := list(columns.symmetric_difference(result.columns, sort=False)):
            raise NetmigError(f"Only some partitions give {some(unlike)}. {_ONE_PARTITION}")
        categorical = [name for name, one in self.meta.dtypes.items() if one == "category"]
        return spelled_out(
            result if result.columns.equals(columns) else result[columns], categorical
        )
