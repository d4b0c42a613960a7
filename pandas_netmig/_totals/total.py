"""The verb that sums estimates."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import years_between
from pandas_netmig._columns.keys import PERIOD, holds_moves
from pandas_netmig._columns.strata import recorded_strata
from pandas_netmig._columns.values import count_names, numbers, present, quantiles, require_columns
from pandas_netmig._errors import NetmigError, for_keys, some_rows, warn
from pandas_netmig._estimates.rates import with_rates
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._keys import (
    Coded,
    any_rows,
    combine,
    first_rows,
    group_rows,
    match_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._labels.columns import flat
from pandas_netmig._record import write_record
from pandas_netmig._totals.labels import age_ranges, describe_groups, in_age_order, joined
from pandas_netmig._totals.linked import link_factors
from pandas_netmig._totals.summands import (
    BAND,
    COUNTED,
    ROWS,
    SKIPPED,
    STATE,
    UNBORN,
    UNEXPOSED,
    Summands,
    TotalOptions,
    read_summands,
    variances_of_totals,
)
from pandas_netmig._totals.uneven import uneven_variances
from pandas_netmig._types import Bools, Floats, Names
from pandas_netmig._uncertainty.limits import with_limits
from pandas_netmig._uncertainty.sources import sources_in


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
    return totals_of(frame, TotalOptions(by, age_bands, covariance, skip_missing))


def totals_of(frame: pd.DataFrame, options: TotalOptions) -> pd.DataFrame:
    """Total a frame that holds every row of its totals."""
    if holds_moves(frame):
        return _over_ages_at_move(frame, options)
    summands = read_summands(frame, options)
    refine = partial(_refined, summands, options)
    totals = finish(summands.table, summands.area_parts(options), options, refine)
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
            "These totals have no interval. For one, call total() on the cohorts, or "
            "by_age_at_move(by=)."
        )
    keys = present(frame, [*options.by, *PERIOD])
    groups, counts = group_rows(frame, keys), ["net_migration", "person_years"]
    known = np.nan_to_num if options.skip_missing else np.asarray
    net, lived = (sum_rows(known(numbers(frame, name)), groups) for name in counts)
    totals = rows_at(frame, keys, first_rows(groups))
    return totals.assign(net_migration=net, person_years=lived, rate=divide(net, lived))


def _refined(
    summands: Summands, options: TotalOptions, totals: Coded, variances: dict[str, Floats]
) -> dict[str, Floats]:
    """What cannot be had from summands that were added up over areas."""
    variances = variances | uneven_variances(summands, totals, variances)
    factors = link_factors(summands, options, totals)
    return {name: values * factors.get(name, 1) for name, values in variances.items()}


def finish(
    summands: pd.DataFrame,
    area_parts: pd.DataFrame,
    options: TotalOptions,
    refine: Callable[[Coded, dict[str, Floats]], dict[str, Floats]] | None = None,
) -> pd.DataFrame:
    """Turn summands, summed over areas or not, into the totals."""
    names = options.group_names(summands)
    groups = group_rows(summands, names)
    keys = summands.iloc[first_rows(groups)][names].reset_index(drop=True)
    counted = summands[STATE].to_numpy() == COUNTED
    void = ~any_rows(counted, groups)
    sums = {name: sum_rows(numbers(summands, name), groups) for name in count_names(summands)}
    partly = _partly_unborn(summands, groups, options)
    sums = {name: np.where(void | partly, np.nan, values) for name, values in sums.items()}
    _report_missing(summands, keys, np.isnan(sums["net_migration"]) & ~void)
    totals = keys.drop(columns=BAND, errors="ignore")
    for name in present(summands, ["age_end", "ages"])[:1]:
        totals["ages"] = in_age_order(describe_groups(summands[name], counted, groups, age_ranges))
    labels = {
        name: describe_groups(summands[name], counted | void[groups[0]], groups, joined)
        for name in present(summands, ["method", "ci_method", "rate_base"])
    }
    for name, values in sums.items():
        if name == present(summands, ["expected", "net_migration"])[0] and "method" in labels:
            totals["method"] = labels["method"]
        totals[name] = values
    if "se" in summands.columns:
        level = levels_of(summands, groups, counted)
        within_areas = keys
        if options.area_sources(summands):
            within_areas = area_parts.iloc[match_rows(keys, area_parts, names)]
        lacking = _lacking_intervals(summands, groups, keys, sums["net_migration"])
        variances = _variances(summands, groups, options, within_areas)
        if refine is not None and options.covariance:
            variances = refine(groups, variances)
        variances = {name: np.where(lacking, np.nan, one) for name, one in variances.items()}
        totals = with_limits(
            totals, variances, labels["ci_method"], level, quantiles(pd.Series(level))
        )
    carried = _carried(summands, groups, totals)
    if "rate_base" in labels:
        totals = with_rates(totals.assign(rate=np.nan, rate_base=labels["rate_base"], **carried))
    return totals.drop(columns=list(carried), errors="ignore").assign(**carried)


def _carried(summands: pd.DataFrame, groups: Coded, totals: pd.DataFrame) -> dict[str, Floats]:
    """What the totals' rates need to know of their rows."""
    carried = {}
    if UNEXPOSED in summands.columns:
        lost = sum_rows(numbers(summands, UNEXPOSED), groups)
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


def _partly_unborn(summands: pd.DataFrame, groups: Coded, options: TotalOptions) -> Bools:
    """Mark the totals in which a birth cohort has births for some rows and not for others."""
    state = summands[STATE].to_numpy()
    if options.skip_missing or not (state == UNBORN).any():
        return np.zeros(groups[1], dtype=bool)
    cohorts = combine([groups, group_rows(summands, present(summands, ["age_end"]))], len(summands))
    both = any_rows(state == UNBORN, cohorts)[cohorts[0]] & (state == COUNTED)
    return any_rows(both, groups)


def _report_missing(summands: pd.DataFrame, keys: pd.DataFrame, missing: Bools) -> None:
    if missing.any():
        cases = some_rows(keys[missing].drop(columns=BAND, errors="ignore"))
        warn(
            f"These totals are NaN because an estimate in them is missing: {cases}. "
            "Pass skip_missing=True to sum the others."
        )
    if (skipped := summands[STATE].to_numpy() == SKIPPED).any():
        names = present(summands, ["region", "birthplace", "sex", *keys.columns, "age_end"])
        cases = summands.loc[skipped, names].drop(columns=BAND, errors="ignore")
        warn(f"Cohorts without an estimate are left out of the totals{for_keys(cases)}.")


def levels_of(summands: pd.DataFrame, groups: Coded, counted: Bools) -> Floats:
    """Each group's confidence level, on which its rows must agree."""
    rows = numbers(summands, "ci_level")
    known = counted & ~np.isnan(rows)
    level = np.full(groups[1], np.nan)
    level[groups[0][known]] = rows[known]
    if (level[groups[0][known]] != rows[known]).any():
        raise NetmigError("The rows of a total have different levels. Call with_ci() on them all.")
    return level


def _variances(
    summands: pd.DataFrame, totals: Coded, options: TotalOptions, within_areas: pd.DataFrame
) -> dict[str, Floats]:
    """Each total's variance by source. ``within_areas`` has a row for each total."""
    sources = sources_in(summands)
    if not options.covariance:
        return {one.name: sum_rows(numbers(summands, one.column), totals) for one in sources}
    variances = variances_of_totals(summands, totals, within_areas)
    if ROWS not in summands.columns:
        return variances
    # A total of one row keeps the interval that its paper gives it.
    alone, se = (
        sum_rows(numbers(summands, ROWS), totals) == 1,
        sum_rows(numbers(summands, "se"), totals),
    )
    scale = np.where(alone, divide(se**2, sum(variances.values()), empty=1), 1)
    return {name: values * scale for name, values in variances.items()}


def _lacking_intervals(
    summands: pd.DataFrame, totals: Coded, keys: pd.DataFrame, net: Floats
) -> Bools:
    """Mark the totals that hold a row without an interval."""
    lacking = np.isnan(sum_rows(numbers(summands, "se"), totals))
    if (lacking & ~np.isnan(net)).any():
        cases = for_keys(keys[lacking & ~np.isnan(net)].drop(columns=BAND, errors="ignore"))
        warn(
            f"Some totals hold estimates that have no interval, so they get none{cases}. For the "
            "interval of the other rows, select them with query('se.notna()')."
        )
    return lacking
