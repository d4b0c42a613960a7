"""Inputs that would give a plausible wrong number if they were taken as they come."""

import io

import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import AGES, country, grid, refused, table

PEOPLE = country()
CUT = table(deaths=False).assign(age=range(0, 90, 5), n=5).iloc[:-1]


@pytest.mark.parametrize("dated", ["time", "start", "end"])
def test_ratios_for_shorter_periods_are_refused(dated):
    years = [2005, 2010] if dated == "end" else [2000, 2005]
    ratios = grid(**{dated: years}, age=AGES).assign(survival_ratio=0.8)
    with refused("rows for 2005, between the censuses"):
        PEOPLE.netmig.survival_ratios(ratios=ratios)


def test_mortality_factors_for_shorter_periods_give_a_warning():
    factors = grid(time=[2000, 2005], region=list("ABCD"), age=["0+"]).assign(factor=1.0)
    with pytest.warns(nm.AssumptionWarning, match="rows for 2005"):
        PEOPLE.netmig.survival_ratios().adjust_mortality(factors=factors)


@pytest.mark.parametrize(
    "cut",
    [
        CUT,
        CUT[["age", "n"]].assign(mx=0.02),
        CUT.drop(columns="n").assign(qx=0.4),
    ],
)
def test_a_life_table_that_was_cut_short_is_refused(cut):
    with refused("lacks its open-ended age group"):
        PEOPLE.netmig.survival_ratios(life_table=cut)
    with refused("lacks its open-ended age group"):
        nm.read_life_table(io.StringIO(cut.to_csv(index=False)))


def test_an_open_group_may_repeat_the_width_above_it():
    whole = table(deaths=False).assign(age=range(0, 90, 5), n=5)
    assert nm.life_table(whole.assign(qx=[None] * 17 + [1.0]))["age"].iloc[-1] == "85+"
    assert nm.life_table(whole.assign(age=AGES))["age"].iloc[-1] == "85+"


def test_adjusting_coverage_twice_gives_a_warning():
    factors = pd.DataFrame({"time": [2000, 2010], "factor": 1.02})
    adjusted = PEOPLE.netmig.adjust_coverage(factors).regroup_ages(open_age=75)
    with pytest.warns(nm.AssumptionWarning, match="adjusted for coverage already"):
        adjusted.adjust_coverage(factors)


def test_one_census_can_be_adjusted_or_split_before_it_joins_the_other():
    first, second = (PEOPLE[PEOPLE["time"] == time] for time in (2000, 2010))
    crosswalk = pd.DataFrame({"region": "A", "new_region": ["A", "E"], "weight": 0.5})
    first = first.netmig.adjust_coverage(pd.DataFrame({"time": [2000], "factor": 1.02}))
    first = first.harmonize_regions(crosswalk, unlisted="keep")
    second = pd.concat([second, second.query("region == 'A'").assign(region="E")])
    cohorts = pd.concat([first, second]).netmig.survival_ratios()
    assert set(cohorts.query("region == 'E'")["netmig_origin"]) == {"A"}


def test_the_advice_to_use_strata_says_that_people_must_stay_in_them():
    with refused("if nobody changes groups"):
        country(education=["school", "degree"]).netmig.survival_ratios()
