"""Reading a frame's columns."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, some
from pandas_netmig._formulas.errors import normal_quantile
from pandas_netmig._frames.columns import is_reserved, summed_names
from pandas_netmig._frames.groups import as_names, factorize, look_up
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.partition import everywhere
from pandas_netmig._frames.reading import found_once
from pandas_netmig._types import Bools, Floats, Ints

INTERNATIONAL = "netmig_international"


def require_columns(frame: pd.DataFrame, names: Sequence[str], purpose: str) -> None:
    """Ask for columns that were never there or have been dropped."""
    absent = [name for name in names if name not in frame.columns]
    if absent:
        raise NetmigError(
            f"{purpose} needs the columns {some(absent)}, which the frame lacks. "
            "Add them, or keep them from the earlier steps of the chain."
        )


def as_floats(column: pd.Series) -> Floats:
    """Return a column as floats, to be read and not written."""
    return column.to_numpy() if column.dtype == np.float64 else parse_numbers(column)


def numbers(frame: pd.DataFrame, name: str, default: float | None = None) -> Floats:
    """Return a column as floats, to be read and not written; ``default`` fills in for none."""
    if default is not None and name not in frame.columns:
        return np.full(len(frame), default)
    return _floats(frame, name)


@found_once
def _floats(frame: pd.DataFrame, name: str) -> Floats:
    require_columns(frame, [name], "This step")
    return as_floats(frame[name])


@found_once
def column_names(frame: pd.DataFrame) -> list[Any]:
    """The frame's columns as a list, which is quicker to go through than their index."""
    return frame.columns.tolist()


@found_once
def coded_labels(frame: pd.DataFrame, name: str) -> tuple[Ints, tuple[Any, ...]]:
    """Each row's code in a column of a few labels, and the labels."""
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
    """The second counts that estimates rest on: less any migrants from abroad left out."""
    end = numbers(frame, "population_end")
    return end - numbers(frame, INTERNATIONAL) if INTERNATIONAL in frame.columns else end


def starts_with_births(frame: pd.DataFrame) -> Floats:
    """Everybody whom a row follows. A total keeps its births apart from its first count."""
    start = numbers(frame, "population_start")
    apart = has_columns(frame, "ages", "births") and "survival_ratio" not in frame.columns
    return start + numbers(frame, "births") if apart else start


def quantiles(levels: pd.Series) -> Floats:
    """The normal quantile of each row's level."""
    codes, labels = factorize(levels)
    return np.array([np.nan if pd.isna(one) else normal_quantile(one) for one in labels])[codes]


def labelled(frame: pd.DataFrame, name: str, *labels: str) -> Bools:
    """Mark the rows whose column holds one of the labels."""
    if name not in frame.columns or not labels:
        return np.zeros(len(frame), dtype=bool)
    texts = set(map(str, labels))
    return marked_labels(frame, name, lambda label: str(label) in texts)


def in_regions(frame: pd.DataFrame, regions: Any, argument: str) -> Bools:
    """Mark the rows of one region or several, each of which must exist."""
    require_columns(frame, ["region"], f"{argument}=")
    wanted, known = pd.Index(as_names(regions)), frame["region"].unique()
    found = everywhere("named regions", wanted.isin(known), partial(np.any, axis=0))
    if not found.all():
        unknown = some(wanted[~found])
        raise NetmigError(f"{argument}= names {unknown}, but the regions are {some(known)}.")
    return frame["region"].isin(wanted).to_numpy()


def present(frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Those of the names that are columns of the frame, once each."""
    columns = _name_set(frame)
    return [name for name in dict.fromkeys(names) if name in columns]


def has_columns(frame: pd.DataFrame, *names: str) -> bool:
    """Whether the frame has all of some columns."""
    return _name_set(frame).issuperset(names)


@found_once
def _name_set(frame: pd.DataFrame) -> frozenset[Any]:
    return frozenset(column_names(frame))


MOST_DECIMALS = 9
"""Rounding to more places than this changes nothing that is checked."""


def decimals(values: Floats) -> int:
    """The decimal places to which a column seems to have been rounded."""
    # The first rows settle it for a column that was not rounded, without a pass over the rest.
    fitting = (
        places
        for places in range(MOST_DECIMALS)
        if not any((abs(part - part.round(places)) > 0).any() for part in (values[:100], values))
    )
    return next(fitting, MOST_DECIMALS)


@found_once
def count_names(frame: pd.DataFrame) -> list[str]:
    """The frame's counts of people. Beside survival ratios, births and deaths are the user's."""
    names = present(frame, summed_names())
    return [name for name in names if is_reserved(name) or "survival_ratio" not in frame.columns]
