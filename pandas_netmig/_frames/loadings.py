"""Errors that rows share, as a sparse matrix of rows by factors.

A factor is a random variable with a variance of 1, such as the standardized error of a coverage
factor. A row's error is the sum over the factors of the row's loading times the factor. Each factor
is identified by a number that stays the same when rows are selected or frames are concatenated, so
the matrix can be stored in a column. This model is the package's own, and docs/variance.md explains
it.
"""

import base64
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import Coded, sum_rows
from pandas_netmig._frames.links import Link
from pandas_netmig._frames.storage import packed_cells, refusing_edits
from pandas_netmig._types import Bools, Floats, Ints

_ENTRY = np.dtype(
    {
        "names": ["name", "factor", "loading", "covariance"],
        "formats": ["u1", "<f8", "<f8", "<f8"],
        "itemsize": 27,
    }
)
"""One entry of a packed column. Its 27 bytes encode as a whole number of base64 characters."""
_CHARACTERS = 36


class Loadings(NamedTuple):
    """The entries of the matrix, in any order. No two entries have the same row and factor."""

    row: Ints
    factor: Floats
    loading: Floats
    covariance: Floats
    """The covariance of the row's other errors with the factor. It is zero for an independent
    factor, but not for a factor that stands for a sum of those errors."""

    @classmethod
    def of_rows(cls, factor: Floats, loading: Floats, covariance: Floats | float = 0) -> "Loadings":
        """Build a matrix with one entry for each row."""
        rows = len(factor)
        return cls(np.arange(rows), factor, loading, covariance + np.zeros(rows))

    def select(self, entries: Bools | Ints) -> "Loadings":
        """Return the selected entries."""
        return Loadings(*(values[entries] for values in self))

    def nonzero(self) -> "Loadings":
        """Return the entries that are neither zero nor missing."""
        return self.select(np.abs(self.loading) + np.abs(self.covariance) > 0)

    def plus(self, *others: "Loadings") -> "Loadings":
        """Join the entries of several matrices, which must not share a pair of row and factor."""
        return Loadings(*map(np.concatenate, zip(self, *others, strict=True)))

    def times(self, of_rows: Floats) -> "Loadings":
        """Multiply each row's error by that row's number."""
        scale = of_rows[..., self.row]
        return self._replace(loading=self.loading * scale, covariance=self.covariance * scale)

    def variances(self, rows: int) -> Floats:
        """Return the variance that the entries add to each row.

        The variance is ``sum(l**2 + 2 * l * c)`` over the row's factors, for loadings ``l`` and
        covariances ``c``. If those are in people, the variance is in people squared. The formula is
        the package's own, and docs/variance.md explains it.
        """
        return sum_rows(self.loading * (self.loading + 2 * self.covariance), Coded(self.row, rows))

    def mixed(self, new: Ints, old: Ints, weight: Floats) -> "Loadings":
        """Return the loadings of new rows. Row ``new[i]`` takes ``weight[i]`` of row ``old[i]``."""
        moves = pd.DataFrame({"new": new, "row": old, "weight": weight})
        entries = pd.DataFrame(self._asdict()).merge(moves, on="row")
        errors = entries[["loading", "covariance"]].mul(entries["weight"], axis=0)
        sums = errors.groupby([entries["new"], entries["factor"]]).sum().reset_index()
        return Loadings(*(column.to_numpy() for _, column in sums.items()))


NO_LOADINGS = Loadings.of_rows(np.empty(0), np.empty(0))


class Smoothed(NamedTuple):
    """What a sum needs to know of an error that ``smooth`` mixed with those of other cohorts."""

    own_se: Floats
    """The row's standard error before smoothing."""
    younger_se: Floats
    """The part of its smoothed standard error that comes from younger cohorts."""


class Uncertainty(NamedTuple):
    """The error from one source in each row, before any revision by national sums.

    Its *direct* part is what remains without ``coverage`` and ``links``. Rows share that part by
    the source's own rule.
    """

    variance: Floats
    coverage: Loadings = NO_LOADINGS
    """The loadings on the user's coverage factors."""
    relative: Floats | None = None
    """The row's true variance divided by ``variance``, if areas state errors of different sizes.
    The other fields then describe an error of the size that is typical of the nation."""
    links: tuple[Link, ...] = ()
    sign: Floats | None = None
    """-1 where a revision has reversed the direct part, and 1 elsewhere."""
    smoothed: Smoothed | None = None

    @property
    def is_plain(self) -> bool:
        """Return whether the rows share the whole error by the source's own rule."""
        revised = self.links or self.sign is not None or self.smoothed is not None
        return not revised and self.coverage is NO_LOADINGS

    @property
    def direct(self) -> Floats:
        """Return the variance of the direct part."""
        added = self.coverage.variances(len(self.variance))
        return np.maximum(self.variance - sum((link.variance for link in self.links), added), 0)

    def with_coverage(self, loadings: Loadings) -> "Uncertainty":
        """Return the error with added loadings on further coverage factors."""
        loadings = loadings.nonzero()
        variance = self.variance + loadings.variances(len(self.variance))
        return self._replace(variance=variance, coverage=self.coverage.plus(loadings))

    def times(self, of_rows: Floats) -> "Uncertainty":
        """Multiply each row's unrevised error by that row's number."""
        return self._replace(
            variance=self.variance * of_rows**2, coverage=self.coverage.times(of_rows).nonzero()
        )

    def against(self, typical: Floats) -> "Uncertainty":
        """Return the same unrevised error, expressed as a multiple of a typical variance."""
        relative = divide(self.variance, typical, empty=1)
        coverage = self.coverage.times(divide(1, np.sqrt(relative), empty=0))
        return Uncertainty(typical + 0 * self.variance, coverage, np.nan_to_num(relative, nan=1))


def factor_ids(*parts: Floats | float) -> Floats:
    """Hash several numbers, such as the ids of a table and of its row, into a factor's id."""
    ids = np.ones(1, dtype=np.uint64)  # Zero would hash to zero.
    for part in parts:
        ids = pd.util.hash_array(ids ^ pd.util.hash_array(np.atleast_1d(part).astype(float)))
    return (ids >> np.uint64(12)).astype(float)  # 52 bits fit a double.


def pack_loadings(matrices: Mapping[str, Loadings], rows: int) -> ExtensionArray:
    """Pack matrices into a column. A cell has their names, then its entries: ``a b#AAAA...``."""
    joined = NO_LOADINGS.plus(*matrices.values())
    order = np.argsort(joined.row, kind="stable")
    entries = np.zeros(len(order), dtype=_ENTRY)
    sizes = [len(matrix.row) for matrix in matrices.values()]
    entries["name"] = np.arange(len(sizes)).repeat(sizes)[order]
    for name in Loadings._fields[1:]:
        entries[name] = getattr(joined, name)[order]
    head, text = " ".join(matrices) + "#", base64.b64encode(entries.tobytes()).decode()
    ends = _CHARACTERS * np.bincount(joined.row, minlength=rows).cumsum()
    return pd.Series([head + text[a:b] for a, b in pairwise([0, *ends.tolist()])]).array


def unpack_loadings(frame: pd.DataFrame, column: str) -> dict[str, Loadings]:
    """Read the matrices from a packed column. Rows concatenated from elsewhere have no entries."""
    matrices: dict[str, Loadings] = {}
    for head, rows, texts in packed_cells(frame, column, "#"):
        with refusing_edits(column):
            entries = np.frombuffer(base64.b64decode("".join(texts), validate=True), dtype=_ENTRY)
            row = rows.repeat([len(text) // _CHARACTERS for text in texts])
            found = Loadings(row, *(entries[name] for name in Loadings._fields[1:]))
            for number, name in enumerate(head.split()):
                own = found.select(entries["name"] == number)
                matrices[name] = matrices.get(name, NO_LOADINGS).plus(own)
    return matrices
