"""What an estimator tells the later steps about itself, and how it sets its estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import some_rows, warn
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.columns import Stage, stages_from
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.values import (
    coded_labels,
    counts_and_ratio,
    derive,
    label_column,
    labelled,
    numbers,
)
from pandas_netmig._types import Bools, Floats

Variances = Callable[[pd.DataFrame], dict[str, Floats]]


class Exposure(NamedTuple):
    """The people on whose counts and survival an estimate rests."""

    start: Floats
    end: Floats
    ratio: Floats
    start_size: Floats
    """What a relative error of the first count multiplies."""
    end_size: Floats


@dataclass(frozen=True)
class Estimator:
    """The facts about one value of the ``method`` column."""

    method: str
    formula: Callable[..., Floats] | None = None
    """The estimate from the columns in ``reads``, by which edits to them are noticed."""
    reads: Sequence[str] = ()
    optional: str | None = None
    """The last of them, if the estimate can do without it."""
    expects: str | None = "population_end"
    """The count that ``expected`` stands for, if the estimate is the gap between the two."""
    forward_weight: float | str | None = None
    """For the usual intervals: 1 if it moves with the ratio as ``forward`` does, 0 as ``reverse``
    does, or the column that holds a weight between. None if it has no interval."""
    exposure: Callable[[pd.DataFrame], Exposure] | None = None
    """For those intervals, where it does not rest on its row's two counts and ratio."""
    counts_survivors: bool = False
    """Whether its migrants are all alive at the second census, and so no more than that counts."""
    knows_deaths: bool = False
    """Whether it has no error from mortality."""
    internal: bool = False
    """Whether each of its migrants is also another area's, so that national errors cancel."""
    structure_error: float = 0
    """The relative error of its deaths that comes of not knowing the area's ages."""
    own_intervals: Mapping[str, Variances] = field(default_factory=dict)
    """Further methods of ``with_ci``, each giving variances by source. The first is the default."""
    independent_se: Callable[[pd.DataFrame], Floats] | None = None
    """If it has an independent rate, ``population_end / expected - 1``: its standard error."""
    common_base: Callable[[pd.DataFrame], Floats] | None = None
    """What ``rates(base="common")`` divides by, where ``forward_weight`` does not say."""


ESTIMATORS: dict[str, Estimator] = {}


def declare_estimators(*estimators: Estimator) -> None:
    """Make estimators known, as their module is imported."""
    ESTIMATORS.update({estimator.method: estimator for estimator in estimators})


def methods_in(frame: pd.DataFrame) -> list[Any]:
    """The labels in the column ``method``."""
    return list(coded_labels(frame, "method")[1]) if "method" in frame.columns else []


def estimators_in(frame: pd.DataFrame) -> list[Estimator]:
    """The estimators that the frame's estimates come from, revised since or not."""
    names = (str(label).partition(", ")[0] for label in methods_in(frame))
    return [ESTIMATORS[name] for name in dict.fromkeys(names) if name in ESTIMATORS]


def rows_of(frame: pd.DataFrame, wanted: Callable[[Estimator], object]) -> Bools:
    """Mark the rows whose estimators all have some trait. A total may have several."""

    def has_it(label: object) -> bool:
        names = (part.partition(", ")[0] for part in str(label).split(" + "))
        return all(name in ESTIMATORS and wanted(ESTIMATORS[name]) for name in names)

    return labelled(frame, "method", *filter(has_it, methods_in(frame)))


def forward_weights(frame: pd.DataFrame) -> Weight:
    """Each row's weight on the forward estimate; NaN where its method has no interval."""
    weights: Weight = np.nan
    for label in methods_in(frame):
        name, *revisions = str(label).split(", ")
        own = ESTIMATORS[name].forward_weight if name in ESTIMATORS else None
        if own is not None and set(revisions) <= {"balanced", "scaled"}:
            rows = labelled(frame, "method", label)
            weight = numbers(frame, own) if isinstance(own, str) else own
            weights = weight if rows.all() else np.where(rows, weight, weights)
    return weights


def expected_count(method: object) -> str | None:
    """The count that ``expected`` stands for under a label such as ``"reverse, balanced"``."""
    name, _, revision = str(method).partition(", ")
    own = ESTIMATORS[name].expects if name in ESTIMATORS else None
    return own or ("population_end" if revision else None)


def with_estimate(
    frame: pd.DataFrame, method: str, expected: Floats, net: Floats, **further: Any
) -> pd.DataFrame:
    """Put an estimate in place of any earlier one and of all that came from it."""
    undefined = np.isnan(net)
    rows = np.flatnonzero(undefined)
    start, end, _ = counts_and_ratio(frame)
    undefined[rows] = start[rows] + end[rows] > 0
    if undefined.any():
        cases = keys_of(frame, undefined)
        warn(
            "no_usable_ratio",
            "These cohorts have people but no usable survival ratio, so their estimate is NaN: "
            f"{some_rows(cases)}. Wider age groups usually mend that.",
            rows=cases,
        )
    columns = {"method": label_column(method, len(frame)), "expected": expected}
    return derive(
        frame, columns | {"net_migration": net} | further, stale=stages_from(Stage.ESTIMATE)
    )
