"""What the cleaning of a population has to say, gathered so that each thing is said once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pandas_netmig._errors import for_keys, some, warn, warn_of_removed
from pandas_netmig._keys import first_rows, group_rows, match_rows
from pandas_netmig._types import Floats

TOTALS = "Rows of totals were dropped, so that nobody is counted twice: {labels} ({people})."
SUBTOTALS = "Age groups that overlap finer ones were dropped: {labels} ({people})."
OTHERS = "Rows that are no counts were dropped: {labels}."
MERGED = "Some areas have only wider age groups, so all were merged to: {labels}."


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

    def dropped(self, message: str, labels: Iterable[str], counts: Floats | float) -> None:
        """Note labels under one of the messages above."""
        self.labels[message].update(labels)
        self.people[message] += float(np.nansum(counts))

    def compare(self, total: Floats, parts: Floats, count: int, keys: pd.DataFrame) -> np.ndarray:
        """Note the totals that are not their parts' sum, and mark their rows."""
        wrong = differs(total, parts, count).reshape(len(keys), -1)
        self.disagree += int(wrong.sum())
        self.gap += np.abs(total - parts).reshape(wrong.shape)[wrong].sum()
        self.disagree_in.append(keys[wrong.any(axis=1)])
        return np.asarray(wrong.any(axis=1))

    def say(self, unknown_age: str, kept: pd.DataFrame) -> None:
        """Give the warnings. People of unknown age or sex are counted in the series ``kept``."""
        for message, labels in self.labels.items():
            people = self.people[message]
            text = message.format(labels=some(sorted(labels)), people=f"{people:,.0f} people")
            checked = message != OTHERS and not (message == TOTALS and self.disagree)
            if labels:
                warn_of_removed(text, people, checked=checked)
        if self.disagree:
            warn(
                f"{self.disagree:,} of the published totals differ from the sum of their parts by "
                f"over 0.5%, and by {self.gap:,.0f} people in all{_areas(self.disagree_in)}. Some "
                "rows may be absent, or a code may not mean a total."
            )
        done = "prorated over the known ages" if unknown_age == "prorate" else "dropped"
        for cases, text, removed in [
            (self.unknown_age, f"age were {done}{{}}. See unknown_age=.", unknown_age == "drop"),
            (self.unknown_sex, "sex were dropped{}. To keep them, sum over sex first.", True),
        ]:
            if cases:
                rows = pd.concat(cases, ignore_index=True)
                own = rows[_among(rows, kept)]
                count = f"{own['people'].sum():,.0f} people of unknown "
                warn_of_removed(count + text.format(_areas([own])), removed * rows["people"].sum())


def differs(total: Floats, parts: Floats, count: int) -> np.ndarray:
    """Mark totals that rounding cannot reconcile with the sum of their parts."""
    # Half a person for each rounded part, and half a percent for agencies' perturbed cells.
    return np.abs(total - parts) > 0.005 * total + count / 2


def _among(rows: pd.DataFrame, kept: pd.DataFrame) -> np.ndarray:
    names = [name for name in kept.columns if name in rows.columns]
    return match_rows(rows, kept.iloc[first_rows(group_rows(kept, names))], names) >= 0


def _areas(cases: list[pd.DataFrame]) -> str:
    return for_keys(pd.concat([one.filter(["region"]) for one in cases]))
