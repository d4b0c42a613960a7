"""The verb ``total``, which sums estimates and gives each sum its confidence interval."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import birth_rows, unborn_rows, years_between, years_exposed
from pandas_netmig._census.count_errors import COUNT_FRACTIONS, OF_EACH_COUNT
from pandas_netmig._errors import NetmigError, raise_all, shown_name, some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.columns import summed_names
from pandas_netmig._frames.contracts import cohorts_are_unique
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    as_names,
    column_codes,
    first_rows,
    group_rows,
    match_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.keys import (
    PERIOD,
    area_names,
    holds_moves,
    key_names,
    possible_area_names,
    recorded_strata,
    series_names,
    warn_of_namesakes,
)
from pandas_netmig._frames.links import LINK_COUNT
from pandas_netmig._frames.partition import (
    NeedsAllRows,
    in_one_pass,
    is_partition,
    own_rows,
    reduce_across_partitions,
)
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import (
    cached_on_frame,
    count_names,
    for_reading,
    has_columns,
    numbers,
    present,
    quantiles,
)
from pandas_netmig._intervals.factors import EACH_AREA, Sums
from pandas_netmig._intervals.interval_columns import checked_scale, with_limits
from pandas_netmig._intervals.moves import total_of_moves
from pandas_netmig._intervals.periods import outer_periods, variances_across_periods
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import SOURCES, Source, sources_in
from pandas_netmig._intervals.total_labels import (
    age_ranges,
    band_numbers,
    by_youngest,
    describe_groups,
    joined_labels,
    levels_of,
)
from pandas_netmig._intervals.variance import variances_of_sums
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._migration.rates import with_rates
from pandas_netmig._types import Bools, Floats, Names

BAND, STATE, UNEXPOSED = "_band", "_state", "_unexposed"
"""Working columns: the row's age band; whether the row is counted, unborn or skipped; and the
person-years of the period that passed before the cohort's members were born."""
COUNTED, UNBORN, SKIPPED = range(3)
_LABELS = ["age_end", "ages", "method", "ci_method", "ci_level", "rate_base", "forward_weight"]


def total(
    frame: pd.DataFrame,
    *,
    by: Names = None,
    age_bands: Sequence[float] | None = None,
    covariance: bool = True,
    skip_missing: bool = False,
    across_periods: bool = False,
) -> pd.DataFrame:
    """Sum the estimates within each period, with a confidence interval if the rows have intervals.

    Birth cohorts whose births are unknown are left out. The column ``ages`` shows which ages at
    the second census each total covers. Births are summed in ``births``, and not in
    ``population_start``.

    The interval allows for the errors that cohorts and areas share, for any grouping and any
    selection of rows. Each source of error contributes this variance, in people squared::

        sum over independent errors of (sum of the standard errors of the rows that share it)**2

    Census ratios and revisions add further terms. The manual's page "How a standard error is
    worked out" gives them all.

    This verb also sums the result of ``by_age_at_move``. Those totals have an interval only if
    ``by`` includes the age.

    Parameters
    ----------
    by : str or list of str, optional
        The columns to group by. All other keys are summed over.
    age_bands : list of int, optional
        The lower bounds of broad age bands at the second census, to group by as well. An
        interpolated cohort that spans a bound goes into the band that holds most of it.
    covariance : bool
        If False, add the rows' variances as if their errors were independent, as Kintner and
        Swanson do. The interval is then too narrow for life-table ratios, and too wide for census
        ratios summed over many areas.
    skip_missing : bool
        If True, sum the estimates that exist. By default, a missing estimate makes its total NaN.
    across_periods : bool
        If True, also sum over the periods, which must follow one another. A total then has the
        first period's first count and the last period's second count. Its ages are those at the
        end of each period, so it does not follow a cohort through several periods.

    Raises
    ------
    NetmigError
        If the frame has no estimates yet, ``by`` names an unknown column, two rows hold the same
        cohort, or the periods to sum do not follow one another.

    Warns
    -----
    AssumptionWarning
        If a total adds up areas of the same name in different strata, such as two states.

    References
    ----------
    Kintner, H. J. and Swanson, D. A. *Towards Measuring Uncertainty in Estimates of Intercensal
    Net Migration*, for ``covariance=False``.

    The rule for shared errors is the package's own. See docs/variance.md.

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
    by = as_names(by)
    if across_periods and {*by} & {*PERIOD}:
        raise NetmigError("across_periods=True sums the periods, so leave them out of by=.")
    if across_periods and is_partition():
        raise NeedsAllRows
    if holds_moves(frame):
        if across_periods:
            raise NetmigError("Moves by age cannot be summed across periods. Sum the cohorts.")
        return total_of_moves(frame, by, age_bands, skip_missing)
    frame = checked_estimates(frame, "total")
    _check_can_be_summed(frame, by, covariance)
    warn_of_namesakes(frame, by)
    rows = _summands(frame, by, age_bands, skip_missing)
    names = present(rows, [*by, *([] if across_periods else PERIOD), BAND])
    counted = _counted(rows)
    # On Dask, a total over areas has more rows in other partitions.
    is_partial = is_partition() and area_names(frame)[-1] not in by
    if is_partial:
        counted = counted & own_rows(frame)
        own = _merge_summands(
            [rows[own_rows(frame)].drop(columns=np.setdiff1d(series_names(frame), names))]
        )
        all_rows = reduce_across_partitions("summands", own, _merge_summands)
    else:
        all_rows = rows
    groups = group_rows(all_rows, names)
    with_band = rows_at(all_rows, names, first_rows(groups))
    keys = with_band.drop(columns=BAND, errors="ignore")
    totals, labels = _sums_and_labels(all_rows, groups, keys, skip_missing)
    if "se" in frame.columns:
        of_rows = Coded(match_rows(rows, with_band, names), groups.count) if is_partial else groups
        sums = Sums(frame, of_rows, names, is_partial)
        variances = variances_of_totals(sums, counted, covariance)
        lacking = _totals_without_interval(all_rows, groups, keys, numbers(totals, "net_migration"))
        variances = {name: np.where(lacking, np.nan, values) for name, values in variances.items()}
        level = levels_of(all_rows, groups, _counted(all_rows))
        z, fractions = quantiles(pd.Series(level)), _mean_count_fractions(sums, counted)
        totals = with_limits(totals, variances, labels["ci_method"], level, z, **fractions)
    if across_periods:
        totals = _spanning_periods(totals, rows, groups, len(names) - (BAND in names))
        all_rows = rows.drop(columns=UNEXPOSED, errors="ignore")
    totals = _with_rates(totals, all_rows, groups, labels)
    return write_record(totals, by=[name for name in recorded_strata(frame) if name in by])


def variances_of_totals(
    sums: Sums, counted: Bools, covariance: bool = True, weights: Weight = 1.0
) -> dict[str, Floats]:
    """Return each total's variance, by source of error."""
    frame = sums.frame
    if not covariance:
        scale = checked_scale(frame, "total") * counted
        with in_one_pass(sums.partial):
            return {
                source.name: sums.add_up(np.fmax(numbers(frame, source.column) * scale, 0))
                for source in sources_in(frame)
            }
    errors = RowUncertainties(frame, "total", counted)
    _warn_of_unnamed_areas(frame, errors.sources)
    if not {*present(frame, PERIOD)} <= {*sums.by}:
        return variances_across_periods(errors, sums, weights)
    variances = variances_of_sums(errors, sums, weights)
    if errors.shares is None or not errors.unrevised.any():
        return variances
    # A total that holds a single Kripalani estimate keeps the interval from his paper.
    with in_one_pass(sums.partial):
        alone = sums.add_up(errors.unrevised & (errors.shares.share > 0)) == 1
        se = sums.add_up(np.where(counted, numbers(frame, "se"), 0))
    scale = np.where(alone, divide(se**2, sum(variances.values()), empty=1), 1)
    return {name: variance * scale for name, variance in variances.items()}


def _spanning_periods(
    totals: pd.DataFrame, rows: pd.DataFrame, groups: Coded, keys: int
) -> pd.DataFrame:
    """Give sums of periods their outer dates and counts. The dates follow the first ``keys``."""
    first, last = outer_periods(rows, groups)
    if "expected" in totals.columns:  # No count is expected across several periods.
        totals["expected"] = totals["expected"].mask(any_rows(~first, groups))
    for census, outer in zip(PERIOD, (first, last), strict=True):
        one_row = np.flatnonzero(outer)[first_rows(Coded(groups.codes[outer], groups.count))]
        totals.insert(keys + (census == "end"), census, rows[census].array[one_row])
        if (count := f"population_{census}") in totals.columns:
            people = sum_rows(np.where(_counted(rows) & outer, numbers(rows, count), 0), groups)
            totals[count] = np.where(totals[count].isna(), np.nan, people)
    return totals


def _mean_count_fractions(sums: Sums, counted: Bools) -> dict[str, Floats]:
    """Return the totals' ``COUNT_FRACTIONS``, which their rates need, if the rows have them."""
    if not has_columns(sums.frame, *COUNT_FRACTIONS):
        return {}
    weight = counted * sum(numbers(sums.frame, name, 0) for name in OF_EACH_COUNT)
    parts = [weight, *(weight * numbers(sums.frame, name) for name in COUNT_FRACTIONS)]
    whole, *summed = sums.add_up(np.nan_to_num(parts))
    return dict(zip(COUNT_FRACTIONS, divide(summed, whole), strict=True))


def _check_can_be_summed(frame: pd.DataFrame, by: list[str], covariance: bool) -> None:
    values = [*summed_names(), "se", *(source.column for source in SOURCES)]
    if wrong := [name for name in by if name not in frame.columns or name in values]:
        usable = [shown_name(name) for name in key_names(frame) if name not in PERIOD]
        raise NetmigError(
            f"by= names {some(wrong)}, which is not a key column of the frame. The key columns are "
            f"{some(usable)}. To sum periods, pass across_periods=True. For broad ages, use "
            "age_bands=.",
            kind="unknown_column",
        )
    repeated = cohorts_are_unique(frame, by)
    if repeated and "ages" in frame.columns and cohorts_are_unique(frame, [*by, "ages"]) is None:
        raise NetmigError(
            "These rows are totals of different ages, which cannot be totalled again. Call total() "
            "on the cohorts that they came from.",
            kind="totalled_again",
        )
    raise_all([repeated])
    if covariance and "se" in frame.columns and not present(frame, ["survival_ratio", LINK_COUNT]):
        raise NetmigError(
            "Totals do not record which errors they share, so they cannot be totalled again. Call "
            "total() on the cohorts, and keep their survival_ratio column.",
            kind="totalled_again",
        )


def _warn_of_unnamed_areas(frame: pd.DataFrame, sources: Sequence[Source]) -> None:
    by_area = any(source.shared_by == EACH_AREA for source in sources)
    if by_area and (unclear := possible_area_names(frame)):
        warn(
            "no_region_column",
            "The frame has no region column, so total() treats all rows as one area, whose errors "
            f"are shared. If {some(unclear)} names the areas, rename that column to region. If the "
            "rows are one area, add a region column with the area's name.",
        )


def _summands(
    frame: pd.DataFrame, by: list[str], age_bands: Sequence[float] | None, skip_missing: bool
) -> pd.DataFrame:
    """Return each row's keys and labels, whether it is counted, and the values that it adds."""
    state = np.full(len(frame), COUNTED, dtype=np.int8)
    if skip_missing:
        state[np.isnan(numbers(frame, "net_migration"))] = SKIPPED
    state[unborn_rows(frame)] = UNBORN
    names = present(frame, [*by, *PERIOD, *_LABELS, *series_names(frame)])
    columns = {name: frame[name].array for name in names} | {STATE: state}
    if age_bands is not None:
        columns[BAND] = band_numbers(frame, age_bands)
    columns |= {name: numbers(frame, name) for name in present(frame, [*count_names(frame), "se"])}
    return for_reading(columns | _separate_births(frame, birth_rows(frame) & (state == COUNTED)))


def _separate_births(frame: pd.DataFrame, born: Bools) -> dict[str, Floats]:
    """Move a birth cohort's first count to ``births``, and add its person-years before birth."""
    values = {}
    if born.any() and "population_start" in frame.columns:
        start = numbers(frame, "population_start")
        values = {"population_start": np.where(born, 0, start), "births": np.where(born, start, 0)}
    if (born.any() or "netmig_years" in frame.columns) and has_columns(
        frame, *PERIOD, "population_end"
    ):
        lost = years_between(frame) - years_exposed(frame)
        values[UNEXPOSED] = lost * numbers(frame, "population_end")
    return values


@cached_on_frame
def _counted(rows: pd.DataFrame) -> Bools:
    """Mark the summands that go into their totals."""
    return rows[STATE].to_numpy() == COUNTED


def _merge_summands(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Merge the summands whose keys and labels are all equal, by adding their values."""
    table = pd.concat(tables, ignore_index=True)
    values = present(table, [*summed_names(), UNEXPOSED, "se"])
    names = [name for name in table.columns if name not in values]
    groups = group_rows(table, names)
    sums = {name: sum_rows(numbers(table, name), groups) for name in values}
    return rows_at(table, names, first_rows(groups)).assign(**sums)


def _sum(rows: pd.DataFrame, name: str, groups: Coded) -> Floats:
    """Add up a column over the summands that are counted."""
    return sum_rows(np.where(_counted(rows), numbers(rows, name), 0), groups)


def _sums_and_labels(
    rows: pd.DataFrame, groups: Coded, keys: pd.DataFrame, skip_missing: bool
) -> tuple[pd.DataFrame, dict[str, pd.Categorical]]:
    """Return the totals without intervals or rates, and labels that describe each total's rows."""
    counted = _counted(rows)
    empty = ~any_rows(counted, groups)
    unknown = empty if skip_missing else empty | _partly_unborn(rows, groups)
    sums = {name: np.where(unknown, np.nan, _sum(rows, name, groups)) for name in count_names(rows)}
    _report_missing(rows, keys, np.isnan(sums["net_migration"]) & ~empty)
    columns = {name: column.array for name, column in keys.items()}
    for name in present(rows, ["age_end", "ages"])[:1]:
        columns["ages"] = describe_groups(rows[name], counted, groups, age_ranges, by_youngest)
    described = counted | empty[groups.codes] if empty.any() else counted
    labels = {
        name: describe_groups(rows[name], described, groups, joined_labels)
        for name in present(rows, ["method", "ci_method", "rate_base"])
    }
    for name, values in sums.items():
        if name == present(rows, ["expected", "net_migration"])[0] and "method" in labels:
            columns["method"] = labels["method"]
        columns[name] = values
    return pd.DataFrame(columns, index=keys.index, copy=False), labels


def _partly_unborn(rows: pd.DataFrame, groups: Coded) -> Bools:
    """Mark the totals in which a birth cohort has births for some rows and not for others."""
    unborn = rows[STATE].to_numpy() == UNBORN
    if not unborn.any():
        return np.zeros(groups.count, dtype=bool)
    ages, count = column_codes(rows["age_end"]) if "age_end" in rows.columns else (0, 1)
    cohorts = Coded(groups.codes * np.int64(count) + ages, groups.count * count)
    return any_rows(any_rows(unborn, cohorts)[cohorts.codes] & _counted(rows), groups)


def _report_missing(rows: pd.DataFrame, keys: pd.DataFrame, missing: Bools) -> None:
    if missing.any():
        warn(
            "missing_totals",
            "Some totals are NaN because an estimate in them is missing. Pass skip_missing=True to "
            "sum the other estimates.",
            rows=keys[missing],
        )
    if (skipped := rows[STATE].to_numpy() == SKIPPED).any():
        names = present(rows, ["region", "birthplace", "sex", *keys.columns, "age_end"])
        text = "Cohorts without an estimate are left out of the totals."
        warn("missing_skipped", text, rows=rows.loc[skipped, names])


def _totals_without_interval(
    rows: pd.DataFrame, groups: Coded, keys: pd.DataFrame, net: Floats
) -> Bools:
    """Mark the totals that include a row without an interval, and warn of them."""
    lacking = any_rows(np.isnan(numbers(rows, "se")) & _counted(rows), groups)
    if (estimated := lacking & ~np.isnan(net)).any():
        warn(
            "partial_intervals",
            "Some totals get no interval, because they include estimates that have no interval. To "
            "total only the other rows, select them with query('se.notna()').",
            rows=keys[estimated],
        )
    return lacking


def _with_rates(
    totals: pd.DataFrame, rows: pd.DataFrame, groups: Coded, labels: dict[str, pd.Categorical]
) -> pd.DataFrame:
    """Add rates if the rows had them, and the columns that a later call of ``rates`` needs."""
    carried = {}
    if UNEXPOSED in rows.columns:
        lost = divide(_sum(rows, UNEXPOSED, groups), numbers(totals, "population_end"), empty=0)
        carried["netmig_years"] = years_between(totals) - lost
    if "forward_weight" in rows.columns:
        weights = numbers(rows, "forward_weight")
        first = weights[first_rows(groups)]
        carried["forward_weight"] = np.where(
            any_rows(weights != first[groups.codes], groups), np.nan, first
        )
    if "rate_base" in labels:
        totals = with_rates(totals.assign(rate=np.nan, rate_base=labels["rate_base"], **carried))
    return totals.drop(columns=present(totals, list(carried))).assign(**carried)
