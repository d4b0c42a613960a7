"""The command, which reads the files, runs the recommended chain and prints the totals."""

import math
import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from pandas_netmig._cli.findings import nation_in_words
from pandas_netmig._cli.flags import in_flags, parser
from pandas_netmig._cli.inputs import (
    inspection,
    populations,
    read_censuses,
    read_side_file,
    side_files,
)
from pandas_netmig._cli.output import Outcome, check_target, drafted, printed, save
from pandas_netmig._cli.periods import with_advice
from pandas_netmig._cli.report import figures, page
from pandas_netmig._cli.shapes import read_shapes
from pandas_netmig._errors import Message, NetmigError, as_message, collecting_warnings
from pandas_netmig._frames.age_labels import age_bounds
from pandas_netmig._frames.values import present
from pandas_netmig._intervals.total_labels import band_numbers


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    flags = parser(argv).parse_args(argv)
    failure = None
    with collecting_warnings() as warned:
        try:
            text = _run(flags, warned)
        except (NetmigError, OSError, ImportError) as error:
            failure = error.message if isinstance(error, NetmigError) else as_message(str(error))
    for message in dict.fromkeys(warned):
        print(f"warning: {in_flags(message, vars(flags))}", file=sys.stderr)
    if failure is not None:
        print(f"error: {in_flags(failure, vars(flags))}", file=sys.stderr)
        return 1
    try:
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(flags: Namespace, warned: list[Message]) -> str:
    periods = flags.periods and [
        t for text in flags.periods for t in re.split(r"[,:]|(?<=^\d{4})-(?=\d{4}$)", text)
    ]
    files, sides = populations(flags, periods), side_files(flags)
    if flags.inspect:
        return inspection([*files, *sides.values()], flags)
    inputs = [file.path for file in [*files, *sides.values()]]
    for flag, path in (("--output", flags.output), ("--report", flags.report)):
        if path:
            check_target(flag, Path(path), [*inputs, *filter(None, [flags.shapes])])
    shapes = read_shapes(flags)
    tables = {name: read_side_file(file, flags) for name, file in sides.items()}
    links = tables.get("crosswalk")
    population = read_censuses(files, flags, links)
    estimate = partial(_outcome, flags, _on_new_boundaries(tables), inputs)
    try:
        outcome = estimate(population, periods)
    except NetmigError as error:
        if error.kind != "misaligned":
            raise
        if periods:  # Only the censuses in --periods were read.
            try:
                with collecting_warnings():
                    population = read_censuses(populations(flags, None), flags, links)
            except NetmigError:
                raise error from None
        raise with_advice(
            error, population, lambda dates: estimate(population, dates).totals
        ) from None
    # Shapes that do not match are refused here, before any file is written.
    pictures = figures(outcome, shapes) if flags.report else ""
    if flags.output:
        save(outcome.result if flags.cohorts else outcome.totals, Path(flags.output))
    if flags.report:
        warnings = [str(in_flags(message, vars(flags))) for message in dict.fromkeys(warned)]
        with drafted(Path(flags.report)) as draft:
            draft.write_text(page(outcome, pictures, warnings, flags), encoding="utf-8")
    return printed(outcome, flags.level, flags.counts, flags.coverage_error)


def _band(result: pd.DataFrame, keys: list[str], text: str) -> pd.DataFrame:
    """Return the totals for one ``--ages`` range, in ages at the second census."""
    bounds = age_bounds(text)
    if bounds is None:
        raise NetmigError(f"--ages {text} is not understood. Write ages such as 15-29 or 65+.")
    edges = [edge for edge in bounds if edge < math.inf]
    rows = result[band_numbers(result, edges) == (bounds[0] > 0)]
    if rows["net_migration"].isna().all():
        raise NetmigError(f"There is no estimate for --ages {text}.")
    return rows.netmig.total(by=keys)


def _on_new_boundaries(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the side tables, with any crosswalk applied to the areas' births and deaths."""
    return tables | {
        name: table.netmig.harmonize_regions(tables["crosswalk"], unlisted="keep")
        for name, table in tables.items()
        if "crosswalk" in tables and name in ("births", "deaths") and "region" in table.columns
    }


def _outcome(
    flags: Namespace,
    tables: dict[str, pd.DataFrame],
    paths: list[str],
    population: pd.DataFrame,
    periods: list[str] | None,
) -> Outcome:
    """Estimate net migration and its totals, without writing anything."""
    cohorts = population.netmig.survival_ratios(
        life_table=tables.get("life-table"),
        births=tables.get("births"),
        reference=tables.get("reference"),
        international=tables.get("international"),
        internal_only=flags.internal_only,
        relative=flags.relative,
        by=flags.by,
        periods=periods,
        align=flags.align,
    )
    if flags.infer_mortality and "deaths" in tables:
        raise NetmigError("--infer-mortality is for areas without --deaths. Leave one of them out.")
    if flags.infer_mortality or "deaths" in tables:
        cohorts = cohorts.adjust_mortality(deaths=tables.get("deaths"), infer=flags.infer_mortality)
    result = getattr(cohorts, flags.method)().with_ci(
        level=flags.level,
        counts=flags.counts,
        census_error=flags.census_error,
        coverage_error=flags.coverage_error,
    )
    keys = present(result, [*(flags.by or []), "region"])
    totals = result.total(by=keys)
    ratios = "life-table" if flags.life_table else "census"
    method = f"{flags.method} estimates from {ratios} survival ratios"
    method += " and each area's deaths" if flags.deaths else ""
    method += " and inferred mortality" if flags.infer_mortality else ""
    if not (flags.life_table or flags.international):
        method += f", relative to {nation_in_words(flags)}"
    bands = [_band(result, keys, text) for text in flags.ages or []]
    return Outcome(result, totals, bands, keys, method, [Path(path).name for path in paths])
