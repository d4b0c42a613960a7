"""A file's bytes, decompressed and decoded."""

import bz2
import codecs
import gzip
import importlib.util
import io
import lzma
import os
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from pandas_netmig._errors import NetmigError, some, warn
from pandas_netmig._extras import require
from pandas_netmig._limits import MOST_BYTES

File = str | os.PathLike[str] | IO[Any]

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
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
_MOST_EXPANSION = 500
"""Tables shrink ten or twenty times. What shrinks this much, and is large, is no table."""


def read_bytes(source: File) -> bytes:
    """Read a path or an open file, and undo any compression."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if "://" in str(source):
            raise NetmigError(f"{source} is a web address. Download the file, and pass its path.")
        _check_size(path.stat().st_size, MOST_BYTES)
        data = path.read_bytes()
    elif hasattr(source, "read"):
        data = source.read()
    else:
        raise NetmigError(
            f"A {type(source).__name__} is no path or open file. For a frame, use prepare()."
        )
    if isinstance(data, str):
        return data.encode(errors="replace")
    # Up to 64 MB is harmless, however well it was compressed.
    limit = min(MOST_BYTES, max(_MOST_EXPANSION * len(data), 2**26))
    try:
        for magic, opener in _COMPRESSED.items():
            if data.startswith(magic):
                return _within(opener(io.BytesIO(data)), limit)
        return _unzipped(data, limit) if data.startswith(b"PK\x03\x04") else data
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise NetmigError(f"The file is damaged or cut short ({error}). Get it again.") from None


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise NetmigError(
            f"The file holds over {limit / 2**20:,.0f} MB, the limit for a file like it. "
            "Decompress it first, or for very large data use pandas_netmig.dask."
        )


def _within(file: IO[bytes], limit: int) -> bytes:
    data = bytearray()
    with file:
        while piece := file.read(2**24):
            data += piece
            _check_size(len(data), limit)
    return bytes(data)


def _unzipped(data: bytes, limit: int) -> bytes:
    """The one file in an archive; a workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), limit)
        names = [
            n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")
        ]
        if "[Content_Types].xml" in names:
            return data
        if len(names) != 1:
            raise NetmigError(
                f"The archive holds {some(names)}. Unpack it, or save it as xlsx or CSV."
            )
        return archive.read(names[0])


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
                f"The file cannot be read as {encoding} ({error}). Pass encoding=."
            ) from None
        text = _in_code_page(data)
    if "\x00" in text[:4096].rstrip("\x00"):
        raise NetmigError("The file is not text, Excel or Parquet. Save it as one of those.")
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


def _in_code_page(data: bytes) -> str:
    encoding = _CODE_PAGES[0]
    if importlib.util.find_spec("charset_normalizer"):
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
            "The file's encoding could not be told. Name it with encoding=."
        ) from None
    warn(f"The file is not UTF-8, and was read as {encoding}. If names look wrong, pass encoding=.")
    return text
