"""A frame of estimates as terms that can be summed in any order and in pieces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import (
    VARIANCES,
    check_unique,
    checked_estimates,
    key_names,
    numbers,
    pool_keys,
    present,
)
from pandas_netmig._cohorts.spans import unborn_rows
from pandas_netmig._errors import NetmigError, some
from pandas_netmig._keys import (
    Coded,
    as_names,
    combine,
    first_rows,
    group_rows,
    match_rows,
    sum_rows,
)
from pandas_netmig._totals.labels import band_numbers
from pandas_netmig._types import Names
from pandas_netmig._uncertainty.covariance import area_variances, error_terms, row_variances

COUNTS = ["population_start", "population_end", "births", "deaths", "expected", "net_migration"]
LABELS = ["method", "ci_method", "ci_level", "rate_base"]
_SUMMED = [*COUNTS, "se", "share", "squares", *VARIANCES]
BAND, STATE, POOL = "_band", "_state", "_pool_"
COUNTED, UNBORN, SKIPPED = range(3)


class Plan:
    """The arguments of ``total``."""

    def __init__(
        self, by: Names, age_bands: Sequence[float] | None, covariance: bool, skip_missing: bool
    ) -> None:
        self.by, self.age_bands = as_names(by), age_bands
        self.covariance, self.skip_missing = covariance, skip_missing

    def needs_areas(self, terms: pd.DataFrame) -> bool:
        """Whether a part of the variance must be worked out area by area."""
        return self.covariance and bool({"var_mortality", "var_local"} & set(terms.columns))

    def group_names(self, terms: pd.DataFrame) -> list[str]:
        """The keys of the totals."""
        return present(terms, [*self.by, "start", "end", BAND])

    def pool_names(self, terms: pd.DataFrame) -> list[str]:
        """The keys of the national cohorts within each total."""
        return [*self.group_names(terms), *(c for c in terms.columns if str(c).startswith(POOL))]

    def pools(self, terms: pd.DataFrame, groups: Coded) -> Coded:
        """Number the national cohorts within each total."""
        inner = self.pool_names(terms)[len(self.group_names(terms)) :]
        return combine([groups, group_rows(terms, inner)], len(terms))


@dataclass(frozen=True)
class Terms:
    """One row for each cohort: its keys, and what it adds to each sum."""

    table: pd.DataFrame
    series: list[str]
    """The keys of an area's series, which only the parts that add up over areas need."""

    def summed(self, plan: Plan) -> pd.DataFrame:
        """The terms summed over the areas of each total."""
        apart = [name for name in self.series if name not in plan.by]
        return sum_alike(self.table.drop(columns=apart))

    def area_parts(self, plan: Plan, everyone: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each total's variance that adds up over areas; ``everyone`` has all areas' terms."""
        names = plan.group_names(self.table)
        groups = group_rows(self.table, names)
        keys = self.table.iloc[first_rows(groups)][names].reset_index(drop=True)
        if not plan.needs_areas(self.table):
            return keys
        if everyone is None:
            pools = plan.pools(self.table, groups)
            share = sum_rows(numbers(self.table, "share"), pools)[pools[0]]
        else:
            names = plan.pool_names(everyone)
            whole = sum_alike(everyone[[*names, "share"]])
            share = numbers(whole, "share")[match_rows(self.table, whole, names)]
        return keys.assign(**area_variances(self.table, groups, self.series, share))


def sum_alike(table: pd.DataFrame) -> pd.DataFrame:
    """Sum the rows whose keys are all the same."""
    names = [name for name in table.columns if name not in _SUMMED]
    groups = group_rows(table, names)
    sums = {name: sum_rows(numbers(table, name), groups) for name in present(table, _SUMMED)}
    return table.iloc[first_rows(groups)][names].reset_index(drop=True).assign(**sums)


def read_terms(frame: pd.DataFrame, plan: Plan) -> Terms:
    """Check a frame of estimates and turn it into terms."""
    frame = checked_estimates(frame, "total")
    _check_by(frame, plan)
    check_unique(frame, plan.by)
    missing = np.isnan(numbers(frame, "net_migration"))
    state = np.where(unborn_rows(frame), UNBORN, (missing & plan.skip_missing) * SKIPPED)
    series = [n for n in key_names(frame) if n not in ("start", "end", "age_start", "age_end")]
    names = present(frame, [*plan.by, "start", "end", "age_end", "ages", *LABELS, *series])
    keys = {name: frame[name].array for name in names} | {STATE: state}
    if plan.age_bands is not None:
        keys[BAND] = band_numbers(frame, plan.age_bands)
    vital = "survival_ratio" not in frame.columns
    counts = [name for name in present(frame, COUNTS) if vital or name not in ("births", "deaths")]
    values = {name: numbers(frame, name) for name in counts}
    if "se" in frame.columns:
        values["se"] = numbers(frame, "se")
        if not plan.covariance:
            values |= {f"var_{source}": v for source, v in row_variances(frame).items()}
        elif vital:
            raise NetmigError(
                "Totals no longer say which errors they share, so they cannot be totalled again. "
                "Call total() on the cohorts."
            )
        else:
            pool = pool_keys(frame).drop(columns=["start", "end", "age_start"], errors="ignore")
            sharing, terms = error_terms(frame)
            keys |= {f"{POOL}{name}": column.array for name, column in pool.items()} | sharing
            values |= terms
    values = {name: np.where(state == COUNTED, column, 0) for name, column in values.items()}
    return Terms(pd.DataFrame(keys | values, copy=False), series)


def _check_by(frame: pd.DataFrame, plan: Plan) -> None:
    wrong = [name for name in plan.by if name not in frame.columns or name in _SUMMED]
    if wrong:
        usable = [name for name in key_names(frame) if name not in ("start", "end")]
        raise NetmigError(
            f"by= names {some(wrong)}, which is no key column of the frame. It has {some(usable)}; "
            "for broad ages use age_bands=."
        )
