"""Each column, declared once.

Which columns go stale, which names a user's own may not keep, what ``total`` adds up, the schemas
and the manual's table all follow from these declarations. A column that belongs to one estimator or
one source of error is declared in that file.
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
    """The values that a column of numbers may take, beside NaN for not known."""

    name: str
    low: float
    high: float
    includes_low: bool
    includes_high: bool
    fault: str
    """What a value outside the range is, for a message."""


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
    """What the package knows of a column."""

    name: str
    stage: Stage
    values: Range | None
    """None for labels."""
    meaning: str
    step: str = ""
    """The step that makes it, where that is not the usual one of its stage."""
    carried: bool = False
    """It is no answer, and is there only for later steps."""
    summed: bool = False
    """``total`` adds it up."""
    reserved: bool = True
    """A user's column of this name would be mistaken for it, or dropped as stale."""

    @property
    def made_by(self) -> str:
        """The step that makes it."""
        return self.step or _STEPS.get(self.stage, "prepare")


COLUMNS: dict[str, Column] = {}


def declare(*columns: Column) -> None:
    """Make columns known, as their module is imported."""
    COLUMNS.update({column.name: column for column in columns})


def names_at(*stages: Stage) -> list[str]:
    """The columns of some stages, in the order of the stages."""
    return [name for stage in stages for name, one in COLUMNS.items() if one.stage == stage]


def stages_from(first: Stage) -> list[Stage]:
    """A stage of the chain and those that come after it."""
    return [stage for stage in Stage if stage >= first]


def summed_names() -> list[str]:
    """The columns that count people, and so can be added up."""
    summed = (one for one in COLUMNS.values() if one.summed)
    return [one.name for one in sorted(summed, key=lambda one: one.stage)]


def is_reserved(name: object) -> bool:
    """Whether the steps of the chain would take a column of this name for their own."""
    column = COLUMNS.get(str(name))
    return column is not None and column.stage >= Stage.COHORTS and column.reserved


declare(
    Column("region", Stage.KEY, None, "The area"),
    Column("birthplace", Stage.KEY, None, "The area of birth"),
    Column("sex", Stage.KEY, None, "`female` or `male`"),
    Column("age", Stage.POPULATION, None, "The age group"),
    Column("time", Stage.POPULATION, None, "The year or date of the census"),
    Column("population", Stage.POPULATION, AMOUNT, "The count"),
    Column("population_se", Stage.POPULATION, AMOUNT, "Its standard error, for a survey"),
    Column("mx", Stage.LIFE_TABLE, AMOUNT, "The death rate"),
    Column("qx", Stage.LIFE_TABLE, AMOUNT, "The chance of dying in the age group"),
    Column("ax", Stage.LIFE_TABLE, AMOUNT, "Years lived in it by those who die in it"),
    Column("lx", Stage.LIFE_TABLE, AMOUNT, "Survivors at its start"),
    Column("Lx", Stage.LIFE_TABLE, AMOUNT, "Years lived in it"),
    Column("Tx", Stage.LIFE_TABLE, AMOUNT, "Years lived in it and above"),
    Column("ex", Stage.LIFE_TABLE, AMOUNT, "Life expectancy at its start"),
    Column("exposure", Stage.LIFE_TABLE, AMOUNT, "The person-years in which the deaths fell"),
    Column("factor", Stage.SIDE_TABLE, AMOUNT, "A multiplier"),
)

_cohorts = partial(Column, stage=Stage.COHORTS)
_events = partial(_cohorts, values=AMOUNT, step="vital_statistics", summed=True, reserved=False)
_carried = partial(_cohorts, values=AMOUNT, carried=True)
declare(
    _cohorts("start", values=None, meaning="The first census"),
    _cohorts("end", values=None, meaning="The second census"),
    _cohorts("age_start", values=None, meaning="The age at the first, or `births`"),
    _cohorts("age_end", values=None, meaning="The age at the second"),
    _cohorts("population_start", values=AMOUNT, meaning="The first count, or births", summed=True),
    _cohorts("population_end", values=AMOUNT, meaning="The second count", summed=True),
    _events("births", meaning="Births between the censuses", step="vital_statistics, total"),
    _events("deaths", meaning="Deaths between the censuses"),
    _cohorts(
        "netmig_international",
        values=NUMBER,
        meaning="Net migration from abroad, which `internal_only=True` leaves out of the estimate",
        summed=True,
    ),
    _cohorts("survival_ratio", values=AMOUNT, meaning="The share that would be left without moves"),
    _cohorts("ratio_source", values=None, meaning="Where the ratio comes from"),
    _cohorts("native", values=None, meaning="Whether born in the region", reserved=False),
    _cohorts("C", values=AMOUNT, meaning="The combined method's constant", reserved=False),
    _carried("population_start_se", meaning="A survey's standard error of the first count"),
    _carried("population_end_se", meaning="The same of the second"),
    _carried(
        "netmig_se_shared",
        values=None,
        meaning="Who shares those errors",
        step="adjust_coverage",
        reserved=False,
    ),
    _carried(
        "life_table_ratio", meaning="The chance of surviving; for census ratios, a fitted one"
    ),
    _carried("national_start", meaning="The first count of the national cohort"),
    _carried("concentration", meaning="The sum of its areas' squared shares", reserved=False),
    _carried("netmig_checksum", values=NUMBER, meaning="Shows whether the counts were edited"),
    _carried("survival_ratio_se", meaning="The sampling error of a life-table ratio"),
    _carried("table_id", values=NUMBER, meaning="Which life table it comes from"),
    _carried("table_from", values=NUMBER, meaning="Where the cohort enters that table's steps"),
    _carried("table_to", values=NUMBER, meaning="Where it leaves them"),
)

declare(
    Column("mortality_factor", Stage.ADJUSTMENT, AMOUNT, "The factor on the ratio"),
    Column("netmig_unadjusted", Stage.ADJUSTMENT, AMOUNT, "The ratio without it", carried=True),
    Column("method", Stage.ESTIMATE, None, "The estimator"),
    Column("expected", Stage.ESTIMATE, NUMBER, "The count without migration", summed=True),
    Column("net_migration", Stage.ESTIMATE, NUMBER, "Arrivals less departures", summed=True),
    Column("se", Stage.INTERVAL, AMOUNT, "The standard error"),
    Column("ci_low", Stage.INTERVAL, NUMBER, "The lower limit"),
    Column("ci_high", Stage.INTERVAL, NUMBER, "The upper limit"),
    Column("ci_method", Stage.INTERVAL, None, "The kind of interval"),
    Column("ci_level", Stage.INTERVAL, LEVEL, "The confidence level"),
    Column("rate", Stage.RATE, NUMBER, "Net migration over a population"),
    Column("rate_base", Stage.RATE, None, "Which population"),
    Column("rate_low", Stage.RATE_LIMITS, NUMBER, "The rate's lower limit"),
    Column("rate_high", Stage.RATE_LIMITS, NUMBER, "Its upper limit"),
    Column("ages", Stage.TOTAL, None, "The ages at the second census that a total covers"),
    Column(
        "netmig_years",
        Stage.TOTAL,
        AMOUNT,
        "The years exposed, if birth cohorts have fewer",
        carried=True,
    ),
)
