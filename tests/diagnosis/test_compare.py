import warnings

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks.simulation import World, simulate
from tests.support import AGES, cell, grid, quiet, table, warned

CLEAN = simulate(World(chance=True), 1, 0)
PEOPLE = CLEAN.population.drop(columns="rep")


def test_a_clean_country_has_no_findings_and_each_method_is_its_chain():
    methods = PEOPLE.netmig.compare(life_table=table())
    assert (methods["findings"] == "").all()
    assert methods["method"].nunique() == 8
    direct = (
        PEOPLE.netmig.survival_ratios(life_table=table())
        .reverse()
        .with_ci(method="calibrated")
        .total(by="region")
    )
    columns = ["net_migration", "ci_low"]
    np.testing.assert_allclose(
        methods.query("method == 'life_table_reverse'")[columns], direct[columns]
    )


def test_deaths_add_methods_and_what_cannot_run_is_named():
    deaths = grid(region=list("ABCDE")).assign(deaths=[1e4, 2e4, 4e4, 8e4, 15e4])
    with warned("vital_statistics.*left out.*births="):
        assert "census_local_deaths" in set(PEOPLE.netmig.compare(deaths=deaths)["method"])
    with quiet():
        methods = PEOPLE.netmig.compare(deaths=deaths, births=CLEAN.births.drop(columns="rep"))
    change = PEOPLE.query("region == 'A'").groupby("time")["population"].sum().diff()[2010]
    assert cell(methods, region="A", method="vital_statistics") == change


def spoiled(rows, factor):
    return PEOPLE.assign(population=PEOPLE["population"] * np.where(PEOPLE.eval(rows), factor, 1))


@pytest.mark.parametrize(
    ("frame", "life_table", "finding", "method"),
    [
        (
            spoiled(f"time == 2010 and age in {AGES[4:9]}", 1.1),
            None,
            "not look closed.*international=",
            "census_forward",
        ),
        (PEOPLE, table(level=1.5), "do not sum to zero.*balance\\(\\)", "life_table_forward"),
        (
            spoiled(f"time == 2010 and age in {AGES[6::2]}", 0.93),
            table(),
            "ragged.*smooth_ages",
            "life_table_forward",
        ),
        (
            grid(region=["A", "B"], time=[2000, 2010], age=range(91)).assign(
                population=lambda f: (200 - 2 * f["age"]) * (1 + (f["age"] % 5 == 0))
            ),
            None,
            "heaped.*Whipple.*regroup_ages",
            "census_forward",
        ),
    ],
)
def test_findings_name_their_remedy(frame, life_table, finding, method):
    with warned(finding):
        methods = frame.netmig.compare(life_table=life_table)
    assert methods[methods["method"] == method]["findings"].str.contains(finding).all()


def test_a_result_keeps_the_compare_of_pandas():
    prepared = nm.datasets.load("korea").netmig.prepare()
    assert len(prepared.compare(prepared.assign(population=0.0))) == len(prepared)
    pd.testing.assert_frame_equal(prepared.compare(), prepared.netmig.compare())


def test_one_warning_gives_the_findings_and_then_the_rest():
    frame = spoiled(f"time == 2010 and age in {AGES[4:9]}", 1.1)
    deaths = grid(region=list("ABCDE")).assign(deaths=[1e4, 2e4, 4e4, 8e4, 15e4])
    with pytest.warns(nm.NetmigWarning) as caught:
        frame.netmig.compare(
            life_table=table(False).assign(time=1990), deaths=deaths, counts="register"
        )
    (message,) = (str(warning.message) for warning in caught)
    phrases = ["not look closed", "do not sum to zero", "are left out", "no table dated"]
    assert [message.count(phrase) for phrase in phrases] == [1, 1, 1, 1]
    assert sorted(phrases, key=message.index) == phrases and "reference_life_table" not in message


def test_a_stated_coverage_error_reaches_the_intervals():
    korea, options = nm.datasets.load("korea"), {"counts": "census", "coverage_error": 0.1}
    methods = korea.netmig.compare(**options).query("method == 'census_forward'")
    totals = korea.netmig.survival_ratios().forward().with_ci(**options).total(by="region")
    assert methods["se"].tolist() == pytest.approx(totals["se"].tolist())


def test_the_methods_of_a_single_country_can_be_plotted():
    country = nm.datasets.load("new_jersey").drop(columns="region")
    with quiet():
        methods = country.netmig.compare(life_table=nm.model_life_table(68))
    assert len(methods.netmig.plot.comparison().get_legend().get_texts()) == len(methods) == 3


def test_unstated_counts_are_taken_as_exact_with_a_warning():
    korea = nm.datasets.load("korea")
    with pytest.warns(nm.IntervalWarning, match='counts="census"'):
        unstated = korea.netmig.compare()
    with warnings.catch_warnings():
        warnings.simplefilter("error", nm.IntervalWarning)
        pd.testing.assert_frame_equal(unstated, korea.netmig.compare(counts="register"))
