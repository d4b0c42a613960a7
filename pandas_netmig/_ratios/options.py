"""The arguments of ``survival_ratios``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pandas_netmig._cohorts.periods import Periods, asked_pairs
from pandas_netmig._errors import NetmigError, check_choice
from pandas_netmig._types import Names


@dataclass(frozen=True)
class RatioOptions:
    """The arguments of ``survival_ratios``, checked against each other."""

    life_table: pd.DataFrame | None = None
    births: pd.DataFrame | None = None
    reference: pd.DataFrame | None = None
    reference_births: pd.DataFrame | None = None
    international: pd.DataFrame | None = None
    by: Names = None
    periods: Periods = None
    align: str = "exact"
    method: str | None = None
    birthplace_ratios: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        check_choice("align", self.align, ["exact", "interpolate"])
        check_choice("method", self.method, [None, *_UNUSED])
        if self.source == "life_table" and self.life_table is None:
            raise NetmigError('method="life_table" needs a table: pass life_table=.')
        unused = [name for name in _UNUSED[self.source] if getattr(self, name) is not None]
        if unused:
            raise NetmigError(
                f"{unused[0]}= has no part in {self.source.replace('_', '-')} ratios. "
                "Leave it out, or choose another method."
            )
        if self.reference_births is not None and (self.reference is None or self.births is None):
            raise NetmigError("reference_births= goes with reference= and births=. Pass those too.")

    @cached_property
    def pairs(self) -> list[tuple[Any, Any]] | None:
        """The censuses to compare, if the user chose them."""
        return asked_pairs(self.periods)

    @property
    def source(self) -> str:
        """Where the ratios come from."""
        return self.method or ("census" if self.life_table is None else "life_table")

    @property
    def by_birthplace(self) -> bool:
        """Whether each birthplace has ratios of its own."""
        return self.source in ("birthplace", "combined")


_UNUSED = {
    "census": ["life_table", "birthplace_ratios"],
    "life_table": ["reference", "international", "birthplace_ratios"],
    "birthplace": ["life_table"],
    "combined": ["life_table", "international"],
}
