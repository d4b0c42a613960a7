"""The ``.netmig`` accessor of Dask frames."""

from collections.abc import Callable
from functools import partial, wraps
from inspect import signature
from typing import Any

import dask.dataframe as dd
import pandas as pd
from dask.dataframe.extensions import register_dataframe_accessor

from pandas_netmig._accessor import NetmigAccessor
from pandas_netmig._dask import ratios, totals
from pandas_netmig._dask.partitions import row_by_row
from pandas_netmig._errors import NetmigError
from pandas_netmig._estimates.rates import rates
from pandas_netmig._estimates.residual import average, forward, reverse
from pandas_netmig._ratios.options import RatioOptions
from pandas_netmig._ratios.survival_ratios import survival_ratios
from pandas_netmig._totals.summands import TotalOptions
from pandas_netmig._totals.total import total
from pandas_netmig._uncertainty.with_ci import with_ci

Verb = Callable[..., pd.DataFrame]


def _options(verb: Verb, given: dict[str, Any]) -> dict[str, Any]:
    """All of a verb's options, by its pandas signature; side tables must fit in memory."""
    bound = signature(verb).bind(None, **given)
    bound.apply_defaults()
    return {
        name: value.compute() if isinstance(value, dd.DataFrame) else value
        for name, value in bound.kwargs.items()
    }


def _verb(
    verb: Verb, run: Callable[[dd.DataFrame, dict[str, Any]], dd.DataFrame] | None = None
) -> Callable[..., dd.DataFrame]:
    @wraps(verb)
    def method(self: "DaskAccessor", **given: Any) -> dd.DataFrame:
        options = _options(verb, given)
        return (
            run(self._frame, options) if run else row_by_row(self._frame, partial(verb, **options))
        )

    return method


class LackingVerb(NetmigError, AttributeError):
    """A verb that only pandas frames have."""


@register_dataframe_accessor("netmig")
class DaskAccessor:
    """The main chain on a Dask frame. Each step returns a Dask frame, so repeat ``.netmig``."""

    def __init__(self, frame: dd.DataFrame) -> None:
        self._frame = frame

    survival_ratios = _verb(
        survival_ratios,
        lambda frame, options: ratios.survival_ratios(frame, RatioOptions(**options)),
    )
    forward = _verb(forward)
    reverse = _verb(reverse)
    average = _verb(average)
    with_ci = _verb(with_ci)
    rates = _verb(rates)
    total = _verb(total, lambda frame, options: totals.total(frame, TotalOptions(**options)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(NetmigAccessor, name):
            raise AttributeError(f"The netmig accessor has no attribute {name!r}.")
        have = ", ".join(verb for verb in vars(DaskAccessor) if not verb.startswith("_"))
        raise LackingVerb(
            f"{name} is not available on Dask frames, which have {have}. "
            "Call .compute() to go on in pandas."
        )
