"""The bundled standard life table, and shifting a standard with Brass's logit."""

from dataclasses import replace
from functools import cache

import numpy as np

from pandas_netmig import datasets
from pandas_netmig._formulas import life_table as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._life_tables.complete import as_life_tables
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._limits import OLDEST_AGE
from pandas_netmig._types import Floats


@cache
def bundled_standard(open_age: int = OLDEST_AGE) -> LifeTables:
    """The Mid-Atlantic table, continued past 80 by Gompertz's law with its own life expectancy."""
    table = as_life_tables(datasets.load("mid_atlantic_life_table"))
    top, alive = table.edges[-2], table.lx[0, -2]
    rates = np.geomspace(formulas.HIGHEST_RATE, 0.01, 200)
    rate = np.interp([table.Lx[0, -1] / alive], formulas.open_expectancy(rates, 0), rates)
    ages = np.arange(top, open_age + 1, 5)
    lx = alive * formulas.gompertz_survivors(rate, ages - top)
    # The years lived, summed by tenths of a year.
    fine = alive * formulas.gompertz_survivors(rate, np.arange(0.05, 100, 0.1)) / 10
    lived = np.add.reduceat(fine, (10 * (ages - top)).astype(int), axis=1)
    return replace(
        table,
        edges=np.concatenate([table.edges[:-2], ages, [np.inf]]),
        lx=np.hstack([table.lx[:, :-2], lx, [[0]]]),
        Lx=np.hstack([table.Lx[:, :-1], lived]),
    )


def shifted(standard: LifeTables, alphas: Floats) -> LifeTables:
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


def standard_tables(alphas: Floats) -> LifeTables:
    """The bundled standard at several levels of mortality."""
    return shifted(bundled_standard(), alphas)
