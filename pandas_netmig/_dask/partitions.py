"""Computing on partitions, gathering each region into one partition, and choosing examples.

Much of what a verb does depends on whether the frame has any row of some kind, such as a birth
cohort with births, a second sex, or a column that varies within a region. The examples are a few
regions that between them have every kind of row. When a partition is run together with the
examples, the verb makes the same decisions, and so the same columns, as on the whole frame.
"""

import re
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from pandas_netmig._census.cohorts import SHARES
from pandas_netmig._census.count_errors import SE_SHARED
from pandas_netmig._errors import no_rows
from pandas_netmig._frames.column_names import flat, role_of
from pandas_netmig._frames.columns import AMOUNT, NUMBER, declaration
from pandas_netmig._frames.groups import Coded, any_rows, combine, first_rows, raw_codes
from pandas_netmig._frames.key_labels import plain_spaces
from pandas_netmig._frames.links import PACKED_LINKS
from pandas_netmig._types import Ints

_REGION_ID = "_netmig_region"


def compute_per_partition(
    frame: dd.DataFrame, function: Callable[[pd.DataFrame], Any]
) -> list[Any]:
    """Compute a small result for each partition that has rows."""
    shared = dask.delayed(function, traverse=False)
    tasks = [dask.delayed(_unless_empty)(shared, part) for part in frame.to_delayed()]
    results = [result for result in dask.compute(*tasks) if result is not None]
    if not results:
        raise no_rows()
    return results


def _unless_empty(function: Callable[[pd.DataFrame], Any], part: pd.DataFrame) -> Any:
    return function(part) if len(part) else None


def region_ids(regions: pd.Series) -> tuple[Ints, np.ndarray]:
    """Return each row's region code, and for each code an id that is the same in all partitions."""
    codes, labels = raw_codes(regions)
    texts = np.array([plain_spaces(str(label)) for label in labels.tolist()], dtype=object)
    return codes, pd.util.hash_array(texts, categorize=False)


def _with_region_id(part: pd.DataFrame, region: Any) -> pd.DataFrame:
    codes, ids = region_ids(part[region])
    return part.assign(**{_REGION_ID: ids[codes]})


def shuffled(frame: dd.DataFrame, region: Any) -> dd.DataFrame:
    """Shuffle the frame into whole regions, and persist it so later passes do not reshuffle."""
    meta = frame._meta.assign(**{_REGION_ID: np.array([], dtype=np.uint64)})
    marked = frame.map_partitions(_with_region_id, region, meta=meta, enforce_metadata=False)
    return marked.shuffle(_REGION_ID).drop(columns=_REGION_ID).persist()


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate frames, keeping a column categorical even if its categories differ among them."""
    result = pd.concat(frames)
    for name, column in frames[0].items():
        columns = [frame[name] for frame in frames]
        if all(map(_is_categorical, columns)) and not _is_categorical(result[name]):
            as_objects = [
                part.cat.rename_categories(part.cat.categories.astype(object)) for part in columns
            ]
            united = union_categoricals(as_objects, ignore_order=True)
            result[name] = united.as_ordered() if column.cat.ordered else united
    return result


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def without_categories(frame: pd.DataFrame, kept: Collection[str]) -> pd.DataFrame:
    """Convert categorical columns to plain values, except the columns in ``kept``.

    Their categories may differ between partitions, and Parquet cannot mix such categories.
    """
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if _is_categorical(column) and name not in kept:
            labels = column.cat.categories
            text = labels.inferred_type in ("string", "empty")
            values = pd.array(labels, dtype="string[pyarrow]") if text else labels.array
            frame[name] = values.take(column.cat.codes.to_numpy(), allow_fill=True)
    return frame


Roles = Mapping[Any, str]
"""The role of each column that the user has named for a role."""
_AS_MANY_AS_REGIONS = ("region", "birthplace")
_PACKED = (PACKED_LINKS, SHARES, SE_SHARED)


@dataclass(frozen=True)
class Surveyed:
    """A Dask frame, with what a survey of its partitions found."""

    frame: dd.DataFrame
    examples: pd.DataFrame
    """The example rows. They carry the frame's record, which the partitions may have lost."""
    whole_regions: bool
    """Whether each partition, and so each example, holds whole regions."""
    has_every_kind: bool
    """Whether every partition has every kind of row, and so needs no examples."""


_recent_surveys: OrderedDict[str, tuple[pd.DataFrame, bool, bool]] = OrderedDict()
"""The surveys of the latest results, by Dask name, so that the next step need not survey again."""
_REMEMBERED = 32
"""The number of surveys to keep, which is enough for several chains."""


def remember(result: Surveyed) -> None:
    """Keep the survey of a result, but not the result itself, which may hold its data."""
    _recent_surveys[result.frame._name] = (
        result.examples,
        result.whole_regions,
        result.has_every_kind,
    )
    while len(_recent_surveys) > _REMEMBERED:
        _recent_surveys.popitem(last=False)


def surveyed(frame: dd.DataFrame, region: Any, roles: Roles) -> Surveyed:
    """Survey a frame in one pass, or reuse the survey of a frame that this package made."""
    if frame._name in _recent_surveys and not roles:
        return Surveyed(frame, *_recent_surveys[frame._name])
    parts: list[_PartitionSurvey] = compute_per_partition(
        frame, partial(_survey, region=region, roles=roles)
    )
    overall = _survey(stacked([part.examples for part in parts]), region, roles)
    regions = np.concatenate([part.regions for part in parts])
    examples = overall.examples
    examples.attrs = frame._meta.attrs or _common_record([part.record for part in parts])
    whole = len(np.unique(regions)) == len(regions)
    return Surveyed(frame, examples, whole, all(part.kinds == overall.kinds for part in parts))


def in_whole_regions(known: Surveyed, region: Any, roles: Roles) -> Surveyed:
    """Return the surveyed frame with all the rows of each region in one partition."""
    if known.whole_regions:
        return known
    frame = (
        known.frame.repartition(npartitions=1) if region is None else shuffled(known.frame, region)
    )
    again = surveyed(frame, region, roles)
    again.examples.attrs = known.examples.attrs
    return again


def _common_record(records: list[dict[Any, Any]]) -> dict[Any, Any]:
    """Return the record if every partition has the same one, as ``pandas.concat`` does."""
    return records[0] if all(record == records[0] for record in records) else {}


class _PartitionSurvey(NamedTuple):
    examples: pd.DataFrame
    kinds: frozenset[Any]
    regions: np.ndarray
    record: dict[Any, Any]


def _survey(part: pd.DataFrame, region: Any, roles: Roles) -> _PartitionSurvey:
    """Find the kinds of row in one partition, and choose regions that are examples of them."""
    record, part = part.attrs, flat(part).copy(deep=False)
    part.attrs = {}
    # Without regions, single rows are examples.
    regions = Coded(np.arange(len(part)), len(part))
    ids = np.zeros(1, dtype=np.uint64)
    if region is not None:
        codes, ids = region_ids(part[region])
        place, ids = pd.factorize(ids)
        regions = Coded(place[codes], len(ids))
    examples = dict(_kinds(part, regions, region, roles))
    rows = np.isin(regions.codes, regions.codes[list(examples.values())])
    return _PartitionSurvey(part[rows], frozenset(examples), ids, record)


def _kinds(
    part: pd.DataFrame, regions: Coded, region: Any, roles: Roles
) -> Iterator[tuple[Any, int]]:
    """Yield each kind of row, with the position of a row of that kind."""
    yield "first", 0
    traits, first = [], first_rows(regions)
    for name, column in part.items():
        if (trait := _trait(column, roles)) is not None:
            traits.append(trait)
            continue
        codes = regions.codes if name == region else raw_codes(column)[0]
        for row in np.flatnonzero(codes != codes[0])[:1]:
            yield (name, "has several values"), row
        if name != region:
            varies = any_rows(codes != codes[first][regions.codes], regions)
            for answer, at in zip(*np.unique(varies, return_index=True), strict=True):
                yield (name, "varies within a region", bool(answer)), first[at]
    for row in first_rows(combine([(codes, len(texts)) for codes, texts in traits], len(part))):
        yield tuple(texts[codes[row]] for codes, texts in traits), row


def _trait(column: pd.Series, roles: Roles) -> tuple[Ints, list[str]] | None:
    """Return the codes and labels that sort a column's rows into kinds.

    Return None for a user's own column, and for a column with as many labels as there are regions.
    """
    name = roles.get(column.name, column.name)
    declared = declaration(name) or declaration(role_of(name))
    if declared is None or declared.name in _AS_MANY_AS_REGIONS:
        return None
    is_number = declared.values in (AMOUNT, NUMBER)
    if declared.name in _PACKED or is_number and column.dtype.kind in "iuf":
        return column.isna().to_numpy().view(np.int8), ["known", "missing"]
    codes, values = raw_codes(column)
    if not is_number:
        return codes, [str(value) for value in values.tolist()]
    # Numbers written as text are sorted by their format, which decides how they are parsed.
    forms = np.array([re.sub(r"\d", "0", str(value)) for value in values.tolist()], dtype=object)
    form, distinct = pd.factorize(forms)
    return form[codes], distinct.tolist()
