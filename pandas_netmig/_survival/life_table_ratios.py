"""Life-table survival ratios: matching tables to rows, and storing the tables with a frame."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts, cohort_shares
from pandas_netmig._census.cohorts import SHARES, CohortAges, Pool, read_cohort_ages, read_pools
from pandas_netmig._census.count_errors import POOLED_SE, SE_SHARED, error_columns
from pandas_netmig._errors import Argument, Message, NetmigError, collecting_warnings, refusal, warn
from pandas_netmig._formulas.arithmetic import AGE_SLACK, NEARLY_ZERO, divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import first_rows, group_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    all_hold_whole_nation,
    keys_of,
    known_starts,
    ratios_from,
    recorded_strata,
    sums_over_nation,
)
from pandas_netmig._frames.partition import any_across_partitions
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.values import counts_and_ratio, decimal_years, numbers, present
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._life_tables.tables import LifeTables, tables_of_rows, years_lived
from pandas_netmig._types import Bools, Floats, Ints

MAX_RECORD_CELLS = 250_000
"""The most life-table cells that the record stores, since Parquet readers limit its size."""


def stationary_counts(
    tables: LifeTables, lower: Floats, upper: Floats, years: Floats
) -> tuple[Floats, Floats]:
    """Return each cohort's size in the tables' stationary populations, at both censuses.

    ``lower`` and ``upper`` are exact ages at the second census. ``years`` is the length of the
    period, or NaN for a birth cohort.
    """
    born, aged = np.isnan(years), np.nan_to_num(years)
    first = years_lived(tables, lower - aged, upper - aged)
    from_birth = tables.knows_radix and tables.edges[0] == 0
    first[:, born] = (upper - lower)[born] if from_birth else np.nan
    return first, years_lived(tables, lower, upper)


def table_ratios(tables: LifeTables, lower: Floats, upper: Floats, years: Floats) -> Floats:
    """Return survival ratios as a matrix of tables by cohorts, with NaN for ages a table lacks.

    ``L(x)`` is the person-years lived in the age group that starts at ``x``, ``T(w)`` the
    person-years above age ``w``, ``l0`` the radix and ``n`` the period in years. ``S`` has no
    unit::

        closed cohort       S = L(x + n) / L(x)
        open-ended cohort   S = T(w + n) / T(w)
        birth cohort        S = L(x) / (l0 * width of the age group)

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 11 and 12.
    """
    first, second = stationary_counts(tables, lower, upper, years)
    return np.where(np.isnan(second), np.nan, divide(second, first, empty=0))


def group_ratios(tables: LifeTables, pool: Pool) -> Floats:
    """Return the ratios of a pooled cohort's age groups, as a matrix of tables by groups.

    The tables are extended, because the groups may reach past the start of their open-ended group.
    """
    ages = pool.edges + pool.years
    years = np.full(len(ages) - 1, pool.years)
    return np.nan_to_num(table_ratios(tables.extended, ages[:-1], ages[1:], years))


@dataclass(frozen=True)
class Use:
    """A set of rows, the life table matched to each row, and its weight in the mean over dates."""

    rows: Ints | slice
    table: Ints
    cohort: Ints
    weight: float = 1.0
    date: float = np.nan
    period: tuple[float, float] = (np.nan, np.nan)
    pools: Sequence[Pool] = ()


def table_uses(
    frame: pd.DataFrame, tables: LifeTables, cohort_ages: CohortAges, name: str
) -> list[Use]:
    """Match rows to tables by their shared keys, and periods to dated tables."""
    keys = frame[present(frame, list(tables.keys.columns))]
    dates = decimal_years(tables.keys, "time")
    uses, periods = [], cohort_ages.periods()
    for cohorts in periods:
        rows: Ints | slice = slice(None)
        if len(periods) > 1:
            rows = np.flatnonzero(np.isin(cohort_ages.of_row, cohorts))
        period = (cohort_ages.start[cohorts[0]], cohort_ages.end[cohorts[0]])
        chosen = _dates_for(np.unique(dates), *period, name)
        cohort, pools = cohort_ages.of_row[rows], read_pools(frame, cohort_ages, rows)
        for date in chosen:
            table = tables_of_rows(keys.iloc[rows], tables, name, date)
            uses.append(Use(rows, table, cohort, 1 / len(chosen), date, period, pools))
    return uses


def _dates_for(dates: Floats, start: float, end: float, name: str) -> Floats:
    """Return the tables' dates within a period, or else the nearest date on each side of it."""
    if np.isnan(start + end):
        if len(dates) > 1:
            raise NetmigError(
                Argument(name) + " has several dates, so the frame needs start and end columns."
            )
        return dates
    if np.isnan(dates).all():
        return dates
    inside = dates[(dates >= np.floor(start)) & (dates < np.floor(end) + 1)]
    before, after = dates[dates < np.floor(start)][-1:], dates[dates >= np.floor(end) + 1][:1]
    # If the dates within the period all lie near one end, add a date just beyond the other end.
    reach = (end - start) / 4
    if len(inside):
        before = before[(before >= start - reach) & (inside[0] > end - reach)]
        after = after[(after <= end + reach) & (inside[-1] < start + reach)]
        return np.concatenate([before, inside, after])
    nearest = np.concatenate([before, after])
    listed = " and ".join(f"{date:g}" for date in nearest)
    warn(
        "nearest_table",
        Argument(name) + f" has no table dated from {start:g} to {end:g}. "
        f"The ratios use the nearest, dated {listed}.",
    )
    return nearest


def mean_over(uses: Sequence[Use], rows: int, value: Callable[[Use], Floats]) -> Floats:
    """Average a quantity over each row's tables."""
    mean = np.zeros(rows)
    for use in uses:
        mean[use.rows] += use.weight * value(use)
    return mean


def life_table_ratios(
    frame: pd.DataFrame, tables: LifeTables, cohort_ages: CohortAges, name: str, needed: Bools
) -> Floats:
    """Return each row's survival ratio, averaged over the life tables of its period.

    Raise an error if the tables do not cover a row that ``needed`` marks.
    """
    ratios = table_ratios(tables, cohort_ages.lower, cohort_ages.upper, cohort_ages.years)

    def of_rows(use: Use) -> Floats:
        """Return the rows' ratios in the tables of one date.

        A pooled cohort gets ``sum(share * S)`` over its age groups, where ``share`` is the group's
        share of the first count. Kintner and Swanson's equation 16 also splits the open-ended
        cohort into these groups.
        """
        whole = ratios[use.table, use.cohort]
        ratio = whole.copy()
        for pool in use.pools:
            each = group_ratios(tables, pool)[use.table[pool.rows]]
            ratio[pool.rows] = (pool.shares * each).sum(axis=1)
        return np.where(np.isnan(whole), np.nan, ratio)

    ratio = mean_over(table_uses(frame, tables, cohort_ages, name), len(frame), of_rows)
    lacking = np.isnan(ratio) & needed
    if not lacking.any():
        return ratio
    fix = (
        f"Its ages run from {age_label(*tables.edges[:2])} to {age_label(*tables.edges[-2:])}. "
        "Extend the table, or lower the population's open age with regroup_ages(open_age=)."
    )
    if not tables.knows_radix and cohort_ages.born[cohort_ages.of_row[lacking]].all():
        fix = "Birth cohorts need the table's radix: add its lx column."
    cases = keys_of(frame, lacking).drop(columns="region", errors="ignore").drop_duplicates()
    raise refusal(
        Argument(name) + " does not cover the ages of these cohorts",
        cases,
        fix,
        kind="table_lacks_ages",
    )


def pooled_error_columns(rows: pd.DataFrame, tables: LifeTables, block: Cohorts) -> pd.DataFrame:
    """Return the columns that weight each age group's error by that group's own survival ratio.

    A pooled cohort's ratio follows its mix of ages. So an error in the count of its oldest group,
    few of whom survive, moves the estimate much less than the cohort's ratio suggests.
    """
    first, ratio = block.first, numbers(rows, "survival_ratio")
    assert first is not None and first.errors is not None
    weight = np.ones(first.counts.shape)
    with collecting_warnings():  # Computing the ratios already gave these warnings.
        uses = table_uses(rows, tables, read_cohort_ages(rows, "A life table"), "life_table")
    for use, pool in ((one, own) for one in uses for own in one.pools):
        each = group_ratios(tables, pool)[use.table[pool.rows]]
        own = divide(each, ratio[pool.rows, None], empty=1)
        groups = np.searchsorted(first.edges, pool.edges[:-1] - AGE_SLACK)
        weight[pool.rows[:, None] // block.end.shape[1], groups] += use.weight * (own - 1)
    weighted = first.errors.times(weight).over_ages(cohort_shares(first, block.period))
    columns = error_columns(population_start=weighted, population_end=block.end_errors)
    factor = divide(weighted.se.ravel(), numbers(rows, "population_start_se"), empty=1)
    return pd.DataFrame(columns, rows.index).filter([SE_SHARED]).assign(**{POOLED_SE: factor})


def to_record(tables: LifeTables) -> dict[str, Any] | None:
    """Convert life tables to JSON values, or return None if they cannot be stored."""
    if tables.Lx.size > MAX_RECORD_CELLS:
        return None
    keys = {name: column.tolist() for name, column in tables.keys.items()}
    if "time" in keys:
        keys["time"] = decimal_years(tables.keys, "time").tolist()
    labels = (label for column in keys.values() for label in column)
    if not all(isinstance(label, str | int | float) for label in labels):
        return None
    arrays = {"edges": tables.edges, "lx": tables.lx, "Lx": tables.Lx, "deaths": tables.deaths}
    packed = {name: _pack(values) for name, values in arrays.items() if values is not None}
    return {"keys": keys, "knows_radix": bool(tables.knows_radix), **packed}


def _pack(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _unpack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), dtype="<f8").astype(float)


def _from_record(entry: dict[str, Any]) -> LifeTables:
    edges = _unpack(entry["edges"])
    arrays = {
        name: _unpack(entry[name]).reshape(-1, len(edges) - (name != "lx"))
        for name in ("lx", "Lx", "deaths")
        if name in entry
    }
    keys = pd.DataFrame(entry["keys"], index=pd.RangeIndex(len(arrays["Lx"])))
    return LifeTables(keys, edges, **arrays, knows_radix=entry["knows_radix"])


def read_tables(frame: pd.DataFrame, table: pd.DataFrame, name: str = "life_table") -> LifeTables:
    """Read a life table that is to be joined to a cohort frame."""
    by = [*recorded_strata(frame), *frame.columns.intersection(["birthplace"])]
    return as_life_tables(table, by=list(dict.fromkeys(by)), name=name)


def tables_behind(
    frame: pd.DataFrame, cohort_ages: CohortAges, given: pd.DataFrame | None, step: str
) -> LifeTables:
    """Return the life tables that gave the frame's ratios, from ``given`` or from the record."""
    entry = read_record(frame).get("life_table")
    if given is not None:
        tables = read_tables(frame, given)
    elif entry is not None:
        tables = _from_record(entry)
    else:
        was_lost = ratios_from(frame, "life_table").any() and not read_record(frame)
        why = " (a CSV file, a merge or a concat loses the record)" if was_lost else ""
        raise NetmigError(
            f"{step} needs the life table behind the ratios, and the frame holds no record of "
            f"it{why}. " + Message("Pass it as {life_table=}."),
            kind="needs_life_table",
        )
    known = ~np.isnan(counts_and_ratio(frame)[2])
    ratio = life_table_ratios(frame, tables, cohort_ages, "life_table", known)
    if "life_table_ratio" in frame.columns:
        # Printed ratios, and CSV files of them, have five decimals.
        differs = known & ~np.isclose(ratio, numbers(frame, "life_table_ratio"), atol=1e-5)
        if differs.any():
            raise refusal(
                f"The life table {'in the record' if given is None else 'passed'} does not give "
                "the ratios of these rows",
                keys_of(frame, differs),
                Message(
                    "Keep any {shares} column, and pass the table that gave the ratios as "
                    "{life_table=}. Or start again from survival_ratios().",
                    shares=SHARES,
                ),
            )
    return tables


def national_ratios(frame: pd.DataFrame, table: pd.DataFrame, name: str) -> Floats:
    """Return each row's ratio in the life table that was passed as the nation's.

    For census ratios, a table that differs by region is averaged over the areas, with a warning. It
    is refused if the frame holds only part of the nation.
    """
    tables = read_tables(frame, table, name)
    ratios = ratios_in(frame, tables, name)
    if not ratios_from(frame, *NATIONAL_RATIOS).any() or not is_regional(frame, tables, ratios):
        return ratios
    cause = Argument(name) + " should be the nation's table, but it differs by region"
    fix = Message("Pass the areas' tables as {life_table=}")
    if (mean := mean_of_areas(frame, ratios)) is None:
        raise NetmigError(cause + ". " + fix + ", and one table for the whole nation here.")
    warn(
        "mean_of_areas",
        cause + ". The mean of the areas' ratios is used for the nation. " + fix + ".",
    )
    return mean


def ratios_in(frame: pd.DataFrame, tables: LifeTables, name: str) -> Floats:
    """Return each row's ratio in these tables, which must cover every row that has a ratio."""
    needed = ~np.isnan(numbers(frame, "survival_ratio"))
    return life_table_ratios(frame, tables, read_cohort_ages(frame, f"{name}="), name, needed)


def is_regional(frame: pd.DataFrame, tables: LifeTables, ratios: Floats) -> bool:
    """Tell whether the tables differ by region. Copies of one national table do not differ."""
    if "region" not in tables.keys.columns:
        return False
    areas, summed = sums_over_nation("ratios", frame, np.ones(len(frame)), ratios)
    if any_across_partitions("several areas", areas > 1):
        gaps = np.abs(ratios - summed / areas)
        return any_across_partitions("ratios that differ", gaps > NEARLY_ZERO)
    # One area's ratios cannot show a difference, so compare the tables themselves.
    alike = group_rows(tables.keys, list(tables.keys.columns.drop("region")))
    differ = not np.allclose(tables.Lx, tables.Lx[first_rows(alike)[alike.codes]])
    return differ and not recorded_strata(frame)


def mean_of_areas(frame: pd.DataFrame, ratios: Floats) -> Floats | None:
    """Return the mean of the areas' ratios, weighted by first counts; None if any is absent."""
    census = numbers(frame, "survival_ratio")
    if not all_hold_whole_nation(frame, ~np.isnan(census) & ratios_from(frame, *NATIONAL_RATIOS)):
        return None
    weight = known_starts(frame)
    mean = divide(*sums_over_nation("mean ratios", frame, weight * ratios, weight))
    return np.where(np.isnan(mean), ratios, mean)
