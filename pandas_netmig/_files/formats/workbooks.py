"""Workbooks in xlsx, xls and ods format, which are read with calamine.

Calamine allocates every cell between a sheet's corners, and a sheet need not declare its size. So a
first pass over the XML finds the corners. That pass also finds the cells that calamine would report
as empty: error values, and formulas without a saved value.
"""

import io
import posixpath
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from functools import cache, reduce
from itertools import product
from typing import IO, Any
from xml.etree import ElementTree

from pandas_netmig._errors import NetmigError
from pandas_netmig._extras import require
from pandas_netmig._files.cells import HEAD, Sheet, Sheets, check_cells, chosen_sheets, numbered

Unread = dict[tuple[int, int], str]
"""The cells that calamine wrongly reports as empty, by line and column."""

_CELL = re.compile(rb"<(?:\w+:)?(c|row)\b([^>]*?)(/?)>")
_PLACE = re.compile(rb"""\br=["']([A-Za-z]*)(\d+)""")
_UNSAVED = re.compile(
    rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<[\w:]*v ?/>|<[\w:]*v></[\w:]*v>)?\s*</"
)
_IS_ERROR = re.compile(rb"""\bt=["']e["']|value-type=["']error""")
_ERROR = re.compile(rb">(#[^<]{1,20})<")
_ODS = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)")
_REPEATED = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d+)""")
UNSAVED = "=formula without a saved value"
"""The placeholder for a formula without a saved value, so that its cell is not taken as empty."""
ERROR = "#N/A"
"""The placeholder for every error value. Among the counts, it is read as a missing number."""


def workbook_sheets(data: bytes, wanted: Sheets, every_line: bool) -> list[Sheet]:
    """Return the chosen sheets, or all. Long runs of empty lines are cut, unless ``every_line``."""
    calamine = require("python_calamine", "io")
    try:
        parts, in_ods = _parts(data) if data.startswith(b"PK") else ({}, [])
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = chosen_sheets(book.sheet_names, wanted)
            unread = dict(zip(book.sheet_names, in_ods, strict=False))
            unread |= {name: _checked_xlsx(data, parts[name]) for name in names if name in parts}
            return [_sheet(book, name, unread.get(name, {}), every_line) for name in names]
    except (NetmigError, MemoryError):
        raise
    except Exception as error:  # Errors of many kinds come from a damaged file.
        raise NetmigError(f"The workbook cannot be opened ({error}). Save it again.") from None


def _sheet(book: Any, name: str, unread: Unread, every_line: bool) -> Sheet:
    sheet = book.get_sheet_by_name(name)
    filled: dict[int, list[Any]] = {}
    if sheet.end is not None:
        check_cells((sheet.end[0] + 1) * (sheet.end[1] + 1))
        empty = [""] * sheet.width
        filled = {line: row for line, row in enumerate(sheet.iter_rows(), 1) if row != empty}
    rows: dict[int, list[Any]] = {}
    last = 0
    for line, row in filled.items():
        end_of_gap = line if every_line else min(line, last + HEAD + 1)
        rows |= {gap: [] for gap in range(last + 1, end_of_gap)}
        rows[line] = [""] * (sheet.end[1] + 1 - len(row)) + list(map(_as_in_text, row))
        last = line
    # Errors below the last value, or in a column without any value, lie outside the table.
    width = max(map(len, rows.values()), default=0)
    used = [j for j in {j for _, j in unread} if j < width and _has_value(rows, j)]
    unread = {
        (line, j): text
        for (line, j), text in unread.items()
        if text == UNSAVED or line <= last and j in used
    }
    for (line, column), text in unread.items():
        row = rows.setdefault(line, [])
        row += [""] * (column + 1 - len(row))
        row[column] = UNSAVED if text == UNSAVED else ERROR
    cells = numbered([rows[line] for line in sorted(rows)]).set_axis(sorted(rows))
    errors = {at: text for at, text in unread.items() if text != UNSAVED}
    return Sheet(_as_in_text(name), cells, lambda: cells, errors=errors)


def _as_in_text(cell: Any) -> Any:
    """Return a cell as a text file gives it: with its accents composed, and with 5.0 as 5."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _has_value(rows: dict[int, list[Any]], column: int) -> bool:
    return any(row and row[column] != "" for row in rows.values())


def _parts(data: bytes) -> tuple[dict[str, str], list[Unread]]:
    """Return the archive member of each xlsx sheet, and the unread cells of each ods sheet.

    Calamine loads an ods file whole, so its size is checked here, before it is opened.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return {}, _checked_ods(archive.open("content.xml"))
        members = {name.rpartition("/")[2].lower(): name for name in archive.namelist()}
        if "workbook.xml" not in members:
            raise NetmigError(
                "The file is not an xlsx, xls or ods workbook. Save it in one of those formats."
            )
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
    }, []


def _pieces(file: IO[bytes], opening: bytes) -> Iterator[bytes]:
    """Yield an XML file in pieces that each begin with a tag."""
    rest = b""
    with file:
        while piece := file.read(2**22):
            text = rest + piece
            cut = text.rfind(opening)
            cut = cut if cut > 0 else text.rfind(b"<") if b"<" in text[1:] else len(text)
            rest = text[cut:]
            yield text[:cut]
    yield rest


def _checked_xlsx(data: bytes, member: str) -> Unread:
    """Check an xlsx sheet's size, and return its error values and formulas without a value."""
    row = column = height = width = 0
    unread = {}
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
                    # A formula whose saved value is an empty string has the type "str".
                    if _UNSAVED.match(piece, tag.end()) and b'"str"' not in tag[2]:
                        unread[row, column - 1] = UNSAVED
                    elif _IS_ERROR.search(tag[2]):
                        unread[row, column - 1] = _error_after(tag)
            check_cells(height * width)
    return unread


def _error_after(tag: re.Match[bytes]) -> str:
    """Return the error value in the cell that a tag opens."""
    found = _ERROR.search(tag.string, tag.end() - 1, tag.end() + 2**13)
    return found[1].decode(errors="replace") if found else ERROR


@cache
def _column(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters.upper(), 0)


def _checked_ods(file: IO[bytes]) -> list[Unread]:
    """Check the size of an ods file, and return each sheet's error values.

    Its cells have no addresses, only repeat counts. The limit applies to the sum over all sheets,
    since they are in memory together.
    """
    earlier = row = column = height = width = 0
    lines = range(0)
    sheets: list[Unread] = []
    for piece in _pieces(file, b"<table:table-row"):
        for tag in _ODS.finditer(piece):
            name, attributes = tag.groups()
            count = int(found[1]) if (found := _REPEATED.search(attributes)) else 1
            if name == b"table":
                earlier, row, height, width = earlier + height * width, 0, 0, 0
                sheets.append({})
            elif name == b"table-row":
                lines, row, column = range(row + 1, row + count + 1), row + count, 0
            else:
                column += count
                if b"value" in attributes or b"formula" in attributes:
                    height, width = row, max(width, column)
                if _IS_ERROR.search(attributes):
                    check_cells(earlier + height * width)
                    places = product(lines, range(column - count, column))
                    sheets[-1] |= dict.fromkeys(places, _error_after(tag))
        check_cells(earlier + height * width)
    return sheets
