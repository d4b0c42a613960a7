"""What two censuses reveal without deaths by area: each area's mortality, and the nation's gain."""

import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks.registers import KEYS, RAW, Register, Z, quietly, registers
from pandas_netmig._formulas.spread import INFERRED

STRENGTHS = np.arange(4, 11) / 10
"""The values of ``INFERRED`` that are tried."""


def _estimates(one: Register, ratios: str, strength: float) -> pd.DataFrame:
    """The estimates with inferred mortality. A strength of zero gives the textbook's."""
    table = one.life_table if ratios == "life_table" else None
    cohorts = one.population.netmig.survival_ratios(life_table=table)
    with patch.dict(INFERRED, {ratios: strength}):
        cohorts = cohorts.adjust_mortality(infer=True)
    return cohorts.average() if ratios == "life_table" else cohorts.forward()


def _judged(one: Register, ratios: str, strength: float) -> dict[str, float]:
    found = one.judged(_estimates(one, ratios, strength).with_ci(counts="register"))
    errors = {kind: found[kind]["error"].abs() for kind in ("cells", "areas")}
    return {kind: error.mean() for kind, error in errors.items()} | {
        f"{kind} hold": (error <= Z * found[kind]["se"]).mean() for kind, error in errors.items()
    }


def inferred(everyone: Sequence[Register], ratios: str) -> tuple[float, pd.DataFrame]:
    """The fitted strength, and each country's error over the textbook's at the others' strength."""
    with quietly():
        found = pd.DataFrame(
            {
                (strength, one.country, one.name): _judged(one, ratios, strength)
                for strength, one in product([0, *STRENGTHS], everyone)
            }
        ).T
    errors = ["cells", "areas"]
    found[errors] /= np.tile(found.loc[0, errors], (len(STRENGTHS) + 1, 1))
    found = found.drop(0, level=0).groupby(level=[0, 1]).mean()
    loss = found[errors].sum(axis=1).unstack().drop(columns=RAW)
    chosen = [
        (loss.drop(columns=country, errors="ignore").mean(axis=1).idxmin(), country)
        for country in found.index.unique(1)
    ]
    return loss.mean(axis=1).idxmin(), found.loc[chosen].droplevel(0)


def _warned_gain(population: pd.DataFrame, **options: object) -> float:
    """The nation's gain as the warning gives it, or NaN without a warning."""
    with quietly(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nm.AssumptionWarning)
        population.netmig.survival_ratios(**options)
    gains = (one.message.facts["gain"] for one in caught if "not closed" in str(one.message))
    return next(gains, np.nan)


def on_raw_censuses(folder: Path) -> pd.DataFrame:
    """How many pairs of national censuses get the warning, by the gain in their adjusted counts."""
    tables = pd.read_csv(folder / "nations_life_tables.csv").groupby(["country", "start"])
    found = []
    for pair, counts in pd.read_csv(folder / "nations.csv").groupby(["country", "start"]):
        people = counts[["sex", "age", "time"]]
        raw, true = (people.assign(population=counts[name]) for name in ("census", "adjusted"))
        align = "interpolate" if np.ptp(counts["time"]) % 5 else "exact"
        table = tables.get_group(pair).drop(columns=["country", "start"])
        with quietly():
            total = true.netmig.survival_ratios(life_table=table, align=align).forward().total()
        gain = (total["net_migration"] / total["population_start"]).item()
        found.append((gain, not np.isnan(_warned_gain(raw, reference=raw, align=align))))
    rows = pd.DataFrame(found, columns=["gain", "warned"])
    size = pd.cut(rows["gain"], [-1, -0.02, -0.005, 0.005, 0.02, 9])
    return rows.groupby(size, observed=True)["warned"].agg(["sum", "size"])


def relative(one: Register) -> dict[str, float]:
    """Census ratios against migration from everywhere, and the gain that the warning gave."""
    with quietly():
        result = one.estimates("census ratios").with_ci(counts="register")
    rows = result.astype(dict.fromkeys(KEYS, str)).merge(one.recorded, on=KEYS)
    totals = rows.netmig.total(by="region").set_index("region")
    truth, people = rows.groupby("region")["recorded"].sum(), rows["population_start"].sum()
    is_clear = (totals["ci_low"] > 0) | (totals["ci_high"] < 0)
    return {
        "areas hold": truth.between(totals["ci_low"], totals["ci_high"]).mean(),
        "wrong sign": (is_clear & (totals["net_migration"] * truth < 0)).mean(),
        "recorded gain, %": 100 * truth.sum() / people,
        "warned of, %": 100 * _warned_gain(one.population) / people,
    }


def main(real: Path) -> None:
    """Print the tables."""
    everyone = list(registers(real / "registers"))
    for ratios in INFERRED:
        strength, found = inferred(everyone, ratios)
        print(f"\nInferred mortality, {ratios} ratios: strength {strength:g}")
        print(pd.concat([found, found.drop(RAW).agg(["mean", "min", "max"])]).round(2).to_string())
    found = pd.DataFrame({(one.country, one.name): relative(one) for one in everyone}).T
    print(f"\nCensus ratios against all migration\n{found.droplevel(0).round(2).to_string()}")
    print(found.drop(RAW).groupby(level=0).mean().iloc[:, :2].mean().round(2).to_string())
    print(f"\nWarnings on raw censuses\n{on_raw_censuses(real / 'rough_censuses').to_string()}")
