"""Printing and saving the command's result."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._extras import require
from pandas_netmig._labels.times import period_name

_NEEDS = {".csv": None, ".tsv": None, ".xlsx": "openpyxl", ".parquet": "pyarrow"}
_SHEET_ROWS = 2**20 - 1
"""Excel's limit, less the header."""
_FIGURES = ("net_migration", "ci_low", "ci_high")


def report(
    totals: pd.DataFrame,
    bands: Sequence[pd.DataFrame],
    keys: Sequence[str],
    method: str,
    level: float,
    counts: str,
) -> str:
    """A table for each period, in whole persons, and then those of any bands of ages."""
    interval = f"{level * 100:g}% calibrated intervals for {_covers(totals, counts)}"
    tables = _tables(totals, keys, [f"{method.capitalize()}, with {interval}"])
    return "\n\n".join(tables + [table for band in bands for table in _tables(band, keys, [])])


def _covers(totals: pd.DataFrame, counts: str) -> str:
    if counts == "census":
        return "area mortality and typical census error"
    if {"var_census", "var_sampling"} & set(totals.columns):
        return "area mortality and the counts' stated error"
    return "area mortality, taking the counts as exact"


def _tables(totals: pd.DataFrame, keys: Sequence[str], about: Sequence[str]) -> list[str]:
    tables = []
    for (start, end), rows in totals.groupby(["start", "end"]):
        one = rows["ages"].nunique() == 1
        ages = f", ages {rows['ages'].iloc[0]} at the second census" if one else ""
        shown = {
            _printable(name): [_printable(label) for label in rows[name]]
            for name in (keys if one else [*keys, "ages"])
        }
        for name in _FIGURES:
            shown[name] = ["missing" if pd.isna(x) else f"{round(x):+,}" for x in rows[name]]
        heading = f"Net migration, {period_name(start, end)}{ages}"
        tables.append("\n".join([heading, *about, "", *_aligned(shown)]))
    return tables


def _printable(label: object) -> str:
    return "".join(char if char.isprintable() else " " for char in str(label))


def _aligned(columns: dict[str, list[str]]) -> list[str]:
    padded = []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        pad = str.rjust if name in _FIGURES else str.ljust
        padded.append([pad(cell, width) for cell in [name, *cells]])
    return ["  ".join(line) for line in zip(*padded, strict=True)]


def check_target(path: Path, inputs: Iterable[str]) -> None:
    """Refuse an output that cannot or must not be written, before any work is done."""
    if path.exists() and any(os.path.exists(one) and path.samefile(one) for one in inputs):
        raise NetmigError(f"--output {path} is one of the input files. Choose another name.")
    if path.suffix.lower() not in _NEEDS:
        raise NetmigError(f"--output {path} must end in one of {', '.join(_NEEDS)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise NetmigError(f"--output {path} must name a file in a folder that exists.")
    if module := _NEEDS[path.suffix.lower()]:
        require(module, "io")


def save(frame: pd.DataFrame, path: Path) -> None:
    """Write beside the target and then rename, so that no partial file is ever left."""
    path, kind = path.resolve(), path.suffix.lower()
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".netmig-") as folder:
        draft = Path(folder) / f"draft{kind}"
        if kind == ".parquet":
            frame.to_parquet(draft, index=False)
        elif kind == ".xlsx":
            _write_workbook(frame, draft)
        else:
            guarded = frame.assign(**{name: frame[name].map(_inert) for name in _labels(frame)})
            sep = "," if kind == ".csv" else "\t"
            guarded.rename(columns=_inert).to_csv(draft, index=False, sep=sep)
        draft.replace(path)


def _labels(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if frame[name].dtype.kind not in "iufbM"]


def _inert(label: object) -> object:
    """Keep a spreadsheet from taking a label for a formula."""
    return f"'{label}" if isinstance(label, str) and label.startswith(tuple("=+-@\t\r")) else label


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _SHEET_ROWS:
        raise NetmigError(f"{len(frame):,} rows do not fit in a sheet. Write .csv or .parquet.")
    texts = {name: frame[name].map(_printable, na_action="ignore") for name in _labels(frame)}
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        frame.assign(**texts).rename(columns=_printable).to_excel(
            book, sheet_name="net_migration", index=False
        )
        for row in book.sheets["net_migration"].iter_rows():
            for cell in row:
                if isinstance(cell.value, str) and cell.value:
                    cell.data_type, cell.number_format = "s", "@"
