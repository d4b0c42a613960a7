"""The file of shapes for the report's map."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    NetmigError,
    collecting_warnings,
    emit_warning,
    refusal,
    shorten,
    some,
)
from pandas_netmig._extras import require
from pandas_netmig._frames.storage import geometry_names
from pandas_netmig._frames.text import label_key
from pandas_netmig._plots import regions as plot_regions

_PARQUET = (".parquet", ".geoparquet")
_SUFFIXES = (".shp", ".zip", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".kml", ".gdb")
"""Formats that hold their own shapes. Some others, such as ``.vrt``, can point to a web address."""
_WARNINGS = {
    "row_numbers": "Only the shapes' row numbers match the regions, so the map may colour the "
    "wrong areas. Name the column of region codes with --shapes-on.",
    "shared_region_names": "Areas in different groups of --by have the same region code, so the "
    "map shows their sum. To keep them apart, give --shapes-on for the group and for the region.",
}
"""The command's wording of the map's warnings, by kind."""


@dataclass(frozen=True)
class Shapes:
    """The shapes in a file, and the columns of region codes that the user named."""

    path: str
    frame: Any
    on: list[str]

    def draw(self, result: pd.DataFrame, **options: Any) -> None:
        """Map a result, and explain in terms of flags why regions and shapes do not match."""
        if "region" not in result.columns:
            raise NetmigError("--shapes needs regions. Name their column or label with --region.")
        on: Any = self.on if len(self.on) > 1 else next(iter(self.on), None)
        try:
            with collecting_warnings() as warned:
                plot_regions.map(result, self.frame, on=on, **options)
        except NetmigError as error:
            raise self._mismatch(error, result) from None
        for message in warned:
            emit_warning(message.but(parts=[_WARNINGS.get(message.kind, message)]))

    def _mismatch(self, error: NetmigError, result: pd.DataFrame) -> NetmigError:
        columns, unmatched = _label_columns(self.frame), error.failure_cases
        regions = result["region"].unique()
        if unmatched.empty:
            wanted = set(map(label_key, regions))
            names = [name for name in columns if wanted <= set(map(label_key, columns[name]))]
            if self.on or not names:
                return error.within(self.path)
            return NetmigError(
                f"It is unclear which column of {self.path} holds the regions' codes. The "
                f"candidates are {some(names)}. Name the right column with --shapes-on."
            )
        if len(unmatched) < len(result[unmatched.columns].drop_duplicates()):
            return refusal(
                f"These regions have no shape in {self.path}",
                unmatched,
                "Add their shapes, correct their codes, or name another column with --shapes-on.",
            )
        first = ", ".join(f"{name}={shorten(str(columns[name].iloc[0]), 30)}" for name in columns)
        cause = f"--shapes-on {some(self.on)} matches none" if self.on else "No column matches any"
        return NetmigError(
            f"{cause} of the regions ({some(regions)}). The first shape in {self.path} has "
            f"{first or 'no labels'}. Name the column of region codes with --shapes-on. For "
            "codes in several parts, repeat that flag in the order of the parts."
        )


def read_shapes(flags: Namespace) -> Shapes | None:
    """Read the local file that ``--shapes`` names, if that flag was given."""
    name, on = flags.shapes, flags.shapes_on or []
    if name is None:
        if on:
            raise NetmigError("--shapes-on needs --shapes FILE.")
        return None
    if not flags.report:
        raise NetmigError("--shapes puts a map in the report, so it needs --report FILE.html.")
    frame = _read(name)
    columns = list(_label_columns(frame))
    if absent := [column for column in on if column not in columns]:
        raise NetmigError(
            f"--shapes-on names {some(absent)}, which {name} lacks. Its columns are "
            f"{', '.join(map(str, columns)) or 'only the geometry'}."
        )
    return Shapes(name, _across_the_date_line(frame), on)


def _read(name: str) -> Any:
    if "://" in name:
        raise NetmigError(
            f"--shapes {name} is a web address. Download the file, and pass its path."
        )
    path = Path(name).expanduser().absolute()
    if not path.exists():
        raise NetmigError(f"--shapes {name} does not exist. Check the file's name and folder.")
    if path.suffix.lower() not in _SUFFIXES + _PARQUET:
        raise NetmigError(f"--shapes {name} must end in one of {', '.join(_SUFFIXES + _PARQUET)}.")
    geopandas, is_parquet = require("geopandas", "geo"), path.suffix.lower() in _PARQUET
    if is_parquet:
        require("pyarrow", "io")
    try:
        frame = geopandas.read_parquet(path) if is_parquet else geopandas.read_file(path)
    except (ValueError, RuntimeError, OSError) as error:  # GDAL's errors are RuntimeErrors.
        raise NetmigError(f"--shapes {name} cannot be read as shapes: {error}") from None
    if not isinstance(frame, geopandas.GeoDataFrame) or np.isnan(frame.total_bounds).any():
        raise NetmigError(f"--shapes {name} holds no shapes. Give a file of the areas' boundaries.")
    return frame


def _label_columns(frame: Any) -> pd.DataFrame:
    """Return the columns and named index levels of the shapes, without the geometry."""
    levels = {name: frame.index.get_level_values(name) for name in frame.index.names if name}
    columns = {name: frame[name].array for name in frame if name not in geometry_names(frame)}
    return pd.DataFrame(levels | columns)


def _across_the_date_line(frame: Any) -> Any:
    """Count longitudes from 0 to 360 if that keeps a country such as Fiji in one piece."""
    if frame.crs is None or not frame.crs.is_geographic:
        return frame
    longitudes = frame.get_coordinates()["x"].to_numpy()
    if np.ptp(longitudes % 360) > np.ptp(longitudes) - 90:
        return frame
    moved = frame.geometry.transform(lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return frame.assign(**{frame.geometry.name: moved})
