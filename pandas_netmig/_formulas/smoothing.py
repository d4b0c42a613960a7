"""Smoothers of reported ages, and indices of their quality.

Arrays are series by closed age groups, and hold numbers of people, as do the smoothers' results. A
smoother leaves unchanged the groups at either end that it cannot reach.

Several smoothers pair five-year groups into ten-year groups, and split each ten-year group again.
In their equations ``T`` is its count, and ``Ty`` and ``To`` are the counts of its younger and older
neighbours. The older half is kept between 0 and ``T``, and the younger half gets the rest.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._types import Floats, Ints

# Weights of moving averages: two from Manual VI, and the United Nations' five-point formula.
THREE_POINT = (1, 1, 1)
TEN_YEAR = (0.5, *[1] * 9, 0.5)
UNITED_NATIONS = (-1, 4, 10, 4, -1)


def moving_average(counts: Floats, weights: Sequence[float]) -> Floats:
    """Return a centred moving average of the counts: ``sum(w[k] * P[x + k]) / sum(w)``.

    ``w`` is ``weights``, and ``P[x]`` is the people in age group ``x``. Negative results become
    zero.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    footnote 12.

    The United Nations' five-point formula, as described in the R package DemoTools,
    ``smooth_age_5_un``.
    """
    reach, smooth = len(weights) // 2, counts.copy()
    windows = np.lib.stride_tricks.sliding_window_view(counts, len(weights), axis=1)
    smooth[:, reach:-reach] = np.maximum(windows @ np.array(weights) / sum(weights), 0)
    return smooth


def moving_average_in_runs(values: Floats, run: Ints, weights: Sequence[float]) -> Floats:
    """Return a centred moving average within each run of values, which keeps the run's sum.

    Each value ``M[x]`` becomes ``M[x] + sum(w[k] * (M[x + k] - M[x])) / sum(w)``, in the same unit.
    The first sum is over the neighbours in the same ``run``, so whatever a value gains its
    neighbours lose.

    References
    ----------
    United Nations (1970). *Manual VI: Methods of Measuring Internal Migration*, chapter II,
    footnote 12, for the weights.

    The treatment of the ends of a run is the package's own.
    """
    smooth = values.copy()
    for step, weight in enumerate(weights[len(weights) // 2 + 1 :], 1):
        same_run = run[step:] == run[:-step]
        flow = (values[step:] - values[:-step]) * same_run * weight / sum(weights)
        smooth[:-step] += flow
        smooth[step:] -= flow
    return smooth


def with_total_of(smooth: Floats, counts: Floats) -> Floats:
    """Scale each smoothed series so that it has the same total as its original counts."""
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
    """Smooth five-year age groups by the Carrier-Farrag method.

    The older half of each ten-year group gets ``T / (1 + (Ty / To)**0.25)`` people.

    References
    ----------
    The Carrier-Farrag method, as described in the R package DemoTools, ``smooth_age_5_cf``.
    """
    return _inner_halves(
        counts, lambda young, own, old: own * divide(old**0.25, young**0.25 + old**0.25, empty=0.5)
    )


def karup_king_newton(counts: Floats) -> Floats:
    """Smooth five-year age groups by the Karup-King-Newton method.

    The older half of each ten-year group gets ``T / 2 - (Ty - To) / 16`` people.

    References
    ----------
    The Karup-King-Newton method, as described in the R package DemoTools, ``smooth_age_5_kkn``.
    """
    return _inner_halves(counts, lambda young, own, old: own / 2 - (young - old) / 16)


def arriaga(counts: Floats, decades: Floats | None = None) -> Floats:
    """Smooth five-year age groups by Arriaga's method, a parabola through three ten-year groups.

    The older half of an inner ten-year group gets ``(-Ty + 11 * T + 2 * To) / 24`` people. In the
    first and the last group, the inward half gets ``(8 * T + 5 * T1 - T2) / 24``, where ``T1`` and
    ``T2`` are the next two groups inward. ``decades``, if given, replaces the ten-year counts.

    References
    ----------
    Arriaga's method, as described in the R package DemoTools, ``smooth_age_5_arriaga``.
    """
    tens = _decades(counts) if decades is None else decades
    first = (8 * tens[:, :1] + 5 * tens[:, 1:2] - tens[:, 2:3]) / 24
    inner = (-tens[:, :-2] + 11 * tens[:, 1:-1] + 2 * tens[:, 2:]) / 24
    last = tens[:, -1:] - (-tens[:, -3:-2] + 5 * tens[:, -2:-1] + 8 * tens[:, -1:]) / 24
    return _halved(counts, tens, np.hstack([first, inner, last]))


def strong(counts: Floats) -> Floats:
    """Smooth five-year age groups by the strong method, which moves people between decades.

    Each inner ten-year group becomes ``(Ty + 2 * T + To) / 4`` people. The inner groups are scaled
    back to their original total, and then all groups are split by ``arriaga``.

    References
    ----------
    The strong method, as described in the R package DemoTools, ``smooth_age_5_strong``.
    """
    decades = _decades(counts)
    smooth = moving_average(decades, (1, 2, 1))
    smooth[:, 1:-1] = with_total_of(smooth[:, 1:-1], decades[:, 1:-1])
    return arriaga(counts, smooth)


def whipple(singles: Floats) -> Floats:
    """Return Whipple's index: ``500 * (P[25] + P[30] + ... + P[60]) / (P[23] + ... + P[62])``.

    ``P[x]`` is the people of single age ``x``. The index is 100 without heaping, and 500 if every
    reported age ends in 0 or 5.

    References
    ----------
    Whipple's index, divided by 100, as described in the R package DemoTools,
    ``check_heaping_whipple``.
    """
    return 500 * divide(singles[:, 25:61:5].sum(axis=1), singles[:, 23:63].sum(axis=1))


def myers(singles: Floats) -> Floats:
    """Return Myers' blended index of digit preference at ages 10 to 89, in percentage points.

    With ``P(d, a, b)`` for the people of single ages ``a`` to ``b`` whose age ends in the digit
    ``d``::

        B[d]  = (d + 1) * P(d, 10, 79) + (9 - d) * P(d, 20, 89)
        index = sum(abs(100 * B[d] / sum(B) - 10)) / 2

    The index is 0 without digit preference, and 90 if every age ends in the same digit.

    References
    ----------
    Myers' blended index, as described in the R package DemoTools, ``check_heaping_myers``.
    """
    decades, digit = singles[:, 10:90].reshape(-1, 8, 10), np.arange(10)
    blended = (digit + 1) * decades[:, :-1].sum(axis=1) + (9 - digit) * decades[:, 1:].sum(axis=1)
    return np.abs(100 * divide(blended, blended.sum(axis=1, keepdims=True)) - 10).sum(axis=1) / 2


def age_sex_accuracy(female: Floats, male: Floats) -> Floats:
    """Return the United Nations age-sex accuracy index, from counts in five-year age groups.

    It is ``3 * sex-ratio score + female age-ratio score + male age-ratio score``, in points. The
    sex-ratio score is the mean absolute step between neighbouring groups' males per 100 females,
    leaving out the last group. An age-ratio score is the mean absolute distance of
    ``200 * P[x] / (P[x - 5] + P[x + 5])`` from 100. No allowance is made for a small population.

    References
    ----------
    United Nations (1952). Accuracy tests for census age distributions tabulated in five-year and
    ten-year groups. *Population Bulletin* 2, 59-79, as described in the R package DemoTools,
    ``ageSexAccuracy``.
    """

    def age_ratio_score(counts: Floats) -> Floats:
        age_ratios = 200 * divide(counts[:, 1:-1], counts[:, :-2] + counts[:, 2:])
        return np.abs(age_ratios - 100).mean(axis=1)

    sex_ratio_score = np.abs(np.diff(100 * divide(male, female)[:, :-1], axis=1)).mean(axis=1)
    return 3 * sex_ratio_score + age_ratio_score(female) + age_ratio_score(male)
