"""Frames and comparisons that many tests use."""

import inspect
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks.simulation import AGES, RATES, stationary

load = nm.datasets.load


def published(name):
    """A table from the source papers."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def grid(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)


def country(seed=0, regions="ABCD", times=(2000, 2010), ages=AGES, **further):
    """Random counts of both sexes that fall with age."""
    frame = grid(**further, region=list(regions), sex=["female", "male"], time=times, age=ages)
    rng = np.random.default_rng(seed)
    size = rng.uniform(1, 5, len(frame) // (2 * len(times) * len(ages)))
    mean = np.outer(size, np.tile(np.linspace(3000, 600, len(ages)), 2 * len(times))).ravel()
    return frame.assign(population=(mean * rng.uniform(0.85, 1.15, len(frame))).round())


def table(deaths=True, level=1.0):
    """A life table to 85+ whose force of mortality is constant within each group."""
    alive, lived = stationary(level * RATES)
    frame = pd.DataFrame({"age": AGES, "lx": 1e5 * alive, "Lx": 1e5 * lived})
    return frame.assign(deaths=1e5 * lived * level * RATES) if deaths else frame


def new_jersey():
    """The paper's example: cohorts from the Mid-Atlantic table and the state's births."""
    return load("new_jersey").netmig.survival_ratios(
        life_table=load("mid_atlantic_life_table"), births=load("new_jersey_births")
    )


def cell(frame, column="net_migration", **keys):
    """The one value that the keys select."""
    for name, label in keys.items():
        frame = frame[frame[name] == label]
    return frame[column].item()


def without_placement(moves):
    """Ages at the move, with the standard error that comes from their cohorts alone."""
    return moves.assign(se=np.sqrt((moves["se"] ** 2 - moves["var_placement"]).clip(lower=0)))


def half_width(frame):
    return ((frame["ci_high"] - frame["ci_low"]) / 2).to_numpy()


def plain(frame):
    """A frame's values, free of dtypes, row order and index."""
    frame = pd.DataFrame(frame)
    labels = [name for name in frame if frame[name].dtype.kind not in "fiub"]
    frame = frame.astype(dict.fromkeys(labels, object)).astype(dict.fromkeys(labels, str))
    frame = frame.replace(dict.fromkeys(labels, "<NA>"), "nan") if labels else frame
    keys = [name for name in frame if name in (*labels, "time", "start")]
    return frame.sort_values(keys).reset_index(drop=True)


def assert_same(one, other, **options):
    pd.testing.assert_frame_equal(plain(one), plain(other), check_dtype=False, **options)


def refused(match):
    return pytest.raises(nm.NetmigError, match=match)


@contextmanager
def warned(match):
    """Expect a warning, and let others of ours pass."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nm.NetmigWarning)
        yield
    messages = pd.Series([str(one.message) for one in caught], dtype=object)
    assert messages.str.contains(match).any(), messages.tolist()


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nm.NetmigWarning)
        yield


def public_calls():
    """Every verb, plot and function, by the name that the reference gives it."""
    accessor = pd.DataFrame().netmig
    owners = {"": accessor, "plot.": accessor.plot, "nm.": nm}
    return {
        prefix + name: getattr(owner, name)
        for prefix, owner in owners.items()
        for name in dir(owner)
        if not name.startswith("_") and inspect.isroutine(getattr(owner, name))
    }
