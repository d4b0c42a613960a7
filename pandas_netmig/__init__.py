"""Net migration from two censuses, with intervals.

Importing the package gives every DataFrame a ``.netmig`` accessor.

>>> korea = nm.datasets.load("korea")
>>> totals = korea.netmig.survival_ratios().forward().with_ci().total(by="region")
>>> totals.net_migration.round().tolist()
[-33467.0, 16979.0, -3762.0, -4333.0, 24583.0]
"""

import importlib as _importlib
import typing as _typing

import pandas as _pd

from pandas_netmig._errors import NetmigError, NetmigWarning

if _typing.TYPE_CHECKING:
    from pandas_netmig import datasets, schemas
    from pandas_netmig._accessor import read_population
    from pandas_netmig._life_tables.build import life_table
    from pandas_netmig._life_tables.model import model_life_table
    from pandas_netmig._read.life_table import read_life_table

__all__ = [
    "NetmigError",
    "NetmigWarning",
    "datasets",
    "life_table",
    "model_life_table",
    "read_life_table",
    "read_population",
    "schemas",
]

# Everything else loads on first use, so that importing the package costs next to nothing.
_HOMES = {
    "life_table": "_life_tables.build",
    "model_life_table": "_life_tables.model",
    "read_life_table": "_read.life_table",
    "read_population": "_accessor",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _importlib.import_module(f"{__name__}.{_HOMES.get(name, name)}")
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]


class _Accessor:
    def __get__(self, frame: _pd.DataFrame | None, owner: type) -> _typing.Any:
        accessor = _importlib.import_module(f"{__name__}._accessor").NetmigAccessor
        return accessor if frame is None else accessor(frame)


_pd.DataFrame.netmig = _Accessor()
