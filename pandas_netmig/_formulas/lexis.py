"""Sharing events out along the Lexis diagram, for UN Manual VI's equation 5."""

import numpy as np

from pandas_netmig._formulas.tolerances import NEARLY_ZERO
from pandas_netmig._types import Floats


def cohort_shares(dates: Floats, ages: Floats, end: float, cohorts: Floats) -> Floats:
    """The share of each date-by-age rectangle that lies in each cohort, for evenly spread events.

    ``dates`` and ``ages`` are boundaries, and ``cohorts`` the age boundaries at the date ``end``.
    The result is dates by ages by cohorts. An open age group goes to the open cohort.
    """
    wait = (end - dates)[:, None, None]
    closed = ages[np.isfinite(ages)][None, :, None]
    limits = np.minimum(cohorts, closed.max() + wait.max() + 1)[None, None, :]
    # The area younger than a cohort limit, beyond a corner, is a triangle.
    triangle = np.maximum(limits - wait - closed, 0) ** 2 / 2
    younger = -np.diff(np.diff(triangle, axis=0), axis=1)
    area = np.diff(dates)[:, None, None] * np.diff(closed, axis=1)
    shares = np.diff(younger, axis=2) / np.where(area > 0, area, 1)
    shares[np.abs(shares) < NEARLY_ZERO] = 0
    if np.isfinite(ages[-1]):
        return shares
    oldest = np.broadcast_to(np.isinf(cohorts[1:]), (len(dates) - 1, 1, len(cohorts) - 1))
    return np.concatenate([shares, oldest], axis=1)


def birth_shares(dates: Floats, end: float, cohorts: Floats) -> Floats:
    """The share of the births of each span of dates that each cohort holds."""
    born_by = np.clip((end - cohorts - dates[:-1, None]) / np.diff(dates)[:, None], 0, 1)
    return -np.diff(born_by, axis=1)
