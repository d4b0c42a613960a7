"""The verb that checks a frame without changing it."""

import pandas as pd

from pandas_netmig._census.align import Periods, asked_pairs, asked_times, census_pairs, plan_period
from pandas_netmig._census.cohort_checks import checked_cohorts
from pandas_netmig._census.grid import Options
from pandas_netmig._census.prepare import build_panel, holds_cohorts, named_population
from pandas_netmig._errors import NetmigError, check_choice, collecting, each_in, raise_all
from pandas_netmig._frames.contracts import check_unique, misaligned
from pandas_netmig._types import Names


def validate(
    frame: pd.DataFrame, *, by: Names = None, periods: Periods = None, align: str = "exact"
) -> pd.DataFrame:
    """Return a population or cohort frame as it is, or raise with every problem found.

    For a population that includes whether its censuses line up into cohorts.

    Parameters
    ----------
    by, periods, align
        As in ``survival_ratios``.

    Raises
    ------
    NetmigError
        With all offending keys in its ``failure_cases``.

    Examples
    --------
    >>> korea = nm.datasets.load("korea")
    >>> korea.iloc[1:].netmig.validate()
    Traceback (most recent call last):
    pandas_netmig.NetmigError: Rows are absent for: (region=A, sex=male, age=0-4, time=1930). ...
    """
    check_choice("align", align, ["exact", "interpolate"])
    if holds_cohorts(frame):
        check_unique(checked_cohorts(frame))
        return frame.copy()
    asked = asked_pairs(periods)
    try:
        panel = build_panel(frame, by=by, times=asked_times(asked))
    except NetmigError as problem:
        with collecting():
            named = named_population(frame, by, Options())[0]
            more = misaligned(named) if asked is None and align == "exact" else None
        # Labels that cannot be read fail both checks.
        kinds = [message.kind for message in each_in(problem.message)]
        raise_all([problem, None if more is None or more.kind in kinds else more])
    for pair in census_pairs(panel, asked):
        if all(census.has_ages for census in pair):
            plan_period([pair], align)
    return frame.copy()
