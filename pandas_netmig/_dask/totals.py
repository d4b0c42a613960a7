"""Totals on Dask, from each partition's sums."""

from functools import partial

import dask.dataframe as dd
import pandas as pd

from pandas_netmig._dask.partitions import each, mapped, plain, sample_of, say_once, whole_regions
from pandas_netmig._errors import collecting
from pandas_netmig._totals.summands import TotalOptions, read_summands, sum_alike
from pandas_netmig._totals.total import finish, totals_of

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
        return read_summands(part, options).summed(options)


def _area_parts(part: pd.DataFrame, options: TotalOptions, everyone: pd.DataFrame) -> pd.DataFrame:
    with collecting():
        return read_summands(part, options).area_parts(options, everyone)
