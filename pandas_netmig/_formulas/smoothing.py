"""Smoothers of reported ages, and indices of their quality.

Arrays are series by closed age groups. Groups at the ends that a smoother cannot reach stay as
they are.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats, Ints

# The first two are UN Manual VI's; the third is the United Nations' five-point formula.
THREE_POINT = (1, 1, 1)
TEN_YEAR = (0.5, *[1] * 9, 0.5)
UNITED_NATIONS = (-1, 4, 10, 4, -1)


def moving_average(counts: Floats, weights: Sequence[float]) -> Floats:
    """A centred weighted mean."""
    reach, smooth = len(weights) // 2, counts.copy()
    windows = np.lib.stride_tricks.sliding_window_view(counts, len(weights), axis=1)
    smooth[:, reach:-reach] = np.maximum(windows @ np.array(weights) / sum(weights), 0)
    return smooth


def exchanged(values: Floats, run: Ints, weights: Sequence[float]) -> Floats:
    """A centred weighted mean within runs, as exchanges between neighbours, which keep each sum."""
    smooth = values.copy()
    for step, weight in enumerate(weights[len(weights) // 2 + 1 :], 1):
        same_run = run[step:] == run[:-step]
        flow = (values[step:] - values[:-step]) * same_run * weight / sum(weights)
        smooth[:-step] += flow
        smooth[step:] -= flow
    return smooth


def with_total_of(smooth: Floats, counts: Floats) -> Floats:
    """Scale each series back to its total."""
    total = smooth.sum(axis=1, keepdims=True)
    return np.where(total == 0, counts, smooth * divide(counts.sum(axis=1, keepdims=True), total))


def _decades(counts: Floats) -> Floats:
    pairs = counts.shape[1] // 2
    return counts[:, 0 : 2 * pairs : 2] + counts[:, 1 : 2 * pairs : 2]


def _halved(counts: Floats, decades: Floats, older: Floats) -> Floats:
    smooth, older = counts.copy(), np.clip(older, 0, decades)
    smooth[:, 0 : 2 * older.shape[1] : 2] = decades - older
    smooth[:, 1 : 2 * older.shape[1] : 2] = older
    return smooth


def _inner_halves(counts: Floats, older_half: Callable[[Floats, Floats, Floats], Floats]) -> Floats:
    decades, older = _decades(counts), counts[:, 1::2].copy()
    older[:, 1:-1] = older_half(decades[:, :-2], decades[:, 1:-1], decades[:, 2:])
    return _halved(counts, decades, older)


def carrier_farrag(counts: Floats) -> Floats:
    """Split each ten-year group by the fourth root of the ratio of its neighbours."""
    return _inner_halves(
        counts, lambda young, own, old: own * divide(old**0.25, young**0.25 + old**0.25, empty=0.5)
    )


def karup_king_newton(counts: Floats) -> Floats:
    """Split each ten-year group by a sixteenth of the difference of its neighbours."""
    return _inner_halves(counts, lambda young, own, old: own / 2 - (young - old) / 16)


def arriaga(counts: Floats, decades: Floats | None = None) -> Floats:
    """Split each ten-year group by a parabola through it and two others."""
    tens = _decades(counts) if decades is None else decades
    first = (8 * tens[:, :1] + 5 * tens[:, 1:2] - tens[:, 2:3]) / 24
    inner = (-tens[:, :-2] + 11 * tens[:, 1:-1] + 2 * tens[:, 2:]) / 24
    last = tens[:, -1:] - (-tens[:, -3:-2] + 5 * tens[:, -2:-1] + 8 * tens[:, -1:]) / 24
    return _halved(counts, tens, np.hstack([first, inner, last]))


def strong(counts: Floats) -> Floats:
    """Average the inner ten-year groups 1-2-1, then split them as Arriaga does."""
    decades = _decades(counts)
    smooth = moving_average(decades, (1, 2, 1))
    smooth[:, 1:-1] = with_total_of(smooth[:, 1:-1], decades[:, 1:-1])
    return arriaga(counts, smooth)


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
        age_ratios = 200 * divide(counts[:, 1:-1], counts[:, :-2] + counts[:, 2:])
        return np.abs(age_ratios - 100).mean(axis=1)

    sex_ratio_score = np.abs(np.diff(100 * divide(male, female)[:, :-1], axis=1)).mean(axis=1)
    return 3 * sex_ratio_score + age_ratio_score(female) + age_ratio_score(male)
