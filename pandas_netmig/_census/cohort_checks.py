"""Checking a cohort frame that the user may have edited since the last step.

A census ratio and its national totals come from every area's counts, but the frame may now hold
only some of the areas. So each row carries a checksum, which reveals an edit in any selection of
rows.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import birth_rows
from pandas_netmig._errors import Message, warn
from pandas_netmig._formulas.arithmetic import divide, in_blocks
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.contracts import check_cohorts, cohorts_are_unique
from pandas_netmig._frames.groups import sum_rows
from pandas_netmig._frames.keys import (
    is_hand_made,
    keys_of,
    known_starts,
    national_cohorts,
    national_starts,
)
from pandas_netmig._frames.values import (
    counts_and_ratio,
    decimals,
    derive,
    end_counts,
    has_columns,
    numbers,
)
from pandas_netmig._types import Bools, Floats

_COUNTS = ["population_start", "population_end", "national_start"]
_FRACTIONS = ["life_table_ratio", "concentration"]
CHECKSUM_TOLERANCE = 8.0
"""The largest change in a checksum, in people, from truncating each count to a whole number."""
SINGLE_PRECISION = 2e-7
"""The relative error of a number that was stored as a float32."""
NATIONAL_SLACK = 1.001
"""The areas may add up to slightly more than a national total that was rounded or published
separately."""
COARSE_DECIMALS = 3
"""Rounded to this many decimals, a young cohort's probability of dying keeps only one digit."""
FEW_RATIOS = 4
"""An invented example may have this many round ratios without having been rounded."""


def checked_cohorts(frame: pd.DataFrame, further: Sequence[str] = ()) -> pd.DataFrame:
    """Validate a cohort frame, and warn of values that the user's edits have made stale."""
    frame = flat(frame)
    check_cohorts(frame, further)
    _warn_of_spoiled_ratios(frame)
    return repair_national_totals(frame)


def checksums(frame: pd.DataFrame) -> Floats:
    """Return the column ``netmig_checksum``, with NaN for rows that are in no national total."""
    return np.where(np.isnan(numbers(frame, "national_start")), np.nan, _weighted_sums(frame))


def _weighted_sums(frame: pd.DataFrame) -> Floats:
    """Return a number that changes with either count, and with the derived national values."""
    start, national = numbers(frame, "population_start"), numbers(frame, "national_start")
    survival, shares = (numbers(frame, name) for name in _FRACTIONS)
    return _weigh(start, end_counts(frame), national, survival, shares)


@in_blocks
def _weigh(
    start: Floats, end: Floats, national: Floats, survival: Floats, shares: Floats
) -> Floats:
    """Sum the values with different weights, so that swapping the two counts changes the sum."""

    def known(values: Floats) -> Floats:
        """Replace NaN with a negative number, so that filling it in also changes the sum."""
        return np.fmax(values, -10)

    return (known(survival) + known(shares) + 1) * known(start) + known(end) * 4 + known(national)


def _edited(frame: pd.DataFrame) -> Bools:
    """Mark the rows that differ from their saved checksum by more than rounding explains."""
    saved = numbers(frame, "netmig_checksum")
    gap = _weighted_sums(frame) - saved
    np.abs(gap, out=gap)
    if not (gap > CHECKSUM_TOLERANCE).any():
        return np.zeros(len(frame), dtype=bool)
    excess = gap - SINGLE_PRECISION * saved
    places = max(decimals(numbers(frame, name)) for name in _FRACTIONS)
    rounding = np.fmax(numbers(frame, "population_start"), 0) * 10.0**-places
    return excess > CHECKSUM_TOLERANCE + rounding


def repair_national_totals(frame: pd.DataFrame) -> pd.DataFrame:
    """Warn once if the counts behind census ratios were edited, and repair impossible totals."""
    if not has_columns(frame, *_COUNTS, *_FRACTIONS) or is_hand_made(frame):
        return frame
    edited = (
        _edited(frame) if "netmig_checksum" in frame.columns else _exceeds_national_total(frame)
    )
    if not edited.any():
        return frame
    warn(
        "stale_ratios",
        "A count or a national total was changed after survival_ratios(), so the census ratios are "
        "stale. The old ratios are still used. To update them, edit the population and call "
        "survival_ratios() again.",
        rows=keys_of(frame, edited),
    )
    frame = derive(frame, {"national_start": _repaired_national_start(frame)})
    return derive(frame, {"netmig_checksum": checksums(frame)})


def _exceeds_national_total(frame: pd.DataFrame) -> Bools:
    """Mark the national cohorts whose areas now hold more people than the nation."""
    nations = national_cohorts(frame)
    people = sum_rows(known_starts(frame), nations)[nations.codes]
    exceeds = people > NATIONAL_SLACK * national_starts(frame) + CHECKSUM_TOLERANCE
    return exceeds & (exceeds.any() and cohorts_are_unique(frame) is None)


def _repaired_national_start(frame: pd.DataFrame) -> Floats:
    """Return national totals, replacing any total that the sum of its areas now exceeds.

    An area's share above 1 would give a confidence interval of zero width. The new total is the sum
    of the rows if they are the whole nation, and otherwise NaN. The rows are taken as the whole
    nation if their concentration (the sum of squared shares) is within 5% of the saved value.
    """
    nations, start = national_cohorts(frame), known_starts(frame)
    people, squares = (sum_rows(values, nations)[nations.codes] for values in (start, start**2))
    whole = np.isclose(divide(squares, people**2), numbers(frame, "concentration", np.nan), 0.05)
    repaired = np.where(whole, people, np.nan)
    return np.where(_exceeds_national_total(frame), repaired, numbers(frame, "national_start"))


def _warn_of_spoiled_ratios(frame: pd.DataFrame) -> None:
    """Warn of ``round()`` or ``fillna(0)`` on the whole frame, but not of a ratio set by hand."""
    if "life_table_ratio" not in frame.columns or is_hand_made(frame):
        return
    survival = numbers(frame, "life_table_ratio")
    if (places := decimals(survival)) <= COARSE_DECIMALS:
        distinct = pd.Series(survival).nunique()
        if distinct > (FEW_RATIOS if places else 0):
            warn(
                "rounded_ratios",
                "The survival ratios have been rounded, which changes estimates and confidence "
                "intervals. Round only what you show, at the end of the chain.",
            )
    start, end, ratio = counts_and_ratio(frame)
    filled = (ratio == 0) & (start == 0) & (end > 0)
    if filled.any() and (filled := filled & birth_rows(frame)).any():
        warn(
            "filled_births",
            "Some birth cohorts have no births and a ratio of 0, as after fillna(0), so all their "
            "children count as migrants. "
            + Message("Leave them NaN, or give {births=} to survival_ratios()."),
            rows=keys_of(frame, filled),
        )
