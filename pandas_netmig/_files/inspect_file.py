"""Showing the top of a file beside the layout that a reader detects in it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import zip_longest
from typing import Any, Unpack

from pandas_netmig._errors import Argument, Message, NetmigError, Text, check_choice, joined, some
from pandas_netmig._files.cells import Sheet, non_empty, rows_by_line
from pandas_netmig._files.events import as_events
from pandas_netmig._files.formats.sheets import Source
from pandas_netmig._files.keywords import PopulationKeywords, with_listed_keywords
from pandas_netmig._files.layout import COUNTS, LEFT_OUT, Block, FileColumn, Labels, Layout, Request
from pandas_netmig._files.life_table import as_life_table
from pandas_netmig._files.population import as_population
from pandas_netmig._files.steps import Finish, Progress, read
from pandas_netmig._frames.text import printable

FINISH: dict[str, Finish] = {
    "population": as_population,
    "births": as_events,
    "deaths": as_events,
    "life_table": as_life_table,
}
"""The last step of the reader for each kind of table."""

_LINES, _CELLS, _WIDTH = 12, 8, 16
"""How much of a sheet is shown: lines of data, cells in each line, and characters in each cell."""
_LISTED = 14
"""The most columns or blocks that are listed. The last column or block is always shown."""


@dataclass(frozen=True)
class Inspection:
    """What a reader found in a file. It prints as a page of text.

    Attributes
    ----------
    layouts : list of dict
        For each table: its ``sheet``, ``header`` lines, ``columns``, ``blocks`` of data lines,
        ``constants``, lines of ``totals`` and lines ``left_out``. Lines count from 1.
    account : dict
        The sum of the counts that were ``read``, and its parts: ``kept``, checked and dropped as
        ``totals``, ``left out`` with a warning, and ``not asked for``. The dict is empty for a life
        table, or if reading failed.
    notes : list of str
        The messages that the reader would give in its warning.
    error : str or None
        Why reading failed.
    """

    layouts: list[dict[str, Any]]
    account: dict[str, float]
    notes: list[str]
    error: str | None
    text: str
    _message: Message = field(default_factory=Message, compare=False)

    def __repr__(self) -> str:
        return self.text


@with_listed_keywords
def inspect_file(
    source: Source,
    *,
    kind: str = "population",
    missing: str | None = None,
    **shared: Unpack[PopulationKeywords],
) -> Inspection:
    """Show the top of a file beside the layout that a reader finds in it, even if reading fails.

    Parameters
    ----------
    kind : {"population", "births", "deaths", "life_table"}
        Which reader to try.
    source, region, sex, age, time, population, population_se, birthplace, by, times, missing
        As in ``read_population``. ``population`` also names the counts of births or deaths.
    unknown_age, total_region, age_labels, sex_labels, time_labels, decimal, dayfirst, duplicates
        As in ``read_population``.
    nested, sheet, encoding, sep, where, skiprows, header, nrows, na_values, columns
        As in ``read_population``.

    Returns
    -------
    Inspection
        An object that prints as a page of text. Its attributes ``layouts``, ``account``, ``notes``
        and ``error`` hold the same findings as plain data.

    Raises
    ------
    NetmigError
        If an argument is not valid. A problem in the file is shown, not raised.

    Examples
    --------
    >>> import io
    >>> nm.inspect_file(io.StringIO("Census\\nAge,Men,Women\\n0-4,10,11\\n5+,80,90\\n"))
    line  use
       1          Census
       2  header  Age     Men  Women
       3  data    0-4     10   11
       4  data    5+      80   90
    <BLANKLINE>
    Header: line 2, as skiprows=1, header=[0]
    Columns:
       0 Age: age
       1 Men: counts of sex male
       2 Women: counts of sex female
    Data:
       lines 3-4
    <BLANKLINE>
    Read: 4 rows. The counts sum to 191, of which 191 were kept.
    """
    check_choice("kind", kind, FINISH)
    request = Request.of(kind, dict(shared, missing=missing))
    seen, account, error = Progress(), {}, None
    outcome: Text
    try:
        result = read(source, request, FINISH[kind], seen)
        account = {} if kind == "life_table" else _account(seen, result[kind].sum())
        outcome = _outcome(len(result), account)
    except NetmigError as problem:
        error, outcome = str(problem), "Reading fails: " + problem.message
    notes = list(dict.fromkeys(seen.messages))
    with_tables = {layout.sheet for layout in seen.layouts}
    shown = [sheet for sheet in seen.sheets if sheet.name in with_tables]
    pages = [_page(sheet, seen.layouts) for sheet in shown or seen.sheets]
    text = joined([*pages, joined([outcome, *("- " + note for note in notes)], "\n")], "\n\n")
    layouts = [asdict(layout, dict_factory=_plain) for layout in seen.layouts]
    return Inspection(layouts, account, list(map(str, notes)), error, str(text), text)


def _account(seen: Progress, kept: float) -> dict[str, float]:
    """Return the sum of the counts that were read, and how much of it was kept or dropped."""
    removed = [message.facts for message in seen.messages if "removed" in message.facts]
    return {
        "read": float(seen.total_read),
        "kept": float(kept),
        "totals": sum(float(facts["removed"]) for facts in removed if facts.get("checked")),
        "left out": sum(float(facts["removed"]) for facts in removed if not facts.get("checked")),
        "not asked for": float(seen.total_unselected),
    }


def _outcome(rows: int, account: dict[str, float]) -> str:
    names = {"totals": "in totals that agree with their parts"}
    sums = {names.get(name, name): n for name, n in account.items() if name != "read"}
    parts = ", ".join(f"{n:,.0f} were {name}" for name, n in sums.items() if round(n))
    counts = f" The counts sum to {account['read']:,.0f}, of which {parts}." if parts else ""
    return f"Read: {rows:,} rows.{counts}"


def _page(sheet: Sheet, layouts: list[Layout]) -> Message:
    layouts = [layout for layout in layouts if layout.sheet == sheet.name]
    lines: list[Text] = [f"Sheet {sheet.name!r}"] if sheet.name else []
    lines += _top(sheet, layouts)
    for layout in layouts[:_LISTED]:
        lines += ["", *_described(layout)]
    shown = (printable(line).rstrip() if isinstance(line, str) else line for line in lines)
    return joined(shown, "\n")


def _top(sheet: Sheet, layouts: list[Layout]) -> list[str]:
    """Return the lines of text that show a sheet around its first row of data."""
    first = min((layout.blocks[0].lines[0] for layout in layouts), default=1)
    cells = sheet.top.loc[max(first - 2 * _LINES, 1) : first + _LINES - 1]
    table = [["line", "use"]]
    for line, row in rows_by_line(cells).items():
        texts = ["" if cell is None else str(cell) for cell in row]
        if len(non_empty(row)) > 1:
            texts = [text if len(text) <= _WIDTH else text[: _WIDTH - 1] + "…" for text in texts]
        more = ["…"] if any(texts[_CELLS:]) else []
        table.append([f"{line:4}", _use_of(line, layouts), *texts[:_CELLS], *more])
    widths = [min(max(map(len, column)), _WIDTH) for column in zip_longest(*table, fillvalue="")]
    return ["  ".join(map(str.ljust, row, widths))[: _CELLS * (_WIDTH + 4)] for row in table]


def _use_of(line: int, layouts: list[Layout]) -> str:
    for layout in layouts:
        uses = {"header": layout.header, "total": layout.totals, LEFT_OUT: layout.left_out}
        for use, lines in uses.items():
            if line in lines:
                return use
        if any(line in block.lines for block in layout.blocks):
            return "data"
    return ""


def _described(layout: Layout) -> Iterator[Text]:
    """Yield the lines of text that describe a layout."""
    if header := layout.header:
        rows = [line - header[0] for line in header]
        span = _span(range(header[0], header[-1] + 1))
        arguments = [Argument("skiprows", header[0] - 1), Argument("header", rows)]
        yield f"Header: {span}, as " + joined(arguments, ", ")
    yield "Columns:"
    yield from _listed([_column(column) for column in layout.columns])
    yield "Data:"
    yield from _listed([_block(block) for block in layout.blocks])
    if layout.constants:
        yield f"Labels for the whole table: {_labels(layout.constants)}"
    for title, lines in (("Lines of totals", layout.totals), ("Lines left out", layout.left_out)):
        if lines:
            yield f"{title}: {some(lines)}"


def _span(lines: range) -> str:
    return f"lines {lines[0]}-{lines[-1]}" if len(lines) > 1 else f"line {lines[0]}"


def _listed(texts: list[Text]) -> list[Text]:
    if len(texts) > _LISTED:
        texts = [*texts[: _LISTED - 2], f"and {len(texts) - _LISTED + 1:,} more, then", texts[-1]]
    return [joined(["   ", text]) for text in texts]


def _column(column: FileColumn) -> Text:
    about = f" of {_labels(column.labels)}" if column.use == COUNTS and column.labels else ""
    about += ", because " if column.why else ", filled down" if column.merged else ""
    text = joined([f"{column.position} {column.name}: {column.use}{about}", column.why])
    return text.reworded(str, printable)


def _labels(labels: Labels) -> str:
    return ", ".join(f"{key} {label}" for key, label in labels.items())


def _block(block: Block) -> str:
    labels = f": {_labels(block.labels)}" if block.labels else ""
    return _span(block.lines) + printable(labels).rstrip()


def _plain(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {name: str(value) if isinstance(value, Message) else value for name, value in fields}
