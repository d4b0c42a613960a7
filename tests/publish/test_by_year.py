"""The population in the years between censuses."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig._formulas import intercensal
from tests.support import assert_same, cell, country, grid, quiet, refused, warned

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")
AGES = np.arange(101)
LEAVING = -0.002 - 0.00004 * np.exp(0.09 * AGES)
COLLEGE = (
    LEAVING + 0.25 * np.exp(-(((AGES - 18) / 2) ** 2)) - 0.25 * np.exp(-(((AGES - 23) / 2) ** 2))
)


def history(rates, births=2000):
    """Every year from 2000 to 2010 of a town with two baby booms and fixed growth rates by age."""
    born = np.arange(1900, 2011)
    sizes = births * (1 + 0.5 * np.exp(-(((born - [[1940], [1988]]) / 6) ** 2)).sum(axis=0))
    alive = np.exp(np.append(0, rates[:-1].cumsum()))
    frame = grid(time=range(2000, 2011), age=AGES)
    return frame.assign(population=sizes[frame["time"] - frame["age"] - 1900] * alive[frame["age"]])


def censuses(frame):
    return frame[frame["time"] % 10 == 0]


def matrix(frame):
    return frame["population"].to_numpy().reshape(frame["time"].nunique(), -1)


TOWN = censuses(history(LEAVING)).netmig.regroup_ages(5, open_age=85)
AREAS = pd.concat([TOWN.assign(region="A"), TOWN.assign(region="B", population=500.0)])


@pytest.mark.parametrize(("rates", "most"), [(LEAVING, 0.008), (COLLEGE, 0.02)])
@pytest.mark.parametrize("width", [1, 5])
def test_it_follows_a_known_history_far_better_than_a_straight_line(rates, most, width):
    true = history(rates).netmig.regroup_ages(width, open_age=70)
    found, true = (matrix(one.regroup_ages(5)) for one in (censuses(true).by_year(), true))
    line = np.linspace(true[0], true[-1], 11)
    assert np.abs(found / true - 1).mean() < min(most, np.abs(line / true - 1).mean() / 2)
    assert np.abs(found / true - 1)[:, -1].max() < np.abs(line / true - 1)[:, -1].max() / 2


def test_cohorts_that_all_grow_at_one_rate_are_followed_exactly():
    sizes = np.random.default_rng(0).uniform(50, 150, 44)
    true = np.array([sizes[4 - k : 44 - k] * 1.03 ** np.arange(40) - 2 for k in range(5)])
    found = intercensal.along_cohorts(true[:1], true[4:], 4)
    np.testing.assert_allclose(found[:, 0], true, rtol=1e-5)


def test_the_fit_against_a_separate_least_squares_solution():
    first, second = np.random.default_rng(1).uniform(50, 150, (2, 1, 40))
    change = np.log((second[0, 4:] + 2) / (first[0, :-4] + 2))
    sums = np.array([[c <= a < c + 4 for a in range(39)] for c in range(36)], float)
    weights = np.sqrt([3 if 15 <= age <= 30 else 100 for age in range(1, 39)])
    steps = np.diff(np.eye(39), axis=0) * weights[:, None]
    rates = np.linalg.lstsq(np.vstack([sums, steps]), np.append(change, [0] * 38), rcond=None)[0]
    found = intercensal.along_cohorts(first, second, 4)[1, 0]
    left = change[17] - rates[17:21].sum()
    assert found[18] == pytest.approx((first[0, 17] + 2) * np.exp(rates[17] + left / 4) - 2)
    assert found[0] == pytest.approx((second[0, 3] + 2) * np.exp(-rates[:3].sum()) - 2)
    assert found[39] == pytest.approx((first[0, 38] + 2) * np.exp(rates[38]) - 2)


def test_the_open_group_by_hand():
    found = intercensal.open_group(np.array([90.0]), np.array([110.0]), np.array([[40.0], [10.0]]))
    once = 110 / 125 * 130
    assert found[:, 0] == pytest.approx([90, once + (110 - 110 / 125 * (once + 10)) / 2, 110])


@pytest.mark.parametrize("seed", range(4))
def test_censuses_come_back_and_nothing_is_negative_even_in_hamlets(seed):
    rng, people = np.random.default_rng(seed), country(seed, times=(1990, 2000, 2007))
    people["population"] = rng.choice([0, 0, 1, 3, 40], len(people))
    before = people.copy()
    years = people.sample(frac=1, random_state=seed).netmig.by_year()
    assert sorted(set(years["time"])) == list(range(1990, 2008))
    assert (years["population"] >= 0).all()
    assert_same(years.query("time in [1990, 2000, 2007]"), people[years.columns], check_exact=True)
    assert_same(people.query("region == 'B'").netmig.by_year(), years.query("region == 'B'"))
    pd.testing.assert_frame_equal(people, before)


def test_times_may_be_years_fractions_or_dates():
    years = matrix(TOWN.by_year())
    np.testing.assert_allclose(matrix(TOWN.by_year(times=2004.25))[0], [0.75, 0.25] @ years[4:6])
    np.testing.assert_allclose(matrix(TOWN.by_year(times=[2010, 2003])), years[[3, 10]])
    dated = TOWN.assign(time=TOWN["time"].map({2000: "2000-04-01", 2010: "2010-04-01"}))
    assert dated.by_year(times=[2003])["time"].iloc[0] == pd.Timestamp("2003-04-01")
    np.testing.assert_allclose(matrix(dated.by_year()), years)
    np.testing.assert_allclose(
        matrix(dated.by_year(times="2004-07-01"))[0], [0.75, 0.25] @ years[4:6]
    )
    with warned("1 January"):
        TOWN.by_year(times="2004-07-01")
    with refused("2011.*project"):
        TOWN.by_year(times=[2005, 2011])


def test_a_projection_is_filled_in():
    assert set(TOWN.project(steps=2, with_census=True).by_year()["time"]) == set(range(2010, 2031))
    with refused("with_census=True"):
        TOWN.project().by_year()


def test_totals_are_met_and_the_censuses_are_kept():
    totals = grid(time=range(2001, 2010), region=["A", "B"]).assign(population=[2e5, 1e4] * 9)
    by_age = grid(time=range(2001, 2010), age=["0-64", "65+"]).assign(population=[18e4, 3e4] * 9)
    years = AREAS.netmig.by_year(totals=[totals, by_age])
    inside = years.query("2000 < time < 2010")
    sums = inside.groupby(["time", "region"], observed=True)["population"].sum()
    np.testing.assert_allclose(sums, totals["population"])
    assert inside.query("age >= '65-69'")["population"].sum() == pytest.approx(27e4)
    assert_same(censuses(years), AREAS[years.columns])
    everyone = AREAS.groupby("time")["population"].sum().reindex(range(2000, 2011)).interpolate()
    AREAS.netmig.by_year(totals=everyone.reset_index())
    with pytest.warns(nm.AssumptionWarning, match="census is kept"):
        AREAS.netmig.by_year(totals=(1.02 * everyone).reset_index())


def test_censuses_with_other_groups_share_their_boundaries():
    finer = history(LEAVING).query("time == 2010").astype({"age": str})
    years = pd.concat([TOWN.query("time == 2000"), finer]).netmig.by_year()
    assert years.groupby("time").size().tolist() == [18] * 10 + [101]
    with refused("different ages"):
        TOWN.query("time == 2000 or age > '0-4'").by_year()


def test_some_ages_alone_and_no_ages():
    adults = TOWN.query("'15-19' <= age <= '60-64'").by_year()
    assert cell(adults, "population", age="40-44", time=2005) == pytest.approx(
        cell(TOWN.by_year(), "population", age="40-44", time=2005), rel=0.01
    )
    totals = pd.DataFrame({"time": [2000, 2004], "population": [100, 140]})
    assert totals.netmig.by_year()["population"].tolist() == [100, 110, 120, 130, 140]
    with warned("straight line"):
        TOWN.regroup_ages([0, 10]).by_year()
    with warned("straight line"):
        TOWN.query("age in ['60-64', '65-69']").by_year()


def test_a_missing_count_stays_within_its_cohort():
    with quiet():
        years = TOWN.assign(population=TOWN["population"].mask(TOWN.index == 6)).by_year(times=2005)
    assert years.loc[years["population"].isna(), "age"].tolist() == ["35-39"]


def test_strata_with_their_own_dates():
    later = TOWN.assign(time=TOWN["time"] + 3)
    both = pd.concat([TOWN.assign(land="x"), later.assign(land="y")])
    years = both.netmig.by_year(by="land")
    assert_same(years.query("land == 'y'")[later.columns], later.by_year())
    with refused("needs 'land'"):
        both.netmig.by_year(by="land", totals=pd.DataFrame({"time": [2005], "population": 3e5}))


def test_heaped_and_ragged_ages_are_not_marched_in_silence():
    singles = censuses(history(LEAVING))
    heaped = singles["population"] * np.where(singles["age"] % 5 == 0, 1.2, 0.95)
    ragged = TOWN["population"] * np.where((TOWN["time"] == 2010) & (TOWN.index % 2 == 0), 1.1, 1)
    for people in (singles.assign(population=heaped), TOWN.assign(population=3 * ragged)):
        with pytest.warns(nm.AssumptionWarning, match="heaped or ragged"):
            people.netmig.by_year()


@pytest.mark.parametrize("ages", [55, 80])
def test_heaping_by_hand(ages):
    singles = np.where(np.arange(ages) % 10 == 3, 1900.0, 900)[None]
    assert intercensal.heaping(singles) == pytest.approx(1900 / 1000 - 1 - 3 / 30)


def test_the_light_penalty_falls_at_the_ages_of_youth_whatever_the_first_age():
    first, second = np.random.default_rng(2).uniform(50, 150, (2, 1, 20))
    at_35, at_50, at_15 = (intercensal.along_cohorts(first, second, 4, age) for age in (35, 50, 15))
    np.testing.assert_allclose(at_35, at_50)
    assert not np.allclose(at_35, at_15, rtol=0.001)


def test_a_period_just_short_of_ten_years_takes_ten_steps():
    early = TOWN.assign(time=TOWN["time"].map({2000: 2000.0, 2010: 2009.8}))
    np.testing.assert_allclose(
        matrix(early.by_year(times=2004.9)), matrix(TOWN.by_year(times=2005))
    )


def test_slight_heaping_gives_no_warning():
    singles = censuses(history(LEAVING, births=200_000))
    heaped = singles["population"] * np.where(singles["age"] % 5 == 0, 1.08, 0.98)
    assert len(singles.assign(population=heaped).netmig.by_year(times=2005)) == len(AGES)
