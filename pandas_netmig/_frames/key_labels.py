"""Labels of sexes, regions and strata. Regions and strata lose only their stray spaces."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, refusal, warn
from pandas_netmig._frames.groups import factorize
from pandas_netmig._frames.text import (
    TOTAL,
    Relabel,
    as_cases,
    fold,
    is_unknown,
    label_key,
    relabelled,
    vocabulary,
    words,
)
from pandas_netmig._types import Ints

_FEMALE = vocabulary(
    """female females woman women girl girls fem femme femmes feminin feminine filles weiblich
    frau frauen mujer mujeres femenino femenina mulher mulheres feminino femmina femmine femminile
    donna donne vrouw vrouwen kvinna kvinnor kvinne kvinner kvinde kvinder kobieta kobiety zena
    zeny zene zenske nainen naiset naised nok femei kadin moterys sievietes женщины женскии
    weibliche weibliches weiblichen feminina dones жени θηλεις γυναικες"""
)
_MALE = vocabulary(
    """male males man men boy boys masc homme hommes masculin masculine garcons mannlich maennlich
    mann manner maenner hombre hombres varon varones masculino homem homens maschio maschi
    maschile uomo uomini mannen menn mand maend mezczyzna mezczyzni muz muzi muskarci moski mies
    miehet mehed ferfi ferfiak barbati erkek vyrai viriesi мужчины мужскои masculina
    mannliche mannliches mannlichen homes мъже αρρενες ανδρες"""
)
_BOTH = TOTAL | vocabulary("persons people personnes beide bada begge оба")
_LETTERS = (
    dict.fromkeys(["f", "w", "k", "z", "n", "ж", "fe"], "female")
    | dict.fromkeys(["m", "h", "м", "ma"], "male")
    | dict.fromkeys(["t", "tt", "b", "p", "mf", "bt", "i"], "total")
    | dict.fromkeys(["u", "x"], "unknown")
)
_CODES = {"1": "male", "2": "female", "0": "total", "3": "total", "9": "unknown"}
_HOW_TO_MAP = Message(
    'Say what they mean with {prepare(sex_labels={label: "female", ...})}. A label may also mean '
    '"male" or "total".'
)

_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2007\u2009\u202f", " ") | dict.fromkeys("\u200b\ufeff\u00ad", "")
)


def parse_sexes(labels: Sequence[Any], *, mapping: Relabel = None) -> list[str]:
    """Read the distinct labels of a sex column as female, male, total or unknown."""
    texts = [label_key(label).strip("._") for label in relabelled(labels, mapping, "sex_labels")]
    known = dict(_LETTERS)
    if "h" in texts and "f" not in texts:
        known["m"] = "female"
    if "ferfi" in texts or {"f", "n"} <= set(texts) and "m" not in texts:  # Hungarian
        known |= {"f": "male", "no": "female"}
    if "v" in texts and "m" in texts:
        raise _unclear(labels, "M and V are men and women in Dutch, but the reverse in Spanish")
    codes = sorted(set(texts) & set(_CODES))
    if "0" in codes and "2" not in codes and len(codes) == len(set(texts)):
        raise _unclear(labels, "Sex is coded 0 and 1, and either code could mean female")
    sexes = [(known | _CODES).get(text) or sex_in_words(text) for text in texts]
    if None in sexes:
        unread = [label for label, sex in zip(labels, sexes, strict=True) if sex is None]
        raise _unclear(unread, "These labels are not understood as sexes")
    if codes:
        reading = ", ".join(f"{code} as {_CODES[code]}" for code in codes)
        warn(
            "sex_codes",
            f"The sex codes were read as follows: {reading}. "
            + Message("If that is wrong, pass {sex_labels=}."),
        )
    return [sex for sex in sexes if sex is not None]


def _unclear(labels: Sequence[Any], cause: str) -> Exception:
    return refusal(cause, as_cases("sex", labels), _HOW_TO_MAP, kind="unread_sexes")


def sex_column(column: pd.Series) -> pd.Categorical:
    """Read a whole column of sexes."""
    codes, labels = factorize(column)
    return pd.Categorical(parse_sexes(list(labels))).take(codes)


def sex_in_words(label: object) -> str | None:
    """Return the sex that any word of a label names: female, male, total, unknown or None."""
    # Without its accent, the Hungarian word for woman would be the English "no".
    text = re.sub(r"(?i)\bnő\b", "nok", str(label))
    label_words = set(words(re.sub(r"(?i)isle of man", "", text)))
    if is_unknown(label):
        return "unknown"
    female, male = bool(label_words & _FEMALE), bool(label_words & _MALE)
    if female != male:
        return "female" if female else "male"
    return "total" if female or label_words & _BOTH else None


def one_sex(label: object) -> str | None:
    """Return "female" or "male" if a label names that sex alone, and otherwise None."""
    sex = sex_in_words(label)
    return sex if sex in ("female", "male") else None


def is_sex(label: object) -> bool:
    """Return whether a label is only a sex, or a label for both sexes or for an unknown sex."""
    if fold(label).strip("._") in _LETTERS:
        return True
    return sex_in_words(label) is not None and not re.search(r"\d", str(label))


def without_sex(text: str, sex: str | None = None) -> str:
    """Remove the words for the given sex from a text, or by default the words for any sex."""

    def kept(word: re.Match[str]) -> str:
        found = sex_in_words(word[0])
        return "" if found and sex in (None, found) else word[0]

    return re.sub(r"[^\W\d_]+", kept, text)


def sexes_in_ages(ages: pd.Series) -> pd.Categorical | None:
    """Return each row's sex, if age labels such as ``male_0_4`` or ``F85+`` name both sexes."""
    codes, labels = factorize(ages)
    letters = [
        re.search(r"^([mf])[\W_]*\d|[\d+][\W_]*([mf]|ma|fe)$", fold(label)) for label in labels
    ]
    sexes = [
        _LETTERS[letter[1] or letter[2]] if letter else sex_in_words(label)
        for label, letter in zip(labels, letters, strict=True)
    ]
    if not {"female", "male"} <= set(sexes):
        return None
    known = [sex if sex in ("female", "male") else "total" for sex in sexes]
    return pd.Categorical(known).take(codes)


def sorted_labels(labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Strip and sort distinct labels. Return their positions (-1 if blank) and the sorted list."""
    if labels.inferred_type == "string" and not labels.hasnans:
        labels = labels.astype(str).str.strip()
        filled = labels != ""
        labels = labels if filled.all() else labels.where(filled)
        labels = _merge_space_variants(labels)
    elif labels.dtype.kind not in "iufbM" or not isinstance(labels.dtype, np.dtype):
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in labels]
        labels = pd.Index(cells, dtype=object, tupleize_cols=False)
    if labels.is_monotonic_increasing and labels.is_unique and not labels.hasnans:
        return np.arange(len(labels)), labels.infer_objects()
    try:
        place, labels = pd.factorize(labels, sort=True)
    except TypeError:
        place, labels = pd.factorize(labels)
    return place, labels.infer_objects()


def _merge_space_variants(labels: pd.Index) -> pd.Index:
    """Merge the labels that differ only in the kind of space that they use."""
    if "".join(labels.dropna().tolist()).isascii():
        return labels
    plain = labels.map(plain_spaces, na_action="ignore")
    return labels.where(~plain.duplicated(keep=False), plain)


def plain_spaces(text: str) -> str:
    """Replace a label's non-breaking spaces with ordinary spaces, and remove invisible marks."""
    return text.strip() if text.isascii() else text.translate(_SPACES).strip()


def label_array(codes: Ints, labels: pd.Index) -> pd.api.extensions.ExtensionArray:
    """Build a column from codes: a categorical for text, and plain values for numbers."""
    if labels.dtype.kind in "iufbM" and (codes >= 0).all():
        return labels.array.take(codes)
    return pd.Categorical.from_codes(codes, labels, validate=False)


def clean_regions(column: pd.Series) -> pd.Series:
    """Return a region column with its labels cleaned as ``prepare`` cleans them."""
    codes, labels = factorize(column)
    place, labels = sorted_labels(labels)
    return pd.Series(label_array(place[codes], labels), index=column.index, name=column.name)
