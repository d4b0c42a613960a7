"""The variance of a weighted sum that spans several periods.

Each period's variance comes from the usual rule. The periods' errors are then correlated in two
ways: an area's error of mortality persists, and successive periods share their middle census.
"""

import numpy as np
import pandas as pd

from pandas_netmig._census.count_errors import OF_COVERAGE, OF_EACH_COUNT
from pandas_netmig._errors import refusal
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.errors import GROUP
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.groups import (
    Coded,
    combine,
    first_rows,
    group_rows,
    sum_rows,
    value_per_group,
)
from pandas_netmig._frames.keys import PERIOD
from pandas_netmig._frames.loadings import NO_LOADINGS, Loadings, Uncertainty, factor_ids
from pandas_netmig._frames.values import coded_labels, decimal_years, require_columns
from pandas_netmig._intervals.factors import Sums
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import Source
from pandas_netmig._intervals.variance import sum_of_squares, variances_of_sums
from pandas_netmig._migration.rates import count_fractions
from pandas_netmig._types import Bools, Floats

_OF_COUNTS = OF_COVERAGE + OF_EACH_COUNT


def outer_periods(frame: pd.DataFrame, groups: Coded, gaps: bool = False) -> tuple[Bools, Bools]:
    """Mark the rows of each group's first period, and those of its last period.

    Periods that overlap are refused, and so are periods with time between them, unless ``gaps``.
    """
    require_columns(frame, PERIOD, "A sum over periods")
    parts = combine([groups, group_rows(frame, PERIOD)], len(frame))
    rows = first_rows(parts)
    group, start, end = groups.codes[rows], *(decimal_years(frame.iloc[rows], c) for c in PERIOD)
    order = np.lexsort((end, start, group))
    follows = np.diff(group[order]) == 0
    between = start[order][1:] - end[order][:-1]
    if (wrong := follows & (between < 0 if gaps else between != 0)).any():
        cases = frame.iloc[rows[np.append(order[:-1][wrong], order[1:][wrong])]][PERIOD]
        raise refusal(
            "These periods overlap" if gaps else "These periods do not follow one another",
            cases.drop_duplicates(),
            "Select periods that each start " + ("after" if gaps else "when") + " the last ends.",
            kind="periods_not_successive",
        )
    place = np.argsort(order)[parts.codes]
    return np.append(True, ~follows)[place], np.append(~follows, True)[place]


def variances_across_periods(
    errors: RowUncertainties, sums: Sums, weights: Weight
) -> dict[str, Floats]:
    """Return each sum's variance by source, for sums whose rows are of several periods.

    With each period's variance ``V`` from the usual rule, a source's variance is::

        sum(V) + lasting * (sum over factors of (sum of loadings in all periods)**2 - sum(V))

    The loadings are first scaled so that they give ``V`` within each period.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    frame = sums.frame
    parts = combine([sums.groups, group_rows(frame, PERIOD)], len(frame))
    each_period = Sums(frame, parts, [*sums.by, *PERIOD])
    of_parts = Coded(value_per_group(sums.groups.codes, parts), sums.groups.count)
    own, variances = variances_of_sums(errors, each_period, weights), {}
    for source in errors.sources:
        variances[source.name] = sum_rows(own[source.name], of_parts)
        if lasting := 1 if source.column in _OF_COUNTS else source.lasting:
            row, factor, loading, _ = _loadings(frame, source, errors.of(source))
            loading = np.nan_to_num(loading) * (weights + np.zeros(len(frame)))[row]
            plain = sum_of_squares(each_period.listed_factors(row, factor), loading)
            scale = divide(own[source.name], plain, empty=0)
            loading *= np.sqrt(scale)[parts.codes[row]]
            joint = sum_of_squares(sums.listed_factors(row, factor), loading)
            variances[source.name] += lasting * (joint - sum_rows(scale * plain, of_parts))
    return {name: np.maximum(variance, 0) for name, variance in variances.items()}


def _loadings(frame: pd.DataFrame, source: Source, error: Uncertainty) -> Loadings:
    """Return the rows' loadings on factors that are the same in every period.

    An error of counting is split between the two counts. The middle census then enters one period
    with a plus sign, and the next with a minus sign.
    """
    shared = source.shared_by
    series = shared.ids_over_ages(frame.drop(columns=PERIOD))
    se = np.sqrt(np.maximum(error.variance - error.coverage.variances(len(frame)), 0))

    def ages(census: str) -> Weight:
        return 0.0 if shared.each is None else _age_groups(frame, f"age_{census}")

    if source.column not in _OF_COUNTS:
        return Loadings.of_rows(factor_ids(series, ages("end")) + 0 * se, se)
    first, second = (1, 1) if shared.each is None else count_fractions(frame)
    sizes = -np.sqrt(first / (first + second)), np.sqrt(second / (first + second))
    counts = (
        Loadings.of_rows(factor_ids(series, ages(census), decimal_years(frame, census)), size * se)
        for census, size in zip(PERIOD, sizes, strict=True)
    )
    return NO_LOADINGS.plus(error.coverage, *counts)


def _age_groups(frame: pd.DataFrame, column: str) -> Weight:
    """Number each row's age group. An interpolated cohort gets the group that holds most of it."""
    if column not in frame.columns:
        return 0.0
    codes, labels = coded_labels(frame, column)
    lower, upper = np.array([age_bounds(label) or (-GROUP, 0) for label in labels]).T
    width = np.minimum(upper - lower, GROUP)
    return (np.round(lower / width) * width).round()[codes]
