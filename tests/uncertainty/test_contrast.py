"""Differences, and sums over periods, against a simulation of three censuses' errors."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import AGES, country, grid, quiet, refused, table

REGIONS, TIMES, REPS = list("ABCDE"), (1990, 2000, 2010, 2020), 6000
PEOPLE = country(regions=REGIONS, times=TIMES)
COUNTS = PEOPLE["population"].to_numpy().reshape(5, 2, 4, len(AGES))
with quiet():
    ESTIMATES = {
        "life table": PEOPLE.netmig.survival_ratios(life_table=table().assign(deaths=1e15)),
        "census ratios": PEOPLE.netmig.survival_ratios(),
    }
ESTIMATES = {
    name: cohorts.forward().dropna(subset="expected") for name, cohorts in ESTIMATES.items()
}
ERRORS = {
    "counts": {"census_error": 0.05, "coverage_error": 0, "mortality_sd": 0},
    "coverage": {"census_error": 0, "coverage_error": 0.04, "mortality_sd": 0},
    "mortality": {"mortality_sd": 0.25},
}


def by_row(estimates, column):
    """A column as an array of areas, sexes, periods and cohorts."""
    rows = estimates.sort_values(["region", "sex", "start", "age_end"])
    return rows[column].to_numpy().reshape(5, 2, 3, -1)


def simulated(ratios, census_error=0, coverage_error=0, mortality_sd=0):
    """Estimates and second counts, by replicate, area, sex, period and cohort."""
    rng, estimates = np.random.default_rng(0), ESTIMATES[ratios]
    coverage = coverage_error / np.sqrt(2) * rng.normal(size=(REPS, 5, 1, 4, 1))
    counts = COUNTS * (1 + coverage + census_error * rng.normal(size=(REPS, *COUNTS.shape)))
    first, end = counts[..., :-1, :], counts[..., 1:, 2:]
    start = np.concatenate([first[..., :15], first[..., 15:].sum(-1, keepdims=True)], -1)
    level = np.sqrt(0.8) * rng.normal(size=(REPS, 5, 1, 1, 1))
    level = level + np.sqrt(0.2) * rng.normal(size=(REPS, 5, 1, 3, 1))
    survival = by_row(estimates, "life_table_ratio")
    expected = by_row(estimates, "expected")
    end = end + expected * np.log(survival) * mortality_sd * level
    end = end + np.sqrt(start * survival * (1 - survival)) * rng.normal(size=end.shape)
    ratio = survival if ratios == "life table" else (end.sum(1) / start.sum(1))[:, None]
    return end - ratio * start, end


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("ratios", ESTIMATES)
def test_standard_errors_are_those_of_a_simulation(ratios, errors):
    net, end = simulated(ratios, **ERRORS[errors])
    result = ESTIMATES[ratios].with_ci(**ERRORS[errors])
    areas, sexes = net.sum((2, 4)), net.sum(4)
    rate = areas / end.sum((2, 4))
    change = result.contrast("end", 2020, 2010, by="region")
    between = result.contrast("region", "A", ["B", "C"])
    young = net[..., :6].sum((2, 4))
    pairs = {
        "change": (change["se"], areas[..., 2] - areas[..., 1]),
        "periods apart": (
            result.contrast("start", 2010, 1990, by="region")["se"],
            areas[..., 2] - areas[..., 0],
        ),
        "sum": (result.total(by="region", across_periods=True)["se"], areas.sum(-1)),
        "change of the young": (
            result.contrast("end", 2020, 2010, by="region", age_bands=[40])["se"][::2],
            young[..., 2] - young[..., 1],
        ),
        "areas": (between["se"], areas[:, 0] - areas[:, 1] - areas[:, 2]),
        "sexes": (
            result.contrast("sex", "female", "male", by="region")["se"],
            (sexes[:, :, 0] - sexes[:, :, 1]).reshape(REPS, -1),
        ),
    }
    if errors != "mortality":  # There, the simulation changes the base, which is counted exactly.
        pairs["change of rates"] = (
            (change["rate_high"] - change["rate"]) / 1.96,
            rate[..., 2] - rate[..., 1],
        )
    for name, (found, draws) in pairs.items():
        # An area's errors nearly cancel between its sexes, which magnifies what is approximate.
        tolerance = 0.25 if name == "sexes" else 0.12
        np.testing.assert_allclose(found, draws.std(axis=0), rtol=tolerance, err_msg=name)


def test_a_difference_is_that_of_the_totals_and_of_their_rates():
    result = ESTIMATES["life table"].with_ci(counts="register").rates(base="mid", per_year=True)
    totals = result.total(by="region").set_index(["end", "region"])
    found = result.contrast("end", "2020", 2000, by="region")
    for name in ("net_migration", "rate"):
        np.testing.assert_allclose(found[name], totals[name][2020] - totals[name][2000])
    backward = result.contrast("end", 2000, 2020, by="region")
    np.testing.assert_allclose(backward[["ci_low", "rate_low"]], -found[["ci_high", "rate_high"]])


def test_a_sum_of_periods_has_the_outer_dates_and_counts():
    each = ESTIMATES["life table"].total(by="region").set_index(["end", "region"])
    found = ESTIMATES["life table"].total(by="region", across_periods=True).set_index("region")
    assert (found[["start", "end"]] == [1990, 2020]).all().all()
    np.testing.assert_allclose(found["net_migration"], each["net_migration"].unstack().sum())
    np.testing.assert_allclose(found["population_start"], each["population_start"][2000])
    np.testing.assert_allclose(found["population_end"], each["population_end"][2020])


@pytest.mark.parametrize("revise", [lambda rows: rows, lambda rows: rows.with_children()])
def test_two_areas_that_make_up_the_nation_differ_by_twice_the_total_of_one(revise):
    two = country(regions="AB").netmig.survival_ratios().forward()
    result = revise(two).with_ci(census_error=0.01, coverage_error=0.01, mortality_sd=0)
    found, each = result.contrast("region", "A", "B"), result.total(by="region")
    assert found["se"].item() == pytest.approx(each["se"].sum(), rel=0.05)


def test_dates_and_the_users_own_names_work():
    people = PEOPLE.assign(time=pd.to_datetime(PEOPLE["time"].astype(str) + "-04-01"))
    result = people.rename(columns={"region": "county"}).netmig.survival_ratios().forward()
    assert len(result.contrast("county", "A", "B")) == 3
    by_year, by_date = (
        result.contrast("end", end, 2010, by="county") for end in (2020, "2020-04-01")
    )
    np.testing.assert_allclose(by_year["net_migration"], by_date["net_migration"])


def test_unlike_totals_give_a_warning():
    result = ESTIMATES["life table"]
    with pytest.warns(nm.AssumptionWarning, match="numbers of years"):
        result.contrast("end", [2010, 2020], 2000)
    with pytest.warns(nm.AssumptionWarning, match="different ages"):
        result.query("region == 'A' or age_end > '20-24'").contrast("region", "A", "B")
    with pytest.warns(nm.NetmigWarning, match="only one side"):
        found = result.query("region == 'A' or end > 2000").contrast("region", "A", "B")
    assert found["net_migration"].isna().tolist() == [True, False, False]


def test_bad_requests_are_refused():
    result = ESTIMATES["life table"].with_ci(counts="register")
    with refused("No row has 'Z'"):
        result.contrast("region", "A", "Z")
    with refused("share rows"):
        result.contrast("region", ["A", "B"], "B")
    with refused("cannot compare by 'time'"):
        result.contrast("time", 2020, 2010)
    with refused("do not follow"):
        result.query("end != 2010").total(across_periods=True)
    with quiet():
        nested = PEOPLE.netmig.survival_ratios(periods=[(1990, 2000), (1990, 2010)]).forward()
    with refused("overlap"), quiet():
        nested.with_ci(counts="register").contrast("end", 2010, 2000)


@pytest.mark.parametrize("width", [1, 5])
def test_the_middle_census_cancels_age_by_age_in_a_sum_over_periods(width):
    ages = [f"{age}-{age + width - 1}" for age in range(20, 60, width)]
    people = grid(time=[2000, 2010, 2020], age=ages).assign(population=1e9)
    with quiet():
        cohorts = people.netmig.survival_ratios(ratios=grid(age=ages).assign(survival_ratio=1.0))
        result = cohorts.forward().with_ci(**ERRORS["counts"])
    # Thirty years of ages enter at each outer census, and twenty do not cancel at the middle one.
    each = result["var_census"].dropna().iloc[0] / 2
    assert result.total(across_periods=True)["var_census"].item() == pytest.approx(
        80 / width * each
    )
