"""The worked examples of the source papers, and a simulated country, as frames in long form."""

from importlib import resources as _resources

import pandas as _pd

from pandas_netmig._errors import check_choice as _check_choice

__all__ = ["describe", "load", "names"]

_MANUAL = "United Nations (1970), Manual VI: Methods of Measuring Internal Migration"
_PAPER = (
    "Kintner and Swanson, Towards Measuring Uncertainty in Estimates of Intercensal Net Migration"
)
_SIMULATED = "simulated by benchmarks/invent.py; nothing in these tables is real"
_NEW_JERSEY, _FAIRBANKS = f"{_PAPER}, table 3", f"{_PAPER}, table 4"
_AREAS = {
    "bombay": ("Greater Bombay's males, 1941 and 1951", f"{_MANUAL}, table 24"),
    "puerto_rico": ("Puerto Rico's males, 1950 and 1960", f"{_PAPER}, table 1"),
    "new_jersey": ("New Jersey's males, 1960 and 1970", _NEW_JERSEY),
    "fairbanks": ("Fairbanks North Star Borough, 1970 and 1980", _FAIRBANKS),
}
_DATASETS = {
    "korea": ("Korea's males in five hypothetical regions, 1930 and 1935", f"{_MANUAL}, table 25"),
    "korea_mortality_factors": ("Korea's arbitrary mortality factors", f"{_MANUAL}, table 30"),
    **_AREAS,
    **{
        f"{name}_cohorts": (f"{about}, as the published cohorts with their survival ratios", source)
        for name, (about, source) in _AREAS.items()
    },
    **{
        f"{name}_births": (f"{about}: births in the period, by age at the second census", source)
        for name, (about, source) in _AREAS.items()
        if name != "bombay"
    },
    "mid_atlantic_life_table": ("The US Mid-Atlantic male life table, 1970", f"{_PAPER}, table 2"),
    "mid_atlantic_deaths": ("One year's deaths behind the Mid-Atlantic life table", _NEW_JERSEY),
    "new_jersey_deaths": ("One year's male deaths in New Jersey", _NEW_JERSEY),
    "alaska_deaths": ("One year's deaths behind Alaska's 1970 life table", _FAIRBANKS),
    "fairbanks_deaths": ("One year's estimated deaths in Fairbanks", _FAIRBANKS),
    "alaska_life_table": ("Alaska's 1970 life table, rebuilt from its printed ratios", _FAIRBANKS),
    "invented": ("An invented country of twenty areas, in 2000, 2010 and 2020", _SIMULATED),
    "invented_births": ("The invented country's births, by age at the next census", _SIMULATED),
    "invented_deaths": ("The invented country's deaths in each decade, by age", _SIMULATED),
    "invented_life_table": ("The invented country's life table, with a year's deaths", _SIMULATED),
    "invented_migration": ("The invented country's true net migration, by cohort", _SIMULATED),
}


def names() -> list[str]:
    """List the bundled datasets.

    Examples
    --------
    >>> nm.datasets.names()[:3]
    ['korea', 'korea_mortality_factors', 'bombay']
    """
    return list(_DATASETS)


def describe(name: str) -> str:
    """Return a description of a dataset and its source.

    Examples
    --------
    >>> nm.datasets.describe("bombay")
    "Greater Bombay's males, 1941 and 1951. Source: United Nations (1970), ... table 24."
    """
    _check_choice("name", name, _DATASETS)
    return "{}. Source: {}.".format(*_DATASETS[name])


def load(name: str) -> _pd.DataFrame:
    """Return a dataset as a plain frame, with its description in ``attrs["source"]``.

    Misprints are corrected where the published table's own totals reveal them.

    Raises
    ------
    NetmigError
        If ``names()`` does not list the name.

    Examples
    --------
    >>> nm.datasets.load("korea").head(2)
      region   sex  age  time  population
    0      A  male  0-4  1930      387341
    1      A  male  5-9  1930      319916
    """
    source = describe(name)
    with (_resources.files(__name__) / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        frame = _pd.read_csv(file)
    frame.attrs["source"] = source
    return frame
