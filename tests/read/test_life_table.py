import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import cell, load, quiet, refused, warned

TABLE = load("mid_atlantic_life_table")
FAULTS = Path(__file__).parent / "faults"


def read(text, **options):
    return nm.read_life_table(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.to_csv(index=False, lineterminator="\r"),
        TABLE.to_csv(index=False, sep=";", decimal=","),
        "A life table\n\n"
        + TABLE.to_csv(index=False, header=["x", "q(x)", "l(x)", "d(x)", "L(x)", "T(x)"]),
        TABLE.to_csv(index=False, header=["Age", "nqx", "lx", "ndx", "nLx", "Tx"])
        + "\nSource: us\n",
        TABLE.assign(lx=[f"{n:,}" for n in TABLE["lx"]]).to_csv(index=False),
        ",Chance of dying,Number alive,Number dying,Years lived,Total number of years above x\n"
        + TABLE.to_csv(index=False),
        TABLE.to_csv(index=False).replace("\n", "\nyears,rate,no.,no.,no.,no.\n", 1),
        TABLE.to_csv(
            index=False,
            header=[
                "Age",
                "Dying (qx)",
                "Number of survivors l(x)",
                "dx",
                "Years (Lx)",
                "Total years (Tx)",
            ],
        ),
    ],
    ids=range(8),
)
def test_layouts(text):
    columns = ["qx", "lx", "Lx"]
    np.testing.assert_allclose(read(text)[columns], TABLE[columns])


def test_fixed_width_text_with_the_sex_in_its_title():
    body = pd.concat([TABLE.assign(Year=years) for years in ("1960-1964", "1965-1969")]).to_string(
        index=False
    )
    with warned("title.*male"):
        found = read(
            f"Utopia, Life tables (period 5x5), Males\tLast modified: 1 Jan 2000\n\n{body}\n"
        )
    assert cell(found, "Lx", sex="male", time=1967, age="80+") == 157_449


def test_sexes_side_by_side():
    men = TABLE[["age", "lx"]]
    text = "Males,,Females,\n" + pd.concat([men, men.assign(lx=men["lx"] * 2)], axis=1).to_csv(
        index=False
    )
    assert read(text).query("age == '0'").set_index("sex")["lx"].to_dict() == {
        "male": 1e5,
        "female": 2e5,
    }


def test_sexes_as_letters_after_the_functions():
    found = read(TABLE[["age"]].assign(lx_m=TABLE["lx"], lx_f=2 * TABLE["lx"]).to_csv(index=False))
    assert cell(found, "lx", sex="female", age="0") == 2e5


@pytest.mark.parametrize("title", ["Table No. 3", "Isle of Man life table"])
def test_titles_that_name_no_sex(title):
    assert "sex" not in read(f"{title}\n\n{TABLE.to_csv(index=False)}").columns


def test_what_is_left_out_is_said():
    with warned("LX could be"):
        assert "lx" not in read(TABLE.rename(columns=str.upper).to_csv(index=False))
    with warned("totals"):
        assert len(read(TABLE.to_csv(index=False) + "Total,1,1,1,1,1\n")) == len(TABLE)


def test_a_file_that_is_no_life_table():
    with refused("any of Lx"):
        read(load("korea").to_csv(index=False))


@pytest.mark.parametrize(
    ("name", "keys", "e0"),
    [
        ("hmd_fltper_5x1.txt", {"sex": "female", "time": 2010}, 81.22),
        ("ssa_M_2000_2005_2010.csv", {"sex": "male", "time": 2010}, 76.09),
        ("ssa_F_2000_2005_2010.csv", {"sex": "female", "time": 2010}, 80.93),
        ("nchs_us_2011.csv", {"sex": "male"}, 76.3),
        ("nchs_us_2011.csv", {"sex": "female"}, 81.1),
        ("abs_VIC_lt.csv", {}, 84.98),
        ("un_model_life_tables.csv", {"type": "CD_West", "sex": "male", "e0": 45}, 45),
    ],
)
def test_agency_files(real, name, keys, e0):
    with quiet():
        frame = nm.read_life_table(real / "life_tables" / name)
    for key, label in keys.items():
        frame = frame[frame[key] == label]
    assert frame["Lx"].sum() / 1e5 == pytest.approx(e0, abs=0.05)


def test_age_labels():
    with refused("Birth.*age_labels="):
        nm.read_life_table(FAULTS / "lt_birth_label.csv")
    found = nm.read_life_table(FAULTS / "lt_birth_label.csv", age_labels={"Birth": 0})
    assert found["age"].tolist() == ["0", "1", "2+"]


@pytest.mark.parametrize("name", ["lt_men_and_women.csv", "lt_german_sexes.csv"])
def test_german_headings(name):
    found = nm.read_life_table(FAULTS / name)
    assert found["sex"].tolist() == ["female"] * 3 + ["male"] * 3
    assert found["Lx"].tolist() == [99_700, 99_590, 8e6, 99_600, 99_480, 7.4e6]


def test_headings_in_unknown_words():
    text = "Age,Wanaume,,Wanawake,\nx,lx,qx,lx,qx\n0,1000,0.02,1000,0.01\n1,980,0.1,990,0.1\n"
    text += "2,882,1,891,1\n"
    with refused("side by side.*'Wanaume', 'Wanawake'.*sex_labels="):
        read(text)
    with quiet():
        found = read(text, sex_labels={"Wanaume": "male", "Wanawake": "female"})
        assert found["lx"].tolist() == [1000, 990, 891, 1000, 980, 882]
    with warned("left out"):
        found = read(text, columns={3: {"measure": "lx", "region": "North"}})
    assert found["lx"].tolist() == [1000, 990, 891]


def test_a_total_of_years_lived_is_no_sex():
    found = read(
        "Age,Men,,Women,\n,,,,\n,alive,total,alive,total\nx,lx,Tx,lx,Tx\n"
        "0,1000,60985,1000,70995\n1,980,60000,990,70000\n"
    )
    assert found["Tx"].tolist() == [70_995, 70_000, 60_985, 60_000]


def test_sexes_under_the_functions():
    found = read(
        "Age,lx,,Lx,\n,Male,Female,Male,Female\n0,1000,1000,985,995\n1,980,990,60000,70000\n"
    )
    assert found["Lx"].tolist() == [995, 70_000, 985, 60_000]


@pytest.mark.parametrize("columns", [None, {0: "measure"}, {0: {"Survivors": "lx"}}])
def test_measures_in_words(columns):
    found = nm.read_life_table(FAULTS / "lt_worded_measures.csv", columns=columns)
    assert set(found["sex"]) == {"male"}
    assert found["time"].tolist() == [2017.5] * 3 + [2018.5] * 3
    assert found["lx"].tolist() == [100_000, 99_600, 99_570, 100_000, 99_650, 99_620]
    assert found["ex"].tolist() == [79, 78.3, 77.3, 79.2, 78.5, 77.5]


def test_measures_in_unknown_words():
    text = (FAULTS / "lt_worded_measures.csv").read_text()
    text = text.replace("Survivors", "Overlevende").replace("Life expectancy", "Levetid")
    with refused("'Overlevende', 'Levetid' are measures.*columns="):
        read(text)
    with refused("'Overlevende', 'Levetid' are not known.*columns="):
        read(text, columns={0: "measure"})
    with warned("left out.*'Levetid'"):
        read(text, columns={0: {"Overlevende": "lx"}})
    assert "ex" not in read(text, columns={0: {"Overlevende": "lx", "Levetid": None}})
    found = read(text, columns={0: {"Overlevende": "lx", "Levetid": "ex"}})
    assert cell(found, "ex", time=2018.5, age="0") == 79.2


@pytest.mark.parametrize(
    "options",
    [
        {"times": ["2018-2019"]},
        {"where": {"time": "2018:2019"}},
        {"times": [2019], "time_labels": {"2018:2019": 2019}},
    ],
)
def test_choosing_a_period(options):
    found = nm.read_life_table(FAULTS / "lt_worded_measures.csv", **options)
    assert found["ex"].tolist() == [79.2, 78.5, 77.5]


def test_dates_with_the_month_first():
    found = read(TABLE.assign(date="04/01/2010").to_csv(index=False), dayfirst=False)
    assert set(found["time"]) == {pd.Timestamp("2010-04-01")}


def test_times_without_a_time():
    with refused("times= needs a time"):
        read(TABLE.to_csv(index=False), times=[2010])


def test_persons_as_a_unit_are_no_sex():
    found = read("Age,qx,lx\nyears,rate,persons\n0,0.02,1000\n1,0.1,980\n2,1,882\n")
    assert list(found.columns) == ["age", "qx", "lx"]


def test_a_country_code_is_no_measure():
    assert len(read(TABLE.assign(iso="MX").to_csv(index=False))) == len(TABLE)


def test_austrian_workbook(real):
    path = real / "as_published" / "austria_life_tables.xlsx"
    with refused("several sheets.*sheet="):
        nm.read_life_table(path)
    found = nm.read_life_table(path, sheet="2010")
    assert found.query("age == '0'")["ex"].round(2).tolist() == [83.13, 77.66]
    assert set(nm.read_life_table(path, sheet="1947")["sex"]) == {"female", "male"}
