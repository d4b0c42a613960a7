"""The rows' errors, read back from a frame of estimates with intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pandas_netmig._errors import collecting, say
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import sum_rows
from pandas_netmig._frames.keys import holds_whole_nation
from pandas_netmig._frames.loadings import NO_LOADINGS, Error, Loadings, factor_ids, unpack_loadings
from pandas_netmig._frames.partition import in_one_pass
from pandas_netmig._frames.storage import unpack
from pandas_netmig._frames.values import labelled, numbers
from pandas_netmig._intervals.estimates import own_intervals
from pandas_netmig._intervals.interval_columns import LINKS, checked_scale
from pandas_netmig._intervals.nation import NationalRevision, read_shares
from pandas_netmig._intervals.sources import Source, sources_in
from pandas_netmig._types import Bools, Floats


class Errors:
    """The errors of a frame's rows. Rows that are not ``counted`` have none."""

    def __init__(
        self, frame: pd.DataFrame, step: str, counted: Bools, partial: bool = False
    ) -> None:
        self.frame, self.counted, self.sources = frame, counted, sources_in(frame)
        self.scale = checked_scale(frame, step) * counted
        links = _stored_links(frame)
        self.relative = {
            source: 1 + sum_rows(excess.loading, (excess.row, len(frame)))
            for source in self.sources
            if (excess := links.pop(f"{source.name}.relative", None))
        }
        self.links = {name: own.times(np.sqrt(self.scale)) for name, own in links.items()}
        self.steps = {}
        with (
            collecting() as said,
            in_one_pass(
                partial and any(source.shared_by.each == "step" for source in self.sources)
            ),
        ):
            for source in self.sources:
                if source.shared_by.each == "step":
                    has_error = numbers(frame, source.column) > 0
                    self.steps[source.name] = source.shared_by.loadings(frame, has_error, partial)
        for message in said[:1]:
            say(message)
        # An estimator's own interval takes an area and its nation as independent. Where the nation
        # is the sum of the areas, a sum knows better: the errors cancel as for census ratios.
        self.unrevised = labelled(frame, "ci_method", *own_intervals())
        apart = self.unrevised & ~_within_nation(frame) if self.unrevised.any() else self.unrevised
        shares = read_shares(frame) if not apart.all() else None
        self.shares = shares and shares.of_rows(counted & ~apart)
        self.of_cells = self.shares and NationalRevision(self.shares, self.relative)

    def of(self, source: Source) -> Error:
        """One source's error. It is worked out on each call, which spares much memory."""
        variance = self.stored(source)
        if self.of_cells is not None:
            remaining = self.of_cells.remaining(source)
            if self.unrevised.any():
                remaining = np.where(self.unrevised, 1, remaining)
            divide(variance, remaining, empty=0, out=variance)
        return Error(variance, self.links.get(source.name, NO_LOADINGS))

    def stored(self, source: Source) -> Floats:
        """A ``var_`` column, brought into line with ``se``, and zero where a row has none."""
        variance = numbers(self.frame, source.column) * self.scale
        return np.fmax(variance, 0, out=variance)


def _within_nation(frame: pd.DataFrame) -> Bools:
    """Mark the rows whose nation is the sum of the areas that were estimated together."""
    if "netmig_whole" in frame.columns:
        return frame["netmig_whole"].astype(str).isin(["True", "1", "1.0"]).to_numpy()
    return holds_whole_nation(frame)


def links_in(matrices: Mapping[str, Floats]) -> dict[str, Loadings]:
    """Read links that are stored as three columns each: factor, minus loading, and covariance."""
    found = dict.fromkeys(matrices, NO_LOADINGS)
    for name, matrix in matrices.items():
        for number in range(matrix.shape[1] // 3):
            factor, lost, covariance = matrix[:, 3 * number : 3 * number + 3].T
            link = Loadings.of_rows(factor_ids(factor, -1 - number), -lost, covariance)
            found[name] = found[name].plus(link.nonzero())
    return found


def links_to_store(errors: Mapping[Source, Error]) -> dict[str, Loadings]:
    """What the ``var_`` columns do not say of some errors, for the column ``LINKS``."""
    stored = {source.name: error.links for source, error in errors.items() if len(error.links.row)}
    for source, error in errors.items():
        if error.relative is not None:
            stored[f"{source.name}.relative"] = Loadings.of_rows(
                0 * error.relative, error.relative - 1
            ).nonzero()
    return stored


def _stored_links(frame: pd.DataFrame) -> dict[str, Loadings]:
    """The links of an interval. Earlier releases stored them as columns."""
    found = unpack_loadings(frame, LINKS)
    for name, links in links_in(unpack(frame, LINKS)).items():
        found[name] = found.get(name, NO_LOADINGS).plus(links)
    return found
