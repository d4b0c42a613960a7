"""The check that censuses can be lined up into cohorts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pandas_netmig._errors import Message, NetmigError, refusal, some
from pandas_netmig._formulas.age_groups import are_useful, cohort_edges
from pandas_netmig._frames.age_labels import age_label, parse_ages
from pandas_netmig._frames.checks import RuleCheck, broken_rule, registered
from pandas_netmig._frames.groups import raw_codes
from pandas_netmig._frames.times import decimal_year, elapsed, parse_times, whole_years
from pandas_netmig._types import Floats


def age_layout(censuses: Sequence[tuple[Any, Floats]]) -> pd.DataFrame:
    """The frame of times and ages that the alignment check needs, from each census's edges."""
    rows = [(time, age_label(a, b)) for time, edges in censuses for a, b in pairwise(edges)]
    return pd.DataFrame(rows, columns=["time", "age"], dtype=object)


def _edges_by_time(frame: pd.DataFrame) -> dict[Any, Floats]:
    codes, labels = raw_codes(frame["time"])
    age_codes, age_labels = raw_codes(frame["age"])
    edges = {}
    for code, time in enumerate(parse_times(list(labels))):
        ages = parse_ages(age_labels[np.unique(age_codes[codes == code])].tolist())
        found = np.unique(np.concatenate([ages.lower, ages.upper]))
        edges[time] = found[~np.isnan(found)]
    return dict(sorted(edges.items(), key=lambda item: decimal_year(item[0])))


def too_few_censuses(times: Sequence[Any]) -> NetmigError | None:
    """Refuse fewer than two censuses."""
    if len(times) >= 2:
        return None
    return refusal(
        "Net migration needs two censuses, and the frame has only one",
        pd.DataFrame({"time": list(times)}),
        "Add the other census's rows, with each census's year or date in a time column.",
        "one_census",
    )


@registered
def cohorts_align(frame: pd.DataFrame) -> NetmigError | None:
    """There are two censuses or more, and each one's age groups lead into the next one's."""
    if "time" not in frame.columns:
        return too_few_censuses([])
    if "age" not in frame.columns:
        return too_few_censuses(frame["time"].unique())
    try:
        edges = _edges_by_time(frame)
    except NetmigError as problem:
        return problem
    unfit = [
        (start, end, round(elapsed(start, end), 2))
        for start, end in pairwise(edges)
        if not _fits(edges[start], edges[end], whole_years(start, end))
    ]
    if not unfit:
        return too_few_censuses(list(edges))
    groups = [age_label(a, b) for a, b in pairwise(edges[unfit[0][0]])]
    return refusal(
        f"The interval fits no cohorts: moved up by it, the age groups ({some(groups)}) "
        "are not groups of the next census",
        pd.DataFrame(unfit, columns=["start", "end", "years"], dtype=object),
        Message(
            'Pass {align="interpolate"} to split the second census, or {periods=} to choose '
            "censuses that are a multiple of the age width apart."
        ),
        "misaligned",
    )


def _fits(first: Floats, second: Floats, years: int | None) -> bool:
    if years is None or min(len(first), len(second)) < 2:
        return False
    return are_useful(cohort_edges(first, second, years), first, second, years)


_ALIGNMENT = pa.DataFrameSchema(checks=RuleCheck(cohorts_align))


def misaligned(layout: pd.DataFrame) -> NetmigError | None:
    """Refuse censuses that form no cohorts, from a frame of their times and ages."""
    return broken_rule(_ALIGNMENT, layout)
