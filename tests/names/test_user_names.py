"""The user's own names for columns work in arguments, and with keep_names= in results too."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
import pandas_netmig.dask  # noqa: F401
from tests.support import AGES, assert_same, country, grid, quiet, refused, table

SYNONYMS = {"region": "county", "sex": "gender", "age": "age_group", "time": "year"}
SYNONYMS["population"] = "pop"
UNKNOWN = {"region": "NUTS_ID", "sex": "S", "age": "band", "time": "wave", "population": "heads"}
PEOPLE = country(times=(2000, 2010, 2020))
DEATHS = grid(region=list("ABCD"), sex=["F", "M"], end=[2010, 2020]).assign(deaths=15_000)
FACTORS = grid(region=list("ABCD"), time=[2000, 2010, 2020]).assign(factor=1.02)
STUDENTS = grid(region=["A"], sex=["F"], age=["20-24"]).assign(population=100)
RURAL = pd.DataFrame({"region": list("ABCD"), "rural": [True, True, False, False]})
CROSSWALK = pd.DataFrame({"region": list("ABCD"), "new_region": list("XXYY")})


def own(frame, names=SYNONYMS):
    return frame.rename(columns=names | {"new_region": f"new_{names['region']}"})


def kept(names=SYNONYMS):
    return own(PEOPLE, names).netmig.prepare(**names, keep_names=True)


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)))


def estimates(frame):
    return frame.netmig.survival_ratios().forward().with_ci(counts="census")


CHAINS = {
    "prepare": lambda f, t, n: f.prepare(),
    "regroup": lambda f, t, n: f.regroup_ages(10),
    "coverage": lambda f, t, n: f.adjust_coverage(t(FACTORS)),
    "boundaries": lambda f, t, n: f.harmonize_regions(t(CROSSWALK)),
    "quality": lambda f, t, n: f.age_quality(),
    "compare": lambda f, t, n: f.compare(counts="census", relative=True),
    "projection": lambda f, t, n: f.survival_ratios().project(fixed=[t(STUDENTS)]),
    "backtest": lambda f, t, n: f.backtest(),
    "cells": lambda f, t, n: f.survival_ratios().forward().with_children().rates(),
    "deaths": lambda f, t, n: (
        f.survival_ratios(life_table=t(table())).adjust_mortality(deaths=t(DEATHS)).average()
    ),
    "total": lambda f, t, n: estimates(f.prepare()).total(by=[n["region"], n["sex"]]).rates(),
    "moves": lambda f, t, n: estimates(f.prepare()).by_age_at_move().total(by=n["age"]),
    "summary": lambda f, t, n: estimates(f.prepare()).summary(),
}


@pytest.mark.parametrize("names", [SYNONYMS, UNKNOWN], ids=["synonyms", "unknown"])
@pytest.mark.parametrize("chain", CHAINS)
def test_kept_names_change_only_the_names(chain, names):
    with quiet():
        standard = CHAINS[chain](PEOPLE.netmig, lambda table: table, {role: role for role in names})
        found = CHAINS[chain](through_csv(kept(names)).netmig, lambda t: own(t, names), names)
    assert_same(found.drop(columns="netmig_names", errors="ignore"), own(standard, names))


@pytest.mark.parametrize("names", [SYNONYMS, UNKNOWN], ids=["synonyms", "unknown"])
def test_kept_names_survive_a_merge_and_a_file(names):
    result = through_csv(own(RURAL, names).merge(estimates(kept(names)), on=names["region"]))
    standard = estimates(PEOPLE).merge(RURAL)
    for by in ("rural", "region", ["rural", "sex"]):
        totals = result.netmig.total(by=[names.get(name, name) for name in np.ravel(by)])
        np.testing.assert_allclose(totals["se"], standard.total(by=by)["se"], rtol=1e-6)
    assert set(names.values()) <= set(result.netmig.project())
    ax = result.netmig.total(by=names["region"]).summary().netmig.plot.ranked_regions()
    assert {label.get_text() for label in ax.get_yticklabels()} == set("ABCD")


def test_by_default_the_columns_are_standard_and_a_total_is_labelled_as_asked():
    result, standard = estimates(own(PEOPLE)), estimates(PEOPLE)
    assert_same(result, standard)
    assert result.attrs == standard.attrs
    later = pickle.loads(pickle.dumps(pd.concat([result[:9], result[9:]]).merge(RURAL)))
    totals = later.total(by=["county", "sex"]).rates()
    assert_same(
        totals, standard.total(by=["region", "sex"]).rates().rename(columns={"region": "county"})
    )
    assert "gender" in result.by_age_at_move(by="gender")
    assert "region" in estimates(kept()).total(by="region")
    assert result.netmig.plot.ranked_regions(names="county")
    with refused("'state'.*'region', 'sex'"):
        result.total(by="state")


def test_the_users_own_region_column_is_not_the_area():
    wider = own(PEOPLE).assign(region=lambda frame: np.where(frame["county"] < "C", "N", "S"))
    result = estimates(wider.netmig.prepare(region="county", keep_names=True))
    totals = through_csv(result).netmig.total(by="region").rates()
    assert totals["region"].tolist() == ["N", "N", "S", "S"] and "county" not in totals
    right = estimates(PEOPLE).merge(RURAL).total(by="rural")["se"]
    np.testing.assert_allclose(sorted(totals["se"]), sorted(right))
    assert result.total(by="county")["county"].nunique() == 4


def test_a_column_of_cohorts_with_a_populations_name_is_only_the_users():
    result = estimates(kept()).assign(pop=1, year=5)
    assert {"pop", "year"} <= set(result.rates())
    assert result.project()["pop"].min() > 1


def test_keys_in_the_index_and_turning_the_names_off_and_on():
    assert "county" in estimates(kept().set_index(["county", "year"]))
    standard = kept().prepare(keep_names=False)
    assert_same(standard, PEOPLE.netmig.prepare())
    assert_same(standard.prepare(keep_names=True), kept())


def test_messages_use_the_kept_names():
    with refused("county=A, gender=female, age_group=0-4, year=2000") as caught:
        kept()[1:].survival_ratios()
    assert list(caught.value.failure_cases) == ["county", "gender", "age_group", "year"]
    with refused("'county', 'gender'"):
        estimates(kept()).total(by="state")
    with refused("netmig_names was changed"):
        kept().assign(netmig_names=0).survival_ratios()


def test_the_readers_keep_the_files_names():
    text = own(PEOPLE).to_csv(index=False)
    assert_same(nm.read_population(io.StringIO(text), keep_names=True), kept())
    assert "county" in estimates(nm.read_population(io.StringIO(text))).total(by="county")
    events = grid(NUTS_ID=list("ABCD"), Alter=AGES).assign(deaths=np.tile(np.arange(18) + 20, 4))
    deaths = nm.read_deaths(events, region="NUTS_ID", keep_names=True)
    assert list(deaths) == ["NUTS_ID", "Alter", "deaths", "netmig_names"]
    tables = nm.life_table(deaths.assign(exposure=1000))
    assert {"NUTS_ID", "Alter"} <= set(tables)
    assert PEOPLE.netmig.survival_ratios(life_table=tables)["survival_ratio"].notna().any()


@pytest.mark.parametrize("keep", [None, True])
def test_dask_translates_as_pandas_does(keep, tmp_path):
    frame = dd.from_pandas(own(PEOPLE), npartitions=2).netmig.prepare(keep_names=keep)
    if keep:
        frame.to_csv(tmp_path / "*.csv", index=False)
        frame = dd.read_csv(tmp_path / "*.csv")
    cells = frame.netmig.survival_ratios().netmig.forward().netmig.with_ci(counts="census")
    expected = estimates(own(PEOPLE).netmig.prepare(keep_names=keep)).total(by="county")
    assert_same(cells.netmig.total(by="county").compute(), expected)


@pytest.mark.parametrize("sexes", [["female", "male"], ["F", "M"]])
def test_a_model_table_has_each_sexs_pattern_whatever_the_column_is_called(sexes):
    tables = [nm.model_life_table(pd.DataFrame({name: sexes, "e0": 70})) for name in ("S", "sex")]
    assert_same(*tables)
