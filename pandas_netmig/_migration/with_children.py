"""Children's migration, from their mothers' migration (UN Manual VI, equations 19 and 20)."""

from functools import partial
from typing import Any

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
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.keys import (
    NATIONAL_RATIOS,
    all_hold_whole_nation,
    area_and_stratum_names,
    key_names,
    keys_of,
    national_shares,
    national_starts,
    ratios_from,
    sums_over_nation,
)
from pandas_netmig._frames.partition import (
    any_across_partitions,
    reduce_across_partitions,
    sum_for_rows,
)
from pandas_netmig._frames.values import end_counts, has_columns, labelled, numbers, require_columns
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._migration.estimator import (
    Estimator,
    Exposure,
    checked_estimates,
    declare_estimators,
)
from pandas_netmig._migration.revisions import (
    Shares,
    Transfer,
    revised,
    revision_columns,
    transfer_of,
    units_of,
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
    net, transfer = _from_mothers(frame, cohort_ages, wanted)
    carried = _inherited_errors(frame, transfer, net)
    return revised(frame, net, wanted, "child_woman", "with_children", **carried)


def _from_mothers(
    frame: pd.DataFrame, cohort_ages: CohortAges, wanted: Bools
) -> tuple[Floats, Transfer]:
    """Return the estimates, with the ``wanted`` rows filled from the mothers, and their record."""
    require_columns(frame, ["sex"], "with_children(), which follows the women,")
    net, end = numbers(frame, "net_migration").copy(), numbers(frame, "population_end")
    within = area_and_stratum_names(frame)
    areas, female = units_of(frame, within), labelled(frame, "sex", "female")
    lower, upper, of_row = cohort_ages.lower, cohort_ages.upper, cohort_ages.of_row
    width, years = np.minimum(upper - lower, OLDEST_AGE)[of_row], np.ones(len(lower))
    for cohorts in cohort_ages.periods():
        if (wanted & np.isin(of_row, cohorts)).any():
            years[cohorts] = _years(cohort_ages, cohorts)
    youngest_mother = np.array([mothers_ages(age)[0] for age in lower], dtype=int)
    part, per_woman, weights = np.where(wanted, youngest_mother[of_row], -1), 0 * width, {}
    # Oldest first: over a long period, the oldest birth cohorts are mothers of the youngest.
    for youngest in np.unique(part[wanted])[::-1]:
        rows = part == youngest
        ages = mothers_ages(lower[of_row[rows.argmax()]])
        of_mothers_ages = overlap(lower, upper, ages[:1], ages[1:])[:, 0] / (upper - lower)
        weight = of_mothers_ages[of_row] * female
        covered, women, moved = (
            sum_rows(np.where(weight > 0, weight * values, 0), areas)[areas.codes]
            for values in (width, end, net)
        )
        if (lacking := rows & (covered < np.ptp(ages) - AGE_SLACK)).any():
            raise refusal(
                f"with_children() needs women aged {age_label(*ages)}, below the open age, for",
                keys_of(frame, lacking),
                "Call with_children() before selecting ages or sexes, or give births= to "
                "survival_ratios().",
            )
        born_before_moving = ((lower + upper) / 2 / years)[of_row[rows]]
        per_woman[rows] = child_woman(end[rows], women[rows], born_before_moving)
        net[rows], weights[int(ages[0])] = (per_woman * moved)[rows], weight
    if np.isnan(net[wanted]).any():
        warn(
            "children_unestimated",
            "Some children get no estimate, because their area has no women or no estimate for its "
            "women.",
            rows=keys_of(frame, wanted & np.isnan(net)),
        )
    return net, transfer_of(frame, within, part, -np.nan_to_num(per_woman), weights=weights)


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
    born_elsewhere = np.where(home, 0, children)
    (away,) = sum_for_rows("children away", frame, born_together, born_elsewhere)
    net = np.where(home, -away, children)
    if _holds_every_area(frame) or not (wanted & home).any():
        return revised(frame, net, wanted, "child_birthplace", "with_children")
    warn(
        "children_partial",
        "The frame does not hold every area, so the children who left their area of birth are not "
        "counted. Their number is estimated from the women's migration.",
        rows=keys_of(frame, wanted & home)[["region"]],
    )
    living_together = group_rows(frame, [name for name in names if name != "birthplace"])
    by_mothers, transfer = _from_mothers(frame, cohort_ages, wanted)
    left = sum_rows(by_mothers - born_elsewhere, living_together)[living_together.codes]
    arrived = revised(frame, net, wanted & ~home, "child_birthplace", "with_children")
    # Native children get the remainder of the estimate from mothers, and so all of its error.
    fraction = home * sum_rows(transfer.fraction, living_together)[living_together.codes]
    net = np.minimum(left, -away)
    carried = _inherited_errors(frame, transfer._replace(fraction=fraction), net)
    return revised(arrived, net, wanted & home, "child_woman", "with_children", **carried)


def _born_in_regions(frame: pd.DataFrame) -> bool:
    """Tell whether birthplaces are areas, rather than categories such as native and foreign."""
    inside = ~born_outside(frame, _all_regions(frame))
    return any_across_partitions("birthplaces that are regions", inside)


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


def _inherited_errors(frame: pd.DataFrame, transfer: Transfer, net: Floats) -> dict[str, Any]:
    """Return the columns that carry the mothers' errors over to their children.

    They hold the transfer and, for census ratios, each child row's share of the national error,
    which is the mothers' share.
    """
    columns = revision_columns(frame, "children", transfer)
    if not ratios_from(frame, *NATIONAL_RATIOS).any() or "concentration" not in frame.columns:
        return columns
    start = np.nan_to_num(numbers(frame, "population_start"))
    units = units_of(frame, transfer.within)
    own = national_shares(frame), np.nan_to_num(numbers(frame, "concentration"))
    share, concentration, mothers = np.zeros((3, len(frame)))
    for _, weights, fraction in transfer.sums():
        women, children = weights * start, np.flatnonzero(fraction)
        for inherited, values in zip((share, concentration), own, strict=True):
            mean = divide(sum_rows(women * values, units), sum_rows(women, units), empty=0)
            inherited[children] = mean[units.codes[children]]
        mothers[children] = sum_rows(weights * np.nan_to_num(net), units)[units.codes[children]]
    imbalance = _imbalance(frame, -transfer.fraction, mothers, share)
    return columns | Shares(share, concentration, share).columns("mothers") | {IMBALANCE: imbalance}


def _imbalance(frame: pd.DataFrame, per_woman: Floats, mothers: Floats, share: Floats) -> Floats:
    """Return each child row's share of its national cohort's imbalance, in people.

    The women's gains and losses cancel over the nation. The children's do not, because each area
    has its own child-woman ratio, which its migrants need not have. The imbalance is the sum of the
    children's estimates, beyond what the sum of the mothers' estimates explains, and it shows how
    large that error is. It is not known for part of a nation, where the result is zero.
    """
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
    """Return no exposure: all the error of an estimate from mothers is a fraction of theirs."""
    none = np.zeros(len(frame))
    return Exposure(none, none, none + 1, none, none)


_children = partial(Estimator, forward_weight=1.0, counts_survivors=True, knows_deaths=True)
declare_estimators(
    _children("child_woman", exposure=_no_exposure),
    _children("child_birthplace", exposure=_moved_children, internal=True),
)
