"""Read, run the recommended chain, and print."""

import math
import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import pandas as pd

from pandas_netmig import datasets
from pandas_netmig._cli.arguments import parser
from pandas_netmig._cli.output import check_target, report, save
from pandas_netmig._columns.values import present
from pandas_netmig._errors import NetmigError, collecting, some
from pandas_netmig._labels.ages import age_bounds
from pandas_netmig._labels.columns import ROLES
from pandas_netmig._read.life_table import read_life_table
from pandas_netmig._read.population import read_population
from pandas_netmig._side_tables.read import read_side_table
from pandas_netmig._totals.labels import band_numbers

_READING = (
    "by missing unknown_age total_region age_labels sex_labels decimal dayfirst sheet encoding sep"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    flags = parser().parse_args(argv)
    failure = None
    with collecting() as said:
        try:
            text = _run(flags)
        except (NetmigError, OSError, ImportError) as error:
            failure = error
    for message in dict.fromkeys(said):
        print(f"warning: {message}", file=sys.stderr)
    if failure is not None:
        print(f"error: {failure}", *_flag_hint(str(failure), flags), sep="\n", file=sys.stderr)
        return 1
    try:
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _flag_hint(message: str, flags: Namespace) -> list[str]:
    """Name the flags for the arguments that a message suggests."""
    named = dict.fromkeys(
        re.findall(r"\b(\w+)=", re.sub(r"\([^()]*=[^()]*, [^()]*\)", "", message))
    )
    spelled = [f"{name}= is --{name.replace('_', '-')}" for name in named if name in vars(flags)]
    return [f"On the command line, {', '.join(spelled)}."] if spelled else []


def _run(flags: Namespace) -> str:
    if flags.output:
        inputs = [*flags.files, flags.life_table, flags.births, flags.reference]
        check_target(Path(flags.output), filter(None, inputs))
    periods = flags.periods and [
        t for text in flags.periods for t in re.split(r"[,:]|(?<=^\d{4})-(?=\d{4}$)", text)
    ]
    cohorts = _population(flags, periods).netmig.survival_ratios(
        life_table=read_life_table(flags.life_table) if flags.life_table else None,
        births=read_side_table(flags.births) if flags.births else None,
        reference=read_population(flags.reference, by=flags.by) if flags.reference else None,
        by=flags.by,
        periods=periods,
        align=flags.align,
    )
    result = getattr(cohorts, flags.method)().with_ci(
        level=flags.level, counts=flags.counts, census_error=flags.census_error
    )
    keys = present(result, [*(flags.by or []), "region"])
    totals = result.total(by=keys)
    if flags.output:
        save(result if flags.cohorts else totals, Path(flags.output))
    ratios = "life-table" if flags.life_table else "census"
    method = f"{flags.method} estimates from {ratios} survival ratios"
    bands = [_band(result, keys, text) for text in flags.ages or []]
    return report(totals, bands, keys, method, flags.level, flags.counts)


def _band(result: pd.DataFrame, keys: list[str], text: str) -> pd.DataFrame:
    """The totals of some ages at the second census."""
    bounds = age_bounds(text)
    if bounds is None:
        raise NetmigError(f"--ages {text} is not understood. Write ages such as 15-29 or 65+.")
    edges = [edge for edge in bounds if edge < math.inf]
    rows = result[band_numbers(result, edges) == (bounds[0] > 0)]
    if rows["net_migration"].isna().all():
        raise NetmigError(f"There is no estimate for --ages {text}.")
    return rows.netmig.total(by=keys)


def _population(flags: Namespace, periods: list[str] | None) -> pd.DataFrame:
    if not flags.files:
        return datasets.load("korea")
    options = {name: getattr(flags, name) for name in [*ROLES, *_READING.split()]}
    regions, times = flags.region or [None], flags.time or [None]
    options["region"] = regions if len(regions) > 1 else regions[0]
    options["population"] = _count_columns(flags.population)
    if len(times) not in (1, len(flags.files)):
        raise NetmigError("Give --time once, or once for each file.")
    if len(flags.files) == 1:
        return read_population(flags.files[0], times=periods, **options | {"time": times[0]})
    pairs = zip(flags.files, cycle(times))
    frames = [read_population(file, **options | {"time": time}) for file, time in pairs]
    if undated := [
        file for file, frame in zip(flags.files, frames, strict=True) if "time" not in frame
    ]:
        raise NetmigError(
            f"There is no time column in {some(undated)}. Give each file's census, in the files' "
            "order: --time 2000 --time 2010."
        )
    return pd.concat(frames, ignore_index=True)


def _count_columns(names: list[str] | None) -> str | list[str] | dict[str, str] | None:
    if names is None or len(names) == 1:
        return names[0] if names else None
    dated = {name: time for name, equals, time in (one.rpartition("=") for one in names) if equals}
    return dated if len(dated) == len(names) else names
