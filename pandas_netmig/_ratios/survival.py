"""The verb that turns censuses into cohorts with survival ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.align import Cohorts, line_up, plan_period, sum_over
from pandas_netmig._cohorts.births import natives, side_for_series, with_births
from pandas_netmig._cohorts.build import cohort_frame
from pandas_netmig._cohorts.columns import derive, label_column, numbers
from pandas_netmig._cohorts.periods import (
    Periods,
    asked_pairs,
    asked_times,
    census_pairs,
    same_censuses,
)
from pandas_netmig._cohorts.reference import reference_panel
from pandas_netmig._cohorts.spans import read_spans
from pandas_netmig._errors import NetmigError, check_choice, warn
from pandas_netmig._labels.columns import name_columns
from pandas_netmig._life_tables.complete import as_life_tables
from pandas_netmig._population.build import build_panel
from pandas_netmig._population.panel import Panel
from pandas_netmig._ratios import birthplace
from pandas_netmig._ratios.life_table import life_table_ratios, table_uses
from pandas_netmig._ratios.national import (
    Nation,
    census_columns,
    closed,
    national_sums,
    require_several_areas,
)
from pandas_netmig._ratios.sampling import sampling_error
from pandas_netmig._ratios.stored import to_record
from pandas_netmig._record import write_record
from pandas_netmig._types import Names


def survival_ratios(
    frame: pd.DataFrame,
    *,
    life_table: pd.DataFrame | None = None,
    births: pd.DataFrame | None = None,
    reference: pd.DataFrame | None = None,
    reference_births: pd.DataFrame | None = None,
    international: pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
    method: str | None = None,
    birthplace_ratios: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Line the censuses up into cohorts and give each its survival ratio.

    Parameters
    ----------
    life_table : DataFrame, optional
        Take the ratios from this table, or from its tables by sex, region or time. Without it they
        are census ratios: the nation's count of each cohort at the second census over the first.
    births : DataFrame, optional
        ``births`` by calendar year (``time``), by ``age`` at the second census, or as the period's
        total. Without it the cohorts born between the censuses get no estimate.
    reference : DataFrame, optional
        The national population, when the frame holds only some of the nation's areas.
    reference_births : DataFrame, optional
        The nation's births, to go with ``reference``.
    international : DataFrame, optional
        The nation's ``net_migration`` from abroad, by sex and ``age`` at the second census. It is
        taken out before census ratios are formed, so the estimates then sum to it.
    by : str or list of str, optional
        Columns that split the population, such as race. Ratios are formed within each group.
    periods : list, optional
        Pairs of censuses, or censuses to take in turn. The default is each census and the next.
    align : {"exact", "interpolate"}
        ``"interpolate"`` splits the second census, for an interval that fits no cohorts.
    method : {"census", "life_table", "birthplace", "combined"}, optional
        The last two need a ``birthplace`` column: Eldridge and Kim's ratios by birthplace, or
        Mazurkewycz's mean of those of birthplace and residence. The others sum over birthplace.
    birthplace_ratios : DataFrame, optional
        ``survival_ratio`` by ``age`` at the start, for birthplaces that are no area of residence.

    Returns
    -------
    DataFrame
        A row for each area, sex, period and cohort.

    Raises
    ------
    NetmigError
        For a population that fails its checks, an interval that fits no cohorts, a side table or
        life table that does not cover the data, or census ratios of a single region.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> cohorts[["region", "age_start", "age_end", "survival_ratio"]].head(3)
      region age_start age_end  survival_ratio
    0      A    births     0-4             NaN
    1      A       0-4     5-9        0.889735
    2      A       5-9   10-14        0.956071
    """
    request = Request(
        life_table, births, reference, reference_births, international, by,
        periods, align, method, birthplace_ratios,
    )  # fmt: skip
    return ratio_frame(follow_cohorts(frame, request), request)


@dataclass(frozen=True)
class Request:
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


@dataclass(frozen=True)
class Followed:
    """The cohorts of each period: the frame's, and the reference's where there is one."""

    panel: Panel
    blocks: Sequence[Cohorts]
    reference: Sequence[Cohorts] | None

    @property
    def pooled_by(self) -> list[str]:
        """The keys within which areas are summed to a nation."""
        return [name for name in self.panel.keys.columns if name != "region"]

    def sums(self) -> list[Nation]:
        """The sums over the frame's own areas, for each period."""
        return [national_sums(block, self.pooled_by) for block in self.blocks]


def follow_cohorts(frame: pd.DataFrame, request: Request, *, partial: bool = False) -> Followed:
    """Check the population and line it up. A ``partial`` frame is one partition of a larger one."""
    panel = build_panel(frame, by=request.by, times=asked_times(request.pairs), partial=partial)
    pairs = census_pairs(panel, request.pairs)
    if not all(census.has_ages for pair in pairs for census in pair):
        raise NetmigError(
            "Survival ratios need an age column with age groups at both censuses. Name it in "
            "prepare(age=...), or without ages use vital_statistics() or overall_survival()."
        )
    if request.by_birthplace:
        birthplace.require_birthplaces(panel.keys, f"method={request.method!r}")
    elif "birthplace" not in panel.by:
        panel = sum_over(panel, ["birthplace"])
        pairs = census_pairs(panel, request.pairs)
    nation = None if request.reference is None else reference_panel(request.reference, panel, pairs)
    blocks, national = [], []
    for pair in pairs:
        others = [] if nation is None else [same_censuses(nation, pair, "reference=")]
        period = plan_period([pair, *others], request.align)
        blocks.append(line_up(panel.keys, *pair, period))
        if nation is not None:
            national.append(line_up(nation.keys, *others[0], period))
    if request.births is not None:
        blocks = with_births(blocks, request.births, "births")
        national = _with_national_births(national, request)
    return Followed(panel, blocks, national or None)


def _with_national_births(national: list[Cohorts], request: Request) -> list[Cohorts]:
    if request.reference_births is not None:
        return with_births(national, request.reference_births, "reference_births")
    if national and "region" in national[0].keys.columns and request.births is not None:
        births = name_columns(request.births, ["region"])
        if "region" in births and national[0].keys["region"].isin(births["region"]).all():
            return with_births(national, request.births, "births")
    if national:
        warn("Birth cohorts get no ratio, for want of the nation's births: pass reference_births=.")
    return national


def ratio_frame(
    followed: Followed, request: Request, sums: Sequence[Nation] | None = None
) -> pd.DataFrame:
    """Give the cohorts their ratios. ``sums`` covers all partitions, where there are several."""
    if request.life_table is not None:
        return _from_life_table(followed, request.life_table)
    sums = sums or followed.sums()
    if request.by_birthplace:
        return _by_birthplace(followed, sums, request)
    if followed.reference is None:
        require_several_areas(sums[0])
    nations = _nations(followed, sums, request)
    columns = [census_columns(*each) for each in zip(followed.blocks, sums, nations, strict=True)]
    return _with_source(cohort_frame(followed.panel, followed.blocks, columns), request.source)


def _with_source(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    at = frame.columns.get_loc("survival_ratio") + 1
    frame.insert(at, "ratio_source", label_column(source, len(frame)))
    return frame


def _nations(followed: Followed, sums: Sequence[Nation], request: Request) -> list[Nation]:
    """The national sums from which each period's ratios are formed."""
    nations = list(sums)
    if followed.reference is not None:
        names = [name for name in followed.pooled_by if name in followed.reference[0].keys]
        nations = [national_sums(block, names) for block in followed.reference]
    if request.international is None:
        return nations
    periods = [block.period for block in followed.blocks]
    side = side_for_series(
        request.international,
        "net_migration",
        "international",
        nations[0].keys,
        [(period.start, period.end) for period in periods],
        dated_by_end=True,
    )
    return [closed(nation, period, side) for nation, period in zip(nations, periods, strict=True)]


def _from_life_table(followed: Followed, life_table: pd.DataFrame) -> pd.DataFrame:
    tables = as_life_tables(life_table, by=followed.panel.by)
    frame = cohort_frame(followed.panel, followed.blocks)
    spans = read_spans(frame, "A life table")
    unborn = spans.born[spans.of_row] & np.isnan(numbers(frame, "population_start"))
    ratio = life_table_ratios(frame, tables, spans, "life_table", ~unborn)
    frame["survival_ratio"] = np.where(unborn, np.nan, ratio)
    frame["life_table_ratio"] = ratio
    if tables.deaths is not None:
        uses = table_uses(frame, tables, spans, "life_table")
        frame = derive(frame, sampling_error(frame, tables, spans, uses))
    return write_record(_with_source(frame, "life_table"), life_table=to_record(tables))


def _by_birthplace(followed: Followed, sums: Sequence[Nation], request: Request) -> pd.DataFrame:
    keys, countries = followed.panel.keys, followed.reference or followed.blocks
    if followed.reference is None and keys["region"].nunique() < 2:
        require_several_areas(replace(sums[0], areas=np.ones_like(sums[0].areas)))
    country = countries[0].keys
    placed = "region" in country.columns and country["region"].nunique() > 1
    if request.source == "combined" and not (placed and "birthplace" in country.columns):
        raise NetmigError(
            'The constant C of method="combined" needs every area\'s counts. Give reference= by '
            'region and birthplace, or use method="birthplace", for which national counts do.'
        )
    regions = country["region"] if placed else keys["birthplace"]
    outside = birthplace.born_outside(keys, regions)
    if outside.any() and request.birthplace_ratios is None:
        fix = "Pass their ratios as birthplace_ratios=, or national counts as reference=."
        raise birthplace.not_closed(keys, outside, fix)
    columns = []
    nations = _nations(followed, sums, request)
    for block, whole, own, nation in zip(followed.blocks, countries, sums, nations, strict=True):
        if request.source == "combined":
            block, whole = (_closed_only(one, regions) for one in (block, whole))
            nation = national_sums(whole, list(nation.keys.columns))
            columns.append(birthplace.combined_columns(block, whole, nation))
        else:
            columns.append(census_columns(block, own, nation))
        columns[-1]["native"] = natives(keys)[:, None]
    frame = _with_source(cohort_frame(followed.panel, followed.blocks, columns), request.source)
    if request.birthplace_ratios is None:
        return frame
    if not placed:
        listed = name_columns(request.birthplace_ratios, ["birthplace"]).get("birthplace", [])
        regions = regions[~regions.isin(listed)]
    given = birthplace.born_outside(frame, regions)
    return birthplace.with_given_ratios(frame, given, request.birthplace_ratios)


def _closed_only(cohorts: Cohorts, regions: pd.Series) -> Cohorts:
    """Keep those born outside the areas off both sides of every ratio."""
    outside = birthplace.born_outside(cohorts.keys, regions)[:, None]
    return replace(cohorts, start=np.where(outside, np.nan, cohorts.start))
