"""How often the intervals of groups of areas hold on the registers, and the constants behind them.

The registers have no map, so neighbours are areas whose codes are next to each other.
"""

from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.registers import BANDS, RAW, Register, Z, interval_score, quietly, registers
from pandas_netmig._formulas import spread

FEWEST, LARGE = 5, 20
"""The numbers of areas from which a group is judged, and from which it counts as large."""
CONTROLLED = {
    "census ratios, total deaths": {0: "0+"},
    "census ratios, deaths in four bands": BANDS,
    "census ratios, deaths by age": None,
}
ALONE = ["life table, group alone", "census ratios, group alone"]
ALIKE = ["neighbours", "like size", "like growth"]
AIM = 0.94
"""The coverage that a constant must reach in every chain, for single areas and for groups."""


def groupings(one: Register) -> Iterator[tuple[str, pd.Series]]:
    """Ways to divide the areas into groups, each as a map from area to group."""
    counts = one.population.groupby(["region", "time"])["population"].sum().unstack()
    orders = {
        "neighbours": pd.Series(range(len(counts)), counts.index),
        "like size": counts.iloc[:, 0],
        "like growth": counts.iloc[:, -1] / counts.iloc[:, 0],
        "random": pd.Series(np.random.default_rng(1).random(len(counts)), counts.index),
    }
    for kind, order in orders.items():
        for number in {min(number, len(counts) // FEWEST) for number in (3, 5, 10)} - {0, 1}:
            yield kind, pd.qcut(order.rank(method="first"), number, labels=False)


def _alone(one: Register, chain: str, group: pd.Series) -> pd.DataFrame:
    """The estimates of each group from a frame that holds only that group."""
    population = one.population.assign(part=one.population["region"].map(group))
    if chain == ALONE[0]:
        return population.netmig.survival_ratios(life_table=one.life_table, by="part").average()
    nation = one.population.groupby(["sex", "age", "time"], as_index=False)["population"].sum()
    nation = nation.merge(population[["part"]].drop_duplicates(), how="cross")
    return population.netmig.survival_ratios(reference=nation, by="part").forward()


def _terms(estimates: pd.DataFrame, errors: pd.Series, group: pd.Series) -> pd.DataFrame:
    """Each group's error, and its variance without the likeness of areas and with unit values."""
    estimates = estimates.assign(group=estimates["region"].astype(str).map(group))
    found = {"error": errors.groupby(group).sum(), "areas": group.value_counts()}
    with patch.dict(spread.PRORATING, dict.fromkeys(spread.PRORATING, 0.01)):
        result = estimates.with_ci(counts="register")
    held = spread.AREAS_ALIKE["correlation"]
    for name, (gap, correlation) in {"apart": (0, 0), "base": (0, held), "gap": (1, held)}.items():
        with patch.dict(spread.AREAS_ALIKE, gap=gap, correlation=correlation):
            totals = result.total(by="group").set_index("group")
        prorating = totals.get("var_prorating", 0)
        found[name] = totals["se"] ** 2 - prorating
    found["gap"] -= found["base"]
    return pd.DataFrame(found).assign(deaths=prorating / 0.01**2)


def sample(one: Register) -> Iterator[pd.DataFrame]:
    """The groups of one register, under every chain."""
    chains = {chain: one.estimates(chain) for chain in ("life table", "census ratios")}
    cohorts = one.population.netmig.survival_ratios()
    for chain, bands in CONTROLLED.items():
        deaths = one.deaths_in(bands) if bands else one.deaths
        chains[chain] = cohorts.adjust_mortality(deaths=deaths).forward()
    errors = {chain: _errors(one, chain, estimates) for chain, estimates in chains.items()}
    areas = errors["life table"].index
    for kind, group in [("single areas", pd.Series(areas, areas)), *groupings(one)]:
        alone = {chain: _alone(one, chain, group) for chain in ALONE if kind in ALIKE}
        for chain, estimates in (chains | alone).items():
            terms = _terms(estimates, errors[chain.removesuffix(", group alone")], group)
            yield terms.assign(country=one.country, chain=chain, kind=kind)


def _errors(one: Register, chain: str, estimates: pd.DataFrame) -> pd.Series:
    """Each area's error. After control to deaths, the truth is the migrants who survived."""
    rows = one.with_truth(estimates)
    if chain in CONTROLLED:
        rows["error"] = rows["net_migration"] - rows["recorded"] * rows["life_table_ratio"] ** 0.5
    return rows.groupby("region")["error"].sum()


def _se(rows: pd.DataFrame, constants: dict[str, float]) -> pd.Series:
    deaths = rows["chain"].map(constants).fillna(0)
    return np.sqrt(rows["base"] + constants["gap"] ** 2 * rows["gap"] + deaths**2 * rows["deaths"])


def fit(rows: pd.DataFrame) -> dict[str, float]:
    """The smallest constants at which the aim is reached, with equal weight for each country."""
    rows, found = rows[rows["kind"] != "random"], {}
    samples = {"gap": rows[~rows["chain"].isin(CONTROLLED) & rows["kind"].isin(ALIKE)]}
    samples |= {chain: rows[rows["chain"] == chain] for chain in CONTROLLED}
    for name, own in samples.items():
        for value in np.arange(40) * (0.5 if name == "gap" else 0.0005):
            found[name] = value
            holds = own["error"].abs() <= Z * _se(own, found)
            by_country = holds.groupby([own["chain"], own["areas"] > 1, own["country"]]).mean()
            if by_country.groupby(level=[0, 1]).mean().min() >= AIM:
                break
    return found


def left_out(rows: pd.DataFrame) -> pd.DataFrame:
    """Add each group's standard error, from constants that were fitted to the other countries."""
    return pd.concat(
        own.assign(se=_se(own, fit(rows[rows["country"] != country])))
        for country, own in rows.groupby("country")
    )


def report(rows: pd.DataFrame) -> pd.DataFrame:
    """By chain and kind of group, the coverage and the interval score against independent areas."""
    rows = rows.reset_index(drop=True)
    error, apart = rows["error"].abs(), np.sqrt(rows["apart"])
    rows = rows.assign(holds=error <= Z * rows["se"], independent=error <= Z * apart)
    rows = rows.assign(ours=interval_score(error, rows["se"]), theirs=interval_score(error, apart))
    alike = rows["kind"].isin(ALIKE)
    large = rows[alike & (rows["areas"] >= LARGE)].assign(kind=f"alike, {LARGE} or more")
    rows = pd.concat([rows[~alike], rows[alike].assign(kind="alike"), large])
    means = rows.groupby(["chain", "kind", "country"])[["holds", "independent", "ours", "theirs"]]
    found = means.mean().eval("score = ours / theirs").groupby(["chain", "kind"])
    return (
        found[["independent", "holds", "score"]]
        .mean()
        .assign(worst=found["holds"].min(), where=found["holds"].idxmin().str[-1])
    )


def main(folder: Path) -> None:
    """Print the constants, and the coverage in countries that were left out of the fit."""
    with quietly():
        usable = (one for one in registers(folder) if one.country != RAW)
        rows = pd.concat((part for one in usable for part in sample(one)), ignore_index=True)
    print("\nSums of areas:", *(f"{name} {value:g};" for name, value in fit(rows).items()))
    print(report(left_out(rows)).round(3).to_string())
