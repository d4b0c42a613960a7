"""Net migration from two censuses, with intervals.

Importing the package gives every DataFrame a ``.netmig`` accessor.

>>> korea = nm.datasets.load("korea")
>>> totals = korea.netmig.survival_ratios().forward().with_ci().total(by="region")
>>> totals.net_migration.round().tolist()
[-33465.0, 16979.0, -3763.0, -4335.0, 24583.0]
"""

from pandas_netmig import _accessor, datasets, schemas
from pandas_netmig._errors import NetmigError, NetmigWarning
from pandas_netmig._life_tables.build import life_table
from pandas_netmig._life_tables.model import model_life_table

__all__ = [
    "NetmigError",
    "NetmigWarning",
    "datasets",
    "life_table",
    "model_life_table",
    "schemas",
]
