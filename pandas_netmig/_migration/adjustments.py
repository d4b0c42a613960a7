"""The verbs that adjust estimates to a zero balance, to outside totals, and to a smooth curve."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import NATIONAL_SLACK
from pandas_netmig._census.cohorts import read_cohort_ages, unborn_rows
from pandas_netmig._census.count_errors import SE_CHECKSUM, typical_errors
from pandas_netmig._census.side_tables import (
    SideTable,
    require_covered,
    require_keys,
    shared_bands,
    table_for_cohorts,
)
from pandas_netmig._errors import NetmigError, check_choice, collecting_warnings, refusal, warn
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO, divide
from pandas_netmig._formulas.estimators import prorate_gap
from pandas_netmig._formulas.smoothing import TEN_YEAR, THREE_POINT, moving_average_in_runs
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import Coded, combine, group_rows, sum_rows
from pandas_netmig._frames.keys import (
    AGES,
    PERIOD,
    key_names,
    keys_of,
    keys_within,
    national_cohorts,
    national_starts,
    ratios_from,
    region_names,
)
from pandas_netmig._frames.values import counts_and_ratio, numbers, present
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.revisions import (
    Shares,
    Smoothing,
    recorded_shares,
    revised,
    revision_columns,
    transfer_of,
    without_records,
)
from pandas_netmig._types import Bools, Floats, Ints

_FLOAT_ERROR = 1e-12
"""The relative error that floating-point addition can leave in a sum."""
_RATIO_ERROR = 1e-6
"""The imbalance, as a share of the nation, left by census ratios that are rounded to six places."""


def balance(frame: pd.DataFrame) -> pd.DataFrame:
    """Make each cohort's gains and losses cancel over the areas, as internal migration must.

    Each area's estimate ``M``, in people, becomes ``M - abs(M) * sum(M) / sum(abs(M))``, where the
    sums are over the areas. Gains and losses change by the same proportion, in opposite directions,
    so no estimate changes sign.

    Cohorts that already balance, and people born abroad, are left unchanged. The rows that change
    are marked in the column ``method``.

    Raises
    ------
    NetmigError
        If the frame has no estimates, or is seen to hold only part of the nation.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, the
    text after equations 12 and 20.

    Australian Bureau of Statistics (1999). *Demographic Estimates and Projections: Concepts,
    Sources and Methods*, appendix 7, on the plus-minus method.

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
    net, nation = numbers(frame, "net_migration"), national_cohorts(frame)
    known = ~np.isnan(net) & ~ratios_from(frame, "given")
    start = np.where(known, numbers(frame, "population_start"), 0)
    partial = NATIONAL_SLACK * sum_rows(start, nation)[nation.codes] < national_starts(frame)
    areas = region_names(frame)
    if partial.any() or group_rows(frame, areas).count < 2:
        raise NetmigError(
            "balance() needs every area of the nation, since internal migration cancels only over "
            "all areas. For part of a nation, use scale_to() with an outside total.",
            kind="part_of_nation",
        )
    if (missing := np.isnan(net) & ~unborn_rows(frame)).any():
        warn(
            "missing_estimates",
            "Some estimates are missing, so the other areas are balanced without them.",
            rows=keys_of(frame, missing),
        )
    net = np.where(known, net, 0)
    gap, volume = (sum_rows(values, nation)[nation.codes] for values in (-net, np.abs(net)))
    size = sum_rows(np.nan_to_num(numbers(frame, "population_end")), nation)[nation.codes]
    changed = known & (np.abs(gap) > _FLOAT_ERROR * size)
    _report_international(frame, changed, nation, size)
    one_sided = changed & (np.abs(gap) >= volume * (1 - _FLOAT_ERROR))
    if one_sided.any():
        warn(
            "one_sided_cohorts",
            "In some cohorts all areas gain, or all lose, so balancing leaves zero. The survival "
            "ratios do not fit the censuses. Try census ratios.",
            rows=keys_of(frame, one_sided).drop(columns=areas).drop_duplicates(),
        )
    balanced = np.where(one_sided, 0, prorate_gap(net, np.abs(net), gap, volume))
    people = np.where(known, np.nan_to_num(start) + numbers(frame, "population_end"), 0)
    shares = Shares.of(nation, people)._replace(fraction=divide(np.abs(net), volume, empty=0))
    shares = Shares(*(values * changed for values in shares))
    further = shares.columns("balance")
    if SE_CHECKSUM not in frame.columns:
        further |= typical_errors(frame, shares.share)
    frame = without_records(frame, "scale") if changed.any() else frame
    return revised(frame, balanced, changed, "{}, balanced", "balance", **further)


def _report_international(frame: pd.DataFrame, changed: Bools, nation: Coded, size: Floats) -> None:
    """Warn if balancing removes the national gap that ``international=`` left in census ratios."""
    closed = changed & ratios_from(frame, "census", "birthplace")
    if not closed.any():
        return
    start, end, ratio = counts_and_ratio(frame)
    gap = np.where(closed, np.nan_to_num(end - ratio * start), 0)
    if (np.abs(sum_rows(gap, nation))[nation.codes] > _RATIO_ERROR * size).any():
        warn(
            "international_removed",
            f"balance() removes the net international migration ({gap.sum():+,.0f}) that the "
            "estimates included. To keep it, leave out balance() or use scale_to().",
        )


def scale_to(
    frame: pd.DataFrame, totals: pd.DataFrame, *, spread: str = "migration"
) -> pd.DataFrame:
    """Adjust the cohorts' estimates to independent totals, such as those of ``vital_statistics``.

    Each estimate ``M``, in people, becomes ``M + (total - sum(M)) * w / sum(w)``. The sums are over
    the cohorts that a total covers, and ``spread`` chooses the weight ``w``.

    The adjusted rows are marked in the column ``method``. Their confidence intervals treat the
    totals as exact, unless ``totals`` has an ``se`` column.

    Parameters
    ----------
    totals : DataFrame
        ``net_migration`` by region, and also by sex or by broad ``age`` at the second census if
        those are known.
    spread : {"migration", "population"}
        How to allocate the gap. ``"migration"`` weights each cohort by the absolute value of its
        estimate, and ``"population"`` by its count at the second census. Both work even where the
        cohorts' estimates sum to nearly zero.

    Raises
    ------
    NetmigError
        If the frame has no estimates, a row has no matching total, or an estimate is missing.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, the
    summary of census survival ratios, on distributing a total by age.

    Australian Bureau of Statistics (1999). *Demographic Estimates and Projections: Concepts,
    Sources and Methods*, appendix 7, on the plus-minus method.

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
            "If the totals include children, give births= or call with_children() first.",
        )
    position, band, target = _targets(frame, side_table, used)
    if np.isnan(net + target)[used].any():
        raise refusal(
            "An estimate or its total is missing for",
            keys_of(frame, used & np.isnan(net + target)),
            "Fill in the missing value, or leave that area out.",
        )
    bands = Coded(band, band.max() + 1)
    groups = combine([(position, len(side_table.keys)), bands], len(frame))

    def summed(values: Floats) -> Floats:
        return sum_rows(np.where(used, values, 0), groups)[groups.codes]

    weight = numbers(frame, "population_end")
    if spread == "migration":
        weight = np.where(summed(np.abs(net)) > NEARLY_ZERO, np.abs(net), weight)
    weight = np.where(summed(weight) > 0, weight, 1)
    scaled = prorate_gap(net, weight, target - summed(net), summed(weight))
    fraction = np.where(used, divide(weight, summed(weight), empty=0), 0)
    within = keys_within(frame, group_rows(frame, side_table.keys.columns.difference(["sex"])))
    part = combine([group_rows(frame, present(side_table.keys, ["sex"])), bands], len(frame)).codes
    se = _standard_errors(frame, totals, used)
    frame = without_records(frame, "scale", "balance")
    transfer = transfer_of(frame, within, np.where(used, part, -1), fraction)
    further = revision_columns(frame, "scale", transfer._replace(outside_se=se))
    return revised(frame, scaled, used, "{}, scaled", "scale_to", **further)


def _standard_errors(frame: pd.DataFrame, totals: pd.DataFrame, used: Bools) -> Floats | None:
    """Return the standard error of each row's total, taking the total's parts as independent."""
    if "se" not in totals.columns:
        return None
    with collecting_warnings():  # Reading the totals has already given these warnings.
        variances = totals.assign(net_migration=numbers(totals, "se") ** 2)
        table = table_for_cohorts(variances, "net_migration", "totals", frame, dated_by_end=True)
        return np.sqrt(np.nan_to_num(_targets(frame, table, used)[2]))


def _targets(frame: pd.DataFrame, side_table: SideTable, used: Bools) -> tuple[Ints, Ints, Floats]:
    """Return each row's position in the table, its code of age band and period, and its total."""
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


def smooth(frame: pd.DataFrame) -> pd.DataFrame:
    """Smooth each area's estimates over age, and keep their total.

    In grouped ages, a cohort's estimate ``M[x]``, in people, becomes
    ``(M[x - 1] + M[x] + M[x + 1]) / 3``. In single years it becomes a centred ten-year average,
    whose eleven terms have half weight at each end. At the youngest and oldest ages, and beside a
    missing estimate or an age group of another width, a cohort's own estimate takes the place of
    each neighbour that it lacks.

    Birth cohorts and the open-ended cohort are left unchanged. The smoothed rows are marked in the
    column ``method``. Call ``with_ci`` afterward for a confidence interval. The interval includes
    the errors of the cohorts that were averaged, but not the bias from flattening real peaks.

    Raises
    ------
    NetmigError
        If the frame has no estimates, or holds totals instead of cohorts.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II, the
    text after equation 12, and footnote 12.

    Examples
    --------
    >>> result = nm.datasets.load("bombay_cohorts").netmig.forward()
    >>> result.smooth().net_migration.round().head(3).tolist()
    [71332.0, 113398.0, 151498.0]
    """
    frame = checked_estimates(frame, "smooth")
    check_unique(frame)
    ages, net = read_cohort_ages(frame, "smooth()"), numbers(frame, "net_migration")
    rows = np.flatnonzero((~ages.born & np.isfinite(ages.upper))[ages.of_row] & ~np.isnan(net))
    series = group_rows(frame, [name for name in key_names(frame) if name not in AGES]).codes
    rows = rows[np.lexsort((ages.lower[ages.of_row[rows]], series[rows]))]
    lower, width = ages.lower[ages.of_row[rows]], (ages.upper - ages.lower)[ages.of_row[rows]]
    follows = np.isclose(np.diff(lower), width[1:]) & np.isclose(width[1:], width[:-1])
    run = np.cumsum(np.append(True, ~follows | (np.diff(series[rows]) != 0)))[: len(rows)]
    single = np.isclose(width, 1)

    def smoothed(values: Floats) -> Floats:
        result = values.copy()
        for own, weights in ((single, TEN_YEAR), (~single, THREE_POINT)):
            result[rows[own]] = moving_average_in_runs(values[rows[own]], run[own], weights)
        return result

    record = Smoothing(*np.zeros((2, len(frame)), dtype=int))
    record.place[rows] = np.arange(len(rows)) - np.searchsorted(run, run)
    record.length[rows] = np.bincount(run)[run]
    changed = record.length > 1
    if not changed.any():
        warn(
            "nothing_smoothed",
            "smooth() changed nothing: no two neighbouring cohorts are of the same width.",
        )
    further = revision_columns(frame, "smooth", record)
    if shares := recorded_shares(frame).get("balance"):
        further |= shares._replace(fraction=smoothed(shares.fraction)).columns("balance")
    return revised(frame, smoothed(net), changed, "{}, smoothed", "smooth", **further)
