"""The moving average of ``smooth``, as a linear map that errors can be passed through."""

from functools import cache, cached_property

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._formulas.smoothing import TEN_YEAR, THREE_POINT, moving_average_in_runs
from pandas_netmig._frames.groups import Coded, combine, first_rows, group_rows
from pandas_netmig._frames.keys import PERIOD, series_names
from pandas_netmig._frames.values import present
from pandas_netmig._types import Bools, Floats, Ints


@cache
def _weights(length: int, single_years: bool, times: int) -> Floats:
    """Return the weights of a run's cohorts in each of its smoothed values, as a square matrix."""
    window, run = TEN_YEAR if single_years else THREE_POINT, np.zeros(length, dtype=int)
    once = np.array([moving_average_in_runs(unit, run, window) for unit in np.eye(length)])
    return np.linalg.matrix_power(once, times)


class MovingAverage:
    """Each row's neighbours in a moving average that was taken ``times`` times.

    ``place`` and ``length`` are those of ``Smoothing``. Only rows in the same one of ``groups``
    count as neighbours. The arrays have a line for each distance, and a column for each row.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        place: Ints,
        length: Ints,
        times: Ints,
        groups: Coded | None = None,
    ) -> None:
        ages = read_cohort_ages(frame, "A smoothed estimate's interval")
        in_run = (length > 1) & (times > 0)
        place, length = place * in_run, np.where(in_run, length, 1)
        self.width = np.where(in_run, (ages.upper - ages.lower)[ages.of_row], 1)
        self.age = ages.lower[ages.of_row]
        single = np.isclose(self.width, 1) & in_run
        self.reach = int((np.where(single, len(TEN_YEAR), len(THREE_POINT)) // 2 * times).max())
        self.distances = np.arange(-self.reach, self.reach + 1)
        parts = [(codes, int(codes.max()) + 1) for codes in (length, single * 1, times, place)]
        kinds = combine(parts, len(frame))
        bands = [
            np.pad(_weights(length[i], single[i], times[i])[place[i]], self.reach)[place[i] :]
            for i in first_rows(kinds)
        ]
        self.weight = np.column_stack([band[: len(self.distances)] for band in bands]).take(
            kinds.codes, axis=1
        )
        series = group_rows(frame, present(frame, [*series_names(frame), *PERIOD]))
        lines = combine([series, groups or series], len(frame))
        self.neighbour = self._neighbours(lines.codes, in_run)
        """The neighbours' positions in the frame, or -1 for a neighbour that is absent."""

    def _neighbours(self, line: Ints, in_run: Bools) -> Ints:
        """Find each row's neighbours, among the rows sorted by their lines and their ages."""
        order = np.lexsort((self.age, line))
        line, age, width = line[order], self.age[order], self.width[order]
        found = np.full((len(self.distances), len(order)), -1, dtype=np.intp)
        found[self.reach] = np.arange(len(order))
        for step in range(1, self.reach + 1):
            distance = np.rint((age[step:] - age[:-step]) / width[step:]).astype(int)
            near = (line[step:] == line[:-step]) & (distance <= self.reach) & (distance > 0)
            near &= in_run[order[step:]] & in_run[order[:-step]]
            younger, older, distance = order[:-step][near], order[step:][near], distance[near]
            found[self.reach + distance, younger] = older
            found[self.reach - distance, older] = younger
        return found

    @cached_property
    def absent(self) -> Bools:
        """Mark the neighbours that have a weight, but are absent."""
        return (self.neighbour < 0) & (self.weight > 0)

    def of(self, values: Floats) -> Floats:
        """Return the moving average, in which absent neighbours count as zero."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        average = np.zeros(values.shape)
        for weight, rows in zip(self.weight, self.neighbour, strict=True):
            average += weight * padded.take(rows, axis=-1)
        return average

    def variances_by_side(self, variances: Floats) -> Floats:
        """Return what younger neighbours, the row itself and older neighbours add to a variance."""
        padded, sides = np.append(variances, 0), np.zeros((3, len(variances)))
        for distance, weight, rows in zip(self.distances, self.weight, self.neighbour, strict=True):
            sides[np.sign(distance) + 1] += weight**2 * padded.take(rows)
        return sides

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Return the average as a sparse matrix: a smoothed row, a neighbour, and its weight."""
        used = (self.neighbour >= 0) & (self.weight > 0)
        return np.nonzero(used)[1], self.neighbour[used], self.weight[used]
