"""The columns that tell a cohort frame's rows apart, and the source of its survival ratios.

The strata are the columns that were named in ``by=``. The record lists them, but a merge or a CSV
file loses the record. A stratum that splits a region's rows, as race does, then shows up as
duplicate rows, and the user is asked to name it. A stratum that holds whole regions, as a country
does, would go unnoticed. Such a stratum therefore gets a marker column, which is a copy with a name
such as ``netmig_by_country``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._errors import AssumptionWarning, some, warn
from pandas_netmig._formulas.arithmetic import divide
from pandas_netmig._frames.column_names import role_of
from pandas_netmig._frames.columns import COLUMNS, Stage, declaration, names_at
from pandas_netmig._frames.groups import Coded, column_codes, first_rows, group_rows, rows_at
from pandas_netmig._frames.partition import (
    any_across_partitions,
    check_across_partitions,
    sum_for_rows,
)
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.text import fold, words
from pandas_netmig._frames.values import (
    cached_on_frame,
    coded_labels,
    family,
    has_columns,
    labelled,
    numbers,
    present,
)
from pandas_netmig._types import Bools, Floats

MARKER, ORIGIN, ADJUSTED = "netmig_by_", "netmig_origin", "netmig_adjusted"


def marker_names(frame: pd.DataFrame) -> list[str]:
    """Return the names of the frame's marker columns."""
    return family(frame, MARKER)


@cached_on_frame
def recorded_strata(frame: pd.DataFrame) -> list[str]:
    """Return the strata that the record or a marker names, and that the frame still has."""
    markers = marker_names(frame)
    marked = [name for name in frame.columns if f"{MARKER}{name}" in markers] if markers else []
    return present(frame, [*read_record(frame).get("by", []), *marked])


def markers_for(keys: pd.DataFrame, strata: Sequence[str]) -> pd.DataFrame:
    """Return the marker columns for ``keys``, or none if every stratum splits every region."""
    region = present(keys, ["region"])

    def splits_every_region(name: str) -> bool:
        regions, count = group_rows(keys, region)
        parts = first_rows(group_rows(keys, [*region, name]))
        return bool((np.bincount(regions[parts], minlength=count) > 1).all())

    marked = [] if all(map(splits_every_region, strata)) else strata
    markers = {f"{MARKER}{name}": pd.Categorical(keys[name]) for name in marked}
    return pd.DataFrame(markers, index=keys.index)


def warn_of_lost_strata(frame: pd.DataFrame) -> None:
    """Warn if a stratum's column was dropped or renamed, so that its groups would be pooled."""
    names = set(map(str, frame.columns))
    lost = [
        name
        for marker in marker_names(frame)
        if (name := marker.removeprefix(MARKER)) not in names and frame[marker].nunique() > 1
    ]
    if lost:
        warn(
            "strata_lost",
            f"The frame was prepared by {some(lost)}, but no longer has that column, so its strata "
            "are pooled. Name the column in by=, or pass by=[] if you mean to pool them.",
        )


def warn_of_namesakes(frame: pd.DataFrame, by: Sequence[str]) -> None:
    """Warn if grouping by ``by`` would add up different areas that have the same name."""
    strata = [name for name in recorded_strata(frame) if name not in (*by, "region", "sex")]
    if "region" in by and strata:
        names = [name for name in present(frame, [*strata, *by]) if name in series_names(frame)]
        # The user's own columns may tell the namesakes apart, as a column of codes does.
        names += [name for name in by if name not in COLUMNS and name not in names]
        areas = rows_at(frame, names, first_rows(group_rows(frame, names)))
        check_across_partitions((areas, strata), _warn_of_shared_names)


def _warn_of_shared_names(parts: list[tuple[pd.DataFrame, list[str]]]) -> None:
    areas, strata = pd.concat([areas for areas, _ in parts]), parts[0][1]
    by = [name for name in areas.columns if name not in strata]
    for stratum in strata:
        pairs = areas.drop_duplicates([stratum, *by])
        summed = pairs[pairs.duplicated(by, keep=False)].sort_values("region")
        if len(summed) and holds_other_regions(areas, stratum):
            warn(
                "namesakes_summed",
                f"Each {stratum} has regions of its own, so this sum adds up different areas that "
                f"have the same name. To keep them apart, add {stratum!r} to by=.",
                AssumptionWarning,
                rows=summed[[stratum, "region"]].drop_duplicates(),
            )


def holds_other_regions(keys: pd.DataFrame, stratum: str) -> bool:
    """Return whether a stratum's groups hold different regions, as states do and races do not.

    They do if the stratum is named for a place, or if the group with the most regions has at most
    half of those that the other groups list.
    """
    if role_of(stratum) == "region":
        return True
    pairs = keys[[stratum, "region"]].drop_duplicates()
    in_largest = pairs[stratum] == pairs[stratum].value_counts().idxmax()
    return pairs["region"][~in_largest].isin(pairs["region"][in_largest]).mean() <= 0.5


AGES = ["age_start", "age_end"]
PERIOD = ["start", "end"]
SHOWN_KEYS = [*names_at(Stage.KEY), *PERIOD, *AGES]
NATIONAL_RATIOS = ("census", "birthplace", "combined")
"""The values of ``ratio_source`` for ratios that are formed from national sums."""
_RATIO_SOURCES = (*NATIONAL_RATIOS, "life_table", "published", "given")
_NOT_ONLY_PLACES = ("name", "cell")
"""Common names for a region column that could equally be the name of a column of cohorts."""


def ratios_from(frame: pd.DataFrame, *sources: str) -> Bools:
    """Mark the rows whose survival ratios come from one of the sources.

    If ``ratio_source`` was dropped or overwritten, census ratios are recognized by the national
    columns that come with them.
    """
    labels = coded_labels(frame, "ratio_source")[1] if "ratio_source" in frame.columns else ()
    if any(str(label) in _RATIO_SOURCES for label in labels):
        return labelled(frame, "ratio_source", *sources)
    national = has_columns(frame, "life_table_ratio", "national_start", "concentration")
    source = "combined" if has_columns(frame, "birthplace", "C") else "census"
    return np.full(len(frame), (national or "netmig_checksum" in frame) and source in sources)


@cached_on_frame
def is_hand_made(frame: pd.DataFrame) -> bool:
    """Return whether none of the frame's ratios come from ``survival_ratios``."""
    return not ratios_from(frame, *_RATIO_SOURCES).any()


@cached_on_frame
def national_starts(frame: pd.DataFrame) -> Floats:
    """Return the first count of each row's national cohort, or NaN if its ratio is not national."""
    national = ratios_from(frame, *NATIONAL_RATIOS)
    if not national.any():
        return np.full(len(frame), np.nan)
    counts = numbers(frame, "national_start", np.nan)
    return counts if national.all() else np.where(national, counts, np.nan)


def national_shares(frame: pd.DataFrame) -> Floats:
    """Return each row's share of its national cohort at the first census, or zero without one.

    The share is ``population_start / national_start``, a proportion. It is ``s`` in the package's
    own rule for variances, which docs/variance.md explains.
    """
    share = divide(numbers(frame, "population_start"), national_starts(frame))
    return np.fmax(share, 0, out=share)


@cached_on_frame
def area_names(frame: pd.DataFrame) -> list[str]:
    """Return the columns that tell areas apart: ``region``, and other columns named for places.

    If the frame has ``region``, another such column is a key only if it is a stratum, or if the
    cohorts are hand-made and have no ages. Otherwise the column only describes the region.
    """
    has_ages = bool(present(frame, [*AGES, "ages"])) or holds_moves(frame)
    settled = "region" in frame.columns and (has_ages or not is_hand_made(frame))
    places = [
        name
        for name in (recorded_strata(frame) if settled else frame.columns)
        if role_of(name) == "region" and fold(name) not in _NOT_ONLY_PLACES
    ]
    return present(frame, [*places, "region"])


@cached_on_frame
def by_origin(frame: pd.DataFrame) -> pd.DataFrame:
    """Relabel the parts of a split region with its name, since they all have its errors."""
    if not has_columns(frame, ORIGIN, "region"):
        return frame
    origin = frame[ORIGIN].astype(object)
    regions = origin.where(origin.notna(), frame["region"]).astype(str)
    return frame.assign(region=pd.Categorical(regions))


def region_names(frame: pd.DataFrame) -> list[str]:
    """Return the area columns that are summed over to form a nation, which excludes the strata."""
    strata = recorded_strata(frame)
    return [name for name in area_names(frame) if name == "region" or name not in strata]


def possible_area_names(frame: pd.DataFrame) -> list[str]:
    """Return the user's columns, or the index, that may name areas in a frame without any.

    A column qualifies if it tells apart rows that are otherwise the same cohort.
    """
    if area_names(frame):
        return []
    own = [name for name in frame.columns if not declaration(name) and not role_of(name)]
    of_cohort = [name for name in frame.columns if role_of(name) in ("sex", "age", "time")]
    of_cohort += [name for name in own if {"cohort", "age", "ages"} & set(words(name))]
    keys = [*of_cohort, *present(frame, ["birthplace", *PERIOD, *AGES])]
    if not is_hand_made(frame):
        keys += recorded_strata(frame)
    cohorts = group_rows(frame, keys).count
    if cohorts == len(frame):
        return []
    splitting = [name for name in own if group_rows(frame, [*keys, name]).count > cohorts]
    return splitting + ([] if frame.index.dtype.kind in "iu" else ["the index"])


def series_names(frame: pd.DataFrame) -> list[str]:
    """Return the keys that stay the same over all the ages and periods of a series."""
    return present(frame, [*recorded_strata(frame), *area_names(frame), *names_at(Stage.KEY)])


def area_and_stratum_names(frame: pd.DataFrame) -> list[str]:
    """Return the keys of a whole population, whose sexes and birthplaces are taken together."""
    return [name for name in series_names(frame) if name not in ("sex", "birthplace")]


@cached_on_frame
def key_names(frame: pd.DataFrame) -> list[str]:
    """Return the columns that tell one cohort from another."""
    return present(frame, [*series_names(frame), *PERIOD, *AGES])


def keys_of(frame: pd.DataFrame, rows: Bools) -> pd.DataFrame:
    """Return the keys of the marked rows, to show in a message."""
    names = [name for name in key_names(frame) if name != "age_start"]
    return frame.loc[rows, names] if names else pd.DataFrame({"row": frame.index[rows]})


def national_cohort_keys(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the keys of each row's national cohort, within which estimates should sum to zero."""
    areas = region_names(frame)
    names = [name for name in key_names(frame) if name not in areas] + marker_names(frame)
    keys = {name: frame[name].array for name in names}
    if "birthplace" in keys and (combined := ratios_from(frame, "combined")).any():
        # The combined method's estimates sum to zero only over all birthplaces together.
        keys["birthplace"] = frame["birthplace"].mask(combined).array
    # The national count tells apart nations that were estimated separately and then stacked.
    return keys | {"national_start": national_starts(frame)}


def sums_over_nation(topic: str, frame: pd.DataFrame, *columns: Floats) -> list[Floats]:
    """Give each row the sums of the given columns over all the areas of its national cohort."""
    keys = pd.DataFrame(national_cohort_keys(frame), copy=False)
    return sum_for_rows(topic, frame, keys, *columns)


def known_starts(frame: pd.DataFrame) -> Floats:
    """Return the first counts that enter the national sum: zero where either count is missing."""
    start, end = numbers(frame, "population_start"), numbers(frame, "population_end")
    return np.where(np.isnan(start + end), 0, start)


def is_whole_nation(frame: pd.DataFrame, people: Floats) -> Bools:
    """Mark the rows with census ratios whose national cohort's first count equals ``people``."""
    return np.isclose(people, national_starts(frame), rtol=1e-6)


def holds_whole_nation(frame: pd.DataFrame) -> Bools:
    """Mark the rows with census ratios whose national cohort is entirely in the frame."""
    return is_whole_nation(frame, *sums_over_nation("people", frame, known_starts(frame)))


def all_hold_whole_nation(frame: pd.DataFrame, rows: Bools) -> bool:
    """Return whether the frame holds the entire national cohort of every marked row."""
    return not any_across_partitions("part of a nation", rows & ~holds_whole_nation(frame))


def national_cohorts(frame: pd.DataFrame) -> Coded:
    """Number the national cohorts."""
    keys = national_cohort_keys(frame)
    return group_rows(pd.DataFrame(keys, copy=False), keys)


def holds_moves(frame: pd.DataFrame) -> bool:
    """Return whether the frame holds the result of ``by_age_at_move``, not cohorts or totals."""
    return has_columns(frame, "net_migration", "person_years") and "population_end" not in frame


def keys_within(frame: pd.DataFrame, units: Coded) -> list[str]:
    """Return the keys of a series, other than sex, that are constant within each unit."""
    first = first_rows(units)[units.codes]
    codes = {name: column_codes(frame[name]).codes for name in series_names(frame)}
    return [name for name in codes if name != "sex" and (codes[name] == codes[name][first]).all()]
