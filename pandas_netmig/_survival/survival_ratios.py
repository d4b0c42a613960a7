"""The verb that matches censuses into cohorts and gives them survival ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    Cohorts,
    Periods,
    asked_pairs,
    asked_times,
    census_pairs,
    cohort_frame,
    line_up,
    plan_period,
    reference_panel,
    same_censuses,
)
from pandas_netmig._census.births import natives, with_births
from pandas_netmig._census.cohort_checks import checksums
from pandas_netmig._census.cohorts import SHARES, shares_column
from pandas_netmig._census.count_errors import typical_errors
from pandas_netmig._census.panel import Panel, sum_over
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.raggedness import RAGGEDNESS, raggedness_column
from pandas_netmig._errors import Argument, Message, NetmigError, as_given, check_choice, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import survivors
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    ORIGIN,
    by_origin,
    key_names,
    national_shares,
    sums_over_nation,
)
from pandas_netmig._frames.partition import is_partition, own_rows, reduce_across_partitions
from pandas_netmig._frames.storage import read_record, write_record
from pandas_netmig._frames.values import counts_and_ratio, derive, label_column
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._survival import birthplace
from pandas_netmig._survival.area_mortality import gap_columns
from pandas_netmig._survival.census_ratios import (
    Nation,
    census_columns,
    closed_areas,
    closed_nations,
    is_part,
    merge_nations,
    national_sums,
    reference_error_columns,
    require_several_areas,
    require_whole_nation,
    warn_of_gains,
)
from pandas_netmig._survival.life_table_ratios import pooled_error_columns
from pandas_netmig._survival.national_counts import national_count_columns
from pandas_netmig._survival.published import published_columns, published_edges
from pandas_netmig._survival.sampling_error import with_table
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
    relative: bool = False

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
                + Message(" subtracts {international=} from the estimates. Pass that table.")
            )
        unused = [name for name in _UNUSED[self.source] if getattr(self, name) is not None]
        if self.internal_only and self.source != "combined" and "international" in unused:
            unused.remove("international")
        if self.relative and self.source in ("life_table", "published"):
            unused.append("relative")
        if unused:
            raise NetmigError(
                Argument(unused[0])
                + f" is not used by {self.source.replace('_', '-')} ratios. Leave it out, or "
                "choose another method."
            )
        if self.reference_births is not None and (self.reference is None or self.births is None):
            raise NetmigError(
                Message("reference_births= also needs {reference=} and {births=}. Pass both.")
            )

    @cached_property
    def pairs(self) -> list[tuple[Any, Any]] | None:
        """The pairs of censuses to compare, or None if the user did not choose them."""
        return asked_pairs(self.periods)

    @property
    def source(self) -> str:
        """The kind of ratio to use, as a value of ``method``."""
        given = "published" if self.ratios is not None else "census"
        return self.method or (given if self.life_table is None else "life_table")

    @property
    def gives_national_change(self) -> bool:
        """Whether every ratio is the nation's second count of the cohort divided by its first."""
        nothing_given = self.international is None and self.birthplace_ratios is None
        return self.source in ("census", "birthplace") and nothing_given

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
"""For each kind of ratio, the arguments that do not apply to it."""


@dataclass(frozen=True)
class LinedUp:
    """The cohorts of each period, for the frame and for any reference population."""

    panel: Panel
    blocks: Sequence[Cohorts]
    reference: Sequence[Cohorts] | None

    @property
    def nation_keys(self) -> list[str]:
        """The keys within which areas are summed to a nation."""
        return [name for name in self.panel.keys.columns if name != "region"]

    def sums(self) -> list[Nation]:
        """Sum the cohorts over the frame's areas, for each period."""
        own = own_rows(self.panel.keys)
        sums = [national_sums(block, self.nation_keys, own) for block in self.blocks]
        return reduce_across_partitions("national sums", sums, merge_nations)

    def reference_sums(self) -> list[Nation]:
        """Sum the cohorts over the reference's areas, for each period; empty if there is none."""
        return [
            national_sums(block, [name for name in self.nation_keys if name in block.keys])
            for block in self.reference or []
        ]

    def counted_nations(self) -> list[Nation]:
        """Return the nation's counts for each period, including its migrants from abroad."""
        blocks = [replace(block, international=None) for block in self.blocks]
        return self.reference_sums() or replace(self, blocks=blocks).sums()


def line_up_population(frame: pd.DataFrame, options: RatioOptions) -> LinedUp:
    """Check the population, and match its age groups into cohorts for each period."""
    times = asked_times(options.pairs)
    panel = build_panel(frame, by=options.by, times=times, partial=is_partition())
    pairs = census_pairs(panel, options.pairs)
    if not all(census.has_ages for pair in pairs for census in pair):
        raise NetmigError(
            Message(
                "Survival ratios need an age column with age groups at both censuses. Name it in "
                "{prepare(age=...)}. If the data has no ages, use vital_statistics() or "
                "overall_survival()."
            ),
            kind="missing_column",
        )
    if options.by_birthplace:
        birthplace.require_birthplaces(panel.keys, f"method={options.method!r}")
    elif "birthplace" not in panel.by and not _has_birthplaces(options.ratios):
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
        blocks = closed_areas(blocks, options.international, part=nation is not None)
    return LinedUp(panel, blocks, national or None)


def _has_birthplaces(ratios: pd.DataFrame | None) -> bool:
    return isinstance(ratios, pd.DataFrame) and "birthplace" in name_columns(ratios, ["birthplace"])


def _with_national_births(national: list[Cohorts], options: RatioOptions) -> list[Cohorts]:
    """Add births to the reference's cohorts, or warn that the nation's births are not known."""
    if options.reference_births is not None:
        return with_births(national, options.reference_births, "reference_births")
    if national and "region" in national[0].keys.columns and options.births is not None:
        births = name_columns(options.births, ["region"])
        if "region" in births and national[0].keys["region"].isin(births["region"]).all():
            return with_births(national, options.births, "births")
    if national:
        warn(
            "no_national_births",
            "Birth cohorts get no ratio, because the nation's births are not known. Pass them as "
            "reference_births=.",
        )
    return national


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
    ratios: pd.DataFrame | None = None,
    internal_only: bool = False,
    relative: bool = False,
) -> pd.DataFrame:
    """Match the age groups of the censuses into cohorts, and give each cohort a survival ratio.

    A survival ratio is the proportion of a cohort that would remain at the second census if nobody
    moved. Call an estimator, such as ``forward``, on the result to get net migration.

    Parameters
    ----------
    life_table : DataFrame, optional
        A life table to take the ratios from, or several tables by sex, region or time. Without a
        table the ratios are census ratios: the nation's count of each cohort at the second census
        divided by its count at the first. The nation is the sum of the frame's areas, unless
        ``reference`` is given.
    births : DataFrame, optional
        ``births`` by year (``time``), by spans of dates (``start`` and ``end``), by ``age`` at the
        second census, or as the period's total. Without births, the cohorts born between the
        censuses get no estimate.
    reference : DataFrame, optional
        The national population, when the frame holds only some of the nation's areas.
    reference_births : DataFrame, optional
        The nation's births, to go with ``reference``.
    international : DataFrame, optional
        The nation's ``net_migration`` from abroad, by sex and ``age`` at the second census. These
        migrants are subtracted before census ratios are formed, so the forward estimates sum to
        their number. A table by region must include every area of the nation.
    by : str or list of str, optional
        Columns that split the population, such as race. Ratios are formed within each group.
        People must not change groups, as graduates do, since that is counted as migration.
    periods : list, optional
        The pairs of censuses to compare, or a list of censuses to compare in sequence. By default,
        each census is compared with the next.
    align : {"exact", "interpolate"}
        ``"interpolate"`` splits and regroups the ages of the second census. Use it when the period
        is not a multiple of the width of the age groups.
    method : {"census", "life_table", "published", "birthplace", "combined"}, optional
        The kind of ratio. ``"birthplace"`` gives Eldridge and Kim's census ratios by place of
        birth. ``"combined"`` gives Mazurkewycz's mean of the ratios for the place of birth and the
        place of residence. Both need a ``birthplace`` column; the other methods sum over it.
    birthplace_ratios : DataFrame, optional
        ``survival_ratio`` by ``age`` at the first census, for people born outside all the areas.
    ratios : DataFrame, optional
        Published ratios to use unchanged: ``survival_ratio`` by ``age`` at the first census, and by
        any of the key columns. Ratios by ``age_end`` can also distinguish the birth cohorts. The
        table may have a ``survival_ratio_se``. The cohorts are no narrower than its age groups.
    internal_only : bool
        Also subtract ``international`` from each area's estimate, which leaves internal migration.
        That table must then be by region.
    relative : bool
        Accept estimates that are relative to the sum of the areas, and silence the warning below.

    Returns
    -------
    DataFrame
        A row for each area, sex, period and cohort.

    Raises
    ------
    NetmigError
        If the population fails its checks, the age groups cannot be matched into cohorts over the
        period, a life table or other table does not cover the data, or census ratios are asked of
        a single region.

    Warns
    -----
    AssumptionWarning
        If census ratios show that the nation gained or lost more people than ``international``
        accounts for, unless ``relative`` is given. The warning estimates that number.

    Notes
    -----
    ``P0`` and ``P1`` are a cohort's counts, in persons, at two censuses ``n`` years apart. ``L(x)``
    is a life table's person-years in the age group that starts at ``x``, and ``T(w)`` is its
    person-years above age ``w``. The ratio ``S`` has no unit::

        census ratio                          S = national P1 / national P0
        life-table ratio                      S = L(x + n) / L(x)
        life-table ratio, open-ended cohort   S = T(w + n) / T(w)
        born in area i                        S[i] = P1 / P0 of everyone born in i
        born in i and living in j, combined   S = (S[i] + C * S[j]) / 2

    The constant ``C`` makes the combined estimates sum to zero. See docs/methods.md.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 11 to 13, 15 and 16.

    Mazurkewycz, A. Paper on the combined census survival ratio method (the copy consulted has no
    title), equations 2 and 3. Eldridge and Kim's method is as described there, in equation 1a.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> cohorts[["region", "age_start", "age_end", "survival_ratio"]].head(3)
      region age_start age_end  survival_ratio
    0      A    births     0-4             NaN
    1      A       0-4     5-9        0.889735
    2      A       5-9   10-14        0.956071
    """
    arguments = dict(locals())
    del arguments["frame"]
    options = RatioOptions(**arguments)
    lined_up = line_up_population(frame, options)
    cohorts = _with_ratios(lined_up, options)
    for name, values in gap_columns(cohorts).items():
        cohorts[name] = values
    if options.source not in NATIONAL_RATIOS:  # Census ratios cancel the nation's errors.
        cohorts[RAGGEDNESS] = raggedness_column(cohorts, survivors(*counts_and_ratio(cohorts)))
    if not options.gives_national_change:
        nations = lined_up.counted_nations()
        for name, counts in national_count_columns(lined_up.blocks, nations).items():
            cohorts[name] = counts
    if SHARES in cohorts.columns:
        cohorts[SHARES] = cohorts.pop(SHARES)  # This long text goes after the numbers.
    return cohorts


def _with_ratios(lined_up: LinedUp, options: RatioOptions) -> pd.DataFrame:
    """Build the cohort frame, with the kind of ratio that the options ask for."""
    if options.life_table is not None:
        return _from_life_table(lined_up, options.life_table)
    if options.ratios is not None:
        columns = published_columns(lined_up.blocks, options.ratios)
        return _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), "published")
    from_censuses = _by_birthplace if options.by_birthplace else _by_nation
    frame = from_censuses(lined_up, lined_up.sums(), options)
    if ORIGIN in frame.columns:  # The parts of a split region count as one area.
        share, wholes = national_shares(frame), group_rows(by_origin(frame), key_names(frame))
        squares = share * sum_rows(share, wholes)[wholes.codes], share**2
        frame["concentration"] *= divide(*sums_over_nation("origins", frame, *squares), empty=1)
    frame["netmig_checksum"] = checksums(frame)
    if "population_end_se" in frame.columns:
        frame = derive(frame, typical_errors(frame, national_shares(frame)))
    return frame


def _by_nation(lined_up: LinedUp, sums: Sequence[Nation], options: RatioOptions) -> pd.DataFrame:
    if lined_up.reference is None:
        require_several_areas(sums[0])
    nations = _nations(lined_up, sums, options)
    if not options.relative:
        periods = [block.period for block in lined_up.blocks]
        warn_of_gains(nations, periods, given=lined_up.reference is not None)
    columns = [census_columns(*parts) for parts in zip(lined_up.blocks, sums, nations, strict=True)]
    for at, reference in enumerate(lined_up.reference or []):
        columns[at] |= reference_error_columns(lined_up.blocks[at], reference, nations[at])
    return _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), options.source)


def _with_source(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    at = frame.columns.get_loc("survival_ratio") + 1
    frame.insert(at, "ratio_source", label_column(source, len(frame)))
    return frame


def _nations(lined_up: LinedUp, sums: Sequence[Nation], options: RatioOptions) -> list[Nation]:
    """Return the national sums from which each period's ratios are formed."""
    nations = lined_up.reference_sums() or list(sums)
    closed_already = options.internal_only and lined_up.reference is None
    if options.international is None or closed_already:
        return nations
    part = is_part(sums[0], nations[0])
    require_whole_nation(options.international, lined_up.blocks, lined_up.reference, part)
    periods = [block.period for block in lined_up.blocks]
    return closed_nations(nations, periods, options.international, options.internal_only)


def _from_life_table(lined_up: LinedUp, life_table: pd.DataFrame) -> pd.DataFrame:
    tables = as_life_tables(life_table, by=lined_up.panel.by)
    frame, shares = cohort_frame(lined_up.panel, lined_up.blocks), shares_column(lined_up.blocks)
    if shares is not None:
        frame[SHARES] = shares
    write_record(frame, is_model=read_record(life_table).get("is_model"))
    frame = _with_source(with_table(frame, tables), "life_table")
    if shares is None or not all(block.start_errors for block in lined_up.blocks):
        return frame
    ends = np.cumsum([block.end.size for block in lined_up.blocks])
    columns = pd.concat(
        pooled_error_columns(frame.iloc[end - block.end.size : end], tables, block)
        for block, end in zip(lined_up.blocks, ends, strict=True)
    )
    return derive(frame, dict(columns.items()))


def _by_birthplace(
    lined_up: LinedUp, sums: Sequence[Nation], options: RatioOptions
) -> pd.DataFrame:
    keys, countries = lined_up.panel.keys, lined_up.reference or lined_up.blocks
    if lined_up.reference is None and keys["region"].nunique() < 2:
        require_several_areas(replace(sums[0], areas=np.ones_like(sums[0].areas)))
    country = countries[0].keys
    placed = "region" in country.columns and country["region"].nunique() > 1
    if options.source == "combined" and not (placed and "birthplace" in country.columns):
        raise NetmigError(
            'The constant C of method="combined" needs every area\'s counts. Give reference= by '
            'region and birthplace, or use method="birthplace", which needs only national counts.'
        )
    regions = country["region"] if placed else _home_birthplaces(keys, options.birthplace_ratios)
    outside = birthplace.born_outside(keys, regions)
    if outside.any() and options.birthplace_ratios is None:
        or_else = ", or national counts as reference=" if lined_up.reference is None else ""
        raise birthplace.not_closed(
            keys, outside, f"Pass their ratios as birthplace_ratios={or_else}."
        )
    columns = []
    nations = _nations(lined_up, sums, options)
    if lined_up.reference is None and not options.relative:
        names = [name for name in lined_up.nation_keys if name != "birthplace"]
        born_inside = [national_sums(block, names, ~outside) for block in lined_up.blocks]
        warn_of_gains(born_inside, [block.period for block in lined_up.blocks])
    for block, whole, own, nation in zip(lined_up.blocks, countries, sums, nations, strict=True):
        if options.source == "combined":
            block, whole = (_without_born_outside(cohorts, regions) for cohorts in (block, whole))
            nation = national_sums(whole, list(nation.keys.columns))
            columns.append(birthplace.combined_columns(block, whole, nation))
        else:
            columns.append(census_columns(block, own, nation))
            columns[-1] |= (
                reference_error_columns(block, whole, nation) if lined_up.reference else {}
            )
        columns[-1]["native"] = natives(keys)[:, None]
    frame = _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), options.source)
    if options.birthplace_ratios is None:
        return frame
    given = birthplace.born_outside(frame, regions)
    return birthplace.with_given_ratios(frame, given, options.birthplace_ratios)


def _home_birthplaces(keys: pd.DataFrame, ratios: pd.DataFrame | None) -> pd.Series:
    """Return the birthplaces within the nation, when no frame lists all the nation's areas."""
    places = keys["birthplace"]
    named = None if ratios is None else name_columns(ratios, ["birthplace"]).get("birthplace")
    outside = birthplace.born_abroad(keys) if named is None else places.isin(named).to_numpy()
    if ratios is not None and not outside.any():
        raise NetmigError(
            "birthplace_ratios= applies to no birthplace. Give it a birthplace column that names "
            "the places outside the nation, spelled as in the data."
        )
    return places[~outside]


def _without_born_outside(cohorts: Cohorts, regions: pd.Series) -> Cohorts:
    """Blank the first counts of people born outside the areas, so that no ratio includes them."""
    outside = birthplace.born_outside(cohorts.keys, regions)[:, None]
    return replace(cohorts, start=np.where(outside, np.nan, cohorts.start))
