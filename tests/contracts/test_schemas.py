"""The public schemas and models, and the verbs' own validation with pandera."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pytest
from pandera.config import ValidationDepth, config_context, get_config_context
from pandera.typing import DataFrame, Series

import pandas_netmig as nm
from pandas_netmig._frames.contracts import cohorts_align
from tests.support import AGES, assert_same, country, grid, load, quiet, refused, table

FAILS = (pa.errors.SchemaError, pa.errors.SchemaErrors)
GOOD = {
    "population": load("korea"),
    "life_table": table(),
    "side_table": load("new_jersey_births"),
    "cohorts": load("bombay_cohorts"),
}
VALUE = {
    "population": "population",
    "life_table": "Lx",
    "side_table": "births",
    "cohorts": "survival_ratio",
}
INVALID = [
    ("population", load("korea").iloc[1:]),
    ("population", pd.concat([load("korea"), load("korea").iloc[:1]])),
    ("population", load("korea").replace({"time": {1935: 1937}})),
    ("population", load("korea").assign(population="many")),
    ("life_table", table().assign(lx=np.arange(18) + 1.0)),
    ("side_table", load("new_jersey_births").assign(age="0-4")),
    ("cohorts", load("bombay_cohorts").assign(age_end=lambda frame: frame["age_start"])),
    ("cohorts", load("bombay_cohorts").iloc[:0]),
]


def cases(schema, frame):
    with pytest.raises(pa.errors.SchemaErrors) as caught:
        schema.validate(frame, lazy=True)
    return caught.value.failure_cases


def reloaded(schema):
    return pa.DataFrameSchema.from_yaml(schema.to_yaml())


def with_value(frame, column, value):
    frame = frame.astype({column: float})
    frame.loc[1, column] = value
    return frame


@pytest.mark.parametrize("value", [-5, np.inf])
@pytest.mark.parametrize("through", [lambda schema: schema, reloaded], ids=["as_is", "yaml"])
@pytest.mark.parametrize("name", GOOD)
def test_a_value_out_of_range_is_named_with_its_row(name, through, value):
    schema = through(getattr(nm.schemas, name))
    assert_same(schema.validate(GOOD[name]), GOOD[name])
    found = cases(schema, with_value(GOOD[name], VALUE[name], value))
    own = found[found["check"].str.startswith("in_range")]
    assert own[["column", "index", "failure_case"]].to_numpy().tolist() == [[VALUE[name], 1, value]]


@pytest.mark.parametrize(("name", "frame"), INVALID)
def test_yaml_keeps_every_rule(name, frame):
    schema = getattr(nm.schemas, name)
    before, after = (cases(version, frame) for version in (schema, reloaded(schema)))
    before, after = (rows[rows["check"].str.startswith("netmig_")] for rows in (before, after))
    assert len(before) > 0
    for column in ("check", "failure_case", "index"):
        assert set(before[column].dropna()) == set(after[column].dropna())


def test_rules_name_rows_and_values():
    korea = load("korea")
    twice = cases(nm.schemas.population, pd.concat([korea, korea.iloc[[7]].set_axis(["again"])]))
    assert set(twice["index"].dropna()) == {"again"}
    absent = cases(nm.schemas.population, korea.iloc[1:])
    assert "region=A, sex=male, age=0-4, time=1930" in absent["failure_case"].item()
    late = korea.replace({"time": {1935: 1937}})
    (row,) = cases(nm.schemas.population, late)["index"].dropna()
    assert late.loc[row, "time"] == 1937
    cohorts = load("bombay_cohorts")
    cohorts.loc[3, "age_end"] = "25-34"
    assert cases(nm.schemas.cohorts, cohorts)["index"].dropna().tolist() == [3]


def test_failure_cases_are_capped_whatever_the_index():
    bad = country(regions=range(200)).assign(population=-1.0)
    found = cases(nm.schemas.population, bad.set_axis([0] * len(bad)))
    assert -1 in found["failure_case"].tolist() and len(found) < 100


@pytest.mark.parametrize(
    ("name", "frame"),
    [
        ("population", country().astype(str)),
        (
            "population",
            country().assign(population=lambda f: f["population"].map("{:,.0f}".format)),
        ),
        ("population", country().astype({"population": "Int64"}).replace({"sex": {"male": "M"}})),
        ("population", with_value(country(), "population", np.nan)),
        ("population", country(race=["x", "y"]).netmig.prepare(by="race")),
        ("population", country(birthplace=list("ABCD"))),
        ("life_table", table().astype(str).rename(columns={"Lx": "nLx"})),
        ("side_table", pd.DataFrame({"region": ["A", "B"], "net_migration": ["-1 200", "30"]})),
        ("cohorts", load("bombay_cohorts").astype(str)),
    ],
)
def test_schemas_accept_what_the_verbs_accept_and_return_it_as_it_is(name, frame):
    pd.testing.assert_frame_equal(getattr(nm.schemas, name).validate(frame), frame)


def test_a_failure_leaves_nothing_behind_and_threads_do_not_mix():
    before = copy.deepcopy(nm.schemas.population)

    def message(year):
        with pytest.raises(FAILS) as caught:
            nm.schemas.population.validate(country(times=(2000, year)))
        return str(caught.value)

    years = [2001, 2002, 2003, 2007, 2008, 2009] * 2
    with ThreadPoolExecutor(4) as pool:
        assert all(
            f"end={y}" in text for y, text in zip(years, pool.map(message, years), strict=True)
        )
    assert nm.schemas.population.to_yaml() == before.to_yaml()
    assert all(check.error is None for check in nm.schemas.population.checks)


def test_extending_a_schema_leaves_the_verbs_alone(monkeypatch):
    never = pa.Check(lambda frame: False)
    for name in GOOD:
        schema = getattr(nm.schemas, name)
        monkeypatch.setattr(schema, "checks", [*schema.checks, never])
        with pytest.raises(FAILS):
            schema.validate(GOOD[name])
    cohorts = load("new_jersey").netmig.survival_ratios(
        life_table=table(), births=GOOD["side_table"]
    )
    assert cohorts.forward()["net_migration"].notna().all()


def test_each_step_gives_pandera_a_table_that_does_not_grow(monkeypatch):
    sizes = []
    for kind in (pa.DataFrameSchema, pa.SeriesSchema):

        def counting(schema, frame, *args, validate=kind.validate, **options):
            sizes.append(len(frame))
            return validate(schema, frame, *args, **options)

        monkeypatch.setattr(kind, "validate", counting)
    frame = country(regions=range(100))
    for step in ("prepare", "survival_ratios", "forward", "with_ci", "rates", "total"):
        sizes.clear()
        frame = getattr(frame.netmig, step)()
        assert 0 < max(sizes) <= 2 * 18, step


@pytest.mark.parametrize(
    "setting",
    [
        {"validation_enabled": False},
        {"validation_depth": ValidationDepth.SCHEMA_ONLY},
        {"validation_depth": ValidationDepth.DATA_ONLY},
    ],
)
def test_verbs_check_whatever_pandera_is_set_to(setting):
    with config_context(**setting):
        before = get_config_context()
        for step, match in [
            (country().assign(population=-1).netmig.prepare, "negative"),
            (country(times=(2000, 2007)).netmig.survival_ratios, "not a multiple of the 5-year"),
            (GOOD["cohorts"].assign(survival_ratio=np.inf).netmig.forward, "infinite"),
            (GOOD["cohorts"].assign(age_end="0-4").netmig.forward, "same people"),
        ]:
            with refused(match):
                step()
        assert get_config_context() == before


FIVES = "which is not a multiple of the 5-year age groups"
UNEVEN = ["0-4", "5-14", "15-17", "18-24", "25-44", "45+"]


@pytest.mark.parametrize(
    ("times", "ages", "cause", "periods"),
    [
        ([2000, 2007], AGES, f"7 years apart, {FIVES}:", 1),
        ([2000, 2007], ["0", "1-4", *AGES[1:]], f"7 years apart, {FIVES}:", 1),
        ([2000, 2001, 2002], AGES, f"1 year apart, {FIVES}:", 2),
        ([2000, 2010, 2017], AGES, f"7 years apart in the period 2010 to 2017, {FIVES}:", 1),
        ([2000, 2007, 2010], AGES, "7 years apart in .* 2000 to 2007, .* a later period forms", 2),
        ([2000, 2007, 2010, 2011], AGES, "7 years apart in .* 2 later periods form no", 3),
        (["2000-01-01", "2010-07-01"], AGES, "10.5 years apart, which is not a whole number", 1),
        (["2000-01-01", "2000-02-01"], AGES, "0.08 years apart, which is less than a year", 1),
        ([2000, 2006], UNEVEN, r"6 years apart, but .*\('0-4', '5-14', .* do not line up", 1),
    ],
)
def test_misaligned_censuses_are_refused_with_the_reason(times, ages, cause, periods):
    with refused(f"^The censuses are {cause}") as caught:
        raise cohorts_align(grid(age=ages, time=times))
    error = caught.value
    assert error.kind == "misaligned"
    assert list(error.failure_cases) == ["start", "end", "years"]
    assert len(error.failure_cases) == periods
    assert [argument.name for argument in error.message.arguments] == ["align", "periods"]


def results():
    cohorts = country(race=["x", "y"]).netmig.survival_ratios(by="race")
    by_table = country().netmig.survival_ratios(life_table=table())
    born = country(birthplace=list("ABCD"))
    yield "Population", country(race=["x", "y"]).netmig.prepare(by="race")
    yield "Population", load("korea")
    yield "LifeTable", nm.life_table(table())
    yield "LifeTable", nm.model_life_table(pd.DataFrame({"region": ["A", "B"], "e0": [50, 60]}))
    yield "Cohorts", cohorts
    yield "Cohorts", by_table
    yield "Cohorts", load("bombay_cohorts")
    yield "Estimates", cohorts.average().with_ci(method="calibrated").rates()
    yield "Estimates", cohorts.kripalani(reference_life_table=table()).with_ci().total(by="region")
    yield "Estimates", by_table.reverse().with_ci().adjust_borrowed(table_years=1)
    yield "Estimates", born.netmig.survival_ratios(method="combined").forward()
    yield "Estimates", born.netmig.lifetime_migrants()
    yield "Estimates", load("korea").netmig.overall_survival()


def test_models_describe_what_the_package_returns():
    with quiet():
        for name, frame in results():
            model = getattr(nm.schemas, name)
            assert_same(model.validate(frame), frame)
            assert_same(reloaded(model.to_schema()).validate(frame), frame)


def test_models_refuse_and_can_be_subclassed_for_check_types():
    class Large(nm.schemas.Population):
        population: Series[float] = pa.Field(ge=100, coerce=True)

    @pa.check_types
    def estimate(frame: DataFrame[Large]) -> DataFrame[nm.schemas.Estimates]:
        return frame.netmig.survival_ratios().forward()

    korea = load("korea")
    assert estimate(korea).total(by="region")["net_migration"].round()[0] == -33467
    for bad in (korea.assign(population=5), korea.assign(sex="M"), INVALID[1][1], INVALID[2][1]):
        with pytest.raises(FAILS):
            estimate(bad)
    cohorts = korea.netmig.survival_ratios()
    for model, bad in [
        (nm.schemas.Cohorts, pd.concat([cohorts, cohorts])),
        (nm.schemas.Cohorts, cohorts.assign(age_end=cohorts["age_start"])),
        (nm.schemas.Estimates, cohorts),
        (nm.schemas.Estimates, cohorts.forward().with_ci().round()),
        (nm.schemas.LifeTable, INVALID[4][1]),
    ]:
        with pytest.raises(FAILS):
            model.validate(bad)
