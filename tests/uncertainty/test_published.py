import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks.simulation import RATES, survival
from tests.support import (
    cell,
    country,
    half_width,
    load,
    new_jersey,
    published,
    quiet,
    refused,
    table,
    warned,
)

Z = 1.959964
CLOSED = slice(2, -1)


def intervals(**options):
    return new_jersey().reverse().with_ci(deaths=load("mid_atlantic_deaths"), **options)


def test_new_jersey_half_widths():
    printed, result = published("new_jersey_1960_1970")[CLOSED], intervals()
    np.testing.assert_allclose(half_width(result)[CLOSED], printed["formula_half_width"], rtol=0.01)
    adjusted = result.adjust_borrowed(deaths=load("new_jersey_deaths"))
    np.testing.assert_allclose(
        half_width(adjusted)[CLOSED], printed["formula_half_width_adjusted"], rtol=0.01
    )
    np.testing.assert_array_equal(adjusted["net_migration"], result["net_migration"])


def test_new_jersey_total_carries_the_shared_steps():
    result = intervals()[CLOSED]
    assert half_width(result.total()) == pytest.approx(1032, rel=0.02)
    added = np.linalg.norm(published("new_jersey_1960_1970")["formula_half_width"][CLOSED])
    assert half_width(result.total(covariance=False)) == pytest.approx(added, abs=0.5)


def test_puerto_rico_follows_from_its_forward_half_widths():
    printed = published("puerto_rico_1950_1960").drop(index=[1, 2])
    cohorts = printed.assign(
        survival_ratio_se=printed["half_width_forward"] / Z / printed["population_start"]
    )
    for name in ("reverse", "average"):
        found = half_width(getattr(cohorts.netmig, name)().with_ci())
        np.testing.assert_allclose(found, printed[f"half_width_{name}"], atol=2.5)


def test_birth_and_open_cohorts_match_redrawn_deaths():
    deaths = table()["deaths"].to_numpy()
    drawn = survival(RATES * np.random.default_rng(0).poisson(deaths, (20_000, 18)) / deaths)
    births = (
        country()
        .groupby(["region", "sex", "age"], as_index=False)
        .size()
        .query("age in ['0-4', '5-9']")
    )
    # The first census ends in 75+, so the open cohort pools nothing.
    first, second = (country().query(f"time == {year}") for year in (2000, 2010))
    frame = pd.concat([first.netmig.regroup_ages(open_age=75), second])
    cohorts = frame.netmig.survival_ratios(life_table=table(), births=births.assign(births=9))
    ends = [0, 1, 17]
    np.testing.assert_allclose(
        cohorts["survival_ratio_se"][ends], drawn.std(axis=0)[ends], rtol=0.05
    )


def test_complete_and_abridged_tables_agree():
    complete = nm.life_table(table(), single_ages=True)
    abridged, single_ages = (
        country().netmig.survival_ratios(life_table=t).forward().with_ci()
        for t in (table(), complete)
    )
    np.testing.assert_allclose(abridged["se"], single_ages["se"], rtol=0.05)


def test_levels_and_the_poisson_alternative():
    usual = intervals()
    np.testing.assert_allclose(half_width(intervals(level=0.9)), 1.644854 * usual["se"], rtol=1e-6)
    poisson = intervals(method="poisson")
    lived, deaths = np.array([453_863, 440_797, 420_755]), np.array([5283, 8351, 12286])
    p = lived[1:] / lived[:-1]
    relative = ((1 - p) ** 2 / (p**2 * (deaths[1:] + deaths[:-1]) / 2)).sum()
    assert cell(poisson, "se", age_end="50-54") == pytest.approx(
        210_840 / p.prod() * np.sqrt(relative), rel=1e-4
    )
    assert (poisson["ci_high"] + poisson["ci_low"] > 2 * poisson["net_migration"]).all()
    with quiet():
        assert (poisson.adjust_borrowed()["se"] > usual.adjust_borrowed()["se"]).all()


def test_no_deaths_give_a_finite_interval_and_few_a_warning():
    cohorts = country().netmig.survival_ratios(life_table=table().assign(deaths=0))
    with warned("relative error is over 0.2"):
        se = cohorts.reverse().with_ci().dropna(subset="net_migration")["se"]
    assert np.isfinite(se).all() and (se > 0).all()


def small_area():
    """Return estimates for a hundredth of the table's stationary population, with known deaths."""
    frame = pd.concat([table().assign(time=year) for year in (2000, 2010)])
    frame = frame.assign(population=frame["Lx"] / 100)[["age", "time", "population"]]
    return frame.netmig.survival_ratios(life_table=table()).forward().iloc[2:]


def test_the_five_adjustments():
    result = small_area().with_ci()
    q = (1 - table()["lx"].to_numpy()[1:] / table()["lx"].to_numpy()[:-1]).mean()
    factor = q**2 * (1 - q) / ((0.8 * q) ** 2 * (1 - 0.8 * q))
    deaths = table()[["age"]].assign(deaths=table()["deaths"] / 100)
    for options, variance in [
        ({"deaths": deaths}, 100),
        ({"table_years": 2}, 50),
        ({"mortality_ratio": 0.8, "method": "survivorship"}, factor),
        ({"mortality_ratio": 0.8, "table_years": 1}, 100 / 0.8),
        ({"mortality_ratio": 0.8, "method": "shortcut", "table_years": 1}, 100 * factor),
    ]:
        once = result.adjust_borrowed(**options)
        np.testing.assert_allclose((once["se"] / result["se"]) ** 2, variance)
        np.testing.assert_allclose(once.adjust_borrowed(**options)["se"], once["se"])
    assert (
        result.adjust_borrowed(mortality_ratio=1.2, method="survivorship")["se"] > result["se"]
    ).all()
    with warned("one year"):
        result.adjust_borrowed()


def test_chance_is_not_counted_twice():
    calibrated = small_area().with_ci(mortality_sd=0.12)
    for years in (1, 100):
        sized = small_area().with_ci().adjust_borrowed(table_years=years)["se"] ** 2
        expected = np.maximum(sized, calibrated["var_life_table"] + calibrated["var_chance"])
        found = calibrated.adjust_borrowed(table_years=years)["se"] ** 2
        np.testing.assert_allclose(found, expected + calibrated["var_mortality"])


def test_kripalani_follows_the_formulas():
    cohorts = country().netmig.survival_ratios()
    result = cohorts.kripalani(reference_life_table=table(), life_table=table(level=1.2))
    keys = {"region": "A", "sex": "male", "age_start": "60-64"}
    a, b, r, nation = (
        cell(cohorts, n, **keys)
        for n in ("population_start", "population_end", "survival_ratio", "national_start")
    )
    p, pi = survival(RATES)[14], survival(1.2 * RATES)[14]
    k, w = r / p, b / a / r * p / pi
    s0, si = (1 - p) / (nation * p), (1 - pi) / (a * pi)
    assert cell(result, "enumeration_factor", **keys) == pytest.approx(k)
    assert cell(result, **keys) == pytest.approx(a / 6 * (w - 1) * (2 + pi + k + 2 * k * pi))
    assert cell(result.with_ci(), "rate_high", **keys) == pytest.approx(
        w - 1 + Z * w * np.sqrt(s0 + si)
    )
    full = si * (pi * (1 + 2 * k) + w * (2 + k)) ** 2 + s0 * (k * (1 + 2 * pi) + w * (2 + pi)) ** 2
    assert cell(result.with_ci(), "se", **keys) == pytest.approx(a / 6 * np.sqrt(full))
    printed = cell(result.with_ci(method="kripalani_eq32"), "se", **keys)
    area = si * (pi**2 * (1 + 2 * k) ** 2 + w**2 * (2 - k) ** 2)
    national = s0 * (k**2 * (2 * pi - 1) ** 2 + w**2 * (2 + pi) ** 2)
    assert printed == pytest.approx(a / 6 * np.sqrt(area + national))


@pytest.mark.parametrize(
    ("step", "match"),
    [
        (lambda c: c.with_ci(), "forward\\(\\)"),
        (lambda c: c.forward().with_ci(level=95), "level=0.95"),
        (lambda c: c.forward().with_ci(level=0.0), "between 0 and 1"),
        (lambda c: c.forward().with_ci(method="kintner_swanson"), "needs the deaths"),
        (
            lambda c: c.forward().with_ci(deaths=load("mid_atlantic_deaths").assign(deaths=-1)),
            "negative",
        ),
        (
            lambda c: c.forward().with_ci(deaths=load("mid_atlantic_deaths").iloc[:9]),
            "deaths are missing",
        ),
        (
            lambda c: c.forward().with_ci(method="poisson", census_error=0.1),
            "does not use census_error=",
        ),
        (lambda c: c.forward().with_ci(method="kripalani"), "kripalani\\(\\)"),
        (lambda c: c.forward().adjust_borrowed(), "with_ci\\(\\) first"),
        (lambda c: c.kripalani(reference_life_table=table()), "without life_table="),
        (lambda c: load("bombay_cohorts").netmig.forward().with_ci(), "survival_ratio_se"),
    ],
)
def test_refusals_say_what_to_do(step, match):
    with refused(match):
        step(new_jersey())
