"""One age label, read without its neighbours."""

import datetime
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
import pandas as pd

from pandas_netmig._frames.text import TOTAL, fold, is_blank, is_unknown, vocabulary, words
from pandas_netmig._frames.times import month_number
from pandas_netmig._limits import OLDEST_AGE

FILLER = vocabulary(
    """age ages aged agegroup group groups grp year years yr yrs y yo old of pop population
    persons people sp a x p t m f fe ma male males female females from to and or between the an
    ans annee annees de d et ou entre jahr jahre jahren jahrige jahriger j alter von bis und oder
    ano anos edad edades idade idades e o anni anno eta da di ed jaar jarigen leeftijd en tot t
    van ar aar alder aldrar och og eller lat lata rok roku wiek i do od let roky vek az v vuotta
    ja ev eves es ani si yas ve лет год года от до и ετων και ils les las los le l as
    through thru til till rokov roka anys any godina godine leta aastat metu gadi fins"""
)
_OPEN = vocabulary(
    """over older above more plus up upwards ov ge gte gt greater mas mais mehr uber piu oltre
    ouder meer aldre mer eldre derover wiecej powyzej vice viac yli felett tobb peste uzeri старше
    более ανω vise vec mes darover daruber vanemad"""
)
_UNDER = vocabulary(
    """under less below lt younger unter weniger moins menos menor menores meno jonger onder minder
    yngre ponizej mene alle alatt sub младше моложе κατω"""
)
_UP_TO = re.compile(
    r"^(up to|bis( zu)?|ate|hasta|jusqu.?a|fino a|tot en met|do|y?_?le(?=\d)|<=|-)\s*\d"
)
_THAN = vocabulary("than als que dan an nez")
_SUMMARY = vocabulary("median mean average mediana media moyen durchschnittsalter ratio dependency")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_INFANTS = vocabulary(
    "infant infants newborn newborns baby babies sauglinge nourrissons lactantes zuigelingen"
)
_ONE = re.compile(r"(?<=[a-z] )(one|a|un|une|uno|um|einem|ein|een|ett) (?=year|an\b|ann?o|ja|ar\b)")
_PARTS_OF_A_YEAR = {
    12: vocabulary("month months mo mois mes meses mesi mese monat monate monaten maand maanden"),
    52: vocabulary("week weeks semaine semaines semana semanas woche wochen"),
    365: vocabulary("day days jour jours dia dias giorni tag tage tagen dagen"),
}


@dataclass(frozen=True)
class Reading:
    """What a label says.

    ``kind`` is "bare" (one number), "range" (whose end may yet prove exclusive), "exact", "over"
    (a number that may or may not be included), "rest" (open, from wherever the others end),
    "up to" (the same of an end), "infant" (a part of the first year), "date", "total", "unknown",
    "other" or "blank".
    """

    kind: str
    lower: float = math.nan
    upper: float = math.nan
    pairs: tuple[tuple[int, int], ...] = ()
    """For a date, the ranges that a spreadsheet could have made it from."""
    part: tuple[float, float] = (0, 1)
    """For an infant, the exact ages."""


@lru_cache(maxsize=4096, typed=True)
def read_age(label: object) -> Reading | None:
    """Read one label; None if it is no age."""
    if is_blank(label):
        return Reading("blank")
    if isinstance(label, bool | np.bool_):
        return None
    if (day := _serial_day(label)) is not None:
        label = day
    if isinstance(label, Real):
        # No age or code is this large, and infinity is not a label.
        return Reading("bare", float(label)) if abs(label) < 1e9 else None  # type: ignore[operator]
    if isinstance(label, pd.Interval):
        numeric = isinstance(label.left, Real)
        return (
            _interval(label.left, label.right, label.closed_left, label.closed_right)
            if numeric
            else None
        )
    if isinstance(label, datetime.date | np.datetime64):
        date = pd.Timestamp(label)
        return _date(date.month, date.day, date.year)
    text = fold(str(label).rpartition("!!")[2]).strip("'\"=: ")
    if re.fullmatch(r"-[19]", text):
        return Reading("bare", float(text))
    return _bracketed(text) or _date_text(text) or _phrase(text)


def _serial_day(label: object) -> datetime.date | None:
    """The date that a spreadsheet writes as its days since 1900, from 2000 to 2050."""
    found = re.fullmatch(r"(\d{5})(\.0)?", str(label).strip())
    if found is None or not 36526 <= int(found[1]) <= 54789:
        return None
    return datetime.date(1899, 12, 30) + datetime.timedelta(int(found[1]))


def _interval(left: float, right: float, has_left: bool, has_right: bool) -> Reading | None:
    if left == math.inf:
        return None
    lower = 0 if left < 0 else math.ceil(left) if has_left else math.floor(left) + 1
    upper = right if math.isinf(right) else math.floor(right) + 1 if has_right else math.ceil(right)
    return Reading("exact", lower, upper) if lower < upper else None


def _bracketed(text: str) -> Reading | None:
    found = re.fullmatch(r"([\[(])\s*(-?\d+\.?\d*)\s*[,;]\s*(\d+\.?\d*|inf)\s*([\])\[])", text)
    if found is None:
        return None
    return _interval(float(found[2]), float(found[3]), found[1] == "[", found[4] == "]")


def _date(month: int, day: int, year: int) -> Reading:
    pairs = {(min(month, day), max(month, day))}
    if min(month, day) == 1:
        pairs.add((max(month, day), year % 100))
    return Reading("date", pairs=tuple(sorted(pair for pair in pairs if pair[0] < pair[1])))


def _date_text(text: str) -> Reading | None:
    if found := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)([ t]00:00.*)?", text):
        return _date(int(found[2]), int(found[3]), int(found[1]))
    if found := re.fullmatch(r"(\d\d?)[./-](\d\d?)[./-](\d\d|\d{4})( 0?0:00.*)?", text):
        return _date(int(found[1]), int(found[2]), int(found[3]))
    if found := re.fullmatch(r"(\d\d?)[ -]([a-z]{3,4})[ -](\d\d|\d{4})", text):
        month = month_number(found[2])
        return None if month is None else _date(month, int(found[1]), int(found[3]))
    names, numbers = words(text), re.findall(r"\d+", text)
    if len(names) != 1 or len(numbers) != 1 or names[0] in FILLER:
        return None
    month, number = month_number(names[0]), int(numbers[0]) % 100
    return (
        None
        if month is None
        else Reading("date", pairs=((min(month, number), max(month, number)),))
    )


def _phrase(text: str) -> Reading | None:
    if is_unknown(text):
        return Reading("unknown")
    text = re.sub(r"(?<=[a-z+])\s*(\(\w{1,2}\)|\[\w{1,2}\]|\*+)$", "", text)
    text = re.sub(r"\b(und|oder) alter\b", "+", re.sub(r"^ab (?=\d)", ">=", text))
    text = _ONE.sub("1 ", text.replace("d'un ", "de 1 "))
    said, numbers = set(words(text)), [float(number) for number in _NUMBER.findall(text)]
    if said & _SUMMARY:
        return Reading("other")
    says_more = said - _INFANTS - FILLER - _UNDER - _THAN - _PARTS_OF_A_YEAR[12]
    if said & _INFANTS and not says_more and (set(numbers) <= {0, 1} or numbers == [12]):
        return Reading("exact", 0, 1)
    if numbers and (part := _in_part_of_a_year(text, said)):
        return part
    if not numbers:
        if "open" in said:
            return Reading("rest")
        total = text in ("_t", "t", "tt") or said & TOTAL and not said - TOTAL - FILLER
        return Reading("total") if total else None
    if said - FILLER - _OPEN - _UNDER - _THAN - _UP_TO_WORDS or re.search(
        r"[^\w\s.,:'<>=+&/()-]", text
    ):
        return None
    under = bool(said & _UNDER) or "<" in text
    if len(numbers) == 2:
        lower, upper = numbers
        if said & _OPEN - {"up"} or "+" in text or upper < lower + under:
            return None
        return Reading("exact", lower, upper) if under else Reading("range", lower, upper + 1)
    return _one_number(text, said, numbers[0], under) if len(numbers) == 1 else None


def _in_part_of_a_year(text: str, said: set[str]) -> Reading | None:
    """Ages in months, weeks or days: whole years where they come to those, or else an infant's."""
    for per_year, units in _PARTS_OF_A_YEAR.items():
        # In Catalan, "85 i mes" is 85 and over.
        if not said & units or re.search(r"\b[io] mes\b", text):
            continue
        found = _phrase(re.sub(rf"\b({'|'.join(units)})\b", "", text))
        if found is None or math.isinf(found.upper):
            return None
        lower, upper = found.lower, found.lower + 1 if found.kind == "bare" else found.upper
        if lower % per_year == upper % per_year == 0:
            return Reading("exact", lower // per_year, upper // per_year)
        return (
            Reading("infant", part=(lower / per_year, upper / per_year))
            if upper <= per_year
            else None
        )
    return None


_UP_TO_WORDS = vocabulary("zu ate hasta jusqu fino met")


def _one_number(text: str, said: set[str], age: float, under: bool) -> Reading | None:
    first = _NUMBER.search(text).start()  # type: ignore[union-attr]
    before = set(words(text[:first]))
    if under and "<=" not in text and (before & _UNDER or "<" in text[:first]):
        return Reading("exact", 0, age) if age else None
    if under or _UP_TO.match(text):
        return Reading("up to", 0, age + 1)
    if before & _OPEN - {"ge", "gte"} or re.match(r">\s*\d", text):
        return Reading("over", age, math.inf)
    if said & _OPEN or "+" in text or ">" in text or re.search(r"\d\s*(-|p)$", text):
        return Reading("exact", age, math.inf)
    return Reading("bare", age)


def is_age_group(label: object) -> bool:
    """Whether a label gives ages, and is no total, code or year."""
    age = read_age(label)
    return age is not None and (0 <= age.lower <= OLDEST_AGE or age.kind == "infant")
