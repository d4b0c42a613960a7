"""Areas that are not a closed nation, and the migration from abroad that closes them."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
import pandas_netmig.dask
from pandas_netmig._errors import warn_of_all
from tests.support import AGES, assert_same, grid, load, quiet, refused, table

SEXES = ["female", "male"]


def people(gain=0.0, ages=AGES[4:8], size=1e5, regions="ABCD", times=(2000, 2010)):
    """Build a stationary population whose last census has more people at some ages."""
    frame = grid(region=list(regions), sex=SEXES, time=times, age=AGES)
    lived = np.resize(table()["Lx"] / 5e5, len(frame))
    grown = (frame["time"] == times[-1]) & frame["age"].isin(ages)
    return frame.assign(population=size * lived * (1 + gain * grown))


def by_birthplace(frame):
    parts = (frame.assign(birthplace=place) for place in "ABCD")
    return pd.concat(parts, ignore_index=True)


def assumptions(call, **options):
    """Return the AssumptionWarnings of a call, and check that no other warning repeats them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(**options)
    own = [item.message for item in caught if item.category is nm.AssumptionWarning]
    assert len(own) == sum("sum of the areas" in str(item.message) for item in caught)
    return own


OPEN, CLOSED = people(0.2), people()
ABROAD = grid(sex=SEXES, age=AGES[2:]).assign(net_migration=100.0)


def test_the_warning_gives_the_ratio_the_consequence_and_the_remedies():
    (warning,) = assumptions(OPEN.netmig.survival_ratios)
    assert not isinstance(warning, nm.NetmigWarning) and warning.kind == "gained_from_outside"
    lived = table()["Lx"]
    assert warning.facts["ratio"] == pytest.approx(1.2 * lived[4:6].sum() / lived[2:4].sum())
    phrases = ["10-19", "relative to", "sum to zero", "relative=True"]
    phrases += ["reference=", "life_table=", "international="]
    assert all(phrase in str(warning) for phrase in phrases)


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("survival_ratios", {}),
        ("survival_ratios", {"method": "birthplace"}),
        ("survival_ratios", {"method": "combined"}),
        ("overall_survival", {}),
        ("overall_survival", {"method": "reverse"}),
        ("lifetime_migrants", {}),
        ("lifetime_migrants", {"survival_ratio": "birthplace"}),
        ("compare", {}),
    ],
)
def test_every_use_of_census_ratios_warns_once_unless_accepted(verb, options):
    gaining, closed = (getattr(by_birthplace(data).netmig, verb) for data in (OPEN, CLOSED))
    assert len(assumptions(gaining, **options)) == 1
    assert not assumptions(gaining, relative=True, **options)
    assert not assumptions(closed, **options)


def test_each_remedy_is_silent_and_accepting_changes_no_number():
    ratios = OPEN.netmig.survival_ratios
    nation = people(0.1, regions="ABCDEF")
    gain = (OPEN["population"] - CLOSED["population"]).groupby([OPEN["sex"], OPEN["age"]]).sum()
    arrivals = gain.rename("net_migration").reset_index().loc[lambda x: x["age"].isin(AGES[2:])]
    for options in (
        {"reference": people(regions="ABCDEF")},
        {"life_table": table()},
        {"international": arrivals},
    ):
        assert not assumptions(ratios, **options)
    assert assumptions(ratios, international=ABROAD)  # These migrants explain too little.
    assert assumptions(ratios, reference=nation)  # This reference gained people too.
    assert not assumptions(OPEN.netmig.overall_survival, reference=people(regions="ABCDEF"))
    pd.testing.assert_frame_equal(ratios(relative=True), ratios())
    with refused("relative= is not used by life-table"):
        ratios(life_table=table(), relative=True)


@pytest.mark.filterwarnings("ignore::pandas_netmig.NetmigWarning")
def test_compare_marks_the_relative_methods_beside_those_of_a_life_table():
    assert not assumptions(OPEN.netmig.compare, life_table=table())
    methods = OPEN.netmig.compare(life_table=table())
    marked = methods["findings"].str.contains("relative to the sum")
    assert marked.equals(~methods["method"].astype(str).str.startswith("life_table"))


@pytest.mark.parametrize(
    "frame",
    [
        load("korea"),
        people(0.15, ages=["10-14"]),
        pd.concat(
            [people(0.16, ["25-29"], regions="A"), people(-0.16, ["20-24", "30-34"], regions="B")]
        ),
        people(0.2, size=10),
    ],
    ids=["korea", "missed children", "heaped ages", "a village"],
)
def test_miscounting_and_chance_are_not_taken_for_a_gain(frame):
    assert not assumptions(frame.netmig.survival_ratios)


def test_the_warning_names_only_the_strata_and_periods_that_gained():
    times = (1990, 2000, 2010)
    frame = pd.concat(people(gain, times=times).assign(race=gain > 0) for gain in (0, 0.2))
    (warning,) = assumptions(frame.netmig.survival_ratios, by="race")
    assert warning.facts["rows"][["race", "start"]].drop_duplicates().values.tolist() == [
        [True, 2000]
    ]


def test_immigrants_with_ratios_of_their_own_leave_the_natives_closed():
    frame = pd.concat([by_birthplace(CLOSED), people(2).assign(birthplace="Abroad")])
    given = pd.DataFrame({"age": [*AGES[:15], "75+"], "survival_ratio": 0.9})
    assert not assumptions(
        frame.netmig.survival_ratios, method="birthplace", birthplace_ratios=given
    )
    assert assumptions(frame.netmig.survival_ratios)


def test_without_first_ages_any_growth_of_those_already_born_is_a_gain():
    def without_ages(frame):
        first = frame.query("time == 2000").groupby(["region", "sex", "time"], as_index=False)
        totals = first["population"].sum().assign(age="All ages")
        return pd.concat([totals, frame.query("time == 2010")])

    assert assumptions(without_ages(people(0.2, ages=AGES)).netmig.overall_survival)
    assert not assumptions(without_ages(CLOSED).netmig.overall_survival)


def test_dask_judges_the_sum_of_all_partitions():
    def computed(frame):
        dd.from_pandas(frame, npartitions=4).netmig.survival_ratios().compute()

    (expected,) = assumptions(OPEN.netmig.survival_ratios)
    assert [str(warning) for warning in assumptions(computed, frame=OPEN)] == [str(expected)]
    moved = pd.concat([people(0.3, regions="A"), people(-0.1, regions="BCD")], ignore_index=True)
    assert not assumptions(computed, frame=moved)


def test_warnings_that_are_listed_together_keep_their_categories():
    (gain,) = assumptions(OPEN.netmig.survival_ratios)
    plain = nm.NetmigWarning("Plain.").message
    with pytest.warns(UserWarning) as caught:
        warn_of_all("step()", [plain, gain.message, gain.message + " Again.", plain + " Again."])
    assert [item.category for item in caught] == [nm.NetmigWarning, nm.AssumptionWarning]


@pytest.mark.parametrize(
    ("folder", "gained"), [("SE_2014", 1), ("FI_2015", 1), ("LT_2015", 1), ("SK_2015", 0)]
)
def test_registers_warn_where_they_record_a_gain_or_a_loss(real, folder, gained):
    frame = pd.read_csv(real / "registers" / folder / "population.csv", keep_default_na=False)
    assert len(assumptions(frame.netmig.survival_ratios)) == gained


BY_REGION = grid(region=list("ABCD"), sex=SEXES, age=AGES[2:]).assign(net_migration=100.0)
NATION = CLOSED.groupby(["sex", "age", "time"], as_index=False)["population"].sum()
ONE = CLOSED.query("region == 'A'")
either_reference = pytest.mark.parametrize("reference", [CLOSED, NATION], ids=["areas", "nation"])


@either_reference
def test_the_nations_migrants_are_not_taken_from_one_area(reference):
    for area, abroad in [(ONE, ABROAD), (ONE.drop(columns="region"), BY_REGION)]:
        with quiet(), refused("by region"):
            area.netmig.survival_ratios(
                reference=reference, international=abroad, internal_only=True
            )


@either_reference
@pytest.mark.parametrize("internal_only", [True, False])
def test_areas_without_rows_do_not_count_as_zero(reference, internal_only):
    def ratios(abroad):
        return ONE.netmig.survival_ratios(
            reference=reference, international=abroad, internal_only=internal_only
        )

    with refused("all of the nation's areas"):
        ratios(BY_REGION.query("region == 'A'"))
    if "region" in reference:
        for rows in ("region != 'D'", "region != 'D' or sex == 'male'"):
            with refused("region=D.*all of the nation's areas"):
                ratios(BY_REGION.query(rows))
    with quiet():
        first = ratios(BY_REGION).query("age_start == '0-4'")["survival_ratio"]
    start, end = 1e5 * table()["Lx"][[0, 2]] / 5e5
    np.testing.assert_allclose(first, (end - 100) / start)


@pytest.mark.parametrize("partitions", [0, 4])
def test_the_frames_own_areas_all_need_rows_unless_the_table_is_the_nations(partitions):
    frame = dd.from_pandas(CLOSED, npartitions=partitions) if partitions else CLOSED
    with refused("no rows for.*region=D"):
        frame.netmig.survival_ratios(international=BY_REGION.query("region != 'D'"))
    with refused("by region"):
        frame.netmig.survival_ratios(life_table=table(), international=ABROAD, internal_only=True)
    named = frame.netmig.survival_ratios(international=ABROAD.assign(region="The nation"))
    assert_same(
        named.compute() if partitions else named,
        CLOSED.netmig.survival_ratios(international=ABROAD),
    )


def test_a_whole_table_serves_strata_and_one_sex():
    def in_races(frame):
        return pd.concat(frame.assign(race=race) for race in "xy")

    with quiet():
        in_races(CLOSED).netmig.survival_ratios(by="race", international=in_races(BY_REGION))
        CLOSED.query("sex == 'male'").netmig.survival_ratios(
            reference=NATION, international=BY_REGION
        )


def test_migrants_of_a_region_outside_the_nation_are_named():
    abroad = pd.concat([BY_REGION, ABROAD.assign(region="Elsewhere")])
    with pytest.warns(nm.AssumptionWarning, match="nation lacks: 'Elsewhere'"), quiet():
        CLOSED.netmig.survival_ratios(international=abroad)


@pytest.mark.parametrize("change", [0.1, -0.1])
@pytest.mark.parametrize("as_reference", [False, True])
def test_the_warning_estimates_the_nations_gain_or_loss(change, as_reference):
    nation = people(change)
    frame, reference = (nation.query("region == 'A'"), nation) if as_reference else (nation, None)
    (warning,) = assumptions(frame.netmig.survival_ratios, reference=reference)
    true = nation["population"].sum() - CLOSED["population"].sum()
    # The fitted model's deaths at these ages are not quite those of the population.
    assert warning.facts["gain"] == pytest.approx(true, rel=0.25)
    assert ("it gained" if change > 0 else "it lost") in str(warning)
    assert "coverage changed" in str(warning) and "life expectancy" in str(warning)
    assert not assumptions(frame.netmig.survival_ratios, reference=reference, relative=True)


@pytest.mark.parametrize(("part", "warns"), [(0.95, False), (1.05, True)])
def test_a_loss_must_exceed_half_a_percent_of_the_people_and_half_the_young_deaths(part, warns):
    def frame(loss):
        return people(-loss, size=1e8)

    first, second = (CLOSED.query(f"time == {time}") for time in (2000, 2010))
    movers, young = (
        1e3 * second["population"][second["age"].isin(ages)].sum()
        for ages in (AGES[4:8], AGES[3:10])
    )
    # With this large a loss, life_table_ratio is the model that was fitted to the older cohorts.
    cohorts = frame(0.2).netmig.survival_ratios(relative=True)
    cohorts = cohorts[cohorts["age_end"].isin(AGES[3:10])]
    deaths = (cohorts["population_start"] * (1 - cohorts["life_table_ratio"])).sum()
    everyone = 1e3 * first["population"].sum()
    least = 0.005 * everyone + deaths / 2 + 3 * np.sqrt(everyone)
    without_loss = young - (cohorts["population_start"].sum() - deaths)
    loss = (part * least + without_loss) / movers
    assert bool(assumptions(frame(loss).netmig.survival_ratios)) == warns
