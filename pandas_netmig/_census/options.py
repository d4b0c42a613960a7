"""The arguments of ``prepare``."""

from dataclasses import dataclass, field
from typing import Any

from pandas_netmig._errors import check_choice
from pandas_netmig._frames.text import Relabel


@dataclass(frozen=True)
class Options:
    """How to read a population."""

    columns: dict[str, Any] = field(default_factory=dict)
    missing: str = "raise"
    unknown_age: str = "prorate"
    total_region: str | None = None
    age_labels: Relabel = None
    sex_labels: Relabel = None
    time_labels: Relabel = None
    decimal: str | None = None
    dayfirst: bool | None = None
    duplicates: str = "raise"
    nested: str | None = None
    thorough: bool = False
    """Whether to search at length for nested regions, as on first meeting the data."""
    in_file: bool = False
    """Whether the advice may name a reader's arguments."""
    events: bool = False
    """Whether the counts are births or deaths, of which a region may have none in a year."""

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ["raise", "zero", "nan"])
        check_choice("unknown_age", self.unknown_age, ["prorate", "drop", "raise"])
        check_choice("total_region", self.total_region, [None, "drop", "keep"])
        check_choice("decimal", self.decimal, [None, ".", ","])
        check_choice("duplicates", self.duplicates, ["raise", "sum"])
        check_choice("nested", self.nested, [None, "finest"])

    @property
    def lists_only_the_filled(self) -> bool:
        """Whether the rows are a tally, which has none for an age that nobody has."""
        return self.missing == "zero" and (self.events or self.duplicates == "sum")
