"""The verb that runs every method that the inputs allow."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from pandas_netmig._census.align import Periods, asked_pairs, asked_times
from pandas_netmig._census.cohorts import birth_rows
from pandas_netmig._census.panel import panel_to_frame
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import Message, NetmigError, check_choice, collecting, warn_of_all
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.values import present
from pandas_netmig._intervals.total import total
from pandas_netmig._intervals.with_ci import with_ci
from pandas_netmig._migration.kripalani import with_kripalani
from pandas_netmig._migration.lifetime_migrants import lifetime_migrants
from pandas_netmig._migration.overall_survival import overall_survival
from pandas_netmig._migration.residual import average, forward, reverse
from pandas_netmig._migration.vital_statistics import vital_statistics
from pandas_netmig._outputs import findings
from pandas_netmig._survival.adjust_mortality import adjust_mortality
from pandas_netmig._survival.life_table_ratios import (
    is_regional,
    mean_of_areas,
    ratios_in,
    read_tables,
)
from pandas_netmig._survival.survival_ratios import survival_ratios
from pandas_netmig._types import Floats, Names

Estimate = Callable[[], pd.DataFrame]
_SHOWN = ["ages", "method", "population_end", "net_migration", "se", "ci_low", "ci_high"]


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
    counts: str = "register",
    level: float = 0.95,
) -> pd.DataFrame:
    """Run every method that the inputs allow, and check their assumptions.

    Each finding (a nation that does not look closed, life-table estimates that do not sum to zero,
    a ragged age curve, heaped ages) names the step to mend it, and stands in the ``findings``
    column of the methods it concerns. One warning lists the findings, then the methods that cannot
    run, then what was assumed.

    Parameters
    ----------
    life_table, births, reference, by, periods, align
        As in ``survival_ratios``.
    deaths : DataFrame, optional
        Each area's deaths between the censuses, for the vital statistics method and for ratios
        controlled to them.
    detail : {"region", "cohort"}
        Totals by region, or a row for each sex and cohort.
    counts, level
        As in ``with_ci``. For raw censuses, pass ``counts="census"``.

    Returns
    -------
    DataFrame
        A row for each region, period and ``method``, with the ``ages`` covered, ``net_migration``
        and, where one is defined, its calibrated interval.

    Raises
    ------
    NetmigError
        For a population that fails its checks, or if no method can run.

    Examples
    --------
    >>> methods = nm.datasets.load("korea").netmig.compare()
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
    with collecting() as said:
        results, refused = _run(_methods(population, life_table, births, deaths, reference, shared))
        if not results:
            raise next(iter(refused.values()))
        found = _findings(population, results, whole=reference is None)
        parts = []
        for name, estimates in results.items():
            if counts == "census" or name != "vital_statistics":  # Its errors are the counts'.
                estimates = with_ci(estimates, counts=counts, level=level)
            totals = total(estimates, by=present(estimates, keys)).assign(method=name)
            about = [str(text) for text, methods in found.items() if name.startswith(methods)]
            shown = present(totals, [*keys, "start", "end", *_SHOWN, "ci_level"])
            parts.append(totals[shown].assign(findings=" ".join(about)))
    reasons = {problem.message: name for name, problem in reversed(refused.items())}
    left_out = [f"{name} and methods like it are left out. " + why for why, name in reasons.items()]
    warn_of_all("compare()", [*found, *left_out, *said])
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
) -> Iterator[tuple[str, Estimate]]:
    sources: dict[str, dict[str, Any]] = {"census": {"reference": reference}}
    if life_table is not None:
        sources["life_table"] = {"life_table": life_table}
    if "birthplace" in population.columns:
        sources |= {m: {"reference": reference, "method": m} for m in ("birthplace", "combined")}
    made: dict[str, pd.DataFrame] = {}

    def estimate(source: str, *steps: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        if source not in made:
            made[source] = survival_ratios(population, births=births, **shared, **sources[source])
        result = made[source]
        for step in steps:
            result = step(result)
        return result

    for source in sources:
        for step in (
            (forward, reverse, average) if source in ("census", "life_table") else [forward]
        ):
            yield f"{source}_{step.__name__}", partial(estimate, source, step)
        if deaths is not None and source in ("census", "life_table"):
            partly = source == "census" and reference is not None
            control: Any = (
                partial(_against_nation, life_table=life_table) if partly else adjust_mortality
            )
            control = partial(control, deaths=deaths)
            yield f"{source}_local_deaths", partial(estimate, source, control, average)
    if life_table is not None:
        yield (
            "kripalani",
            partial(estimate, "census", partial(_kripalani, life_table=life_table)),
        )
    if deaths is not None:
        yield (
            "vital_statistics",
            partial(vital_statistics, population, births=births, deaths=deaths, **shared),
        )
    if "birthplace" in population.columns:
        yield "lifetime_migrants", partial(_lifetime, population, births is not None, **shared)
    yield (
        "overall_survival",
        partial(overall_survival, population, reference=reference, **shared),
    )


def _national_ratios(
    cohorts: pd.DataFrame, life_table: pd.DataFrame | None
) -> tuple[Floats, Floats]:
    """The nation's ratios and the areas', from a table that may be either's."""
    if life_table is not None:
        tables = read_tables(cohorts, life_table)
        area = ratios_in(cohorts, tables, "life_table")
        nation = mean_of_areas(cohorts, area) if is_regional(cohorts, tables, area) else area
        if nation is not None:
            return nation, area
    raise NetmigError("With only part of the nation, they need the nation's table as life_table=.")


def _kripalani(cohorts: pd.DataFrame, life_table: pd.DataFrame) -> pd.DataFrame:
    return with_kripalani(cohorts, *_national_ratios(cohorts, life_table))


def _against_nation(
    cohorts: pd.DataFrame, deaths: pd.DataFrame, life_table: pd.DataFrame | None
) -> pd.DataFrame:
    _national_ratios(cohorts, life_table)
    return adjust_mortality(cohorts, deaths=deaths, reference_life_table=life_table)


def _lifetime(population: pd.DataFrame, with_children: bool, **options: Any) -> pd.DataFrame:
    """Lifetime migrants at the ages that the other methods cover."""
    result = lifetime_migrants(population, **options)
    return result if with_children else result[~birth_rows(result)]


def _run(
    methods: Iterator[tuple[str, Estimate]],
) -> tuple[dict[str, pd.DataFrame], dict[str, NetmigError]]:
    results, refused = {}, {}
    for name, estimate in methods:
        try:
            results[name] = estimate()
        except NetmigError as problem:
            refused[name] = problem
    return results, refused


def _findings(
    population: pd.DataFrame, results: dict[str, pd.DataFrame], *, whole: bool
) -> dict[Message, tuple[str, ...]]:
    """Each finding, with the beginnings of the names of the methods that it concerns."""
    found: list[tuple[Message | None, tuple[str, ...]]] = []
    census, table = results.get("census_forward"), results.get("life_table_forward")
    if census is not None:
        found.append((findings.not_closed(census), ("census", "kripalani", "overall")))
        found.append((findings.ragged(census), ("census", "kripalani")))
    if table is not None:
        found.append((findings.ragged(table), ("life_table",)))
        if whole and census is not None:
            found.append((findings.not_balanced(table), ("life_table",)))
    if census is not None or table is not None:
        found.append((findings.heaped(population), ("",)))
    merged: dict[Message, tuple[str, ...]] = {}
    for text, methods in found:
        if text is not None:
            merged[text] = merged.get(text, ()) + methods
    return merged
