"""Matching a side table's age groups to cohorts."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortAges
from pandas_netmig._census.join import SideTable, join_side_table
from pandas_netmig._errors import Argument, Message, NetmigError, refusal
from pandas_netmig._formulas.age_groups import common_edges
from pandas_netmig._formulas.arithmetic import AGE_SLACK
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.keys import key_names
from pandas_netmig._types import Bools, Floats, Ints


def table_for_cohorts(
    table: pd.DataFrame,
    value: str,
    name: str,
    frame: pd.DataFrame,
    *,
    dated_by_end: bool = False,
    split_at_censuses: bool = True,
) -> SideTable:
    """Read a side table for a cohort frame."""
    keys = [key for key in key_names(frame) if key not in ("age_start", "age_end")]
    return join_side_table(
        table,
        value,
        name,
        frame,
        keys,
        time_ends_period=dated_by_end,
        split_at_censuses=split_at_censuses,
    )


def containing(edges: Floats, lower: Floats, upper: Floats) -> Ints:
    """The group that holds each cohort whole; -1 where none does."""
    group = np.searchsorted(edges, lower + AGE_SLACK) - 1
    inside = (group >= 0) & (group < len(edges) - 1)
    return np.where(inside & (upper - AGE_SLACK <= np.append(edges, np.inf)[group + 1]), group, -1)


def shared_bands(given: SideTable, lower: Floats, upper: Floats) -> tuple[Ints, Floats]:
    """The narrowest age bands that are whole groups both of the table and of the cohorts.

    Returns each cohort's band, or -1, and which band each of the table's groups is in.
    """
    if given.age is None:
        return np.zeros(len(lower), dtype=int), np.ones((1, 1))
    edges = common_edges(given.edges, np.concatenate([lower, upper]))
    member = containing(edges, given.edges[:-1], given.edges[1:])[:, None] == np.arange(len(edges))
    return containing(edges, lower, upper), member.astype(float)


def require_covered(given: SideTable, lacking: Bools, lower: Floats, upper: Floats) -> None:
    """Refuse cohorts that the table's age groups do not reach."""
    if lacking.any():
        pairs = zip(lower[lacking], upper[lacking], strict=True)
        ages = [age_label(a, b) if a >= 0 else "births" for a, b in pairs]
        raise refusal(
            Message(
                "The age groups of {table} do not match these cohorts", table=Argument(given.name)
            ),
            pd.DataFrame({given.age or "age": ages}).drop_duplicates(),
            f"Its groups run from {given.age_labels()[0]} to {given.age_labels()[-1]}. Give it the "
            "cohorts' groups, or change the population's with regroup_ages().",
        )


def values_for_cohorts(
    given: SideTable, frame: pd.DataFrame, cohort_ages: CohortAges | None, needed: Bools
) -> Floats:
    """Look up each needed row's value, such as a factor, by its keys and its age at the start.

    Birth cohorts that the table does not mention get NaN.
    """
    rows = frame[list(given.keys.columns)][needed]
    group = np.zeros(len(rows), dtype=int)
    if given.age is not None:
        if cohort_ages is None:
            raise NetmigError(
                Argument(given.name) + " is by age, so the frame needs age_start and age_end."
            )
        bounds = cohort_ages.bounds_for(given.age)
        of_cohort = containing(given.edges, *bounds)
        used = np.bincount(cohort_ages.of_row[needed], minlength=len(of_cohort)) > 0
        require_covered(given, (of_cohort < 0) & used & ~cohort_ages.born, *bounds)
        group = of_cohort[cohort_ages.of_row[needed]]
    position = given.find(rows)
    found = np.where(group >= 0, given.values[position, 0, group], np.nan)
    lacking = (group >= 0) & np.isnan(found)
    if lacking.any():
        cases = rows[lacking].assign(age=np.array(given.age_labels())[group[lacking]])
        raise refusal(
            Argument(given.name) + " has no value for", cases.drop_duplicates(), "Add these rows."
        )
    values = np.full(len(frame), np.nan)
    values[needed] = found
    return values
