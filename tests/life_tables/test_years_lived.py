"""The years that are lived in an age group by those who die in it."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig._formulas.life_table import (
    HIGHEST_RATE,
    dying_from_rates,
    open_expectancy,
    survivors_from_years,
)


@pytest.mark.parametrize(("rate", "years"), [(0.01, 0.087), (0.1, 0.24), (0.3, 0.35)])
def test_infants_follow_keyfitz_and_flieger_s_rule(rate, years):
    rates = pd.DataFrame({"age": ["0", "1-4", "5-9", "10+"], "mx": [rate, 0.02, 0.01, 0.03]})
    table = nm.life_table(rates)
    lx, lived = table["lx"].to_numpy(), table["Lx"].to_numpy()
    of_the_dead = (lived[:3] - [1, 4, 5] * lx[1:]) / (lx[:3] - lx[1:])
    assert of_the_dead == pytest.approx([years, 1.5, 2.5])


def test_a_first_group_of_five_years():
    table = nm.life_table(pd.DataFrame({"age": ["0-4", "5-9", "10+"], "mx": [0.03, 0.01, 0.03]}))
    lx = table["lx"].to_numpy()
    assert (table["Lx"].iloc[0] - 5 * lx[1]) / (lx[0] - lx[1]) == pytest.approx(0.9)


def test_very_high_rates_are_taken_as_constant_and_wide_groups_are_capped():
    edges = np.array([90.0, 95])
    assert dying_from_rates(np.array([[0.5]]), edges) == pytest.approx(1 - np.exp(-2.5))
    wide = dying_from_rates(np.array([[0.001]]), np.array([15.0, 65]))
    assert wide == pytest.approx(0.05 / (1 + 12.5 * 0.001))


def test_survivors_at_five_from_the_years_lived_alone():
    lived, edges = np.array([[460.0, 440, 430]]), np.array([0.0, 5, 10, 15])
    found = survivors_from_years(lived, edges, np.array([100.0]))
    assert found[0] == pytest.approx([100, 92 - 8 / 4, 87, 85])


def test_the_open_group_s_expectancy_against_numerical_integration():
    years = np.arange(0.0005, 80, 0.001)
    rates = np.minimum(0.05 * np.exp(0.095 * (2.5 + years)), HIGHEST_RATE)
    expected = np.exp(-0.001 * rates.cumsum()).sum() * 0.001
    assert open_expectancy(np.array([0.05]), 5) == pytest.approx(expected, rel=0.005)
