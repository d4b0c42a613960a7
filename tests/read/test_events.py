import pandas as pd
import pytest

import pandas_netmig as nm
from tests.read.advice import read
from tests.support import cell, country, grid, quiet, refused
from tests.support import table as life_table

BIRTHS = grid(area=list("AB"), year=range(2000, 2010), sex=["F", "M"]).assign(
    count=lambda f: 30 + f.index
)


def births(frame, **options):
    return read(frame.to_csv(index=False), nm.read_births, **options)


@pytest.mark.parametrize(
    ("name", "labels", "shares"),
    [
        ("Age of mother", ["Under 20", "20-29", "30+", "Not stated"], [0.25] * 4),
        ("age", ["15-29", "30-49", "All ages"], [0.5, 0.5, 1]),
        ("age", ["15-19", "20-24", "15-24", "25+"], [0.25, 0.25, 0.5, 0.5]),
        ("order", ["First", "Later", "Total"], [0.5, 0.5, 1]),
    ],
)
def test_detail_is_summed_over_and_said(name, labels, shares):
    parts = (
        BIRTHS.assign(**{name: a}, count=BIRTHS["count"] * b)
        for a, b in zip(labels, shares, strict=True)
    )
    table, warning = births(pd.concat(parts))
    assert table["births"].sum() == BIRTHS["count"].sum() and warning
    assert list(table.columns) == ["region", "sex", "time", "births"]


def test_births_reach_the_estimate():
    with quiet():
        cohorts = country(regions="AB").netmig.survival_ratios(births=births(BIRTHS)[0])
    wanted = BIRTHS.query("area == 'B' and sex == 'M' and year >= 2005")["count"].sum()
    assert cell(cohorts, "population_start", region="B", sex="male", age_end="0-4") == wanted


def test_absent_rows_and_duplicates():
    table, warning = births(BIRTHS.iloc[2:])
    assert (
        cell(table, "births", region="A", sex="male", time=2000) == 0
        and "2 rows are absent" in warning
    )
    assert births(BIRTHS.iloc[2:], missing="zero")[1] == ""
    assert births(BIRTHS.iloc[2:], missing="nan")[0]["births"].isna().sum() == 2
    with refused("absent.*time=2000"):
        births(BIRTHS.iloc[1:], missing="raise")
    with refused("duplicate"):
        births(pd.concat([BIRTHS, BIRTHS.head(1)]))


def test_spans_and_months_keep_their_meaning():
    population = country(regions="A")
    spans = pd.DataFrame({"period": ["2000-2004", "2005-2009"], "births": [600, 1200]})
    months = pd.DataFrame(
        {"month": pd.period_range("2000-01", "2009-12", freq="M"), "births": [10] * 60 + [20] * 60}
    )
    dated = pd.DataFrame(
        {
            "start": ["2000-01-01", "2005-01-01"],
            "end": ["2005-01-01", "2010-01-01"],
            "births": [600, 1200],
        }
    )
    for table in (spans, months, dated):
        with quiet():
            cohorts = population.netmig.survival_ratios(
                life_table=life_table(), births=births(table)[0]
            )
        assert cohorts.groupby("age_end", observed=True)["population_start"].sum().iloc[
            :2
        ].tolist() == pytest.approx([1200, 600])


def test_deaths_have_the_same_ages_in_every_year():
    text = "Year,Age,Deaths\n2000,0-4,3\n2000,10+,20\n2001,5-9,1\n2001,10+,30\n2001,Total,31\n"
    table, _ = read(text, nm.read_deaths)
    assert table["deaths"].tolist() == [3, 0, 20, 0, 1, 30]
