"""How often the 95% intervals hold the truth: in simulations, and on real data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import (
    censuses,
    changes,
    counted_moves,
    moves,
    rough_censuses,
    sums_of_areas,
    two_censuses,
)
from benchmarks.registers import (
    CHAINS,
    RAW,
    Register,
    interval_score,
    over_countries,
    quietly,
    registers,
)
from benchmarks.simulation import World, simulate, simulate_kripalani

TIMING = {"forward": "end", "reverse": "start", "average": "middle"}
GROUPINGS = {"by area": ["region"], "by age": ["age_end"], "all": []}


@dataclass(frozen=True)
class Case:
    """An interval, and a world in which its own assumptions hold."""

    world: World
    options: dict[str, Any] = field(default_factory=dict)
    census: bool = False


_CALIBRATED = World(chance=True, mortality_sd=0.12)
CASES = {
    "kintner_swanson": Case(World(table_births=100_000), {"method": "kintner_swanson"}),
    "poisson": Case(World(table_births=3000, poisson_table=True), {"method": "poisson"}),
    "binomial, life table": Case(World(chance=True), {"method": "binomial"}),
    "binomial, census": Case(World(chance=True), {"method": "binomial"}, census=True),
    "calibrated, life table": Case(
        replace(_CALIBRATED, table_births=30_000), {"mortality_sd": 0.12}
    ),
    "calibrated, census": Case(_CALIBRATED, {"mortality_sd": 0.12}, census=True),
    "calibrated, census, miscounted": Case(
        replace(_CALIBRATED, census_error=0.01),
        {"mortality_sd": 0.12, "census_error": 0.01},
        True,
    ),
    "calibrated, census, survey": Case(
        replace(_CALIBRATED, survey_se=3), {"mortality_sd": 0.12}, True
    ),
}


def _held(result: pd.DataFrame, truth: pd.DataFrame, keys: list[str]) -> float:
    sums = truth.groupby(keys, as_index=False)["truth"].sum()
    rows = result.astype(dict.fromkeys(keys[1:], str)).merge(sums, on=keys)
    return float(rows["truth"].between(rows["ci_low"], rows["ci_high"]).mean())


def _coverage(result: pd.DataFrame, truth: pd.DataFrame, groupings: list[str]) -> dict[str, float]:
    found = {"cells": _held(result, truth, ["rep", "region", "age_end"])}
    for name in groupings:
        keys = ["rep", *GROUPINGS[name]]
        found[name] = _held(result.netmig.total(by=keys), truth, keys)
    return found


def simulated(name: str, estimator: str, reps: int, seed: int = 1) -> dict[str, float]:
    """The share of cells, and of each kind of total, whose interval holds the truth."""
    case = CASES[name]
    country = simulate(replace(case.world, moves=TIMING[estimator]), reps, seed)
    table = None if case.census else country.life_table
    cohorts = country.population.netmig.survival_ratios(
        by="rep", life_table=table, births=country.births
    )
    result = getattr(cohorts, estimator)().with_ci(**case.options)
    if not case.census:
        return _coverage(result, country.truth, list(GROUPINGS))
    # Over all areas the estimates are zero by construction, so two areas stand for a total.
    some = "region in ['B', 'E']"
    part = _coverage(result.query(some), country.truth.query(some), ["by age", "all"])
    return part | _coverage(result, country.truth, ["by area"])


def simulated_kripalani(reps: int, method: str = "kripalani", seed: int = 1) -> dict[str, float]:
    """As ``simulated``, for Kripalani's number and rate."""
    country, nation = simulate_kripalani(reps, seed)
    cohorts = country.population.netmig.survival_ratios(by="rep", reference=nation)
    result = cohorts.kripalani(reference_life_table=country.life_table).with_ci(method=method)
    result = result.dropna(subset="net_migration")
    rates = result.astype({"region": str, "age_end": str}).merge(country.truth)
    held = rates["true_rate"].between(rates["rate_low"], rates["rate_high"]).mean()
    return _coverage(result, country.truth, list(GROUPINGS)) | {"rates": float(held)}


def england_and_wales(folder: Path) -> pd.DataFrame:
    """Coverage and error of ``average()`` against net migration from recorded deaths."""
    population, table, deaths, recorded = (
        pd.read_csv(folder / f"{name}.csv")
        for name in ("population", "life_table", "deaths", "recorded")
    )
    cohorts = population.netmig.survival_ratios(life_table=table)
    totals = deaths.groupby(["region", "sex"], as_index=False)["deaths"].sum()
    estimates = cohorts.average()
    published = estimates.with_ci(method="kintner_swanson")
    results = {
        "kintner_swanson": published,
        "kintner_swanson, size-adjusted": published.adjust_borrowed(deaths=deaths),
        "binomial": estimates.with_ci(method="binomial"),
        "calibrated": estimates.with_ci(method="calibrated"),
        "calibrated, controlled to deaths": cohorts.adjust_mortality(deaths=totals)
        .average()
        .with_ci(method="calibrated"),
    }
    found = {}
    for name, result in results.items():
        rows = result.astype({"region": str, "sex": str, "age_end": str}).merge(recorded)
        found[name] = {
            "cells": len(rows),
            "covered": rows["recorded"].between(rows["ci_low"], rows["ci_high"]).mean(),
            "median se": rows["se"].median(),
            "mean absolute error": (rows["net_migration"] - rows["recorded"]).abs().mean(),
        }
    return pd.DataFrame(found).T


def _held_on(register: Register, result: pd.DataFrame) -> dict[str, float]:
    found = register.judged(result)
    found |= dict(iter(found["cells"].groupby("band")))
    if "national_start" in result.columns:
        del found["ages"]  # They are zero by construction.
    return {name: _holds(rows) for name, rows in found.items()}


def _holds(rows: pd.DataFrame) -> float:
    return float(
        (rows["net_migration"] - rows["error"]).between(rows["ci_low"], rows["ci_high"]).mean()
    )


def _others(one: Register) -> dict[str, float]:
    """The published intervals, and those of the other estimators, in cells."""
    table, census = (one.estimates(chain) for chain in CHAINS[:2])
    kripalani = one.population.netmig.survival_ratios().kripalani(
        reference_life_table=one.life_table
    )
    results = {
        "kintner_swanson": table.with_ci(method="kintner_swanson"),
        "binomial": census.with_ci(method="binomial"),
        "kripalani": kripalani.with_ci(method="kripalani"),
        "mortality_sd=0.12": table.with_ci(mortality_sd=0.12),
        "vital_statistics": one.population.netmig.vital_statistics(deaths=one.deaths).with_ci(
            counts="register"
        ),
    }
    found = {name: _holds(one.with_truth(result)) for name, result in results.items()}
    truth = one.with_truth(census).groupby(["region", "sex"], as_index=False)["recorded"].sum()
    for method in ("forward", "reverse"):
        rows = one.population.netmig.overall_survival(method=method).with_ci(counts="register")
        rows = rows.astype({"region": str, "sex": str}).merge(truth)
        found[f"overall_{method}"] = _holds(rows.eval("error = net_migration - recorded"))
    return found


def on_registers(folder: Path, chains: Sequence[str] = CHAINS) -> pd.DataFrame:
    """By chain and country, how often the calibrated interval holds, and its cells' score."""
    found = {}
    for one, chain in product(registers(folder), chains):
        with quietly():
            estimates = one.estimates(chain)
            result, stated = (
                estimates.with_ci(counts="register"),
                estimates.with_ci(mortality_sd=0.12),
            )
        ours, theirs = (
            interval_score(rows["error"], rows["se"]).sum()
            for rows in map(one.with_truth, (result, stated))
        )
        found[chain, one.country, one.name] = _held_on(one, result) | {"score": ours / theirs}
    return pd.DataFrame(found).T.groupby(level=[0, 1], sort=False).mean()


def main(reps: int, real: Path) -> None:
    """Print the tables."""
    with quietly():
        rows = {(name, one): simulated(name, one, reps) for name in CASES for one in TIMING}
        rows |= {
            (name, ""): simulated_kripalani(reps, name) for name in ("kripalani", "kripalani_eq32")
        }
    print(f"Coverage (%) in {reps:,} simulated countries")
    print((100 * pd.DataFrame(rows).T).round(1).to_string(na_rep=""))
    changes.main(real)
    if not real.is_dir():
        print(f"\nReal data is skipped: there is no folder {real}.")
        return
    for chain, own in on_registers(real / "registers").groupby(level=0, sort=False):
        own = own.droplevel(0)
        print(f"\n{chain}, worst in {own['cells'].drop(RAW).idxmin()}")
        print(over_countries(own).round(3).to_string())
    with quietly():
        others = pd.DataFrame(
            {(one.country, one.name): _others(one) for one in registers(real / "registers")}
        )
        tables = {
            "Other intervals": over_countries(others.T.groupby(level=0).mean()).T,
            "Raw censuses": censuses.coverage(real / "coverage"),
            "England and Wales": england_and_wales(real / "england_wales"),
        }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")
    sums_of_areas.main(real / "registers")
    two_censuses.main(real)
    counted_moves.main(real / "counted_moves")
    rough_censuses.main(real)
    moves.main(real)
