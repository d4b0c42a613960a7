"""Running the verbs' own schemas.

Those are private, so that what a user does to the public ones changes no verb. They are given
compact tables, such as each column's extremes and the distinct ages, whose size does not grow with
the data.
"""

from threading import RLock
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context

from pandas_netmig._errors import NetmigError

_CONFIGURATION = RLock()
"""Older pandera has one configuration for all threads."""


def failed_check(schema: pa.DataFrameSchema | pa.SeriesSchema, table: Any) -> Any:
    """The first check that the table fails, or None.

    It runs even where pandera's validation is switched off, since an estimate from unchecked data
    would be a plausible wrong number.
    """
    depth = ValidationDepth.SCHEMA_AND_DATA
    with _CONFIGURATION, config_context(validation_enabled=True, validation_depth=depth):
        try:
            schema.validate(table.copy(deep=False), inplace=True)
        except pa.errors.SchemaError as error:
            return error.check
    return None


def broken_rule(schema: pa.DataFrameSchema, table: pd.DataFrame) -> NetmigError | None:
    """Validate against a schema of rules, and return what the first one broken has to say."""
    check = failed_check(schema, table)
    return None if check is None else check.rule(table)
