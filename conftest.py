"""Fixtures for the tests and for the examples in docstrings."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from hypothesis import Phase, is_hypothesis_test, settings

import pandas_netmig as nm

plt.switch_backend("agg")
# A chain takes a tenth of a second, so shrinking a failure would take minutes.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=10)


def _is_quick(config):
    return "not slow" in config.getoption("markexpr")


def pytest_configure(config):
    settings.load_profile("quick" if _is_quick(config) else "seeded")
    # Each core has a worker already. Workers start after this and inherit the environment.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Property tests are in both runs: with fewer examples in the quick, and all in the slow."""
    if not _is_quick(config):
        for item in items:
            if is_hypothesis_test(getattr(item, "obj", None)):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(nm=nm, pd=pd)
    with pd.option_context("display.width", 200, "display.max_columns", 30):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def real():
    """The folder of agency files, which is not part of the project."""
    folder = Path(__file__).resolve().parent.parent / "shared" / "real"
    if not folder.is_dir():
        pytest.skip("the agency files in ../shared/real are not here")
    return folder
