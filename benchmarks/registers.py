"""Estimates against net migration from recorded deaths, in countries that keep registers.

Each folder is named for a country and its first year, and holds population.csv, life_table.csv,
deaths.csv and recorded.csv.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig as nm
from pandas_netmig._types import Floats

Z = 1.959964
KEYS = ["region", "sex", "age_end"]
BANDS = {0: "0-14", 15: "15-44", 45: "45-64", 65: "65+"}
AGE_BANDS = ["under 40", "40-64", "65+"]
TOTALS = {"areas": ["region"], "areas by band": ["region", "band"], "ages": ["age_end"]}
CHAINS = [
    "life table",
    "census ratios",
    "one area alone",
    "total deaths",
    "deaths in four bands",
    "deaths by age",
]
RAW = "BR"
"""Its counts are raw censuses and its deaths incomplete, so it is checked but not fitted to."""


@dataclass(frozen=True)
class Register:
    """One period of one country."""

    name: str
    population: pd.DataFrame
    life_table: pd.DataFrame
    deaths: pd.DataFrame
    recorded: pd.DataFrame

    @property
    def country(self) -> str:
        return self.name[:2]

    def deaths_in(self, bands: dict[int, str]) -> pd.DataFrame:
        """The deaths in broad ages, given by their lower bounds."""
        lower = self.deaths["age"].str.extract(r"(\d+)")[0].astype(int)
        age = pd.cut(lower, [*bands, 200], right=False, labels=list(bands.values())).astype(str)
        return (
            self.deaths.groupby(["region", "sex", age.rename("age")])["deaths"].sum().reset_index()
        )

    def with_truth(self, result: pd.DataFrame) -> pd.DataFrame:
        """The rows that have a ``recorded`` net migration, with it and their ``error``.

        Census ratios measure an area against the nation, so for them its share of the nation's
        recorded migration is taken out.
        """
        rows = result.astype(dict.fromkeys(KEYS, str)).merge(self.recorded, on=KEYS)
        if "national_start" in rows.columns:
            national = rows.groupby(["sex", "age_end"])["recorded"].transform("sum")
            rows["recorded"] -= national * rows["population_start"] / rows["national_start"]
        return rows.assign(error=rows["net_migration"] - rows["recorded"])

    def estimates(self, chain: str) -> pd.DataFrame:
        """The estimates of one of ``CHAINS``."""
        if chain == "census ratios":
            return self.population.netmig.survival_ratios().forward()
        cohorts = self.population.netmig.survival_ratios(life_table=self.life_table)
        if chain == "one area alone":
            return cohorts.assign(netmig_spread=0.0).average()
        if chain == "life table":
            return cohorts.average()
        bands = {"total deaths": {0: "0+"}, "deaths in four bands": BANDS}.get(chain)
        return cohorts.adjust_mortality(
            deaths=self.deaths_in(bands) if bands else self.deaths
        ).average()

    def judged(self, result: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """A result's cells and some kinds of its totals, each with its ``error``."""
        cells = self.with_truth(result)
        age = cells["age_end"].str.extract(r"(\d+)")[0].astype(int)
        cells["band"] = pd.cut(age, [0, 40, 65, 200], right=False, labels=AGE_BANDS).astype(str)
        found = {"cells": cells}
        for name, keys in TOTALS.items():
            errors = cells.groupby(keys, as_index=False)["error"].sum()
            found[name] = cells.netmig.total(by=keys).merge(errors, on=keys)
        return found


def registers(folder: Path) -> Iterator[Register]:
    """Read every country's files."""
    for path in sorted(folder.iterdir()):
        frames = (
            pd.read_csv(path / f"{name}.csv", keep_default_na=False, dtype={"region": str})
            for name in ("population", "life_table", "deaths", "recorded")
        )
        yield Register(path.name, *frames)


def control_to_deaths(folder: Path) -> pd.DataFrame:
    """By country, the mean absolute error of ``average()`` after control, over that before."""
    found = {}
    for one in registers(folder):
        with quietly():
            errors = {
                chain: one.with_truth(one.estimates(chain))["error"].abs().mean()
                for chain in [CHAINS[0], *CHAINS[3:]]
            }
        found[one.country, one.name] = pd.Series(errors).iloc[1:] / errors[CHAINS[0]]
    return pd.DataFrame(found).T.groupby(level=0).mean()


@contextmanager
def quietly() -> Iterator[None]:
    """Real files have their oddities, which are not the subject here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.NetmigWarning)
        warnings.simplefilter("ignore", nm.AssumptionWarning)
        yield


def interval_score(error: Floats, se: Floats) -> Floats:
    """Gneiting and Raftery's score of a 95% interval: its width, and 40 times any miss."""
    return 2 * Z * se + 40 * np.maximum(np.abs(error) - Z * se, 0)


def over_countries(found: pd.DataFrame) -> pd.DataFrame:
    """The mean and the range of figures by country, and beside them those of the raw censuses."""
    return pd.concat([found.drop(RAW).agg(["mean", "min", "max"]), found.loc[[RAW]]])
