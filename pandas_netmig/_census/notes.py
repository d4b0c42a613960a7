"""What the cleaning of a population has to say, gathered so that each thing is said once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pandas_netmig._errors import Message, for_keys, some, warn
from pandas_netmig._frames.groups import first_rows, group_rows, match_rows
from pandas_netmig._types import Floats

TOTALS, SUBTOTALS, OTHERS, MERGED = "total_rows", "subtotal_rows", "other_rows", "merged_ages"
_DROPPED = {
    TOTALS: "Rows of totals were dropped, so that nobody is counted twice: {labels} ({people}).",
    SUBTOTALS: "Age groups that overlap finer ones were dropped: {labels} ({people}).",
    OTHERS: "Rows that are no counts were dropped: {labels}.",
    MERGED: "Some areas have only wider age groups, so all were merged to: {labels}.",
}


def say_dropped(
    kind: str, labels: str, people: float, unit: str = "people", checked: bool = False
) -> None:
    """Give one of the warnings above."""
    text = _DROPPED[kind].format(labels=labels, people=f"{people:,.0f} {unit}")
    warn(kind, text, removed=people, checked=checked)


@dataclass
class Notes:
    """The labels that were dropped, and the people whom the cleaning concerns."""

    labels: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    people: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    unknown_age: list[pd.DataFrame] = field(default_factory=list)
    unknown_sex: list[pd.DataFrame] = field(default_factory=list)
    """Both hold keys, and their ``people``."""
    disagree: int = 0
    gap: float = 0
    disagree_in: list[pd.DataFrame] = field(default_factory=list)
    empty_is_nobody: list[bool] = field(default_factory=list)
    """For each total over empty counts, whether the others make it up."""

    def dropped(self, kind: str, labels: Iterable[str], counts: Floats | float) -> None:
        """Note labels under one of the kinds above."""
        self.labels[kind].update(labels)
        self.people[kind] += float(np.nansum(counts))

    def compare(self, total: Floats, parts: Floats, count: int, keys: pd.DataFrame) -> np.ndarray:
        """Note the totals that are not their parts' sum, and mark their rows."""
        wrong = differs(total, parts, count).reshape(len(keys), -1)
        self.disagree += int(wrong.sum())
        self.gap += np.abs(total - parts).reshape(wrong.shape)[wrong].sum()
        self.disagree_in.append(keys[wrong.any(axis=1)])
        return np.asarray(wrong.any(axis=1))

    def say(self, unknown_age: str, kept: pd.DataFrame) -> None:
        """Give the warnings. People of unknown age or sex are counted in the series ``kept``."""
        for kind, labels in self.labels.items():
            checked = kind != OTHERS and not (kind == TOTALS and self.disagree)
            if labels:
                say_dropped(kind, some(sorted(labels)), self.people[kind], checked=checked)
        if self.disagree:
            areas = pd.concat([keys.filter(["region"]) for keys in self.disagree_in])
            warn(
                "totals_disagree",
                f"{self.disagree:,} of the published totals differ from the sum of their parts by "
                f"over 0.5%, and by {self.gap:,.0f} people in all{for_keys(areas)}. Some "
                "rows may be absent, or a code may not mean a total.",
                rows=areas,
            )
        done = "prorated over the known ages" if unknown_age == "prorate" else "dropped"
        for key, cases, fate, fix in [
            ("age", self.unknown_age, done, Message("See {unknown_age=}.")),
            ("sex", self.unknown_sex, "dropped", Message("To keep them, sum over sex first.")),
        ]:
            if cases:
                rows = pd.concat(cases, ignore_index=True)
                own = rows[_among(rows, kept)]
                count, areas = own["people"].sum(), own.filter(["region"])
                text = f"{count:,.0f} people of unknown {key} were {fate}{for_keys(areas)}. " + fix
                removed = (key == "sex" or unknown_age == "drop") * rows["people"].sum()
                warn(f"unknown_{key}", text, rows=areas, removed=removed)


def differs(total: Floats, parts: Floats, count: int) -> np.ndarray:
    """Mark totals that rounding cannot reconcile with the sum of their parts."""
    # Half a person for each rounded part, and half a percent for agencies' perturbed cells.
    return np.abs(total - parts) > 0.005 * total + count / 2


def _among(rows: pd.DataFrame, kept: pd.DataFrame) -> np.ndarray:
    names = [name for name in kept.columns if name in rows.columns]
    return match_rows(rows, kept.iloc[first_rows(group_rows(kept, names))], names) >= 0
