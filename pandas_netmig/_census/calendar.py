"""Dating the events of a side table, by calendar years, labelled years or spans of dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import Argument, Message, NetmigError, refusal, some, warn
from pandas_netmig._formulas.arithmetic import AGE_PLACES
from pandas_netmig._frames.groups import factorize, first_rows, group_rows
from pandas_netmig._frames.text import fold, words
from pandas_netmig._frames.times import Time, decimal_year, parse_times, read_time, same_time
from pandas_netmig._frames.values import decimal_years, has_columns
from pandas_netmig._types import Floats

SINCE, UNTIL = "_since", "_until"
"""Temporary columns that hold the start and end of a row's span, in decimal years."""
DATE_SLACK = 1.5 / 365
"""The tolerance on dates, in years. It lets a count on 30 June match a year that starts on 1
July."""
MID_YEAR = 0.5
"""1 July, when most agencies' demographic and fiscal years begin."""
Periods = Sequence[tuple[Time, Time]]
_FISCAL = re.compile(r"(?<![a-z])([sf]?fy(?![a-z])|fiscal|financ|ejercicio|exercice|mid(?![a-z]))")
_QUARTER = re.compile(r"(\d{4})[ -]?q([1-4])")


def periods_of(rows: pd.DataFrame) -> list[tuple[Time, Time]]:
    """Return the distinct pairs of ``start`` and ``end`` times in the rows."""
    if not has_columns(rows, "start", "end"):
        return []
    distinct = rows[["start", "end"]].iloc[first_rows(group_rows(rows, ["start", "end"]))]
    return list(zip(*(parse_times(list(distinct[name])) for name in distinct), strict=True))


def labelled_years(column: pd.Series) -> Floats | None:
    """Return each row's two years, if every label has a form like ``2000-2001`` or ``2000/01``."""
    codes, labels = factorize(column)
    years = []
    for label in labels:
        match = re.fullmatch(r"(\d{4}) ?(?:[-/]|to) ?(\d{4}|\d\d)", fold(label))
        if match is None:
            return None
        first, last = int(match[1]), int(match[2])
        if last < 100:  # Two digits mean a month, unless they are the next year in every label.
            last = first + 1 if last == (first + 1) % 100 else 0
        if last < first:
            return None
        years.append((first, last))
    return np.array(years, dtype=float)[codes]


def stated_days(label: Any) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Return the first day that a label covers and the day after its last, or None if unstated.

    A ``pd.Period`` states its days, as do labels such as ``2001Q3`` and ``year ending June 2001``.
    """
    if quarter := isinstance(label, str) and _QUARTER.fullmatch(fold(label)):
        label = pd.Period(year=int(quarter[1]), quarter=int(quarter[2]), freq="Q")
    if isinstance(label, pd.Period) and label.freqstr != "D":
        return label.start_time, (label + 1).start_time
    if isinstance(label, str) and re.match(
        r"(\w+ )?(year (end\w*|to)|ye) ", " ".join(words(label))
    ):
        last = read_time(label)
        if isinstance(last, pd.Timestamp):
            after = last + (pd.DateOffset(months=1) if last.day == 1 else pd.DateOffset(days=1))
            return after - pd.DateOffset(years=1), after
    return None


def stated_spans(column: pd.Series) -> Floats | None:
    """Return each row's span in decimal years, if every label states the days that it covers."""
    codes, labels = factorize(column)
    days = [span for span in map(stated_days, labels) if span]
    if len(days) < len(labels):
        return None
    return np.array([[*map(decimal_year, span)] for span in days])[codes]


def is_fiscal(label: Any) -> bool:
    """Return whether a label, such as ``FY2001``, names a year without stating its days."""
    return isinstance(label, str) and bool(_FISCAL.search(fold(label))) and not stated_days(label)


def refuse_fiscal_years(column: pd.Series, name: str) -> None:
    """Refuse fiscal years, since countries differ in the first month and in which year names it."""
    if fiscal := [label for label in factorize(column)[1] if is_fiscal(label)]:
        raise refusal(
            Argument(name)
            + " is dated by fiscal or other years whose start and end are not stated",
            pd.DataFrame({"time": fiscal}),
            "Which days does each year cover? Give start and end dates in place of time, or "
            "labels such as 'year ending June 2001'.",
            "fiscal_years",
        )


def with_spans(table: pd.DataFrame, name: str, periods: Periods) -> pd.DataFrame:
    """Convert ``start`` and ``end`` to spans of time, unless they are keys that name censuses."""
    if "time" in table.columns or not periods or not (own := periods_of(table)):
        return table
    if all(any(all(map(same_time, span, period)) for span in own) for period in periods):
        return table
    since, until = decimal_years(table, "start"), decimal_years(table, "end")
    if all(isinstance(time, int) for span in own for time in span):
        until = until + _ends_are_included(since, until, periods)
    else:
        until = _day_after_last_days(table["end"], since)
    if (until <= since).any():
        cases = table.loc[until <= since, ["start", "end"]].drop_duplicates()
        cause = Message("In {table}, these spans do not run forward in time", table=Argument(name))
        raise refusal(cause, cases, "Correct their start and end.")
    dates = np.array([[*map(decimal_year, period)] for period in periods])
    spans = np.column_stack([since, until])
    same = (np.abs(spans[:, None] - dates) < DATE_SLACK).all(axis=2)  # Rows by periods.
    if same.any(axis=0).all() and same.any(axis=1).all():
        starts, ends = map(pd.Index, zip(*periods, strict=True))
        period = same.argmax(axis=1)
        return table.assign(start=starts.take(period), end=ends.take(period))
    return table.drop(columns=["start", "end"]).assign(**{SINCE: since, UNTIL: until})


def _ends_are_included(first: Floats, last: Floats, periods: Periods) -> bool:
    """Return whether a span includes its end year, as 2000-2004 does if 2005-2009 follows.

    The end year is excluded where the spans run 2000-2005, 2005-2010.
    """
    if (first == last).any():
        return True
    if len(set(first)) > 1:
        return not set(first) & set(last)
    return not any(int(decimal_year(end)) == last[0] for _, end in periods)


def _day_after_last_days(ends: pd.Series, since: Floats) -> Floats:
    """Return the ends in decimal years, adding a day to any end that is its span's last day.

    An end is taken as the last day if the next span starts a day later, or if it closes a month.
    """
    codes, labels = factorize(ends)
    starts, found = set(since), []
    for time in parse_times(list(labels)):
        if isinstance(time, pd.Timestamp) and decimal_year(time) not in starts:
            after = time + pd.Timedelta(days=1)
            time = after if time.is_month_end or decimal_year(after) in starts else time
        found.append(decimal_year(time))
    return np.array(found)[codes]


def spans_of_labels(years: Floats, name: str, periods: Periods) -> tuple[Floats, Floats]:
    """Return the spans of labels such as 2000-2001, which start on 1 July or on census day."""
    first, last = years.T
    if _ends_are_included(first, last, periods):
        return first, last + 1
    if not periods:
        return first + MID_YEAR, last + MID_YEAR
    start = min((start for start, _ in periods), key=decimal_year)
    census_day = decimal_year(start) % 1
    # A census given as a bare year has no day, so assume that it falls where two spans meet.
    if isinstance(start, int) or abs(census_day - MID_YEAR) < DATE_SLACK:
        return first + census_day, last + census_day
    from_july = _covers(first + MID_YEAR, last + MID_YEAR, periods)
    warn(
        "year_start_assumed",
        Message(
            "The years of {table}, such as {first:.0f}-{last:.0f}, are taken to start on {day}. "
            "To state when they start, give start and end dates in place of time.",
            table=Argument(name),
            first=first[0],
            last=last[0],
            day="1 July" if from_july else "the day of the census",
        ),
    )
    day = MID_YEAR if from_july else census_day
    return first + day, last + day


def _covers(since: Floats, until: Floats, periods: Periods) -> bool:
    dates = [decimal_year(time) for period in periods for time in period]
    return all(since.min() - DATE_SLACK <= date <= until.max() + DATE_SLACK for date in dates)


def spans_of_times(column: pd.Series, name: str, periods: Periods) -> tuple[Floats, Floats]:
    """Return the calendar year that each time stands for, as a span.

    A year, or its first or last day, means that calendar year. Any other date gives a warning, and
    is read as the likeliest year. Without ``periods``, no year is split at a census, so the day
    does not matter.
    """
    codes, labels = factorize(column)
    times = parse_times(list(labels))
    dates = np.array([decimal_year(time) for time in times])
    since = np.floor(dates)
    if len(set(since)) < len(since):
        raise NetmigError(
            Argument(name)
            + " has several dates in one year. Sum it to years, or give each row its start and end "
            "in place of time."
        )
    within = np.minimum(dates - since, since + 1 - dates) > DATE_SLACK
    if within.any() and periods:
        reading, since = _likeliest_years(times, periods)
        warn(
            "dates_within_years",
            Argument(name) + " has dates that neither start nor end a calendar year, such as "
            f"{some([str(time)[:10] for time in np.array(times, object)[within][:1]])}. Each date "
            f"is taken to mean {reading}. To state the days that a row covers, replace time with "
            "start and end.",
        )
    return since[codes], since[codes] + 1


def _likeliest_years(times: Sequence[Any], periods: Periods) -> tuple[str, Floats]:
    """Guess the year that each date stands for. Return a description and the years' starts."""
    dates = np.array([decimal_year(time) for time in times])
    if all(isinstance(time, pd.Timestamp) and time.is_month_end for time in times):
        after = np.array([decimal_year(time + pd.Timedelta(days=1)) for time in times])
        return "the year that ends on it", after - 1
    readings = [
        ("its calendar year", np.floor(dates)),
        ("the year that starts on it", dates),
        ("the year that ends on it", dates - 1),
    ]
    return next((pair for pair in readings if _covers(pair[1], pair[1] + 1, periods)), readings[0])


def split_spans(table: pd.DataFrame, value: str, periods: Periods) -> tuple[pd.DataFrame, Floats]:
    """Split all rows onto one common set of spans, and return the rows and the spans' boundaries.

    In the result, ``SINCE`` holds the number of each row's span.
    """
    spans = table[[SINCE, UNTIL]].to_numpy().round(AGE_PLACES)
    for time in {time for period in periods for time in period}:
        spans[np.abs(spans - decimal_year(time)) < DATE_SLACK] = decimal_year(time)
    edges = np.unique(spans)
    first, last = np.searchsorted(edges, spans).T
    row = np.repeat(np.arange(len(table)), last - first)
    span = np.arange(len(row)) - (np.cumsum(last - first) - last)[row]
    part = np.diff(edges)[span] / np.diff(spans)[row, 0]
    split = table.iloc[row].drop(columns=UNTIL).reset_index(drop=True)
    return split.assign(**{SINCE: span, value: split[value] * part}), edges


def span_labels(since: Floats, until: Floats) -> list[int | str]:
    """Return labels of spans for a message. A calendar year is written as its number."""
    return [
        int(a) if a % 1 == 0 and b == a + 1 else f"{_day(a)} to {_day(b)}"
        for a, b in zip(since, until, strict=True)
    ]


def _day(year: float) -> str:
    months, part = divmod(round(12 * year, 3), 1)
    return f"{months // 12:.0f}-{months % 12 + 1:02.0f}-{1 + int(part * 30.5):02}"
