"""PC-Axis and JSON-stat, which list their dimensions and then every cell.

The libraries for these formats open addresses, or set up logging when they are imported, and the
part that a table needs is short. So it is here.
"""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._files.cells import check_cells
from pandas_netmig._files.source import decode
from pandas_netmig._frames.column_names import role_of

_STATEMENT = re.compile(r'\s*((?:"[^"]*"|[^"=;])+)=((?:"[^"]*"|[^";])*+);?')
_ROLES = {"time": "time", "geo": "region"}
"""JSON-stat's roles, and ours."""


def is_pc_axis(data: bytes) -> bool:
    """Whether a file begins with one of that format's statements, and names its dimensions."""
    begins = re.match(rb"(\xef\xbb\xbf)?\s*[A-Z-]+(\[\w+\])?=[\"\d]", data[:100])
    return bool(begins and re.search(rb"\b(STUB|HEADING)=", data))


def pc_axis_frame(data: bytes, encoding: str | None) -> pd.DataFrame:
    """The table in its main language."""
    page = re.search(rb'CODEPAGE="([\w-]+)"', data[:2000])
    declared = page[1].decode() if page else "cp1252" if b'CHARSET="ANSI"' in data[:2000] else None
    try:
        text = decode(data, encoding or "utf-8")
    except NetmigError:
        text = decode(data, encoding or declared)
    head, *cells = re.split(r"(?:^|(?<=;))\s*DATA=", text, maxsplit=1)
    said, at = {}, 0
    while statement := _STATEMENT.match(head, at):
        said[statement[1].strip()], at = _texts(statement[2]), statement.end()
    names = [*said.get("STUB", []), *said.get("HEADING", [])]
    if not cells or any(f'VALUES("{name}")' not in said for name in names):
        raise NetmigError("The PC-Axis file lacks its VALUES or DATA. Get it again.")
    if any(key.startswith("KEYS") for key in said):
        raise NetmigError("The PC-Axis file lists its cells by KEYS. Save it as a plain table.")
    dimensions = {
        name: _distinct(said[f'VALUES("{name}")'], said.get(f'CODES("{name}")')) for name in names
    }
    return _cube(dimensions, [cell.strip('"') for cell in re.findall(r"[^\s,;]+", cells[0])])


def _texts(value: str) -> list[str]:
    """A statement's texts. A long one is cut over several lines."""
    return re.findall(r'"([^"]*)"', re.sub(r'"\s*[\r\n]\s*"', "", value))


def json_frame(text: str) -> pd.DataFrame | None:
    """A JSON-stat table, or a list of records or of rows; None for text that is no JSON."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
            raise NetmigError(f"The JSON file is damaged ({error}). Get it again.") from None
        return None
    try:
        if isinstance(content, list):
            has_header = isinstance(content[0], list)
            return pd.DataFrame(content[has_header:], columns=content[0] if has_header else None)
        # Before version 2, a file is a bundle of named tables.
        (table,) = [content] if "dimension" in content else content.values()
        return _json_stat(table)
    except NetmigError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise NetmigError(
            "The JSON file is not one JSON-stat table, nor a list of rows. Make a DataFrame of it, "
            "and pass that."
        ) from None


def _json_stat(table: dict[str, Any]) -> pd.DataFrame:
    about = table if "id" in table else table["dimension"]
    roles = {
        ids[0]: _ROLES.get(role) for role, ids in about.get("role", {}).items() if len(ids) == 1
    }
    dimensions: dict[str, list[str]] = {}
    for name in about["id"]:
        dimension = table["dimension"][name]
        labels = dimension["category"].get("label", {})
        index = dimension["category"].get("index", list(labels))
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        names = [dimension.get("label"), name, roles.get(name)]
        best = next((one for one in names if one and role_of(one)), names[0] or name)
        texts = [labels.get(code, code) for code in codes]
        dimensions[name if best in dimensions else best] = _distinct(texts, codes)
    return _cube(dimensions, table["value"])


def _distinct(labels: list[str], codes: Sequence[str] | None) -> list[str]:
    """Put the codes before labels that occur twice, as those of a region and its capital may."""
    if codes is None or len(codes) != len(labels):
        return labels
    again = pd.Index(labels).duplicated(keep=False)
    return [
        f"{c} {label}" if twice else label
        for c, label, twice in zip(codes, labels, again, strict=True)
    ]


def _cube(dimensions: dict[str, list[str]], values: list[Any] | dict[str, Any]) -> pd.DataFrame:
    """The long frame of cells that run through the last dimension first."""
    size = math.prod(map(len, dimensions.values()))
    check_cells(size)
    if isinstance(values, list) and len(values) != size:
        raise NetmigError(
            f"The file's dimensions make {size:,} cells, but it has {len(values):,}. Get it again."
        )
    cells = np.full(size, None, dtype=object)
    if isinstance(values, list):
        cells[:] = values
    else:
        cells[[int(place) for place in values]] = list(values.values())
    keys = pd.MultiIndex.from_product(list(dimensions.values()), names=list(dimensions))
    value = "population" if "population" not in dimensions else "value"
    return keys.to_frame(index=False).assign(**{value: cells})
