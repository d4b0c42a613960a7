import io

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import cell, load, quiet, refused, warned

TABLE = load("mid_atlantic_life_table")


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
