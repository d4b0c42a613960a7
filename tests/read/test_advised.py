"""Invented files that were misread, or whose advice corrupted them, with their right results."""

import io
import json
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig._files import steps
from pandas_netmig._frames.text import names_a_multiple, printable
from tests.read.advice import advice_in, read, read_and_warning, read_as_advised
from tests.read.test_declared import json_stat, pc_axis
from tests.support import refused

HERE = Path(__file__).parent / "advised"
BIRTHS, DEATHS = {"reader": nm.read_births}, {"reader": nm.read_deaths}


def refusal_of(source, **options):
    with pytest.raises(nm.NetmigError) as caught:
        read(source, **options)
    return caught.value


@pytest.mark.parametrize(
    ("name", "options", "rows", "people", "regions"),
    [
        ("empty_flag_column.csv", {}, "", 1004, 2),
        ("sex_inside_total_heading.csv", {}, "time == 2020 and sex == 'female'", 345, 1),
        ("caption_over_total_block.csv", {}, "time == 2020", 675, 0),
        ("start_and_end_of_year.csv", {}, "", 1110, 0),
        ("namesake_counties.csv", BIRTHS, "region == 'Pine / South'", 50, 3),
        ("infants_twice.csv", DEATHS, "time == 2018 and age == '0'", 40, 0),
        ("county_and_subcounty.csv", {}, "region == 'North / Belm'", 576, 3),
        ("hashtag_line.csv", {}, "", 1004, 2),
        ("profile_with_other_topics.csv", {}, "", 1700, 2),
        ("profile_with_other_topics.csv", {"population": ["X_02C", "X_03C"]}, "", 830, 2),
        ("sex_in_sheet_title.xlsx", {}, "sex == 'male'", 270, 2),
        ("total_row_without_code.csv", {"sex": "male", "region": "District"}, "", 395, 3),
        ("column_numbers_then_gap.csv", {}, "", 5160, 2),
        ("sex_subtotal_labels.csv", {}, "", 100, 1),
        ("decomposed_accents.xlsx", {}, "region == 'S\xe3o Br\xe1s'", 1000, 2),
    ],
)
def test_a_file_is_read_rightly_unaided_or_with_one_piece_of_advice(
    name, options, rows, people, regions
):
    frame, used = read_as_advised(HERE / name, **options)
    assert len(used) <= len(options) + 1
    counts = frame.filter(["population", "births", "deaths"]).squeeze(axis=1)
    assert counts[frame.eval(rows) if rows else slice(None)].sum() == people
    assert len(set(frame.get("region", []))) == regions


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("sex_in_block_header.csv", DEATHS, "read as totals, but exceed.*columns="),
        ("percent.px", {}, "shares or rates"),
        ("tiny.dta", {}, "Stata.*read_stata"),
        ("tiny.rda", {}, "of R.*pyreadr"),
    ],
)
def test_a_refusal_names_its_cause(name, options, cause):
    with refused(cause):
        read(HERE / name, **options)


@pytest.mark.parametrize(
    ("start", "program"),
    [(b"$FL2@(#)", "SPSS"), (b"<stata_dta>", "Stata"), (b"HEADER RECORD*******LIBRARY", "SAS")],
)
def test_other_statistical_programs_are_named(start, program):
    with refused(program):
        read(start + bytes(100))


def test_warnings_that_say_what_is_doubtful():
    assert "3.0 times" in read(HERE / "overlapping_groups.csv", nested="finest")[1]
    assert "another multiple" in read(HERE / "hundreds.json")[1]
    with pytest.warns(nm.AssumptionWarning, match="read as cp1252"):
        nm.read_population(HERE / "no_code_page.px")
    assert "Šmarčna" in set(read(HERE / "no_code_page.px", encoding="cp1250")[0]["region"])


def test_advice_that_doubles_people_or_contradicts_the_totals_is_withheld():
    assert not read_and_warning(HERE / "overlapping_groups.csv")[1].suggestions
    error = refusal_of(HERE / "infants_twice.csv", **DEATHS)
    assert advice_in(error) == [{"columns": {4: None}}] and "duplicates" not in str(error)
    assert "(which gives 1,150 deaths in 2019)" in str(error)


def test_a_column_that_marks_one_level_is_advised_for_overlapping_groups():
    table = pd.read_csv(HERE / "overlapping_groups.csv")
    table.insert(1, "Type", ["World", "Part", "Part", "Income", "Other", *["Country"] * 6])
    for said in (refusal_of(table, nested="finest"), read_and_warning(table)[1]):
        assert advice_in(said) == [{"where": {"Type": "Country"}}]
        assert "6 regions and 163,761 people in 2020" in str(said)


def test_the_readings_of_a_refused_file_are_few_even_from_an_open_file(monkeypatch):
    calls, real = [], steps._read_once
    monkeypatch.setattr(steps, "_read_once", lambda *a: calls.append(a) or real(*a))
    with refused("3 regions and 470 births"):
        nm.read_births(io.StringIO((HERE / "namesake_counties.csv").read_text()))
    assert len(calls) == 3


def test_a_result_that_is_nearly_all_missing_is_refused():
    rows = [f"A,{sex},{age},{n}" for age in range(30, 70) for sex, n in [("total", 9), ("f", "")]]
    with refused("nearly all of the result is zero or missing"):
        read("\n".join(["region,sex,age,population", *rows, "A,f,70,1", "A,total,70,9"]))


def test_events_are_summed_over_detail_but_not_over_parts_of_areas():
    text = "Region,{},2010,2011\nA,w,1,0\nA,x,2,0\nB,{},3,0\nB,{},4,0\n"
    assert read(text.format("Cause", "w", "x"), **DEATHS)[0]["deaths"].tolist() == [3, 0, 7, 0]
    with refused("'Parish' splits"):
        read(text.format("Parish", "y", "z"), **DEATHS)
    assert len(read(text.format("Parish", "y", "z"), **DEATHS, duplicates="sum")[0]) == 4


@pytest.mark.parametrize("unit", ["per 1 000", "%", "Per cent of population", "per thousand"])
def test_a_unit_that_is_a_share_is_refused(unit):
    with refused("shares or rates"):
        read(pc_axis(f'UNITS="{unit}";', "1 2 3 4"))


@pytest.mark.parametrize(
    ("text", "in_a_title", "in_a_unit"),
    [
        *(
            (text, True, True)
            for text in ["In thousands", "People (millions)", "x 1000", "hundreds"]
        ),
        *((text, False, True) for text in ["Thousand Oaks", "100 persons"]),
        *((text, False, False) for text in ["Persons, months", "In 2000", "per 1,000", "Milan"]),
    ],
)
def test_one_rule_finds_multiples(text, in_a_title, in_a_unit):
    assert (names_a_multiple(text), names_a_multiple(text, is_unit=True)) == (in_a_title, in_a_unit)


def test_a_dataset_s_label_may_give_the_unit():
    def labelled(label):
        return json.dumps(json_stat([1, 2]) | {"label": label})

    assert "thousands" in read(labelled("Population by age, thousands"))[1]
    assert not read(labelled("Population and percent change, Thousand Oaks"))[1]
    with refused("shares or rates"):
        read(labelled("Population by age (%)"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_pc_axis_in_any_unicode_encoding_and_with_data_in_a_note(encoding):
    text = pc_axis('NOTE="Old files said; DATA=9 9 9 9";', "1 2 3 4")
    assert read(text.encode(encoding))[0]["population"].sum() == 10


def test_a_large_and_almost_empty_table_is_refused_cheaply():
    codes = {"category": {"index": [str(code) for code in range(360)]}}
    table = {"id": list("abc"), "dimension": dict.fromkeys("abc", codes), "value": {"0": 1}}
    tracemalloc.start()
    with refused("46,656,000 cells"):
        read(json.dumps(table))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**25


def test_names_keep_their_joiners_but_not_their_control_characters():
    name = "خرم\u200cآباد ශ්\u200dරී 札幌市\u3000中央区"
    assert printable(name) == name and printable("a\x1b\u202eb") == "a  b"


@pytest.mark.parametrize(
    ("name", "rows", "people"),
    [
        ("singstat_table_builder.csv", "time == 2020", 4_044_210),
        ("us_2020_dp1.csv", "age == age", 334_735_155),
        ("abs_local_areas.xls", "sex == 'male'", 12_737_005),
        ("wpp_2019_by_age.xlsx", "time == 2020", 7_793_665),
    ],
)
def test_a_real_file_gives_its_figure_within_two_calls(real, name, rows, people):
    path = real / "as_published" / name
    try:
        said = read_and_warning(path)[1]
    except nm.NetmigError as error:
        said = error
    advised = {a.name: a.value for a in said.message.arguments if a.value is not ...}
    options = {
        key: advised[key] for key in ("sheet", "region", "columns", "where") if key in advised
    }
    assert read(path, **options)[0].query(rows)["population"].sum() == pytest.approx(people, abs=1)


def test_failed_advice_is_dropped_whole_even_if_a_label_has_a_full_stop():
    error = refusal_of("Age,Pop. count,Pop. estimate\n0-4,10,10\n10+,90,91\n")
    assert "To read" not in str(error) and "Describe the table" in str(error)


def test_a_table_without_a_header_keeps_its_example():
    assert "header=[], columns={0:" in str(refusal_of("A,0-4,10\nA,5+,20\nB,0-4,10\nB,5+,30\n"))


def test_a_sparse_value_with_a_negative_place_is_refused():
    with refused("neither a JSON-stat table"):
        read(json.dumps(json_stat([1, 2]) | {"value": {"0": 1, "-1": 99}}))


def test_a_spreadsheet_s_line_of_sums_may_have_summed_the_years_too():
    text = (HERE / "empty_flag_column.csv").read_text("utf-8") + "Total;;;;16080;1004;\n"
    assert read(text)[0]["population"].sum() == 1004


def test_a_line_of_totals_may_exceed_its_parts_by_a_quarter_of_the_file():
    text = "Note,Area,Age,Count\n,A,0-4,10\n,A,5+,90\nTotal,A,,{}\n,B,0-4,20\n,B,5+,80\n"
    assert "not the sum" in read(text.format(195))[1]  # 95 of 395 are unexplained.
    with refused("exceed the sum of their parts by 105"):
        read(text.format(205))


@pytest.mark.parametrize(("infants", "is_offered"), [(4, True), (7, False)])
def test_advice_may_differ_from_the_totals_by_half_a_per_cent(infants, is_offered):
    text = f"Year,All ages,Infant,Under 1 year,1+\n2018,100,5,{infants},95\n2019,1000,50,0,950\n"
    assert ({"duplicates": "sum"} in advice_in(refusal_of(text, **DEATHS))) == is_offered


def test_a_sparse_table_with_many_totals_is_not_taken_for_an_empty_one():
    rows = [
        f"{sex},{age},{n * (age in (30, 'Total'))}"
        for age in [*range(30, 71), "Total"]
        for sex, n in [("total", 9), ("f", 4), ("m", 5)]
    ]
    assert read("\n".join(["sex,age,population", *rows]))[0]["population"].sum() == 9


def test_namesakes_are_kept_apart_under_a_column_of_any_name():
    text = "Region,Shire,2010,2011\nPine,x,3,1\nPine,y,5,1\nOak,x,2,1\n"
    with refused("'Shire' splits"):
        read(text, **BIRTHS)
