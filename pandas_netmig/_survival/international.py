"""Taking international migration out of the second census (UN Manual VI's closure)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts, Period
from pandas_netmig._census.births import table_for_series
from pandas_netmig._census.side_tables import (
    SideTable,
    check_one_sex,
    require_covered,
    shared_bands,
)
from pandas_netmig._errors import Message, NetmigError, as_given, collecting, refusal, say, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import sum_rows
from pandas_netmig._survival.national import Nation
from pandas_netmig._types import Bools, Floats


def closed_nations(
    nations: Sequence[Nation], periods: Sequence[Period], table: pd.DataFrame, internal_only: bool
) -> list[Nation]:
    """Take it out of each period's national sums."""
    with collecting() as said:
        given = _read(table, nations[0].keys, periods)
    for message in said:
        if message.kind != "side_table_summed" or "region" not in message.facts["columns"]:
            say(message)
        elif not internal_only:
            warn(
                "migrants_included",
                Message(
                    "{international=} was summed over 'region' to close the nation, so each area's "
                    "estimate holds its own migrants from abroad. {internal_only=True} takes them "
                    "out."
                ),
            )
    closed = []
    for nation, period in zip(nations, periods, strict=True):
        needed = nation.start.sum(axis=0) > 0
        moved = _migrants(given, nation.keys, period, nation.end, nation.counted, needed)
        closed.append(replace(nation, end=nation.end - moved))
    return closed


def closed_areas(blocks: Sequence[Cohorts], table: pd.DataFrame) -> list[Cohorts]:
    """Give each area's cohorts their own migrants from abroad."""
    keys = blocks[0].keys
    given = _read(table, keys, [block.period for block in blocks])
    if (
        "region" in keys.columns
        and "region" not in given.keys.columns
        and keys["region"].nunique() > 1
    ):
        raise NetmigError(
            as_given("internal_only", True)
            + Message(" needs {international=} by region. Add that column.")
        )
    closed = []
    for block in blocks:
        end, needed = np.nan_to_num(block.end), np.nansum(block.start, axis=0) > 0
        moved = _migrants(given, keys, block.period, end, end, needed)
        closed.append(replace(block, international=moved))
    return closed


def _read(table: pd.DataFrame, keys: pd.DataFrame, periods: Sequence[Period]) -> SideTable:
    times = [(period.start, period.end) for period in periods]
    return table_for_series(table, "net_migration", "international", keys, times, dated_by_end=True)


def _migrants(
    given: SideTable,
    keys: pd.DataFrame,
    period: Period,
    end: Floats,
    counted: Floats,
    needed: Bools,
) -> Floats:
    """Series by cohorts. Where a figure covers several, ``end`` takes its share of ``counted``."""
    lower, upper = period.bounds_for(given.age)
    band, member = shared_bands(given, lower, upper)
    require_covered(given, (band < 0) & needed, lower, upper)
    check_one_sex(given, keys)
    position = given.find(keys.assign(start=period.start, end=period.end))
    years = given.year_shares(*period.dates)
    moved = given.combine(position, years[:, None, None] * member)[:, band]
    if np.isnan(moved[:, band >= 0]).any():
        cases = keys[np.isnan(moved[:, band >= 0]).any(axis=1)]
        raise refusal(Message("{international=} has empty values"), cases, "Fill them in.")
    together = sum_rows(counted, (position, len(given.keys)))[position]
    share = divide(end, together @ (band[:, None] == band), empty=0)
    if len(set(position)) < len(position) or len(set(band[band >= 0])) < (band >= 0).sum():
        warn(
            "migrants_prorated",
            Message(
                "{international=} is coarser than the cohorts, so it is prorated by the population "
                "at the second census. Migrants are usually younger: give it by sex and age if you "
                "can."
            ),
        )
    moved = np.where(band >= 0, moved * share, 0)
    if (moved > end).any():
        raise refusal(
            Message("{international=} is larger than the cohort that it is taken from"),
            keys[(moved > end).any(axis=1)],
            "Check its units, and that its ages are those at the second census.",
        )
    return moved
