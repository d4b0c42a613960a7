"""Printing and saving the command's result."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pandas_netmig._errors import NetmigError
from pandas_netmig._extras import require
from pandas_netmig._frames.text import printable
from pandas_netmig._frames.times import period_name

_NEEDS: dict[str, dict[str, tuple[str, str] | None]] = {
    "--output": {
        ".csv": None,
        ".tsv": None,
        ".xlsx": ("openpyxl", "io"),
        ".parquet": ("pyarrow", "io"),
    },
    "--report": dict.fromkeys([".html", ".htm"], ("matplotlib", "plot")),
}
"""The file types that each flag accepts, with any module and extra that writing them needs."""
_SHEET_ROWS = 2**20 - 1
"""The most rows in an Excel sheet, not counting the header."""
_FIGURES = ("net_migration", "ci_low", "ci_high")


@dataclass(frozen=True)
class Outcome:
    """The command's cohort estimates, its totals, and its totals for each ``--ages`` range."""

    result: pd.DataFrame
    totals: pd.DataFrame
    bands: Sequence[pd.DataFrame]
    keys: Sequence[str]
    method: str
    """The method in words, for a heading."""
    files: Sequence[str]


def printed(outcome: Outcome, level: float, counts: str, coverage_error: float | None) -> str:
    """Return a table for each period, in whole persons, followed by any tables for ``--ages``."""
    errors = _errors_covered(outcome.totals, counts)
    interval = f"{level * 100:g}% calibrated intervals for {errors}"
    if coverage_error is not None:
        interval += f", assuming a coverage error of {coverage_error * 100:g}%"
    about = f"{outcome.method.capitalize()}, with {interval}"
    tables = _tables(outcome.totals, outcome.keys, [about])
    for band in outcome.bands:
        tables += _tables(band, outcome.keys, [])
    return "\n\n".join(tables)


def _errors_covered(totals: pd.DataFrame, counts: str) -> str:
    if counts == "census":
        return "area mortality and typical census error"
    if {"var_census", "var_sampling", "var_coverage"} & set(totals.columns):
        return "area mortality and the counts' stated error"
    return "area mortality, taking the counts as exact"


def by_period(
    totals: pd.DataFrame, keys: Sequence[str]
) -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    """Yield each period's heading, its rows, and the names of the columns that label the rows."""
    for (start, end), rows in totals.groupby(["start", "end"]):
        same_ages = rows["ages"].nunique() == 1
        ages = f", ages {rows['ages'].iloc[0]} at the second census" if same_ages else ""
        labels = [*keys] if same_ages else [*keys, "ages"]
        yield f"Net migration, {period_name(start, end)}{ages}", rows, labels


def signed(people: float) -> str:
    """Write a gain or a loss in whole persons, with its sign."""
    return "missing" if pd.isna(people) else f"{round(people):+,}"


def _tables(totals: pd.DataFrame, keys: Sequence[str], about: Sequence[str]) -> list[str]:
    tables = []
    for heading, rows, labels in by_period(totals, keys):
        shown = {printable(name): list(map(printable, rows[name])) for name in labels}
        shown |= {name: list(map(signed, rows[name])) for name in _FIGURES}
        tables.append("\n".join([heading, *about, "", *_aligned(shown)]))
    return tables


def _aligned(columns: dict[str, list[str]]) -> list[str]:
    padded = []
    for name, cells in columns.items():
        width = max(map(len, [name, *cells]))
        pad = str.rjust if name in _FIGURES else str.ljust
        padded.append([pad(cell, width) for cell in [name, *cells]])
    return ["  ".join(line) for line in zip(*padded, strict=True)]


def check_target(flag: str, path: Path, inputs: Iterable[str]) -> None:
    """Refuse an output that cannot or must not be written, before any work is done."""
    kinds = _NEEDS[flag]
    sources = [Path(name).expanduser() for name in inputs]
    if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
        raise NetmigError(f"{flag} {path} is one of the input files. Choose another name.")
    if path.suffix.lower() not in kinds:
        raise NetmigError(f"{flag} {path} must end in one of {', '.join(kinds)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise NetmigError(f"{flag} {path} must name a file in a folder that exists.")
    if needed := kinds[path.suffix.lower()]:
        require(*needed)


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces the target on success, so no partial file is left."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".netmig-") as folder:
        draft = Path(folder) / f"draft{path.suffix.lower()}"
        yield draft
        draft.replace(target)


def save(frame: pd.DataFrame, path: Path) -> None:
    """Write a table in the format that the file's extension names."""
    kind = path.suffix.lower()
    with drafted(path) as draft:
        if kind == ".parquet":
            frame.to_parquet(draft, index=False)
        elif kind == ".xlsx":
            _write_workbook(frame, draft)
        else:
            texts = {name: frame[name].map(_not_a_formula) for name in _labels(frame)}
            guarded = frame.assign(**texts).rename(columns=_not_a_formula)
            guarded.to_csv(draft, index=False, sep="," if kind == ".csv" else "\t")


def _labels(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if frame[name].dtype.kind not in "iufbM"]


def _not_a_formula(label: object) -> object:
    """Keep a spreadsheet from taking a label for a formula."""
    return f"'{label}" if isinstance(label, str) and label.startswith(tuple("=+-@\t\r")) else label


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _SHEET_ROWS:
        raise NetmigError(
            f"{len(frame):,} rows do not fit in an Excel sheet. Write a .csv or .parquet file."
        )
    texts = {name: frame[name].map(printable, na_action="ignore") for name in _labels(frame)}
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        shown = frame.assign(**texts).rename(columns=printable)
        shown.to_excel(book, sheet_name="net_migration", index=False)
        for row in book.sheets["net_migration"].iter_rows():
            for cell in row:
                if isinstance(cell.value, str) and cell.value:
                    cell.data_type, cell.number_format = "s", "@"
