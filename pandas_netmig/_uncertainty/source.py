"""What a source of error is, and what it is given to work its variance out from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.ages import read_cohort_ages
from pandas_netmig._columns.keys import NATIONAL_RATIOS, keys_of, ratios_from
from pandas_netmig._columns.values import counts_and_ratio
from pandas_netmig._errors import refusal
from pandas_netmig._formulas.estimators import Weight
from pandas_netmig._ratios.factors import survival_probability
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables
from pandas_netmig._types import Floats
from pandas_netmig._uncertainty.sharing import Sharing


@dataclass(frozen=True)
class Assumptions:
    """The arguments of ``with_ci`` that bear on the variance."""

    method: str
    deaths: pd.DataFrame | None
    life_table: pd.DataFrame | None
    mortality_sd: float | None
    census_error: float | tuple[float, float] | None
    persistence: float


class Estimates:
    """The rows that are to get an interval."""

    def __init__(self, frame: pd.DataFrame, weight: Weight, assumed: Assumptions) -> None:
        self.frame, self.weight, self.assumed = frame, weight, assumed
        self.start, self.end, self.ratio = counts_and_ratio(frame)
        self.kept: dict[str, Floats] = {}
        """Columns that a source leaves in the result for ``total``."""

    @cached_property
    def survival(self) -> Floats:
        """Each cohort's chance of surviving, which its ratio may not be."""
        frame, ratio = self.frame, self.ratio
        census, own = (
            ratios_from(frame, *NATIONAL_RATIOS, "published"),
            ratios_from(frame, "life_table", "given"),
        )
        if self.assumed.life_table is not None and not own.all():
            cohort_ages = read_cohort_ages(frame, "life_table=")
            tables, needed = read_tables(frame, self.assumed.life_table), ~np.isnan(ratio) & ~own
            given = life_table_ratios(frame, tables, cohort_ages, "life_table", needed)
            return np.minimum(np.where(own, ratio, given), 1)
        if census.all():
            return survival_probability(frame)
        above_one = (ratio > 1) & ~census & ~own
        if above_one.any():
            raise refusal(
                "A ratio above 1 is no chance of surviving, which the interval needs",
                keys_of(frame, above_one),
                "Pass life_table= to take that chance from, or start from survival_ratios().",
            )
        if census.any():
            ratio = np.where(census, survival_probability(frame), ratio)
        return np.minimum(ratio, 1)


@dataclass(frozen=True, eq=False)
class Source:
    """A source of error, whose variance goes in the column ``var_<name>``."""

    name: str
    meaning: str
    shared: Sharing
    variance: Callable[[Estimates], Floats | None] = lambda _: None
    """Each row's variance, before a census ratio spreads it; None where the source is absent."""
    methods: Sequence[str] = ()
    """The methods of ``with_ci`` that hold it. With none, another step works it out."""
    always_in: Sequence[str] = ()
    """The methods that are never without it, so that a lost column can be named."""
    arguments: Sequence[str] = ()
    """The arguments of ``with_ci`` that it reads."""
    stated_in: str | None = None
    """A column in which the user states it."""
    step: str = "with_ci"

    @property
    def column(self) -> str:
        """The name of its variance."""
        return f"var_{self.name}"
