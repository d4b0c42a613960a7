"""Making estimates add up: to zero over areas, or to an outside total."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.bands import require_covered, shared_bands, side_for_cohorts
from pandas_netmig._cohorts.columns import (
    check_unique,
    checked_estimates,
    counts_and_ratio,
    keys_of,
    labelled,
    numbers,
    pools,
)
from pandas_netmig._cohorts.join import Side, require_keys
from pandas_netmig._cohorts.spans import read_spans, unborn_rows
from pandas_netmig._errors import NetmigError, check_choice, refusal, some_rows, warn
from pandas_netmig._estimates.revise import revised
from pandas_netmig._formulas.estimators import spread_gap
from pandas_netmig._keys import Coded, combine, sum_rows
from pandas_netmig._types import Bools, Floats, Ints


def balance(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each cohort's gains and losses cancel over the areas, as internal migration must.

    Gains and losses move by the same proportion, in opposite directions, so no sign changes.
    Cohorts that already balance, and those born abroad, are left alone. The others are marked in
    ``method`` and have no interval.

    Raises
    ------
    NetmigError
        Before an estimate, or when the frame is seen to hold only part of the nation.

    Examples
    --------
    >>> cohorts = pd.DataFrame(
    ...     {"region": ["A", "B"], "population_start": 1000, "population_end": [930, 890]}
    ... )
    >>> cohorts.assign(survival_ratio=0.9).netmig.forward().balance().net_migration.tolist()
    [15.0, -15.0]
    """
    frame = checked_estimates(frame, "balance")
    check_unique(frame)
    net, pool = numbers(frame, "net_migration"), pools(frame)
    known = ~np.isnan(net) & ~labelled(frame, "ratio_source", "given")
    start = np.where(known, numbers(frame, "population_start"), 0)
    partial = sum_rows(start, pool)[pool[0]] < 0.999 * numbers(frame, "national_start", np.nan)
    if partial.any() or "region" not in frame.columns or frame["region"].nunique() < 2:
        raise NetmigError(
            "balance() needs every area of the nation, since only over all of them does internal "
            "migration cancel. For a part of it, use scale_to() with an outside total."
        )
    if (np.isnan(net) & ~unborn_rows(frame)).any():
        warn("Some estimates are missing, so the other areas are balanced without them.")
    net = np.where(known, net, 0)
    gap, volume = (sum_rows(values, pool)[pool[0]] for values in (-net, np.abs(net)))
    size = sum_rows(np.nan_to_num(numbers(frame, "population_end")), pool)[pool[0]]
    changed = known & (np.abs(gap) > 1e-12 * size)
    _report_international(frame, changed, pool, size)
    one_sided = changed & (np.abs(gap) >= volume * (1 - 1e-12))
    if one_sided.any():
        cases = keys_of(frame, one_sided).drop(columns="region").drop_duplicates()
        warn(
            f"In these cohorts all areas gain, or all lose, so balancing leaves zero: "
            f"{some_rows(cases)}. The ratios do not fit the censuses; try census ratios."
        )
    balanced = np.where(one_sided, 0, spread_gap(net, np.abs(net), gap, volume))
    return revised(frame, balanced, changed, "{}, balanced", "balance")


def _report_international(frame: pd.DataFrame, changed: Bools, pool: Coded, size: Floats) -> None:
    """Census ratios leave a national gap only where ``international=`` put one."""
    closed = changed & labelled(frame, "ratio_source", "census", "birthplace")
    if not closed.any():
        return
    start, end, ratio = counts_and_ratio(frame)
    gap = np.where(closed, np.nan_to_num(end - ratio * start), 0)
    if (np.abs(sum_rows(gap, pool))[pool[0]] > 1e-6 * size).any():
        warn(
            f"balance() removes the net international migration ({gap.sum():+,.0f}) that the "
            "estimates held. To keep it, leave this step out or use scale_to()."
        )


def scale_to(
    frame: pd.DataFrame, totals: pd.DataFrame, *, spread: str = "migration"
) -> pd.DataFrame:
    """Spread the gap to independent totals, such as those of ``vital_statistics``, over cohorts.

    The rows are marked in ``method`` and have no interval.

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
    side = side_for_cohorts(totals, "net_migration", "totals", frame, dated_by_end=True)
    require_keys(side, frame, ["start", "end"])
    net, used = numbers(frame, "net_migration"), ~unborn_rows(frame)
    if not used.all() and side.age is None:
        warn(
            "Birth cohorts have no estimate, so the older cohorts take the whole of each total. "
            "If it includes children, give births= or call with_children() first."
        )
    position, band, target = _targets(frame, side, used)
    if np.isnan(net + target)[used].any():
        raise refusal(
            "An estimate or its total is missing for",
            keys_of(frame, used & np.isnan(net + target)),
            "Fill it in, or leave that area out.",
        )
    groups = combine([(position, len(side.keys)), (band, band.max() + 1)], len(frame))

    def summed(values: Floats) -> Floats:
        return sum_rows(np.where(used, values, 0), groups)[groups[0]]

    weight = numbers(frame, "population_end")
    if spread == "migration":
        weight = np.where(summed(np.abs(net)) > 1e-9, np.abs(net), weight)
    weight = np.where(summed(weight) > 0, weight, 1)
    scaled = spread_gap(net, weight, target - summed(net), summed(weight))
    return revised(frame, scaled, used, "{}, scaled", "scale_to")


def _targets(frame: pd.DataFrame, side: Side, used: Bools) -> tuple[Ints, Ints, Floats]:
    """Each row's place in the table, its age band and period, and the total that they share."""
    position = side.find(frame)
    if side.age is None and side.years is None:
        target = side.combine(position, np.ones((1, 1, 1)))[:, 0]
        return position, np.zeros(len(frame), dtype=int), target
    spans = read_spans(frame, f"totals= by {side.age or 'time'}")
    band, target = np.zeros(len(frame), dtype=int), np.zeros(len(frame))
    bounds = spans.bounds_for(side.age if side.age != "age" else "age_end")
    for cohorts in spans.periods():
        rows = np.flatnonzero(np.isin(spans.of_row, cohorts) & used)
        lower, upper = (edge[spans.of_row[rows]] for edge in bounds)
        mine, member = shared_bands(side, lower, upper)
        require_covered(side, mine < 0, lower, upper)
        years = side.year_shares(spans.start[cohorts[0]], spans.end[cohorts[0]])
        everyone = side.combine(
            position[rows],
            years[:, None, None] * member * np.isin(np.arange(member.shape[1]), mine),
        )
        target[rows] = everyone[np.arange(len(rows)), mine]
        band[rows] = mine + band.max() + 1
    return position, band, target
