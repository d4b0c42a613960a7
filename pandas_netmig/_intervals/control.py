"""What an area's deaths leave unknown, worked out while all of its cohorts are at hand."""

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import revived
from pandas_netmig._frames.groups import coded, combine, sum_rows
from pandas_netmig._frames.storage import pack, unpack
from pandas_netmig._frames.values import counts_and_ratio, derive, label_column, numbers
from pandas_netmig._intervals.estimates import Assumptions, Estimates
from pandas_netmig._intervals.links import Link, Links, as_matrices, link_of
from pandas_netmig._intervals.sources import SOURCES
from pandas_netmig._migration.revisions import tie_of
from pandas_netmig._survival.area_mortality import survival_or_ratio
from pandas_netmig._survival.local_deaths import CONTROL, KNOWN, TOTALS_MET


def with_control_links(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn ``adjust_mortality``'s record into links, before the user can select some ages."""
    record = unpack(frame, CONTROL)
    if TOTALS_MET not in record:
        return frame
    known, (unit, of_part, trust) = {KNOWN: record[KNOWN]}, record[TOTALS_MET].T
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
    groups = combine([coded(unit), coded(of_part)], len(frame))
    deaths = np.nan_to_num(estimates.deaths)
    takes = trust * divide(deaths, sum_rows(deaths, groups)[groups[0]], empty=0)
    parts = [1.0 * (of_part == one) for one in np.unique(of_part)]
    links: Links = {}
    for source in SOURCES:
        if source.in_deaths and (variance := source.variance(estimates)) is not None:
            variance = np.nan_to_num(variance)
            mine: list[Link] = []
            for part in parts:
                tie = tie_of(unit, part, part * takes)
                mine.append(link_of(estimates.frame, source.shared, variance, mine, tie))
            links[source.name] = [
                link.times(divide(1, np.sqrt(variance), empty=0)) for link in mine
            ]
    return derive(frame, {CONTROL: pack(known | as_matrices(links), len(frame))})
