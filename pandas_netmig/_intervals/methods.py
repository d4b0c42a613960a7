"""The methods of ``with_ci``: the usual ones, which are sets of sources, and estimators' own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._frames.keys import NATIONAL_RATIOS, is_hand_made, ratios_from
from pandas_netmig._frames.loadings import Loadings
from pandas_netmig._frames.values import labelled
from pandas_netmig._intervals.estimates import Estimates, own_intervals
from pandas_netmig._intervals.links import revised_errors
from pandas_netmig._intervals.nation import NationalRevision, read_shares
from pandas_netmig._intervals.row_errors import Error
from pandas_netmig._intervals.sources import SOURCES, Source
from pandas_netmig._migration.estimator import (
    Estimator,
    estimators_in,
    forward_weights,
    rows_of,
)
from pandas_netmig._survival.life_table_ratios import read_tables
from pandas_netmig._types import Floats


def method_names() -> list[str]:
    """Every method that can be asked for."""
    return [*sorted({name for source in SOURCES for name in source.methods}), *own_intervals()]


def published_method(frame: pd.DataFrame, deaths: object, life_table: pd.DataFrame | None) -> str:
    """The paper's method that fits the estimator and the ratios."""
    own = [name for estimator in estimators_in(frame) for name in estimator.own_intervals]
    if own and _are_plain(frame, own_intervals()[own[0]]):
        return own[0]
    if rows_of(frame, lambda one: one.exposure).all():
        return "binomial"
    if ratios_from(frame, *NATIONAL_RATIOS).any() and deaths is None:
        return "binomial"
    if deaths is not None or "survival_ratio_se" in frame.columns:
        return "kintner_swanson"
    if life_table is not None and read_tables(frame, life_table).deaths is not None:
        return "kintner_swanson"
    if life_table is None and is_hand_made(frame):
        raise NetmigError(
            "The frame does not say where its ratios come from, or how exact they are. Add a "
            "survival_ratio_se column, pass life_table= with its deaths, or for life-table ratios "
            'choose method="calibrated".'
        )
    if "table_id" in frame.columns:
        warn(
            "ratio_se_lost",
            "The frame has lost survival_ratio_se, so the interval is the binomial one. Keep that "
            "column, or pass life_table= again.",
        )
    return "binomial"


def _are_plain(frame: pd.DataFrame, estimator: Estimator) -> bool:
    """Whether all the rows that can have an interval are one estimator's, and not revised."""
    return bool(
        (labelled(frame, "method", estimator.method) | np.isnan(forward_weights(frame))).all()
    )


def variances_of(estimates: Estimates) -> tuple[dict[str, Floats], dict[str, Loadings]]:
    """Each row's variance, by the chosen method's sources, and the links between rows."""
    frame, method = estimates.frame, estimates.assumed.method
    sources = [source for source in SOURCES if method in source.methods]
    _check_nothing_ignored(estimates, sources)
    if estimator := own_intervals().get(method):
        if not _are_plain(frame, estimator):
            raise NetmigError(
                f'method="{method}" is for the estimates of {estimator.method}(), unrevised. '
                'Call that first, or use method="calibrated".'
            )
        return estimator.own_intervals[method](frame), {}
    variances = {source: source.variance(estimates) for source in sources}
    errors = {
        source: Error(variance) for source, variance in variances.items() if variance is not None
    }
    errors = revised_errors(estimates, errors)
    if shares := read_shares(frame):
        # The error of a stream of migrants is all its two areas', and none goes to the others.
        nation = NationalRevision(
            shares.of_rows(~rows_of(frame, lambda estimator: estimator.internal))
        )
        for source, error in errors.items():
            np.multiply(error.variance, nation.remaining(source.shared_by), out=error.variance)
    links = {source.name: error.links for source, error in errors.items() if len(error.links.row)}
    return {source.name: error.variance for source, error in errors.items()}, links


def _check_nothing_ignored(estimates: Estimates, sources: Sequence[Source]) -> None:
    """Refuse an argument, and warn of a column, that none of the method's sources reads."""
    method = estimates.assumed.method
    read = {name for source in sources for name in source.arguments}
    for source in SOURCES:
        for name in source.arguments:
            if name not in read and getattr(estimates.assumed, name) is not None:
                raise NetmigError(
                    f'method="{method}" has no place for {name}=. Leave it out, '
                    'or use method="calibrated".'
                )
        if source not in sources and source.stated_in in estimates.frame.columns:
            warn(
                "source_left_out",
                f'method="{method}" leaves {source.meaning} out; "calibrated" has them.',
                about=source.meaning,
            )
