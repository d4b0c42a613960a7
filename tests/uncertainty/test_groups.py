"""The intervals of sums of areas whose errors are alike."""

import numpy as np
import pytest

from tests.support import AGES, country, grid, quiet, table

REGIONS = list("ABCDEF")
PEOPLE = country(regions=REGIONS)
with quiet():
    BY_TABLE = PEOPLE.netmig.survival_ratios(life_table=table()).forward()
    BY_CENSUS = PEOPLE.netmig.survival_ratios()


def test_the_gap_is_the_apparent_loss_of_the_old_over_their_expected_deaths():
    old = BY_TABLE.query("age_end >= '75-79'")
    old = old.assign(deaths=-old["expected"] * np.log(old["survival_ratio"]))
    sums = old.groupby("region", observed=True)[["net_migration", "deaths"]].sum()
    gaps = old.groupby("region", observed=True)["netmig_gap"].first()
    np.testing.assert_allclose(gaps, (-sums["net_migration"] / sums["deaths"]).clip(-0.5, 0.5))


@pytest.mark.parametrize("gaps", [[0.1, 0.2, 0.05], [0.1, -0.2, 0.05], [0, 0, 0]])
def test_a_group_adds_the_products_of_its_areas_errors(gaps):
    rows = BY_TABLE.query("region in ['A', 'B', 'C']")
    rows = rows.assign(netmig_gap=np.repeat(gaps, len(rows) // 3)).with_ci(counts="register")
    own = np.sqrt(rows.total(by="region")["var_mortality"].to_numpy())
    alike = 7.5 * np.array(gaps) / rows.groupby("region", observed=True)["netmig_spread"].first()
    pairs = np.outer(own, own) * (1 - np.eye(3))
    expected = own @ own + 0.03 * pairs.sum() + max(alike @ pairs @ alike, 0)
    assert rows.total()["var_mortality"].item() == pytest.approx(expected)


def test_single_areas_and_stated_deviations_ignore_the_gaps():
    without = BY_TABLE.drop(columns="netmig_gap")
    for options, by in [({"counts": "register"}, "region"), ({"mortality_sd": 0.1}, "sex")]:
        found, expected = (one.with_ci(**options).total(by=by)["se"] for one in (BY_TABLE, without))
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("ages", "relative"),
    [(["0+"], 0.0075), (["0-14", "15-44", "45-64", "65+"], 0.004), (AGES, 0.002)],
)
def test_census_ratios_that_were_controlled_to_deaths_keep_an_error_that_areas_share(
    ages, relative
):
    deaths = grid(region=REGIONS, sex=["female", "male"], age=ages).assign(deaths=9000 / len(ages))
    with quiet():
        rows = BY_CENSUS.adjust_mortality(deaths=deaths).forward().with_ci(counts="register")
    rows = rows.dropna(subset="se")
    fitted = rows["life_table_ratio"]
    survival = np.minimum(fitted * rows["mortality_factor"], fitted**0.25)
    share = rows["population_start"] / rows["national_start"]
    left = 1 - 2 * share + rows["concentration"]
    expected = relative * -rows["expected"] * np.log(survival) * np.sqrt(left)
    np.testing.assert_allclose(np.sqrt(rows["var_prorating"]), expected, rtol=1e-6)
    two = rows.query("region in ['A', 'B']")
    assert two.total()["var_prorating"].item() > 1.2 * two.total(by="region")["var_prorating"].sum()
    assert rows.total()["se"].item() == pytest.approx(0, abs=1e-3)
