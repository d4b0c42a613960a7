"""The schemas on a user's own frames: other names, added keys, and one case for each fault."""

import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.typing import Series

import pandas_netmig as nm
from tests.contracts.test_schemas import cases, reloaded
from tests.support import country, grid, table

SCHEMA = nm.schemas.population
NAMES = {"region": "county", "sex": "gender", "age": "age_group", "time": "year"}
NAMES["population"] = "pop"
UNKNOWN = {"region": "NUTS_ID", "sex": "S", "age": "band", "time": "wave", "population": "heads"}
RACES = country(race=["x", "y"])


def with_cell(column, value):
    frame = country().astype({column: object})
    frame.loc[7, column] = value
    return frame


@pytest.mark.parametrize(
    ("schema", "frame"),
    [
        (SCHEMA, country().rename(columns=NAMES)),
        (SCHEMA, country().set_index(["region", "sex", "age", "time"])),
        (SCHEMA, country().rename(columns=NAMES).set_index("year")),
        (SCHEMA.rename_columns(UNKNOWN), country().rename(columns=UNKNOWN)),
        (reloaded(SCHEMA.rename_columns(UNKNOWN)), country().rename(columns=UNKNOWN)),
        (SCHEMA.add_columns({"race": pa.Column()}), RACES),
        (reloaded(SCHEMA.add_columns({"race": pa.Column()})), RACES),
        (SCHEMA.add_columns({"year": pa.Column(int)}), country().rename(columns=NAMES)),
        (SCHEMA.add_columns({"id": pa.Column(int)}), country().assign(id=range(288))),
        (nm.schemas.life_table, table().rename(columns={"age": "Alter"}).set_index("Alter")),
        (
            nm.schemas.life_table.add_columns({"race": pa.Column()}),
            grid(race=["x", "y"]).merge(table(), how="cross"),
        ),
        (nm.schemas.side_table, grid(county=["A", "B"]).assign(births=5).set_index("county")),
    ],
)
def test_a_sound_frame_is_returned_as_it_is(schema, frame):
    pd.testing.assert_frame_equal(schema.validate(frame), frame)


def test_models_accept_kept_names_and_added_keys():
    class ByRace(nm.schemas.Population):
        race: Series[str]

    class CohortsByRace(nm.schemas.Cohorts):
        race: Series[str]

    assert len(ByRace.validate(RACES)) == len(RACES)
    cohorts = RACES.netmig.survival_ratios(by="race").astype({"race": str})
    cohorts.attrs = {}
    assert len(CohortsByRace.validate(cohorts)) == len(cohorts)
    assert "race=x" in cases(ByRace, RACES[1:])["failure_case"].item()
    kept = country().rename(columns=UNKNOWN).netmig.prepare(**UNKNOWN, keep_names=True)
    cohorts = kept.survival_ratios()
    for schema, frame in [
        (SCHEMA, kept),
        (nm.schemas.Population, kept),
        (nm.schemas.Cohorts, cohorts),
        (nm.schemas.Estimates, cohorts.forward()),
    ]:
        assert list(schema.validate(frame)) == list(frame)


FAULTS = {
    "negative": (with_cell("population", -5), "population", 7),
    "text": (with_cell("population", "many"), "population", 7),
    "age": (with_cell("age", "young"), "age", 7),
    "sex": (with_cell("sex", "giraffe"), "sex", 7),
    "time": (with_cell("time", "then"), "time", 7),
    "no region": (with_cell("region", None), "region", 7),
    "misaligned": (country(times=(2000, 2007)), "time", 18),
    "one census": (country(times=(2000,)), "time", 0),
    "duplicate": (pd.concat([country(), country()[7:8].set_axis([999])]), None, 999),
    "absent": (country().drop(7), None, None),
}


@pytest.mark.parametrize("names", [{}, NAMES, UNKNOWN], ids=["standard", "synonyms", "renamed"])
@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_is_one_case_under_its_own_column(fault, names):
    frame, column, row = FAULTS[fault]
    schema = SCHEMA.rename_columns(names) if names is UNKNOWN else SCHEMA
    found = cases(schema, frame.rename(columns=names)).astype(object)
    found = found.where(found.notna(), None)[["column", "index"]].to_numpy().tolist()
    assert found == [[names.get(column, column), row]]


@pytest.mark.parametrize("schema", [SCHEMA, nm.schemas.Population])
@pytest.mark.parametrize("column", ["age", "time", "population"])
def test_a_missing_column_is_one_case(schema, column):
    frame = country(ages=["0+"]) if column == "age" else country(times=(2000,))
    frame = country() if column == "population" else frame
    assert cases(schema, frame.drop(columns=column))["failure_case"].tolist() == [column]


def test_two_faults_are_two_cases_and_a_model_does_not_repeat_them():
    frame = with_cell("population", -5).drop(20)
    for schema in (SCHEMA, reloaded(SCHEMA), nm.schemas.Population):
        assert len(cases(schema, frame)) == 2
    assert cases(nm.schemas.Population, with_cell("sex", "giraffe"))["column"].tolist() == ["sex"]
