"""Intervals and totals for estimates by age at the move.

A row of ``by_age_at_move`` is a weighted sum of cohorts, with nearly the same weights in every
area. So the rows of one age share errors as the rows of one cohort do, and a total of one age can
treat them as a cohort. Rows of different ages also share cohorts, but do not record which.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._formulas.age_at_move import Placement
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.groups import (
    Coded,
    any_rows,
    coded,
    combine,
    first_rows,
    group_rows,
    reduce_rows,
    rows_at,
    sum_rows,
    value_per_group,
)
from pandas_netmig._frames.keys import PERIOD, area_names, series_names, warn_of_namesakes
from pandas_netmig._frames.links import LINK, LINK_COUNT, PACKED_LINKS, Link, link_columns
from pandas_netmig._frames.loadings import Loadings, pack_loadings
from pandas_netmig._frames.partition import (
    NeedsAllRows,
    is_partition,
    own_rows,
    reduce_across_partitions,
)
from pandas_netmig._frames.values import family, numbers, present, quantiles, require_columns
from pandas_netmig._intervals.estimates import own_intervals
from pandas_netmig._intervals.factors import EACH_AREA, EACH_COHORT, Sums
from pandas_netmig._intervals.links import with_count
from pandas_netmig._intervals.row_errors import RowUncertainties
from pandas_netmig._intervals.sources import PLACEMENT
from pandas_netmig._intervals.total_labels import describe_groups, joined_labels, levels_of
from pandas_netmig._intervals.variance import sum_of_squares, variances_of_sums
from pandas_netmig._migration.revisions import Shares
from pandas_netmig._types import Bools, Floats

_AGE_KEYS = ("age", "age_lower", "age_upper")
_LARGEST_SUM_OF_SHARES = 1.05
"""If the areas' shares of an age group add up to more than this, they span several nations."""


def interval_columns(
    variances: Mapping[str, Floats], moved: Floats, lived: Floats, method: Any, level: Floats
) -> dict[str, Any]:
    """Return the interval columns for net moves and their rates, from each source's variance.

    The limits are ``moved ± z * se`` people. Dividing by the person-years gives annual rates.
    """
    se = np.sqrt(sum(variances.values()))
    half_width = quantiles(pd.Series(level)) * se
    return {
        "se": se,
        "ci_low": moved - half_width,
        "ci_high": moved + half_width,
        "rate_low": divide(moved - half_width, lived),
        "rate_high": divide(moved + half_width, lived),
        "ci_method": method,
        "ci_level": level,
        **{f"var_{name}": variance for name, variance in variances.items()},
    }


def placement_variance(error: Placement, sums: Sums) -> Floats:
    """Return the variance from placing moves by age, as an array of age groups by sums.

    The variance, in people squared, adds an area's own errors to the errors that all areas share::

        sum over areas of sum(error.own)**2 + sum over shared factors of sum(error.shared)**2

    The inner sums run over the series in each sum. The constants behind ``error`` were fitted to
    moves in England and Wales, Finland and Iceland. ``python -m benchmarks coverage`` refits two of
    them.

    References
    ----------
    This formula is the package's own. See docs/ages-at-the-move.md.
    """
    own = sum_of_squares(sums.factors(EACH_AREA), error.own.T)
    return own + sum((sums.add_up(loading) ** 2 for loading in error.shared.T), 0.0)


def shared_errors(
    errors: RowUncertainties, units: Coded, weights: Floats, covered: Floats, placement: Floats
) -> dict[str, Any]:
    """Return the columns that tell a later total which errors the result's rows share.

    ``weights`` and ``covered`` are arrays of cohort rows by age groups. ``placement`` holds each
    unit's loadings on the two shared factors of the placement error.
    """
    count = units.count * weights.shape[1]

    def mean(values: Floats, rows: Bools) -> Floats:
        parts = covered * rows[:, None]
        summed = sum_rows(parts * np.nan_to_num(values)[:, None], units)
        return divide(summed, sum_rows(parts, units), empty=0).ravel()

    def summed(values: Floats) -> Floats:
        return sum_rows(weights * values[:, None], units).ravel()

    # No total with an interval spans two ages, so all ages can use the same two factors.
    links = {
        PLACEMENT.name: [
            Link(PLACEMENT.name, part, [], loading, 0 * loading)
            for part, loading in enumerate(placement.reshape(-1, 2).T)
        ]
    }
    columns: dict[str, Any] = {}
    for source in errors.sources if errors.is_revised else ():
        error = errors.of(source)
        links[source.name] = [link.changed(summed) for link in error.links]
        if error.sign is not None:
            reversed_rows = summed(error.sign * np.sqrt(error.direct)) < 0
            columns[source.sign_column] = np.where(reversed_rows, -1, 1).astype(np.int8)
    columns |= link_columns(LINK, links)
    for name in family(errors.frame, LINK):
        if name.endswith("_table"):
            tables = value_per_group(numbers(errors.frame, name), units)
            columns[name] = tables.repeat(weights.shape[1])
    coverage = {
        name: _by_age_group(loadings.times(np.sqrt(errors.scale)), units, weights)
        for name, loadings in errors.coverage.items()
    }
    columns |= {PACKED_LINKS: pack_loadings(coverage, count)} if coverage else {}
    if errors.shares is not None:
        shares = Shares(*(mean(own, errors.shares.share > 0) for own in errors.shares))
        columns |= shares.columns("moves")
    columns = with_count(columns, [], count)
    for source, size in errors.relative.items():
        columns[source.relative_column] = mean(size, errors.counted)
    if errors.steps:
        tables = reduce_rows(np.fmax, np.abs(numbers(errors.frame, "table_id", 0)), units)
        columns["table_id"] = tables.repeat(weights.shape[1])
    return columns


def _rounded(values: Floats) -> Floats:
    """Round to seven digits, so that a packed column's text does not depend on the rows' order."""
    return values.astype(np.float32).astype(float)


def _by_age_group(links: Loadings, units: Coded, weights: Floats) -> Loadings:
    """Return the loadings of each unit's age groups, as weighted sums of its cohorts'."""
    unit, groups = units.codes[links.row], weights.shape[1]
    parts = combine([(unit, units.count), coded(links.factor)], len(unit))
    row = value_per_group(unit, parts).astype(np.int64)[:, None] * groups + np.arange(groups)
    loading, covariance = (
        _rounded(sum_rows(weights[links.row] * values[:, None], parts).ravel())
        for values in (links.loading, links.covariance)
    )
    factor = value_per_group(links.factor, parts).repeat(groups)
    return Loadings(row.ravel(), factor, loading, covariance).nonzero()


def total_of_moves(
    frame: pd.DataFrame, by: list[str], age_bands: object, skip_missing: bool
) -> pd.DataFrame:
    """Sum the result of ``by_age_at_move``."""
    require_columns(frame, by, "total(by=)")
    if age_bands is not None:
        raise NetmigError(
            "age_bands= is for cohorts. For broad ages at the move, use by_age_at_move(width=)."
        )
    warn_of_namesakes(frame, by)
    keys = present(frame, [*by, *PERIOD])
    if "age" in keys and frame["age"].dtype != "category" and not is_partition():
        # As text, 5-9 would follow 45-49.
        ages = sorted(frame["age"].unique(), key=lambda label: age_bounds(label) or (np.inf,))
        frame = frame.assign(age=pd.Categorical(frame["age"], ages, ordered=True))
    is_partial = is_partition() and area_names(frame)[-1] not in keys
    if set(keys) & set(_AGE_KEYS):
        if is_partial:
            raise NeedsAllRows
        return _totals_by_age(frame, keys, skip_missing)
    if "se" in frame.columns:
        warn(
            "no_total_interval",
            "These totals over ages have no interval. To get an interval, call total() on the "
            "cohorts, or ask by_age_at_move() for wider age groups with width= or open_age=.",
        )
    if is_partial:
        own = _summed([frame[own_rows(frame)]], keys, skip_missing)
        return reduce_across_partitions(
            "moves", own, partial(_summed, keys=keys, skip_missing=skip_missing)
        )
    return _summed([frame], keys, skip_missing)


def _summed(parts: list[pd.DataFrame], keys: list[str], skip_missing: bool) -> pd.DataFrame:
    """Sum the net moves and person-years by ``keys``, and compute their rate."""
    frame = pd.concat(parts) if len(parts) > 1 else parts[0]
    groups, counts = group_rows(frame, keys), ["net_migration", "person_years"]
    known = np.nan_to_num if skip_missing else np.asarray
    net, lived = (sum_rows(known(numbers(frame, name)), groups) for name in counts)
    totals = rows_at(frame, keys, first_rows(groups))
    return totals.assign(net_migration=net, person_years=lived, rate=divide(net, lived))


def _totals_by_age(frame: pd.DataFrame, keys: list[str], skip_missing: bool) -> pd.DataFrame:
    """Return totals that each hold one age group, with ``covered`` and any interval."""
    totals, groups = _summed([frame], keys, skip_missing), group_rows(frame, keys)
    counted = ~(np.isnan(numbers(frame, "net_migration")) & skip_missing)
    if "covered" in frame.columns:
        # A series that has no row for an age group counts as covering none of that group.
        others = [name for name in keys if name not in _AGE_KEYS]
        whole = group_rows(frame, others).codes
        series = group_rows(frame, [*others, *series_names(frame)])
        expected = np.bincount(value_per_group(whole, series))[value_per_group(whole, groups)]
        share = sum_rows(numbers(frame, "covered") * counted, groups) / expected
        totals["covered"] = np.minimum(share.round(3), 1)
    if "se" not in frame.columns:
        return totals
    known = ~np.isnan(numbers(frame, "se"))
    if (variances := _variances(frame, groups, known)) is None:
        warn(
            "no_total_interval",
            "These totals have no interval, because the rows do not record which errors they "
            "share. To get an interval, call by_age_at_move(by=) on the cohorts, with the columns "
            "to group by.",
        )
        return totals
    lacking = any_rows(counted & ~known, groups) | ~any_rows(known, groups)
    interval = interval_columns(
        {name: np.where(lacking, np.nan, variance) for name, variance in variances.items()},
        numbers(totals, "net_migration"),
        numbers(totals, "person_years"),
        describe_groups(frame["ci_method"], known, groups, joined_labels),
        levels_of(frame, groups, known),
    )
    return totals.assign(**interval)


def _variances(frame: pd.DataFrame, groups: Coded, counted: Bools) -> dict[str, Floats] | None:
    """Return each total's variance by source, or None if the rows cannot be treated as cohorts."""
    if not {LINK_COUNT, "age", "ci_method", PLACEMENT.column} <= set(frame.columns):
        return None
    # These rows' variances already include the national revision, whatever the method.
    method = frame["ci_method"].mask(frame["ci_method"].isin(list(own_intervals())))
    # Rows with the same age and the same life table depend on the same steps of that table.
    rows = frame.assign(age_end=frame["age"], ci_method=method, table_from=0.0, table_to=1.0)
    errors, sums = RowUncertainties(rows, "total", counted), Sums(rows, groups)
    if (shares := errors.shares) is not None:
        # The fraction that balance() subtracted varies too much between cohorts to be averaged.
        is_balanced = not np.allclose(shares.fraction, shares.share)
        held = sums.sum_by_factor(EACH_COHORT, shares.share).max()
        if is_balanced or held > _LARGEST_SUM_OF_SHARES:
            return None
    return variances_of_sums(errors, sums)
