"""Errors that come with a split region, a reference, a pooled cohort or scaling."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support import cell, country, load, quiet, table

KOREA = load("korea")


def test_the_pooled_cohort_weights_each_coverage_factor_by_its_own_survival():
    people = country(regions="A").query("sex == 'male'")
    factors = people[["region", "age"]].drop_duplicates().assign(factor=1.0)

    def estimates(factors):
        adjusted = people.netmig.adjust_coverage(factors)
        return adjusted.survival_ratios(life_table=table()).forward()

    stated = estimates(factors.assign(factor_se=0.02)).with_ci(counts="register")
    changes = [
        estimates(factors.assign(factor=1 + 0.02 * (factors["age"] == age)))["net_migration"]
        - stated["net_migration"]
        for age in factors["age"]
    ]
    found = np.sqrt(stated["var_sampling"])
    np.testing.assert_allclose(found[2:], np.sqrt(np.square(changes).sum(axis=0))[2:], rtol=1e-3)
    summed = np.sqrt(np.square(np.nansum(changes, axis=1)).sum())
    assert np.sqrt(stated.total()["var_sampling"].item()) == pytest.approx(summed, rel=1e-3)


def split(parts, frame=KOREA, region="A"):
    names = [f"{region}{number}" for number in range(parts)]
    crosswalk = pd.DataFrame({"region": region, "new_region": names, "weight": 1 / parts})
    return frame.netmig.harmonize_regions(crosswalk, unlisted="keep")


@pytest.mark.parametrize("life_table", [None, table()])
@pytest.mark.parametrize(
    "people",
    [
        split(4),
        split(16),
        split(2, split(2), "A0"),
        pd.read_csv(io.StringIO(split(4).to_csv(index=False))),
        split(
            2, pd.concat([KOREA.query("time == 1930"), split(2).query("time == 1935").iloc[:, :-1]])
        ),
    ],
)
def test_splitting_a_region_does_not_narrow_its_interval_or_any_other(people, life_table):
    def totals(people):
        result = people.netmig.survival_ratios(life_table=life_table).forward()
        result = result.assign(whole=result["region"].str[0]).with_ci(counts="census")
        return result.total(by="whole")["se"]

    with quiet():
        ratio = totals(people) / totals(KOREA)
    assert ratio.between(0.9999, 1.01).all(), ratio


def test_merging_regions_adds_no_column():
    crosswalk = pd.DataFrame({"region": ["A", "B"], "new_region": "AB"})
    assert list(KOREA.netmig.harmonize_regions(crosswalk, unlisted="keep")) == list(
        KOREA.netmig.prepare()
    )


def test_the_standard_errors_of_a_reference_reach_the_interval():
    nation = KOREA.groupby(["sex", "time", "age"], as_index=False, observed=True)[
        "population"
    ].sum()
    nation["population_se"] = 0.01 * nation["population"]
    cohorts = KOREA.query("region in ['A', 'B']").netmig.survival_ratios(reference=nation)
    result = cohorts.forward().with_ci(counts="register").query("age_end == '20-24'")
    # Both of the nation's counts are off by 1%, and so is each area's expected count.
    np.testing.assert_allclose(result["var_reference"], 2 * (0.01 * result["expected"]) ** 2)
    assert cell(result, "se", region="A") > 3000
    both = result.total()
    assert both["var_reference"].item() == pytest.approx(2 * (0.01 * both["expected"].item()) ** 2)


def test_a_survey_that_is_its_own_reference_is_not_counted_twice():
    survey = KOREA.assign(population_se=3 * np.sqrt(KOREA["population"]))
    alone, referred = (
        survey.netmig.survival_ratios(reference=reference).forward().with_ci(counts="register")
        for reference in (None, survey)
    )
    np.testing.assert_allclose(referred["se"], alone["se"], rtol=1e-6)


@pytest.mark.parametrize("regions", ["ABCDE", "ABC"])
def test_ages_keep_an_error_when_census_ratios_are_scaled_to_exact_totals(regions):
    plain = KOREA.netmig.survival_ratios().forward().dropna(subset="expected")
    totals = plain.total(by="region")[["region", "net_migration"]]
    scaled = plain.scale_to(totals.eval("net_migration = 1.1 * net_migration"))
    result = scaled.with_ci(census_error=0.01, coverage_error=0.015, mortality_sd=0)
    result = result[result["region"].isin(list(regions))]

    start, end, net = (
        plain[name].to_numpy().reshape(5, -1)
        for name in ("population_start", "population_end", "net_migration")
    )
    rng, shape = np.random.default_rng(0), (4000, *start.shape)
    start = start * (1 + 0.01 * rng.normal(size=shape))
    end = end * (1 + 0.01 * rng.normal(size=shape) + 0.015 * rng.normal(size=(4000, 5, 1)))
    drawn = end - start * end.sum(1, keepdims=True) / start.sum(1, keepdims=True)
    drawn -= np.abs(net) / np.abs(net).sum(1, keepdims=True) * drawn.sum(2, keepdims=True)
    expected = drawn[:, : len(regions)].sum(1).std(axis=0)
    np.testing.assert_allclose(result.total(by="age_end")["se"], expected, rtol=0.1)
    np.testing.assert_allclose(result.total(by="region")["se"], 0, atol=0.1)
    np.testing.assert_allclose(
        result.total(by=["region", "age_end"])["se"], result["se"], rtol=1e-5
    )
