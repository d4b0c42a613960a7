import io
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import assert_same, country, load, published, quiet, refused, table

seeds = st.integers(0, 9999)


@pytest.mark.parametrize(
    ("name", "years", "estimator"),
    [
        ("bombay", "1941_1951", "forward"),
        ("puerto_rico", "1950_1960", "forward"),
        ("puerto_rico", "1950_1960", "reverse"),
        ("fairbanks", "1970_1980", "reverse"),
    ],
)
def test_published_tables(name, years, estimator):
    three = load(f"{name}_cohorts").iloc[:, -3:]
    found = getattr(three.netmig, estimator)()["net_migration"]
    np.testing.assert_allclose(found, published(f"{name}_{years}")[estimator], atol=1)


@given(seeds, st.floats(0, 1))
def test_census_estimates_sum_to_zero_and_follow_from_each_other(seed, weight):
    cohorts = country(seed).netmig.survival_ratios()
    results = cohorts.forward(), cohorts.reverse(), cohorts.average(weight=weight)
    for result in results:
        sums = result.groupby(["sex", "age_end"], observed=True)["net_migration"].sum()
        np.testing.assert_allclose(sums, 0, atol=1e-8)
    forward, reverse, average = (result["net_migration"] for result in results)
    np.testing.assert_allclose(forward, cohorts["survival_ratio"] * reverse, atol=1e-8)
    np.testing.assert_allclose(average, weight * forward + (1 - weight) * reverse, atol=1e-8)


@given(
    seeds,
    st.sampled_from([object, "category", "string"]),
    st.sampled_from(["int32", "Int64", "float32", str]),
)
def test_row_order_dtypes_and_index_change_nothing_and_the_input_is_unchanged(seed, labels, counts):
    frame = country(seed).astype({"population": int})
    other = frame.sample(frac=1, random_state=seed).astype(
        {"population": counts} | dict.fromkeys(["region", "sex", "age"], labels)
    )
    other.index = np.zeros(len(other), dtype=int)
    before = other.copy(deep=True)
    first, second = (each.netmig.survival_ratios().average().with_ci() for each in (frame, other))
    pd.testing.assert_frame_equal(first, second)
    pd.testing.assert_frame_equal(other, before)
    assert other.attrs == {}


def test_a_result_shares_no_memory_with_its_input():
    cohorts = load("bombay_cohorts")
    result = cohorts.netmig.forward()
    result.loc[:, "survival_ratio"] = 0.0
    pd.testing.assert_frame_equal(cohorts, load("bombay_cohorts"))


def through_parquet(frame):
    return pd.read_parquet(io.BytesIO(frame.to_parquet()))


DETOURS = {
    "assign": lambda frame: frame.assign(note=1).drop(columns="note"),
    "concat": lambda frame: pd.concat([frame.query("region != 'A'"), frame.query("region == 'A'")]),
    "merge": lambda frame: frame.merge(pd.DataFrame({"region": list("ABCD")})),
    "index": lambda frame: frame.set_index(["region", "sex"]),
    "csv": lambda frame: pd.read_csv(io.StringIO(frame.to_csv(index=False))),
    "parquet": through_parquet,
    "pickle": lambda frame: pickle.loads(pickle.dumps(frame)),
}


@pytest.mark.parametrize("life_table", [None, table()], ids=["census", "life_table"])
@pytest.mark.parametrize("detour", DETOURS.values(), ids=DETOURS)
def test_a_chain_continues_after_a_detour_at_every_step(detour, life_table):
    def run(between):
        frame = between(country().netmig.prepare()).netmig.survival_ratios(life_table=life_table)
        frame = (
            between(frame).netmig.average(weight=0.3).query("region != 'D' and age_end != '20-24'")
        )
        frame = between(frame).netmig.with_ci(level=0.9, method="calibrated", census_error=0.01)
        return between(between(frame).netmig.rates()).netmig.total(by="sex")

    assert_same(run(detour), run(lambda frame: frame))


def test_what_a_csv_file_loses_is_asked_for():
    result = (
        country(race=["x", "y"])
        .netmig.survival_ratios(by="race", life_table=table())
        .forward()
        .with_ci()
    )
    lost = DETOURS["csv"](result)
    with refused("prepare\\(by="):
        lost.netmig.total()
    assert_same(lost.netmig.prepare(by="race").total(), result.total())
    with refused("life_table="):
        lost.netmig.adjust_borrowed(mortality_ratio=0.8, table_years=1)
    with refused("does not give the ratios"):
        lost.netmig.adjust_borrowed(life_table=table(level=2))
    with quiet():
        expected = result.adjust_borrowed()["se"]
        np.testing.assert_allclose(lost.netmig.adjust_borrowed(life_table=table())["se"], expected)
        np.testing.assert_allclose(through_parquet(result).netmig.adjust_borrowed()["se"], expected)


def test_a_new_estimate_drops_what_came_from_the_old():
    cohorts = country().netmig.survival_ratios()
    assert_same(cohorts.average().with_ci().rates().reverse(), cohorts.reverse())


def test_refusals():
    with refused("survival_ratios\\(\\)"):
        country().netmig.forward()
    with refused("weight=2"):
        load("bombay_cohorts").netmig.average(weight=2)
    with refused("survival_ratio is negative"):
        load("bombay_cohorts").assign(survival_ratio=-1).netmig.forward()
    with refused("same people"):
        load("bombay_cohorts").assign(age_end="10-14").netmig.forward()


@pytest.mark.parametrize(
    ("base", "size"), [("end", 120), ("start", 100), ("mid", 110), ("expected", 90)]
)
def test_rates(base, size):
    cohort = pd.DataFrame(
        {"start": [2000], "end": [2010], "population_start": 100, "population_end": 120}
    )
    result = cohort.assign(survival_ratio=0.9, survival_ratio_se=0.01).netmig.forward()
    assert result.rates(base=base, per_year=True)["rate"].item() == pytest.approx(3 / size)
    factor = 120 / 90 if base == "expected" else 1  # That base has the ratio's error too.
    for order in (result.with_ci().rates(base=base), result.rates(base=base).with_ci()):
        assert order["rate_high"].item() == pytest.approx((30 + 1.959964 * factor) / size)
