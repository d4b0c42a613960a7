"""Reading births and deaths from a file."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

from pandas_netmig._files.event_tables import as_events, event_request
from pandas_netmig._files.formats.sheets import Source
from pandas_netmig._files.formats.workbooks import Sheets
from pandas_netmig._files.layout import Header, Skipped
from pandas_netmig._files.steps import read
from pandas_netmig._frames.text import Relabel
from pandas_netmig._types import Names


def read_births(
    source: Source,
    *,
    region: Hashable | list[str] = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    births: Hashable | list[Any] | dict[Any, Any] = None,
    by: Names = None,
    times: Iterable[Any] | None = None,
    missing: str | None = None,
    unknown_age: str = "prorate",
    total_region: str | None = None,
    age_labels: Relabel = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: Sheets = None,
    encoding: str | None = None,
    sep: str | None = None,
    where: Mapping[Any, Any] | None = None,
    skiprows: Skipped = None,
    header: Header = None,
    nrows: int | None = None,
    na_values: Any = None,
    columns: Mapping[Any, Any] | None = None,
    time_labels: Relabel = None,
    duplicates: str = "raise",
    nested: str | None = None,
) -> pd.DataFrame:
    """Read births from a file or a DataFrame, as a table for ``births=``.

    Totals are checked and dropped. Detail that we have no use for, such as the mother's age, is
    summed over, with a warning.

    Parameters
    ----------
    births : column name, list or dict, optional
        The column or columns of counts.
    missing : {"zero", "nan", "raise"}, optional
        What an absent row means. By default it is no births, with a warning.
    source, region, sex, age, time, by, times, unknown_age, total_region, age_labels, sex_labels
        As in ``read_population``.
    decimal, dayfirst, sheet, encoding, sep, where, skiprows, header, nrows, na_values, columns
        As in ``read_population``.
    time_labels, duplicates, nested
        As in ``read_population``.

    Raises
    ------
    NetmigError
        As ``read_population`` does.

    Examples
    --------
    >>> import io
    >>> nm.read_births(io.StringIO("Area,2010,2011\\nNorth,20,25\\n"))
      region  time  births
    0  North  2010    20.0
    1  North  2011    25.0
    """
    return read(source, event_request("births", locals()), as_events)


def read_deaths(
    source: Source,
    *,
    region: Hashable | list[str] = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    deaths: Hashable | list[Any] | dict[Any, Any] = None,
    by: Names = None,
    times: Iterable[Any] | None = None,
    missing: str | None = None,
    unknown_age: str = "prorate",
    total_region: str | None = None,
    age_labels: Relabel = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: Sheets = None,
    encoding: str | None = None,
    sep: str | None = None,
    where: Mapping[Any, Any] | None = None,
    skiprows: Skipped = None,
    header: Header = None,
    nrows: int | None = None,
    na_values: Any = None,
    columns: Mapping[Any, Any] | None = None,
    time_labels: Relabel = None,
    duplicates: str = "raise",
    nested: str | None = None,
) -> pd.DataFrame:
    """Read deaths from a file or a DataFrame, as a table for ``deaths=``.

    Totals are checked and dropped. Detail that we have no use for, such as the cause, is summed
    over, with a warning.

    Parameters
    ----------
    deaths : column name, list or dict, optional
        The column or columns of counts.
    missing : {"zero", "nan", "raise"}, optional
        What an absent row means. By default it is no deaths, with a warning.
    source, region, sex, age, time, by, times, unknown_age, total_region, age_labels, sex_labels
        As in ``read_population``.
    decimal, dayfirst, sheet, encoding, sep, where, skiprows, header, nrows, na_values, columns
        As in ``read_population``.
    time_labels, duplicates, nested
        As in ``read_population``.

    Raises
    ------
    NetmigError
        As ``read_population`` does.

    Examples
    --------
    >>> import io
    >>> nm.read_deaths(io.StringIO("Age,Men,Women\\nUnder 65,20,10\\n65 and over,70,80\\n"))
          sex   age  deaths
    0  female  0-64    10.0
    1  female   65+    80.0
    2    male  0-64    20.0
    3    male   65+    70.0
    """
    return read(source, event_request("deaths", locals()), as_events)
