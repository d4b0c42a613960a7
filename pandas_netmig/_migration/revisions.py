"""Revising estimates, and recording for ``with_ci`` how they were revised."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.columns import NUMBER, Column, Stage, declare, names_at
from pandas_netmig._frames.groups import Coded, group_rows, sum_rows
from pandas_netmig._frames.keys import PERIOD
from pandas_netmig._frames.links import read_within, require_whole, stored, within_column
from pandas_netmig._frames.values import (
    derive,
    end_counts,
    family,
    labelled,
    numbers,
    present,
    relabel,
    require_columns,
    starts_with_births,
)
from pandas_netmig._migration.estimator import expects_start, method_rows
from pandas_netmig._migration.rates import INDEPENDENT_BASES, with_rates
from pandas_netmig._types import Bools, Floats, Ints

REVISION, SHARE = "netmig_revision_", "netmig_share_"
LABELS = {"children": "child_woman", "scale": "scaled", "smooth": "smoothed", "balance": "balanced"}
"""For each step that makes rows depend on other rows, the word that it adds to ``method``."""

_family = partial(Column, stage=Stage.ESTIMATE, values=NUMBER, carried=True)
declare(
    _family(
        f"{REVISION}*",
        meaning="How the estimate depends on other rows' estimates",
        step="with_children, scale_to, smooth",
    ),
    _family(
        f"{SHARE}*",
        meaning="The row's share of a national error",
        step="balance, with_children, lifetime_migrants",
    ),
)


class Transfer(NamedTuple):
    """A revision that subtracts from some rows a fraction of a sum over other rows.

    Within each unit and part, the rows' errors ``e`` become ``e - fraction * sum(weights * e)``.
    """

    within: list[str]
    """The keys that, with the period, define a unit. A unit is usually an area."""
    part: Ints
    """The number of the sum that the row has a fraction of, such as that of its sex; or -1."""
    fraction: Floats
    size: Floats
    """The total weight of the row's sum, which reveals whether some rows were later dropped."""
    weights: dict[int, Floats]
    """The rows' weights in each sum. If this is empty, a sum holds the rows of its own part."""
    outside_se: Floats | None = None
    """The standard error of an outside total that replaces the sum."""

    def sums(self) -> Iterator[tuple[int, Floats, Floats]]:
        """Yield each part with its weights and fractions, starting with the oldest mothers."""
        for part in sorted(self.weights or np.unique(self.part[self.part >= 0]), reverse=True):
            own = self.part == part
            yield int(part), self.weights.get(part, 1.0 * own), self.fraction * own


def units_of(frame: pd.DataFrame, within: Sequence[str]) -> Coded:
    """Number the units that some keys and the period define."""
    return group_rows(frame, present(frame, [*within, *PERIOD]))


def transfer_of(
    frame: pd.DataFrame,
    within: list[str],
    part: Ints,
    fraction: Floats,
    weights: dict[int, Floats] | None = None,
) -> Transfer:
    """Make the record of a transfer. Every row of each unit must still be present."""
    transfer = Transfer(within, part, fraction, np.zeros(len(frame)), weights or {})
    units = units_of(frame, within)
    for number, own, _ in transfer.sums():
        np.copyto(transfer.size, sum_rows(own, units)[units.codes], where=part == number)
    return transfer


class Smoothing(NamedTuple):
    """A moving average, within runs of neighbouring cohorts of equal width."""

    place: Ints
    """The row's position in its run, counted from 0."""
    length: Ints
    """The run's number of rows, which reveals whether some were dropped. It is 0 outside a run."""


def revision_steps(frame: pd.DataFrame) -> list[str]:
    """Return the recorded steps in the order in which they were made, as ``1_children``."""
    found = (re.match(rf"{REVISION}((\d+)_[a-z]+)_", name) for name in family(frame, REVISION))
    return [step for _, step in sorted({(int(one[2]), one[1]) for one in found if one})]


def read_revisions(frame: pd.DataFrame) -> dict[str, Transfer | Smoothing]:
    """Return the revisions that the frame records, by their steps and in order."""
    revisions: dict[str, Transfer | Smoothing] = {}
    for step in revision_steps(frame):
        name = f"{REVISION}{step}_"
        if step.endswith("smooth"):
            require_whole(frame, f"{name}place", f"{name}length")
            place, length = (stored(frame, name + field).astype(int) for field in Smoothing._fields)
            revisions[step] = Smoothing(place, length)
            continue
        require_whole(frame, *(name + field for field in Transfer._fields[:4]))
        weights = family(frame, f"{name}weight")
        revisions[step] = Transfer(
            read_within(frame, f"{name}within"),
            stored(frame, f"{name}part", -1).astype(int),
            stored(frame, f"{name}fraction").astype(float),
            stored(frame, f"{name}size"),
            {int(own.rpartition("weight")[2]): stored(frame, own).astype(float) for own in weights},
            stored(frame, f"{name}outside_se") if f"{name}outside_se" in frame.columns else None,
        )
    return revisions


def revision_columns(
    frame: pd.DataFrame, step: str, revision: Transfer | Smoothing
) -> dict[str, Any]:
    """Return the columns that record a revision, such as ``netmig_revision_1_scale_size``."""
    number = 1 + max((int(own.partition("_")[0]) for own in revision_steps(frame)), default=0)
    fields = {name: value for name, value in revision._asdict().items() if value is not None}
    fields |= {f"weight{part}": weights for part, weights in fields.pop("weights", {}).items()}
    return {
        f"{REVISION}{number}_{step}_{name}": within_column(values, len(frame))
        if name == "within"
        else values.astype(np.float32 if values.dtype.kind == "f" else np.int16)
        for name, values in fields.items()
    }


def _record_names(frame: pd.DataFrame, *steps: str) -> list[str]:
    prefixes = [f"{REVISION}{own}_" for own in revision_steps(frame) if own.endswith(steps)]
    return family(frame, *prefixes, *(f"{SHARE}{step}_" for step in steps))


def without_records(frame: pd.DataFrame, *steps: str) -> pd.DataFrame:
    """Drop the records of steps whose sums no longer hold."""
    stale = _record_names(frame, *steps)
    return frame.drop(columns=stale) if stale else frame


class Shares(NamedTuple):
    """Each row's share of its national cohort. All fields are zero where no error is passed on."""

    share: Floats
    """The row's share of the cohort's people."""
    concentration: Floats
    """The sum of all the areas' squared shares."""
    fraction: Floats
    """The row's fraction ``t`` of the cohort's error. It is ``share``, except after ``balance``."""

    @classmethod
    def of(cls, groups: Coded, people: Floats) -> "Shares":
        """Return the rows' shares of their groups' people."""
        total = sum_rows(np.nan_to_num(people), groups)[groups.codes]
        share = np.nan_to_num(divide(people, total))
        return cls(share, sum_rows(share**2, groups)[groups.codes], share)

    def of_rows(self, rows: Bools) -> "Shares":
        """Return the shares with ``share`` and ``fraction`` set to zero outside the marked rows."""
        if not self.share[~rows].any():
            return self
        return self._replace(share=self.share * rows, fraction=self.fraction * rows)

    def columns(self, step: str) -> dict[str, Floats]:
        """Return the columns that record a step's shares. A fraction equal to them is left out."""
        fields = self._fields[: 2 if self.fraction is self.share else 3]
        return {f"{SHARE}{step}_{name}": getattr(self, name) for name in fields}


def recorded_shares(frame: pd.DataFrame) -> dict[str, Shares]:
    """Return the shares that each step recorded. Those of ``balance`` come last, and prevail."""
    steps = {name.removeprefix(SHARE).partition("_")[0] for name in family(frame, SHARE)}
    found = {}
    for step in sorted(steps, key=lambda step: (step == "balance", step)):
        names = [f"{SHARE}{step}_{field}" for field in Shares._fields]
        require_whole(frame, *names[: 3 if step == "balance" else 2])
        columns = [np.nan_to_num(numbers(frame, name)) for name in present(frame, names)]
        found[step] = Shares(columns[0], columns[1], columns[2 if len(columns) > 2 else 0])
    return found


def revised_by(frame: pd.DataFrame, *words: str) -> Bools:
    """Mark the rows whose ``method`` has any of the words, such as "smoothed"."""
    return method_rows(frame, lambda label: any(word in label.split(", ") for word in words))


def lost_their_records(frame: pd.DataFrame) -> Bools:
    """Mark the revised rows that lack the record of their revision, as when saved without it."""
    lost = np.zeros(len(frame), dtype=bool)
    for step, word in LABELS.items():
        if (rows := revised_by(frame, word)).any():
            # scale_to() and balance() each replace the other's record.
            steps = ("scale", "balance") if step in ("scale", "balance") else (step,)
            names = _record_names(frame, *steps)
            lost |= rows & frame[names].isna().all(axis=1).to_numpy()
    return lost


def revised(
    frame: pd.DataFrame, net: Floats, changed: Bools, method: str, step: str, **further: Any
) -> pd.DataFrame:
    """Give the changed rows a new estimate and label. In ``method``, ``{}`` is the old label."""
    require_columns(frame, ["method"], f"{step}()")
    old = numbers(frame, "net_migration")
    columns = {
        "method": relabel(frame["method"], changed, method),
        "net_migration": np.where(changed, net, old),
    }
    if "expected" in frame.columns:
        expected, backward = numbers(frame, "expected"), expects_start(frame)
        backcast, survivors = (starts_with_births(frame) + net, end_counts(frame) - net)
        columns["expected"] = np.where(changed, np.where(backward, backcast, survivors), expected)
    if not changed.any():
        return derive(frame, columns)
    columns |= further
    if len(present(frame, names_at(Stage.INTERVAL))) > 1:
        warn(
            "intervals_dropped",
            f"{step}() changes the estimates, so their confidence intervals are dropped. "
            f"Call with_ci() after {step}().",
        )
    stale = [Stage.INTERVAL, Stage.RATE_LIMITS]
    if labelled(frame, "rate_base", *INDEPENDENT_BASES).any():
        stale.append(Stage.RATE)
    return with_rates(derive(frame, columns, stale=stale))
