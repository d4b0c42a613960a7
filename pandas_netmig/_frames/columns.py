"""The declarations of the package's columns.

The declarations decide which columns go stale, which names are reserved, what ``total`` adds up,
and what the schemas and the manual's table list. A column that belongs to one estimator or one
source of error is declared in the file of that estimator or source.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import inf
from typing import Any


class Stage(IntEnum):
    """The table that a column belongs to or, from ``COHORTS`` on, its place in the chain."""

    KEY = 1
    POPULATION = 2
    LIFE_TABLE = 3
    SIDE_TABLE = 4
    COHORTS = 5
    ADJUSTMENT = 6
    ESTIMATE = 7
    INTERVAL = 8
    RATE = 9
    RATE_LIMITS = 10
    TOTAL = 11


@dataclass(frozen=True)
class Range:
    """The values that a numeric column may take, besides NaN for an unknown value."""

    name: str
    low: float
    high: float
    includes_low: bool
    includes_high: bool
    fault: str
    """How a message describes a value outside the range."""


AMOUNT = Range("number, 0 or more", 0, inf, True, False, "negative or infinite")
NUMBER = Range("number", -inf, inf, False, False, "infinite")
WEIGHT = Range("number, 0 to 1", 0, 1, True, True, "outside 0 to 1")
LEVEL = Range("number between 0 and 1", 0, 1, False, False, "not between 0 and 1")

_STEPS = {
    Stage.COHORTS: "survival_ratios",
    Stage.ADJUSTMENT: "adjust_mortality",
    Stage.ESTIMATE: "an estimator",
    Stage.INTERVAL: "with_ci",
    Stage.RATE: "rates",
    Stage.RATE_LIMITS: "rates",
    Stage.TOTAL: "total",
}


@dataclass(frozen=True)
class Column:
    """The declaration of one column."""

    name: str
    stage: Stage
    values: Range | None
    """The range of a numeric column, or None for a column of labels."""
    meaning: str
    step: str = ""
    """The step that makes the column, if that is not the usual step of its stage."""
    carried: bool = False
    """Whether the column is kept only for later steps, and is not itself a result."""
    summed: bool = False
    """Whether ``total`` adds the column up."""
    reserved: bool = True
    """Whether a user's column of this name would be mistaken for this one, or dropped as stale."""

    @property
    def made_by(self) -> str:
        """Return the name of the step that makes the column."""
        return self.step or _STEPS.get(self.stage, "prepare")


COLUMNS: dict[str, Column] = {}
FAMILIES: dict[str, Column] = {}
"""Sets of columns whose names start alike, such as ``netmig_link_*``."""


def declare(*columns: Column) -> None:
    """Register columns. Each module declares its columns when it is imported."""
    for column in columns:
        (FAMILIES if column.name.endswith("*") else COLUMNS)[column.name] = column


def column_maker(stage: Stage, **shared: Any) -> Callable[..., Column]:
    """Return a function that makes a stage's columns from a name, a meaning and any own fields."""
    return lambda name, meaning, **own: Column(name, stage, meaning=meaning, **(shared | own))


def declaration(name: object) -> Column | None:
    """Return the declaration of a column or of its family, or None for a user's own column."""
    if name in COLUMNS or not str(name).startswith("netmig_"):
        return COLUMNS.get(str(name))
    return next((one for key, one in FAMILIES.items() if str(name).startswith(key[:-1])), None)


def names_at(*stages: Stage) -> list[str]:
    """Return the names of the columns of the given stages, in the order of those stages."""
    return [name for stage in stages for name, column in COLUMNS.items() if column.stage == stage]


def stages_from(first: Stage) -> list[Stage]:
    """Return the given stage of the chain and all later stages."""
    return [stage for stage in Stage if stage >= first]


def summed_names() -> list[str]:
    """Return the names of the columns that count people, and so can be added up."""
    summed = (column for column in COLUMNS.values() if column.summed)
    return [column.name for column in sorted(summed, key=lambda column: column.stage)]


def is_reserved(name: object) -> bool:
    """Return whether the chain's steps would mistake a user's column of this name for theirs."""
    column = declaration(name)
    return column is not None and column.stage >= Stage.COHORTS and column.reserved


_history = column_maker(Stage.POPULATION, values=None, carried=True)
_life_table = column_maker(Stage.LIFE_TABLE, values=AMOUNT)
declare(
    Column("region", Stage.KEY, None, "The area of residence"),
    Column("birthplace", Stage.KEY, None, "The area of birth"),
    Column("sex", Stage.KEY, None, "The sex, `female` or `male`"),
    Column("age", Stage.POPULATION, None, "The age group"),
    Column("time", Stage.POPULATION, None, "The year or date of the census"),
    Column("population", Stage.POPULATION, AMOUNT, "The number of people counted"),
    Column("population_se", Stage.POPULATION, AMOUNT, "The standard error of a survey's count"),
    _history("netmig_origin", "The region that an area was split from", step="harmonize_regions"),
    _history("netmig_adjusted", "Shows that coverage was adjusted", step="adjust_coverage"),
    _life_table("mx", "The death rate in the age group"),
    _life_table("qx", "The probability of dying in the age group"),
    _life_table("ax", "Mean years lived in the age group by those who die in it"),
    _life_table("lx", "Survivors at the start of the age group"),
    _life_table("Lx", "Person-years lived in the age group"),
    _life_table("Tx", "Person-years lived in the age group and at all older ages"),
    _life_table("ex", "Life expectancy at the start of the age group"),
    _life_table("exposure", "Person-years of exposure to the risk of dying"),
    Column(
        "factor", Stage.SIDE_TABLE, AMOUNT, "A multiplier, such as a coverage or mortality factor"
    ),
)

_label = column_maker(Stage.COHORTS, values=None)
_amount = column_maker(Stage.COHORTS, values=AMOUNT)
_count = column_maker(Stage.COHORTS, values=AMOUNT, summed=True)
_events = column_maker(Stage.COHORTS, values=AMOUNT, summed=True, reserved=False)
_table = column_maker(Stage.COHORTS, values=NUMBER, carried=True)
carried_column = column_maker(Stage.COHORTS, values=AMOUNT, carried=True)
"""Makes a column of amounts that the cohorts keep only for later steps."""
declare(
    _label("start", "The year or date of the first census"),
    _label("end", "The year or date of the second census"),
    _label("age_start", "The age group at the first census, or `births` for a birth cohort"),
    _label("age_end", "The age group at the second census"),
    _count("population_start", "The count at the first census, or the births of a birth cohort"),
    _count("population_end", "The count at the second census"),
    _events("births", "Births between the censuses", step="vital_statistics, total"),
    _events("deaths", "Deaths between the censuses", step="vital_statistics"),
    _count(
        "netmig_international",
        "Net migration from abroad, which `internal_only=True` leaves out of the estimate",
        values=NUMBER,
    ),
    _amount(
        "survival_ratio",
        "The share of the cohort that would be left at the second census if nobody moved",
    ),
    _label("ratio_source", "The source of the survival ratio"),
    _label("native", "Whether the cohort was born in the region where it lives", reserved=False),
    _amount(
        "C",
        "The combined method's constant, which scales survivors to the national count",
        reserved=False,
    ),
    carried_column(
        "population_start_se", "The stated standard error of `population_start`, as from a survey"
    ),
    carried_column(
        "population_end_se", "The stated standard error of `population_end`, as from a survey"
    ),
    carried_column(
        "netmig_se_shared",
        "Which rows share the stated errors of the counts, packed as text",
        values=None,
        step="adjust_coverage",
        reserved=False,
    ),
    carried_column(
        "life_table_ratio",
        "The cohort's survival probability, which for census ratios is a fitted value",
    ),
    carried_column("national_start", "The national cohort's count at the first census"),
    carried_column(
        "concentration",
        "The sum of the areas' squared shares of the national cohort",
        reserved=False,
    ),
    carried_column(
        "netmig_checksum", "A checksum that shows whether the counts were edited", values=NUMBER
    ),
    carried_column(
        "survival_ratio_se", "The standard error of a life-table survival ratio, from sampling"
    ),
    _table("table_id", "A number that identifies the life table behind the survival ratio"),
    _table(
        "table_from", "Where the cohort starts on the life table's cumulative sampling variance"
    ),
    _table("table_to", "Where the cohort ends on the life table's cumulative sampling variance"),
)

_adjustment = column_maker(Stage.ADJUSTMENT, values=AMOUNT)
_estimate = column_maker(Stage.ESTIMATE, values=NUMBER, summed=True)
_rate = column_maker(Stage.RATE, values=NUMBER)
declare(
    _adjustment(
        "mortality_factor",
        "The factor by which the survival ratio was multiplied for local mortality",
    ),
    _adjustment("mortality_inferred", "Whether migration was taken as mortality", values=None),
    _adjustment(
        "netmig_unadjusted",
        "The survival ratio before `mortality_factor` was applied",
        carried=True,
    ),
    Column("method", Stage.ESTIMATE, None, "The estimator of net migration"),
    _estimate("expected", "The count expected without migration"),
    _estimate("net_migration", "Net migration: arrivals less departures"),
    Column("se", Stage.INTERVAL, AMOUNT, "The standard error of net migration"),
    Column("ci_low", Stage.INTERVAL, NUMBER, "The lower confidence limit of net migration"),
    Column("ci_high", Stage.INTERVAL, NUMBER, "The upper confidence limit of net migration"),
    Column("ci_method", Stage.INTERVAL, None, "The method of the confidence interval"),
    Column("ci_level", Stage.INTERVAL, LEVEL, "The confidence level of the interval"),
    _rate("rate", "The net migration rate: net migration divided by a base population"),
    _rate("rate_base", "The base population of the rate", values=None),
    Column("rate_low", Stage.RATE_LIMITS, NUMBER, "The lower confidence limit of the rate"),
    Column("rate_high", Stage.RATE_LIMITS, NUMBER, "The upper confidence limit of the rate"),
    Column("ages", Stage.TOTAL, None, "The ages at the second census that a total covers"),
    Column(
        "netmig_years",
        Stage.TOTAL,
        AMOUNT,
        "A total's mean years of exposure, if birth cohorts make that less than the period",
        carried=True,
    ),
)
