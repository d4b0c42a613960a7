"""A file's bytes, decompressed within the limits."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from pandas_netmig._errors import NetmigError, some
from pandas_netmig._limits import MOST_BYTES

File = str | os.PathLike[str] | IO[Any]

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_MOST_EXPANSION = 500
"""Tables shrink ten or twenty times. What shrinks this much, and is large, is no table."""
_HARMLESS = 2**26
"""Bytes that may be unpacked however well they were compressed."""
_PIECE = 2**20
WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
"""The members by which an archive is xlsx or ods."""


def read_bytes(source: File) -> bytes:
    """Read a path or an open file, and undo any compression."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if "://" in str(source):
            raise NetmigError(f"{source} is a web address. Download the file, and pass its path.")
        check_size(path.stat().st_size, path.stat().st_size)
        data = path.read_bytes()
    elif hasattr(source, "read"):
        data = source.read()
    else:
        raise NetmigError(f"A {type(source).__name__} is no path, open file or DataFrame.")
    if isinstance(data, str):
        return data.encode(errors="replace")
    try:
        for magic, opener in _COMPRESSED.items():
            if data.startswith(magic):
                return _unpacked(opener, data)
        return _unzipped(data) if data.startswith(b"PK\x03\x04") else data
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise NetmigError(f"The file is damaged or cut short ({error}). Get it again.") from None


def check_size(size: int, packed: int) -> None:
    """Refuse contents that are too large, or too large for the file that holds them."""
    if size > MOST_BYTES:
        raise NetmigError(
            f"The file holds over {MOST_BYTES / 2**30:g} GB, which is the limit. Split it, or use "
            "pandas_netmig.dask."
        )
    if size > max(_MOST_EXPANSION * packed, _HARMLESS):
        raise NetmigError(
            f"The file holds over {_MOST_EXPANSION} times its own size, which is the limit above "
            f"{_HARMLESS // 2**20} MB (and {MOST_BYTES / 2**30:g} GB is that for any file). If it "
            "is sound, unpack it first, or use pandas_netmig.dask."
        )


def _unpacked(opener: Any, data: bytes) -> bytes:
    """Measure the contents before keeping them, so that a refusal costs no memory."""
    pieces, size = [], 0
    with opener(io.BytesIO(data)) as file:
        while piece := file.read(_PIECE):
            size += len(piece)
            check_size(size, len(data))
            if size <= _HARMLESS:
                pieces.append(piece)
    if size <= _HARMLESS:
        return b"".join(pieces)
    with opener(io.BytesIO(data)) as file:
        return file.read(size)


def _unzipped(data: bytes) -> bytes:
    """The one file in an archive; a workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), len(data))
        names = [
            n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")
        ]
        if WORKBOOK_PARTS & set(names):
            return data
        if len(names) != 1:
            raise NetmigError(f"The archive holds {some(names)}. Unpack it, and read one file.")
        return archive.read(names[0])
