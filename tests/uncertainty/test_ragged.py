"""Intervals on ragged censuses, and on areas whose real migration only looks ragged."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks import rough_censuses
from tests.support import AGES, assert_same, cell, grid, load, quiet, table

LIFE = table()


def nation(size=1e6, misstated=0.0, seed=0, regions="AB"):
    """Return a stationary population without migration, with random errors in its counts by age."""
    people = grid(region=list(regions), sex=["female", "male"], time=[2000, 2010], age=AGES)
    errors = np.random.default_rng(seed).normal(0, misstated, 4 * len(AGES))
    true = np.resize(size * LIFE["Lx"] / LIFE["Lx"].iloc[0], len(people))
    return people.assign(population=true * np.exp(np.resize(errors, len(people))))


def intervals(people, **options):
    with quiet(), warnings.catch_warnings(action="ignore", category=nm.AssumptionWarning):
        return (
            people.netmig.survival_ratios(life_table=LIFE, **options)
            .forward()
            .with_ci(counts="census")
        )


def test_raggedness_is_the_root_mean_square_of_the_zigzag():
    people = nation(1e9)
    up_and_down = np.where(people["time"] == 2010, np.resize([0.05, -0.05], len(people)), 0)
    result = intervals(people.assign(population=people["population"] * np.exp(up_and_down)))
    np.testing.assert_allclose(
        result["netmig_raggedness"], np.sqrt(0.1**2 / 1.5 - 0.01**2), rtol=1e-4
    )


def test_the_widened_interval_holds_the_true_migration_of_zero():
    pairs = pd.concat(nation(misstated=0.08, seed=seed).assign(pair=seed) for seed in range(40))
    result = intervals(pairs, by="pair").dropna(subset="se")
    holds = result["net_migration"].abs() / 1.96
    assert (holds <= result["se"]).mean() > 0.95
    assert (holds <= np.sqrt(result["se"] ** 2 - result["var_raggedness"])).mean() < 0.7


def test_ragged_censuses_are_warned_of_and_sound_ones_are_not():
    estimates = nation(misstated=0.08).netmig.survival_ratios(life_table=LIFE).forward()
    with pytest.warns(nm.AssumptionWarning, match="ragged.*census ratios.*age_bands") as caught:
        estimates.with_ci(counts="census")
    assert [warning.message.kind for warning in caught] == ["ragged_censuses"]
    with warnings.catch_warnings(action="error"):
        assert "var_raggedness" not in estimates.with_ci(counts="register")
        sound = nation().netmig.survival_ratios(life_table=LIFE).forward().with_ci(counts="census")
    assert not sound["var_raggedness"].dropna().any()


def test_census_ratios_cancel_raggedness():
    with warnings.catch_warnings(action="ignore", category=nm.AssumptionWarning):
        result = nation(misstated=0.08).netmig.survival_ratios().forward().with_ci(counts="census")
    assert not result.filter(like="ragged").columns.any()


def test_all_areas_share_the_error_and_a_selection_keeps_it():
    people = nation(misstated=0.08)
    result = intervals(people)
    both = result.query("sex == 'male' and age_end == '30-34'")
    assert cell(both.total(), "var_raggedness") == pytest.approx(
        np.sqrt(both["var_raggedness"]).sum() ** 2
    )
    cohorts = people.netmig.survival_ratios(life_table=LIFE).query(
        "region == 'B' and age_end < '30-34'"
    )
    with pytest.warns(nm.AssumptionWarning):
        assert_same(cohorts.forward().with_ci(counts="census"), result.loc[cohorts.index])


def test_single_ages_and_vital_statistics_have_the_raggedness_of_their_groups():
    people = nation(misstated=0.08)
    groups = intervals(people)["netmig_raggedness"][0]
    assert intervals(people.netmig.regroup_ages(1))["netmig_raggedness"][0] == pytest.approx(
        groups, rel=0.05
    )
    cohorts = intervals(nation()).dropna(subset="se")
    deaths = cohorts[["region", "sex", "age_end"]].assign(
        deaths=cohorts.eval("population_start - expected")
    )
    with quiet():
        vital = people.netmig.vital_statistics(deaths=deaths)
    assert vital["netmig_raggedness"][0] == pytest.approx(groups, rel=0.15)


def test_a_small_areas_migration_is_not_mistaken_for_census_error():
    assert not intervals(load("fairbanks"))["netmig_raggedness"].any()
    people = nation(50_000)
    students = (people["time"] == 2010) & people["age"].isin(["20-24", "25-29"])
    college = people.assign(population=people["population"] * np.where(students, 2.5, 1))
    assert not intervals(college)["netmig_raggedness"].any()


@pytest.mark.slow
def test_on_the_censuses_of_53_countries(real):
    countries = rough_censuses.by_country(rough_censuses.nations(real / "rough_censuses"))
    assert 0.92 <= countries["cells"].mean() <= 0.97
    assert countries.loc["Africa", "cells"].mean() >= 0.85
    assert countries.loc["Europe", "widening"].mean() < 1.1
    assert (rough_censuses.areas_alone(real / "registers") > 0.01).mean() < 0.01


def test_indias_boys_are_not_said_to_have_immigrated(real):
    keep = "country == 'India' and start == 1991"
    counts, life = (
        pd.read_csv(real / "rough_censuses" / f"{name}.csv").query(keep)
        for name in ("nations", "nations_life_tables")
    )
    people = counts[["sex", "age", "time"]].assign(population=counts["census"])
    with quiet(), pytest.warns(nm.AssumptionWarning, match="ragged"):
        cohorts = people.netmig.survival_ratios(life_table=life[["sex", "age", "lx", "Lx"]])
        result = cohorts.forward().with_ci(counts="census")
    assert cell(result, "ci_low", sex="male", age_end="10-14") < 0


@pytest.mark.parametrize("factor", [0.5, 2])
def test_the_error_is_relative_to_the_larger_of_the_counted_and_the_expected(factor):
    people = nation(misstated=0.08)
    odd = (people["age"] == "20-24") & (people["time"] == 2010)
    people.loc[odd, "population"] *= factor
    row = intervals(people).query("age_end == '20-24'").iloc[0]
    larger = row["expected"] if factor < 1 else row["population_end"]
    assert np.sqrt(row["var_raggedness"]) == pytest.approx(1.5 * row["netmig_raggedness"] * larger)


def test_five_single_years_have_the_error_of_their_group():
    result = intervals(nation(misstated=0.08).netmig.regroup_ages(1))
    row = result.query("age_end == '32'").iloc[0]
    larger = max(row["expected"], row["population_end"])
    assert row["var_raggedness"] == pytest.approx(
        5 * (1.5 * row["netmig_raggedness"] * larger) ** 2
    )
