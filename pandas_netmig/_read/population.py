"""Reading a population from a file."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

from pandas_netmig._errors import collecting, some, warn
from pandas_netmig._keys import as_names
from pandas_netmig._labels.columns import flat, role_of
from pandas_netmig._labels.text import Relabel
from pandas_netmig._labels.times import parse_times
from pandas_netmig._population.build import Options, build_panel
from pandas_netmig._population.frames import panel_to_frame
from pandas_netmig._read.cells import Sheets, frame_grid, parquet_frame, read_grids, where
from pandas_netmig._read.constants import split_arguments, with_constants
from pandas_netmig._read.shape import long_frame
from pandas_netmig._read.source import File, read_bytes
from pandas_netmig._read.table import only_tables
from pandas_netmig._types import Names


def read_population(
    source: File,
    *,
    region: Hashable | list[str] = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    population: Hashable | list[Any] | dict[Any, Any] = None,
    population_se: Hashable = None,
    birthplace: Hashable = None,
    by: Names = None,
    times: Iterable[Any] | None = None,
    missing: str = "raise",
    unknown_age: str = "prorate",
    total_region: str | None = None,
    age_labels: Relabel = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: Sheets = None,
    encoding: str | None = None,
    sep: str | None = None,
) -> pd.DataFrame:
    """Read a population from a text, Excel or Parquet file, long or wide, and prepare it.

    Parameters
    ----------
    source : path or open file
        It may be compressed. Titles, empty rows and footnotes are skipped.
    region, sex, time : optional
        The column's name; or, for a file that has no such column, the label for all of it.
    population : column name, list or dict, optional
        The column of counts, the columns of a wide table, or a dict from each to its time.
    age, population_se, birthplace, by, missing, unknown_age, total_region
        As in ``prepare``.
    age_labels, sex_labels, decimal, dayfirst
        As in ``prepare``.
    times : list, optional
        Read only these censuses.
    sheet : name, number or list, optional
        Of a workbook that has several tables. A list is stacked, and each sheet's name gives its
        year, sex or region.
    encoding, sep : str, optional
        Where detection gets them wrong.

    Raises
    ------
    NetmigError
        For a layout that is unclear, naming the argument that settles it, or as ``prepare`` does.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Censo\\nIdade;Homens;Mulheres\\n0 a 4;10;11\\n5 e mais;80;90\\n")
    >>> nm.read_population(file, region="Acre", time=2010)
      region     sex  age  time  population
    0   Acre  female  0-4  2010        11.0
    1   Acre  female   5+  2010        90.0
    2   Acre    male  0-4  2010        10.0
    3   Acre    male   5+  2010        80.0
    """
    arguments = {
        "region": region,
        "sex": sex,
        "age": age,
        "time": time,
        "population": population,
        "population_se": population_se,
        "birthplace": birthplace,
    }
    with collecting() as said:
        frame, columns = _raw(read_bytes(source), arguments, as_names(by), sheet, encoding, sep)
    for message in dict.fromkeys(said):
        warn(message)
    options = Options(
        columns=columns,
        missing=missing,
        unknown_age=unknown_age,
        total_region=total_region,
        age_labels=age_labels,
        sex_labels=sex_labels,
        decimal=decimal,
        dayfirst=dayfirst,
    )
    wanted = None if times is None else parse_times(as_names(times), dayfirst=dayfirst)
    return panel_to_frame(build_panel(frame, by=by, times=wanted, options=options))


def _raw(
    data: bytes,
    arguments: dict[str, Any],
    by: list[str],
    sheet: Sheets,
    encoding: str | None,
    sep: str | None,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The file as a long frame of raw labels, and the arguments that name its columns."""
    stored = parquet_frame(data)
    if stored is None:
        grids = read_grids(data, sheet, encoding, sep)
    else:
        stored, wanted = flat(stored), arguments["population"]
        if (
            isinstance(wanted, str)
            or wanted is None
            and "population" in map(role_of, stored.columns)
        ):
            columns, constants = split_arguments(arguments, stored.columns)
            return with_constants(stored, constants), columns
        grids = {"": frame_grid(stored)}
    names = [name for role, name in arguments.items() if isinstance(name, str) and role != "sex"]
    tables = only_tables(grids, [*names, *by], chosen=sheet is not None)
    parts = []
    for name, table in tables.items():
        labelling = [j for j in table.body.columns if not table.is_numeric(j)]
        headers = table.header[-1] + [table.name(j) for j in labelling]
        columns, constants = split_arguments(arguments, headers)
        part = long_frame(table, columns, by)
        parts.append(
            with_constants(_after_changes(part), constants, name if len(tables) > 1 else None)
        )
    return parts[0] if len(parts) == 1 else pd.concat(parts), columns | {"population": "population"}


def _after_changes(frame: pd.DataFrame) -> pd.DataFrame:
    """Of a year counted before and after a change of territory (1935-, 1935+), keep the latter."""
    name = next((name for name in frame.columns if role_of(name) == "time"), None)
    if name is None or frame.columns.has_duplicates:
        return frame
    before = where(frame[name], lambda cell: re.fullmatch(r"\d{4}-", str(cell)))
    if not before.any():
        return frame
    warn(
        f"The territory changed, and the counts from before it are dropped: "
        f"{some(frame[name][before].unique())}. Across a change, it would be taken for migration."
    )
    return frame[~before]
