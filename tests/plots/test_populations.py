"""Pyramids and trends of populations and projections."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support import country, refused

PEOPLE = country()
SCENARIOS = pd.concat(
    PEOPLE.netmig.project(steps=2, fertility=factor, with_census=True).assign(scenario=name)
    for name, factor in {"low": 0.5, "high": 1.5}.items()
)


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_pyramid_has_males_on_the_left_and_sums_the_regions():
    ax = PEOPLE.netmig.plot.pyramid(time=2010)
    sums = PEOPLE.query("time == 2010").groupby(["sex", "age"], sort=False)["population"].sum()
    female, male = (patch.get_data().values for patch in ax.patches)
    np.testing.assert_allclose([female, -male], [sums["female"], sums["male"]])
    assert not any("-" in label.get_text() for label in ax.get_xticklabels())


def test_wide_groups_are_scaled_to_the_commonest_width():
    people = pd.DataFrame({"age": ["0-4", "5-9", "10-29", "30+"], "population": [5, 5, 20, 9]})
    assert people.netmig.plot.pyramid().patches[0].get_data().values.tolist() == [5, 5, 5, 9]


def test_scenarios_stand_beside_their_one_census_and_are_never_summed():
    assert sorted(legend(SCENARIOS.netmig.plot.pyramid(by="scenario"))) == [
        *("2010", "high 2030", "low 2030")
    ]
    ax = SCENARIOS.netmig.by_year(by="scenario").netmig.plot.trend(region="B")
    low = SCENARIOS.query("scenario == 'low' and region == 'B'").groupby("time")["population"].sum()
    line = ax.lines[legend(ax).index("low")]
    np.testing.assert_allclose(line.get_xydata()[::10], low.reset_index())
    with refused("scenario"):
        SCENARIOS.netmig.plot.trend()


def test_the_user_s_names_and_strata_with_their_own_dates():
    both = pd.concat([PEOPLE.assign(kind="counted"), PEOPLE.netmig.project().assign(kind="future")])
    ax = both.rename(columns={"region": "county", "time": "year"}).netmig.plot.trend(by="kind")
    assert sorted(line.get_xdata().tolist() for line in ax.lines[:2]) == [[2000, 2010], [2020]]


def test_what_cannot_be_drawn_is_refused():
    with refused("at most 7"):
        PEOPLE.netmig.plot.pyramid(region=list("ABCD"))
    with refused("no census at 2005"):
        PEOPLE.netmig.plot.pyramid(time=2005)
    with refused("Z"):
        PEOPLE.netmig.plot.trend(region="Z")


@pytest.mark.parametrize("verb", ["summary", "total"])
def test_verbs_for_estimates_say_what_serves_a_projection(verb):
    with refused(r"groupby.*plot\.trend"):
        getattr(PEOPLE.netmig.project(), verb)()


def test_equal_scenarios_keep_their_names_and_a_date_need_not_be_in_every_stratum():
    again = SCENARIOS.query("scenario == 'low' and time > 2010").assign(scenario="same")
    ax = pd.concat([SCENARIOS, again]).netmig.plot.pyramid(by="scenario", time=[2010, 2030])
    assert sorted(legend(ax)) == ["2010", "high 2030", "low 2030", "same 2030"]
