"""Raising a population's open age with a life table's help."""

from dataclasses import replace

import numpy as np

from pandas_netmig._census.cohort_ages import decimal_years
from pandas_netmig._census.panel import Census, Panel, without_errors
from pandas_netmig._errors import NetmigError
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.times import decimal_year
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table import tables_of_rows, years_lived
from pandas_netmig._types import Ints


def with_open_age(panel: Panel, open_age: float, tables: LifeTables) -> Panel:
    """Split each open group that starts lower, in groups as wide as the one before it."""
    if not any(_starts_lower(census, open_age) for census in panel.censuses):
        return panel
    if np.isfinite(tables.edges[-1]) or tables.edges[-2] < open_age:
        raise NetmigError(
            f"life_table= ends in {age_label(*tables.edges[-2:])}, so it cannot open a group at "
            f"{open_age:g}. Give a table with an open age that high, such as model_life_table()'s."
        )
    panel = without_errors(panel, "Split groups")
    censuses = (
        _split(panel, census, open_age, tables) if _starts_lower(census, open_age) else census
        for census in panel.censuses
    )
    return replace(panel, censuses=tuple(censuses))


def _starts_lower(census: Census, open_age: float) -> bool:
    return census.has_ages and np.isinf(census.edges[-1]) and census.edges[-2] < open_age


def _split(panel: Panel, census: Census, open_age: float, tables: LifeTables) -> Census:
    top = census.edges[-2]
    width = top - census.edges[-3] if len(census.edges) > 2 else open_age - top
    edges = np.append(np.arange(top, open_age, width), [open_age, np.inf])
    lived = years_lived(tables, edges[:-1], edges[1:])
    shares = divide(lived, lived.sum(axis=1, keepdims=True))[_table_of(panel, census, tables)]
    if np.isnan(shares).any():
        raise NetmigError(f"life_table= has nobody aged {top:g}+ to share that group out by.")
    counts = np.hstack([census.counts[:, :-1], census.counts[:, -1:] * shares])
    return Census(census.time, np.append(census.edges[:-2], edges), counts)


def _table_of(panel: Panel, census: Census, tables: LifeTables) -> Ints:
    """Each series's table, from the date that is nearest to the census."""
    dates = decimal_years(tables.keys, "time")
    distance = np.nan_to_num(np.abs(dates - decimal_year(census.time)))
    return tables_of_rows(panel.keys, tables, "life_table", dates[distance.argmin()])
