"""What an estimator tells the later steps about itself, and how it sets its estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._columns.declared import Stage, stages_from
from pandas_netmig._columns.derive import derive, label_column
from pandas_netmig._columns.keys import keys_of
from pandas_netmig._columns.values import counts_and_ratio, labelled, numbers
from pandas_netmig._errors import some_rows, warn
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._keys import factorize
from pandas_netmig._types import Floats

Variances = Callable[[pd.DataFrame], dict[str, Floats]]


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


def estimators_in(frame: pd.DataFrame) -> list[Estimator]:
    """The estimators of which the frame has plain estimates."""
    return [ESTIMATORS[name] for name in factorize(frame["method"])[1] if name in ESTIMATORS]


def forward_weights(frame: pd.DataFrame) -> Weight:
    """Each row's weight on the forward estimate; NaN where its method has no interval."""
    weights: Weight = np.nan
    for estimator in estimators_in(frame):
        own = estimator.forward_weight
        if own is not None:
            rows = labelled(frame, "method", estimator.method)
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
        warn(
            "These cohorts have people but no usable survival ratio, so their estimate is NaN: "
            f"{some_rows(keys_of(frame, undefined))}. Wider age groups usually mend that."
        )
    columns = {"method": label_column(method, len(frame)), "expected": expected}
    return derive(
        frame, columns | {"net_migration": net} | further, stale=stages_from(Stage.ESTIMATE)
    )
