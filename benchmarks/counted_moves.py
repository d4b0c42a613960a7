"""Estimates from census ratios, against internal moves that were counted directly."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.registers import KEYS, quietly


def _summary(rows: pd.DataFrame) -> dict[str, float]:
    """The coverage, and how closely the estimated rates follow the counted ones."""
    ours, theirs = (rows[name] / rows["population_end"] for name in ("net_migration", "counted"))
    return {
        "hold": rows["counted"].between(rows["ci_low"], rows["ci_high"]).mean(),
        "correlation": ours.corr(theirs),
        "error, % of people": 100 * (ours - theirs).abs().mean(),
    }


def korea(folder: Path) -> pd.DataFrame:
    """Regions' totals of all ages in five-year periods, against the register of moves."""
    people, moves = (pd.read_csv(folder / f"korea_{name}.csv") for name in ("population", "moves"))
    found = {}
    for start in (2012, 2015):  # Sejong was founded in 2012.
        own = moves[moves["year"].between(start + 1, start + 5)]
        counted = own.eval("moved_in - moved_out").groupby(own["region"]).sum()
        cohorts = people.netmig.survival_ratios(periods=[(start, start + 5)])
        for counts in ("register", "census"):
            rows = cohorts.forward().with_children().with_ci(counts=counts).total(by="region")
            rows["counted"] = rows["region"].astype(str).map(counted)
            found[f"{start}-{start + 5}", counts] = _summary(rows)
    return pd.DataFrame(found).T


def _from_abroad(folder: Path, end: int) -> pd.DataFrame:
    """Five years' net arrivals by age at the census, for even ages within each five-year group."""
    rows = pd.read_csv(folder / "nz_international.csv").query("@end - 5 < year <= @end")
    rows = rows[~rows["region"].str.startswith("Area Outside")]
    older = (end - rows["year"] + 0.5) / 5
    rows = pd.concat(
        rows.assign(age=np.minimum(rows["age"] + years, 85), net_migration=rows["net"] * part)
        for years, part in ((0, 1 - older), (5, older))
    )
    return (
        rows.groupby(["region", "sex", "age"], as_index=False)["net_migration"]
        .sum()
        .query("age > 0")
    )


def new_zealand(folder: Path) -> pd.DataFrame:
    """Regions' cells and totals, against the census question on the address five years earlier."""
    people, moves = (pd.read_csv(folder / f"nz_{name}.csv") for name in ("population", "moves"))
    moves = moves.eval("counted = moved_in - moved_out").rename(columns={"age": "age_end"})
    found = {}
    for end in (2001, 2006):
        abroad = {"international": _from_abroad(folder, end), "internal_only": True}
        for name, options in {"census ratios": {}, "less arrivals": abroad}.items():
            result = people.netmig.survival_ratios(periods=[(end - 5, end)], **options).forward()
            result = result.with_ci(counts="census").astype(dict.fromkeys(KEYS, str))
            cells = result.merge(moves.query("time == @end")[[*KEYS, "counted"]])
            totals = cells.netmig.total(by="region")
            totals["counted"] = totals["region"].map(cells.groupby("region")["counted"].sum())
            kinds = {"cells": cells, "25-29": cells.query("age_end == '25-29'"), "totals": totals}
            found |= {(end, name, kind): _summary(rows) for kind, rows in kinds.items()}
    return pd.DataFrame(found).T


def main(folder: Path) -> None:
    """Print the tables."""
    with quietly():
        for name, table in {"Korea": korea(folder), "New Zealand": new_zealand(folder)}.items():
            print(f"\nCounted moves: {name}\n{table.round(2).to_string()}")
