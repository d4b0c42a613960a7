"""Totals of census ratios that take different areas for different cohorts, as all natives do.

An area's own error then reaches the total twice: through its cohorts that are in it, and with the
other sign through the ratios of those that are not. The two largely cancel.
"""

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import others_squares, rest_of_nation
from pandas_netmig._frames.groups import Coded, any_rows, first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import PERIOD
from pandas_netmig._frames.partition import NeedsAllRows
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._intervals.grouping import NATION, nation_names
from pandas_netmig._intervals.sharing import ByArea
from pandas_netmig._intervals.sources import Source, sources_in
from pandas_netmig._intervals.summands import Summands, counted_rows
from pandas_netmig._types import Bools, Floats, Ints


def uneven_totals(summands: Summands) -> Ints:
    """The totals whose rows are not every one of their areas in every one of their cohorts."""
    own, whole = summands.grouping, summands.of_all_areas
    areas = own.split(summands.area_keys)
    one_area_each = areas[1] == own.totals[1] and not summands.is_partial
    if one_area_each or not _sources(own.table) or not numbers(whole.table, "share").any():
        return np.arange(0)
    counted = counted_rows(own.table)
    areas_in = own.add_up(any_rows(counted, areas), areas)
    cohorts_in = whole.add_up(any_rows(counted_rows(whole.table), whole.cohorts), whole.cohorts)
    cells = cohorts_in[summands.place_of_totals] * areas_in
    uneven = np.flatnonzero(sum_rows(counted, own.totals) < cells)
    if len(uneven) and summands.is_partial:
        raise NeedsAllRows
    return uneven


def _sources(table: pd.DataFrame) -> list[Source]:
    return [one for one in sources_in(table) if isinstance(one.shared, ByArea)]


def uneven_variances(
    summands: Summands, uneven: Ints, variances: dict[str, Floats]
) -> dict[str, Floats]:
    """The variances of the sources that areas share, mended for such totals."""
    table, totals, sources = summands.table, summands.grouping.totals, _sources(summands.table)
    mended = {one.name: variances[one.name].copy() for one in sources}
    areas = group_rows(table, summands.area_keys)
    nation = _Nation(table, areas)
    for source in sources:
        assert isinstance(source.shared, ByArea)
        se, parts = (
            summands.of_source(source),
            group_rows(table, present(table, source.shared.apart)),
        )
        for total in uneven:
            mended[source.name][total] = nation.variance(se, totals[0] == total, parts)
    return mended


class _Nation:
    """The frame's rows as cells of areas by national cohorts.

    A cell that the frame lacks is taken to have its area's usual share of the cohort.
    """

    def __init__(self, table: pd.DataFrame, areas: Coded) -> None:
        self.areas = areas
        self.cohorts = group_rows(table, present(table, [*PERIOD, *nation_names(table)]))
        self.share = numbers(table, "share")
        self.taken = numbers(table, "taken") if "taken" in table.columns else self.share
        self.listed = self.share > 0
        self.usual = divide(sum_rows(self.share, areas), sum_rows(self.listed, areas), empty=0)
        if f"{NATION}birthplace" in table.columns:
            # A share of one's own natives is no share of the nation, so the people are counted.
            people = sum_rows(
                np.fmax(numbers(table, "population_start"), 0) * counted_rows(table), areas
            )
            self.usual = people / people.sum()
        usual = self.usual[areas[0]] * self.listed
        held = self.of_cohorts(self.share)
        lacking = np.maximum(self.usual.sum() - self.of_cohorts(usual), 0)
        self.filling = np.minimum(divide(rest_of_nation(held), lacking, empty=0), 1)
        """What is left of the usual shares, where they would add up to more than the cohort."""
        squares = self.of_cohorts(self.share**2) + self.filling**2 * np.maximum(
            (self.usual**2).sum() - self.of_cohorts(usual**2), 0
        )
        weighted = self.share * np.fmax(numbers(table, "concentration", 0), 0)
        concentration = divide(self.of_cohorts(weighted), held, empty=0)
        self.unseen = others_squares(held + self.filling * lacking, squares, concentration)
        """The summed squared shares of the areas that the frame does not have at all."""

    def of_cohorts(self, values: Floats) -> Floats:
        return sum_rows(values, self.cohorts)

    def variance(self, se: Floats, inside: Bools, parts: Coded) -> Floats:
        """That of one total, for an error that is shared within each area and part."""
        taken = self.of_cohorts(self.taken * inside)
        national = divide(self.of_cohorts(se * self.listed), self.of_cohorts(self.share), empty=0)
        passed_on, cohort = national * taken, self.cohorts[0]
        part = (parts[0][first_rows(self.cohorts)], parts[1])
        cells = (self.areas[0] * parts[1] + parts[0], self.areas[1] * parts[1])
        seen = sum_rows(se * (inside - taken[cohort]), cells).reshape(-1, parts[1])
        filled = passed_on * self.filling
        absent = sum_rows(filled, part) - sum_rows(filled[cohort] * self.listed, cells).reshape(
            seen.shape
        )
        of_others = sum_rows(passed_on * np.sqrt(self.unseen), part)
        return ((seen - self.usual[:, None] * absent) ** 2).sum() + (of_others**2).sum()
