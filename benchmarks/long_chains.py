"""The chains that add children, local deaths or smoothing, beside the short chain."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks import data
from benchmarks.measure import megabytes, seconds

REGIONS = 3_143
CSV_REGIONS = 50
"""The size of a file is proportional to its rows, so a few regions are enough to compare."""


def _deaths(frame: pd.DataFrame) -> pd.DataFrame:
    people = frame.groupby(["region", "sex"], as_index=False)["population"].sum()
    return people.assign(deaths=0.075 * people.pop("population"))


def _by_table(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.netmig.survival_ratios(life_table=data.national_table())


ESTIMATES: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "short": lambda frame: frame.netmig.survival_ratios().forward(),
    "children": lambda frame: ESTIMATES["short"](frame).with_children(),
    "deaths": lambda frame: (
        frame.netmig.survival_ratios().adjust_mortality(deaths=_deaths(frame)).forward()
    ),
    "smooth": lambda frame: ESTIMATES["short"](frame).smooth(),
    "life table": lambda frame: _by_table(frame).forward(),
    "life table, deaths": lambda frame: (
        _by_table(frame).adjust_mortality(deaths=_deaths(frame)).forward()
    ),
}


def cells(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One chain, as far as the intervals of its cohorts."""
    return ESTIMATES[name](frame).with_ci(counts="census")


def totals(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """One chain, to its end."""
    return cells(name, frame).total(by="region")


def costs(single_years: bool) -> pd.DataFrame:
    """Each chain's time, memory and CSV file, the first and last also over the short chain's."""
    make = data.single_years if single_years else data.population
    frame, few = make(REGIONS), make(CSV_REGIONS)
    chains = [partial(totals, name) for name in ESTIMATES]
    times = np.array(seconds(*(partial(chain, frame) for chain in chains), rounds=2))
    files = np.array([len(cells(name, few).to_csv(index=False)) for name in ESTIMATES])
    held = [cells(name, frame).memory_usage(deep=True).sum() / 2**20 for name in ESTIMATES]
    columns = {
        "seconds": times,
        "over short": times / times[0],
        "peak MB": [megabytes(chain, REGIONS, make) for chain in chains],
        "result MB": held,
        "CSV over short": files / files[0],
    }
    return pd.DataFrame(columns, index=list(ESTIMATES))
