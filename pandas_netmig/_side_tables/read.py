"""Reading a side table from a file, for the command line."""

import pandas as pd

from pandas_netmig._read.cells import parquet_frame, read_grids
from pandas_netmig._read.source import File, read_bytes
from pandas_netmig._read.table import data_rows, only_tables


def read_side_table(source: File) -> pd.DataFrame:
    """Read a long table with its labels as text, as ``read_population`` keeps them."""
    data = read_bytes(source)
    stored = parquet_frame(data)
    if stored is not None:
        return stored
    (table,) = only_tables(read_grids(data, None, None, None), [], chosen=False).values()
    columns = [j for j in table.body.columns if table.name(j) is not None]
    body = table.body[data_rows(table, columns, None, columns)]
    return pd.DataFrame({table.name(j): body[j] for j in columns})
