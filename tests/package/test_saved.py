"""Frames saved in a released format still open. The files are never rewritten."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import half_width, load, published, refused

FOLDER = Path(__file__).parent / "format_1"


def opened(name):
    return (pd.read_csv if name.endswith(".csv") else pd.read_parquet)(FOLDER / name)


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


def test_a_later_format_is_refused():
    frame = opened("prepared.parquet")
    frame.attrs["netmig"] = '{"format": 99}'
    with refused("newer pandas_netmig"):
        frame.netmig.survival_ratios()
