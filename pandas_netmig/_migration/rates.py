"""Rates of net migration."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import years_between, years_exposed
from pandas_netmig._census.count_errors import COUNT_FRACTIONS, OF_COVERAGE, OF_EACH_COUNT
from pandas_netmig._errors import NetmigError, check_choice
from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._formulas.estimators import blend
from pandas_netmig._frames.columns import COLUMNS, Stage
from pandas_netmig._frames.values import (
    derive,
    end_counts,
    has_columns,
    label_column,
    labelled,
    numbers,
    present,
    quantiles,
    require_columns,
    starts_with_births,
)
from pandas_netmig._migration.estimator import (
    ESTIMATORS,
    checked_estimates,
    estimators_in,
    expects_start,
    forward_weights,
    rows_of,
)
from pandas_netmig._types import Bools, Floats

INDEPENDENT = "independent"
"""The ``rate_base`` of an estimator's own rate, which is not ``net_migration`` over a
population."""
_PER_YEAR = ", per year"
INDEPENDENT_BASES = (INDEPENDENT, INDEPENDENT + _PER_YEAR)
_BASES = ["end", "start", "mid", "expected", "common", INDEPENDENT]


def rates(frame: pd.DataFrame, *, base: str = "end", per_year: bool = False) -> pd.DataFrame:
    """Divide the estimates, of cohorts or of totals, by a population.

    The rate is ``net_migration / base``, in net migrants per person over the whole period. With
    ``per_year=True`` it is ``net_migration / (base * years)``, per person-year. A base of zero
    gives NaN.

    Adds the columns ``rate`` and ``rate_base``. If the estimates have a confidence interval, it
    also adds ``rate_low`` and ``rate_high``. These allow for the error of the base, which rests on
    the same counts as the estimate, so they are not simply ``ci_low`` and ``ci_high`` divided.

    Parameters
    ----------
    base : {"end", "start", "mid", "expected", "common", "independent"}
        The population to divide by. ``"end"`` is the second count, ``P1``, which frees a
        census-ratio rate of enumeration error. ``"start"`` is the first count, ``P0``, and
        ``"mid"`` is the mean of the two counts. A total's first count includes its births, unless
        the total covers all ages. ``"expected"`` is the column of that name. ``"common"`` is
        ``w * S * P0 + (1 - w) * P0``, for the survival ratio ``S`` and the weight ``w`` of the
        forward estimate, so that every estimator gives a cohort the rate ``P1 / (S * P0) - 1``.
        ``"independent"`` gives the rate of ``kripalani``, ``W - 1``.
    per_year : bool
        Also divide by the years of exposure. These are the years between the censuses or, for a
        birth cohort, its mean age at the second census. The independent rate compounds, so it
        becomes ``W**(1 / years) - 1``.

    Raises
    ------
    NetmigError
        If the frame has no estimates, or the base is not known.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, under
    assumptions 2 and 3, for the second count as the base.

    Kripalani, G. K. *A Statistical Approach to the Problem of Estimating the Number of Internal Net
    Migrants and the Internal Net Migration Rates by Census Survival Rate Method*, equations 1.7.1
    (the common base) and 19 (the independent rate).

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> result.total(by="region").rates().rate.round(3).tolist()
    [-0.016, 0.009, -0.003, -0.002, 0.013]
    """
    check_choice("base", base, _BASES)
    frame = checked_estimates(frame, "rates")
    if base == INDEPENDENT and not _have_independent_rates(frame).any():
        raise NetmigError(
            'base="independent" applies only to the estimates of kripalani(). Try base="common".'
        )
    label = label_column(base + _PER_YEAR if per_year else base, len(frame))
    stale = [Stage.RATE, Stage.RATE_LIMITS]
    return with_rates(derive(frame, {"rate": np.nan, "rate_base": label}, stale=stale))


def with_rates(frame: pd.DataFrame) -> pd.DataFrame:
    """Recompute a frame's rates, in place, from its estimates and confidence limits."""
    if "rate_base" not in frame.columns:
        return frame
    sources = {"rate": "net_migration", "rate_low": "ci_low", "rate_high": "ci_high"}
    found = {name: np.full(len(frame), np.nan) for name in sources if sources[name] in frame}
    for label in frame["rate_base"].dropna().unique():
        base = str(label).removesuffix(_PER_YEAR)
        if base not in _BASES:
            continue
        years = 1.0 if base == label else _years(frame, base)
        if base == INDEPENDENT:
            own = {name: growth ** divide(1, years) - 1 for name, growth in _growth(frame).items()}
        else:
            size = _base(frame, base)
            people = {name: numbers(frame, sources[name]) for name in found}
            if len(people) == len(sources):
                people["rate_low"], people["rate_high"] = _limits_for_rate(frame, base, size)
            own = {name: divide(values, size * years) for name, values in people.items()}
        rows = labelled(frame, "rate_base", label)
        found = {name: np.where(rows, own[name], values) for name, values in found.items()}
    for name, values in found.items():
        frame[name] = values
    return frame


def _limits_for_rate(frame: pd.DataFrame, base: str, size: Floats) -> tuple[Floats, Floats]:
    """Return the limits in people that, divided by the base, allow for the base's own error.

    A relative error in the second count, the first count or the survival ratio moves the estimate
    by ``n`` people and the base by ``b``. It therefore enters the rate with the factor::

        f = 1 - rate * b / n

    The half-widths are multiplied by the root mean square of ``f``, weighted by the variances.

    References
    ----------
    This use of the delta method is the package's own. See docs/variance.md.
    """
    net, low, high = (numbers(frame, name) for name in ("net_migration", "ci_low", "ci_high"))
    whole = summed_variances(frame)
    if not has_columns(frame, "population_start", "population_end") or not whole.any():
        return low, high
    rate, responses = divide(net, size), _responses(frame)
    second, first, ratio = (
        np.nan_to_num(1 - rate * divide(of_base, of_estimate, empty=0), nan=1)
        for of_base, of_estimate in zip(_base_responses(frame, base, size), responses, strict=True)
    )
    of_first, of_second = count_fractions(frame)
    counts = first**2 * of_first + second**2 * of_second
    counts += first * second * (1 - of_first - of_second)
    added = summed_variances(frame, OF_EACH_COUNT) * (counts - ratio**2)
    added += summed_variances(frame, OF_COVERAGE) * (second**2 - ratio**2)
    stretch = np.sqrt(np.fmax(ratio**2 + divide(added, whole, empty=0), 0)) - 1
    # As in with_ci, losses cannot exceed the first count, nor surviving gains the second.
    survivors = rows_of(frame, lambda estimator: estimator.counts_survivors)
    most = np.where(survivors, np.fmax(high, end_counts(frame)), np.inf)
    least = np.minimum(low, -np.nan_to_num(starts_with_births(frame), nan=np.inf))
    return (
        np.maximum(low - stretch * (net - low), least),
        np.minimum(high + stretch * (high - net), most),
    )


def summed_variances(frame: pd.DataFrame, names: list[str] | None = None) -> Floats:
    """Add up the named ``var_`` columns, or all of them. A missing value counts as zero."""
    names = names or [name for name in COLUMNS if name.startswith("var_")]
    columns = [numbers(frame, name) for name in present(frame, names)]
    return _sum_of_known(*columns) if columns else np.zeros(len(frame))


@in_blocks
def _sum_of_known(*variances: Floats) -> Floats:
    return reduce(np.add, (np.fmax(variance, 0) for variance in variances))


def _responses(frame: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Return the estimate's derivatives with respect to the logs of ``P1``, ``P0`` and ``S``.

    A total has no survival ratio, so ``S`` is the root of ``M = (w + (1 - w)/S) * (P1 - S*P0)``.
    """
    net, end, weight = numbers(frame, "net_migration"), end_counts(frame), _weights(frame)
    start = np.nan_to_num(starts_with_births(frame))
    linear = net - weight * end + (1 - weight) * start
    root = np.sqrt(np.fmax(linear**2 + 4 * weight * (1 - weight) * start * end, 0))
    of_end = weight * end + (root + linear) / 2
    return of_end, net - of_end, -root


def _base_responses(frame: pd.DataFrame, base: str, size: Floats) -> tuple[Any, Any, Any]:
    """Return the base's derivatives, in the order of ``_responses``."""
    if base == "common":
        return 0, size, size - (1 - _weights(frame)) * np.nan_to_num(starts_with_births(frame))
    if base == "expected":
        revived = expects_start(frame) * size
        return revived, size - revived, size - 2 * revived
    of_end = numbers(frame, "population_end") * {"end": 1, "mid": 0.5, "start": 0}[base]
    return of_end, size - of_end, 0


def count_fractions(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the fractions of the variance from both counts that the first and the second have."""
    second, first, _ = _responses(frame)
    of_first = divide(first**2, first**2 + second**2, empty=0.5)
    stated = [numbers(frame, name, np.nan) for name in COUNT_FRACTIONS]
    unstated = np.isnan(sum(stated))
    return np.where(unstated, of_first, stated[0]), np.where(unstated, 1 - of_first, stated[1])


def _weights(frame: pd.DataFrame) -> Floats:
    """Return the forward weights. A method without one is weighted by the count that it expects."""
    weight = forward_weights(frame)
    return np.where(np.isnan(weight), ~expects_start(frame), weight)


def _years(frame: pd.DataFrame, base: str) -> Floats:
    require_columns(frame, ["start", "end"], "A rate per year")
    # A first count of all ages leaves out later births, so it is exposed for the whole period.
    as_area = labelled(frame, "ages", "0+") & (base in ("start", "mid"))
    return np.where(as_area, years_between(frame), years_exposed(frame))


def _base(frame: pd.DataFrame, base: str) -> Floats:
    if base in ("end", "expected"):
        return numbers(frame, "population_end" if base == "end" else "expected")
    if base == "common":
        return _common_base(frame)
    as_area = labelled(frame, "ages", "0+")
    start = np.where(as_area, numbers(frame, "population_start"), starts_with_births(frame))
    return start if base == "start" else (start + numbers(frame, "population_end")) / 2


def _common_base(frame: pd.DataFrame) -> Floats:
    """Return the base of Kripalani's equation 1.7.1.

    An estimate without a forward weight is divided by the count that its method expects.
    """
    require_columns(frame, ["method"], 'base="common"')
    size = blend(numbers(frame, "expected"), starts_with_births(frame), _weights(frame))
    for estimator in estimators_in(frame):
        if estimator.common_base is not None:
            own = labelled(frame, "method", estimator.method)
            size = np.where(own, estimator.common_base(frame), size)
    return size


def _have_independent_rates(frame: pd.DataFrame) -> Bools:
    methods = [method for method, estimator in ESTIMATORS.items() if estimator.independent_se]
    return labelled(frame, "method", *methods)


def _growth(frame: pd.DataFrame) -> dict[str, Floats]:
    """Return one plus the independent rate, and its confidence limits."""
    growth = divide(end_counts(frame), numbers(frame, "expected"))
    growth[~_have_independent_rates(frame)] = np.nan
    reach = np.full(len(frame), np.nan)
    if has_columns(frame, "se", "ci_level"):
        for estimator in estimators_in(frame):
            if estimator.independent_se is not None:
                own = labelled(frame, "method", estimator.method)
                reach[own] = (quantiles(frame["ci_level"]) * estimator.independent_se(frame))[own]
    return {"rate": growth, "rate_low": np.maximum(growth - reach, 0), "rate_high": growth + reach}
