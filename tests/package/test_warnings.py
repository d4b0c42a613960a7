"""Warnings put the remedy first, and say nothing that does not apply."""

import io

import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
from pandas_netmig._errors import some_rows
from tests.support import country, load, refused, table, warned


def test_the_remedy_comes_before_the_rows_which_are_all_kept_as_a_fact():
    result = country().netmig.survival_ratios().forward()
    result["net_migration"] = result["net_migration"].mask(result["region"] == "B")
    with pytest.warns(nm.NetmigWarning, match=r"skip_missing=True.*\(region=B[^(]*\)\.$") as caught:
        result.total(by="region")
    assert caught[0].message.facts["rows"]["region"].tolist() == ["B"]


def test_a_row_is_listed_once():
    rows = pd.DataFrame({"region": np.repeat(list("ABCDEFG"), 5)})
    assert some_rows(rows) == ", ".join(f"(region={name})" for name in "ABCDE") + " and 2 more"


def test_only_a_table_that_could_have_deaths_is_asked_for_them():
    people = load("new_jersey").netmig
    result = people.survival_ratios(life_table=nm.model_life_table(68)).forward()
    merged = result.merge(pd.DataFrame({"sex": ["male"], "note": ["men"]}))
    for frame in (result, merged):
        assert "var_life_table" not in frame.with_ci(counts="census")
    with warned("no deaths column.*deaths="):
        people.survival_ratios(life_table=table(deaths=False)).forward().with_ci(counts="census")


def test_a_file_or_a_merge_is_blamed_only_if_the_record_is_lost():
    result = load("new_jersey").netmig.survival_ratios(life_table=table()).forward()
    with refused("^(?!.*(CSV|merge|record)).*same cohort"):
        pd.concat([result, result]).total()
    with refused("^(?!.*(CSV|merge)).*life_table="):
        load("new_jersey_cohorts").netmig.forward().with_ci(deaths=table())
    with refused("CSV file.*life_table="):
        pd.read_csv(io.StringIO(result.to_csv())).netmig.with_ci(deaths=table())
