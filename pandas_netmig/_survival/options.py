"""The arguments of ``survival_ratios``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from pandas_netmig._census.align import Periods, asked_pairs
from pandas_netmig._errors import Argument, Message, NetmigError, as_given, check_choice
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
    ratios: pd.DataFrame | None = None
    internal_only: bool = False

    def __post_init__(self) -> None:
        check_choice("align", self.align, ["exact", "interpolate"])
        check_choice("method", self.method, [None, *_UNUSED])
        if self.source == "life_table" and self.life_table is None:
            raise NetmigError(Message('method="life_table" needs a table: pass {life_table=}.'))
        if self.source == "published" and self.ratios is None:
            raise NetmigError('method="published" needs the ratios: pass ratios=.')
        if self.internal_only and self.international is None:
            raise NetmigError(
                as_given("internal_only", True)
                + Message(" takes {international=} out of the estimates. Pass it.")
            )
        unused = [name for name in _UNUSED[self.source] if getattr(self, name) is not None]
        if self.internal_only and self.source != "combined" and "international" in unused:
            unused.remove("international")
        if unused:
            raise NetmigError(
                Argument(unused[0])
                + f" has no part in {self.source.replace('_', '-')} ratios. Leave it out, or "
                "choose another method."
            )
        if self.reference_births is not None and (self.reference is None or self.births is None):
            raise NetmigError(
                Message("reference_births= goes with {reference=} and {births=}. Pass those too.")
            )

    @cached_property
    def pairs(self) -> list[tuple[Any, Any]] | None:
        """The censuses to compare, if the user chose them."""
        return asked_pairs(self.periods)

    @property
    def source(self) -> str:
        """Where the ratios come from."""
        given = "published" if self.ratios is not None else "census"
        return self.method or (given if self.life_table is None else "life_table")

    @property
    def by_birthplace(self) -> bool:
        """Whether each birthplace has ratios of its own."""
        return self.source in ("birthplace", "combined")


_UNUSED = {
    "census": ["life_table", "ratios", "birthplace_ratios"],
    "life_table": ["ratios", "reference", "international", "birthplace_ratios"],
    "published": ["life_table", "reference", "international", "birthplace_ratios"],
    "birthplace": ["life_table", "ratios"],
    "combined": ["life_table", "ratios", "international"],
}
