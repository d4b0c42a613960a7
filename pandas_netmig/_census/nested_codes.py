"""Regions whose codes show that they hold others."""

import re

import numpy as np
import pandas as pd

from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._types import Floats, Ints

LOOSE = 0.05
"""The gap between a whole and its parts that areas without a code of their own may leave."""
_NAME = re.compile(r"(?<=\d)\W.*|:.*")
"""What follows the code in a label such as ``11 Burgenland``."""


def parents_by_code(labels: pd.Index, people: Floats) -> list[int]:
    """Codes that begin other codes, as AT1 and 1000 do, and have about as many people as those."""
    texts = map(str, labels.tolist())
    codes = np.array([text if text.isalnum() else _NAME.sub("", text) for text in texts])
    stems = np.char.rstrip(codes, "0")
    lengths = np.char.str_len(codes)
    found: list[int] = []
    # A parent's code is shorter than its parts', or as long and padded with zeros.
    for length in np.unique(lengths):
        own = np.flatnonzero(lengths == length)
        own = own[np.argsort(codes[own])]
        for parents, beginnings in (
            (np.flatnonzero(lengths < length), codes),
            (np.flatnonzero((lengths == length) & (stems != codes)), stems),
        ):
            found += _holding(parents, beginnings[parents], codes, own, people)
    return sorted(set(found))


def _holding(
    parents: Ints, beginnings: np.ndarray, codes: np.ndarray, own: Ints, people: Floats
) -> list[int]:
    """The parents that are as large as the codes in ``own`` that begin with them."""
    first = np.searchsorted(codes[own], beginnings)
    last = np.searchsorted(codes[own], np.char.add(beginnings, "\uffff"))
    running = np.append(0, people[own].cumsum())
    itself = np.isin(parents, own)
    parts = running[last] - running[first] - itself * people[parents]
    tried = (last - first - itself >= 2) & (people[parents] > 0)
    gap = np.abs(parts - people[parents]) / np.maximum(people[parents], NEARLY_ZERO)
    # Among many codes one matches by luck, so a loose match counts only where it is the rule.
    near = tried & (gap <= LOOSE)
    return parents[near if 2 * near.sum() >= tried.sum() else tried & (gap <= 1e-7)].tolist()
