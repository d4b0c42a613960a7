"""Importing this module gives Dask frames a ``.netmig`` accessor."""

from pandas_netmig._extras import require as _require

_require("dask.dataframe", "dask")

from pandas_netmig._dask import accessor as _accessor  # noqa: E402, F401

__all__: list[str] = []
