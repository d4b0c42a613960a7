"""Tables that need no more than their columns' names, for the command line."""

from typing import Any

import pandas as pd

from pandas_netmig._errors import Message, NetmigError, some
from pandas_netmig._files.apply import VALUE
from pandas_netmig._files.cells import as_rows, filled
from pandas_netmig._files.formats.sheets import Source, open_sheets
from pandas_netmig._files.layout import Request
from pandas_netmig._files.steps import read


def read_net_migration(source: Source, **arguments: Any) -> pd.DataFrame:
    """Read net migration from abroad, whose counts may be negative."""

    def as_table(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
        return frame.rename(columns={VALUE: request.kind}).reset_index(drop=True)

    return read(source, Request.of("net_migration", arguments), as_table)


def read_crosswalk_file(source: Source, **arguments: Any) -> pd.DataFrame:
    """Read a crosswalk, which may have no numbers. Its header is the first line with two cells."""
    request = Request.of("crosswalk", arguments)
    sheets = [one for one in open_sheets(source, request) if len(one.top)]
    if len(sheets) != 1:
        raise NetmigError(
            Message(
                "Choose one of {names} with {sheet=}.", names=some([one.name for one in sheets])
            )
        )
    cells = sheets[0].whole()
    rows = [
        row
        for line, row in zip(cells.index, as_rows(cells), strict=True)
        if len(filled(row)) > 1 and not request.skips(line)
    ]
    if len(rows) < 2:
        raise NetmigError("The crosswalk has no rows.")
    said = {j: request.said_of(j, [name]) for j, name in enumerate(rows[0])}
    names = {j: rows[0][j] if said[j] is ... else said[j] for j in said}
    return pd.DataFrame(
        {name: [row[j] for row in rows[1:]] for j, name in names.items() if name is not None}
    )
