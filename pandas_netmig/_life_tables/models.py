"""Model life tables: the Coale-Demeny and United Nations families, and Brass's logit.

Survivors fall from ``lx`` to a group's mean, ``Lx / n``, and on to the next ``lx``. The logarithms
of the hazards of these half-steps are ``by_level @ family @ by_age``: curves over the level of
mortality and over age, which all families share, mixed by a small matrix for each family and sex.
``benchmarks/fit_families.py`` fits them to the tables of the UN Population Division.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import (
    AssumptionWarning,
    NetmigError,
    check_choice,
    check_frame,
    check_number,
    refusal,
    some,
    warn,
)
from pandas_netmig._formulas import life_table as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.column_names import name_columns, say_unused
from pandas_netmig._frames.groups import group_rows
from pandas_netmig._frames.key_labels import sex_column
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.text import fold, words
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._types import Bools, Floats

ALPHAS = np.linspace(-3, 2, 251)
"""Beyond any known mortality at both ends, and so close that a line between them is the curve."""


COEFFICIENTS = Path(__file__).with_name("families.json")
EDGES = np.array([0, 1, *range(5, 121, 5), np.inf])
"""The open age is above any census's, so that every cohort finds its groups."""
WEST = "CD_West"
"""Coale and Demeny's average pattern, and the usual choice where nothing more is known."""
BOYS_PER_GIRL = 1.05
"""The usual sex ratio at birth."""
FEMALE_ADVANTAGE = 3.5
"""Years: the gap in life expectancy between the sexes of one Coale-Demeny level, at mid-range."""


SLACK = 0.1
"""Years by which a family's tables may miss their stated life expectancy."""
Models = dict[str | None, LifeTables]
"""The tables to interpolate in, for each sex; those under None serve any other."""
_TYPE_COLUMNS = ["type", "family", "model", "pattern"]
_CHILD_MORTALITY = r"imr|u5mr|(infant|child|under ?5) ?mortality.*|[15]?q0|q[15]"


def model_life_table(
    e0: float | pd.DataFrame,
    *,
    family: pd.DataFrame | None = None,
    type: str | None = None,
    sex: str | None = None,
    standard: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the model life table that has a life expectancy at birth.

    Parameters
    ----------
    e0 : float or DataFrame
        A life expectancy, or a frame with an ``e0`` column and keys such as region and sex. A
        column ``type`` gives each row its own age pattern. The package's families are fitted from
        20 to 100, and checked from 25 to 90.
    family : DataFrame, optional
        Your own model tables to interpolate in: ``e0``, ``age`` and ``lx`` or ``Lx``, and
        optionally ``type`` and ``sex`` (1 is male), as the UN Population Division lays them out.
    type : str, optional
        The age pattern. Coale and Demeny's ``"CD_West"`` (the default), ``"CD_North"``,
        ``"CD_South"`` or ``"CD_East"``; the United Nations' ``"UN_General"``, ``"UN_Chilean"``,
        ``"UN_Far_Eastern"``, ``"UN_Latin_American"`` or ``"UN_South_Asian"``; or one of yours.
    sex : {"female", "male"}, optional
        The one sex wanted. Without it or a ``sex`` column, a life expectancy alone gives one table
        for both sexes together, and a named model a table for each sex that it has.
    standard : DataFrame, optional
        In place of a family, a table to shift with Brass's logit.

    Raises
    ------
    NetmigError
        For a life expectancy outside the model's range, or an unknown type.

    Examples
    --------
    >>> table = nm.model_life_table(45, sex="male")
    >>> bombay = nm.datasets.load("bombay").netmig.survival_ratios(life_table=table).forward()
    >>> round(bombay.net_migration.sum() / 1000)
    562
    """
    if standard is not None and (family is not None or type is not None):
        raise NetmigError("Pass either standard=, or a family with family= or type=.")
    wanted = _wanted(e0, sex)
    if standard is not None:
        _types_of_rows(wanted, [], type)
        types, models = [None] * len(wanted), {None: _by_sex(_brass_levels(standard))}
    elif family is not None:
        check_frame("family=", family)
        types = _types_of_rows(wanted, list(family.get("type", pd.Series()).unique()), type)
        models = {own: _by_sex(_family_levels(family, own)) for own in dict.fromkeys(types)}
    else:
        check_choice("type", type, [None, *_family_names()])
        types = _types_of_rows(wanted, _family_names(), type)
        sexes = ["female", "male"] if type and "sex" not in wanted else ["female", "male", None]
        models = {own: {s: family_tables(own or WEST, s) for s in sexes} for own in set(types)}
    first = models[types[0]]
    if "sex" not in wanted.columns and None not in first:
        wanted, types = for_each_sex(wanted, list(first)), [own for own in types for _ in first]
    return _interpolated(models, types, wanted).to_frame()


def for_each_sex(e0: pd.DataFrame | float, sexes: Sequence[str | None]) -> pd.DataFrame:
    """Life expectancies with a row for each of some sexes, unless they have a sex already."""
    wanted = _wanted(e0, None)
    each_sex = pd.DataFrame({"sex": sex_column(pd.Series(sexes))})
    return wanted if "sex" in wanted.columns else wanted.merge(each_sex, how="cross")


def _types_of_rows(wanted: pd.DataFrame, known: Sequence[Any], type: str | None) -> list[Any]:
    """Each row's age pattern: the one of those ``known`` that a column names, or else ``type``."""
    say_unused(wanted, _CHILD_MORTALITY, "The model is chosen by e0 and type alone.")
    spelled = {_spelling(name): name for name in known} | {name: name for name in known}
    columns = [name for one in _TYPE_COLUMNS for name in wanted.columns if fold(name) == one]
    for column in columns:
        labels = wanted[column].dropna().unique()
        found = {label: spelled.get(label, spelled.get(_spelling(label))) for label in labels}
        misspelled = known and any(words(label)[:1] in (["cd"], ["un"]) for label in labels)
        if set(found.values()) <= {None} and not misspelled:
            continue  # It tells other things apart, such as town and country.
        types = [type if pd.isna(label) else found[label] for label in wanted[column]]
        if None in types:
            cases = wanted[[own is None for own in types]]
            fix = f"Use one of {', '.join(map(str, known))}."
            raise refusal(f"The {column} of these life expectancies is not known", cases, fix)
        if type is not None and set(types) != {type}:
            raise NetmigError(f"type= differs from the column {column!r}. Leave one of them out.")
        return types
    if type is None and (unused := [name for name in columns if wanted[name].notna().any()]):
        warn(
            "unused_columns",
            f"The column {some(unused)} names no age pattern of the model, so it is only a key.",
            AssumptionWarning,
        )
    return [type] * len(wanted)


def _spelling(label: object) -> str:
    """A pattern's name, in which ``CD_North``, ``cd north`` and ``North`` are the same."""
    return re.sub(r"^(cd|un|coale.demeny)[\W_]+|[\W_]", "", fold(label))


def _wanted(e0: float | pd.DataFrame, sex: str | None) -> pd.DataFrame:
    if not isinstance(e0, pd.DataFrame):
        check_number("e0", e0)
        e0 = pd.DataFrame({"e0": [e0]})
    wanted = name_columns(e0, ["region", "sex", "time"]).rename(columns={"life_expectancy": "e0"})
    if "e0" not in wanted.columns or wanted.empty:
        raise NetmigError(f"Life expectancies need rows with an e0 column, not {some(e0.columns)}.")
    if sex is not None and "sex" in wanted.columns:
        raise NetmigError("The life expectancies have a sex column already. Leave sex= out.")
    wanted = wanted.assign(e0=parse_numbers(wanted["e0"]), **({} if sex is None else {"sex": sex}))
    if "sex" in wanted.columns:
        wanted["sex"] = sex_column(wanted["sex"])
    return wanted.reset_index(drop=True)


def _by_sex(tables: LifeTables) -> Models:
    if "sex" not in tables.keys.columns:
        return {None: tables}
    sexes = tables.keys["sex"]
    return {sex: tables.take(np.flatnonzero(sexes == sex)) for sex in sexes.unique()}


def _interpolated(models: dict[Any, Models], types: list[Any], wanted: pd.DataFrame) -> LifeTables:
    edges, e0 = next(iter(models[types[0]].values())).edges, wanted["e0"].to_numpy()
    lx, lived = np.zeros((len(wanted), len(edges))), np.zeros((len(wanted), len(edges) - 1))
    sexes = wanted["sex"].to_numpy(str) if "sex" in wanted.columns else np.full(len(wanted), "")
    for type, sex in dict.fromkeys(zip(types, sexes, strict=True)):
        rows = (sexes == sex) & (np.array(types, dtype=object) == type)
        model = models[type].get(sex, models[type].get(None))
        if model is None:
            raise refusal("The model has no tables for", wanted.loc[rows, ["sex"]], "Add them.")
        if not np.array_equal(model.edges, edges):
            raise NetmigError(
                "The types of family= differ in their age groups. Give them the same."
            )
        levels = model.Lx.sum(axis=1)
        outside = rows & ~((e0 >= levels.min() - SLACK) & (e0 <= levels.max() + SLACK))
        if outside.any():
            fix = f"It runs from {levels.min():.1f} to {levels.max():.1f}."
            raise refusal("These life expectancies are outside the model", wanted[outside], fix)
        found = model.at_expectancies(e0[rows])
        lx[rows], lived[rows] = found.lx, found.Lx
    return LifeTables(wanted.drop(columns="e0"), edges, lx, lived)


def _family_levels(family: pd.DataFrame, type: str | None) -> LifeTables:
    if "e0" not in family.columns:
        raise NetmigError("family= needs an e0 column, which tells its tables apart.")
    types = family["type"].unique() if "type" in family.columns else []
    if type not in list(types) and (type is not None or len(types) > 1):
        listed = ", ".join(map(str, types))
        raise NetmigError(
            f"Choose one of the family's types with type=, or keep its rows: {listed}."
        )
    family = family if type is None else family[family["type"] == type]
    if "sex" in family.columns and family["sex"].isin([1, 2]).all():
        family = family.assign(sex=family["sex"].map({1: "male", 2: "female"}))
    return _from_birth(as_life_tables(family, by=["e0"], name="family"), "family", ["e0", "sex"])


def _from_birth(tables: LifeTables, name: str, keys: list[str]) -> LifeTables:
    if tables.edges[0] > 0 or np.isfinite(tables.edges[-1]) or not tables.knows_radix:
        raise NetmigError(f"{name}= needs lx from birth, and an open last age group.")
    if group_rows(tables.keys, [key for key in keys if key in tables.keys])[1] < len(tables.keys):
        raise NetmigError(f"{name}= may vary only by {' and '.join(keys)}. Keep one of the others.")
    return replace(tables, deaths=None)


def _brass_levels(standard: pd.DataFrame) -> LifeTables:
    """A family made from a standard."""
    tables = _from_birth(as_life_tables(standard, name="standard"), "standard", ["sex"])
    each = np.repeat(np.arange(len(tables.keys)), len(ALPHAS))
    return _shifted(tables.take(each), np.tile(ALPHAS, len(tables.keys)))


def _shifted(standard: LifeTables, alphas: Floats) -> LifeTables:
    """Shift open-ended standards, one for each alpha or one for all.

    Those who die keep their mean age in each group, and life expectancy in the open group moves
    inversely to the death rate before it.
    """
    lx, width = formulas.brass_shift(standard.lx, alphas), np.diff(standard.edges)[:-1]
    dying, own_dying = -np.diff(standard.lx, axis=1), -np.diff(lx, axis=1)
    ax = divide(standard.Lx[:, :-1] - width * standard.lx[:, 1:-1], dying[:, :-1], empty=0)
    lived = width * lx[:, 1:-1] + np.clip(ax, 0, width) * own_dying[:, :-1]
    faster = divide(own_dying[:, -2] * standard.Lx[:, -2], dying[:, -2] * lived[:, -1], empty=1)
    rest = lx[:, -2] * divide(standard.Lx[:, -1], standard.lx[:, -2] * faster, empty=0)
    keys = standard.keys.iloc[np.arange(len(alphas)) % len(standard.keys)].reset_index(drop=True)
    return LifeTables(keys, standard.edges, lx, np.column_stack([lived, rest]))


@cache
def _coefficients() -> dict[str, Any]:
    """Read the file once. Reading it for each table makes a chain 1.1 times as long."""
    return json.loads(COEFFICIENTS.read_text())


def _family_names() -> list[str]:
    """The nine families, as the UN Population Division names them."""
    return [key.removesuffix(" male") for key in _coefficients() if key.endswith(" male")]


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
    keys = pd.DataFrame(index=range(len(alive)))
    return LifeTables(keys, EDGES, np.pad(alive, ((0, 0), (0, 1))), lived)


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
