"""The invented country agrees with itself, and the methods find its migration."""

import pandas as pd
import pytest

from benchmarks.invent import invent
from tests.support import load

PEOPLE, BIRTHS, DEATHS, TRUE = (
    load(f"invented{name}") for name in ("", "_births", "_deaths", "_migration")
)
KEYS = ["region", "sex", "end"]


def test_every_area_balances_exactly_and_nobody_leaves_the_country():
    counts = PEOPLE.groupby(["region", "sex", "time"])["population"].sum().rename_axis(KEYS)
    born, died, moved = (
        table.groupby(KEYS)[table.columns[-1]].sum() for table in (BIRTHS, DEATHS, TRUE)
    )
    change = counts.groupby(KEYS[:2]).diff().dropna()
    assert (change == born - died + moved).all()
    assert not TRUE.groupby(["sex", "end", "age_end"])["net_migration"].sum().any()


@pytest.mark.filterwarnings("error::pandas_netmig.AssumptionWarning")
@pytest.mark.parametrize("table", [None, load("invented_life_table")], ids=["census", "life table"])
def test_the_intervals_hold_and_most_cells_can_be_told_from_zero(table):
    result = PEOPLE.netmig.survival_ratios(life_table=table, births=BIRTHS).average()
    cells = result.with_ci(counts="register").astype(
        dict.fromkeys(["region", "sex", "age_end"], str)
    )
    cells = cells.merge(TRUE.rename(columns={"net_migration": "true"}))
    assert len(cells) == len(TRUE)
    assert cells.eval("ci_low <= true <= ci_high").mean() > 0.95
    assert cells.eval("ci_low > 0 or ci_high < 0").mean() > 0.5


def test_the_script_makes_tables_like_the_bundled_ones():
    for name, table in invent().items():  # NumPy's random streams may change between releases.
        bundled = load(name)
        pd.testing.assert_frame_equal(table.iloc[:, :2], bundled.iloc[:, :2], check_dtype=False)
        sizes = [one.select_dtypes("number").abs().sum().to_dict() for one in (table, bundled)]
        assert sizes[0] == pytest.approx(sizes[1], rel=0.05)
