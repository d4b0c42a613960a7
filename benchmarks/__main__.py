"""``python -m benchmarks [speed | coverage | dask]``."""

import argparse
from pathlib import Path

from benchmarks import cluster, coverage, data, speed

PARTS = ["baseline", "chains", "verbs"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    add("what", nargs="?", choices=["speed", "coverage", "dask"], default="speed")
    add("--regions", type=int, nargs="+", default=data.SIZES, help="speed: the sizes")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="speed: the tables")
    add("--reps", type=int, default=4000, help="coverage: the simulated countries")
    add(
        "--england-wales", type=Path, default=Path("../shared/real/england_wales"), metavar="FOLDER"
    )
    add("--rows", type=int, default=100_000_000, help="dask: the rows")
    add("--scattered", action="store_true", help="dask: each census in files of its own")
    flags = parser.parse_args()
    if flags.what == "speed":
        speed.main(flags.regions, flags.parts)
    elif flags.what == "coverage":
        coverage.main(flags.reps, flags.england_wales)
    else:
        cluster.main(flags.rows, flags.scattered)
