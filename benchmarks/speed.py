"""Time and memory, as ratios measured in one run."""

import contextlib
import platform
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks import data, long_chains
from benchmarks.baseline import by_hand
from benchmarks.growth import ten_times_the_rows
from benchmarks.measure import Job, megabytes, seconds


def recommended(frame: pd.DataFrame) -> pd.DataFrame:
    """The chain whose result can be published, validation included."""
    return frame.netmig.survival_ratios().forward().with_ci(counts="census").total(by="region")


def plain(frame: pd.DataFrame) -> pd.DataFrame:
    """The chain that does what the baseline does, and validates too."""
    return frame.netmig.survival_ratios().forward().with_ci(method="binomial")


def _refused(frame: pd.DataFrame) -> None:
    with contextlib.suppress(nm.NetmigError):
        recommended(frame)
        raise AssertionError("The bad frame was accepted.")


def _check_agreement(frame: pd.DataFrame) -> None:
    theirs = by_hand(frame)
    cohorts = plain(frame)["net_migration"].dropna()
    np.testing.assert_allclose(cohorts, theirs["net_migration"], atol=1e-6)
    totals = theirs.groupby("region")["net_migration"].sum()
    np.testing.assert_allclose(recommended(frame)["net_migration"], totals, atol=1e-6)


def against_baseline(regions: int) -> pd.DataFrame:
    """Time the chains beside the baseline, and check that they agree."""
    frame, chains = data.population(regions), [recommended, plain, by_hand]
    _check_agreement(frame)
    in_order, shuffled = (
        np.array(seconds(*(partial(chain, rows) for chain in chains), budget=10))
        for rows in (frame, frame.sample(frac=1, random_state=0))
    )
    bad = [frame.assign(time=2010), frame.assign(population=-1), frame.iloc[::7]]
    columns = {
        "seconds": in_order,
        "times as fast": in_order[-1] / in_order,
        "shuffled": shuffled[-1] / shuffled,
        "MB": [megabytes(chain, regions) for chain in chains],
        "refusal/chain": max(seconds(*(partial(_refused, one) for one in bad))) / in_order,
    }
    return pd.DataFrame(columns, index=[chain.__name__ for chain in chains])


def _chains(frame: pd.DataFrame, folder: Path) -> Iterator[tuple[str, Job]]:
    def calibrated(table: pd.DataFrame) -> pd.DataFrame:
        cohorts = frame.netmig.survival_ratios(life_table=table)
        return cohorts.average().with_ci(counts="census").total(by="region")

    yield "life table, calibrated, total", partial(calibrated, data.national_table())
    yield (
        "a life table for each region",
        partial(calibrated, nm.life_table(data.regional_deaths(frame))),
    )
    born = data.with_birthplaces(frame)
    yield (
        "birthplace (twice the rows)",
        lambda: born.netmig.survival_ratios(method="birthplace").forward(),
    )
    frame.to_csv(folder / "long.csv", index=False)
    yield "read_population, CSV", partial(nm.read_population, folder / "long.csv")
    yield (
        "pandas.read_csv, for scale",
        partial(pd.read_csv, folder / "long.csv", dtype={"region": str}),
    )
    frame.to_parquet(folder / "long.parquet")
    yield "read_population, Parquet", partial(nm.read_population, folder / "long.parquet")


def import_milliseconds() -> float:
    """What the package adds to importing pandas and pandera."""
    script = (
        "import time, pandas, pandera.pandas; begun = time.perf_counter(); "
        "import pandas_netmig; print(time.perf_counter() - begun)"
    )
    runs = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(7))
    return 1000 * min(map(float, runs))


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:,.3f}'.format)}", flush=True)


def main(sizes: Sequence[int], parts: Sequence[str]) -> None:
    """Print the tables."""
    warnings.simplefilter("ignore", nm.NetmigWarning)
    warnings.simplefilter("ignore", nm.IntervalWarning)
    warnings.simplefilter("ignore", nm.AssumptionWarning)
    print(f"Python {platform.python_version()}, pandas {pd.__version__}, NumPy {np.__version__}")
    print(f"Importing adds {import_milliseconds():.0f} ms")
    if "baseline" in parts:
        _show("Against the baseline", pd.concat({n: against_baseline(n) for n in sizes}))
    if "long" in parts:
        _show("Long chains, in five-year groups", long_chains.costs(single_years=False))
        _show("Long chains, in single years", long_chains.costs(single_years=True))
    if "chains" in parts:
        with tempfile.TemporaryDirectory() as folder:
            times = {
                n: {
                    name: seconds(job, rounds=3)[0]
                    for name, job in _chains(data.population(n), Path(folder))
                }
                for n in sizes
            }
        _show("Seconds, by regions", pd.DataFrame(times))
    if "verbs" in parts:
        _show("Ten times the rows", ten_times_the_rows())
