"""Census survival ratios, from national sums less any international migration.

A census ratio is not a survival probability, so confidence intervals take their probabilities from
a model life table that is fitted to the ratios.

No command fits the constants in this module. They were chosen by judgement, with the evidence noted
beside them. ``python -m benchmarks coverage`` measures how often the resulting intervals hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts, Period
from pandas_netmig._census.births import table_for_series
from pandas_netmig._census.cohort_checks import NATIONAL_SLACK
from pandas_netmig._census.count_errors import REFERENCE_SE
from pandas_netmig._census.side_tables import (
    SideTable,
    check_one_sex,
    require_covered,
    shared_bands,
)
from pandas_netmig._errors import (
    Argument,
    AssumptionWarning,
    Message,
    NetmigError,
    as_given,
    collecting_warnings,
    emit_warning,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas.arithmetic import AGE_SLACK, NEARLY_ZERO, divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import (
    Coded,
    first_rows,
    group_rows,
    match_rows,
    rows_at,
    sum_rows,
)
from pandas_netmig._frames.partition import reduce_across_partitions
from pandas_netmig._frames.text import says_total
from pandas_netmig._life_tables.models import WEST, family_tables, rows_by_sex
from pandas_netmig._survival.life_table_ratios import table_ratios
from pandas_netmig._types import Bools, Floats, Ints

MOBILE_AGES = (10, 45)
"""The ages at the first census at which a national ratio reflects migration more than deaths."""
SHORTFALL_A_YEAR = 0.01
"""How far mortality alone can put a ratio at those ages below the model's, per year of period."""
PLAUSIBLE_RATE_RATIOS = (0.2, 10)
"""The plausible range of real death rates divided by model rates. It is wide to allow for youth."""
RISING_FROM = 30
"""The age from which death rates rise steadily, after the peak of accidents in young adults."""
E0_GRID = np.arange(25, 90.1, 2.5)
"""The life expectancies, in years, of the model tables. They span those of all countries."""
DEFAULT_E0 = 67.5
"""The life expectancy assumed for a nation without older cohorts: about the world's in 2000."""
LAGS: dict[str | None, float] = {"female": 5.0, "male": 8.0, None: 6.5}
"""The years subtracted from the fitted life expectancy to get working-age mortality, by sex.

Where old people live long, adults of working age die at the rates of a West table with a lower life
expectancy. These lags are about those of the United States. In most other countries they overstate
deaths.
"""
LAG_BY_AGE = ([0, 15, 50, 75], [0.4, 1, 1, 0])
"""Ages at the first census, and the fraction of the lag that applies at each age."""
LAG_E0_RANGE = (60, 75)
"""The life expectancies between which the lag phases in. Below them, West rests on real tables."""

GAIN = 1.02
"""The census ratio above which the areas together are taken to have gained from outside.

The threshold was chosen on 172 pairs of raw national censuses, to flag every pair in which the
country gained over 2% by migration. See docs/methods.md.
"""
GAIN_FROM_AGE = 5
"""The youngest age tested. Censuses miss younger children, so their cohorts grow in any nation."""
GAIN_YEARS = 10
"""The years of age over which cohorts are summed, so that age heaping mostly cancels."""
GAIN_BY_CHANCE = 3
"""The further gain that a small population may show by chance, in square roots of its count."""
NOT_CLOSED = "gained_from_outside"
YOUNG_MOVERS = 50
"""The age at the second census below which a nation's gain can be told from its deaths."""
CLEAR_SHARE = 0.005
"""The share of a nation's people that its net gain or loss must exceed. See docs/methods.md."""
_HOW_TO_CLOSE = Message(
    "For migration from everywhere, give {step}{life_table=}, which {model_life_table()} makes "
    "from a life expectancy alone. Or give {international=}, with the whole country as "
    "{reference=} if you have only part of it.",
    step=Argument(call="survival_ratios", python="survival_ratios() "),
)
_NEEDS_EVERY_AREA = (
    " The table is summed over regions to close the nation, so it needs all of the nation's "
    "areas, with 0 where there was no migration."
)

_SUMS = ["start", "end", "squares", "counted", "areas"]


@dataclass(frozen=True)
class Nation:
    """Counts summed over areas. Each matrix has a row per sex and stratum, and a column per cohort.

    If an area's cohort lacks either count, it is left out of both ``start`` and ``end``.
    """

    keys: pd.DataFrame
    start: Floats
    end: Floats
    squares: Floats
    """The sum of the areas' squared first counts."""
    counted: Floats
    """The whole count at the second census, including cohorts whose first count is unknown."""
    areas: Floats

    def sum_to(self, names: Sequence[str]) -> "Nation":
        """Sum over all keys but the named ones, merging the rows that then have the same keys."""
        groups = group_rows(self.keys, names)
        keys = rows_at(self.keys, names, first_rows(groups))
        return Nation(keys, *(sum_rows(getattr(self, name), groups) for name in _SUMS))

    def find(self, keys: pd.DataFrame) -> Ints:
        """Return the position of each series's nation."""
        if keys is self.keys:
            return np.arange(len(keys))
        names = list(self.keys.columns)
        position = match_rows(keys, self.keys, names)
        if (position < 0).any():
            cases = keys.loc[position < 0, names].drop_duplicates()
            cause = Message("{reference=} has no counts for")
            raise refusal(cause, cases, "Add them, spelled as in the data.", "table_lacks_rows")
        return position


def census_columns(cohorts: Cohorts, own: Nation, nation: Nation) -> dict[str, Floats]:
    """Return each series's census ratio, and the columns that its confidence interval needs.

    The ratio has no unit. With the nation's counts of a cohort, in persons::

        S = count at the second census / count at the first census

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    equation 13.
    """
    at = nation.find(own.keys)
    whole, within = nation, at
    if "birthplace" in nation.keys.columns:
        whole = nation.sum_to(list(nation.keys.columns.drop("birthplace")))
        within = whole.find(own.keys)
    fitted = fitted_ratios(cohorts.period, whole.keys, whole.start, whole.end)[within]
    if (larger := (own.start > NATIONAL_SLACK * nation.start[at]) & (nation.start[at] > 0)).any():
        warn(
            "separate_reference",
            Argument("reference")
            + " has fewer people than the frame, so it is treated as a separate "
            "population whose ratios are borrowed. For the usual method, pass the nation that "
            "contains the areas.",
            rows=own.keys[larger.any(axis=1)],
        )
    ratio = divide(nation.end, nation.start)[at]
    columns = {"survival_ratio": ratio, "life_table_ratio": fitted} | share_columns(own, nation)
    series = own.find(cohorts.keys)
    return {name: values.take(series, axis=0) for name, values in columns.items()}


def reference_error_columns(
    cohorts: Cohorts, reference: Cohorts, nation: Nation
) -> dict[str, Floats]:
    """Return the standard error of each series's census ratio, if the reference states errors.

    With the sampling variances ``v0`` and ``v1`` of the nation's counts, it is
    ``sqrt(v1 + S**2 * v0) / P0``. Coverage factors are left out: they cancel if the frame has them.

    References
    ----------
    The delta method for a quotient.
    """
    if reference.start_errors is None or reference.end_errors is None:
        return {}
    nations = Coded(nation.find(reference.keys), len(nation.keys))
    first, second = (
        sum_rows(np.nan_to_num(errors.variance), nations)
        for errors in (reference.start_errors, reference.end_errors)
    )
    se = divide(np.sqrt(second + divide(nation.end, nation.start) ** 2 * first), nation.start)
    return {REFERENCE_SE: se[nation.find(cohorts.keys)]} if (se > 0).any() else {}


def share_columns(own: Nation, nation: Nation) -> dict[str, Floats]:
    """Return the nation's first count and its concentration, for each row of ``own``.

    ``own`` holds the sums over the frame's areas. The concentration is the sum of the areas'
    squared shares of the national cohort; see docs/variance.md. If the nation has further areas
    that it does not list, they are assumed to be similar in size to the frame's areas.
    """
    at = nation.find(own.keys)
    start = np.where(nation.start == 0, np.nan, nation.start)[at]
    if (own.start > NATIONAL_SLACK * start).any():
        start = np.full_like(start, np.nan)
    concentration = np.where(
        (nation.areas[at] > 1)[:, None],
        divide(nation.squares[at], start**2, empty=0),
        divide(own.squares, start * own.start, empty=0),
    )
    return {"national_start": start, "concentration": concentration}


def national_sums(cohorts: Cohorts, names: Sequence[str], series: Bools | None = None) -> Nation:
    """Sum a period's cohorts over all keys but the named ones. ``series`` selects the rows."""
    end = cohorts.end if cohorts.international is None else cohorts.end - cohorts.international
    if series is not None and not series.all():
        return sum_areas(cohorts.keys[series], cohorts.start[series], end[series], names)
    return sum_areas(cohorts.keys, cohorts.start, end, names)


def sum_areas(keys: pd.DataFrame, start: Floats, end: Floats, names: Sequence[str]) -> Nation:
    """Sum the first and second counts over all keys but the named ones."""
    unknown, counted = np.isnan(start + end), np.fmax(end, 0)
    start, end = start.copy(), end.copy()
    start[unknown] = end[unknown] = 0
    return Nation(keys, start, end, start**2, counted, np.ones(len(end))).sum_to(names)


def merge_nations(parts: list[list[Nation]]) -> list[Nation]:
    """Add up the national sums of several partitions, period by period."""
    return parts[0] if len(parts) == 1 else [_merged(sums) for sums in zip(*parts, strict=True)]


def _merged(parts: Sequence[Nation]) -> Nation:
    keys = pd.concat([part.keys for part in parts], ignore_index=True)
    sums = (np.concatenate([getattr(part, name) for part in parts]) for name in _SUMS)
    return Nation(keys, *sums).sum_to(list(keys.columns))


def require_several_areas(nation: Nation) -> None:
    """Refuse a nation that has only one area."""
    alone = nation.areas < 2
    if alone.any():
        raise refusal(
            "Census ratios of a single region would give zero net migration by construction",
            nation.keys[alone],
            Message(
                "Pass the national population as {reference=}, or a life table as {life_table=}."
            ),
            kind="one_region",
        )


def warn_of_gains(
    nations: Sequence[Nation],
    periods: Sequence[Period],
    remedy: Message = _HOW_TO_CLOSE,
    given: bool = False,
) -> None:
    """Warn once if a nation gained or lost people, so that its estimates are only relative.

    ``given`` says that the nation is the user's ``reference``.
    """
    gains = [gain for gain in map(_gains, nations, periods) if gain is not None]
    if not gains:
        return
    found = pd.concat(gains, ignore_index=True)
    gain, grown = max(found.pop("netmig_gain"), key=abs), found.loc[found["netmig_ratio"].idxmax()]
    text = Message(
        "The nation is not closed: it {change} about {people:,.0f} people by migration, or census "
        "coverage changed.{growth} So each estimate is only relative to the sum of the "
        "areas{nation}. {remedy} To accept relative estimates, pass {relative=True}.",
        change="gained" if gain > 0 else "lost",
        people=float(f"{abs(gain):.2g}"),
        growth=f" Its cohorts aged {grown.netmig_ages} even grew." if grown.netmig_ratio else "",
        nation=Message(" in {reference=}" if given else ", and the estimates sum to zero"),
        remedy=remedy,
    )
    cases = found.drop(columns=["netmig_ratio", "netmig_ages"]).drop_duplicates(ignore_index=True)
    facts = {"gain": gain, "ages": grown.netmig_ages, "ratio": float(grown.netmig_ratio)}
    warn(NOT_CLOSED, text, AssumptionWarning, rows=cases, **facts)


def _gains(nation: Nation, period: Period) -> pd.DataFrame | None:
    """Return the series that are not closed, with their nation's net gain and their highest ratio.

    A series is flagged if a run of adjacent cohorts has ``P1 > GAIN * P0 + GAIN_BY_CHANCE *
    sqrt(P0)``, or if its nation's net gain is clear. The test is the package's own; see
    docs/methods.md.
    """
    lower, upper = period.bounds_for("age_start")
    judged = upper > GAIN_FROM_AGE
    runs = judged & judged[:, None] & (lower[:, None] >= lower)
    runs &= lower[:, None] < lower + GAIN_YEARS - AGE_SLACK
    start, end = nation.start @ runs, nation.end @ runs
    # A cohort of all ages has so many deaths that any growth is a large gain.
    most = np.where((lower <= 0) & np.isinf(upper), 1, GAIN) * start
    ratio = np.where(end > most + GAIN_BY_CHANCE * np.sqrt(start), divide(end, start, empty=0), 0)
    gain, is_clear = _net_gains(nation, period)
    if not (flagged := is_clear | ratio.any(axis=1)).any():
        return None
    oldest = np.where(runs, upper[:, None], 0).max(axis=0)
    ages = [age_label(lower[i], oldest[i]) if judged[i] else "" for i in ratio.argmax(axis=1)]
    found = {"netmig_gain": gain, "netmig_ratio": ratio.max(axis=1), "netmig_ages": ages}
    return pd.DataFrame(nation.keys).assign(start=period.start, end=period.end, **found)[flagged]


def _net_gains(nation: Nation, period: Period) -> tuple[Floats, Bools]:
    """Return the net gain of each series's nation, of both sexes, and whether that gain is clear.

    With the fitted survival probability ``p``, the gain is ``sum(P1 - p * P0)`` over the cohorts
    under ``YOUNG_MOVERS``. It is clear if, either way, it exceeds ``CLEAR_SHARE`` of the
    population, plus half of those cohorts' deaths, plus chance. That test leaves out young
    children.
    """
    young = np.array(period.bounds)[:, 1] <= YOUNG_MOVERS + AGE_SLACK
    young |= not young.any()
    survival = fitted_ratios(period, nation.keys, nation.start, nation.end, keep=False)
    wholes = group_rows(nation.keys, nation.keys.columns.drop("sex", errors="ignore"))
    start, end, alive = (
        sum_rows(one, wholes) for one in (nation.start, nation.end, nation.start * survival)
    )
    judged, people = young & (period.bounds_for("age_start")[1] > GAIN_FROM_AGE), start.sum(axis=1)
    least = CLEAR_SHARE * people + (start - alive) @ judged / 2 + GAIN_BY_CHANCE * np.sqrt(people)
    gain, is_clear = (end - alive) @ young, np.abs((end - alive) @ judged) > least
    return gain[wholes.codes], is_clear[wholes.codes]


def closed_nations(
    nations: Sequence[Nation], periods: Sequence[Period], table: pd.DataFrame, internal_only: bool
) -> list[Nation]:
    """Subtract international migration from each period's national second counts."""
    with collecting_warnings() as messages:
        given = _read_international(table, nations[0].keys, periods)
    for message in messages:
        if message.kind != "side_table_summed" or "region" not in message.facts["columns"]:
            emit_warning(message)
        elif not internal_only:
            warn(
                "migrants_included",
                Message(
                    "{international=} was summed over 'region' to close the nation, so each area's "
                    "estimate includes its own migrants from abroad. Pass {internal_only=True} to "
                    "subtract them."
                ),
            )
    closed = []
    for nation, period in zip(nations, periods, strict=True):
        needed = nation.start.sum(axis=0) > 0
        moved = _migrants(given, nation.keys, period, nation.end, nation.counted, needed)
        closed.append(replace(nation, end=nation.end - moved))
    return closed


def require_whole_nation(
    table: pd.DataFrame, blocks: Sequence[Cohorts], reference: Sequence[Cohorts] | None, part: bool
) -> None:
    """Refuse a table of international migration by region that omits some of the nation's areas.

    ``part`` is true if the reference holds more people than the frame.
    """
    keys, periods = (reference or blocks)[0].keys, [block.period for block in blocks]
    with collecting_warnings():  # closed_nations reads the table again, and warns then.
        given = _read_international(table, keys.assign(region=""), periods)
    if "region" not in given.keys.columns:
        return
    listed = {region for region in given.keys["region"] if not says_total(region)}
    own = reduce_across_partitions(
        "listed regions", listed & _regions(blocks), lambda parts: set().union(*parts)
    )
    in_nation = own if reference is None else listed & _regions(reference)
    if in_nation and (foreign := sorted(map(str, listed - in_nation))):
        warn(
            "regions_outside_nation",
            Argument("international") + f" has regions that the nation lacks: {some(foreign)}. "
            "Remove them, unless they hold migrants whose region is unknown.",
            AssumptionWarning,
        )
    if in_nation:
        for period in periods:
            try:
                given.find(keys.assign(start=period.start, end=period.end))
            except NetmigError as error:
                raise NetmigError(error.message + _NEEDS_EVERY_AREA, error.failure_cases) from None
    elif part and own and own == listed:
        raise NetmigError(
            Message("{international=} has only the frame's areas, but {reference=} is larger.")
            + _NEEDS_EVERY_AREA
            + " One extra region may stand for all the other areas."
        )


def is_part(own: Nation, nation: Nation) -> bool:
    """Tell whether most of the nation's cohorts hold more people than the frame's areas do."""
    larger = nation.start[nation.find(own.keys)] > NATIONAL_SLACK * own.start
    return bool(2 * larger.sum() > (own.start > 0).sum())


def _regions(blocks: Sequence[Cohorts]) -> set[object]:
    return set(blocks[0].keys.get("region", ()))


def closed_areas(blocks: Sequence[Cohorts], table: pd.DataFrame, part: bool) -> list[Cohorts]:
    """Attach each area's net migration from abroad to its cohorts.

    ``part`` is true if the areas are part of a reference population. The table must then be by
    region even for a single area, because that area is not the nation.
    """
    keys = blocks[0].keys
    given = _read_international(table, keys, [block.period for block in blocks])
    several = "region" in keys.columns and keys["region"].nunique() > 1
    if (several or part) and "region" not in given.keys.columns:
        raise NetmigError(
            as_given("internal_only", True)
            + Message(
                " needs {international=} by region, to tell each area's migrants from the "
                "nation's. Give the table and the population a region column."
            )
        )
    closed = []
    for block in blocks:
        end, needed = np.nan_to_num(block.end), np.nansum(block.start, axis=0) > 0
        moved = _migrants(given, keys, block.period, end, end, needed)
        closed.append(replace(block, international=moved))
    return closed


def _read_international(
    table: pd.DataFrame, keys: pd.DataFrame, periods: Sequence[Period]
) -> SideTable:
    times = [(period.start, period.end) for period in periods]
    return table_for_series(table, "net_migration", "international", keys, times, dated_by_end=True)


def _migrants(
    given: SideTable,
    keys: pd.DataFrame,
    period: Period,
    end: Floats,
    counted: Floats,
    needed: Bools,
) -> Floats:
    """Return net migration from abroad, as a matrix of series by cohorts.

    A figure that covers several series or cohorts is prorated. Each gets the share that its ``end``
    count is of their total ``counted`` population.
    """
    lower, upper = period.bounds_for(given.age)
    band, member = shared_bands(given, lower, upper)
    require_covered(given, (band < 0) & needed, lower, upper)
    check_one_sex(given, keys)
    position = given.find(keys.assign(start=period.start, end=period.end))
    years = given.year_shares(*period.dates)
    moved = given.combine(position, years[:, None, None] * member)[:, band]
    if np.isnan(moved[:, band >= 0]).any():
        cases = keys[np.isnan(moved[:, band >= 0]).any(axis=1)]
        raise refusal(Message("{international=} has empty values"), cases, "Fill them in.")
    together = sum_rows(counted, Coded(position, len(given.keys)))[position]
    share = divide(end, together @ (band[:, None] == band), empty=0)
    if len(set(position)) < len(position) or len(set(band[band >= 0])) < (band >= 0).sum():
        warn(
            "migrants_prorated",
            Message(
                "{international=} is coarser than the cohorts, so it is prorated by the population "
                "at the second census. Migrants are usually younger than the population, so give "
                "the table by sex and age if you can."
            ),
        )
    moved = np.where(band >= 0, moved * share, 0)
    if (moved > end).any():
        raise refusal(
            Message("{international=} is larger than the cohort that it is subtracted from"),
            keys[(moved > end).any(axis=1)],
            "Check its units, and that its ages are those at the second census.",
        )
    return moved


def fitted_ratios(
    period: Period, keys: pd.DataFrame, start: Floats, end: Floats, keep: bool = True
) -> Floats:
    """Return survival probabilities from the West model table fitted to each nation's older ages.

    Immigration hides the deaths of younger adults, so their probabilities come from a table with a
    lower life expectancy. In years, with ``e0`` for the fitted life expectancy::

        life expectancy used = e0 - LAGS[sex] * (fraction for the age) * (fraction for e0)

    The fractions come from ``LAG_BY_AGE`` and ``LAG_E0_RANGE``. A nation whose census ratios look
    like a life table's keeps its ratios if ``keep``, since no model fits every age pattern. The
    method is the package's own; see docs/uncertainty.md.
    """
    west, lagged = np.empty((2, *start.shape))
    age = np.array(period.bounds)[:, 0] - period.years
    for sex, rows in rows_by_sex(keys):
        ratios = _west_ratios(sex, tuple(period.bounds), period.births, period.years)
        e0 = _life_expectancy(ratios, period, start[rows], end[rows])[:, None]
        lag = LAGS[sex] * np.interp(age, *LAG_BY_AGE) * np.interp(e0, LAG_E0_RANGE, [0, 1])
        west[rows], lagged[rows] = (_ratios_at_e0(ratios, e0 - years) for years in (0 * lag, lag))
    observed = divide(end, start)
    own = _looks_like_life_table(observed, west, period)[:, None] & ~np.isnan(observed)
    return np.where(own & keep, observed, lagged)


@lru_cache(maxsize=32)
def _west_ratios(
    sex: str | None, bounds: tuple[tuple[float, float], ...], births: int, years: float
) -> Floats:
    """Return the West survival ratios, as a matrix of ``E0_GRID`` by cohorts.

    Without the cache, the recommended chain takes 1.08 times as long at 3,143 regions.
    """
    lower, upper = np.array(bounds).T
    aged = np.where(np.arange(len(lower)) < births, np.nan, years)
    tables = family_tables(WEST, sex).at_expectancies(E0_GRID)
    return np.nan_to_num(table_ratios(tables.extended, lower, upper, aged))


def _life_expectancy(ratios: Floats, period: Period, start: Floats, end: Floats) -> Floats:
    """Return the life expectancy at which West reproduces each nation's older survivors."""
    lower, upper = np.array(period.bounds).T
    old = (lower - period.years >= MOBILE_AGES[1]) | np.isinf(upper)
    expected, survivors = start[:, old] @ ratios[:, old].T, end[:, old].sum(axis=1)
    level = np.clip((expected < survivors[:, None]).sum(axis=1) - 1, 0, len(E0_GRID) - 2)
    fewer, more = (expected[np.arange(len(level)), level + i] for i in (0, 1))
    part = np.clip(divide(survivors - fewer, more - fewer, empty=0), 0, 1)
    e0 = E0_GRID[level] + part * np.diff(E0_GRID)[level]
    return np.where(expected[:, -1] == 0, DEFAULT_E0, e0)


def _ratios_at_e0(ratios: Floats, e0: Floats) -> Floats:
    """Interpolate the ratios to ``e0``, which has a life expectancy for each nation and cohort."""
    place = np.interp(e0, E0_GRID, np.arange(len(E0_GRID)))
    cohorts = np.arange(ratios.shape[1])
    below, above = (ratios[bound(place).astype(int), cohorts] for bound in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def _looks_like_life_table(observed: Floats, fitted: Floats, period: Period) -> Bools:
    """Mark the nations whose ratios show no trace of migration or miscounting."""
    age = np.array(period.bounds)[:, 0] - period.years
    hazard, usual = (-np.log(np.maximum(ratio, NEARLY_ZERO)) for ratio in (observed, fitted))
    mobile = (age >= MOBILE_AGES[0]) & (age < MOBILE_AGES[1])
    least, most = PLAUSIBLE_RATE_RATIOS
    implausible = (hazard < usual * least) | (hazard > usual * most)
    implausible |= (observed >= 1) | (observed == 0)
    implausible |= mobile & (observed < fitted - SHORTFALL_A_YEAR * period.years)
    falling = np.diff(hazard[:, age >= RISING_FROM], axis=1) < 0
    return np.asarray(~implausible.any(axis=1) & ~falling.any(axis=1))
