"""Cohorts that pool several groups of the first census."""

import io

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import cell, grid, quiet
from tests.world import ages, label

EDGES = ages(5, 105)
LABELS = [label(*pair) for pair in zip(EDGES[:-1], EDGES[1:], strict=True)]
RATES = 0.0005 + 0.00004 * np.exp(0.092 * np.arange(2.5, 110, 5))
DEATHS = 2e4 * RATES * np.exp(-5 * np.cumsum(RATES) + 2.5 * RATES) + 20


def lived(rates):
    years = np.exp(-5 * (np.cumsum(rates, axis=-1) - rates)) / rates
    years[..., :-1] *= -np.expm1(-5 * rates[..., :-1])
    return years


def people(first, top):
    counts = grid(region=["A", "B"], age=[*LABELS[:17], "85+"]).assign(
        population=first.ravel(), time=2000
    )
    return pd.concat([counts, counts.netmig.regroup_ages(open_age=top).assign(time=2010)])


FIRST = 1e4 * np.exp(-np.outer([0.03, 0.06], np.arange(0, 90, 5)))
TABLE = pd.DataFrame(
    {
        "age": LABELS,
        "Lx": lived(RATES),
        "lx": np.exp(-5 * (np.cumsum(RATES) - RATES)),
        "deaths": DEATHS,
    }
)


def survivors(rates):
    """Areas by the first census's groups, for any leading dimensions of the rates."""
    years = lived(rates)
    oldest = years[..., 19:].sum(axis=-1) / years[..., 17:].sum(axis=-1)
    return (
        FIRST
        * np.concatenate([years[..., 2:19] / years[..., :17], oldest[..., None]], axis=-1)[
            ..., None, :
        ]
    )


@pytest.mark.parametrize("top", [85, 65])
def test_the_ratio_its_variance_and_its_covariance_match_redrawn_deaths(top):
    result = (
        people(FIRST, top).netmig.survival_ratios(life_table=TABLE).forward().with_ci().dropna()
    )
    oldest, pooled = result.query(f"age_end == '{top}+'"), top // 5 - 2
    np.testing.assert_allclose(oldest["expected"], survivors(RATES)[:, pooled:].sum(axis=1))
    drawn = survivors(RATES * np.random.default_rng(0).poisson(DEATHS, (20_000, 22)) / DEATHS)
    np.testing.assert_allclose(oldest["se"], drawn[..., pooled:].sum(axis=2).std(axis=0), rtol=0.08)
    last_three = result.groupby("region", observed=True).tail(3)
    assert cell(last_three.total(), "se") == pytest.approx(
        drawn[..., pooled - 2 :].sum(axis=(1, 2)).std(), rel=0.08
    )


def test_the_mix_survives_a_csv_file_and_a_selection():
    result = people(FIRST, 65).netmig.survival_ratios(life_table=TABLE).forward()
    saved = pd.read_csv(io.StringIO(result.query("region == 'B'").to_csv(index=False)))
    found = saved.netmig.with_ci(life_table=TABLE)["se"]
    np.testing.assert_allclose(found, result.with_ci().query("region == 'B'")["se"])
    assert len(saved.dropna()) == len(saved) - 2


def test_us_states(real):
    folder = real / "life_tables"
    with quiet():
        states = nm.read_population(real / "usa" / "states_2000_2010.csv")
        tables = pd.concat(
            nm.read_life_table(folder / f"ssa_{sex}_2000_2005_2010.csv").assign(sex=sex)
            for sex in "FM"
        )
    for top, net in ((85, 97_000), (65, 1_033_000)):
        second = states.query("time == 2010").regroup_ages(open_age=top)
        result = pd.concat([states.query("time == 2000"), second]).netmig.survival_ratios(
            life_table=tables
        )
        oldest = result.forward().query(f"age_end == '{top}+'")
        assert oldest["net_migration"].sum() == pytest.approx(net, rel=0.01)
