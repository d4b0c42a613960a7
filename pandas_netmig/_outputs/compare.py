"""Running every method that the inputs allow, with UN Manual VI's checks on their assumptions."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Periods, asked_pairs, asked_times
from pandas_netmig._census.cohorts import birth_rows, read_cohort_ages
from pandas_netmig._census.misreported_ages import age_quality
from pandas_netmig._census.panel import panel_to_frame
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import (
    IntervalWarning,
    Message,
    NetmigError,
    as_message,
    check_choice,
    collecting_warnings,
    warn,
    warn_of_all,
)
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.groups import group_rows, sum_rows
from pandas_netmig._frames.keys import key_names, national_cohorts
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import counts_and_ratio, numbers, present
from pandas_netmig._intervals.total import total
from pandas_netmig._intervals.with_ci import with_ci
from pandas_netmig._migration.kripalani import with_kripalani
from pandas_netmig._migration.lifetime_migrants import lifetime_migrants
from pandas_netmig._migration.overall_survival import overall_survival
from pandas_netmig._migration.residual import average, forward, reverse
from pandas_netmig._migration.vital_statistics import vital_statistics
from pandas_netmig._mortality.adjust_mortality import adjust_mortality
from pandas_netmig._survival.census_ratios import MOBILE_AGES, NOT_CLOSED, SHORTFALL_A_YEAR
from pandas_netmig._survival.life_table_ratios import (
    is_regional,
    mean_of_areas,
    ratios_in,
    read_tables,
)
from pandas_netmig._survival.survival_ratios import survival_ratios
from pandas_netmig._types import Floats, Names

IMBALANCE_LIMIT = 0.005
"""A share of the population. A smaller imbalance is within the error of a good census. The value
was chosen by judgement.
"""
SETTLED_AGES = (30, 75)
"""The ages after young adults' moves, and before high mortality makes the residual unstable."""
ZIGZAG_LIMIT = 0.015
"""The mean depth of the turning points in the rates by age, above which the curve is called ragged.
A smooth curve has only one or two shallow turns. The value was chosen by judgement.
"""
WHIPPLE_LIMIT = 110
"""The value of Whipple's index at which the United Nations' grade falls to "approximate"."""
AGE_SEX_ACCURACY_LIMIT = 40
"""The value of the age-sex accuracy index at which the grade falls to "highly inaccurate"."""


_SHOWN = ["ages", "method", "population_end", "net_migration", "se", "ci_low", "ci_high"]

_BY_CENSUS_RATIOS = ("census", "birthplace", "combined", "kripalani", "lifetime", "overall")

_EXACT_COUNTS = Message(
    "compare() took the counts as exact, so its intervals are too narrow for raw censuses. Pass "
    '{counts="census"} for those, or {counts="register"} for registers and adjusted counts.'
)


def compare(
    frame: pd.DataFrame,
    *,
    life_table: pd.DataFrame | None = None,
    births: pd.DataFrame | None = None,
    deaths: pd.DataFrame | None = None,
    reference: pd.DataFrame | None = None,
    by: Names = None,
    periods: Periods = None,
    align: str = "exact",
    detail: str = "region",
    counts: str | None = None,
    coverage_error: float | None = None,
    level: float = 0.95,
    relative: bool = False,
) -> pd.DataFrame:
    """Run every method that the inputs allow, and check the methods' assumptions.

    The checks can find a nation that does not look closed, life-table estimates that do not sum to
    zero, a ragged age curve, or age heaping. Each finding names the step that remedies it, and
    appears in the ``findings`` column of the methods that it affects.

    One warning lists the findings, then the methods that cannot run, then what was assumed. If the
    areas together gained or lost people, there is a separate ``AssumptionWarning``, unless
    ``life_table`` or ``relative`` is given.

    Parameters
    ----------
    life_table, births, reference, by, periods, align
        As in ``survival_ratios``.
    deaths : DataFrame, optional
        Each area's deaths between the censuses, for the vital statistics method and for survival
        ratios that are adjusted to those deaths.
    detail : {"region", "cohort"}
        Whether to give totals by region, or a row for each sex and cohort.
    counts, coverage_error, level
        As in ``with_ci``. For raw censuses, pass ``counts="census"``. Without ``counts`` or
        ``coverage_error``, the counts are taken as exact, with an ``IntervalWarning``.
    relative : bool
        Accept that the census-ratio estimates are relative to the sum of the areas.

    Returns
    -------
    DataFrame
        A row for each region, period and ``method``, with the ``ages`` covered, ``net_migration``
        and its calibrated confidence interval, if the method has an interval.

    Raises
    ------
    NetmigError
        If the population fails its checks, or if no method can run.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II.

    Examples
    --------
    >>> methods = nm.datasets.load("korea").netmig.compare(counts="census")
    >>> methods.query("region == 'E'")[["method", "net_migration"]].round()
                  method  net_migration
    4     census_forward        24583.0
    9     census_reverse        26302.0
    14    census_average        25442.0
    19  overall_survival        23912.0
    """
    check_choice("detail", detail, ["region", "cohort"])
    panel = build_panel(frame, by=by, times=asked_times(asked_pairs(periods)))
    population, keys = panel_to_frame(panel), [*panel.by, "region"]
    if detail == "cohort":
        keys += ["sex", "age_end"]
    shared = {"periods": periods, "align": align}
    results, refused = {}, {}
    with collecting_warnings() as messages:
        for name, estimate in _methods(population, life_table, births, deaths, reference, shared):
            try:
                results[name] = estimate()
            except NetmigError as problem:
                refused[name] = problem
        if not results:
            raise next(iter(refused.values()))
        found = _findings(population, results, whole=reference is None, relative=relative)
        # Every method that uses census ratios gives this warning, so keep only the first.
        gains = [message for message in messages if message.kind == NOT_CLOSED]
        gains = [] if relative else gains[:1]
        concerns = found | dict.fromkeys(gains, _BY_CENSUS_RATIOS)
        parts = []
        for name, estimates in results.items():
            # The vital statistics method has no error other than that of the census counts.
            if counts == "census" or coverage_error or name != "vital_statistics":
                estimates = with_ci(
                    estimates,
                    counts=counts or "register",
                    coverage_error=coverage_error,
                    level=level,
                )
            totals = total(estimates, by=present(estimates, keys)).assign(method=name)
            about = [str(text) for text, methods in concerns.items() if name.startswith(methods)]
            shown = present(totals, [*keys, "start", "end", *_SHOWN, "ci_level"])
            parts.append(totals[shown].assign(findings=" ".join(about)))
    reasons = {error.message: name for name, error in reversed(refused.items())}
    left_out = [
        f"{name} and similar methods are left out, for this reason. " + why
        for why, name in reasons.items()
    ]
    assumed = [message for message in messages if message.kind != NOT_CLOSED]
    warn_of_all("compare()", [*found, *left_out, *assumed, *(gains if life_table is None else [])])
    if counts is None and coverage_error is None:
        warn("counts_taken_as_exact", _EXACT_COUNTS, IntervalWarning)
    table = pd.concat(parts, ignore_index=True)
    table = table[present(table, [*keys, "start", "end", *_SHOWN, "findings", "ci_level"])]
    ordered = table.assign(method=pd.Categorical(table["method"], categories=list(results)))
    return write_record(ordered, by=list(panel.by))


def _methods(
    population: pd.DataFrame,
    life_table: pd.DataFrame | None,
    births: pd.DataFrame | None,
    deaths: pd.DataFrame | None,
    reference: pd.DataFrame | None,
    shared: dict[str, Any],
) -> Iterator[tuple[str, Callable[[], pd.DataFrame]]]:
    """Yield the name of each method that the inputs allow, with the call that runs it."""
    options: dict[str, dict[str, Any]] = {
        "census": {"reference": reference},
        "life_table": {"life_table": life_table},
        "birthplace": {"reference": reference, "method": "birthplace"},
        "combined": {"reference": reference, "method": "combined"},
    }

    @cache
    def cohorts(source: str) -> pd.DataFrame:
        return survival_ratios(population, births=births, **shared, **options[source])

    def residual(source: str, estimator: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        return estimator(cohorts(source))

    def local_deaths(source: str) -> pd.DataFrame:
        national = None
        if source == "census" and reference is not None:
            _national_ratios(cohorts(source), life_table)  # Raises without a national table.
            national = life_table
        adjusted = adjust_mortality(cohorts(source), deaths=deaths, reference_life_table=national)
        return average(adjusted)

    def kripalani() -> pd.DataFrame:
        return with_kripalani(cohorts("census"), *_national_ratios(cohorts("census"), life_table))

    def lifetime() -> pd.DataFrame:
        """Estimate lifetime migrants at the ages that the other methods cover."""
        result = lifetime_migrants(population, **shared)
        return result[~birth_rows(result)] if births is None else result

    for source in ["census"] if life_table is None else ["census", "life_table"]:
        for estimator in (forward, reverse, average):
            yield f"{source}_{estimator.__name__}", partial(residual, source, estimator)
        if deaths is not None:
            yield f"{source}_local_deaths", partial(local_deaths, source)
    if "birthplace" in population.columns:
        for source in ("birthplace", "combined"):
            yield f"{source}_forward", partial(residual, source, forward)
    if life_table is not None:
        yield "kripalani", kripalani
    if deaths is not None:
        vital = partial(vital_statistics, population, births=births, deaths=deaths, **shared)
        yield "vital_statistics", vital
    if "birthplace" in population.columns:
        yield "lifetime_migrants", lifetime
    yield "overall_survival", partial(overall_survival, population, reference=reference, **shared)


def _national_ratios(
    cohorts: pd.DataFrame, life_table: pd.DataFrame | None
) -> tuple[Floats, Floats]:
    """Return the national and the areas' survival ratios, from a national or regional table."""
    if life_table is not None:
        tables = read_tables(cohorts, life_table)
        area = ratios_in(cohorts, tables, "life_table")
        nation = mean_of_areas(cohorts, area) if is_regional(cohorts, tables, area) else area
        if nation is not None:
            return nation, area
    raise NetmigError(
        "With only part of the nation, these methods need the national life table as life_table=."
    )


def _findings(
    population: pd.DataFrame, results: dict[str, pd.DataFrame], *, whole: bool, relative: bool
) -> dict[Message, tuple[str, ...]]:
    """Return each finding, with the prefixes of the names of the methods that it affects."""
    found: list[tuple[Message | None, tuple[str, ...]]] = []
    census, table = results.get("census_forward"), results.get("life_table_forward")
    if census is not None:
        if not relative:
            found.append((_not_closed(census), ("census", "kripalani", "overall")))
        found.append((_ragged(census), ("census", "kripalani")))
    if table is not None:
        found.append((_ragged(table), ("life_table",)))
        if whole and census is not None:
            found.append((_not_balanced(table), ("life_table",)))
    if census is not None or table is not None:
        found.append((_heaped(population), ("",)))
    merged: dict[Message, tuple[str, ...]] = {}
    for text, methods in found:
        if text is not None:
            merged[text] = merged.get(text, ()) + methods
    return merged


def _not_closed(census: pd.DataFrame) -> Message | None:
    """Report young cohorts that grew, or shrank far faster than mortality at older ages implies.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    assumption (1).
    """
    cohort_ages = read_cohort_ages(census, "compare()")
    lower, upper = cohort_ages.lower_at_start, cohort_ages.upper_at_start
    mobile = (lower >= MOBILE_AGES[0]) & (upper <= MOBILE_AGES[1])
    start, _, ratio = counts_and_ratio(census)
    weight = np.where(mobile[cohort_ages.of_row] & ~np.isnan(start + ratio), start, 0)
    nations = group_rows(census, present(census, ["sex", "start", "end"]))

    def mean(values: Floats) -> Floats:
        return divide(sum_rows(weight * np.nan_to_num(values), nations), sum_rows(weight, nations))

    observed, modelled = mean(ratio), mean(numbers(census, "life_table_ratio"))
    years = mean(cohort_ages.years[cohort_ages.of_row])
    odd = np.flatnonzero((observed > 1) | (observed < modelled - SHORTFALL_A_YEAR * years))
    if not len(odd):
        return None
    worst = odd[np.abs(observed - modelled)[odd].argmax()]
    return as_message(
        f"The nation does not look closed: its cohorts aged 10-44 have a census ratio of "
        f"{observed[worst]:.3f}, whereas deaths alone would give about {modelled[worst]:.3f}. "
        "Remove international migration with survival_ratios(international=...).",
        "nation_not_closed",
    )


def _not_balanced(estimates: pd.DataFrame) -> Message | None:
    """Report life-table estimates whose cohorts do not sum to zero over the areas."""
    net = numbers(estimates, "net_migration")
    off = np.abs(sum_rows(np.nan_to_num(net), national_cohorts(estimates))).sum()
    people = numbers(estimates, "population_end")[~np.isnan(net)].sum()
    if off <= IMBALANCE_LIMIT * people:
        return None
    return as_message(
        f"The life-table estimates do not sum to zero over the areas: the cohorts' sums come to "
        f"{off / people:.1%} of the population. If the frame is a closed nation, the life table "
        "or the counts are inaccurate. Use balance(), or census ratios.",
        "not_balanced",
    )


def _ragged(estimates: pd.DataFrame) -> Message | None:
    """Report rates that zigzag between adjacent ages, where real migration changes slowly.

    The depth of a turning point is the smaller of the changes in the rate on either side of it, and
    is zero where the rate does not turn. The mean depth is weighted by population. This measure is
    the package's own.
    """
    cohort_ages = read_cohort_ages(estimates, "compare()")
    names = [name for name in key_names(estimates) if not name.startswith("age_")]
    series = group_rows(estimates, names).codes
    settled = (cohort_ages.lower >= SETTLED_AGES[0]) & (cohort_ages.upper <= SETTLED_AGES[1])
    rows = np.flatnonzero(settled[cohort_ages.of_row])
    rows = rows[np.lexsort((cohort_ages.lower[cohort_ages.of_row[rows]], series[rows]))]
    people = numbers(estimates, "population_end")[rows]
    change = np.diff(divide(numbers(estimates, "net_migration")[rows], people))
    turn = np.where(change[1:] * change[:-1] < 0, np.minimum(abs(change[1:]), abs(change[:-1])), 0)
    weight = np.nan_to_num(people[1:-1]) * (series[rows[2:]] == series[rows[:-2]])
    depth = float(divide((turn * weight).sum(), weight.sum(), empty=0))
    if depth <= ZIGZAG_LIMIT:
        return None
    return as_message(
        "The age curve is ragged: from age 30 the rates zigzag between neighbouring cohorts, which "
        "points to misstated ages or small counts. Publish broad age groups, or use regroup_ages() "
        "first. smooth_ages() hides the zigzag but leaves most of the error.",
        "ragged_ages",
    )


def _heaped(population: pd.DataFrame) -> Message | None:
    """Report heaping on preferred digits or age groups, in all the areas together."""
    with collecting_warnings():  # An index that cannot be computed is not a finding.
        quality = age_quality(population, national=True)
    whipple = np.nan_to_num(numbers(quality, "whipple", np.nan)).max()
    accuracy = np.nan_to_num(numbers(quality, "age_sex_accuracy", np.nan)).max()
    if whipple > WHIPPLE_LIMIT:
        evidence = f"Whipple's index reaches {whipple:.0f}"
    elif accuracy > AGE_SEX_ACCURACY_LIMIT:
        evidence = f"the age-sex accuracy index reaches {accuracy:.0f}"
    else:
        return None
    return as_message(
        f"The ages look heaped: {evidence}. Use regroup_ages(), smooth_ages() or correct_ages() "
        "first, and prefer census ratios.",
        "heaped_ages",
    )
