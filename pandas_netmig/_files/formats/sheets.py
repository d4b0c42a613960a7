"""Opening any source as sheets."""

from typing import TypeAlias

import pandas as pd

from pandas_netmig._errors import Message, NetmigError
from pandas_netmig._files.cells import Sheet
from pandas_netmig._files.formats.cubes import is_pc_axis, json_frame, pc_axis_frame
from pandas_netmig._files.formats.frames import frame_sheet
from pandas_netmig._files.formats.parquet import parquet_frame
from pandas_netmig._files.formats.text import text_sheet
from pandas_netmig._files.formats.workbooks import workbook_sheets
from pandas_netmig._files.layout import Request
from pandas_netmig._files.source import File, decode, read_bytes

Source: TypeAlias = File | pd.DataFrame


def open_sheets(source: Source, request: Request) -> list[Sheet]:
    """The sheets asked for, or all. Only a workbook has more than one."""
    data = source if isinstance(source, pd.DataFrame) else read_bytes(source)
    if isinstance(data, bytes) and data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook_sheets(data, request.sheet)
    if request.sheet is not None:
        raise NetmigError(
            Message("{sheet=} is for workbooks, and this file is none. Leave it out.")
        )
    if isinstance(data, pd.DataFrame):
        return [frame_sheet(data)]
    if data.startswith(b"PAR1"):
        return [frame_sheet(parquet_frame(data))]
    if is_pc_axis(data):
        return [frame_sheet(pc_axis_frame(data, request.encoding))]
    text = decode(data, request.encoding)
    if not text or text.isspace():
        raise NetmigError("The file is empty. Check that it was saved or downloaded whole.")
    if text[:100].lstrip()[:1] in ("{", "[") and (frame := json_frame(text)) is not None:
        return [frame_sheet(frame)]
    return [text_sheet(text, request.sep)]
