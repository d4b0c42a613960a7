"""One invented file for each kind of layout, with the result that its author gives."""

import re
from pathlib import Path

import pytest

import pandas_netmig as nm
from tests.read.advice import read
from tests.support import cell, refused

SMALL = Path(__file__).parent / "small"
CODED = {"time_labels": {1: 2000, 12: 2010}, "age_labels": {1: "0-4", 2: "5-9", 3: "10+"}}


def small(number):
    return next(SMALL.glob(f"{number}_*"))


@pytest.mark.parametrize(
    ("number", "options", "rows", "people", "keys", "said"),
    [
        ("01", {"nested": "finest"}, 30, 5962, "region age", "nested.*5,962 people are kept"),
        ("02", {}, 12, 2657, "region sex age", "7 people of unknown age"),
        ("02b", {}, 12, 3400, "region sex age", "750 people of unknown age"),
        ("03", {}, 12, 258, "sex age time", ""),
        ("04", {"nested": "finest"}, 12, 928, "region age time", "928 people are kept"),
        ("05", {}, 6, 3000, "region age", "merged to: '0-19'"),
        ("06", {}, 8, 620, "region age time", "totals agree with their parts"),
        ("07", {}, 8, 1500, "region age", ""),
        ("08", {}, 6, 510, "region age", "stay NaN"),
        ("08b", {}, 6, 540, "region age", "stay NaN"),
        ("09", {}, 4, 300, "region age time", "totals were dropped"),
        ("10", {}, 8, 604, "region sex age time", "taken as regions"),
        ("11", {}, 8, 404, "region sex age", "totals"),
        ("12", {}, 16, 824, "region sex age time", ""),
        ("13", {"times": [2015, 2020]}, 16, 848, "region sex age time", ""),
        ("14", {}, 8, 412, "sex age time", ""),
        ("15", {}, 24, 992, "region sex age", ""),
        ("16", CODED, 24, 1248, "region sex age time", ""),
        ("17", {"where": {"Measure": "Residents"}}, 4, 300, "region age time", ""),
        ("19", {}, 6, 202, "sex age", "both sexes"),
        ("20", {}, 8, 404, "region sex age", ""),
        ("21", {}, 4, 200, "region age", ""),
        ("22", {}, 8, 404, "region sex age", "'ADM1_EN' is taken as the region"),
        ("23", {}, 4, 305, "region age", ""),
        ("24", {}, 6, 630, "region age", r"\b30 people of unknown age"),
    ],
)
def test_populations(number, options, rows, people, keys, said):
    frame, warning = read(small(number), **options)
    assert (len(frame), frame["population"].sum()) == (rows, pytest.approx(people))
    assert list(frame.columns[: list(frame.columns).index("population")]) == keys.split()
    assert re.search(said, warning) if said else not warning
    account = nm.inspect_file(small(number), **options).account
    assert account.pop("read") == pytest.approx(sum(account.values()))


@pytest.mark.parametrize(
    ("number", "keys", "count"),
    [
        ("03", {"sex": "female", "age": "5-9", "time": 2010}, 23),
        ("10", {"region": "Birch", "sex": "female", "age": "5+"}, 181),
        ("11", {"region": "Birch", "sex": "male", "age": "0-4"}, 20),
        ("12", {"region": "Birch", "sex": "female", "age": "5+", "time": 2015}, 83),
        ("15", {"region": "Aspen", "sex": "male", "age": "20-24"}, 18),
        ("19", {"sex": "female", "age": "5-9"}, 21),
        ("20", {"region": "Birch", "sex": "male", "age": "5+"}, 80),
    ],
)
def test_counts_keep_their_labels(number, keys, count):
    assert cell(read(small(number))[0], "population", **keys) == count


def test_life_tables():
    table = nm.read_life_table(small("18"))
    assert len(table) == 6 and cell(table, "Lx", sex="female", age="1-4") == 388_000
    assert cell(table, "lx", sex="male", age="5+") == 96_000
    with refused("columns="):
        nm.read_life_table(small("18b"))
    columns = {"Overlevende mannen": {"measure": "lx", "sex": "male"}, "Overlevende vrouwen": "lx"}
    table = nm.read_life_table(small("18b"), columns=columns)
    assert len(table) == 6 and cell(table, "lx", sex="female", age="1") == 99_200
