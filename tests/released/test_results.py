"""Today's results are those of the released commit ``f4d2487``, which wrote ``results.json``."""

import json

import numpy as np
import pytest

from pandas_netmig._formulas import spread
from tests.released.chains import CHAINS, SAVED, results

RELEASED = json.loads(SAVED.read_text())
NEARER_EXACT = {
    ("birthplace", "natives"),
    ("census ratios, children", "all"),
    ("census ratios, scaled", "some rows"),
    ("census ratios, scaled", "two areas, by age"),
    *(
        (name, "ages at the move")
        for name in ("life table, balanced", "birthplace", "combined", "kripalani")
    ),
}
"""Standard errors that were further from the exact ones, to which other tests hold them."""


@pytest.mark.parametrize("name", CHAINS)
def test_estimates_are_unchanged_and_standard_errors_within_two_percent(name, monkeypatch):
    # The released intervals of sums did not hold, since they lacked these two kinds of error.
    monkeypatch.setitem(spread.AREAS_ALIKE, "gap", 0)
    monkeypatch.setitem(spread.AREAS_ALIKE, "correlation", 0)
    monkeypatch.setitem(spread.PRORATING, spread.TOTAL_DEATHS, 0)
    found = results(name)
    assert list(found) == list(RELEASED[name])
    for view, released in RELEASED[name].items():
        # The released commit cut counts to whole people before it shared moves among ages.
        people = 1 if view == "ages at the move" else 0.01
        np.testing.assert_allclose(
            found[view]["net_migration"], released["net_migration"], atol=people, err_msg=view
        )
        if (name, view) not in NEARER_EXACT:
            np.testing.assert_allclose(
                found[view]["se"], released["se"], rtol=0.02, atol=0.05, err_msg=view
            )
