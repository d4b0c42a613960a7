"""Survival ratios on Dask: reductions for the national sums and the spread, then each partition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

from pandas_netmig._dask.partitions import each, mapped, say_once, whole_regions
from pandas_netmig._errors import NetmigError, collecting, refusal
from pandas_netmig._keys import first_rows, group_rows, sum_rows
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.regions import clean_regions
from pandas_netmig._ratios.line_up import LinedUp, line_up_population
from pandas_netmig._ratios.national import Nation, merge_nations
from pandas_netmig._ratios.options import RatioOptions
from pandas_netmig._ratios.spread import Gaps, Yardsticks, area_gaps, merge_gaps, yardsticks
from pandas_netmig._ratios.survival_ratios import ratio_frame, with_spread


@dataclass(frozen=True)
class Summary:
    """What the first pass learns of a partition."""

    sample: pd.DataFrame
    """The rows of one region, as they came."""
    said: Sequence[str] = ()
    layout: str | None = None
    """Its periods, cohorts and sexes; None if it fails its checks."""
    sums: Sequence[Nation] = ()
    largest: tuple[float, Any] = (0, None)


def survival_ratios(frame: dd.DataFrame, options: RatioOptions) -> dd.DataFrame:
    """Check the population and sum the nation now; build the cohorts lazily."""
    if options.by_birthplace:
        raise NetmigError(f"Dask frames lack method={options.method!r}. Call .compute() first.")
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    roles = [name for name in frame.columns if role_of(name) == "region"]
    region = "region" if "region" in frame.columns else next(iter(roles), None)
    frame = whole_regions(frame, region)
    parts = each(frame, _summarise, options, region)
    examples = {part.layout: part.sample for part in reversed(parts)}
    if None in examples or len(examples) > 1:
        _refuse(frame, options, region, pd.concat(examples.values()))
    sums = [merge_nations(period) for period in zip(*(part.sums for part in parts), strict=True)]
    _refuse_total_region(sums[-1], max((part.largest for part in parts), key=lambda one: one[0]))
    nations = yardsticks(merge_gaps(each(frame, _gaps, options, sums)))
    step = partial(_ratios, options=options, sums=sums, nations=nations)
    with collecting() as said:
        result = step(parts[0].sample)
    said += [message for part in parts for message in part.said]
    say_once(said)
    return mapped(frame, step, result, said, whole=True)


def _ratios(
    part: pd.DataFrame, options: RatioOptions, sums: Sequence[Nation], nations: Yardsticks
) -> pd.DataFrame:
    lined_up = line_up_population(part, options, partial=True)
    return with_spread(ratio_frame(lined_up, options, sums), lined_up, nations)


def _gaps(part: pd.DataFrame, options: RatioOptions, sums: Sequence[Nation]) -> Gaps:
    with collecting():
        lined_up = line_up_population(part, options, partial=True)
        return area_gaps(ratio_frame(lined_up, options, sums), lined_up.runs)[0]


def _regions(part: pd.DataFrame, region: Any) -> pd.Series:
    return pd.Series(0, index=part.index) if region is None else clean_regions(part[region])


def _summarise(part: pd.DataFrame, options: RatioOptions, region: Any) -> Summary:
    regions = _regions(part, region)
    sample = part[regions.isin(regions.iloc[:1]).to_numpy()]
    try:
        with collecting() as said:
            lined_up = line_up_population(part, options, partial=True)
    except NetmigError:
        return Summary(sample)
    keys = lined_up.panel.keys
    sexes = sorted(keys["sex"].unique()) if "sex" in keys.columns else []
    periods = [(b.period.start, b.period.end, b.period.bounds) for b in lined_up.blocks]
    return Summary(sample, said, repr((sexes, periods)), lined_up.sums(), _largest(lined_up))


def _largest(lined_up: LinedUp) -> tuple[float, Any]:
    keys = lined_up.panel.keys
    if "region" not in keys.columns:
        return 0, None
    regions = group_rows(keys, ["region"])
    people = sum_rows(np.nansum(lined_up.blocks[-1].end, axis=1), regions)
    return people.max(), keys["region"].iloc[first_rows(regions)[people.argmax()]]


def _refuse_total_region(nation: Nation, largest: tuple[float, Any]) -> None:
    # Among three areas or fewer, one is half of the whole too often by design.
    if nation.areas.max() > 3 and np.isclose(2 * largest[0], nation.counted.sum(), rtol=1e-6):
        raise refusal(
            "This region is the sum of all the others, so everybody would be counted twice",
            pd.DataFrame({"region": [largest[1]]}),
            "Filter its rows out first.",
        )


def _problems(
    part: pd.DataFrame, options: RatioOptions, region: Any, examples: pd.DataFrame
) -> list[NetmigError]:
    others = examples[~_regions(examples, region).isin(_regions(part, region).unique()).to_numpy()]
    try:
        with collecting():
            line_up_population(
                pd.concat([part, others]) if len(others) else part, options, partial=True
            )
    except NetmigError as problem:
        return [problem]
    return []


def _refuse(
    frame: dd.DataFrame, options: RatioOptions, region: Any, examples: pd.DataFrame
) -> None:
    """Raise what pandas would: each partition is checked beside a region of each other layout."""
    found = each(frame, _problems, options, region, examples)
    problems = [problem for listed in found for problem in listed]
    if not problems:
        raise NetmigError(
            "The regions do not all have the same censuses, sexes and age groups. Give them the "
            "same, for example with prepare(missing=...) on the pandas frames that they come from."
        )
    # A case that several partitions report is one case, but a partition's own duplicates all count.
    own = [problem.failure_cases.astype(object) for problem in problems]
    counted = [
        one.assign(_nth=one.astype(str).groupby(list(one)).cumcount()) for one in own if len(one)
    ]
    worst = max(problems, key=lambda problem: len(problem.failure_cases))
    cases = worst.failure_cases
    if counted:
        cases = pd.concat(counted).drop_duplicates(ignore_index=True).drop(columns="_nth")
    if len(cases) <= len(worst.failure_cases):
        raise worst
    raise NetmigError(
        f"{worst} Other partitions have more; see failure_cases.", cases.infer_objects()
    )
