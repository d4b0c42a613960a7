"""Labels as plain lower-case text, and the words that mean the same in any column."""

import html
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from pandas_netmig._errors import Argument, NetmigError
from pandas_netmig._frames.east_asian import in_english

Relabel = Mapping[Any, Any] | Callable[[Any], Any] | None

_PLAIN = str.maketrans(
    dict.fromkeys("‐‑‒–—―−~〜", "-")
    | {"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "ı": "i", "≥": ">=", "≤": "<="}
    | dict.fromkeys("\u200b\ufeff\u00ad", "")
)
_FOOTNOTE = re.compile(r"[¹²³⁰⁴-⁹]+[)⁾]?")
_ENTITY = re.compile(r"&#?\w+;")


def fold(label: object) -> str:
    """Lower case, without accents or footnote marks, with one kind of dash and single spaces."""
    # No label needs more, and patterns are slow on a cell that holds a whole footnote.
    text = str(label)[:200]
    if text.isascii() and "&" not in text:
        return " ".join(text.lower().replace("~", "-").split())
    text = in_english(_FOOTNOTE.sub("", _ENTITY.sub(lambda one: html.unescape(one[0]), text)))
    text = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
    return " ".join("".join(char for char in text if not unicodedata.combining(char)).split())


def words(label: object) -> list[str]:
    """The runs of letters in a label."""
    return re.findall(r"[^\W\d_]+", fold(label))


def vocabulary(text: str) -> frozenset[str]:
    """A set of words, as ``fold`` leaves them."""
    return frozenset(map(fold, text.split()))


def is_blank(label: Any) -> bool:
    """Whether a label is missing or only spaces."""
    return not label.strip() if isinstance(label, str) else pd.isna(label) is True


def relabelled(labels: Sequence[Any], mapping: Relabel, name: str) -> list[Any]:
    """Apply a user's mapping, in which 1 and "01" are the same label."""
    if mapping is None:
        return list(labels)
    if callable(mapping):
        return [_applied(mapping, label) for label in labels]
    if not hasattr(mapping, "items"):
        raise NetmigError(
            Argument(name) + " must be a dict from your labels to ours, or a function."
        )
    known = {_code(key): value for key, value in mapping.items()}
    return [known.get(_code(label), label) for label in labels]


def same_label(one: object, other: object) -> bool:
    """Whether a user's label is the file's, in which 1 and "01" are the same."""
    return _code(one) == _code(other)


def is_mapped(label: object, mapping: Relabel) -> bool:
    """Whether the user's mapping speaks for a label."""
    return callable(mapping) or mapping is not None and _code(label) in map(_code, mapping.keys())


def _applied(function: Callable[[Any], Any], label: Any) -> Any:
    """A label that the function cannot take, as ``int`` cannot take "Total", stays as it is."""
    try:
        return function(label)
    except (ValueError, KeyError):
        return label


def _code(label: object) -> str:
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", fold(label))


TOTAL = vocabulary(
    """total totals totale totales totais totaal totalt totalen tot all overall both ensemble tous
    toutes tout todos todas ambos ambas tutti tutte insgesamt gesamt zusammen alle alla ialt alt
    samtliga ogolem razem celkem spolu yhteensa osszesen egyutt ukupno skupaj kokku toplam всего
    итого все συνολο sum summe subtotal"""
)
_UNKNOWN = re.compile(
    r"^(unk|ns|nk|nd|na|n/a|n\.a\.|\?)$|unknown|not (stated|known|specified|reported|available)"
    r"|unspecified|unstated|missing|unbekannt|ohne angabe|inconnu|non (declar|precis|indic|specif)"
    r"|desconoc|no (especific|declarad|consta)|ignorad|nao (declarad|informad)|sconosciut|ignot"
    r"|onbekend|okand|ukjent|uoppgitt|ukendt|uoplyst|nieznan|nieustal|nezjist|tuntematon|ismeretlen"
    r"|necunoscut|nedeclarat|sin especific|sem declara|неизвест|не указан"
)


def mentions_total(label: object) -> bool:
    """Whether any word of a label means a total."""
    return bool(set(words(label)) & TOTAL)


def says_total(label: object) -> bool:
    """Whether a region or stratum is called a total. Alle and Sum are names of places too."""
    return bool(set(words(label)[:1]) & (TOTAL - {"alle", "alla", "alt", "sum", "tot"}))


def is_unknown(label: object) -> bool:
    """Whether a label says that the value was not stated."""
    return _UNKNOWN.search(fold(label).replace("_", " ")) is not None


def printable(label: object) -> str:
    """A label with spaces for its control characters."""
    return "".join(char if char.isprintable() else " " for char in str(label))
