"""Taking a frame of estimates back from the user, who may have edited or rounded it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import SINGLE_PRECISION, checked_cohorts, with_sound_nation
from pandas_netmig._errors import NetmigError, raise_all, some, some_rows, warn
from pandas_netmig._formulas.arithmetic import in_blocks
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import flat
from pandas_netmig._frames.columns import COLUMNS
from pandas_netmig._frames.contracts import SHOWN_KEYS, check_ages_moved
from pandas_netmig._frames.keys import keys_of
from pandas_netmig._frames.values import (
    column_names,
    count_names,
    decimals,
    end_counts,
    has_columns,
    labelled,
    numbers,
)
from pandas_netmig._migration.estimator import ESTIMATORS, expected_count, methods_in
from pandas_netmig._types import Bools, Floats

A_PERSON_EACH = 2.0
"""The most by which an estimate and the counts that it comes from disagree once all are rounded."""
EXACT_DECIMALS = 4
"""Ratios to this many places, as the manual prints them, are exact enough to work from."""


def checked_estimates(frame: pd.DataFrame, step: str, *, uses_ratios: bool = False) -> pd.DataFrame:
    """Check that a frame holds estimates, and that they still follow from its counts.

    A step that does not use the ratios does not mind how they were rounded.
    """
    frame = flat(frame)
    if "net_migration" not in frame.columns:
        raise NetmigError(
            f"{step}() needs an estimate, and the frame has no net_migration column. "
            "Call forward(), reverse() or average() first, after survival_ratios()."
        )
    if frame.empty:
        raise NetmigError(f"{step}() was given no rows. Check the filter that came before it.")
    names = column_names(frame)
    if repeated := [name for name in COLUMNS if names.count(name) > 1]:
        raise NetmigError(f"The columns {some(repeated)} appear twice. Keep one of each.")
    if uses_ratios and "survival_ratio" in frame.columns:
        frame = checked_cohorts(frame, count_names(frame))
    else:
        raise_all([bad_numbers(frame, count_names(frame), SHOWN_KEYS)])
        check_ages_moved(frame)
        frame = with_sound_nation(frame)
    contradicted = _contradicted(frame, EXACT_DECIMALS if uses_ratios else 0)
    if contradicted.any():
        cases = keys_of(frame, contradicted)
        warn(
            "edited_estimates",
            "net_migration no longer follows from the counts, the ratio and expected, so one "
            f"of them was changed: {some_rows(cases)}. {step}() takes the "
            "columns as they stand. To bring them into line, call the estimator again.",
            rows=cases,
        )
    return frame


def _contradicted(frame: pd.DataFrame, fewest_decimals: int) -> Bools:
    """Mark the estimates that their own row's columns do not give."""
    wrong = np.zeros(len(frame), dtype=bool)
    if "method" not in frame.columns:
        return wrong
    of_all_ages = "survival_ratio" in frame.columns or has_columns(frame, "births", "deaths")
    if "ages" in frame.columns and (not of_all_ages or "netmig_years" in frame.columns):
        return wrong  # Totals have no formula, and add up their rows' rounding.
    for method in methods_in(frame):
        rows = labelled(frame, "method", method)
        for formula, names in _formulas_of(method, frame):
            if has_columns(frame, *names):
                wrong |= rows & _differs(frame, formula, names, fewest_decimals)
    return wrong


def _formulas_of(
    method: object, frame: pd.DataFrame
) -> Iterator[tuple[Callable[..., Floats], Sequence[str]]]:
    """The ways to work a method's estimate out, each with the columns that it reads."""
    if expected_count(method) == "population_end":
        yield np.subtract, ["population_end", "expected"]
    elif expected_count(method) == "population_start":
        yield np.subtract, ["expected", "population_start"]
    estimator = ESTIMATORS.get(str(method))
    if estimator is not None and estimator.formula is not None:
        reads = [name for name in estimator.reads if name != estimator.optional or name in frame]
        yield estimator.formula, reads


def _differs(
    frame: pd.DataFrame, formula: Callable[..., Floats], names: Sequence[str], fewest_decimals: int
) -> Bools:
    """Mark the estimates that differ from a formula's by more than rounding its inputs explains."""
    net = numbers(frame, "net_migration")
    inputs = [end_counts(frame) if n == "population_end" else numbers(frame, n) for n in names]
    differs = _beyond_a_person(formula, net, *inputs)
    if not differs.any():
        return differs
    found = formula(*inputs)
    slack = np.full(len(frame), A_PERSON_EACH)
    lacks_count = np.zeros(len(frame), dtype=bool)
    for i, (name, values) in enumerate(zip(names, inputs, strict=True)):
        places = decimals(values)
        if COLUMNS[name].summed:
            lacks_count |= np.isnan(values)
        else:  # A ratio such as 0.9 was typed so, where one such as 1 or 0.91 may be rounded.
            places = max(fewest_decimals, EXACT_DECIMALS if places == 1 else places)
        error = 0.5 * 10.0**-places + SINGLE_PRECISION * np.abs(values)
        moved = (formula(*inputs[:i], values + e, *inputs[i + 1 :]) for e in (error, -error))
        slack += np.fmax(*(np.abs(one - found) for one in moved))
    return differs & (lacks_count | (np.abs(found - net) > slack))


@in_blocks
def _beyond_a_person(formula: Callable[..., Floats], net: Floats, *inputs: Floats) -> Bools:
    return ~(np.abs(formula(*inputs) - net) <= A_PERSON_EACH) & ~np.isnan(net)
