"""Cohorts that pool several age groups of the first census, as the open one usually does.

Their survival depends on the mix of those groups, which every step that applies a life table needs.
So it is a column of text: ``75 80 85: 0.5 0.3 0.2`` gives their lower ages, then their shares.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts
from pandas_netmig._census.cohort_ages import CohortAges
from pandas_netmig._errors import NetmigError
from pandas_netmig._formulas.arithmetic import AGE_PLACES
from pandas_netmig._frames.columns import Column, Stage, declare
from pandas_netmig._frames.groups import combine
from pandas_netmig._life_tables.deaths import Counts
from pandas_netmig._types import Floats, Ints

SHARES = "netmig_shares"
WHOLE = "whole"
"""For a cohort of one group, or of nobody. With NaN here, ``dropna()`` would drop those rows."""

declare(Column(SHARES, Stage.COHORTS, None, "The groups that a cohort pools", carried=True))


@dataclass(frozen=True)
class Pool:
    """The rows of one cohort that pool the same groups."""

    rows: Ints
    cohort: int
    edges: Floats
    """The groups' exact ages at the first census."""
    years: float
    shares: Floats
    """Rows by groups."""


def shares_column(blocks: Sequence[Cohorts]) -> pd.Categorical | None:
    """The column for the frame of these periods; None if no cohort pools any groups."""
    texts, codes = [WHOLE], []
    for block in blocks:
        period, first = block.period, block.first
        assert first is not None
        codes.append(np.zeros(block.end.shape, dtype=np.int64))
        at = np.searchsorted(first.edges, np.round(period.aged - period.years, AGE_PLACES))
        for cohort, (low, high) in enumerate(pairwise(at), period.births):
            if high - low > 1:
                peopled = np.flatnonzero(block.start[:, cohort] > 0)
                shares = first.counts[peopled, low:high] / block.start[peopled, cohort, None]
                ages = " ".join(f"{age:g}" for age in first.edges[low:high])
                line = f"{ages}:{' %.12g' * (high - low)}\n"
                codes[-1][peopled, cohort] = len(texts) + np.arange(len(peopled))
                texts += (line * len(peopled) % tuple(shares.ravel().tolist())).splitlines()
    if len(texts) == 1:
        return None
    return pd.Categorical(texts).take(np.concatenate([one.ravel() for one in codes]))


def read_pools(
    frame: pd.DataFrame, cohort_ages: CohortAges, rows: Ints | slice = slice(None)
) -> list[Pool]:
    """The pools among some rows, which are numbered within those."""
    if SHARES not in frame.columns:
        return []
    column = frame[SHARES].iloc[rows]
    pooled = np.flatnonzero(column.notna() & (column != WHOLE))
    if not len(pooled):
        return []
    parts = column.iloc[pooled].astype(object).astype(str).str.partition(":")
    layout, layouts = pd.factorize(parts[0])
    cohort = cohort_ages.of_row[rows][pooled]
    kind, kinds = combine([(cohort, len(cohort_ages.lower)), (layout, len(layouts))], len(pooled))
    pools = []
    for own in (np.flatnonzero(kind == one) for one in range(kinds)):
        at = cohort[own[0]]
        try:
            lower = np.array(layouts[layout[own[0]]].split(), dtype=float)
            shares = np.array("".join(parts[2].iloc[own].tolist()).split(), dtype=float)
            shares = shares.reshape(len(own), len(lower))
        except ValueError:
            raise NetmigError(
                f"{SHARES} was changed. Start again from survival_ratios()."
            ) from None
        edges = np.append(lower, cohort_ages.upper_at_start[at])
        if edges[0] == cohort_ages.lower_at_start[at] and edges[-2] < edges[-1]:
            pools.append(Pool(pooled[own], at, edges, cohort_ages.years[at], shares))
    return pools


def first_counts(block: Cohorts) -> Counts:
    """The births, then the first census in its own groups, by their ages at the second."""
    period, first = block.period, block.first
    assert first is not None
    born, edges = period.born[: period.births + 1], np.round(first.edges + period.years, AGE_PLACES)
    return Counts(
        np.append(born[:-1], edges[:-1]),
        np.append(born[1:], edges[1:]),
        np.hstack([block.start[:, : period.births], first.counts]),
    )
