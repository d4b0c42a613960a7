"""Matching a side table's age groups to cohorts."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import key_names
from pandas_netmig._cohorts.join import Side, join_side
from pandas_netmig._cohorts.spans import Spans
from pandas_netmig._errors import NetmigError, refusal
from pandas_netmig._formulas.alignment import common_edges
from pandas_netmig._labels.ages import age_label
from pandas_netmig._types import Bools, Floats, Ints


def side_for_cohorts(
    table: pd.DataFrame, value: str, name: str, frame: pd.DataFrame, *, dated_by_end: bool = False
) -> Side:
    """Read a side table for a cohort frame."""
    keys = [key for key in key_names(frame) if key not in ("age_start", "age_end")]
    return join_side(table, value, name, frame, keys, time_ends_period=dated_by_end)


def containing(edges: Floats, lower: Floats, upper: Floats) -> Ints:
    """The group that holds each cohort whole; -1 where none does."""
    group = np.searchsorted(edges, lower + 1e-6) - 1
    inside = (group >= 0) & (group < len(edges) - 1)
    return np.where(inside & (upper - 1e-6 <= np.append(edges, np.inf)[group + 1]), group, -1)


def shared_bands(side: Side, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    """The narrowest age bands that are whole groups both of the table and of the cohorts.

    Returns each cohort's band, or -1, and which band each of the table's groups is in.
    """
    if side.age is None:
        return np.zeros(len(lower), dtype=int), np.ones((1, 1))
    edges = common_edges(side.edges, np.concatenate([lower, upper]))
    member = containing(edges, side.edges[:-1], side.edges[1:])[:, None] == np.arange(len(edges))
    return containing(edges, lower, upper), member.astype(float)


def require_covered(side: Side, lacking: Bools, lower: Floats, upper: Floats) -> None:
    """Refuse cohorts that the table's age groups do not reach."""
    if lacking.any():
        pairs = zip(lower[lacking], upper[lacking], strict=True)
        ages = [age_label(a, b) if a >= 0 else "births" for a, b in pairs]
        raise refusal(
            f"The age groups of {side.name}= do not match these cohorts",
            pd.DataFrame({side.age or "age": ages}).drop_duplicates(),
            f"Its groups run from {side.age_labels()[0]} to {side.age_labels()[-1]}. Give it the "
            "cohorts' groups, or change the population's with regroup_ages().",
        )


def cohort_values(side: Side, frame: pd.DataFrame, spans: Spans | None, needed: Bools) -> Floats:
    """Look up each needed row's value, such as a factor, by its keys and its age at the start.

    Birth cohorts that the table does not mention get NaN.
    """
    rows = frame[list(side.keys.columns)][needed]
    group = np.zeros(len(rows), dtype=int)
    if side.age is not None:
        if spans is None:
            raise NetmigError(f"{side.name}= is by age, so the frame needs age_start and age_end.")
        bounds = spans.bounds_for(side.age)
        of_cohort = containing(side.edges, *bounds)
        used = np.bincount(spans.of_row[needed], minlength=len(of_cohort)) > 0
        require_covered(side, (of_cohort < 0) & used & ~spans.born, *bounds)
        group = of_cohort[spans.of_row[needed]]
    position = side.find(rows)
    found = np.where(group >= 0, side.values[position, 0, group], np.nan)
    lacking = (group >= 0) & np.isnan(found)
    if lacking.any():
        cases = rows[lacking].assign(age=np.array(side.age_labels())[group[lacking]])
        raise refusal(f"{side.name}= has no value for", cases.drop_duplicates(), "Add these rows.")
    values = np.full(len(frame), np.nan)
    values[needed] = found
    return values
