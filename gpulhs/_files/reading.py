"""A design file as typed columns, with errors that name the file, row and column."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._api.axes import Axis, LevelAxis
from .._api.frame import Frame, Table
from . import cells
from .layout import Layout, find_layout
from .storage import Encoding, decode, read_bytes

LIMIT = 256 * 10**6  # bytes


@dataclass
class Hints:
    """What the user said about a file."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str] = ()


@dataclass
class Sheet:
    frame: Frame
    table: Table
    array: np.ndarray | None = None  # of a .npy file; the other fields describe a text
    text: str = ""
    encoding: Encoding = field(default_factory=Encoding)
    layout: Layout | None = None
    decimal: str = "."
    places: Sequence[int] = ()  # each factor's column


def read_sheet(path: str, frame: Frame | None, hints: Hints, note: Callable[[str], None]) -> Sheet:
    data = read_bytes(path, LIMIT)
    text, encoding = (
        (None, Encoding()) if data.startswith(b"\x93NUMPY") else decode(path, data, hints.encoding, note)
    )
    if frame is None and hints.columns:
        frame = Frame(dict.fromkeys(hints.columns, (0, 1)))
    try:
        return _read_npy(data, frame) if text is None else _read_text(text, encoding, frame, hints, note)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _read_npy(data: bytes, frame: Frame | None) -> Sheet:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:
        raise ValueError(
            f"not a .npy file of plain values; pickled objects are never loaded ({error})"
        ) from None
    if array.ndim != (1 if array.dtype.names else 2) or not array.size:
        raise ValueError(f"the array must have shape (n, d) and not be empty, but has shape {array.shape}")
    if array.dtype.names:
        frame = frame or Frame(dict.fromkeys(array.dtype.names, (0, 1)))
        design: Any = {
            name: array[array.dtype.names[_place(name, array.dtype.names)]] for name in frame.names
        }
    else:
        frame, design = frame or Frame(array.shape[1]), array
    return Sheet(frame, frame.read("the array", design)[0], array)


def _place(name: str, header: Sequence[str]) -> int:
    found = cells.matches(name, [cells.unprotect(cell) for cell in header])
    if len(found) != 1:
        problem = "several columns are" if found else "no column is"
        raise ValueError(f"{problem} named {name!r}; the header has {', '.join(map(repr, header))}")
    return found[0]


def _read_text(
    text: str, encoding: Encoding, frame: Frame | None, hints: Hints, note: Callable[[str], None]
) -> Sheet:
    axes = frame.axes if frame else ()
    levels = [str(level) for axis in axes if isinstance(axis, LevelAxis) for level in axis.values]
    layout = find_layout(text, frame.names if frame else (), levels, hints.header)
    header, guessed = layout.header, frame is None
    used = [
        k
        for k in range(layout.row_names, layout.width)
        if (header and header[k]) or any(row.cells[k] for row in layout.rows)
    ]
    if frame is None:
        names = [cells.unprotect(header[k]) if header else "" for k in used]
        ours = [k for k, name in zip(used, names, strict=True) if re.fullmatch(r"[xX]\d+", name)]
        if header and ours and len(ours) < len(used):
            note(f"taking {', '.join(header[k] for k in ours)} as the factors; --columns names others")
            used, names = ours, [header[k] for k in ours]
        frame = Frame(
            dict.fromkeys(names, (0, 1)) if all(names) and len(set(names)) == len(names) else len(used)
        )
    elif header and not all(cell.isdigit() for cell in header[layout.row_names :]):
        used = [_place(name, header) for name in frame.names]
    elif len(used) != len(frame):
        raise ValueError(
            f"there is no header, and {len(used)} columns for {len(frame)} factors; add a row of names"
        )

    decimal = hints.decimal
    if decimal is None:
        numeric = [k for k, axis in zip(used, frame.axes, strict=True) if axis.numeric]
        decimal, unclear = cells.decimal_mark(
            (row.cells[k] for row in layout.rows for k in numeric), layout.delimiter
        )
        if unclear:
            raise ValueError(f"{unclear!r} may have a decimal or a thousands mark; say which with --decimal")
    table = {}
    for k, name, axis in zip(used, frame.names, frame.axes, strict=True):
        values = _parse([row.cells[k] for row in layout.rows], axis, decimal)
        for i in np.flatnonzero(np.isnan(axis.position(values)))[:1]:
            cell = layout.rows[i].cells[k]
            column = f"column {k + 1}" + (f" ({header[k]})" if header and header[k] else "")
            advice = (
                " (--factors gives other ranges, and --columns picks the factors)" if guessed and cell else ""
            )
            if cells.is_number(cell) and cells.number(cell, decimal) is None:
                advice = f" with the decimal mark {decimal!r}, like the others"
            raise ValueError(
                f"row {i + 1} (line {layout.rows[i].line}), {column} is {repr(cell) if cell else 'empty'}; "
                f"it must be {axis.allowed()}{advice}"
            )
        table[name] = axis.typed(values)
    return Sheet(frame, table, None, text, encoding, layout, decimal, used)


def _parse(column: list[str], axis: Axis, decimal: str) -> np.ndarray:
    """With NaN for what cannot be read."""
    if not isinstance(axis, LevelAxis):
        return np.array([cells.number(cell, decimal) for cell in column], np.float64)

    def level(cell: str) -> Any:
        found = cells.matches(cell, axis.values)
        if not found and (value := cells.number(cell, decimal)) is not None:
            # A spreadsheet turns the level "01" into 1, and keeps 15 digits.
            numbers = [cells.number(str(option), ".") for option in axis.values]
            found = [
                i for i, x in enumerate(numbers) if x is not None and math.isclose(x, value, rel_tol=1e-14)
            ]
        return axis.values[found[0]] if len(found) == 1 else math.nan

    known = {cell: level(cell) for cell in set(column)}
    return np.fromiter((known[cell] for cell in column), object, len(column))
