"""Reading a design from text, a workbook or .npy, and saying what was inferred."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._api.axes import LevelAxis
from .._api.frame import Frame
from . import cells, workbook
from .columns import likely_factors, parsed, place_of, typed
from .grid import Row
from .layout import Vocabulary, layout_of, layout_of_text
from .sheet import Book, Hints, Sheet
from .storage import Encoding, decode, read_bytes

LIMIT = 256 * 10**6  # bytes
_MOST_QUOTED = 20  # skipped rows; past that, a note counts them
Note = Callable[[str], None]


def read_sheet(path: str, frame: Frame | None, hints: Hints, note: Note) -> Sheet:
    data, guessed = read_bytes(path, LIMIT), frame is None and not hints.columns
    if frame is None and hints.columns:
        frame = Frame(dict.fromkeys(hints.columns, (0, 1)))
    binary = data.startswith(b"\x93NUMPY") or workbook.is_workbook(data)
    text, encoding = ("", Encoding()) if binary else decode(path, data, hints.encoding, note)
    try:
        if workbook.is_workbook(data):
            sheet = _read_workbook(data, frame, hints)
        elif hints.sheet:
            raise ValueError("--sheet is for workbooks, and this is none")
        elif binary:
            sheet = _read_npy(data, frame)
        else:
            sheet = typed(layout_of_text(text, _vocabulary(frame), hints.header), frame, hints)
            sheet.text, sheet.encoding, sheet.named_csv = text, encoding, path.lower().endswith(".csv")
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    _explain(sheet, guessed, hints, lambda message: note(f"{path}: {message}"))
    return sheet


def note_skipped(rows: Sequence[Row], delimiter: str, note: Note) -> None:
    for row in rows[:_MOST_QUOTED]:
        note(f"skipped {row.quoted(delimiter)}")
    if more := rows[_MOST_QUOTED:]:
        note(f"skipped {len(more):,} more: lines {_checks.listed([row.line for row in more])}")


def _explain(sheet: Sheet, guessed: bool, hints: Hints, note: Note) -> None:
    """Say what was inferred, so that no row or column is left out or taken in unseen."""
    if sheet.book is not None and not hints.sheet:
        note(f"reading the sheet {sheet.book.sheet!r}; --sheet names another")
    if (layout := sheet.layout) is not None:
        note_skipped(layout.skipped, layout.delimiter, note)
    names = _checks.listed(sheet.frame.names)
    if guessed and layout is not None and layout.header_row is not None:
        if layout.row_names or sheet.has_extras or sheet.frame.names != Frame(len(sheet.frame)).names:
            header = layout.header_row.quoted(layout.delimiter)
            note(f"taking {names} as the factors, from {header}; --columns or --factors names others")
    elif guessed and sheet.array is not None and sheet.array.dtype.names:
        note(f"taking {names} as the factors; --columns or --factors names others")
    elif layout is not None and layout.row_names and layout.header is None:
        note(f"taking the first column as row names, from {layout.rows[0].cells[0]!r} on")


def _vocabulary(frame: Frame | None) -> Vocabulary:
    if frame is None:
        return Vocabulary()
    levels = [str(level) for axis in frame.axes if isinstance(axis, LevelAxis) for level in axis.values]
    return Vocabulary(frame.names, levels)


def _read_workbook(data: bytes, frame: Frame | None, hints: Hints) -> Sheet:
    """The first sheet that can be read. One with the factors' names is the design, even if faulty."""
    errors: list[tuple[int, str]] = []
    for name, rows, first in workbook.sheets_of(data, LIMIT, hints.sheet):
        layout = None
        try:
            layout = layout_of(rows, ",", _vocabulary(frame), hints.header)
            sheet = typed(layout, frame, hints, first)
        except ValueError as error:
            errors.append((-len(rows), f"sheet {name!r}: {error}"))
            if frame and layout and all(cells.columns_named(key, layout.header or []) for key in frame.names):
                raise ValueError(errors[-1][1]) from None
        else:
            sheet.book = Book(data, name, first)
            return sheet
    raise ValueError(min(errors)[1] if errors else "the workbook is empty")


def _read_npy(data: bytes, frame: Frame | None) -> Sheet:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:
        raise ValueError(
            f"not a .npy file of plain values; pickled objects are never loaded ({error})"
        ) from None
    if array.ndim != (1 if array.dtype.names else 2) or not array.size:
        raise ValueError(f"the array must have shape (n, d) and not be empty, but has shape {array.shape}")
    design: Any = array
    if names := array.dtype.names:
        frame = frame or Frame(dict.fromkeys([names[k] for k in likely_factors(names)], (0, 1)))
        design = {name: array[names[place_of(name, names)]] for name in frame.names}
        for name, column in design.items():
            if column.dtype.kind == "U":
                design[name] = parsed(column.tolist(), frame.axis[name], ".")
    frame = frame or Frame(array.shape[1])
    return Sheet(frame, frame.read("the array", design)[0], array=array)
