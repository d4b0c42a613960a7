"""The verb that sums estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import VARIANCES, labelled, numbers, present
from pandas_netmig._errors import NetmigError, some_rows, warn
from pandas_netmig._estimates.rates import INDEPENDENT, with_rates
from pandas_netmig._keys import (
    Coded,
    any_rows,
    combine,
    first_rows,
    group_rows,
    match_rows,
    sum_rows,
)
from pandas_netmig._labels.columns import flat
from pandas_netmig._record import recorded_strata, write_record
from pandas_netmig._totals.labels import age_ranges, describe_groups, in_age_order, joined
from pandas_netmig._totals.terms import (
    BAND,
    COUNTED,
    COUNTS,
    SKIPPED,
    STATE,
    UNBORN,
    Plan,
    read_terms,
)
from pandas_netmig._types import Bools, Floats, Names
from pandas_netmig._uncertainty.covariance import shared_variances
from pandas_netmig._uncertainty.limits import quantiles, with_limits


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
    census each total covers. The interval allows for the errors that cohorts and areas share, for
    any grouping and any selection of rows. It errs on the wide side for Kripalani's, and for
    calibrated census ratios where a total takes different areas for different cohorts.

    Parameters
    ----------
    by : str or list of str, optional
        The columns to keep apart; everything else is summed over.
    age_bands : list of int, optional
        Lower bounds of broad ages at the second census, to be kept apart as well.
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
    return totals_of(frame, Plan(by, age_bands, covariance, skip_missing))


def totals_of(frame: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Total a frame that holds every row of its totals."""
    terms = read_terms(frame, plan)
    totals = finish(terms.table, terms.area_parts(plan), plan)
    return write_record(
        totals, by=[name for name in recorded_strata(flat(frame)) if name in plan.by]
    )


def finish(terms: pd.DataFrame, area_parts: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Turn terms, summed over areas or not, into the totals."""
    names = plan.group_names(terms)
    groups = group_rows(terms, names)
    keys = terms.iloc[first_rows(groups)][names].reset_index(drop=True)
    counted = terms[STATE].to_numpy() == COUNTED
    void = ~any_rows(counted, groups)
    sums = {name: sum_rows(numbers(terms, name), groups) for name in present(terms, COUNTS)}
    partial = _partly_unborn(terms, groups, plan)
    sums = {name: np.where(void | partial, np.nan, values) for name, values in sums.items()}
    _report_missing(terms, keys, np.isnan(sums["net_migration"]) & ~void)
    totals = keys.drop(columns=BAND, errors="ignore")
    for name in present(terms, ["age_end", "ages"])[:1]:
        totals["ages"] = in_age_order(describe_groups(terms[name], counted, groups, age_ranges))
    labels = {
        name: describe_groups(terms[name], counted | void[groups[0]], groups, joined)
        for name in present(terms, ["method", "ci_method", "rate_base"])
    }
    for name, values in sums.items():
        if name == present(terms, ["expected", "net_migration"])[0] and "method" in labels:
            totals["method"] = labels["method"]
        totals[name] = values
    if "se" in terms.columns:
        level = _levels(terms, groups, counted)
        variances = _variances(terms, groups, plan, keys, area_parts, sums["net_migration"])
        totals = with_limits(
            totals, variances, labels["ci_method"], level, quantiles(pd.Series(level))
        )
    if "rate_base" in labels and not labelled(terms, "rate_base", INDEPENDENT).any():
        totals = with_rates(totals.assign(rate=np.nan, rate_base=labels["rate_base"]))
    return totals


def _partly_unborn(terms: pd.DataFrame, groups: Coded, plan: Plan) -> Bools:
    """Mark the totals in which a birth cohort has births for some rows and not for others."""
    state = terms[STATE].to_numpy()
    if plan.skip_missing or not (state == UNBORN).any():
        return np.zeros(groups[1], dtype=bool)
    cohorts = combine([groups, group_rows(terms, present(terms, ["age_end"]))], len(terms))
    both = any_rows(state == UNBORN, cohorts)[cohorts[0]] & (state == COUNTED)
    return any_rows(both, groups)


def _report_missing(terms: pd.DataFrame, keys: pd.DataFrame, missing: Bools) -> None:
    if missing.any():
        cases = some_rows(keys[missing].drop(columns=BAND, errors="ignore"))
        warn(
            f"These totals are NaN because an estimate in them is missing: {cases}. "
            "Pass skip_missing=True to sum the others."
        )
    if (terms[STATE].to_numpy() == SKIPPED).any():
        warn("Cohorts without an estimate are left out of the totals.")


def _levels(terms: pd.DataFrame, groups: Coded, counted: Bools) -> Floats:
    rows = numbers(terms, "ci_level")
    known = counted & ~np.isnan(rows)
    level = np.full(groups[1], np.nan)
    level[groups[0][known]] = rows[known]
    if (level[groups[0][known]] != rows[known]).any():
        raise NetmigError("The rows of a total have different levels. Call with_ci() on them all.")
    return level


def _variances(
    terms: pd.DataFrame,
    groups: Coded,
    plan: Plan,
    keys: pd.DataFrame,
    area_parts: pd.DataFrame,
    net: Floats,
) -> dict[str, Floats]:
    if plan.covariance:
        found = shared_variances(terms, groups, plan.pools(terms, groups))
        at = match_rows(keys, area_parts, list(keys.columns))
        for name in present(area_parts, VARIANCES):
            found[name] = found.get(name, 0) + numbers(area_parts, name)[at]
    else:
        found = {name: sum_rows(numbers(terms, name), groups) for name in present(terms, VARIANCES)}
    undefined = np.isnan(sum_rows(numbers(terms, "se"), groups))
    if (undefined & ~np.isnan(net)).any():
        warn(
            "Some totals hold estimates that have no interval, so they get none. For the interval "
            "of the other rows, select them with query('se.notna()')."
        )
    return {name.removeprefix("var_"): np.where(undefined, np.nan, v) for name, v in found.items()}
