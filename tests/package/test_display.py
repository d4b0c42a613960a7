"""A result shows its keys, its answer and the user's own columns, and never fails to display."""

import re

import pandas as pd
import pytest

from tests.support import country

PEOPLE = country().rename(columns={"region": "county"})
STEPS = {
    "cohorts": (lambda people: people.survival_ratios(), "survival_ratio"),
    "estimate": (lambda people: people.survival_ratios().forward(), "net_migration"),
    "interval": (lambda people: STEPS["estimate"][0](people).with_ci(counts="census"), "ci_high"),
    "rates": (lambda people: STEPS["interval"][0](people).rates(), "rate_low"),
    "total": (lambda people: STEPS["rates"][0](people).total(by="county"), "rate"),
    "moves": (lambda people: STEPS["interval"][0](people).by_age_at_move(), "rate"),
}


@pytest.fixture(autouse=True)
def notebook(_example_names):
    with pd.option_context("display.max_columns", 20, "display.width", 80):
        yield


def headings(frame):
    return re.findall(r"<th>(\w+)</th>", frame._repr_html_().partition("</thead>")[0])


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("step", STEPS)
def test_the_keys_the_answer_and_the_users_columns_are_shown(step, keep):
    make, answer = STEPS[step]
    result = make(PEOPLE.netmig.prepare(keep_names=keep))
    area = "county" if keep or step == "total" else "region"
    attributes = pd.DataFrame({area: list("ABCD"), "rural": True})
    result = result.merge(attributes).assign(mine=1, **{f"x{i}": i for i in range(12)})
    shown = headings(result)
    assert shown[0] == area and {answer, "rural", "mine", "x11"} <= set(shown)
    assert not [name for name in shown if name.startswith(("netmig_", "var_"))]
    assert all(name in repr(result) for name in shown)


def test_internal_columns_do_not_come_before_the_estimate_unless_asked_for():
    result = STEPS["estimate"][0](PEOPLE.netmig)
    assert "netmig_checksum" not in headings(result)
    assert "netmig_checksum" in headings(result[["netmig_checksum", "net_migration"]])
    with pd.option_context("display.max_columns", None):
        assert headings(result) == list(result)
    assert headings(PEOPLE.netmig.prepare(keep_names=True)) == [
        *("county", "sex", "age", "time", "population")
    ]


@pytest.mark.parametrize(
    "change",
    [
        pd.DataFrame.isna,
        pd.DataFrame.describe,
        lambda frame: frame.describe(include="all"),
        lambda frame: frame.astype(str),
        lambda frame: frame.astype(object).map(lambda cell: [cell]),
        lambda frame: frame.head().T,
        lambda frame: frame.iloc[:0],
        lambda frame: frame.iloc[:, :0],
        lambda frame: frame.set_index(["county", "sex"]),
        lambda frame: pd.concat([frame, frame], axis=1),
        lambda frame: pd.concat({"a": frame}, axis=1),
    ],
)
def test_displaying_never_raises(change):
    frame = change(STEPS["rates"][0](PEOPLE.netmig.prepare(keep_names=True)))
    assert repr(frame) and "<table" in frame._repr_html_()
