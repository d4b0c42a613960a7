"""The verb that judges how well ages were reported."""

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census, sum_over
from pandas_netmig._census.prepare import aged_panel
from pandas_netmig._errors import warn
from pandas_netmig._formulas import smoothing as heaping
from pandas_netmig._formulas.age_groups import sum_groups
from pandas_netmig._frames.age_labels import age_label
from pandas_netmig._frames.storage import write_record
from pandas_netmig._types import Floats, Names

# The limits are the conventional ones of the United Nations' grades, and of Myers' index.
_GRADES = {
    "whipple": (
        [105, 110, 125, 175],
        ["highly accurate", "fairly accurate", "approximate", "rough", "very rough"],
    ),
    "myers": ([10, 20], ["low", "moderate", "high"]),
    "age_sex_accuracy": ([20, 40], ["accurate", "inaccurate", "highly inaccurate"]),
}
_AGES = {"whipple": (23, 63, 1), "myers": (10, 90, 1), "age_sex_accuracy": (0, 75, 5)}
"""The exact ages from and to which each index runs, and the width of its groups."""
_NEEDS = {
    "whipple": "single ages 23 to 62",
    "myers": "single ages 10 to 89, below the open age",
    "age_sex_accuracy": "both sexes in five-year groups up to 70-74",
}


def age_quality(frame: pd.DataFrame, *, national: bool = False, by: Names = None) -> pd.DataFrame:
    """Measure age heaping and misstatement, for each region and census.

    ``whipple`` needs single ages 23 to 62, ``myers`` 10 to 89, and the United Nations'
    ``age_sex_accuracy`` both sexes in five-year groups up to 70-74. An index that the ages do not
    allow is NaN, with a warning; five-year groups that give the last need none. Each has a verbal
    grade in a ``_grade`` column.

    Parameters
    ----------
    national : bool
        Judge the regions taken together.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        For a population without ages.

    Examples
    --------
    >>> counts = [150, 100, 100, 100, 100] * 20
    >>> heaped = pd.DataFrame({"age": range(100), "population": counts})
    >>> heaped.netmig.age_quality()[["whipple", "whipple_grade"]].round()
       whipple whipple_grade
    0    136.0         rough
    """
    panel = aged_panel(frame, by, "age_quality")
    sexes = sum_over(panel, ["birthplace", "region"] if national else ["birthplace"])
    areas = sum_over(sexes, ["sex"])
    parts, notes = [], []
    for census, by_sex in zip(areas.censuses, sexes.censuses, strict=True):
        fives = _groups(by_sex, *_AGES["age_sex_accuracy"])[:, ::5]
        both = len(sexes.keys) == 2 * len(areas.keys)
        indices = {
            "whipple": heaping.whipple(_groups(census, *_AGES["whipple"])),
            "myers": heaping.myers(_groups(census, *_AGES["myers"])),
            "age_sex_accuracy": heaping.age_sex_accuracy(fives[::2], fives[1::2])
            if both
            else np.nan,
        }
        parts.append(
            areas.keys.assign(**({"time": census.time} if panel.has_time else {}), **indices)
        )
        notes.append(_lacking(census, both))
    quality = pd.concat(parts, ignore_index=True)
    for note in filter(None, dict.fromkeys(notes)):
        warn("index_undefined", note, about=note)
    for name, (limits, grades) in _GRADES.items():
        bins = [-np.inf, *limits, np.inf]
        quality[f"{name}_grade"] = pd.cut(quality[name], bins, labels=grades, right=False)
    return write_record(quality, by=list(areas.by))


def _lacking(census: Census, both_sexes: bool) -> str | None:
    """Say which index the ages cannot give. From age groups, nobody expects those of digits."""
    lacking = {
        name: not np.isin(np.arange(lower, upper + 1, width), census.edges).all()
        for name, (lower, upper, width) in _AGES.items()
    }
    in_single_years = (np.diff(census.edges) == 1).mean() > 0.5
    if both_sexes and not lacking["age_sex_accuracy"] and not in_single_years:
        return None
    lacking["age_sex_accuracy"] |= not both_sexes and lacking["whipple"] and lacking["myers"]
    needs = "; ".join(f"{name} needs {_NEEDS[name]}" for name in _AGES if lacking[name])
    top = age_label(*census.edges[-2:])
    return f"These ages, which end in {top}, leave an index NaN: {needs}." if needs else None


def _groups(census: Census, lower: int, upper: int, width: int) -> Floats:
    """Groups of a width, each in the column of its first age; NaN if there are none such."""
    edges = np.arange(lower, upper + 1, width, dtype=float)
    counts = np.full((len(census.counts), upper), np.nan)
    if np.isin(edges, census.edges).all():
        counts[:, lower::width] = sum_groups(census.counts, census.edges, edges)
    return counts
