import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import assert_same, cell, country, load, quiet, refused, table, warned


@given(st.integers(0, 9999))
def test_any_selection_matches_the_full_covariance_matrix(seed):
    life = table()
    result = country().netmig.survival_ratios(life_table=life).forward().with_ci(mortality_sd=0.12)
    rows = result.query("age_start not in ['births', '75+']").sample(frac=0.4, random_state=seed)
    lived, deaths = life["Lx"].to_numpy()[:-1], life["deaths"].to_numpy()[:-1]
    p = lived[1:] / lived[:-1]
    steps = (1 - p) ** 2 / (p * (deaths[1:] + deaths[:-1]) / 2)
    first = rows["age_start"].cat.codes.to_numpy()[:, None] - 1
    slope, ratio = rows["expected"].to_numpy(), rows["survival_ratio"].to_numpy()
    loads = slope[:, None] * np.isin(np.arange(16) - first, [0, 1])
    region, level = rows["region"].to_numpy(dtype=str), slope * np.log(ratio) * 0.12
    matrix = loads * steps @ loads.T + np.diag(slope * (1 - ratio))
    matrix += np.outer(level, level) * (region[:, None] == region)
    women = (rows["sex"] == "female").to_numpy()
    assert cell(rows.total(), "se") ** 2 == pytest.approx(matrix.sum())
    assert cell(rows.total(by="sex"), "se", sex="female") ** 2 == pytest.approx(
        matrix[women][:, women].sum()
    )


@pytest.mark.parametrize("life_table", [None, table()])
def test_a_total_of_one_row_is_that_row(life_table):
    cohorts = country().assign(population_se=9).netmig.survival_ratios(life_table=life_table)
    result = cohorts.average().with_ci(census_error=0.02)
    if life_table is not None:
        result = result.adjust_borrowed(table_years=1)
    columns = list(result.filter(regex="^(se|var_.*|net_migration|ci_low)$"))
    np.testing.assert_allclose(
        result.total(by=["region", "sex", "age_end"])[columns],
        result[columns],
        rtol=1e-6,
        atol=1e-9,
    )


def test_census_estimates_have_no_national_variance_and_parts_mirror_each_other():
    result = (
        country().netmig.survival_ratios().forward().with_ci(method="calibrated", census_error=0.01)
    )
    assert (result.dropna(subset="se").total(by="age_end")["se"] == 0).all()
    chance = [
        cell(result.query(q).total(), "var_chance") for q in ("region == 'A'", "region != 'A'")
    ]
    assert chance[0] == pytest.approx(chance[1])


def test_areas_share_a_table_only_if_it_is_the_same():
    def variances(tables):
        result = country(regions="AB").netmig.survival_ratios(life_table=tables).forward().with_ci()
        result = result.query("age_end == '50-54' and sex == 'male'")
        return result["se"], cell(result.total(), "se")

    se, total = variances(pd.concat([table().assign(region=r) for r in "AB"]))
    assert total == pytest.approx(se.sum())
    se, total = variances(
        pd.concat([table().assign(region="A"), table(level=1.1).assign(region="B")])
    )
    assert total == pytest.approx(np.hypot(*se))


def test_totals_say_their_ages_and_keep_periods_apart():
    result = country(times=(2000, 2005, 2015)).netmig.survival_ratios().forward()
    assert result.total(by="sex")["ages"].tolist() == ["5+", "10+"] * 2
    assert (
        result.query("age_end != '20-24' and start == 2000").total()["ages"].item() == "5-19, 25+"
    )
    bands = result.query("start == 2000").total(age_bands=[15, 65])
    assert bands["ages"].tolist() == ["5-14", "15-64", "65+"]
    with refused("cuts through"):
        result.total(age_bands=[18])


def test_a_missing_estimate_is_not_taken_for_zero():
    frame = country()
    frame.loc[4, "population"] = np.nan
    with quiet():
        result = frame.netmig.survival_ratios().forward().with_ci()
    with warned("NaN because.*region=A"):
        assert result.total(by="region")["se"].isna().tolist() == [True, False, False, False]
    with warned("left out"):
        skipping = result.total(by="region", skip_missing=True)
    assert_same(skipping, result.dropna(subset="net_migration").total(by="region"))


def test_rates_of_totals():
    result = country().netmig.survival_ratios().forward().with_ci()
    totals = result.rates(base="mid").total(by="region")
    base = (totals["population_start"] + totals["population_end"]) / 2
    np.testing.assert_allclose(totals["rate_low"], totals["ci_low"] / base)
    assert_same(totals, result.total(by="region").rates(base="mid"))


def test_hand_aligned_cohorts_say_what_is_assumed():
    result = load("puerto_rico_cohorts").assign(survival_ratio_se=0.001).netmig.forward().with_ci()
    pair = result.iloc[[5, 6]]
    with warned("steps are not known"):
        assert cell(pair.total(), "se") ** 2 == pytest.approx(
            (pair["se"] ** 2).sum() + pair["se"].prod()
        )


def test_refusals():
    result = country().netmig.survival_ratios().forward().with_ci()
    for step, match in [
        (lambda: pd.concat([result, result]).total(), "same cohort"),
        (lambda: result.total(by="county"), "'county'"),
        (lambda: result.total(by="region").total(), "totalled again"),
        (lambda: result.total(by="region", age_bands=[30]).total(by="region"), "on the cohorts"),
        (lambda: result.drop(columns="se").total(age_bands=[30]).total(), "on the cohorts"),
        (lambda: result.drop(columns="var_chance").total(), "with_ci"),
        (
            lambda: pd.concat([result.iloc[:9], result.iloc[9:].with_ci(level=0.5)]).total(),
            "levels",
        ),
    ]:
        with refused(match):
            step()


def test_areas_estimated_apart_total_as_they_do_together():
    frame = country()

    def run(regions, reference):
        cohorts = frame[frame["region"].isin(regions)].netmig.survival_ratios(reference=reference)
        return cohorts.forward().with_ci(method="calibrated")

    together = run(list("ABCD"), None).query("region in ['A', 'B']").total()["se"].item()
    assert pd.concat([run(["A"], frame), run(["B"], frame)]).total()["se"].item() == pytest.approx(
        together
    )
    nation = frame.groupby(["sex", "age", "time"], as_index=False)["population"].sum()
    parts = [run([name], nation) for name in "AB"]
    assert_same(pd.concat(parts).total(), pd.concat(parts[::-1]).total())


def interpolated(second):
    with quiet():
        people = country(times=pd.to_datetime(["2000-01-01", second]))
        return people.netmig.survival_ratios(align="interpolate").forward().with_ci()


def test_interpolated_cohorts_have_true_labels_and_fall_into_bands():
    result = interpolated("2010-03-14")
    assert result["age_end"][:4].tolist() == ["0-4", "5-9", "10-<10.2", "10.2-<15.2"]
    bands = result.total(by="region", age_bands=[15, 65, 80]).query("region == 'A'")
    assert bands["ages"].tolist() == ["10.2-<15.2", "15.2-<65.2", "65.2-<80.2", "80.2+"]
    assert bands["net_migration"].sum() == pytest.approx(
        result.total(by="region")["net_migration"][0]
    )
    saved = result.astype({"age_end": str})
    saved["age_end"] = saved["age_end"].replace({"10-<10.2": "10-9.2", "10.2-<15.2": "10.2-14.2"})
    assert saved.total(age_bands=[15])["ages"].tolist() == ["10.2-<15.2", "15.2+"]


def test_a_band_that_is_years_from_any_cohorts_edge_says_so():
    with warned("cuts through the cohorts aged '12-16'"):
        bands = interpolated("2007-01-01").total(age_bands=[15])
    assert bands["ages"].tolist() == ["7-16", "17+"]
    with refused("cuts through"):
        interpolated("2007-01-01").total(age_bands=[95])


def test_a_group_of_areas_with_gaps_has_the_same_total_beside_other_groups():
    result = country(regions="ABCDEF").netmig.survival_ratios().forward().with_ci(counts="census")
    rows = result.assign(state=result["region"].isin(["A", "B", "C"])).drop(index=[5, 50, 130, 190])
    alone = [own.total(by="state") for _, own in rows.groupby("state")]
    assert_same(rows.total(by="state"), pd.concat(alone), rtol=1e-9)


def test_a_widened_standard_error_widens_a_total_without_covariances():
    result = country().netmig.survival_ratios().forward().with_ci(counts="register")
    with quiet():
        wide = result.assign(se=2 * result["se"]).total(covariance=False)
    assert wide["se"].item() == pytest.approx(2 * np.sqrt((result["se"] ** 2).sum()))
