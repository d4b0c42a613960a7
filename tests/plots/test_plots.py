import matplotlib.pyplot as plt
import numpy as np
import pytest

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
    assert not any(one.overlaps(other) for one, other in zip(boxes, boxes[1:], strict=False))


def test_the_age_profile_draws_each_sex_with_its_band():
    ax = RESULT.netmig.plot.age_profile(region="B")
    men = RESULT.query("region == 'B' and sex == 'male'").dropna(subset="se")
    female, male, zero = ax.lines
    assert (female.get_label(), male.get_label(), set(zero.get_ydata())) == ("female", "male", {0})
    np.testing.assert_allclose(male.get_ydata(), men["net_migration"][:-1])
    band, _, open_group = ax.collections[3:]
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(men["ci_high"][:-1].max())
    assert open_group.get_offsets().tolist() == [[87.5, men["net_migration"].iloc[-1]]]
    with refused("region= names 'Z'"):
        RESULT.netmig.plot.age_profile(region="Z")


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
