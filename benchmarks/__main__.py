"""``python -m benchmarks [job]``, for one of ``JOBS``."""

import argparse
from pathlib import Path

from benchmarks import (
    censuses,
    cluster,
    coverage,
    data,
    fit_families,
    fit_spread,
    projections,
    registers,
    speed,
    sums_of_areas,
    two_censuses,
    years,
)

PARTS = ["baseline", "long", "chains", "verbs"]
JOBS = [
    "speed",
    "dask",
    "coverage",
    "sums",
    "inferred",
    "deaths",
    "projections",
    "years",
    "fit",
    "families",
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    add("what", nargs="?", choices=JOBS, default="speed")
    add("--regions", type=int, nargs="+", default=data.SIZES, help="speed: the sizes")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="speed: the tables")
    add("--reps", type=int, default=4000, help="coverage: the simulated countries")
    add("--real", type=Path, default=Path("../shared/real"), help="the folder of agency data")
    add("--rows", type=int, default=100_000_000, help="dask: the rows")
    add("--scattered", action="store_true", help="dask: each census in files of its own")
    flags = parser.parse_args()
    if flags.what == "speed":
        speed.main(flags.regions, flags.parts)
    elif flags.what == "coverage":
        coverage.main(flags.reps, flags.real)
    elif flags.what == "sums":
        sums_of_areas.main(flags.real / "registers")
    elif flags.what == "inferred":
        two_censuses.main(flags.real)
    elif flags.what == "deaths":
        errors = registers.control_to_deaths(flags.real / "registers")
        print(errors.round(2), errors.agg(["mean", "min", "max"]).round(3), sep="\n")
    elif flags.what == "projections":
        projections.main(flags.real)
    elif flags.what == "years":
        years.main(flags.real)
    elif flags.what == "fit":
        print(censuses.fit(flags.real / "coverage").round(4))
        fit_spread.main(flags.real / "registers")
    elif flags.what == "families":
        fit_families.main(flags.real / "life_tables" / "un_model_life_tables.csv")
    else:
        cluster.main(flags.rows, flags.scattered)
