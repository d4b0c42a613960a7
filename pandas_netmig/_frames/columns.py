"""The declarations of the package's columns.

The declarations decide which columns go stale, which names are reserved, what ``total`` adds up,
and what the schemas and the manual's table list. A column that belongs to one estimator or one
source of error is declared in the file of that estimator or source.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from math import inf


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


_history = partial(Column, stage=Stage.POPULATION, values=None, carried=True)
declare(
    Column("region", Stage.KEY, None, "The area of residence"),
    Column("birthplace", Stage.KEY, None, "The area of birth"),
    Column("sex", Stage.KEY, None, "The sex, `female` or `male`"),
    Column("age", Stage.POPULATION, None, "The age group"),
    Column("time", Stage.POPULATION, None, "The year or date of the census"),
    Column("population", Stage.POPULATION, AMOUNT, "The number of people counted"),
    Column("population_se", Stage.POPULATION, AMOUNT, "The standard error of a survey's count"),
    _history(
        "netmig_origin", meaning="The region that an area was split from", step="harmonize_regions"
    ),
    _history("netmig_adjusted", meaning="Shows that coverage was adjusted", step="adjust_coverage"),
    Column("mx", Stage.LIFE_TABLE, AMOUNT, "The death rate in the age group"),
    Column("qx", Stage.LIFE_TABLE, AMOUNT, "The probability of dying in the age group"),
    Column(
        "ax", Stage.LIFE_TABLE, AMOUNT, "Mean years lived in the age group by those who die in it"
    ),
    Column("lx", Stage.LIFE_TABLE, AMOUNT, "Survivors at the start of the age group"),
    Column("Lx", Stage.LIFE_TABLE, AMOUNT, "Person-years lived in the age group"),
    Column(
        "Tx", Stage.LIFE_TABLE, AMOUNT, "Person-years lived in the age group and at all older ages"
    ),
    Column("ex", Stage.LIFE_TABLE, AMOUNT, "Life expectancy at the start of the age group"),
    Column("exposure", Stage.LIFE_TABLE, AMOUNT, "Person-years of exposure to the risk of dying"),
    Column(
        "factor", Stage.SIDE_TABLE, AMOUNT, "A multiplier, such as a coverage or mortality factor"
    ),
)

_cohorts = partial(Column, stage=Stage.COHORTS)
_events = partial(_cohorts, values=AMOUNT, step="vital_statistics", summed=True, reserved=False)
_carried = partial(_cohorts, values=AMOUNT, carried=True)
declare(
    _cohorts("start", values=None, meaning="The year or date of the first census"),
    _cohorts("end", values=None, meaning="The year or date of the second census"),
    _cohorts(
        "age_start",
        values=None,
        meaning="The age group at the first census, or `births` for a birth cohort",
    ),
    _cohorts("age_end", values=None, meaning="The age group at the second census"),
    _cohorts(
        "population_start",
        values=AMOUNT,
        meaning="The count at the first census, or the births of a birth cohort",
        summed=True,
    ),
    _cohorts(
        "population_end", values=AMOUNT, meaning="The count at the second census", summed=True
    ),
    _events("births", meaning="Births between the censuses", step="vital_statistics, total"),
    _events("deaths", meaning="Deaths between the censuses"),
    _cohorts(
        "netmig_international",
        values=NUMBER,
        meaning="Net migration from abroad, which `internal_only=True` leaves out of the estimate",
        summed=True,
    ),
    _cohorts(
        "survival_ratio",
        values=AMOUNT,
        meaning="The share of the cohort that would be left at the second census if nobody moved",
    ),
    _cohorts("ratio_source", values=None, meaning="The source of the survival ratio"),
    _cohorts(
        "native",
        values=None,
        meaning="Whether the cohort was born in the region where it lives",
        reserved=False,
    ),
    _cohorts(
        "C",
        values=AMOUNT,
        meaning="The combined method's constant, which scales survivors to the national count",
        reserved=False,
    ),
    _carried(
        "population_start_se",
        meaning="The stated standard error of `population_start`, as from a survey",
    ),
    _carried(
        "population_end_se",
        meaning="The stated standard error of `population_end`, as from a survey",
    ),
    _carried(
        "netmig_se_shared",
        values=None,
        meaning="Which rows share the stated errors of the counts, packed as text",
        step="adjust_coverage",
        reserved=False,
    ),
    _carried(
        "life_table_ratio",
        meaning="The cohort's survival probability, which for census ratios is a fitted value",
    ),
    _carried("national_start", meaning="The national cohort's count at the first census"),
    _carried(
        "concentration",
        meaning="The sum of the areas' squared shares of the national cohort",
        reserved=False,
    ),
    _carried(
        "netmig_checksum",
        values=NUMBER,
        meaning="A checksum that shows whether the counts were edited",
    ),
    _carried(
        "survival_ratio_se",
        meaning="The standard error of a life-table survival ratio, from sampling",
    ),
    _carried(
        "table_id",
        values=NUMBER,
        meaning="A number that identifies the life table behind the survival ratio",
    ),
    _carried(
        "table_from",
        values=NUMBER,
        meaning="Where the cohort starts on the life table's cumulative sampling variance",
    ),
    _carried(
        "table_to",
        values=NUMBER,
        meaning="Where the cohort ends on the life table's cumulative sampling variance",
    ),
)

declare(
    Column(
        "mortality_factor",
        Stage.ADJUSTMENT,
        AMOUNT,
        "The factor by which the survival ratio was multiplied for local mortality",
    ),
    Column(
        "mortality_inferred", Stage.ADJUSTMENT, None, "Whether migration was taken as mortality"
    ),
    Column(
        "netmig_unadjusted",
        Stage.ADJUSTMENT,
        AMOUNT,
        "The survival ratio before `mortality_factor` was applied",
        carried=True,
    ),
    Column("method", Stage.ESTIMATE, None, "The estimator of net migration"),
    Column("expected", Stage.ESTIMATE, NUMBER, "The count expected without migration", summed=True),
    Column(
        "net_migration",
        Stage.ESTIMATE,
        NUMBER,
        "Net migration: arrivals less departures",
        summed=True,
    ),
    Column("se", Stage.INTERVAL, AMOUNT, "The standard error of net migration"),
    Column("ci_low", Stage.INTERVAL, NUMBER, "The lower confidence limit of net migration"),
    Column("ci_high", Stage.INTERVAL, NUMBER, "The upper confidence limit of net migration"),
    Column("ci_method", Stage.INTERVAL, None, "The method of the confidence interval"),
    Column("ci_level", Stage.INTERVAL, LEVEL, "The confidence level of the interval"),
    Column(
        "rate",
        Stage.RATE,
        NUMBER,
        "The net migration rate: net migration divided by a base population",
    ),
    Column("rate_base", Stage.RATE, None, "The base population of the rate"),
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
