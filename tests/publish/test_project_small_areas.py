"""Projections that run away, the blend, selections, stacked strata and areas without women."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import assert_same, cell, country, grid, load, quiet, refused, table

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")
DECADES = ["0-9", "10-19", "20-29", "30-39", "40-49", "50+"]
PEOPLE = country()


def two_areas(boom=(25, 500), rest=(10_000, 9_525)):
    frame = grid(region=["boom", "rest"], time=[2000, 2010], age=DECADES)
    return frame.assign(population=np.repeat([*boom, *rest], len(DECADES)).astype(float))


def cohorts_of(people, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.AssumptionWarning)  # Random counts are not closed.
        return people.netmig.survival_ratios(**options)


def final(future):
    return future[future["time"] == future["time"].max()]["population"].sum()


def test_a_runaway_names_the_area_and_the_remedies_and_keeps_its_numbers():
    with pytest.warns(nm.AssumptionWarning, match='method="blend".*totals=.*region=boom') as caught:
        future = two_areas().netmig.project(steps=4)
    assert final(future) == pytest.approx(13.2e6, rel=0.005)
    assert caught[0].message.facts["rows"]["region"].tolist() == ["boom"]
    as_one = two_areas().groupby(["time", "age"], as_index=False)["population"].sum()
    assert final(as_one.netmig.project(steps=4)) == pytest.approx(60_150)


def test_the_blend_does_not_run_away():
    assert final(two_areas().netmig.project(steps=4, method="blend")) < 1.1 * 60_150


def test_a_runaway_is_seen_within_a_national_total_and_in_a_nation_that_compounds():
    national = pd.DataFrame({"time": [2020, 2030, 2040, 2050], "population": 60_150})
    with pytest.warns(nm.AssumptionWarning, match="region=boom"):
        two_areas().netmig.project(steps=4, totals=national)
    with pytest.warns(nm.AssumptionWarning, match="runs away") as caught:
        two_areas().query("region == 'boom'").netmig.project(steps=3, method="blend")
    assert "blend" not in str(caught[0].message)


def test_growth_that_the_totals_ask_for_is_no_runaway():
    planned = pd.DataFrame({"region": ["boom", "rest"], "population": [90_000, 50_000]})
    assert final(two_areas().netmig.project(totals=planned)) == pytest.approx(140_000)


def test_the_blend_by_hand():
    people = two_areas(boom=(100, 150), rest=(900, 800))
    future = people.netmig.project(steps=2, method="blend", damping=1)
    # The nation's ratio is 0.95. The first area gains 55 people a cohort beyond that.
    once = 150 * 0.95 + 55
    assert cell(future, "population", region="boom", age="20-29", time=2020) == pytest.approx(once)
    assert cell(future, "population", region="boom", age="30-39", time=2030) == pytest.approx(
        once * 0.95 + 55
    )
    assert cell(future, "population", region="rest", age="30-39", time=2030) == pytest.approx(
        800 * (8 / 9) ** 2
    )
    damped = people.netmig.project(method="blend")
    assert cell(damped, "population", region="boom", age="20-29") == pytest.approx(
        150 * 0.95 + 100 * 0.95 * ((1.5 / 0.95) ** 0.7 - 1)
    )


@pytest.mark.parametrize("method", ["ratio", "blend"])
def test_a_population_gives_what_its_cohorts_give(method):
    people = country(times=(1990, 2000, 2010), race=["x", "y"])
    options = {"steps": 2, "method": method, "periods": np.int64(2)}
    assert_same(
        people.netmig.project(by="race", **options),
        cohorts_of(people, by="race").project(**options),
    )
    alone = PEOPLE.query("region == 'A'")
    assert_same(
        alone.netmig.project(method=method),
        cohorts_of(alone, life_table=table()).project(method=method),
    )


def test_a_list_of_censuses_chooses_the_periods_of_a_yearly_series():
    yearly = country(times=range(2000, 2011))
    with refused("periods="):
        yearly.netmig.project()
    assert_same(
        yearly.netmig.project(periods=[2000, 2005, 2010]),
        yearly[yearly["time"] % 5 == 0].netmig.project(periods=2),
    )
    with refused("too late"):
        cohorts_of(PEOPLE).project(periods=[2000, 2010])


ABROAD = grid(region=list("ABCD"), sex=["female", "male"]).assign(net_migration=2_000)
SOURCES = {
    "census": {},
    "life table": {"life_table": table()},
    "international": {"international": ABROAD},
    "internal only": {"international": ABROAD, "internal_only": True},
    "published": {"ratios": pd.DataFrame({"age": table()["age"], "survival_ratio": 0.9})},
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("options", [{}, {"method": "blend", "limit": 1.05}, {"migration": 0.5}])
def test_selecting_areas_commutes_with_projecting(source, options):
    with quiet():
        cohorts = cohorts_of(PEOPLE, **SOURCES[source])
    whole = cohorts.project(steps=2, **options)
    for regions in ("A", "BD"):
        chosen = cohorts[cohorts["region"].isin(list(regions))]
        saved = pd.read_csv(io.StringIO(chosen.to_csv(index=False)))
        for part in (chosen, saved):
            found = part.netmig.project(steps=2, **options)
            assert_same(found, whole[whole["region"].isin(list(regions))])


@pytest.mark.parametrize("options", [*SOURCES.values(), {"method": "combined"}])
def test_a_whole_frame_that_was_saved_without_the_national_counts_keeps_its_numbers(options):
    people = country(birthplace=list("ABCD")) if "method" in options else PEOPLE
    with quiet():
        cohorts = cohorts_of(people, **options)
    saved = cohorts.drop(columns=cohorts.filter(like="netmig_national_").columns)
    assert_same(saved.project(), cohorts.project())


def test_an_area_with_a_reference_is_projected_as_within_the_nation():
    with quiet():
        alone = cohorts_of(PEOPLE.query("region == 'A'"), reference=PEOPLE, international=ABROAD)
    assert_same(alone.project(), PEOPLE.netmig.project().query("region == 'A'"))


def test_areas_that_were_estimated_one_by_one_and_stacked_are_a_nation():
    stacked = pd.concat(
        cohorts_of(area, life_table=table()) for _, area in PEOPLE.groupby("region")
    )
    assert_same(stacked.netmig.project(), PEOPLE.netmig.project())


def test_a_selection_warns_where_it_cannot_commute():
    people = PEOPLE.assign(population=PEOPLE["population"].mask(PEOPLE["region"] == "A", 2))
    cohorts = cohorts_of(people)
    cohorts.project()
    with pytest.warns(nm.AssumptionWarning, match="few women"):
        cohorts.query("region == 'A'").project()
    with pytest.warns(nm.AssumptionWarning, match="revised estimates of its other areas"):
        cohorts.forward().smooth().query("region == 'B'").project(migration=1)


EARLY = cohorts_of(country(1, times=(1995, 2000), land=["early"]), by="land")
LATE = cohorts_of(country(2, land=["late"]), by="land")


def test_stacked_strata_are_each_projected_from_their_own_last_period():
    stacked = pd.concat([LATE, EARLY])
    assert_same(
        stacked.project(steps=2), pd.concat([EARLY.project(steps=2), LATE.project(steps=2)])
    )
    totals = pd.DataFrame(
        {"land": ["early", "late"], "time": [2005, 2020], "population": [1e6, 8e5]}
    )
    sums = stacked.project(totals=totals).groupby("time")["population"].sum()
    assert sums.to_dict() == pytest.approx({2005: 1e6, 2020: 8e5})
    with refused("last censuses differ"):
        stacked.project(totals=totals.drop(columns="land"))


def test_a_population_of_strata_with_different_dates():
    people = pd.concat([country(1, times=(1995, 2000), land=["early"]), country(2, land=["late"])])
    assert_same(people.netmig.project(by="land"), pd.concat([LATE, EARLY]).project())


def test_areas_that_end_early_are_projected_with_a_warning():
    cohorts = cohorts_of(country(times=(1990, 2000, 2010))).query("region != 'A' or end == 2000")
    with pytest.warns(nm.AssumptionWarning, match="region=A"):
        future = cohorts.project()
    assert set(future.query("region == 'A'")["time"]) == {2010}


def test_a_stratum_without_women_gets_the_children_that_it_would_have_alone():
    men = cohorts_of(country(3, land=["men"]).query("sex == 'male'"), by="land")
    found = pd.concat([LATE, men]).project(steps=2)
    assert_same(found.query("land == 'men'"), men.project(steps=2)[found.columns])
    assert_same(found.query("land == 'late'"), LATE.project(steps=2)[found.columns])


def test_an_area_whose_women_are_all_zero_relates_its_children_to_its_men():
    nobody = (PEOPLE["region"] == "A") & (PEOPLE["sex"] == "female")
    people = PEOPLE.assign(population=PEOPLE["population"].mask(nobody, 0))
    with quiet():
        future = people.netmig.project(damping=1)
    men = people.query("region == 'A' and sex == 'male'").netmig.project(damping=1)
    assert_same(future.query("region == 'A' and sex == 'male'"), men)


@pytest.mark.parametrize("seed", range(3))
def test_ordinary_projections_are_silent_and_do_not_depend_on_the_order_of_rows(seed):
    people = country(seed)
    before = people.copy()
    future = people.netmig.project(steps=5, method="blend")
    assert_same(
        future, people.sample(frac=1, random_state=seed).netmig.project(steps=5, method="blend")
    )
    pd.testing.assert_frame_equal(people, before)
    assert len(load("korea").netmig.project(steps=8))
