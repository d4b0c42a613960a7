"""Reading and comparing the years and dates of censuses."""

import datetime
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, refusal, some, warn
from pandas_netmig._frames.groups import factorize
from pandas_netmig._frames.numbers import is_number
from pandas_netmig._frames.text import as_cases, fold, is_blank, words

Time: TypeAlias = int | float | pd.Timestamp

_MONTHS = [
    "january janvier januar janner enero janeiro gennaio januari stycznia",
    "february fevrier februar febrero fevereiro febbraio februari lutego",
    "march mars marz mrz marzo marco maart mrt marts marca",
    "april avril abril aprile kwietnia",
    "may mai mayo maio maggio mei maj maja",
    "june juin juni junio junho giugno czerwca",
    "july juillet juli julio julho luglio lipca",
    "august aout agosto augustus augusti sierpnia",
    "september septembre septiembre setembro settembre wrzesnia",
    "october octobre oktober octubre outubro ottobre pazdziernika",
    "november novembre noviembre novembro listopada",
    "december decembre dezember diciembre dezembro dicembre desember grudnia",
]

_DAY_AND_MONTH = re.compile(r"(\d\d?) ?([./-]) ?(\d\d?) ?[./-] ?(\d{4})( \d\d?:\d\d.*)?")

_DATE_WITHIN = re.compile(
    r"(?<!\d)(?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}"
    r"|(?:(?<![\d-])\d\d?(?:st|er|th|\.)? (?:de )?)?([a-z]{3,})\.? (?:de |\d\d?,? )?\d{4}(?!-))"
    r"(?!\d)"
)

_SERIAL_ZERO = datetime.date(1899, 12, 30)

_TOLERANCE = 93 / 365
"""How far, in years, a period may be from a whole number of years. Chosen by judgement: census
days move by up to three months, which misplaces a twentieth of a five-year age group."""

_YEARS = range(1700, 2151)
"""The numbers that can be years, from the earliest censuses to the furthest projections."""


def parse_times(labels: Sequence[Any], *, dayfirst: bool | None = None) -> list[Time]:
    """Read the distinct labels of a time column. Years stay integers."""
    labels = _from_serials(labels)
    if dayfirst is None:
        dayfirst = _day_comes_first(labels)
    times = [read_time(label, dayfirst) for label in labels]
    if any(time is None for time in times):
        unread = [label for label, time in zip(labels, times, strict=True) if time is None]
        raise refusal(
            "These times are not understood",
            as_cases("time", unread),
            Message(
                "Write each time as a year (2010) or a date with its century (2010-04-01), or say "
                "what it means with {prepare(time_labels={label: 2010})}."
            ),
            "unread_times",
        )
    return [time for time in times if time is not None]


def _from_serials(labels: Sequence[Any]) -> list[Any]:
    """Read a spreadsheet's serial numbers as dates, if every label is such a number."""
    dates = list(map(serial_date, labels))
    if not dates or None in dates:
        return list(labels)
    pairs = [f"{label} as {date}" for label, date in zip(labels, dates, strict=True)]
    warn("serial_dates", f"A spreadsheet's serial numbers were read as dates: {some(pairs)}.")
    return dates


def _day_comes_first(labels: Sequence[Any]) -> bool:
    texts = [fold(label) for label in labels if isinstance(label, str)]
    dates = [date for text in texts if (date := _DAY_AND_MONTH.fullmatch(text))]
    if any(int(date[3]) > 12 for date in dates):
        return False
    unclear = [date[0] for date in dates if int(date[1]) != int(date[3]) and date[2] != "."]
    if unclear and not any(int(date[1]) > 12 for date in dates):
        raise refusal(
            "These dates could have the day or the month first",
            pd.DataFrame({"time": unclear}),
            Message(
                "Pass {dayfirst=True} or {dayfirst=False} to prepare(), or write them as "
                "2010-04-01."
            ),
            "unclear_dates",
        )
    return True


def time_column(column: pd.Series, *, midpoints: bool = False) -> pd.Index:
    """Read a whole column of times. With ``midpoints``, 1990-1994 is read as its middle year."""
    codes, labels = factorize(column)
    cells = list(map(_midpoint, labels) if midpoints else labels)
    return pd.Index(parse_times(cells)).take(codes)


def _midpoint(label: Any) -> Any:
    span = re.fullmatch(r"(\d{4}) ?[-/] ?(\d{4})", fold(label))
    return (int(span[1]) + int(span[2])) / 2 if span else label


def read_time(label: Any, dayfirst: bool = True) -> Time | None:
    """Read one label, or return None if it is not a year or a date."""
    if is_blank(label) or isinstance(label, bool | np.bool_):
        return None
    try:
        if isinstance(label, pd.Period):
            return label.year if label.freqstr[0] in "YA" else label.start_time
        if isinstance(label, datetime.date | np.datetime64):
            date = pd.Timestamp(label)
            return _date(date.year, date.month, date.day)
        if isinstance(label, Real):
            return _number(float(label))
        return _text(fold(label).strip("'\"="), dayfirst)
    except (ValueError, OverflowError):
        return None


def _date(year: int | str, month: int | str, day: int | str = 1) -> pd.Timestamp:
    return pd.Timestamp(datetime.date(int(year), int(month), int(day))).as_unit("us")


def _number(value: float) -> Time | None:
    # A year and month as 201004, or a date as 20100401.
    if 170000 < value < 220000 and value.is_integer():
        return _date(int(value // 100), int(value % 100))
    if 1e7 < value < 3e7:
        return _date(int(value // 10000), int(value // 100 % 100), int(value % 100))
    if not 0 <= value < 3000:
        return None
    return int(value) if value.is_integer() else value


def _text(text: str, dayfirst: bool) -> Time | None:
    if re.fullmatch(r"[12][., ']\d{3}", text):  # A year that a spreadsheet formatted as a number.
        return int(text[0] + text[2:])
    if re.fullmatch(r"\d+([.,]\d+)?(e\+?0?3)?", text):
        return _number(float(text.replace(",", ".")))
    if found := re.fullmatch(
        r"(\d{4})(?:[-/]|\. ?|mm?)(\d\d?)(?:(?:[-/d]|\. ?)(\d\d?))?\.?([ t]\d\d?:\d\d.*)?", text
    ):
        return _date(found[1], found[2], found[3] or 1)
    if found := _DAY_AND_MONTH.fullmatch(text):
        day, month = (found[1], found[3]) if dayfirst else (found[3], found[1])
        return _date(found[4], month, day)
    if found := re.fullmatch(r"(\d{4})(?:[ -]?(?:[qkt]|kw0)([1-4])|\. ?([1-4])/4)", text):
        return _date(found[1], 3 * int(found[2] or found[3]) - 2)  # A quarter.
    if found := re.fullmatch(r"(\d{4})jj00", text):
        return int(found[1])
    numbers = re.findall(r"\d+", re.sub(r"\(\d\)|\[\d\]", "", text))
    years = {number for number in numbers if len(number) == 4 and number[0] in "12"}
    days = [number for number in numbers if number not in years]
    months = {month_number(word) for word in words(text)} - {None}
    if len(years) != 1 or len(months) > 1 or len(days) > len(months):
        return None
    return _date(years.pop(), months.pop() or 1, *days) if months else int(years.pop())


def month_number(word: str) -> int | None:
    """Return a month's number from its name, or from the name's first three or more letters."""
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def decimal_year(time: Time) -> float:
    """Return a time in years, with months of equal length. A bare year counts as 1 January."""
    if isinstance(time, pd.Timestamp):
        return time.year + (time.month - 1 + (time.day - 1) / time.days_in_month) / 12
    return float(time)


def same_time(first: Time, second: Time) -> bool:
    """Return whether two times agree. A bare year agrees with any date in that year."""
    if isinstance(first, int) or isinstance(second, int):
        return int(decimal_year(first)) == int(decimal_year(second))
    return decimal_year(first) == decimal_year(second)


def date_within(text: str) -> str | None:
    """Return the part of a folded text, such as ``males, 1 april 2010``, that is a date."""
    dates = [m[0] for m in _DATE_WITHIN.finditer(text) if m[1] is None or month_number(m[1])]
    return dates[0] if len(dates) == 1 else None


def serial_date(label: Any) -> datetime.date | None:
    """Return the date, if a label could be a spreadsheet's serial number for 1908 to 2091."""
    found = re.fullmatch(r"(\d{4,5})(\.0)?", str(label).strip())
    if found is None or not 3000 <= int(found[1]) <= 70_000:
        return None
    return _SERIAL_ZERO + datetime.timedelta(int(found[1]))


def check_years(labels: Sequence[Any], times: Sequence[Time]) -> None:
    """Refuse two-digit years that straddle a century, and warn of other numbers under 1000."""
    small = sorted({time for time in times if not isinstance(time, pd.Timestamp) and time < 1000})
    if len(small) < 2:
        return
    # Successive censuses are never half a century apart, so 90 and 00 must be ten years apart.
    if small[-1] < 100 and max(np.diff(small)) > 50:
        raise refusal(
            "These years seem to lack their century",
            as_cases("time", labels),
            Message("Write them in full, or map them with {prepare(time_labels=)}."),
            kind="unread_times",
        )
    if small[0] > 0:
        warn(
            "times_as_years",
            f"The times {some(small)} are taken as years. "
            + Message("If they are codes, pass {time_labels=}."),
        )


def elapsed(start: Any, end: Any) -> float:
    """Return the length of the period between two censuses, in years."""
    return decimal_year(end) - decimal_year(start)


def whole_years(start: Any, end: Any) -> int | None:
    """Return a period's length in whole years, or None if rounding would exceed the tolerance."""
    years = elapsed(start, end)
    return round(years) if round(years) and abs(years - round(years)) <= _TOLERANCE else None


def time_name(time: Any) -> str:
    """Write a census's year or date, without a time of day."""
    return str(time.date() if isinstance(time, pd.Timestamp) else time)


def period_name(start: Any, end: Any) -> str:
    """Write a period as ``2000 to 2010``."""
    return f"{time_name(start)} to {time_name(end)}"


def is_year(cell: Any) -> bool:
    """Return whether a cell is a bare year."""
    time = read_time(cell) if is_number(cell) else None
    return isinstance(time, int) and time in _YEARS


def year_and_month(cell: Any) -> str | None:
    """Return the date of a header such as ``2021.06``, which is a month and not a decimal year."""
    found = re.fullmatch(r"((?:19|20)\d\d)\. ?(0[1-9]|1[0-2])", str(cell).strip())
    return found and f"{found[1]}-{found[2]}-01"
