"""The command's flags, and the rewording of messages to name flags instead of Python arguments.

Each flag that says how to read a file also has a prefixed form, which applies to one file only.
"""

import argparse
import re
import shlex
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from pandas_netmig._errors import Argument, Message
from pandas_netmig._formulas.errors import TYPICAL
from pandas_netmig._frames.column_names import ROLES

SIDE_FILES = {
    "life-table": "life_table",
    "births": "births",
    "deaths": "deaths",
    "reference": "population",
    "international": "net_migration",
    "crosswalk": "crosswalk",
}
"""The flag of each file other than the populations, and the kind of table that the file holds."""
_INFER_HELP = "take each area's apparent loss at ages 80 and over as mortality, not as migration"
_REPEATED = ("region", "time", "population")
_MORE_HELP = {
    "region": ", or the region's name if the file has no such column; repeat the flag for columns "
    "that identify a region together, such as state and county",
    "sex": ", or the sex if the file has no such column",
    "time": ", or the census date if the file has no such column; repeat the flag for each file",
    "population": "; for a wide table, repeat the flag, as COLUMN=YEAR if the name has no year",
}


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} needs an equals sign, as in 1=male")
    return name, value


def _pairs(text: str) -> dict[str, str] | type[int]:
    return int if text == "int" else dict(map(_pair, text.split(",")))


def _rows(text: str) -> int | list[int]:
    if not re.fullmatch(r"none|\d+(,\d+)*,?", text):
        raise argparse.ArgumentTypeError("write a number, or a list such as 0,1")
    return int(text) if text.isdigit() else [int(line) for line in re.findall(r"\d+", text)]


def _column(text: str) -> tuple[Any, Any]:
    name, meaning = _pair(text)
    labels = dict(pair.split(":", 1) for pair in meaning.split(",")) if ":" in meaning else meaning
    return int(name) if name.isdigit() else name, None if meaning == "none" else labels


def _repeatable(metavar: str, help: str, **options: Any) -> dict[str, Any]:
    return {"action": "append", "metavar": metavar, "help": help, **options}


def _parsed(read: Callable[[str], Any], metavar: str, help: str) -> dict[str, Any]:
    return {"type": read, "metavar": metavar, "help": help}


_FLAGS: dict[str, dict[str, Any]] = {
    **{
        role: {
            "action": "append" if role in _REPEATED else "store",
            "metavar": "COLUMN",
            "help": f"the {role} column{_MORE_HELP.get(role, '')}",
        }
        for role in ROLES
    },
    "by": _repeatable("COLUMN", "a column of strata, such as race; may be repeated"),
    "missing": {
        "choices": ["raise", "zero", "nan"],
        "help": "refuse absent rows, count them as zero, or treat their counts as unknown",
    },
    "unknown_age": {
        "choices": ["prorate", "drop", "raise"],
        "help": "prorate people of unknown age over the known ages, drop them, or refuse the file",
    },
    "total_region": {
        "choices": ["drop", "keep"],
        "help": "drop or keep a region that is the sum of the others",
    },
    "nested": {"choices": ["finest"], "help": "keep the lowest level of nested regions"},
    "duplicates": {
        "choices": ["raise", "sum"],
        "help": "refuse or sum rows that have the same keys",
    },
    "suppressed": {
        "choices": ["nan", "skip"],
        "help": "when cells are summed, let an empty cell make the sum unknown (nan), or skip it",
    },
    "age_labels": _parsed(
        _pairs, "PAIRS", "the meaning of age codes, such as 1=0-4,2=5-9; or int for single years"
    ),
    "sex_labels": _parsed(_pairs, "PAIRS", "the meaning of sex codes, such as 0=female,1=male"),
    "time_labels": _parsed(_pairs, "PAIRS", "the meaning of time codes, such as 1=2000,12=2010"),
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "dayfirst": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether dates put the day first, so that 01/04/2010 is in April",
    },
    "sheet": {"action": "append", "help": "a sheet of a workbook; may be repeated"},
    "encoding": {"help": "the text encoding, such as cp1250"},
    "sep": {"help": "the character between cells"},
    "where": _repeatable(
        "COLUMN=LABEL", "keep only the rows with this label; may be repeated", type=_pair
    ),
    "skiprows": _parsed(
        _rows, "N", "the number of lines to skip at the top, or a list of lines counted from 0"
    ),
    "header": _parsed(_rows, "N", "the header's lines counted from 0, such as 0,1; or none"),
    "nrows": _parsed(int, "N", "the number of lines to read below the header"),
    "na_values": _repeatable("MARK", "a symbol that marks an unknown count; may be repeated"),
    "columns": _repeatable(
        "COLUMN=WHAT",
        "what a column holds: the labels of its counts, as in F04=age:0-4,sex:female; a role such "
        "as region; or none, to leave the column out",
        type=_column,
    ),
}
"""The flags that say how to read a file, by the name of the reader's argument."""


def flag_of(name: str, prefix: str = "") -> str:
    """Return the flag for an argument, with any file's prefix."""
    return "--" + "-".join(filter(None, [prefix, name.replace("_", "-")]))


def _add_reading_flags(command: argparse.ArgumentParser, argv: Sequence[str]) -> None:
    """Add the reading flags, and those of their prefixed forms that appear in ``argv``."""
    group = command.add_argument_group(
        "reading",
        "These flags apply to every population FILE. To apply a flag to one FILE only, add the "
        "file's number, as in --file2-sheet. For any other table, add that table's flag, as in "
        "--life-table-sheet.",
    )
    for name, options in _FLAGS.items():
        group.add_argument(flag_of(name), **options)
    pattern = re.compile(rf"--(?:no-)?(file\d+|{'|'.join(SIDE_FILES)})-")
    for prefix in {found[1] for word in argv if (found := pattern.match(word))}:
        for name, options in _FLAGS.items():
            own: dict[str, Any] = options | {"help": argparse.SUPPRESS, "dest": f"{prefix}.{name}"}
            group.add_argument(flag_of(name, prefix), **own)


def reading_arguments(flags: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    """Return a reader's arguments from the flags that have this prefix."""
    found = {name: getattr(flags, f"{prefix}.{name}" if prefix else name, None) for name in _FLAGS}
    given = {name: value for name, value in found.items() if value is not None}
    for name in (name for name in _REPEATED if len(given.get(name, ())) == 1):
        given[name] = given[name][0]
    names = given.get("population")
    if isinstance(names, list) and all("=" in column for column in names):
        given["population"] = dict(column.rsplit("=", 1) for column in names)
    if pairs := given.get("where"):
        given["where"] = {name: [label for key, label in pairs if key == name] for name, _ in pairs}
    return given | ({"columns": dict(given["columns"])} if "columns" in given else {})


def parser(argv: Sequence[str] = ()) -> argparse.ArgumentParser:
    """Build the parser."""
    command = argparse.ArgumentParser(
        prog="netmig",
        description="Estimate net migration by region from two censuses, with calibrated "
        "confidence intervals.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add_file = partial(add, metavar="FILE")
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="files of population counts (default: the bundled Korean censuses)",
    )
    add_file("-o", "--output", help="also write the result as .csv, .tsv, .xlsx or .parquet")
    add("--cohorts", action="store_true", help="write a row for each cohort, not for each region")
    add_file(
        "--report", help="also write an .html page with the findings, plots, warnings and totals"
    )
    add_file("--shapes", help="put a map in the report, from this file of boundaries")
    add(
        "--shapes-on",
        action="append",
        metavar="COLUMN",
        help="the shapes' column of region codes (default: the column that matches the regions); "
        "repeat the flag for codes in several columns, such as state and county",
    )
    add("--shapes-layer", metavar="NAME", help="the layer to map, if the file has several")
    add("--inspect", action="store_true", help="show how each file is read, and estimate nothing")
    _add_reading_flags(command, argv)

    add = command.add_argument_group("estimating").add_argument
    add_file = partial(add, metavar="FILE")
    add("--periods", nargs="+", metavar="TIME", help="the censuses to compare, such as 2000 2010")
    add_file(
        "--life-table",
        help="take the survival ratios from this life table instead of from the censuses",
    )
    add_file(
        "--births", help="births, to estimate the migration of children born between the censuses"
    )
    add_file(
        "--deaths", help="each area's deaths, to adjust the survival ratios to the area's mortality"
    )
    add_file(
        "--international",
        help="net migration from abroad, to be removed before census survival ratios are formed",
    )
    add(
        "--internal-only",
        action="store_true",
        help="subtract each area's --international migration from its estimate",
    )
    add_file(
        "--crosswalk", help="a table of region, new_region and weight, for boundaries that changed"
    )
    add(
        "--unlisted",
        choices=["raise", "keep"],
        default="raise",
        help="refuse (the default) or keep the regions that the crosswalk omits",
    )
    add_file("--reference", help="the national population, if FILE has only some areas")
    add(
        "--relative",
        action="store_true",
        help="accept estimates that are relative to the sum of the areas, without a warning",
    )
    add("--infer-mortality", action="store_true", help=_INFER_HELP)
    add(
        "--align",
        choices=["exact", "interpolate"],
        default="exact",
        help="interpolate splits the second census's age groups, for a period that is not a "
        "multiple of their width (default exact)",
    )
    add(
        "--method",
        choices=["forward", "reverse", "average"],
        default="forward",
        help="survive the first census forward (the default), survive the second census "
        "backward, or average the two estimates",
    )
    add("--level", type=float, default=0.95, help="the confidence level (default 0.95)")
    add(
        "--counts",
        choices=["census", "register"],
        default="census",
        help="census (the default) allows for the typical error of raw census counts, and register "
        "assumes no such error",
    )
    add(
        "--ages",
        action="append",
        metavar="AGES",
        help="also print totals for these ages at the second census, as in 15-29; may be repeated",
    )
    add(
        "--census-error",
        type=float,
        metavar="SHARE",
        help="the relative standard error of each count, such as 0.02 for 2%%",
    )
    add(
        "--coverage-error",
        type=float,
        metavar="SHARE",
        help="the standard deviation of the change in an area's coverage "
        f"(default {TYPICAL['coverage']} for a census)",
    )
    return command


_CALLS = {
    "inspect_file": "--inspect",
    "harmonize_regions": "--crosswalk",
    "forward": "--method forward",
    "reverse": "--method reverse",
    "average": "average",  # Messages name average() only just after reverse().
    **dict.fromkeys(["prepare", "survival_ratios", "adjust_mortality", "with_ci", "total"], ""),
}
"""The command's wording of each Python call, which is empty for calls that it makes by itself."""
_COUNTS = ("births", "deaths", "net_migration")


def in_flags(message: Message, known: Collection[str], prefix: str = "") -> Message:
    """Return a message that names flags instead of Python arguments.

    ``known`` lists the arguments that have flags. ``prefix`` is the prefix of the file's own flags.
    """

    def worded(argument: Argument) -> str:
        if argument.call and argument.call not in _CALLS:
            return "Python's " + str(argument)
        if not argument.name:
            return _CALLS.get(argument.call, "")
        name = {"times": "periods", "age_bands": "ages"}.get(argument.name, argument.name)
        name = "population" if prefix and name in _COUNTS else name
        if name not in known:
            return str(argument)
        return _with_value(name, flag_of(name, prefix if name in _FLAGS else ""), argument.value)

    return message.reworded(Argument, worded)


def _with_value(name: str, flag: str, value: Any) -> str:
    if value is ... or isinstance(value, bool):
        return f"--no-{flag[2:]}" if value is False else flag
    if name.endswith("_labels") and isinstance(value, dict):
        words = [",".join(f"{label}={meaning}" for label, meaning in value.items())]
    elif isinstance(value, dict):
        words = [f"{key}={_meaning(meaning)}" for key, meaning in value.items()]
    elif name == "header" and isinstance(value, list):
        words = [",".join(map(str, value)) or "none"]
    else:
        words = [_word(item) for item in (value if isinstance(value, list) else [value])]
    return " ".join(f"{flag} {shlex.quote(word)}" for word in words)


def _word(value: Any) -> str:
    if isinstance(value, tuple):
        return ":".join(map(str, value))
    return value.__name__ if isinstance(value, type) else str(value)


def _meaning(meaning: Any) -> str:
    if isinstance(meaning, dict):
        return ",".join(f"{key}:{label}" for key, label in meaning.items())
    return "none" if meaning is None else str(meaning)
