"""Simulate the invented country of the bundled datasets: ``python -m benchmarks.invent``.

Each year people are born, die and move at random, by single years of age. Nobody enters or leaves
the country, and the censuses count everybody, on 1 January. The package's own code is not used.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "pandas_netmig" / "datasets" / "data"
AREAS = {  # Each area's kind, its people in 2000, and its death rates over the life table's.
    "Capital": ("capital", 900_000, 0.95),
    "Eastfield": ("suburb", 260_000, 0.85),
    "Westfield": ("suburb", 220_000, 0.88),
    "Newlands": ("suburb", 90_000, 0.9),
    "Harbour": ("city", 380_000, 1.05),
    "Rivermouth": ("city", 240_000, 1.0),
    "Crossroads": ("city", 150_000, 1.02),
    "Collegeton": ("college", 110_000, 0.92),
    "Spires": ("college", 60_000, 0.9),
    "Sun Coast": ("retirement", 160_000, 0.85),
    "Shell Bay": ("retirement", 70_000, 0.88),
    "Wheatland": ("farmland", 130_000, 1.05),
    "High Plains": ("farmland", 80_000, 1.1),
    "Longvale": ("farmland", 55_000, 1.0),
    "Far Hills": ("farmland", 25_000, 1.15),
    "Milltown": ("industry", 200_000, 1.25),
    "Forge": ("industry", 120_000, 1.3),
    "Coalridge": ("mining", 50_000, 1.35),
    "Garrison": ("army", 45_000, 1.0),
    "Outer Isles": ("farmland", 8_000, 1.05),
}
PEAKS = {"study": (18.5, 1.8), "work": (24, 4), "family": (33, 7), "retiring": (64, 5)}
"""The age and the spread of each wave of moves. Children move with the wave of families."""
PULL = {  # How strongly each kind attracts each wave, against an average of 1.
    "capital": (1.2, 1.7, 0.88, 0.4),
    "suburb": (0.4, 0.9, 1.8, 0.8),
    "city": (1.0, 1.05, 1.0, 0.8),
    "college": (4.0, 0.4, 0.9, 1.0),
    "retirement": (0.5, 0.8, 1.1, 4.0),
    "farmland": (0.3, 0.6, 0.95, 1.1),
    "industry": (0.7, 0.75, 0.8, 0.7),
    "mining": (0.6, 1.3, 1.1, 0.5),
    "army": (0.8, 0.7, 0.9, 0.7),
}
MOVING = np.array([0.09, 0.06, 0.03, 0.012])
"""The yearly share of people who move, at the peak of each wave."""
SEXES, AGE, CENSUSES = ["female", "male"], np.arange(111), [2000, 2010, 2020]
FIVES = np.arange(0, 86, 5)
KIND, SIZE, LEVEL = (np.array(column) for column in zip(*AREAS.values(), strict=True))


def life_table_years() -> tuple[np.ndarray, np.ndarray]:
    """Survivors to each age, and the years lived at it, by sex, from Siler's force of mortality."""
    age = (np.arange(100 * len(AGE)) + 0.5) / 100
    force = np.outer([0.8, 1.25], 0.06 * np.exp(-10 * age) + 4e-4 + 2e-5 * np.exp(0.1 * age))
    alive = np.exp(-(force.cumsum(axis=1) - force) / 100)
    return alive[:, ::100], (alive * np.exp(-force / 200)).reshape(2, -1, 100).mean(axis=2)


def pulls(year: int) -> np.ndarray:
    """Each area's pull by sex and wave. The army draws young men, and the mines close in 2010."""
    pull = np.array([[PULL[kind]] * 2 for kind in KIND])
    pull[KIND == "army", 1, :2] = 4.0, 0.45
    if year >= 2010:
        pull[KIND == "mining"] = 0.4, 0.5, 0.5, 0.5
    return pull


def one_year(people: np.ndarray, year: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The people a year later, the births, the deaths and the net moves, by age at year's end."""
    boom = 1 + 0.45 * np.exp(-(((year - 1958) / 9) ** 2))
    fertility = 1.95 * boom * np.exp(-(((AGE - 29) / 6) ** 2) / 2) / (6 * np.sqrt(2 * np.pi))
    births = rng.poisson(np.outer(people[:, 0] @ fertility, [0.488, 0.512]))
    at_risk, lived = np.dstack([births, people[..., :-1]]), life_table_years()[1]
    surviving = lived / np.column_stack([np.ones(2), lived[:, :-1]])
    surviving[:, -1] = 0
    deaths = rng.binomial(at_risk, 1 - surviving ** LEVEL[:, None, None])
    alive, moves, pull = at_risk - deaths, np.zeros_like(people), pulls(year)
    for wave, (name, (peak, spread)) in enumerate(PEAKS.items()):
        shape = np.exp(-(((AGE - peak) / spread) ** 2) / 2)
        shape += (0.8 * np.exp(-AGE / 10) + 0.15) * (name == "family")
        strength = np.sqrt(pull[..., wave, None])
        leaving = rng.binomial(alive + moves, MOVING[wave] * shape / strength)
        weight = np.moveaxis(strength * alive.sum(axis=(1, 2), keepdims=True), 0, -1)
        arriving = rng.multinomial(leaving.sum(axis=0), weight / weight.sum(axis=2, keepdims=True))
        moves += np.moveaxis(arriving, -1, 0) - leaving
    return [alive + moves, births, deaths, moves]


def labels(edges: np.ndarray) -> list[str]:
    closed = zip(edges[:-1], edges[1:] - 1, strict=True)
    return [*(f"{low}-{high}" if high > low else str(low) for low, high in closed), f"{edges[-1]}+"]


def long(name: str, values: np.ndarray, age: str = "", **dates: object) -> pd.DataFrame:
    """An array of areas by sexes, and perhaps by single ages, as a table in five-year groups."""
    keys = {"region": list(AREAS), "sex": SEXES} | ({age: labels(FIVES)} if age else {})
    frame = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    values = np.add.reduceat(values, FIVES, axis=2) if age else values
    return frame.assign(**dates, **{name: values.ravel()})


def invent(seed: int = 1) -> dict[str, pd.DataFrame]:
    """The five tables, by the names of their datasets."""
    rng, (alive, lived) = np.random.default_rng(seed), life_table_years()
    people = rng.poisson(np.multiply.outer(SIZE, lived / lived.sum()))
    for year in range(1920, CENSUSES[0]):  # The ages settle down, while each area keeps its size.
        people = one_year(people, year, rng)[0]
        people = np.round(people * (SIZE / people.sum(axis=(1, 2)))[:, None, None]).astype(int)
    tables: dict[str, list[pd.DataFrame]] = {"": [long("population", people, "age", time=2000)]}
    tables |= {"_births": [], "_deaths": [], "_migration": []}
    all_deaths = np.zeros_like(people)
    for start, end in zip(CENSUSES, CENSUSES[1:], strict=False):
        died, moved = np.zeros((2, *people.shape), dtype=int)
        born = np.zeros((2, len(AREAS), 2), dtype=int)
        for year in range(start, end):
            people, births, deaths, moves = one_year(people, year, rng)
            born[(end - year - 1) // 5] += births
            # About half of a cohort's deaths come before its birthday.
            early = rng.binomial(deaths[..., 1:], 0.5)
            died += deaths
            died[..., 1:] -= early
            died[..., :-1] += early
            np.add.at(moved, (..., np.minimum(AGE + end - year - 1, AGE[-1])), moves)
        tables[""].append(long("population", people, "age", time=end))
        tables["_deaths"].append(long("deaths", died, "age", start=start, end=end))
        tables["_migration"].append(long("net_migration", moved, "age_end", start=start, end=end))
        for ages, births in zip(labels(FIVES), born, strict=False):
            tables["_births"].append(long("births", births, start=start, end=end, age_end=ages))
        all_deaths += died
    found = {f"invented{name}": pd.concat(own, ignore_index=True) for name, own in tables.items()}
    found["invented"]["kind"] = found["invented"]["region"].map(dict(zip(AREAS, KIND, strict=True)))
    edges = np.array([0, 1, *range(5, 101, 5)])
    table = {
        "sex": np.repeat(SEXES, len(edges)),
        "age": labels(edges) * 2,
        "lx": 1e5 * alive[:, edges],
        "Lx": 1e5 * np.add.reduceat(lived, edges, axis=1),
        "deaths": np.add.reduceat(all_deaths.sum(axis=0), edges, axis=1) / 20,
    }
    life_table = pd.DataFrame({name: np.ravel(column) for name, column in table.items()}).round()
    whole = dict.fromkeys(["lx", "Lx", "deaths"], int)
    return found | {"invented_life_table": life_table.astype(whole)}


if __name__ == "__main__":
    for dataset, rows in invent().items():
        rows.to_csv(FOLDER / f"{dataset}.csv", index=False)
