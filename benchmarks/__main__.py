"""``python -m benchmarks [speed | coverage | dask | families | deaths]``."""

import argparse
from pathlib import Path

from benchmarks import cluster, coverage, data, fit_families, registers, speed

REAL = Path("../shared/real")
PARTS = ["baseline", "chains", "verbs"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    add(
        "what",
        nargs="?",
        choices=["speed", "coverage", "dask", "families", "deaths"],
        default="speed",
    )
    add("--regions", type=int, nargs="+", default=data.SIZES, help="speed: the sizes")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="speed: the tables")
    add("--reps", type=int, default=4000, help="coverage: the simulated countries")
    add("--england-wales", type=Path, default=REAL / "england_wales", metavar="FOLDER")
    add("--registers", type=Path, default=REAL / "registers", metavar="FOLDER")
    add("--tables", type=Path, default=REAL / "life_tables/un_model_life_tables.csv", metavar="CSV")
    add("--rows", type=int, default=100_000_000, help="dask: the rows")
    add("--scattered", action="store_true", help="dask: each census in files of its own")
    flags = parser.parse_args()
    if flags.what == "speed":
        speed.main(flags.regions, flags.parts)
    elif flags.what == "coverage":
        coverage.main(flags.reps, flags.england_wales)
    elif flags.what == "families":
        fit_families.main(flags.tables)
    elif flags.what == "deaths":
        errors = registers.control_to_deaths(flags.registers)
        print(errors.round(2), errors.agg(["mean", "min", "max"]).round(3), sep="\n")
    else:
        cluster.main(flags.rows, flags.scattered)
