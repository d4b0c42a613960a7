"""Reading a frame's columns, and making the next frame in the chain.

The checks and formulas of one verb ask for the same columns and labels many times, and pandas 3
builds a new Series each time. Without ``for_reading`` and ``cached_on_frame``, the recommended
chain takes 1.3 times as long at 51 regions, and 1.15 times as long at 3,143.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some
from pandas_netmig._formulas.errors import normal_quantile
from pandas_netmig._frames.columns import FAMILIES, Stage, is_reserved, names_at, summed_names
from pandas_netmig._frames.groups import as_names, factorize, look_up
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.partition import reduce_across_partitions
from pandas_netmig._frames.times import decimal_year, parse_times
from pandas_netmig._types import Bools, Floats, Ints

COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
Function = TypeVar("Function", bound=Callable[..., Any])


class _ReadOnlyFrame(pd.DataFrame):
    """A frame that builds each column's Series only once. Frames derived from it are plain."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            columns = columns_of(self)
            if key in columns and len(columns) == len(self.columns):  # No name is repeated.
                return columns[key]
        return super().__getitem__(key)


def for_reading(data: pd.DataFrame | dict[str, Any]) -> pd.DataFrame:
    """Return a frame with the same data and record, and a cache. The frame must not be changed."""
    frame = (_ReadOnlyFrame if COPY_ON_WRITE else pd.DataFrame)(data, copy=False)
    frame.attrs = getattr(data, "attrs", {})
    object.__setattr__(frame, "_found", {})
    return frame


def cached_on_frame(function: Function) -> Function:
    """Cache a function's result on a frame from ``for_reading``. Do not change cached arrays."""

    @wraps(function)
    def cached(frame: pd.DataFrame, *names: Any) -> Any:
        cache, key = vars(frame).get("_found", {}), (function, names)
        if key not in cache:
            cache[key] = function(frame, *names)
        return list(cache[key]) if isinstance(cache[key], list) else cache[key]

    return cast(Function, cached)


@cached_on_frame
def columns_of(frame: pd.DataFrame) -> dict[Any, pd.Series]:
    """Return the columns by name, as Series that do not each carry a copy of the record."""
    bare = pd.DataFrame(frame, copy=False)
    bare.attrs = {}
    return dict(bare.items())


INTERNATIONAL = "netmig_international"


def require_columns(frame: pd.DataFrame, names: Sequence[str], purpose: str) -> None:
    """Refuse a frame that lacks any of the named columns."""
    absent = [name for name in names if name not in frame.columns]
    if absent:
        fix = "Add them, or keep them from the earlier steps of the chain."
        if "covered" in frame.columns and "population_end" not in frame.columns:
            fix = "If the frame holds ages at the move, take this step before by_age_at_move()."
        raise NetmigError(
            f"{purpose} needs the columns {some(absent)}, which the frame lacks. {fix}",
            kind="missing_column",
        )


def as_floats(column: pd.Series) -> Floats:
    """Return a column as an array of floats, which must not be changed."""
    return column.to_numpy() if column.dtype == np.float64 else parse_numbers(column)


def numbers(frame: pd.DataFrame, name: str, default: float | None = None) -> Floats:
    """Return a column as floats, which must not be changed. ``default`` fills an absent column."""
    if default is not None and name not in frame.columns:
        return np.full(len(frame), default)
    return _floats(frame, name)


@cached_on_frame
def _floats(frame: pd.DataFrame, name: str) -> Floats:
    require_columns(frame, [name], "This step")
    return as_floats(frame[name])


@cached_on_frame
def column_names(frame: pd.DataFrame) -> list[Any]:
    """Return the column names as a list, which is quicker to iterate over than an Index."""
    return frame.columns.tolist()


@cached_on_frame
def coded_labels(frame: pd.DataFrame, name: str) -> tuple[Ints, tuple[Any, ...]]:
    """Return each row's code and the distinct labels, for a column that has few labels."""
    codes, labels = factorize(frame[name])
    return codes, tuple(labels.tolist())


def marked_labels(frame: pd.DataFrame, name: str, is_wanted: Callable[[Any], bool]) -> Bools:
    """Mark the rows whose label passes a test."""
    codes, labels = coded_labels(frame, name)
    wanted = np.array([is_wanted(label) for label in labels], dtype=bool)
    return np.full(len(frame), wanted[0]) if len(labels) == 1 else look_up(wanted, codes)


def counts_and_ratio(frame: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Return each cohort's two counts and its survival ratio."""
    return numbers(frame, "population_start"), end_counts(frame), numbers(frame, "survival_ratio")


def end_counts(frame: pd.DataFrame) -> Floats:
    """Return the second counts that estimates use, less any excluded international migration."""
    end = numbers(frame, "population_end")
    return end - numbers(frame, INTERNATIONAL) if INTERNATIONAL in frame.columns else end


def starts_with_births(frame: pd.DataFrame) -> Floats:
    """Return each row's first count including births, which a total keeps in a separate column."""
    start = numbers(frame, "population_start")
    apart = has_columns(frame, "ages", "births") and "survival_ratio" not in frame.columns
    return start + numbers(frame, "births") if apart else start


def quantiles(levels: pd.Series) -> Floats:
    """Return the two-sided normal quantile for each row's confidence level."""
    codes, labels = factorize(levels)
    of_label = [np.nan if pd.isna(level) else normal_quantile(level) for level in labels]
    return np.array(of_label)[codes]


def labelled(frame: pd.DataFrame, name: str, *labels: str) -> Bools:
    """Mark the rows whose column holds one of the labels."""
    if name not in frame.columns or not labels:
        return np.zeros(len(frame), dtype=bool)
    texts = set(map(str, labels))
    return marked_labels(frame, name, lambda label: str(label) in texts)


def in_regions(frame: pd.DataFrame, regions: Any, argument: str) -> Bools:
    """Mark the rows of one or more regions, and refuse a region that does not exist."""
    require_columns(frame, ["region"], f"{argument}=")
    wanted, known = pd.Index(as_names(regions)), frame["region"].unique()
    found = reduce_across_partitions("named regions", wanted.isin(known), partial(np.any, axis=0))
    if not found.all():
        unknown = some(wanted[~found])
        raise NetmigError(
            f"{argument}= names {unknown}, but the regions are {some(known)}.",
            kind="unknown_region",
        )
    return frame["region"].isin(wanted).to_numpy()


def present(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return the names that are columns of the frame, once each."""
    columns = _name_set(frame)
    return [name for name in dict.fromkeys(names) if name in columns]


def family(frame: pd.DataFrame, *prefixes: str) -> list[str]:
    """Return the names of the columns that start with any of the prefixes."""
    return [name for name in column_names(frame) if str(name).startswith(prefixes)]


def has_columns(frame: pd.DataFrame, *names: str) -> bool:
    """Return whether the frame has all the named columns."""
    return _name_set(frame).issuperset(names)


@cached_on_frame
def _name_set(frame: pd.DataFrame) -> frozenset[Any]:
    return frozenset(column_names(frame))


MOST_DECIMALS = 9
"""Rounding to more places than this changes nothing that is checked."""


def decimals(values: Floats) -> int:
    """Return the number of decimal places to which a column seems to have been rounded."""
    # The first rows show that a column was not rounded, which saves a pass over the rest.
    fitting = (
        places
        for places in range(MOST_DECIMALS)
        if not any((abs(part - part.round(places)) > 0).any() for part in (values[:100], values))
    )
    return next(fitting, MOST_DECIMALS)


@cached_on_frame
def count_names(frame: pd.DataFrame) -> list[str]:
    """Return the columns that count people.

    In a frame with survival ratios, ``births`` and ``deaths`` are the user's own and are left out.
    """
    names = present(frame, summed_names())
    return [name for name in names if is_reserved(name) or "survival_ratio" not in frame.columns]


def derive(
    frame: pd.DataFrame, columns: Mapping[str, Any], *, stale: Sequence[Stage] = ()
) -> pd.DataFrame:
    """Return a new frame with columns added or replaced, and the stale stages' columns dropped."""
    given = frame
    dropped: list[str] = []
    for stage in stale:
        names = present(frame, names_at(stage))
        # Every step makes several columns, so a stage's only column must be the user's own.
        if len(names) == 1:
            given = set_aside(given, names)
        dropped += names
        for name, declared in FAMILIES.items():
            dropped += family(frame, name[:-1]) if declared.stage == stage else []
    kept = {
        name: column if COPY_ON_WRITE else column.copy()
        for name, column in columns_of(given).items()
        if name not in dropped
    }
    result = pd.DataFrame(kept | dict(columns), index=frame.index, copy=False)
    result.attrs = dict(frame.attrs)
    return result


def set_aside(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Rename a user's columns that have the package's names: ``rate`` becomes ``rate_original``."""
    for name in present(frame, names):
        free = name
        while free in frame.columns:
            free += "_original"
        frame = frame.rename(columns={name: free})
    return frame


def label_column(text: str, rows: int) -> pd.Categorical:
    """Build a categorical column that has the same label in every row."""
    return label_codes(np.zeros(rows, np.int8), (text,))


def label_codes(codes: Ints, texts: tuple[str, ...], *, ordered: bool = False) -> pd.Categorical:
    """Build a categorical column from a few labels and each row's position among them."""
    return pd.Categorical.from_codes(codes, dtype=_categories(texts, ordered), validate=False)


@lru_cache(maxsize=256)
def _categories(texts: tuple[str, ...], ordered: bool) -> pd.CategoricalDtype:
    """Return a cached dtype, which saves about 1/30 of the recommended chain at 3,143 regions."""
    return pd.CategoricalDtype(list(texts), ordered)


def relabel(column: pd.Series, rows: Bools, text: str) -> pd.Categorical:
    """Give the marked rows a new label, in which ``{}`` stands for the old label."""
    codes, labels = factorize(column)
    choices = pd.Categorical([*labels, *(text.format(label) for label in labels)])
    return choices.take(codes + rows * len(labels)).remove_unused_categories()


def decimal_years(frame: pd.DataFrame, name: str) -> Floats:
    """Return a time column as decimal years, or NaN if the frame has no such column."""
    if name not in frame.columns:
        return np.full(len(frame), np.nan)
    codes, labels = factorize(frame[name])
    return np.array([decimal_year(time) for time in parse_times(list(labels))])[codes]
