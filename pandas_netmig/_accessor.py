"""The ``.netmig`` accessor and the result frame, whose methods only call the verbs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial, wraps
from inspect import signature
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import pandas as pd

from pandas_netmig._census.adjust_coverage import adjust_coverage
from pandas_netmig._census.harmonize_regions import harmonize_regions
from pandas_netmig._census.misreported_ages import age_quality, correct_ages, misstate_ages
from pandas_netmig._census.prepare import own_names, prepare
from pandas_netmig._census.reshape_ages import regroup_ages, smooth_ages
from pandas_netmig._errors import showing_names
from pandas_netmig._files import population
from pandas_netmig._frames.storage import geometry_names, write_geoparquet
from pandas_netmig._frames.user_names import REMEMBERED, Translation, remember, remembered_by
from pandas_netmig._frames.values import for_reading
from pandas_netmig._intervals.adjust_borrowed import adjust_borrowed
from pandas_netmig._intervals.contrast import contrast
from pandas_netmig._intervals.total import total
from pandas_netmig._intervals.with_ci import with_ci
from pandas_netmig._life_tables import life_table as life_tables
from pandas_netmig._migration.adjustments import balance, scale_to, smooth
from pandas_netmig._migration.kripalani import kripalani
from pandas_netmig._migration.lifetime_migrants import lifetime_migrants
from pandas_netmig._migration.overall_survival import overall_survival
from pandas_netmig._migration.rates import rates
from pandas_netmig._migration.residual import average, forward, reverse
from pandas_netmig._migration.saved import with_numeric_records
from pandas_netmig._migration.vital_statistics import vital_statistics
from pandas_netmig._migration.with_children import with_children
from pandas_netmig._mortality.adjust_mortality import adjust_mortality
from pandas_netmig._outputs.by_age_at_move import by_age_at_move
from pandas_netmig._outputs.compare import compare
from pandas_netmig._outputs.diagnosis import misstatement_bias, validate
from pandas_netmig._outputs.summary import as_html, as_text, summary
from pandas_netmig._plots import ages as plot_ages
from pandas_netmig._plots import populations as plot_populations
from pandas_netmig._plots import regions as plot_regions
from pandas_netmig._projections.backtest import backtest
from pandas_netmig._projections.by_year import by_year
from pandas_netmig._projections.project import cohort_change_ratios, project
from pandas_netmig._survival.survival_ratios import survival_ratios

P = ParamSpec("P")
T = TypeVar("T")
# Jedi, which many editors use, cannot read a ParamSpec. It ignores these quoted aliases, and reads
# the code of the functions that they annotate.
Function: TypeAlias = "Callable[P, T]"
OnFrame: TypeAlias = "Callable[Concatenate[pd.DataFrame, P], T]"
Bound: TypeAlias = "Callable[Concatenate[Any, P], T]"


def as_result(frame: pd.DataFrame) -> NetmigFrame:
    """Wrap a result as a NetmigFrame, so that methods chain."""
    result = NetmigFrame(frame, copy=False)
    result.attrs = frame.attrs
    remember(result, remembered_by(frame))
    return result


def translated(
    function: Callable[..., Any], frame: pd.DataFrame, *args: Any, **options: Any
) -> Any:
    """Call a function with the standard names for columns, and give its result the user's names."""
    translation = Translation(frame, options)
    frame = for_reading(with_numeric_records(translation.frame(frame)))
    positional = [translation.argument(*pair) for pair in zip(_positional(function), args)]  # noqa: B905
    options = {name: translation.argument(name, value) for name, value in options.items()}
    if translation.is_population:
        translation.names |= own_names(frame, options)
    with showing_names(translation.shown):
        result = function(frame, *positional, *args[len(positional) :], **options)
    if not isinstance(result, pd.DataFrame):
        return result
    return translation.result(result, marked=function is not summary)


@cache
def _positional(function: Callable[..., Any]) -> list[str]:
    return list(signature(function).parameters)[1:]


def _standing_for(function: Any, wrapper: Any) -> Any:
    """Give a wrapper its function's signature and docstring, also for editors that run no code."""
    return function if TYPE_CHECKING else wraps(function)(wrapper)


def _verb(function: OnFrame[P, pd.DataFrame]) -> Bound[P, NetmigFrame]:
    def verb(self: Any, /, *args: Any, **kwargs: Any) -> NetmigFrame:
        frame = self if isinstance(self, pd.DataFrame) else self._frame
        return as_result(translated(function, frame, *args, **kwargs))

    return _standing_for(function, verb)


def _plot(function: OnFrame[P, T]) -> Bound[P, T]:
    def plot(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        return translated(function, self._frame, *args, **kwargs)

    return _standing_for(function, plot)


def _reader(function: Function[P, pd.DataFrame]) -> Function[P, NetmigFrame]:
    def reader(*args: Any, **kwargs: Any) -> NetmigFrame:
        return as_result(function(*args, **kwargs))

    return _standing_for(function, reader)


def _builder(function: Function[P, pd.DataFrame]) -> Function[P, pd.DataFrame]:
    def builder(frame: pd.DataFrame, **kwargs: Any) -> pd.DataFrame:
        call = partial(translated, function) if isinstance(frame, pd.DataFrame) else function
        return call(frame, **kwargs)

    return _standing_for(function, builder)


class _Verbs:
    prepare = _verb(prepare)
    validate = _verb(validate)
    regroup_ages = _verb(regroup_ages)
    smooth_ages = _verb(smooth_ages)
    harmonize_regions = _verb(harmonize_regions)
    adjust_coverage = _verb(adjust_coverage)
    age_quality = _verb(age_quality)
    misstate_ages = _verb(misstate_ages)
    correct_ages = _verb(correct_ages)
    misstatement_bias = _verb(misstatement_bias)
    survival_ratios = _verb(survival_ratios)
    vital_statistics = _verb(vital_statistics)
    overall_survival = _verb(overall_survival)
    lifetime_migrants = _verb(lifetime_migrants)
    compare = _verb(compare)
    adjust_mortality = _verb(adjust_mortality)
    forward = _verb(forward)
    reverse = _verb(reverse)
    average = _verb(average)
    kripalani = _verb(kripalani)
    with_children = _verb(with_children)
    smooth = _verb(smooth)
    balance = _verb(balance)
    scale_to = _verb(scale_to)
    with_ci = _verb(with_ci)
    adjust_borrowed = _verb(adjust_borrowed)
    rates = _verb(rates)
    total = _verb(total)
    contrast = _verb(contrast)
    by_age_at_move = _verb(by_age_at_move)
    project = _verb(project)
    backtest = _verb(backtest)
    cohort_change_ratios = _verb(cohort_change_ratios)
    by_year = _verb(by_year)
    summary = _verb(summary)


class NetmigFrame(_Verbs, pd.DataFrame):
    """An ordinary DataFrame that also has the methods of ``.netmig``, so that calls chain.

    Every verb returns one. Use the class in annotations, or wrap your own frame in it so that an
    editor can follow the chain from its first step.

    Examples
    --------
    >>> len(nm.NetmigFrame(nm.datasets.load("korea")).survival_ratios().forward())
    85
    """

    _metadata = [REMEMBERED]
    netmig: NetmigAccessor

    def __finalize__(self, other: Any, method: str | None = None, **kwargs: Any) -> NetmigFrame:
        """Pass on the user's names for columns, also through a merge or a concat."""
        super().__finalize__(other, method, **kwargs)
        if method in ("merge", "concat"):  # Each version of pandas names the inputs differently.
            inputs = getattr(other, "input_objs", None) or getattr(other, "objs", None)
            remember(self, next(filter(None, map(remembered_by, inputs or [other.left])), None))
        return self

    @property
    def _constructor(self) -> type[NetmigFrame]:
        return NetmigFrame

    if pd.__version__ in ("2.2.0", "2.2.1"):
        # In these two releases, pandas' own construction of a subclass warns at every operation.
        def _constructor_from_mgr(self, mgr: Any, axes: Any) -> NetmigFrame:
            return NetmigFrame(pd.DataFrame._from_mgr(mgr, axes=axes))

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str | None:
        return as_html(self)

    @wraps(pd.DataFrame.to_parquet)
    def to_parquet(self, path: Any = None, *args: Any, **kwargs: Any) -> bytes | None:  # type: ignore[override]
        if not geometry_names(self):
            return super().to_parquet(path, *args, **kwargs)
        return write_geoparquet(self, path, **kwargs)

    @wraps(compare)
    def compare(self, other: Any = None, *args: Any, **kwargs: Any) -> pd.DataFrame:  # type: ignore[override]
        # A call with another frame is meant for pandas' own DataFrame.compare.
        if other is None:
            return _Verbs.compare(self, **kwargs)
        return pd.DataFrame(self).compare(pd.DataFrame(other), *args, **kwargs)


read_population = _reader(population.read_population)
life_table = _builder(life_tables.life_table)


class _Holder:
    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame


class Plots(_Holder):
    """Plots of a result or a population. Each takes an optional Axes and returns the Axes."""

    age_profile = _plot(plot_ages.age_profile)
    survival_ratios = _plot(plot_ages.survival_ratios)
    ranked_regions = _plot(plot_regions.ranked_regions)
    heatmap = _plot(plot_regions.heatmap)
    comparison = _plot(plot_regions.comparison)
    map = _plot(plot_regions.map)
    pyramid = _plot(plot_populations.pyramid)
    trend = _plot(plot_populations.trend)


@pd.api.extensions.register_dataframe_accessor("netmig")
class NetmigAccessor(_Verbs, _Holder):
    """Methods that estimate net migration from a frame of region, sex, age, time and population.

    The frame is in long form, with one count in each row. The usual chain is
    ``survival_ratios().forward().with_ci(counts="census").total(by=...)``.
    """

    @property
    def plot(self) -> Plots:
        """Plots of a result."""
        return Plots(self._frame)
