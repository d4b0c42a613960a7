"""Shifting a standard life table with Brass's logit."""

import numpy as np

from pandas_netmig._formulas import life_table as formulas
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._types import Floats

ALPHAS = np.linspace(-3, 2, 251)
"""Beyond any known mortality at both ends, and so close that a line between them is the curve."""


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
