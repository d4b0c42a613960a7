"""The variance of totals whose rows were tied to a sum, by control to deaths or by a revision."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._frames.partition import everywhere
from pandas_netmig._frames.storage import unpack
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._intervals.checks import variance_scale
from pandas_netmig._intervals.grouping import Grouping
from pandas_netmig._intervals.links import LINKS, Link, Links, change_of_rows, read_links
from pandas_netmig._intervals.sharing import row_shares
from pandas_netmig._intervals.sources import Source, sources_in
from pandas_netmig._intervals.summands import SCALE, Summands, counted_rows
from pandas_netmig._types import Floats, Ints


def link_factors(summands: Summands) -> dict[str, Floats]:
    """By source, each total's variance with the links over that without.

    It is worked out before any census ratio spreads the errors, which then scales both alike.
    """
    frame = summands.frame
    links = read_links(unpack(frame, LINKS))
    if not links:
        return {}
    held, scale = row_shares(frame), np.sqrt(variance_scale(frame)) * counted_rows(summands.table)
    after, before, mine = {}, {}, {}
    for source in sources_in(frame):
        if source.name in links:
            own = [link.times(scale) for link in links[source.name]]
            variance = np.nan_to_num(numbers(frame, source.column)) * scale**2
            after[source] = divide(variance, source.shared.remaining(held), empty=0)
            before[source] = np.maximum(after[source] - change_of_rows(own), 0)
            mine[source.name] = own
    change = _changes(summands, mine)
    unlinked, untied = (_unspread(summands, one) for one in (after, before))
    # Where a total is all of a tie, what is left is the error of subtracting equal sums.
    left = {name: untied[name] * (1 - NEARLY_ZERO) + change[name] for name in change}
    return {name: divide(np.maximum(left[name], 0), unlinked[name], empty=1) for name in change}


def _changes(summands: Summands, links: Links) -> dict[str, Floats]:
    """What the links add to each total's variance. A tie's unit may reach over several areas."""
    total = summands.place_of_totals[summands.grouping.totals[0]], summands.of_all_areas.totals[1]
    listed = [(name, link) for name, own in links.items() for link in own]
    sums = [link.summed(total) for _, link in listed]
    if summands.is_partial:
        sums = everywhere("links", sums, partial(_merged, totals=total[1]))
    changes = {name: np.zeros(total[1]) for name in links}
    for (name, _), (of_total, link) in zip(listed, sums, strict=True):
        changes[name] += link.change((of_total, total[1]))
    return changes


def _merged(parts: list[list[tuple[Ints, Link]]], totals: int) -> list[tuple[Ints, Link]]:
    merged = []
    for pieces in zip(*parts, strict=True):
        of_total = np.concatenate([of_total for of_total, _ in pieces])
        merged.append(Link(*np.hstack([link for _, link in pieces])).summed((of_total, totals)))
    return merged


def _unspread(summands: Summands, variances: Mapping[Source, Floats]) -> dict[str, Floats]:
    """The totals' variances for other variances of the rows, and with no national shares."""
    table = summands.table
    own = {one.column: values for one, values in variances.items()} | {SCALE: 1.0, "share": 0.0}
    others = ["taken", "concentration", *(one.column for one in sources_in(table))]
    table = table.drop(columns=present(table, others)).assign(**own)
    grouping = Grouping(table, summands.grouping.names)
    return replace(summands, grouping=grouping).variances()
