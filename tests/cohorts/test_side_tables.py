import pandas as pd
import pytest

from tests.support import AGES, country, grid, refused, table, warned

TOWN = pd.DataFrame(
    {"time": pd.to_datetime(["2000-01-01", "2010-01-01"]), "population": [10_000, 11_000]}
)
YEARS = range(2000, 2011)


def test_births_by_year_and_age_of_mother_count_every_year():
    births = grid(time=YEARS, age=["15-29", "30-49"]).assign(births=100)
    with warned("summed over.*mother's age"):
        result = TOWN.netmig.vital_statistics(births=births, deaths=pd.DataFrame({"deaths": [900]}))
    assert result["net_migration"].item() == pytest.approx(1000 - (2000 - 900))


def test_annual_migration_needs_its_ages_at_the_second_census():
    frame = country(times=TOWN["time"])
    annual = grid(time=YEARS, sex=["F", "M"], age=AGES).assign(net_migration=10)
    with refused("times between the censuses"):
        frame.netmig.survival_ratios(international=annual)
    with refused("times between the censuses"):
        frame.netmig.survival_ratios().forward().scale_to(annual)
    cohorts = frame.netmig.survival_ratios(international=annual.rename(columns={"age": "age_end"}))
    assert cohorts.forward().total()["net_migration"].item() == pytest.approx(10 * 10 * 2 * 16)


@pytest.mark.parametrize("name", ["births", "international"])
def test_one_sex_does_not_take_the_counts_of_both(name):
    both = pd.DataFrame({"sex": ["Total"], "births": 900, "net_migration": 9})
    with refused("both sexes together.*female only"):
        country().query("sex == 'female'").netmig.survival_ratios(**{name: both})


def test_deaths_without_a_sex_after_one_is_selected():
    deaths = pd.DataFrame({"region": list("ABCD"), "deaths": 20_000})
    women = country().netmig.survival_ratios(life_table=table()).query("sex == 'female'")
    with warned("female sex alone"):
        women.adjust_mortality(deaths=deaths)
    with refused("both sexes together"):
        women.adjust_mortality(deaths=deaths.assign(sex="Both sexes"))


def test_all_ages_need_the_deaths_of_all_ages():
    deaths = pd.DataFrame({"age": ["1-39", "40-64"], "deaths": [50, 250]})
    with refused("must cover all ages"):
        TOWN.netmig.vital_statistics(births=pd.DataFrame({"births": [2000]}), deaths=deaths)


def test_a_dated_table_takes_its_own_years_deaths():
    deaths = table()[["age", "deaths"]]
    result = country().netmig.survival_ratios(life_table=table(False).assign(time=2005)).forward()
    annual = pd.concat(deaths.assign(time=year) for year in YEARS)
    pd.testing.assert_series_equal(
        result.with_ci(deaths=annual)["se"], result.with_ci(deaths=deaths)["se"]
    )
