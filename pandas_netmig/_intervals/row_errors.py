"""Reading the rows' errors back from a frame of estimates with intervals."""

import numpy as np
import pandas as pd

from pandas_netmig._errors import collecting_warnings, emit_warning
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.keys import holds_whole_nation
from pandas_netmig._frames.links import LINK, PACKED_LINKS, read_links, stored
from pandas_netmig._frames.loadings import (
    NO_LOADINGS,
    Loadings,
    Smoothed,
    Uncertainty,
    factor_ids,
    unpack_loadings,
)
from pandas_netmig._frames.storage import unpack
from pandas_netmig._frames.values import family, labelled, numbers, present
from pandas_netmig._intervals.estimates import own_intervals
from pandas_netmig._intervals.factors import EACH_COHORT, Steps, Sums
from pandas_netmig._intervals.interval_columns import checked_scale
from pandas_netmig._intervals.links import CONTROLLED, controlled
from pandas_netmig._intervals.nation import NationalRevision, RevisionWithGaps, read_shares
from pandas_netmig._intervals.sources import Source, sources_in
from pandas_netmig._types import Bools


class RowUncertainties:
    """The errors of a frame's rows. Rows that are not ``counted`` have no error."""

    def __init__(self, frame: pd.DataFrame, step: str, counted: Bools) -> None:
        self.frame, self.counted, self.sources = frame, counted, sources_in(frame)
        self.scale = checked_scale(frame, step)
        self.scale[~counted] = 0
        self.steps = _steps_of_sources(frame)
        self.coverage = _packed_loadings(frame)
        self.is_revised = bool(self.coverage) or len(family(frame, LINK)) > 1
        self.relative = {
            source: np.nan_to_num(numbers(frame, source.relative_column), nan=1)
            for source in self.sources
            if source.relative_column in frame.columns
        }
        # Kripalani's interval treats an area and its nation as independent. Where the nation is the
        # sum of the areas, their errors cancel in a total, as they do for census ratios.
        self.unrevised = labelled(frame, "ci_method", *own_intervals())
        independent = (
            self.unrevised & ~_within_nation(frame) if self.unrevised.any() else self.unrevised
        )
        shares = None if independent.all() else read_shares(frame)
        self.shares = shares and shares.of_rows(counted & ~independent)
        self._cell_revision = self.shares and NationalRevision(self.shares, self.relative)

    def of(self, source: Source) -> Uncertainty:
        """Return one source's error as it was before ``with_ci`` applied the national revision."""
        variance = numbers(self.frame, source.column) * self.scale
        np.fmax(variance, 0, out=variance)  # A row without this source has NaN.
        if self._cell_revision is not None:
            self._cell_revision.restore_rows(source, variance, ~self.unrevised)
        if not self.is_revised:
            return Uncertainty(variance)
        frame, factor = self.frame, np.sqrt(self.scale)
        coverage = self.coverage.get(source.name, NO_LOADINGS)
        smoothed = [
            stored(frame, name) * factor for name in present(frame, source.smoothed_columns)
        ]
        error = Uncertainty(
            variance,
            coverage.times(factor) if len(coverage.row) else NO_LOADINGS,
            links=tuple(link.times(factor) for link in read_links(frame, LINK, source.name)),
            sign=stored(frame, source.sign_column, 1) if source.sign_column in frame else None,
            smoothed=Smoothed(*smoothed) if smoothed else None,
        )
        return controlled(frame, source, error) if CONTROLLED in frame.columns else error

    def national_revision(self, sums: Sums, weights: Weight, gaps: bool) -> NationalRevision | None:
        """Return the national revision of some sums, or None without census ratios or balancing."""
        if self.shares is None:
            return None
        if gaps:
            return RevisionWithGaps(self.shares, self.relative, sums, weights)
        if np.ndim(weights) or sums.partial or sums.parts(EACH_COHORT).count < len(self.frame):
            return NationalRevision(self.shares, self.relative, sums, weights)
        # Here no sum has two rows of one national cohort, as in an area's total, so the weights are
        # those of single rows. Recomputing them makes the recommended chain 1.1 times as long.
        return self._cell_revision


def _steps_of_sources(frame: pd.DataFrame) -> dict[str, Steps]:
    """Return the steps of the life table that the rows depend on, for each source that has any."""
    with collecting_warnings() as messages:
        steps = {
            source.name: source.shared_by.steps(frame, numbers(frame, source.column) > 0)
            for source in sources_in(frame)
            if source.shared_by.each == "step"
        }
    for message in messages[:1]:  # Every source gives the same warning.
        emit_warning(message)
    return steps


def _within_nation(frame: pd.DataFrame) -> Bools:
    """Mark the rows whose nation is the sum of the areas that were estimated together."""
    if "netmig_whole" in frame.columns:
        return frame["netmig_whole"].astype(str).isin(["True", "1", "1.0"]).to_numpy()
    return holds_whole_nation(frame)


def _packed_loadings(frame: pd.DataFrame) -> dict[str, Loadings]:
    """Return the loadings in ``netmig_links``, which in older frames include all the links."""
    found = unpack_loadings(frame, PACKED_LINKS)
    # At first, a link was stored as three columns: its factor, minus its loading, and a covariance.
    for name, matrix in unpack(frame, PACKED_LINKS).items():
        for number, (factor, lost, covariance) in enumerate(matrix.T.reshape(-1, 3, len(frame))):
            link = Loadings.of_rows(factor_ids(factor, -1 - number), -lost, covariance)
            found[name] = found.get(name, NO_LOADINGS).plus(link.nonzero())
    return found
