"""Intervals for Kripalani's number and rate."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import counts_and_ratio, labelled, numbers, require_columns
from pandas_netmig._errors import NetmigError
from pandas_netmig._estimates.rates import INDEPENDENT
from pandas_netmig._formulas import kripalani
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats

METHODS = {
    "kripalani": kripalani.number_variances,
    "kripalani_eq32": kripalani.equation_32_variances,
}


def _terms(frame: pd.DataFrame) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    require_columns(frame, ["enumeration_factor", "area_ratio", "national_start"], "This interval")
    start, end, ratio = counts_and_ratio(frame)
    k, p = numbers(frame, "enumeration_factor"), numbers(frame, "area_ratio")
    area = kripalani.relative_variance(start, p)
    nation = kripalani.relative_variance(numbers(frame, "national_start"), divide(ratio, k))
    return start, kripalani.migration_factor(start, end, k, p), k, p, area, nation


def number_variances(frame: pd.DataFrame, method: str) -> dict[str, Floats]:
    """The variance of the number of migrants, from the area's deaths and from the nation's."""
    if labelled(frame, "method", "forward", "reverse", "average").any():
        raise NetmigError(
            f'method="{method}" is for the estimates of kripalani(). Call that first.'
        )
    start, end, _ = counts_and_ratio(frame)
    area, nation = np.where(start + end == 0, 0, METHODS[method](*_terms(frame)))
    return {"chance": area, "national": nation}


def with_independent_rate_limits(frame: pd.DataFrame, z: float) -> pd.DataFrame:
    """Add the limits of the independent rate to a frame that the package made."""
    independent = labelled(frame, "rate_base", INDEPENDENT)
    if not independent.any():
        return frame
    start, w, k, p, area, nation = _terms(frame)
    se = np.where(
        labelled(frame, "ci_method", *METHODS),
        w * np.sqrt(area + nation),
        divide(numbers(frame, "se"), kripalani.migrants_per_unit_rate(start, k, p)),
    )
    for name, limit in (("rate_low", w - 1 - z * se), ("rate_high", w - 1 + z * se)):
        frame[name] = np.where(independent, limit, numbers(frame, name))
    return frame
