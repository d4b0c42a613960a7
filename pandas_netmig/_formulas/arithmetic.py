"""Array arithmetic that gives NaN, never an infinity or a warning."""

import numpy as np
from numpy.typing import ArrayLike

from pandas_netmig._types import Floats


def divide(top: ArrayLike, bottom: ArrayLike, *, empty: float = np.nan) -> Floats:
    """Divide, giving ``empty`` where the divisor is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(np.divide(top, bottom))
    np.copyto(quotient, empty, where=np.equal(bottom, 0))
    return quotient


def overlap(lower: Floats, upper: Floats, other_lower: Floats, other_upper: Floats) -> Floats:
    """Return the length that each of one set of ranges shares with each of another."""
    top = np.minimum(upper[:, None], other_upper)
    return np.maximum(top - np.maximum(lower[:, None], other_lower), 0)


def weigh(values: Floats, weights: Floats) -> Floats:
    """Multiply two matrices, with NaN only where a missing value has weight."""
    missing = np.isnan(values)
    if not missing.any():
        return values @ weights
    return np.where(missing @ (weights != 0), np.nan, np.where(missing, 0, values) @ weights)
