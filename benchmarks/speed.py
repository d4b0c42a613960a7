"""Time and memory, as ratios measured in one run."""

import contextlib
import gc
import multiprocessing
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks import data
from benchmarks.baseline import by_hand

Job = Callable[[], object]


def chain(frame: pd.DataFrame) -> pd.DataFrame:
    """The main job, validation included."""
    return frame.netmig.survival_ratios().forward().with_ci(method="binomial")


def seconds(job: Job) -> float:
    """The best of several runs: as many as fit in two seconds, and at least three."""
    times: list[float] = []
    while len(times) < 3 or sum(times) < 2 and len(times) < 20:
        gc.collect()
        begun = time.perf_counter()
        job()
        times.append(time.perf_counter() - begun)
    return min(times)


def _status(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024


def _peak(job: Callable[[pd.DataFrame], object], regions: int) -> float:
    job(data.population(5))
    frame = data.population(regions)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    job(frame)
    return _status("VmHWM") - before


def megabytes(job: Callable[[pd.DataFrame], object], regions: int) -> float:
    """The resident memory that a job adds at its peak, in a fresh process; NaN off Linux."""
    if sys.platform != "linux":
        return float("nan")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak, (job, regions))


def _refused(frame: pd.DataFrame) -> None:
    with contextlib.suppress(nm.NetmigError):
        chain(frame)
        raise AssertionError("The bad frame was accepted.")


def against_baseline(regions: int) -> dict[str, float]:
    """Time the chain beside the baseline, and check that they agree."""
    frame = data.population(regions)
    ours = chain(frame).dropna(subset="net_migration")
    np.testing.assert_allclose(ours["net_migration"], by_hand(frame)["net_migration"], atol=1e-6)
    shuffled = frame.sample(frac=1, random_state=0)
    # Each in turn, three times over, so that a slow spell of the machine falls on both.
    rounds = [{job: seconds(partial(job, frame)) for job in (chain, by_hand)} for _ in range(3)]
    times = {job: min(one[job] for one in rounds) for job in (chain, by_hand)}
    bad = [frame.assign(time=2010), frame.assign(population=-1), frame.iloc[::7]]
    return {
        "rows": len(frame),
        "chain s": times[chain],
        "baseline s": times[by_hand],
        "times as fast": times[by_hand] / times[chain],
        "shuffled": seconds(partial(by_hand, shuffled)) / seconds(partial(chain, shuffled)),
        "chain MB": megabytes(chain, regions),
        "baseline MB": megabytes(by_hand, regions),
        "refusal/chain": max(seconds(partial(_refused, one)) for one in bad) / times[chain],
    }


def _chains(frame: pd.DataFrame, folder: Path) -> Iterator[tuple[str, Job]]:
    def calibrated(table: pd.DataFrame) -> pd.DataFrame:
        cohorts = frame.netmig.survival_ratios(life_table=table)
        return cohorts.average().with_ci(method="calibrated").total(by="region")

    yield "main chain", partial(chain, frame)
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


def _verbs(frame: pd.DataFrame) -> Iterator[tuple[str, Job]]:
    table, deaths = data.national_table(), data.regional_deaths(frame)
    totals = deaths.groupby(["region", "sex"], as_index=False)["deaths"].sum()
    moved = pd.DataFrame({"age": ["15-19"], "reported_age": ["20-24"], "share": [0.05]})
    links = (
        totals[["region"]].drop_duplicates().assign(new_region=lambda one: one["region"].str[:-1])
    )
    cohorts = frame.netmig.survival_ratios()
    estimates = cohorts.forward()
    intervals = estimates.with_ci(method="calibrated")
    borrowed = frame.netmig.survival_ratios(life_table=table).forward().with_ci()
    calls = [
        *((frame, name, {}) for name in ("prepare", "validate", "survival_ratios", "smooth_ages")),
        *((frame, name, {}) for name in ("age_quality", "overall_survival", "compare")),
        (frame, "regroup_ages", {"width": 1}),
        (frame, "harmonize_regions", {"crosswalk": links}),
        *(
            (frame, name, {"transfers": moved})
            for name in ("misstate_ages", "correct_ages", "misstatement_bias")
        ),
        (frame, "vital_statistics", {"deaths": deaths}),
        (data.with_birthplaces(frame), "lifetime_migrants", {}),
        (cohorts, "adjust_mortality", {"deaths": totals}),
        *((cohorts, name, {}) for name in ("forward", "reverse", "average")),
        (cohorts, "kripalani", {"reference_life_table": table}),
        (estimates, "with_children", {}),
        (estimates, "scale_to", {"totals": totals.rename(columns={"deaths": "net_migration"})}),
        (estimates, "with_ci", {"method": "calibrated"}),
        (borrowed, "balance", {}),
        (borrowed, "adjust_borrowed", {"deaths": deaths}),
        (intervals, "rates", {}),
        (intervals, "total", {"by": "region"}),
    ]
    for start, name, options in calls:
        yield name, partial(getattr(start.netmig, name), **options)
    yield "life_table", partial(nm.life_table, deaths)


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
    print(f"Python {platform.python_version()}, pandas {pd.__version__}, NumPy {np.__version__}")
    print(f"Importing adds {import_milliseconds():.0f} ms")
    if "baseline" in parts:
        _show("Against the baseline", pd.DataFrame({n: against_baseline(n) for n in sizes}).T)
    if "chains" in parts:
        with tempfile.TemporaryDirectory() as folder:
            times = {
                n: {name: seconds(job) for name, job in _chains(data.population(n), Path(folder))}
                for n in sizes
            }
        _show("Seconds, by regions", pd.DataFrame(times))
    if "verbs" in parts:
        small, large = (
            {name: seconds(job) for name, job in _verbs(data.population(n))}
            for n in data.SIZES[1:3]
        )
        table = pd.DataFrame({"3,143 s": small, "31,430 s": large})
        _show("Ten times the rows", table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]))
