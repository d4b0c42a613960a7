"""Estimates from raw censuses, against those from the agencies' coverage-adjusted counts.

Each file has every count twice, in the columns census and adjusted.
"""

from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks.fit_spread import minimise
from benchmarks.registers import Z, interval_score, quietly
from pandas_netmig._formulas.errors import TYPICAL
from pandas_netmig._types import Floats

RATIOS = {"census ratios": None, "life table": nm.model_life_table(78)}
"""Both estimates use the same table, so which it is hardly matters."""


def pairs(folder: Path) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame]]:
    """Each file's name, a kind of ratio, and the estimates from its raw and its adjusted counts."""
    for path in sorted(folder.glob("*.csv")):
        counts = pd.read_csv(path)
        align = "interpolate" if np.ptp(counts["time"]) % 5 else "exact"
        for ratios, table in RATIOS.items():
            with quietly():
                raw, true = (
                    counts.drop(columns=["census", "adjusted"])
                    .assign(population=counts[name])
                    .netmig.survival_ratios(life_table=table, align=align)
                    .forward()
                    for name in ("census", "adjusted")
                )
            known = raw["net_migration"].notna()
            yield path.stem, ratios, raw[known], true[known]


def _judged(raw: pd.DataFrame, true: pd.DataFrame, counts: str = "census") -> pd.DataFrame:
    with quietly():
        cells = raw.with_ci(counts=counts)
    kinds = {"cells": (cells, true), "totals": (cells.total(by="region"), true.total(by="region"))}
    return pd.concat(
        ours.assign(kind=kind, error=ours["net_migration"] - theirs["net_migration"])
        for kind, (ours, theirs) in kinds.items()
    ).reset_index(drop=True)


def coverage(folder: Path) -> pd.DataFrame:
    """By file and ratios, how often ``counts="census"`` holds, and how wide it is."""
    found = {}
    for name, ratios, raw, true in pairs(folder):
        rows, bare = (_judged(raw, true, counts) for counts in ("census", "register"))
        holds, without = (
            (one["error"].abs() <= Z * one["se"]).groupby(one["kind"]).mean()
            for one in (rows, bare)
        )
        width = (Z * rows["se"] / rows["population_end"])[rows["kind"] == "cells"].median()
        found[ratios, name] = {
            **holds,
            "median half-width": width,
            "cells as registers": without["cells"],
        }
    return pd.DataFrame(found).T.sort_index()


def fit(folder: Path) -> pd.DataFrame:
    """The typical errors with the least interval score: of all files, and of each country's."""
    parts = []
    for name, _, raw, true in pairs(folder):
        rows = _judged(raw, true)
        terms = {"rest": _judged(raw, true, "register")["se"] ** 2}
        for constant in TYPICAL:
            with patch.dict(TYPICAL, dict.fromkeys(TYPICAL, 0.0) | {constant: 0.1}):
                terms[constant] = _judged(raw, true)["se"] ** 2 - terms["rest"]
        weight = rows["kind"].map({"cells": 1, "totals": 0.5}) / rows.groupby("kind")[
            "se"
        ].transform("size")
        parts.append(
            pd.DataFrame(terms).assign(
                error=rows["error"], weight=weight / rows["se"], country=name.partition("_")[0]
            )
        )
    rows = pd.concat(parts)
    rows["weight"] /= rows["country"].map(
        pd.Series([one["country"][0] for one in parts]).value_counts()
    )
    groups = {"all": rows, **dict(iter(rows.groupby("country")))}
    return pd.DataFrame({name: _fitted(own) for name, own in groups.items()}, index=list(TYPICAL))


def _fitted(rows: pd.DataFrame) -> Floats:
    terms, rest, error, weight = (
        rows[name].to_numpy() for name in (list(TYPICAL), "rest", "error", "weight")
    )
    power = np.array([1 if name == "small" else 2 for name in TYPICAL])

    def loss(constants: Floats) -> float:
        return weight @ interval_score(error, np.sqrt(rest + terms @ (constants / 0.1) ** power))

    return minimise(loss, np.array(list(TYPICAL.values())), [[i] for i in range(len(TYPICAL))])
