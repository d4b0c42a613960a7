"""From bytes to text."""

import codecs
import importlib.util
import re
import unicodedata

from pandas_netmig._errors import Message, NetmigError, warn
from pandas_netmig._extras import require
from pandas_netmig._frames.text import known_words

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"]
_BEFORE_WINDOWS = ["cp850", "mac_roman"]
_EAST_ASIAN = ["cp932", "gb18030", "big5", "cp949"]
_CODE_PAGES = [*_WINDOWS, *_BEFORE_WINDOWS, *_EAST_ASIAN]


def decode(data: bytes, encoding: str | None) -> str:
    """Turn bytes into text, by the encoding given, a byte-order mark, or detection."""
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), None
    )
    # In UTF-16 every second byte of Latin text is zero.
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding is not None:
            raise NetmigError(
                f"The file cannot be read as {encoding} ({error}). " + Message("Pass {encoding=}.")
            ) from None
        text = _in_code_page(data)
    if "\x00" in text[:4096].rstrip("\x00"):
        raise NetmigError("The file is not text, a workbook or Parquet. Save it as one of those.")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\x00"))


def _oddities(text: str) -> int:
    """Count what the wrong code page does to names: signs and capitals inside, or mixed scripts."""
    odd = 0
    for word in set(re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub("[\xa0–—’]", " ", text))):
        scripts = {unicodedata.name(char, "").partition(" ")[0] for char in word}
        if not word.isascii() and len(word) > 1:
            odd += len(scripts) > 1 or not (word.islower() or word.isupper() or word.istitle())
            odd += scripts == {"LATIN"} and len(word) > 2 and not any(map(str.isascii, word))
    return odd


def _known_words(sample: bytes, encoding: str) -> int:
    try:
        return known_words(codecs.getincrementaldecoder(encoding)().decode(sample))
    except UnicodeError:
        return 0


def _in_code_page(data: bytes) -> str:
    encoding = _CODE_PAGES[0]
    known = {name: _known_words(data[: 2**16], name) for name in _EAST_ASIAN}
    if max(known.values()) > 1:
        encoding = max(known, key=known.__getitem__)
    elif importlib.util.find_spec("charset_normalizer"):
        # Detection needs only some lines that are not ASCII, and is slow on many.
        lines = dict.fromkeys(line for line in data[: 2**22].splitlines() if not line.isascii())
        sample = b"\n".join(list(lines)[:2000])
        detect = require("charset_normalizer", "io").from_bytes
        matches = detect(sample, cp_isolation=_CODE_PAGES, threshold=1.0)
        ranked = [name for match in matches for name in match.could_be_from_charset]
        # Names and numbers are too little for the detector alone, except in East Asian scripts.
        if ranked and ranked[0] in _EAST_ASIAN and _oddities(sample.decode("latin-1")):
            encoding = ranked[0]
        elif ranked:
            ranked.sort(key=lambda name: (name != "cp1252", name not in _WINDOWS))
            encoding = min(ranked, key=lambda name: _oddities(sample.decode(name, "replace")))
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise NetmigError(
            Message("The file's encoding could not be told. Name it with {encoding=}.")
        ) from None
    warn(
        "encoding_guessed",
        f"The file is not UTF-8, and was read as {encoding}. "
        + Message("If names look wrong, pass {encoding=}."),
    )
    return text
