"""A country whose migration is known, projected exactly in tenths of a year.

It uses no code of the package. Arrays are residence by birthplace by sex by tenth of a year of age.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

STEP, CELLS = 0.1, 1200
REGIONS, SEXES = ["A", "B", "C"], ["female", "male"]
BIRTHS = np.array([1000.0, 2000.0, 4000.0])[:, None] * [1, 1.05]
"""A year's births at the first census."""
LEAVING = np.array([[0, 0.5, 1.5], [0.2, 0, 1.0], [0.1, 0.3, 0]])
"""The pull from each region to each other, which multiplies the age schedule of moves."""
MORTALITY = {"high": (0.9, 0.06, 0.004, 9e-5, 0.094), "low": (0.06, 0.0005, 2e-4, 1e-5, 0.106)}
"""Infancy, childhood, any age, and the level and slope of ageing: e0 of about 51 and 79."""


def ages(width, top, first=()):
    """The bounds of regular age groups, with any further ones, and an open group."""
    return [*sorted({*range(0, top + 1, width), *first}), np.inf]


FIVES, SINGLES, ABRIDGED = ages(5, 85), ages(1, 100), ages(5, 100, [1])


def label(lower, upper):
    return f"{lower}+" if upper == np.inf else f"{lower}-{upper - 1}"


def bounds(text):
    """The exact ages of a result's label."""
    numbers = [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]
    return numbers[0], np.inf if "+" in text else numbers[-1] + ("<" not in text)


def date(year):
    return pd.Timestamp(int(year), 1, 1) + pd.DateOffset(
        months=int(round(year % 1 * 12, 6)), days=round(round(year % 1 * 12, 6) % 1 * 30)
    )


def _cell(age):
    return CELLS if age == np.inf else round(age / STEP)


def _grouped(values, edges):
    return np.add.reduceat(values, [_cell(age) for age in edges[:-1]], axis=-1)


def _frame(name, values, **levels):
    keys = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return keys.assign(**{name: values.ravel()})


@dataclass(frozen=True)
class World:
    mortality: str = "high"
    levels: tuple = (1, 1, 1)
    """Each region's death rates over the usual ones."""
    growth: tuple = (0.02, 0.01, 0.025)
    """The yearly growth of each region's births, before the first census and after."""
    moving: float = 0.0
    """The yearly rate of moves at the peak age, for a pull of 1."""
    immigration: tuple = (0, 0, 0)
    """The yearly rate of arrivals from abroad at the peak age."""
    peaked: bool = True
    """Whether moves peak in youth; otherwise all ages move alike."""
    start: float = 2000.0
    years: float = 10

    @cached_property
    def _table(self):
        """Survivors to each cell, and the years lived in it: region by sex by age."""
        infancy, childhood, constant, ageing, slope = MORTALITY[self.mortality]
        age = (np.arange(CELLS * 20) + 0.5) * STEP / 20
        old = ageing * np.exp(slope * age)
        hazard = infancy * np.exp(-9 * age) + childhood * np.exp(-0.5 * age) + constant
        hazard = (hazard + old / (1 + old)) * np.multiply.outer(self.levels, [0.88, 1.12])[
            ..., None
        ]
        alive = np.exp(-(np.cumsum(hazard, axis=-1) - hazard) * STEP / 20)
        lived = alive * -np.expm1(-hazard * STEP / 20) / hazard
        return alive[..., ::20], lived.reshape(3, 2, CELLS, 20).sum(axis=-1)

    @property
    @lru_cache(maxsize=16)  # noqa: B019
    def _history(self):
        """The projection, which equal worlds share. Nothing may change its arrays."""
        alive, lived = (one[:, None] for one in self._table)
        age = (np.arange(CELLS) + 0.5) * STEP
        growth, native = np.array(self.growth)[:, None, None, None], np.eye(3)[..., None, None]
        elsewhere = 0.15 * np.minimum(age / 30, 1)
        people = BIRTHS[:, None, :, None] * lived * np.exp(-growth * age)
        people = people * (native * (1 - 3 * elsewhere) + elsewhere)
        schedule = 0.15 + 0.4 * np.exp(-age / 8) + np.exp(-(((age - 23) / 8) ** 2))
        schedule = schedule if self.peaked else 0.5
        found = {"first": people, "births": [], "deaths": [], "at move": 0, "lived": 0}
        unmoved, moved, arrived = people, np.zeros_like(people), np.zeros_like(people)
        # Those born in a step are the cell before the first.
        entering = np.concatenate([np.full((3, 1, 2, 1), STEP), lived[..., :-1]], axis=-1)

        def older(counts, newborn=0.0):
            return np.concatenate([newborn + 0 * counts[..., :1], counts[..., :-1]], axis=-1)

        for step in range(round(self.years / STEP)):
            births = BIRTHS[:, None, :, None] * STEP * np.exp(growth * (step + 0.5) * STEP)
            exposed = older(people, births * native) / entering
            deaths = exposed * (STEP * alive - lived)
            deaths[..., :-1] += (exposed * (entering - STEP * alive))[..., 1:]
            people, unmoved = exposed * lived, older(unmoved, births * native) / entering * lived
            movers = people * schedule * STEP
            net = np.einsum("od,obsa->dbsa", LEAVING, movers)
            net = self.moving * (net - LEAVING.sum(axis=1)[:, None, None, None] * movers)
            abroad = np.array(self.immigration)[:, None, None, None] * movers
            people, moved = people + net + abroad, older(moved) + net + abroad
            arrived = older(arrived) / entering * lived + abroad
            found["at move"] = found["at move"] + net + abroad
            found["lived"] = found["lived"] + people * STEP
            found["births"].append(births[:, 0, :, 0])
            found["deaths"].append(deaths.sum(axis=1))
        truths = {"moves": moved, "survivors": people - unmoved, "from abroad": arrived}
        return found | truths | {"second": people}

    def _counts(self, name, values, edges, birthplace=False):
        levels = {"region": REGIONS, "birthplace": REGIONS, "sex": SEXES}
        if not birthplace:
            values, _ = values.sum(axis=1), levels.pop("birthplace")
        labels = [label(*pair) for pair in pairwise(edges)]
        return _frame(name, _grouped(values, edges), **levels, age=labels)

    def population(self, first=FIVES, second=None, birthplace=False):
        censuses = [("first", first, 0), ("second", second or first, self.years)]
        return pd.concat(
            [
                self._counts("population", self._history[which], edges, birthplace).assign(
                    time=date(self.start + years)
                )
                for which, edges, years in censuses
            ],
            ignore_index=True,
        )

    def _by_span(self, name, span):
        """Events in spans of some years from the first census, with their first and last days."""
        events, steps = np.array(self._history[name]), round((span or self.years) / STEP)
        for first in range(0, len(events), steps):
            last = min(first + steps, len(events))
            start, after = (date(round(self.start + STEP * step, 6)) for step in (first, last))
            yield (
                events[first:last].sum(axis=0),
                {"start": start, "end": after - pd.Timedelta(days=1)},
            )

    def births(self, span=1):
        return pd.concat(
            _frame("births", values, region=REGIONS, sex=SEXES).assign(**days)
            for values, days in self._by_span("births", span)
        )

    def deaths(self, edges=FIVES, span=1):
        return pd.concat(
            self._counts("deaths", values[:, None], edges).assign(**days)
            for values, days in self._by_span("deaths", span)
        )

    def international(self, edges=FIVES):
        """Those from abroad who are there at the second census, by their age at it."""
        return self._counts("net_migration", self._history["from abroad"], edges)

    def life_table(self, edges=ABRIDGED):
        """By sex, and by region too where they differ."""
        alive, lived = self._table
        table = self._counts("Lx", lived[:, None], edges)
        table["lx"] = alive[..., [_cell(age) for age in edges[:-1]]].ravel()
        if len(set(self.levels)) > 1:
            return table
        return table.query("region == 'A'").drop(columns="region")

    def truth(self, result, kind):
        """For each row of a result: net "moves", or their "survivors" at the second census.

        For rows by age at the move: net moves "at move", or the years "lived".
        """
        found = []
        for row in result.to_dict("records"):
            at = [
                labels.index(row[name]) if name in row else slice(None)
                for name, labels in (("region", REGIONS), ("birthplace", REGIONS), ("sex", SEXES))
            ]
            lower, upper = bounds(row.get("age_end") or row.get("ages") or row["age"])
            found.append(self._history[kind][(*at, slice(_cell(lower), _cell(upper)))].sum())
        return np.array(found)

    def errors(self, result, kind):
        """Each estimate's error over its count at the second census, by age at that census."""
        result = result.dropna(subset="net_migration")
        error = (result["net_migration"] - self.truth(result, kind)) / result["population_end"]
        ages = result["age_end" if "age_end" in result else "ages"].astype(str)
        return error.abs().groupby(ages.to_numpy(), sort=False).max()
