"""Propagating errors through the revisions that make a row's estimate depend on other rows.

Control to deaths, ``with_children`` and ``scale_to`` each subtract from a row's error a fraction
``t`` of ``T``, a weighted sum of the rows' errors. The standardized sum becomes one more factor, on
which the row has the loading ``-t * sd(T)``. This factor is correlated with the row's other errors,
so the row also stores their covariance with it. The loading and the covariance together are called
a link.

``smooth`` gives each row a moving average of its neighbours' loadings, which is stored in the same
way. Every row thus holds all that a later sum needs, whichever other rows the user drops.
"""

import numpy as np
import pandas as pd

from pandas_netmig._errors import collecting_warnings, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._formulas.smoothing import TEN_YEAR, THREE_POINT
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    coded,
    combine,
    match_rows,
    reduce_rows,
    sum_rows,
)
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.loadings import NO_LOADINGS, Loadings, Uncertainty, factor_ids
from pandas_netmig._frames.storage import pack, unpack
from pandas_netmig._frames.values import counts_and_ratio, derive, label_column, numbers
from pandas_netmig._intervals.estimates import Assumptions, ErrorInputs
from pandas_netmig._intervals.row_errors import links_in
from pandas_netmig._intervals.sources import OUTSIDE, SOURCES, Source
from pandas_netmig._migration.revisions import Smoothing, Tie, read_revisions, tie_of
from pandas_netmig._survival.area_mortality import survival_or_ratio
from pandas_netmig._survival.local_deaths import CONTROL, KNOWN, TOTALS_MET
from pandas_netmig._types import Bools, Floats, Ints


def link_of(error: Uncertainty, usual: Loadings, tie: Tie, name: float) -> Loadings:
    """Return each row's link to the weighted sum of errors that a tie subtracts.

    For row errors ``e`` and ``T = sum(tie.weights * e)`` within a unit, the link is, in people::

        loading    = -tie.takes * sd(T)
        covariance = cov(e, T) / sd(T)

    ``usual`` holds the source's loadings for standard errors of 1. ``name`` is a number that
    distinguishes this tie from the frame's other ties.

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    loadings, units = error.loadings(usual), coded(tie.unit)
    weighted = loadings.times(tie.weights)
    parts = combine(
        [(units.codes[loadings.row], units.count), coded(loadings.factor)], len(loadings.row)
    )
    total, crossed = (
        sum_rows(values, parts)[parts.codes] for values in (weighted.loading, weighted.covariance)
    )
    of_entries = loadings.loading * (total + crossed) + loadings.covariance * total
    covariance = sum_rows(of_entries, Coded(loadings.row, len(tie.unit)))
    sd = np.sqrt(np.maximum(sum_rows(tie.weights * covariance, units), 0))[units.codes]
    # Two units may load on the same factors, as the strata of one area do. Their sums are taken as
    # fully correlated, so a sum's id is derived from the id of one of its factors.
    factor = reduce_rows(np.maximum, usual.factor, Coded(units.codes[usual.row], units.count))[
        units.codes
    ]
    return Loadings.of_rows(
        factor_ids(factor, name), -tie.takes * sd, divide(covariance, sd, empty=0)
    )


def usual_loadings(frame: pd.DataFrame, source: Source, error: Uncertainty) -> Loadings:
    """Return a source's loadings before any links, for standard errors of 1."""
    with collecting_warnings():  # total() warns of any assumption about a life table's steps.
        return source.shared_by.loadings(frame, error.variance > 0)


def revised_errors(
    estimates: ErrorInputs, errors: dict[Source, Uncertainty]
) -> dict[Source, Uncertainty]:
    """Return the errors after propagating them through the revisions that the frame records."""
    frame, revisions = estimates.frame, read_revisions(estimates.frame)
    if not revisions and not estimates.control:
        return errors
    # The links from control to deaths are stored for standard errors of 1, because in that form
    # they do not depend on the estimator.
    control = links_in(
        {name: matrix for name, matrix in estimates.control.items() if name != KNOWN}
    )
    if any(isinstance(tie, Tie) and tie.outside_se.any() for tie in revisions):
        errors = errors | {OUTSIDE: Uncertainty(np.zeros(len(frame)))}
    unknown = np.isnan(sum(error.variance for error in errors.values()) + estimates.weight)
    unknown = _without_interval(frame, revisions, unknown)
    revised = {}
    for source, error in errors.items():
        error = error._replace(variance=np.nan_to_num(error.variance))
        if source.name in control and (estimates.assumed.uses_fitted_sd or not source.in_deaths):
            error = error.linked(control[source.name].times(error.se))
        usual = usual_loadings(frame, source, error) if revisions else NO_LOADINGS
        for number, revision in enumerate(revisions):
            if isinstance(revision, Smoothing):
                means = error.loadings(usual).nonzero().mixed(*_moving_average(revision)[:3])
                error = Uncertainty(np.zeros(len(frame)), relative=error.relative).linked(means)
                continue
            error = _with_mothers_relative(error, revision).linked(
                link_of(error, usual, revision, number)
            )
            if source is OUTSIDE:
                factor = factor_ids(revision.unit, number)
                error = error.linked(Loadings.of_rows(factor, revision.takes * revision.outside_se))
        revised[source] = error._replace(
            variance=np.where(unknown, np.nan, np.maximum(error.variance, 0))
        )
    return revised


def _with_mothers_relative(error: Uncertainty, tie: Tie) -> Uncertainty:
    """Give children's rows the variance-weighted mean of their mothers' ``Uncertainty.relative``."""
    if error.relative is None:
        return error
    units, weight = coded(tie.unit), tie.weights * error.variance
    mean = divide(sum_rows(weight * error.relative, units), sum_rows(weight, units), empty=1)
    return error._replace(relative=np.where(tie.takes < 0, mean[units.codes], error.relative))


def _moving_average(smoothing: Smoothing) -> tuple[Ints, Ints, Floats, Bools]:
    """Return the moving average as a sparse matrix, and mark the rows that lack a neighbour.

    The matrix is three arrays: the smoothed row, a row in its average, and that row's weight.
    """
    run, place, length, single_years = smoothing
    rows, listed = np.arange(len(run)), pd.DataFrame({"run": run, "place": place})
    new, old, weights, lacking = [rows], [rows], [np.ones(len(run))], np.zeros(len(run), dtype=bool)
    for own, window in ((single_years == 1, TEN_YEAR), (single_years == 0, THREE_POINT)):
        for step, weight in enumerate(np.divide(window, sum(window)), -(len(window) // 2)):
            wanted = np.flatnonzero(
                own & (place + step >= 0) & (place + step < length) & (step != 0)
            )
            found = match_rows(
                listed.iloc[wanted].assign(place=place[wanted] + step), listed, ["run", "place"]
            )
            lacking[wanted[found < 0]] = True
            weights[0][wanted] -= weight
            new, old = [*new, wanted[found >= 0]], [*old, found[found >= 0]]
            weights.append(np.full(len(new[-1]), weight))
    return np.concatenate(new), np.concatenate(old), np.concatenate(weights), lacking


def _without_interval(
    frame: pd.DataFrame, revisions: list[Tie | Smoothing], unknown: Bools
) -> Bools:
    """Extend ``unknown`` to the rows that depend on dropped rows, or on rows with no interval."""
    orphaned = np.zeros(len(unknown), dtype=bool)
    for revision in revisions:
        if isinstance(revision, Smoothing):
            new, old, _, lacking = _moving_average(revision)
            follows_unknown = any_rows(unknown[old], Coded(new, len(frame)))
        else:
            units, takes = coded(revision.unit), revision.takes != 0
            lacking = takes & ~np.isclose(
                sum_rows(revision.weights, units)[units.codes], revision.size
            )
            follows_unknown = (
                takes & any_rows(unknown & (revision.weights != 0), units)[units.codes]
            )
        orphaned |= lacking
        unknown = unknown | lacking | follows_unknown
    if orphaned.any():
        cause = (
            "Some estimates depend on rows that the frame no longer has, so they get no interval"
        )
        cases, fix = keys_of(frame, orphaned), "Call with_ci() before selecting rows."
        if unknown.all():
            raise refusal(cause, cases, fix)
        warn("tied_rows_lost", f"{cause}. {fix}", rows=cases)
    return unknown


def with_control_links(frame: pd.DataFrame) -> pd.DataFrame:
    """Convert ``adjust_mortality``'s record into links, before the user can drop some ages."""
    record = unpack(frame, CONTROL)
    if TOTALS_MET not in record:
        return frame
    known, (unit, of_part, trust) = {KNOWN: record[KNOWN]}, record[TOTALS_MET].T
    # The deaths include those of birth cohorts that get no estimate.
    start, end, _ = counts_and_ratio(frame)
    survival = survival_or_ratio(frame)
    everyone = {
        "population_start": np.where(np.isnan(start), revived(start, end, survival), start),
        "survival_ratio": np.where(
            np.isnan(numbers(frame, "survival_ratio")), survival, numbers(frame, "survival_ratio")
        ),
        "method": label_column("average", len(frame)),
    }
    estimates = ErrorInputs(derive(frame, everyone), 0.5, Assumptions("calibrated"))
    estimates.control, estimates.survival = known, np.minimum(survival, 1)
    groups = combine([coded(unit), coded(of_part)], len(frame))
    deaths = np.nan_to_num(estimates.deaths)
    takes = trust * divide(deaths, sum_rows(deaths, groups)[groups.codes], empty=0)
    parts = [1.0 * (of_part == part) for part in np.unique(of_part)]
    saved = {}
    for source in SOURCES:
        if source.in_deaths and (variance := source.variance(estimates)) is not None:
            error = Uncertainty(np.nan_to_num(variance))
            usual, per_unit = usual_loadings(frame, source, error), divide(1, error.se, empty=0)
            columns = []
            for number, part in enumerate(parts):
                link = link_of(error, usual, tie_of(unit, part, part * takes), number)
                error = error.linked(link)
                columns += [link.factor, -link.loading * per_unit, link.covariance * per_unit]
            saved[source.name] = np.column_stack(columns)
    return derive(frame, {CONTROL: pack(known | saved, len(frame))})
