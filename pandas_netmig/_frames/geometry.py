"""Results that carry a GeoDataFrame's shapes, which only GeoPandas can write to Parquet."""

import io
from importlib import import_module
from typing import Any

import pandas as pd


def geometry_names(frame: pd.DataFrame) -> list[str]:
    """The columns of shapes."""
    return [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]


def write_geoparquet(frame: pd.DataFrame, path: Any, **options: Any) -> bytes | None:
    """Write GeoParquet. As in pandas, without a path the file's bytes are returned."""
    names = geometry_names(frame)
    active = "geometry" if "geometry" in names else names[0]
    shapes = import_module("geopandas").GeoDataFrame(pd.DataFrame(frame), geometry=active)
    shapes.attrs = frame.attrs
    options.pop("engine", None)  # GeoPandas has only pyarrow.
    target = io.BytesIO() if path is None else path
    shapes.to_parquet(target, **options)
    return target.getvalue() if path is None else None
