"""The lifetime-migrant method (UN Manual VI, equation 24)."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._cohorts.align import Cohorts, line_up, plan_period
from pandas_netmig._cohorts.build import cohort_frame, estimate_columns, total_frame
from pandas_netmig._cohorts.periods import Periods, asked_pairs, asked_times, census_pairs
from pandas_netmig._columns.declared import AMOUNT, Column, Stage, declare
from pandas_netmig._errors import NetmigError, check_choice, check_number, some, warn
from pandas_netmig._estimates.estimator import Estimator, declare_estimators
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import lifetime_change
from pandas_netmig._keys import match_rows, sum_rows
from pandas_netmig._population.build import build_panel
from pandas_netmig._population.panel import Panel, sum_over
from pandas_netmig._ratios.birthplace import born_outside, require_birthplaces
from pandas_netmig._ratios.national import sum_areas
from pandas_netmig._side_tables.births import natives
from pandas_netmig._types import Floats, Names

_MIGRANTS = {
    "in_start": "Residents born in another area, at the first census",
    "out_start": "Natives living in another area, at the first census",
    "in_end": "Residents born in another area, at the second",
    "out_end": "Natives living in another area, at the second",
}
for _name, _meaning in _MIGRANTS.items():
    declare(Column(_name, Stage.COHORTS, AMOUNT, _meaning, "lifetime_migrants", reserved=False))
declare_estimators(Estimator("lifetime_migrants", lifetime_change, [*_MIGRANTS, "survival_ratio"]))


def lifetime_migrants(
    frame: pd.DataFrame,
    *,
    survival_ratio: float | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
) -> pd.DataFrame:
    """Estimate net migration from the change in each area's lifetime migrants.

    Lifetime in-migrants live in an area and were born in another; out-migrants the reverse. The
    estimate is their balance at the second census less the survivors of that at the first. The
    frame needs a ``birthplace`` column and every area. The method has no interval.

    Parameters
    ----------
    survival_ratio : float, optional
        One ratio for all. With ages, the default is each cohort's national census ratio. Without
        them it is the ratio of the national totals, which is refused where births take it over 1.
    by, periods, align
        As in ``survival_ratios``.

    Returns
    -------
    DataFrame
        By cohort, or for all ages, with the lifetime migrants in ``in_start``, ``out_start``,
        ``in_end`` and ``out_end``.

    Raises
    ------
    NetmigError
        Without birthplaces, with a single area, or without a usable ratio.

    Examples
    --------
    >>> people = pd.DataFrame({
    ...     "region": ["North", "North", "South", "South"] * 2,
    ...     "birthplace": ["North", "South"] * 4,
    ...     "time": [1950] * 4 + [1960] * 4,
    ...     "population": [900, 100, 50, 950, 990, 210, 65, 935],
    ... })
    >>> people.netmig.lifetime_migrants(survival_ratio=0.9).net_migration.tolist()
    [100.0, -100.0]
    """
    check_choice("align", align, ["exact", "interpolate"])
    if survival_ratio is not None:
        check_number("survival_ratio", survival_ratio, 0, 1)
    asked = asked_pairs(periods)
    panel = build_panel(frame, by=by, times=asked_times(asked))
    require_birthplaces(panel.keys, "lifetime_migrants()")
    if panel.keys["region"].nunique() < 2:
        raise NetmigError(
            "lifetime_migrants() needs every area, to count each one's natives who live elsewhere. "
            'For a single area use survival_ratios(method="birthplace", reference=...).'
        )
    outside = born_outside(panel.keys, panel.keys["region"])
    if outside.any():
        warn(
            f"The birthplaces {some(panel.keys['birthplace'][outside].unique())} are no area of "
            "residence, so they are not closed. Those born there count as in-migrants, and the "
            "estimates include their arrivals."
        )
    pairs, areas = census_pairs(panel, asked), sum_over(panel, ["birthplace"])
    if all(census.has_ages for pair in pairs for census in pair):
        blocks, columns = [], []
        for pair in pairs:
            cohorts = line_up(panel.keys, *pair, plan_period([pair], align))
            found = _balances(panel, areas, cohorts.start, cohorts.end, survival_ratio)
            start, end = found.pop("population_start"), found.pop("population_end")
            blocks.append(Cohorts(areas.keys, cohorts.period, start, end))
            columns.append(found)
        return cohort_frame(areas, blocks, columns)
    totals: list[dict[str, Any]] = []
    for pair in pairs:
        start, end = (census.counts.sum(axis=1, keepdims=True) for census in pair)
        totals.append({"ages": "0+", **_balances(panel, areas, start, end, survival_ratio)})
    if survival_ratio is None:
        _judge_overall(max(np.nanmax(found["survival_ratio"]) for found in totals))
    return total_frame(areas, [(first.time, second.time) for first, second in pairs], totals)


def _judge_overall(ratio: float) -> None:
    if ratio > 1:
        raise NetmigError(
            f"Without ages the survivors cannot be told from those born since, and the national "
            f"totals' ratio is {ratio:.3f}. Pass the share that survived as survival_ratio=."
        )
    warn(
        "Without ages, the ratio of the national totals stands for survival, which holds only if "
        "the second count leaves out those born since. Otherwise pass survival_ratio=."
    )


def _balances(
    panel: Panel, areas: Panel, start: Floats, end: Floats, given: float | None
) -> dict[str, Floats]:
    keys, names, count = panel.keys, list(areas.keys.columns), len(areas.keys)
    lives = match_rows(keys, areas.keys, names)
    born = match_rows(keys.assign(region=keys["birthplace"]), areas.keys, names)
    moved, inside = ~natives(keys), born >= 0
    strata = [name for name in names if name != "region"]
    nation = sum_areas(keys[inside], start[inside], end[inside], strata)
    ratio = divide(nation.end, nation.start)[nation.find(areas.keys)]
    if given is not None:
        ratio = np.full_like(ratio, given)
    found = {
        "population_start": sum_rows(start, (lives, count)),
        "population_end": sum_rows(end, (lives, count)),
        "survival_ratio": ratio,
    }
    for when, counts in (("start", start), ("end", end)):
        found[f"in_{when}"] = sum_rows(counts[moved], (lives[moved], count))
        found[f"out_{when}"] = sum_rows(counts[moved & inside], (born[moved & inside], count))
    net = lifetime_change(**{name: found[name] for name in _MIGRANTS}, ratio=ratio)
    net[np.isnan(found["population_start"])] = np.nan
    return found | estimate_columns("lifetime_migrants", found["population_end"], net)
