import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import cell, country, quiet, refused, warned

counts = st.lists(st.sampled_from([0, 1, 40, 1000, 50_000]), min_size=14, max_size=14)
LAYOUTS = [
    range(0, 70, 5),
    [0, 1, *range(5, 65, 5)],
    range(0, 140, 10),
    [0, 5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 45, 55, 65],
]
SMOOTHERS = {
    "carrier_farrag": "Carrier-Farrag",
    "karup_king_newton": "KKN",
    "arriaga": "Arriaga",
    "united_nations": "United Nations",
    "strong": "Strong",
}


def people(ages, population):
    return pd.DataFrame({"age": ages, "population": population})


@given(
    counts,
    st.sampled_from(LAYOUTS),
    st.integers(1, 12),
    st.sampled_from(["sprague", "beers", "beers_modified"]),
)
def test_regrouping_keeps_totals_and_no_count_turns_negative(population, ages, width, method):
    regrouped = people(ages, population).netmig.regroup_ages(width, method=method)
    assert regrouped["population"].sum() == pytest.approx(sum(population))
    assert regrouped["population"].min() >= 0


@given(counts, st.sampled_from(LAYOUTS))
def test_splitting_then_merging_gives_the_groups_back(population, ages):
    back = people(ages, population).netmig.regroup_ages(1).regroup_ages(list(ages))
    np.testing.assert_allclose(back["population"], population, atol=1e-7)


@pytest.mark.parametrize("method", ["sprague", "beers", "beers_modified"])
def test_a_parabola_is_split_exactly(method):
    singles = 5000 - 0.5 * np.arange(60.0) ** 2
    fives = people(range(0, 65, 5), [*singles.reshape(-1, 5).sum(axis=1), 7])
    np.testing.assert_allclose(
        fives.netmig.regroup_ages(1, method=method)["population"], [*singles, 7], rtol=2e-4
    )


def test_splits_match_demotools(real):
    fives, split = (
        pd.read_csv(real / "ages" / f"five_year_{name}.csv") for name in ("input", "split")
    )
    for method, column in {
        "sprague": "sprague",
        "beers": "beers_ord",
        "beers_modified": "beers_mod",
    }.items():
        np.testing.assert_allclose(
            fives.netmig.regroup_ages(1, method=method)["population"], split[column], atol=1e-6
        )


def test_the_open_group_is_not_split_and_survey_errors_are_not_invented():
    with refused("cannot be split at 90"):
        country().netmig.regroup_ages(5, open_age=90)
    survey = country().assign(population_se=3)
    assert survey.netmig.regroup_ages(10)["population_se"][0] == pytest.approx(18**0.5)
    with warned("population_se is dropped"):
        assert "population_se" not in survey.netmig.regroup_ages(1)


@given(counts, st.sampled_from(["moving_average", *SMOOTHERS]))
def test_smoothing_keeps_totals_and_the_open_group(population, method):
    with quiet():
        smooth = people(LAYOUTS[0], population).netmig.smooth_ages(method=method)["population"]
    assert smooth.sum() == pytest.approx(sum(population))
    assert smooth.min() >= 0 and smooth.iloc[-1] == population[-1]


def test_the_manuals_moving_averages():
    smooth = people(range(0, 30, 5), [9, 3, 6, 12, 3, 5]).netmig.smooth_ages(keep_total=False)
    assert smooth["population"].tolist() == [9, 6, 7, 7, 3, 5]
    heaped = people(range(51), [190, *[90] * 9] * 5 + [1]).netmig.smooth_ages(keep_total=False)
    np.testing.assert_allclose(heaped["population"][5:45], 100)
    with refused("regroup_ages\\(5\\)"):
        heaped.smooth_ages(method="arriaga")


@pytest.mark.parametrize(("method", "column"), SMOOTHERS.items())
def test_smoothers_match_demotools(real, method, column):
    known = pd.read_csv(real / "ages" / "smoothed.csv")
    frame = people(known["age"], known["input"])
    np.testing.assert_allclose(
        frame.netmig.smooth_ages(method=method, keep_total=False)["population"], known[column]
    )
    np.testing.assert_allclose(
        frame.netmig.smooth_ages(method=method)["population"], known[column], rtol=0.003
    )


@given(st.floats(0, 1))
def test_a_boundary_change_keeps_totals(weight):
    frame = pd.concat([country(regions="AB", times=[2000]), country(regions="AXY", times=[2010])])
    crosswalk = pd.DataFrame(
        {"region": list("ABB"), "new_region": list("AXY"), "weight": [1, weight, 1 - weight]}
    )
    common = frame.netmig.harmonize_regions(crosswalk)
    keys = {"sex": "male", "age": "85+", "time": 2000}
    assert common["population"].sum() == pytest.approx(frame["population"].sum())
    assert cell(common, "population", region="X", **keys) == pytest.approx(
        weight * cell(frame, "population", region="B", **keys)
    )


def test_crosswalks():
    frame = country(regions="AB")
    crosswalk = pd.DataFrame(
        {"region": list("AAB"), "new_region": list("ABB"), "weight": [0.9, 0.1, 1], "time": 2000}
    )
    sums = (
        frame.netmig.harmonize_regions(crosswalk)
        .query("region == 'A'")
        .groupby("time")["population"]
        .sum()
    )
    np.testing.assert_allclose(
        sums, frame.query("region == 'A'").groupby("time")["population"].sum() * [0.9, 1]
    )
    with refused("do not sum to one.*region=A"):
        frame.netmig.harmonize_regions(crosswalk.assign(weight=[0.9, 0.2, 1]))
    with refused("does not cover.*region=C"):
        country().netmig.harmonize_regions(crosswalk)


def test_a_new_region_that_equals_the_others_together_is_kept():
    frame = country(regions="AB")
    halves = pd.DataFrame({"region": list("AABB"), "new_region": list("XYXZ"), "weight": 0.5})
    common = frame.netmig.harmonize_regions(halves)
    assert common["population"].sum() == pytest.approx(frame["population"].sum())


def test_a_smoother_that_empties_a_group_says_so():
    frame = people(range(0, 45, 5), [9000] * 6 + [100, 411, 50])
    with warned("nobody in groups that held 411 people.*age=35-39"):
        frame.netmig.smooth_ages(method="arriaga")


def test_a_straight_slope_in_ten_year_groups_is_split_exactly():
    singles = pd.DataFrame({"age": range(51), "population": 200.0 - 3 * np.arange(51)})
    again = singles.netmig.regroup_ages(10).regroup_ages(1)
    np.testing.assert_allclose(again["population"][10:40], singles["population"][10:40])


@pytest.mark.parametrize(
    ("method", "group", "expected"),
    [
        ("arriaga", 1, (8 * 190 + 5 * 140 - 70) / 24),
        ("arriaga", 3, (-190 + 11 * 140 + 2 * 70) / 24),
        ("united_nations", 2, (-100 + 4 * 90 + 10 * 80 + 4 * 60 - 40) / 16),
    ],
)
def test_a_smoothed_group_by_hand(method, group, expected):
    people = pd.DataFrame({"age": range(0, 35, 5), "population": [100, 90, 80, 60, 40, 30, 50]})
    with quiet():
        smooth = people.netmig.smooth_ages(method=method, keep_total=False)
    assert smooth["population"][group] == pytest.approx(expected)
