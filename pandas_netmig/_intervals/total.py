"""The verb that sums estimates."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import years_between
from pandas_netmig._errors import NetmigError, for_keys, some_rows, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.groups import Coded, any_rows, first_rows, group_rows, rows_at, sum_rows
from pandas_netmig._frames.keys import PERIOD, area_names, holds_moves, recorded_strata
from pandas_netmig._frames.partition import everywhere, is_partition, own_rows
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import count_names, numbers, present, quantiles, require_columns
from pandas_netmig._intervals.grouping import Grouping
from pandas_netmig._intervals.limits import with_limits
from pandas_netmig._intervals.linked import link_factors
from pandas_netmig._intervals.sources import sources_in
from pandas_netmig._intervals.summands import (
    BAND,
    COUNTED,
    ROWS,
    SKIPPED,
    STATE,
    UNBORN,
    UNEXPOSED,
    Summands,
    TotalOptions,
    counted_rows,
    read_summands,
)
from pandas_netmig._intervals.total_labels import age_ranges, by_youngest, describe_groups, joined
from pandas_netmig._intervals.uneven import uneven_totals, uneven_variances
from pandas_netmig._migration.rates import with_rates
from pandas_netmig._types import Bools, Floats, Names


def total(
    frame: pd.DataFrame,
    *,
    by: Names = None,
    age_bands: Sequence[float] | None = None,
    covariance: bool = True,
    skip_missing: bool = False,
) -> pd.DataFrame:
    """Sum the estimates, period by period, with an interval where the rows have one.

    Birth cohorts without births are left out, and the column ``ages`` says which ages at the second
    census each total covers. Births go in ``births``, not in ``population_start``. The interval
    allows for the errors that cohorts and areas share, for any grouping and any selection of rows.

    Parameters
    ----------
    by : str or list of str, optional
        The columns to keep apart; everything else is summed over.
    age_bands : list of int, optional
        Lower bounds of broad ages at the second census, to be kept apart as well. A cohort that
        was interpolated across a bound goes to the band that holds most of it.
    covariance : bool
        False adds the rows' variances, as Kintner and Swanson do. That is too narrow for
        life-table ratios, and too wide for census ratios over many areas.
    skip_missing : bool
        Sum the estimates that exist. By default a missing one makes its total NaN.

    Raises
    ------
    NetmigError
        Before an estimate, for an unknown column, or for rows that hold the same cohort.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward().with_ci()
    >>> totals = result.total(by="region", age_bands=[15, 30]).query("region == 'A'")
    >>> totals[["region", "ages", "net_migration"]].round()
      region   ages  net_migration
    0      A   5-14        -3843.0
    1      A  15-29       -30134.0
    2      A    30+          511.0
    """
    options = TotalOptions(by, age_bands, covariance, skip_missing)
    if holds_moves(frame):
        return _over_ages_at_move(frame, options)
    totals = _finish(read_summands(frame, options), options)
    return write_record(
        totals, by=[name for name in recorded_strata(flat(frame)) if name in options.by]
    )


def _over_ages_at_move(frame: pd.DataFrame, options: TotalOptions) -> pd.DataFrame:
    """Sum the result of ``by_age_at_move``, which no longer says which errors its rows share."""
    require_columns(frame, options.by, "total(by=)")
    if options.age_bands is not None:
        raise NetmigError("For broad ages at the move, use by_age_at_move(width=).")
    if "se" in frame.columns:
        warn(
            "no_total_interval",
            "These totals have no interval. For one, call total() on the cohorts, or "
            "by_age_at_move(by=).",
        )
    keys = present(frame, [*options.by, *PERIOD])
    if is_partition() and area_names(frame)[-1] not in keys:
        own = _summed_moves([frame[own_rows(frame)]], keys, options)
        return everywhere("moves", own, partial(_summed_moves, keys=keys, options=options))
    return _summed_moves([frame], keys, options)


def _summed_moves(
    parts: list[pd.DataFrame], keys: list[str], options: TotalOptions
) -> pd.DataFrame:
    frame = pd.concat(parts) if len(parts) > 1 else parts[0]
    groups, counts = group_rows(frame, keys), ["net_migration", "person_years"]
    known = np.nan_to_num if options.skip_missing else np.asarray
    net, lived = (sum_rows(known(numbers(frame, name)), groups) for name in counts)
    totals = rows_at(frame, keys, first_rows(groups))
    return totals.assign(net_migration=net, person_years=lived, rate=divide(net, lived))


def _finish(of_frame: Summands, options: TotalOptions) -> pd.DataFrame:
    grouping = of_frame.of_all_areas
    summands, groups, keys = grouping.table, grouping.totals, grouping.keys
    counted = counted_rows(summands)
    void = ~any_rows(counted, groups)
    unknown = void | _partly_unborn(grouping, options)
    sums = {name: np.where(unknown, np.nan, _sum(grouping, name)) for name in count_names(summands)}
    _report_missing(summands, keys, np.isnan(sums["net_migration"]) & ~void)
    columns = {name: column.array for name, column in keys.items() if name != BAND}
    for name in present(summands, ["age_end", "ages"])[:1]:
        columns["ages"] = describe_groups(summands[name], counted, groups, age_ranges, by_youngest)
    described = counted | void[groups[0]] if void.any() else counted
    labels = {
        name: describe_groups(summands[name], described, groups, joined)
        for name in present(summands, ["method", "ci_method", "rate_base"])
    }
    for name, values in sums.items():
        if name == present(summands, ["expected", "net_migration"])[0] and "method" in labels:
            columns["method"] = labels["method"]
        columns[name] = values
    totals = pd.DataFrame(columns, index=keys.index, copy=False)
    if "se" in summands.columns:
        level = levels_of(summands, groups, counted)
        lacking = _lacking_intervals(grouping, sums["net_migration"])
        variances = _variances(of_frame, options)
        variances = {name: np.where(lacking, np.nan, one) for name, one in variances.items()}
        totals = with_limits(
            totals, variances, labels["ci_method"], level, quantiles(pd.Series(level))
        )
    carried = _carried(grouping, totals)
    if "rate_base" in labels:
        totals = with_rates(totals.assign(rate=np.nan, rate_base=labels["rate_base"], **carried))
    return (
        totals.drop(columns=present(totals, list(carried))).assign(**carried) if carried else totals
    )


def _sum(grouping: Grouping, name: str) -> Floats:
    """Add up a column over the rows that count."""
    table = grouping.table
    return sum_rows(np.where(counted_rows(table), numbers(table, name), 0), grouping.totals)


def _carried(grouping: Grouping, totals: pd.DataFrame) -> dict[str, Floats]:
    """What the totals' rates need to know of their rows."""
    summands, groups, carried = grouping.table, grouping.totals, {}
    if UNEXPOSED in summands.columns:
        lost = _sum(grouping, UNEXPOSED)
        carried["netmig_years"] = years_between(totals) - divide(
            lost, numbers(totals, "population_end"), empty=0
        )
    if "forward_weight" in summands.columns:
        rows = numbers(summands, "forward_weight")
        first = rows[first_rows(groups)]
        carried["forward_weight"] = np.where(
            any_rows(rows != first[groups[0]], groups), np.nan, first
        )
    return carried


def _partly_unborn(grouping: Grouping, options: TotalOptions) -> Bools:
    """Mark the totals in which a birth cohort has births for some rows and not for others."""
    state = grouping.table[STATE].to_numpy()
    unborn = state == UNBORN
    if options.skip_missing or not unborn.any():
        return np.zeros(grouping.totals[1], dtype=bool)
    cohorts = grouping.split(present(grouping.table, ["age_end"]))
    return any_rows(any_rows(unborn, cohorts)[cohorts[0]] & (state == COUNTED), grouping.totals)


def _report_missing(summands: pd.DataFrame, keys: pd.DataFrame, missing: Bools) -> None:
    if missing.any():
        cases = keys[missing].drop(columns=BAND, errors="ignore")
        warn(
            "missing_totals",
            f"These totals are NaN because an estimate in them is missing: {some_rows(cases)}. "
            "Pass skip_missing=True to sum the others.",
            rows=cases,
        )
    if (skipped := summands[STATE].to_numpy() == SKIPPED).any():
        names = present(summands, ["region", "birthplace", "sex", *keys.columns, "age_end"])
        cases = summands.loc[skipped, names].drop(columns=BAND, errors="ignore")
        warn(
            "missing_skipped",
            f"Cohorts without an estimate are left out of the totals{for_keys(cases)}.",
            rows=cases,
        )


def levels_of(summands: pd.DataFrame, groups: Coded, counted: Bools) -> Floats:
    """Each group's confidence level, on which its rows must agree."""
    rows = numbers(summands, "ci_level")
    known = counted & ~np.isnan(rows)
    level = np.full(groups[1], np.nan)
    if (lowest := np.fmin.reduce(rows)) == np.fmax.reduce(rows):
        return np.where(any_rows(known, groups), lowest, level)
    level[groups[0][known]] = rows[known]
    if (level[groups[0][known]] != rows[known]).any():
        raise NetmigError("The rows of a total have different levels. Call with_ci() on them all.")
    return level


def _variances(summands: Summands, options: TotalOptions) -> dict[str, Floats]:
    """Each total's variance by source."""
    grouping = summands.of_all_areas
    if not options.covariance:
        return {one.name: _sum(grouping, one.column) for one in sources_in(grouping.table)}
    uneven = uneven_totals(summands)
    variances = summands.variances()
    if ROWS in grouping.table.columns:
        # A total of one row keeps the interval that its paper gives it.
        alone, se = _sum(grouping, ROWS) == 1, _sum(grouping, "se")
        scale = np.where(alone, divide(se**2, sum(variances.values()), empty=1), 1)
        variances = {name: values * scale for name, values in variances.items()}
    if len(uneven):
        variances |= uneven_variances(summands, uneven, variances)
    factors = link_factors(summands)
    return {name: values * factors.get(name, 1) for name, values in variances.items()}


def _lacking_intervals(grouping: Grouping, net: Floats) -> Bools:
    """Mark the totals that hold a row without an interval."""
    without = np.isnan(numbers(grouping.table, "se")) & counted_rows(grouping.table)
    lacking = any_rows(without, grouping.totals)
    if (said := lacking & ~np.isnan(net)).any():
        cases = grouping.keys[said].drop(columns=BAND, errors="ignore")
        warn(
            "partial_intervals",
            f"Some totals hold estimates that have no interval, so they get none{for_keys(cases)}. "
            "For the "
            "interval of the other rows, select them with query('se.notna()').",
            rows=cases,
        )
    return lacking
