"""Indices of the quality of reported ages. Rows are populations, and columns start at age 0."""

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats


def whipple(singles: Floats) -> Floats:
    """Whipple's index: ages ending in 0 and 5 against a fifth of all, at 23 to 62."""
    return 500 * divide(singles[:, 25:61:5].sum(axis=1), singles[:, 23:63].sum(axis=1))


def myers(singles: Floats) -> Floats:
    """Myers' index: half the summed distance of each blended final digit from 10%, at 10 to 89."""
    decades, digit = singles[:, 10:90].reshape(-1, 8, 10), np.arange(10)
    blended = (digit + 1) * decades[:, :-1].sum(axis=1) + (9 - digit) * decades[:, 1:].sum(axis=1)
    return np.abs(100 * divide(blended, blended.sum(axis=1, keepdims=True)) - 10).sum(axis=1) / 2


def age_sex_accuracy(female: Floats, male: Floats) -> Floats:
    """The United Nations' index: three times the sex-ratio score plus both age-ratio scores."""

    def age_ratio_score(counts: Floats) -> Floats:
        return np.abs(200 * divide(counts[:, 1:-1], counts[:, :-2] + counts[:, 2:]) - 100).mean(
            axis=1
        )

    sex_ratio_score = np.abs(np.diff(100 * divide(male, female)[:, :-1], axis=1)).mean(axis=1)
    return 3 * sex_ratio_score + age_ratio_score(female) + age_ratio_score(male)
