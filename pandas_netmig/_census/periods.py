"""Which pairs of censuses to compare."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from pandas_netmig._census.panel import Census, Panel
from pandas_netmig._errors import Argument, Message, NetmigError, Text, raise_all, refusal, some
from pandas_netmig._frames.contracts import too_few_censuses
from pandas_netmig._frames.times import decimal_year, parse_times, period_name, same_time

Pair = tuple[Census, Census]
Periods = Iterable[Any] | None
_FORMS = Message(
    "Give pairs, as in {example}, or a list of censuses to take in turn.",
    example=Argument("periods", [(2000, 2010)], suggested=False),
)


def asked_pairs(periods: Periods) -> list[tuple[Any, Any]] | None:
    """Read ``periods=``: pairs of censuses, or censuses to take in turn."""
    if periods is None:
        return None
    items = list(periods) if pd.api.types.is_list_like(periods) else []
    if not any(pd.api.types.is_list_like(item) for item in items):
        items = list(pairwise(items))
    if not items or not all(pd.api.types.is_list_like(i) and len(i) == 2 for i in items):
        raise NetmigError(
            Argument("periods", periods, suggested=False) + " is not understood. " + _FORMS
        )
    pairs = [(parse_times([start])[0], parse_times([end])[0]) for start, end in items]
    backward = [period_name(a, b) for a, b in pairs if decimal_year(a) >= decimal_year(b)]
    if backward:
        raise NetmigError(f"A period must run forward in time: {some(backward)}. " + _FORMS)
    return list(dict.fromkeys(pairs))


def asked_times(pairs: Sequence[tuple[Any, Any]] | None) -> list[Any] | None:
    """The censuses that the periods use; the others need not be complete."""
    return None if pairs is None else list(dict.fromkeys(time for pair in pairs for time in pair))


def find_census(panel: Panel, time: Any, name: Text = "The frame") -> Census:
    """Return the census of a date."""
    found = [census for census in panel.censuses if census.time == time]
    found = found or [census for census in panel.censuses if same_time(census.time, time)]
    if len(found) != 1:
        raise refusal(
            name + f" has {'several censuses' if found else 'no census'} at {time}. Its times are",
            pd.DataFrame({"time": [census.time for census in panel.censuses]}),
            Message("Add that census, or choose among these with {periods=}."),
        )
    return found[0]


def same_censuses(panel: Panel, pair: Pair, name: Text) -> Pair:
    """Return another population's censuses of the same two dates."""
    return find_census(panel, pair[0].time, name), find_census(panel, pair[1].time, name)


def census_pairs(panel: Panel, pairs: Sequence[tuple[Any, Any]] | None) -> list[Pair]:
    """Return the two censuses of each period; by default, each census and the next."""
    raise_all([too_few_censuses([census.time for census in panel.censuses if panel.has_time])])
    if pairs is None:
        return list(pairwise(panel.censuses))
    return [(find_census(panel, start), find_census(panel, end)) for start, end in pairs]
