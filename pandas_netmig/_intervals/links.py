"""Passing errors through the revisions that make a row's estimate depend on other rows.

Control to deaths, ``with_children`` and ``scale_to`` each subtract from a row's error a fraction of
a sum of errors. If all the rows of that sum share one factor, only their loadings on it change.
Otherwise each row gets a link. ``smooth`` averages the loadings and the links.

Each row then holds all that a later sum needs, whichever other rows the user drops.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import collecting_warnings, refusal, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import Coded, any_rows, coded, combine, reduce_rows, sum_rows
from pandas_netmig._frames.keys import area_names, keys_of
from pandas_netmig._frames.links import (
    CONTROL,
    LINK,
    LINK_COUNT,
    PACKED_LINKS,
    Link,
    link_columns,
    read_links,
    stored,
)
from pandas_netmig._frames.loadings import (
    NO_LOADINGS,
    Loadings,
    Smoothed,
    Uncertainty,
    factor_ids,
    pack_loadings,
)
from pandas_netmig._frames.storage import group_ids
from pandas_netmig._frames.values import family, numbers
from pandas_netmig._intervals.estimates import ErrorInputs
from pandas_netmig._intervals.factors import SharedBy, Steps, Sums
from pandas_netmig._intervals.moving_average import MovingAverage
from pandas_netmig._intervals.nation import read_shares
from pandas_netmig._intervals.sources import OUTSIDE, Source
from pandas_netmig._migration.revisions import (
    REVISION,
    SHARE,
    Smoothing,
    Transfer,
    read_revisions,
    units_of,
)
from pandas_netmig._types import Bools, Floats

CONTROLLED = f"{LINK}from_control"
"""Marks the rows whose only links are those of control to deaths, which are not stored again."""
UNEVEN = "uneven"
"""The name under which each row's fraction of its area's gap, and that gap's standard deviation,
are stored as a link. See ``variance._uneven_scaling``."""
SMOOTHING = [f"{LINK}smooth_{name}" for name in ("place", "length", "times")]
"""The columns that describe the moving average, after all calls of ``smooth``."""


def link_sharing(frame: pd.DataFrame, source: Source, link: Link) -> SharedBy:
    """Return the rule for which rows share a link's sum.

    Units whose errors have the same factors, as areas do for a national error, have sums that are
    taken to be fully correlated.
    """
    if source.shared_by.each == "step":
        return SharedBy("nation", columns=(f"{LINK}{link.step}_table",))
    keys = tuple(name for name in source.shared_by.keys(frame) if name in link.within)
    within: Any = "area" if set(keys) >= {*area_names(frame)} else "nation"
    return SharedBy(within, proportional=source.shared_by.proportional, columns=keys)


class Propagation:
    """One source's error, as it passes through the revisions in turn."""

    def __init__(self, frame: pd.DataFrame, source: Source, error: Uncertainty) -> None:
        self.frame, self.source, self.error = frame, source, error
        self.se = np.sqrt(np.nan_to_num(error.direct))
        """The direct part's loadings, which become negative where a revision reverses them."""
        self.coverage, self.relative = error.coverage, error.relative
        self.links: list[Link] = []
        self.averages: list[MovingAverage] = []
        """The moving averages that have yet to be applied to ``se``."""
        self.may_be_reversed = False
        self.of_sums: dict[tuple[str, int], Floats] = {}
        """The variance of each sum that was subtracted, by its step and part."""

    def control(self) -> None:
        """Apply control to deaths, which is stored for standard errors of 1."""
        name = self.source.name
        self.links += [link.times(self.se) for link in read_links(self.frame, CONTROL, name)]
        if (column := f"{CONTROL}{name}_scale") in self.frame.columns:
            self.se, self.may_be_reversed = self.se * stored(self.frame, column, 1), True

    def smooth(self, average: MovingAverage) -> None:
        """Take the moving average of the error."""
        self.links = [link.changed(average.of) for link in self.links]
        if len(self.coverage.row):
            self.coverage = self.coverage.mixed(*average.entries())
        if self.source.shared_by.each is None:  # All the ages share one factor.
            self.se = average.of(self.se)
        else:
            self.averages.append(average)

    def subtract(self, step: str, transfer: Transfer, units: Sums) -> None:
        """Subtract from each row its fraction of a sum of errors."""
        shared = self.source.shared_by
        has_one_factor = shared.each is None and {*shared.keys(self.frame)} <= {*transfer.within}
        for part, weights, fraction in transfer.sums():
            self._inherit_relative(weights, fraction, units)
            if len(self.coverage.row):
                self._subtract_coverage(f"{step} {part}", weights, fraction, units.groups)
            if has_one_factor and not self.links:
                sd = units.add_up(weights * self.se)[units.groups.codes]
                self.se, self.of_sums[step, part] = self.se - fraction * sd, sd**2
                self.may_be_reversed |= not step.endswith("children")
                continue
            covariance = self._covariances(weights, units)
            sd = np.sqrt(np.maximum(units.add_up(weights * covariance), 0))[units.groups.codes]
            self.of_sums[step, part] = sd**2
            link = Link(
                step, part, transfer.within, -fraction * sd, divide(covariance, sd, empty=0)
            )
            self.links.append(link.times(np.ones(1)))
        if self.source is OUTSIDE and transfer.outside_se is not None:
            for part, _, fraction in transfer.sums():
                added = Link(f"{step}_total", part, transfer.within, fraction, 0 * fraction)
                self.links.append(added.times(transfer.outside_se))

    def _covariances(self, weights: Floats, units: Sums) -> Floats:
        """Return the covariance of each row's error with the weighted sum over its unit."""
        before = weights
        for average in reversed(self.averages):  # A moving average is its own transpose.
            before = average.of(before)
        if self.source.shared_by.each == "step":
            found = self.se * units.step_covariances(self._steps, before * self.se)
        else:
            found = self.se * units.sum_by_factor(self.source.shared_by, before * self.se)
        for average in self.averages:
            found = average.of(found)
        for link in self.links:
            shared = link_sharing(self.frame, self.source, link)
            total, crossed = (units.sum_by_factor(shared, weights * part) for part in link[-2:])
            found += link.loading * (total + crossed) + link.covariance * total
        return found

    @cached_property
    def _steps(self) -> Steps:
        with collecting_warnings():  # total() warns of any assumption about a life table's steps.
            return self.source.shared_by.steps(self.frame, self.se > 0)

    def _subtract_coverage(
        self, name: str, weights: Floats, fraction: Floats, units: Coded
    ) -> None:
        """Add the sum of the loadings on coverage factors to those factors, as one more."""
        covariance = _covariances(self.coverage, weights, units)
        sd = np.sqrt(np.maximum(sum_rows(weights * covariance, units), 0))[units.codes]
        of_entries = Coded(units.codes[self.coverage.row], units.count)
        shared = reduce_rows(np.maximum, self.coverage.factor, of_entries)[units.codes]
        factor = factor_ids(shared, group_ids(pd.DataFrame({"name": [name]}), ["name"]))
        added = Loadings.of_rows(factor, -fraction * sd, divide(covariance, sd, empty=0))
        self.coverage = self.coverage.plus(added.nonzero())

    def _inherit_relative(self, weights: Floats, fraction: Floats, units: Sums) -> None:
        """Give children's rows the variance-weighted mean of their mothers' relative errors."""
        if self.relative is not None:
            weights = weights * np.nan_to_num(self.error.variance)
            mean = divide(units.add_up(weights * self.relative), units.add_up(weights), empty=1)
            self.relative = np.where(fraction < 0, mean[units.groups.codes], self.relative)

    def result(self, average: MovingAverage | None = None) -> Uncertainty:
        """Return the revised error. ``average`` stands for all the moving averages together."""
        direct, smoothed = self.se**2, None
        if self.averages and average is not None:
            younger, own, older = average.variances_by_side(direct)
            direct = independent = younger + own + older
            if self.source.shared_by.each == "step":
                direct = independent + self._shared_steps(average)
                younger = younger * divide(direct - own, independent - own, empty=0)
            smoothed = Smoothed(self.se, np.sqrt(younger))
        added = [link.variance for link in self.links]
        return Uncertainty(
            np.maximum(sum(added, direct + self.coverage.variances(len(direct))), 0),
            self.coverage if len(self.coverage.row) else NO_LOADINGS,
            self.relative,
            tuple(self.links),
            np.where(self.se < 0, -1, 1) if self.may_be_reversed else None,
            smoothed,
        )

    def _shared_steps(self, average: MovingAverage) -> Floats:
        """Return twice the covariances among a row's neighbours, from the steps that they share."""
        per_step = np.append(self.se * self._steps.density, 0)
        enters, leaves = (np.append(ends, 0)[average.neighbour] for ends in self._steps[1:])
        loading, total = average.weight * per_step[average.neighbour], np.zeros(len(self.se))
        for i in range(1, len(loading)):
            shared = np.minimum(leaves[:i], leaves[i]) - np.maximum(enters[:i], enters[i])
            total += loading[i] * (loading[:i] * np.maximum(shared, 0)).sum(axis=0)
        return 2 * total


def controlled(frame: pd.DataFrame, source: Source, error: Uncertainty) -> Uncertainty:
    """Add the links of the rows that ``CONTROLLED`` marks, given their revised variances."""
    marked = stored(frame, CONTROLLED)
    links = [link.times(marked) for link in read_links(frame, CONTROL, source.name)]
    se = np.sqrt(
        np.fmax(divide(error.direct, 1 + sum(link.variance for link in links), empty=0), 0)
    )
    error = error._replace(links=error.links + tuple(link.times(se) for link in links))
    if (column := f"{CONTROL}{source.name}_scale") not in frame.columns:
        return error
    others = 1 if error.sign is None else error.sign
    return error._replace(sign=np.where(stored(frame, column) * marked < 0, -1, others))


def _covariances(loadings: Loadings, weights: Floats, units: Coded) -> Floats:
    """Return each row's covariance with the weighted sum over its unit, from listed loadings."""
    weighted = loadings.times(weights)
    parts = combine(
        [(units.codes[loadings.row], units.count), coded(loadings.factor)], len(loadings.row)
    )
    total, crossed = (sum_rows(values, parts)[parts.codes] for values in weighted[-2:])
    of_entries = loadings.loading * (total + crossed) + loadings.covariance * total
    return sum_rows(of_entries, Coded(loadings.row, len(weights)))


def revised_errors(
    estimates: ErrorInputs, errors: dict[Source, Uncertainty]
) -> dict[Source, Uncertainty]:
    """Return the errors after passing them through the revisions that the frame records."""
    frame, revisions = estimates.frame, read_revisions(estimates.frame)
    if not revisions and not family(frame, CONTROL):
        return errors
    steps: dict[str, Any] = {
        step: MovingAverage(frame, *one, 1 * (one.length > 1))
        if isinstance(one, Smoothing)
        else Sums(frame, units_of(frame, one.within), one.within)
        for step, one in revisions.items()
    }
    uneven = _scalings_of_areas(frame, revisions)
    if uneven or any(getattr(one, "outside_se", None) is not None for one in revisions.values()):
        errors = errors | {OUTSIDE: Uncertainty(np.zeros(len(frame)))}
    unknown = np.isnan(sum(error.variance for error in errors.values()) + estimates.weight)
    unknown = _without_interval(frame, revisions, steps, unknown)
    averages = [one for one in steps.values() if isinstance(one, MovingAverage)]
    if len(averages) > 1:
        averages.append(MovingAverage(frame, *_all_smoothings(list(revisions.values()))))
    revised = {}
    for source, error in errors.items():
        passing = Propagation(frame, source, error)
        if estimates.assumed.uses_fitted_sd or not source.in_deaths:
            passing.control()
        for step, revision in revisions.items():
            if isinstance(revision, Smoothing):
                passing.smooth(steps[step])
            else:
                passing.subtract(step, revision, steps[step])
        revised[source] = passing.result(*averages[-1:])
        revised[source].variance[unknown] = np.nan
        for link in uneven if source.shared_by.within == "area" else []:
            link.covariance[:] = np.sqrt(link.covariance**2 + passing.of_sums[link.step, link.part])
    estimates.further |= link_columns(LINK, {UNEVEN: uneven})
    return revised


def _scalings_of_areas(frame: pd.DataFrame, revisions: dict[str, Any]) -> list[Link]:
    """Return the rows' fractions in each ``scale_to`` of areas that follows a national revision."""
    return [
        Link(step, part, one.within, fraction, np.zeros(len(frame)))
        for step, one in revisions.items()
        if step.endswith("scale") and {*area_names(frame)} <= {*one.within} and read_shares(frame)
        for part, _, fraction in one.sums()
    ]


def _all_smoothings(revisions: Sequence[Transfer | Smoothing]) -> Any:
    """Return each row's latest place and length of run, and how many times it was smoothed."""
    smoothings = [one for one in revisions if isinstance(one, Smoothing)]
    combined = np.zeros((3, len(smoothings[0].place)), dtype=int)
    for place, length in smoothings:
        combined = np.where(length > 1, [place, length, combined[2] + 1], combined)
    return combined


def _without_interval(
    frame: pd.DataFrame,
    revisions: dict[str, Transfer | Smoothing],
    steps: dict[str, Any],
    unknown: Bools,
) -> Bools:
    """Extend ``unknown`` to the rows that depend on dropped rows, or on rows with no interval."""
    orphaned = np.zeros(len(unknown), dtype=bool)
    for step, revision in revisions.items():
        if isinstance(revision, Smoothing):
            orphaned |= steps[step].absent.any(axis=0)
            unknown = orphaned | (steps[step].of(1.0 * unknown) > 0)
            continue
        units = steps[step].groups
        for _, weights, fraction in revision.sums():
            held = sum_rows(weights, units)[units.codes]
            orphaned |= (fraction != 0) & ~np.isclose(held, revision.size, rtol=1e-6)
            follows_unknown = any_rows(unknown & (weights != 0), units)[units.codes]
            unknown = unknown | orphaned | (fraction != 0) & follows_unknown
    if orphaned.any():
        cause = (
            "Some estimates depend on rows that the frame no longer has, so they get no interval"
        )
        cases, fix = keys_of(frame, orphaned), "Call with_ci() before selecting rows."
        if unknown.all():
            raise refusal(cause, cases, fix)
        warn("tied_rows_lost", f"{cause}. {fix}", rows=cases)
    return unknown


def columns_for_totals(estimates: ErrorInputs, errors: dict[Source, Uncertainty]) -> dict[str, Any]:
    """Return the columns, other than variances, that a later total needs for its interval."""
    linked = {s: e for s, e in errors.items() if e.links or e.sign is not None or e.smoothed}
    frame = estimates.frame
    columns, others = dict(estimates.further), family(frame, SHARE)
    if linked and not family(frame, REVISION):  # The columns of control to deaths say it all.
        columns[CONTROLLED], others = np.ones(len(frame), np.int8), others + family(frame, CONTROL)
        linked = {}
    columns |= link_columns(LINK, {source.name: error.links for source, error in linked.items()})
    for source, error in linked.items():
        if error.sign is not None:
            columns[source.sign_column] = error.sign.astype(np.int8)
        if error.smoothed is not None:
            columns |= dict(
                zip(source.smoothed_columns, np.array(error.smoothed, np.float32), strict=True)
            )
        for link in error.links if source.shared_by.each == "step" else ():
            units = units_of(frame, link.within)
            tables = reduce_rows(np.fmax, np.abs(numbers(frame, "table_id", 0)), units)
            columns[f"{LINK}{link.step}_table"] = tables[units.codes].astype(np.int64)
    if any(error.smoothed is not None for error in errors.values()):
        combined = _all_smoothings(list(read_revisions(frame).values()))
        columns |= dict(zip(SMOOTHING, combined.astype(np.int16), strict=True))
    coverage = {s.name: error.coverage for s, error in errors.items() if len(error.coverage.row)}
    columns |= {PACKED_LINKS: pack_loadings(coverage, len(frame))} if coverage else {}
    # The count also tells estimates that have no survival ratio from totals.
    if columns or family(frame, CONTROL, REVISION, SHARE) or "survival_ratio" not in frame.columns:
        columns = with_count(columns, others, len(frame))
    relative = {s.relative_column: e.relative for s, e in errors.items() if e.relative is not None}
    return relative | columns


def with_count(columns: dict[str, Any], others: Sequence[str], rows: int) -> dict[str, Any]:
    """Add the column that says how many of these and other columns a total will need."""
    return columns | {LINK_COUNT: np.full(rows, len(columns) + len(others), dtype=np.int16)}
