"""The lifetime-migrant method (UN Manual VI, equation 24)."""

from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    Cohorts,
    Periods,
    asked_pairs,
    asked_times,
    census_pairs,
    cohort_frame,
    errors_of_totals,
    estimate_columns,
    line_up,
    plan_period,
    same_censuses,
    total_frame,
)
from pandas_netmig._census.births import natives
from pandas_netmig._census.cohorts import birth_rows, read_cohort_ages
from pandas_netmig._census.panel import Panel, sum_over
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._census.side_tables import table_for_cohorts, values_for_cohorts
from pandas_netmig._errors import Message, NetmigError, check_choice, check_number, some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.estimators import lifetime_change
from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._frames.groups import Coded, match_rows, sum_rows
from pandas_netmig._frames.keys import national_cohorts
from pandas_netmig._frames.values import derive, numbers
from pandas_netmig._migration.estimator import Estimator, Exposure, declare_estimators
from pandas_netmig._migration.revisions import Shares
from pandas_netmig._survival.birthplace import born_outside, not_closed, require_birthplaces
from pandas_netmig._survival.census_ratios import (
    fitted_ratios,
    national_sums,
    sum_areas,
    warn_of_gains,
)
from pandas_netmig._types import Floats, Names

_MIGRANTS = {
    "in_start": "Residents born in another area, at the first census",
    "out_start": "Natives living in another area, at the first census",
    "in_end": "Residents born in another area, at the second census",
    "out_end": "Natives living in another area, at the second census",
}
for _name, _meaning in _MIGRANTS.items():
    declare(Column(_name, Stage.COHORTS, AMOUNT, _meaning, "lifetime_migrants", reserved=False))
_IN_RATIO = "in_survival_ratio"
declare(
    Column(
        _IN_RATIO,
        Stage.COHORTS,
        AMOUNT,
        "The in-migrants' survival ratio, where it differs from the natives' ratio",
        "lifetime_migrants",
    )
)


def _migrant_exposure(frame: pd.DataFrame) -> Exposure:
    """Return the exposure of in-migrants and out-migrants, whose errors are independent."""
    came, left, here, away = (numbers(frame, name) for name in _MIGRANTS)
    ratio = np.nan_to_num(numbers(frame, "survival_ratio"), nan=1)
    return Exposure(came + left, here + away, ratio, np.hypot(came, left), np.hypot(here, away))


declare_estimators(
    Estimator(
        "lifetime_migrants",
        lifetime_change,
        [*_MIGRANTS, "survival_ratio", _IN_RATIO],
        optional=_IN_RATIO,
        forward_weight=1.0,
        exposure=_migrant_exposure,
        internal=True,
    )
)


def lifetime_migrants(
    frame: pd.DataFrame,
    *,
    survival_ratio: float | str | pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
    relative: bool = False,
) -> pd.DataFrame:
    """Estimate net migration from the change in each area's lifetime migrants.

    An area's lifetime in-migrants, ``I``, live there and were born elsewhere. Its lifetime
    out-migrants, ``O``, were born there and live elsewhere. The estimate is
    ``(I1 - O1) - S * (I0 - O0)``, in people over the whole period, where 0 and 1 mark the two
    censuses and ``S`` is the survival ratio. The frame needs a ``birthplace`` column, and must hold
    every area.

    Parameters
    ----------
    survival_ratio : float, DataFrame or "birthplace", optional
        A number is one ratio for everybody. A frame gives ``survival_ratio`` by ``age`` at the
        first census, by ``birthplace`` or by any other key. ``"birthplace"`` uses each birthplace's
        own census ratios. If the population has ages, the default is each cohort's national census
        ratio. Without ages, the default is the ratio of the national totals, which is refused if
        births raise it above 1.
    by, periods, align, relative
        These work as in ``survival_ratios``.

    Returns
    -------
    DataFrame
        Estimates by cohort, or for all ages together, with the lifetime migrants in ``in_start``,
        ``out_start``, ``in_end`` and ``out_end``. Birth cohorts need no survival ratio, since all
        their lifetime migrants moved during the period.

    Raises
    ------
    NetmigError
        If the frame has no birthplaces or only one area, or there is no usable survival ratio.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 24.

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
    if isinstance(survival_ratio, str):
        check_choice("survival_ratio", survival_ratio, ["birthplace"])
    elif not isinstance(survival_ratio, pd.DataFrame | None):
        check_number("survival_ratio", survival_ratio, 0, 1)
    asked = asked_pairs(periods)
    panel = build_panel(frame, by=by, times=asked_times(asked))
    require_birthplaces(panel.keys, "lifetime_migrants()")
    if panel.keys["region"].nunique() < 2:
        raise NetmigError(
            "lifetime_migrants() needs every area, to count each area's natives who live "
            "elsewhere. For a single area use "
            'survival_ratios(method="birthplace", reference=...).'
        )
    outside = born_outside(panel.keys, panel.keys["region"])
    if outside.any() and isinstance(survival_ratio, str):
        raise not_closed(panel.keys, outside, "Give survival_ratio= as a frame by birthplace.")
    if outside.any():
        warn(
            "outside_birthplaces",
            f"The birthplaces {some(panel.keys['birthplace'][outside].unique())} are not areas of "
            "residence, so their populations are not closed. People born there count as "
            "in-migrants, and the estimates include their arrivals.",
        )
    pairs, areas = census_pairs(panel, asked), sum_over(panel, ["birthplace"])
    if all(census.has_ages for pair in pairs for census in pair):
        blocks, columns, born_inside = [], [], []
        strata = [name for name in areas.keys.columns if name != "region"]
        for pair in pairs:
            cohorts = line_up(panel.keys, *pair, plan_period([pair], align))
            born_inside.append(national_sums(cohorts, strata, ~outside))
            given: Any = survival_ratio
            if isinstance(given, pd.DataFrame):
                streams = cohort_frame(panel, [cohorts])
                given = _given_ratios(given, streams).reshape(cohorts.end.shape)
            found = _balances(
                panel, areas, cohorts.start, cohorts.end, given, cohorts.period.births
            )
            del found["population_start"], found["population_end"]
            blocks.append(line_up(areas.keys, *same_censuses(areas, pair, ""), cohorts.period))
            found["life_table_ratio"] = _survival_probabilities(blocks[-1], found["survival_ratio"])
            columns.append(found)
        if isinstance(survival_ratio, str | None) and not relative:
            remedy = Message("Give every area of the nation, or true ratios as {survival_ratio=}.")
            warn_of_gains(born_inside, [block.period for block in blocks], remedy)
        return _with_shares(cohort_frame(areas, blocks, columns), outside.any())
    totals: list[dict[str, Any]] = []
    for pair in pairs:
        start, end = (census.counts.sum(axis=1, keepdims=True) for census in pair)
        given = survival_ratio
        if isinstance(given, pd.DataFrame):
            streams = total_frame(panel, [(pair[0].time, pair[1].time)], [{}])
            given = _given_ratios(given, streams)[:, None]
        totals.append({"ages": "0+", **_balances(panel, areas, start, end, given, births=0)})
        totals[-1] |= errors_of_totals(same_censuses(areas, pair, ""))
    if isinstance(survival_ratio, str | None):
        _check_overall_ratio(max(np.nanmax(found["survival_ratio"]) for found in totals))
    times = [(first.time, second.time) for first, second in pairs]
    return _with_shares(total_frame(areas, times, totals), outside.any())


def _survival_probabilities(cohorts: Cohorts, ratio: Floats) -> Floats:
    """Return survival probabilities for the confidence interval, as census ratios may exceed 1."""
    names = [name for name in cohorts.keys.columns if name != "region"]
    nation = sum_areas(cohorts.keys, cohorts.start, cohorts.start * ratio, names)
    fitted = fitted_ratios(cohorts.period, nation.keys, nation.start, nation.end)
    return fitted[nation.find(cohorts.keys)]


def _with_shares(frame: pd.DataFrame, is_open: object) -> pd.DataFrame:
    """Record that, in a closed nation, a stream's errors cancel in the total of its two areas."""
    if not is_open:
        migrants = _migrant_exposure(frame)
        shares = Shares.of(national_cohorts(frame), migrants.start + migrants.end)
        return derive(frame, shares.columns("streams"))
    return frame


def _check_overall_ratio(ratio: float) -> None:
    if ratio > 1:
        raise NetmigError(
            "Without ages, survivors cannot be told from people born since the first census, and "
            f"the national totals' ratio is {ratio:.3f}, which exceeds 1. Pass the share that "
            "survived as survival_ratio=."
        )
    warn(
        "ratio_of_totals",
        "Without ages, the ratio of the national totals is used as the survival ratio. That is "
        "right only if the second count leaves out people born since the first census. "
        "Otherwise pass survival_ratio=.",
    )


def _given_ratios(ratios: pd.DataFrame, streams: pd.DataFrame) -> Floats:
    """Return the user's survival ratio for each row of residence and birthplace."""
    table = table_for_cohorts(ratios, "survival_ratio", "survival_ratio", streams)
    aged = "age_start" in streams.columns
    if table.age is not None and not aged:
        raise NetmigError(
            "survival_ratio= is by age, but the censuses are not. Give ratios without ages."
        )
    cohort_ages = read_cohort_ages(streams, "survival_ratio=") if aged else None
    return values_for_cohorts(table, streams, cohort_ages, ~birth_rows(streams))


def _balances(
    panel: Panel,
    areas: Panel,
    start: Floats,
    end: Floats,
    given: float | str | Floats | None,
    births: int,
) -> dict[str, Floats]:
    """Return each area's lifetime migrants and estimate, by cohort.

    ``births`` is the number of birth cohorts, which come first.
    """
    keys, names, count = panel.keys, list(areas.keys.columns), len(areas.keys)
    lives = match_rows(keys, areas.keys, names)
    born = match_rows(keys.assign(region=keys["birthplace"]), areas.keys, names)
    moved, inside = ~natives(keys), born >= 0
    strata = [name for name in names if name != "region"]

    def arrived(counts: Floats) -> Floats:
        return sum_rows(counts[moved], Coded(lives[moved], count))

    def left(counts: Floats) -> Floats:
        return sum_rows(counts[moved & inside], Coded(born[moved & inside], count))

    found = {
        "population_start": sum_rows(start, Coded(lives, count)),
        "population_end": sum_rows(end, Coded(lives, count)),
    }
    before = np.hstack([np.zeros((len(keys), births)), start[:, births:]])
    if isinstance(given, str):
        nation = sum_areas(keys, start, end, [*strata, "birthplace"])
        given = divide(nation.end, nation.start)[nation.find(keys)]
    if isinstance(given, np.ndarray):
        survivors = np.where(before == 0, 0, given * before)
        at_home = sum_rows(given[~moved], Coded(lives[~moved], count))
        ratio = np.where(left(before) > 0, divide(left(survivors), left(before)), at_home)
        in_ratio = np.where(arrived(before) > 0, divide(arrived(survivors), arrived(before)), ratio)
        found |= {"survival_ratio": ratio, _IN_RATIO: in_ratio}
    else:
        nation = sum_areas(keys[inside], start[inside], end[inside], strata)
        ratio = divide(nation.end, nation.start)[nation.find(areas.keys)]
        found["survival_ratio"] = ratio if given is None else np.full_like(ratio, given)
    migrants = arrived(before), left(before), arrived(end), left(end)
    found |= dict(zip(_MIGRANTS, migrants, strict=True))
    net = lifetime_change(*migrants, found["survival_ratio"], found.get(_IN_RATIO))
    net[:, births:][np.isnan(found["population_start"][:, births:])] = np.nan
    return found | estimate_columns("lifetime_migrants", found["population_end"], net)
