"""From a panel back to a prepared long frame."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Panel
from pandas_netmig._errors import warn
from pandas_netmig._frames.age_labels import age_dtype, age_label
from pandas_netmig._frames.storage import write_record


def without_errors(panel: Panel, what: str) -> Panel:
    """Drop a survey's standard errors, for a step after which they are not known."""
    if panel.censuses[0].se is not None:
        warn(
            "se_dropped",
            f"{what} have no known standard error, so population_se is dropped.",
            about=what,
        )
    return replace(panel, censuses=tuple(replace(census, se=None) for census in panel.censuses))


def panel_to_frame(panel: Panel) -> pd.DataFrame:
    """Lay a panel out with a row for each series, census and age group."""
    bounds = [pair for census in panel.censuses for pair in pairwise(census.edges)]
    columns = {name: column.array.repeat(len(bounds)) for name, column in panel.keys.items()}
    if panel.has_age:
        ages = pd.Categorical([age_label(*pair) for pair in bounds], dtype=age_dtype(bounds))
        columns["age"] = pd.Categorical.from_codes(
            np.tile(ages.codes, len(panel.keys)), dtype=ages.dtype
        )
    if panel.has_time:
        times = [census.time for census in panel.censuses for _ in census.edges[1:]]
        columns["time"] = np.tile(pd.Index(times), len(panel.keys))
    columns["population"] = np.hstack([census.counts for census in panel.censuses]).ravel()
    errors = [census.se for census in panel.censuses if census.se is not None]
    if errors:
        columns["population_se"] = np.hstack(errors).ravel()
    columns |= {name: column.array.repeat(len(bounds)) for name, column in panel.further.items()}
    frame = pd.DataFrame(columns, copy=False)
    return write_record(frame, by=list(panel.by), total_region="keep" if panel.keep_total else None)
