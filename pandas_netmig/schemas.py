"""The pandera schemas and models of the frames, for use in your own pipelines.

The ``DataFrameSchema`` objects accept what the verbs accept, including synonyms such as ``year``
and keys in the index:

- ``population`` requires valid counts, complete ages, and censuses that line up into cohorts.
- ``life_table`` requires complete ages, and survivors that do not increase with age.
- ``side_table`` requires one valid number of births, deaths, a factor or a total for each key.
- ``cohorts`` requires valid counts and survival ratios, and ages that line up across censuses.

The ``DataFrameModel`` classes ``Population``, ``LifeTable``, ``Cohorts`` and ``Estimates`` describe
what the package returns. Use them with ``pandera.check_types``, or subclass them. Changing or
extending a schema or a model does not affect the package's own checks. A key that you add, such as
``race``, is checked as a stratum.

Examples
--------
>>> len(nm.schemas.population.validate(nm.datasets.load("korea")))
170
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from pandas_netmig import _accessor  # noqa: F401  The verbs declare their columns as they load.
from pandas_netmig._census.prepare import build_panel
from pandas_netmig._errors import NetmigError, collecting_warnings
from pandas_netmig._frames.checks import registered
from pandas_netmig._frames.columns import Stage, is_reserved, names_at, stages_from
from pandas_netmig._frames.contracts import (
    NUMBERS,
    REQUIRED,
    SIDE_TABLE_RULES,
    VALUES,
    cohort_ages_line_up,
    cohort_numbers_are_valid,
    cohorts_align,
    has_cohort_columns,
)
from pandas_netmig._frames.keys import recorded_strata
from pandas_netmig._frames.public_schemas import model_of, open_schema
from pandas_netmig._life_tables.life_table import as_life_tables

__all__ = [
    "Cohorts",
    "Estimates",
    "LifeTable",
    "Population",
    "cohorts",
    "life_table",
    "population",
    "side_table",
]


def __dir__() -> list[str]:
    return __all__


def _refusal_of(read: Callable[[pd.DataFrame], object], frame: pd.DataFrame) -> NetmigError | None:
    try:
        with collecting_warnings():
            read(frame)
    except NetmigError as problem:
        return problem
    return None


@registered
def counts_are_sound(frame: pd.DataFrame) -> NetmigError | None:
    """Check that each area, sex, age and time has one valid count, with no age gap or overlap."""
    return _refusal_of(build_panel, frame)


@registered
def life_table_is_sound(frame: pd.DataFrame) -> NetmigError | None:
    """Check that each table has every age once, has Lx, lx, qx or mx, and never gains survivors."""
    return _refusal_of(partial(as_life_tables, by=recorded_strata(frame), name=None), frame)


def _chain_names(last: Stage) -> list[str]:
    """Return the keys and the reserved column names that the chain adds up to a stage."""
    stages = [stage for stage in stages_from(Stage.COHORTS) if stage <= last]
    return [*_KEYS, *filter(is_reserved, names_at(*stages))]


_KEYS = names_at(Stage.KEY)
_COUNTS = ["age", "time", "population"]
_FUNCTIONS = [*names_at(Stage.LIFE_TABLE), "deaths"]

population = open_schema(
    "population",
    ["region", "sex", *names_at(Stage.POPULATION)],
    required=_COUNTS,
    rules=[counts_are_sound, cohorts_align],
)
life_table = open_schema(
    "life_table",
    ["region", "sex", "age", *_FUNCTIONS],
    required=["age"],
    rules=[life_table_is_sound],
)
side_table = open_schema("side_table", VALUES, required=[], rules=SIDE_TABLE_RULES)
cohorts = open_schema(
    "cohorts",
    NUMBERS,
    required=REQUIRED,
    rules=[has_cohort_columns, cohort_numbers_are_valid, cohort_ages_line_up],
)

_Population: Any = model_of([*_KEYS, *names_at(Stage.POPULATION)], required=_COUNTS)
_LifeTable: Any = model_of([*_KEYS, "age", "time", *_FUNCTIONS], required=["age", "lx", "Lx"])
_Cohorts: Any = model_of(_chain_names(Stage.ADJUSTMENT), required=REQUIRED)
_Estimates: Any = model_of(_chain_names(Stage.TOTAL), required=["method", "net_migration"])


class Population(_Population):
    """A prepared population whose censuses line up into cohorts."""

    class Config:
        netmig_counts_are_sound = ()
        netmig_cohorts_align = ()


class LifeTable(_LifeTable):
    """Complete life tables, as ``life_table`` and ``model_life_table`` return them."""

    class Config:
        netmig_life_table_is_sound = ()


class Cohorts(_Cohorts):
    """Cohorts with their survival ratios."""

    class Config:
        netmig_cohort_ages_line_up = ()
        netmig_cohorts_are_unique = ()


class Estimates(_Estimates):
    """Estimates for cohorts or totals, with any confidence intervals and rates."""

    class Config:
        netmig_cohort_ages_line_up = ()
