"""Converting estimates by cohort into estimates by the age at which people moved."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import (
    CohortAges,
    CohortMatrix,
    carried_names,
    cohort_matrices,
    read_cohort_ages,
    unborn_rows,
)
from pandas_netmig._census.side_tables import containing
from pandas_netmig._errors import NetmigError, check_number, shown_name, some, warn
from pandas_netmig._formulas import age_at_move
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_dtype, age_label
from pandas_netmig._frames.columns import AMOUNT, WEIGHT, Column, Stage, declare
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import Coded, as_names, coded, first_rows, group_rows, sum_rows
from pandas_netmig._frames.keys import (
    PERIOD,
    area_names,
    recorded_strata,
    series_names,
    warn_of_namesakes,
)
from pandas_netmig._frames.partition import NeedsAllRows, is_partition
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import numbers, present, require_columns
from pandas_netmig._intervals.factors import Sums
from pandas_netmig._intervals.moves import interval_columns, placement_variance, shared_errors
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import PLACEMENT
from pandas_netmig._intervals.total_labels import describe_groups, joined_labels, levels_of
from pandas_netmig._intervals.variance import variances_of_sums
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._migration.estimator import checked_estimates
from pandas_netmig._types import Floats, Names

_STEP = "by_age_at_move"
_AREAS_AT_ONCE = 1000
"""Each series has its own matrix of weights, so a large frame is processed in pieces."""
_OPEN_GROUP_REACH = 10
"""The open-ended group of the fit starts at most this many years below the open-ended cohort."""
_LAST_AGE = 100
"""In computing ``covered``, the open-ended cohort is assumed to end at this age."""

_column = partial(Column, stage=Stage.TOTAL, step=_STEP, reserved=False)
declare(
    _column("person_years", values=AMOUNT, meaning="The person-years lived in the age group"),
    _column(
        "covered",
        values=WEIGHT,
        meaning="The share of the group's ages and years that the cohorts pass through",
    ),
    _column("age_lower", values=AMOUNT, meaning="The exact age at which the group begins"),
    _column(
        "age_upper",
        values=None,
        meaning="The exact age at which the group ends; infinite for the open-ended group",
    ),
)


def by_age_at_move(
    frame: pd.DataFrame,
    *,
    width: int = 5,
    open_age: int | None = None,
    by: Names = None,
    bounds: bool = False,
) -> pd.DataFrame:
    """Estimate net migration, person-years and annual rates by the age at which people moved.

    A cohort passes through several age groups between the censuses. Let ``M[c]`` be the net
    migration of cohort ``c`` in persons, and ``X[c, a]`` its person-years in age group ``a``.
    Annual rates ``m[a]`` are fitted by penalised least squares, so that for each cohort::

        M[c] ≈ sum over a of X[c, a] * m[a]

    Each cohort's residual is then allocated in proportion to ``X``, so each area keeps its total.
    After ``with_ci``, the confidence interval includes the cohorts' errors and the error of
    assigning their moves to ages, whose variance is ``var_placement``.

    Without ``births=`` or ``with_children()``, the youngest age groups lack the children born
    during the period. The rates of these groups then come from the older children alone, and
    ``covered`` is below 1. ``covered`` is also below 1 wherever cohorts were filtered out.

    Parameters
    ----------
    width : int
        The width of each age group, in years.
    open_age : int, optional
        The age at which the open-ended group begins. The default, which is also the maximum, is the
        open-ended cohort's age at the first census. The younger groups do not depend on it.
    by : str or list of str, optional
        The keys, or your own columns, to group by. ``by="region"`` sums over the sexes,
        ``by="sex"`` over the areas, and ``by=[]`` over both. By default nothing is summed.
        Periods are never summed.
    bounds : bool
        Add ``age_lower`` and ``age_upper``, to join on. The upper bound is not in the group.

    Returns
    -------
    DataFrame
        The keys, ``age``, ``net_migration``, ``person_years``, ``rate``, ``covered``, and any
        confidence interval.

    Raises
    ------
    NetmigError
        If the frame has no estimate, holds totals, or cannot give the requested ``open_age``.

    References
    ----------
    The method is the package's own, and is explained in docs/ages-at-the-move.md.

    Examples
    --------
    >>> result = nm.datasets.load("korea").netmig.survival_ratios().forward()
    >>> moves = result.by_age_at_move().query("region == 'A'")
    >>> moves.loc[moves.rate.idxmin(), "age"]
    '15-19'
    """
    frame = checked_estimates(frame, _STEP)
    if "age_end" not in frame.columns or "age_start" not in frame.columns:
        raise NetmigError(
            f"{_STEP}() needs cohorts with age_start and age_end. Call it before total().",
            kind="needs_cohorts",
        )
    require_columns(frame, ["population_start", "population_end"], f"{_STEP}()")
    check_unique(frame)
    edges, fine = _age_edges(read_cohort_ages(frame, f"{_STEP}()"), width, open_age)
    keys = _kept_keys(frame, by)
    warn_of_namesakes(frame, keys)
    if is_partition() and area_names(frame)[-1] not in keys:
        raise NeedsAllRows
    carried = carried_names(frame, group_rows(frame, present(frame, [*keys, *PERIOD])))
    parts = [
        _moves(piece, edges, fine, keys, carried)
        for period in cohort_matrices(frame, f"{_STEP}()")
        for piece in _pieces(period, keys)
    ]
    moves = pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]
    moves = moves[moves["covered"] > 0].reset_index(drop=True)
    if (missing := np.isnan(numbers(moves, "net_migration"))).any():
        warn(
            "missing_ages",
            "Some age groups are NaN because a cohort that passes through them has no estimate.",
            rows=moves.loc[missing, [*keys, "age"]],
        )
    if bounds:
        for name, ages in (("age_upper", edges[1:]), ("age_lower", edges[:-1])):
            moves.insert(moves.columns.get_loc("age") + 1, name, ages[moves["age"].cat.codes])
    return write_record(moves, by=[name for name in recorded_strata(frame) if name in keys])


def _age_edges(ages: CohortAges, width: int, open_age: int | None) -> tuple[Floats, Floats]:
    """Return the edges of the result's age groups, and of the finer groups used in the fit.

    The ages within the open-ended cohort are not known. The fit does not depend on ``open_age``.
    """
    is_whole = isinstance(width, int | np.integer) and not isinstance(width, bool)
    if not (is_whole and 0 < width <= OLDEST_AGE):
        raise NetmigError(f"width={width!r} must be a whole number of years, such as 5.")
    is_open = np.isinf(ages.upper)
    highest = ages.lower_at_start[is_open].min() if is_open.any() else ages.upper.max() + width
    if open_age is not None:
        check_number("open_age", open_age, 0, OLDEST_AGE)
        if open_age > highest and is_open.any() or open_age % width:
            raise NetmigError(
                f"open_age={open_age} must be a multiple of the width, up to {highest:g}, "
                "where the open-ended cohort starts. To go higher, first raise the censuses' open "
                "age with regroup_ages(open_age=)."
            )
    usual = max(highest, 0) // width * width
    top = usual if open_age is None else open_age
    last = max(usual, top, highest - _OPEN_GROUP_REACH)
    # Wide groups are fitted as five-year groups, which can follow the peak at young adult ages.
    step = width if width % age_at_move.GROUP else age_at_move.GROUP
    return np.r_[0 : top + 1 : width, np.inf], np.r_[0 : last + 1 : step, np.inf]


def _kept_keys(frame: pd.DataFrame, by: Names) -> list[str]:
    """Return the columns that the result is grouped by."""
    series, areas = series_names(frame), area_names(frame)
    if by is None:
        return series
    names = as_names(by)
    own = carried_names(frame, group_rows(frame, present(frame, [*series, *PERIOD])))
    allowed = [*own, *series, *present(frame, ["native"])]
    if wrong := [name for name in names if name not in allowed]:
        raise NetmigError(
            f"by= names {some(wrong)}, which is not among the keys "
            f"{some([*map(shown_name, allowed)])}. A column of your own must have one value for "
            "all ages of an area and sex.",
            kind="unknown_column",
        )
    # Areas in different places may have the same name.
    kept = [*names, *areas] if areas and areas[-1] in names else names
    return [name for name in allowed if name in kept]


def _pieces(period: CohortMatrix, keys: list[str]) -> Iterator[CohortMatrix]:
    """Split the period into pieces, each of which holds whole areas."""
    unit, count = group_rows(period.rows, keys)
    if count <= _AREAS_AT_ONCE:
        yield period
        return
    order = np.argsort(unit, kind="stable")
    cuts = np.searchsorted(unit[order], range(_AREAS_AT_ONCE, count, _AREAS_AT_ONCE))
    for rows in np.split(order, cuts):
        yield replace(
            period,
            rows=period.rows.iloc[rows],
            series=coded(period.series.codes[rows]),
            cohort=period.cohort[rows],
        )


def _weights(
    period: CohortMatrix, edges: Floats, fine: Floats, net: Floats
) -> tuple[Floats, Floats, Floats, age_at_move.Placement]:
    """Return each row's weights, person-years and share covered, as rows by age groups.

    The fourth value is each series' error of assigning moves to ages.
    """
    used = ~np.isnan(net)
    ages, years = period.ages, period.years
    passage = age_at_move.passage(ages.lower, ages.upper, ages.born, years, fine)
    end = numbers(period.rows, "population_end")
    start = numbers(period.rows, "population_start")
    start = np.where(np.isnan(start), end, start)  # Children whose births are not known.
    first, second = (
        period.to_matrix(np.where(used, count, 0), 0)[..., None] for count in (start, end)
    )
    decline = age_at_move.exponential_decline_factor(first, second)
    exposure = (first * passage.of_start + second * passage.of_end) * decline
    weights = age_at_move.move_weights(exposure, passage.each, ages.upper - ages.lower, fine, years)
    summing = np.eye(len(edges) - 1)[containing(edges, fine[:-1], fine[1:])]
    moved = np.einsum("sc,scg->sg", period.to_matrix(np.nan_to_num(net), 0), weights)
    widths = (ages.upper - ages.lower)[np.isfinite(ages.upper)]
    width = float(np.median(widths)) if len(widths) else age_at_move.GROUP
    at = period.series.codes, period.cohort
    return (
        weights[at] @ summing,
        exposure[at] @ summing,
        _covered(passage.each @ summing, period, edges)[period.cohort],
        age_at_move.placement_error(moved, exposure.sum(axis=1), fine, edges, years, width),
    )


def _covered(years_in: Floats, period: CohortMatrix, edges: Floats) -> Floats:
    """Return each cohort's share of each age group's rectangle in the Lexis diagram."""
    ages, years, top = period.ages, period.years, edges[-2]
    last = max(_LAST_AGE, max(ages.lower.max(), top + years) + age_at_move.GROUP)
    area = years_in * (np.minimum(ages.upper, last) - ages.lower)[:, None]
    # The open-ended group is bounded by the life line of people aged ``last`` at the second census.
    return area / (np.append(np.diff(edges[:-1]), last - years / 2 - top) * years)


def _moves(
    period: CohortMatrix, edges: Floats, fine: Floats, keys: list[str], carried: list[str]
) -> pd.DataFrame:
    """Build the result's rows for one piece of a period."""
    rows, bounds = period.rows, list(pairwise(edges))
    units, net = group_rows(rows, keys), numbers(rows, "net_migration")
    used, counted = ~np.isnan(net), ~unborn_rows(rows)
    weights, exposure, covered, placement = _weights(period, edges, fine, net)
    weights[~used] = 0

    def reached_by(marks: np.ndarray) -> np.ndarray:
        return sum_rows(covered * marks[:, None], units).ravel() > 0

    missing = reached_by(counted & ~used)
    moved = np.where(
        missing, np.nan, sum_rows(weights * np.nan_to_num(net)[:, None], units).ravel()
    )
    lived = np.where(missing, np.nan, sum_rows(exposure, units).ravel())
    unit_of_series = units.codes[first_rows(period.series)]
    series = np.bincount(unit_of_series, minlength=units.count)
    share = sum_rows(covered * counted[:, None], units) / series[:, None]
    first = first_rows(units).repeat(len(bounds))
    labels = pd.Categorical([age_label(*pair) for pair in bounds], dtype=age_dtype(bounds))
    columns: dict[str, Any] = {
        name: rows[name].array.take(first) for name in present(rows, [*keys, *PERIOD])
    }
    columns["age"] = labels.take(np.tile(np.arange(len(bounds)), units.count))
    columns |= {"net_migration": moved, "person_years": lived, "rate": divide(moved, lived)}
    columns["covered"] = np.minimum(share.ravel().round(3), 1)
    if "se" in rows.columns:
        lacking = missing | reached_by(used & np.isnan(numbers(rows, "se")))
        errors = RowUncertainties(rows, _STEP, ~np.isnan(numbers(rows, "se")))
        sums = Sums(period.keys, Coded(unit_of_series, units.count))
        variances = variances_of_sums(errors, Sums(rows, units), weights.T)
        variances[PLACEMENT.name] = placement_variance(placement, sums)
        method = describe_groups(rows["ci_method"], errors.counted, units, joined_labels)
        columns |= interval_columns(
            {name: np.where(lacking, np.nan, part.T.ravel()) for name, part in variances.items()},
            moved,
            lived,
            method.repeat(len(bounds)),
            levels_of(rows, units, errors.counted).repeat(len(bounds)),
        )
        if set(area_names(rows)) <= set(keys):
            loadings = sum_rows(placement.shared.reshape(period.series.count, -1), sums.groups)
            columns |= shared_errors(errors, units, weights, covered, loadings)
    further = {name: rows[name].array.take(first) for name in carried if name not in columns}
    return pd.DataFrame(columns | further)
