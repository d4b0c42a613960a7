"""Scaling a projection to outside totals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.side_tables import containing
from pandas_netmig._errors import NetmigError, check_frame, refusal, some, warn
from pandas_netmig._formulas.arithmetic import divide, weigh
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.column_names import KEY_ROLES
from pandas_netmig._frames.groups import match_rows, sum_rows
from pandas_netmig._frames.times import Time, same_time
from pandas_netmig._types import Floats, Ints


@dataclass(frozen=True)
class Control:
    """The totals of each date that has any, and the one that each series belongs to."""

    totals: dict[Time, Census]
    keys: pd.DataFrame
    position: Ints

    @classmethod
    def of(
        cls, totals: pd.DataFrame | None, keys: pd.DataFrame, times: Sequence[Time]
    ) -> "Control":
        """Read the user's totals as a population, for the series in ``keys``."""
        if totals is None:
            return cls({}, keys, np.arange(0))
        check_frame("totals=", totals)
        by = [name for name in keys.columns if name in totals.columns and name not in KEY_ROLES]
        panel = build_panel(totals, by=by, partial=True)
        names = list(panel.keys.columns)
        if extra := [name for name in names if name not in keys.columns]:
            raise NetmigError(
                f"totals= has {some(extra)}, which the cohorts do not. Sum it over that."
            )
        position = match_rows(keys, panel.keys, names)
        if (position < 0).any():
            cases = keys.loc[position < 0, names].drop_duplicates()
            raise refusal("totals= has no rows for", cases, "Add them, or leave that key out.")
        if not panel.has_time and len(times) > 1:
            raise NetmigError("For several steps, totals= needs a time column.")
        dated = {
            time: one
            for time in times
            for one in panel.censuses
            if not panel.has_time or same_time(one.time, time)
        }
        if not dated:
            given = some([one.time for one in panel.censuses])
            raise NetmigError(f"totals= is for {given}, but the projections are for {some(times)}.")
        if free := [time for time in times if time not in dated]:
            warn(
                "steps_not_scaled",
                f"totals= has nothing for {some(free)}, so those steps are not scaled.",
            )
        return cls(dated, panel.keys, position)

    def scaled(self, counts: Floats, edges: Floats, time: Time) -> Floats:
        """The counts of a date, in proportion to what they were."""
        if time not in self.totals:
            return counts
        wanted = self.totals[time]
        band = containing(wanted.edges, edges[:-1], edges[1:])
        if (band < 0).any():
            ages = [
                age_label(*pair)
                for pair in zip(edges[:-1][band < 0], edges[1:][band < 0], strict=True)
            ]
            raise NetmigError(
                f"The ages of totals= cut through {some(ages)}, or leave them out. Use wider ones."
            )
        in_bands = weigh(counts, np.eye(wanted.counts.shape[1])[band])
        sums = sum_rows(in_bands, (self.position, len(self.keys)))
        is_used = np.isin(np.arange(len(self.keys)), self.position)
        stuck = (np.isnan(sums + wanted.counts) | (sums == 0) & (wanted.counts > 0)).any(
            axis=1
        ) & is_used
        if stuck.any():
            raise refusal(
                "A total or a count is missing, or nobody is there to scale, for",
                self.keys[stuck].assign(time=time),
                "Fill it in, or give coarser totals.",
            )
        return counts * divide(wanted.counts, sums, empty=0)[self.position][:, band]
