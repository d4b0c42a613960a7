"""What cannot be a column, kept in ``attrs`` as one JSON string."""

import json
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError

KEY = "netmig"
FORMAT = 1


def read_record(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the frame's record, which is empty where a merge or a CSV file has lost it."""
    try:
        record = json.loads(frame.attrs[KEY])
        version = int(record["format"])
    except (KeyError, TypeError, ValueError):
        return {}
    if version > FORMAT:
        raise NetmigError(
            f"This frame was saved in format {version}, by a newer pandas_netmig. Upgrade to "
            "use it."
        )
    return record


def write_record(frame: pd.DataFrame, **entries: Any) -> pd.DataFrame:
    """Set entries in the record of a frame that the package made; None removes an entry."""
    record = {**read_record(frame), **entries, "format": FORMAT}
    kept = {name: value for name, value in record.items() if value is not None}
    frame.attrs = {**frame.attrs, KEY: json.dumps(kept, sort_keys=True)}
    return frame
