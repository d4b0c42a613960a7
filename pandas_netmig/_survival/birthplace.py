"""Census ratios by place of birth (Eldridge and Kim; Mazurkewycz)."""

import numpy as np
import pandas as pd

from pandas_netmig._census.align import Cohorts
from pandas_netmig._census.cohorts import read_cohort_ages
from pandas_netmig._census.side_tables import table_for_cohorts, values_for_cohorts
from pandas_netmig._errors import NetmigError, refusal, some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.groups import factorize, match_rows
from pandas_netmig._frames.text import vocabulary, words
from pandas_netmig._frames.values import derive, marked_labels, numbers, relabel
from pandas_netmig._survival.census_ratios import Nation, census_columns, national_sums, sum_areas
from pandas_netmig._types import Bools, Floats

CONSTANT_TOLERANCE = 0.05
"""How far ``C`` may be from 1 without a warning. This is the limit that Mazurkewycz suggests.

``C`` is 1 where the ratios by birthplace and by residence agree. An error of 5% is as large as the
net migration of most cohorts.
"""
_ABROAD = vocabulary(
    "abroad foreign overseas ausland etranger extranjero estrangeiro exterior estero buitenland"
)


def require_birthplaces(keys: pd.DataFrame, purpose: str) -> None:
    """Refuse data that lacks the region column or the birthplace column."""
    absent = [name for name in ("region", "birthplace") if name not in keys.columns]
    if absent:
        raise NetmigError(
            f"{purpose} needs counts by region of residence and by birthplace, and the frame has "
            f"no {' or '.join(absent)} column. Add it, or name it in prepare()."
        )


def born_outside(keys: pd.DataFrame, regions: pd.Series) -> Bools:
    """Mark the rows whose birthplace is none of the regions."""
    codes, labels = factorize(keys["birthplace"])
    return (factorize(regions)[1].get_indexer(labels) < 0)[codes]


def born_abroad(keys: pd.DataFrame) -> Bools:
    """Mark the rows whose birthplace has a label such as "Abroad", for when areas are unlisted."""
    return marked_labels(keys, "birthplace", lambda label: bool(_ABROAD & set(words(label))))


def not_closed(keys: pd.DataFrame, outside: Bools, fix: str) -> NetmigError:
    """Build the error for birthplaces outside the areas, whose natives are not a closed group."""
    return refusal(
        "These birthplaces are not among the areas of residence. People born there are not a "
        "closed population, so their census ratio would count immigration as survival",
        keys.loc[outside, ["birthplace"]].drop_duplicates(),
        fix,
    )


def with_given_ratios(frame: pd.DataFrame, outside: Bools, table: pd.DataFrame) -> pd.DataFrame:
    """Give the user's ratios to the rows of people born outside the areas."""
    side_table = table_for_cohorts(table, "survival_ratio", "birthplace_ratios", frame)
    cohort_ages = read_cohort_ages(frame, "birthplace_ratios=")
    given = values_for_cohorts(side_table, frame, cohort_ages, outside)
    columns = {
        "survival_ratio": np.where(outside, given, numbers(frame, "survival_ratio")),
        "national_start": np.where(outside, np.nan, numbers(frame, "national_start")),
        "ratio_source": relabel(frame["ratio_source"], outside, "given"),
    }
    return derive(frame, columns)


def combined_columns(cohorts: Cohorts, country: Cohorts, nation: Nation) -> dict[str, Floats]:
    """Return the columns of Mazurkewycz's combined ratio, by birthplace and residence.

    ``P0[i, j]`` and ``P1[i, j]`` count the persons born in ``i`` and living in ``j``, and ``S[i]``
    is the census ratio of everyone born in ``i``. Neither the ratio nor ``C`` has a unit::

        ratio[i, j] = (S[i] + C * S[j]) / 2
        C = sum(P1[i, j]) / sum(P0[i, j] * S[j])

    ``country`` holds every area's counts by birthplace, and ``nation`` their sums by birthplace.

    References
    ----------
    Mazurkewycz, A. Paper on the combined census survival ratio method (the copy consulted has no
    title), equations 2 and 3.
    """
    names = [name for name in nation.keys.columns if name != "birthplace"]
    whole = nation.sum_to(names)
    ratios = divide(nation.end, nation.start)

    def ratio_of(keys: pd.DataFrame, place: str) -> Floats:
        """Return each place's ratio, or the national ratio if none of the cohort was born there."""
        at = match_rows(keys.assign(birthplace=keys[place]), nation.keys, [*names, "birthplace"])
        found = np.where(at[:, None] >= 0, ratios[at], np.nan)
        return np.where(np.isnan(found), divide(whole.end, whole.start)[whole.find(keys)], found)

    survivors = country.start * ratio_of(country.keys, "region")
    constant = divide(whole.end, sum_areas(country.keys, survivors, country.end, names).start)
    _warn_of_constant(constant, cohorts)
    constant = constant[whole.find(cohorts.keys)]
    ratio = (ratio_of(cohorts.keys, "birthplace") + constant * ratio_of(cohorts.keys, "region")) / 2
    national = census_columns(cohorts, national_sums(cohorts, names), whole)
    return national | {"survival_ratio": ratio, "C": constant}


def _warn_of_constant(constant: Floats, cohorts: Cohorts) -> None:
    far_from_one = (np.abs(constant - 1) > CONSTANT_TOLERANCE).any(axis=0)
    if far_from_one.any():
        ages = [age_label(*cohorts.period.bounds[i]) for i in np.flatnonzero(far_from_one)]
        furthest = constant.flat[np.nanargmax(np.abs(constant - 1))]
        warn(
            "constant_far_from_one",
            f"The constant C is more than {CONSTANT_TOLERANCE} from 1 (as far as "
            f"{furthest:.3f}) for the cohorts aged {some(ages)} at the second census. "
            'Prefer method="birthplace" for these cohorts.',
        )
