"""Estimates from poor censuses, against those from counts that were adjusted afterward.

The nations' censuses are those of the UN Statistics Division, and their adjusted counts are World
Population Prospects 2017. Colombia's municipalities are from DANE.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.registers import Z, interval_score, quietly, registers
from pandas_netmig._formulas.errors import RAGGED

Step = Callable[[pd.DataFrame], pd.DataFrame]
BANDS = [15, 30, 45, 65]
COVERAGE_ERRORS = [0.015, 0.03, 0.06, 0.1, 0.15, 0.2]


def _estimates(
    counts: pd.DataFrame, first: Step | None = None, **options: object
) -> list[pd.DataFrame]:
    """The forward estimates from the census and from the adjusted counts, where they exist."""
    people = counts[counts.columns.intersection(["region", "sex", "age", "time"])]
    raw, true = (people.assign(population=counts[name]) for name in ("census", "adjusted"))
    align = "interpolate" if np.ptp(counts["time"]) % 5 else "exact"
    both = (first(raw) if first else raw, true)
    found = [one.netmig.survival_ratios(align=align, **options).forward() for one in both]
    return [one[one["net_migration"].notna()] for one in found]


def nations(folder: Path, first: Step | None = None, totals: bool = True) -> pd.DataFrame:
    """Each cell and total of each pair of national censuses, with its ``error``."""
    tables = pd.read_csv(folder / "nations_life_tables.csv").groupby(["country", "start"])
    parts = []
    pairs = pd.read_csv(folder / "nations.csv").groupby(["continent", "country", "start"])
    for (continent, country, start), counts in pairs:
        table = tables.get_group((country, start)).drop(columns=["country", "start"])
        with quietly():
            raw, true = _estimates(counts, first, life_table=table)
            kinds = {"cells": (raw.with_ci(counts="census"), true)}
            for kind, bands in {"bands": BANDS, "totals": None}.items() if totals else ():
                kinds[kind] = tuple(one.total(age_bands=bands) for one in kinds["cells"])
        for kind, (ours, theirs) in kinds.items():
            rows = pd.DataFrame(ours).filter(
                ["se", "var_raggedness", "netmig_raggedness", "population_end"]
            )
            rows["error"] = ours["net_migration"] - theirs["net_migration"]
            rows["open"] = (
                ours["age_end" if kind == "cells" else "ages"].astype(str).str.endswith("+")
            )
            parts.append(rows.assign(kind=kind, continent=continent, country=country))
    return pd.concat(parts, ignore_index=True)


def _variance(cells: pd.DataFrame, constants: dict[str, float]) -> pd.Series:
    """The cells' variances with other constants in place of ``RAGGED``."""
    scale = np.where(
        cells["open"], *(constants[name] / RAGGED[name] for name in ("open", "closed"))
    )
    return cells["se"] ** 2 + cells["var_raggedness"] * (scale**2 - 1)


def fit(cells: pd.DataFrame) -> dict[str, float]:
    """The least constants at which the mean country's closed and open cohorts each hold in 95%."""
    found, tried = {}, np.arange(0.1, 10, 0.05)
    for name, rows in (("closed", cells[~cells["open"]]), ("open", cells[cells["open"]])):
        rest, ragged = (
            (rows["se"] ** 2 - rows["var_raggedness"]).to_numpy(),
            rows["var_raggedness"].to_numpy(),
        )
        holds = rows["error"].to_numpy() ** 2 <= Z**2 * (
            rest + np.outer((tried / RAGGED[name]) ** 2, ragged)
        )
        weight = 1 / rows.groupby("country")["se"].transform("size").to_numpy()
        found[name] = tried[
            min(np.searchsorted(holds @ weight / weight.sum(), 0.95), len(tried) - 1)
        ]
    return found


def by_country(rows: pd.DataFrame) -> pd.DataFrame:
    """How often the intervals hold. Cells are judged on constants fitted to the other countries."""
    cells, found = rows[rows["kind"] == "cells"], {}
    for (continent, country), own in cells.groupby(["continent", "country"]):
        se = np.sqrt(_variance(own, fit(cells[cells["country"] != country])))
        bare = np.sqrt(_variance(own, {"open": 0, "closed": 0}))
        error, people = own["error"].abs(), own["population_end"]
        found[continent, country] = {
            "cells": (error <= Z * se).mean(),
            "without raggedness": (error <= Z * bare).mean(),
            "widening": (se / bare).mean(),
            "half-width": (Z * se / people).median(),
            "error": (error / people).median(),
            "score": (interval_score(error, se) / people).mean(),
            "score without": (interval_score(error, bare) / people).mean(),
        }
    sums = rows[rows["kind"] != "cells"]
    holds = (sums["error"].abs() <= Z * sums["se"]).groupby(
        [sums["continent"], sums["country"], sums["kind"]]
    )
    return pd.DataFrame(found).T.rename_axis(["continent", "country"]).join(holds.mean().unstack())


def areas_alone(folder: Path) -> pd.Series:
    """The raggedness of each area of the registers, taken alone. It is all chance and migration."""
    found = []
    for register in registers(folder):
        if register.country != "BR":
            people = register.population.assign(area=register.population["region"])
            with quietly():
                cohorts = people.netmig.survival_ratios(life_table=register.life_table, by="area")
            found.append(cohorts.groupby("area", observed=True)["netmig_raggedness"].first())
    return pd.concat(found)


def coverage_change(counts: pd.DataFrame) -> dict[str, float]:
    """The standard deviation, over areas, of the change in their coverage.

    The robust one is from the median absolute deviation, and so leaves the extreme areas out.
    """
    totals = counts.groupby(["region", "time"])[["census", "adjusted"]].sum()
    change = np.log(totals["census"] / totals["adjusted"]).unstack().diff(axis=1).iloc[:, -1]
    return {"sd": change.std(), "robust sd": 1.4826 * (change - change.median()).abs().median()}


def colombia(folder: Path) -> dict[str, pd.DataFrame]:
    """Colombia's counts by department and by municipality."""
    counts = pd.read_csv(folder / "colombia.csv", dtype={"region": str})
    keys = [counts["region"].str[:2], "sex", "age", "time"]
    departments = counts.groupby(keys).agg({"census": "sum", "adjusted": "sum", "filled": "any"})
    return {"departments": departments.reset_index(), "municipalities": counts}


def uneven_coverage(counts: pd.DataFrame) -> pd.DataFrame:
    """For each ``coverage_error=``: how often census ratios' intervals hold in Colombia."""
    youngest = counts[counts["age"] == "0-9"]
    halves = [
        youngest.assign(age=age, census=youngest["census"] / 2, adjusted=youngest["adjusted"] / 2)
        for age in ("0-4", "5-9")
    ]
    counts = pd.concat([*halves, counts[counts["age"] != "0-9"]], ignore_index=True)
    with quietly():
        raw, true = _estimates(counts)
    # The counts under 10 and over 50 were filled in, so the cohorts that touch them are left out.
    first, last = (
        raw[name].astype(str).str.extract(r"(\d+)")[0].astype(int)
        for name in ("age_start", "age_end")
    )
    sound = (first >= 10) & (last + 5 <= 50)
    found = {}
    for assumed in COVERAGE_ERRORS:
        with quietly():
            cells = raw.with_ci(counts="census", coverage_error=assumed)[sound]
            totals, right = (
                cells.total(by="region"),
                true[sound].total(by="region")["net_migration"],
            )
        clear = totals["ci_low"] * totals["ci_high"] > 0
        found[assumed] = {
            "cells": true[sound]["net_migration"].between(cells["ci_low"], cells["ci_high"]).mean(),
            "totals": right.between(totals["ci_low"], totals["ci_high"]).mean(),
            "clear of zero, wrong sign": (right * totals["net_migration"] < 0)[clear].mean(),
        }
    return pd.DataFrame(found).T.rename_axis("coverage_error")


def main(real: Path) -> None:
    """Print the tables."""
    folder = real / "rough_censuses"
    rows = nations(folder)
    countries = by_country(rows)
    summary = pd.concat([countries.groupby("continent").mean(), countries.agg(["mean", "min"])])
    print(
        f"\nRagged censuses, worst in {countries['cells'].idxmin()[1]}",
        summary.round(3).to_string(),
        sep="\n",
    )
    print(
        "Fitted to all countries:", pd.Series(fit(rows[rows["kind"] == "cells"])).round(2).to_dict()
    )
    smoothed = nations(folder, lambda people: people.netmig.smooth_ages(), totals=False)
    holds = (
        (smoothed["error"].abs() <= Z * smoothed["se"])
        .groupby([smoothed["continent"], smoothed["country"]])
        .mean()
    )
    error = (
        (smoothed["error"].abs() / smoothed["population_end"])
        .groupby(smoothed["country"])
        .median()
        .mean()
    )
    print(
        f"After smooth_ages(): cells {holds.mean():.3f}, "
        f"in Africa {holds['Africa'].mean():.3f}, error {error:.3f}"
    )
    alone = areas_alone(real / "registers")
    print(
        f"Of {len(alone):,} areas of registers, {(alone > 0.01).mean():.1%} have a raggedness "
        f"over 0.01, and the most is {alone.max():.3f}"
    )
    in_colombia = colombia(folder)
    files = {path.stem: pd.read_csv(path) for path in sorted((real / "coverage").glob("*.csv"))}
    files |= {f"colombia_{name}": counts[~counts["filled"]] for name, counts in in_colombia.items()}
    changes = pd.DataFrame({name: coverage_change(counts) for name, counts in files.items()}).T
    print(f"\nChange in coverage\n{changes.round(3).to_string()}")
    for name, counts in in_colombia.items():
        print(f"\nColombia's {name}\n{uneven_coverage(counts).round(3).to_string()}")
