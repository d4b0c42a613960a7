"""What later steps need to know of each estimator, and checks of estimates after a user's edits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._census.cohort_checks import (
    SINGLE_PRECISION,
    checked_cohorts,
    repair_national_totals,
)
from pandas_netmig._errors import NetmigError, raise_all, warn
from pandas_netmig._formulas.arithmetic import in_blocks
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._frames.checks import bad_numbers
from pandas_netmig._frames.column_names import flat, repeated_columns
from pandas_netmig._frames.columns import COLUMNS, Stage, stages_from
from pandas_netmig._frames.contracts import check_ages_moved
from pandas_netmig._frames.keys import SHOWN_KEYS, keys_of
from pandas_netmig._frames.values import (
    coded_labels,
    column_names,
    count_names,
    counts_and_ratio,
    decimals,
    derive,
    end_counts,
    has_columns,
    label_column,
    labelled,
    numbers,
)
from pandas_netmig._types import Bools, Floats

Variances = Callable[[pd.DataFrame], dict[str, Floats]]


ROUNDING_TOLERANCE = 2.0
"""People: the most by which an estimate and its counts can disagree once all are rounded."""
EXACT_DECIMALS = 4
"""Ratios with this many decimal places, as Manual VI prints them, are treated as exact."""


class Exposure(NamedTuple):
    """The counts and the survival ratio on which an estimate rests."""

    start: Floats
    end: Floats
    ratio: Floats
    start_size: Floats
    """The number of people by which a relative error of the first count is multiplied."""
    end_size: Floats


@dataclass(frozen=True)
class Estimator:
    """The facts about one value of the ``method`` column."""

    method: str
    formula: Callable[..., Floats] | None = None
    """Computes the estimate from the columns in ``reads``, so that edits to them are noticed."""
    reads: Sequence[str] = ()
    optional: str | None = None
    """The last column of ``reads``, if the formula can do without that column."""
    expects: str | None = "population_end"
    """The count that ``expected`` predicts, if the estimate is the difference of the two."""
    forward_weight: float | str | None = None
    """For the usual confidence intervals: 1 if the estimate responds to the ratio as ``forward``
    does, 0 if as ``reverse`` does, or the name of a column of weights. None if it has no
    interval."""
    exposure: Callable[[pd.DataFrame], Exposure] | None = None
    """Gives what the usual intervals rest on, if that is not the row's two counts and ratio."""
    counts_survivors: bool = False
    """Whether all the migrants are alive at the second census, and so cannot exceed its count."""
    knows_deaths: bool = False
    """Whether the estimate has no error from mortality."""
    internal: bool = False
    """Whether each migrant is also counted in another area, so that national errors cancel."""
    structure_error: float = 0
    """The relative error of the implied deaths that comes from not knowing the area's ages."""
    own_intervals: Mapping[str, Variances] = field(default_factory=dict)
    """Further methods of ``with_ci``, each giving variances by source. The first is the default."""
    independent_se: Callable[[pd.DataFrame], Floats] | None = None
    """Gives the standard error of the independent rate, ``population_end / expected - 1``, if the
    estimator has such a rate."""
    common_base: Callable[[pd.DataFrame], Floats] | None = None
    """Gives the divisor of ``rates(base="common")``, if ``forward_weight`` does not determine
    it."""

    def columns_read(self, frame: pd.DataFrame) -> list[str]:
        """Return the columns that the formula needs from this frame."""
        return [name for name in self.reads if name != self.optional or name in frame.columns]


ESTIMATORS: dict[str, Estimator] = {}


def declare_estimators(*estimators: Estimator) -> None:
    """Register estimators. Each estimator's module calls this function when it is imported."""
    ESTIMATORS.update({estimator.method: estimator for estimator in estimators})


def methods_in(frame: pd.DataFrame) -> list[Any]:
    """Return the distinct labels in the column ``method``."""
    return list(coded_labels(frame, "method")[1]) if "method" in frame.columns else []


def method_rows(frame: pd.DataFrame, is_wanted: Callable[[str], bool]) -> Bools:
    """Mark the rows whose label in the column ``method`` passes a test."""
    return labelled(frame, "method", *filter(is_wanted, map(str, methods_in(frame))))


def estimators_in(frame: pd.DataFrame) -> list[Estimator]:
    """Return the estimators that made the frame's estimates, whether or not revised since."""
    names = (str(label).partition(", ")[0] for label in methods_in(frame))
    return [ESTIMATORS[name] for name in dict.fromkeys(names) if name in ESTIMATORS]


def rows_of(frame: pd.DataFrame, wanted: Callable[[Estimator], object]) -> Bools:
    """Mark the rows whose estimators all satisfy ``wanted``. A total may mix several estimators."""

    def has_it(label: str) -> bool:
        names = (part.partition(", ")[0] for part in label.split(" + "))
        return all(name in ESTIMATORS and wanted(ESTIMATORS[name]) for name in names)

    return method_rows(frame, has_it)


def forward_weights(frame: pd.DataFrame) -> Weight:
    """Return each row's weight on the forward estimate, or NaN if its method has no interval."""
    weights: Weight = np.nan
    for label in methods_in(frame):
        name, *revisions = str(label).split(", ")
        own = ESTIMATORS[name].forward_weight if name in ESTIMATORS else None
        if own is not None and set(revisions) <= {"balanced", "scaled", "smoothed"}:
            rows = labelled(frame, "method", label)
            weight = numbers(frame, own) if isinstance(own, str) else own
            weights = weight if rows.all() else np.where(rows, weight, weights)
    return weights


def expected_count(method: object) -> str | None:
    """Name the count that ``expected`` predicts, for a label such as "reverse, balanced"."""
    name, _, revision = str(method).partition(", ")
    own = ESTIMATORS[name].expects if name in ESTIMATORS else None
    return own or ("population_end" if revision else None)


def expects_start(frame: pd.DataFrame) -> Bools:
    """Mark the rows whose column ``expected`` predicts the first count."""
    return method_rows(frame, lambda label: expected_count(label) == "population_start")


def with_estimate(
    frame: pd.DataFrame, method: str, expected: Floats, net: Floats, **further: Any
) -> pd.DataFrame:
    """Add an estimate, replacing any earlier estimate and the columns derived from it."""
    undefined = np.isnan(net)
    rows = np.flatnonzero(undefined)
    start, end, _ = counts_and_ratio(frame)
    undefined[rows] = start[rows] + end[rows] > 0
    if undefined.any():
        warn(
            "no_usable_ratio",
            "Some cohorts have people but no usable survival ratio, so their estimate is NaN. "
            "Wider age groups usually give a usable ratio.",
            rows=keys_of(frame, undefined),
        )
    label = label_column(method, len(frame))
    columns = {"method": label, "expected": expected, "net_migration": net, **further}
    return derive(frame, columns, stale=stages_from(Stage.ESTIMATE))


def require_estimate(frame: pd.DataFrame, step: str) -> None:
    """Refuse a frame without estimates, and say what serves a population instead."""
    if "net_migration" not in frame.columns:
        of_people = (
            'The frame holds a population. Sum it with groupby("time").population.sum() or '
            "regroup_ages(), and draw it with netmig.plot.trend() or netmig.plot.pyramid(). "
        )
        raise NetmigError(
            f"{step}() needs an estimate of net migration. "
            f"{of_people if 'population' in frame.columns else ''}For an estimate, call forward(), "
            "reverse() or average() first, after survival_ratios().",
            kind="needs_estimate",
        )


def checked_estimates(frame: pd.DataFrame, step: str, *, uses_ratios: bool = False) -> pd.DataFrame:
    """Check that a frame holds estimates, and that they still follow from its counts.

    Unless the step ``uses_ratios``, the check allows for ratios rounded to any number of places.
    """
    frame = flat(frame)
    require_estimate(frame, step)
    if frame.empty:
        raise NetmigError(
            f"{step}() was given no rows. Check the filter that came before it.", kind="no_rows"
        )
    names = column_names(frame)
    if repeated := [name for name in COLUMNS if names.count(name) > 1]:
        raise repeated_columns(repeated)
    if uses_ratios and "survival_ratio" in frame.columns:
        frame = checked_cohorts(frame, count_names(frame))
    else:
        raise_all([bad_numbers(frame, count_names(frame), SHOWN_KEYS)])
        check_ages_moved(frame)
        frame = repair_national_totals(frame)
    contradicted = _contradicted(frame, EXACT_DECIMALS if uses_ratios else 0)
    if contradicted.any():
        cases = keys_of(frame, contradicted)
        warn(
            "edited_estimates",
            "net_migration no longer follows from the counts, survival_ratio and expected, so one "
            f"of these columns was changed. {step}() uses the columns as they stand. To make them "
            "agree, call the estimator again.",
            rows=cases,
        )
    return frame


def _contradicted(frame: pd.DataFrame, fewest_decimals: int) -> Bools:
    """Mark the estimates that do not follow from the other columns of their row."""
    wrong = np.zeros(len(frame), dtype=bool)
    if "method" not in frame.columns:
        return wrong
    of_all_ages = "survival_ratio" in frame.columns or has_columns(frame, "births", "deaths")
    if "ages" in frame.columns and (not of_all_ages or "netmig_years" in frame.columns):
        return wrong  # Totals have no formula, and accumulate their rows' rounding errors.
    for method in methods_in(frame):
        rows = labelled(frame, "method", method)
        for formula, names in _formulas_of(method, frame):
            if has_columns(frame, *names):
                wrong |= rows & _differs(frame, formula, names, fewest_decimals)
    return wrong


def unrevised_estimates(frame: pd.DataFrame) -> Floats:
    """Recompute each row's estimate without later revisions, or NaN where it has no formula."""
    estimates = np.full(len(frame), np.nan)
    for estimator in estimators_in(frame):
        reads = estimator.columns_read(frame)
        if estimator.formula is not None and has_columns(frame, *reads):
            rows = rows_of(frame, estimator.__eq__)
            estimates[rows] = estimator.formula(*_inputs(frame, reads))[rows]
    return estimates


def _inputs(frame: pd.DataFrame, names: Sequence[str]) -> list[Floats]:
    """Return the columns that an estimator's formula reads, as numbers."""
    return [end_counts(frame) if n == "population_end" else numbers(frame, n) for n in names]


def _formulas_of(
    method: object, frame: pd.DataFrame
) -> Iterator[tuple[Callable[..., Floats], Sequence[str]]]:
    """Yield each formula that gives a method's estimate, with the columns that it reads."""
    if expected_count(method) == "population_end":
        yield np.subtract, ["population_end", "expected"]
    elif expected_count(method) == "population_start":
        yield np.subtract, ["expected", "population_start"]
    estimator = ESTIMATORS.get(str(method))
    if estimator is not None and estimator.formula is not None:
        yield estimator.formula, estimator.columns_read(frame)


def _differs(
    frame: pd.DataFrame, formula: Callable[..., Floats], names: Sequence[str], fewest_decimals: int
) -> Bools:
    """Mark the estimates that differ from the formula by more than rounded inputs can explain."""
    net = numbers(frame, "net_migration")
    inputs = _inputs(frame, names)
    differs = _beyond_rounding(formula, net, *inputs)
    if not differs.any():
        return differs
    found = formula(*inputs)
    slack = np.full(len(frame), ROUNDING_TOLERANCE)
    lacks_count = np.zeros(len(frame), dtype=bool)
    for i, (name, values) in enumerate(zip(names, inputs, strict=True)):
        places = decimals(values)
        if COLUMNS[name].summed:
            lacks_count |= np.isnan(values)
        else:  # A ratio such as 0.9 is taken as exact, whereas 1 or 0.91 may have been rounded.
            places = max(fewest_decimals, EXACT_DECIMALS if places == 1 else places)
        error = 0.5 * 10.0**-places + SINGLE_PRECISION * np.abs(values)
        moved = (formula(*inputs[:i], values + e, *inputs[i + 1 :]) for e in (error, -error))
        slack += np.fmax(*(np.abs(result - found) for result in moved))
    return differs & (lacks_count | (np.abs(found - net) > slack))


@in_blocks
def _beyond_rounding(formula: Callable[..., Floats], net: Floats, *inputs: Floats) -> Bools:
    return ~(np.abs(formula(*inputs) - net) <= ROUNDING_TOLERANCE) & ~np.isnan(net)
