"""The Coale-Demeny and United Nations families of model life tables, as a compact model.

Survivors fall from ``lx`` to a group's mean, ``Lx / n``, and on to the next ``lx``. The logarithms
of the hazards of these half-steps are ``by_level @ family @ by_age``: curves over the level of
mortality and over age, which all families share, mixed by a small matrix for each family and sex.
``benchmarks/fit_families.py`` fits them to the tables of the UN Population Division.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._types import Bools, Floats

COEFFICIENTS = Path(__file__).with_name("families.json")
EDGES = np.array([0, 1, *range(5, 121, 5), np.inf])
"""The open age is above any census's, so that every cohort finds its groups."""
WEST = "CD_West"
"""Coale and Demeny's average pattern, and the usual choice where nothing more is known."""
BOYS_PER_GIRL = 1.05
"""The usual sex ratio at birth."""
FEMALE_ADVANTAGE = 3.5
"""Years: the gap in life expectancy between the sexes of one Coale-Demeny level, at mid-range."""


@cache
def _coefficients() -> dict[str, Any]:
    return json.loads(COEFFICIENTS.read_text())


def family_names() -> list[str]:
    """The nine families, as the UN Population Division names them."""
    return [key.removesuffix(" male") for key in _coefficients() if key.endswith(" male")]


@cache
def family_tables(name: str, sex: str | None) -> LifeTables:
    """A family's tables in rising order, for ``e0`` of about 15 to 100; None is both sexes."""
    if sex is None:
        return _both_sexes(family_tables(name, "female"), family_tables(name, "male"))
    by_level, mix, by_age = (
        np.array(_coefficients()[key]) for key in ("by_level", f"{name} {sex}", "by_age")
    )
    # The fitted levels start at 20, in steps of 2.5. Two more continue the first step.
    lower = by_level[0] + np.outer([2, 1], by_level[0] - by_level[1])
    hazards = np.exp(np.vstack([lower, by_level]) @ mix @ by_age)
    curve = np.exp(-np.cumsum(np.pad(hazards, ((0, 0), (1, 0))), axis=1))
    alive, widths = curve[:, 0::2], np.diff(EDGES[:-1])
    # The open group dies at the rate of the last closed one.
    rest = alive[:, -1] * widths[-1] / hazards[:, -2:].sum(axis=1)
    lived = np.column_stack([curve[:, 1::2] * widths, rest])
    return LifeTables(
        pd.DataFrame(index=range(len(alive))), EDGES, np.pad(alive, ((0, 0), (0, 1))), lived
    )


def _both_sexes(female: LifeTables, male: LifeTables) -> LifeTables:
    """Pool the sexes as they are born, the females living longer as far as the tables reach."""
    levels = np.arange(12.5, 103, 2.5)
    women = female.at_expectancies(levels + FEMALE_ADVANTAGE / 2)
    men = male.at_expectancies(levels - FEMALE_ADVANTAGE / 2)

    def pooled(hers: Floats, his: Floats) -> Floats:
        return (hers + BOYS_PER_GIRL * his) / (1 + BOYS_PER_GIRL)

    return LifeTables(women.keys, EDGES, pooled(women.lx, men.lx), pooled(women.Lx, men.Lx))


def rows_by_sex(keys: pd.DataFrame) -> list[tuple[str | None, Bools]]:
    """Each sex of the model that some rows need, with those rows."""
    sexes = keys["sex"].to_numpy(object) if "sex" in keys.columns else np.full(len(keys), "")
    female, male = sexes == "female", sexes == "male"
    kinds = [("female", female), ("male", male), (None, ~female & ~male)]
    return [(sex, rows) for sex, rows in kinds if rows.any()]
