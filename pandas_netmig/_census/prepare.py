"""The verb that cleans and checks a population."""

from collections.abc import Hashable

import pandas as pd

from pandas_netmig._census.build import build_panel
from pandas_netmig._census.grid import Options
from pandas_netmig._census.panel import panel_to_frame
from pandas_netmig._errors import Argument, NetmigError, some
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.keys import marker_names, markers_for
from pandas_netmig._frames.partition import is_partition
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.text import Relabel
from pandas_netmig._frames.values import derive
from pandas_netmig._types import Names


def prepare(
    frame: pd.DataFrame,
    *,
    region: Hashable | list[str] = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    population: Hashable = None,
    population_se: Hashable = None,
    birthplace: Hashable = None,
    by: Names = None,
    missing: str = "raise",
    unknown_age: str = "prorate",
    total_region: str | None = None,
    age_labels: Relabel = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_labels: Relabel = None,
    duplicates: str = "raise",
    nested: str | None = None,
) -> pd.DataFrame:
    """Name the columns, clean the labels, drop totals, and check the population.

    Every other verb on a population does this with the defaults. On cohorts that have lost their
    record, it only notes the ``by`` columns again.

    Parameters
    ----------
    region, sex, age, time, population, population_se, birthplace : column name, optional
        Needed only where the name is not a usual one. ``region`` may be a list, such as
        ``["state", "county"]``.
    by : str or list of str, optional
        Further columns within whose groups ratios are formed, such as race or country.
    missing : {"raise", "zero", "nan"}
        What an absent row means.
    unknown_age : {"prorate", "drop", "raise"}
        What to do with people whose age was not stated.
    total_region : {"drop", "keep"}, optional
        For a region, birthplace or stratum that is the sum of the others; by default it goes.
    age_labels, sex_labels, time_labels : dict or function, optional
        From your labels or codes to ours, such as ``{1: "0-4"}``, ``{0: "female"}`` or
        ``{12: 2010}``.
    decimal : {".", ","}, optional
        The decimal mark of counts written as text, where they do not show it.
    dayfirst : bool, optional
        Whether 01/04/2010 is in April, where the dates do not show it.
    duplicates : {"raise", "sum"}
        ``"sum"`` adds up rows with the same keys, such as weighted microdata or unwanted detail. A
        row for a column's total stands in for its parts.
    nested : {"finest"}, optional
        Keep only the lowest level, where regions hold others. By default they give a warning.

    Returns
    -------
    DataFrame
        The ``by`` columns, ``region``, ``sex``, ``age``, ``time`` and ``population``, then any
        column that is constant within a region. Strata that hold whole regions get a column such as
        ``netmig_by_country``, by which they are still known after a merge or a CSV file.

    Raises
    ------
    NetmigError
        For labels or counts that cannot be read, duplicate or absent rows, gaps or overlaps in the
        ages, or a region that some census lacks.

    Examples
    --------
    >>> raw = pd.DataFrame(
    ...     {"Alter": ["unter 5", "5 und mehr"], "Jahr": "2010", "Anzahl": ["1 200", "34 567"]}
    ... )
    >>> raw.netmig.prepare()
       age  time  population
    0  0-4  2010      1200.0
    1   5+  2010     34567.0
    """
    if population is None and holds_cohorts(frame):
        return frame.copy() if by is None else _with_strata(frame, as_names(by))
    columns = {
        "region": region,
        "sex": sex,
        "age": age,
        "time": time,
        "population": population,
        "population_se": population_se,
        "birthplace": birthplace,
    }
    options = Options(
        columns=columns,
        missing=missing,
        unknown_age=unknown_age,
        total_region=total_region,
        age_labels=age_labels,
        sex_labels=sex_labels,
        decimal=decimal,
        dayfirst=dayfirst,
        time_labels=time_labels,
        duplicates=duplicates,
        nested=nested,
        thorough=True,
    )
    return panel_to_frame(build_panel(frame, by=by, partial=is_partition(), options=options))


def holds_cohorts(frame: pd.DataFrame) -> bool:
    """Tell cohorts, and what the chain makes of them, from a population."""
    return "population_end" in frame.columns and "population" not in frame.columns


def _with_strata(cohorts: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    if absent := [name for name in strata if name not in cohorts.columns]:
        raise NetmigError(
            Argument("by") + f" names {some(absent)}, which is no column of the frame."
        )
    markers = markers_for(cohorts, [name for name in strata if name not in ("region", "sex")])
    bare = cohorts.drop(columns=marker_names(cohorts))
    return write_record(derive(bare, {n: one.array for n, one in markers.items()}), by=strata)
