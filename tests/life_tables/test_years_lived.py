"""The years that are lived in an age group by those who die in it."""

import pandas as pd
import pytest

import pandas_netmig as nm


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
