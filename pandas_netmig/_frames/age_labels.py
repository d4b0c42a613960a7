"""The age labels of one census or table, settled by their neighbours."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import Argument, Message, NetmigError, refusal, some, warn
from pandas_netmig._formulas.arithmetic import AGE_PLACES, AGE_SLACK
from pandas_netmig._frames.age_words import Reading, read_age
from pandas_netmig._frames.text import Relabel, is_mapped, relabelled
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Bools, Floats

_MAP = Message(
    'Say what they mean with {prepare(age_labels={label: "0-4", ...})}; "total" and "unknown" do '
    "too."
)
_PACKED = re.compile(r"(?<!\d)(\d\d)(\d\d)(?!\d)")
_CODES = (-9, -1, 998, 999, 9999)
"""What agencies write for all ages or an unknown one."""


@dataclass(frozen=True)
class AgeLabels:
    """Each label's exact ages (NaN unless it is a group), and its kind.

    Beside the kinds "total", "unknown", "other", "infant" and "blank" there is "code", a number
    such as 999 that only the counts can explain.
    """

    lower: Floats
    upper: Floats
    kind: np.ndarray

    @property
    def unknown(self) -> Bools:
        """Mark the labels for people of unknown age."""
        return self.kind == "unknown"


def age_label(lower: float, upper: float) -> str:
    """Write exact ages, the upper one not included: ``7``, ``0-4``, ``85+`` or ``10.2-<15.2``."""
    if math.isinf(upper):
        return f"{lower:g}+"
    if abs(math.remainder(lower, 1)) + abs(math.remainder(upper, 1)) > AGE_SLACK:
        return f"{lower:g}-<{upper:g}"
    return f"{lower:g}" if abs(upper - lower - 1) < AGE_SLACK else f"{lower:g}-{upper - 1:g}"


def age_dtype(bounds: Sequence[tuple[float, float]]) -> pd.CategoricalDtype:
    """The ordered categories of some age groups."""
    return pd.CategoricalDtype([age_label(*pair) for pair in sorted(set(bounds))], ordered=True)


@lru_cache(maxsize=4096, typed=True)
def age_bounds(label: object) -> tuple[float, float] | None:
    """The exact ages of a label that stands on its own, a bare number being a single year."""
    if isinstance(label, str) and (found := re.fullmatch(r"(\d+\.?\d*)-<(\d+\.?\d*)", label)):
        return float(found[1]), float(found[2])
    # Saved frames may have ages from 10 to 10.2 written as 10-9.2.
    if isinstance(label, str) and (found := re.fullmatch(r"(\d+)-(-?\d+\.\d+)", label)):
        return float(found[1]), round(float(found[2]) + 1, AGE_PLACES)
    reading = read_age(label)
    if reading is None or math.isnan(reading.lower):
        return None
    return reading.lower, round(
        reading.lower + 1 if reading.kind == "bare" else reading.upper, AGE_PLACES
    )


def parse_ages(
    labels: Sequence[Any],
    *,
    mapping: Relabel = None,
    may_be_codes: bool = False,
    infants: bool = False,
) -> AgeLabels:
    """Read the distinct labels of one census or table.

    With ``may_be_codes``, a short run such as 1..18 is asked about and not taken as ages. With
    ``infants``, ages in months or days are allowed.
    """
    mapped = _unpacked(relabelled(labels, mapping, "age_labels"))
    found = [read_age(label) for label in mapped]
    unread = [one is None or one.kind == "infant" and not infants for one in found]
    _refuse(labels, unread, "These labels are not understood as ages")
    readings = _with_codes([one for one in found if one is not None])
    whole = [
        not (one.lower % 1 > 0 or one.lower < 0 or math.isfinite(one.upper) and one.upper % 1)
        for one in readings
    ]
    _refuse(labels, [not one for one in whole], "Ages must be whole years, zero or more")
    _refuse(
        labels, [one.lower > OLDEST_AGE for one in readings], f"Ages over {OLDEST_AGE} are refused"
    )
    if may_be_codes and not _maps_any_age(labels, readings, mapping):
        _ask_about_codes(readings)
    readings = _settle_bare(_settle_tops(_settle_dates(labels, _settle_ranges(readings))))
    lower, upper = np.array([(one.lower, one.upper) for one in readings], float).reshape(-1, 2).T
    upper[upper > OLDEST_AGE] = np.inf
    return AgeLabels(lower, upper, np.array([one.kind for one in readings], dtype=str))


def _refuse(labels: Sequence[Any], wrong: Sequence[bool], cause: str) -> None:
    if any(wrong):
        cases = [label for label, bad in zip(labels, wrong, strict=True) if bad]
        raise refusal(
            cause, pd.DataFrame({"age": pd.Series(cases, dtype=object)}), _MAP, "unread_ages"
        )


def _unpacked(labels: list[Any]) -> list[Any]:
    """Part ranges written as four digits, such as ``0004`` and ``0509``."""
    dates = [(age := read_age(label)) is not None and age.kind == "date" for label in labels]
    pairs = [
        None if date else _PACKED.search(str(one)) for one, date in zip(labels, dates, strict=True)
    ]
    if not any(
        pair and (int(pair[1]) % 5, int(pair[2]) - int(pair[1])) == (0, 4) for pair in pairs
    ):
        return labels
    return [
        _PACKED.sub(r" \1-\2 ", str(one)) if pair else one
        for one, pair in zip(labels, pairs, strict=True)
    ]


def _with_codes(readings: list[Reading]) -> list[Reading]:
    ages = {one.lower for one in readings if one.lower not in _CODES and one.lower >= 0}
    lone_99 = max(ages, default=0) == 99 and not ages & {95, 96, 97, 98} and len(ages) > 1
    codes = [*_CODES, 99] if lone_99 else _CODES
    return [
        Reading("code") if one.kind == "bare" and one.lower in codes else one for one in readings
    ]


def _maps_any_age(labels: Sequence[Any], readings: list[Reading], mapping: Relabel) -> bool:
    pairs = zip(labels, readings, strict=True)
    return any(one.lower >= 0 and is_mapped(label, mapping) for label, one in pairs)


def _ask_about_codes(readings: list[Reading]) -> None:
    groups = [one for one in readings if one.lower >= 0]
    ages = sorted({one.lower for one in groups})
    if len(ages) < 2 or any(one.kind != "bare" for one in groups):
        return
    first, last = ages[0], ages[-1]
    # Five-year groups up to between 70+ and 110+ take about this many codes, from 1 or from 0.
    if len(ages) == last - first + 1 and (
        first == 1 and last <= 25 or first == 0 and 14 <= last <= 22
    ):
        raise NetmigError(
            f"The ages run from {first:g} to {last:g}, which could be single years or the codes of "
            "age groups. "
            + Message(
                'Say which with {prepare(age_labels={1: "0-4", 2: "5-9", ...})}, or for single '
                "years, {years}.",
                years=Argument("age_labels", int, python="age_labels=int"),
            ),
            pd.DataFrame({"age": ages}),
        )
    # Few tables leave an open group below retirement age, so this may be a selection of ages.
    if first > 0 and last < 65:
        warn(
            "open_age_assumed",
            f"The highest age, {last:g}, is taken as {last:g}+. If it is not open, write it as "
            "a range.",
        )


def _settle_ranges(readings: list[Reading]) -> list[Reading]:
    """Read 0-5, 5-10, ... as ranges that stop short of their second number."""
    ends = sorted(
        {one.upper - 1 for one in readings if one.kind == "range" and one.upper > one.lower + 1}
    )
    starts = {one.lower for one in readings if one.kind not in ("bare", "over")}
    touching = [end in starts for end in ends]
    if not (any(touching) and all(touching[:-1])) or len(ends) > 1 and not touching[0]:
        return readings
    if not touching[-1] and ends[-1] + 1 in starts:
        return readings
    return [
        replace(one, upper=one.upper - 1)
        if one.kind == "range" and one.upper > one.lower + 1
        else one
        for one in readings
    ]


def _settle_dates(labels: Sequence[Any], readings: list[Reading]) -> list[Reading]:
    """Give back the ranges that a spreadsheet turned into dates, where just one fits the rest."""
    dates = [i for i, one in enumerate(readings) if one.kind == "date"]
    if not dates:
        return readings
    fixed = [one for one in readings if one.lower >= 0]
    starts = {one.lower for one in fixed} | {a for i in dates for a, _ in readings[i].pairs}
    ends = {one.lower + 1 if one.kind == "bare" else one.upper for one in fixed}
    ends |= {b + 1 for i in dates for _, b in readings[i].pairs} | {min(starts, default=0)}
    settled = list(readings)
    for i in dates:
        fitting = [(a, b) for a, b in readings[i].pairs if a < b and a in ends and b + 1 in starts]
        if fixed and len(fitting) == 1:
            settled[i] = Reading("exact", fitting[0][0], fitting[0][1] + 1)
    cause = "These ages are dates, and the other groups do not show which ranges they were"
    _refuse(labels, [one.kind == "date" for one in settled], cause)
    restored = some(
        [f"{labels[i]} as {age_label(settled[i].lower, settled[i].upper)}" for i in dates]
    )
    warn(
        "ages_from_dates", f"Ages that a spreadsheet turned into dates were read back: {restored}."
    )
    return settled


def _settle_tops(readings: list[Reading]) -> list[Reading]:
    """Start "over 85" and "the open class" where the others end; end "up to 5" where they start."""
    starts = {one.lower for one in readings}
    ends = {
        one.lower + 1 if one.kind == "bare" else one.upper for one in readings if one.lower >= 0
    }
    ends -= {math.inf}
    settled = []
    for one in readings:
        if one.kind == "over" and one.lower + 1 in ends:
            one = replace(one, lower=one.lower + 1)
        elif one.kind == "up to" and one.upper not in starts and one.upper - 1 in starts - {0}:
            one = replace(one, upper=one.upper - 1)
        elif one.kind == "rest":
            one = Reading("exact", max(ends, default=0), math.inf)
        settled.append(one)
    return settled


def _settle_bare(readings: list[Reading]) -> list[Reading]:
    """A bare age runs to the next group, unless groups are single years; the highest is open."""
    bare = {one.lower for one in readings if one.kind == "bare"}
    ranges = [one for one in readings if one.lower >= 0 and one.kind != "bare"]
    starts = np.array(sorted(bare | {one.lower for one in ranges}))
    steps = np.diff(starts)
    singles = any(age + 1 in bare for age in bare if age) or sum(map(bool, ranges)) > max(
        len(bare), 2
    )
    uppers = {}
    for i, age in enumerate(starts):
        if age not in bare:
            continue
        if i == len(steps):
            uppers[age] = age + 1 if any(one.upper > age for one in ranges) else math.inf
        else:
            uppers[age] = age + _width(steps, i, singles and (age, steps[i]) != (1, 4))
    return [
        replace(one, upper=uppers[one.lower]) if one.kind == "bare" else one for one in readings
    ]


def _width(steps: Floats, i: int, singles: bool) -> float:
    """The step to the next age, unless it looks like a label left out of a regular run."""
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
