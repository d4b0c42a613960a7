"""Labels for what a table lacks: from the user, its title, or its sheet's name."""

import re
from collections.abc import Iterable
from typing import Any

from pandas_netmig._errors import Argument, Message, NetmigError, warn
from pandas_netmig._files.cells import filled
from pandas_netmig._files.detect.header import Table, is_statement
from pandas_netmig._files.detect.header_labels import cell_labels
from pandas_netmig._files.layout import CONSTANTS, Labels, Request
from pandas_netmig._frames.column_names import role_of
from pandas_netmig._frames.key_labels import sex_in_words
from pandas_netmig._frames.text import fold
from pandas_netmig._frames.times import is_year

_THOUSANDS = re.compile(
    r"\b(in thousands|en miles|en milliers|in tausend|em milhares|in 1[ .,]?000|x ?1[ .,]?000)\b"
    r"|\((thousands?|'?000s?)\)|千人|万人"
)


def table_constants(
    table: Table,
    titles: Iterable[list[Any]],
    has: dict[str, Any],
    request: Request,
    sheet: str | None,
) -> Labels:
    """``has`` names the table's own keys. A ``sheet`` is given where it is one of several."""
    titles = list(titles)
    headers = {fold(cell) for row in table.header for cell in filled(row) if not is_year(cell)}
    given = {
        role: label
        for role, label in request.named.items()
        if role in CONSTANTS
        and not isinstance(label, list)
        and (fold(label) not in headers or role not in has)
    }
    for role, label in given.items():
        if role in has:
            raise NetmigError(
                Argument(role, label, suggested=False)
                + " names no column, and is not needed as a constant, because the file has its "
                f"own {role} ({has[role]!r}). "
                + Message("Correct the name, or keep rows with {where=}.")
            )
    found = _stated(titles) | (_of_sheet(sheet) if sheet is not None else {})
    found = {role: label for role, label in found.items() if role not in has and role not in given}
    if found.get("region") == sheet is not None:
        warn("sheets_as_regions", "The sheets' names are taken as regions.")
    texts = [str(cell) for row in titles for cell in filled(row)]
    if request.kind == "life_table" and "sex" not in has | given | found:
        found |= _sex_in_title(texts)
    elif any(_THOUSANDS.search(text.lower()) for text in texts):
        warn(
            "thousands",
            "The title speaks of thousands. If the counts are in those, multiply them out.",
        )
    return found | given


def _stated(titles: list[list[Any]]) -> Labels:
    """What lines such as ``Year, 2020`` say. A full date may only be that of the download."""
    stated = {}
    for key, label in (filled(row) for row in titles if is_statement(row)):
        role = role_of(key)
        if (
            role == "time"
            and is_year(label)
            or role == "sex"
            and sex_in_words(label) in ("female", "male")
        ):
            stated[role] = label
    return stated


def _of_sheet(name: str) -> Labels:
    return {role: label for role, label in cell_labels(name).items() if role != "age"} or {
        "region": name
    }


def _sex_in_title(texts: list[str]) -> Labels:
    named = {sex for text in texts if (sex := sex_in_words(text)) in ("female", "male")}
    if len(named) != 1:
        return {}
    sex = named.pop()
    warn(
        "sex_from_title",
        f"The file's title says that the table is for the {sex} sex. "
        + Message("Otherwise pass {sex=}."),
    )
    return {"sex": sex}
