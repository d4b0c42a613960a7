"""The short methods, for areas without ages at the first census (Manual VI, equations 21, 22)."""

from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._census.align import (
    Pair,
    Period,
    Periods,
    asked_pairs,
    asked_times,
    census_pairs,
    errors_of_totals,
    estimate_columns,
    recount,
    reference_panel,
    same_censuses,
    total_frame,
)
from pandas_netmig._census.count_errors import typical_errors
from pandas_netmig._census.panel import Panel, sum_over
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import NetmigError, check_choice, refusal, warn
from pandas_netmig._formulas import estimators
from pandas_netmig._formulas.age_groups import (
    cohort_edges,
    common_edges,
    interpolated_cohort_edges,
    sum_groups,
)
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.contracts import REQUIRED
from pandas_netmig._frames.keys import national_shares
from pandas_netmig._frames.times import elapsed, period_name, whole_years
from pandas_netmig._frames.values import derive
from pandas_netmig._migration.estimator import Estimator, declare_estimators
from pandas_netmig._survival.census_ratios import (
    Nation,
    require_several_areas,
    share_columns,
    sum_areas,
    warn_of_gains,
)
from pandas_netmig._types import Floats, Names

_EVERYBODY = np.array([0, np.inf])

LEAST_DEATH_RATE = 0.007
"""Deaths per person-year, chosen by judgement. Few countries have a lower crude death rate, so a
national ratio that implies a lower rate must include immigration."""

# No command fits the two structure errors. To judge other values, change them and compare the
# coverage of these methods in `python -m benchmarks coverage`.
_overall = partial(Estimator, forward_weight=1.0, counts_survivors=True)
declare_estimators(
    _overall("overall_forward", estimators.forward, REQUIRED, structure_error=0.25),
    _overall("overall_reverse", structure_error=0.05),
)


def overall_survival(
    frame: pd.DataFrame,
    *,
    reference: pd.DataFrame | None = None,
    method: str | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
    relative: bool = False,
) -> pd.DataFrame:
    """Estimate each area's net migration, for all cohorts together, without its ages at the start.

    The first census may have one row for each area, with an age label such as ``"All ages"``. The
    estimate is in people over the whole period, and covers those who were born before the first
    census. Its calibrated confidence interval allows for the area's unknown age structure.

    For a period of ``n`` years, ``P0`` is the area's first count of all ages, and ``P1[x]`` is its
    second count of a cohort ``x`` that is aged ``n`` or over. ``S[x]`` is the nation's census ratio
    for that cohort, and ``S`` is its overall ratio for all these cohorts::

        forward = sum(P1[x]) - S * P0
        reverse = (sum(P1[x] / S[x]) - P0) * S

    Parameters
    ----------
    reference : DataFrame, optional
        The national population. Pass it if the frame holds only some areas, or if the nation has
        more detail by age than the areas do.
    method : {"forward", "reverse"}, optional
        The formula to use. ``"reverse"`` needs the nation's ages at both censuses, and is the
        default when ``reference`` has them. Otherwise the default is ``"forward"``.
    by, periods, align, relative
        These work as in ``survival_ratios``.

    Raises
    ------
    NetmigError
        If the age groups of the second census do not separate the people born since the first
        census from everyone else.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 21 (reverse) and 22 (forward).

    Examples
    --------
    >>> korea = nm.datasets.load("korea")
    >>> korea.netmig.overall_survival().net_migration.round().tolist()
    [-33333.0, 18493.0, -6243.0, -2829.0, 23912.0]
    """
    check_choice("method", method, [None, "forward", "reverse"])
    check_choice("align", align, ["exact", "interpolate"])
    asked = asked_pairs(periods)
    panel = sum_over(build_panel(frame, by=by, times=asked_times(asked)), ["birthplace"])
    pairs = census_pairs(panel, asked)
    nation = panel if reference is None else reference_panel(reference, panel, pairs)
    found = []
    for pair in pairs:
        national = same_censuses(nation, pair, "reference=")
        default = "reverse" if nation is not panel and national[0].has_ages else "forward"
        found.append(_estimate(panel, pair, nation, national, method or default, align))
    columns, sums, spans = zip(*found, strict=True)
    if not relative:
        warn_of_gains(sums, spans, given=reference is not None)
    totals = total_frame(panel, [(first.time, second.time) for first, second in pairs], columns)
    return derive(totals, typical_errors(totals, national_shares(totals)))


def _estimate(
    panel: Panel, pair: Pair, nation: Panel, national: Pair, method: str, align: str
) -> tuple[dict[str, object], Nation, Period]:
    """Return a period's columns, and the national sums in the finest cohorts that ages allow."""
    years = whole_years(pair[0].time, pair[1].time) or np.nan
    second = common_edges(pair[1].edges, national[1].edges)
    split = align == "interpolate"
    if split:
        years = round(elapsed(pair[0].time, pair[1].time), 2)
    older = np.array([years, np.inf])
    parted = np.isin(older, second).all()
    reached = len(second) > 2 and second[0] <= years <= second[-2] and np.isinf(second[-1])
    whole = all(np.isin(_EVERYBODY, census.edges).all() for census in (pair[0], national[0]))
    if not (whole and (parted or split and reached)):
        raise refusal(
            "overall_survival() needs a first census that covers all ages, and a second census a "
            "whole number of years later, with an age boundary at that number and an open-ended "
            "group. This does not hold for",
            pd.DataFrame({"period": [period_name(pair[0].time, pair[1].time)]}),
            'Choose other censuses with periods=, or pass align="interpolate" to split the ages.',
        )
    if not parted:
        warn(
            "census_split",
            f"For {period_name(pair[0].time, pair[1].time)}, the second census was split with "
            f"Sprague's multipliers, to separate people aged {years:g} and over from those born "
            "since the first census.",
        )
    strata = [name for name in panel.keys.columns if name != "region"]
    names = [name for name in strata if name in nation.keys]

    def sums(edges: Floats) -> Nation:
        start = sum_groups(national[0].counts, national[0].edges, edges - years)
        end = recount(national[1], edges)
        return sum_areas(nation.keys, start, end, names)

    overall = sums(older)
    if nation is panel:
        require_several_areas(overall)
    at = overall.find(panel.keys)
    ratio = divide(overall.end, overall.start)[at, 0]
    start = pair[0].counts.sum(axis=1)
    end = recount(pair[1], older)[:, 0]
    net = end - ratio * start
    edges = (interpolated_cohort_edges if split else cohort_edges)(national[0].edges, second, years)
    # The ratio of a single cohort would only repeat the overall ratio.
    edges, by_age = (older, overall) if len(edges) < 3 else (edges, sums(edges))
    if method == "reverse":
        if by_age is overall:
            raise NetmigError(
                "The reverse method needs the nation by age at both censuses, in groups that line "
                'up as cohorts. Pass that population as reference=, or choose method="forward".'
            )
        counts = recount(pair[1], edges)
        backcast = np.where(counts == 0, 0, counts * divide(by_age.start, by_age.end)[at])
        net = (backcast.sum(axis=1) - start) * ratio
    own = sum_areas(panel.keys, start[:, None], end[:, None], strata)
    shares = {
        name: values[own.find(panel.keys)] for name, values in share_columns(own, overall).items()
    }
    columns = {
        "ages": age_label(years, np.inf),
        "population_start": start,
        "population_end": end,
        **errors_of_totals(pair, years),
        "survival_ratio": ratio,
        **estimate_columns(f"overall_{method}", end, net),
        "ratio_source": "census",
        "life_table_ratio": np.minimum(ratio, np.exp(-LEAST_DEATH_RATE * years)),
        **shares,
    }
    return columns, by_age, Period(pair[0].time, pair[1].time, years, np.array([]), edges)
