"""Estimate net migration from two censuses, with confidence intervals.

Importing the package gives every DataFrame a ``.netmig`` accessor.

>>> korea = nm.datasets.load("korea")
>>> totals = korea.netmig.survival_ratios().forward().with_ci(counts="census").total(by="region")
>>> totals.net_migration.round().tolist()
[-33467.0, 16979.0, -3762.0, -4333.0, 24583.0]
"""

from pandas_netmig import datasets, schemas
from pandas_netmig._accessor import NetmigFrame, life_table, read_population
from pandas_netmig._errors import AssumptionWarning, IntervalWarning, NetmigError, NetmigWarning
from pandas_netmig._files.events import read_births, read_deaths
from pandas_netmig._files.inspect_file import inspect_file
from pandas_netmig._files.life_table import read_life_table
from pandas_netmig._life_tables.models import model_life_table

__version__ = "0.4.0"
__all__ = [
    "AssumptionWarning",
    "IntervalWarning",
    "NetmigError",
    "NetmigFrame",
    "NetmigWarning",
    "datasets",
    "inspect_file",
    "life_table",
    "model_life_table",
    "read_births",
    "read_deaths",
    "read_life_table",
    "read_population",
    "schemas",
]


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
