"""The life tables behind a frame's ratios, kept in its record for the steps that need them."""

import base64
from typing import Any

import numpy as np
import pandas as pd

from pandas_netmig._census.cohorts import SHARES, CohortAges, decimal_years
from pandas_netmig._errors import Message, NetmigError, refusal
from pandas_netmig._frames.keys import keys_of, recorded_strata
from pandas_netmig._frames.storage import read_record
from pandas_netmig._frames.values import counts_and_ratio, numbers
from pandas_netmig._life_tables.life_table import as_life_tables
from pandas_netmig._life_tables.tables import LifeTables
from pandas_netmig._survival.life_table import life_table_ratios
from pandas_netmig._types import Floats

MOST_CELLS = 250_000
"""Larger sets of tables stay out of the record, since Parquet readers limit its size."""


def to_record(tables: LifeTables) -> dict[str, Any] | None:
    """Write tables as JSON values."""
    if tables.Lx.size > MOST_CELLS:
        return None
    keys = {name: column.tolist() for name, column in tables.keys.items()}
    if "time" in keys:
        keys["time"] = decimal_years(tables.keys, "time").tolist()
    if not all(
        isinstance(label, str | int | float) for labels in keys.values() for label in labels
    ):
        return None
    arrays = {"edges": tables.edges, "lx": tables.lx, "Lx": tables.Lx, "deaths": tables.deaths}
    packed = {name: _pack(values) for name, values in arrays.items() if values is not None}
    return {"keys": keys, "knows_radix": bool(tables.knows_radix), **packed}


def _pack(values: Floats) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _unpack(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), dtype="<f8").astype(float)


def _from_record(entry: dict[str, Any]) -> LifeTables:
    edges = _unpack(entry["edges"])
    arrays = {
        name: _unpack(entry[name]).reshape(-1, len(edges) - (name != "lx"))
        for name in ("lx", "Lx", "deaths")
        if name in entry
    }
    return LifeTables(
        keys=pd.DataFrame(entry["keys"], index=pd.RangeIndex(len(arrays["Lx"]))),
        edges=edges,
        lx=arrays["lx"],
        Lx=arrays["Lx"],
        deaths=arrays.get("deaths"),
        knows_radix=entry["knows_radix"],
    )


def read_tables(frame: pd.DataFrame, table: pd.DataFrame, name: str = "life_table") -> LifeTables:
    """Read a life table that is to be joined to a cohort frame."""
    by = [*recorded_strata(frame), *frame.columns.intersection(["birthplace"])]
    return as_life_tables(table, by=list(dict.fromkeys(by)), name=name)


def tables_behind(
    frame: pd.DataFrame, cohort_ages: CohortAges, given: pd.DataFrame | None, step: str
) -> LifeTables:
    """The tables that gave the frame's ratios: those passed again, or else those in its record."""
    entry = read_record(frame).get("life_table")
    if given is not None:
        tables = read_tables(frame, given)
    elif entry is not None:
        tables = _from_record(entry)
    else:
        raise NetmigError(
            f"{step} needs the life table behind the ratios, and the frame holds no record of it "
            "(a CSV file, a merge or a concat loses the record). "
            + Message("Pass it again as {life_table=}.")
        )
    known = ~np.isnan(counts_and_ratio(frame)[2])
    ratio = life_table_ratios(frame, tables, cohort_ages, "life_table", known)
    if "life_table_ratio" in frame.columns:
        # Printed ratios, and a CSV file of them, have five places.
        differs = known & ~np.isclose(ratio, numbers(frame, "life_table_ratio"), atol=1e-5)
        if differs.any():
            raise refusal(
                f"The life table {'in the record' if given is None else 'passed'} does not give "
                "the ratios of these rows",
                keys_of(frame, differs),
                Message(
                    "Keep any {shares} column, and pass the table that did as {life_table=}. Or "
                    "start again from survival_ratios().",
                    shares=SHARES,
                ),
            )
    return tables
