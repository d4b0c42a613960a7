"""What an area's deaths leave unknown, worked out while all of its cohorts are at hand."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._formulas.spread import TOTAL_DEATHS, widening_after_deaths
from pandas_netmig._frames.groups import coded, combine, sum_rows
from pandas_netmig._frames.storage import pack
from pandas_netmig._frames.values import counts_and_ratio, derive, label_column, numbers
from pandas_netmig._intervals.links import Link, Links, as_matrices, link_of
from pandas_netmig._intervals.source import Assumptions, Estimates
from pandas_netmig._intervals.sources import SOURCES
from pandas_netmig._intervals.spread import KNOWN
from pandas_netmig._migration.revisions import tie_of
from pandas_netmig._survival.area_mortality import survival_or_ratio
from pandas_netmig._types import Floats


class Control(NamedTuple):
    """For each row, how its ratio was controlled to deaths."""

    state: Floats
    """Its key in ``SPREADS``."""
    level: Floats
    """The area's deaths over those that were expected of it."""
    trust: Floats
    """The weight of the deaths against the prior."""
    unit: Floats
    part: Floats
    """Numbers the totals of deaths within a unit, such as its sexes'."""


def control_column(frame: pd.DataFrame, control: Control) -> ExtensionArray:
    """The column ``CONTROL``, for a frame with its new ratios."""
    widening = np.where(control.state == TOTAL_DEATHS, widening_after_deaths(control.level), 1)
    known = {KNOWN: np.column_stack([control.state, widening])}
    # The deaths include those of birth cohorts that get no estimate.
    start, end, _ = counts_and_ratio(frame)
    survival = survival_or_ratio(frame)
    everyone = {
        "population_start": np.where(np.isnan(start), revived(start, end, survival), start),
        "survival_ratio": np.where(
            np.isnan(numbers(frame, "survival_ratio")), survival, numbers(frame, "survival_ratio")
        ),
        "method": label_column("average", len(frame)),
    }
    estimates = Estimates(derive(frame, everyone), 0.5, Assumptions("calibrated"))
    estimates.control, estimates.survival = known, np.minimum(survival, 1)
    groups = combine([coded(control.unit), coded(control.part)], len(frame))
    deaths = np.nan_to_num(estimates.deaths)
    takes = control.trust * divide(deaths, sum_rows(deaths, groups)[groups[0]], empty=0)
    parts = [1.0 * (control.part == one) for one in np.unique(control.part)]
    links: Links = {}
    for source in SOURCES:
        if source.in_deaths and (variance := source.variance(estimates)) is not None:
            variance = np.nan_to_num(variance)
            mine: list[Link] = []
            for part in parts:
                tie = tie_of(control.unit, part, part * takes)
                mine.append(link_of(estimates.frame, source.shared, variance, mine, tie))
            links[source.name] = [
                link.times(divide(1, np.sqrt(variance), empty=0)) for link in mine
            ]
    return pack(known | as_matrices(links), len(frame))
