"""Percentages are told from counts by arithmetic, whatever their headers say."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.read.advice import read

SHARES = Path(__file__).parent / "faults" / "shares_beside_counts.csv"
KEYS = pd.MultiIndex.from_product(
    [["Ash", "Elm", "Oak"], ["0-4", "5-9", "10-14", "15+"]], names=["region", "age"]
)
COUNTS = pd.DataFrame(
    np.random.default_rng(1).integers(200, 900, (12, 2)), KEYS, ["Male", "Female"]
)
BOTH = COUNTS.sum(axis=1)
BASES = {
    "column": COUNTS.sum(),
    "table": BOTH.sum(),
    "row": BOTH.to_numpy()[:, None],
    "region": COUNTS.groupby("region").transform("sum"),
    "region's total": BOTH.groupby("region").transform("sum").to_numpy()[:, None],
    "age": COUNTS.groupby("age").transform("sum"),
}


def beside(shares, order):
    table = pd.concat({"Lukumäärä": COUNTS, "Osuus": shares}, axis=1)
    if order == "in turn":
        table = table.swaplevel(axis=1).iloc[:, [0, 2, 1, 3]]
    elif order == "first":
        table = table.iloc[:, [2, 3, 0, 1]]
    upper, lower = zip(*table.columns, strict=True)
    return f",,{','.join(upper)}\nregion,age,{','.join(lower)}\n" + table.to_csv(header=False)


@pytest.mark.parametrize("options", [{}, {"population": ["男", "女"]}])
def test_the_small_file(options):
    frame = read(SHARES, time=2010, **options)[0]
    assert frame["population"].tolist() == [48, 58, 384, 52, 62, 396]
    assert "region" not in frame.columns


@pytest.mark.parametrize("order", ["last", "first", "in turn"])
@pytest.mark.parametrize(("scale", "places"), [(100, 1), (100, 9), (1, 3)])
@pytest.mark.parametrize("base", BASES)
def test_shares_of_any_total(base, scale, places, order):
    frame, said = read(beside((scale * COUNTS / BASES[base]).round(places), order))
    assert (len(frame), frame["population"].sum(), said) == (24, BOTH.sum(), "")
    assert list(frame.columns) == ["region", "sex", "age", "population"]


def test_whole_percentages_are_named():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frame = nm.read_population(
            pd.DataFrame(
                {"age": ["0-4", "5-9", "10+"], "Idadi": [211, 340, 1449], "Asilimia": [11, 17, 72]}
            )
        )
    assert frame["population"].tolist() == [211, 340, 1449]
    assert "shares" in [warning.message.kind for warning in caught]


def test_a_ratio_of_two_columns_is_no_region():
    table = COUNTS.loc["Ash"].set_axis(["Ash", "Elm"], axis=1)
    frame = read(table.assign(Suhde=(100 * table["Ash"] / table["Elm"]).round(2)).to_csv())[0]
    assert set(frame["region"]) == {"Ash", "Elm"}


@pytest.mark.parametrize("factor", [0.013, 0.1])
def test_small_counts_in_proportion_to_others_are_counts(factor):
    small = (factor * COUNTS).round(1)
    frame = read(beside(small, "last"), by="group")[0]
    assert frame["population"].sum() == pytest.approx(BOTH.sum() + small.sum().sum())


def test_a_stated_column_is_never_taken_for_a_share():
    text = "age,A,B\n0-4,211,10.5\n5-9,340,17.0\n10+,1449,72.5\n"
    assert read(text, population=["A", "B"])[0]["population"].sum() == 2100


@pytest.mark.filterwarnings("ignore::pandas_netmig.AssumptionWarning")
@pytest.mark.parametrize(
    ("text", "people"),
    [
        (
            "age,Idadi,,Asilimia,\n,2000,2010,2000,2010\n0-4,100,200,10,10\n5+,900,1800,90,90\n",
            3000,
        ),
        ("age,Idadi,Jumla\n0-4,100,10.0\n5-9,125,22.5\n10+,775,100\n", 1000),
        (
            "age,Idadi,,,Asilimia,,\n,Total,Male,Female,Total,Male,Female\n"
            "0-4,40.0,21.1,18.9,100,52.8,47.2\n5+,500.0,240.5,259.5,100,48.1,51.9\n",
            540,
        ),
        (
            "region,Idadi,,,Asilimia,,\n,0-49,50-99,100+,0-49,50-99,100+\n"
            "Ash,7110,2889,1,71.1,28.9,0.0\nElm,3333,1666,1,66.7,33.3,0.0\n",
            15_000,
        ),
    ],
    ids=["short", "cumulative", "adding up to 100", "rounded to zero"],
)
def test_other_percentages(text, people):
    assert nm.inspect_file(io.StringIO(text)).account["kept"] == pytest.approx(people)
