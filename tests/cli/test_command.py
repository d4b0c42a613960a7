import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pandas_netmig._cli.main import main
from tests.support import AGES, country, load, published, quiet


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
        ("korea.csv --periods 1930 1940", "with --periods."),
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


SMALL = Path(__file__).parents[1] / "read" / "small"


def run(capsys, line):
    status = main(shlex.split(line))
    captured = capsys.readouterr()
    return status, captured.out, captured.err


def test_each_file_has_its_own_flags_and_messages_name_them(capsys, monkeypatch):
    monkeypatch.chdir(SMALL)
    line = "25a_first.csv 25b_second.csv --time 2010 --time 2015"
    status, _, error = run(capsys, line)
    assert status == 1 and "--missing nan" in error and "prepare" not in error
    status, out, _ = run(capsys, f"{line} --missing nan")
    assert status == 0 and re.search(r"Aspen +[-+]\d+.*\nBirch +[-+]\d+", out)
    assert (
        "Cedar"
        not in run(capsys, f"{line} --file2-where region=Aspen --file2-where region=Birch")[1]
    )
    status, _, error = run(capsys, line := "26_pop.csv --life-table 26_tables.xlsx")
    advice = re.search(r"--life-table-sheet [\d-]+", error)[0]
    assert (status, run(capsys, f"{line} {advice}")[0]) == (1, 0)
    assert "ages 0+" in run(capsys, "26_pop.csv --births 27_births.csv")[1]
    assert "--where Measure=Residents" in run(capsys, "17_measure_column.csv")[2]
    status, out, _ = run(capsys, "17_measure_column.csv --inspect")
    assert status == 0 and "Reading fails" in out and "Value: counts" in out


def test_deaths_crosswalk_and_international_reach_the_chain(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = country().query("region != 'D' or time == 2000")
    tables = {
        "crosswalk": pd.DataFrame({"region": ["D"], "new_region": ["C"]}),
        "deaths": pd.DataFrame({"region": list("ABCD"), "deaths": [25e3, 15e3, 9e3, 8e3]}),
        "international": pd.DataFrame({"age": AGES[2:], "net_migration": -50}),
    }
    for name, table in (tables | {"people": frame}).items():
        table.to_csv(f"{name}.csv", index=False)
    flags = " ".join(f"--{name} {name}.csv" for name in tables)
    assert run(capsys, f"people.csv {flags} --unlisted keep -o out.csv")[0] == 0
    with quiet():
        people, deaths = (
            counts.netmig.harmonize_regions(tables["crosswalk"], unlisted="keep")
            for counts in (frame, tables["deaths"])
        )
        cohorts = people.survival_ratios(international=tables["international"]).adjust_mortality(
            deaths=deaths
        )
    expected = cohorts.forward().total(by="region")["net_migration"]
    assert pd.read_csv("out.csv")["net_migration"].tolist() == pytest.approx(expected.tolist())


def test_a_control_character_in_a_header(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load("korea").assign(**{"a\x0bb": "x"}).to_csv("korea.csv", index=False)
    assert main(["korea.csv", "--cohorts", "-o", "out.xlsx"]) == 0
    assert "a b" in pd.read_excel("out.xlsx", engine="calamine").columns


def test_inferred_mortality_reaches_the_chain_and_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    korea = load("korea")
    korea.to_csv("korea.csv", index=False)
    assert run(capsys, "korea.csv --infer-mortality -o out.csv --report out.html")[0] == 0
    expected = korea.netmig.survival_ratios().adjust_mortality(infer=True).forward()
    found = pd.read_csv("out.csv")["net_migration"]
    assert found.tolist() == pytest.approx(
        expected.total(by="region")["net_migration"].tolist(), abs=1
    )
    assert "taken for mortality" in (tmp_path / "out.html").read_text("utf-8")
    pd.DataFrame({"region": list("ABCDE"), "deaths": 1e5}).to_csv("deaths.csv", index=False)
    assert run(capsys, "korea.csv --infer-mortality --deaths deaths.csv")[0] == 1
