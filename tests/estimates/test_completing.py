import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pandas_netmig.datasets import load
from tests.support import AGES, cell, country, grid, quiet, refused, table, warned


@pytest.mark.parametrize(
    ("years", "age", "share", "mothers"),
    [
        (10, "0-4", 1 / 4, AGES[3:9]),
        (10, "5-9", 3 / 4, AGES[4:10]),
        (5, "0-4", 1 / 2, AGES[3:9]),
        (15, "10-14", 5 / 6, AGES[5:11]),
    ],
)
def test_boys_follow_the_women(years, age, share, mothers):
    result = country(times=(2000, 2000 + years)).netmig.survival_ratios().forward().with_children()
    women = result.query("region == 'B' and sex == 'female' and age_end in @mothers")
    boys = {"region": "B", "sex": "male", "age_end": age}
    per_woman = cell(result, "population_end", **boys) / women["population_end"].sum()
    assert cell(result, **boys) == pytest.approx(share * per_woman * women["net_migration"].sum())


def test_manila(real):
    printed = pd.read_csv(real / "manila" / "females_1960_1970.csv").iloc[:-1]

    def long(prefix):
        first = pd.DataFrame(
            {"age": [*AGES[:13], "65+"], "population": printed[f"{prefix}1960"].dropna()}
        )
        second = pd.DataFrame({"age": printed["age_1970"], "population": printed[f"{prefix}1970"]})
        return pd.concat([first.assign(time=1960), second.assign(time=1970)]).assign(sex="female")

    result = (
        long("pop_").netmig.survival_ratios(reference=long("phl_pop_")).forward().with_children()
    )
    assert (np.abs(result["net_migration"] - printed["net"]) <= [4, 4] + [1] * 14).all()


def test_children_get_an_interval_and_totals_that_hold_them_keep_theirs():
    adults = country().netmig.survival_ratios().forward()
    result, before = adults.with_children().balance().with_ci(), adults.with_ci()
    np.testing.assert_allclose(result["se"][before["se"].notna()], before["se"].dropna())
    assert (result.total(by="region")["se"] > before.total(by="region")["se"]).all()
    with warned("No interval is defined.*smoothed"):
        smoothed = adults.smooth().filter(regex="^(?!netmig_revision)").with_ci()
    with warned("no interval"):
        assert smoothed.total(by="region")["se"].isna().all()
    with refused("needs women aged"):
        adults.query("sex == 'male'").with_children()


@given(st.integers(0, 9999))
def test_balanced_estimates_sum_to_zero_and_keep_their_signs(seed):
    result = country(seed).netmig.survival_ratios(life_table=table()).forward()
    with quiet():
        balanced = result.balance()
    sums = balanced.groupby(["sex", "age_end"], observed=True)["net_migration"].sum()
    np.testing.assert_allclose(sums, 0, atol=1e-8)
    assert not (balanced["net_migration"] * result["net_migration"] < 0).any()
    assert cell(balanced.with_ci().total(), "se") < 1e-3


def test_part_of_a_nation_cannot_be_balanced():
    with refused("every area"):
        country().netmig.survival_ratios().forward().query("region != 'A'").balance()


def test_scaling_works_where_the_cohorts_cancel():
    cohorts = pd.DataFrame(
        {"population_start": 100, "population_end": [130, 80, 90], "survival_ratio": 1}
    )
    outside = pd.DataFrame({"net_migration": [6]})
    assert cohorts.netmig.forward().scale_to(outside)["net_migration"].tolist() == [33, -18, -9]
    by_size = cohorts.netmig.forward().scale_to(outside, spread="population")
    assert by_size["net_migration"].tolist() == pytest.approx([32.6, -18.4, -8.2])


def test_scaling_to_totals_by_region_and_broad_age():
    result = country().netmig.survival_ratios().forward().with_ci().rates()
    totals = grid(region=list("ABCD"), age=["10-39", "40+"]).assign(
        net_migration=np.arange(8) * 100 - 300
    )
    with warned("intervals are dropped"):
        scaled = result.scale_to(totals)
    found = scaled.dropna(subset="net_migration").total(by="region", age_bands=[40])
    np.testing.assert_allclose(found["net_migration"], totals["net_migration"], atol=1e-8)
    np.testing.assert_allclose(scaled["rate"], scaled["net_migration"] / scaled["population_end"])
    with refused("no rows for.*region=D"):
        result.scale_to(totals.iloc[:6])


def test_both_short_methods():
    frame = country().query("sex == 'male'").drop(columns="sex")
    start, end = (
        frame[frame["time"] == t]["population"].to_numpy().reshape(4, 18) for t in (2000, 2010)
    )
    first = pd.DataFrame(
        {"region": list("ABCD"), "age": "All ages", "time": 2000, "population": start.sum(axis=1)}
    )
    ageless = pd.concat([first, frame.query("time == 2010")])
    overall = end[:, 2:].sum() / start.sum()
    short = ageless.netmig.overall_survival()
    np.testing.assert_allclose(
        short["net_migration"], end[:, 2:].sum(axis=1) - overall * start.sum(axis=1)
    )
    ratios = end[:, 2:].sum(axis=0) / [*start.sum(axis=0)[:15], start[:, 15:].sum()]
    expected = ((end[:, 2:] / ratios).sum(axis=1) - start.sum(axis=1)) * overall
    nation = frame.groupby(["age", "time"], as_index=False)["population"].sum()
    np.testing.assert_allclose(
        ageless.netmig.overall_survival(reference=nation)["net_migration"], expected
    )
    assert (short.with_ci(counts="register")["var_age_structure"] > 0).all()
    with refused("overall_survival"):
        ageless.netmig.survival_ratios()


def test_balancing_says_when_it_removes_international_migration():
    abroad = grid(sex=["F", "M"], age=AGES[2:]).assign(net_migration=100)
    with warned(r"international migration \(\+3,200\)"):
        country().netmig.survival_ratios(international=abroad).forward().balance()


def test_a_revised_reverse_estimate_keeps_its_backcast():
    with quiet():
        balanced = country().netmig.survival_ratios(life_table=table()).reverse().balance()
        scaled = balanced.scale_to(pd.DataFrame({"net_migration": [5000]}))
    np.testing.assert_allclose(scaled["expected"], scaled.eval("population_start + net_migration"))


@pytest.mark.parametrize(
    "options", [{"method": "binomial"}, {"counts": "register"}, {"counts": "census"}]
)
@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_the_interval_of_all_areas_children_holds_their_true_total_of_zero(seed, options):
    people = load("korea").assign(sex="female") if seed is None else country(seed)
    with quiet():
        result = people.netmig.survival_ratios().forward().with_children()
        balanced = result.balance().with_ci(**options)
    children = result.with_ci(**options).query("age_start == 'births'")
    for totals in (children.total(), children.total(by=["sex", "age_end"])):
        assert (totals["ci_low"] < 0).all() and (totals["ci_high"] > 0).all()
        assert (totals["se"] < 1.5 * children["se"].sum()).all()
    assert not balanced["var_imbalance"].any()
