import numpy as np
import pandas as pd
import pytest

from tests.support import AGES, cell, country, grid, quiet, refused, warned

MADRAS = pd.DataFrame({"time": [1951, 1961], "population": [1_416_056, 1_729_141]})
EVENTS = {
    "births": pd.DataFrame({"births": [653_190]}),
    "deaths": pd.DataFrame({"deaths": [371_286]}),
}


def test_madras():
    result = MADRAS.netmig.vital_statistics(**EVENTS)
    assert cell(result) == cell(result.total()) == 31_181
    with refused("No interval is defined"):
        result.with_ci()
    with refused("births="):
        MADRAS.netmig.vital_statistics(deaths=EVENTS["deaths"])


def test_natives_take_their_share_of_the_deaths():
    natives = MADRAS.assign(population=0.8 * MADRAS["population"])
    expected = 0.8 * 313_085 - 653_190 + 0.8 * 371_286
    assert cell(MADRAS.netmig.vital_statistics(**EVENTS, natives=natives)) == pytest.approx(
        expected
    )
    with refused("more people"):
        natives.netmig.vital_statistics(**EVENTS, natives=MADRAS)


def test_the_result_is_no_finer_than_the_deaths():
    frame, events = country(), grid(region=list("ABCD")).assign(births=500, deaths=300)
    with warned("summed over"):
        result = frame.netmig.vital_statistics(births=events, deaths=events)
    change = frame.pivot_table("population", "region", "time", "sum").diff(axis=1)[2010]
    np.testing.assert_allclose(result["net_migration"], change - 200)


@pytest.mark.parametrize(
    ("column", "ages"), [("age_end", AGES[2:]), ("age_start", [*AGES[:15], "75+"])]
)
def test_deaths_by_cohort(column, ages):
    deaths = grid(region=list("ABCD"), sex=["female", "male"], **{column: ages})
    deaths["deaths"] = np.arange(len(deaths))
    result = country().netmig.vital_statistics(deaths=deaths).dropna(subset="net_migration")
    change = result["population_end"] - result["population_start"]
    np.testing.assert_allclose(result["net_migration"], change + deaths["deaths"].to_numpy())


@pytest.mark.parametrize("by_year", [True, False])
def test_deaths_by_age_are_shared_as_individual_deaths_fall(by_year):
    rng = np.random.default_rng(0)
    date = (
        rng.uniform(2000, 2011, 2_000_000) if by_year else rng.uniform(2000.25, 2010.25, 2_000_000)
    )
    group = rng.choice(18, len(date), p=np.arange(1, 19) / 171)
    age = 5 * (group + rng.random(len(date)))
    events = pd.DataFrame({"age": np.array(AGES)[group], "time": date.astype(int)})
    deaths = (
        events.value_counts(["age", "time"] if by_year else ["age"]).rename("deaths").reset_index()
    )
    within = (date > 2000.25) & (date < 2010.25)
    counted = np.bincount(np.minimum((age + 2010.25 - date)[within] // 5, 17).astype(int))
    frame = grid(time=pd.to_datetime(["2000-04-01", "2010-04-01"]), age=AGES).assign(population=1e6)
    with quiet():
        result = frame.netmig.vital_statistics(
            deaths=deaths, births=pd.DataFrame({"births": [2e6]})
        )
    assert (np.abs(result["deaths"] - counted) < 3 * np.sqrt(counted)).all()
    assert result.total()["ages"].item() == "0+"


def test_deaths_whose_open_group_spans_several_cohorts():
    deaths = grid(region=list("ABCD"), sex=["F", "M"], age=[*AGES[:14], "70+"]).assign(deaths=5)
    with quiet(), refused("regroup_ages"):
        country().netmig.vital_statistics(deaths=deaths)
