"""Model life tables for a life expectancy."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._errors import NetmigError, check_frame, check_number, refusal, some
from pandas_netmig._keys import first_rows, group_rows, match_rows
from pandas_netmig._labels.columns import name_columns
from pandas_netmig._labels.numbers import parse_numbers
from pandas_netmig._labels.sexes import sex_column
from pandas_netmig._life_tables.complete import as_life_tables
from pandas_netmig._life_tables.standard import bundled_standard, shifted
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._types import Floats, Ints

OPEN_AGE = 120
"""Above any census's open age, so that every cohort finds its groups."""
_ALPHAS = np.linspace(-3, 2, 251)
"""Brass's alpha, beyond any known mortality at both ends."""


def model_life_table(
    e0: float | pd.DataFrame,
    *,
    family: pd.DataFrame | None = None,
    type: str | None = None,
    sex: str | None = None,
    standard: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Give the life table that has a life expectancy at birth.

    Parameters
    ----------
    e0 : float or DataFrame
        A life expectancy, or a frame with an ``e0`` column and keys such as region and sex.
    family : DataFrame, optional
        Model tables to interpolate in: ``e0``, ``age`` and ``lx`` or ``Lx``, and optionally
        ``type`` and ``sex`` (1 is male), as the UN Population Division lays them out.
    type : str, optional
        Which of the family's types to use, such as ``"CD_West"``.
    sex : {"female", "male"}, optional
        The one sex wanted. By default there is a table for each sex that the model has.
    standard : DataFrame, optional
        Without a family, the table to shift with Brass's logit. The default is the bundled table
        of Mid-Atlantic males in 1970, whose age pattern may be far from your population's.

    Raises
    ------
    NetmigError
        For a life expectancy outside the model's range, or a family with several types.

    Examples
    --------
    >>> table = nm.model_life_table(55)
    >>> round(float(table.ex.iloc[0]), 6)
    55.0
    """
    if family is not None and standard is not None or family is None and type is not None:
        raise NetmigError("Pass either family=, with its type=, or standard=.")
    wanted = _wanted(e0, sex)
    models = _brass_levels(standard) if family is None else _family_levels(family, type)
    if "sex" in models.keys.columns and "sex" not in wanted.columns:
        wanted = wanted.merge(models.keys[["sex"]].drop_duplicates(), how="cross")
    shared = [name for name in ("sex",) if name in models.keys.columns]
    kinds = group_rows(models.keys, shared)
    kind = match_rows(wanted, models.keys.iloc[first_rows(kinds)], shared)
    if (kind < 0).any():
        raise refusal("The model has no tables for", wanted.loc[kind < 0, shared], "Add them.")
    below, above = np.zeros((2, len(wanted)), dtype=int)
    part = np.zeros(len(wanted))
    for one in range(kinds[1]):
        rows = kind == one
        below[rows], above[rows], part[rows] = _bracket(models, kinds[0] == one, wanted[rows])
    lx, lived = (
        (1 - part[:, None]) * values[below] + part[:, None] * values[above]
        for values in (models.lx, models.Lx)
    )
    return LifeTables(wanted.drop(columns="e0"), models.edges, lx, lived).to_frame()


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


def _family_levels(family: pd.DataFrame, type: str | None) -> LifeTables:
    check_frame("family=", family)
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


def _brass_levels(standard: pd.DataFrame | None) -> LifeTables:
    """A family made from a standard, with levels so close that a line between them is the curve."""
    tables = bundled_standard(OPEN_AGE)
    if standard is not None:
        tables = _from_birth(as_life_tables(standard, name="standard"), "standard", ["sex"])
    each = np.repeat(np.arange(len(tables.keys)), len(_ALPHAS))
    return shifted(tables.take(each), np.tile(_ALPHAS, len(tables.keys)))


def _bracket(
    models: LifeTables, among: np.ndarray, wanted: pd.DataFrame
) -> tuple[Ints, Ints, Floats]:
    """The tables on either side of each life expectancy, and how far it lies between them."""
    expectancy = models.Lx.sum(axis=1)
    order = np.flatnonzero(among)[np.argsort(expectancy[among])]
    levels, e0 = expectancy[order], wanted["e0"].to_numpy()
    # A family's tables miss their stated life expectancy by up to a tenth of a year.
    outside = ~((e0 >= levels[0] - 0.1) & (e0 <= levels[-1] + 0.1))
    if outside.any():
        fix = f"It runs from {levels[0]:.1f} to {levels[-1]:.1f}."
        raise refusal("These life expectancies are outside the model", wanted[outside], fix)
    place = np.interp(e0, levels, np.arange(len(levels)))
    return order[np.floor(place).astype(int)], order[np.ceil(place).astype(int)], place % 1
