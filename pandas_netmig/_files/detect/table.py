"""A header and the cells below it, as the detectors look at them."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._files.cells import HEAD, Rows, filled, numbers_in
from pandas_netmig._frames.column_names import KEY_ROLES, role_of
from pandas_netmig._frames.numbers import is_missing_mark, is_number
from pandas_netmig._frames.text import is_blank


@dataclass(frozen=True)
class Table:
    """Columns keep their positions in the sheet."""

    header: Rows
    """The header's lines, top first, with None for an empty cell."""
    body: pd.DataFrame
    """Labelled by line."""

    def cells_above(self, column: int) -> list[Any]:
        """A column's header cells, top first."""
        return filled([row[column] for row in self.header])

    def path(self, column: int) -> list[Any]:
        """The same, with the merged cells that reach over it from the left."""
        upper = [filled(row[: column + 1])[-1:] for row in self.header[:-1]]
        return [cell for cells in upper for cell in cells] + filled(
            [row[column] for row in self.header[-1:]]
        )

    def name(self, column: int) -> Any:
        """A column's lowest header cell, or one that names a key; None if it has none."""
        return self._names[column]

    @cached_property
    def _names(self) -> dict[int, Any]:
        names = {}
        for column in self.body.columns:
            cells = self.cells_above(column)[::-1]
            keys = (cell for cell in cells if role_of(cell) in KEY_ROLES)
            names[column] = next(keys, next(iter(cells), None))
        return names

    def sample(self, column: int) -> list[Any]:
        """A column's first cells that are not empty."""
        return self._samples[column]

    @cached_property
    def _samples(self) -> dict[int, list[Any]]:
        rows = self.body.head(HEAD).to_numpy(dtype=object)
        return {
            j: [cell for cell in rows[:, i] if not is_blank(cell)]
            for i, j in enumerate(self.body.columns)
        }

    @cached_property
    def with_numbers(self) -> pd.DataFrame:
        """The body without its headings and notes, which have no number in its last columns."""
        last = [j for j in self.body.columns if self.is_numeric(j) and self.sample(j)][-2:]
        rows = np.logical_or.reduce([numbers_in(self.body[j]) for j in last])
        return self.body if rows.all() or not rows.any() else self.body[rows]

    def is_numeric(self, column: int) -> bool:
        """Whether a column's first cells are mostly numbers or missing marks."""
        return self._numeric[column]

    @cached_property
    def _numeric(self) -> dict[int, bool]:
        return {
            j: 2 * sum(n for cell, n in Counter(map(_hashable, cells)).items() if _is_figure(cell))
            >= len(cells)
            for j, cells in self._samples.items()
        }


def _hashable(cell: Any) -> Any:
    return cell if isinstance(cell, Hashable) else str(cell)


def _is_figure(cell: Any) -> bool:
    return is_number(cell) or is_missing_mark(cell)
