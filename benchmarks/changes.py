"""How often the intervals of changes between periods, of rates and of balanced cells hold."""

from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.censuses import pairs
from benchmarks.registers import Register, Z, interval_score, quietly, registers
from pandas_netmig._intervals.sources import LASTING_MORTALITY

CHAINS = ["life table", "census ratios", "total deaths"]


def _changes(first: Register, second: Register, chain: str) -> pd.DataFrame:
    """Each area's errors in two periods, and the standard errors of their difference and sum."""
    results = [one.estimates(chain).with_ci(counts="register") for one in (first, second)]
    areas = [
        one.judged(result)["areas"].set_index("region")
        for one, result in zip((first, second), results, strict=True)
    ]
    both, ends = pd.concat(results, ignore_index=True), [one["end"].iloc[0] for one in results]
    change = both.netmig.contrast("end", ends[1], ends[0], by="region").set_index("region")
    return pd.DataFrame(
        {
            "first": areas[0]["error"] / areas[0]["se"],
            "second": areas[1]["error"] / areas[1]["se"],
            "error": areas[1]["error"] - areas[0]["error"],
            "apart": np.hypot(areas[0]["se"], areas[1]["se"]),
            "se": change["se"],
        }
    ).assign(country=first.country, chain=chain, periods=f"{ends[0]} and {ends[1]}")


def changes(folder: Path) -> pd.DataFrame:
    """The coverage of areas' changes, with the package's correlation and the other countries'."""
    with quietly():
        rows = pd.concat(
            _changes(first, second, chain)
            for (first, second), chain in product(combinations(registers(folder), 2), CHAINS)
            if first.country == second.country
            and first.population["time"].max() <= second.population["time"].min()
        )
    keys = ["chain", "country", "periods"]
    sums = (
        pd.DataFrame({(a, b): rows[a] * rows[b] for a, b in product(["first", "second"], repeat=2)})
        .groupby([rows[key] for key in keys])
        .sum()
    )
    own = sums["first", "second"] / np.sqrt(sums["first", "first"] * sums["second", "second"])
    by_country, found = own.groupby("country").mean(), {}
    for (chain, country, periods), one in rows.groupby(keys):
        # The variance of a change is a straight line in the correlation.
        ratio = by_country.drop(country).mean() / LASTING_MORTALITY
        left_out = np.sqrt(one["apart"] ** 2 + ratio * (one["se"] ** 2 - one["apart"] ** 2))
        ours, theirs = (interval_score(one["error"], one[se]).sum() for se in ("se", "apart"))
        found[chain, country, periods] = {
            "correlation": own[chain, country, periods],
            "holds": (one["error"].abs() <= Z * one["se"]).mean(),
            "holds, left out": (one["error"].abs() <= Z * left_out).mean(),
            "width": (one["se"] / one["apart"]).median(),
            "score": ours / theirs,
        }
    return pd.DataFrame(found).T


def rates(folder: Path) -> pd.DataFrame:
    """The coverage of rates from raw censuses, against those from the agencies' adjusted counts."""
    found = {}
    for (name, ratios, raw, true), base in product(pairs(folder), ["end", "start", "mid"]):
        with quietly():
            cells = raw.with_ci(counts="census")
        kinds = {
            "cells": (cells, true),
            "totals": (cells.total(by="region"), true.total(by="region")),
        }
        for kind, (ours, theirs) in kinds.items():
            ours, truth = ours.rates(base=base), theirs.rates(base=base)["rate"]
            holds = truth.between(ours["rate_low"], ours["rate_high"])[truth.notna()].mean()
            found.setdefault((ratios, name), {})[kind, base] = holds
    return pd.DataFrame(found).T.sort_index().sort_index(axis=1)


def balanced(
    sizes: list[int], rate: float, own_error: float, reps: int, seed: int = 0
) -> pd.Series:
    """Each area's coverage after ``balance``, for one cohort of a closed nation.

    The areas' true net migration has the standard deviation ``rate`` times the smallest area. All
    counts share the national errors of a typical census, and each has a further ``own_error``.
    """
    rng, start = np.random.default_rng(seed), 1e5 * np.array(sizes)
    true, shape = rate * start.min() * rng.normal(size=len(sizes)), (reps, len(sizes))
    true -= true.mean()
    errors = own_error * rng.normal(size=(2, *shape))
    errors[1] += np.hypot(0.0125, 0.015) * rng.normal(size=(reps, 1))
    end = rng.binomial(start.astype(int), 0.95, shape) + true
    cohorts = pd.MultiIndex.from_product(
        [range(1000, 1000 + reps), range(len(sizes))], names=["start", "region"]
    ).to_frame(index=False)
    cohorts = cohorts.assign(
        end=cohorts["start"] + 5,
        age_start="30-34",
        age_end="35-39",
        population_start=(start * (1 + errors[0])).ravel(),
        population_end=(end * (1 + errors[1])).ravel(),
        survival_ratio=0.95,
        survival_ratio_se=0.0,
    )
    with quietly():
        result = cohorts.netmig.forward().balance()
        result = result.with_ci(
            counts="census", census_error=own_error, coverage_error=0, mortality_sd=0
        )
    holds = pd.Series(np.tile(true, reps)).between(result["ci_low"], result["ci_high"])
    return holds.groupby(result["region"]).mean()


def main(real: Path) -> None:
    """Print the tables."""
    nations = [[1] * 5, [10, 1, 1, 1, 1], [5, 1], [1, 2, 4, 8, 13] * 4]
    worlds = product(nations, [0.003, 0.01, 0.03, 0.1, 0.3], [0.001, 0.01])
    held = pd.concat(balanced(*world, reps=2000, seed=i) for i, world in enumerate(worlds))
    print(f"\nCells after balance(): {held.mean():.3f}, and {held.min():.3f} at worst")
    if real.is_dir():
        print(f"\nChanges between periods\n{changes(real / 'registers').round(3).to_string()}")
        print(f"\nRates from raw censuses\n{rates(real / 'coverage').round(3).to_string()}")
