"""The variance of weighted sums of an area's estimates."""

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import Coded
from pandas_netmig._frames.storage import unpack
from pandas_netmig._frames.values import labelled, numbers
from pandas_netmig._intervals.checks import checked_scale, scaled
from pandas_netmig._intervals.links import LINKS, change_of_rows, read_links
from pandas_netmig._intervals.methods import own_intervals
from pandas_netmig._intervals.sharing import row_shares
from pandas_netmig._intervals.sources import sources_in
from pandas_netmig._types import Floats


def variances_of_sums(
    frame: pd.DataFrame, weights: Floats, units: Coded, step: str
) -> dict[str, Floats]:
    """By ``var_`` column: units by sums, for weights that are rows by sums.

    A unit lies within one area. So the part of a row's error that a census ratio leaves is taken to
    be shared as the whole of it is.
    """
    links = read_links(unpack(frame, LINKS))
    held = row_shares(frame, ~labelled(frame, "ci_method", *own_intervals()))
    scale, found = checked_scale(frame, step), {}
    for source in sources_in(frame):
        variance = scaled(numbers(frame, source.column), scale)
        own = [link.times(np.sqrt(scale)) for link in links.get(source.name, [])]
        left = source.shared.remaining(held) + np.zeros(len(frame)) if own else np.ones(len(frame))
        untied = np.maximum(divide(variance, left, empty=0) - change_of_rows(own), 0)
        remaining = weights * np.sqrt(left)[:, None]
        sums = source.shared.of_sums(frame, untied, remaining, units)
        for link in own:
            sums += np.column_stack([link.times(one).change(units) for one in remaining.T])
        found[source.column] = np.maximum(sums, 0)
    return found
