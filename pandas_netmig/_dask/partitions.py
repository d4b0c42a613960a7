"""Computing on partitions, and bringing each region's rows into one."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.groups import raw_codes
from pandas_netmig._frames.key_labels import plain_spaces
from pandas_netmig._types import Ints

_REGION_ID = "_netmig_region"


def each(frame: dd.DataFrame, function: Callable[[pd.DataFrame], Any]) -> list[Any]:
    """Compute a small result for each partition that has rows."""
    shared = dask.delayed(function, traverse=False)
    tasks = [dask.delayed(_unless_empty)(shared, part) for part in frame.to_delayed()]
    results = [result for result in dask.compute(*tasks) if result is not None]
    if not results:
        raise NetmigError("The frame has no rows. Check the filter that came before this step.")
    return results


def _unless_empty(function: Callable[[pd.DataFrame], Any], part: pd.DataFrame) -> Any:
    return function(part) if len(part) else None


def region_ids(regions: pd.Series) -> tuple[Ints, np.ndarray]:
    """Each row's code, and for each code a number that is the same in every partition."""
    codes, labels = raw_codes(regions)
    texts = np.array([plain_spaces(str(label)) for label in labels.tolist()], dtype=object)
    return codes, pd.util.hash_array(texts, categorize=False)


def _with_region_id(part: pd.DataFrame, region: Any) -> pd.DataFrame:
    codes, ids = region_ids(part[region])
    return part.assign(**{_REGION_ID: ids[codes]})


def shuffled(frame: dd.DataFrame, region: Any) -> dd.DataFrame:
    """The frame in whole regions. It is kept, or each pass over it would shuffle it again."""
    meta = frame._meta.assign(**{_REGION_ID: np.array([], dtype=np.uint64)})
    marked = frame.map_partitions(_with_region_id, region, meta=meta, enforce_metadata=False)
    return marked.shuffle(_REGION_ID).drop(columns=_REGION_ID).persist()


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The frames' rows, with categories that differ between them kept as categories."""
    result = pd.concat(frames)
    for name, column in frames[0].items():
        columns = [frame[name] for frame in frames]
        if all(map(_is_categorical, columns)) and not _is_categorical(result[name]):
            alike = [
                one.cat.rename_categories(one.cat.categories.astype(object)) for one in columns
            ]
            united = union_categoricals(alike, ignore_order=True)
            result[name] = united.as_ordered() if column.cat.ordered else united
    return result


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def spelled_out(frame: pd.DataFrame, kept: Collection[str]) -> pd.DataFrame:
    """Spell out the categories that differ between partitions, which Parquet cannot mix."""
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if _is_categorical(column) and name not in kept:
            labels = column.cat.categories
            text = labels.inferred_type in ("string", "empty")
            values = pd.array(labels, dtype="string[pyarrow]") if text else labels.array
            frame[name] = values.take(column.cat.codes.to_numpy(), allow_fill=True)
    return frame
