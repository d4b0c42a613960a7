"""Which columns of a table hold counts of people, and of whom."""

from itertools import pairwise
from typing import Any

import numpy as np

from pandas_netmig._errors import NetmigError, collecting, some, warn
from pandas_netmig._labels.age_words import read_age
from pandas_netmig._labels.columns import role_of
from pandas_netmig._labels.numbers import parse_numbers
from pandas_netmig._labels.text import fold, mentions_total
from pandas_netmig._read.headers import Labels, column_labels, possible_counts, says_more
from pandas_netmig._read.table import Table

_SETTLE = (
    'Say which columns hold the counts: population="name", a list of names, or a dict from each '
    "name to its year."
)
_CODED = "For coded columns, melt the table yourself and call .netmig.prepare()."


def count_columns(
    table: Table, names: dict[int, Any], roles: dict[int, str], wanted: Any
) -> dict[int, Labels]:
    """The columns of counts, each with what its header says. ``wanted`` is the user's choice."""
    taken = set(roles.values())
    if wanted is not None:
        return _chosen(table, names, taken, wanted)
    free = [j for j in names if j not in roles]
    numeric = _first_block(
        table, [j for j in free if table.is_numeric(j) and not _is_stub(table, j)]
    )
    across = column_labels(table, numeric, taken)
    numeric = possible_counts(table, numeric)
    most = max((len(across[j]) for j in numeric), default=0)
    across = {j: across[j] for j in numeric if len(across[j]) == most > 0}
    named = [j for j in free if role_of(names[j]) == "population"]
    named = [j for j in named if j in numeric] or named
    named = [j for j in named if fold(names[j]) == "population"] or named
    # Beside a column of population, "male_graduates" is some other count.
    if set(named) - set(across) and (len(across) < 2 or all(says_more(names[j]) for j in across)):
        across = {}
    if across:
        others = [j for j in numeric if j not in across and j not in named]
        _check_unread(across, {j: names[j] for j in others if not mentions_total(names[j])})
        return _distinct(across, names)
    numeric = [j for j in numeric if names[j] is not None and j > min(roles, default=0)]
    named = named or [j for j in numeric if mentions_total(names[j])]
    could_be_regions = len(numeric) > 1 and "age" in taken and "region" not in taken
    if could_be_regions and (not named or len(named) == 1 and _is_sum(table, named[0], numeric)):
        numeric = [j for j in numeric if j not in named]
        warn(f"The columns {some([names[j] for j in numeric])} are taken as regions. {_SETTLE}")
        return {j: {"region": names[j]} for j in numeric}
    if len(named) == 1:
        return {named[0]: {}}
    if len(numeric) == 1 and not named:
        warn(f"The column {names[numeric[0]]!r} is taken as the population. {_SETTLE}")
        return {numeric[0]: {}}
    unclear = some([names[j] for j in named or free])
    raise NetmigError(
        f"It is not clear which of the columns {unclear} are counts, and of whom. "
        f"{_SETTLE} {_CODED}"
    )


def _chosen(table: Table, names: dict[int, Any], taken: set[str], wanted: Any) -> dict[int, Labels]:
    several = isinstance(wanted, list | tuple | dict)
    listed = {fold(one): one for one in (wanted if several else [wanted])}
    columns = [j for j in names if fold(names[j]) in listed]
    if absent := set(listed) - {fold(names[j]) for j in columns}:
        known = ", ".join(map(str, names.values()))
        raise NetmigError(f"population= names {some(absent)}, but the columns are {known}.")
    if isinstance(wanted, dict):
        return {j: {"time": wanted[listed[fold(names[j])]]} for j in columns}
    across = column_labels(table, columns, taken)
    if len(columns) > 1 and not any(across.values()) and "region" not in taken:
        warn(f"The columns {some([names[j] for j in columns])} are taken as regions.")
        return {j: {"region": names[j]} for j in columns}
    most = max(map(len, across.values()))
    if vague := [names[j] for j in columns if len(across[j]) < most]:
        raise NetmigError(f"The headers {some(vague)} do not say whom they count. {_CODED}")
    return _distinct(across, names)


def _is_sum(table: Table, total: int, columns: list[int]) -> bool:
    """Whether one of three or more columns is the sum of the rest."""
    try:
        with collecting():
            values = {j: parse_numbers(table.body[j].head(10)) for j in columns}
    except NetmigError:
        return False
    whole = values.pop(total)
    # Within 1%, for rounded figures.
    return len(values) > 1 and np.allclose(whole, sum(values.values()), 0.01, equal_nan=True)


def _is_stub(table: Table, column: int) -> bool:
    """Whether a column has no header, and only such columns to its left."""
    return all(table.name(j) is None for j in range(column + 1))


def _first_block(table: Table, numeric: list[int]) -> list[int]:
    """Leave out a user's workings: columns past an empty one that only repeat the headers."""
    gaps = [j for before, j in pairwise(numeric) if j > before + 1 and table.name(j - 1) is None]
    if not gaps:
        return numeric
    first = [j for j in numeric if j < gaps[0]]
    if any(row[first[0]] is not None for row in table.header[:-1]):
        return numeric
    beside = [table.name(j) for j in numeric[len(first) :]]
    warn(f"The columns beside the table are left out: {some(beside)}.")
    return first


def _check_unread(across: dict[int, Labels], unread: dict[int, Any]) -> None:
    """Refuse a column that may hold the sex or the oldest ages that the others lack."""
    sexes = {fold(own["sex"]) for own in across.values() if own.get("sex", "total") != "total"}
    ages = [age for own in across.values() if "age" in own and (age := read_age(own["age"]))]
    no_top = ages and not any(age.upper == np.inf or age.kind == "rest" for age in ages)
    near = {j: name for j, name in unread.items() if name is not None and j >= min(across) - 1}
    after = [name for j, name in near.items() if j > min(across)]
    maybe_age = any(j - 1 in across and any(map(str.isdigit, str(near[j]))) for j in near)
    if len(sexes) == 1 and near or no_top and maybe_age:
        raise NetmigError(
            f"The columns {some(list(near.values()))} stand among the counts, but their headers do "
            f"not say whom they count. Rename them. {_SETTLE}"
        )
    if after:
        warn(f"The columns {some(after)} are not read as counts. {_SETTLE}")


def _distinct(across: dict[int, Labels], names: dict[int, Any]) -> dict[int, Labels]:
    """Keep one column for each set of labels: a census count rather than an estimate."""
    alike: dict[str, list[int]] = {}
    for j, labels in across.items():
        alike.setdefault(repr(sorted(labels.items())), []).append(j)
    kept, passed = {}, []
    for columns in alike.values():
        best = columns
        for word in ("census", "base", "pop"):
            if len(best) > 1:
                best = [j for j in best if word in fold(names[j])] or best
        if len(best) > 1:
            raise NetmigError(
                f"The columns {some([names[j] for j in columns])} seem to count the same people. "
                f"{_SETTLE} {_CODED}"
            )
        kept[best[0]] = across[best[0]]
        passed += [f"{names[best[0]]} and not {names[j]}" for j in columns if j != best[0]]
    if passed:
        warn(f"Where columns have the same year, these were read: {some(passed)}. {_SETTLE}")
    return kept
