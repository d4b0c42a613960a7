"""Totals on Dask, from each partition's sums."""

from functools import partial

import dask.dataframe as dd
import pandas as pd

from pandas_netmig._dask.partitions import each, mapped, plain, sample_of, say_once, whole_regions
from pandas_netmig._errors import collecting
from pandas_netmig._totals.terms import Plan, read_terms, sum_alike
from pandas_netmig._totals.total import finish, totals_of

_KEPT = ("sex", "age_start", "age_end")


def total(frame: dd.DataFrame, plan: Plan) -> dd.DataFrame:
    """Totals by region stay lazy. Others are small, and are computed now."""
    sample, _ = sample_of(frame)
    with collecting() as said:
        result = totals_of(sample, plan)
    frame = whole_regions(frame, "region" if "region" in frame.columns else None)
    if "region" in plan.by:
        say_once(said)
        return mapped(frame, partial(totals_of, plan=plan), result, said, whole=True, kept=_KEPT)
    terms = sum_alike(pd.concat(each(frame, _summed, plan), ignore_index=True))
    areas = terms[plan.group_names(terms)].iloc[:0]
    if plan.needs_areas(terms):
        areas = sum_alike(pd.concat(each(frame, _area_parts, plan, terms), ignore_index=True))
    return dd.from_pandas(plain(finish(terms, areas, plan), _KEPT), npartitions=1)


def _summed(part: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    with collecting():
        return read_terms(part, plan).summed(plan)


def _area_parts(part: pd.DataFrame, plan: Plan, everyone: pd.DataFrame) -> pd.DataFrame:
    with collecting():
        return read_terms(part, plan).area_parts(plan, everyone)
