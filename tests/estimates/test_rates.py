import numpy as np
import pandas as pd
import pytest

from tests.support import AGES, cell, country, grid, load, quiet, refused, table
from tests.world import World

YEARS = np.array([2.5, 7.5, *[10] * 16])
GAINING = pd.DataFrame(
    {
        "start": 2000,
        "end": 2010,
        "age_start": ["births", "births", *AGES[:15], "75+"],
        "age_end": AGES,
        "population_end": np.linspace(3000, 500, 18),
        "survival_ratio": 0.9,
    }
).eval("population_start = population_end * (1 - 0.01 * @YEARS) / survival_ratio")


@pytest.mark.parametrize(
    "options", [{"by": "age_end"}, {"age_bands": [5, 15]}, {"age_bands": [10]}, {}]
)
def test_one_per_cent_a_year_in_every_cohort_is_that_in_every_total(options):
    result = GAINING.netmig.forward()
    rates = result.rates(per_year=True)
    for found in (rates, rates.total(**options), result.total(**options).rates(per_year=True)):
        np.testing.assert_allclose(found["rate"], 0.01)
    twice = result.total(by="age_end").total(**options).rates(per_year=True)
    np.testing.assert_allclose(twice["rate"], 0.01)


@pytest.mark.parametrize("per_year", [False, True])
@pytest.mark.parametrize("base", ["start", "mid"])
def test_totals_keep_births_apart_and_agree_with_vital_statistics(base, per_year):
    world = World(moving=0.02)
    people, births = world.population().netmig, world.births()
    by_cohort = people.vital_statistics(births=births, deaths=world.deaths()).total(
        by=["region", "sex"]
    )
    whole = people.vital_statistics(births=births, deaths=world.deaths([0, np.inf]))
    columns = ["population_start", "births", "deaths", "net_migration", "rate"]
    found, right = (
        totals.rates(base=base, per_year=per_year)[columns] for totals in (by_cohort, whole)
    )
    np.testing.assert_allclose(found, right, rtol=1e-6)


def test_a_band_of_children_is_set_against_its_births():
    for estimator in ("forward", "reverse"):
        result = getattr(GAINING.netmig, estimator)()
        children = result.total(age_bands=[10]).rates(base="start").iloc[0]
        assert children["population_start"] == 0
        assert children["rate"] == pytest.approx(
            result["net_migration"][:2].sum() / GAINING["population_start"][:2].sum()
        )
    assert "births" not in load("korea").netmig.survival_ratios().forward().total()


def test_the_common_base_gives_every_estimator_one_rate():
    cohorts = country().netmig.survival_ratios().dropna()
    right = cohorts.eval("population_end / (survival_ratio * population_start) - 1")
    kripalani = cohorts.kripalani(reference_life_table=table())
    for result in (cohorts.forward(), cohorts.reverse(), cohorts.average(weight=0.3), kripalani):
        rates = result.with_ci(method="calibrated").rates(base="common")
        np.testing.assert_allclose(rates["rate"], right)
    # The estimators share one rate, so the life table's error gives them one interval too.
    cohorts = country().netmig.survival_ratios(life_table=table()).dropna()
    limits = [
        result.with_ci(method="kintner_swanson").rates(base="common")["rate_high"]
        for result in (cohorts.forward(), cohorts.reverse(), cohorts.average(weight=0.3))
    ]
    np.testing.assert_allclose(limits[1:], [limits[0]] * 2, atol=1e-4)
    totals = cohorts.average(weight=0.3).total(by="region").rates(base="common")
    np.testing.assert_allclose(
        totals["rate"], totals.eval("net_migration / (0.3 * expected + 0.7 * population_start)")
    )


def test_the_independent_rate_of_totals_and_per_year():
    people = grid(region=["A", "B"], time=[2000, 2010], age=AGES).assign(
        population=np.tile(table()["Lx"], 4)
    )
    people.loc[(people["time"] == 2010), "population"] *= np.repeat([1.01**10, 2 - 1.01**10], 18)
    result = people.netmig.survival_ratios().kripalani(reference_life_table=table()).with_ci()
    area = result.query("region == 'A'").dropna()
    for found in (area, area.total(), area.total(age_bands=[65])):
        np.testing.assert_allclose(found["rate"], 1.01**10 - 1)
        yearly = found.rates(base="independent", per_year=True)
        np.testing.assert_allclose(yearly["rate"], 0.01)
        np.testing.assert_allclose((1 + yearly["rate_low"]) ** 10, 1 + found["rate_low"])
    young = area.query("age_end == '20-24'")
    assert cell(young.total(), "rate_high") - 0.1046 == pytest.approx(
        cell(young, "rate_high") - 0.1046, rel=0.05
    )
    with refused("estimates of kripalani"):
        area.forward().rates(base="independent")


def test_kripalanis_totals_keep_their_interval_where_a_cohort_starts_empty():
    people = country()
    people.loc[people.eval("region == 'A' and time == 2000 and age == '20-24'"), "population"] = 0
    with quiet():
        result = people.netmig.survival_ratios().kripalani(reference_life_table=table())
    for method in ("kripalani", "kripalani_eq32", "calibrated"):
        assert result.with_ci(method=method).total(by="region")["se"].between(10, 5000).all()
