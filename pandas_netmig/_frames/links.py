"""Links between the errors of rows, and the numeric columns that store them.

A revision subtracts from each row's error a fraction of ``T``, a weighted sum of the errors in the
row's unit. That adds ``L**2 + 2*L*K`` to the variance of any later sum, where ``L`` and ``K`` add
up the rows' loadings and covariances within each unit. docs/variance.md explains the rule.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.columns import NUMBER, Column, Stage, declare
from pandas_netmig._frames.keys import region_names
from pandas_netmig._frames.values import coded_labels, family, label_column, numbers, present
from pandas_netmig._types import Floats

CONTROL, LINK, PACKED_LINKS = "netmig_control_", "netmig_link_", "netmig_links"
KNOWN, WIDENING = f"{CONTROL}known", f"{CONTROL}widening"
"""The row's key in ``MORTALITY_SDS`` once deaths are known, and the multiplier on that entry."""
LINK_COUNT = f"{LINK}count"
"""The number of columns that a total needs to link the rows, so that a lost one is noticed."""

declare(
    Column(
        f"{CONTROL}*",
        Stage.ADJUSTMENT,
        NUMBER,
        "What the area's deaths leave unknown",
        "adjust_mortality, vital_statistics",
        carried=True,
    ),
    Column(f"{LINK}*", Stage.INTERVAL, NUMBER, "Covariances between revised rows", carried=True),
    Column(PACKED_LINKS, Stage.INTERVAL, None, "Loadings on coverage factors", carried=True),
)


class Link(NamedTuple):
    """Each row's relation to the sum ``T`` of one source's errors in its unit."""

    step: str
    part: int
    """Tells apart the sums that one step forms in a unit, such as those of the two sexes."""
    within: list[str]
    """The keys that, with the period, define a unit."""
    loading: Floats
    """Minus the row's fraction of ``T``, times the standard deviation of ``T``."""
    covariance: Floats
    """The covariance of the row's earlier error with ``T``, over that standard deviation."""

    @property
    def variance(self) -> Floats:
        """Return the variance that the link adds to each row, which may be negative."""
        loading = self.loading.astype(float)
        return loading * (loading + 2 * self.covariance)

    def changed(self, change: Any) -> "Link":
        """Apply a linear function of the rows, and round to the precision that is stored."""
        loading, covariance = (change(values).astype(np.float32) for values in self[-2:])
        return self._replace(loading=loading, covariance=covariance)

    def times(self, of_rows: Floats) -> "Link":
        """Multiply each row's error by that row's number."""
        return self.changed(lambda values: values * of_rows)


def within_column(keys: Sequence[str], rows: int) -> pd.Categorical:
    """Build a column that names the keys of a unit, such as ``race|region``."""
    return label_column("|".join(map(str, keys)) or "all", rows)


def read_within(frame: pd.DataFrame, column: str) -> list[str]:
    """Return the keys that a column names, in any of its rows."""
    labels = [label for label in coded_labels(frame, column)[1] if isinstance(label, str)]
    named = {name for label in labels for name in label.split("|")}
    areas = region_names(frame) if "region" in named else []  # The user may have renamed it.
    return present(frame, [*(name for name in frame.columns if str(name) in named), *areas])


def stored(frame: pd.DataFrame, column: str, default: float = 0) -> Floats:
    """Read a column in single precision, which undoes the rounding of a CSV file.

    Rows that were concatenated from a frame without the column get the default.
    """
    if column in frame.columns and frame[column].dtype == np.float32:
        values = frame[column].to_numpy()
    else:
        values = numbers(frame, column, default).astype(np.float32)
    return np.where(np.isnan(values), np.float32(default), values)


def link_columns(prefix: str, links: Mapping[str, Sequence[Link]]) -> dict[str, Any]:
    """Return the columns that store each source's links."""
    columns: dict[str, Any] = {}
    for source, own in links.items():
        for link in own:
            columns[f"{prefix}{link.step}_within"] = within_column(link.within, len(link.loading))
            name = f"{prefix}{link.step}_part{link.part}_{source}"
            columns[f"{name}_loading"] = link.loading.astype(np.float32, copy=False)
            columns[f"{name}_covariance"] = link.covariance.astype(np.float32, copy=False)
    return columns


def read_links(frame: pd.DataFrame, prefix: str, source: str) -> list[Link]:
    """Read one source's links from the columns that ``link_columns`` made."""
    links = []
    for column in family(frame, prefix):
        if found := re.fullmatch(rf"({prefix}(\w+)_part(\d+)_{source})_loading", column):
            name, step, part = found.groups()
            require_whole(frame, f"{name}_covariance", f"{prefix}{step}_within")
            within = read_within(frame, f"{prefix}{step}_within")
            numeric = stored(frame, column), stored(frame, f"{name}_covariance")
            links.append(Link(step, int(part), within, *numeric))
    return links


def require_whole(frame: pd.DataFrame, *columns: str) -> None:
    """Refuse a frame that has kept only some columns of a family."""
    for column in columns:
        if column not in frame.columns:
            raise NetmigError(
                f"The frame has lost {column}, which the interval needs. Keep every netmig_ "
                "column, or repeat the step that made it.",
                kind="missing_column",
            )
