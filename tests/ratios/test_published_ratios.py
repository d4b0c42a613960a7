import numpy as np
import pandas as pd
import pytest

from tests.support import AGES, cell, country, grid, load, quiet, refused

BOMBAY = load("bombay_cohorts")[["age_start", "survival_ratio"]].rename(
    columns={"age_start": "age"}
)


def test_the_manuals_ratios_give_its_estimate():
    result = load("bombay").netmig.survival_ratios(ratios=BOMBAY).forward()
    assert cell(result.with_ci(method="calibrated").total()) == pytest.approx(562_043, abs=1)


def test_ratios_by_the_end_age_reach_the_birth_cohorts_and_bring_their_errors():
    printed = load("puerto_rico_cohorts").assign(survival_ratio_se=0.001)
    ratios = printed[["age_end", "survival_ratio", "survival_ratio_se"]]
    result = load("puerto_rico").netmig.survival_ratios(
        ratios=ratios, births=load("puerto_rico_births")
    )
    assert round(cell(result.average().total())) == -262_199
    np.testing.assert_allclose(result.forward().with_ci()["se"], 0.001 * result["population_start"])


def test_finer_ratios_are_weighted_and_coarser_ones_widen_the_cohorts():
    people = country()
    ratios = grid(sex=["F", "M"], age=AGES).assign(survival_ratio=np.linspace(1.02, 0.2, 36))
    result = people.netmig.survival_ratios(ratios=ratios).forward()
    first = people.query("region == 'A' and sex == 'male' and time == 2000")["population"]
    right = first.to_numpy()[15:] @ ratios["survival_ratio"][33:]
    assert cell(result, "expected", region="A", sex="male", age_end="85+") == pytest.approx(right)
    assert (result.with_ci(method="calibrated")["var_mortality"].dropna() > 0).all()
    with quiet():
        assert set(result.balance().dropna()["method"]) == {"forward, balanced"}
    assert people.netmig.survival_ratios(ratios=BOMBAY)["age_start"].iloc[-1] == "60+"


@pytest.mark.parametrize(
    ("ratios", "match"),
    [
        (BOMBAY.iloc[:-1], "do not match"),
        (BOMBAY.drop(index=3), "lacks some ages"),
        (BOMBAY.assign(region="Pune"), "no rows for"),
        (BOMBAY.assign(survival_ratio=97), "Give shares"),
        (BOMBAY[["survival_ratio"]].iloc[:1], "needs an age column"),
    ],
)
def test_refusals(ratios, match):
    with refused(match):
        load("bombay").netmig.survival_ratios(ratios=ratios)


def test_lifetime_migrants_take_each_birthplaces_ratio():
    people = grid(time=[1950, 1960], region=["N", "S"], birthplace=["N", "S"])
    people["population"] = [900, 100, 50, 950, 990, 210, 65, 935]
    ratios = pd.DataFrame({"birthplace": ["N", "S"], "survival_ratio": [0.9, 0.7]})
    result = people.netmig.lifetime_migrants(survival_ratio=ratios)
    np.testing.assert_allclose(
        result.rates()["net_migration"], np.array([1, -1]) * ((210 - 70) - (65 - 45))
    )
    with quiet(), refused("censuses are not"):
        people.netmig.lifetime_migrants(survival_ratio=BOMBAY)
