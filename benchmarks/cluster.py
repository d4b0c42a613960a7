"""A hundred million rows from Parquet to Parquet, on two workers of 4 GB each."""

import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client, LocalCluster, progress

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
    """Write a population, run the chain on it, and check what was written."""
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
        source, target = Path(folder) / "population", Path(folder) / "result"
        source.mkdir()
        print(f"Writing {72 * REGIONS_A_FILE * parts:,} rows")
        writing = client.map(
            _write_part, range(parts), parts=parts, folder=source, scattered=scattered
        )
        progress(writing)
        client.gather(writing)
        print("\nChecking, and summing the nation", flush=True)
        begun = time.perf_counter()
        result = dd.read_parquet(source).netmig.survival_ratios().netmig.forward().netmig.with_ci()
        summed = time.perf_counter()
        print("Estimating and writing")
        saving = client.compute(result.to_parquet(target, write_index=False, compute=False))
        progress(saving)
        saving.result()
        done = time.perf_counter()
        peak = max(client.run(_peak_megabytes).values())
        net = pd.read_parquet(target, columns=["net_migration"])["net_migration"]
    assert len(net) == 36 * REGIONS_A_FILE * parts
    assert abs(net.sum()) < 1e-9 * net.abs().sum()
    print(
        f"\n{len(net):,} cohorts in {done - begun:.0f} s ({summed - begun:.0f} s for the first "
        f"pass); the larger worker peaked at {peak:,.0f} MB"
    )
