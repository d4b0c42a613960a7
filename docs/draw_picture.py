"""Draw the pictures again: ``python docs/draw_picture.py [the US states' counts, as CSV]``.

The tutorial's picture comes from that page's own examples. The README's needs the US Census
Bureau's counts by state, sex and age for 2000 and 2010, which are not part of the project.
"""

import contextlib
import doctest
import re
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas_netmig as nm

DOCS = Path(__file__).resolve().parent
PAGES = {DOCS / "tutorial.png": DOCS / "tutorial.md"}


def draw(path: Path, page: Path) -> None:
    """Run a page's examples, and save the figure that they leave in the variable ``ax``."""
    names: dict[str, Any] = {}
    blocks = re.findall(r"^```(python|pycon)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for language, code in blocks:
            with warnings.catch_warnings(action="ignore"):
                exec(code if language == "python" else doctest.script_from_examples(code), names)
    names["ax"].figure.savefig(path, dpi=100)


def draw_states(counts: str) -> None:
    """Draw the heat map of the states, by census ratios and so relative to the nation."""
    cohorts = nm.read_population(counts).regroup_ages(5).survival_ratios(relative=True)
    ax = cohorts.forward().with_ci(counts="census").netmig.plot.heatmap()
    ax.figure.supxlabel("Counts: US Census Bureau", x=0.99, ha="right", fontsize=8)
    ax.figure.savefig(DOCS / "us_states.png", dpi=90)


if __name__ == "__main__":
    for file in sys.argv[1:]:
        draw_states(file)
    for picture, page in PAGES.items():
        draw(picture, page)
