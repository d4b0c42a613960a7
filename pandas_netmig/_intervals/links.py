"""Covariances between rows that come of tying their estimates to a sum.

Where each row's error ``e`` loses ``takes * T``, for a sum ``T`` of the rows' errors, two numbers a
row describe what follows: ``lost``, which is ``takes * sd(T)``, and ``along``, which is
``cov(e, T) / sd(T)``. Over any set of rows they sum to ``L`` and ``A``, and the set's variance
changes by ``L**2 - 2*L*A``. So they serve every later selection and total.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.columns import Column, Stage, declare
from pandas_netmig._frames.groups import Coded, coded, combine, first_rows, sum_rows
from pandas_netmig._intervals.sharing import Sharing
from pandas_netmig._migration.revisions import SPREAD_OUT, TIES, Tie
from pandas_netmig._survival.local_deaths import CONTROL
from pandas_netmig._types import Floats, Ints

LINKS = "netmig_links"
BOOKKEEPING = [CONTROL, TIES, SPREAD_OUT]
"""An interval of rows that have any of these has links too."""

declare(
    Column(LINKS, Stage.INTERVAL, None, "Covariances that come of ties between rows", carried=True)
)


class Link(NamedTuple):
    """One tie's effect on one source of error."""

    unit: Floats
    lost: Floats
    along: Floats

    def times(self, factor: Floats) -> "Link":
        """The link for errors that are a multiple of these."""
        return Link(self.unit, self.lost * factor, self.along * factor)

    def summed(self, groups: Coded) -> tuple[Ints, "Link"]:
        """The same with one row for each group and unit, and the group of each."""
        parts = combine([groups, coded(self.unit)], len(self.unit))
        first = first_rows(parts)
        sums = Link(self.unit[first], sum_rows(self.lost, parts), sum_rows(self.along, parts))
        return groups[0][first], sums

    def change(self, groups: Coded) -> Floats:
        """What it adds to the variance of each group of rows."""
        group, sums = self.summed(groups)
        return sum_rows(sums.lost * (sums.lost - 2 * sums.along), (group, groups[1]))


Links = dict[str, list[Link]]
"""By the name of the source."""


def change_of_rows(links: Sequence[Link]) -> Floats | float:
    """What some links add to each row's own variance."""
    return sum(link.lost * (link.lost - 2 * link.along) for link in links)


def link_of(
    frame: pd.DataFrame, shared: Sharing, variance: Floats, earlier: Sequence[Link], tie: Tie
) -> Link:
    """Carry a source's errors, which earlier ties may have linked already, through a tie."""
    units = coded(tie.unit)
    covariance = shared.covariance(frame, variance, tie.weights, units)
    for link in earlier:
        parts = combine([units, coded(link.unit)], len(frame))
        lost, along = (sum_rows(tie.weights * one, parts)[parts[0]] for one in link[1:])
        covariance += link.lost * (lost - along) - link.along * lost
    sd = np.sqrt(np.maximum(sum_rows(tie.weights * covariance, units), 0))[units[0]]
    return Link(shared.alike(frame, tie.unit), tie.takes * sd, divide(covariance, sd, empty=0))


def read_links(matrices: Mapping[str, Floats]) -> Links:
    """The links in the matrices of a packed column."""
    return {
        name: [Link(*part.T) for part in np.hsplit(matrix, matrix.shape[1] // len(Link._fields))]
        for name, matrix in matrices.items()
        if matrix.size
    }


def as_matrices(links: Links) -> dict[str, Floats]:
    """The links as the matrices of a packed column."""
    return {
        name: np.array([values for link in own for values in link]).T
        for name, own in links.items()
        if own
    }
