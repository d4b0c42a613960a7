"""The variance of a weighted sum of estimates.

Each row's error is a sum of loadings ``l`` times independent random factors with variance 1. A sum
of rows with weights ``g`` then has the loading ``sum(g * l)`` on each factor, and its variance is
the sum of the squares of those loadings. A single estimate, a total and an estimate by age at the
move differ only in their weights. docs/variance.md follows one total through the code.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pandas_netmig._census.cohort_checks import SINGLE_PRECISION
from pandas_netmig._formulas.arithmetic import AGE_PLACES, divide
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.groups import Coded, any_rows, combine, group_rows, sum_rows
from pandas_netmig._frames.keys import ORIGIN, PERIOD
from pandas_netmig._frames.links import LINK, Link, read_links, stored
from pandas_netmig._frames.loadings import Uncertainty, factor_ids
from pandas_netmig._frames.partition import NeedsAllRows, in_one_pass
from pandas_netmig._frames.values import has_columns, present
from pandas_netmig._intervals.factors import EACH_AREA, EACH_COHORT, Factors, SharedBy, Sums
from pandas_netmig._intervals.links import SMOOTHING, UNEVEN, link_sharing
from pandas_netmig._intervals.moving_average import MovingAverage
from pandas_netmig._intervals.nation import NationalRevision
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import OUTSIDE, Source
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


def between_areas(source: Source, error: Uncertainty, sums: Sums, weights: Weight) -> Weight:
    """Return the factor by which the likeness of areas' errors raises each sum's variance.

    With an area's summed loading ``A``, and its number ``r`` for one kind of likeness::

        1 + sum over the kinds of max(0, sum(r*A)**2 - sum((r*A)**2)) / sum(A**2)

    The factor is 1 for a single area. It multiplies the revised variance, so a sum that census
    ratios or a revision have fixed stays fixed.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    if source.likeness is None or sums.has_one_area:
        return 1.0
    areas = sums.factors(source.shared_by)
    loading = weights * np.sqrt(error.direct) * (1 if error.sign is None else error.sign)
    alike = (areas.by_factor(number * loading) for number in source.likeness(sums.frame))
    pairs = sum(np.maximum(areas.by_sum(one) ** 2 - areas.by_sum(one**2), 0) for one in alike)
    return 1 + divide(pairs, sum_of_squares(areas, loading), empty=0)


def _by_source(
    errors: RowUncertainties, sums: Sums, weights: Weight, gaps: bool = False
) -> dict[str, Floats]:
    """Return each sum's variance by source. ``gaps`` allows for areas that lack some cohorts."""
    nation = unsigned = errors.national_revision(sums, weights, gaps)
    if errors.is_revised and np.min(weights) < 0:
        # A difference between areas keeps its signs, since the nation's error cancels in it.
        of_area = sums.sum_by_factor(EACH_AREA, np.asarray(weights)) if np.ndim(weights) == 1 else 1
        unsigned = errors.national_revision(sums, np.copysign(weights, of_area), gaps)
    average = None
    if has_columns(errors.frame, *SMOOTHING):
        place, length, times = (stored(errors.frame, name).astype(int) for name in SMOOTHING)
        members = combine([sums.groups, (1 * errors.counted, 2)], len(place))
        average = MovingAverage(errors.frame, place, length, times, members)
    variances = {}
    with in_one_pass(sums.partial):
        for source in errors.sources:
            error = errors.of(source)
            widening = between_areas(source, error, sums, weights)
            variances[source.name] = widening * (
                _variance(errors, source, error.variance, sums, weights, nation)
                if error.is_plain and source.name not in errors.coverage
                else _revised_variance(errors, source, error, sums, weights, average)
                * _fraction_left(errors, source, error, sums, unsigned)
            )
    for link in read_links(errors.frame, LINK, UNEVEN) if errors.shares else []:
        variances[OUTSIDE.name] += _uneven_scaling(errors, link, sums, weights)
    return variances


def _uneven_scaling(errors: RowUncertainties, link: Link, sums: Sums, weights: Weight) -> Floats:
    """Return the variance that arises because areas spread their gaps differently over the ages.

    The areas' gaps to their totals cancel over the nation, but a cohort takes a different fraction
    ``t`` of each gap. With the gap's standard deviation ``sd`` and the sum's share ``s`` of its
    national cohorts::

        sum over areas of (sum of g * (t - mean t) * sd)**2 * s

    The mean, weighted by ``sd``, is over the sum's rows in one cohort.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    assert errors.shares is not None
    fraction, sd = link.loading.astype(float), link.covariance * (1.0 * errors.counted)
    whole, summed = (sums.sum_by_factor(EACH_COHORT, sd * one) for one in (1.0, fraction))
    loading = weights * (fraction - divide(summed, whole, empty=0)) * sd
    own_share = sums.sum_by_factor(EACH_COHORT, errors.shares.share)
    share = divide(sums.add_up(own_share * sd), sums.add_up(sd), empty=0)
    units = sums.factors(SharedBy("area", columns=tuple(link.within)))
    return sum_of_squares(units, loading) * share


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
    if shared.each == "row":  # The variances add up, except in the parts of a split region.
        weighted = row_variances * (weights**2 if nation is None else nation.remaining(source))
        if shared.proportional and ORIGIN in sums.frame.columns:
            return sum_of_squares(sums.factors(shared), np.copysign(np.sqrt(weighted), weights))
        return sums.add_up(weighted)
    se = np.sqrt(row_variances, out=row_variances)
    own, rest = (weights, None) if nation is None else nation.weights_for(source, se)
    if shared.each == "step":
        return sum_of_squares(sums.step_factors(errors.steps[source.name]), own * se)
    variance = sum_of_squares(sums.factors(shared), own * se)
    if rest is not None:  # The rest of the nation counts as a single area.
        variance += sum_of_squares(sums.factors(replace(shared, within="nation")), rest * se)
    return variance


def _revised_variance(
    errors: RowUncertainties,
    source: Source,
    error: Uncertainty,
    sums: Sums,
    weights: Weight,
    average: MovingAverage | None,
) -> Floats:
    """Return one source's variance in each sum of revised rows, before the national revision."""
    if error.smoothed is not None and average is not None:
        direct = _smoothed_variance(errors, source, error, sums, weights, average)
    else:
        signed = weights if error.sign is None else weights * error.sign
        direct = _variance(errors, source, error.direct, sums, signed)
    variance = direct.copy()
    if source.name in errors.coverage:
        row, factor, loading, covariance = error.coverage.times(weights + np.zeros(len(sums.frame)))
        variance += sum_of_squares(sums.listed_factors(row, factor), loading, covariance)
    for link in error.links:
        factors = sums.factors(link_sharing(sums.frame, source, link))
        variance += sum_of_squares(factors, *(weights * part.astype(float) for part in link[-2:]))
    # Where a revision fixes the sum, the terms cancel except for the rounding of the links.
    return np.where(variance < SINGLE_PRECISION * direct, 0, variance)


def _smoothed_variance(
    errors: RowUncertainties,
    source: Source,
    error: Uncertainty,
    sums: Sums,
    weights: Weight,
    average: MovingAverage,
) -> Floats:
    """Return the variance of the direct part of a smoothed error.

    A sum of smoothed rows is a sum of unsmoothed rows, with the moving average of the weights. That
    is exact for the sum's own rows. The rest of a row's variance comes from neighbours outside the
    sum, and those on the same side of it are taken to have equal errors.
    """
    assert error.smoothed is not None
    direct, weights = error.direct, weights + np.zeros(len(sums.frame))
    variance = np.where(average.weight[average.reach] < 1, error.smoothed.own_se**2, direct)
    if not sums.partial and not average.absent.any():
        return _variance(errors, source, variance, sums, average.of(weights))
    younger, own, older = average.variances_by_side(variance)
    from_younger = error.smoothed.younger_se**2
    missing = np.maximum([from_younger - younger, direct - from_younger - own - older], 0)
    distance, row = np.nonzero(average.absent)
    side, weight = 1 * (distance > average.reach), average.weight[distance, row]
    squares = sum_rows(weight**2, Coded(2 * row + side, 2 * len(direct)))[2 * row + side]
    loading = weights[..., row] * weight * np.sqrt(missing[side, row] / squares)
    age = average.age[row] + average.distances[distance] * average.width[row]
    of_steps: Weight = 0.0
    if source.shared_by.each == "step":  # These factors are not ages, so they are added up apart.
        of_steps = _variance(errors, source, variance, sums, average.of(weights))
    else:
        row, age = np.append(row, np.arange(len(direct))), np.append(age, average.age)
        loading = np.concatenate([loading, average.of(weights) * np.sqrt(variance)], axis=-1)
    factor = factor_ids(source.shared_by.ids_over_ages(sums.frame)[row], age.round(AGE_PLACES))
    return of_steps + sum_of_squares(sums.listed_factors(row, factor), loading)


def _fraction_left(
    errors: RowUncertainties,
    source: Source,
    error: Uncertainty,
    sums: Sums,
    nation: NationalRevision | None,
) -> Weight:
    """Return the fraction of a revised variance that the national revision leaves.

    The rest of the nation has no links, so the fraction is taken to be that of rows without links.
    ``nation`` has weights of one sign within each area, so that an area's errors do not cancel.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    if nation is None:
        return 1.0
    before = _variance(errors, source, error.variance.copy(), sums, nation.weights)
    after = _variance(errors, source, error.variance.copy(), sums, nation.weights, nation)
    return divide(after, before, empty=0)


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
        own_weights = weights * (sums.groups.codes == number)
        yield number, _by_source(errors, everything, own_weights, gaps=True)


def _uneven_sums(errors: RowUncertainties, sums: Sums) -> Ints:
    """Return the numbers of the sums in which a cohort lacks some of the sum's areas."""
    areas, shares, counted = sums.parts(EACH_AREA), errors.shares, errors.counted
    if shares is None or sums.has_one_area:
        return np.arange(0)
    with in_one_pass(sums.partial):
        areas_in_cohort = sums.sum_by_factor(EACH_COHORT, 1.0 * counted)
        areas_in_sum = sums.factors(EACH_AREA).by_sum(1.0 * any_rows(counted, areas))
    lacks_areas = (areas_in_cohort < areas_in_sum[sums.groups.codes]) & (shares.share > 0)
    uneven = np.unique(sums.groups.codes[lacks_areas])
    if len(uneven) and sums.partial:
        raise NeedsAllRows
    return uneven
