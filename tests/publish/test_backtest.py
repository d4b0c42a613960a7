import numpy as np
import pandas as pd
import pytest

from benchmarks.projections import by_method, countries
from tests.support import assert_same, cell, country, grid, refused, table, warned

PEOPLE = country(times=(1980, 1990, 2000, 2010))
PEOPLE.loc[PEOPLE["region"] == "A", "population"] //= 100
KEYS = ["region", "age"]


def by_hand(launches, steps, people=PEOPLE, **options):
    """The projected, counted and unchanged populations, by launch, region and age."""

    def sums(frame, time):
        rows = frame[frame["time"] == time].astype(dict.fromkeys(KEYS, str))
        return rows.groupby(KEYS)["population"].sum()

    found = {}
    for launch in launches:
        future = people[people["time"] <= launch].netmig.project(steps=steps, **options)
        found[launch] = pd.DataFrame(
            {
                "projected": sums(future, launch + 10 * steps),
                "counted": sums(people, launch + 10 * steps),
                "unchanged": sums(people, launch),
            }
        )
    return pd.concat(found, names=["launch"])


def assert_errors(errors, cases, **row):
    gap = cases["projected"] - cases["counted"]
    expected = {
        "cases": len(cases),
        "error": gap.abs().sum() / cases["counted"].sum(),
        "no_change_error": (cases["unchanged"] - cases["counted"]).abs().sum()
        / cases["counted"].sum(),
        "bias": gap.sum() / cases["counted"].sum(),
        "median_error": (gap.abs() / cases["counted"]).median(),
        "worst_error": (gap.abs() / cases["counted"]).max(),
    }
    row = {"age": "all", "area_size": "all"} | row
    assert {name: cell(errors, name, **row) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"method": "blend", "damping": 1, "migration": 0.5}])
def test_the_errors_are_those_of_projecting_from_each_earlier_census(options):
    errors = PEOPLE.netmig.backtest(**options)
    assert errors["horizon"].head(2).tolist() == [10, 20]
    for steps, launches in ((1, [1990, 2000]), (2, [1990])):
        cells = by_hand(launches, steps, **options)
        areas = cells.groupby(["launch", "region"]).sum()
        assert_errors(errors, areas, horizon=10 * steps)
        assert_errors(errors, cells.xs("20-24", level="age"), horizon=10 * steps, age="20-24")
        small = areas[areas["unchanged"].between(1_000, 9_999)]
        assert_errors(errors, small, horizon=10 * steps, area_size="1,000-9,999")


def test_steps_periods_and_cohorts():
    assert set(PEOPLE.netmig.backtest(steps=1)["horizon"]) == {10}
    areas = by_hand([2000], 1, periods=2).groupby("region").sum()
    assert_errors(PEOPLE.netmig.backtest(periods=2), areas, horizon=10)
    cohorts = PEOPLE.netmig.survival_ratios(life_table=table())
    assert_same(cohorts.backtest(), PEOPLE.netmig.backtest())
    assert_same(
        PEOPLE.netmig.backtest(periods=[1990, 2000, 2010]),
        PEOPLE.query("time > 1980").netmig.backtest(),
    )


def test_a_missing_census_and_census_days_that_move():
    gap = country(times=(1990, 1995, 2005, 2010))
    assert gap.netmig.backtest().query("age == 'all'")["horizon"].unique().tolist() == [10, 15]
    with warned("No projection starts in 2005"):
        country(times=(1985, 1990, 1995, 2005, 2015)).netmig.backtest(periods="all")
    days = dict(
        zip(range(1980, 2011, 10), pd.to_datetime(["1980-04-01", "1990-04-20"] * 2), strict=True)
    )
    dated = PEOPLE.assign(time=[days[time].replace(year=time) for time in PEOPLE["time"]])
    assert_same(dated.netmig.backtest(), PEOPLE.netmig.backtest())


def test_a_projection_does_not_see_the_later_fixed_population():
    students = grid(region=["B"], sex=["male"], age=["20-24"], time=[1990, 2000, 2010])
    people = PEOPLE.query("time > 1980")
    assert_same(
        people.netmig.backtest(fixed=students.assign(population=[500, 500, 900])),
        people.netmig.backtest(fixed=students.head(1).drop(columns="time").assign(population=500)),
    )


def test_missing_counts_leave_their_cases_out_with_a_warning():
    unknown = (PEOPLE["region"] == "B") & (PEOPLE["time"] == 2010) & (PEOPLE["age"] == "85+")
    with warned("2 of the 12 comparisons"):
        errors = PEOPLE.assign(population=PEOPLE["population"].mask(unknown)).netmig.backtest()
    assert errors["cases"].head(2).tolist() == [7, 3] and np.isfinite(errors["error"]).all()


@pytest.mark.parametrize(
    ("times", "options"),
    [((2000, 2010), {}), ((2000, 2010, 2015), {}), ((1990, 2000, 2010), {"periods": 2})],
)
def test_too_few_censuses_are_refused(times, options):
    with refused("three or more censuses"):
        country(times=times).netmig.backtest(**options)


def test_the_blend_beats_the_default_in_japan_and_the_plain_method_wins_in_finland(real):
    errors = by_method(countries(real))
    japan, finland = errors.loc["Japanese prefectures"], errors.loc["Finnish regions"]
    assert japan.index.tolist() == finland.index.tolist() == [10, 20, 30]
    assert (finland["plain"] < finland["default"]).all()
    others = errors.drop("Finnish regions")
    assert (others["blend"] < others["default"]).all() and (
        others["default"] < others["plain"]
    ).all()
    assert (errors["blend"] < errors["no_change"]).all()


def test_strata_that_are_counted_at_different_intervals_are_all_tested():
    often, seldom = country(times=range(1990, 2021, 5)), country(1, times=range(1990, 2021, 10))
    both = pd.concat([often.assign(nation="x"), seldom.assign(nation="y")])
    apart = pd.concat([part.netmig.backtest() for part in (often, seldom)])
    keys = ["horizon", "age", "area_size"]
    together = both.netmig.backtest(by="nation").query("area_size == 'all'").set_index(keys)
    expected = (
        apart.query("area_size == 'all'").groupby(keys).agg({"cases": "sum", "worst_error": "max"})
    )
    pd.testing.assert_frame_equal(together[list(expected)].sort_index(), expected)
