"""The errors that users most often meet have a kind, which the manual lists."""

import re
from pathlib import Path

import pandas as pd
import pytest

import pandas_netmig as nm
from tests.support import load, table

KOREA = load("korea").astype({"age": str, "sex": str, "region": str})
COHORTS = KOREA.netmig.survival_ratios()
RESULT = COHORTS.forward()
BY_TABLE = KOREA.netmig.survival_ratios(life_table=table(deaths=False)).forward()


def with_cell(column, value):
    frame = KOREA.astype({column: object})
    frame.loc[3, column] = value
    return frame


def ratios(frame=KOREA, **options):
    return lambda: frame.netmig.survival_ratios(**options)


ERRORS = {
    "missing_column": ratios(KOREA.drop(columns="population")),
    "unknown_column": lambda: RESULT.total(by="county"),
    "unknown_region": lambda: RESULT.netmig.plot.age_profile(region="Z"),
    "unknown_census": ratios(periods=[1930, 1940]),
    "ambiguous_column": ratios(KOREA.rename(columns={"time": "year"}).assign(date=1)),
    "no_rows": ratios(KOREA.iloc[:0]),
    "unread_ages": ratios(with_cell("age", "young")),
    "unread_sexes": ratios(with_cell("sex", "giraffe")),
    "unread_times": ratios(with_cell("time", "then")),
    "unread_numbers": ratios(KOREA.assign(population="many")),
    "empty_key": ratios(with_cell("region", None)),
    "out_of_range": ratios(with_cell("population", -1)),
    "duplicate_rows": ratios(pd.concat([KOREA, KOREA])),
    "split_rows": ratios(pd.concat([KOREA.assign(race="x"), KOREA.assign(race="y")])),
    "absent_rows": ratios(KOREA.iloc[1:]),
    "absent_region": ratios(KOREA.query("region != 'A' or time == 1930")),
    "age_gap_or_overlap": ratios(KOREA.query("age != '20-24'")),
    "one_census": ratios(KOREA.query("time == 1930")),
    "one_region": ratios(KOREA.query("region == 'A'")),
    "misaligned": ratios(KOREA.replace({"time": {1935: 1937}})),
    "mismatched_ages": COHORTS.assign(age_end="0-4").forward,
    "table_lacks_rows": ratios(life_table=table().assign(region="A")),
    "table_lacks_ages": ratios(life_table=table().iloc[:10]),
    "needs_cohorts": KOREA.netmig.forward,
    "needs_estimate": COHORTS.with_ci,
    "needs_interval": BY_TABLE.adjust_borrowed,
    "nothing_borrowed": RESULT.with_ci(counts="census").adjust_borrowed,
    "needs_life_table": lambda: pd.DataFrame(dict(BY_TABLE)).netmig.with_ci(deaths=table()),
    "needs_table_deaths": lambda: BY_TABLE.with_ci(method="kintner_swanson"),
    "part_of_nation": RESULT.query("region in ['A', 'B']").balance,
    "bands_cut_cohorts": lambda: RESULT.total(age_bands=[17]),
    "totalled_again": RESULT.with_ci(counts="census").total(by="region").total,
    "unknown_label": lambda: RESULT.contrast("region", "A", "Z"),
    "periods_not_successive": lambda: pd.concat(
        [RESULT, RESULT.assign(start=1940, end=1945)]
    ).total(across_periods=True),
    "unknown_choice": ratios(align="near"),
    "bad_number": lambda: RESULT.with_ci(level=95),
    "not_a_frame": ratios(births=5),
    "several": ratios(with_cell("population", -1).iloc[1:]),
}


@pytest.mark.parametrize("kind", ERRORS)
def test_a_common_error_has_its_kind(kind):
    with pytest.raises(nm.NetmigError) as caught:
        ERRORS[kind]()
    assert caught.value.kind == kind


def test_the_manual_lists_these_kinds():
    page = (Path(__file__).parents[2] / "docs" / "data.md").read_text("utf-8")
    rows = page.partition("| Kind of error |")[2].partition("\n\n")[0].splitlines()[2:]
    listed = {kind for row in rows for kind in re.findall(r"`(\w+)`", row.split("|")[1])}
    assert listed == {*ERRORS, "general"}
