"""Matching a map's shapes to the areas of a result."""

import re
from collections.abc import Hashable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import AssumptionWarning, NetmigError, refusal, some, warn
from pandas_netmig._frames.column_names import JOIN
from pandas_netmig._frames.key_labels import plain_spaces
from pandas_netmig._frames.keys import area_names
from pandas_netmig._frames.storage import geometry_names
from pandas_netmig._frames.text import fold
from pandas_netmig._types import Ints

ROW_NUMBERS = ("objectid", "objectid_1", "fid", "oid", "ogc_fid", "gid", "cartodb_id")
"""Columns in which mapping programs number the shapes."""
LOST_ZEROS = 3
"""The most leading zeros that the longest value of a numeric code is assumed to have lost."""
Columns = dict[Hashable, pd.Series]


def as_shapes(geopandas: Any, frame: pd.DataFrame, shapes: Any, on: Any) -> tuple[Any, Any]:
    """Return the shapes as a GeoDataFrame, with ``on``. By default they are the result's own."""
    if shapes is None and (names := geometry_names(frame)):
        keys = area_names(frame)
        own = frame[[*keys, names[0]]].drop_duplicates(keys)
        return geopandas.GeoDataFrame(own, geometry=names[0]), keys if on is None else on
    if isinstance(shapes, geopandas.GeoSeries):
        return shapes.to_frame("geometry"), on
    if not isinstance(shapes, geopandas.GeoDataFrame) or shapes.active_geometry_name is None:
        raise NetmigError(
            "map() needs shapes, as a GeoDataFrame with a geometry column. Read them with "
            "geopandas.read_file()."
        )
    return shapes, on


def area_codes(shapes: Any, on: Any, frame: pd.DataFrame) -> tuple[list[str], pd.Series]:
    """Return the result's columns that identify an area, and each shape's code for them."""
    columns = {name: shapes[name] for name in shapes.columns if name not in geometry_names(shapes)}
    levels = {
        name if name is not None or shapes.index.nlevels == 1 else number: pd.Series(
            shapes.index.get_level_values(number)
        )
        for number, name in enumerate(shapes.index.names)
    }
    known = columns | {name: codes for name, codes in levels.items() if name not in columns}
    regions = frame[["region"]].drop_duplicates()
    if on is None:
        # The levels of a MultiIndex are a last resort, so that they never rival a column.
        is_in_column = shapes.index.nlevels > 1 and any(
            not len(_unmatched(codes, regions)) for codes in columns.values()
        )
        on = _column_of_codes(columns if is_in_column else known, regions)
    names = list(on) if pd.api.types.is_list_like(on) else [on]
    wrong = [name for name in names if not isinstance(name, Hashable) or name not in known]
    if wrong or not names:
        raise NetmigError(
            f"on={wrong[0] if wrong else on!r} names no column or index level of the shapes. "
            f"They have {', '.join(repr(name) for name in known if name is not None)}.",
            kind="unknown_column",
        )
    if len(names) > 1:
        return _codes_of_parts({name: known[name] for name in names}, frame)
    codes = known[names[0]]
    if len(absent := _unmatched(codes, regions)):
        if names[0] in frame.columns and _is_code_of_regions(frame, names[0], codes):
            return names, codes
        fitting = [name for name, values in known.items() if _unmatched(values, regions).empty]
        hint = f" The shapes' {some(fitting)} would match." if any(fitting) else ""
        raise refusal(
            "These regions find no shape",
            absent,
            f"The shapes' {names[0] or 'index'!r} holds {some(codes.unique())}. Name the column "
            f"of codes with on=, or leave these regions out of the result.{hint}",
        )
    _warn_of_shared_names(frame)
    return ["region"], codes


def _is_code_of_regions(frame: pd.DataFrame, name: str, codes: pd.Series) -> bool:
    """Tell whether a column of the result has a distinct code for each region, with a shape."""
    pairs = frame[list(dict.fromkeys(["region", name]))].drop_duplicates()
    is_distinct = pairs["region"].is_unique and pairs[name].is_unique
    return is_distinct and _unmatched(codes, pairs[[name]]).empty


def matching_rows(codes: pd.Series, areas: pd.DataFrame) -> Ints:
    """Return each code's row in ``areas``, or -1 where it has no row.

    Codes are compared as text, and without leading zeros unless the zeros tell areas apart.
    """
    wanted, given = _joined([areas[name] for name in areas.columns]), _joined([codes])
    number = rf"(?:^|(?<={JOIN}))0*(\d+)(?:\.0)?(?={JOIN}|$)"
    bare = [text.str.replace(number, r"\1", regex=True) for text in (wanted, given)]
    wanted, given = bare if bare[0].is_unique else (wanted, given)
    rows = {label: row for row, label in enumerate(wanted)}
    return np.array([rows.get(label, -1) for label in given], dtype=np.intp)


def _joined(parts: Sequence[Any]) -> pd.Series:
    labels = [JOIN.join(plain_spaces(str(c)) for c in row) for row in zip(*parts, strict=True)]
    return pd.Series(labels, dtype=object)


def _unmatched(codes: pd.Series, areas: pd.DataFrame) -> pd.DataFrame:
    """Return the areas that match none of the codes."""
    return areas[~np.isin(np.arange(len(areas)), matching_rows(codes, areas))]


def _warn_of_shared_names(frame: pd.DataFrame) -> None:
    """Warn if one column of the shapes cannot tell apart areas that have the same name."""
    areas = frame[area_names(frame)].drop_duplicates()
    if len(shared := areas[areas["region"].duplicated(keep=False)]):
        warn(
            "shared_region_names",
            f"Different areas share the region names {some(shared['region'].unique())}, so the map "
            "shows their sums. In on=, list the shapes' columns that correspond to "
            f"{some(areas.columns)}.",
            AssumptionWarning,
            rows=shared,
        )


def _codes_of_parts(parts: Columns, frame: pd.DataFrame) -> tuple[list[str], pd.Series]:
    """Match several columns of the shapes to as many of the result's, or else to ``region``."""
    labels, misses = _joined(list(parts.values())), []
    own = {fold(name): name for name in frame.columns}
    named: list[Any] = [name if name in frame else own.get(fold(name), "region") for name in parts]
    for keys in (named, area_names(frame), ["region"]):
        if len(set(keys)) == len(keys) and len(keys) in (1, len(parts)):
            misses.append(_unmatched(labels, frame[keys].drop_duplicates()))
            if misses[-1].empty:
                return keys, labels
    regions, found = frame[["region"]].drop_duplicates(), {}
    for codes in _concatenations(list(parts.values())):
        misses.append(_unmatched(codes, regions))
        if misses[-1].empty:
            found[matching_rows(codes, regions).tobytes()] = codes
    if not found:
        raise refusal(
            "These regions find no shape",
            min(misses, key=len),
            f"The shapes' {some(list(parts))} have {some(labels.unique())}. The result needs "
            "columns of the same names, or region codes that join those values in that order. "
            "Correct on=, or leave those regions out of the result.",
        )
    codes = next(iter(found.values()))
    rows = matching_rows(codes, regions)
    if len(found) > 1 or labels[rows >= 0].nunique() > len(regions):
        raise NetmigError(
            f"The shapes' {some(list(parts))} join into the regions' codes in more than one way. "
            'Give them as text with their leading zeros, such as "001".'
        )
    return ["region"], codes


def _concatenations(parts: list[pd.Series]) -> Iterator[pd.Series]:
    """Yield the parts written end to end, with each plausible number of leading zeros."""
    spellings = []
    for place, part in enumerate(parts):
        text = _joined([part]).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        digits = text[text.str.fullmatch(r"\d+").astype(bool)]
        is_bare = place and len(digits) and not digits.str.match(r"0\d").any()
        longest = digits.str.len().max()
        widths = range(longest, longest + LOST_ZEROS + 1) if is_bare else []
        spellings.append([text, *(text.str.zfill(width) for width in widths)])
    for first, *rest in product(*spellings):
        yield first.str.cat(rest)


def _column_of_codes(columns: Columns, areas: pd.DataFrame) -> Hashable:
    """Return the column that matches most regions, unless another would map them differently."""
    regions = areas["region"]
    found = {name: matching_rows(codes, areas) for name, codes in columns.items()}
    count = {name: len(set(rows) - {-1}) for name, rows in found.items()}
    texts = {str(region) for region in regions}
    as_spelled = {name for name in found if texts <= set(columns[name].astype(str))}
    numbering = [
        name
        for name, codes in columns.items()
        if fold(name) in ROW_NUMBERS or name is None and list(codes) == list(range(len(codes)))
    ]
    own = [name for name in found if name not in numbering]
    if not any(count[name] for name in own):
        best = max(found, key=count.__getitem__)
        cause = f"Only the shapes' row numbers, in {best or 'index'!r}, match the regions"
        if count[best] == len(regions):
            if best not in as_spelled:
                fix = "Name the column of codes with on=."
                raise NetmigError(f"{cause}, whose codes are spelled differently. {fix}")
            fix = "If these are the codes, name them with on=."
            warn("row_numbers", f"{cause}. {fix}", AssumptionWarning)
        return best

    def is_likely(name: Hashable) -> bool:
        """Tell whether a column is called region and has no repeats, or has the leading zeros."""
        named = fold(name) == "region" and (found[name] >= 0).sum() == count[name]
        return named or name in as_spelled and any(re.match(r"0\d", text) for text in texts)

    best = max(own, key=lambda name: (count[name], is_likely(name), fold(name) == "region"))
    rivals = [
        name
        for name in own
        if ((found[name] >= 0) & (found[name] != found[best])).any()
        and (count[name] == count[best] or is_likely(name) and 2 * count[name] > count[best])
    ]
    is_named = is_likely(best) and fold(best) == "region"
    rivals = [name for name in rivals if is_likely(name) or not is_likely(best)]
    if rivals and not is_named and count[best] == len(regions):
        names = some([name or "index" for name in (best, *rivals)])
        raise NetmigError(
            f"Any of the shapes' columns {names} could hold the regions' codes, and they would "
            "colour different areas. Name the column with on=."
        )
    return best
