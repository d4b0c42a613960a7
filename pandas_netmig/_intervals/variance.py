"""The variance of a weighted sum of estimates.

Each row's error is a sum of loadings ``l`` times independent random factors with variance 1. A sum
of rows with weights ``g`` then has the loading ``sum(g * l)`` on each factor, and its variance is
the sum of the squares of those loadings. A single estimate, a total and an estimate by age at the
move differ only in their weights. docs/variance.md follows one total through the code.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.groups import any_rows, group_rows
from pandas_netmig._frames.keys import PERIOD
from pandas_netmig._frames.loadings import Loadings
from pandas_netmig._frames.partition import NeedsAllRows, in_one_pass
from pandas_netmig._frames.values import present
from pandas_netmig._intervals.factors import EACH_AREA, EACH_COHORT, Factors, Sums
from pandas_netmig._intervals.nation import NationalRevision
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import Source
from pandas_netmig._types import Floats, Ints


def variances_of_sums(
    errors: RowUncertainties, sums: Sums, weights: Weight = 1.0
) -> dict[str, Floats]:
    """Return each sum's variance in people squared, by source of error.

    ``weights`` has one number for each row, or one such array for each of several sets of sums.
    """
    variances = _by_source(errors, sums, weights)
    for uneven, corrected in _uneven_variances(errors, sums, weights):
        for name, variance in variances.items():
            variance[..., uneven] = corrected[name]
    return variances


def sum_of_squares(factors: Factors, loading: Floats, covariance: Floats | None = None) -> Floats:
    """Return each sum's variance: ``sum(L**2 + 2*L*C)`` over its factors, in people squared.

    ``L`` is the sum of the rows' weighted loadings on a factor. ``C`` is the sum of their weighted
    covariances with that factor, and is zero unless the factor belongs to a link.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    total = factors.by_factor(loading)
    if covariance is None:
        return factors.by_sum(total**2)
    return factors.by_sum(total * (total + 2 * factors.by_factor(covariance)))


def _by_source(
    errors: RowUncertainties, sums: Sums, weights: Weight, gaps: bool = False
) -> dict[str, Floats]:
    """Return each sum's variance by source. ``gaps`` allows for areas that lack some cohorts."""
    nation = unsigned = errors.national_revision(sums, weights, gaps)
    if errors.links and np.min(weights) < 0:
        unsigned = errors.national_revision(sums, np.abs(weights), gaps)
    with in_one_pass(sums.partial):
        return {
            source.name: _linked_variance(errors, source, sums, weights, unsigned)
            if source.name in errors.links
            else _variance(errors, source, errors.of(source).variance, sums, weights, nation)
            for source in errors.sources
        }


def _variance(
    errors: RowUncertainties,
    source: Source,
    row_variances: Floats,
    sums: Sums,
    weights: Weight,
    nation: NationalRevision | None = None,
) -> Floats:
    """Return one source's variance in each sum, from its own rows and the rest of the nation.

    ``row_variances`` is overwritten, because the array may be very long.
    """
    shared = source.shared_by
    if shared.each == "row":  # Each factor has a single loading, so the variances add up.
        return sums.add_up(
            row_variances * (weights**2 if nation is None else nation.remaining(source))
        )
    se = np.sqrt(row_variances, out=row_variances)
    own, rest = (weights, None) if nation is None else nation.weights_for(source, se)
    if shared.each == "step":
        return _variance_of_loadings(errors.steps[source.name], sums, own * se)
    variance = sum_of_squares(sums.factors(shared), own * se)
    if rest is not None:  # The rest of the nation counts as a single area.
        variance += sum_of_squares(sums.factors(replace(shared, within="nation")), rest * se)
    return variance


def _linked_variance(
    errors: RowUncertainties,
    source: Source,
    sums: Sums,
    weights: Weight,
    nation: NationalRevision | None,
) -> Floats:
    """Return the variance from a source whose errors a revision or coverage factors have linked.

    Links are exact among the rows that they join, but the rest of the nation has no links. So the
    national revision is assumed to leave the same fraction of the variance as it would without
    links::

        variance = linked variance * (unlinked variance after the revision / that before it)

    The fraction is computed with the weights' absolute values, so that nothing cancels.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    error = errors.of(source)
    unlinked = _variance(errors, source, error.unlinked, sums, weights)
    # Where a revision fixes the sum, the two terms cancel except for floating-point error.
    variance = np.maximum(
        unlinked * (1 - NEARLY_ZERO) + _variance_of_loadings(error.links, sums, weights), 0
    )
    if nation is None:
        return variance
    before = _variance(errors, source, error.variance.copy(), sums, nation.weights)
    after = _variance(errors, source, error.variance, sums, nation.weights, nation)
    return variance * divide(after, before, empty=0)


def _variance_of_loadings(loadings: Loadings, sums: Sums, weights: Weight) -> Floats:
    """Return what the listed loadings add to each sum's variance."""
    weighted = loadings.times(weights + np.zeros(len(sums.frame)))
    return sum_of_squares(sums.listed_factors(loadings), weighted.loading, weighted.covariance)


def _uneven_variances(
    errors: RowUncertainties, sums: Sums, weights: Weight
) -> Iterator[tuple[Ints, dict[str, Floats]]]:
    """Yield the sums that include different areas for different cohorts, with their variances.

    An area's own error reaches such a sum twice: directly through the area's cohorts in the sum,
    and with the opposite sign through the census ratios of its other cohorts. The total of all
    natives is an example.
    """
    uneven = _uneven_sums(errors, sums)
    if not len(uneven):
        return
    # The frame can hold the rows that such a sum lacks only if other sums share its areas and its
    # cohorts.
    each_period = Sums(sums.frame, group_rows(sums.frame, present(sums.frame, PERIOD)))
    if any(sums.parts(by).count == each_period.parts(by).count for by in (EACH_AREA, EACH_COHORT)):
        variances = _by_source(errors, sums, weights, gaps=True)
        yield uneven, {name: variance[..., uneven] for name, variance in variances.items()}
        return
    everything = Sums(sums.frame, group_rows(sums.frame, []))
    for number in uneven[:, None]:  # All the other rows join the sum, with a weight of zero.
        yield (
            number,
            _by_source(errors, everything, weights * (sums.groups.codes == number), gaps=True),
        )


def _uneven_sums(errors: RowUncertainties, sums: Sums) -> Ints:
    """Return the numbers of the sums in which a cohort lacks some of the sum's areas."""
    areas, shares, counted = sums.parts(EACH_AREA), errors.shares, errors.counted
    if shares is None or areas.count == sums.groups.count and not sums.partial:
        return np.arange(0)
    with in_one_pass(sums.partial):
        areas_in_cohort = sums.sum_by_factor(EACH_COHORT, 1.0 * counted)
        areas_in_sum = sums.factors(EACH_AREA).by_sum(1.0 * any_rows(counted, areas))
    lacks_areas = (areas_in_cohort < areas_in_sum[sums.groups.codes]) & (shares.share > 0)
    uneven = np.unique(sums.groups.codes[lacks_areas])
    if len(uneven) and sums.partial:
        raise NeedsAllRows
    return uneven
