"""The verb ``contrast``, which gives the difference of two totals with its confidence interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import unborn_rows, years_between
from pandas_netmig._errors import AssumptionWarning, NetmigError, shown_name, some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import (
    as_names,
    factorize,
    first_rows,
    group_rows,
    match_rows,
    rows_at,
)
from pandas_netmig._frames.keys import AGES, PERIOD, holds_moves, key_names
from pandas_netmig._frames.values import decimal_years, derive, numbers, present, quantiles
from pandas_netmig._intervals.factors import Sums
from pandas_netmig._intervals.periods import outer_periods
from pandas_netmig._intervals.total import BAND, total, variances_of_totals
from pandas_netmig._intervals.total_labels import band_numbers
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.rates import rates
from pandas_netmig._types import Bools, Floats, Names

SIDE, IN_BAND = "_side", f"_in{BAND}"
"""Working columns: 1 in the rows of ``first`` and -1 in those of ``second``; the row's age band."""
UNEQUAL_YEARS = 1.05
"""The ratio of two periods' lengths from which their totals are not comparable, by judgement."""


def contrast(
    frame: pd.DataFrame,
    column: str,
    first: Any,
    second: Any,
    *,
    by: Names = None,
    age_bands: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Subtract one total from another, with a confidence interval if the rows have intervals.

    The result is the total of the rows where ``column`` is ``first``, less the total where it is
    ``second``. ``net_migration`` is that difference in people, and ``rate`` is the difference of
    the two totals' rates. The rates are those of ``rates()``, with the base that you chose if you
    have called it already.

    The interval allows for the errors that the two totals share. An area's error of mortality is
    much the same for both sexes and in successive periods, so it largely cancels. The middle census
    of two periods enters them with opposite signs, so its error adds.

    Parameters
    ----------
    column : str
        The column that tells the two totals apart, such as ``"region"``, ``"sex"`` or a grouping
        of your own. For two periods, use ``"start"`` or ``"end"``.
    first, second : label or list of labels
        The values of ``column`` that each total includes.
    by, age_bands
        As in ``total``. Each group gets a difference of its own.

    Raises
    ------
    NetmigError
        If the frame has no estimates of cohorts, a value is not in ``column`` or is on both sides,
        or the periods overlap.

    Warns
    -----
    AssumptionWarning
        If the two totals cover different ages, or periods of different lengths.

    References
    ----------
    The rule for shared errors is the package's own. See docs/variance.md.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> difference = result.with_ci(counts="census").contrast("region", "A", ["B", "C"])
    >>> difference[["contrast", "ages", "net_migration"]].round()
        contrast ages  net_migration
    0  A - (B, C)   5+       -46684.0
    """
    by = as_names(by)
    if holds_moves(frame):
        raise NetmigError("contrast() compares cohorts, so call it before by_age_at_move().")
    frame = checked_estimates(frame, "contrast")
    if column not in frame.columns or column in by:
        usable = [shown_name(name) for name in key_names(frame) if name not in by]
        raise NetmigError(
            f"contrast() cannot compare by {column!r}. Name a column of the frame that you do not "
            f"group by, such as {some(usable)}.",
            kind="unknown_column",
        )
    in_first, in_second = (_rows_with(frame, column, values) for values in (first, second))
    if (in_first & in_second).any():
        raise NetmigError("The two sides of contrast() share rows. Give each its own values.")
    frame = derive(frame, {SIDE: 1 * in_first - 1 * in_second})[in_first | in_second]
    if age_bands is not None:
        frame, by = derive(frame, {IN_BAND: band_numbers(frame, age_bands)}), [*by, IN_BAND]
    totals = total(frame, by=[*by, SIDE], across_periods=column in PERIOD)
    totals = totals if "rate" in totals.columns else rates(totals)

    names = present(frame, by if column in PERIOD else [*by, *PERIOD])
    groups = group_rows(frame, names)
    keys = rows_at(frame, names, first_rows(groups))
    one, other = (_side(totals, keys, sign) for sign in (1, -1))
    _check_comparable(one, other, keys.drop(columns=IN_BAND, errors="ignore"), column)
    columns: dict[str, Any] = {"contrast": f"{_label(first)} - {_label(second)}"}
    if "ages" in totals.columns:
        ages, others = one["ages"].astype(object), other["ages"].astype(object)
        columns["ages"] = ages.where(ages == others, ages + " against " + others).fillna(others)
    for name in ("net_migration", "rate"):
        columns[name] = numbers(one, name) - numbers(other, name)
    columns["rate_base"] = one["rate_base"]
    result = keys.assign(**columns)
    if "se" in totals.columns:
        if column in PERIOD:
            outer_periods(frame, groups, gaps=True)
        result = _with_interval(result, Sums(frame, groups, names), one, other)
    return result.drop(columns=IN_BAND, errors="ignore")


def _rows_with(frame: pd.DataFrame, column: str, values: Any) -> Bools:
    """Mark the rows that have one of the values. A date is also matched by its text or its year."""
    codes, labels = factorize(frame[column])
    texts = [labels, labels.astype(str)]
    if column in PERIOD:
        texts.append(pd.Index(np.floor(decimal_years(labels.to_frame(name=column), column))))
    found = np.zeros(len(labels), dtype=bool)
    for value in _listed(values):
        matches = (np.array([label == value for label in own], dtype=bool) for own in texts)
        if (match := next(filter(np.any, matches), None)) is None:
            raise NetmigError(
                f"No row has {value!r} as its {shown_name(column)}. The values are {some(labels)}.",
                kind="unknown_label",
            )
        found |= match
    return found[codes]


def _listed(values: Any) -> list[Any]:
    return list(values) if pd.api.types.is_list_like(values) else [values]


def _label(values: Any) -> str:
    return f"({', '.join(map(str, values))})" if len(_listed(values)) > 1 else str(*_listed(values))


def _side(totals: pd.DataFrame, keys: pd.DataFrame, sign: int) -> pd.DataFrame:
    """Return one side's total for each group, with missing values where it has none."""
    own = totals[totals[SIDE] == sign].reset_index(drop=True)
    return own.reindex(match_rows(keys, own, list(keys.columns))).set_axis(keys.index)


def _check_comparable(one: pd.DataFrame, other: pd.DataFrame, keys: pd.DataFrame, by: str) -> None:
    """Warn of the groups that lack a side, or whose sides differ in their ages or their years."""
    both = (one[SIDE].notna() & other[SIDE].notna()).to_numpy()
    if not both.all():
        text = "Some differences are NaN, because their group has rows for only one side."
        warn("missing_totals", text, rows=keys[~both])
    one, other, keys = one[both], other[both], keys[both]
    unlike = {}
    if "ages" in one.columns and by not in AGES:
        unlike["ages. Select the same ages for both"] = one["ages"] != other["ages"]
    if by in PERIOD:
        unlike["numbers of years. Compare their rates, after rates(per_year=True)"] = (
            np.abs(np.log(years_between(one) / years_between(other))) > np.log(UNEQUAL_YEARS)
        ) & ~one["rate_base"].astype(str).str.endswith("per year")
    for what, rows in unlike.items():
        if rows.any():
            text = f"The two totals cover different {what}."
            warn("unlike_totals", text, AssumptionWarning, rows=keys[rows])


def _with_interval(
    result: pd.DataFrame, sums: Sums, one: pd.DataFrame, other: pd.DataFrame
) -> pd.DataFrame:
    """Add the limits of the difference in people, and of the difference of rates."""
    side, counted = numbers(sums.frame, SIDE), ~unborn_rows(sums.frame)
    unknown = np.isnan(numbers(one, "se") + numbers(other, "se"))

    def se(of_one: Floats, of_other: Floats) -> Floats:
        weights = np.where(side > 0, of_one[sums.groups.codes], -of_other[sums.groups.codes])
        variances = variances_of_totals(sums, counted, weights=np.nan_to_num(weights))
        return (
            np.where(unknown | np.isnan(of_one + of_other), np.nan, sum(variances.values())) ** 0.5
        )

    def per_person(totals: pd.DataFrame) -> Floats:
        """Return the change in a total's rate for an error of one person."""
        widths = (totals[f"{name}_high"] - totals[f"{name}_low"] for name in ("rate", "ci"))
        return divide(*(width.to_numpy() for width in widths), empty=0)

    z, people = quantiles(one["ci_level"]), se(*np.ones((2, len(result))))
    reach = z * se(per_person(one), per_person(other))
    net, rate = result["net_migration"], result["rate"]
    return result.assign(
        se=people,
        ci_low=net - z * people,
        ci_high=net + z * people,
        rate_low=rate - reach,
        rate_high=rate + reach,
        ci_method=one["ci_method"],
        ci_level=one["ci_level"],
    )
