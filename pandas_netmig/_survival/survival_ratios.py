"""The verb that turns censuses into cohorts with survival ratios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts, Periods, cohort_frame
from pandas_netmig._census.births import natives
from pandas_netmig._census.cohort_checks import checksums
from pandas_netmig._census.cohorts import SHARES, shares_column
from pandas_netmig._errors import NetmigError
from pandas_netmig._frames.column_names import name_columns
from pandas_netmig._frames.values import label_column
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._survival import birthplace
from pandas_netmig._survival.area_mortality import SPREAD, spread_column
from pandas_netmig._survival.census_ratios import (
    Nation,
    census_columns,
    closed_nations,
    national_sums,
    require_several_areas,
)
from pandas_netmig._survival.line_up import LinedUp, line_up_population
from pandas_netmig._survival.options import RatioOptions
from pandas_netmig._survival.published import published_columns
from pandas_netmig._survival.sampling_error import with_table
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
    ratios: pd.DataFrame | None = None,
    internal_only: bool = False,
) -> pd.DataFrame:
    """Line the censuses up into cohorts and give each its survival ratio.

    Parameters
    ----------
    life_table : DataFrame, optional
        Take the ratios from this table, or from its tables by sex, region or time. Without it they
        are census ratios: the nation's count of each cohort at the second census over the first.
    births : DataFrame, optional
        ``births`` by year (``time``), by spans of dates (``start`` and ``end``), by ``age`` at the
        second census, or as the period's total. Without it the cohorts born between the censuses
        get no estimate.
    reference : DataFrame, optional
        The national population, when the frame holds only some of the nation's areas.
    reference_births : DataFrame, optional
        The nation's births, to go with ``reference``.
    international : DataFrame, optional
        The nation's ``net_migration`` from abroad, by sex and ``age`` at the second census. It is
        taken out before census ratios are formed, so forward estimates then sum to it.
    by : str or list of str, optional
        Columns that split the population, such as race. Ratios are formed within each group.
    periods : list, optional
        Pairs of censuses, or censuses to take in turn. The default is each census and the next.
    align : {"exact", "interpolate"}
        ``"interpolate"`` splits the second census, for an interval that fits no cohorts.
    method : {"census", "life_table", "published", "birthplace", "combined"}, optional
        The last two need a ``birthplace`` column: Eldridge and Kim's ratios by birthplace, or
        Mazurkewycz's mean of those of birthplace and residence. The others sum over birthplace.
    birthplace_ratios : DataFrame, optional
        ``survival_ratio`` by ``age`` at the start, for birthplaces that are no area of residence.
    ratios : DataFrame, optional
        Published ratios to use as they are: ``survival_ratio`` by ``age`` at the first census (or
        by ``age_end``, which also tells birth cohorts apart), and by any of the keys. They may have
        a ``survival_ratio_se``. Cohorts are no finer than their age groups.
    internal_only : bool
        Take ``international``, which must then be by region, out of each area's estimate too.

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
    options = RatioOptions(
        life_table=life_table,
        births=births,
        reference=reference,
        reference_births=reference_births,
        international=international,
        by=by,
        periods=periods,
        align=align,
        method=method,
        birthplace_ratios=birthplace_ratios,
        ratios=ratios,
        internal_only=internal_only,
    )
    lined_up = line_up_population(frame, options)
    cohorts = _with_ratios(lined_up, options)
    cohorts[SPREAD] = spread_column(cohorts, lined_up.runs)
    if SHARES in cohorts.columns:
        cohorts[SHARES] = cohorts.pop(SHARES)  # Long text, so it goes after the numbers.
    return cohorts


def _with_ratios(lined_up: LinedUp, options: RatioOptions) -> pd.DataFrame:
    if options.life_table is not None:
        return _from_life_table(lined_up, options.life_table)
    if options.ratios is not None:
        columns = published_columns(lined_up.blocks, options.ratios)
        return _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), "published")
    from_censuses = _by_birthplace if options.by_birthplace else _by_nation
    frame = from_censuses(lined_up, lined_up.sums(), options)
    frame["netmig_checksum"] = checksums(frame)
    return frame


def _by_nation(lined_up: LinedUp, sums: Sequence[Nation], options: RatioOptions) -> pd.DataFrame:
    if lined_up.reference is None:
        require_several_areas(sums[0])
    nations = _nations(lined_up, sums, options)
    columns = [census_columns(*each) for each in zip(lined_up.blocks, sums, nations, strict=True)]
    return _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), options.source)


def _with_source(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    at = frame.columns.get_loc("survival_ratio") + 1
    frame.insert(at, "ratio_source", label_column(source, len(frame)))
    return frame


def _nations(lined_up: LinedUp, sums: Sequence[Nation], options: RatioOptions) -> list[Nation]:
    """The national sums from which each period's ratios are formed."""
    nations = list(sums)
    if lined_up.reference is not None:
        names = [name for name in lined_up.nation_keys if name in lined_up.reference[0].keys]
        nations = [national_sums(block, names) for block in lined_up.reference]
    closed_already = options.internal_only and lined_up.reference is None
    if options.international is None or closed_already:
        return nations
    periods = [block.period for block in lined_up.blocks]
    return closed_nations(nations, periods, options.international, options.internal_only)


def _from_life_table(lined_up: LinedUp, life_table: pd.DataFrame) -> pd.DataFrame:
    tables = as_life_tables(life_table, by=lined_up.panel.by)
    frame, shares = cohort_frame(lined_up.panel, lined_up.blocks), shares_column(lined_up.blocks)
    if shares is not None:
        frame[SHARES] = shares
    return _with_source(with_table(frame, tables), "life_table")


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
            'region and birthplace, or use method="birthplace", for which national counts do.'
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
    for block, whole, own, nation in zip(lined_up.blocks, countries, sums, nations, strict=True):
        if options.source == "combined":
            block, whole = (_closed_only(one, regions) for one in (block, whole))
            nation = national_sums(whole, list(nation.keys.columns))
            columns.append(birthplace.combined_columns(block, whole, nation))
        else:
            columns.append(census_columns(block, own, nation))
        columns[-1]["native"] = natives(keys)[:, None]
    frame = _with_source(cohort_frame(lined_up.panel, lined_up.blocks, columns), options.source)
    if options.birthplace_ratios is None:
        return frame
    given = birthplace.born_outside(frame, regions)
    return birthplace.with_given_ratios(frame, given, options.birthplace_ratios)


def _home_birthplaces(keys: pd.DataFrame, ratios: pd.DataFrame | None) -> pd.Series:
    """The birthplaces within the nation, when no frame lists all of its areas."""
    places = keys["birthplace"]
    named = None if ratios is None else name_columns(ratios, ["birthplace"]).get("birthplace")
    outside = birthplace.born_abroad(keys) if named is None else places.isin(named).to_numpy()
    if ratios is not None and not outside.any():
        raise NetmigError(
            "birthplace_ratios= applies to no birthplace. Give it a birthplace column that names "
            "those outside the nation, as the data spells them."
        )
    return places[~outside]


def _closed_only(cohorts: Cohorts, regions: pd.Series) -> Cohorts:
    """Keep those born outside the areas off both sides of every ratio."""
    outside = birthplace.born_outside(cohorts.keys, regions)[:, None]
    return replace(cohorts, start=np.where(outside, np.nan, cohorts.start))
