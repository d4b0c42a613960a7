"""Reading a file's bytes, decompressing them within the size limits, and decoding them as text."""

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

from pandas_netmig._errors import AssumptionWarning, Message, NetmigError, error_saying, some, warn
from pandas_netmig._extras import require
from pandas_netmig._frames.text import known_words
from pandas_netmig._limits import MOST_BYTES

File = str | os.PathLike[str] | IO[Any]

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
"""The errors that are raised on unpacking a damaged file."""
_MOST_EXPANSION = 500
"""The largest compression ratio accepted for a large file. Tables compress 10 or 20 times."""
_ALWAYS_ALLOWED = 2**26
"""The number of bytes that may be unpacked, whatever the compression ratio."""
_PIECE = 2**20
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
"""The members that identify a zip archive as an xlsx or ods workbook."""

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


def read_bytes(source: File) -> bytes:
    """Return the decompressed bytes of a path or an open file."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if "://" in str(source):
            raise NetmigError(f"{source} is a web address. Download the file, and pass its path.")
        check_size(path.stat().st_size, path.stat().st_size)
        data = path.read_bytes()
    elif hasattr(source, "read"):
        data = source.read()
    else:
        raise NetmigError(
            f"Pass a path, an open file or a DataFrame, not a {type(source).__name__}."
        )
    if isinstance(data, str):
        return data.encode(errors="replace")
    try:
        for magic, opener in _COMPRESSED.items():
            if data.startswith(magic):
                return _unpacked(opener, data)
        return _unzipped(data) if data.startswith(b"PK\x03\x04") else data
    except _DAMAGE as error:
        raise NetmigError(f"The file is damaged or cut short ({error}). Get a new copy.") from None


def _unpacked(opener: Any, data: bytes) -> bytes:
    """Decompress data.

    Large contents are measured first, so that refusing them needs little memory.
    """
    pieces, size = [], 0
    with opener(io.BytesIO(data)) as file:
        while piece := file.read(_PIECE):
            size += len(piece)
            check_size(size, len(data))
            if size <= _ALWAYS_ALLOWED:
                pieces.append(piece)
    if size <= _ALWAYS_ALLOWED:
        return b"".join(pieces)
    with opener(io.BytesIO(data)) as file:
        return file.read(size)


def _unzipped(data: bytes) -> bytes:
    """Return the only file in a zip archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), len(data))
        names = [
            n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")
        ]
        if _WORKBOOK_PARTS & set(names):
            return data
        if len(names) != 1:
            raise NetmigError(f"The archive holds {some(names)}. Unpack it, and read one file.")
        return archive.read(names[0])


def check_size(size: int, packed: int) -> None:
    """Refuse contents whose ``size`` is too large, in itself or for a file of ``packed`` bytes."""
    if size > MOST_BYTES:
        raise NetmigError(
            f"The file holds over {MOST_BYTES / 2**30:g} GB, which is the limit. Split it, or use "
            "pandas_netmig.dask."
        )
    if size > max(_MOST_EXPANSION * packed, _ALWAYS_ALLOWED):
        raise NetmigError(
            f"The file unpacks to over {_MOST_EXPANSION} times its own size, which is the limit "
            f"for contents above {_ALWAYS_ALLOWED // 2**20} MB (no file may exceed "
            f"{MOST_BYTES / 2**30:g} GB). If you trust the file, unpack it first, or use "
            "pandas_netmig.dask."
        )


def decode(data: bytes, encoding: str | None) -> str:
    """Decode bytes, using the given encoding, or else a byte-order mark, or else detection."""
    marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
    encoding = encoding or next(marked, None)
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
        raise NetmigError(
            "The file is not text, a workbook or Parquet. Save it in one of those formats."
        )
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\x00"))


def _in_code_page(data: bytes) -> str:
    """Decode text that is not UTF-8 by guessing its code page, and warn of the guess."""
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
        # Names and numbers give the detector too little evidence, except in East Asian scripts.
        if ranked and ranked[0] in _EAST_ASIAN and _decoding_faults(sample, "cp1252"):
            encoding = ranked[0]
        elif ranked:
            ranked.sort(key=lambda name: (name != "cp1252", name not in _WINDOWS))
            encoding = min(ranked, key=lambda name: _decoding_faults(sample, name))
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise error_saying(
            "The file's encoding could not be detected. Name it with {encoding=}."
        ) from None
    warn(
        "encoding_guessed",
        f"The file is not UTF-8, and was read as {encoding}. "
        + Message("If names look wrong, pass {encoding=}."),
        # Windows-1252 is the usual meaning of PC-Axis's "ANSI", so such a file may well be sound.
        AssumptionWarning if encoding == "cp1252" and b'CHARSET="ANSI"' in data[:2000] else None,
    )
    return text


def _known_words(sample: bytes, encoding: str) -> int:
    try:
        return known_words(codecs.getincrementaldecoder(encoding)().decode(sample))
    except UnicodeError:
        return 0


def _decoding_faults(sample: bytes, encoding: str) -> int:
    """Count the signs of a wrong code page in a sample's words.

    These are symbols or capitals inside a word ("MŸnchen"), mixed scripts, and words made only of
    accented letters.
    """
    odd, text = 0, sample.decode(encoding, "replace")
    for word in set(re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub("[\xa0–—’]", " ", text))):
        scripts = {unicodedata.name(char, "").partition(" ")[0] for char in word}
        if not word.isascii() and len(word) > 1:
            odd += len(scripts) > 1 or not (word.islower() or word.isupper() or word.istitle())
            odd += scripts == {"LATIN"} and len(word) > 2 and not any(map(str.isascii, word))
    return odd
