"""Populations of any size, with plain string columns."""

import numpy as np
import pandas as pd

from benchmarks.simulation import AGES, RATES, stationary

SIZES = [51, 3_143, 31_430, 85_000]


def population(regions: int, first: int = 0) -> pd.DataFrame:
    """Regions by 2 sexes by 18 ages by 2 censuses."""
    rng = np.random.default_rng(first)
    names = [f"{number:07d}" for number in range(first, first + regions)]
    levels = {"region": names, "sex": ["female", "male"], "age": AGES, "time": [2010, 2020]}
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    mean = rng.lognormal(5, 1, (regions, 1, 1, 1)) * stationary(RATES)[1][:, None]
    return frame.assign(population=1 + rng.poisson(mean, (regions, 2, 18, 2)).ravel())


def single_years(regions: int) -> pd.DataFrame:
    """Regions by 2 sexes by the 86 ages to 85+ by 2 censuses."""
    rng = np.random.default_rng(0)
    names, ages = [f"{number:07d}" for number in range(regions)], [*map(str, range(85)), "85+"]
    levels = {"region": names, "sex": ["female", "male"], "age": ages, "time": [2010, 2020]}
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    lived = stationary(RATES)[1]
    lived = np.append(np.interp(range(85), range(2, 85, 5), lived[:-1] / 5), lived[-1])
    mean = rng.lognormal(5, 1, (regions, 1, 1, 1)) * lived[:, None]
    return frame.assign(population=1 + rng.poisson(mean, (regions, 2, 86, 2)).ravel())


def national_table() -> pd.DataFrame:
    """One life table, with its deaths."""
    alive, lived = stationary(RATES)
    return pd.DataFrame({"age": AGES, "lx": alive, "Lx": lived, "deaths": 1e6 * lived * RATES})


def regional_deaths(frame: pd.DataFrame) -> pd.DataFrame:
    """Ten years' deaths and exposure for every region and sex."""
    rows = frame[frame["time"] == 2010]
    exposure = 10.0 * rows["population"].to_numpy()
    deaths = np.random.default_rng(0).poisson(exposure * np.resize(RATES, len(rows)))
    return rows[["region", "sex", "age"]].assign(deaths=deaths + 1, exposure=exposure + 10)


def with_birthplaces(frame: pd.DataFrame) -> pd.DataFrame:
    """Each region's people, as its natives and as those born in the next region."""
    neighbours = np.roll(frame["region"].to_numpy(), 72)
    others = frame.assign(birthplace=neighbours, population=frame["population"] // 5 + 1)
    return pd.concat([frame.assign(birthplace=frame["region"]), others], ignore_index=True)
