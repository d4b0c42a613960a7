"""Carrying the rows' errors through control to deaths, ``with_children`` and ``scale_to``.

Each of these revisions takes from each row a part ``t`` of a weighted sum ``S`` of the errors. The
sum then becomes one more factor, on which the row loads with ``-t * sd(S)``. That factor is not
independent of the row's other errors, so the row also keeps their covariance with it. We call the
pair a link. Links stay true when the user selects rows, which the sum itself would not.
"""

import numpy as np
import pandas as pd

from pandas_netmig._errors import collecting, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._frames.groups import any_rows, coded, combine, reduce_rows, sum_rows
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.loadings import NO_LOADINGS, Loadings, factor_ids
from pandas_netmig._frames.storage import pack, unpack
from pandas_netmig._frames.values import counts_and_ratio, derive, label_column, numbers
from pandas_netmig._intervals.estimates import Assumptions, Estimates
from pandas_netmig._intervals.row_errors import Error, links_in
from pandas_netmig._intervals.sources import OUTSIDE, SOURCES, Source
from pandas_netmig._migration.revisions import Tie, read_ties, tie_of
from pandas_netmig._survival.area_mortality import survival_or_ratio
from pandas_netmig._survival.local_deaths import CONTROL, KNOWN, TOTALS_MET
from pandas_netmig._types import Bools


def link_of(error: Error, usual: Loadings, tie: Tie, name: float) -> Loadings:
    """The link that a tie gives each row.

    ``usual`` has the loadings of the error's source, and ``name`` tells the tie from others.
    """
    loadings, units = usual.times(error.unlinked_se).plus(error.links), coded(tie.unit)
    weighted = loadings.times(tie.weights)
    parts = combine([(units[0][loadings.row], units[1]), coded(loadings.factor)], len(loadings.row))
    total, crossed = (
        sum_rows(values, parts)[parts[0]] for values in (weighted.loading, weighted.covariance)
    )
    of_entries = loadings.loading * (total + crossed) + loadings.covariance * total
    covariance = sum_rows(of_entries, (loadings.row, len(tie.unit)))
    sd = np.sqrt(np.maximum(sum_rows(tie.weights * covariance, units), 0))[units[0]]
    # The sums of two units that load on the same factors, such as the strata of one area, are taken
    # to move together. So a sum is named for one of its factors.
    factor = reduce_rows(np.maximum, usual.factor, (units[0][usual.row], units[1]))[units[0]]
    return Loadings.of_rows(
        factor_ids(factor, name), -tie.takes * sd, divide(covariance, sd, empty=0)
    )


def usual_loadings(frame: pd.DataFrame, source: Source, error: Error) -> Loadings:
    """The loadings of a source whose standard errors are 1."""
    with collecting():  # What is assumed of a life table's steps, total() will say.
        return source.shared_by.loadings(frame, error.variance > 0)


def revised_errors(estimates: Estimates, errors: dict[Source, Error]) -> dict[Source, Error]:
    """The errors after the revisions that the frame records."""
    frame = estimates.frame
    ties = [tie for step in read_ties(frame).values() for tie in step]
    if not ties and not estimates.control:
        return errors
    # Control's links were saved for errors of 1, as they do not depend on the estimator.
    controlled = links_in(
        {name: matrix for name, matrix in estimates.control.items() if name != KNOWN}
    )
    if any(tie.outside_se.any() for tie in ties):
        errors = errors | {OUTSIDE: Error(np.zeros(len(frame)))}
    unknown = np.isnan(sum(error.variance for error in errors.values()) + estimates.weight)
    unknown = _unknown(estimates, ties, unknown)
    revised = {}
    for source, error in errors.items():
        error = error._replace(variance=np.nan_to_num(error.variance))
        if source.name in controlled and (estimates.assumed.uses_spread or not source.in_deaths):
            error = error.linked(controlled[source.name].times(error.se))
        usual = usual_loadings(frame, source, error) if ties else NO_LOADINGS
        for number, tie in enumerate(ties):
            error = error.linked(link_of(error, usual, tie, number))
            if source is OUTSIDE:
                outside = Loadings.of_rows(factor_ids(tie.unit, number), tie.takes * tie.outside_se)
                error = error.linked(outside)
        revised[source] = error._replace(
            variance=np.where(unknown, np.nan, np.maximum(error.variance, 0))
        )
    return revised


def _unknown(estimates: Estimates, ties: list[Tie], unknown: Bools) -> Bools:
    """Add the rows that are tied to others that are absent, or that have no interval."""
    apart = np.zeros(len(unknown), dtype=bool)
    for tie in ties:
        units = coded(tie.unit)
        partial = ~np.isclose(sum_rows(tie.weights, units)[units[0]], tie.size)
        apart |= partial & (tie.takes != 0)
        unknown = (
            unknown
            | apart
            | any_rows(unknown & (tie.weights != 0), units)[units[0]] & (tie.takes != 0)
        )
    if apart.any():
        cause = (
            "These estimates follow from rows that the frame no longer has, so they get no interval"
        )
        problem = refusal(
            cause, keys_of(estimates.frame, apart), "Call with_ci() before selecting rows."
        )
        if unknown.all():
            raise problem
        warn("tied_rows_lost", problem.message)
    return unknown


def with_control_links(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn ``adjust_mortality``'s record into links, before the user can select some ages."""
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
    estimates = Estimates(derive(frame, everyone), 0.5, Assumptions("calibrated"))
    estimates.control, estimates.survival = known, np.minimum(survival, 1)
    groups = combine([coded(unit), coded(of_part)], len(frame))
    deaths = np.nan_to_num(estimates.deaths)
    takes = trust * divide(deaths, sum_rows(deaths, groups)[groups[0]], empty=0)
    parts = [1.0 * (of_part == part) for part in np.unique(of_part)]
    saved = {}
    for source in SOURCES:
        if source.in_deaths and (variance := source.variance(estimates)) is not None:
            error = Error(np.nan_to_num(variance))
            usual, per_unit = usual_loadings(frame, source, error), divide(1, error.se, empty=0)
            columns = []
            for number, part in enumerate(parts):
                link = link_of(error, usual, tie_of(unit, part, part * takes), number)
                error = error.linked(link)
                columns += [link.factor, -link.loading * per_unit, link.covariance * per_unit]
            saved[source.name] = np.column_stack(columns)
    return derive(frame, {CONTROL: pack(known | saved, len(frame))})
