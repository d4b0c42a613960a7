"""Sphinx's settings. The site is made from these pages, the README, docstrings and notebooks."""

import shutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

import pandas_netmig
from pandas_netmig._frames.columns import COLUMNS, FAMILIES, Stage, names_at, stages_from

DOCS = Path(__file__).parent

project = html_title = "pandas_netmig"
release = pandas_netmig.__version__
extensions = ["myst_nb", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "pydata_sphinx_theme"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 6}
html_context = {"default_mode": "light"}
html_sidebars: dict[str, list[str]] = {"index": [], "tutorial": []}
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run them.
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False


def _as_module(name: str, owner: Any) -> ModuleType:
    """Autodoc imports what it shows, and an accessor cannot be imported."""
    module = sys.modules[name] = ModuleType(name)
    vars(module).update({one: getattr(owner, one) for one in dir(owner) if one[0] != "_"})
    return module


_accessor = pd.DataFrame().netmig
vars(_as_module("netmig", _accessor))["plot"] = _as_module("netmig.plot", _accessor.plot)
# Sphinx reads nothing outside this folder.
shutil.copytree(DOCS.parent / "notebooks", DOCS / "notebooks", dirs_exist_ok=True)


def _columns() -> str:
    columns = [*(COLUMNS[n] for n in names_at(*stages_from(Stage.COHORTS))), *FAMILIES.values()]
    rows = [
        f"| `{one.name}` | {one.made_by} | {one.meaning} | {'yes' if one.carried else ''} |"
        for one in columns
    ]
    return "\n".join(["| Column | Made by | Meaning | Internal |", "|---|---|---|---|", *rows])


def _from_root(name: str) -> str:
    """Read a page at the root of the repository, and point its links at the site's pages."""
    text = (DOCS.parent / name).read_text(encoding="utf-8")
    text = text.replace("](CONTRIBUTING.md)", "](contributing.md)")
    return text.replace("](docs/", "](").replace("](notebooks)", "](examples.md)")


def _complete(app: Any, name: str, source: list[str]) -> None:
    """Fill in what is generated, and point the repository's links at the site's pages."""
    for mark, text in {
        "<!-- columns: the site puts their declarations here -->": _columns,
        "<!-- readme: the site puts it here -->": lambda: _from_root("README.md"),
        "<!-- contributing: the site puts it here -->": lambda: _from_root("CONTRIBUTING.md"),
        "](../CONTRIBUTING.md)": lambda: "](contributing.md)",
        "](../docs/": lambda: "](../",
        "](../notebooks/": lambda: "](notebooks/",
    }.items():
        if mark in source[0]:
            source[0] = source[0].replace(mark, text())


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _complete)
