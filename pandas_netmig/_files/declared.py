"""Using what a file declares: PC-Axis and JSON-stat codes, units and totals, and error cells."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pandas_netmig._census.age_totals import differs
from pandas_netmig._errors import Argument, AssumptionWarning, Message, NetmigError, some, warn
from pandas_netmig._files.apply import VALUE, column_name
from pandas_netmig._files.cells import Dimension, Sheet, clean, map_cells
from pandas_netmig._files.formats.workbooks import ERROR
from pandas_netmig._files.layout import CARRIED, COUNTS, LEFT_OUT, Layout, Request
from pandas_netmig._frames.age_labels import read_age
from pandas_netmig._frames.key_labels import is_sex
from pandas_netmig._frames.text import fold, is_mapped, names_a_multiple, says_total

Declared = dict[str, Dimension]
"""What a file declares, by column of the long frame. Labels are cleaned as in that frame."""

_SHARE = re.compile(
    r"(^|\| )(in |en |em )?(%|‰|per ?cent|pct\b|pro[cz]ent|prosen|pour ?cent|porcent|promil"
    r"|(rate )?(per|pour|por|je) (1[ .,]?000|100\b|thousand|hundred|mil))"
)
"""A unit, or one of the parts of a unit, that begins by naming a share or a rate."""


def declared_keys(sheets: Sequence[Sheet], layouts: Sequence[Layout]) -> Declared:
    """Return what the sheets declare about each column, under its name in the long frame."""
    dimensions = {sheet.name: list(sheet.dimensions.values()) for sheet in sheets}
    declared: Declared = {}
    for layout in layouts:
        for column in layout.columns:
            if column.position < len(dimensions[layout.sheet]):
                dimension = dimensions[layout.sheet][column.position]
                key = column_name(layout, column.name, column.use)
                merged = declared.setdefault(key, Dimension([]))
                merged.codes |= {code: clean(label) for code, label in dimension.codes.items()}
                merged.units |= {clean(label): unit for label, unit in dimension.units.items()}
                for total, parts in dimension.parts.items():
                    merged.parts[clean(total)] = list(map(clean, parts))
    return declared


def as_declared(frame: pd.DataFrame, declared: Declared, request: Request) -> pd.DataFrame:
    """Check the units, and relabel or drop the totals that the file declares."""
    for key in [key for key in declared if key in frame.columns]:
        dimension, labels = declared[key], frame[key].unique()
        units = list(dict.fromkeys(dimension.units.get(label, "") for label in labels))
        if all(_SHARE.search(fold(unit)) for unit in units):
            raise NetmigError(
                f"The file's unit is {some(units)}, so its figures are shares or rates, and not "
                "counts of people. Get the table in persons."
            )
        for unit in (unit for unit in units if names_a_multiple(unit, is_unit=True)):
            warn(
                "thousands",
                f"The file's unit, {unit!r}, mentions thousands or another multiple. The counts "
                "are read as written, so multiply them if they are in that unit.",
            )
        if key in ("age", "sex"):
            frame = _with_total_named(frame, key, dimension, request)
        elif key != "time" and dimension.parts:
            frame = _without_parents(frame, key, dimension, request)
    return frame


def _lowest_parts(label: str, dimension: Dimension) -> set[str]:
    """Return the labels on the lowest level of the hierarchy under ``label``."""
    reached, last = set[str](), {label}
    while last := {part for parent in last for part in dimension.parts.get(parent, [])} - reached:
        reached |= last
    return reached - set(dimension.parts)


def _with_total_named(
    frame: pd.DataFrame, key: str, dimension: Dimension, request: Request
) -> pd.DataFrame:
    """Relabel the declared total of all ages or both sexes as "total", unless it is understood."""
    lowest = set(frame[key].unique()) - set(dimension.parts)
    totals = [
        label
        for label in dimension.parts
        if lowest <= _lowest_parts(label, dimension)
        and not (read_age(label) if key == "age" else is_sex(label))
        and not is_mapped(label, request.labels_for(key))
    ]
    return frame.assign(**{key: map_cells(frame[key], lambda x: "total" if x in totals[:1] else x)})


def _without_parents(
    frame: pd.DataFrame, key: str, dimension: Dimension, request: Request
) -> pd.DataFrame:
    """Drop the declared totals whose parts are in the frame, or warn of double counting."""
    options = request.options
    is_kept = key in ("region", "birthplace") or fold(key) in map(fold, request.by)
    if not (is_kept or options.events or options.duplicates == "sum"):
        return frame  # The user will be asked to choose among the labels.
    people = frame.groupby(key, sort=False)[VALUE].sum().to_dict()
    lowest = set(people) - set(dimension.parts)
    found: dict[str, list[str]] = {"agree": [], "more": [], "less": [], "nested": []}
    for label in (label for label in dimension.parts if label in people):
        parts = _lowest_parts(label, dimension) & lowest
        is_whole = parts == lowest
        # A grand total that is labelled as a total is handled later, as in any other file.
        is_for_later = says_total(label) or (is_kept and options.total_region == "keep")
        if not parts or (is_whole and is_for_later):
            continue
        held, cells = sum(people[part] for part in parts), len(parts) * len(frame) // len(people)
        if key == "region" and not is_whole and not options.nested:
            found["nested"].append(label)
        elif not differs(np.array(people[label]), np.array(held), int(np.sqrt(cells))):
            found["agree"].append(label)
        else:
            found["more" if people[label] > held else "less"].append(label)
    opening = {
        case: f"The file declares totals in {key}: {some(labels)}. "
        for case, labels in found.items()
    }
    if found["more"] and not is_kept:
        raise NetmigError(
            opening["more"] + "These totals exceed the sum of their parts. Choose the rows to "
            "read, for example with "
            + Argument("where", {**request.where, key: found["more"][0]})
            + "."
        )
    if found["nested"]:
        fix = Message('To keep the lowest level, pass {prepare(nested="finest")}.')
        warn("nested_regions", opening["nested"] + "Their people are counted twice. " + fix)
    if found["less"]:
        doubt = "The parts have more people than these totals. Check that no parts overlap."
        warn("near_total", opening["less"] + doubt, AssumptionWarning, about=key)
    for case, how in (("agree", "agree with"), ("more", "have more people than")):
        if found[case]:
            warn(
                "total_dropped",
                opening[case] + f"These totals {how} their parts, and were dropped so that "
                "nobody is counted twice. " + Message("To read them, choose them with {where=}."),
                about=key,
                removed=sum(people[label] for label in found[case]),
                checked=case == "agree",
            )
    return frame[~frame[key].isin(found["agree"] + found["more"])]


def check_error_cells(sheet: Sheet, layout: Layout, request: Request) -> None:
    """Refuse a workbook's error values among the labels, and warn of any among the counts."""
    if not sheet.errors:
        return
    columns = {column.position: column for column in layout.columns}
    data = {line for block in layout.blocks for line in block.lines}
    in_heading = any(ERROR in block.labels.values() for block in layout.blocks)
    labels: list[str] = []
    counts: list[str] = []
    for (line, position), error in sheet.errors.items():
        if position not in columns or request.skips(line):
            continue
        column, cell = columns[position], f"{_letters(position)}{line} ({error})"
        if line in layout.header:
            if (column.use == COUNTS or column.may_be_people) and not request.columns:
                labels.append(cell)
        elif line not in data and line not in layout.left_out:
            labels += [cell] * in_heading
        elif column.use not in (CARRIED, LEFT_OUT):
            (counts if column.use == COUNTS else labels).append(cell)
    if labels:
        raise NetmigError(
            f"The sheet {sheet.name!r} has error values where labels should be: {some(labels)}. "
            + Message("Correct these cells, or leave their lines out with {skiprows=}.")
        )
    if counts:
        warn(
            "error_cells",
            f"The sheet {sheet.name!r} has error values among the counts, which are read as "
            f"missing: {some(counts)}.",
        )


def _letters(position: int) -> str:
    """Return a spreadsheet's letters for a column: "A" for 0, and "AA" for 26."""
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)
