"""The variance of totals whose rows were tied to a sum, by control to deaths or by a revision."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pandas_netmig._columns.packed import unpack
from pandas_netmig._columns.values import numbers, present
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.tolerances import NEARLY_ZERO
from pandas_netmig._keys import Coded
from pandas_netmig._totals.summands import (
    COUNTED,
    STATE,
    Summands,
    TotalOptions,
    variances_of_totals,
)
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.checks import variance_scale
from pandas_netmig._uncertainty.links import LINKS, change_of_rows, read_links
from pandas_netmig._uncertainty.sharing import row_shares
from pandas_netmig._uncertainty.source import Source
from pandas_netmig._uncertainty.sources import sources_in
from pandas_netmig._uncertainty.steps import PATH


def link_factors(summands: Summands, options: TotalOptions, totals: Coded) -> dict[str, Floats]:
    """By source, each total's variance with the links over that without.

    It is worked out before any census ratio spreads the errors, which then scales both alike.
    """
    frame, counted = summands.frame, summands.table[STATE].to_numpy() == COUNTED
    links = read_links(unpack(frame, LINKS))
    if not links:
        return {}
    held, scale = row_shares(frame), np.sqrt(variance_scale(frame)) * counted
    after, before, change = {}, {}, {}
    for source in sources_in(frame):
        if source.name in links:
            own = [link.times(scale) for link in links[source.name]]
            variance = np.nan_to_num(numbers(frame, source.column)) * scale**2
            after[source] = divide(variance, source.shared.remaining(held), empty=0)
            before[source] = np.maximum(after[source] - change_of_rows(own), 0)
            change[source.name] = sum(link.change(totals) for link in own)
    unlinked, untied = (_unspread(summands, options, totals, one) for one in (after, before))
    # Where a total is all of a tie, what is left is the error of subtracting equal sums.
    left = {name: untied[name] * (1 - NEARLY_ZERO) + change[name] for name in change}
    return {name: divide(np.maximum(left[name], 0), unlinked[name], empty=1) for name in change}


def _unspread(
    summands: Summands, options: TotalOptions, totals: Coded, variances: Mapping[Source, Floats]
) -> dict[str, Floats]:
    """The totals' variances for other variances of the rows, and with no national shares."""
    table = summands.table
    keys = {name: numbers(table, name) for name in present(table, PATH)}
    own = {one.column: one.shared.summand(values, keys) for one, values in variances.items()}
    others = ["taken", "concentration", *(one.column for one in sources_in(table))]
    table = table.drop(columns=present(table, others)).assign(share=0.0, squares=0.0, **own)
    return variances_of_totals(table, totals, replace(summands, table=table).area_parts(options))
