"""From a population to its cohorts and the nation's, before any ratio."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    Cohorts,
    asked_times,
    census_pairs,
    line_up,
    plan_period,
    reference_panel,
    same_censuses,
)
from pandas_netmig._census.births import with_births
from pandas_netmig._census.panel import Panel, sum_over
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import Argument, Message, NetmigError, warn
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.partition import everywhere, is_partition, own_rows
from pandas_netmig._survival import birthplace
from pandas_netmig._survival.census_ratios import Nation, closed_areas, merge_nations, national_sums
from pandas_netmig._survival.options import RatioOptions
from pandas_netmig._survival.published import published_edges
from pandas_netmig._types import Ints


@dataclass(frozen=True)
class LinedUp:
    """The cohorts of each period: the frame's, and the reference's where there is one."""

    panel: Panel
    blocks: Sequence[Cohorts]
    reference: Sequence[Cohorts] | None

    @property
    def nation_keys(self) -> list[str]:
        """The keys within which areas are summed to a nation."""
        return [name for name in self.panel.keys.columns if name != "region"]

    @property
    def runs(self) -> Ints:
        """The number of cohorts of each series, period after period."""
        return np.repeat([block.end.shape[1] for block in self.blocks], len(self.panel.keys))

    def sums(self) -> list[Nation]:
        """The sums over the frame's areas, for each period."""
        own = own_rows(self.panel.keys)
        sums = [national_sums(block, self.nation_keys, own) for block in self.blocks]
        return everywhere("national sums", sums, merge_nations)


def line_up_population(frame: pd.DataFrame, options: RatioOptions) -> LinedUp:
    """Check the population and line it up."""
    times = asked_times(options.pairs)
    panel = build_panel(frame, by=options.by, times=times, partial=is_partition())
    pairs = census_pairs(panel, options.pairs)
    if not all(census.has_ages for pair in pairs for census in pair):
        raise NetmigError(
            Message(
                "Survival ratios need an age column with age groups at both censuses. Name it in "
                "{prepare(age=...)}, or without ages use vital_statistics() or overall_survival()."
            )
        )
    if options.by_birthplace:
        birthplace.require_birthplaces(panel.keys, f"method={options.method!r}")
    elif "birthplace" not in panel.by and not _by_birthplace(options.ratios):
        panel = sum_over(panel, ["birthplace"])
        pairs = census_pairs(panel, options.pairs)
    nation = None if options.reference is None else reference_panel(options.reference, panel, pairs)
    blocks, national = [], []
    for pair in pairs:
        others = [] if nation is None else [same_censuses(nation, pair, Argument("reference"))]
        whole = None
        if options.ratios is not None:
            whole = published_edges(options.ratios, panel.keys, (pair[0].time, pair[1].time))
        period = plan_period([pair, *others], options.align, whole)
        blocks.append(line_up(panel.keys, *pair, period))
        if nation is not None:
            national.append(line_up(nation.keys, *others[0], period))
    if options.births is not None:
        blocks = with_births(blocks, options.births, "births")
        national = _with_national_births(national, options)
    if options.internal_only and options.international is not None:
        blocks = closed_areas(blocks, options.international)
    return LinedUp(panel, blocks, national or None)


def _by_birthplace(ratios: pd.DataFrame | None) -> bool:
    return isinstance(ratios, pd.DataFrame) and "birthplace" in name_columns(ratios, ["birthplace"])


def _with_national_births(national: list[Cohorts], options: RatioOptions) -> list[Cohorts]:
    if options.reference_births is not None:
        return with_births(national, options.reference_births, "reference_births")
    if national and "region" in national[0].keys.columns and options.births is not None:
        births = name_columns(options.births, ["region"])
        if "region" in births and national[0].keys["region"].isin(births["region"]).all():
            return with_births(national, options.births, "births")
    if national:
        warn(
            "no_national_births",
            "Birth cohorts get no ratio, for want of the nation's births: pass reference_births=.",
        )
    return national
