import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

from pandas_netmig._cli.main import main
from tests.support import load, published


@pytest.fixture
def korea(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load("korea").replace({"region": {"A": "=1+1", "B": "007"}}).to_csv("korea.csv", index=False)
    return "korea.csv"


def test_without_a_file_it_prints_korea():
    output = subprocess.check_output([sys.executable, "-m", "pandas_netmig"], text=True)
    assert "1930 to 1935, ages 5+" in output and "95% calibrated" in output
    printed = published("korea_expected").groupby("region")["net_migration"].sum()
    for line in output.splitlines()[4:]:
        region, *numbers = line.replace(",", "").split()
        net, low, high = map(int, numbers)
        assert low < net < high and abs(net - printed[region]) <= 3


def test_flags_reach_the_chain(korea, capsys):
    load("new_jersey").rename(columns={"population": "men"}).to_csv("nj.csv", index=False)
    for name in ("mid_atlantic_life_table", "new_jersey_births"):
        load(name).to_csv(f"{name}.csv", index=False)
    flags = (
        "--life-table mid_atlantic_life_table.csv --births new_jersey_births.csv --method reverse"
    )
    assert main(f"nj.csv --population men --periods 1960 1970 {flags} -o out.parquet".split()) == 0
    printed = published("new_jersey_1960_1970")["reverse"].sum()
    assert pd.read_parquet("out.parquet")["net_migration"].item() == pytest.approx(printed, abs=15)
    assert "ages 0+" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("korea.csv --periods 1930 1940", "periods= is --periods"),
        ("korea.csv --level 95", "between 0 and 1"),
        ("korea.csv -o korea.csv", "input files"),
        ("korea.csv -o link.csv", "input files"),
        ("korea.csv -o out.doc", "must end in"),
        ("korea.csv -o nowhere/out.csv", "folder"),
    ],
)
def test_errors_are_messages(korea, capsys, flags, message):
    os.link(korea, "link.csv")
    assert main(flags.split()) == 1
    captured = capsys.readouterr()
    assert captured.err.startswith("error: ") and message in captured.err and not captured.out


def test_a_file_for_each_census_and_columns_without_years(korea, capsys):
    assert main([]) == 0
    expected = capsys.readouterr().out
    for year, rows in load("korea").groupby("time"):
        rows.drop(columns="time").to_csv(f"{year}.csv", index=False)
    wide = load("korea").pivot_table("population", ["region", "sex", "age"], "time")
    wide.set_axis(["before", "after"], axis=1).to_csv("wide.csv")
    for flags in (
        "1930.csv 1935.csv --time 1930 --time 1935",
        "wide.csv --population before=1930 --population after=1935",
    ):
        assert main(flags.split()) == 0
        assert capsys.readouterr().out == expected
    assert main(["1930.csv", "1935.csv"]) == 1
    assert "--time 2000 --time 2010" in capsys.readouterr().err


def test_labels_stay_text_in_spreadsheets(korea):
    assert main([korea, "--cohorts", "-o", "out.xlsx"]) == main([korea, "-o", "out.csv"]) == 0
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active.iter_rows() for cell in row]
    labels = [cell for cell in cells if cell.value in ("=1+1", "007", "5-9")]
    assert len({cell.value for cell in labels}) == 3
    assert {(cell.data_type, cell.number_format) for cell in labels} == {("s", "@")}
    assert pd.read_csv("out.csv", dtype=str)["region"].tolist()[:2] == ["007", "'=1+1"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(korea, tmp_path, monkeypatch):
    def fail(self, path, **options):
        path.write_text("half")
        raise OSError("disk full")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    assert main([korea, "-o", "out.csv"]) == 1
    assert sorted(os.listdir()) == ["korea.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_the_heading_says_what_the_intervals_cover_and_ages_get_their_own_table(capsys):
    found = {}
    for flags in ([], ["--counts", "register"]):
        assert main([*flags, "--ages", "15-29"]) == 0
        lines = capsys.readouterr().out.replace(",", "").splitlines()
        assert "ages 15-29" in lines[10] and lines[13].split()[:2] == ["A", "-30134"]
        found[lines[1].rpartition("area mortality")[2]] = int(lines[4].split()[3])
    assert found[" and typical census error"] > found[" taking the counts as exact"]
    assert main(["--ages", "young"]) == main(["--ages", "16-20"]) == main(["--ages", "0-4"]) == 1
