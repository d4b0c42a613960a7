"""Children's migration, from their mothers' migration (UN Manual VI, equations 19 and 20)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pandas_netmig._census.births import natives
from pandas_netmig._census.cohorts import CohortAges, read_cohort_ages
from pandas_netmig._errors import NetmigError, refusal, warn
from pandas_netmig._formulas.age_groups import mothers_ages
from pandas_netmig._formulas.arithmetic import AGE_SLACK, divide, overlap
from pandas_netmig._formulas.estimators import child_woman
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.columns import AMOUNT, Column, Stage, declare
from pandas_netmig._frames.contracts import check_unique
from pandas_netmig._frames.groups import coded, group_rows, sum_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    all_hold_whole_nation,
    key_names,
    keys_of,
    national_starts,
    ratios_from,
    sums_over_nation,
)
from pandas_netmig._frames.partition import (
    any_across_partitions,
    reduce_across_partitions,
    sum_for_rows,
)
from pandas_netmig._frames.storage import group_ids, pack, unpack
from pandas_netmig._frames.values import end_counts, has_columns, labelled, numbers, require_columns
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._migration.estimator import (
    Estimator,
    Exposure,
    checked_estimates,
    declare_estimators,
)
from pandas_netmig._migration.revisions import (
    NATIONAL_ERROR_SHARES,
    TIES,
    Tie,
    revised,
    tie_of,
    ties_column,
)
from pandas_netmig._survival.birthplace import born_abroad, born_outside
from pandas_netmig._types import Bools, Floats, Ints

IMBALANCE = "netmig_imbalance"
WHOLE_NATION = 0.98
"""The sum of the areas' shares of mothers above which a frame counts as the whole nation. Each
share is a mean over several cohorts, so the shares add up to only about 1."""

declare(
    Column(
        IMBALANCE,
        Stage.ESTIMATE,
        AMOUNT,
        "The row's share of the national imbalance in children's estimates",
        "with_children",
        carried=True,
    )
)


def with_children(frame: pd.DataFrame) -> pd.DataFrame:
    """Estimate the migration of the cohorts born between the censuses, from women's migration.

    A birth cohort's estimate is ``f * CWR * M``, in people over the whole period. ``CWR`` is the
    area's number of those children per woman at the second census, and ``M`` is the net migration
    of those women. The women are aged 15-44 for children aged 0-4, and 20-49 for children aged 5-9.
    ``f`` is the share of the children who were born before their mothers moved, which is the
    children's mean age divided by the length of the period. Boys and girls both follow the women.

    Birth cohorts that already have an estimate keep it. The new estimates have the method
    ``"child_woman"``, and need not sum to zero over the areas: see ``balance``. Their confidence
    interval includes the women's error and, with census ratios, the amount by which the children's
    estimates fail to sum to zero.

    A population by birthplace needs no mothers, because a child who lives outside its area of birth
    has moved from there. Those estimates have the method ``"child_birthplace"``.

    Raises
    ------
    NetmigError
        If the frame has no estimates, or lacks women of any of the mothers' ages below the
        open-ended cohort.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equations 19 and 20, for a period of ten years. The manual credits the method to Everett S. Lee.

    Examples
    --------
    >>> women = nm.datasets.load("korea").assign(sex="female")
    >>> result = women.netmig.survival_ratios().forward().with_children()
    >>> result.total(by="region").ages.tolist()
    ['0+', '0+', '0+', '0+', '0+']
    """
    frame = checked_estimates(frame, "with_children")
    check_unique(frame)
    cohort_ages = read_cohort_ages(frame, "with_children()")
    wanted = cohort_ages.born[cohort_ages.of_row] & np.isnan(numbers(frame, "net_migration"))
    if not wanted.any():
        warn(
            "no_children_added",
            "with_children() changed nothing: no birth cohort lacks an estimate.",
        )
    elif has_columns(frame, "region", "birthplace") and _born_in_regions(frame):
        return _by_birthplace(frame, cohort_ages, wanted)
    elif "birthplace" in frame.columns:
        warn(
            "children_shared",
            "Children's migration is shared among birthplaces in proportion to their numbers.",
        )
    net, ties = _from_mothers(frame, cohort_ages, wanted)
    return revised(
        frame, net, wanted, "child_woman", "with_children", **_inherited_errors(frame, ties, net)
    )


def _from_mothers(
    frame: pd.DataFrame, cohort_ages: CohortAges, wanted: Bools
) -> tuple[Floats, list[Tie]]:
    """Return the estimates, with the ``wanted`` rows filled from the mothers, and their ties."""
    require_columns(frame, ["sex"], "with_children(), which follows the women,")
    net, end = numbers(frame, "net_migration").copy(), numbers(frame, "population_end")
    apart = ("sex", "birthplace", "age_start", "age_end")
    names = [name for name in key_names(frame) if name not in apart]
    areas, unit = group_rows(frame, names), group_ids(frame, names)
    ties: dict[float, Floats] = {}
    female = labelled(frame, "sex", "female")
    width = np.minimum(cohort_ages.upper - cohort_ages.lower, OLDEST_AGE)[cohort_ages.of_row]
    for cohorts in cohort_ages.periods():
        born = cohorts[cohort_ages.born[cohorts]]
        # Oldest first: over a long period, the oldest birth cohorts are mothers of the youngest.
        for cohort in sorted(born, key=lambda cohort: -cohort_ages.lower[cohort]):
            rows = wanted & (cohort_ages.of_row == cohort)
            if not rows.any():
                continue
            ages = mothers_ages(cohort_ages.lower[cohort])
            weight = _mothers(cohort_ages, cohorts, ages)[cohort_ages.of_row] * female
            covered = sum_rows(weight * width, areas)[areas.codes]
            if (lacking := rows & (covered < np.ptp(ages) - AGE_SLACK)).any():
                raise refusal(
                    f"with_children() needs women aged {age_label(*ages)}, below the open age, for",
                    keys_of(frame, lacking),
                    "Call with_children() before selecting ages or sexes, or give births= to "
                    "survival_ratios().",
                )
            women, moved = (
                sum_rows(np.where(weight > 0, weight * values, 0), areas)[areas.codes][rows]
                for values in (end, net)
            )
            mean_age = (cohort_ages.lower[cohort] + cohort_ages.upper[cohort]) / 2
            per_woman = child_woman(end[rows], women, mean_age / _years(cohort_ages, cohorts))
            net[rows] = per_woman * moved
            # All the children of one age range of mothers share a tie, even across periods.
            weights, takes = ties.setdefault(ages[0], np.zeros((2, len(frame))))
            weights[weight > 0], takes[rows] = weight[weight > 0], -np.nan_to_num(per_woman)
    if np.isnan(net[wanted]).any():
        cases = keys_of(frame, wanted & np.isnan(net))
        warn(
            "children_unestimated",
            "Some children get no estimate, because their area has no women or no estimate for its "
            "women.",
            rows=cases,
        )
    return net, [tie_of(unit, *ties[age]) for age in sorted(ties, reverse=True)]


def _mothers(cohort_ages: CohortAges, cohorts: Ints, ages: Floats) -> Floats:
    """Return the share of each of the period's cohorts that is within the mothers' ages."""
    share = np.zeros(len(cohort_ages.lower))
    lower, upper = cohort_ages.lower[cohorts], cohort_ages.upper[cohorts]
    share[cohorts] = overlap(lower, upper, ages[:1], ages[1:])[:, 0] / (upper - lower)
    return share


def _years(cohort_ages: CohortAges, cohorts: Ints) -> float:
    years = np.unique(cohort_ages.years[cohorts][~cohort_ages.born[cohorts]])
    if len(years) != 1:
        raise NetmigError("with_children() needs cohorts that all age by the same number of years.")
    return float(years[0])


def _by_birthplace(frame: pd.DataFrame, cohort_ages: CohortAges, wanted: Bools) -> pd.DataFrame:
    """Count each child born elsewhere as a gain to its area and a loss to its area of birth."""
    home, children = natives(frame), end_counts(frame)
    names = key_names(frame)
    born_together = frame[[name for name in names if name != "region"]]
    (away,) = sum_for_rows("children away", frame, born_together, np.where(home, 0, children))
    net = np.where(home, -away, children)
    if _holds_every_area(frame) or not (wanted & home).any():
        return revised(frame, net, wanted, "child_birthplace", "with_children")
    areas = keys_of(frame, wanted & home)[["region"]]
    warn(
        "children_partial",
        "The frame does not hold every area, so the children who left their area of birth are not "
        "counted. Their number is estimated from the women's migration.",
        rows=areas,
    )
    living_together = group_rows(frame, [name for name in names if name != "birthplace"])
    by_mothers, ties = _from_mothers(frame, cohort_ages, wanted)
    left = sum_rows(by_mothers - np.where(home, 0, children), living_together)[
        living_together.codes
    ]
    arrived = revised(frame, net, wanted & ~home, "child_birthplace", "with_children")
    # Native children get the remainder of the estimate from mothers, and so all of its error.
    ties = [
        tie._replace(takes=home * sum_rows(tie.takes, living_together)[living_together.codes])
        for tie in ties
    ]
    net = np.minimum(left, -away)
    carried = _inherited_errors(frame, ties, net)
    return revised(arrived, net, wanted & home, "child_woman", "with_children", **carried)


def _born_in_regions(frame: pd.DataFrame) -> bool:
    """Tell whether birthplaces are areas, rather than categories such as native and foreign."""
    return any_across_partitions(
        "birthplaces that are regions", ~born_outside(frame, _all_regions(frame))
    )


def _all_regions(frame: pd.DataFrame) -> pd.Series:
    return reduce_across_partitions("regions", frame["region"].drop_duplicates(), pd.concat)


def _holds_every_area(frame: pd.DataFrame) -> bool:
    national = ~np.isnan(national_starts(frame))
    if national.any():
        return all_hold_whole_nation(frame, national)
    inland = ~born_abroad(frame) & ~ratios_from(frame, "given")
    regions = _all_regions(frame)
    unlisted = born_outside(frame, regions) & inland
    return regions.nunique() > 1 and not any_across_partitions(
        "birthplaces that are not listed", unlisted
    )


def _inherited_errors(
    frame: pd.DataFrame, ties: Sequence[Tie], net: Floats
) -> dict[str, np.ndarray]:
    """Return the columns that carry the mothers' errors over to their children.

    They hold the ties and, for census ratios, each child row's share of the national error, which
    is the mothers' share.
    """
    columns = {TIES: ties_column(frame, "with_children", ties)}
    if ratios_from(frame, *NATIONAL_RATIOS).any() and "concentration" in frame.columns:
        start, parts = numbers(frame, "population_start"), np.zeros((len(frame), 3))
        share = np.nan_to_num(divide(start, national_starts(frame)))
        concentration = np.nan_to_num(numbers(frame, "concentration"))
        for tie in ties:
            units = coded(tie.unit)
            weight = np.nan_to_num(tie.weights * start)
            for i, values in enumerate([share, concentration, share]):
                mean = divide(sum_rows(weight * values, units), sum_rows(weight, units), empty=0)
                parts[:, i] = np.where(tie.takes != 0, mean[units.codes], parts[:, i])
        columns[NATIONAL_ERROR_SHARES] = pack(
            {"mothers": parts} | unpack(frame, NATIONAL_ERROR_SHARES), len(frame)
        )
        columns[IMBALANCE] = _imbalance(frame, ties, net, parts[:, 0])
    return columns


def _imbalance(frame: pd.DataFrame, ties: Sequence[Tie], net: Floats, share: Floats) -> Floats:
    """Return each child row's share of its national cohort's imbalance, in people.

    The women's gains and losses cancel over the nation. The children's do not, because each area
    has its own child-woman ratio, which its migrants need not have. The imbalance is the sum of the
    children's estimates, beyond what the sum of the mothers' estimates explains, and it shows how
    large that error is. It is not known for part of a nation, where the result is zero.
    """
    per_woman, mothers = np.zeros((2, len(frame)))
    for tie in ties:
        units = coded(tie.unit)
        moved = sum_rows(tie.weights * np.nan_to_num(net), units)[units.codes]
        per_woman, mothers = per_woman - tie.takes, np.where(tie.takes != 0, moved, mothers)
    held, children, women, usual = sums_over_nation(
        "children", frame, share, per_woman * mothers, mothers, per_woman * share
    )
    return np.where(
        held > WHOLE_NATION, divide(share, held) * np.abs(children - divide(usual, held) * women), 0
    )


def _moved_children(frame: pd.DataFrame) -> Exposure:
    """Return the exposure of an estimate by birthplace, which is itself a count of children."""
    none, moved = np.zeros(len(frame)), np.abs(numbers(frame, "net_migration"))
    return Exposure(none, moved, none + 1, none, moved)


def _no_exposure(frame: pd.DataFrame) -> Exposure:
    """Return no exposure: all the error of an estimate from mothers reaches it through a tie."""
    none = np.zeros(len(frame))
    return Exposure(none, none, none + 1, none, none)


_children = partial(Estimator, forward_weight=1.0, counts_survivors=True, knows_deaths=True)
declare_estimators(
    _children("child_woman", exposure=_no_exposure),
    _children("child_birthplace", exposure=_moved_children, internal=True),
)
