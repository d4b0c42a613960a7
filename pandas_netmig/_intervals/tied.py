"""Carrying the rows' errors through control to deaths, and through revisions."""

import numpy as np

from pandas_netmig._errors import refusal, warn
from pandas_netmig._frames.groups import any_rows, coded, sum_rows
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._intervals.estimates import Estimates
from pandas_netmig._intervals.links import Link, Links, change_of_rows, link_of, read_links
from pandas_netmig._intervals.sources import OUTSIDE, Source
from pandas_netmig._migration.revisions import Tie, read_ties
from pandas_netmig._survival.local_deaths import KNOWN
from pandas_netmig._types import Bools, Floats


def tied(estimates: Estimates, own: dict[Source, Floats]) -> tuple[dict[Source, Floats], Links]:
    """Each row's variances after its ties, and the links that those leave."""
    frame = estimates.frame
    ties = [tie for step in read_ties(frame).values() for tie in step]
    if not ties and not estimates.control:
        return own, {}
    # Control's links were saved for errors of 1, as they do not depend on the estimator.
    saved = read_links({name: one for name, one in estimates.control.items() if name != KNOWN})
    if any(tie.outside_se.any() for tie in ties):
        own = own | {OUTSIDE: np.zeros(len(frame))}
    unknown = _unknown(estimates, ties, np.isnan(sum(own.values()) + estimates.weight))
    variances, links = {}, {}
    for source, variance in own.items():
        known, applies = (
            np.nan_to_num(variance),
            estimates.assumed.uses_spread or not source.in_deaths,
        )
        mine = [link.times(np.sqrt(known)) for link in saved.get(source.name, []) if applies]
        for tie in ties:
            if known.any() or mine:
                mine.append(link_of(frame, source.shared, known, mine, tie))
            if source is OUTSIDE:
                mine.append(Link(tie.unit, tie.takes * tie.outside_se, 0 * known))
        variances[source] = np.where(unknown, np.nan, np.maximum(known + change_of_rows(mine), 0))
        links[source.name] = mine
    return variances, links


def _unknown(estimates: Estimates, ties: list[Tie], unknown: Bools) -> Bools:
    """Add the rows that are tied to others that are absent, or that have no interval."""
    apart = np.zeros(len(unknown), dtype=bool)
    for tie in ties:
        units = coded(tie.unit)
        partial = ~np.isclose(sum_rows(tie.weights, units)[units[0]], tie.size)
        apart |= partial & (tie.takes != 0)
        unknown = (
            unknown
            | apart
            | any_rows(unknown & (tie.weights != 0), units)[units[0]] & (tie.takes != 0)
        )
    if apart.any():
        cause = (
            "These estimates follow from rows that the frame no longer has, so they get no interval"
        )
        problem = refusal(
            cause, keys_of(estimates.frame, apart), "Call with_ci() before selecting rows."
        )
        if unknown.all():
            raise problem
        warn("tied_rows_lost", problem.message)
    return unknown
