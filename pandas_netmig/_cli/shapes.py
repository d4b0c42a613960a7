"""The file of shapes for the report's map."""

import os
import pickle
import subprocess
import sys
import zipfile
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
    warn,
)
from pandas_netmig._extras import require
from pandas_netmig._files.formats.parquet import add_size_in_memory
from pandas_netmig._files.source import check_size
from pandas_netmig._frames.storage import geometry_names
from pandas_netmig._frames.text import label_key
from pandas_netmig._plots import regions as plot_regions

_PARQUET = (".parquet", ".geoparquet")
_JSON = ["GeoJSON", "TopoJSON", "ESRIJSON"]
_DRIVERS = {
    ".shp": ["ESRI Shapefile"],
    ".zip": ["ESRI Shapefile", "GPKG", "OpenFileGDB", "FlatGeobuf", *_JSON],
    ".gpkg": ["GPKG"],
    **dict.fromkeys([".geojson", ".json", ".topojson"], _JSON),
    ".fgb": ["FlatGeobuf"],
    ".kml": ["LIBKML", "KML"],
    ".gdb": ["OpenFileGDB"],
}
"""GDAL's drivers for each suffix. All of these formats hold their own shapes."""
_READER = """
import pickle, sys, pyogrio
_, path, layer = sys.argv
layers = [name for name, _ in pyogrio.list_layers(path)]
frame = pyogrio.read_dataframe(path, layer=layer if layer in layers else 0)
pickle.dump((layers, frame), sys.stdout.buffer)
"""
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
        if on or flags.shapes_layer:
            raise NetmigError(f"--shapes-{'on' if on else 'layer'} needs --shapes FILE.")
        return None
    if not flags.report:
        raise NetmigError("--shapes puts a map in the report, so it needs --report FILE.html.")
    frame = _read(name, flags.shapes_layer)
    columns = list(_label_columns(frame))
    if absent := [column for column in on if column not in columns]:
        raise NetmigError(
            f"--shapes-on names {some(absent)}, which {name} lacks. Its columns are "
            f"{', '.join(map(str, columns)) or 'only the geometry'}."
        )
    return Shapes(name, _across_the_date_line(frame), on)


def _read(name: str, layer: str | None) -> Any:
    if "://" in name:
        raise NetmigError(
            f"--shapes {name} is a web address. Download the file, and pass its path."
        )
    path, suffixes = Path(name).expanduser().absolute(), [*_DRIVERS, *_PARQUET]
    if not path.exists():
        raise NetmigError(f"--shapes {name} does not exist. Check the file's name and folder.")
    if (suffix := path.suffix.lower()) not in suffixes:
        raise NetmigError(f"--shapes {name} must end in one of {', '.join(suffixes)}.")
    geopandas = require("geopandas", "geo")
    try:
        if suffix in _PARQUET:
            require("pyarrow", "io")
            add_size_in_memory(path, 0, path.stat().st_size)
        else:
            _check_size(path)
        frame = geopandas.read_parquet(path) if suffix in _PARQUET else _with_gdal(path, layer)
    except (ValueError, OSError, zipfile.BadZipFile) as error:
        raise NetmigError(f"--shapes {name} cannot be read as shapes: {error}") from None
    if not isinstance(frame, geopandas.GeoDataFrame) or np.isnan(frame.total_bounds).any():
        raise NetmigError(f"--shapes {name} holds no shapes. Give a file of the areas' boundaries.")
    return frame


def _check_size(path: Path) -> None:
    files = path.rglob("*") if path.is_dir() else [path, path.with_suffix(".dbf")]
    size = sum(file.stat().st_size for file in files if file.exists())
    check_size(size, size)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), size)


def _with_gdal(path: Path, layer: str | None) -> Any:
    """Read a layer with only the drivers that the suffix stands for.

    GDAL chooses a driver from a file's contents, and some drivers open whatever the file names. It
    leaves drivers out only as it starts, so the file is read in a new process. A proxy of no known
    kind stops that process from following a link to a coordinate system.
    """
    others = set(require("pyogrio", "geo").list_drivers()) - {*_DRIVERS[path.suffix.lower()]}
    settings = {"OGR_SKIP": ",".join(others), "GDAL_HTTP_PROXY": "none://none", "no_proxy": ""}
    settings |= {"GDAL_HTTPS_PROXY": "none://none", "NO_PROXY": ""}
    command = [sys.executable, "-P", "-c", _READER, str(path), layer or ""]
    done = subprocess.run(command, capture_output=True, env=os.environ | settings, check=False)
    if done.returncode:
        raise ValueError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    layers, frame = pickle.loads(done.stdout)
    if layer is not None and layer not in layers:
        raise ValueError(f"it has no layer {layer!r}. Give --shapes-layer one of {some(layers)}.")
    if layer is None and len(layers) > 1:
        warn(
            "several_layers",
            f"The first of the layers {some(layers)} is mapped. Choose another with "
            "--shapes-layer.",
        )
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
