"""``total`` against a dense covariance matrix, for random groupings and selections."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pandas_netmig._formulas import spread
from tests.support import cell, country, grid, quiet, refused, table, warned, without_placement
from tests.uncertainty.dense import (
    by_census_ratios,
    column,
    dense_se,
    falling_sd,
    minus_share_of_sum,
    raw_covariance,
    same,
    through,
    weights_of,
)
from tests.world import World

REGIONS = list("ABCDEF")
PEOPLE = country(regions=REGIONS)
TABLE = table().assign(deaths=1e15)
STATED = {"mortality_sd": 0.15, "census_error": 0.01, "coverage_error": 0.005}
SIZES = {"sd": 0.15, "count": 0.01, "coverage": 0.005}
LEVEL = World(growth=(0.01,) * 3, moving=0.002)


def fitted(frame, state):
    own = spread.MORTALITY_SDS[state]
    is_open = frame["age_end"].astype(str).str.endswith("+")
    misfit = np.where(is_open, spread.MISFIT["open"], spread.MISFIT["closed"])
    return {"sd": falling_sd(frame, own.young, own.old), "common": own.common, "misfit": misfit}


def from_mothers(frame):
    lower = frame["age_end"].astype(str).str.extract(r"(\d+)")[0].astype(int).to_numpy()
    end, matrix = column(frame, "population_end"), np.eye(len(frame))
    for age, share in ((0, 0.25), (5, 0.75)):
        mothers = (
            same(frame, "region")
            & (frame["sex"] == "female").to_numpy()
            & (lower >= 15 + age)
            & (lower < 45 + age)
        )
        matrix += mothers * ((lower == age) * share * end / (mothers @ end))[:, None]
    return matrix


def life_table_cases():
    plain = PEOPLE.netmig.survival_ratios(life_table=TABLE).forward()
    raw, net = raw_covariance(plain, **SIZES), np.abs(column(plain, "net_migration"))
    yield "stated", plain.with_ci(**STATED), raw
    sizes = fitted(plain, spread.AMONG_AREAS)
    sizes["sd"] = sizes["sd"] * column(plain, "netmig_spread")
    apart = plain.drop(columns="netmig_gap")  # test_groups.py checks the likeness of areas.
    yield "calibrated", apart.with_ci(counts="register"), raw_covariance(plain, **sizes)
    children = plain.with_children()
    raw_with_children = through(from_mothers(plain), raw)
    yield "children", children.with_ci(**STATED), raw_with_children
    outside = grid(region=REGIONS, sex=["F", "M"]).assign(net_migration=500.0)
    scaling = minus_share_of_sum(
        same(plain, "region", "sex"), np.abs(column(children, "net_migration"))
    )
    yield (
        "children, scaled",
        children.scale_to(outside).with_ci(**STATED),
        through(scaling, raw_with_children),
    )
    outside = grid(region=REGIONS).assign(net_migration=500.0, se=300)
    scaling = minus_share_of_sum(same(plain, "region"), net)
    part = np.nan_to_num(1 - np.diag(scaling))
    covariance = through(scaling, raw) + 300**2 * np.outer(part, part) * same(plain, "region")
    yield "scaled to uncertain totals", plain.scale_to(outside).with_ci(**STATED), covariance
    bands = grid(sex=["F", "M"], age=["10-39", "40+"]).assign(net_migration=0.0)
    young = plain.assign(young=plain["age_end"] < "40-44")
    scaling = minus_share_of_sum(same(young, "sex", "young"), net)
    smoothing = weights_of(lambda frame: frame.smooth(), children)
    smoothed = through(smoothing, raw_with_children)
    yield "children, smoothed", children.smooth().with_ci(**STATED), smoothed
    twice = children.smooth().smooth()
    to_totals = minus_share_of_sum(same(plain, "region"), np.abs(column(twice, "net_migration")))
    yield (
        "smoothed twice, scaled",
        twice.scale_to(outside.drop(columns="se")).with_ci(**STATED),
        through(to_totals @ smoothing, smoothed),
    )
    yield "scaled over areas", plain.scale_to(bands).with_ci(**STATED), through(scaling, raw)


with quiet():
    EXACT = {name: (result, covariance) for name, result, covariance in life_table_cases()}


def random_totals(result, rng, share):
    """Return a sample of the rows, and keys that group them by area, sex, age or at random."""
    rows = result.assign(at_random=rng.integers(3, size=len(result))).dropna(subset="net_migration")
    by = [
        str(name)
        for name in rng.permutation(["region", "sex", "age_end", "at_random"])[: rng.integers(1, 3)]
    ]
    return rows.sample(frac=share, random_state=rng), by


@pytest.mark.parametrize("name", EXACT)
@settings(max_examples=12)
@given(st.integers(0, 9999), st.sampled_from([1, 0.7, 0.2]))
def test_life_table_ratios_agree_exactly(name, seed, share):
    result, covariance = EXACT[name]
    rows, by = random_totals(result, np.random.default_rng(seed), share)
    np.testing.assert_allclose(rows["se"], np.sqrt(np.diag(covariance))[rows.index], rtol=1e-4)
    # A twice smoothed row has two neighbours on each side, and keeps only the sum of their errors.
    tolerance = 0.02 if "twice" in name else 1e-3
    np.testing.assert_allclose(
        rows.total(by=by)["se"], dense_se(covariance, rows, by), rtol=tolerance, atol=0.5
    )


def census_cases():
    """Yield cases that agree less closely, since the other areas are known only by their sizes."""
    plain = PEOPLE.netmig.survival_ratios().forward()
    covariance = through(by_census_ratios(plain), raw_covariance(plain, **SIZES))
    yield "stated", plain.with_ci(**STATED), covariance, 0.1
    alone = plain.assign(netmig_spread=0.0).drop(columns="netmig_gap")
    sizes = fitted(plain, spread.ALONE) | {"misfit": 0}
    yield (
        "calibrated",
        alone.with_ci(counts="register"),
        through(by_census_ratios(plain), raw_covariance(plain, **sizes)),
        0.1,
    )
    yield (
        "children",
        plain.with_children().with_ci(**STATED),
        through(from_mothers(plain), covariance),
        0.1,
    )
    smoothing = weights_of(lambda frame: frame.smooth(), plain)
    yield "smoothed", plain.smooth().with_ci(**STATED), through(smoothing, covariance), 0.1
    by_table = PEOPLE.netmig.survival_ratios(life_table=TABLE).forward()
    balancing = minus_share_of_sum(
        same(plain, "sex", "age_end"), np.abs(column(by_table, "net_migration"))
    )
    yield (
        "balanced",
        by_table.balance().with_ci(**STATED),
        through(balancing, raw_covariance(by_table, **SIZES)),
        0.2,
    )
    yield (
        "balanced, smoothed",
        by_table.balance().smooth().with_ci(**STATED),
        through(smoothing @ balancing, raw_covariance(by_table, **SIZES)),
        0.2,
    )


with quiet():
    CLOSE = {name: rest for name, *rest in census_cases()}


@pytest.mark.parametrize("name", CLOSE)
@settings(max_examples=15)
@given(st.integers(0, 9999), st.sampled_from([1, 0.7, 0.2]))
def test_estimates_that_sum_to_zero_agree_closely(name, seed, share):
    result, covariance, tolerance = CLOSE[name]
    rows, by = random_totals(result, np.random.default_rng(seed), share)
    found, right = rows.total(by=by)["se"], dense_se(covariance, rows, by)
    np.testing.assert_allclose(
        found, right, rtol=tolerance, atol=0.04 * np.sqrt(np.diag(covariance).max())
    )


def at_the_move(frame):
    return frame.by_age_at_move(width=15, by="region")


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        *(("life table", 1e-4), ("scaled", 1e-4), ("smoothed", 1e-4)),
        *(("census ratios", 0.015), ("balanced", 0.06), ("balanced, smoothed", 0.07)),
    ],
)
def test_ages_at_the_move(name, tolerance):
    result, covariance, *_ = {
        "life table": EXACT["stated"],
        "scaled": EXACT["children, scaled"],
        "census ratios": CLOSE["stated"],
        "smoothed": EXACT["children, smoothed"],
        "balanced": CLOSE["balanced"],
        "balanced, smoothed": CLOSE["balanced, smoothed"],
    }[name]
    right = np.sqrt(np.diag(through(weights_of(at_the_move, result), covariance)))
    np.testing.assert_allclose(without_placement(at_the_move(result))["se"], right, rtol=tolerance)


@pytest.mark.parametrize("method", ["birthplace", "combined", "kripalani"])
def test_one_group_of_all_ages_at_the_move_is_the_total(method):
    if method == "kripalani":
        result = PEOPLE.netmig.survival_ratios().kripalani(reference_life_table=TABLE).with_ci()
    else:
        cohorts = LEVEL.population(birthplace=True).netmig.survival_ratios(method=method)
        result = cohorts.forward().with_ci(counts="census")
    moves = result.by_age_at_move(open_age=0, by="region")
    np.testing.assert_allclose(moves["se"], result.total(by="region")["se"], rtol=1e-6)


def test_all_regions_natives_together():
    result = LEVEL.population(birthplace=True).netmig.survival_ratios(method="birthplace").forward()
    covariance = through(by_census_ratios(result), raw_covariance(result, 0.15))
    rows = result.with_ci(mortality_sd=0.15).dropna(subset="se")
    np.testing.assert_allclose(
        rows.total(by="native")["se"], dense_se(covariance, rows, "native"), rtol=0.001
    )
    assert cell(rows.query("native").total(), "se") == pytest.approx(
        dense_se(covariance, rows, "native")[1], rel=0.3
    )


@settings(max_examples=10)
@given(st.integers(0, 9999), st.sampled_from([1, 0.5]))
def test_control_to_deaths_removes_the_error_of_the_total_deaths(seed, share):
    people = LEVEL.population()
    cohorts = people.netmig.survival_ratios(life_table=LEVEL.life_table().assign(deaths=1e15))
    cohorts = cohorts.adjust_mortality(deaths=LEVEL.deaths([0, np.inf]), prior_deaths=0)
    p = column(cohorts, "life_table_ratio") * column(cohorts, "mortality_factor")
    start, end = (
        cohorts["population_start"].fillna(cohorts["population_end"] / p),
        cohorts["population_end"],
    )
    whole = cohorts.assign(population_start=start, survival_ratio=p)
    sizes = fitted(whole, spread.TOTAL_DEATHS)
    # Control acts on the average's errors, which are (1 + 1/p) / 2 times the forward errors.
    gain = np.diag((1 + 1 / p) / 2)
    control = minus_share_of_sum(
        same(whole, "region", "sex"), -np.log(p) * (p * start + end / p) / 2
    )
    covariance = through(control @ gain, raw_covariance(whole, **sizes))
    rows, by = random_totals(
        cohorts.average().with_ci(counts="register"), np.random.default_rng(seed), share
    )
    np.testing.assert_allclose(rows.total(by=by)["se"], dense_se(covariance, rows, by), rtol=0.15)


def test_estimates_that_depend_on_dropped_rows_get_no_interval():
    with quiet():
        children = PEOPLE.netmig.survival_ratios().forward().with_children()
        scaled = children.scale_to(grid(region=REGIONS).assign(net_migration=0.0))
    with warned("no longer has.*before selecting"):
        boys = children.query("sex == 'male'").with_ci(counts="census")
    assert boys["se"].isna().tolist() == (boys["age_start"] == "births").tolist()
    with refused("before selecting"):
        scaled.query("sex == 'male'").with_ci(counts="census")
    pd.testing.assert_series_equal(
        scaled.query("region == 'B'").with_ci(counts="census")["se"],
        scaled.with_ci(counts="census").query("region == 'B'")["se"],
    )


@pytest.mark.parametrize("areas", ["A", "AB", "ABCD", "ABCDEF"])
def test_ages_of_census_ratios_that_were_scaled_to_areas_totals(areas):
    plain = PEOPLE.netmig.survival_ratios().forward()
    covariance = through(by_census_ratios(plain), raw_covariance(plain, **SIZES))
    scaling = minus_share_of_sum(same(plain, "region"), np.abs(column(plain, "net_migration")))
    with quiet():
        result = plain.scale_to(grid(region=REGIONS).assign(net_migration=500.0)).with_ci(**STATED)
    rows = result[result["region"].isin(list(areas))].dropna(subset="se")
    rows = rows.assign(band=(rows["age_end"] > "25-29") * 1 + (rows["age_end"] > "60-64"))
    exact = dense_se(through(scaling, covariance), rows, ["band"])
    np.testing.assert_allclose(rows.total(by="band")["se"], exact, rtol=0.15)
