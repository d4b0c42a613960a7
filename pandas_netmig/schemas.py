"""The pandera schemas of the frames, for use in your own pipelines.

Each is a ``pandera.DataFrameSchema`` that runs the checks that the verbs run.

- ``population``: sound counts, complete ages, and censuses that line up into cohorts.
- ``life_table``: complete ages, and survivors that do not rise.
- ``side_table``: births, deaths, factors or totals, valid and once for each key.
- ``cohorts``: valid counts and ratios, and ages that line up.

Examples
--------
>>> len(nm.schemas.population.validate(nm.datasets.load("korea")))
170
"""

from pandas_netmig._life_tables.complete import life_table_schema as life_table
from pandas_netmig._population.schema import population_schema as population
from pandas_netmig._schemas.cohorts import cohort_schema as cohorts
from pandas_netmig._schemas.side import side_table_schema as side_table

__all__ = ["cohorts", "life_table", "population", "side_table"]
