"""Reading a population from a file."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from pandas_netmig._census.panel import Panel, panel_to_frame
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._files.formats.sheets import Source
from pandas_netmig._files.keywords import PopulationKeywords, with_listed_keywords
from pandas_netmig._files.layout import Request
from pandas_netmig._files.steps import read
from pandas_netmig._frames.column_names import ROLES
from pandas_netmig._frames.text import fold


@with_listed_keywords
def read_population(
    source: Source,
    *,
    missing: str = "raise",
    suppressed: str = "nan",
    keep_names: bool = False,
    **shared: Unpack[PopulationKeywords],
) -> pd.DataFrame:
    """Read a population from a file or a DataFrame, in any layout, and prepare it.

    Every count is kept, or checked as a total and dropped, or left out. One warning names the
    totals and whatever was left out. ``inspect_file`` shows what the reader guessed about the
    layout, and each guess has an argument that overrules it.

    Parameters
    ----------
    source : path, open file or DataFrame
        A text, workbook, Parquet, PC-Axis or JSON-stat file, which may be compressed; or a frame as
        it came from ``read_excel`` or an API.
    region, sex, time : optional
        The column's name. If the file has no such column, give the label for the whole file, as in
        ``time=2010``.
    population : column name, list or dict, optional
        The column of counts, a list of such columns in a wide table, or a dict from each column to
        its census date.
    age, population_se, birthplace, by, missing, unknown_age, total_region
        As in ``prepare``.
    age_labels, sex_labels, time_labels, decimal, dayfirst, duplicates, suppressed, nested
        As in ``prepare``.
    keep_names : bool
        Keep the file's own names for the columns, as in ``prepare``. A role that has no column of
        its own in the file, such as years across the page, gets its standard name.
    times : list, optional
        Read only these censuses.
    sheet : name, number or list, optional
        The sheet to read, in a workbook that has several tables. The sheets in a list are stacked,
        and each sheet's name gives its year, sex or region.
    encoding, sep : str, optional
        The text encoding and the separator between cells, if they are detected wrongly.
    where : dict, optional
        Keep only the rows that have a given label, or any of a list of labels, in a column:
        ``{"Measure": "Residents"}``.
    skiprows : int, list or function, optional
        The number of lines to skip at the top, or the lines to skip anywhere, counted from 0.
    header : int or list, optional
        The header's lines, counted from 0 among the lines not skipped. ``[]`` means no header.
    nrows : int, optional
        The number of lines to read below the header.
    na_values : label or list, optional
        Further symbols that stand for an unknown count.
    columns : dict, optional
        What each column holds. Map a column to the labels of its counts, as in
        ``{"F04": {"age": "0-4", "sex": "female"}}``, to a role such as ``"region"``, or to None to
        leave it out. Identify a column by its name, a tuple of its header cells, or its position
        from 0.

    Raises
    ------
    NetmigError
        If the layout is unclear, or the data fail the checks of ``prepare``. For an unclear layout,
        the message names the argument that settles it.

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
    arguments = dict(shared, missing=missing, suppressed=suppressed, keep_names=keep_names)
    return read(source, Request.of("population", arguments), as_population)


def as_population(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Return a file's long frame as a checked population table, as ``prepare`` does."""
    return panel_to_frame(checked_panel(frame, request))


def checked_panel(frame: pd.DataFrame, request: Request) -> Panel:
    """Build the panel of a long frame that already has role names and ``time_labels=`` applied."""
    columns = {role: role for role in ROLES if role in frame.columns}
    options = replace(request.options, columns=columns, time_labels=None)
    names = {fold(name): name for name in frame.columns}
    by = [names.get(fold(name), name) for name in request.by]
    return build_panel(frame, by=by or None, options=options)
