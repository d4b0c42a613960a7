"""The command's flags."""

import argparse
from collections.abc import Sequence

from pandas_netmig._cli.reading_flags import add_reading_flags


def parser(argv: Sequence[str] = ()) -> argparse.ArgumentParser:
    """Build the parser."""
    command = argparse.ArgumentParser(
        prog="netmig",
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

    add("--report", metavar="FILE", help="also write an .html page with totals, plots and warnings")
    add("--inspect", action="store_true", help="show how each file is read, and estimate nothing")
    add_reading_flags(command, argv)

    add = command.add_argument_group("estimating").add_argument
    add("--periods", nargs="+", metavar="TIME", help="the censuses to compare, such as 2000 2010")
    add("--life-table", metavar="FILE", help="use its ratios, not the censuses' own")
    add("--births", metavar="FILE", help="births, to estimate the children too")
    add("--deaths", metavar="FILE", help="each area's deaths, to fit the ratios to")
    add("--international", metavar="FILE", help="net migration from abroad, to close the nation")
    add("--internal-only", action="store_true", help="take each area's own out of its estimate")
    add("--crosswalk", metavar="FILE", help="region, new_region and weight, for changed boundaries")
    add("--unlisted", choices=["raise", "keep"], default="raise", help="regions that it omits")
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
