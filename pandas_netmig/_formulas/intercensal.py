"""The population in the years between two censuses.

Counts are numbers of people, as matrices of series by single years of age.
"""

import numpy as np

from pandas_netmig._formulas.age_at_move import smooth_fit
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._formulas.projection import nearby_ratio
from pandas_netmig._formulas.smoothing import TEN_YEAR, moving_average
from pandas_netmig._types import Floats

PADDING = 2
"""The people who are added to a count before its logarithm is taken, so that it may be zero."""
YOUTH = (15, 31)
"""The ages at which colleges and first jobs make growth differ much from one age to the next."""
PENALTIES = {"youth": 3.0, "other": 100.0}
"""The weights on the squared steps between neighbouring ages' growth rates. They are round values,
chosen on all five countries of ``python -m benchmarks years``."""


def along_cohorts(first: Floats, second: Floats, years: int, youngest: float = 0) -> Floats:
    """Return the people at each closed age, for each year from one census to the next.

    Let ``L = log(P + PADDING)``. One-year growth rates ``m[a]`` are fitted, with ``smooth_fit``, so
    that their sums over each cohort's ages give its ``L1 - L0``. After ``k`` of the ``n`` years::

        L = L0 + (the cohort's first k rates) + k / n * (what the fit left over)

    Children born in the period are taken back from the second census by the same rates, and cohorts
    that outgrow the closed ages are taken forward from the first. The result is years by series by
    ages. ``youngest`` is the age of the first column.

    References
    ----------
    This formula is the package's own.
    """
    start, end = np.log(first + PADDING), np.log(second + PADDING)
    changes, ages = end[:, years:] - start[:, :-years], np.arange(first.shape[1])
    # A missing count leaves its own cohort unknown, and must not spread through the fit.
    changes = np.where(np.isnan(changes), nearby_ratio(changes, np.ones_like(changes)), changes)
    since = ages[:-1] - ages[:-years, None]
    is_youth = np.digitize(youngest + ages[1:-1], YOUTH) == 1
    penalties = np.where(is_youth, PENALTIES["youth"], PENALTIES["other"])
    fit = smooth_fit(((since >= 0) & (since < years)) * 1.0, np.ones(len(since)), penalties)
    grown = np.pad((changes @ fit.T).cumsum(axis=1), ((0, 0), (1, 0)))
    # Each cohort's size net of its fitted growth, by its age at the second census.
    before = np.hstack([(end - grown)[:, :years], start - grown])
    after = np.hstack([end - grown, (start - grown)[:, -years:]])
    sizes = [(before + k / years * (after - before))[:, ages + years - k] for k in range(years + 1)]
    counts = np.maximum(np.exp(np.array(sizes) + grown) - PADDING, 0)
    counts[0], counts[-1] = first, second
    return counts


def open_group(first: Floats, second: Floats, entering: Floats) -> Floats:
    """Return the open-ended group in each year, as years by series.

    ``entering`` holds the oldest closed age in every year but the last. Each year the group becomes
    ``s * (group + entering)``. With ``O`` and ``E`` for their means over the ``n`` years,
    ``s = (O + (second - first) / n) / (O + E)``. What remains is spread evenly over the years.

    References
    ----------
    This formula is the package's own.
    """
    years, mean = len(entering), (first + second) / 2
    kept = divide(mean + (second - first) / years, mean + entering.mean(axis=0), empty=0)
    counts = [first]
    for people in entering:
        counts.append(kept * (counts[-1] + people))
    return np.maximum(counts + np.linspace(0, second - counts[-1], years + 1), 0)


def heaping(singles: Floats) -> Floats:
    """Return the share by which ages that end in the most favoured digit exceed their neighbours.

    Each age from 20 to 69 is divided by its ten-year moving average. The result is the largest of
    the ten final digits' medians, less 1, and less ``3 / sqrt(people at each age)`` for chance. A
    median ignores a single large cohort, which is usually real.

    References
    ----------
    This formula is the package's own.
    """
    decades = (min(singles.shape[1], 70) - 20) // 10
    if decades < 3:
        return np.zeros(len(singles))
    ages = slice(20, 20 + 10 * decades)
    excess = divide(singles, moving_average(singles, TEN_YEAR), empty=1)[:, ages] - 1
    chance = divide(3, np.sqrt(np.median(singles[:, ages], axis=1)))
    return np.median(excess.reshape(-1, decades, 10), axis=1).max(axis=1) - chance
