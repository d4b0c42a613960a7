"""Running the pandas code on partitions that each hold whole regions."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_netmig._columns.declared import COLUMNS, is_reserved
from pandas_netmig._errors import NetmigError, collecting, warn
from pandas_netmig._keys import factorize
from pandas_netmig._labels.regions import clean_regions

Step = Callable[[pd.DataFrame], pd.DataFrame]
SAME_EVERYWHERE = ["sex", *(name for name in COLUMNS if is_reserved(name))]
"""Columns whose categories do not depend on a partition's regions."""
_AREA = "_netmig_area"

_samples: OrderedDict[str, tuple[pd.DataFrame, bool]] = OrderedDict()
"""For the latest frames made here, a few rows and whether partitions hold whole regions. The next
step learns its columns from the rows, where it would otherwise compute a partition."""


def each(frame: dd.DataFrame, function: Callable[..., Any], *args: Any) -> list[Any]:
    """Compute a small result for each partition that has rows."""
    shared = [dask.delayed(arg, traverse=False) for arg in args]
    tasks = [dask.delayed(_unless_empty)(function, part, *shared) for part in frame.to_delayed()]
    results = [result for result in dask.compute(*tasks) if result is not None]
    if not results:
        raise NetmigError("The frame has no rows. Check the filter that came before this step.")
    return results


def _unless_empty(function: Callable[..., Any], part: pd.DataFrame, *args: Any) -> Any:
    return function(part, *args) if len(part) else None


def say_once(messages: Iterable[str]) -> None:
    """Warn once for messages that begin alike, since each partition names its own rows."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(_kind(message), []).append(message)
    for first, *others in kinds.values():
        alike = all(other == first for other in others)
        warn(first if alike else f"{first} Other partitions have the like.")


def _kind(message: str) -> str:
    # The first few words tell one warning from another; digits and keys differ by partition.
    return "".join(char for char in message.partition(":")[0] if char.isalpha())[:40]


def _region_hashes(regions: pd.Series) -> np.ndarray:
    codes, labels = factorize(clean_regions(regions))
    return pd.util.hash_array(np.asarray(labels))[codes]


def _distinct_regions(part: pd.DataFrame, name: Any) -> np.ndarray:
    return np.unique(_region_hashes(part[name].drop_duplicates()))


def _with_area(part: pd.DataFrame, name: Any) -> pd.DataFrame:
    return part.assign(**{_AREA: _region_hashes(part[name])})


def whole_regions(frame: dd.DataFrame, name: Any) -> dd.DataFrame:
    """Bring each region's rows into one partition, unless they are there already."""
    if frame.npartitions == 1 or _samples.get(frame._name, (None, False))[1]:
        return frame
    if name is None:
        return frame.repartition(npartitions=1)
    regions = np.concatenate(each(frame[[name]], _distinct_regions, name))
    if len(np.unique(regions)) == len(regions):
        return frame
    meta = frame._meta.assign(**{_AREA: np.array([], dtype=np.uint64)})
    areas = frame.map_partitions(_with_area, name, meta=meta)
    return areas.shuffle(_AREA, ignore_index=True).drop(columns=_AREA)


def sample_of(frame: dd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """A few of the frame's rows, and whether its partitions are known to hold whole regions."""
    if frame._name in _samples:
        return _samples[frame._name]
    for part in frame.partitions:
        # Enough rows to hold every cohort of a region in single ages.
        rows = part.head(500, compute=False).compute()
        if len(rows):
            return rows, False
    return frame._meta, False


def plain(frame: pd.DataFrame, kept: Sequence[str]) -> pd.DataFrame:
    """Spell out the categories that differ between partitions, which Parquet cannot mix."""
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype) and name not in kept:
            labels = column.cat.categories
            text = labels.inferred_type in ("string", "empty")
            values = pd.array(labels, dtype="string[pyarrow]") if text else labels.array
            frame[name] = values.take(column.cat.codes.to_numpy(), allow_fill=True)
    return frame


def mapped(
    frame: dd.DataFrame,
    step: Step,
    result: pd.DataFrame,
    said: Iterable[str],
    *,
    whole: bool,
    kept: Sequence[str] = SAME_EVERYWHERE,
) -> dd.DataFrame:
    """Run a step lazily on each partition; ``result`` is what it gave on a sample."""
    result = plain(result, kept)
    meta = result.iloc[:0]
    task = _Task(step, meta, frozenset(map(_kind, said)), kept)
    lazy = frame.map_partitions(task, meta=meta, enforce_metadata=False, clear_divisions=True)
    _samples[lazy._name] = result, whole
    # Twice the longest chain.
    while len(_samples) > 16:
        _samples.popitem(last=False)
    return lazy


class _Task:
    def __init__(self, step: Step, meta: pd.DataFrame, said: frozenset[str], kept: Sequence[str]):
        self.step, self.meta, self.said, self.kept = step, meta, said, kept

    def __call__(self, part: pd.DataFrame) -> pd.DataFrame:
        if not len(part):
            return self.meta
        with collecting() as messages:
            result = plain(self.step(part), self.kept)
        say_once(message for message in messages if _kind(message) not in self.said)
        columns = self.meta.columns
        return result if result.columns.equals(columns) else result.reindex(columns=columns)


def row_by_row(frame: dd.DataFrame, step: Step) -> dd.DataFrame:
    """Run a step that needs no other rows."""
    sample, whole = sample_of(frame)
    with collecting() as said:
        result = step(sample)
    say_once(said)
    return mapped(frame, step, result, said, whole=whole)
