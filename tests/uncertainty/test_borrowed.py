"""``adjust_borrowed`` with life tables that have no deaths of their own."""

import numpy as np
import pytest

import pandas_netmig as nm
from tests.support import country, half_width, load, new_jersey, published, quiet, refused

LOCAL = load("new_jersey_deaths")


def at_fifty(result):
    return half_width(result.query("age_end == '50-54'")).item()


def test_new_jersey_needs_no_deaths_of_the_mid_atlantic():
    result = new_jersey().reverse().with_ci()
    printed = published("new_jersey_1960_1970")["formula_half_width_adjusted"]
    adjusted = result.adjust_borrowed(deaths=LOCAL)
    np.testing.assert_allclose(half_width(adjusted)[2:-1], printed[2:-1], rtol=0.01)
    assert round(at_fifty(adjusted)) == 593
    assert at_fifty(result.adjust_borrowed(mortality_ratio=0.8)) == pytest.approx(659, abs=1)


@pytest.mark.parametrize(
    "options",
    [{"deaths": LOCAL}, {"table_years": 3}, {"deaths": LOCAL, "mortality_ratio": 0.8}],
    ids=["deaths", "estimated deaths", "shortcut"],
)
@pytest.mark.parametrize("counts", [None, "register"])
def test_the_tables_deaths_change_neither_cells_nor_totals(options, counts):
    estimates = new_jersey().reverse()
    with quiet():
        without, given = (
            estimates.with_ci(counts=counts, deaths=deaths)
            for deaths in (None, load("mid_atlantic_deaths"))
        )
    without, given = (result.adjust_borrowed(**options)[2:] for result in (without, given))
    np.testing.assert_allclose(without["se"], given["se"], rtol=0.01)
    np.testing.assert_allclose(without.total()["se"], given.total()["se"], rtol=0.02)


def test_a_model_table_gives_a_silent_chain_that_can_be_repeated():
    cohorts = country().netmig.survival_ratios(life_table=nm.model_life_table(70))
    result = cohorts.forward().with_ci(counts="register")
    once = result.adjust_borrowed()
    assert (once.total(by="region")["se"] > result.total(by="region")["se"]).all()
    np.testing.assert_allclose(once.adjust_borrowed()["se"], once["se"])
    np.testing.assert_allclose(once.with_ci()["se"], cohorts.forward().with_ci()["se"])


def test_refusals_advise_something_that_is_not_in_use():
    with refused("borrow no life table.*adjust_mortality"):
        country().netmig.survival_ratios().forward().with_ci().adjust_borrowed()
    result = country().netmig.survival_ratios(life_table=nm.model_life_table(70)).forward()
    with refused("Leave it out. This calibrated interval"):
        result.smooth().with_ci(counts="register").adjust_borrowed()
    with refused('with_ci\\(deaths=\\), or use method="both"'):
        result.with_ci().adjust_borrowed(method="survivorship", mortality_ratio=0.8)
