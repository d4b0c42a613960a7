"""Workbooks: xlsx, xls and ods, through calamine.

Calamine makes room for every cell between a sheet's corners, and a declared size is optional. So
the corners are found first, in a pass over the XML that keeps nothing.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import IO, Any
from xml.etree import ElementTree

from pandas_netmig._errors import Message, NetmigError, some
from pandas_netmig._extras import require
from pandas_netmig._files.cells import Sheet, check_cells

Sheets = str | int | Sequence[str | int] | None

_CELL = re.compile(rb"<(?:\w+:)?(c|row)\b([^>]*?)(/?)>")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]*)(\d+)""")
_UNSAVED = re.compile(
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<[\w:]*v ?/>|<[\w:]*v></[\w:]*v>)?\s*</"
)
_ODS = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)[\s/>]([^>]*)")
_REPEATED = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")
UNSAVED = "=formula without a saved value"
"""What stands in such a cell, so that it is not taken for an empty one."""


def workbook_sheets(data: bytes, wanted: Sheets) -> list[Sheet]:
    """The sheets asked for, or all."""
    calamine = require("python_calamine", "io")
    try:
        parts = _parts(data) if data.startswith(b"PK") else {}
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = _chosen(book.sheet_names, wanted)
            unsaved = {name: _checked_xlsx(data, parts[name]) for name in names if name in parts}
            return [_sheet(book, name, unsaved.get(name, [])) for name in names]
    except (NetmigError, MemoryError):
        raise
    except Exception as error:  # Errors of many kinds come from a damaged file.
        raise NetmigError(f"The workbook cannot be opened ({error}). Save it again.") from None


def _sheet(book: Any, name: str, unsaved: list[tuple[int, int]]) -> Sheet:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is not None:
        check_cells((sheet.end[0] + 1) * (sheet.end[1] + 1))
    rows = [
        [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
        for row in (sheet.to_python(skip_empty_area=False) if sheet.end is not None else [])
    ]
    for row, column in unsaved:
        rows += [[] for _ in range(row - len(rows))]
        rows[row - 1] += [""] * (column - len(rows[row - 1]))
        rows[row - 1][column - 1] = UNSAVED
    return Sheet.of(rows, name)


def _chosen(names: list[str], wanted: Sheets) -> list[str]:
    if wanted is None:
        return names
    chosen = []
    for one in [wanted] if isinstance(wanted, str | int) else wanted:
        if str(one) not in names and not (isinstance(one, int) and 0 <= one < len(names)):
            raise NetmigError(
                f"There is no sheet {one!r}. Pass one of {some(names)} " + Message("as {sheet=}.")
            )
        chosen.append(str(one) if str(one) in names else names[int(one)])
    return chosen


def _parts(data: bytes) -> dict[str, str]:
    """Each xlsx sheet's member of the archive. An ods file is opened whole, so checked here."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            _check_ods(archive.open("content.xml"))
            return {}
        members = {name.rpartition("/")[2].lower(): name for name in archive.namelist()}
        if "workbook.xml" not in members:
            raise NetmigError("The file is no xlsx, xls or ods workbook. Save it as one of those.")
        book, links = (
            ElementTree.fromstring(archive.read(members[name]))
            for name in ("workbook.xml", "workbook.xml.rels")
        )
        folder = members["workbook.xml"].rpartition("/")[0]
    targets = {
        link.get("Id"): posixpath.join("/", folder, link.get("Target", "")) for link in links
    }
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[link]).lstrip("/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.attrib.items()
        if key.endswith("}id")
    }


def _pieces(file: IO[bytes], opening: bytes) -> Iterator[bytes]:
    """A file in pieces that each begin with a tag."""
    rest = b""
    with file:
        while piece := file.read(2**22):
            text = rest + piece
            cut = text.rfind(opening)
            cut = cut if cut > 0 else text.rfind(b"<") if b"<" in text[1:] else len(text)
            rest = text[cut:]
            yield text[:cut]
    yield rest


def _checked_xlsx(data: bytes, member: str) -> list[tuple[int, int]]:
    """Check a sheet's size, and return the rows and columns of formulas without a value."""
    row = column = height = width = 0
    unsaved = []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for piece in _pieces(archive.open(member), b"<row"):
            for tag in _CELL.finditer(piece):
                place = _PLACE.search(tag[2])
                if tag[1] == b"row":
                    row, column = int(place[2]) if place else row + 1, 0
                    continue
                row, column = (int(place[2]), _column(place[1])) if place else (row, column + 1)
                if not tag[3]:  # An empty tag has only a style.
                    height, width = max(height, row), max(width, column)
                    # A formula whose value is empty text says that it is text.
                    if _UNSAVED.match(piece, tag.end()) and b'"str"' not in tag[2]:
                        unsaved.append((row, column))
            check_cells(height * width)
    return unsaved


@cache
def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _check_ods(file: IO[bytes]) -> None:
    """Its cells have no places, but say how often they repeat. All sheets are in memory at once."""
    earlier = row = column = height = width = 0
    for piece in _pieces(file, b"<table:table-row"):
        for name, attributes in _ODS.findall(piece):
            count = int(found[1]) if (found := _REPEATED.search(attributes)) else 1
            if name == b"table":
                earlier, row, height, width = earlier + height * width, 0, 0, 0
            elif name == b"table-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value" in attributes or b"formula" in attributes:
                    height, width = row, max(width, column)
        check_cells(earlier + height * width)
