"""The columns that describe a life table's sampling error, and who shares it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import CohortAges, Pool
from pandas_netmig._census.side_tables import SideTable
from pandas_netmig._errors import Argument, NetmigError, refusal
from pandas_netmig._formulas.arithmetic import AGE_SLACK, divide
from pandas_netmig._frames.groups import combine, first_rows
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.values import numbers
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table_ratios import Use, years_lived
from pandas_netmig._survival.ratio_variance import (
    Sampled,
    pooling_factor,
    ratio_variances,
    variances_of_rows,
)
from pandas_netmig._types import Floats

LONGEST_STEP = 5.0
"""Years: Kintner and Swanson's steps are the five-year groups of an abridged table."""


def _places_on_path(
    sampled: Sampled, cohort_ages: CohortAges, variances: Floats, pools: Sequence[Pool]
) -> tuple[Floats, Floats]:
    """Where each cohort enters and leaves its table's path of steps (see ``path_variance``).

    A closed cohort runs from its middle age at the first census to that at the second. A birth
    cohort ends at its age and reaches back into infancy. The open cohort shares the steps of the
    last closed one in the measure that they bear on it, and runs on beyond them. If it
    pools groups, its stretch is that of the table's own mix of them, the same for all areas.
    """
    tables, born, is_open = sampled.tables, cohort_ages.born, np.isinf(cohort_ages.upper)
    widths = (cohort_ages.upper - cohort_ages.lower)[~born & ~is_open]
    width = min(LONGEST_STEP, np.median(widths)) if len(widths) else LONGEST_STEP
    first_age, open_age = tables.edges[0], tables.edges[np.isfinite(tables.edges)][-1]
    last_step = max(open_age - 2 * width, first_age)
    step_ages = np.arange(first_age, last_step + AGE_SLACK, width)
    step_widths = np.full(len(step_ages), width)
    step_variances = np.nan_to_num(sampled.steps(step_ages, step_widths, step_widths))

    def place(ages: Floats) -> Floats:
        """The variance of the steps passed by an age. Each starts at its group's middle."""
        return step_variances @ np.clip((ages - step_ages[:, None]) / width - 0.5, 0, 1)

    years = np.nan_to_num(cohort_ages.years)
    middle = np.where(
        is_open, cohort_ages.lower - width / 2, (cohort_ages.lower + cohort_ages.upper) / 2
    )
    enters, leaves = place(middle - years), place(middle)
    youngest = cohort_ages.lower - years
    in_closed_steps = years_lived(tables, youngest, youngest + years / 2)
    bearing = divide(in_closed_steps, years_lived(tables, youngest, cohort_ages.upper), empty=0)
    variances = variances.copy()
    for pool in {pool.cohort: pool for pool in pools if is_open[pool.cohort]}.values():
        mix = years_lived(tables.extended, pool.edges[:-1], pool.edges[1:])
        variances[:, pool.cohort] *= pooling_factor(sampled, pool, np.arange(len(mix)), mix)
        # With the mix fixed, a group bears on the ratio by its survivors, not by its count.
        ages = pool.edges[0] + pool.years + np.array([0, pool.years / 2, np.inf])
        survivors = years_lived(tables.extended, ages[:-1], ages[1:])
        bearing[:, pool.cohort] = divide(survivors[:, 0], survivors.sum(axis=1), empty=0)
    shared = bearing * np.maximum(leaves - place(youngest + width / 2), 0)
    enters = np.where(is_open, leaves - shared, np.where(born, leaves - variances, enters))
    return enters, np.where(is_open | (leaves <= enters), enters + variances, leaves)


def _fingerprints(sampled: Sampled) -> Floats:
    """Whole numbers that are equal for equal tables, and small enough to survive a CSV file."""
    hashes = np.zeros(len(sampled.deaths), dtype=np.uint64)
    for column in [*sampled.tables.Lx.T, *sampled.deaths.T]:
        hashes = pd.util.hash_array(hashes ^ column.astype(np.float32).view(np.uint32))
    return (hashes >> np.uint64(20)).astype(float)  # 44 bits, or 14 digits.


def _sample(
    frame: pd.DataFrame, tables: LifeTables, use: Use, deaths: SideTable | None
) -> tuple[Sampled, Use]:
    """The distinct pairs of a table and its deaths that some rows use."""
    if deaths is None:
        assert tables.deaths is not None
        used = combine([(use.table, len(tables.Lx))], len(use.table))
        which = use.table[first_rows(used)]
        return Sampled(tables.take(which), tables.edges, tables.deaths[which]), replace(
            use, table=used[0]
        )
    if deaths.age not in ("age", "age_end"):
        raise NetmigError(
            Argument(deaths.name) + " needs an age column here, with the age at death."
        )
    position = deaths.find(frame[list(deaths.keys.columns)].iloc[use.rows])
    pairs = combine([(use.table, len(tables.Lx)), (position, len(deaths.keys))], len(position))
    first = first_rows(pairs)
    # Deaths past the table's open age are one group, as they are in the table.
    top = tables.edges[np.isfinite(tables.edges)][-1]
    edges = np.append(deaths.edges[:-1][deaths.edges[:-1] <= top], deaths.edges[-1])
    group = np.minimum(np.arange(len(deaths.edges) - 1), len(edges) - 2)
    weights = _years_of(deaths, use)[:, None, None] * (group[:, None] == np.arange(len(edges) - 1))
    sampled = Sampled(
        tables.take(use.table[first]), edges, deaths.combine(position[first], weights)
    )
    return sampled, replace(use, table=pairs[0])


def _years_of(deaths: SideTable, use: Use) -> Floats:
    """The weight of each year's deaths: a dated table's own year, else the period's, else all."""
    if deaths.calendar is None:
        return np.array([use.weight])
    given, years = ~deaths.absent.all(axis=(0, 2)), np.floor(deaths.calendar[:-1])
    own = given & (years == np.floor(use.date))
    if own.any():
        return own.astype(float)
    inside = given & (years >= np.floor(use.period[0])) & (years <= use.period[1])
    return np.where(inside if inside.any() else given, use.weight, 0)


def sampling_error(
    frame: pd.DataFrame,
    tables: LifeTables,
    cohort_ages: CohortAges,
    uses: Sequence[Use],
    deaths: SideTable | None = None,
    *,
    poisson: bool = False,
) -> dict[str, Floats]:
    """The columns that describe each row's sampling error. Dated tables are independent."""
    variance, enters, leaves, table_id = np.zeros((4, len(frame)))
    for use in uses:
        sampled, own = _sample(frame, tables, use, deaths)
        sampled = replace(sampled, poisson=poisson)
        variances = ratio_variances(sampled, cohort_ages)
        variance[use.rows] += use.weight**2 * variances_of_rows(sampled, own, variances)
        places = _places_on_path(sampled, cohort_ages, variances, use.pools)
        for column, matrix in zip((enters, leaves), places, strict=True):
            column[use.rows] += use.weight**2 * matrix[own.table, own.cohort]
        table_id[use.rows] += use.weight * _fingerprints(sampled)[own.table]
    return {
        "survival_ratio_se": numbers(frame, "survival_ratio") * np.sqrt(variance),
        "table_id": table_id.astype(np.int64),
        "table_from": enters,
        "table_to": leaves,
    }


def relative_variance(frame: pd.DataFrame, ratio_se: Floats) -> Floats:
    """``V``, from the standard errors of the frame's ratios."""
    return divide(ratio_se, numbers(frame, "survival_ratio"), empty=0) ** 2


def require_deaths(frame: pd.DataFrame, ratio_se: Floats) -> None:
    """Refuse cohorts whose steps have no count of deaths."""
    lacking = np.isnan(ratio_se) & ~np.isnan(numbers(frame, "survival_ratio"))
    if lacking.any():
        raise refusal(
            "The deaths are missing at ages that these cohorts pass through",
            keys_of(frame, lacking),
            "Give deaths for every age, ending in an open group such as '85+'.",
        )
