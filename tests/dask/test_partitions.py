"""Dask gives the pandas answer, however the rows are ordered and partitioned."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_netmig as nm
import pandas_netmig.dask
from pandas_netmig._frames.keys import key_names
from tests.support import AGES, assert_same, country, grid, quiet, refused, table, warned

REGIONS = [f"r{number}" for number in range(8)]
SEXES = ["female", "male"]
FRAME = country(regions=REGIONS)
LAST = FRAME["region"] == REGIONS[-1]
IN_COUNTRIES = FRAME.assign(country=np.where(FRAME["region"] < "r3", "x", "y"))
WITH_A_GAP = FRAME.assign(population=FRAME["population"].mask(FRAME.index == len(FRAME) - 5))
BIRTHS = grid(region=REGIONS, sex=SEXES, age=[0, 5]).assign(births=9000)
DEATHS = grid(region=REGIONS, sex=SEXES).assign(deaths=9000 + 700 * np.arange(16))
DEATHS_BY_AGE = grid(region=REGIONS, sex=SEXES, age=AGES).pipe(
    lambda rows: rows.assign(deaths=np.resize(np.linspace(100, 1500, 18), len(rows)) + rows.index)
)
FACTORS = grid(region=REGIONS).assign(factor=np.linspace(0.97, 1.01, 8))
TABLES = pd.concat(
    table(level=0.8 + i / 20).assign(region=region) for i, region in enumerate(REGIONS)
)
BY_BIRTHPLACE = pd.concat(
    country(seed, REGIONS[:4]).assign(birthplace=REGIONS[seed]) for seed in range(4)
)

RATIOS = ("survival_ratios", {})
FROM_TABLE = ("survival_ratios", {"life_table": table()})
FORWARD, AVERAGE, CHILDREN = ("forward", {}), ("average", {}), ("with_children", {})
CENSUS, SUMMARY = ("with_ci", {"counts": "census"}), ("summary", {})
BY_REGION, BY_SEX = ("total", {"by": "region"}), ("total", {"by": "sex", "age_bands": [30]})
MOVES = ("by_age_at_move", {})


def adjust(**options):
    return "adjust_mortality", options


def in_pandas(frame, *steps):
    with quiet():
        for verb, options in steps:
            frame = getattr(frame.netmig, verb)(**options)
    return frame


def some_rows(result, rows):
    return result.astype({"region": str}).query(rows)


ESTIMATES = in_pandas(FRAME, RATIOS, FORWARD)
CHAINS = {
    "countries": (IN_COUNTRIES.netmig.prepare(by="country"), RATIOS, FORWARD, CENSUS, BY_REGION),
    "countries, prepared here": (
        IN_COUNTRIES.rename(columns={"region": "x", "age": "y"}),
        ("prepare", {"by": "country", "region": "x", "age": "y"}),
        *(RATIOS, FORWARD, CENSUS, ("total", {"by": "country"})),
    ),
    "races": (
        country(race=["x", "y"]).netmig.prepare(by="race"),
        *(RATIOS, FORWARD, CENSUS, BY_SEX, SUMMARY),
    ),
    "a race that one region lacks": (
        country(race=["x", "y"]).query("region != 'D' or race == 'x'"),
        *(("survival_ratios", {"by": "race"}), FORWARD),
    ),
    "a total of the races": (
        pd.concat(
            [
                country(race=["x"]),
                country(race=["y"]),
                country(race=["Total"]).eval("population = 2 * population"),
            ]
        ),
        *(("survival_ratios", {"by": "race"}), FORWARD, BY_REGION),
    ),
    "columns of the user's": (
        FRAME.assign(label=FRAME["region"] + "!", note=np.where(LAST, FRAME["sex"], "same")),
        *(RATIOS, FORWARD, MOVES),
    ),
    "two columns of places": (
        FRAME.rename(columns={"region": "county"}).assign(state=np.where(LAST, "x", "y")),
        *(RATIOS, FORWARD),
    ),
    "an empty count": (WITH_A_GAP, RATIOS, FORWARD, CENSUS, BY_REGION, SUMMARY),
    "an empty count, skipped": (
        WITH_A_GAP,
        RATIOS,
        FORWARD,
        CENSUS,
        ("total", {"skip_missing": True}),
    ),
    "an absent row": (FRAME[:-1], ("prepare", {"missing": "zero"}), RATIOS, FORWARD),
    "three censuses": (
        country(regions=REGIONS, times=(1990, 2000, 2010)),
        *(RATIOS, FORWARD, CHILDREN, CENSUS, BY_REGION, ("rates", {"per_year": True}), SUMMARY),
    ),
    "inferred mortality": (FRAME, FROM_TABLE, adjust(infer=True), AVERAGE, CENSUS, BY_SEX),
    "across periods": (
        country(regions=REGIONS, times=(1990, 2000, 2010)),
        *(RATIOS, FORWARD, CENSUS, ("total", {"by": "region", "across_periods": True})),
    ),
    "regrouped": (
        FRAME,
        ("regroup_ages", {"width": 10, "open_age": 70}),
        FROM_TABLE,
        AVERAGE,
        CENSUS,
        BY_SEX,
    ),
    "births": (
        FRAME,
        ("survival_ratios", {"births": BIRTHS}),
        FORWARD,
        CENSUS,
        MOVES,
        ("total", {}),
    ),
    "some areas' sum": (
        some_rows(in_pandas(FRAME, RATIOS, FORWARD, CENSUS), "region > 'r2'"),
        BY_SEX,
    ),
    "some areas' sum, with children and deaths": (
        some_rows(
            in_pandas(FRAME, RATIOS, adjust(deaths=DEATHS), FORWARD, CHILDREN, CENSUS),
            "region > 'r2'",
        ),
        BY_SEX,
    ),
    "moves of all areas": (FRAME, RATIOS, FORWARD, CENSUS, ("by_age_at_move", {"by": "sex"})),
    "moves, summed by age": (FRAME, RATIOS, FORWARD, CENSUS, MOVES, ("total", {"by": "age"})),
    "moves of both sexes": (
        *(FRAME, FROM_TABLE, FORWARD, CHILDREN, CENSUS, MOVES),
        ("total", {"by": ["region", "age"]}),
    ),
    "factors": (FRAME, RATIOS, adjust(factors=FACTORS, hold=["r1", "r7"]), FORWARD, CENSUS, BY_SEX),
    "life tables": (FRAME, RATIOS, adjust(life_table=TABLES, reference_life_table=TABLES), FORWARD),
    "each region's table": (FRAME, FROM_TABLE, adjust(life_table=TABLES), AVERAGE, CENSUS, BY_SEX),
    "deaths": (FRAME, RATIOS, adjust(deaths=DEATHS), FORWARD, CHILDREN, CENSUS, BY_SEX),
    "deaths by age": (FRAME, RATIOS, adjust(deaths=DEATHS_BY_AGE), FORWARD, CENSUS, MOVES, SUMMARY),
    "a borrowed table": (
        *(FRAME, FROM_TABLE, AVERAGE, ("with_ci", {"method": "kintner_swanson"})),
        *(("adjust_borrowed", {"deaths": DEATHS_BY_AGE}), BY_SEX),
    ),
    "children by birthplace": (
        in_pandas(BY_BIRTHPLACE, ("survival_ratios", {"method": "birthplace"}), FORWARD),
        *(CHILDREN, CENSUS, BY_REGION),
    ),
    "balanced": (in_pandas(FRAME, FROM_TABLE, FORWARD, ("balance", {})), CENSUS, BY_SEX),
    "scaled": (
        in_pandas(
            ESTIMATES, ("scale_to", {"totals": DEATHS.rename(columns={"deaths": "net_migration"})})
        ),
        *(CENSUS, ("total", {})),
    ),
    "kripalani": (
        in_pandas(
            FRAME, RATIOS, ("kripalani", {"life_table": TABLES, "reference_life_table": table()})
        ),
        *(("with_ci", {"method": "kripalani"}), BY_SEX),
    ),
    "children in one region": (
        pd.concat(
            [
                some_rows(ESTIMATES, "region < 'r7'"),
                some_rows(in_pandas(ESTIMATES, CHILDREN), "region == 'r7'"),
            ]
        ),
        *(CENSUS, BY_REGION),
    ),
    "other areas for each sex": (
        some_rows(in_pandas(ESTIMATES, CENSUS), "(region > 'r4') == (sex == 'male')"),
        ("total", {}),
    ),
    "two methods": (pd.concat([ESTIMATES, in_pandas(ESTIMATES, AVERAGE)]), CENSUS, SUMMARY),
    "cohorts by hand": (
        grid(county=REGIONS, cohort=["x", "y"]).assign(
            population_start=10_000, population_end=9500, survival_ratio=0.9, survival_ratio_se=0.01
        ),
        *(FORWARD, ("with_ci", {"mortality_sd": 0.12}), ("total", {})),
    ),
}


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def cut(frame, seed):
    """Split the rows, in order or shuffled, into partitions of any size. One may be empty."""
    rng = np.random.default_rng(seed)
    rows = frame.iloc[rng.permutation(len(frame))] if seed % 2 else frame
    rows = rows.reset_index(drop=True)
    ends = rng.choice(np.arange(1, len(rows) - 1), rng.integers(1, 5), replace=False)
    if seed % 4 == 0 and "region" in rows:  # Between regions, so that nothing is shuffled.
        ends = np.flatnonzero(rows["region"].ne(rows["region"].shift()))[1:-1][::3]
    lazy = dd.from_pandas(rows, npartitions=1)
    return lazy.repartition(divisions=[0, *sorted(map(int, ends)), len(rows) - 1])


def assert_same_answer(lazy, eager):
    found = lazy.compute()
    assert list(found.columns) == list(lazy.columns) == list(eager.columns)
    assert found.attrs == eager.attrs
    packed = eager.columns.intersection(["netmig_links", "netmig_shares"])
    single = list(eager.select_dtypes("float32"))
    assert_same(found[[*key_names(eager), *single]], eager[[*key_names(eager), *single]], atol=1e-4)
    packed = [*packed, *single]
    assert_same(found.drop(columns=packed), eager.drop(columns=packed), rtol=1e-7, atol=1e-4)


def check_chain(name, seed):
    eager, *steps = CHAINS[name]
    lazy = cut(eager, seed)
    with quiet():
        for number, (verb, options) in enumerate(steps):
            eager, lazy = (getattr(frame.netmig, verb)(**options) for frame in (eager, lazy))
            if number >= len(steps) - 2:
                assert_same_answer(lazy, eager)


def chains_and_seeds():
    """Yield each chain with its rows in order and shuffled, marking one of the two as slow."""
    for number, name in enumerate(CHAINS):
        quick = 1 if number % 3 else 0  # This gives the quick run every kind of cut.
        for offset in (0, 1):
            marks = () if offset == quick else pytest.mark.slow
            yield pytest.param(name, 2 * number + offset, marks=marks)


@pytest.mark.parametrize(("name", "seed"), list(chains_and_seeds()))
def test_any_partitions_give_the_pandas_answer(name, seed):
    check_chain(name, seed)


@pytest.mark.parametrize("partitions", [1, 2, 3, 5])
def test_strata_survive_the_shuffle(partitions):
    korea = nm.datasets.load("korea")
    korea = korea.assign(country=np.where(korea["region"] < "C", "x", "y"))
    lazy = dd.from_pandas(korea.netmig.prepare(by="country"), npartitions=partitions)
    totals = in_pandas(lazy, RATIOS, FORWARD, BY_REGION).compute().set_index("region")
    assert round(totals["net_migration"]["A"]) == -24_857


def test_strata_that_a_merge_lost_can_be_named_again():
    eager = in_pandas(
        country(race=["x", "y"]), ("survival_ratios", {"by": "race"}), FORWARD, CENSUS
    )
    lazy = cut(eager.merge(grid(region=list("ABCD")).assign(x=1)), 1)
    with refused("prepare.by="):
        lazy.netmig.total(by="region")
    found = lazy.netmig.prepare(by="race").netmig.total(by="region")
    assert_same(found.compute(), eager.total(by="region"))


@pytest.mark.parametrize("made_on_dask", [False, True])
@pytest.mark.parametrize("by", [None, pytest.param("region", marks=pytest.mark.slow)])
def test_stacked_intervals_keep_all_their_sources(made_on_dask, by):
    parts = [
        (some_rows(ESTIMATES, "region < 'r4'"), "binomial"),
        (some_rows(ESTIMATES, "region >= 'r4'"), "calibrated"),
    ]
    eager = [rows.with_ci(method=method) for rows, method in parts]
    lazy = [cut(rows, 2) for rows in eager]
    if made_on_dask:
        lazy = [cut(rows, 2).netmig.with_ci(method=method) for rows, method in parts]
    assert_same_answer(dd.concat(lazy).netmig.total(by=by), pd.concat(eager).total(by=by))


def test_scattered_rows_are_shuffled_once():
    reads = []

    def read(part):
        reads.append(len(part))
        return part

    lazy = cut(FRAME, 1).map_partitions(read, meta=FRAME.iloc[:0])
    cohorts = lazy.netmig.survival_ratios()
    assert sum(reads) == 2 * len(FRAME)  # One pass surveys the rows, and one shuffles them.
    in_pandas(cohorts, FORWARD, CHILDREN, CENSUS, BY_SEX).compute()
    assert sum(reads) == 2 * len(FRAME)


def test_a_step_that_takes_rows_as_they_come_keeps_their_order():
    rows = ESTIMATES.sample(frac=1, random_state=0).reset_index(drop=True)
    found = in_pandas(dd.from_pandas(rows, npartitions=3), CENSUS).compute()
    pd.testing.assert_series_equal(found["se"], rows.with_ci(counts="census")["se"])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (adjust(deaths=pd.DataFrame({"deaths": [5000]})), "no region column"),
        (adjust(factors=FACTORS, hold="nowhere"), "hold= names 'nowhere'"),
        (adjust(factors=FACTORS, hold=REGIONS), "too few people"),
        (adjust(factors=FACTORS[:-1]), "has no rows for.*r7"),
    ],
)
def test_one_region_per_partition_gives_the_pandas_errors(step, message):
    lazy = in_pandas(dd.from_pandas(FRAME, npartitions=8), RATIOS)
    with refused(message):
        in_pandas(lazy, step)


def test_a_warning_about_example_regions_says_that_there_may_be_more():
    lazy = in_pandas(cut(WITH_A_GAP, 0), RATIOS, FORWARD)
    with warned("totals are NaN.*r7.*Other regions may be affected"):
        lazy.netmig.total(by="region")


def test_a_sound_chain_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lazy = cut(FRAME, 3).netmig.regroup_ages(10).netmig.survival_ratios(relative=True)
        lazy = lazy.netmig.forward()
        result = (
            lazy.netmig.with_children().netmig.with_ci(counts="census").netmig.total(by="region")
        )
        assert len(result.netmig.summary().compute()) == len(REGIONS)
