"""Mortality that is inferred from the oldest cohorts."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks.simulation import RATES, stationary
from tests.support import AGES, country, grid, refused, table

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")
LEVELS = dict(zip("ABCDE", [0.85, 0.95, 1, 1.05, 1.15], strict=True))
PEOPLE = grid(region=list(LEVELS), time=[2000, 2010], age=AGES).assign(
    population=np.concatenate(
        [np.tile(1e4 * stationary(one * RATES)[1], 2) for one in LEVELS.values()]
    )
)
"""Stationary areas that differ in mortality, and in which nobody moves."""
COHORTS = {
    "life table": PEOPLE.netmig.survival_ratios(life_table=table()),
    "census": PEOPLE.netmig.survival_ratios(relative=True),
}


def test_the_factor_is_the_survival_probability_to_the_power_of_the_areas_gap():
    cohorts = pd.DataFrame(COHORTS["life table"])
    old = cohorts.query("age_end >= '80-84'").eval("alive = survival_ratio * population_start")
    old = old.eval("excess = alive - population_end").eval("deaths = -alive * log(survival_ratio)")
    sums = old.groupby("region", observed=True)[["excess", "deaths"]].sum()
    gap = sums["excess"] / sums["deaths"] - sums["excess"].sum() / sums["deaths"].sum()
    gap *= sums["deaths"] / (sums["deaths"] + 5000)
    found = cohorts.netmig.adjust_mortality(infer=True, prior_deaths=5000)
    expected = cohorts["survival_ratio"] ** (1 + 0.8 * cohorts["region"].map(gap).astype(float))
    np.testing.assert_allclose(found["survival_ratio"], expected)
    assert found["mortality_inferred"].equals(found["age_end"] >= "80-84")


@pytest.mark.parametrize("ratios", COHORTS)
def test_most_of_the_false_migration_goes_and_the_interval_keeps_its_width(ratios):
    before, after = (
        cohorts.forward().with_ci(counts="register").total(by="region").set_index("region")
        for cohorts in (COHORTS[ratios], COHORTS[ratios].adjust_mortality(infer=True))
    )
    left = (after["net_migration"] / before["net_migration"])[["A", "E"]]
    assert left.between(0.05, 0.5).all()
    np.testing.assert_allclose(after["se"], before["se"], rtol=0.1)
    if ratios == "census":
        assert after["net_migration"].sum() == pytest.approx(0, abs=1e-6)


def test_an_area_with_a_reference_gets_nearly_the_ratios_that_it_has_in_its_nation():
    alone = PEOPLE.query("region == 'A'").netmig.survival_ratios(reference=PEOPLE, relative=True)
    found, whole = (one.adjust_mortality(infer=True) for one in (alone, COHORTS["census"]))
    np.testing.assert_allclose(
        found["survival_ratio"], whole.query("region == 'A'")["survival_ratio"], rtol=0.01
    )


@pytest.mark.parametrize(
    ("people", "doubt"),
    [
        (PEOPLE.netmig.regroup_ages(open_age=65), "starts at 65"),
        (country(regions="ABCDEF"), "ragged"),
        (PEOPLE.query("region == 'A'"), "too few areas"),
    ],
)
def test_doubtful_data_give_a_warning(people, doubt):
    cohorts = people.netmig.survival_ratios(life_table=table())
    with pytest.warns(nm.AssumptionWarning, match=doubt):
        cohorts.adjust_mortality(infer=True)


def test_inferring_again_replaces_the_first_inference():
    once = COHORTS["census"].adjust_mortality(infer=True)
    with pytest.warns(nm.AssumptionWarning, match="replaces"):
        twice = once.adjust_mortality(infer=True)
    np.testing.assert_allclose(twice["survival_ratio"], once["survival_ratio"])
    with refused("exactly one"):
        once.adjust_mortality(infer=True, life_table=table())


def test_census_ratios_take_seven_tenths_of_the_gap_from_their_reference():
    alone = PEOPLE.query("region == 'A'").netmig.survival_ratios(reference=PEOPLE, relative=True)
    old = pd.DataFrame(alone).query("age_end >= '80-84'")
    alive = old["survival_ratio"] * old["population_start"]
    gap = (alive - old["population_end"]).sum() / -(alive * np.log(old["life_table_ratio"])).sum()
    found = alone.adjust_mortality(infer=True, prior_deaths=0).dropna(subset="survival_ratio")
    np.testing.assert_allclose(found["mortality_factor"], found["life_table_ratio"] ** (0.7 * gap))
