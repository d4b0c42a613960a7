"""The variance of totals, from terms that can be summed in any order and in pieces.

Each row's variance by source is in its ``var_`` columns. Its other columns say with whom that
error is shared:

- life table: with every cohort that passes through the same steps of the same table;
- local: likewise, within one area;
- chance, sampling, census: with nobody, except through a national census ratio;
- mortality: with the area's other cohorts, and through a national census ratio;
- national: with the same cohort in every area.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import SOURCES, labelled, numbers
from pandas_netmig._cohorts.spans import read_spans
from pandas_netmig._errors import NetmigError, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.covariance import (
    others_squares,
    path_variance,
    remaining_relative,
    rest_of_nation,
)
from pandas_netmig._keys import Coded, combine, first_rows, group_rows, sum_rows
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty import kripalani
from pandas_netmig._uncertainty.pooling import IN_STEP, concentrations, national_shares, remaining

PATH = ["table_id", "table_from", "table_to"]
_ON_PATH = ("life_table", "local")


def row_variances(frame: pd.DataFrame) -> dict[str, Floats]:
    """Each row's variance by source, scaled to agree with ``se``; zero where it has none."""
    found = {s: np.nan_to_num(numbers(frame, f"var_{s}")) for s in SOURCES if f"var_{s}" in frame}
    if not found or not {"ci_method", "ci_level"} <= set(frame.columns):
        raise NetmigError(
            "total() needs the var_ columns, ci_method and ci_level that with_ci() adds beside se. "
            "Keep them, call with_ci() again, or drop se for totals without intervals."
        )
    scale = np.nan_to_num(divide(numbers(frame, "se") ** 2, sum(found.values()), empty=0))
    return {source: variance * scale for source, variance in found.items()}


def error_terms(frame: pd.DataFrame) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The keys that say with whom each row's errors are shared, and the terms to be summed."""
    variances = row_variances(frame)
    share = national_shares(frame) * ~labelled(frame, "ci_method", *kripalani.METHODS)
    keys, terms = {}, {"share": share, "squares": share**2}
    if share.any():
        keys["concentration"] = concentrations(frame)
    if "life_table" in variances:
        keys |= _path(frame)
    for source, variance in variances.items():
        own = divide(variance, remaining(frame, source, share), empty=0)
        if source in _ON_PATH:
            own = divide(own, keys["table_to"] - keys["table_from"], empty=0)
        terms[f"var_{source}"] = own if source in (*IN_STEP, "census") else np.sqrt(own)
    return keys, terms


def _path(frame: pd.DataFrame) -> dict[str, Floats]:
    path = {name: numbers(frame, name, np.nan) for name in PATH}
    unplaced = ~(path["table_to"] > path["table_from"]) | np.isnan(path["table_id"])
    if (unplaced & (numbers(frame, "var_life_table") > 0)).any():
        guess = _path_by_age(frame)
        return {name: np.where(unplaced, guess[name], path[name]) for name in PATH}
    return {name: np.where(unplaced, 0, path[name]) for name in PATH}


def _path_by_age(frame: pd.DataFrame) -> dict[str, Floats]:
    """For ratios that came with only their standard errors, take years of age as the steps."""
    table = -1.0 - labelled(frame, "sex", "female")
    if not {"age_start", "age_end"} <= set(frame.columns):
        warn(
            "Without age_start and age_end, total() takes the ratios' errors as independent. That "
            "is too narrow if cohorts or areas share steps of a life table."
        )
        return dict(
            zip(PATH, (-1.0 - np.arange(len(frame)), 0 * table, 0 * table + 1), strict=True)
        )
    warn(
        "The life table's steps are not known, so total() takes all areas to share one table for "
        "each sex, and cohorts to share its error by the years of age that both pass through."
    )
    spans = read_spans(frame, "total()")
    finish = np.where(np.isinf(spans.upper), spans.lower + 2.5, (spans.lower + spans.upper) / 2)
    begin = np.where(spans.born, -50, finish - spans.years)
    return dict(zip(PATH, (table, begin[spans.of_row], finish[spans.of_row]), strict=True))


def _along_paths(terms: pd.DataFrame, name: str, groups: Coded, paths: Sequence[str]) -> Floats:
    path = combine([groups, group_rows(terms, [*paths, "table_id"])], len(terms))
    positions = np.concatenate([numbers(terms, "table_from"), numbers(terms, "table_to")])
    order, distinct = pd.factorize(positions, sort=True)
    twice = np.tile(path[0], 2)
    points = combine([(twice, path[1]), (order, len(distinct))], len(twice))
    slope, first = numbers(terms, name), first_rows(points)
    change = sum_rows(np.concatenate([slope, -slope]), points)
    variance = path_variance(twice[first], positions[first], change, path[1])
    return _up(variance, path, groups)


def _up(values: Floats, inner: Coded, groups: Coded) -> Floats:
    """Sum one value for each inner group to the groups that hold them."""
    return sum_rows(values, (groups[0][first_rows(inner)], groups[1]))


def area_variances(
    terms: pd.DataFrame, groups: Coded, series: Sequence[str], group_share: Floats
) -> dict[str, Floats]:
    """The parts of each group's variance that add up over areas, given all of an area's rows.

    ``series`` names the keys of an area's series, and ``group_share`` is the share of each row's
    national cohort that its whole group holds.
    """
    found = {}
    if "var_mortality" in terms.columns:
        region = group_rows(terms, [name for name in series if name == "region"])
        areas = combine([groups, region], len(terms))
        own = sum_rows(numbers(terms, "var_mortality") * rest_of_nation(group_share), areas)
        found["var_mortality"] = _up(own**2, areas, groups)
    if "var_local" in terms.columns:
        found["var_local"] = _along_paths(terms, "var_local", groups, series)
    return found


def shared_variances(terms: pd.DataFrame, groups: Coded, pools: Coded) -> dict[str, Floats]:
    """The other parts, from terms that may have been summed over areas already.

    ``pools`` numbers the national cohorts within each group.
    """
    sums = {
        name: sum_rows(numbers(terms, name), pools)
        for name in terms.columns.intersection(["share", "squares", *(f"var_{s}" for s in SOURCES)])
    }
    share = sums.pop("share")
    weighted = sum_rows(concentrations(terms) * numbers(terms, "share"), pools)
    nation = share, sums.pop("squares"), divide(weighted, share, empty=0)
    found = {}
    for name, summed in sums.items():
        source = name.removeprefix("var_")
        if source in IN_STEP:
            found[name] = _up(summed * rest_of_nation(nation[0]), pools, groups)
        elif source == "census":
            found[name] = _up(summed * remaining_relative(*nation), pools, groups)
        elif source == "mortality":
            found[name] = _up(summed * np.sqrt(others_squares(*nation)), pools, groups) ** 2
        elif source == "national":
            found[name] = _up(summed**2, pools, groups)
        elif source == "life_table":
            found[name] = _along_paths(terms, name, groups, [])
    return found
