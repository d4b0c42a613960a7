"""A sum is offered only for duplicates that a named column explains, and never over times."""

from pathlib import Path

import pandas as pd
import pytest

import pandas_netmig as nm
from tests.read.advice import advice_in, read, read_as_advised
from tests.support import grid, refused

FAULTS = Path(__file__).parent / "faults"
SUM = {"duplicates": "sum"}


def error_of(call, *args, **options):
    with pytest.raises(nm.NetmigError) as caught:
        call(*args, **options)
    return caught.value


def split_by(name, labels):
    frame = grid(**{name: labels}, region=["A", "B"], age=["0-4", "5+"])
    return frame.assign(time=2010, population=11 + frame.index)


def test_a_code_without_a_label_is_named():
    labels = {1: "0-4", 2: "5-9", 3: "10+"}
    path = FAULTS / "unlabelled_total_code.csv"
    for options in ({}, SUM):
        error = error_of(read, path, age_labels=labels, **options)
        assert "no label" in str(error) and error.failure_cases["age"].astype(int).tolist() == [0]
        assert not error.suggestions
    assert read(path, age_labels=labels | {0: "total"})[0]["population"].tolist() == [10, 20, 30]


def test_a_code_for_all_mothers_is_not_added_to_its_parts():
    text = "year,age,births\n2010,0,31\n2010,1,11\n2010,2,20\n"
    labels = {1: "15-29", 2: "30-49"}
    with refused("no label.*age=0"):
        read(text, nm.read_births, age_labels=labels)
    frame, _ = read(text, nm.read_births, age_labels=labels | {0: "total"})
    assert frame["births"].tolist() == [31]


def test_single_years_beside_a_few_labelled_codes_are_still_ages():
    frame = pd.DataFrame({"age": [0, 1, 2, 3, 90, 91], "population": [1, 2, 3, 4, 50, 10]})
    result, _ = read(frame, age_labels={90: "4+", 91: "0-3"})
    assert result["population"].tolist() == [1, 2, 3, 4, 50]


def test_a_second_column_of_times_is_offered_as_the_time():
    path = FAULTS / "two_time_columns.csv"
    assert advice_in(error_of(read, path)) == [{"time": "DIM: Census year (2)"}]
    frame, _ = read_as_advised(path)
    assert frame.groupby("time")["population"].sum().to_dict() == {2011: 178, 2016: 202}


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("round", [2001, 2011]),
        ("Erhebung", ["Zensus 2011", "Zensus 2022"]),
        ("as of", ["2010-01-01", "2010-07-01"]),
        ("year of estimate", [1, 2]),
        ("Month", ["January", "July"]),
    ],
)
def test_times_are_known_by_their_labels_or_by_their_name(name, labels):
    frame = split_by(name, labels)
    with_parts = pd.concat([frame.assign(race="x"), frame.assign(race="y")])
    for rows in (frame, with_parts):
        assert advice_in(error_of(rows.netmig.prepare)) == [{"time": name}]


def test_a_sum_needs_a_named_column_that_explains_every_duplicate():
    parts = split_by("race", ["x", "y"])
    assert SUM in advice_in(error_of(parts.netmig.prepare))
    for rows in (
        parts.drop(columns="race"),
        parts.rename(columns={"race": "Unnamed: 0"}),
        parts.assign(race=range(len(parts))),
        pd.concat([parts, parts]),
    ):
        error = error_of(rows.netmig.prepare)
        assert error.kind == "duplicate_rows" and not error.suggestions


def test_labels_that_mean_the_same_are_summed_only_if_the_user_merged_them():
    frame = pd.DataFrame({"age": ["0-4", "0 to 4", "5+"], "population": [1, 2, 30]})
    error = error_of(frame.netmig.prepare)
    assert "0 to 4" in str(error) and not error.suggestions
    frame["age"] = ["babies", "toddlers", "5+"]
    result, _ = read_as_advised(frame, age_labels={"babies": "0-4", "toddlers": "0-4"})
    assert result["population"].tolist() == [3, 30]


def test_the_error_names_a_column_that_was_left_out():
    with refused("duplicate rows.*'race' were left out"):
        read(split_by("race", ["x", "y"]).to_csv(index=False), columns={"race": None})
