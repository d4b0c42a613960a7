"""A table's layout: plain data that says what each line and column is."""

from dataclasses import dataclass, field
from typing import Any

from pandas_netmig._errors import Text

Labels = dict[str, Any]
"""Labels by role or further key, as the file spells them."""
COUNTS, CARRIED, LEFT_OUT = "counts", "carried", "left out"
OUTLINE = "outline"
"""The use of a column that holds several keys, whose labels the blocks have taken over."""


@dataclass(frozen=True)
class Column:
    """What a column holds."""

    position: int
    name: Any
    use: str
    """A role such as ``"age"``, or ``"by"``, or one of the uses above."""
    labels: Labels = field(default_factory=dict)
    """For counts, whom they count."""
    why: Text = ""
    """For a column that is left out."""
    may_be_people: bool = False
    """Whether the user must be told of its numbers."""
    merged: bool = False
    """Whether a label stands for the empty cells below it too."""


@dataclass(frozen=True)
class Block:
    """Lines of data, and the labels that headings give them."""

    lines: range
    labels: Labels = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """One table of a file, with all the blocks that have its header. Lines count from 1."""

    sheet: str
    header: list[int]
    columns: list[Column]
    blocks: list[Block]
    constants: Labels = field(default_factory=dict)
    """Labels of the whole table, from the user, a title or the sheet's name."""
    totals: list[int] = field(default_factory=list)
    """The lines of the blocks that sum others, and leave keys empty."""
    left_out: list[int] = field(default_factory=list)
    """The lines that have numbers among the counts, but are no data."""

    def used(self, *uses: str) -> list[Column]:
        """The columns that have one of some uses."""
        return [column for column in self.columns if column.use in uses]
