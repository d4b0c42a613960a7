"""The typical error of a raw census. This is in no paper.

The constants rest on the agencies' own adjustments of four pairs of censuses in Brazil and New
Zealand. ``python -m benchmarks fit`` refits them.
"""

import numpy as np

from pandas_netmig._types import Floats

TYPICAL = {
    "count": 0.01,
    "youngest": 0.025,
    "small": 0.25,
    "coverage": 0.015,
    "national_count": 0.0125,
    "national_young": 0.035,
    "national_coverage": 0.015,
}
"""Relative standard errors: of a count, and of one whose cohort starts under five; of the change in
an area's coverage; and of the change in the nation's, for an older cohort, a younger one and all.
``small`` is a further variance for each person."""
YOUNG = 20
"""Cohorts under this age at the first census pass into or out of the ages that are most missed."""
GROUP = 5
"""Years: the width of the age groups that the errors were measured on."""
GROUPS_IN_ALL = 14
"""A count of all ages has the error of about this many equal groups."""


def width_factor(width: Floats) -> Floats:
    """The factor on a cohort's relative error by which narrower ones add up to a group's."""
    return np.sqrt(GROUP / np.clip(width, 1, GROUP))
