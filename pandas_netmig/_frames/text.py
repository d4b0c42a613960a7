"""Reducing labels to plain lower-case text, and the words that mean the same in any column.

Chinese, Japanese and Korean labels are translated into the English words that the parsers know.
"""

import html
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from pandas_netmig._errors import MIDNIGHT, Argument, NetmigError

_MEANINGS = {
    "male": "男 男性 男子 남 남자 남성",
    "female": "女 女性 女子 여 여자 여성",
    "total": "合计 合計 总计 總計 総計 総数 总数 總數 小计 小計 计 計 男女計 男女计 "
    "全国 全國 全年齢 总 總 総 계 합계 총계 소계 전체 전국 총",
    "unknown": "不详 不詳 未详 不明 미상",
    "sex": "性别 性別 男女 男女別 성별",
    "age": "年龄 年齢 年齡 年龄组 年龄段 年龄别 年齢階級 年齢区分 年齢別 年齡別 年齡組 各歳 "
    "연령 연령별 연령대 나이",
    "region": "地区 地區 地域 区域 區域 區域別 省份 縣市 都道府県 都道府県名 市区町村 "
    "市区町村名 地域名 행정구역 행정구역별 시도 시도별 시군구 시군구별 지역 지역별",
    "time": "年份 年度 年別 年次 時間軸 时间 調査年 시점 연도 년도",
    "population": "人口 人口数 人口數 人数 人數 人 인구 인구수 명",
    "births": "出生 出生数 出生數 출생 출생아수",
    "deaths": "死亡 死亡数 死亡數 사망 사망자수",
    "percent": "比例 比重 割合 構成比 百分比 비율 구성비 性别比 性別比 性比 성비 率",
    "mean": "平均 中位数 평균 중위",
    "years": "岁 歲 歳 才 周岁 足歲 세",
    "months": "个月 個月 ヶ月 か月 개월",
    "and over": "以上 及以上 이상",
    "under": "未満 未满 未滿 不满 不滿 미만",
    "or less": "以下 及以下 이하",
    "to": "至 到",
    "": "年 년 满 滿 만 再掲",
}
_ENGLISH = {
    unicodedata.normalize("NFKC", word): meaning
    for meaning, listed in _MEANINGS.items()
    for word in listed.split()
}
_KNOWN = re.compile("|".join(sorted(_ENGLISH, key=len, reverse=True)))
_RUN = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_SPACED_RUN = re.compile(rf"{_RUN.pattern}(?: +{_RUN.pattern})*")
_SPACED_WORD = re.compile(r"([^\W\d]\s+){3,}[^\W\d]")
"""A word with spaces between its letters, as printed tables use to stretch a short label."""
_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911}
"""The Gregorian year before the first year of each era."""
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d+|元)")

Relabel = Mapping[Any, Any] | Callable[[Any], Any] | None

_PLAIN = str.maketrans(
    dict.fromkeys("‐‑‒–—―−~〜", "-")
    | {"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "ı": "i", "≥": ">=", "≤": "<="}
    | dict.fromkeys("\u200b\ufeff\u00ad", "")
)
_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_FOOTNOTE = re.compile(r"[¹²³⁰⁴-⁹]+[)⁾]?")
_ENTITY = re.compile(r"&#?\w+;")

_UNKNOWN = re.compile(
    r"^(unk|ns|nk|nd|na|n/a|n\.a\.|\?)$|unknown|not (stated|known|specified|reported|available)"
    r"|unspecified|unstated|missing|unbekannt|ohne angabe|inconnu|non (declar|precis|indic|specif)"
    r"|desconoc|no (especific|declarad|consta)|ignorad|nao (declarad|informad)|sconosciut|ignot"
    r"|onbekend|okand|ukjent|uoppgitt|ukendt|uoplyst|nieznan|nieustal|nezjist|tuntematon|ismeretlen"
    r"|necunoscut|nedeclarat|sin especific|sem declara|неизвест|не указан"
)


def fold(label: object) -> str:
    """Return a label in lower case and without accents or footnote marks.

    All dashes become hyphens, and words are separated by single spaces.
    """
    # No label needs more characters, and patterns are slow on a cell that holds a whole footnote.
    text = str(label)[:200]
    if text[1:2].isspace() and _SPACED_WORD.fullmatch(text):
        text = "".join(text.split())
    if text.isascii() and "&" not in text:
        return " ".join(text.lower().replace("~", "-").split())
    return _fold_unicode(text)


@lru_cache(maxsize=2**14)
def _fold_unicode(text: str) -> str:
    text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    text = _in_english(_FOOTNOTE.sub("", text))
    text = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
    return " ".join("".join(char for char in text if not unicodedata.combining(char)).split())


def _in_english(text: str) -> str:
    """Translate each run of characters that has only known words, so names such as 男鹿 stay."""
    if not _RUN.search(text):
        return text
    text = unicodedata.normalize("NFKC", text)
    text = _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)
    text = _DATE.sub(lambda date: f" {date[1]}-{date[2]:0>2}-{date[3] or 1:0>2} ", text)
    # "Under" follows its number in these languages.
    return re.sub(r"(\d+)([ a-z]*) under ", r"under \1\2 ", _SPACED_RUN.sub(_translated, text))


def _translated(run: re.Match[str]) -> str:
    letters = run[0].replace(" ", "")
    if _KNOWN.sub("", letters):
        return _RUN.sub(_translated, run[0]) if " " in run[0] else run[0]
    return f" {' '.join(_ENGLISH[word] for word in _KNOWN.findall(letters))} "


def fold_header(label: object) -> str:
    """Fold a label as ``fold`` does, and separate words that run together, as in ``PopMale``."""
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(label)))


def words(label: object) -> list[str]:
    """Return the words of a folded label, which are its runs of letters."""
    return re.findall(r"[^\W\d_]+", fold(label))


def vocabulary(text: str) -> frozenset[str]:
    """Return the set of folded words in a text."""
    return frozenset(map(fold, text.split()))


TOTAL = vocabulary(
    """total totals totale totales totais totaal totalt totalen tot all overall both ensemble tous
    toutes tout todos todas ambos ambas tutti tutte insgesamt gesamt zusammen alle alla ialt alt
    samtliga ogolem razem celkem spolu yhteensa osszesen egyutt ukupno skupaj kokku toplam всего
    итого все συνολο sum summe subtotal"""
)


def known_words(text: str) -> int:
    """Count the distinct East Asian runs made of known words. The right encoding gives the most."""
    return len({run for run in _RUN.findall(text) if not _KNOWN.sub("", run)})


def is_blank(label: Any) -> bool:
    """Return whether a label is missing or holds only spaces."""
    return not label.strip() if isinstance(label, str) else pd.isna(label) is True


def relabelled(labels: Sequence[Any], mapping: Relabel, name: str) -> list[Any]:
    """Apply a user's mapping to labels, treating 1 and "01" as the same label."""
    if mapping is None:
        return list(labels)
    if callable(mapping):
        return [_applied(mapping, label) for label in labels]
    if not hasattr(mapping, "items"):
        raise NetmigError(
            Argument(name) + " must be a dict from your labels to their meanings, or a function."
        )
    known = {label_key(key): value for key, value in mapping.items()}
    return [known.get(label_key(label), label) for label in labels]


def _applied(function: Callable[[Any], Any], label: Any) -> Any:
    """Apply a function to a label, but keep a label that it rejects, as ``int`` does "Total"."""
    try:
        return function(label)
    except (ValueError, KeyError):
        return label


def same_label(first: object, second: object) -> bool:
    """Return whether two labels are the same, treating 1 and "01" as the same label."""
    return label_key(first) == label_key(second)


def is_mapped(label: object, mapping: Relabel) -> bool:
    """Return whether the user's mapping covers a label."""
    if mapping is None:
        return False
    return callable(mapping) or label_key(label) in map(label_key, mapping.keys())


def label_key(label: object) -> str:
    """Return a folded label for comparisons, in which 1, 1.0 and "01" are the same."""
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", MIDNIGHT.sub("", fold(label)))


def mentions_total(label: object) -> bool:
    """Return whether any word of a label means a total."""
    return bool(set(words(label)) & TOTAL)


def says_total(label: object) -> bool:
    """Return whether a region or stratum is labelled as a total.

    Only the first word counts. Words such as Alle and Sum do not, because they also name places.
    """
    return bool(set(words(label)[:1]) & (TOTAL - {"alle", "alla", "alt", "sum", "tot"}))


_MULTIPLE = (
    r"(?:1[ .,']?000|'?000s?\b|thousand|hundreds\b|ths\b|mil(?:es|ers|hares|liers?)?\b|migliaia"
    r"|tausend|tsd\b|tus[ei]n|tuhat|tukst|tys\b|tis(?:ic|oc|\b)|duizend|ezer|mii\b|þusund|тыс"
    r"|mil+[ij]*o+n|mio\b)"
)
_MULTIPLE_IN_UNIT = re.compile(
    rf"(?<!per )(?<!pour )(?<!por )(?<!je )(?<![\w.,])(?<!\d )x?{_MULTIPLE}"
    r"|(?<!per )\b(hundred|100 [^\W\d]|times \d)|\d (thousand|million)|[千万천]"
)
_MULTIPLE_IN_TEXT = re.compile(
    rf"\b(?:(?:in|en|em) |x ?){_MULTIPLE}|\({_MULTIPLE}\w*\)|千人|万人"
    rf"|^(\w+: ?)?(?=\D){_MULTIPLE}s?( (of |de )?(pe|hab)\w+)?\W*$"
)


def names_a_multiple(text: object, *, is_unit: bool = False) -> bool:
    """Return whether a text says that counts are in hundreds, thousands or millions.

    In a title or a note the word must stand as a unit does, so that Thousand Oaks is only a town.
    """
    pattern = _MULTIPLE_IN_UNIT if is_unit else _MULTIPLE_IN_TEXT
    return bool(pattern.search(str(text).lower()) or pattern.search(fold(text)))


def is_unknown(label: object) -> bool:
    """Return whether a label says that the value was not stated."""
    return _UNKNOWN.search(fold(label).replace("_", " ")) is not None


def as_cases(name: str, labels: Sequence[Any]) -> pd.DataFrame:
    """Return labels as the failure cases of an error, keeping the type of each label."""
    return pd.DataFrame({name: pd.Series(list(labels), dtype=object)})


def printable(label: object) -> str:
    """Return a label with spaces for its control characters, and for any that reorder text.

    Joiners and ideographic spaces stay, since Persian, Sinhala and Japanese names need them.
    """
    return _CONTROL.sub(" ", str(label))
