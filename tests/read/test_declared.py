"""What PC-Axis and JSON-stat files declare, Parquet as pandas reads it, and error cells."""

import io
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.read.advice import read
from tests.read.test_formats import book, rewritten
from tests.support import refused

FAULTS = Path(__file__).parent / "faults"
SMALL = pd.DataFrame(
    {
        "region": ["01", "01", "02", "02"],
        "age": ["0-4", "5+"] * 2,
        "time": 2010,
        "population": [10, 90, 20, 180],
    }
)


def people(frame):
    return frame.groupby("region", observed=True)["population"].sum().to_dict()


def pc_axis(statements, data, regions='"Ash","Elm"'):
    return (
        f'STUB="region";HEADING="age";VALUES("region")={regions};VALUES("age")="0-4","5+";\n'
        f"{statements}\nDATA=\n{data};"
    )


def json_stat(values, **categories):
    categories |= {"age": {"index": ["0-4", "5+"]}} if "age" not in categories else {}
    dimension = {name: {"category": category} for name, category in categories.items()}
    return {"class": "dataset", "id": list(dimension), "dimension": dimension, "value": values}


@pytest.mark.parametrize(
    ("name", "rows", "total", "said"),
    [
        ("thousands.px", 12, 118.6, "mentions thousands"),
        ("declared_total.px", 12, 747, "totals in region: 'Treeland'"),
        ("nil_dash.px", 12, 247, ""),
        ("three_decimals.px", 12, 5649.875, ""),
        ("unquoted_first_keyword.px", 12, 747, ""),
        ("delta_encoded.parquet", 4, 300, ""),
        ("list_column.parquet", 4, 300, ""),
        ("far_note.xlsx", 4, 300, ""),
    ],
)
def test_small_files(name, rows, total, said):
    frame, warning = read(FAULTS / name)
    assert (len(frame), frame["population"].sum()) == (rows, pytest.approx(total))
    assert said in warning if said else not warning


def test_the_korean_file(real):
    path = real / "as_published" / "korea_residents.csv"
    with pytest.warns(nm.NetmigWarning) as caught:
        nm.read_population(path)
    (advice,) = [
        argument for argument in caught[0].message.suggestions if argument.name == "nested"
    ]
    assert read(path, **{advice.name: advice.value})[0]["population"].sum() == 51_175_725


@pytest.mark.parametrize(
    ("unit", "warns"),
    [
        *((unit, True) for unit in ["1 000 persons", "Miles de personas", "tusental", "Millions"]),
        *((unit, False) for unit in ["persons", "familias", "number, 2000"]),
    ],
)
def test_units(unit, warns):
    assert ("thousands" in read(pc_axis(f'UNITS="{unit}";', "1 2 3 4"))[1]) == warns


def test_only_the_unit_of_the_chosen_measure_counts():
    measure = {"index": ["a", "b"], "unit": {"a": {"multiplier": 3}, "b": {"multiplier": 0}}}
    text = json.dumps(json_stat([1, 2, 1000, 2000], measure=measure))
    assert "thousands" in read(text, where={"measure": "a"})[1]
    assert not read(text, where={"measure": "b"})[1]


@pytest.mark.parametrize(
    "links", ['"T","T":"N","N":"a","N":"b","T":"c"', '"T:N","N:a","N:b","T:c"']
)
def test_hierarchies_and_codes(links):
    text = pc_axis(
        f'CODES("region")="T","N","a","b","c";HIERARCHIES("region")={links};',
        "90 900 40 400 10 100 20 200 5 50",
        '"Treeland","North","Ash","Elm","Oak"',
    )
    frame, warning = read(text)
    assert "Treeland" not in people(frame) and 'nested="finest"' in warning
    assert people(read(text, nested="finest")[0]) == {"Ash": 110, "Elm": 220, "Oak": 55}
    assert "Treeland" in people(read(text, total_region="keep")[0])
    frame, warning = read(text, where={"region": ["N", "Oak"]})
    assert people(frame) == {"North": 440, "Oak": 55} and not warning
    with refused("No row has 'z'"):
        read(text, where={"region": "z"})


def test_declared_totals_of_other_keys():
    status = {"index": ["Samtals", "x", "y"], "child": {"Samtals": ["x", "y"]}}
    text = json.dumps(json_stat([3, 30, 1, 10, 2, 20], status=status))
    assert read(text, duplicates="sum")[0]["population"].sum() == 33
    assert read(text, by="status")[0]["population"].sum() == 33
    with pytest.raises(nm.NetmigError) as caught:
        read(text.replace("30", "50"), duplicates="sum")
    assert caught.value.suggestions[0].value == {"status": "Samtals"}
    age = {"index": ["Samtals", "0-4", "5+"], "child": {"Samtals": ["0-4", "5+"]}}
    assert read(json.dumps(json_stat([3, 1, 2], age=age)))[0]["population"].tolist() == [1, 2]


def test_rows_with_keys_omit_zeros():
    regions = '"Ash, old","Elm","Oak"'
    by_value = pc_axis('KEYS("region")=VALUES;', '"Oak",1 2\n"Ash, old",3 "-"', regions)
    by_code = pc_axis(
        'CODES("region")="1","2","3";KEYS("region")=CODES;', '"3",1 2\n"1",3 0', regions
    )
    for text in (by_value, by_code):
        assert people(read(text)[0]) == {"Ash, old": 3, "Elm": 0, "Oak": 3}
    for row in ('"9",3 0', '"3",3 0', '"1",3'):
        with refused("row that begins"):
            read(by_code.replace('"1",3 0', row))


def test_the_user_may_overrule_the_decimal_point_and_name_missing_marks():
    text = pc_axis("", "1.500 -1 2.000 7")
    assert read(text, na_values=-1)[0]["population"].sum() == 10.5
    assert read(text, na_values=-1, decimal=",")[0]["population"].sum() == 3507


def test_a_small_whole_away_from_its_parts_is_found_among_many_areas():
    towns = np.random.default_rng(0).integers(100, 900, (20, 6, 12))
    towns[-1] //= 20
    rows = {"Land": towns.sum(axis=(0, 1))}
    rows |= {f"Province {p}": own.sum(axis=0) for p, own in enumerate(towns)}
    for p, own in enumerate(towns):
        for d in (0, 3):
            rows[f"District {p}-{d}"] = own[d : d + 3].sum(axis=0)
            rows |= {f"Town {p}-{t}": own[t] for t in range(d, d + 3)}
    wide = pd.DataFrame(rows, index=[f"{5 * i}-{5 * i + 4}" for i in range(12)]).T
    frame, _ = read(wide.rename_axis("region"), nested="finest")
    assert frame["population"].sum() == towns.sum()


def test_positions_written_as_text():
    index = {str(age): str(age) for age in range(12)}
    frame, _ = read(json.dumps(json_stat(list(range(100, 112)), age={"index": index})))
    assert frame["population"].tolist() == list(range(100, 112))


def test_a_table_is_chosen_from_a_bundle_or_a_collection():
    tables = {"old": json_stat([1, 2]), "new": json_stat([3, 4])}
    items = [table | {"label": name} for name, table in tables.items()]
    for content in (tables, {"class": "collection", "link": {"item": items}}):
        with refused("several tables.*sheet='old'"):
            read(json.dumps(content))
        for sheet in ("new", 1):
            assert read(json.dumps(content), sheet=sheet)[0]["population"].tolist() == [3, 4]
    links = {"class": "collection", "link": {"item": [{"href": "elsewhere.json"}]}}
    with refused("only links"):
        read(json.dumps(links))


@pytest.mark.parametrize("keys", [None, ["region"], ["time", "region"]])
def test_parquet_folders(tmp_path, keys):
    SMALL.to_parquet(tmp_path if keys else tmp_path / "part.parquet", partition_cols=keys)
    (tmp_path / "_SUCCESS").touch()
    assert people(read(tmp_path)[0]) == {"01": 100, "02": 200}


def test_other_folders_are_refused(tmp_path):
    with refused("no files"):
        read(tmp_path)
    SMALL.to_csv(tmp_path / "table.csv")
    with refused("not a Parquet table"):
        read(tmp_path)


@pytest.mark.parametrize(
    "frame",
    [
        SMALL.set_index(["region", "age"]),
        SMALL.set_index(["region", "age"]).assign(age=SMALL["age"].to_numpy()),
        SMALL.assign(notes=[{"by": "us", "tags": ["a"]}] * 4, sizes=[[1, 2], [], None, [3]]),
        SMALL.astype({"region": "category", "population": "Int64"}).set_axis([7, 3, 5, 1]),
    ],
)
def test_parquet_indexes_and_nested_columns(frame):
    assert people(read(frame.to_parquet())[0]) == {"01": 100, "02": 200}


def with_cell(place, value):
    workbook = openpyxl.load_workbook(io.BytesIO(book([list(SMALL), *SMALL.to_numpy().tolist()])))
    workbook.active[place] = value
    workbook.save(file := io.BytesIO())
    return file.getvalue()


def test_an_error_value_is_no_label():
    with refused(r"A14 \(#N/A\)"):
        read(FAULTS / "error_in_merged_label.xlsx", nm.read_births, duplicates="sum")
    frame, _ = read(FAULTS / "error_in_merged_label.xlsx", nm.read_births, skiprows=range(13, 19))
    assert frame.loc[frame["region"] == "Birch", "births"].sum() == 1200
    for place in ("A4", "B3", "B5", "C5"):
        with refused(rf"{place} \(#REF!\)"):
            read(with_cell(place, "#REF!"))


def test_an_error_value_in_an_ods_file():
    rows = [list(SMALL), *SMALL.to_numpy().tolist()]
    rows[3][0] = "#REF!"
    cell = rb"<table:table-cell[^>]*>(?=<text:p>#REF!)"
    error = (
        b'<table:table-cell xmlns:calcext="urn:calcext" office:value-type="string" '
        b'office:string-value="" calcext:value-type="error">'
    )
    data = rewritten(book(rows, "odf"), "content.xml", lambda xml: re.sub(cell, error, xml))
    with refused(r"A4 \(#REF!\)"):
        read(data)


def test_an_error_value_among_counts_is_missing():
    frame, warning = read(with_cell("D3", "#DIV/0!"), missing="zero")
    assert frame["population"].isna().sum() == 1 and "D3 (#DIV/0!)" in warning
    for outside in ("A9", "E3"):
        assert not read(with_cell(outside, "#N/A"))[1]


def test_lines_keep_their_numbers_past_a_long_gap():
    assert "5000" in read(with_cell("D5000", 7))[1]
