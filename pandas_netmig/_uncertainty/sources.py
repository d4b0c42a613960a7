"""Each source's part in the variance of a cohort's estimate."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.bands import side_for_cohorts
from pandas_netmig._cohorts.columns import (
    counts_and_ratio,
    derive,
    keys_of,
    labelled,
    numbers,
    survival_probability,
)
from pandas_netmig._cohorts.join import require_keys
from pandas_netmig._cohorts.spans import read_spans
from pandas_netmig._errors import NetmigError, check_number, refusal, warn
from pandas_netmig._formulas import errors
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._ratios.life_table import life_table_ratios, table_uses
from pandas_netmig._ratios.sampling import relative_variance, require_deaths, sampling_error
from pandas_netmig._ratios.stored import read_tables, tables_behind
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.pooling import CENSUS_SOURCES, national_shares, remaining

TABLE_ONLY = ("kintner_swanson", "poisson")


def table_error(
    frame: pd.DataFrame, method: str, deaths: pd.DataFrame | None, life_table: pd.DataFrame | None
) -> tuple[pd.DataFrame, Floats | None]:
    """The ratios' relative variance, and the frame with the sampling error of any new deaths."""
    if labelled(frame, "ratio_source", *CENSUS_SOURCES).any():
        known = numbers(frame, "survival_ratio_se", np.nan)
        if np.isnan(known).all():
            return frame, None
        return frame, np.nan_to_num(relative_variance(frame, known))
    has_table = life_table is not None or deaths is not None or "table_id" in frame.columns
    poisson = method == "poisson" and has_table
    ratio_se = numbers(frame, "survival_ratio_se") if "survival_ratio_se" in frame.columns else None
    if deaths is not None or life_table is not None or poisson:
        spans = read_spans(frame, "A life table's sampling error")
        tables = tables_behind(frame, spans, life_table, "with_ci()")
        side = None if deaths is None else side_for_cohorts(deaths, "deaths", "deaths", frame)
        if side is not None:
            require_keys(side, tables.keys, [key for key in tables.keys.columns if key != "time"])
        if side is not None or tables.deaths is not None:
            uses = table_uses(frame, tables, spans, "life_table")
            frame = derive(frame, sampling_error(frame, tables, spans, uses, side))
            ratio_se = numbers(frame, "survival_ratio_se")
            if poisson:
                found = sampling_error(frame, tables, spans, uses, side, poisson=True)
                ratio_se = found["survival_ratio_se"]
        elif poisson:
            ratio_se = None
    if ratio_se is not None:
        require_deaths(frame, ratio_se)
        return frame, relative_variance(frame, ratio_se)
    if method in TABLE_ONLY:
        raise NetmigError(
            f'method="{method}" needs the deaths behind the life table. Pass them as deaths= or in '
            "the table's deaths column, or add a survival_ratio_se column."
        )
    warn("The life table has no deaths, so the interval leaves its sampling error out.")
    return frame, None


def probabilities(frame: pd.DataFrame, life_table: pd.DataFrame | None) -> Floats:
    """Each cohort's chance of surviving."""
    ratio = numbers(frame, "survival_ratio")
    census = labelled(frame, "ratio_source", *CENSUS_SOURCES)
    own = labelled(frame, "ratio_source", "life_table", "given")
    if life_table is not None and not own.all():
        spans, needed = read_spans(frame, "life_table="), ~np.isnan(ratio) & ~own
        given = life_table_ratios(
            frame, read_tables(frame, life_table), spans, "life_table", needed
        )
        return np.minimum(np.where(own, ratio, given), 1)
    if census.all():
        return survival_probability(frame)
    above_one = (ratio > 1) & ~census & ~own
    if above_one.any():
        raise refusal(
            "A ratio above 1 is no chance of surviving, which the interval needs",
            keys_of(frame, above_one),
            "Pass life_table= to take that chance from, or start from survival_ratios().",
        )
    return np.minimum(
        np.where(census, survival_probability(frame), ratio) if census.any() else ratio, 1
    )


def own_variances(
    frame: pd.DataFrame,
    p: Floats,
    weight: Weight,
    mortality_sd: float | None,
    census_error: float | tuple[float, float] | None,
    persistence: float,
) -> dict[str, Floats]:
    """The variances that arise in each area: chance, its own mortality, and its counts."""
    start, end, ratio = counts_and_ratio(frame)
    own = {"chance": errors.chance_variance(start, end, ratio, p, weight)}
    if mortality_sd is not None:
        check_number("mortality_sd", mortality_sd, 0, 1)
        own["mortality"] = errors.mortality_variance(start, end, ratio, p, weight, mortality_sd)
    if census_error is not None:
        given: Any = census_error
        pair = isinstance(given, tuple | list) and len(given) == 2
        first, second = given if pair else (given, given)
        for error in (first, second):
            check_number("census_error", error, 0, 0.5)
        own["census"] = errors.count_variance(
            first * start, second * end, ratio, weight, persistence
        )
    if "population_end_se" in frame.columns:
        survey = numbers(frame, "population_start_se"), numbers(frame, "population_end_se")
        own["sampling"] = errors.count_variance(*survey, ratio, weight, 0)
    share = national_shares(frame)
    return {source: variance * remaining(frame, source, share) for source, variance in own.items()}
