"""Ages at the move against the net moves that were recorded by age.

The data are those of Statistics Finland, the Office for National Statistics and Statistics Iceland.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import pandas_netmig as nm
from benchmarks.registers import Z, interval_score, quietly
from pandas_netmig._formulas import age_at_move
from pandas_netmig._types import Floats

SERIES = ["region", "sex"]
VIEWS = {
    "five-year groups": {},
    "single years": {"width": 1},
    "ten-year groups": {"width": 10},
    "fifteen-year groups": {"width": 15},
    "both sexes": {"by": "region"},
    "all areas": {"by": "sex"},
}
"""Arguments of ``by_age_at_move``. The constants are fitted to the first view alone."""
TARGET = 0.94
"""What a fit must hold in each of its countries and lengths of period, overall and at 15-34."""


@dataclass(frozen=True)
class Country:
    """Counts, death rates and net moves. A year's events follow the count of that ``time``."""

    name: str
    population: pd.DataFrame
    death_rates: pd.DataFrame
    moves: pd.DataFrame
    births: pd.DataFrame | None
    starts: dict[int, list[int]]
    """For each length of period, the first years."""
    finest: int = 1
    """The width of the age groups in which the moves were recorded."""

    def estimates(self, start: int, years: int) -> pd.DataFrame:
        """Estimates with intervals, from two counts in five-year age groups."""
        counts = self.population[self.population["time"].isin([start, start + years])]
        rates = _during(self.death_rates, start, years).groupby(["sex", "age"], as_index=False)
        births = self.births
        if births is not None:
            births = _during(births, start, years).groupby(SERIES, as_index=False)["births"].sum()
        with quietly():
            people = counts.netmig.regroup_ages(width=5, open_age=85)
            table = nm.life_table(rates["mx"].mean())
            cohorts = people.netmig.survival_ratios(life_table=table, births=births)
            return cohorts.average().with_ci(counts="register")

    def judged(self, moves: pd.DataFrame) -> pd.DataFrame:
        """The groups under 75 that the cohorts cover, each with its ``error``."""
        moves = pd.DataFrame(moves)
        start, end = (int(moves[name].iloc[0]) for name in ("start", "end"))
        recorded = _during(self.moves, start, end - start)
        keys = [name for name in SERIES if name in moves.columns]
        edges = np.unique(moves["age_lower"])
        recorded = recorded.assign(
            age_lower=edges[np.searchsorted(edges, recorded["age"], "right") - 1]
        )
        truth = recorded.groupby([*keys, "age_lower"], as_index=False)["recorded"].sum()
        rows = moves.query("covered == 1 and age_upper <= 75").merge(truth)
        error = rows["net_migration"] - rows["recorded"]
        return rows.assign(error=error, country=self.name, years=end - start)


def _during(table: pd.DataFrame, start: int, years: int) -> pd.DataFrame:
    return table[table["time"].between(start, start + years - 1)]


def _by_age_at_move(cohorts: pd.DataFrame) -> pd.DataFrame:
    """From ages at the end of the year of the move: half of the movers were a year younger."""
    halves = cohorts.assign(recorded=cohorts["recorded"] / 2)
    return pd.concat([halves, halves.assign(age=np.maximum(halves["age"] - 1, 0))])


def countries(real: Path) -> Iterator[Country]:
    """Read each country's files."""
    counts = [*SERIES, "age", "time", "population"]
    england = pd.read_csv(real / "moves/england_wales.csv")
    # Its deaths and moves are those of the year up to the count, by age at that count.
    events = england.assign(time=england["time"] - 1, recorded=england["net_migration"])
    nation = events.groupby(["sex", "age", "time"], as_index=False)[["deaths", "population"]].sum()
    older = nation.groupby(["sex", "time"])["deaths"].shift(-1, fill_value=0)
    own = nation["deaths"] * np.where(nation["age"].isin([0, 90]), 1, 0.5)
    born = events.query("age == 0").eval("births = population + deaths - recorded")
    yield Country(
        "England and Wales",
        england[counts],
        nation.assign(mx=(own + older / 2) / nation["population"]),
        _by_age_at_move(events),
        born,
        {5: [2002, 2007], 10: [2002]},
    )
    # Finland is counted on the last day of the year.
    rates = pd.read_csv(real / "moves/finland_death_rates.csv").eval("time = time - 1")
    rates = rates.dropna(subset="mx").query("age < 100")
    moves = pd.read_csv(real / "moves/finland_moves.csv").eval("time = time - 1")
    yield Country(
        "Finland",
        pd.read_csv(real / "series/finland.csv"),
        rates,
        moves.rename(columns={"net_migration": "recorded"}),
        None,
        {5: list(range(1990, 2025, 5)), 10: [1990, 2000, 2010]},
        finest=5,
    )
    iceland = pd.read_csv(real / "moves/iceland_population.csv")
    rates = rates.eval("time = time + 1")
    later = iceland.assign(age=iceland["age"] - 1, time=iceland["time"] - 1)
    years = iceland.merge(later, on=counts[:-1], suffixes=("", "_later")).merge(rates)
    residual = years["population_later"] - years["population"] * np.exp(-years["mx"])
    yield Country(
        "Iceland",
        iceland,
        rates,
        _by_age_at_move(years.assign(age=years["age"] + 1, recorded=residual)),
        later.query("age == -1").eval("births = population"),
        {5: [1998, 2003, 2008, 2012], 10: [1998, 2007]},
    )


def cells(country: Country, views: dict[str, dict] = VIEWS) -> pd.DataFrame:
    """Each view's cells, with ``var_placement`` in two parts for constants of 1."""
    found = []
    for years, starts in country.starts.items():
        for result in (country.estimates(start, years) for start in starts):
            for view, options in views.items():
                if options.get("width", 5) < country.finest:
                    continue
                moves = result.by_age_at_move(**options, bounds=True)
                with patch.object(age_at_move, "YOUTH_ERROR", 0):
                    step = result.by_age_at_move(**options)["var_placement"]
                parts = {
                    "step": step / age_at_move.STEP_ERROR**2,
                    "youth": (moves["var_placement"] - step) / age_at_move.YOUTH_ERROR**2,
                    "others": (moves["se"] ** 2 - moves["var_placement"]).clip(lower=0),
                }
                found.append(country.judged(moves.assign(view=view, **parts)))
    rows = pd.concat(found, ignore_index=True)
    return rows.assign(young=(rows["age_lower"] + rows["age_upper"]).between(30, 70, "left"))


def standard_errors(rows: pd.DataFrame, step: float, youth: float) -> Floats:
    """With these values of ``STEP_ERROR`` and ``YOUTH_ERROR``."""
    return np.sqrt(rows["others"] + step**2 * rows["step"] + youth**2 * rows["youth"]).to_numpy()


def figures(rows: pd.DataFrame, se: Floats) -> pd.DataFrame:
    """The coverage, and the mean half-width and interval score per 1,000 person-years."""
    held, per_thousand = rows["error"].abs() <= Z * se, 1000 / rows["person_years"]
    columns = {
        "held": 1.0 * held,
        "held at 15-34": (1.0 * held).where(rows["young"]),
        "half-width": Z * se * per_thousand,
        "score": interval_score(rows["error"], se) * per_thousand,
    }
    keys = [rows[name] for name in ("view", "country", "years")]
    return pd.DataFrame(columns).groupby(keys).mean()


def fit(rows: pd.DataFrame) -> tuple[float, float]:
    """The ``STEP_ERROR`` and ``YOUTH_ERROR`` with the best score of those that reach ``TARGET``."""
    kinds, candidates = [rows["country"], rows["years"]], []
    short = ((rows["error"] / Z) ** 2 - rows["others"]).clip(lower=0)
    for ratio in np.geomspace(0.005, 0.1, 41):
        needed = np.sqrt(short / (rows["step"] + ratio**2 * rows["youth"]))
        step = max(
            part.groupby(kinds).quantile(TARGET).max() for part in (needed, needed[rows["young"]])
        )
        scores = figures(rows, standard_errors(rows, step, ratio * step))["score"]
        candidates.append((np.log(scores).mean(), step, ratio * step))
    return min(candidates)[1:]


def sharing(rows: pd.DataFrame) -> pd.DataFrame:
    """At 15-34: the correlation of the sexes' errors, and how the areas' errors add up.

    The second is the squared error of all areas over the sum of theirs: 1 if they are independent.
    """
    found = {}
    for name, own in rows[rows["young"]].groupby("country"):
        errors = own.set_index([*SERIES, "start", "end", "age_lower"])
        sexes = (errors["error"] / errors["person_years"]).unstack("sex")
        summed = errors["error"].unstack("region").sum(axis=1)
        found[name] = {
            "sexes": sexes.corr().iloc[0, 1],
            "areas": (summed**2).sum() / (own["error"] ** 2).sum(),
        }
    return pd.DataFrame(found).T


def main(real: Path) -> None:
    """Print how often the 95% intervals hold, and the constants that fit best."""
    rows = pd.concat(map(cells, countries(real)), ignore_index=True)
    usual, left_out = rows[rows["view"] == next(iter(VIEWS))], np.zeros(len(rows))
    for name in rows["country"].unique():
        own = rows["country"] == name
        left_out[own] = standard_errors(rows[own], *fit(usual[usual["country"] != name]))
    tables = {
        "Ages at the move, without the error of placement": figures(
            usual, standard_errors(usual, 0, 0)
        ),
        "With the package's constants": figures(rows, rows["se"].to_numpy()),
        "With constants fitted to the other countries": figures(rows, left_out),
        "How the errors are shared": sharing(usual),
    }
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(3).to_string()}")
    print("\nHalf-widths and scores are per 1,000 person-years.")
    print("Fitted to all countries: STEP_ERROR = {:.2f}, YOUTH_ERROR = {:.4f}".format(*fit(usual)))
