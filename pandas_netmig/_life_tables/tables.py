"""Complete life tables as arrays, which can be read at any age."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.life_table import gompertz_continuation, within_group
from pandas_netmig._life_tables.matrices import Matrices
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Floats, Ints

RADIX = 100_000


@dataclass(frozen=True)
class LifeTables:
    """Tables by age groups, on a radix of 1."""

    keys: pd.DataFrame
    edges: Floats
    lx: Floats
    """Survivors at every boundary; none at the end of an open group."""
    Lx: Floats
    deaths: Floats | None = None
    """The observed deaths behind the table."""
    knows_radix: bool = True

    def take(self, tables: Ints) -> "LifeTables":
        """Some of the tables."""
        deaths = None if self.deaths is None else self.deaths[tables]
        keys = self.keys.iloc[tables].reset_index(drop=True)
        return replace(self, keys=keys, lx=self.lx[tables], Lx=self.Lx[tables], deaths=deaths)

    def at_expectancies(self, e0: Floats) -> "LifeTables":
        """Interpolate in these tables, so that each new one has a life expectancy, if in reach."""
        expectancy = self.Lx.sum(axis=1)
        order = np.argsort(expectancy)
        place = np.interp(e0, expectancy[order], np.arange(len(order)))
        below, above = order[np.floor(place).astype(int)], order[np.ceil(place).astype(int)]
        part = place[:, None] % 1
        lx, lived = ((1 - part) * one[below] + part * one[above] for one in (self.lx, self.Lx))
        return LifeTables(pd.DataFrame(index=range(len(e0))), self.edges, lx, lived)

    @cached_property
    def extended(self) -> "LifeTables":
        """The tables with an open group split by Gompertz's law, and its years lived kept."""
        top = self.edges[-2]
        if np.isfinite(self.edges[-1]) or top >= OLDEST_AGE:
            return self
        years = np.arange(0, OLDEST_AGE - top + 5, 5)
        alive, rest = self.lx[:, -2:-1], self.Lx[:, -1:]
        survivors, shares = gompertz_continuation(divide(rest, alive, empty=0)[:, 0], years)
        return replace(
            self,
            edges=np.concatenate([self.edges[:-2], top + years, [np.inf]]),
            lx=np.hstack([self.lx[:, :-2], alive * survivors, self.lx[:, -1:]]),
            Lx=np.hstack([self.Lx[:, :-1], rest * shares]),
            deaths=None,
        )

    def survivors(self, ages: Floats) -> Floats:
        """``l(x)``, tables by ages; NaN outside the table and inside its open group."""
        return self._at(ages, self.lx, 0)

    def years_above(self, ages: Floats) -> Floats:
        """``T(x)``, as far as the table goes, and exactly the sums of ``Lx`` at its boundaries."""
        above = np.cumsum(self.Lx[:, ::-1], axis=1)[:, ::-1]
        return self._at(ages, np.hstack([above, np.zeros((len(above), 1))]), 1)

    def _at(self, ages: Floats, at_edges: Floats, which: int) -> Floats:
        edge = np.clip(np.searchsorted(self.edges, ages, "right") - 1, 0, len(self.edges) - 1)
        exact = self.edges[edge] == ages
        values = np.where(exact, at_edges[:, edge], np.nan)
        inside = ~exact & (ages > self.edges[0]) & (ages < self.edges[np.isfinite(self.edges)][-1])
        group = edge[inside]
        width = np.diff(self.edges)[group]
        part = (ages[inside] - self.edges[group]) / width
        first, dying = self.lx[:, group], self.lx[:, group] - self.lx[:, group + 1]
        # A rounded Lx can put all of a group's deaths at one end, which no curve fits.
        share = np.clip(divide(first - self.Lx[:, group] / width, dying, empty=0.5), 0.05, 0.97)
        dead, area = within_group(part, share)
        lived = divide(first * part - dying * area, first - dying * share, empty=0)
        start, end = at_edges[:, group], at_edges[:, group + 1]
        values[:, inside] = start - (start - end) * (dead, lived)[which]
        return values

    def regrouped(self, edges: Floats) -> "LifeTables":
        """The tables on other age groups, with deaths shared out as the table's own are."""
        lx, lived = self.survivors(edges), -np.diff(self.years_above(edges), axis=1)
        deaths = self.deaths
        if deaths is not None:
            group = np.searchsorted(self.edges, edges[:-1], "right") - 1
            even = 1 / np.bincount(group)[group]
            share = divide(np.diff(lx, axis=1), np.diff(self.lx, axis=1)[:, group])
            deaths = deaths[:, group] * np.where(np.isnan(share), even, share)
        return replace(self, edges=edges, lx=lx, Lx=lived, deaths=deaths)

    def to_frame(self) -> pd.DataFrame:
        """The long frame, on a radix of 100,000."""
        alive, dying = self.lx[:, :-1], -np.diff(self.lx, axis=1)
        columns = {
            "mx": divide(dying, self.Lx),
            "qx": divide(dying, alive),
            "lx": RADIX * alive,
            "Lx": RADIX * self.Lx,
        }
        if np.isinf(self.edges[-1]):
            above = self.years_above(self.edges[:-1])
            columns |= {"Tx": RADIX * above, "ex": divide(above, alive)}
        if self.deaths is not None:
            columns["deaths"] = self.deaths
        return Matrices(self.keys, self.edges, columns).to_frame()
