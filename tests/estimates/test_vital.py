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


@pytest.mark.parametrize("sex", [{}, {"sex": "female"}])
def test_a_stationary_west_population_is_closed(real, sex):
    tables = pd.read_csv(real / "life_tables" / "un_model_life_tables.csv")
    west = tables.query("type == 'CD_West' and sex == 2 and e0 == 55").eval("deaths = 10 * mx * Lx")
    west = west.groupby(np.minimum(west["age"] // 5 * 5, 85))[["Lx", "deaths"]].sum().reset_index()
    frame = (
        west[["age"]].assign(population=west["Lx"], **sex).merge(grid(time=[2000, 2010]), "cross")
    )
    with warned("age at death"):
        result = frame.netmig.vital_statistics(
            births=grid(births=[1e6]), deaths=west[["age", "deaths"]]
        )
    assert (result["net_migration"].abs() < 0.005 * result["population_end"]).all()


def test_no_death_is_lost_where_nobody_was_counted():
    frame = country(times=pd.to_datetime(["2000", "2010"]))
    frame.loc[frame["age"] >= "60", "population"] = 0
    keys = {"region": list("ABCD"), "sex": ["F", "M"], "time": range(2000, 2010)}
    deaths, births = grid(**keys, age=AGES).assign(deaths=3), grid(**keys).assign(births=50)
    result = frame.netmig.vital_statistics(deaths=deaths, births=births)
    np.testing.assert_allclose(result.total(by=["region", "sex"])["deaths"], 3 * 10 * 18)


def test_deaths_whose_open_group_spans_several_cohorts():
    deaths = grid(region=list("ABCD"), sex=["F", "M"], age=[*AGES[:14], "70+"]).assign(deaths=5)
    with quiet(), refused("regroup_ages"):
        country().netmig.vital_statistics(deaths=deaths)
