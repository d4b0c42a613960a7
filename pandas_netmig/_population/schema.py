"""The contract of a population frame."""

import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, collecting
from pandas_netmig._population.build import build_panel
from pandas_netmig._schemas.alignment import alignment_schema
from pandas_netmig._schemas.rules import as_check


def counts_are_sound(frame: pd.DataFrame) -> NetmigError | None:
    """Each area, sex, age and time has one valid count, and ages have no gap or overlap."""
    try:
        with collecting():
            build_panel(frame)
    except NetmigError as problem:
        return problem
    return None


population_schema = pa.DataFrameSchema(
    {
        "region": pa.Column(required=False),
        "sex": pa.Column(required=False),
        "age": pa.Column(),
        "time": pa.Column(),
        "population": pa.Column(nullable=True),
    },
    checks=[as_check(counts_are_sound), *alignment_schema.checks],
    name="population",
)
