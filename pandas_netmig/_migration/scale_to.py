"""The verb that makes estimates add up to outside totals."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages, unborn_rows
from pandas_netmig._census.side_tables import (
    SideTable,
    require_covered,
    require_keys,
    shared_bands,
    table_for_cohorts,
)
from pandas_netmig._errors import check_choice, collecting, refusal, warn
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._formulas.estimators import spread_gap
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import combine, group_rows, sum_rows
from pandas_netmig._frames.keys import PERIOD, keys_of
from pandas_netmig._frames.storage import pack, unpack
from pandas_netmig._frames.values import numbers, present
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.revisions import (
    SPREAD_OUT,
    TIES,
    revised,
    tie_of,
    ties_column,
    units_of,
)
from pandas_netmig._types import Bools, Floats, Ints


def scale_to(
    frame: pd.DataFrame, totals: pd.DataFrame, *, spread: str = "migration"
) -> pd.DataFrame:
    """Spread the gap to independent totals, such as those of ``vital_statistics``, over cohorts.

    The rows are marked in ``method``. Their intervals take the totals as exact, unless those have
    an ``se``.

    Parameters
    ----------
    totals : DataFrame
        ``net_migration`` by region, and by sex or broad ``age`` at the second census if known.
    spread : {"migration", "population"}
        Share the gap out by the size of each cohort's estimate, whatever its sign, or by its
        count at the second census. Both work where the cohorts' own total is near zero.

    Raises
    ------
    NetmigError
        Before an estimate, for a key that finds no total, or where an estimate is missing.

    Examples
    --------
    >>> result = nm.datasets.load("bombay_cohorts").netmig.forward()
    >>> outside = pd.DataFrame({"net_migration": [600_000]})
    >>> round(result.scale_to(outside).net_migration.sum())
    600000
    """
    check_choice("spread", spread, ["migration", "population"])
    frame = checked_estimates(frame, "scale_to")
    check_unique(frame)
    side_table = table_for_cohorts(totals, "net_migration", "totals", frame, dated_by_end=True)
    require_keys(side_table, frame, PERIOD)
    net, used = numbers(frame, "net_migration"), ~unborn_rows(frame)
    if not used.all() and side_table.age is None:
        warn(
            "no_birth_estimates",
            "Birth cohorts have no estimate, so the older cohorts take the whole of each total. "
            "If it includes children, give births= or call with_children() first.",
        )
    position, band, target = _targets(frame, side_table, used)
    if np.isnan(net + target)[used].any():
        raise refusal(
            "An estimate or its total is missing for",
            keys_of(frame, used & np.isnan(net + target)),
            "Fill it in, or leave that area out.",
        )
    groups = combine([(position, len(side_table.keys)), (band, band.max() + 1)], len(frame))

    def summed(values: Floats) -> Floats:
        return sum_rows(np.where(used, values, 0), groups)[groups[0]]

    weight = numbers(frame, "population_end")
    if spread == "migration":
        weight = np.where(summed(np.abs(net)) > NEARLY_ZERO, np.abs(net), weight)
    weight = np.where(summed(weight) > 0, weight, 1)
    scaled = spread_gap(net, weight, target - summed(net), summed(weight))
    takes = np.where(used, divide(weight, summed(weight), empty=0), 0)
    unit = units_of(frame, side_table.keys)
    part = combine(
        [group_rows(frame, present(side_table.keys, ["sex"])), (band, band.max() + 1)], len(frame)
    )[0]
    se = _standard_errors(frame, totals, used)
    ties = [
        tie_of(unit, 1.0 * used * (part == one), takes * (part == one), se)
        for one in np.unique(part[used])
    ]
    further = {TIES: ties_column(frame, "scale_to", ties)}
    if SPREAD_OUT in frame.columns:  # The sums that balance() set no longer hold.
        kept = {name: one for name, one in unpack(frame, SPREAD_OUT).items() if name != "balance"}
        further[SPREAD_OUT] = pack(kept, len(frame))
    return revised(frame, scaled, used, "{}, scaled", "scale_to", **further)


def _standard_errors(frame: pd.DataFrame, totals: pd.DataFrame, used: Bools) -> Floats | float:
    """That of each row's total, with those of its parts taken as independent."""
    if "se" not in totals.columns:
        return 0.0
    with collecting():  # The totals themselves have had the same to say.
        variances = totals.assign(net_migration=numbers(totals, "se") ** 2)
        table = table_for_cohorts(variances, "net_migration", "totals", frame, dated_by_end=True)
        return np.sqrt(np.nan_to_num(_targets(frame, table, used)[2]))


def _targets(frame: pd.DataFrame, side_table: SideTable, used: Bools) -> tuple[Ints, Ints, Floats]:
    """Each row's place in the table, its age band and period, and the total that they share."""
    position = side_table.find(frame)
    if side_table.age is None and side_table.calendar is None:
        target = side_table.combine(position, np.ones((1, 1, 1)))[:, 0]
        return position, np.zeros(len(frame), dtype=int), target
    cohort_ages = read_cohort_ages(frame, f"totals= by {side_table.age or 'time'}")
    band, target = np.zeros(len(frame), dtype=int), np.zeros(len(frame))
    bounds = cohort_ages.bounds_for(side_table.age if side_table.age != "age" else "age_end")
    for cohorts in cohort_ages.periods():
        rows = np.flatnonzero(np.isin(cohort_ages.of_row, cohorts) & used)
        lower, upper = (edge[cohort_ages.of_row[rows]] for edge in bounds)
        mine, member = shared_bands(side_table, lower, upper)
        require_covered(side_table, mine < 0, lower, upper)
        years = side_table.year_shares(cohort_ages.start[cohorts[0]], cohort_ages.end[cohorts[0]])
        everyone = side_table.combine(
            position[rows],
            years[:, None, None] * member * np.isin(np.arange(member.shape[1]), mine),
        )
        target[rows] = everyone[np.arange(len(rows)), mine]
        band[rows] = mine + band.max() + 1
    return position, band, target
