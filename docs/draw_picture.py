"""Run this to draw the README's picture again."""

from pathlib import Path

from matplotlib.figure import Figure

import pandas_netmig as nm

PICTURE = Path(__file__).with_name("korea.png")


def draw(path: Path = PICTURE) -> None:
    """The Korean regions' young adults, and the ages at which two regions' people moved."""
    result = nm.datasets.load("korea").netmig.survival_ratios().forward().with_ci(counts="census")
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2, 3])
    result.query("'15-19' <= age_end <= '25-29'").netmig.plot.ranked_regions(ax=left)
    left.set_title(left.get_title("left").replace("; ", "\n"), loc="left", fontsize=10)
    result.by_age_at_move().netmig.plot.age_profile(ax=right, region=["A", "B"], rate=True)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    draw()
