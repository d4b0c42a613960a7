"""Back-tests: project from one decade, and compare with the next decade's counts."""

from pathlib import Path

import pandas as pd

import pandas_netmig  # noqa: F401
from benchmarks.registers import quietly

DECADES = [("US_1999", "US_2009"), ("NZ_1996", "NZ_2006"), ("PT_1999", "PT_2009")]
DAMPINGS = [1, 0.8, 0.7, 0.6]
KEYS = ["region", "sex", "age", "time"]


def back_tests(folder: Path) -> pd.DataFrame:
    """The absolute error over the true population: of cells, and of the areas' totals."""
    found = {}
    for names in DECADES:
        first, second = (
            pd.read_csv(
                folder / name / "population.csv", keep_default_na=False, dtype={"region": str}
            )
            for name in names
        )
        for damping in DAMPINGS:
            with quietly():
                projected = first.netmig.survival_ratios().project(damping=damping)
            both = second.merge(
                projected.astype({"age": str}), on=KEYS, suffixes=("", "_projected")
            )
            error = both["population_projected"] - both["population"]
            areas = error.groupby(both["region"]).sum() / both.groupby("region")["population"].sum()
            found[names[0], damping] = {
                "cells": error.abs().sum() / both["population"].sum(),
                "areas' totals": error.groupby(both["region"]).sum().abs().sum()
                / both["population"].sum(),
                "worst area": areas.abs().max(),
            }
    return pd.DataFrame(found).T
