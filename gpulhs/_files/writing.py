"""Designs as the bytes of a file: a new CSV or .npy, or rows added to a file in its own dialect."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._api.frame import Frame, Table
from . import cells
from .reading import Sheet
from .storage import Encoding


def _cell(value: Any, delimiter: str, decimal: str) -> str:
    """Floats get the shortest digits that read back exactly."""
    if isinstance(value, float):
        text = repr(value).replace(".", decimal)
    elif isinstance(value, str):
        text = cells.protect(value)
    else:
        return str(value)
    quoted = delimiter in text or (
        isinstance(value, str) and (cells.is_number(text) or re.search(r'[\s",;|#]', text))
    )
    return '"' + text.replace('"', '""') + '"' if quoted else text


def _columns(table: Table, first: int, delimiter: str, decimal: str) -> list[list[str]]:
    return [
        [_cell(value, delimiter, decimal) for value in column[first:].tolist()] for column in table.values()
    ]


def as_csv(table: Table, delimiter: str = ",") -> bytes:
    rows: list[Sequence[str]] = [[_cell(str(name), delimiter, ".") for name in table]]
    rows += zip(*_columns(table, 0, delimiter, "."), strict=True)
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    # Without the mark, Excel reads UTF-8 as the local code page.
    return Encoding(mark=b"" if text.isascii() else b"\xef\xbb\xbf").encode(text)


def as_npy(frame: Frame, table: Table) -> bytes:
    """Text levels need a record array, since objects would be pickled."""
    array = frame.stack(table)
    if array.dtype == object:
        columns = [column.astype(str) if column.dtype == object else column for column in table.values()]
        array = np.rec.fromarrays(columns, names=[str(name) for name in table])  # type: ignore[call-overload]
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def has_extras(sheet: Sheet) -> bool:
    """Whether the file holds columns that a table of its factors would lose."""
    if sheet.layout is None:
        return sheet.array is not None and len(sheet.array.dtype.names or ()) > len(sheet.frame)
    others = set(range(sheet.layout.row_names, sheet.layout.width)) - set(sheet.places)
    return any(row.cells[k] for row in sheet.layout.rows for k in others)


def with_new_rows(sheet: Sheet, table: Table) -> bytes:
    """The file's own text, untouched, with the table's further rows after its last one."""
    layout = sheet.layout
    assert layout is not None
    lines = io.StringIO(sheet.text, newline="").readlines()
    end, old = layout.rows[-1].line, len(layout.rows)
    newline = (re.search(r"\r*\n|\r", sheet.text) or "\n")[0]
    new = _columns(table, old, layout.delimiter, sheet.decimal)
    count = len(new[0])
    blank = "NA" if layout.delimiter == " " else ""  # between spaces, an empty cell would vanish
    columns = [[blank] * count for _ in range(layout.width)]
    for k, column in zip(sheet.places, new, strict=True):
        columns[k] = column
    if layout.row_names:
        names = [row.cells[0] for row in layout.rows]
        first = max((int(name) for name in names if name.isdecimal()), default=old) + 1
        quote = '"' if lines[end - 1].startswith('"') else ""
        columns[0] = [f"{quote}{first + i}{quote}" for i in range(count)]
    if count and not lines[end - 1].endswith(("\n", "\r")):
        lines[end - 1] += newline
    added = [layout.delimiter.join(row) + newline for row in zip(*columns, strict=True)]
    return sheet.encoding.encode("".join(lines[:end] + added + lines[end:]))
