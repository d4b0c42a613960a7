"""The national population, for a frame that holds only some of the nation's areas."""

from collections.abc import Sequence

import pandas as pd

from pandas_netmig._census.panel import Panel
from pandas_netmig._census.periods import Pair, asked_times
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import Argument, NetmigError, check_frame, some


def reference_panel(reference: pd.DataFrame, panel: Panel, pairs: Sequence[Pair]) -> Panel:
    """Read the national population, which must be split as the frame is."""
    check_frame("reference=", reference)
    by = [name for name in panel.by if name in [*reference.columns, *reference.index.names]]
    times = asked_times([(first.time, second.time) for first, second in pairs])
    try:
        nation = build_panel(reference, by=by, times=times)
    except NetmigError as problem:
        raise problem.within(Argument("reference")) from None
    lacking = [
        name
        for name in panel.keys.columns
        if name != "region" and name not in nation.keys and panel.keys[name].nunique() > 1
    ]
    if lacking:
        raise NetmigError(
            Argument("reference")
            + f" has no {some(lacking)} column, and ratios are formed within it. Give the national "
            "counts split as the frame is."
        )
    return nation
