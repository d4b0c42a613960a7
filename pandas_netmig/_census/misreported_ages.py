"""Measuring the quality of reported ages, and applying or correcting age misstatement."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_netmig._census.panel import Census, Panel, panel_to_frame, sum_over, without_errors
from pandas_netmig._census.prepare import aged_panel
from pandas_netmig._census.row_checks import cell_keys
from pandas_netmig._census.side_tables import clean_keys
from pandas_netmig._errors import NetmigError, check_frame, refusal, some, warn
from pandas_netmig._formulas import smoothing
from pandas_netmig._formulas.age_groups import sum_groups
from pandas_netmig._formulas.arithmetic import NEARLY_ZERO
from pandas_netmig._frames.age_labels import age_label, read_age
from pandas_netmig._frames.column_names import name_columns, warn_of_unused_columns
from pandas_netmig._frames.groups import Coded, factorize, first_rows, group_rows, match_rows
from pandas_netmig._frames.numbers import parse_numbers
from pandas_netmig._frames.storage import write_record
from pandas_netmig._frames.times import parse_times, same_time
from pandas_netmig._frames.values import has_columns
from pandas_netmig._types import Floats, Ints, Names

# These are the conventional limits of the United Nations' grades, and of Myers' index.
_GRADES = {
    "whipple": (
        [105, 110, 125, 175],
        ["highly accurate", "fairly accurate", "approximate", "rough", "very rough"],
    ),
    "myers": ([10, 20], ["low", "moderate", "high"]),
    "age_sex_accuracy": ([20, 40], ["accurate", "inaccurate", "highly inaccurate"]),
}
_AGES = {"whipple": (23, 63, 1), "myers": (10, 90, 1), "age_sex_accuracy": (0, 75, 5)}
"""For each index, the lower and upper exact age that it covers, and the width of its age groups."""
_NEEDS = {
    "whipple": "single ages 23 to 62",
    "myers": "single ages 10 to 89, below the open-ended group",
    "age_sex_accuracy": "both sexes in five-year groups up to 70-74",
}


_COLUMNS = ["age", "reported_age", "share"]


def age_quality(frame: pd.DataFrame, *, national: bool = False, by: Names = None) -> pd.DataFrame:
    """Measure age heaping and misstatement, for each region and census.

    The result has three indices, each with a verbal grade in a column that ends in ``_grade``:

    - ``whipple`` needs single ages 23 to 62. It is ``500 * P(25, 30, ..., 60) / P(23 to 62)``,
      where ``P`` is the number of people at those ages. It is 100 if there is no heaping.
    - ``myers`` needs single ages 10 to 89. It is ``sum(abs(B - 10)) / 2`` over the ten final
      digits, where ``B`` is a digit's percentage of the blended population. It is 0 if there is no
      heaping.
    - ``age_sex_accuracy``, the United Nations' index, needs both sexes in five-year groups up to
      70-74. It is ``3 * sex-ratio score + female age-ratio score + male age-ratio score``. The
      sex-ratio score is the mean absolute change in males per 100 females between neighbouring
      groups. An age-ratio score is the mean absolute difference, in percent, between a group and
      the mean of its two neighbours.

    An index that cannot be computed from the ages is NaN, with a warning. There is no warning about
    the first two indices if the data is in five-year groups that give the third.

    Parameters
    ----------
    national : bool
        Compute the indices for all regions together.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        If the population has no ages.

    References
    ----------
    Whipple's index and Myers' blended index, as described in the R package DemoTools,
    ``check_heaping_whipple`` and ``check_heaping_myers``.

    The United Nations' age-sex accuracy index, as described in the R package DemoTools,
    ``ageSexAccuracy``.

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
    both = len(sexes.keys) == 2 * len(areas.keys)
    parts, notes = [], []
    for census, by_sex in zip(areas.censuses, sexes.censuses, strict=True):
        indices = {
            "whipple": smoothing.whipple(_groups(census, *_AGES["whipple"])),
            "myers": smoothing.myers(_groups(census, *_AGES["myers"])),
            "age_sex_accuracy": np.nan,
        }
        if both:
            fives = _groups(by_sex, *_AGES["age_sex_accuracy"])[:, ::5]
            indices["age_sex_accuracy"] = smoothing.age_sex_accuracy(fives[::2], fives[1::2])
        time = {"time": census.time} if panel.has_time else {}
        parts.append(areas.keys.assign(**time, **indices))
        notes.append(_undefined_indices_text(census, both))
    quality = pd.concat(parts, ignore_index=True)
    for note in filter(None, dict.fromkeys(notes)):
        warn("index_undefined", note, about=note)
    for name, (limits, grades) in _GRADES.items():
        bins = [-np.inf, *limits, np.inf]
        quality[f"{name}_grade"] = pd.cut(quality[name], bins, labels=grades, right=False)
    return write_record(quality, by=list(areas.by))


def _undefined_indices_text(census: Census, both_sexes: bool) -> str | None:
    """Return a warning's text that names the indices which the ages cannot give, or None.

    Five-year data that gives the age-sex index needs no warning about indices of digit preference.
    """
    lacking = {
        name: not np.isin(np.arange(lower, upper + 1, width), census.edges).all()
        for name, (lower, upper, width) in _AGES.items()
    }
    in_single_years = (np.diff(census.edges) == 1).mean() > 0.5
    if both_sexes and not lacking["age_sex_accuracy"] and not in_single_years:
        return None
    lacking["age_sex_accuracy"] |= not both_sexes and lacking["whipple"] and lacking["myers"]
    needs = "; ".join(f"{name} needs {_NEEDS[name]}" for name in _AGES if lacking[name])
    first, top = age_label(*census.edges[:2]), age_label(*census.edges[-2:])
    text = f"These age groups, which run from {first} and end in {top}, leave an index NaN"
    return f"{text}: {needs}." if needs else None


def _groups(census: Census, lower: int, upper: int, width: int) -> Floats:
    """Return groups of one width, each in the column of its first age, or NaN if unavailable."""
    edges = np.arange(lower, upper + 1, width, dtype=float)
    counts = np.full((len(census.counts), upper), np.nan)
    if np.isin(edges, census.edges).all():
        counts[:, lower::width] = sum_groups(census.counts, census.edges, edges)
    return counts


def misstate_ages(
    frame: pd.DataFrame, transfers: pd.DataFrame, *, by: Names = None
) -> pd.DataFrame:
    """Return the counts that a census would report if ages were misstated.

    With counts in people, ``reported[j] = sum(true[i] * M[i, j])`` over the age groups ``i``.
    ``M[i, j]`` is the share of true age group ``i`` that is reported in group ``j``. Everybody else
    is reported at their true age, so the totals do not change. This extends Boulier's model, in
    which a share of one age group is reported in the next.

    Parameters
    ----------
    transfers : DataFrame
        The ``share`` of each true ``age`` group that is reported as ``reported_age``. If the table
        has a sex, region, birthplace or time column, a row applies only to the matching counts.
    by : str or list of str, optional
        As in ``prepare``.

    Raises
    ------
    NetmigError
        If the shares of one age add up to more than 1, or an age is not a group of the census.

    References
    ----------
    Boulier, B. L. (1975). *The Effects of Age Misstatement on Estimates of Net Migration*. IEDR
    Discussion Paper 75-15.

    Examples
    --------
    >>> true = pd.DataFrame({"age": ["0-4", "5-9", "10+"], "population": [100, 200, 300]})
    >>> transfers = pd.DataFrame({"age": ["5-9"], "reported_age": ["10+"], "share": [0.25]})
    >>> true.netmig.misstate_ages(transfers).population.tolist()
    [100.0, 150.0, 350.0]
    """
    return _transformed(aged_panel(frame, by, "misstate_ages"), transfers, inverse=False)


def correct_ages(frame: pd.DataFrame, transfers: pd.DataFrame, *, by: Names = None) -> pd.DataFrame:
    """Correct the counts for a known pattern of age misstatement.

    With counts in people, ``true = reported @ inverse(M)``, where ``M`` is the matrix of shares in
    ``misstate_ages``. Boulier suggests correcting the ages and then applying life-table ratios, to
    get estimates that can be compared with those from census ratios.

    Parameters
    ----------
    transfers, by
        As in ``misstate_ages``.

    Raises
    ------
    NetmigError
        In the same cases as ``misstate_ages``, or if the matrix cannot be inverted, or if the
        correction makes a count negative.

    References
    ----------
    Boulier, B. L. (1975). *The Effects of Age Misstatement on Estimates of Net Migration*. IEDR
    Discussion Paper 75-15.

    Examples
    --------
    >>> reported = pd.DataFrame({"age": ["0-4", "5-9", "10+"], "population": [100, 150, 350]})
    >>> transfers = pd.DataFrame({"age": ["5-9"], "reported_age": ["10+"], "share": [0.25]})
    >>> reported.netmig.correct_ages(transfers).population.round().tolist()
    [100.0, 200.0, 300.0]
    """
    return _transformed(aged_panel(frame, by, "correct_ages"), transfers, inverse=True)


def _transformed(panel: Panel, transfers: pd.DataFrame, *, inverse: bool) -> pd.DataFrame:
    table, panel = _read(transfers, panel), without_errors(panel, "Counts moved between ages")
    names = [name for name in panel.keys.columns if name in table.columns]
    censuses = []
    for census in panel.censuses:
        own = table
        if "time" in table.columns:
            own = table.loc[[same_time(t, census.time) for t in parse_times(list(table["time"]))]]
        patterns = group_rows(own, names)
        matrices = _matrices(own, patterns, census)
        if inverse:
            matrices = _inverted(matrices, census)
        # The last matrix is the identity, for the series to which no transfer applies.
        at = match_rows(panel.keys, own.iloc[first_rows(patterns)], names)
        counts = _moved(census.counts, matrices, at)
        negative = counts < -NEARLY_ZERO * np.nansum(census.counts, axis=1, keepdims=True)
        if negative.any():
            raise refusal(
                "The correction makes these counts negative",
                cell_keys(panel.keys, census.time, census.edges, negative),
                "The shares move more people than were reported at these ages. Use smaller shares.",
            )
        censuses.append(replace(census, counts=np.maximum(counts, 0)))
    return panel_to_frame(replace(panel, censuses=tuple(censuses)))


def _read(transfers: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    check_frame("transfers", transfers)
    table = name_columns(transfers, ["region", "birthplace", "sex", "age", "time"])
    if not has_columns(table, *_COLUMNS):
        raise NetmigError(f"transfers needs the columns {_COLUMNS}, and has {some(table.columns)}.")
    wanted = [*panel.by, "region", "birthplace", "sex", "time"]
    keys = [name for name in dict.fromkeys(wanted) if name in table]
    if "region" not in keys:
        grouping = table[table.columns.intersection(panel.carried.columns).difference(_COLUMNS)]
        warn_of_unused_columns(grouping, ".*", "Give the transfers by region instead.", "transfers")
    table = clean_keys(table[[*keys, *_COLUMNS]].reset_index(drop=True), "transfers")
    table["share"] = parse_numbers(table["share"])
    wrong = ~table["share"].between(0, 1)
    if wrong.any():
        raise refusal("A share must lie between 0 and 1", table[wrong], "For 5%, write 0.05.")
    names = [name for name in keys if name != "time" and name in table.columns]
    unmatched = np.ones(len(table), dtype=bool)
    if has_columns(panel.keys, *names):
        unmatched = match_rows(table, panel.keys, names) < 0
    if "time" in keys:
        times = parse_times(list(table["time"]))
        dates = [census.time for census in panel.censuses]
        unmatched |= [not any(same_time(time, date) for date in dates) for time in times]
    if unmatched.any():
        raise refusal(
            "These transfers match no rows of the population",
            table[unmatched],
            "Correct or remove them.",
        )
    return table


def _matrices(table: pd.DataFrame, patterns: Coded, census: Census) -> Floats:
    """Return each pattern's matrix: the share of a true age (row) reported at each age (column)."""
    size = len(census.edges) - 1
    true, reported = (_group_of(table[name], census) for name in ("age", "reported_age"))
    cells = patterns.codes, true, reported
    repeated = pd.DataFrame(np.column_stack(cells)).duplicated(keep=False).to_numpy()
    if repeated.any():
        raise refusal(
            "transfers has several rows for",
            table[repeated],
            "Keep one row for each transfer.",
            kind="duplicate_rows",
        )
    matrices = np.zeros((patterns.count + 1, size, size))
    matrices[cells] = table["share"].to_numpy()
    staying = 1 - matrices.sum(axis=2)
    excess = staying[cells[:2]] < -NEARLY_ZERO
    if excess.any():
        raise refusal(
            "The shares of one age add up to more than 1", table[excess], "Use smaller shares."
        )
    return matrices + np.maximum(staying, 0)[:, :, None] * np.eye(size)


def _group_of(labels: pd.Series, census: Census) -> Ints:
    codes, distinct = factorize(labels)
    groups = []
    for label in distinct:
        age = read_age(label)
        lower, upper = (np.nan, np.nan) if age is None else (age.lower, age.upper)
        found = np.flatnonzero(
            (census.edges[:-1] == lower) & ((census.edges[1:] == upper) | np.isnan(upper))
        )
        if not len(found):
            raise NetmigError(
                f"In transfers, {label!r} is not an age group of the census of {census.time}, "
                f"whose groups run from {age_label(*census.edges[:2])} to "
                f"{age_label(*census.edges[-2:])}. Use the census's age labels."
            )
        groups.append(found[0])
    return np.array(groups, dtype=int)[codes]


def _inverted(matrices: Floats, census: Census) -> Floats:
    # With a smaller singular value, the inverse would magnify rounding errors into whole people.
    if (np.linalg.svd(matrices, compute_uv=False)[:, -1] < 1e-8).any():
        raise NetmigError(
            f"The misreporting matrix for {census.time} cannot be inverted: different true ages "
            "would be reported alike, as when a whole group moves. Use smaller shares, or merge "
            "those ages with regroup_ages()."
        )
    inverse = np.linalg.inv(matrices)
    # Exact zeros stop a missing count from turning unrelated ages into NaN.
    return np.where(np.abs(inverse) < 1e-14, 0, inverse)


def _moved(counts: Floats, matrices: Floats, at: Ints) -> Floats:
    moved = np.zeros_like(counts)
    for age in range(counts.shape[1]):
        shares = matrices[at, age]
        moved += np.where(shares == 0, 0, counts[:, [age]] * shares)
    return moved
