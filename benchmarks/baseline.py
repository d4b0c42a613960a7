"""What an analyst writes today, without any validation."""

import numpy as np
import pandas as pd

from benchmarks.simulation import AGES


def by_hand(frame: pd.DataFrame) -> pd.DataFrame:
    """Forward census survival with a binomial interval, for censuses ten years apart."""
    frame = frame.assign(lower=frame["age"].map({age: 5 * i for i, age in enumerate(AGES)}))
    keys = ["region", "sex", "cohort"]
    first = frame[frame["time"] == 2010]
    first = first.assign(cohort=first["lower"].clip(upper=75))
    second = frame[(frame["time"] == 2020) & (frame["lower"] >= 10)]
    second = second.assign(cohort=second["lower"] - 10)
    start, end = (one.groupby(keys, as_index=False)["population"].sum() for one in (first, second))
    cohorts = start.merge(end, on=keys, suffixes=("_start", "_end"))
    nation = cohorts.groupby(["sex", "cohort"])
    ratio = nation["population_end"].transform("sum") / nation["population_start"].transform("sum")
    net = cohorts["population_end"] - ratio * cohorts["population_start"]
    se = np.sqrt(cohorts["population_start"] * ratio.clip(upper=1) * (1 - ratio.clip(upper=1)))
    return cohorts.assign(
        ratio=ratio, net_migration=net, se=se, ci_low=net - 1.96 * se, ci_high=net + 1.96 * se
    )
