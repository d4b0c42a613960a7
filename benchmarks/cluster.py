"""A hundred million rows from Parquet to Parquet, on two workers of 4 GB each."""

import os
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client, LocalCluster

import pandas_netmig.dask  # noqa: F401
from benchmarks import data

REGIONS_A_FILE = 20_000


def _write_part(part: int, parts: int, folder: Path, scattered: bool) -> None:
    frame = data.population(REGIONS_A_FILE, part * REGIONS_A_FILE)
    pieces = [frame[frame["time"] == year] for year in (2010, 2020)] if scattered else [frame]
    for i, piece in enumerate(pieces):
        piece.to_parquet(folder / f"part{i * parts + part:04d}.parquet", index=False)


def _peak_megabytes() -> float:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(rows: int, scattered: bool) -> None:
    """Write a population, run the recommended chain on it, and check what was written."""
    parts = -(-rows // (72 * REGIONS_A_FILE))
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="4GB",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster) as client,
    ):
        source, target = Path(folder) / "population", Path(folder) / "totals"
        source.mkdir()
        print(f"Writing {72 * REGIONS_A_FILE * parts:,} rows", flush=True)
        writing = client.map(
            _write_part, range(parts), parts=parts, folder=source, scattered=scattered
        )
        client.gather(writing)
        workers = client.run(os.getpid)
        print("Checking, and summing the nation", flush=True)
        begun = time.perf_counter()
        cohorts = dd.read_parquet(source).netmig.survival_ratios()
        summed = time.perf_counter()
        print("Estimating, summing and writing", flush=True)
        result = cohorts.netmig.forward().netmig.with_ci(counts="census").netmig.total(by="region")
        result.to_parquet(target, write_index=False)
        done = time.perf_counter()
        assert client.run(os.getpid) == workers, "A worker ran out of memory and was restarted."
        peak = max(client.run(_peak_megabytes).values())
        totals = pd.read_parquet(target, columns=["region", "net_migration", "se"])
    net = totals["net_migration"]
    assert len(totals) == totals["region"].nunique() == REGIONS_A_FILE * parts
    assert abs(net.sum()) < 1e-9 * net.abs().sum() and (totals["se"] > 0).all()
    print(
        f"{len(totals):,} regions' totals in {done - begun:.0f} s ({summed - begun:.0f} s in "
        f"survival_ratios); the larger worker peaked at {peak:,.0f} MB"
    )
