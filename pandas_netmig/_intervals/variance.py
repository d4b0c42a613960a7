"""The one rule for the variance of a weighted sum of estimates.

Each row's error is a sum of loadings ``l`` times independent random factors. A sum of rows with
weights ``g`` then loads on each factor with ``sum(g * l)``, and its variance is the sum of the
squares of those. A cell, a total and an age at the move differ only in their weights.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._frames.groups import any_rows, group_rows
from pandas_netmig._frames.loadings import Loadings
from pandas_netmig._frames.partition import NeedsAllRows, in_one_pass
from pandas_netmig._intervals.factors import EACH_AREA, EACH_COHORT, Factors, Sums
from pandas_netmig._intervals.nation import NationalRevision, RevisionWithGaps, Shares
from pandas_netmig._intervals.row_errors import Errors
from pandas_netmig._intervals.sources import Source
from pandas_netmig._types import Bools, Floats, Ints


def variances_of_sums(
    errors: Errors, sums: Sums, weights: Floats | float = 1.0
) -> dict[str, Floats]:
    """Each sum's variance, by source of error.

    ``weights`` has one number for each row, or several such arrays for several sets of sums.
    """
    if errors.shares is None:
        return _by_source(errors, sums, weights, None)
    revise: Callable[[Any], Any] = partial(NationalRevision, errors.shares, errors.relative, sums)
    if np.ndim(weights) == 0 and not sums.partial and sums.parts(EACH_COHORT)[1] == len(sums.frame):
        # As in the total of one area, each row is alone in its cohort, and is revised as a cell is.
        revise = lambda _: errors.of_cells  # noqa: E731
    variances = _by_source(errors, sums, weights, revise)
    everything = Sums(sums.frame, group_rows(sums.frame, []))
    for number in _uneven_sums(sums, errors.shares, errors.counted):
        revise = partial(RevisionWithGaps, errors.shares, errors.relative, everything)
        again = _by_source(errors, everything, weights * (sums.groups[0] == number), revise)
        for name, variance in variances.items():
            variance[..., number] = again[name][..., 0]
    return variances


def _by_source(
    errors: Errors, sums: Sums, weights: Floats | float, revise: Callable[[Any], Any] | None
) -> dict[str, Floats]:
    """``revise`` gives the national revision of some weights, if the estimates have had one."""
    nation = revise(weights) if revise else None
    signed = revise and errors.links and np.min(weights) < 0
    of_sizes = revise(np.abs(weights)) if revise and signed else nation
    variances = {}
    with in_one_pass(sums.partial):
        for source in errors.sources:
            error = errors.of(source)
            if source.name not in errors.links:
                variances[source.name] = _variance(errors, source, error.se, sums, weights, nation)
                continue
            # Links are exact among the rows that they join, but do not reach the rest of the
            # nation. So the national revision leaves the same part of the variance as without them.
            linked = _variance(errors, source, error.unlinked_se, sums, weights) * (1 - NEARLY_ZERO)
            linked += _of_loadings(error.links, sums, weights)
            variances[source.name] = np.maximum(linked, 0)
            if nation is not None:
                before, after = (
                    _variance(errors, source, error.se, sums, np.abs(weights), revision)
                    for revision in (None, of_sizes)
                )
                variances[source.name] *= divide(after, before, empty=0)
    return variances


def _variance(
    errors: Errors,
    source: Source,
    se: Floats,
    sums: Sums,
    weights: Floats | float,
    nation: NationalRevision | None = None,
) -> Floats:
    """The variance from one source: that of the sum's own rows, and of the rest of the nation."""
    shared = source.shared_by
    own, rest = (weights, None) if nation is None else nation.weights_for(source, se)
    if shared.each == "step":
        return _of_loadings(errors.steps[source.name], sums, own * se)
    variance = sum_of_squares(sums.factors(shared), own * se)
    if rest is not None:  # The rest of the nation counts as a single area.
        variance += sum_of_squares(sums.factors(replace(shared, within="nation")), rest * se)
    return variance


def _of_loadings(loadings: Loadings, sums: Sums, weights: Floats | float) -> Floats:
    weighted = loadings.times(weights + np.zeros(len(sums.frame)))
    return sum_of_squares(sums.listed_factors(loadings), weighted.loading, weighted.covariance)


def sum_of_squares(factors: Factors, loading: Floats, covariance: Floats | None = None) -> Floats:
    """The rule itself: ``sum(L**2 + 2*L*C)`` over the factors of each sum.

    ``L`` is the sum of the rows' weighted loadings on a factor. ``C`` is the sum of their weighted
    covariances with it, which only the factor of a link has.
    """
    total = factors.by_factor(loading)
    if covariance is None:
        return factors.by_sum(total**2)
    return factors.by_sum(total * (total + 2 * factors.by_factor(covariance)))


def _uneven_sums(sums: Sums, shares: Shares, counted: Bools) -> Ints:
    """The sums that take different areas for different cohorts, as the total of all natives does.

    An area's own error reaches such a sum twice: through its cohorts that are in the sum, and with
    the other sign through the ratios of those that are not. So the frame's other rows are needed.
    """
    areas = sums.parts(EACH_AREA)
    if not sums.partial and areas[1] == sums.groups[1]:
        return np.arange(0)
    with in_one_pass(sums.partial):
        areas_in_cohort = sums.among_sharers(EACH_COHORT, 1.0 * counted)
        areas_in_sum = sums.factors(EACH_AREA).by_sum(any_rows(counted, areas))
    lacks_areas = (areas_in_cohort < areas_in_sum[sums.groups[0]]) & (shares.share > 0)
    uneven = np.unique(sums.groups[0][lacks_areas])
    if len(uneven) and sums.partial:
        raise NeedsAllRows
    return uneven
