"""Countries whose true migration is known. Nothing here uses the package's formulas.

Each replicate is a country of its own, told apart by the column ``rep``. Ages are five-year groups
to 85+, the censuses are ten years apart, and the force of mortality is constant within a group.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._types import Floats

AGES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
RATES = np.append(0.0008 + 0.00006 * np.exp(0.092 * np.arange(2.5, 85, 5)), 0.24)
RATES[0] = 0.006
AREAS = np.array([1.0, 2.0, 4.0, 8.0, 13.0])
"""The areas' sizes, in thousands of births a year."""


@dataclass(frozen=True)
class World:
    """What is left to chance."""

    table_births: float = 0
    """Births a year in the population whose deaths of one year make the life table; 0 is exact."""
    poisson_table: bool = False
    chance: bool = False
    mortality_sd: float = 0
    census_error: float = 0
    survey_se: float = 0
    """A count's standard error over its square root."""
    moves: str = "end"
    """When people move: at the "start", in the "middle" or at the "end"."""


@dataclass(frozen=True)
class Country:
    """The frames that an analyst would hold, and the truth."""

    population: pd.DataFrame
    births: pd.DataFrame
    life_table: pd.DataFrame
    truth: pd.DataFrame


def stationary(rates: Floats) -> tuple[Floats, Floats]:
    """Survivors to each age group, and the years lived in it."""
    alive = np.exp(-5 * (np.cumsum(rates, axis=-1) - rates))
    lived = alive * -np.expm1(-5 * rates) / rates
    lived[..., -1] = alive[..., -1] / rates[..., -1]
    return alive, lived


def cohort_sizes(lived: Floats) -> Floats:
    """A stationary population's 18 cohorts at the start: births twice, 0-4 to 70-74, and 75+."""
    births = np.full((*lived.shape[:-1], 2), 5.0)
    return np.concatenate([births, lived[..., :15], lived[..., 15:].sum(-1, keepdims=True)], -1)


def survival(rates: Floats) -> Floats:
    """Each cohort's chance of living to the second census."""
    lived = stationary(rates)[1]
    return lived / cohort_sizes(lived)


def _life_table(world: World, reps: int, rng: np.random.Generator) -> pd.DataFrame:
    rates, columns = np.tile(RATES, (reps, 1)), {}
    if world.table_births:
        alive, lived = (world.table_births * one for one in stationary(RATES))
        deaths = rng.poisson(lived * RATES, rates.shape)
        rates = np.maximum(deaths, 0.01) / lived
        trials, dying = alive[:-1].round().astype(int), -np.expm1(-5 * RATES[:-1])
        draw = (
            partial(rng.poisson, trials * dying)
            if world.poisson_table
            else partial(rng.binomial, trials, dying)
        )
        deaths[:, :-1] = draw((reps, 17))
        rates[:, :-1] = -np.log1p(-np.maximum(deaths[:, :-1], 0.01) / trials) / 5
        columns["deaths"] = deaths
    columns |= dict(zip(("lx", "Lx"), stationary(rates), strict=True))
    keys = _keys(rep=range(reps), age=AGES)
    return keys.assign(**{name: values.ravel() for name, values in columns.items()})


def _keys(**levels: object) -> pd.DataFrame:
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def simulate(world: World, reps: int, seed: int) -> Country:
    """Draw the deaths, the moves and the errors of many countries."""
    rng = np.random.default_rng(seed)
    shape = (reps, len(AREAS), 18)
    lived = stationary(RATES)[1]
    start = np.broadcast_to(1000 * AREAS[:, None] * cohort_sizes(lived), shape).round()
    leaving = rng.binomial(start.astype(int), 0.05 * np.exp(-np.arange(18) / 8))
    pull = rng.dirichlet(20 * AREAS, (reps, 18))
    net = rng.multinomial(leaving.sum(axis=1), pull).transpose(0, 2, 1) - leaving
    level = 1 + world.mortality_sd * rng.standard_normal((reps, len(AREAS), 1))
    chance = survival(RATES) ** level

    def survive(people: Floats, share: float) -> Floats:
        if world.chance:
            return rng.binomial(people.astype(int), chance**share)
        return people * chance**share

    before = {"start": 0, "middle": 0.5, "end": 1}[world.moves]
    end = survive(survive(start, before) + net, 1 - before)

    def counted(people: Floats) -> Floats:
        sd = np.hypot(world.census_error * people, world.survey_se * np.sqrt(people))
        return people + sd * rng.standard_normal(shape)

    first, second = counted(start), counted(end)
    regions = {"rep": range(reps), "region": list("ABCDE")}
    population = pd.concat(
        [
            _keys(**regions, age=[*AGES[:15], "75+"]).assign(
                time=2000, population=first[..., 2:].ravel()
            ),
            _keys(**regions, age=AGES).assign(time=2010, population=second.ravel()),
        ],
        ignore_index=True,
    )
    if world.survey_se:
        population["population_se"] = world.survey_se * np.sqrt(population["population"])
    births = (start if world.survey_se else first)[..., :2]
    return Country(
        population,
        _keys(**regions, age=AGES[:2]).assign(births=births.ravel()),
        _life_table(world, reps, rng),
        _keys(**regions, age_end=AGES).assign(truth=net.ravel()),
    )


def simulate_kripalani(reps: int, seed: int) -> tuple[Country, pd.DataFrame]:
    """Areas under steady forces of death, migration and miscount, and a nation drawn apart."""
    rng = np.random.default_rng(seed)
    chance, size = survival(RATES)[2:], cohort_sizes(stationary(RATES)[1])[2:]
    start = np.tile((1000 * AREAS[:, None] * size).round().astype(int), (reps, 1, 1))
    national = np.tile((100_000 * size).round().astype(int), (reps, 1))
    miscount, force = 1.02, rng.normal(0, 0.02, start.shape)
    end = rng.binomial(start, chance) * np.exp(force) * miscount
    growth = force + np.log(chance * miscount)
    net = start * force * np.expm1(growth) / growth

    def censuses(first: Floats, second: Floats, **keys: object) -> pd.DataFrame:
        both = np.concatenate([first[..., :2], second], axis=-1)
        return pd.concat(
            [
                _keys(**keys, age=[*AGES[:15], "75+"]).assign(time=2000, population=first.ravel()),
                _keys(**keys, age=AGES).assign(time=2010, population=both.ravel()),
            ]
        )

    regions = {"rep": range(reps), "region": list("ABCDE")}
    truth = _keys(**regions, age_end=AGES[2:]).assign(
        truth=net.ravel(), true_rate=np.expm1(force).ravel()
    )
    country = Country(
        censuses(start, end, **regions), pd.DataFrame(), _life_table(World(), reps, rng), truth
    )
    return country, censuses(national, rng.binomial(national, chance) * miscount, rep=range(reps))
