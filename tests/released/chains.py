"""A wide range of chains, and the ways in which users sum, filter and reload their results.

Only released calls are used here, so any release can run them. To save a release's results, put
its package first on the path and run ``python -m tests.released.chains``.
"""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig as nm
from tests.support import AGES, country, grid, load, new_jersey, quiet, table, without_placement
from tests.world import World

SAVED = Path(__file__).with_name("results.json")
REGIONS, SEXES = list("ABCDEF"), ["female", "male"]
PEOPLE = country(regions=REGIONS)
LIFE = table()
WORLD = World(levels=(0.8, 1, 1.2), moving=0.01, immigration=(0.004, 0, 0.002))
DEATHS = grid(region=REGIONS, sex=SEXES).assign(deaths=9000 + 700 * np.arange(12))
DEATHS_BY_AGE = grid(region=REGIONS, sex=SEXES, age=AGES).assign(
    deaths=np.tile(np.linspace(100, 1500, 18), 12)
)
BIRTHS = grid(region=REGIONS, sex=SEXES, age=[0, 5]).assign(births=9000)
TABLES = pd.concat(table(level=0.8 + i / 15).assign(region=name) for i, name in enumerate(REGIONS))
TOTALS = grid(region=REGIONS).assign(net_migration=500.0)
BANDS = grid(sex=SEXES, age=["10-39", "40+"]).assign(net_migration=0.0)


def census(people=PEOPLE, **options):
    return people.netmig.survival_ratios(**options)


def by_table(people=PEOPLE, **options):
    return people.netmig.survival_ratios(life_table=LIFE, **options)


def survey():
    return PEOPLE.assign(population_se=3 * np.sqrt(PEOPLE["population"]))


def adjusted(*keys):
    factors = PEOPLE[[*keys, "time"]].drop_duplicates().assign(factor=1.02, factor_se=0.01)
    return PEOPLE.netmig.adjust_coverage(factors)


def by_birthplace(method):
    return census(WORLD.population(birthplace=True), method=method)


ESTIMATES = {
    "korea": lambda: census(load("korea")).forward(),
    "census ratios": lambda: census().forward(),
    "census ratios, births": lambda: census(births=BIRTHS).forward(),
    "census ratios, reference": lambda: census(
        PEOPLE.query("region < 'D'"), reference=PEOPLE
    ).forward(),
    "census ratios, strata": lambda: census(
        country(regions="ABC", race=["x", "y"]), by="race"
    ).forward(),
    "census ratios, two periods": lambda: census(
        country(regions="ABC", times=(1995, 2000, 2010))
    ).forward(),
    "census ratios, factors": lambda: (
        census(load("korea")).adjust_mortality(factors=load("korea_mortality_factors")).forward()
    ),
    "census ratios, deaths": lambda: census().adjust_mortality(deaths=DEATHS).forward(),
    "census ratios, children": lambda: census().forward().with_children(),
    "census ratios, children, balanced": lambda: census().forward().with_children().balance(),
    "census ratios, scaled": lambda: census().forward().scale_to(TOTALS),
    "census ratios, survey": lambda: census(survey()).forward(),
    "census ratios, regional coverage": lambda: census(adjusted("region")).forward(),
    "census ratios, closed": lambda: census(
        WORLD.population(), international=WORLD.international(), internal_only=True
    ).forward(),
    "life table": lambda: by_table().average(),
    "life table, births": lambda: by_table(births=BIRTHS).reverse(),
    "life tables": lambda: census(life_table=TABLES).forward(),
    "life table, deaths": lambda: by_table().adjust_mortality(deaths=DEATHS).average(),
    "life table, deaths by age": lambda: (
        by_table().adjust_mortality(deaths=DEATHS_BY_AGE).forward().with_children()
    ),
    "life table, balanced": lambda: by_table().forward().balance(),
    "life table, scaled": lambda: (
        by_table().forward().with_children().scale_to(TOTALS.assign(se=300))
    ),
    "life table, scaled over areas": lambda: by_table().forward().scale_to(BANDS),
    "life table, survey": lambda: by_table(survey()).average(),
    "life table, national coverage": lambda: by_table(adjusted()).forward(),
    "birthplace": lambda: by_birthplace("birthplace").forward().with_children(),
    "combined": lambda: by_birthplace("combined").forward(),
    "lifetime migrants": lambda: WORLD.population(birthplace=True).netmig.lifetime_migrants(),
    "overall survival": lambda: PEOPLE.netmig.overall_survival(),
    "vital statistics": lambda: PEOPLE.netmig.vital_statistics(deaths=DEATHS_BY_AGE, births=BIRTHS),
    "vital statistics, all ages": lambda: PEOPLE.netmig.vital_statistics(
        deaths=DEATHS, births=BIRTHS.groupby(["region", "sex"], as_index=False)["births"].sum()
    ),
}


def as_census(estimates):
    """The released interval had no raggedness, of which these random counts have much."""
    return estimates.drop(columns="netmig_raggedness", errors="ignore").with_ci(counts="census")


CHAINS = {
    **{name: lambda make=make: as_census(make()) for name, make in ESTIMATES.items()},
    "korea, register": lambda: ESTIMATES["korea"]().with_ci(counts="register"),
    "korea, binomial": lambda: ESTIMATES["korea"]().with_ci(method="binomial"),
    "stated errors": lambda: (
        census().average().with_ci(mortality_sd=0.15, census_error=0.01, persistence=0.5)
    ),
    "deaths, register": lambda: ESTIMATES["life table, deaths"]().with_ci(counts="register"),
    "deaths, then some ages": lambda: (
        ESTIMATES["life table, deaths"]().query("age_end < '50-54'").with_ci(counts="register")
    ),
    "kintner and swanson": lambda: by_table().forward().with_ci(method="kintner_swanson"),
    "poisson": lambda: by_table().reverse().with_ci(method="poisson"),
    "borrowed table": lambda: (
        by_table().average().with_ci(method="kintner_swanson").adjust_borrowed(table_years=1)
    ),
    "new jersey": lambda: (
        new_jersey().reverse().with_ci(method="kintner_swanson", deaths=load("mid_atlantic_deaths"))
    ),
    "kripalani": lambda: (
        census().kripalani(life_table=TABLES, reference_life_table=LIFE).with_ci(method="kripalani")
    ),
    "kripalani, calibrated": lambda: (
        census().kripalani(reference_life_table=nm.model_life_table(60)).with_ci(counts="register")
    ),
}


def reloaded(result):
    """A frame after a CSV file, which loses its record, with its strata named again."""
    frame = pd.read_csv(io.StringIO(result.to_csv(index=False))).netmig
    return frame.prepare(by="race").netmig if "race" in result else frame


def views(result):
    """The cells of one area, and sums of the whole frame, of selections and of a CSV file."""
    known = result.dropna(subset="se")
    areas = ["region"] if "region" in result else []
    first_two = known[known["region"].isin(known["region"].unique()[:2])] if areas else known
    some = known[np.random.default_rng(0).random(len(known)) < 0.6]
    yield "cells", known.head(16)
    yield "by area", known.total(by=areas)
    yield "all", known.total()
    yield "two areas", first_two.total()
    yield "some rows, by area", some.total(by=areas)
    yield "some rows", some.total()
    yield "from CSV", reloaded(result).total(by=areas, skip_missing=True)
    if "native" in result:
        yield "natives", known.total(by="native")
    if "age_end" in result:
        yield "two areas, by age", first_two.total(age_bands=[15, 30, 65])
        moves = result.by_age_at_move(width=15, by=areas or None)
        yield "ages at the move", without_placement(moves).head(12)


def results(name):
    """Each view's estimates and standard errors."""
    with quiet():
        return {
            view: {column: frame[column].tolist() for column in ("net_migration", "se")}
            for view, frame in views(CHAINS[name]())
        }


def _rounded(found):
    return {
        view: {name: [round(value, 2) for value in values] for name, values in columns.items()}
        for view, columns in found.items()
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(_rounded(results(name)))}" for name in CHAINS)
    SAVED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
