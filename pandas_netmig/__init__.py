"""Net migration from two censuses, with intervals.

Importing the package gives every DataFrame a ``.netmig`` accessor.

>>> korea = nm.datasets.load("korea")
>>> totals = korea.netmig.survival_ratios().forward().with_ci().total(by="region")
>>> totals.net_migration.round().tolist()
[-33467.0, 16979.0, -3762.0, -4333.0, 24583.0]
"""

from pandas_netmig import _accessor, datasets, schemas
from pandas_netmig._errors import NetmigError, NetmigWarning
from pandas_netmig._life_tables.build import life_table
from pandas_netmig._life_tables.model import model_life_table
from pandas_netmig._read.life_table import read_life_table
from pandas_netmig._read.population import read_population as _read_population

read_population = _accessor.returning_result(_read_population)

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
