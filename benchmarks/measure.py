"""Timing jobs against each other, and finding their peak memory."""

import gc
import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks import data

Maker = Callable[[int], pd.DataFrame]
Job = Callable[[], object]
Chain = Callable[[pd.DataFrame], object]


def seconds(*jobs: Job, rounds: int = 5, budget: float = 4) -> list[float]:
    """Each job's best time. They take turns, so that a slow spell of the machine falls on all.

    Quick jobs get further rounds, until the budget in seconds is spent.
    """
    times: list[list[float]] = []
    while len(times) < rounds or sum(map(sum, times)) < budget and len(times) < 8 * rounds:
        times.append([_timed(job) for job in jobs])
    return [min(one) for one in zip(*times, strict=True)]


def _timed(job: Job) -> float:
    gc.collect()
    begun = time.perf_counter()
    job()
    return time.perf_counter() - begun


def megabytes(chain: Chain, regions: int, make: Maker = data.population) -> float:
    """The resident memory that a chain adds at its peak, in a fresh process; NaN off Linux."""
    if sys.platform != "linux":
        return float("nan")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak, (chain, regions, make))


def _peak(chain: Chain, regions: int, make: Maker) -> float:
    chain(make(5))
    frame = make(regions)
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    chain(frame)
    return _status("VmHWM") - before


def _status(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) / 1024
