"""The contract of a cohort frame."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import NetmigError, refusal, some
from pandas_netmig._labels.ages import age_bounds
from pandas_netmig._schemas.rules import as_check
from pandas_netmig._schemas.values import bad_numbers

KEYS = ["region", "birthplace", "sex", "start", "end", "age_start", "age_end"]
REQUIRED = ["population_start", "population_end", "survival_ratio"]


def has_cohort_columns(frame: pd.DataFrame) -> NetmigError | None:
    """population_start, population_end and survival_ratio are present, once each."""
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        return NetmigError(f"The columns {some(repeated)} appear twice. Keep one of each.")
    absent = [name for name in REQUIRED if name not in frame.columns]
    if absent:
        return NetmigError(
            f"This step needs cohorts, and the frame lacks {some(absent)}. Call "
            ".netmig.survival_ratios() on a population first, and keep total() for last."
        )
    if frame.empty:
        return NetmigError("The frame has no rows. Check the filter that came before this step.")
    return None


def cohort_numbers_are_valid(frame: pd.DataFrame) -> NetmigError | None:
    """Counts, ratios and their standard errors are finite numbers, none of them negative."""
    names = [*REQUIRED, "survival_ratio_se", "population_start_se", "population_end_se"]
    return bad_numbers(frame, names, KEYS)


def cohort_ages_line_up(frame: pd.DataFrame) -> NetmigError | None:
    """Each cohort spans as many years of age at the second census as at the first."""
    if not {"age_start", "age_end"} <= set(frame.columns):
        return None
    pairs = frame[["age_start", "age_end"]].drop_duplicates()
    bounds = [(age_bounds(first), age_bounds(second)) for first, second in pairs.to_numpy()]
    wrong = [
        bool(a and b and (b[0] <= a[0] or not np.isclose(a[1] - a[0], b[1] - b[0])))
        for a, b in bounds
    ]
    if not any(wrong):
        return None
    return refusal(
        "These cohorts do not hold the same people at both censuses",
        pairs[wrong],
        "age_end must be age_start moved up by the interval; survival_ratios() lines them up.",
    )


cohort_values = pa.DataFrameSchema(
    checks=[as_check(has_cohort_columns), as_check(cohort_numbers_are_valid)]
)
cohort_schema = pa.DataFrameSchema(
    {name: pa.Column(nullable=True) for name in REQUIRED},
    checks=[*cohort_values.checks, as_check(cohort_ages_line_up)],
    name="cohorts",
)
