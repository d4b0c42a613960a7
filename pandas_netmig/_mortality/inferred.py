"""Each area's level of mortality, inferred from the apparent loss of its oldest cohorts."""

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._census.raggedness import raggedness_column
from pandas_netmig._errors import AssumptionWarning, warn
from pandas_netmig._formulas.errors import VERY_RAGGED, log_survival
from pandas_netmig._formulas.spread import INFERRED, capped
from pandas_netmig._frames.keys import NATIONAL_RATIOS, ratios_from
from pandas_netmig._frames.values import numbers
from pandas_netmig._survival.area_mortality import (
    FEWEST_AREAS,
    OLDEST_FROM,
    gaps_among_areas,
    survival_probability,
)
from pandas_netmig._types import Bools, Floats

INFERRED_FROM = 80
"""The age at the second census from which cohorts are used. It did better than 70, 75 or 85."""


def inferred_factors(frame: pd.DataFrame, prior_deaths: float) -> tuple[Floats, Bools]:
    """Return the factors on the survival ratios, and mark the cohorts that they come from.

    With an area's gap ``g``, a cohort's survival probability ``p`` and ``k`` from ``INFERRED``::

        factor = p ** (k * g * deaths / (deaths + prior_deaths))

    ``deaths`` are those expected in the marked cohorts. A census ratio already has the nation's
    gap. For other ratios it is subtracted, since it is mostly misfit and misstated ages.

    References
    ----------
    The method is the package's own. See docs/methods.md.
    """
    ages, survival = read_cohort_ages(frame, "Inferring mortality"), survival_probability(frame)
    youngest = min(INFERRED_FROM, ages.lower.max())
    areas, of_row = gaps_among_areas(frame, youngest)
    areas = {name: values[of_row] for name, values in areas.items()}
    is_census, is_alone = ratios_from(frame, *NATIONAL_RATIOS), areas["areas"] < FEWEST_AREAS
    gap = areas["gap"] - np.where(is_census | is_alone, 0, areas["pooled"])
    gap = np.nan_to_num(capped(gap) * areas["deaths"] / np.fmax(areas["deaths"] + prior_deaths, 1))
    ragged = raggedness_column(frame, numbers(frame, "population_start") * survival).max()
    doubts = {
        f"the oldest cohort starts at {youngest:g}, when many still move": youngest < OLDEST_FROM,
        "the censuses are ragged, so the old may have misstated their ages": ragged > VERY_RAGGED,
        "there are too few areas to remove the nation's own errors": (is_alone & ~is_census).any(),
    }
    if reasons := ", and ".join(doubt for doubt, applies in doubts.items() if applies):
        text = f"The inferred mortality may be far off, because {reasons}."
        warn("doubtful_inference", text, AssumptionWarning)
    strength = np.where(is_census, INFERRED["census"], INFERRED["life_table"])
    factor = np.exp(np.nan_to_num(strength * gap * log_survival(survival)))
    return factor, (ages.lower >= youngest)[ages.of_row]
