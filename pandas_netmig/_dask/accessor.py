"""The ``.netmig`` accessor of Dask frames, and the concatenation of their results.

If the first frame has categorical columns, Dask's own ``concat`` drops the columns that only later
frames have, such as the extra ``var_`` columns of a calibrated interval. ``_concat`` keeps them.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from inspect import signature
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat_dispatch, meta_nonempty
from dask.dataframe.extensions import register_dataframe_accessor

from pandas_netmig._accessor import NetmigAccessor, NetmigFrame, as_result
from pandas_netmig._dask.run import Plan, run
from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.columns import COLUMNS, is_reserved
from pandas_netmig._frames.user_names import Translation, name_markers, remember, remembered_by
from pandas_netmig._frames.values import family
from pandas_netmig._migration.estimator import methods_in
from pandas_netmig._migration.revisions import REVISION
from pandas_netmig._migration.saved import TIES


@meta_nonempty.register(NetmigFrame)
def _stand_in(frame: NetmigFrame) -> NetmigFrame:
    """Return the dummy rows from which Dask infers a result's columns, as a NetmigFrame."""
    rows = as_result(meta_nonempty.dispatch(pd.DataFrame)(frame))
    rows.attrs = frame.attrs
    remember(rows, remembered_by(frame))
    return rows


@concat_dispatch.register(NetmigFrame)
def _concat(frames: Sequence[Any], axis: int = 0, join: str = "outer", **options: Any) -> Any:
    first, *others = frames
    if axis == 0 and join == "outer":
        absent = {
            name: other[name].array.take(np.full(len(first), -1), allow_fill=True)
            for other in others
            if isinstance(other, pd.DataFrame)
            for name in other.columns.difference(first.columns, sort=False)
        }
        first = first.copy(deep=False)
        for name, values in absent.items():
            first[name] = values
    return concat_dispatch.dispatch(pd.DataFrame)([first, *others], axis=axis, join=join, **options)


_AGES_AND_SEX = ("sex", "age", "age_start", "age_end")
_LABELS = (*_AGES_AND_SEX, *(name for name in COLUMNS if is_reserved(name)))

_BY_ROW = Plan(lambda rows: False, _LABELS)
_BY_REGION = Plan(lambda rows: True, _LABELS)


def _verb(name: str, plan: Plan) -> Callable[..., dd.DataFrame]:
    verb = getattr(NetmigAccessor, name)

    @wraps(verb)
    def method(self: "DaskAccessor", *args: Any, **kwargs: Any) -> dd.DataFrame:
        _, *given = signature(verb).bind(None, *args, **kwargs).arguments.items()
        # Side tables must fit in memory.
        options = {
            key: value.compute() if isinstance(value, dd.DataFrame) else value
            for key, value in given
        }
        _refuse_what_needs_pandas(options)
        frame, translation = self._frame, Translation(_with_names(self._frame), options)
        options = {key: translation.argument(key, value) for key, value in options.items()}
        options.pop("keep_names", None)
        if translation.inward or name_markers(frame):
            frame = frame.drop(columns=name_markers(frame)).rename(columns=translation.inward)
        result = run(frame, partial(_in_pandas, name), plan, options)
        translation.names |= (remembered_by(result._meta) or ({}, False))[0]
        if not translation.shown:
            remember(result._meta, (translation.names, False))
            return result
        named = partial(_with_user_names, translation, name != "summary")
        return result.map_partitions(named, meta=named(result._meta), enforce_metadata=False)

    return method


def _with_names(frame: dd.DataFrame) -> pd.DataFrame:
    """Return a pandas frame with the same columns and the same record of the user's names."""
    is_stored = name_markers(frame) and not remembered_by(frame._meta)
    return frame.head(1, npartitions=-1) if is_stored else frame._meta


def _with_user_names(translation: Translation, marked: bool, part: pd.DataFrame) -> NetmigFrame:
    return as_result(translation.result(part, marked))


def _in_pandas(name: str, frame: pd.DataFrame, /, **options: Any) -> pd.DataFrame:
    return getattr(NetmigAccessor(frame), name)(**options)


def _refuse_what_needs_pandas(options: dict[str, Any]) -> None:
    lacking = {
        "method": options.get("method") in ("birthplace", "combined"),
        "nested": options.get("nested") is not None,
        "region": isinstance(options.get("region"), list),
    }
    for name in (name for name, is_lacking in lacking.items() if is_lacking):
        raise NetmigError(
            f"{name}={options[name]!r} is not available on Dask frames. Call .compute() first."
        )


class UnavailableVerb(NetmigError, AttributeError):
    """Raised when a Dask frame is asked for a verb that only pandas frames have."""


@register_dataframe_accessor("netmig")
class DaskAccessor:
    """The main chain on a Dask frame. Each step returns a Dask frame, so repeat ``.netmig``."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame

    prepare = _verb("prepare", _BY_REGION)
    regroup_ages = _verb("regroup_ages", _BY_REGION)
    survival_ratios = _verb("survival_ratios", _BY_REGION)
    adjust_mortality = _verb("adjust_mortality", _BY_REGION)
    forward = _verb("forward", _BY_ROW)
    reverse = _verb("reverse", _BY_ROW)
    average = _verb("average", _BY_ROW)
    with_children = _verb("with_children", _BY_REGION)
    with_ci = _verb("with_ci", Plan(lambda rows: bool(family(rows, REVISION, TIES)), _LABELS))
    adjust_borrowed = _verb("adjust_borrowed", _BY_ROW)
    rates = _verb("rates", _BY_ROW)
    total = _verb("total", Plan(lambda rows: True, _AGES_AND_SEX))
    by_age_at_move = _verb("by_age_at_move", Plan(lambda rows: True, _AGES_AND_SEX))
    summary = _verb("summary", Plan(lambda rows: len(methods_in(rows)) > 1, _AGES_AND_SEX))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(NetmigAccessor, name):
            raise AttributeError(f"The netmig accessor has no attribute {name!r}.")
        have = ", ".join(verb for verb in vars(DaskAccessor) if not verb.startswith("_"))
        raise UnavailableVerb(
            f"{name} is not available on Dask frames, which have the methods {have}. "
            "Call .compute() to continue in pandas."
        )
