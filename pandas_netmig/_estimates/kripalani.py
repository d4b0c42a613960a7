"""Kripalani's estimator."""

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.columns import (
    checked_cohorts,
    counts_and_ratio,
    label_column,
    labelled,
)
from pandas_netmig._cohorts.spans import read_spans
from pandas_netmig._errors import NetmigError
from pandas_netmig._estimates.rates import INDEPENDENT
from pandas_netmig._estimates.residual import with_estimate
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.kripalani import migrants, migration_factor
from pandas_netmig._ratios.life_table import life_table_ratios
from pandas_netmig._ratios.stored import read_tables


def kripalani(
    frame: pd.DataFrame,
    *,
    reference_life_table: pd.DataFrame | None = None,
    life_table: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Estimate migration as a force that acts beside mortality and census error.

    It starts from census ratios. Adds ``method``, ``expected``, ``net_migration``, ``rate`` (the
    independent rate, positive for in-migration), ``enumeration_factor`` (the national census ratio
    over the life table's) and ``area_ratio`` (the area's life-table ratio).

    Parameters
    ----------
    reference_life_table : DataFrame
        The nation's life table.
    life_table : DataFrame, optional
        The areas' life tables. The default is the nation's.

    Raises
    ------
    NetmigError
        Without the nation's table, or for ratios that are not unadjusted census ratios.

    Examples
    --------
    >>> cohorts = nm.datasets.load("korea").netmig.survival_ratios()
    >>> result = cohorts.kripalani(reference_life_table=nm.model_life_table(45))
    >>> result.query("region == 'A' and age_end == '20-24'").rate.round(3).tolist()
    [-0.065]
    """
    frame = checked_cohorts(frame)
    if reference_life_table is None:
        raise NetmigError("kripalani() needs the nation's life table: pass reference_life_table=.")
    if labelled(frame, "ratio_source", "life_table").any() or "mortality_factor" in frame.columns:
        raise NetmigError(
            "kripalani() sets the national census ratio against the life tables itself. Start from "
            "survival_ratios() without life_table= and without adjust_mortality()."
        )
    start, end, ratio = counts_and_ratio(frame)
    spans, needed = read_spans(frame, "kripalani()"), ~np.isnan(ratio)
    nation = area = life_table_ratios(
        frame,
        read_tables(frame, reference_life_table, "reference_life_table"),
        spans,
        "reference_life_table",
        needed,
    )
    if life_table is not None:
        area = life_table_ratios(frame, read_tables(frame, life_table), spans, "life_table", needed)
    factor = divide(ratio, nation)
    empty = (start == 0) & (end == 0)
    return with_estimate(
        frame,
        "kripalani",
        np.where(empty, 0, start * factor * area),
        np.where(empty, 0, migrants(start, end, factor, area)),
        enumeration_factor=factor,
        area_ratio=area,
        rate=migration_factor(start, end, factor, area) - 1,
        rate_base=label_column(INDEPENDENT, len(frame)),
    )
