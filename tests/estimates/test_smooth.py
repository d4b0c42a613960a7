import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import assert_same, country, warned


@pytest.mark.parametrize(
    ("ages", "weights"), [({}, [1, 1, 1]), ({"ages": range(61)}, [0.5, *[1] * 9, 0.5])]
)
def test_inner_cohorts_get_the_manuals_moving_average(ages, weights):
    result = (
        country(**ages).netmig.survival_ratios().forward().query("region == 'A' and sex == 'male'")
    )
    raw, smooth = (one["net_migration"].dropna().to_numpy() for one in (result, result.smooth()))
    reach = len(weights) // 2
    np.testing.assert_allclose(
        smooth[reach : -reach - 1], np.convolve(raw[:-1], weights, "valid") / sum(weights)
    )
    assert smooth[-1] == raw[-1]


@given(st.integers(0, 99), st.floats(0.5, 1))
def test_totals_are_kept_in_any_order_and_selection(seed, share):
    result = country(seed).netmig.survival_ratios().reverse().dropna()
    some = result.sample(frac=share, random_state=seed)
    keys = ["region", "sex"]
    np.testing.assert_allclose(
        some.smooth().total(by=keys)["net_migration"], some.total(by=keys)["net_migration"]
    )
    assert_same(some.smooth(), some.sort_index().smooth())


def test_nothing_goes_stale():
    result = country().netmig.survival_ratios().forward().with_ci().rates()
    with warned("intervals are dropped"):
        smooth = result.smooth().dropna()
    assert "se" not in smooth and set(smooth["method"]) == {"forward", "forward, smoothed"}
    np.testing.assert_allclose(smooth["rate"] * smooth["population_end"], smooth["net_migration"])
    np.testing.assert_allclose(smooth.total(by="age_end")["net_migration"], 0, atol=1e-6)
