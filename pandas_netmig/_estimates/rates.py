"""Rates of net migration."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import decimal_years
from pandas_netmig._columns.declared import Stage
from pandas_netmig._columns.derive import derive, label_column
from pandas_netmig._columns.values import labelled, numbers, require_columns
from pandas_netmig._errors import check_choice
from pandas_netmig._estimates.checks import checked_estimates
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats

INDEPENDENT = "independent"
"""The ``rate_base`` of an estimator's own rate, which is no quotient of the columns."""
_PER_YEAR = ", per year"
_BASES = {
    "end": ["population_end"],
    "start": ["population_start"],
    "mid": ["population_start", "population_end"],
    "expected": ["expected"],
}


def rates(frame: pd.DataFrame, *, base: str = "end", per_year: bool = False) -> pd.DataFrame:
    """Divide the estimates, of cohorts or of totals, by a population.

    Adds ``rate`` and ``rate_base``, and ``rate_low`` and ``rate_high`` where there is an interval.
    An empty base gives NaN.

    Parameters
    ----------
    base : {"end", "start", "mid", "expected"}
        The second count (which frees a census-ratio rate of enumeration error), the first count,
        their mean, or the ``expected`` column.
    per_year : bool
        Divide by the years between the censuses too.

    Raises
    ------
    NetmigError
        Before an estimate, or for an unknown base.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.total(by="region").rates().rate.round(3).tolist()
    [-0.016, 0.009, -0.003, -0.002, 0.013]
    """
    check_choice("base", base, _BASES)
    frame = checked_estimates(frame, "rates")
    label = label_column(base + _PER_YEAR if per_year else base, len(frame))
    return with_rates(
        derive(frame, {"rate": np.nan, "rate_base": label}, stale=[Stage.RATE, Stage.RATE_LIMITS])
    )


def with_rates(frame: pd.DataFrame) -> pd.DataFrame:
    """Bring the rates of a frame that the package made into line with its estimates and limits."""
    if "rate_base" not in frame.columns:
        return frame
    independent = labelled(frame, "rate_base", INDEPENDENT)
    size = np.full(len(frame), np.nan)
    for label in frame["rate_base"].dropna().unique():
        if str(label).removesuffix(_PER_YEAR) in _BASES:
            size = np.where(labelled(frame, "rate_base", label), _base(frame, label), size)
    sources = {"rate": "net_migration", "rate_low": "ci_low", "rate_high": "ci_high"}
    for name, source in sources.items():
        if source in frame.columns:
            rate = divide(numbers(frame, source), size)
            frame[name] = np.where(independent, numbers(frame, name, np.nan), rate)
    return frame


def _base(frame: pd.DataFrame, label: str) -> Floats:
    names = _BASES[label.removesuffix(_PER_YEAR)]
    size = np.mean([numbers(frame, name) for name in names], axis=0)
    if not label.endswith(_PER_YEAR):
        return size
    require_columns(frame, ["start", "end"], "A rate per year")
    return size * (decimal_years(frame, "end") - decimal_years(frame, "start"))
