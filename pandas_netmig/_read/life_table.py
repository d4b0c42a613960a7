"""Reading a life table from a file."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from pandas_netmig._errors import NetmigError, collecting, some, warn
from pandas_netmig._keys import as_names
from pandas_netmig._labels.columns import flat, name_columns, role_of
from pandas_netmig._labels.numbers import decimal_mark, parse_numbers
from pandas_netmig._labels.sexes import parse_sexes, sex_in_words, without_sex
from pandas_netmig._labels.text import Relabel, relabelled, words
from pandas_netmig._life_tables.complete import UNNAMED, completed
from pandas_netmig._life_tables.matrices import function_of, read_matrices
from pandas_netmig._read.cells import Sheets, parquet_frame, read_grids
from pandas_netmig._read.constants import split_arguments, with_constants
from pandas_netmig._read.source import File, read_bytes
from pandas_netmig._read.table import HEAD, Table, data_rows, only_tables
from pandas_netmig._types import Names

_MODEL_KEYS = ["type", "e0"]
_SEXES = ("female", "male")


def read_life_table(
    source: File,
    *,
    region: Hashable = None,
    sex: Hashable = None,
    age: Hashable = None,
    time: Hashable = None,
    by: Names = None,
    sex_labels: Relabel = None,
    decimal: str | None = None,
    sheet: Sheets = None,
    encoding: str | None = None,
    sep: str | None = None,
) -> pd.DataFrame:
    """Read life tables from a text, Excel or Parquet file, and check them.

    Human Mortality Database text, sexes side by side, and model families (``type`` and ``e0``) are
    understood. A sex that only the title names is taken from there.

    Parameters
    ----------
    source, region, sex, age, time, by, sex_labels, decimal, sheet, encoding, sep
        As in ``read_population``.

    Returns
    -------
    DataFrame
        The keys, ``age``, and those of ``mx``, ``qx``, ``lx``, ``Lx``, ``Tx``, ``ex`` and
        ``deaths`` that the file has, with its own values.

    Raises
    ------
    NetmigError
        For a file without life-table columns, or a table that fails its checks.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("x,l(x),L(x)\\n0,1000,985\\n1,980,3900\\n5,972,66000\\n")
    >>> nm.read_life_table(file, sex="female")
          sex  age      lx       Lx
    0  female    0  1000.0    985.0
    1  female  1-4   980.0   3900.0
    2  female   5+   972.0  66000.0
    """
    data = read_bytes(source)
    arguments = {"region": region, "sex": sex, "age": age, "time": time}
    stored = parquet_frame(data)
    if stored is None:
        tables = only_tables(read_grids(data, sheet, encoding, sep), [], chosen=sheet is not None)
        parts = {name: (_long(table, age), table.titles) for name, table in tables.items()}
    else:
        parts = {"": (flat(stored), [])}
    frames = [
        _with_keys(frame, titles, arguments, name if len(parts) > 1 else None)
        for name, (frame, titles) in parts.items()
    ]
    frame = pd.concat(frames, ignore_index=True)
    if "sex" in frame.columns and sex_labels is not None:
        frame["sex"] = relabelled(frame["sex"].tolist(), sex_labels, "sex_labels")
    numeric = [name for name in frame.columns if function_of(name) or name == "e0"]
    decimal = decimal or decimal_mark(frame[numeric].head(HEAD).to_numpy(dtype=object).ravel())
    frame = frame.assign(**{name: parse_numbers(frame[name], decimal=decimal) for name in numeric})
    keys = [*as_names(by), *(_MODEL_KEYS if "e0" in frame.columns else [])]
    matrices = read_matrices(frame, keys, UNNAMED)
    with collecting():
        completed(matrices, UNNAMED)
    return matrices.to_frame()


def _long(table: Table, age: Hashable) -> pd.DataFrame:
    """The table's rows, with the sexes stacked where they stand side by side."""
    names, sexes = _columns(table)
    ages = [j for j, name in names.items() if name in (age, "x") or role_of(name) == "age"]
    if not sexes or not ages:
        raise NetmigError(
            f"A life table needs an age column and any of Lx, lx, qx and mx, and the file has "
            f"{some(list(names.values()))}. Name the age with age=, or rename the columns."
        )
    if len({(names[j], sex) for j, sex in sexes.items()}) < len(sexes):
        raise NetmigError(
            "The file has several tables side by side. Keep one, or head each with its sex."
        )
    body = table.body[data_rows(table, list(sexes), ages[0], ages[:1])]
    keys = {names[j]: body[j] for j in reversed(names) if j not in sexes}
    blocks = []
    for sex in dict.fromkeys(sexes.values()):
        functions = {names[j]: body[j] for j in sexes if sexes[j] == sex}
        blocks.append(pd.DataFrame(keys | functions | ({"sex": sex} if sex else {})))
    return pd.concat(blocks, ignore_index=True)


def _columns(table: Table) -> tuple[dict[int, Any], dict[int, str | None]]:
    """Each column's name, and for those of life-table functions, the sex above or in the name."""
    names, sexes, above = {}, {}, None
    for j in table.body.columns:
        cells = [row[j] for row in reversed(table.header) if row[j] is not None]
        # A long heading that begins "Total number of" speaks of no sex.
        said = [(sex_in_words(cell), len(words(cell))) for cell in cells[1:]]
        above = next((sex for sex, size in said if sex in _SEXES or sex and size < 3), above)
        functions = [found for cell in cells if (found := _function_and_sex(str(cell)))]
        if functions:
            names[j], sexes[j] = functions[0][0], functions[0][1] or above
        elif cells:
            names[j] = "x" if "x" in cells else table.name(j)
    return names, sexes


def _function_and_sex(name: str) -> tuple[str, str | None] | None:
    """Part a header such as ``Male lx`` or ``qx_f``; None if it names no life-table function."""
    if (found := re.fullmatch(r"(.+)[_ .]([mfMF])", name)) and function_of(found[1]):
        return found[1], parse_sexes([found[2]])[0]
    bare, sex = without_sex(name).strip(" _"), sex_in_words(name)
    if not function_of(bare):
        return None
    return bare, sex if sex in _SEXES or len(words(bare)) < 2 else None


def _with_keys(
    frame: pd.DataFrame, titles: list[str], arguments: dict[str, Any], sheet: str | None
) -> pd.DataFrame:
    columns, constants = split_arguments(arguments, frame.columns)
    frame = name_columns(frame, ["region", "sex", "age", "time"], **columns)
    frame = with_constants(frame, constants, sheet)
    named = {sex for title in titles if (sex := sex_in_words(title)) in _SEXES}
    if "sex" in frame.columns or len(named) != 1:
        return frame
    sex = named.pop()
    warn(f"The file's title says that the table is for the {sex} sex. Otherwise pass sex=.")
    return frame.assign(sex=sex)
