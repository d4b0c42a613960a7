"""Reading births and deaths from a file, with the same checks as for a population."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import SUBTOTALS, TOTALS, say_dropped
from pandas_netmig._census.calendar import is_fiscal, labelled_years, stated_days
from pandas_netmig._census.panel import panel_to_frame
from pandas_netmig._census.row_checks import splitting_columns
from pandas_netmig._errors import (
    Message,
    NetmigError,
    collecting_warnings,
    emit_warning,
    some,
    warn,
)
from pandas_netmig._files.apply import VALUE
from pandas_netmig._files.cells import mark_cells
from pandas_netmig._files.formats.sheets import Source
from pandas_netmig._files.keywords import Counts, EventKeywords, with_listed_keywords
from pandas_netmig._files.layout import Request
from pandas_netmig._files.population import checked_panel
from pandas_netmig._files.steps import as_table, read
from pandas_netmig._frames.age_labels import parse_ages, refuse_unlabelled
from pandas_netmig._frames.column_names import KEY_ROLES, role_of
from pandas_netmig._frames.groups import Coded, first_rows, group_rows, raw_codes
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import is_mapped, says_total
from pandas_netmig._frames.times import parse_times
from pandas_netmig._frames.values import present

_FIRST_CODE = 1000
"""The first of the stand-in years that replace an event table's times during the checks.

The checks expect census dates, and would not accept a span such as "2000-2001".
"""
_MOTHERS = "the mother's age"
_YOUNGEST_MOTHER = 8
_OLDEST_CHILD = 20
"""If a table of births reaches this age, its ages are the mothers' and not the children's.

The children's ages would be their ages at the next census.
"""


@with_listed_keywords
def read_births(
    source: Source, *, births: Counts = None, **shared: Unpack[EventKeywords]
) -> pd.DataFrame:
    """Read births from a file or a DataFrame, as a table for ``births=``.

    Totals are checked and dropped. The counts are summed over any further detail, such as the
    mother's age, with a warning.

    Parameters
    ----------
    births : column name, list or dict, optional
        The column or columns of counts.
    missing : {"zero", "nan", "raise"}, optional
        What an absent row means. By default it means zero births, with a warning.
    source, region, sex, age, time, by, times, unknown_age, total_region, age_labels, sex_labels
        As in ``read_population``.
    decimal, dayfirst, sheet, encoding, sep, where, skiprows, header, nrows, na_values, columns
        As in ``read_population``.
    time_labels, duplicates, suppressed, nested, keep_names
        As in ``read_population``.

    Raises
    ------
    NetmigError
        If the layout is unclear, or the data fail the checks, as in ``read_population``.

    Examples
    --------
    >>> import io
    >>> nm.read_births(io.StringIO("Area,2010,2011\\nNorth,20,25\\n"))
      region  time  births
    0  North  2010    20.0
    1  North  2011    25.0
    """
    return read(source, Request.of("births", dict(shared, births=births)), as_events)


@with_listed_keywords
def read_deaths(
    source: Source, *, deaths: Counts = None, **shared: Unpack[EventKeywords]
) -> pd.DataFrame:
    """Read deaths from a file or a DataFrame, as a table for ``deaths=``.

    Totals are checked and dropped. The counts are summed over any further detail, such as the
    cause of death, with a warning.

    Parameters
    ----------
    deaths : column name, list or dict, optional
        The column or columns of counts.
    missing : {"zero", "nan", "raise"}, optional
        What an absent row means. By default it means zero deaths, with a warning.
    source, region, sex, age, time, by, times, unknown_age, total_region, age_labels, sex_labels
        As in ``read_population``.
    decimal, dayfirst, sheet, encoding, sep, where, skiprows, header, nrows, na_values, columns
        As in ``read_population``.
    time_labels, duplicates, suppressed, nested, keep_names
        As in ``read_population``.

    Raises
    ------
    NetmigError
        If the layout is unclear, or the data fail the checks, as in ``read_population``.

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
    return read(source, Request.of("deaths", dict(shared, deaths=deaths)), as_events)


def as_events(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Return events with totals dropped, detail summed over and absent rows filled in."""
    # Deaths by cohort have a row for births, and are passed on as they are.
    if present(frame, ["age_end", "age_start"]):
        return as_table(frame, request)
    if request.kind == "births" and "age" in frame.columns:
        frame = _mothers_as_detail(frame, request)
    dated = present(frame, ["time", "start", "end"])
    codes, count = group_rows(frame, dated)
    times = frame[dated].iloc[first_rows(Coded(codes, count))].reset_index(drop=True)
    frame = _without_all_years(frame.drop(columns=dated).assign(time=codes + _FIRST_CODE), times)
    keys = present(frame, [*KEY_ROLES, *request.by])
    has_distinct_rows = group_rows(frame, frame.columns.drop(VALUE)).count == len(frame)
    if has_distinct_rows and not _has_further_areas(frame, keys):
        request = replace(request, options=replace(request.options, duplicates="sum"))
    try:
        with collecting_warnings() as messages:
            result = panel_to_frame(checked_panel(_with_every_age(frame, request), request))
    except NetmigError as error:
        cases = _rows_with_file_times(error.failure_cases, times)
        raise NetmigError(_message_with_file_times(error.message, times), cases) from None
    for message in messages:
        emit_warning(_message_with_file_times(message, times))
    if request.arguments.get("missing") is None and (absent := _absent(frame, keys)):
        warn(
            "absent_events",
            f"{absent:,} rows are absent, and were taken as zero {request.kind}. "
            + Message('If those counts are unknown, pass {missing="nan"}.'),
        )
    file_times = _clean_times(times, request).iloc[result["time"] - _FIRST_CODE]
    labels = result[present(result, [*request.by, "region", "birthplace", "sex", "age"])]
    events = pd.concat([labels, file_times.reset_index(drop=True)], axis=1)
    events = events.assign(**{request.kind: result[VALUE]})
    events.attrs = {}
    return events


def _has_further_areas(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Return whether a further column tells apart areas of the same name, or parts of an area.

    Detail such as the cause of death occurs in most regions, whereas areas nest in one another.
    """
    region = present(frame, ["region"])
    regions = group_rows(frame, region).count
    further = frame.columns.drop([*keys, VALUE, _MOTHERS], errors="ignore")
    for name in splitting_columns(frame, group_rows(frame, keys).codes, further):
        labels, pairs = group_rows(frame, [name]).count, group_rows(frame, [*region, name]).count
        is_nested = min(regions, labels) > 1 and pairs <= 1.5 * max(regions, labels)
        if is_nested or role_of(name) == "region":
            return True
    return False


def _mothers_as_detail(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """If the ages are the mothers', drop their subtotals and rename the column so it is summed."""
    codes, labels = raw_codes(frame["age"])
    mapping = request.options.age_labels
    try:
        with collecting_warnings():
            ages = parse_ages(labels.tolist(), mapping=mapping)
    except NetmigError:
        if mapping is not None and any(is_number(label) for label in labels):
            raise
        return frame.rename(columns={"age": _MOTHERS})
    if not np.nanmax(np.append(ages.lower, 0)) >= _OLDEST_CHILD:
        return frame
    if mapping is not None:
        left = [is_number(label) and not is_mapped(label, mapping) for label in labels]
        refuse_unlabelled(labels.tolist(), (left & (ages.lower < _YOUNGEST_MOTHER)).tolist())
        frame = frame.assign(age=labels.astype(object).where(ages.kind != "total", "Total")[codes])
    spans = list(zip(ages.lower, ages.upper, strict=True))
    wider = np.array([sum(a <= c and d <= b for c, d in spans) > 1 for a, b in spans])[codes]
    if wider.any():
        people = np.nansum(frame[VALUE][wider])
        names = some(frame["age"][wider].unique())
        say_dropped(SUBTOTALS, names, people)
    return frame[~wider].rename(columns={"age": _MOTHERS})


def _without_all_years(frame: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows whose time is a total, such as "All years"."""
    if "time" not in times.columns or len(times) == 1:
        return frame
    is_total = mark_cells(times["time"], says_total)[frame["time"] - _FIRST_CODE]
    if is_total.any():
        people = np.nansum(frame[VALUE][is_total])
        say_dropped(TOTALS, "'all years'", people)
    return frame[~is_total]


def _with_every_age(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Add zero rows for the ages that a year lacks, so that all years have the same age groups."""
    if "age" not in frame.columns or request.options.missing != "zero":
        return frame
    codes, labels = raw_codes(frame["age"])
    with collecting_warnings():
        ages = parse_ages(labels.tolist(), mapping=request.options.age_labels, infants=True)
    order = np.argsort(ages.lower)[: (ages.lower >= 0).sum()]
    if (ages.upper[order][:-1] > ages.lower[order][1:]).any():  # The groups change over the years.
        return frame
    has = set(zip(frame["time"].tolist(), codes.tolist(), strict=True))
    lacking = [
        (time, labels[i]) for time in frame["time"].unique() for i in order if (time, i) not in has
    ]
    if not lacking:
        return frame
    rows = frame.iloc[np.zeros(len(lacking), dtype=int)].assign(**{VALUE: 0.0})
    times, groups = map(list, zip(*lacking, strict=True))
    return pd.concat([frame, rows.assign(time=times, age=groups)])


def _message_with_file_times(message: Message, times: pd.DataFrame) -> Message:
    """Return a message with the file's times in place of the stand-in years."""
    with_file_times = partial(_rows_with_file_times, times=times)
    rows = {"rows": with_file_times(message.facts["rows"])} if "rows" in message.facts else {}
    return message.reworded(pd.DataFrame, with_file_times).but(facts=message.facts | rows)


def _rows_with_file_times(rows: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """Return rows with the file's times in place of the stand-in years."""
    if "time" not in rows.columns:
        return rows
    file_times = times.reindex(rows["time"].astype(float) - _FIRST_CODE).set_axis(rows.index)
    position = list(rows.columns).index("time")
    return pd.concat([rows.iloc[:, :position], file_times, rows.iloc[:, position + 1 :]], axis=1)


def _absent(frame: pd.DataFrame, keys: list[str]) -> int:
    """Return the number of combinations of the keys that have no row."""
    units = [key for key in keys if key not in ("sex", "age", "time")]
    axes = [units, *([key] for key in keys if key not in units)]
    combinations = math.prod(group_rows(frame, names).count for names in axes)
    return combinations - group_rows(frame, keys).count


def _clean_times(times: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Turn years into numbers and months into spans. Keep labels such as 2000-2001 and FY2001."""
    if list(times.columns) != ["time"]:
        return times
    labels = times["time"].tolist()
    if any(re.fullmatch(r"\d{4} ?[-/–] ?\d{4}|\d{4}/\d\d", str(label)) for label in labels):
        return times
    known = [label for label in labels if not says_total(label)]
    if any(map(is_fiscal, known)) or labelled_years(pd.Series(known)) is not None:
        return times
    days = [span for span in map(stated_days, known) if span]
    if len(days) == len(known) and not all(day.is_year_start for span in days for day in span):
        spans = [stated_days(label) or days[0] for label in labels]
        return pd.DataFrame(spans, columns=["start", "end"])
    parsed = dict(zip(known, parse_times(known, dayfirst=request.options.dayfirst), strict=True))
    # The rows for "all years" are already dropped, so the latest time can stand in for that label.
    dates = pd.Series(
        [parsed[label] if label in parsed else max(parsed.values()) for label in labels]
    )
    if dates.dtype.kind == "M" and (dates.dt.day == 1).all() and dates.dt.month.nunique() > 1:
        months = int(np.diff(np.unique(12 * dates.dt.year + dates.dt.month)).min())
        return pd.DataFrame({"start": dates, "end": dates + pd.DateOffset(months=months)})
    return dates.to_frame("time")
