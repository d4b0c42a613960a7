"""Frames saved in a released format still open. The files are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pandas_netmig._formulas import spread
from tests.package import packed
from tests.support import half_width, load, published, quiet, refused

FOLDER = Path(__file__).parent / "format_1"


def opened(name):
    return getattr(pd, f"read_{name.partition('.')[2]}")(FOLDER / name)


@pytest.mark.parametrize(
    ("name", "options"), [("prepared.parquet", {}), ("prepared.csv", {"by": "group"})]
)
def test_a_prepared_population(name, options):
    """Korea, and Korea doubled, as two strata."""
    totals = opened(name).netmig.survival_ratios(**options).forward().total(by=["group", "region"])
    printed = published("korea_expected").groupby("region")["net_migration"].sum()
    np.testing.assert_allclose(totals["net_migration"], [*printed, *2 * printed], atol=6)


@pytest.mark.parametrize("name", ["result.parquet", "result.csv"])
def test_a_result_with_intervals(name):
    """New Jersey's reverse estimates, with Kintner and Swanson's intervals."""
    result, printed = opened(name)[2:-1], published("new_jersey_1960_1970")[2:-1]
    assert half_width(result.netmig.total()) == pytest.approx(1032, rel=0.02)
    table = load("mid_atlantic_life_table") if name.endswith(".csv") else None
    adjusted = result.netmig.adjust_borrowed(deaths=load("new_jersey_deaths"), life_table=table)
    np.testing.assert_allclose(
        half_width(adjusted), printed["formula_half_width_adjusted"], rtol=0.01
    )


@pytest.mark.parametrize("name", ["census_result.pickle", "census_result_checksum.csv"])
def test_a_result_of_census_ratios(name):
    """The released package gave region A a standard error of 11,711."""
    totals = opened(name).netmig.total(by="region")
    printed = published("korea_expected").groupby("region")["net_migration"].sum()
    np.testing.assert_allclose(totals["net_migration"], printed, atol=3)
    assert round(totals["se"][0]) == 11_711


def test_adjusted_ratios_keep_their_factors():
    """The released package gave region A a standard error of 14,194."""
    totals = opened("adjusted.pickle").forward().with_ci(mortality_sd=0.12).total(by="region")
    printed = published("korea_expected").groupby("region")["net_migration_mortality_adjusted"]
    np.testing.assert_allclose(totals["net_migration"], printed.sum(), atol=10)
    assert round(totals["se"][0]) == 14_194


@pytest.mark.parametrize("name", ["countries.pickle", "countries_marked.csv"])
def test_strata_that_hold_whole_regions(name):
    """Korea as two countries, of regions A and B and of the rest."""
    totals = opened(name).netmig.survival_ratios().forward().total(by="region")
    assert round(totals["net_migration"][0]) == -24_857


def carried_on(frame):
    """Finish a frame's chain, and give the estimates and standard errors of several totals."""
    with quiet():
        if "netmig_years" in frame:
            return frame.netmig.total(by="region").rates(per_year=True)["rate"].mul(1e5).tolist()
        if "population" in frame:
            frame = frame.netmig.survival_ratios()
        if "net_migration" not in frame:
            frame = frame.netmig.forward()
        if "se" not in frame:
            frame = frame.netmig.with_ci(counts="register")
        some = frame.query("region in ['A', 'B'] and age_end in ['0-9', '10-19', '30-39']").netmig
        totals = [frame.netmig.total(by="region"), some.total(), some.total(by="sex")]
    return pd.concat(totals)[["net_migration", "se"]].to_numpy().ravel().tolist()


CARRIED_ON = json.loads((FOLDER / "carried_on.json").read_text())
"""What the released commit ``f4d2487`` gave for frames that it had saved itself."""


@pytest.mark.parametrize("name", CARRIED_ON)
def test_frames_with_bookkeeping_columns_give_their_released_totals(name, monkeypatch):
    monkeypatch.setitem(spread.PRORATING, spread.TOTAL_DEATHS, 0)  # The release lacked this error.
    found, released = np.array([carried_on(opened(name)), CARRIED_ON[name]])
    if name.startswith("revised"):
        # Each area was scaled to two totals with an se of 200, which a census ratio wrongly cut.
        np.testing.assert_allclose(found[1:10:2], 200 * 2**0.5)
        assert (found[11::2] > released[11::2]).all()
        np.testing.assert_allclose(found[11::2] ** 2, released[11::2] ** 2, atol=4 * 200**2 / 5)
        found, released = found[::2], released[::2]
    if name == "covered_by_area.csv":
        released[-1] = 830  # From the full covariance matrix. The release gave 806.
    np.testing.assert_allclose(found, released, rtol=0.02, atol=0.1)


def test_the_saved_frames_hold_every_released_bookkeeping_column():
    held = {name for saved in [*CARRIED_ON, "countries_marked.csv"] for name in opened(saved)}
    released = (
        "by_country checksum control international links se_shared shares spread spread_out ties "
        "unadjusted whole years"
    )
    assert held >= {f"netmig_{name}" for name in released.split()}


PACKED = json.loads((packed.FOLDER / "carried_on.json").read_text())
"""What the released commit ``bcf12e4`` gave for frames that it had saved itself."""


@pytest.mark.parametrize("name", PACKED)
def test_frames_with_packed_columns_give_their_released_sums(name):
    with quiet():
        found = packed.carried_on(packed.opened(name))
    np.testing.assert_allclose(found["net_migration"], PACKED[name]["net_migration"], atol=0.02)
    np.testing.assert_allclose(found["se"], PACKED[name]["se"], rtol=0.02, atol=0.02)


def test_the_saved_frames_hold_every_packed_column():
    held = {name for saved in PACKED for name in packed.opened(saved)}
    names = ["control", "links", "ties", "spread_out", "se_shared"]
    assert held >= {f"netmig_{name}" for name in names}


def test_a_later_format_is_refused():
    frame = opened("prepared.parquet")
    frame.attrs["netmig"] = '{"format": 99}'
    with refused("newer pandas_netmig"):
        frame.netmig.survival_ratios()
