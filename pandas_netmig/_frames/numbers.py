"""Reading numbers that are written as text."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import SHOWN, Argument, Message, check_choice, refusal, shown_name, warn
from pandas_netmig._frames.text import fold, is_blank
from pandas_netmig._types import Floats

_FLAG = r"(?: ?[bepru]{1,2}| [a-fnprsuz]{1,3}| ?\([a-z\d]{1,2}\)| ?\[[a-z\d]{1,2}\]| ?[*†‡]+)?"
_NUMBER = re.compile(rf"([-+]?[.,]?[0-9][0-9.,' ’]*?(?:e[-+]?[0-9]{{1,3}})?){_FLAG}")
_ORDINARY = re.compile(r"-?[0-9]{1,99}\.[0-9]+(e[-+][0-9]{2})?")
"""A decimal number as programs write it, which needs no cleaning."""
_MISSING = re.compile(
    rf"(:|\.+|-+|/|\*+|\?|x|[cdfsz]|n\.?p\.?|\([a-z]{{1,2}}\)|\[[a-z]\]"
    rf"|n/?a|n\.[ad]\.?|nd|nan|<na>|#n/a|null|none){_FLAG}"
)
_MISSING_WORDS = re.compile(
    r"[(\[]?(suppressed|withheld|confidential|redacted|missing|unknown|unavailable|no data"
    r"|not (applicable|available|published|reported|stated|known)|n\.?v\.?t\.?|k\.?a\.?|geheim"
    r"|secret|confidentiel|non disponible|sin datos?|no disponible|sem dados|s/d|n/d)[)\]]?"
)
_FIX = Message('Pass {decimal="."} or {decimal=","} to say which is the decimal mark.')


def parse_numbers(
    column: pd.Series, *, decimal: str | None = None, in_file: bool = False
) -> Floats:
    """Read a column as floats. Missing-data marks become NaN, and agencies' flags are dropped."""
    check_choice("decimal", decimal, [None, ".", ","])
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, labels = pd.factorize(column)
    cells = np.asarray(labels, dtype=object)
    values = np.full(len(cells) + 1, np.nan)
    # A cell of digits alone needs no further parsing, if it is short enough for a float.
    plain = np.array(
        [type(c) is str and c.isascii() and c.isdigit() and len(c) < 99 for c in cells], bool
    )
    values[:-1][plain] = cells[plain].astype(float)
    others = np.flatnonzero(~plain)
    texts = {i: digits for i in others if (digits := _digits(cells[i])) is not None}
    decimal = decimal or _choose_decimal_mark(texts.values(), values[:-1][plain], column.name)
    wrong = np.zeros(len(values), dtype=bool)
    for i in others:
        value = _from_text(texts[i], decimal) if i in texts else _from_object(cells[i])
        values[i], wrong[i] = (math.nan, True) if value is None else (value, False)
    if wrong.any():
        marks = [str(cell) for cell in cells[wrong[:-1]][:SHOWN]]
        unknown = Message(
            "pass {marks}" if in_file else "leave them empty", marks=Argument("na_values", marks)
        )
        rows = wrong[codes]
        raise refusal(
            Message(
                "{column} has values that are not numbers",
                column=shown_name(column.name) or "A column",
            ),
            pd.DataFrame({"row": column.index[rows].to_list(), "value": cells[codes[rows]]}),
            "Correct them, or " + unknown + " if they are not known.",
            kind="unread_numbers",
        )
    return values[codes]


def is_number(cell: Any) -> bool:
    """Return whether a cell holds a number, in any spelling that ``parse_numbers`` reads."""
    if not isinstance(cell, str):
        return _is_real(cell) and not is_blank(cell)
    if cell.isascii() and cell.isdigit() or _ORDINARY.fullmatch(cell):
        return True
    text = _digits(cell)
    return text is not None and any(_from_text(text, mark) is not None for mark in ".,")


def is_missing_mark(cell: Any) -> bool:
    """Return whether a cell is a mark for missing data, such as ``..`` or ``suppressed``."""
    return isinstance(cell, str) and any(
        pattern.fullmatch(fold(cell)) for pattern in (_MISSING, _MISSING_WORDS)
    )


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    marks = {_proven_mark(text) for cell in cells if (text := _digits(cell)) is not None} - {None}
    return marks.pop() if len(marks) == 1 else None


def _is_real(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.bool_)


def _digits(cell: Any) -> str | None:
    if not isinstance(cell, str):
        return None
    if _ORDINARY.fullmatch(cell):
        return cell
    found = _NUMBER.fullmatch(fold(cell).strip("'\"=").strip())
    return found and found[1].strip()


def _proven_mark(text: str) -> str | None:
    """Return the decimal mark that this number alone proves, or None if it is ambiguous."""
    marks = re.findall("[.,]", text)
    if not marks:
        return None
    if len(marks) > 1:
        return marks[-1] if marks[-1] != marks[0] else "," if marks[0] == "." else "."
    return None if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text) else marks[0]


def _choose_decimal_mark(texts: Iterable[str], plain: Floats, name: object) -> str:
    """Decide a column's decimal mark. Warn if the mark is a guess, and refuse if it is unclear."""
    marked = [text for text in texts if "." in text or "," in text]
    proofs = {proof: text for text in marked if (proof := _proven_mark(text))}
    seen = {"." if "." in text else "," for text in marked}
    if len(proofs) == 1 or not marked:
        return next(iter(proofs), ".")
    # If eight numbers all have three digits after the mark, that is unlikely to be chance.
    if len(seen) == 1 and not proofs:
        mark = seen.pop()
        other = "," if mark == "." else "."
        # Counts under a thousand have no separator, and decimals would not all have three places.
        if len(marked) >= 8 and 0 < plain.max(initial=0) < 1000 and mark == ",":
            return other
        small = len(marked) >= 8 and plain.any()
        if (mark == "," or small) and not (plain >= 1000).any():
            warn(
                "decimal_guessed",
                f"In {name}, {marked[0]} was read as a whole number. "
                + Message(
                    "If it has decimals, pass {mark}.", mark=Argument.of(f'decimal="{mark}"')
                ),
                about=name,
            )
            return other
    cases = pd.DataFrame({"value": list(proofs.values()) or marked})
    raise refusal(
        f"In {name}, the points or commas could mark thousands or decimals",
        cases,
        _FIX,
        kind="unread_numbers",
    )


@lru_cache(maxsize=2**14)
def _from_text(text: str, decimal: str) -> float | None:
    if decimal == "." and _ORDINARY.fullmatch(text):
        return float(text)
    whole, _, fraction = text.partition(decimal)
    whole, _, exponent = whole.partition("e")
    groups = re.split("[.,' ’]", whole.lstrip("+-"))
    if len(groups) > 1 and not (
        1 <= len(groups[0]) <= 3
        and len(groups[-1]) == 3
        and all(len(g) in (2, 3) for g in groups[1:])
    ):
        return None
    sign = "-" if whole.startswith("-") else ""
    power = f"e{exponent}" if exponent else ""
    try:
        return float(f"{sign}{''.join(groups)}.{fraction}{power}")
    except ValueError:
        return None


def _from_object(cell: Any) -> float | None:
    if is_blank(cell) or is_missing_mark(cell):
        return math.nan
    return float(cell) if _is_real(cell) and not 1e300 < abs(cell) < math.inf else None
