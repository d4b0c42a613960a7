"""Smoothers of closed age groups, series by group. Groups at the ends that a formula cannot
reach stay as they are."""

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
        flow = (
            (values[step:] - values[:-step]) * (run[step:] == run[:-step]) * weight / sum(weights)
        )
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
