"""Migration factors, fixed populations and several tables of control totals."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import assert_same, cell, country, grid, quiet, refused, table, warned

PEOPLE = country().assign(coast=lambda f: f["region"] < "C")
COHORTS = PEOPLE.netmig.survival_ratios(life_table=table())
MEN = {"region": "B", "sex": "male"}
START, END, SURVIVAL = (
    cell(COHORTS, name, **MEN, age_end="30-34")
    for name in ("population_start", "population_end", "survival_ratio")
)
NOW = cell(PEOPLE, "population", **MEN, age="20-24", time=2010)


def men_aged_30(future, time=2020):
    return cell(future, "population", **MEN, age="30-34", time=time)


@pytest.mark.parametrize("factor", [0, 0.5, 1, 2])
def test_a_factor_multiplies_the_migration(factor):
    future = COHORTS.project(migration=factor, damping=1)
    assert men_aged_30(future) == pytest.approx(
        NOW * (SURVIVAL + factor * (END / START - SURVIVAL))
    )


@pytest.mark.parametrize("method", ["ratio", "blend"])
def test_no_migration_gives_the_closed_population_or_the_nation_s_change(method):
    assert men_aged_30(COHORTS.project(migration=0, method=method)) == pytest.approx(NOW * SURVIVAL)
    nation = COHORTS.query("sex == 'male' and age_end == '30-34'").sum(numeric_only=True)
    for frame in (PEOPLE, PEOPLE.netmig.survival_ratios()):
        assert men_aged_30(frame.netmig.project(migration=0, method=method)) == pytest.approx(
            NOW * nation["population_end"] / nation["population_start"]
        )


@pytest.mark.parametrize("estimator", ["forward", "reverse", "average"])
def test_a_factor_of_one_changes_nothing_for_unrevised_estimates(estimator):
    estimates = getattr(COHORTS, estimator)()
    assert_same(estimates.project(steps=2, migration=1), COHORTS.project(steps=2))


def test_the_vital_statistics_method_gives_its_own_closed_population():
    deaths = COHORTS[["region", "sex", "age_end"]].assign(deaths=10.0)
    births = grid(region=list("ABCD"), sex=["female", "male"]).assign(births=9_000)
    with quiet():
        estimates = PEOPLE.netmig.vital_statistics(births=births, deaths=deaths)
    assert men_aged_30(estimates.project(migration=0)) == pytest.approx(NOW * (1 - 10 / START))


def test_revised_estimates_are_used_if_asked_and_warned_of_if_not():
    smoothed = COHORTS.forward().smooth()
    with pytest.warns(nm.AssumptionWarning, match="smoothed.*migration=1"):
        assert_same(smoothed.project(), COHORTS.project())
    net = cell(smoothed, **MEN, age_end="30-34")
    assert men_aged_30(smoothed.project(migration=0.5, damping=1)) == pytest.approx(
        NOW * (SURVIVAL + 0.5 * net / START)
    )
    # A reverse estimate counts migrants at the start, of whom only some survive.
    backward = COHORTS.reverse().smooth()
    net = cell(backward, **MEN, age_end="30-34")
    assert men_aged_30(backward.project(migration=1, damping=1)) == pytest.approx(
        NOW * SURVIVAL * (1 + net / START)
    )


def test_a_table_of_factors_by_area_time_or_age():
    by_area = pd.DataFrame({"coast": [True, False], "factor": [0, 2]})
    future = COHORTS.project(migration=by_area)
    assert_same(future.query("coast"), COHORTS.project(migration=0).query("coast"))
    assert_same(future.query("~coast"), COHORTS.project(migration=2).query("~coast"))
    by_time = pd.DataFrame({"year": [2020, 2030], "factor": [1, 0]})
    future = COHORTS.project(steps=2, migration=by_time)
    assert_same(future.query("time == 2020"), COHORTS.project())
    younger = cell(future, "population", **MEN, age="20-24", time=2020)
    assert men_aged_30(future, 2030) == pytest.approx(younger * SURVIVAL)
    by_age = pd.DataFrame({"age": ["0-29", "30+"], "factor": [5, 0]})
    assert men_aged_30(COHORTS.project(migration=by_age)) == pytest.approx(NOW * SURVIVAL)


def test_a_large_factor_never_makes_a_cohort_negative():
    assert COHORTS.project(migration=100)["population"].min() == 0


@pytest.mark.parametrize(
    ("migration", "match"),
    [
        (-1, "at least 0"),
        ({"A": 1}, "DataFrame"),
        (pd.DataFrame({"region": ["A"], "factor": 1}), "no rows for.*region=B"),
        (pd.DataFrame({"time": [2030], "factor": 1}), "no rows for.*2020"),
        (pd.DataFrame({"region": list("ABCD"), "factor": [1, 1, 1, np.nan]}), "no value"),
    ],
)
def test_bad_factors_are_refused(migration, match):
    with refused(match):
        COHORTS.project(migration=migration)


def test_one_area_needs_survival_ratios_for_a_scenario():
    with refused("life_table="):
        PEOPLE.query("region == 'A'").netmig.project(migration=0)


TOWN = grid(time=[2000, 2010], age=["0-9", "10-19", "20-29", "30-39", "40+"]).assign(
    population=[1000, 1000, 2000, 900, 3000, 1200, 1500, 2000, 900, 3100]
)


def town(age="20-29", time=2020, **options):
    return cell(TOWN.netmig.project(damping=1, **options), "population", age=age, time=time)


@pytest.mark.parametrize("ages", [["20-29"], [20], ["20-21", "22-24"], [20, 21, 22, 23]])
def test_students_stay_at_their_ages(ages):
    students = pd.DataFrame({"age": ages, "population": 1000 / len(ages)})
    assert town() == pytest.approx(3000)
    assert town(fixed=students) == pytest.approx(2500)
    assert town("30-39", fixed=students) == pytest.approx(900)


def test_a_fixed_population_by_date_goes_on_at_its_latest_size():
    students = pd.DataFrame({"age": "20-29", "time": [2000, 2010], "population": [500, 1000]})
    assert town(fixed=students) == pytest.approx(2500)
    assert town("30-39", fixed=students) == pytest.approx(1000 * 900 / 1500)
    planned = pd.concat([students, students.tail(1).assign(time=2020, population=4000)])
    assert town(fixed=planned) == pytest.approx(5500)
    assert town(fixed=planned, steps=2, time=2030) == pytest.approx(1800 + 4000)
    with refused("no rows for the census of 2000"):
        town(fixed=students.tail(1))


@pytest.mark.parametrize("options", [{}, {"method": "blend", "migration": 0.5, "steps": 3}])
def test_a_fixed_population_is_taken_out_and_added_back(options):
    prison = grid(region=["B"], sex=["male"], age=["20-24", "25-29", "85+"]).assign(population=700)
    added = PEOPLE.merge(prison, how="left", on=["region", "sex", "age"])["population_y"].fillna(0)
    future = PEOPLE.assign(population=PEOPLE["population"] + added).netmig.project(
        fixed=prison, **options
    )
    extra = future["population"] - PEOPLE.netmig.project(**options)["population"]
    inside = (
        (future["region"] == "B") & (future["sex"] == "male") & future["age"].isin(prison["age"])
    )
    np.testing.assert_allclose(extra, 700 * inside, atol=1e-6)


def test_a_coarse_row_is_shared_out_with_a_warning():
    with warned("in proportion"):
        shared = town(fixed=pd.DataFrame({"age": ["10-29"], "population": [700]}))
    # The shares are 1:2 at the first census, and 3:4 at the second.
    assert shared == pytest.approx((1500 - 300) * (2000 - 400) / (1000 - 700 / 3) + 400)


def test_a_planned_prison_leaves_the_students_where_they_are():
    students = pd.DataFrame({"age": "20-29", "time": [2000, 2010], "population": 1000})
    prison = pd.DataFrame({"age": ["30-39"], "time": 2020, "population": 400})
    assert town(fixed=pd.concat([students, prison])) == pytest.approx(2500)
    assert town("30-39", fixed=pd.concat([students, prison])) == pytest.approx(900 + 400)
    with refused("rows of fixed= have no time"):
        town(fixed=pd.concat([students.drop(columns="time").head(1), prison]))
    with warned("2008 lie between"):
        town(fixed=pd.concat([students, prison.assign(time=2008)]))


def test_groups_whose_ages_overlap_go_in_a_list():
    groups = [pd.DataFrame({"age": [age], "population": 500}) for age in ("20-24", "22-29")]
    assert town(fixed=groups) == pytest.approx(2500)
    with refused("list of separate tables"):
        town(fixed=pd.concat(groups))


def test_totals_on_another_scale_give_a_warning():
    with pytest.warns(nm.AssumptionWarning, match="thousands"):
        town(totals=pd.DataFrame({"population": [9.5]}))


def test_bad_fixed_populations():
    with refused("named 'age'.*'band'"):
        town(fixed=pd.DataFrame({"band": ["20-29"], "population": 1000}))
    row = {"region": ["B"], "sex": "male", "age": "20-24"}
    with refused("more people than the census.*region=B"):
        PEOPLE.netmig.project(fixed=pd.DataFrame(row).assign(population=1e6))
    with refused("empty counts"):
        PEOPLE.netmig.project(fixed=pd.DataFrame(row).assign(population=np.nan))
    with refused("no region column"):
        PEOPLE.netmig.project(fixed=pd.DataFrame(row).assign(population=1).drop(columns="region"))
    with warned("match nothing.*region=Z"):
        PEOPLE.netmig.project(fixed=pd.DataFrame(row).assign(population=1, region="Z"))


BY_AREA = grid(time=[2020, 2030], region=list("ABCD")).assign(population=[1e5, 2e5, 3e5, 2e5] * 2)
BY_AGE = grid(time=[2020, 2030], age=["0-14", "15-64", "65+"]).assign(
    population=[2e5, 5e5, 1e5] * 2
)


def by_area_and_band(future):
    band = np.select([future["age"] < "15-19", future["age"] < "65-69"], [0, 1], 2)
    return future.groupby(["time", "region", band], observed=True)["population"].sum().unstack()


def test_several_tables_are_met_at_once_and_keep_the_odds_ratios():
    fitted = by_area_and_band(PEOPLE.netmig.project(steps=2, totals=[BY_AREA, BY_AGE]))
    np.testing.assert_allclose(fitted.sum(axis=1), BY_AREA["population"])
    np.testing.assert_allclose(fitted.groupby("time").sum().stack(), BY_AGE["population"])
    factors = fitted.loc[2020] / by_area_and_band(PEOPLE.netmig.project()).loc[2020]
    assert np.linalg.matrix_rank(factors, tol=1e-8) == 1


def test_totals_include_the_fixed_population():
    students = pd.DataFrame({"age": ["20-29"], "population": [1000]})
    free = TOWN.netmig.project(damping=1, fixed=students)["population"].sum() - 1000
    doubled = pd.DataFrame({"population": [2 * free + 1000]})
    assert town(fixed=students, totals=doubled) == pytest.approx(2 * 1500 + 1000)
    with refused("smaller than the fixed"):
        town(fixed=students, totals=pd.DataFrame({"population": [900]}))


def test_totals_that_contradict_each_other_are_refused_and_rounding_is_not():
    with refused("contradict.*800,000 and 808,000"):
        PEOPLE.netmig.project(
            totals=[BY_AREA, BY_AGE.assign(population=1.01 * BY_AGE["population"])]
        )
    by_sex = [
        grid(sex=["female", "male"], **key).assign(population=counts)
        for key, counts in [
            ({"coast": [True, False]}, [1e5, 1e5, 2e5, 2e5]),
            ({"age": ["0-64", "65+"]}, [2e5, 1e5, 2e5, 1e5]),
        ]
    ]
    with refused("contradict.*sex=female"):
        PEOPLE.netmig.project(totals=by_sex)
    rounded = BY_AGE.assign(population=BY_AGE["population"] + 1)
    assert PEOPLE.netmig.project(totals=(BY_AREA, rounded))["population"].sum() == pytest.approx(
        800_003
    )
    with warned("disagree slightly"):
        PEOPLE.netmig.project(totals=[BY_AREA, BY_AGE.assign(population=BY_AGE["population"] + 50)])


def test_totals_in_single_years_are_summed_into_the_projection_s_groups():
    singles = pd.DataFrame({"age": range(86), "population": np.arange(86) + 60.0})
    found = TOWN.netmig.project(totals=singles)["population"]
    assert found.tolist() == pytest.approx([645, 745, 845, 945, 5635])
    # These totals end in 35+, so they fix only the sum of 30-39 and 40+.
    found = TOWN.netmig.project(totals=singles.head(36).assign(age=[*map(str, range(35)), "35+"]))
    assert found["population"].iloc[2] == pytest.approx(845)
    assert found["population"].iloc[3:].sum() == pytest.approx(sum(range(90, 96)))


@pytest.mark.parametrize("ages", [["0-14", "15+"], ["0-9", "10-19"], ["10-19", "20+"]])
def test_totals_that_cut_through_a_group_or_leave_one_out_are_refused(ages):
    with refused("cut through"):
        town(totals=pd.DataFrame({"age": ages, "population": 4000}))


def test_a_coarse_row_is_shared_by_people_and_not_by_the_width_of_the_groups():
    with warned("in proportion"):
        found = town("40+", fixed=pd.DataFrame({"age": ["30+"], "population": [400]}))
    # At the last census, 310 of the 400 are among the 3,100 people aged 40 and over.
    assert found == pytest.approx((4000 - 400) * (3100 - 310) / (3900 - 400) + 310)
