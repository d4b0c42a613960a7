"""Finding a sheet's first header: what is title above it, and data below."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_netmig._errors import Argument, Message, NetmigError
from pandas_netmig._files.cells import HEAD, Rows, as_rows, filled
from pandas_netmig._files.layout import Request
from pandas_netmig._frames.age_labels import is_age_group, read_age
from pandas_netmig._frames.column_names import KEY_ROLES, role_of
from pandas_netmig._frames.groups import as_names
from pandas_netmig._frames.key_labels import is_sex
from pandas_netmig._frames.numbers import is_missing_mark, is_number
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.times import is_year, year_and_month

FULL_ROW = 0.6
"""A header or a row of data fills this much of a usual row; a title or a note fills less."""
AXIS_AGES = 6
"""This many numbers that rise from 0 by the widths of age groups are ages and not counts."""


class Top(NamedTuple):
    """The top of a sheet, with each line's clean cells."""

    titles: dict[int, list[Any]]
    header: dict[int, list[Any]]
    first: int
    """The line after the header."""


def find_top(cells: pd.DataFrame, request: Request) -> Top | None:
    """Split the first lines at the header; None if they have no numbers."""
    given = sorted(as_names(request.header))
    head = cells.head(HEAD + max(given, default=0))
    rows, lines = as_rows(head), head.index.tolist()
    if request.header is not None:
        top, end = _given_rows(rows, given)
        picked = [top + number - given[0] for number in given]
    else:
        names = [*request.named.values(), *request.by, *(request.columns or {})]
        first = _first_data_row(
            rows, {fold(name) for name in names if isinstance(name, str) and not is_sex(name)}
        )
        if first is None:
            return None
        top, end = _header_rows(rows[: _with_uncounted(rows, first)])
        picked = list(range(top, end))
        if not picked and not request.columns:
            raise NetmigError(
                Message(
                    "The table has no header row. Add one, or say what each column holds: "
                    '{header=[]}, {columns={0: "region", 1: "age", 2: "population"}}.'
                )
            )
    titles = {lines[i]: rows[i] for i in range(top) if filled(rows[i])}
    return Top(titles, {lines[i]: rows[i] for i in picked}, lines[end - 1] + 1 if end else lines[0])


def _given_rows(rows: Rows, given: list[int]) -> tuple[int, int]:
    """An empty line is no header, and whoever names one has not counted it, as pandas does not."""
    if not given:
        return 0, 0
    top = next((i for i in range(given[0], len(rows)) if filled(rows[i])), len(rows))
    end = top + given[-1] - given[0] + 1
    if end > len(rows):
        raise NetmigError(
            Argument("header") + f" is past the last of the {len(rows)} rows, which count from 0."
        )
    return top, end


def _count(row: list[Any]) -> int:
    return len(filled(row))


def _header_rows(above: Rows) -> tuple[int, int]:
    """Where the header begins and ends, among the rows above the first row of data."""
    end, lone_name = len(above), False
    if all(_count(row) < 2 or is_statement(row) for row in above):  # A table of two columns.
        end = max((i + 1 for i, row in enumerate(above) if filled(row[1:])), default=end)
    # A lone cell above the data is a heading, unless it names the column of labels.
    while (
        end
        and _count(above[end - 1]) < 2
        and any(_count(row) > 1 and not is_statement(row) for row in above[:end])
    ):
        row = above[end - 1]
        names_key = any(role_of(cell) in KEY_ROLES for cell in filled(row))
        if lone_name := names_key and _count(above[end - 2]) > 1:
            break
        if filled(row[1:]) and is_year(filled(row)[0]):  # The one column of counts, headed alone.
            break
        end -= 1
    top = end - 1 if lone_name else end
    # A title stands alone in the first column.
    while top and _count(above[top - 1][1:]):
        top -= 1
    return top, end


def _first_data_row(rows: Rows, names: set[str]) -> int | None:
    """The first full row that has numbers, and is no header."""
    with_numbers = [
        i for i, row in enumerate(rows) if _count(row) >= 2 and any(map(is_number, row))
    ]
    if not with_numbers:
        return None
    usual = np.median([_count(rows[i]) for i in with_numbers])
    header_seen = False
    for i, row in enumerate(rows):
        if _count(row) < max(2, FULL_ROW * usual) or is_statement(row) and _is_title(rows, i):
            continue
        names_keys = _names_keys(row, rows[i + 1 : i + 4], names)
        is_first_header = names_keys and not header_seen
        heads_columns = _is_axis(row) and not (i and _follows(row, rows[i - 1]))
        if i in with_numbers and not is_first_header and not heads_columns:
            return i
        has_age = any(map(read_age, filled(row)))
        if header_seen and has_age and any(map(is_missing_mark, row)):
            return i
        header_seen |= names_keys and _count(row) >= usual
    return None


def is_statement(row: list[Any]) -> bool:
    """Whether a line gives a key's value, as ``Year, 2020`` does."""
    cells = filled(row)
    return len(cells) == 2 and role_of(cells[0]) in KEY_ROLES and not role_of(cells[1])


def _is_title(rows: Rows, i: int) -> bool:
    """Whether a statement is above the header, and not the header of a narrow table."""
    return not any(map(is_number, rows[i + 1] if i + 1 < len(rows) else [])) and i + 2 < len(rows)


def _with_uncounted(rows: Rows, first: int) -> int:
    """Go back over rows of data that have words or nothing where the first numbers are."""
    numbers = [j for j, cell in enumerate(rows[first]) if is_number(cell)]
    labels = [j for j, cell in enumerate(rows[first]) if cell is not None and j not in numbers]
    while first > 1 and any(_count(row) > 1 for row in rows[: first - 1]):
        row = rows[first - 1]
        has_labels = labels and all(row[j] is not None and not role_of(row[j]) for j in labels)
        is_aged = any(is_age_group(row[j]) for j in labels)
        if not (has_labels and (is_aged or all(is_missing_mark(row[j]) for j in numbers))):
            break
        first -= 1
    return first


def _names_keys(row: list[Any], below: Rows, names: set[str]) -> bool:
    """Whether a row names a key column. A word that the next rows repeat is a label instead."""
    once = [
        cell
        for j, cell in enumerate(row)
        if cell is not None and not any(later[j] == cell for later in below)
    ]
    return any(role_of(cell) in KEY_ROLES or fold(cell) in names for cell in once)


def _follows(row: list[Any], above: list[Any]) -> bool:
    """Whether a row has a label of its own under a header that names each of its columns."""
    label = filled(row)[0]
    heads = [head for head, cell in zip(above, row, strict=True) if cell is not None]
    complete = None not in heads and len(set(heads)) == len(heads)
    return complete and not is_number(label) and label != heads[0] and not role_of(label)


def _is_axis(row: list[Any]) -> bool:
    """Whether a row's numbers are the times or ages that head the columns."""
    numbers = [cell for cell in row if is_number(cell)]
    if all(is_year(cell) or year_and_month(cell) for cell in numbers):
        is_data = sum(is_age_group(cell) for cell in row if not is_number(cell)) == 1
        return not is_data and (len(numbers) > 1 or row[0] is None)
    ages = [age.lower for cell in numbers if (age := read_age(cell))]
    return (
        len(ages) >= AXIS_AGES and ages[0] == 0 and set(np.diff(ages[:AXIS_AGES])) <= {1, 4, 5, 10}
    )
