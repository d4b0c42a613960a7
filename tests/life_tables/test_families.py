import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from benchmarks.fit_families import false_migration
from tests.support import country, grid, load, refused, table, warned

TYPES = [f"CD_{name}" for name in ("West", "North", "South", "East")] + [
    f"UN_{name}" for name in ("General", "Chilean", "Far_Eastern", "Latin_American", "South_Asian")
]


@pytest.mark.parametrize("type", TYPES)
def test_every_family_has_the_life_expectancy_and_a_human_shape(type):
    wanted = grid(e0=np.arange(25, 91, 3.25), sex=["female", "male"]).eval("region = e0")
    built = nm.model_life_table(wanted, type=type)
    np.testing.assert_allclose(built.query("age == '0'")["ex"], wanted["e0"])
    rates = built["mx"].to_numpy().reshape(len(wanted), -1)
    assert (np.diff(rates[:, :3]) < 0).all() and (np.diff(rates[:, 10:23]) > 0).all()
    assert (rates[:, 2] > 0.6 * rates[:, 3]).all()


def test_west_is_the_default_and_gives_bombays_estimate():
    pd.testing.assert_frame_equal(
        nm.model_life_table(45, sex="F"), nm.model_life_table(45, sex="F", type="CD_West")
    )
    for options in ({}, {"sex": "male"}, {"type": "CD_West"}):
        result = load("bombay").netmig.survival_ratios(
            life_table=nm.model_life_table(45, **options)
        )
        assert result.forward()["net_migration"].sum() == pytest.approx(562_043, rel=0.01)
    with refused("CD_West"):
        nm.model_life_table(45, type="Nordic")


@pytest.mark.parametrize("e0", [16, 55, 97])
def test_a_life_expectancy_alone_gives_one_table_for_any_population(e0):
    built = nm.model_life_table(e0)
    assert built["age"].is_unique and built["ex"][0] == pytest.approx(e0)
    sexless = country().query("sex == 'male'").drop(columns="sex")
    assert sexless.netmig.survival_ratios(life_table=built)["life_table_ratio"].between(0, 1).all()


def test_closed_populations_of_the_published_tables_show_no_migration(real):
    found = false_migration(pd.read_csv(real / "life_tables" / "un_model_life_tables.csv"))
    assert len(found) == 9 * 2 * 27 and found["population"].max() < 0.001
    assert found["cohort"].max() < 0.003


def test_a_table_from_a_tiny_population_is_questioned():
    large = table().assign(exposure=table()["Lx"], region="City")[
        ["region", "age", "deaths", "exposure"]
    ]
    nm.life_table(large.eval("deaths = deaths / 500\nexposure = exposure / 500"))
    tiny = large.assign(region="Hamlet", exposure=40, deaths=[0] * 16 + [1, 1])
    with warned("^The life table rests on too few deaths.*affects .region=Hamlet..$"):
        nm.life_table(pd.concat([large, tiny]))


PATTERNS = pd.DataFrame({"region": ["A", "B"], "e0": 50, "type": ["CD_North", "CD_South"]})


@pytest.mark.parametrize(
    "e0", [PATTERNS, PATTERNS.drop(columns="type").assign(Family=["north", "South"])]
)
def test_each_row_has_the_age_pattern_that_it_names(e0):
    tables = nm.model_life_table(e0, sex="male")
    np.testing.assert_allclose(tables.query("age == '0'")["qx"], [0.1081, 0.1332], atol=5e-5)


def test_a_column_chooses_among_the_users_own_types():
    levels = pd.DataFrame({"e0": [45, 50, 55]})
    family = pd.concat(
        nm.model_life_table(levels.assign(level=levels["e0"]), type=name).assign(type=name[3:])
        for name in PATTERNS["type"]
    ).rename(columns={"level": "e0"})
    tables = nm.model_life_table(PATTERNS, family=family).query("age == '0' and sex == 'male'")
    np.testing.assert_allclose(tables["qx"], [0.1081, 0.1332], atol=5e-5)


def test_types_that_are_unknown_or_contradicted():
    for types in (["CD_North", "Nort"], ["CD_Nort", "CD_Sout"], ["CD_North", None]):
        with refused("type of these life expectancies is not known"):
            nm.model_life_table(PATTERNS.assign(type=types))
    with refused("differs from the column"):
        nm.model_life_table(PATTERNS, type="CD_West")
    with pytest.warns(nm.AssumptionWarning, match="only a key"):
        nm.model_life_table(PATTERNS.assign(type=["urban", "rural"]))
