"""The command's flags."""

import argparse

from pandas_netmig._labels.columns import ROLES

REPEATED = ("region", "time", "population")
_ALSO = {
    "region": ", or the label for a file without one; repeat it for columns that go together",
    "sex": ", or the label for a file without one",
    "time": ", or the census of a file without one; repeat it for each file",
    "population": "; repeat it for a wide table, as COLUMN=YEAR if need be",
}


def _pairs(text: str) -> dict[str, str] | type[int]:
    if text == "int":
        return int
    pairs = [item.partition("=") for item in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError("write pairs such as 1=male,2=female")
    return {label: meaning for label, _, meaning in pairs}


def parser() -> argparse.ArgumentParser:
    """Build the parser."""
    command = argparse.ArgumentParser(
        prog="python -m pandas_netmig",
        description="Net migration by region from two censuses, with calibrated intervals.",
        allow_abbrev=False,
    )
    add = command.add_argument
    add("files", nargs="*", metavar="FILE", help="populations; by default the bundled Korean data")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="also write the result as .csv, .tsv, .xlsx or .parquet",
    )
    add("--cohorts", action="store_true", help="write a row for each cohort, not for each region")

    add = command.add_argument_group("reading").add_argument
    for role in ROLES:
        flag, about = f"--{role.replace('_', '-')}", f"the {role} column{_ALSO.get(role, '')}"
        add(flag, action="append" if role in REPEATED else "store", metavar="COLUMN", help=about)
    add("--by", action="append", metavar="COLUMN", help="a further column that splits the rows")
    add(
        "--missing", choices=["raise", "zero", "nan"], default="raise", help="what absent rows mean"
    )
    add("--unknown-age", choices=["prorate", "drop", "raise"], default="prorate")
    add("--total-region", choices=["drop", "keep"], help="for a region that sums the others")
    add(
        "--age-labels",
        type=_pairs,
        metavar="PAIRS",
        help="such as 1=0-4,2=5-9; int for single years",
    )
    add("--sex-labels", type=_pairs, metavar="PAIRS", help="such as 0=female,1=male")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/04/2010 is in April")
    add("--sheet", action="append", help="a sheet of a workbook; may be repeated")
    add("--encoding", help="such as cp1250")
    add("--sep", help="the character between cells")

    add = command.add_argument_group("estimating").add_argument
    add("--periods", nargs="+", metavar="TIME", help="the censuses to compare, such as 2000 2010")
    add("--life-table", metavar="FILE", help="use its ratios, not the censuses' own")
    add("--births", metavar="FILE", help="births, to estimate the children too")
    add("--reference", metavar="FILE", help="the national population, if FILE has only some areas")
    add("--align", choices=["exact", "interpolate"], default="exact")
    add("--method", choices=["forward", "reverse", "average"], default="forward")
    add("--level", type=float, default=0.95, help="the confidence level (default 0.95)")
    add(
        "--counts",
        choices=["census", "register"],
        default="census",
        help="census (the default) allows for raw counts' typical error, and register for none",
    )
    add(
        "--ages",
        action="append",
        metavar="AGES",
        help="also print the totals of ages such as 15-29",
    )
    add("--census-error", type=float, metavar="SHARE", help="relative standard error of the counts")
    return command
