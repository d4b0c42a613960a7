import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from matplotlib.collections import PolyCollection

import pandas_netmig as nm
from benchmarks.data import population
from tests.support import country, quiet, refused

RESULT = country().netmig.survival_ratios().forward().with_ci(method="calibrated")


@pytest.mark.parametrize("regions", [5, 3000])
@pytest.mark.parametrize(
    "name", ["age_profile", "survival_ratios", "ranked_regions", "heatmap", "comparison"]
)
def test_each_plot_takes_and_returns_labelled_axes_whose_names_do_not_collide(name, regions):
    frame = population(regions)
    with quiet():
        result = (
            frame.netmig.compare()
            if name == "comparison"
            else frame.netmig.survival_ratios().forward().with_ci()
        )
    figure, ax = plt.subplots()
    assert getattr(result.netmig.plot, name)(ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel()
    figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert not any(box.overlaps(other) for box, other in zip(boxes, boxes[1:], strict=False))


def test_the_age_profile_draws_each_sex_with_its_band():
    ax = RESULT.netmig.plot.age_profile(region="B")
    men = RESULT.query("region == 'B' and sex == 'male'").dropna(subset="se")
    female, male, zero = ax.lines
    assert (female.get_label(), male.get_label(), set(zero.get_ydata())) == ("female", "male", {0})
    np.testing.assert_allclose(male.get_ydata(), men["net_migration"][:-1])
    band, _, open_group = ax.collections[3:]
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(men["ci_high"][:-1].max())
    assert open_group.get_offsets().tolist() == [[88.0, men["net_migration"].iloc[-1]]]
    with refused("region= names 'Z'"):
        RESULT.netmig.plot.age_profile(region="Z")


@pytest.mark.parametrize("by_move", [False, True])
def test_two_bands_look_alike_and_each_has_its_own_edge(by_move):
    result = country(regions="ABCDEFGH").netmig.survival_ratios().forward()
    ax = (result.by_age_at_move() if by_move else result).netmig.plot.age_profile()
    female, male = (drawn for drawn in ax.collections if isinstance(drawn, PolyCollection))
    assert (len(female.get_facecolor()), len(male.get_facecolor())) == (1, 1)
    assert len(male.get_edgecolor()) == 1 and male.get_linestyle() != female.get_linestyle()


def test_ratios_that_all_areas_share_have_no_band():
    ax = RESULT.netmig.plot.survival_ratios()
    assert not any(isinstance(drawn, PolyCollection) for drawn in ax.collections)


def test_several_curves_get_error_bars_and_differ_without_colour():
    ax = RESULT.netmig.plot.age_profile()
    curves = ax.lines[:-1]
    assert not any(isinstance(drawn, PolyCollection) for drawn in ax.collections)
    assert len({(curve.get_marker(), curve.get_linestyle()) for curve in curves}) == 8
    assert len({curve.get_xdata()[0] for curve in curves}) == 8
    assert all(10 < curve.get_xdata()[0] < 15 for curve in curves)
    women = RESULT.query("region == 'A' and sex == 'female'").dropna(subset="se")
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1], women[["ci_low", "ci_high"]][:-1])


def test_regions_are_ranked_from_cohorts_or_totals():
    totals = RESULT.total(by="region")
    for frame in (RESULT, totals):
        labels = [
            label.get_text() for label in frame.netmig.plot.ranked_regions().get_yticklabels()
        ]
        assert labels == totals.sort_values("net_migration", ascending=False)["region"].tolist()


def test_the_heat_map_is_centred_on_zero():
    low, high = RESULT.netmig.plot.heatmap().images[0].get_clim()
    assert low == -high < 0


def test_one_period_is_shown_and_named():
    result = country(times=(2000, 2005, 2010)).netmig.survival_ratios().forward()
    assert "2005 to 2010" in result.netmig.plot.heatmap().get_title("left")
    assert "2000 to 2005" in result.netmig.plot.heatmap(end=2005).get_title("left")


def test_the_level_is_read_from_the_data():
    korea = nm.datasets.load("korea").netmig
    result = korea.survival_ratios().forward().with_ci(counts="census", level=0.8).netmig
    for ax in (result.plot.age_profile(region="A"), result.plot.ranked_regions()):
        assert "80% calibrated intervals, with census error" in ax.get_title("left")
    assert "80% intervals" in korea.compare(level=0.8).netmig.plot.comparison().get_title("left")


SHAPES = geopandas.GeoDataFrame(
    {"code": list("ABCDE"), "size": range(5)},
    geometry=[shapely.box(x, 0, x + 1, 1) for x in range(5)],
)


def test_the_map_is_centred_and_marks_what_may_be_zero():
    totals = RESULT.total(by="region").assign(
        ci_low=[-1, 1, -9, -1], ci_high=[1, 9, -1, 1], net_migration=[0, 5, -3, 0]
    )
    ax = totals.netmig.plot.map(SHAPES.iloc[::-1], rate=False)
    colours, _, hatched = ax.collections
    assert colours.get_clim() == (-5, 5) and colours.get_array().tolist() == [0, -3, 5, 0]
    assert sorted(path.vertices[:, 0].min() for path in hatched.get_paths()) == [0, 3]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "no estimate",
        "interval includes zero",
    ]


def test_the_map_finds_its_shapes_or_says_which_codes_do_not():
    with refused("find no shape.*region=D"):
        RESULT.netmig.plot.map(SHAPES[:3], on="code")
    with refused("names no column"):
        RESULT.netmig.plot.map(SHAPES, on="name")
    with refused("GeoDataFrame"):
        RESULT.netmig.plot.map("shapes.gpkg")
    numbered = country(regions=["00", "01", "02"]).netmig.survival_ratios().forward()
    assert len(numbered.netmig.plot.map(SHAPES, on="size").collections[0].get_array()) == 3
    carried = SHAPES[["code", "geometry"]].merge(country(), left_on="code", right_on="region")
    assert (
        len(carried.netmig.survival_ratios().forward().netmig.plot.map().collections[0].get_array())
        == 4
    )


def test_names_stand_for_codes_and_no_underscore_loses_one():
    named = RESULT.assign(name="_" + RESULT["region"].astype(str).str.lower()).netmig.plot
    for ax in (named.ranked_regions(names="name"), named.heatmap(names="name")):
        assert sorted(label.get_text() for label in ax.get_yticklabels()) == [
            "_a",
            "_b",
            "_c",
            "_d",
        ]
    legend = named.age_profile(region=["A", "B"], names={"A": "_a"}).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [
        "_a, female",
        "_a, male",
        "B, female",
        "B, male",
    ]
    with refused("is not a column"):
        named.ranked_regions(names="title")


def test_a_heat_map_names_seventy_rows():
    ax = population(72).netmig.survival_ratios().forward().netmig.plot.heatmap()
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(boxes) == 72 and not any(
        a.overlaps(b) for a, b in zip(boxes, boxes[1:], strict=False)
    )


def test_the_open_group_flattens_nothing():
    people = country()
    people.loc[
        (people["age"] == "85+") & (people["region"] == "A") & (people["time"] == 2010),
        "population",
    ] *= 100
    result = people.netmig.survival_ratios().forward()
    closed = result.query("age_end != '85+'")
    ax = result.netmig.plot.age_profile(region="A")
    assert np.ptp(ax.get_ylim()) < 2.5 * np.ptp(
        closed.query("region == 'A'")["net_migration"].dropna()
    )
    assert f"{result['net_migration'].max():,.0f} ↑" in [text.get_text() for text in ax.texts]
    assert (
        result.netmig.plot.heatmap(rate=False).images[0].get_clim()[1]
        < 2 * closed["net_migration"].abs().max()
    )


def test_a_profile_by_age_at_the_move():
    moves = RESULT.by_age_at_move(by="region")
    ax = moves.netmig.plot.age_profile(region="A", rate=True)
    np.testing.assert_allclose(
        ax.lines[0].get_ydata(), 100 * moves.query("region == 'A'")["rate"][:-1]
    )
    assert "move" in ax.get_xlabel() and "per year" in ax.get_ylabel()


CODES, ROWS = ["03", "01", "04", "02"], [1, 2, 3, 4]


def colours_of(columns, regions=("01", "02", "03", "04"), **options):
    """The values that four squares get from left to right, where region n has the value n."""
    totals = country(regions=regions).netmig.survival_ratios().forward().total(by="region")
    shapes = geopandas.GeoDataFrame(columns, geometry=SHAPES.geometry[:4])
    ax = totals.assign(net_migration=ROWS).netmig.plot.map(shapes, rate=False, **options)
    return ax.collections[0].get_array().tolist()


@pytest.mark.parametrize("regions", [sorted(CODES), ROWS])
@pytest.mark.parametrize(
    "columns",
    [
        {"OBJECTID": ROWS, "region": CODES},
        {"OBJECTID": ROWS, "code": CODES},
        {"id": ROWS, "Region": [3, 1, 4, 2]},
        {"code": CODES, "same": [3, 1, 4, 2]},
    ],
)
def test_the_map_does_not_take_row_numbers_for_codes(columns, regions):
    assert colours_of(columns, regions) == [3, 1, 4, 2]


def test_the_map_asks_where_the_column_is_in_doubt():
    with refused("'id', 'code' could hold"):
        colours_of({"id": ROWS, "code": [3, 1, 4, 2]})
    with refused("find no shape.*region=02"):
        colours_of({"OBJECTID": ROWS, "region": [*CODES[:3], "09"]})
    with refused("row numbers"):
        colours_of({"OBJECTID": ROWS, "name": list("wxyz")})
    assert colours_of({"id": ROWS, "code": CODES}) == [3, 1, 4, 2]
    assert colours_of({"OBJECTID": ROWS, "region": CODES}, on="OBJECTID") == ROWS


def test_a_map_matches_a_column_of_codes_that_the_result_carries():
    coded = nm.datasets.load("korea").assign(code=lambda f: f["region"].map(ord))
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(5)]
    shapes = geopandas.GeoDataFrame(
        {"code": range(69, 64, -1), "name": list("EDCBA")}, geometry=squares
    )
    result = coded.netmig.survival_ratios().forward()
    colours = result.netmig.plot.map(shapes, on="code").collections[0].get_array()
    assert np.sign(colours).tolist() == [1, -1, -1, 1, -1]
    with refused("'name' would match"):
        result.drop(columns="code").netmig.plot.map(shapes, on="code")


def test_the_heat_map_has_a_dot_wherever_the_interval_includes_zero():
    ax = RESULT.netmig.plot.heatmap()
    ages, regions = ([x.get_text() for x in axis.get_ticklabels()] for axis in (ax.xaxis, ax.yaxis))
    dotted = {(regions[int(y)], ages[int(x)]) for x, y in ax.collections[0].get_offsets()}
    cells = RESULT.dropna(subset="se").total(by=["region", "age_end"])
    unsure = cells.query("ci_low <= 0 <= ci_high")
    assert dotted == set(zip(unsure["region"], unsure["age_end"], strict=True))
    assert 0 < len(dotted) < len(cells) and "include zero" in ax.get_title("left")
