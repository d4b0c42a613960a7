"""PC-Axis and JSON-stat files, which list their dimensions and then the value of every cell.

They are parsed here because the libraries for these formats open web addresses or set up logging on
import, and because a table needs only a small part of each format.
"""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import Argument, NetmigError, error_saying, some
from pandas_netmig._files.cells import Dimension, Sheets, check_cells, chosen_sheets
from pandas_netmig._frames.column_names import role_of
from pandas_netmig._frames.text import names_a_multiple
from pandas_netmig._limits import MOST_SHEET_CELLS

_STATEMENT = re.compile(r'\s*((?:"[^"]*"|[^"=;])+)=((?:"[^"]*"|[^";])*+);?')
_DATA = re.compile(r"\s*DATA\s*=")
_TEXT = re.compile(r'"([^"]*)"(?:\s*:\s*"([^"]*)")?')
_CELL = re.compile(r'"[^"\r\n]*"|[^\s,;]+')
_ONLY_A_SHARE = re.compile(r"(?i)(in )?(%|per ?cent\w*|per (1[ .,]?000|thousand)[\w ]*)")
_MOST_SPARSE = 2_000_000
"""The most cells in a table that gives values for under 1% of them."""
_ROLES = {"time": "time", "geo": "region"}
"""The package's name for each JSON-stat role."""


class Cube(NamedTuple):
    """A long frame, with what its file declares about the keys."""

    frame: pd.DataFrame
    dimensions: dict[str, Dimension]
    name: str = ""


def declared_encoding(data: bytes) -> str | None:
    """Return the code page that a PC-Axis file declares, unless the file is plainly UTF-8."""
    page = re.search(rb'CODEPAGE="([\w-]+)"', data[:2000])
    return page[1].decode() if page and data.decode(errors="ignore").encode() != data else None


def pc_axis_cube(text: str) -> Cube | None:
    """Return the table of a PC-Axis file, in the file's main language; None for any other text."""
    begins_with_statement = re.match(r"\s*[A-Z][A-Z\d-]*(\[[\w-]+\])?\s*=", text[:100])
    if not (begins_with_statement and re.search(r"\b(STUB|HEADING)\s*=", text)):
        return None
    statements, at = {}, 0
    while not (data := _DATA.match(text, at)) and (statement := _STATEMENT.match(text, at)):
        statements[statement[1].strip()], at = _texts(statement[2]), statement.end()
    names = [*statements.get("STUB", []), *statements.get("HEADING", [])]
    if not data or any(f'VALUES("{name}")' not in statements for name in names):
        raise NetmigError("The PC-Axis file lacks its VALUES or DATA. Get a new copy.")
    dimensions = {name: _pc_axis_dimension(name, statements) for name in names}
    values = [cell.strip('"') for cell in _CELL.findall(text, data.end())]
    if any(key.startswith("KEYS") for key in statements):
        by_code = re.findall(r'KEYS\("([^"]*)"\)\s*=\s*"?CODES', text[:at])
        values = _expand_keyed_rows(values, dimensions, statements.get("STUB", []), by_code)
    return _cube(dimensions, ["0" if value == "-" else value for value in values])


def _pc_axis_dimension(name: str, statements: dict[str, list[str]]) -> Dimension:
    texts = statements[f'VALUES("{name}")']
    dimension = _dimension(texts, statements.get(f'CODES("{name}")', []))
    pairs = list(zip(texts, dimension.labels, strict=True))
    label_of = dict(reversed(pairs)) | dimension.codes
    for link in statements.get(f'HIERARCHIES("{name}")', []):
        parent, _, child = link.partition(":")
        if parent in label_of and child in label_of:
            dimension.parts.setdefault(label_of[parent], []).append(label_of[child])
    for total in statements.get(f'ELIMINATION("{name}")', []):
        if total in label_of:
            dimension.parts[label_of[total]] = [x for x in dimension.labels if x != label_of[total]]
    # Each value of the contents variable (CONTVARIABLE) may have its own unit.
    has_contents = statements.get("CONTVARIABLE", [name]) == [name]
    for text, label in pairs if has_contents else []:
        unit = statements.get(f'UNITS("{text}")', statements.get("UNITS", []))
        dimension.units[label] = " ".join(unit)
    return dimension


def _expand_keyed_rows(
    cells: list[str], dimensions: dict[str, Dimension], stub: list[str], by_code: list[str]
) -> list[str]:
    """Return every cell of a file with KEYS, whose rows begin with their labels.

    Such a file omits the rows that are all zero, so those cells are filled with "0".
    """
    sizes = {name: len(dimension.labels) for name, dimension in dimensions.items()}
    _check_size(math.prod(sizes.values()), len(cells))
    width = math.prod(size for name, size in sizes.items() if name not in stub)
    keys = [dimensions[name].codes if name in by_code else dimensions[name].labels for name in stub]
    places = [{key: place for place, key in enumerate(labels)} for labels in keys]
    values = np.full([*(sizes[name] for name in stub), width], "0", dtype=object)
    seen = set()
    for start in range(0, len(cells), len(stub) + width):
        row = cells[start : start + len(stub) + width]
        at = tuple(place_of.get(key, -1) for place_of, key in zip(places, row, strict=False))
        if -1 in at or at in seen or len(row) < len(stub) + width:
            raise NetmigError(
                f"The PC-Axis row that begins {some(row)} is repeated, cut short, or has a key "
                "that the file does not list. Get a new copy of the file."
            )
        seen.add(at)
        values[at] = row[len(stub) :]
    return values.ravel().tolist()


def _texts(value: str) -> list[str]:
    """Return the quoted strings of a statement.

    A long string is split over several lines, and ``"parent":"child"`` counts as one string.
    """
    value = re.sub(r'"\s*[\r\n]\s*"', "", value)
    return [first + (f":{second}" if second else "") for first, second in _TEXT.findall(value)]


def json_cubes(text: str, wanted: Sheets) -> list[Cube] | None:
    """Return the chosen JSON-stat tables, or the table in a JSON list; None if it is not JSON."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
            raise NetmigError(f"The JSON file is damaged ({error}). Get a new copy.") from None
        return None
    try:
        if isinstance(content, list):
            has_header = isinstance(content[0], list)
            names = content[0] if has_header else None
            return [Cube(pd.DataFrame(content[has_header:], columns=names), {})]
        tables: dict[str, Any] = {}
        for name, table in _json_tables(content, "dataset"):
            tables[f"{name} {len(tables)}" if name in tables else name] = table
        if not tables:
            raise NetmigError("The JSON-stat file only links to tables. Download one of them.")
        if len(tables) > 1 and wanted is None:
            raise error_saying(
                "The JSON-stat file holds several tables: {names}. Choose one, such as {first}.",
                names=some(tables),
                first=Argument("sheet", next(iter(tables))),
            )
        return [_json_stat(tables[x])._replace(name=x) for x in chosen_sheets([*tables], wanted)]
    except NetmigError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise NetmigError(
            "The JSON file is neither a JSON-stat table nor a list of rows. Load it into a "
            "DataFrame, and pass the DataFrame."
        ) from None


def _json_tables(content: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and table of each dataset in a dataset, a collection or a version 1 bundle."""
    if "dimension" in content and "value" in content:
        yield name, content
    elif content.get("class") == "collection":
        for item in content["link"]["item"]:
            yield from _json_tables(item, item.get("label", name))
    elif "href" not in content:
        for key, item in content.items():
            yield from _json_tables(item, key)


def _json_stat(table: dict[str, Any]) -> Cube:
    about = table if "id" in table else table["dimension"]
    ids_by_role = about.get("role", {})
    roles = {ids[0]: _ROLES.get(role) for role, ids in ids_by_role.items() if len(ids) == 1}
    measures = [*ids_by_role.get("metric", []), "unit", "UNIT"]
    dimensions: dict[str, Dimension] = {}
    for name in about["id"]:
        dimension = table["dimension"][name]
        names = [dimension.get("label"), name, roles.get(name)]
        with_role = (candidate for candidate in names if candidate and role_of(candidate))
        best = next(with_role, names[0] or name)
        declared = _json_dimension(dimension["category"], is_measure=name in measures)
        dimensions[name if best in dimensions else best] = declared
    # The dataset's label may give the unit, as in "Population (thousands)" or "Population, %".
    title = str(table.get("label", ""))
    ending = re.split(r", |\(", title.rstrip(" .)"))[-1]
    if names_a_multiple(title) or names_a_multiple(ending) or _ONLY_A_SHARE.fullmatch(ending):
        *_, last = dimensions.values()
        last.units = dict.fromkeys(last.labels, f"{title} | {ending}")
    return _cube(dimensions, table["value"])


def _json_dimension(category: dict[str, Any], is_measure: bool) -> Dimension:
    texts = category.get("label", {})
    index = category.get("index", list(texts))
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
    dimension = _dimension([texts.get(code, code) for code in codes], codes)
    children, label_of = category.get("child") or {}, dimension.codes
    for code, label in label_of.items():
        if parts := [label_of[child] for child in children.get(code, []) if child in label_of]:
            dimension.parts[label] = parts
        unit = (category.get("unit") or {}).get(code) or {}
        words = [label if is_measure else None, unit.get("label"), unit.get("base")]
        if (multiplier := int(unit.get("multiplier") or 0)) > 1:
            # Agencies write either the power of ten or the factor itself.
            words.append(f"times {10**multiplier if multiplier < 10 else multiplier}")
        dimension.units[label] = " | ".join(str(word) for word in words if word)
    return dimension


def _dimension(texts: list[str], codes: list[str]) -> Dimension:
    """Build a dimension.

    A repeated label, as of a region and its capital, gets its code in front.
    """
    if len(codes) != len(texts):
        return Dimension(texts)
    again = pd.Index(texts).duplicated(keep=False)
    labels = [
        f"{code} {text}" if twice else text
        for code, text, twice in zip(codes, texts, again, strict=True)
    ]
    return Dimension(labels, dict(zip(codes, labels, strict=True)))


def _check_size(cells: int, given: int) -> None:
    """Refuse a large table that is almost empty, before its empty cells fill the memory."""
    check_cells(cells, min(max(_MOST_SPARSE, 100 * given), MOST_SHEET_CELLS))


def _cube(dimensions: dict[str, Dimension], values: list[Any] | dict[str, Any]) -> Cube:
    """Build the long frame from values in row-major order, so the last dimension varies fastest."""
    labels = [dimension.labels for dimension in dimensions.values()]
    size = math.prod(map(len, labels))
    _check_size(size, len(values))
    cells = np.full(size, None, dtype=object)
    if not isinstance(values, list):
        cells[np.ravel_multi_index([np.array(list(values), int)], [size])] = list(values.values())
    elif len(values) == size:
        cells[:] = values
    else:
        raise NetmigError(
            f"The file's dimensions imply {size:,} cells, but it has {len(values):,}. "
            "Get a new copy."
        )
    keys = pd.MultiIndex.from_product(labels, names=list(dimensions))
    value = "population" if "population" not in dimensions else "value"
    return Cube(keys.to_frame(index=False).assign(**{value: cells}), dimensions)
