"""Projections that must lose nobody, the factor on fertility, and the table of ratios."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import assert_same, cell, country, grid, load, quiet, refused, table

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")
DECADES = ["0-9", "10-19", "20-29", "30-39", "40-49", "50+"]
PEOPLE = country()
HAMLET = grid(time=[2010, 2020], age=DECADES).assign(
    population=[10, 8, 0, 10, 10, 10, 10, 9, 8, 0, 11, 16]
)


def people(future, **keys):
    return cell(future, "population", **keys)


@pytest.mark.parametrize("options", [{}, {"damping": 1}, {"method": "blend"}, {"limit": 1.5}])
def test_an_empty_cohort_takes_the_ratio_of_its_neighbours(options):
    near = (9 / 4 + 8 / 2 + 11 / 2 + 16 / 4) / (10 / 4 + 8 / 2 + 10 / 2 + 20 / 4)
    assert people(HAMLET.netmig.project(**options), age="30-39") == pytest.approx(8 * near)


def test_an_empty_cohort_takes_the_life_table_s_ratio():
    cohorts = HAMLET.netmig.survival_ratios(life_table=table())
    survival = cell(cohorts, "survival_ratio", age_end="30-39")
    assert people(cohorts.project(), age="30-39") == pytest.approx(8 * survival)


@pytest.mark.parametrize("seed", range(3))
def test_a_village_in_which_nobody_under_99_dies_or_moves_loses_nobody(seed):
    born = np.random.default_rng(seed).poisson(1.5, 91).astype(float)
    village = pd.concat(
        pd.DataFrame({"time": time, "age": range(81), "population": [*ages[:80], ages[80:].sum()]})
        for time, ages in [(2010, born[10:]), (2020, born)]
    )
    future = village.netmig.project()
    assert future.query("age >= '10'")["population"].sum() == pytest.approx(born.sum())


def test_a_stratum_that_is_new_is_named_and_takes_the_others_ratios():
    both = country(race=["x", "y"]).query("race == 'x' or time == 2010")
    with pytest.warns(nm.AssumptionWarning, match="nobody at the first census.*race=y"):
        future = both.netmig.prepare(by="race", missing="zero").project()
    now = both.query("race == 'y'")["population"].sum()
    assert future.query("race == 'y'")["population"].sum() == pytest.approx(now, rel=0.1)


def test_fixed_people_are_not_in_the_ratio_without_migration():
    korea = load("korea")
    fixed = pd.DataFrame({"region": ["A"], "age": "20-24", "population": 60_000})
    futures = [
        frame.netmig.project(fixed=fixed, migration=0)
        for frame in (korea, korea.netmig.survival_ratios())
    ]
    assert futures[1].query("age == '20-24'")["population"].sum() == pytest.approx(978_552, abs=1)
    assert_same(*futures)


def test_a_figure_given_to_scale_to_is_kept_or_damping_is_named():
    korea = load("korea").netmig.survival_ratios().forward()
    figures = pd.DataFrame({"region": list("ABCDE"), "net_migration": [-1000, 250, 250, 250, 250]})
    with quiet():
        scaled = korea.scale_to(figures)
    with pytest.warns(nm.AssumptionWarning, match="damping=1"):
        scaled.project(migration=1)
    scaled.project(migration=1, damping=1)


def test_factors_that_cannot_be_meant_are_explained():
    children = pd.DataFrame({"age": ["0-9", "10+"], "factor": [0, 1]})
    with pytest.warns(nm.AssumptionWarning, match="under age 10 are not used.*fertility="):
        PEOPLE.netmig.project(migration=children)
    assert_same(PEOPLE.netmig.project(migration=children.tail(1)), PEOPLE.netmig.project())
    with pytest.warns(nm.AssumptionWarning, match="50 times.*number of people") as caught:
        PEOPLE.netmig.project(migration=50, steps=3)
    assert len(caught) == 1
    with pytest.warns(nm.AssumptionWarning, match="total fertility rate"):
        PEOPLE.netmig.project(fertility=2.1)


def test_fertility_multiplies_the_children_once():
    usual, low = (PEOPLE.netmig.project(steps=2, fertility=factor) for factor in (1, 0.8))
    share = (
        (low["population"] / usual["population"])
        .groupby([usual["time"], usual["age"]], observed=True)
        .mean()
    )
    assert share[2020].tolist() == pytest.approx([0.8] * 2 + [1] * 16)
    assert share[2030].iloc[1:].tolist() == pytest.approx([0.8] * 3 + [1] * 14)


def test_a_table_of_fertility():
    factors = grid(time=[2020, 2030], region=list("ABCD")).assign(factor=[1, 1, 1, 1, 0.5, 1, 1, 1])
    usual, low = (PEOPLE.netmig.project(steps=2, fertility=factor) for factor in (1, factors))
    fewer = (usual["region"] == "A") & (usual["time"] == 2030) & (usual["age"] <= "5-9")
    np.testing.assert_allclose(low["population"], usual["population"] * np.where(fewer, 0.5, 1))
    with refused("children's"):
        PEOPLE.netmig.project(fertility=pd.DataFrame({"age": ["15-49"], "factor": 0.5}))
    with refused("fertility=-1"):
        PEOPLE.netmig.project(fertility=-1)


def test_the_ratios_of_a_single_area_can_be_seen():
    ratios = HAMLET.netmig.cohort_change_ratios()
    np.testing.assert_allclose(ratios["change_ratio"], [np.nan, 0.9, 1, np.nan, 1.1, 0.8])
    assert ratios["age_end"].tolist() == DECADES
    # Half of those aged 10-19 and of those aged 40-49 are 15 to 44, and ``50+`` is too old.
    assert ratios["child_woman_ratio"].iloc[0] == pytest.approx(10 / (4.5 + 8 + 0 + 5.5))


def test_the_listed_ratios_are_those_that_are_projected():
    keys = {"region": "B", "sex": "male"}
    ratios = (
        PEOPLE.netmig.survival_ratios(relative=True)
        .sample(frac=1)
        .cohort_change_ratios(damping=0.5)
    )
    own, nation, used = (
        cell(ratios, name, **keys, age_end="30-34")
        for name in ("change_ratio", "national_ratio", "projected_ratio")
    )
    men = PEOPLE.query("sex == 'male'").groupby(["time", "age"])["population"].sum()
    assert nation == pytest.approx(men[2010, "30-34"] / men[2000, "20-24"])
    assert used == pytest.approx(np.sqrt(own * nation))
    assert people(PEOPLE.netmig.project(damping=0.5), **keys, age="30-34") == pytest.approx(
        used * people(PEOPLE, **keys, age="20-24", time=2010)
    )


def test_migration_from_abroad_goes_on_without_internal_migration():
    abroad = grid(region=list("ABCD"), sex=["female", "male"]).assign(net_migration=2_000)
    with quiet():
        cohorts = PEOPLE.netmig.survival_ratios(
            international=abroad, internal_only=True, relative=True
        )
    row = cohorts.query("region == 'B' and sex == 'male' and age_end == '30-34'").iloc[0]
    kept = row["survival_ratio"] + row["netmig_international"] / row["population_start"]
    keys = {"region": "B", "sex": "male"}
    assert row["netmig_international"] > 100
    assert people(cohorts.project(migration=0), **keys, age="30-34") == pytest.approx(
        kept * people(PEOPLE, **keys, age="20-24", time=2010)
    )


def two_areas(small, large):
    frame = grid(region=["small", "large"], time=[2000, 2010], age=DECADES)
    return frame.assign(population=np.repeat([*small, *large], len(DECADES)))


def test_both_limits_are_relative_to_the_nation():
    frame = two_areas(small=(1000, 100), large=(9000, 4900))  # The nation's ratio is 0.5.
    future = frame.netmig.project(damping=1, limit=1.05).query("age == '20-29'")
    assert people(future, region="small") == pytest.approx(100 * 0.5 / 1.05)
    assert people(future, region="large") == pytest.approx(4900 * 0.5 * 1.05)


def test_a_small_cohort_is_padded_and_shrunk():
    future = two_areas(small=(5, 15), large=(995, 785)).netmig.project()
    padded = (15 + 15 * 0.8) / 20
    assert people(future, region="small", age="20-29") == pytest.approx(
        15 * 0.8 * (padded / 0.8) ** (0.7 * 5 / 20)
    )


def test_a_back_test_of_countries_counted_at_different_intervals_has_both():
    often = country(1, times=(2000, 2005, 2010, 2015, 2020), land=["x"])
    seldom = country(2, times=(2000, 2010, 2020), land=["y"])
    found = pd.concat([often, seldom]).netmig.backtest(by="land")
    cases = found.query("age == 'all' and area_size == 'all'").set_index("horizon")["cases"]
    assert cases.to_dict() == {5: 12, 10: 8 + 4, 15: 4}


@pytest.mark.parametrize("ages", [range(13), ["under 1", *range(1, 18)], [0, 5, 10, 15]])
def test_a_low_top_age_that_is_taken_as_open_gives_a_warning(ages):
    pupils = grid(time=[2019, 2020], age=list(ages)).assign(population=100)
    with pytest.warns(nm.AssumptionWarning, match=f"taken as {ages[-1]}\\+"):
        pupils.netmig.prepare()


def test_two_areas_are_enough_for_a_scenario_of_migration():
    future = two_areas(small=(1000, 100), large=(9000, 4900)).netmig.project(migration=0)
    assert people(future, region="small", age="20-29") == pytest.approx(100 * 0.5)


def test_an_area_that_had_nobody_at_all_keeps_its_people():
    new = HAMLET.assign(population=HAMLET["population"] * (HAMLET["time"] == 2020))
    with pytest.warns(nm.AssumptionWarning, match="nobody at the first census"):
        future = new.netmig.project()
    assert future["population"].iloc[1:].tolist() == pytest.approx([10, 9, 8, 0, 27])
