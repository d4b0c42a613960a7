"""Reading age labels. Each label is read alone, and the table's other labels then resolve it."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    Text,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK
from pandas_netmig._frames.key_labels import is_sex, one_sex
from pandas_netmig._frames.text import (
    TOTAL,
    Relabel,
    as_cases,
    fold,
    is_blank,
    is_mapped,
    is_unknown,
    relabelled,
    vocabulary,
    words,
)
from pandas_netmig._frames.times import month_number, serial_date
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Bools, Floats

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
_FIRST_SERIAL, _LAST_SERIAL = datetime.date(2000, 1, 1), datetime.date(2050, 1, 1)
"""Serial numbers between these dates are taken for ages that a spreadsheet turned into dates."""
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_INFANTS = vocabulary(
    "infant infants newborn newborns baby babies sauglinge nourrissons lactantes zuigelingen"
)
_ONE = re.compile(r"(?<=[a-z] )(one|a|un|une|uno|um|einem|ein|een|ett) (?=year|an\b|ann?o|ja|ar\b)")
_YEAR_OF_LIFE = re.compile(
    r"(?:in (?:the |their )?|im )?(?:(\d+)(?:st|nd|rd|th|\.|re|ere|er|e)|first|erste[ns]|premiere"
    r"|primer|primeiro|primo) "
    r"(?:year(?: of (?:life|age))?|lebensjahr|ann?(?:ee|o) d[ei] vi[dt]?[ae])"
)
"""An ordinal year of life. The first year of life is age 0."""
_PARTS_OF_A_YEAR = {
    12: vocabulary("month months mo mois mes meses mesi mese monat monate monaten maand maanden"),
    52: vocabulary("week weeks semaine semaines semana semanas woche wochen"),
    365: vocabulary("day days jour jours dia dias giorni tag tage tagen dagen"),
}

_UP_TO_WORDS = vocabulary("zu ate hasta jusqu fino met")

_HOW_TO_MAP = Message(
    'Say what they mean with {prepare(age_labels={label: "0-4", ...})}. A label may also mean '
    '"total" or "unknown".'
)
_Runs = list[re.Match[str]]
"""The runs of digits in a label."""
_CODES = (-9, -1, 998, 999, 9999)
"""The codes that agencies write for all ages or for an unknown age."""


@dataclass(frozen=True)
class Reading:
    """What one age label says, when it is read alone.

    ``kind`` is one of:

    - "bare": a single number.
    - "range": two numbers, of which the second may yet prove to be excluded.
    - "exact": a group whose exact ages are certain.
    - "over": an open-ended group that may or may not include its number.
    - "up to": a youngest group that may or may not include its number.
    - "rest": an open-ended group that starts wherever the other groups end.
    - "infant": a part of the first year of life.
    - "date": a range that a spreadsheet turned into a date.
    - "total", "unknown", "other" (such as a median age) or "blank".
    """

    kind: str
    lower: float = math.nan
    upper: float = math.nan
    pairs: tuple[tuple[int, int], ...] = ()
    """For a date, the age ranges that a spreadsheet could have made it from."""
    part: tuple[float, float] = (0, 1)
    """For a part of the first year of life, the exact ages in years."""

    @property
    def end(self) -> float:
        """Return the exact age at which the group ends. A bare number is a single year of age."""
        return self.lower + 1 if self.kind == "bare" else self.upper

    @property
    def is_wide_range(self) -> bool:
        """Return whether the label is a range of two different numbers, such as ``0-4``."""
        return self.kind == "range" and self.upper > self.lower + 1


@dataclass(frozen=True)
class AgeLabels:
    """The exact ages and the kind of each label. The ages are NaN unless it is an age group.

    Besides "total", "unknown", "other", "infant" and "blank", a label without ages may have the
    kind "code". A code is a number such as 999, whose meaning only the counts can show.
    """

    lower: Floats
    upper: Floats
    kind: np.ndarray

    @property
    def unknown(self) -> Bools:
        """Mark the labels for people of unknown age."""
        return self.kind == "unknown"


def parse_ages(
    labels: Sequence[Any],
    *,
    mapping: Relabel = None,
    may_be_codes: bool = False,
    infants: bool = False,
) -> AgeLabels:
    """Read the distinct age labels of one census or table.

    With ``may_be_codes``, a short run such as 1 to 18 is refused until the user says whether it
    holds ages or codes. With ``infants``, ages in months or days are allowed.
    """
    mapped = unpacked(relabelled(labels, mapping, "age_labels"))
    found = [read_age(label) for label in mapped]
    unread = [age is None or age.kind == "infant" and not infants for age in found]
    _refuse(labels, unread, "These labels are not understood as ages")
    readings = _with_codes([age for age in found if age is not None])
    _refuse(labels, list(map(_is_not_whole, readings)), "Ages must be whole years, zero or more")
    too_old = [age.lower > OLDEST_AGE for age in readings]
    _refuse(labels, too_old, f"Ages over {OLDEST_AGE} are refused")
    refuse_unlabelled(labels, _codes_without_labels(labels, readings, mapping))
    if may_be_codes and not _maps_any_age(labels, readings, mapping):
        _ask_about_codes(readings)
    readings = _resolve_dates(labels, _resolve_ranges(readings))
    readings = _resolve_bare_ages(_resolve_open_ends(readings))
    lower, upper = np.array([(age.lower, age.upper) for age in readings], float).reshape(-1, 2).T
    upper[upper > OLDEST_AGE] = np.inf
    return AgeLabels(lower, upper, np.array([age.kind for age in readings], dtype=str))


def _refuse(labels: Sequence[Any], wrong: Sequence[bool], cause: Text) -> None:
    if any(wrong):
        cases = [label for label, bad in zip(labels, wrong, strict=True) if bad]
        raise refusal(cause, as_cases("age", cases), _HOW_TO_MAP, "unread_ages")


def refuse_unlabelled(labels: Sequence[Any], unlabelled: Sequence[bool]) -> None:
    """Refuse the marked codes, which the user's mapping leaves without a label."""
    _refuse(labels, unlabelled, Message("These codes have no label in {age_labels=}"))


def _with_codes(readings: list[Reading]) -> list[Reading]:
    """Change the kind of numbers such as 999, or of an isolated 99, to "code"."""
    ages = {age.lower for age in readings if age.lower not in _CODES and age.lower >= 0}
    lone_99 = max(ages, default=0) == 99 and not ages & {95, 96, 97, 98} and len(ages) > 1
    codes = [*_CODES, 99] if lone_99 else _CODES
    return [
        Reading("code") if age.kind == "bare" and age.lower in codes else age for age in readings
    ]


def _is_not_whole(age: Reading) -> bool:
    return age.lower < 0 or age.lower % 1 > 0 or (math.isfinite(age.upper) and age.upper % 1 > 0)


def _maps_any_age(labels: Sequence[Any], readings: list[Reading], mapping: Relabel) -> bool:
    pairs = zip(labels, readings, strict=True)
    return any(reading.lower >= 0 and is_mapped(label, mapping) for label, reading in pairs)


def _codes_without_labels(
    labels: Sequence[Any], readings: list[Reading], mapping: Relabel
) -> list[bool]:
    """Mark the unmapped numbers that fall within mapped age groups, if most numbers are mapped."""
    groups: list[Reading] = []
    unmapped: dict[int, float] = {}
    for i, (label, age) in enumerate(zip(labels, readings, strict=True)):
        if not is_mapped(label, mapping):
            unmapped |= {i: age.lower} if age.kind == "bare" else {}
        elif (code := read_age(label)) and code.kind == "bare" and age.lower >= 0:
            groups.append(age)
    if len(groups) < len(unmapped):
        return []
    return [
        i in unmapped and any(group.lower <= unmapped[i] < group.end for group in groups)
        for i in range(len(labels))
    ]


def _ask_about_codes(readings: list[Reading]) -> None:
    """Refuse numbers that could be codes of age groups, and warn of a low open-ended group."""
    groups = [reading for reading in readings if reading.lower >= 0]
    ages = sorted({reading.lower for reading in groups})
    if len(ages) < 2 or any(group.kind != "bare" for group in groups if group.end > ages[-1]):
        return
    first, last, are_bare = ages[0], ages[-1], all(group.kind == "bare" for group in groups)
    # Five-year groups up to between 70+ and 110+ take about this many codes, from 1 or from 0.
    are_few = first == 1 and last <= 25 or first == 0 and 14 <= last <= 22
    if are_bare and are_few and len(ages) == last - first + 1:
        raise NetmigError(
            f"The ages run from {first:g} to {last:g}, which could be single years or the codes of "
            "age groups. "
            + Message(
                'Say which with {prepare(age_labels={1: "0-4", 2: "5-9", ...})}, or for single '
                "years, {years}.",
                years=Argument("age_labels", int, python="age_labels=int"),
            ),
            pd.DataFrame({"age": ages}),
            kind="unread_ages",
        )
    # An open-ended group seldom starts below retirement age, so this may be a selection of ages.
    if last < (65 if first > 0 else 50):
        warn(
            "open_age_assumed",
            f"The highest age, {last:g}, is taken as {last:g}+. If that age group is not "
            "open-ended, write it as a range.",
            None if first > 0 and are_bare else AssumptionWarning,
        )


def _resolve_bare_ages(readings: list[Reading]) -> list[Reading]:
    """End each bare age at the next group, unless ages are single. The highest is open-ended."""
    bare = {group.lower for group in readings if group.kind == "bare"}
    ranges = [group for group in readings if group.lower >= 0 and group.kind != "bare"]
    starts = np.array(sorted(bare | {group.lower for group in ranges}))
    steps = np.diff(starts)
    singles = any(age + 1 in bare for age in bare if age) or len(ranges) > max(len(bare), 2)
    uppers = {}
    for i, age in enumerate(starts):
        if age not in bare:
            continue
        if i == len(steps):
            uppers[age] = age + 1 if any(group.upper > age for group in ranges) else math.inf
        else:
            uppers[age] = age + _width(steps, i, singles and (age, steps[i]) != (1, 4))
    return [
        replace(group, upper=uppers[group.lower]) if group.kind == "bare" else group
        for group in readings
    ]


def _width(steps: Floats, i: int, singles: bool) -> float:
    """Return the step to the next age, or the usual step if a label seems to be missing."""
    before = steps[i - 1] if i else None
    after = steps[i + 1] if i + 1 < len(steps) else None
    usual = before if after is None else after if before is None or before == after else None
    if singles and {before, after} <= {1, None}:
        return 1
    if usual is None or steps[i] <= usual or steps[i] % usual:
        return steps[i]
    if after is None and (len(steps) < 3 or steps[i - 2] != usual):
        return steps[i]
    return usual


def _resolve_open_ends(readings: list[Reading]) -> list[Reading]:
    """Resolve "over 85", "up to 5" and "the open class" from the bounds of the other groups."""
    starts = {age.lower for age in readings}
    ends = {age.end for age in readings if age.lower >= 0} - {math.inf}
    resolved = []
    for age in readings:
        if age.kind == "over" and age.lower + 1 in ends:
            age = replace(age, lower=age.lower + 1)
        elif age.kind == "up to" and age.upper not in starts and age.upper - 1 in starts - {0}:
            age = replace(age, upper=age.upper - 1)
        elif age.kind == "rest":
            age = Reading("exact", max(ends, default=0), math.inf)
        resolved.append(age)
    return resolved


def _resolve_dates(labels: Sequence[Any], readings: list[Reading]) -> list[Reading]:
    """Restore each range that a spreadsheet made a date, if only one range fits the table."""
    dates = [i for i, reading in enumerate(readings) if reading.kind == "date"]
    if not dates:
        return readings
    fixed = [reading for reading in readings if reading.lower >= 0]
    starts = {reading.lower for reading in fixed} | {a for i in dates for a, _ in readings[i].pairs}
    ends = {reading.end for reading in fixed}
    ends |= {b + 1 for i in dates for _, b in readings[i].pairs} | {min(starts, default=0)}
    resolved = list(readings)
    for i in dates:
        fitting = [(a, b) for a, b in readings[i].pairs if a < b and a in ends and b + 1 in starts]
        if fixed and len(fitting) == 1:
            resolved[i] = Reading("exact", fitting[0][0], fitting[0][1] + 1)
    cause = "These ages are dates, and the other groups do not show which ranges they were"
    _refuse(labels, [reading.kind == "date" for reading in resolved], cause)
    pairs = [f"{labels[i]} as {age_label(resolved[i].lower, resolved[i].upper)}" for i in dates]
    text = f"Ages that a spreadsheet turned into dates were read as age groups: {some(pairs)}."
    warn("ages_from_dates", text)
    return resolved


def _resolve_ranges(readings: list[Reading]) -> list[Reading]:
    """Read 0-5, 5-10, ... as ranges that exclude their second number."""
    ends = sorted({age.upper - 1 for age in readings if age.is_wide_range})
    starts = {age.lower for age in readings if age.kind not in ("bare", "over")}
    touching = [end in starts for end in ends]
    if not (any(touching) and all(touching[:-1])) or len(ends) > 1 and not touching[0]:
        return readings
    if not touching[-1] and ends[-1] + 1 in starts:
        return readings
    return [replace(age, upper=age.upper - 1) if age.is_wide_range else age for age in readings]


def unpacked(labels: Sequence[Any], *, in_header: bool = False) -> list[Any]:
    """Separate the ranges whose digits run together, so that ``0004`` becomes ``00-04``."""
    runs = [list(re.finditer(r"\d+", str(label))) for label in labels]
    ranges = _ranges_in_header(runs) if in_header else _ranges_in_column(labels, runs)
    return [_with_dashes(label, own) for label, own in zip(labels, ranges, strict=True)]


def _ranges_in_header(runs: list[_Runs]) -> list[_Runs]:
    """Find the digits in each header that are an age range.

    A header may hold a year too, so the range must stand where the youngest group's range does.
    """
    if not any(run[0] in ("509", "0509", "513", "514", "1014") for own in runs for run in own):
        return [[] for _ in runs]
    placed = [{(i, _word_before(run)): run for i, run in enumerate(own)} for own in runs]
    first_group = ("04", "0004", "14", "0104")
    places = {place for own in placed for place, run in own.items() if run[0] in first_group}
    return [
        [run for place, run in own.items() if place in places and _could_be_range(run[0])][-1:]
        for own in placed
    ]


def _word_before(run: re.Match[str]) -> str:
    return "".join(words(run.string[: run.start()])[-1:])


def _could_be_range(digits: str) -> bool:
    """Return whether digits could be a lower and then a higher age, as in AGE59 and AGE1014."""
    return digits in ("04", "14", "59") or (
        len(digits) in (3, 4) and int(digits[:-2]) < int(digits[-2:])
    )


def _ranges_in_column(labels: Sequence[Any], runs: list[_Runs]) -> list[_Runs]:
    """Take every run of four digits for a range, if any such run spells a five-year group."""
    ranges = [
        [] if is_date_for_age(label) else [run for run in own if len(run[0]) == 4]
        for label, own in zip(labels, runs, strict=True)
    ]
    bounds = [divmod(int(own[0][0]), 100) for own in ranges if own]
    is_packed = any(first % 5 == 0 and last == first + 4 for first, last in bounds)
    return ranges if is_packed else [[] for _ in runs]


def _with_dashes(label: Any, ranges: _Runs) -> Any:
    for run in reversed(ranges):
        text, cut = str(label), len(run[0]) // 2
        label = f"{text[: run.start()]} {run[0][:cut]}-{run[0][cut:]} {text[run.end() :]}"
    return label.strip() if ranges else label


@lru_cache(maxsize=4096, typed=True)
def read_age(label: object) -> Reading | None:
    """Read one label, or return None if it is not an age label."""
    if is_blank(label):
        return Reading("blank")
    if isinstance(label, bool | np.bool_):
        return None
    if (day := serial_date(label)) and _FIRST_SERIAL <= day <= _LAST_SERIAL:
        label = day
    if isinstance(label, Real):
        # No age or code is this large, and infinity is not a label.
        return Reading("bare", float(label)) if abs(label) < 1e9 else None  # type: ignore[operator]
    if isinstance(label, pd.Interval):
        ends = (label.left, label.right, label.closed_left, label.closed_right)
        return _from_bounds(*ends) if isinstance(label.left, Real) else None
    if isinstance(label, datetime.date | np.datetime64):
        date = pd.Timestamp(label)
        return _date(date.month, date.day, date.year)
    _, is_nested, last = str(label).rpartition("!!")
    text = "total" if is_nested and is_sex(last) and one_sex(last) else fold(last).strip("'\"=: ")
    if re.fullmatch(r"-[19]", text):
        return Reading("bare", float(text))
    return _bracketed(text) or _date_text(text) or _phrase(text)


def _from_bounds(left: float, right: float, has_left: bool, has_right: bool) -> Reading | None:
    if left == math.inf:
        return None
    lower = 0 if left < 0 else math.ceil(left) if has_left else math.floor(left) + 1
    upper = right if math.isinf(right) else math.floor(right) + 1 if has_right else math.ceil(right)
    return Reading("exact", lower, upper) if lower < upper else None


def _date(month: int, day: int, year: int) -> Reading:
    pairs = {(min(month, day), max(month, day))}
    if min(month, day) == 1:
        pairs.add((max(month, day), year % 100))
    return Reading("date", pairs=tuple(sorted(pair for pair in pairs if pair[0] < pair[1])))


def _bracketed(text: str) -> Reading | None:
    found = re.fullmatch(r"([\[(])\s*(-?\d+\.?\d*)\s*[,;]\s*(\d+\.?\d*|inf)\s*([\])\[])", text)
    if found is None:
        return None
    return _from_bounds(float(found[2]), float(found[3]), found[1] == "[", found[4] == "]")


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
    if month is None:
        return None
    return Reading("date", pairs=((min(month, number), max(month, number)),))


def _phrase(text: str) -> Reading | None:
    if is_unknown(text):
        return Reading("unknown")
    text = re.sub(r"(?<=[a-z+])\s*(\(\w{1,2}\)|\[\w{1,2}\]|\*+)$", "", text)
    if ordinal := _YEAR_OF_LIFE.fullmatch(text):
        year = int(ordinal[1] or 1)
        return Reading("exact", year - 1, year)
    text = re.sub(r"\b(und|oder) alter\b", "+", re.sub(r"^ab (?=\d)", ">=", text))
    text = _ONE.sub("1 ", text.replace("d'un ", "de 1 "))
    label_words, numbers = set(words(text)), [float(number) for number in _NUMBER.findall(text)]
    if label_words & _SUMMARY:
        return Reading("other")
    says_more = label_words - _INFANTS - FILLER - _UNDER - _THAN - _PARTS_OF_A_YEAR[12]
    if label_words & _INFANTS and not says_more and (set(numbers) <= {0, 1} or numbers == [12]):
        return Reading("exact", 0, 1)
    if numbers and (part := _in_part_of_a_year(text, label_words)):
        return part
    if not numbers:
        if "open" in label_words:
            return Reading("rest")
        total = (
            text in ("_t", "t", "tt") or label_words & TOTAL and not label_words - TOTAL - FILLER
        )
        return Reading("total") if total else None
    unknown_words = label_words - FILLER - _OPEN - _UNDER - _THAN - _UP_TO_WORDS
    if unknown_words or re.search(r"[^\w\s.,:'<>=+&/()-]", text):
        return None
    under = bool(label_words & _UNDER) or "<" in text
    if len(numbers) == 2:
        lower, upper = numbers
        if label_words & _OPEN - {"up"} or "+" in text or upper < lower + under:
            return None
        return Reading("exact", lower, upper) if under else Reading("range", lower, upper + 1)
    return _one_number(text, label_words, numbers[0], under) if len(numbers) == 1 else None


def _in_part_of_a_year(text: str, label_words: set[str]) -> Reading | None:
    """Read an age in months, weeks or days, as whole years or else as a part of the first year."""
    for per_year, units in _PARTS_OF_A_YEAR.items():
        # In Catalan, "85 i mes" is 85 and over.
        if not label_words & units or re.search(r"\b[io] mes\b", text):
            continue
        found = _phrase(re.sub(rf"\b({'|'.join(units)})\b", "", text))
        if found is None or math.isinf(found.upper):
            return None
        lower, upper = found.lower, found.end
        if lower % per_year == upper % per_year == 0:
            return Reading("exact", lower // per_year, upper // per_year)
        part = (lower / per_year, upper / per_year)
        return Reading("infant", part=part) if upper <= per_year else None
    return None


def _one_number(text: str, label_words: set[str], age: float, under: bool) -> Reading | None:
    first = _NUMBER.search(text).start()  # type: ignore[union-attr]
    before = set(words(text[:first]))
    if under and "<=" not in text and (before & _UNDER or "<" in text[:first]):
        return Reading("exact", 0, age) if age else None
    if under or _UP_TO.match(text):
        return Reading("up to", 0, age + 1)
    if before & _OPEN - {"ge", "gte"} or re.match(r">\s*\d", text):
        return Reading("over", age, math.inf)
    if label_words & _OPEN or "+" in text or ">" in text or re.search(r"\d\s*(-|p)$", text):
        return Reading("exact", age, math.inf)
    return Reading("bare", age)


def is_date_for_age(label: object) -> bool:
    """Return whether a label is a date that a spreadsheet could have made from an age group."""
    age = read_age(label)
    return age is not None and age.kind == "date"


def is_age_group(label: object) -> bool:
    """Return whether a label is an age group, and not a total, a code or a calendar year."""
    age = read_age(label)
    return age is not None and (0 <= age.lower <= OLDEST_AGE or age.kind == "infant")


def age_label(lower: float, upper: float) -> str:
    """Write an age group as ``7``, ``0-4``, ``85+`` or ``10.2-<15.2``. ``upper`` is excluded."""
    if math.isinf(upper):
        return f"{lower:g}+"
    if abs(math.remainder(lower, 1)) + abs(math.remainder(upper, 1)) > AGE_SLACK:
        return f"{lower:g}-<{upper:g}"
    return f"{lower:g}" if abs(upper - lower - 1) < AGE_SLACK else f"{lower:g}-{upper - 1:g}"


def labels_between(edges: Floats) -> np.ndarray:
    """Return the label of each age group that lies between consecutive edges."""
    return np.array([age_label(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)])


def age_dtype(bounds: Sequence[tuple[float, float]]) -> pd.CategoricalDtype:
    """Return an ordered categorical dtype for the given age groups."""
    return pd.CategoricalDtype([age_label(*pair) for pair in sorted(set(bounds))], ordered=True)


@lru_cache(maxsize=4096, typed=True)
def age_bounds(label: object) -> tuple[float, float] | None:
    """Return the exact ages of a label read alone. A bare number is a single year of age."""
    if isinstance(label, str) and (found := re.fullmatch(r"(\d+\.?\d*)-<(\d+\.?\d*)", label)):
        return float(found[1]), float(found[2])
    # Saved frames may have ages from 10 to 10.2 written as 10-9.2.
    if isinstance(label, str) and (found := re.fullmatch(r"(\d+)-(-?\d+\.\d+)", label)):
        return float(found[1]), round(float(found[2]) + 1, AGE_PLACES)
    reading = read_age(label)
    if reading is None or math.isnan(reading.lower):
        return None
    return reading.lower, round(reading.end, AGE_PLACES)
