import re

import pandas as pd
import pytest

from tests.support import country, load, quiet, refused

RESULT = (
    country(race=["x", "y"])
    .assign(coast=lambda f: f["region"] < "C")
    .netmig.survival_ratios(by="race")
    .forward()
    .with_ci(counts="census")
)
with quiet():
    FRAMES = {
        "cohorts": (RESULT.rates(), "race region sex age_end"),
        "totals": (RESULT.total(by=["coast", "sex"], age_bands=[30]).rates(), "coast sex ages"),
        "moves": (RESULT.by_age_at_move(), "race region sex age"),
        "methods": (load("korea").netmig.compare(), "region method"),
        "periods": (
            country(times=(2000, 2005, 2010)).netmig.survival_ratios().forward(),
            "region sex end age_end",
        ),
    }


@pytest.mark.parametrize("name", FRAMES)
def test_a_summary_has_the_keys_and_the_rounded_answer(name):
    frame, keys = FRAMES[name]
    before, short = frame.copy(), frame.summary()
    assert short.shape[1] <= 12 and not short.duplicated(keys.split()).any()
    for column in frame.columns.intersection(["net_migration", "ci_low", "ci_high"]):
        pd.testing.assert_series_equal(short[column].astype(float), frame[column].round())
    if "rate" in frame:
        assert (short["rate"] - frame["rate"]).abs().max() <= 5e-5
    pd.testing.assert_frame_equal(short.summary(), short)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("most", [0, 8, 20])
@pytest.mark.parametrize("name", FRAMES)
def test_no_display_hides_the_answer(name, most):
    frame = FRAMES[name][0]
    with pd.option_context("display.max_columns", most, "display.width", 80):
        for shown in (repr(frame), frame._repr_html_()):
            for column in frame.columns.intersection(["net_migration", "ci_low", "ci_high"]):
                assert re.search(rf"\b{column}\b", shown)


def test_a_display_that_fits_is_pandas_own():
    with pd.option_context("display.max_columns", None):
        assert repr(RESULT) == repr(pd.DataFrame(RESULT))
    with refused("needs an estimate"):
        country().netmig.summary()
