"""Errors in the counts, and the intervals of estimators that have few other errors."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.censuses import coverage
from tests.support import AGES, cell, country, grid, load, quiet, refused, table, warned

CENSUS = country().netmig.survival_ratios().forward()
BY_TABLE = country().netmig.survival_ratios(life_table=table()).forward()


def test_raw_censuses_against_adjusted_ones(real):
    found = coverage(real / "coverage")
    assert found["cells"].min() >= 0.92 and found["totals"].min() >= 0.9
    assert found.loc["census ratios", "median half-width"].drop("nz_districts").max() <= 0.06


def test_the_nations_error_cancels_in_census_ratios_alone():
    assert cell(CENSUS.with_ci(counts="census").total(), "se") == 0
    nation = BY_TABLE.with_ci(counts="census").total()
    assert cell(nation, "var_national_coverage") == pytest.approx(
        (0.015 * cell(nation, "population_end")) ** 2
    )
    assert not BY_TABLE.with_ci(counts="register").filter(regex="census|coverage").columns.any()


def test_stated_errors_take_the_place_of_the_typical_ones():
    result = BY_TABLE.with_ci(counts="census", coverage_error=0.03, census_error=0).dropna()
    np.testing.assert_allclose(
        result.total(by="region").eval("var_coverage**0.5 / population_end"), 0.03
    )
    assert not result["var_census"].any()
    for options in (
        {"counts": "raw"},
        {"counts": "census", "method": "binomial"},
        {"coverage_error": 3},
    ):
        with refused("counts|coverage_error"):
            BY_TABLE.with_ci(**options)


def test_single_ages_add_up_to_the_error_of_their_groups():
    groups = country().assign(population=1e5)
    singles, groups = (
        people.netmig.survival_ratios(life_table=table())
        .forward()
        .with_ci(counts="census")
        .total(by="region", age_bands=[30, 60])
        .query("ages == '30-59'")
        for people in (groups.netmig.regroup_ages(1), groups)
    )
    np.testing.assert_allclose(singles["se"], groups["se"], rtol=0.01)


@pytest.mark.parametrize(
    "keys", [["region", "sex", "age"], ["region"], ["sex", "age"], []], ids=str
)
def test_coverage_factors_and_their_errors_match_redrawn_ones(keys):
    people, rng = country(), np.random.default_rng(0)
    factors = people[[*keys, "time"]].drop_duplicates().assign(factor_se=0.01)
    factors["factor"] = rng.uniform(1, 1.05, len(factors))
    adjusted = people.netmig.adjust_coverage(factors)
    rows = people.merge(factors.reset_index(drop=True).reset_index(), how="left")
    assert adjusted["population"].sum() == pytest.approx(rows["population"] @ rows["factor"])
    result = (
        adjusted.regroup_ages(open_age=75)
        .survival_ratios(life_table=table())
        .forward()
        .with_ci(method="binomial")
    )
    age, lived = rows["age"].map(AGES.index).to_numpy(), table()["Lx"].to_numpy()
    ratio = np.append(lived[2:17] / lived[:15], [lived[17] / lived[15:].sum()] * 3)
    effect = rows["population"] * np.where(rows["time"] == 2010, age >= 2, -ratio[age])
    for by, own in ((None, True), ("region", rows["region"] == "A")):
        totals = result.total(by=by).iloc[0]
        right = 0.01 * np.linalg.norm((effect * own).groupby(rows["index"]).sum())
        assert np.sqrt(totals["se"] ** 2 - totals["var_chance"]) == pytest.approx(right, rel=0.06)


@pytest.mark.parametrize(
    ("factors", "match"),
    [
        (grid(time=[2000, 2010]).assign(factor=0.03), "1/0.97"),
        (grid(time=[2000]).assign(factor=1.03), "no rows for.*2010"),
        (grid(age=["0-14", "15-64"]).assign(factor=1.03), "do not match"),
    ],
)
def test_factors_that_do_not_fit(factors, match):
    with refused(match):
        country().netmig.adjust_coverage(factors)


def test_vital_statistics_have_the_errors_of_their_counts():
    madras = pd.DataFrame({"time": [1951, 1961], "population": [1_416_056, 1_729_141]})
    result = madras.netmig.vital_statistics(
        births=grid(births=[653_190]), deaths=grid(deaths=[371_286])
    )
    stated = result.with_ci(census_error=0.01)
    assert (
        cell(stated, "se")
        == cell(stated.total(), "se")
        == pytest.approx(0.01 * np.hypot(1_416_056, 1_729_141))
    )
    assert 0.015 < cell(result.with_ci(counts="census"), "se") / 1_729_141 < 0.025
    with refused("totalled again"):
        stated.total().total()


def test_deaths_in_the_wrong_cohort_cancel_over_all_ages():
    keys = {"region": list("ABCD"), "sex": ["F", "M"]}
    with quiet():
        result = country().netmig.vital_statistics(
            deaths=grid(**keys, age=AGES).assign(deaths=99), births=grid(**keys).assign(births=9000)
        )
    result = result.with_ci(counts="register")
    assert (result["se"] > 1).all() and cell(result.total(), "se") < 0.01


def test_lifetime_migrants_match_redrawn_deaths():
    rng, reps, places = np.random.default_rng(0), 3000, list("ABCD")
    first = np.array(
        [[9000, 700, 300, 200], [500, 8000, 400, 600], [900, 300, 7000, 200], [400, 500, 600, 9000]]
    )
    counts = np.stack(
        [np.broadcast_to(first, (reps, 4, 4)), rng.binomial(first, 0.8, (reps, 4, 4))], axis=1
    )
    people = grid(rep=range(reps), time=[1950, 1960], region=places, birthplace=places).assign(
        population=counts.ravel()
    )
    result = people.netmig.lifetime_migrants(survival_ratio=0.8, by="rep").with_ci(
        method="binomial"
    )
    for rows in (
        result.query("region == 'A'"),
        result.query("region in ['A', 'B']").total(by="rep"),
    ):
        assert rows["se"].mean() == pytest.approx(rows["net_migration"].std(), rel=0.07)
    assert not result.total(by="rep")["se"].any()


def test_kripalanis_totals_know_that_the_areas_make_the_nation():
    rng, reps, life = np.random.default_rng(0), 1500, table()
    lived = life["Lx"].to_numpy()
    first = (np.outer([1, 2, 4], lived) / 10).astype(int)
    second = np.broadcast_to(first, (reps, 3, 18)).copy()
    second[..., 2:17] = rng.binomial(first[:, :15], lived[2:17] / lived[:15], (reps, 3, 15))
    second[..., 17] = rng.binomial(
        first[:, 15:].sum(axis=1), lived[17] / lived[15:].sum(), (reps, 3)
    )
    counts = np.stack([np.broadcast_to(first, second.shape), second], axis=1)
    people = grid(rep=range(reps), time=[2000, 2010], region=list("ABC"), age=AGES).assign(
        population=counts.ravel()
    )
    result = people.netmig.survival_ratios(by="rep").kripalani(reference_life_table=life).with_ci()
    for rows in ("region == 'C'", "region != 'A'"):
        totals = result.query(rows).total(by="rep")
        assert totals["se"].mean() == pytest.approx(totals["net_migration"].std(), rel=0.06)
    first_draw = result.query("rep == 0").dropna()
    np.testing.assert_allclose(first_draw.total(by=["region", "age_end"])["se"], first_draw["se"])


@pytest.mark.parametrize(
    "options", [{"method": "binomial"}, {"counts": "census"}, {"mortality_sd": 0.3}]
)
def test_no_limit_implies_a_negative_population(options):
    cohorts = pd.DataFrame(
        {
            "region": ["A", "B"],
            "population_start": [0, 40],
            "population_end": [40, 0],
            "survival_ratio": [0.9, 0.99],
        }
    )
    for estimator in ("forward", "reverse", "average"):
        result = getattr(cohorts.netmig, estimator)()
        with quiet():
            result = result.with_ci(**options)
        for rows in (result, result.total(by="region")):
            assert (rows["ci_low"] >= -rows["population_start"]).all()
            assert rows["net_migration"].between(rows["ci_low"], rows["ci_high"]).all()
            assert estimator != "forward" or (rows["ci_high"] <= rows["population_end"]).all()


def test_a_packed_column_that_was_changed_is_noticed():
    with warned("Call with_ci.. after with_children"):
        result = (
            load("korea")
            .assign(sex="female")
            .netmig.survival_ratios()
            .forward()
            .with_ci()
            .with_children()
        )
    with refused("lost netmig_revision_1_children_fraction"):
        result.drop(columns="netmig_revision_1_children_fraction").with_ci()
