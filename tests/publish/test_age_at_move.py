import io

import numpy as np
import pandas as pd
import pytest

from benchmarks import moves as benchmark
from pandas_netmig._formulas import age_at_move
from pandas_netmig._formulas.age_at_move import placement_error
from pandas_netmig._outputs import by_age_at_move
from tests.support import assert_same, country, load, quiet, refused, warned, without_placement
from tests.uncertainty.dense import by_census_ratios, raw_covariance, through, weights_of
from tests.uncertainty.test_dense import CLOSE, EXACT, SIZES, STATED
from tests.world import FIVES, World, ages, bounds

RESULT = country().netmig.survival_ratios().forward().with_ci(counts="census")
CELL_WEIGHTS = {}
"""Kept between the cases of a test, as they are slow to find."""


def estimated(world, edges=FIVES):
    options = {"life_table": world.life_table(), "births": world.births()}
    with quiet():
        people = world.population(edges).netmig
        return people.survival_ratios(
            **options, align="interpolate" if world.years % 5 else "exact"
        ).average()


@pytest.mark.parametrize("mortality", ["low", "high"])
@pytest.mark.parametrize(
    ("years", "edges"), [(10, FIVES), (5, FIVES), (10, ages(1, 85)), (7, FIVES)]
)
def test_it_finds_the_ages_at_which_people_moved(mortality, years, edges):
    world = World(mortality, moving=0.02, years=years)
    result = estimated(world, edges)
    moves = result.by_age_at_move()
    truth, count = world.truth(moves, "at move"), moves["age"].nunique()
    group = [min(bounds(label)[0] // 5, count - 1) for label in result["age_end"]]
    by_end_age = result.groupby(["region", "sex", np.array(group)], observed=True)[
        "net_migration"
    ].sum()
    naive = by_end_age.unstack().reindex(columns=range(count)).fillna(0).to_numpy().ravel()
    assert abs(moves["net_migration"] - truth).sum() < 0.25 * abs(naive - truth).sum()
    np.testing.assert_allclose(
        moves["person_years"],
        world.truth(moves, "lived"),
        rtol=0.1 if mortality == "high" else 0.05,
    )
    assert (moves["covered"] == 1).all()


@pytest.mark.parametrize("width", [1, 3, 5, 10])
@pytest.mark.parametrize("seed", range(3))
def test_each_series_keeps_its_total_with_empty_and_tiny_cohorts_too(seed, width):
    people = country(seed)
    people["population"] //= people["region"].map({"A": 1, "B": 2000, "C": 1e9, "D": 50})
    result = people.netmig.survival_ratios().forward().with_ci(counts="census")
    moves = result.by_age_at_move(width=width)
    sums = [
        frame.groupby(["region", "sex"], observed=True)["net_migration"].sum()
        for frame in (moves, result)
    ]
    np.testing.assert_allclose(*sums, atol=1e-6)
    assert np.isfinite(moves[["net_migration", "person_years", "se"]]).all(axis=None)


def linear_map(result, **options):
    """Each age group's weights, found by moving one estimate at a time."""
    bare = result[
        [
            "region",
            "sex",
            "start",
            "end",
            "age_start",
            "age_end",
            "population_start",
            "population_end",
        ]
    ]
    known, columns = result["net_migration"] * 0, []
    for row in result.index[result["region"] == "B"]:
        moved = bare.assign(net_migration=known + (result.index == row)).query("region == 'B'")
        columns.append(moved.netmig.by_age_at_move(**options)["net_migration"])
    return np.column_stack(columns), np.flatnonzero(result["region"] == "B")


def census_case():
    plain = country(regions="ABCDEF").netmig.survival_ratios().forward()
    return plain.with_ci(**STATED), through(by_census_ratios(plain), raw_covariance(plain, **SIZES))


@pytest.mark.parametrize(
    ("name", "slack"), [("calibrated", 1e-3), ("children, scaled", 1e-3), ("census", 0.05)]
)
def test_intervals_agree_with_a_dense_covariance_matrix(name, slack):
    result, covariance = EXACT.get(name) or census_case()
    weights, rows = linear_map(result, by="region", width=10)
    se = np.sqrt(np.diag(through(weights, covariance[np.ix_(rows, rows)])))
    found = result.by_age_at_move(by="region", width=10).query("region == 'B'")
    np.testing.assert_allclose(without_placement(found)["se"], se, rtol=slack)
    se = np.sqrt(se**2 + found["var_placement"].to_numpy())
    np.testing.assert_allclose(
        found["rate_high"] * found["person_years"],
        found["net_migration"] + 1.959964 * se,
        atol=2 * slack * se.max(),
    )


def test_one_group_has_the_interval_of_the_total_for_a_life_tables_error():
    with quiet():
        cohorts = load("new_jersey").netmig.survival_ratios(
            life_table=load("mid_atlantic_life_table")
        )
    result = cohorts.reverse().with_ci(deaths=load("mid_atlantic_deaths"))
    assert result.by_age_at_move(open_age=0)["se"].item() == pytest.approx(
        result.total()["se"].item()
    )


def test_selections_pieces_and_periods_change_nothing(monkeypatch):
    whole = RESULT.by_age_at_move()
    assert_same(
        RESULT.query("region == 'C'").sample(frac=1).by_age_at_move(), whole.query("region == 'C'")
    )
    monkeypatch.setattr(by_age_at_move, "_AREAS_AT_ONCE", 3)
    assert_same(RESULT.by_age_at_move(), whole)
    longer = country(times=(2000, 2010, 2015)).netmig.survival_ratios().forward()
    assert_same(
        longer.by_age_at_move().query("end == 2010"), longer.query("end == 2010").by_age_at_move()
    )


def test_what_the_cohorts_do_not_cover_shows():
    moves = RESULT.by_age_at_move(bounds=True).query("region == 'A' and sex == 'male'")
    assert moves["covered"].tolist()[:3] == [0.25, 0.75, 1]
    assert moves[["age_lower", "age_upper"]].to_numpy()[[1, -1]].tolist() == [[5, 10], [75, np.inf]]
    with quiet():
        gap = country().assign(population=lambda f: f["population"].mask(f.index == 4))
        result = gap.netmig.survival_ratios().forward()
    with warned("no estimate"):
        moves = result.by_age_at_move()
    assert moves.loc[moves["rate"].isna(), "age"].tolist() == ["20-24", "25-29", "30-34"]


@pytest.mark.parametrize(("width", "open_age"), [(5, 20), (1, 18), (3, 30), (10, 10), (15, 45)])
def test_the_open_age_does_not_change_the_closed_groups(width, open_age):
    korea = load("korea").netmig.survival_ratios().forward().with_ci(counts="census")
    usual = korea.by_age_at_move(width=width, bounds=True)
    cut = korea.by_age_at_move(width=width, open_age=open_age, bounds=True)
    closed = [
        frame[frame["age_lower"] < open_age][["net_migration", "se"]] for frame in (cut, usual)
    ]
    np.testing.assert_allclose(*closed)
    np.testing.assert_allclose(cut["net_migration"].sum(), usual["net_migration"].sum(), atol=1e-6)


def test_very_wide_groups_are_sums_of_five_year_groups():
    fives = RESULT.by_age_at_move(bounds=True).query("age_lower < 40")
    np.testing.assert_allclose(
        RESULT.by_age_at_move(width=40).query("age == '0-39'")["net_migration"],
        fives.groupby(["region", "sex"], observed=True)["net_migration"].sum(),
        rtol=0.005,
    )


@pytest.mark.parametrize(
    ("dropped", "left"),
    [([], 1), (["50-54"], 1 - 5 / 75), (["85+"], 1 - 15 / 75), (["80-84", "85+"], 1 - 20 / 75)],
)
@pytest.mark.parametrize("areas", ["A", "ABCD"])
def test_the_open_group_shows_cohorts_that_were_filtered_out(dropped, left, areas):
    """From age 20 to the line of those aged 100 at the end, the Lexis diagram is 75 years high."""
    rows = RESULT[~(RESULT["age_end"].isin(dropped) & RESULT["region"].isin(list(areas)))]
    moves = rows.by_age_at_move(open_age=20).query("region == 'A' and age == '20+'")
    np.testing.assert_allclose(moves["covered"], left, atol=1e-3)


def test_totals_over_ages_have_no_interval_and_say_so():
    with warned("no interval"):
        totals = RESULT.by_age_at_move().total(by="region")
    pd.testing.assert_series_equal(
        totals["net_migration"], RESULT.total(by="region")["net_migration"]
    )


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"width": 2.5}, "whole"),
        ({"open_age": 85}, "up to 75"),
        ({"by": "age_end"}, "not among"),
        ({"by": "x"}, "not among"),
    ],
)
def test_refusals(options, match):
    with refused(match):
        RESULT.by_age_at_move(**options)
    with refused("before total"):
        RESULT.total().by_age_at_move()


@pytest.mark.parametrize("by", [None, "sex"])
@pytest.mark.parametrize("width", [1, 5, 15])
@pytest.mark.parametrize("years", [5, 10])
def test_the_intervals_hold_the_known_ages_at_the_move(years, width, by):
    world = World("low", moving=0.02, years=years)
    with quiet():
        result = estimated(world).with_ci(counts="register")
    moves = result.by_age_at_move(width=width, by=by)
    truth = world.truth(moves, "at move")
    assert ((moves["ci_low"] <= truth) & (truth <= moves["ci_high"])).mean() >= 0.95


def test_errors_of_placement_cancel_over_ages_and_between_areas(monkeypatch):
    with quiet():
        result = estimated(World("low", moving=0.1)).with_ci(counts="register")

    def of_youth(**options):
        moves = result.by_age_at_move(bounds=True, **options)
        return moves.query("15 <= age_lower < 30")["var_placement"].sum()

    assert (result.by_age_at_move(open_age=0)["var_placement"] == 0).all()
    assert of_youth(width=15) < of_youth() / 2
    # The areas' moves sum to zero, so the errors that follow from their peaks largely cancel.
    monkeypatch.setattr(age_at_move, "YOUTH_ERROR", 0)
    monkeypatch.setattr(age_at_move, "CHANCE", 0)
    assert of_youth(by="sex") < of_youth() / 4


@pytest.mark.parametrize("by", [[], ["sex"], ["state"], ["region"]])
@pytest.mark.parametrize(
    ("case", "slack"),
    [
        (EXACT["stated"], 0.002),
        (EXACT["children, scaled"], 0.01),
        (EXACT["scaled over areas"], 0.02),
        (CLOSE["stated"], 0.1),
    ],
)
def test_sums_over_areas_agree_with_a_dense_covariance_matrix(case, slack, by):
    result, covariance = case[:2]
    result = result.assign(state=np.where(result["region"].isin(["A", "B"]), "x", "y"))
    kept = (result["region"] != "F").to_numpy()
    rows = result[kept].reset_index(drop=True)
    direct = rows.by_age_at_move(width=15, by=by)
    cells = rows.by_age_at_move(width=15)
    if id(case) not in CELL_WEIGHTS:
        CELL_WEIGHTS[id(case)] = weights_of(lambda frame: frame.by_age_at_move(width=15), rows)
    group = cells.groupby([*by, "age"], observed=True).ngroup().to_numpy()
    weights = np.eye(len(direct))[group].T @ CELL_WEIGHTS[id(case)]
    se = np.sqrt(np.diag(through(weights, covariance[np.ix_(kept, kept)])))
    saved = pd.read_csv(io.StringIO(cells.to_csv(index=False))).astype({"age": cells["age"].dtype})
    for found in (direct, cells.total(by=[*by, "age"]), saved.netmig.total(by=[*by, "age"])):
        np.testing.assert_allclose(without_placement(found)["se"], se, rtol=slack)
        for name in ("net_migration", "var_placement", "covered"):
            np.testing.assert_allclose(found[name], direct[name], rtol=1e-6)


def test_a_sum_over_areas_shows_an_area_that_lacks_some_cohorts():
    rows = RESULT.query("region != 'A' or age_end < '40-44'")
    for moves in (rows.by_age_at_move(by=[]), rows.by_age_at_move().total(by="age")):
        assert moves["covered"].tolist()[-3:] == [0.75] * 3


def test_a_missing_estimate_leaves_a_sum_without_an_interval_unless_it_is_skipped():
    with quiet():
        gap = country().assign(population=lambda f: f["population"].mask(f.index == 4))
        moves = gap.netmig.survival_ratios().forward().with_ci(counts="census").by_age_at_move()
    totals, skipped = (moves.total(by="age", skip_missing=skip) for skip in (False, True))
    assert totals.loc[totals["se"].isna(), "age"].tolist() == ["20-24", "25-29", "30-34"]
    assert_same(skipped, moves.dropna(subset="net_migration").total(by="age"))


def test_rows_that_cannot_be_taken_for_cohorts_give_no_interval_and_say_what_to_call():
    other = country(1, "EFGH").netmig.survival_ratios().forward().with_ci(counts="census")
    for moves in (
        RESULT.by_age_at_move(by="sex"),
        CLOSE["balanced"][0].by_age_at_move(),
        pd.concat([RESULT.by_age_at_move(), other.by_age_at_move()]),
    ):
        with warned(r"by_age_at_move\(by=\)"):
            assert "se" not in moves.netmig.total(by="age")


@pytest.mark.slow
def test_the_intervals_hold_the_recorded_moves_of_each_country(real):
    for register in benchmark.countries(real):
        rows = benchmark.cells(register, {"five-year groups": {}})
        found = benchmark.figures(rows, rows["se"].to_numpy())
        assert (found[["held", "held at 15-34"]] > 0.92).all(axis=None), found


def test_totals_of_saved_moves_are_in_order_of_age():
    moves = RESULT.by_age_at_move()
    saved = pd.read_csv(io.StringIO(moves.to_csv(index=False)))
    assert saved.netmig.total(by="age")["age"].tolist() == moves["age"].unique().tolist()


def test_the_plot_rings_the_ages_that_are_partly_covered():
    moves = load("korea").netmig.survival_ratios().forward().by_age_at_move()
    ax = moves.netmig.plot.age_profile(region="A")
    assert "rings" in ax.get_xlabel() and ax.collections[0].get_offsets()[:, 0].tolist() == [2.5]


@pytest.mark.parametrize("step", ["rates", "with_ci"])
def test_a_step_on_cohorts_says_to_come_before(step):
    with refused("before by_age_at_move"):
        getattr(RESULT.by_age_at_move().netmig, step)()


def test_person_years_keep_the_fractions_of_counts():
    people = country()
    whole = people.netmig.survival_ratios().forward().by_age_at_move()
    in_thousands = people.assign(population=people["population"] / 1000)
    found = in_thousands.netmig.survival_ratios().forward().by_age_at_move()
    assert 1000 * found["person_years"].sum() == pytest.approx(
        whole["person_years"].sum(), rel=0.01
    )


def test_the_error_of_placing_moves_by_hand():
    edges, lived = np.array([0, 20, 25, 30, np.inf]), np.array([[4000.0, 1000, 1000, 1000]])
    found = placement_error(np.array([[0.0, 50, 0, 0]]), lived, edges, edges, 10, 5)
    # Nobody crosses age 0, so the first group has the error of its upper edge alone.
    growth = 1.5**0.75
    unseen, chance = 0.0058 * 1.15 * 1000 * growth, 0.072 * growth * 1000**0.5
    assert found.own[0, 0] == pytest.approx(np.hypot(unseen, chance))
    assert np.hypot(*found.shared[0, 0]) == pytest.approx(0.24 * 0.05 * 1000 * growth)
