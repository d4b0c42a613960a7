import numpy as np
import pandas as pd
import pytest

from tests.support import assert_same, cell, country, grid, refused, warned

SPLIT = pd.DataFrame({"region": "A", "new_region": ["A", "E"], "weight": [0.7, 0.3]})
TRANSFER = SPLIT.assign(new_region=["A", "B"])


def harmonized(frame, crosswalk):
    return frame.netmig.harmonize_regions(crosswalk, unlisted="keep")


@pytest.mark.parametrize(
    ("regions", "codes"), [(["01", "02"], [1, 2]), ([1, 2], ["1", "2"]), ("AB", ["a", "b"])]
)
@pytest.mark.parametrize("unlisted", ["keep", "raise"])
def test_codes_that_are_written_differently_are_refused(regions, codes, unlisted):
    crosswalk = pd.DataFrame({"region": codes, "new_region": "Both"})
    for frame in (country(regions=regions), grid(region=list(regions)).assign(births=5)):
        with refused("writes differently"):
            frame.netmig.harmonize_regions(crosswalk, unlisted=unlisted)


def test_a_crosswalk_that_matches_nothing_says_so_and_a_wider_one_is_silent():
    with warned("matches no region.*'X'"):
        harmonized(country(), SPLIT.assign(region="X"))
    harmonized(country(), pd.concat([SPLIT, SPLIT.assign(region="X", new_region=["Y", "Z"])]))


def test_a_census_is_not_split_twice():
    right = harmonized(country(), SPLIT)
    mixed = pd.concat([country().query("time == 2000"), right.query("time == 2010")])
    with warned("already split.*time=2010, region=A"):
        assert_same(harmonized(mixed, SPLIT), right)
    assert_same(harmonized(mixed, SPLIT.assign(time=2000)), right)


def test_a_transfer_that_the_counts_show_is_questioned():
    right = harmonized(country(), TRANSFER)
    mixed = pd.concat([country().query("time == 2000"), right.query("time == 2010")])
    with warned("'A', 'B'.*split twice"):
        harmonized(mixed, TRANSFER)


@pytest.mark.parametrize("time", [[2000, 2001], ["2000-2001", "2001-2002"]])
def test_births_and_deaths_move_with_their_regions(time):
    events = grid(region=["A", "B"], sex=["F", "M"], time=time).assign(
        births=100, deaths=[10, np.nan] * 4
    )
    for crosswalk in (TRANSFER, TRANSFER.assign(time=2000)):
        moved = harmonized(events, crosswalk)
        assert moved.groupby("region")["births"].sum().tolist() == pytest.approx([280, 520])
        assert cell(moved, "deaths", region="B", sex="F", time=time[0]) == pytest.approx(13)
        assert moved["deaths"].isna().sum() == 4
    merged = harmonized(
        events[["region", "births"]], pd.DataFrame({"region": ["A", "B"], "new_region": "AB"})
    )
    assert merged.to_numpy().tolist() == [["AB", 800]]


def test_events_after_a_split_are_left_as_they_are():
    events = pd.DataFrame(
        {"region": list("AAAE"), "year": [2000, 2001, 2002, 2002], "births": [100, 100, 70, 30]}
    )
    by_year = pd.concat(SPLIT.assign(time=year) for year in (2000, 2001))
    with warned("already split"):
        found = harmonized(events, SPLIT.assign(time=2000))
    for moved in (found, harmonized(events, by_year)):
        assert moved.sort_values("region")["births"].tolist() == pytest.approx([70] * 3 + [30] * 3)
