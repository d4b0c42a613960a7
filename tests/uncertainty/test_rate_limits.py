"""A rate's interval allows for the error of its base."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import cell, load, quiet

START, END, RATIO = np.array([5e4, 4e4]), np.array([2.4e4, 2.1e4]), np.array([0.9, 0.85])
COHORTS = pd.DataFrame(
    {
        "region": "A",
        "age_start": ["40-44", "45-49"],
        "age_end": ["50-54", "55-59"],
        "population_start": START,
        "population_end": END,
        "survival_ratio": RATIO,
        "survival_ratio_se": 0.0,
    }
)
WEIGHTS = {"forward": 1, "reverse": 0, "average": 0.5}
BASES = ["end", "start", "mid", "expected", "common"]


def rate(estimator, base, start, end, ratio, summed):
    weight = WEIGHTS[estimator]
    net = weight * (end - ratio * start) + (1 - weight) * (end / ratio - start)
    size = {
        "end": end,
        "start": start,
        "mid": (start + end) / 2,
        "expected": end / ratio if estimator == "reverse" else ratio * start,
        "common": weight * ratio * start + (1 - weight) * start,
    }[base]
    return net.sum(-1, keepdims=True) / size.sum(-1, keepdims=True) if summed else net / size


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("estimator", WEIGHTS)
@pytest.mark.parametrize(
    ("first", "second", "persistence", "coverage", "mortality"),
    [(0.02, 0.02, 0, 0, 0), (0.03, 0.005, 0, 0.01, 0), (0.03, 0.03, 0.7, 0, 0), (0, 0, 0, 0, 0.2)],
)
def test_half_widths_are_those_of_a_simulation(
    estimator, base, summed, first, second, persistence, coverage, mortality
):
    rng, shape = np.random.default_rng(0), (20_000, 2)
    common, own = rng.normal(size=shape), rng.normal(size=(2, *shape))
    errors = np.sqrt(persistence) * common + np.sqrt(1 - persistence) * own
    change, level = rng.normal(size=(2, shape[0], 1))
    counts = START * (1 + first * errors[0]), END * (1 + second * errors[1] + coverage * change)
    simulated = rate(estimator, base, *counts, RATIO ** (1 + mortality * level), summed)
    result = getattr(COHORTS.netmig, estimator)().with_ci(
        census_error=first if first == second else (first, second),
        persistence=persistence,
        coverage_error=coverage,
        mortality_sd=mortality,
    )
    result = (result.total() if summed else result).rates(base=base)
    found = (result["rate_high"] - result["rate_low"]) / (2 * 1.96)
    # The package adds chance in deaths, which the simulation lacks.
    np.testing.assert_allclose(found, simulated.std(axis=0), rtol=0.06)


def test_rates_before_and_after_a_total_agree():
    result = COHORTS.netmig.forward().with_ci(census_error=(0.03, 0.01))
    before, after = result.rates().total(), result.total().rates()
    np.testing.assert_allclose(before["rate_low"], after["rate_low"])


def test_puerto_rico_at_ages_25_to_29():
    with quiet():
        cohorts = load("puerto_rico").netmig.survival_ratios(life_table=nm.model_life_table(65))
    result = cohorts.forward().with_ci(census_error=0.01, coverage_error=0.015, mortality_sd=0)
    rates = result.rates().eval("half = (rate_high - rate_low) / 2")
    # The rate is 1 - S*P0/P1, and three independent relative errors enter that quotient.
    expected = 1.96 * 0.979243 * 108984 / 61971 * np.sqrt(0.01**2 + 0.01**2 + 0.015**2)
    assert cell(rates, "half", age_end="25-29") == pytest.approx(expected, rel=0.002)


def test_a_rate_on_the_first_count_cannot_fall_below_minus_one():
    result = COHORTS.assign(population_end=END * 10).netmig.forward()
    assert result.with_ci(census_error=0.45).rates(base="start")["rate_low"].min() >= -1
