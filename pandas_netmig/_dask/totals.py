"""Totals on Dask, from each partition's sums."""

from functools import partial

import dask.dataframe as dd
import pandas as pd

from pandas_netmig._dask.partitions import each, mapped, plain, sample_of, say_once, whole_regions
from pandas_netmig._errors import collecting
from pandas_netmig._keys import group_rows
from pandas_netmig._totals.summands import (
    COUNTED,
    STATE,
    TotalOptions,
    nation_names,
    read_summands,
    sum_alike,
)
from pandas_netmig._totals.total import finish, totals_of
from pandas_netmig._totals.uneven import uneven_totals
from pandas_netmig._uncertainty.links import LINKS

_KEPT = ("sex", "age_start", "age_end")


def total(frame: dd.DataFrame, options: TotalOptions) -> dd.DataFrame:
    """Totals by region stay lazy. Others are small, and are computed now."""
    sample, _ = sample_of(frame)
    with collecting() as said:
        result = totals_of(sample, options)
    frame = whole_regions(frame, "region" if "region" in frame.columns else None)
    if "region" in options.by:
        say_once(said)
        return mapped(
            frame, partial(totals_of, options=options), result, said, whole=True, kept=_KEPT
        )
    parts = each(frame, _summed, options)
    if LINKS in frame.columns or _may_be_uneven(parts, options):
        return dd.from_pandas(plain(totals_of(frame.compute(), options), _KEPT), npartitions=1)
    # A partition without birth cohorts has no column for their births.
    columns = max((part.columns for part in parts), key=len)
    summands = sum_alike(
        pd.concat(
            [part.reindex(columns=columns, fill_value=0) for part in parts], ignore_index=True
        )
    )
    areas = summands[options.group_names(summands)].iloc[:0]
    if options.area_sources(summands):
        areas = sum_alike(pd.concat(each(frame, _area_parts, options, summands), ignore_index=True))
    return dd.from_pandas(plain(finish(summands, areas, options), _KEPT), npartitions=1)


def _summed(part: pd.DataFrame, options: TotalOptions) -> pd.DataFrame:
    with collecting():
        summands = read_summands(part, options)
    summed = summands.summed(options)
    if "share" in summed.columns and summands.area_keys and options.area_sources(summed):
        table = summands.table
        totals, areas = (
            group_rows(table, options.group_names(table)),
            group_rows(table, summands.area_keys),
        )
        summed.attrs["uneven"] = (
            summed["share"].any() and len(uneven_totals(table, totals, areas)) > 0
        )
    return summed


def _may_be_uneven(parts: list[pd.DataFrame], options: TotalOptions) -> bool:
    """Whether a total takes different areas for different cohorts, which needs all its rows."""
    if any(part.attrs.pop("uneven", False) for part in list(parts)):
        return True
    if not all(
        "share" in part.columns and part["share"].any() and options.area_sources(part)
        for part in parts
    ):
        return False
    names = [*options.group_names(parts[0]), *nation_names(parts[0])]
    cohorts = pd.concat(
        part.loc[part[STATE] == COUNTED, names].drop_duplicates().assign(_part=i)
        for i, part in enumerate(parts)
    )
    totals = group_rows(cohorts, options.group_names(parts[0]))
    return (
        len(
            uneven_totals(
                cohorts.assign(**{STATE: COUNTED}), totals, group_rows(cohorts, ["_part"])
            )
        )
        > 0
    )


def _area_parts(part: pd.DataFrame, options: TotalOptions, everyone: pd.DataFrame) -> pd.DataFrame:
    with collecting():
        return read_summands(part, options).area_parts(options, everyone)
