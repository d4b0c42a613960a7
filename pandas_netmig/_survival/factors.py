"""The factors that ``adjust_mortality`` put on a frame's ratios, told from a user's namesake."""

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import first_rows
from pandas_netmig._frames.keys import NATIONAL_RATIOS, is_hand_made, national_cohorts, ratios_from
from pandas_netmig._frames.values import numbers
from pandas_netmig._types import Floats

LEAST_HAZARD = 0.25
"""A factor may cut a fitted table's death rates to a quarter, so that survival is never certain."""


def mortality_factors(frame: pd.DataFrame) -> Floats | None:
    """Each row's factor, as 1 where it has none; None if the ratios were not adjusted."""
    numeric = "mortality_factor" in frame.columns and frame["mortality_factor"].dtype.kind in "if"
    if not numeric and "netmig_unadjusted" not in frame.columns:
        return None
    ratio = numbers(frame, "survival_ratio")
    stated = np.nan_to_num(numbers(frame, "mortality_factor"), nan=1) if numeric else 1.0
    if "netmig_unadjusted" in frame.columns:
        applied = divide(ratio, numbers(frame, "netmig_unadjusted"))
        return np.where(np.isnan(applied), stated, applied)
    factors = np.broadcast_to(stated, len(frame))
    return factors if _were_applied(frame, ratio, factors) else None


def _were_applied(frame: pd.DataFrame, ratio: Floats, factors: Floats) -> bool:
    """Judge from the ratios, for a frame that was saved or left without ``netmig_unadjusted``."""
    if is_hand_made(frame) or "life_table_ratio" not in frame.columns:
        return False
    if not ratios_from(frame, *NATIONAL_RATIOS).any():
        return _agree(ratio, factors * numbers(frame, "life_table_ratio"))
    nations = national_cohorts(frame)
    first = first_rows(nations)[nations[0]]
    bare = divide(ratio, factors)
    # Before any factor, all the areas of a nation have one ratio.
    if _agree(bare, bare[first]) != _agree(ratio, ratio[first]):
        return _agree(bare, bare[first])
    return "netmig_checksum" not in frame.columns  # Only a frame that was saved without either.


def _agree(one: Floats, other: Floats) -> bool:
    """Whether ratios are the same to the five places that life tables are printed with."""
    return not (np.abs(one - other) > 1e-5).any()


def survival_probability(frame: pd.DataFrame) -> Floats:
    """Each cohort's chance of surviving, which a census ratio is not."""
    ratio, factors = numbers(frame, "life_table_ratio"), mortality_factors(frame)
    return ratio if factors is None else np.minimum(ratio * factors, ratio**LEAST_HAZARD)


def survival_or_ratio(frame: pd.DataFrame) -> Floats:
    """The chance of surviving, or the ratio itself where no life table stands behind it."""
    has_table = "life_table_ratio" in frame.columns
    return survival_probability(frame) if has_table else numbers(frame, "survival_ratio")
