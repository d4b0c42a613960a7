"""The national revision: how census ratios, or ``balance``, pass an area's errors to other areas.

Both subtract from each row's error ``e`` a fraction ``t`` of its national cohort's error::

    revised e = e - t * (sum of e over all areas, in this cohort)

So a sum with weights ``g`` loses the multiple ``B = sum(g * t)`` of each national cohort's error.
The sum's own rows are left with the weight ``g - B``, and all other areas get the weight ``-B``.
Errors are in people, and the weights have no unit.

The other areas may not be in the frame. A single "rest of the nation" represents them. Its errors
are those of the sum's own rows, scaled to its size.

References
----------
United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, equation
13, gives the census-ratio estimate. The variances that follow from it are the package's own. See
docs/variance.md.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    ORIGIN,
    area_names,
    national_shares,
    ratios_from,
)
from pandas_netmig._frames.partition import in_one_pass
from pandas_netmig._frames.values import numbers, require_columns
from pandas_netmig._intervals.factors import EACH_COHORT, EACH_COUNT, Sums
from pandas_netmig._intervals.sources import Source
from pandas_netmig._migration.revisions import Shares, recorded_shares
from pandas_netmig._types import Bools, Floats

_FLOAT_ERROR = 1e-10
"""In floating point, the shares of all the areas add up to 1 within this tolerance."""


def read_shares(frame: pd.DataFrame) -> Shares | None:
    """Return the shares from census ratios or a later step's record, or None without either."""
    recorded = recorded_shares(frame)
    if ratios_from(frame, *NATIONAL_RATIOS).any():
        require_columns(frame, ["national_start", "concentration"], "A census ratio's interval")
        share = national_shares(frame)
        shares = Shares(share, numbers(frame, "concentration"), share)
    elif recorded:
        shares = Shares(*np.zeros((3, len(frame))))
    else:
        return None
    for own in recorded.values():
        shares = Shares(*(np.where(own.share > 0, *pair) for pair in zip(own, shares, strict=True)))
    return shares


class NationalRevision:
    """The weights of the rows' errors in some sums, after national errors have been subtracted.

    ``relative`` holds ``Uncertainty.relative`` for the sources whose size differs from area to
    area. Without ``sums``, each row is a sum by itself.

    For each row, ``subtracted`` is ``B``. ``own_share`` and ``squares`` add up the shares, and the
    squared shares, of the rows that belong to the same sum and the same national cohort.
    """

    def __init__(
        self,
        shares: Shares,
        relative: Mapping[Source, Floats],
        sums: Sums | None = None,
        weights: Weight = 1.0,
    ) -> None:
        self.shares, self.relative, self.sums, self.weights = shares, relative, sums, weights
        share, self.concentration, fraction = shares

        def in_cohort(values: Floats) -> Floats:
            return values if sums is None else sums.sum_by_factor(EACH_COHORT, values)

        with in_one_pass(sums is not None and sums.partial):
            self.subtracted = in_cohort(weights * fraction if np.ndim(weights) else fraction)
            self.own_share = in_cohort(share)
            self.stated = {
                source: in_cohort(size * (share**2 if source.shared_by.proportional else share))
                for source, size in relative.items()
            }
            is_split = sums is not None and ORIGIN in sums.frame.columns
            whole = sums.sum_by_factor(EACH_COUNT, share) if sums and is_split else share
            self.squares = in_cohort(share * whole)
            if sums is not None:
                self.concentration = divide(
                    in_cohort(share * np.fmax(self.concentration, 0)), self.own_share, empty=0
                )
        self._rests: dict[Any, Floats] = {}
        self._remaining: dict[Any, Weight] = {}

    def weights_for(self, source: Source, se: Floats | None = None) -> tuple[Weight, Floats | None]:
        """Return the weights of each row's error: for itself, and for the rest of the nation."""
        shared = source.shared_by
        if not shared.national:
            return self.weights, None
        if shared.within == "area":
            relative = self.relative.get(source)
            own = self._own if relative is None else self._own * np.sqrt(relative)
            return own, self._rest(source)
        # The rest of the nation has the same factors, so the two weights add up.
        own = _difference(self.weights, divide(self.subtracted, self.own_share, empty=0))
        if shared.each == "step":  # A standard error stated for a census ratio does not cancel.
            own = np.where(self.shares.fraction == self.shares.share, self.weights, own)
        return own, None

    def remaining(self, source: Source) -> Weight:
        """Return what each row adds to its sum's variance, for an independent error of variance 1.

        For a row by itself, this is its variance after the revision divided by its variance before.
        """
        if (kind := self._kind(source)) not in self._remaining:
            own, rest = self.weights_for(source)
            self._remaining[kind] = own**2 if rest is None else _added_squares(own, rest)
        return self._remaining[kind]

    def revise_rows(self, source: Source, variance: Floats) -> None:
        """Turn single rows' variances, in place, into what the ``var_`` columns store."""
        variance *= self.remaining(source)

    def restore_rows(self, source: Source, variance: Floats, revised: Bools) -> None:
        """Undo ``revise_rows`` in the marked rows, since a sum is revised with other weights."""
        remaining = self.remaining(source)
        remaining = remaining if revised.all() else np.where(revised, remaining, 1)
        divide(variance, remaining, empty=0, out=variance)

    def _kind(self, source: Source) -> Any:
        """Return a cache key that is equal for sources whose weights are equal.

        Without the cache, the recommended chain takes 1.15 to 1.25 times as long.
        """
        shared = source.shared_by
        if shared.within == "nation" or not shared.national or source in self.relative:
            return source
        return shared.proportional, self.sums is not None and shared.each == "row"

    @cached_property
    def _own(self) -> Floats:
        return _difference(self.weights, self.subtracted)

    def _rest(self, source: Source) -> Floats:
        """Return the rest of the nation's weight: ``B`` times its size relative to the rows'."""
        shared, kind = source.shared_by, self._kind(source)
        if kind in self._rests:
            return self._rests[kind]
        sizes = self.own_share, self.squares, self.concentration
        independent = shared.each == "row"
        weight = _rest_of_nation_weight(
            self.subtracted, *sizes, proportional=shared.proportional, add_variances=independent
        )
        if source in self.stated:
            weight *= self._relative_se_of_others(source)
        return weight if independent else self._rests.setdefault(kind, weight)

    def _relative_se_of_others(self, source: Source) -> Floats:
        """Return the other areas' stated standard error, as a multiple of the typical one.

        The other areas have the nation's stated variance, less that of the sum's own rows.
        """
        proportional = source.shared_by.proportional
        nation, own = (self.concentration, self.squares) if proportional else (1, self.own_share)
        return np.sqrt(np.fmax(divide(nation - self.stated[source], nation - own, empty=1), 0))


class RevisionWithGaps(NationalRevision):
    """The national revision for sums whose areas lack some cohorts, as after a selection of rows.

    An error that an area's cohorts share is in its absent cohorts too, and reaches the sum through
    their national errors. In each absent cohort, the area is given its mean share of the nation.
    """

    def weights_for(self, source: Source, se: Floats | None = None) -> tuple[Weight, Floats | None]:
        shared, (own, rest) = source.shared_by, super().weights_for(source)
        if se is None or self.sums is None or rest is None or shared.each == "row":
            return own, rest
        in_cohort, in_area, in_all_areas = (
            partial(self.sums.sum_by_factor, by)
            for by in (EACH_COHORT, shared, replace(shared, within="nation"))
        )
        listed, area_se = self.shares.share > 0, in_area(se)
        usual = _usual_shares(self.sums.frame, self.shares.share)
        part_of_area = divide(se, area_se, empty=0)

        def of_absent(values: Floats) -> Floats:
            """Sum one value for each area, over the areas that lack the row's cohort."""
            return np.maximum(in_all_areas(values * part_of_area) - in_cohort(values * listed), 0)

        # The mean shares are scaled down where they would add up to more than the whole cohort.
        filling = np.minimum(divide(_difference(1, self.own_share), of_absent(usual), empty=0), 1)
        own_share = self.own_share + filling * of_absent(usual)
        squares = self.squares + filling**2 * of_absent(usual**2)
        per_share = divide(self.subtracted, self.own_share, empty=0) * listed
        passed_on = se * per_share * filling
        absent_error = usual * (in_all_areas(passed_on) - in_area(in_cohort(passed_on) * listed))
        rest = per_share * np.sqrt(_other_squares(own_share, squares, self.concentration))
        if source in self.relative:
            absent_error *= in_area(part_of_area * np.sqrt(self.relative[source]))
            rest *= self._relative_se_of_others(source)
        return own - divide(absent_error, area_se, empty=0), rest


def _usual_shares(frame: pd.DataFrame, share: Floats) -> Floats:
    """Return, for each row, its area's mean share of the national cohorts."""
    areas = group_rows(frame, area_names(frame))
    if "birthplace" not in EACH_COHORT.keys(frame):
        return divide(sum_rows(share, areas), sum_rows(share > 0, areas), empty=0)[areas.codes]
    # A share of one birthplace's natives is not a share of the nation, so count the people.
    people = np.where(share > 0, np.fmax(numbers(frame, "population_start"), 0), 0)
    return divide(sum_rows(people, areas), people.sum(), empty=0)[areas.codes]


@in_blocks
def _rest_of_nation_weight(
    subtracted: Floats,
    own_share: Floats,
    squares: Floats,
    concentration: Floats,
    *,
    proportional: bool,
    add_variances: bool,
) -> Floats:
    """Return ``B * sqrt(others / own)``, which scales the sum's errors to the rest of the nation.

    ``others`` and ``own`` are the relative variances of the other areas and of the sum's rows. With
    the rows' shares ``s`` and the concentration ``H``, none of which has a unit::

        others = H - sum(s**2) if proportional, else 1 - sum(s)
        own    = sum(s)**2 for shared errors, which add up as standard errors
        own    = sum(s**2) if proportional, else sum(s), for independent errors (add_variances)

    References
    ----------
    This formula is the package's own. See docs/variance.md.
    """
    if proportional:
        others = _other_squares(own_share, squares, concentration)
    else:
        others = np.fmax(_difference(1, own_share), 0)
    own = (squares if proportional else own_share) if add_variances else own_share**2
    return subtracted * np.sqrt(divide(others, own, empty=0))


def _other_squares(own_share: Floats, squares: Floats, concentration: Floats) -> Floats:
    """Return the sum of the other areas' squared shares, at most the square of their sum."""
    return np.minimum(
        np.fmax(concentration - squares, 0), np.fmax(_difference(1, own_share), 0) ** 2
    )


@in_blocks
def _added_squares(own: Weight, rest: Floats) -> Floats:
    return own**2 + rest**2


@in_blocks
def _difference(whole: Weight, part: Floats) -> Floats:
    """Subtract shares, giving exactly zero where a sum includes the whole nation."""
    rest = whole - part
    rest[np.abs(rest) < _FLOAT_ERROR] = 0
    return rest
