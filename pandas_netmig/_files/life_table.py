"""Reading a life table from a file."""

import re
from collections.abc import Hashable
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pandas_netmig._census.grid import at_times
from pandas_netmig._census.prepare import with_time_labels
from pandas_netmig._errors import (
    Message,
    NetmigError,
    collecting_warnings,
    error_saying,
    some,
    warn,
)
from pandas_netmig._files.apply import IS_TOTAL, VALUE
from pandas_netmig._files.cells import HEAD, map_cells
from pandas_netmig._files.detect.header_labels import PERIOD
from pandas_netmig._files.detect.measures import MEASURE, measure_of
from pandas_netmig._files.formats.sheets import Source
from pandas_netmig._files.keywords import FileKeywords, with_listed_keywords
from pandas_netmig._files.layout import Request
from pandas_netmig._files.steps import read
from pandas_netmig._frames.column_names import KEY_ROLES
from pandas_netmig._frames.groups import as_names, combine, first_rows, group_rows, raw_codes
from pandas_netmig._frames.numbers import decimal_mark, parse_numbers
from pandas_netmig._frames.text import is_mapped, relabelled
from pandas_netmig._frames.times import parse_times
from pandas_netmig._frames.values import present
from pandas_netmig._life_tables.life_table import UNNAMED, completed
from pandas_netmig._life_tables.tables import function_of, read_matrices

_MODEL_KEYS = ["type", "e0"]
_UNUSED = re.compile(r"\bn?[dp]\(?x\b")
"""Matches dx and px, which follow from the other columns and are left out without a warning."""


@with_listed_keywords
def read_life_table(
    source: Source,
    *,
    region: Hashable = None,
    keep_names: bool = False,
    **shared: Unpack[FileKeywords],
) -> pd.DataFrame:
    """Read life tables from a file or a DataFrame, and check them.

    The reader understands Human Mortality Database text files, sexes side by side, life-table
    functions in rows, and families of model life tables (``type`` and ``e0``). If only the title
    names the sex, the sex is taken from the title.

    Parameters
    ----------
    source, region, sex, age, time, by, decimal, dayfirst, sheet, encoding, sep
        As in ``read_population``.
    where, skiprows, header, nrows, na_values, age_labels, sex_labels, time_labels
        As in ``read_population``.
    times : list, optional
        Read only the tables for these times. A range of years such as ``"2010-2012"`` is dated at
        its midpoint.
    keep_names : bool
        As in ``read_population``.
    columns : dict, optional
        What each column holds, such as ``{"Survivors, men": {"measure": "lx", "sex": "male"}}``.
        Mark a column that names each row's measure with ``{"Indicator": "measure"}``, or say what
        its labels mean with ``{"Indicator": {"Overlevende": "lx", "Døde": None}}``.

    Returns
    -------
    DataFrame
        The key columns, ``age``, and whichever of ``mx``, ``qx``, ``lx``, ``Lx``, ``Tx``, ``ex``
        and ``deaths`` the file has, with the file's own values. The file's ``ax`` is kept if ``lx``
        or ``Lx`` has yet to be calculated.

    Raises
    ------
    NetmigError
        If the file has no life-table columns, or a table fails its checks.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("x,l(x),L(x)\\n0,1000,985\\n1,980,3900\\n5,972,66000\\n")
    >>> nm.read_life_table(file, sex="female")
          sex  age      lx       Lx
    0  female    0  1000.0    985.0
    1  female  1-4   980.0   3900.0
    2  female   5+   972.0  66000.0
    """
    arguments = dict(shared, region=region, keep_names=keep_names)
    return read(source, Request.of("life_table", arguments), as_life_table)


def as_life_table(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Pivot a file's long frame to one column for each measure, and check the life tables."""
    options = request.options
    if IS_TOTAL in frame.columns:
        frame = frame[frame[IS_TOTAL].ne(True)].drop(columns=IS_TOTAL)
    if options.time_labels is not None:
        frame = with_time_labels(frame, options.time_labels)
    for role in present(frame, ["sex", "age"]):
        if (mapping := request.labels_for(role)) is not None:
            labels = relabelled(frame[role].tolist(), mapping, f"{role}_labels")
            frame = frame.assign(**{role: labels})
    frame = _with_measures(_with_times(frame, request), request)
    decimal = options.decimal or decimal_mark(frame[VALUE].head(10 * HEAD))
    wide = _side_by_side(frame, request, decimal)
    if "e0" in wide.columns:
        wide["e0"] = parse_numbers(wide["e0"], decimal=decimal)
    keys = [*request.by, *(_MODEL_KEYS if "e0" in wide.columns else [])]
    matrices = read_matrices(wide, keys, UNNAMED, in_file=True)
    with collecting_warnings():
        completed(matrices, UNNAMED)
    return matrices.to_frame()


def _with_times(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Date each range of years at its midpoint, and keep the times that ``times=`` selects."""
    if "time" not in frame.columns:
        if request.times is not None:
            raise error_saying("{times=} needs a time column. Name it with {time=}.")
        return frame
    dayfirst, times = request.options.dayfirst, map_cells(frame["time"], _middle)
    if dayfirst is not None:
        times = map_cells(times, lambda label: parse_times([label], dayfirst=dayfirst)[0])
    frame = frame.assign(time=times)
    if request.times is None:
        return frame
    wanted = parse_times(list(map(_middle, as_names(request.times))), dayfirst=dayfirst)
    return at_times(frame, wanted, dayfirst, "times")


def _middle(label: Any) -> Any:
    period = PERIOD.fullmatch(str(label))
    return (int(period[1]) + int(period[2])) / 2 if period else label


def _with_measures(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Keep the rows of the measures that are known, or that ``columns=`` explains."""
    entries = list(request.columns.values())
    meanings = {k: v for labels in entries if isinstance(labels, dict) for k, v in labels.items()}

    def spelled(label: Any) -> str | None:
        # Keep a header's own spelling, which distinguishes M(x) from m(x).
        meant = relabelled([label], meanings, "columns")[0]
        return meant if function_of(meant) or meant == "n" else measure_of(meant)

    measures = map_cells(frame[MEASURE], spelled)
    unknown = frame[MEASURE][measures.isna().to_numpy()].dropna().unique()
    unknown = [m for m in unknown if not is_mapped(m, meanings) and not _UNUSED.search(str(m))]
    advice = Message(
        "The measures {labels} are not known. Map each label to lx, Lx, Tx, qx, mx, ex or None, by "
        "giving their column a dict in {columns=}, such as {example}.",
        labels=some(unknown or frame[MEASURE].unique()),
        example=str({next(iter(unknown), "Survivors"): "lx"}),
    )
    if measures.isna().all():
        raise NetmigError(advice)
    is_explained = any(is_mapped(m, meanings) for m in frame[MEASURE].unique())
    if unknown and (MEASURE in entries or is_explained):
        warn("measures_left_out", "Some rows are left out. " + advice)
    return frame.assign(**{MEASURE: measures})[measures.notna().to_numpy()]


def _side_by_side(frame: pd.DataFrame, request: Request, decimal: str | None) -> pd.DataFrame:
    """Return one column for each measure.

    Rows with duplicate keys are paired in file order and kept, so that the checks can report them.
    """
    keys = present(frame, [*KEY_ROLES, *request.by, *_MODEL_KEYS])
    cells, measures = group_rows(frame, keys), raw_codes(frame[MEASURE])
    again = pd.Series(cells.codes).groupby([cells.codes, measures[0]]).cumcount().to_numpy()
    rows = combine([cells, (again, again.max() + 1)], len(frame))
    wide = frame.iloc[first_rows(rows)].drop(columns=[MEASURE, VALUE]).reset_index(drop=True)
    for number, measure in enumerate(measures[1]):
        in_measure, values = measures[0] == number, np.full(rows.count, np.nan)
        column = frame[VALUE][in_measure].rename(measure)
        values[rows.codes[in_measure]] = parse_numbers(column, decimal=decimal, in_file=True)
        wide[measure] = values
    return wide
