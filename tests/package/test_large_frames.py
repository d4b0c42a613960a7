"""The short cuts for long and for sorted frames change no result."""

import numpy as np
import pandas as pd
import pytest

from pandas_netmig._formulas import arithmetic
from pandas_netmig._frames import groups as grouping
from pandas_netmig._life_tables import deaths
from tests.support import AGES, assert_same, country, grid, quiet

REGIONS = [f"r{number:02d}" for number in range(12)]
KEYS = ["region", "sex", "age", "time"]
DEATHS = grid(region=REGIONS, sex=["female", "male"], age=AGES).pipe(
    lambda rows: rows.assign(deaths=np.resize(np.linspace(100, 1500, 18), len(rows)) + rows.index)
)


def results(frame):
    with quiet():
        cohorts = frame.netmig.survival_ratios()
        intervals = cohorts.forward().with_ci(counts="census")
        controlled = cohorts.adjust_mortality(deaths=DEATHS).average().with_children()
        return [
            intervals,
            intervals.total(by="region"),
            controlled.with_ci(counts="census").total(by="sex", age_bands=[30]),
            frame.netmig.vital_statistics(deaths=DEATHS).total(by="region"),
        ]


@pytest.mark.parametrize("seed", range(6))
def test_blocks_and_patterns_give_what_plain_arrays_do(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    frame = country(seed, REGIONS)
    expected = results(frame.sample(frac=1, random_state=seed))
    rows = frame.sort_values(list(rng.permutation(KEYS)), ignore_index=True)
    if seed % 2:  # A pattern that breaks late must not be taken for the whole column's.
        rows = pd.concat([rows.drop(index=800), rows.loc[[800]]], ignore_index=True)
    monkeypatch.setattr(grouping, "_SAMPLE", 80)
    monkeypatch.setattr(arithmetic, "BLOCK", 50)
    monkeypatch.setattr(deaths, "SERIES", 5)
    for found, wanted in zip(results(rows), expected, strict=True):
        assert_same(found, wanted, rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_groups_are_numbered_as_pandas_numbers_them(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.integers(0, rng.integers(1, 9, 3), (rng.integers(1, 60), 3)))
    frame = frame.drop_duplicates() if seed % 3 == 0 else frame
    frame = frame.sort_values([0, 1, 2]) if seed % 2 else frame
    wanted = frame.groupby([0, 1, 2]).ngroup().to_numpy()
    groups = grouping.group_rows(frame.astype(pd.CategoricalDtype(range(9))), [0, 1, 2])
    np.testing.assert_array_equal(groups[0], wanted)
    np.testing.assert_array_equal(grouping.first_rows(groups), np.unique(wanted, True)[1])
    np.testing.assert_array_equal(
        grouping.sum_rows(np.ones(len(frame)), groups), np.bincount(wanted)
    )


def test_an_edit_between_two_calls_on_one_frame_is_seen():
    cohorts = country().netmig.survival_ratios()
    before = cohorts.forward()["net_migration"]
    cohorts.loc[5, "population_end"] += 100
    with pytest.warns(UserWarning, match="was changed after"):
        after = cohorts.forward()["net_migration"]
    assert (after - before)[5] == pytest.approx(100)
