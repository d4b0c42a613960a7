"""How the time of every verb and reader grows with ten times the rows."""

import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks import data
from benchmarks.measure import Job, seconds


def _verbs(frame: pd.DataFrame) -> Iterator[tuple[str, Job]]:
    table, deaths = data.national_table(), data.regional_deaths(frame)
    totals = deaths.groupby(["region", "sex"], as_index=False)["deaths"].sum()
    moved = pd.DataFrame({"age": ["15-19"], "reported_age": ["20-24"], "share": [0.05]})
    links = (
        totals[["region"]].drop_duplicates().assign(new_region=lambda one: one["region"].str[:-1])
    )
    cohorts = frame.netmig.survival_ratios()
    estimates = cohorts.forward()
    intervals = estimates.with_ci(counts="census")
    factors = totals[["region", "sex"]].assign(time=2020, factor=1.02)
    borrowed = frame.netmig.survival_ratios(life_table=table).forward().with_ci()
    calls = [
        *((frame, name, {}) for name in ("prepare", "validate", "survival_ratios", "smooth_ages")),
        *((frame, name, {}) for name in ("age_quality", "overall_survival", "compare")),
        (frame, "regroup_ages", {"width": 1}),
        (frame, "adjust_coverage", {"factors": pd.concat([factors, factors.assign(time=2010)])}),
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
        *((estimates, name, {}) for name in ("with_children", "smooth")),
        (estimates, "scale_to", {"totals": totals.rename(columns={"deaths": "net_migration"})}),
        (estimates, "with_ci", {"counts": "census"}),
        (borrowed, "balance", {}),
        (borrowed, "adjust_borrowed", {"deaths": deaths}),
        *((intervals, name, {}) for name in ("rates", "by_age_at_move", "summary")),
        (estimates.with_children(), "project", {}),
        (intervals, "total", {"by": "region"}),
    ]
    for start, name, options in calls:
        yield name, partial(getattr(start.netmig, name), **options)
    yield "life_table", partial(nm.life_table, deaths)
    levels = totals[["region", "sex"]].assign(e0=np.linspace(50, 80, len(totals)))
    yield "model_life_table", partial(nm.model_life_table, levels)


def _readers(frame: pd.DataFrame, folder: Path) -> Iterator[tuple[str, Job]]:
    folder.mkdir()
    deaths = data.regional_deaths(frame)
    years = pd.DataFrame({"time": range(2010, 2020)})
    births = deaths[["region", "sex"]].drop_duplicates().merge(years, how="cross")
    births["births"] = np.random.default_rng(0).integers(50, 500, len(births))
    wide = frame.pivot(index=["region", "sex", "time"], columns="age", values="population")
    tables = [
        (nm.read_population, "long.csv", frame),
        (nm.read_population, "wide.csv", wide[frame["age"].unique()].reset_index()),
        (nm.read_population, "long.parquet", frame),
        (nm.inspect_file, "long.csv", frame),
        (nm.read_births, "births.csv", births),
        (nm.read_deaths, "deaths.csv", deaths.drop(columns="exposure")),
        (
            nm.read_life_table,
            "tables.csv",
            nm.life_table(deaths)[["region", "sex", "age", "lx", "Lx"]].round(1),
        ),
    ]
    for reader, name, table in tables:
        write = table.to_csv if name.endswith(".csv") else table.to_parquet
        write(folder / name, index=False)
        yield f"{reader.__name__}, {name}", partial(reader, folder / name)


def ten_times_the_rows() -> pd.DataFrame:
    """Each call's seconds at two sizes, and their ratio."""
    sizes, times = data.SIZES[1:3], {}
    with tempfile.TemporaryDirectory() as folder:
        frames = {Path(folder, str(size)): data.population(size) for size in sizes}
        jobs = (chain(_verbs(frame), _readers(frame, path)) for path, frame in frames.items())
        for (name, small), (_, large) in zip(*jobs, strict=True):
            times[name] = seconds(small, large)
    table = pd.DataFrame(times, index=[f"{size:,} s" for size in sizes]).T
    return table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0])
