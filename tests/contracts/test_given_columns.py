"""A column that would change the answer is either used, or named in a warning as unused."""

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import country, grid, table

pytestmark = pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")

TOWN = pd.DataFrame({"time": [2000, 2010], "population": [10_000, 11_000]}).netmig
EVENTS = pd.DataFrame({"births": [900], "deaths": [500]})
MERGER = pd.DataFrame({"region": ["A"], "new_region": ["B"]})
TRANSFER = pd.DataFrame({"age": ["10-14"], "reported_age": ["5-9"], "share": [0.1]})


def vital(**columns):
    return TOWN.vital_statistics(births=EVENTS, deaths=EVENTS.assign(**columns))


def factors(**columns):
    given = pd.DataFrame({"factor": [0.99]}).assign(**columns)
    return country().netmig.survival_ratios(relative=True).adjust_mortality(factors=given)


def merged(**columns):
    return country().netmig.harmonize_regions(MERGER.assign(**columns), unlisted="keep")


def model(**columns):
    return nm.model_life_table(pd.DataFrame({"e0": [50]}).assign(**columns))


def built(**columns):
    return nm.life_table(table()[["age", "deaths"]].assign(population=table()["Lx"], **columns))


def misstated(**columns):
    people = country().assign(coastal=lambda frame: frame["region"] < "C")
    return people.netmig.misstate_ages(TRANSFER.assign(**columns))


@pytest.mark.parametrize(
    ("call", "name", "value"),
    [
        (vital, "deaths_se", 20),
        (vital, "MOE", 20),
        (vital, "completeness", 0.8),
        (factors, "factor_se", 0.01),
        (merged, "sex", "female"),
        (merged, "census", 2000),
        (merged, "fraction", 0.3),
        (model, "IMR", 90),
        (built, "years", 3),
        (misstated, "coastal", True),
    ],
)
def test_an_unused_column_is_named(call, name, value):
    with pytest.warns(nm.AssumptionWarning, match=f"'{name}'.* is not used"):
        call(**{name: value})


@pytest.mark.parametrize(
    ("call", "columns"),
    [
        (vital, {"source": "register", "completeness": 1, "deaths_se": 0, "births_se": 9}),
        (vital, {"net_migration": 600, "se": 50}),
        (factors, {"note": "x", "factor_se": np.nan}),
        (merged, {"name": "Alpha", "fraction": 1, "year": 2000, "date": "2000-04-01"}),
        (model, {"type": "CD_West", "source": "UN"}),
        (built, {"years": 1, "dx": 5}),
    ],
)
def test_a_column_that_changes_nothing_is_passed_over(call, columns):
    if call is merged:  # Merging at only one of two censuses would give them different regions.
        country(times=[2000]).netmig.harmonize_regions(MERGER.assign(**columns), unlisted="keep")
    else:
        call(**columns)


@pytest.mark.parametrize("name", ["se", "Factor SE", "standard_error"])
def test_standard_errors_under_other_names(name):
    people = country()
    adjusted = people.netmig.adjust_coverage(pd.DataFrame({"Factor": [1.0], name: [0.01]}))
    np.testing.assert_allclose(adjusted["population_se"], 0.01 * adjusted["population"])
    ratios = table()[["age"]].assign(survival_ratio=0.9, **{name.replace("Factor ", ""): 0.02})
    errors = people.netmig.survival_ratios(ratios=ratios)["survival_ratio_se"].dropna()
    np.testing.assert_allclose(errors, 0.02)


def test_transfers_apply_to_their_own_birthplace():
    people = grid(region=["A", "B"], birthplace=["A", "B"], age=["0-4", "5-9", "10-14", "15+"])
    people = people.assign(time=2000, population=100)
    moved = people.netmig.misstate_ages(TRANSFER.assign(birthplace="A")).query("age == '5-9'")
    assert set(zip(moved["birthplace"], moved["population"], strict=True)) == {
        ("A", 110),
        ("B", 100),
    }
