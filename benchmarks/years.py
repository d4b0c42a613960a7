"""``by_year`` against straight lines, where the years between two censuses are known."""

from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig  # noqa: F401
from benchmarks.registers import quietly

SERIES = {
    "Finland": "series/finland.csv",
    "Iceland": "moves/iceland_population.csv",
    "Japan": "series/japan.csv",
    "England and Wales": "moves/england_wales.csv",
    "Korea": "counted_moves/korea_population.csv",
}
KEYS = ["region", "sex", "age", "time"]


def _matrix(people: pd.DataFrame) -> np.ndarray:
    """One date's counts, as series by ages."""
    return people["population"].to_numpy().reshape(-1, people["age"].nunique())


def straight_along_cohorts(first: np.ndarray, second: np.ndarray, n: int, k: int) -> np.ndarray:
    """Single ages after ``k`` of ``n`` years. Children and the oldest keep a line at each age."""
    counts, closed = first + k / n * (second - first), first.shape[1] - 1
    start, end = first[:, : closed - n], second[:, n:closed]
    counts[:, k : closed - n + k] = start + k / n * (end - start)
    return counts


def errors(path: Path, width: int) -> pd.Series:
    """The errors in five-year groups, inside every period of ten years, or nine in Korea.

    Each is the sum of the absolute errors over the sum of the counts.
    """
    people = pd.read_csv(path, keep_default_na=False, dtype={"region": str})[[*KEYS, "population"]]
    people = people[people["region"] != "Sejong"].netmig.prepare()  # Founded in 2012.
    people = people.netmig.regroup_ages(width, open_age=80)
    fives, dates = people.regroup_ages(5), sorted(people["time"].unique())
    n, found, true = min(10, dates[-1] - dates[0]), [], []
    for start in (date for date in dates if date + n in dates):
        censuses = people[people["time"].isin([start, start + n])]
        years = censuses.by_year().regroup_ages(5)
        first, second = (_matrix(rows) for _, rows in censuses.regroup_ages(1).groupby("time"))
        for k in (k for k in range(1, n) if start + k in dates):
            lines = first + k / n * (second - first), straight_along_cohorts(first, second, n, k)
            grouped = [np.add.reduceat(line, range(0, 81, 5), axis=1) for line in lines]
            found.append([*grouped, _matrix(years[years["time"] == start + k])])
            true.append([_matrix(fives[fives["time"] == start + k])])
    missed, counted = np.abs(np.array(found) - true).sum(axis=(0, 2)), np.sum(true, axis=(0, 1, 2))
    bands = {"all ages": slice(None), "15-34": slice(3, 7), "80+": slice(16, None)}
    methods = ["at each age", "along cohorts", "by_year"]
    return pd.concat(
        {
            band: pd.Series(missed[:, ages].sum(axis=1) / counted[ages].sum(), methods)
            for band, ages in bands.items()
        }
    )


def main(real: Path) -> None:
    for width in (5, 1):
        in_singles = ["Finland", "Iceland", "England and Wales"]
        with quietly():
            found = {
                c: errors(real / SERIES[c], width) for c in (SERIES if width > 1 else in_singles)
            }
        print(f"From censuses in groups of {width}, in per cent:")
        print((100 * pd.DataFrame(found).T).round(1).to_string())
