"""What a revision did is kept in numeric columns, whose loss is noticed."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pandas_netmig as nm
from tests.support import AGES, country, grid, quiet, refused, table
from tests.uncertainty.dense import dense_se, raw_covariance, through, weights_of

PEOPLE = country()
BY_SEX = grid(region=list("ABCD"), sex=["F", "M"])
COHORTS = PEOPLE.netmig.survival_ratios()
DEATHS = BY_SEX.assign(deaths=12_000)
with quiet():
    ESTIMATES = {
        "children": COHORTS.forward().with_children(),
        "deaths": COHORTS.adjust_mortality(deaths=DEATHS).forward(),
        "smoothed": COHORTS.forward().smooth(),
        "scaled": COHORTS.forward().scale_to(BY_SEX.assign(net_migration=0.0, se=50)),
        "balanced": PEOPLE.netmig.survival_ratios(life_table=table()).forward().balance(),
        "vital": PEOPLE.netmig.vital_statistics(
            deaths=BY_SEX.merge(grid(age=AGES), how="cross").assign(deaths=200)
        ),
    }
    RESULTS = {name: frame.with_ci(counts="census") for name, frame in ESTIMATES.items()}


def through_csv(frame):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False))).netmig


@pytest.mark.parametrize("name", RESULTS)
def test_a_file_is_small_and_gives_the_same_intervals(name):
    result, short = RESULTS[name], COHORTS.forward().with_ci(counts="census")
    assert len(result.to_csv()) < 2 * len(short.to_csv()) or name == "scaled"
    assert result.astype(str).map(lambda cell: len(str(cell))).max(axis=None) < 80
    expected = result.total(by="region", age_bands=[15, 30, 65])["se"]
    for later in (through_csv(result), through_csv(ESTIMATES[name]).with_ci(counts="census")):
        found = later.total(by="region", age_bands=[15, 30, 65])["se"]
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("name", RESULTS)
@given(st.integers(0, 999))
def test_a_total_does_not_depend_on_the_other_rows(name, seed):
    rows = RESULTS[name].dropna(subset="se").sample(frac=1, random_state=seed)
    rows = rows.assign(
        chosen=rows["age_end"].isin(rows["age_end"][:8]) & rows["region"].isin(["A", "B"])
    )
    together = rows.total(by=["chosen", "region"]).query("chosen")
    np.testing.assert_allclose(rows.query("chosen").total(by="region")["se"], together["se"])


@pytest.mark.parametrize("name", RESULTS)
def test_each_lost_link_column_is_an_error(name):
    result = RESULTS[name]
    for column in result.filter(regex="^netmig_(link|share|control)_"):
        with refused("has lost|totalled again"):
            result.drop(columns=column).total()


@pytest.mark.parametrize("name", RESULTS)
def test_dropping_every_netmig_column_is_never_silent(name):
    bare = RESULTS[name].filter(regex="^(?!netmig_)")
    if name == "deaths":  # Nothing else tells deaths from factors, which need no links.
        with pytest.warns(nm.IntervalWarning, match="too wide"):
            assert (bare.total(by="region")["se"] > RESULTS[name].total(by="region")["se"]).all()
        return
    for step in (bare.total, bare.by_age_at_move):
        with refused("netmig_ columns|totalled again"):
            step()


def test_revised_rows_stack_with_unrevised_ones():
    plain = COHORTS.forward().with_ci(counts="census")
    parts = [RESULTS["smoothed"].query("region == 'A'"), plain.query("region == 'B'")]
    parts += [RESULTS["children"].query("region == 'C'"), RESULTS["deaths"].query("region == 'D'")]
    apart = pd.concat([part.total(by="region") for part in parts])
    np.testing.assert_allclose(pd.concat(parts).total(by="region")["se"], apart["se"], rtol=1e-3)


def test_smoothed_single_years_agree_with_the_full_matrix():
    people = country(regions="AB", ages=[*map(str, range(50)), "50+"])
    people.loc[people["age"] == "20", "population"] *= 4  # A college.
    plain = people.netmig.survival_ratios(life_table=table().assign(deaths=1e15)).forward()
    raw = raw_covariance(plain, sd=0, count=0.02)
    covariance = through(weights_of(lambda frame: frame.smooth(), plain), raw)
    rows = plain.smooth().with_ci(mortality_sd=0, census_error=0.02).dropna(subset="se")
    rows["band"] = rows["age_end"].cat.codes // 5
    np.testing.assert_allclose(rows["se"], np.sqrt(np.diag(covariance))[rows.index], rtol=1e-6)
    for by, tolerance in ((["region"], 1e-6), (["region", "band"], 0.04)):
        right = dense_se(covariance, rows, by)
        np.testing.assert_allclose(rows.total(by=by)["se"], right, rtol=tolerance)
