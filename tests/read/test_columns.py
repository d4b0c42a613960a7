"""No column vanishes or changes its meaning, and what the user says of a column is final."""

from pathlib import Path

import pytest

import pandas_netmig as nm
from tests.read.advice import read
from tests.support import refused

FAULTS = Path(__file__).parent / "faults"


def refusal(source, **options):
    with pytest.raises(nm.NetmigError) as caught:
        read(source, **options)
    return caught.value


def test_an_age_column_of_errors_is_refused_and_then_missing():
    [advice] = refusal(FAULTS / "error_column.csv").suggestions
    frame, said = read(FAULTS / "error_column.csv", **{advice.name: advice.value})
    assert frame["population"].isna().tolist() == [False, False, False, True] * 4
    assert frame["population"].sum() == 210
    assert said


@pytest.mark.parametrize(
    "text",
    [
        "region,0,1,2,3+\nAsh,#BEZUG!,1,2,3\nElm,#BEZUG!,4,5,6\n",
        "region,0-4,5-9,10-14,15+\nAsh,1,2,Err:502,Err:502\nElm,4,5,Err:502,Err:502\n",
        "region,age,2000,2010\nAsh,0-4,1,#REF!\nAsh,5+,2,#REF!\n",
        "region,age,Male,Female\nAsh,0-4,1,#REF!\nAsh,5+,2,#REF!\n",
    ],
)
def test_any_column_headed_as_counts_must_hold_numbers(text):
    assert [advice.name for advice in refusal(text).suggestions] == ["na_values"]


@pytest.mark.parametrize("options", [{}, {"age": "Age"}])
def test_the_age_repeated_at_the_right(options):
    frame = read(FAULTS / "age_repeated_right.csv", nm.read_deaths, **options)[0]
    assert frame.groupby("time")["deaths"].sum().to_dict() == {2001: 51, 2002: 53}


@pytest.mark.parametrize(
    "text",
    [
        "Region,Age,Male,Female,Age,Region\nAsh,0,1,2,0,Ash\nAsh,1,3,4,1,Ash\nAsh,2,5,6,2,Ash\n",
        "Alter,Männer,Frauen,Age\n0,1,2,0\n1,3,4,1\n2 und mehr,5,6,2 and over\n",
        "Age,Male,Female,\n0-4,1,2,0-4\n5-9,3,4,5-9\n10+,5,6,10+\n",
        "年龄,男,女,年龄\n0-4,1,2,0-4\n5-9,3,4,5-9\n10+,5,6,10+\n",
    ],
)
def test_other_repeated_keys(text):
    frame, said = read(text)
    assert (frame["population"].tolist(), said) == ([2, 4, 6, 1, 3, 5], "")
    assert set(frame.columns) <= {"region", "sex", "age", "population"}


def test_stated_counts_may_have_the_name_of_a_key():
    frame = read("age,Census\n0-4,10\n5+,20\n", population="Census")[0]
    assert frame["population"].tolist() == [10, 20]


def test_stated_labels_need_not_complete_those_of_the_header():
    columns = {"A 2010": {"sex": "female"}, "B": {"sex": "male"}}
    for options in ({}, {"population": list(columns)}):
        frame = read("age,A 2010,B\n0-4,1,2\n5+,3,4\n", columns=columns, **options)[0]
        assert frame["population"].tolist() == [1, 3, 2, 4]


def test_a_stated_column_of_codes_is_not_replaced_by_its_labels():
    frame = read("a,b,count\n0,10-14,1\n5,15+,2\n", columns={"a": "age"})[0]
    assert frame["age"].tolist() == ["0-4", "5+"]


def test_one_of_the_stated_measures_must_be_chosen():
    text = "Tieto,age,value\nVäki,0-4,10\nVäki,5+,30\nOsuus,0-4,25\nOsuus,5+,75\n"
    with refused("'Väki', 'Osuus'.*where="):
        read(text, columns={"Tieto": "measure"})
    for key in ("Tieto", "measure"):
        frame = read(text, columns={"Tieto": "measure"}, where={key: "Väki"})[0]
        assert frame["population"].tolist() == [10, 30]


@pytest.mark.parametrize(
    ("header", "offered"),
    [
        ("urban male,rural male", ["duplicates"]),
        ("male 2000,male 2010", []),
        ("male,male", []),
    ],
)
def test_adding_up_is_offered_only_for_named_parts(header, offered):
    error = refusal(f"year,age,{header}\n2020,0-4,150,270\n2020,5+,330,410\n")
    assert "same people" in str(error)
    assert [advice.name for advice in error.suggestions] == offered


def test_a_table_of_keys_alone_names_its_columns():
    assert "'year', 'age'" in str(refusal("year,age\n2020,0\n2020,1\n"))
