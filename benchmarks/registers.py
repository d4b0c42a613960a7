"""Estimates against net migration from recorded deaths, in countries that keep registers.

Each folder is named for a country and its first year, and holds population.csv, life_table.csv,
deaths.csv and recorded.csv.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import pandas_netmig as nm

KEYS = ["region", "sex", "age_end"]
BANDS = {0: "0-14", 15: "15-44", 45: "45-64", 65: "65+"}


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
        """The rows that have a ``recorded`` net migration, with it."""
        return result.astype(dict.fromkeys(KEYS, str)).merge(self.recorded, on=KEYS)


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
        given = {"totals": one.deaths_in({0: "0+"}), "four bands": one.deaths_in(BANDS)}
        given["five-year groups"] = one.deaths
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nm.NetmigWarning)
            cohorts = one.population.netmig.survival_ratios(life_table=one.life_table)
            ratios = {
                name: cohorts.adjust_mortality(deaths=deaths) for name, deaths in given.items()
            }
        errors = {}
        for name, each in (ratios | {"before": cohorts}).items():
            rows = one.with_truth(each.average())
            errors[name] = (rows["net_migration"] - rows["recorded"]).abs().mean()
        found[one.country, one.name] = pd.Series(errors).drop("before") / errors["before"]
    return pd.DataFrame(found).T.groupby(level=0).mean()
