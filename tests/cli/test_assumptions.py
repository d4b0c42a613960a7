"""The command and its report say what they assumed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig._cli.main import main
from pandas_netmig._errors import Message, warn
from pandas_netmig._intervals import with_ci
from tests.support import load


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command for its output, its warnings and its page, which has no plots here."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pandas_netmig._cli.main.figures", lambda outcome, shapes: "")

    def command(*flags):
        assert main([*flags, "--report", "page.html"]) == 0
        return *capsys.readouterr(), Path("page.html").read_text(encoding="utf-8")

    return command


def test_a_gain_from_outside_is_told_in_flags(run):
    korea = load("korea")
    grown = korea["population"] * np.where(korea["time"] == 1935, 1.2, 1)
    korea.assign(population=grown).to_csv("open.csv", index=False)
    printed, said, page = run("open.csv")
    for text in (said, page):
        assert "For migration from everywhere, give --life-table, which" in text
        assert "sum to zero" in text and "pass --relative." in text
    assert "Warnings (1)" in page
    same, said, page = run("open.csv", "--relative")
    assert (same, said) == (printed, "") and "Warnings (0)" in page and "sum to zero" in page
    assert "sum to zero" not in run("open.csv", "--reference", "open.csv")[2]


@pytest.mark.parametrize("category", [nm.AssumptionWarning, nm.IntervalWarning])
def test_warnings_of_the_interval_are_shown_with_calls_that_have_no_flag(
    run, monkeypatch, category
):
    def cell_errors(estimates, real=with_ci.cell_errors):
        text = Message('Use {smooth_ages()}, {smooth_ages(method="strong")} or {census_error=}.')
        warn("example", text, category)
        return real(estimates)

    monkeypatch.setattr(with_ci, "cell_errors", cell_errors)
    _, said, page = run()
    calls = "Python's smooth_ages(), Python's smooth_ages(method=\"strong\")"
    assert said == f"warning: Use {calls} or --census-error.\n"
    assert "Warnings (1)" in page and "smooth_ages()" in page


def test_the_coverage_error_is_passed_on_and_stated(run):
    printed, _, page = run("--counts", "register", "--coverage-error", "0.15", "-o", "wide.csv")
    for text in (printed, page):
        assert "coverage error of 15%" in text and "as exact" not in text
    assert "coverage error of 0%" in run("--counts", "register")[2]
    page = run("-o", "usual.csv")[2]
    assert "coverage error of 1.5%" in page and "cannot reveal uneven coverage" in page
    wide, usual = (pd.read_csv(f"{name}.csv")["var_coverage"] for name in ("wide", "usual"))
    np.testing.assert_allclose(wide, 100 * usual)
    assert main(["--coverage-error", "15"]) == 1
