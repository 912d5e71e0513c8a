"""Reading a design from text, a workbook or .npy, and saying what was inferred."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._space.correlation import check_correlation
from .._space.factors.levels import LevelAxis
from .._space.frame import Frame
from . import cells, workbook
from .columns import parsed, typed
from .correlations import correlation_of
from .grid import Note, delimiter_of, note_skipped, rows_of
from .layout import Vocabulary, layout_of, layout_of_text
from .names import candidates, likely_factors, places_of
from .package import Package
from .sheet import Book, Hints, Sheet
from .storage import LIMIT, decode, read_bytes


@contextlib.contextmanager
def about(path: str, note: Note) -> Iterator[Note]:
    """Errors and notes name the file."""
    try:
        yield lambda message: note(f"{path}: {message}")
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def read_sheet(path: str, frame: Frame | None, hints: Hints, note: Note) -> Sheet:
    guessed = frame is None and not hints.columns
    if frame is None and hints.columns:
        frame = Frame(dict.fromkeys(hints.columns, (0, 1)))
    with about(path, note) as note:
        if workbook.is_workbook(data := read_bytes(path, LIMIT)):
            sheet = _read_workbook(Package(data), frame, hints)
        elif data.startswith(b"\x93NUMPY"):
            sheet = _read_npy(data, frame)
        else:
            text, encoding = decode(data, hints.encoding, note)
            sheet = typed(layout_of_text(text, _vocabulary(frame), hints.header), frame, hints)
            sheet.text, sheet.encoding, sheet.named_csv = text, encoding, path.lower().endswith(".csv")
        _explain(sheet, guessed, hints, note)
    return sheet


def read_correlation(path: str, frame: Frame, hints: Hints, note: Note) -> np.ndarray:
    """Of a workbook, the first sheet that holds one."""
    with about(path, note) as note:
        if (data := read_bytes(path, LIMIT)).startswith(b"\x93NUMPY"):
            return check_correlation(np.load(io.BytesIO(data), allow_pickle=False), frame)
        if not workbook.is_workbook(data):
            text = decode(data, hints.encoding, note)[0]
            known = _vocabulary(frame)
            delimiter = delimiter_of(
                text, lambda cell: cells.is_number(cell) or known.is_name(cell), single=False
            )
            return correlation_of(list(rows_of(text, delimiter)), delimiter, hints.decimal, frame, note)
        errors = []
        for name, rows, _ in workbook.sheets_of(Package(data), hints.sheet):
            try:
                matrix = correlation_of(rows, ",", hints.decimal, frame, note)
                note(f"reading the correlation from the sheet {name!r}")
                return matrix
            except ValueError as error:
                errors.append(f"sheet {name!r}: {error}")
        raise ValueError("; ".join(errors[:3]) or "the workbook is empty")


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


def _read_workbook(package: Package, frame: Frame | None, hints: Hints) -> Sheet:
    """The first sheet that can be read. One with the factors' names is the design, even if faulty."""
    errors: list[tuple[int, str]] = []
    for name, rows, first in workbook.sheets_of(package, hints.sheet):
        layout = None
        try:
            layout = layout_of(rows, ",", _vocabulary(frame), hints.header)
            sheet = typed(layout, frame, hints, first)
        except ValueError as error:
            errors.append((-len(rows), f"sheet {name!r}: {error}"))
            if frame and layout and all(candidates(frame.names, layout.header or []).values()):
                raise ValueError(errors[-1][1]) from None
        else:
            sheet.book = Book(package, name, first)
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
    _checks.design_size(len(array), 1)
    design: Any = array
    if names := array.dtype.names:
        frame = frame or Frame(dict.fromkeys([names[k] for k in likely_factors(names)], (0, 1)))
        design = {
            name: array[names[k]] for name, k in zip(frame.names, places_of(frame.names, names), strict=True)
        }
        for name, column in design.items():
            if column.dtype.kind == "U":
                design[name] = parsed(column.tolist(), frame.axis[name], ".")
    frame = frame or Frame(array.shape[1])
    return Sheet(frame, frame.read("the array", design)[0], array=array)
