"""A design file as typed columns, with errors that name the file, row and column."""

from __future__ import annotations

import contextlib
import datetime
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._api.axes import Axis, LevelAxis
from .._api.frame import Frame, Table
from . import cells, workbook
from .grid import Row
from .layout import Layout, Vocabulary, layout_of, layout_of_text
from .storage import Encoding, decode, read_bytes

LIMIT = 256 * 10**6  # bytes
_MOST_QUOTED = 20  # skipped rows; past that, a note counts them
Note = Callable[[str], None]


@dataclass
class Hints:
    """What the user said about a file."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    sheet: str | None = None


class Book(NamedTuple):
    data: bytes
    sheet: str
    first_column: int


@dataclass
class Sheet:
    frame: Frame
    table: Table
    layout: Layout | None = None  # None for a .npy file
    decimal: str = "."
    places: Sequence[int] = ()  # each factor's column
    array: np.ndarray | None = None  # of a .npy file
    book: Book | None = None  # of a workbook
    text: str = ""  # of a text file, as are the rest
    encoding: Encoding = field(default_factory=Encoding)
    named_csv: bool = False

    @property
    def has_extras(self) -> bool:
        """Whether the file holds columns that a table of its factors would lose."""
        if self.layout is None:
            return self.array is not None and len(self.array.dtype.names or ()) > len(self.frame)
        others = set(range(self.layout.row_names, self.layout.width)) - set(self.places)
        return any(row.cells[k] for row in self.layout.rows for k in others)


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
            sheet = _typed(layout_of_text(text, _vocabulary(frame), hints.header), frame, hints)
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
            sheet = _typed(layout, frame, hints, first)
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
        frame = frame or Frame(dict.fromkeys([names[k] for k in _likely_factors(names)], (0, 1)))
        design = {name: array[names[_place(name, names)]] for name in frame.names}
        for name, column in design.items():
            if column.dtype.kind == "U":
                design[name] = _parse(column.tolist(), frame.axis[name], ".")
    frame = frame or Frame(array.shape[1])
    return Sheet(frame, frame.read("the array", design)[0], array=array)


def _place(name: str, header: Sequence[str]) -> int:
    found = cells.columns_named(name, header)
    if len(found) != 1:
        problem = "several columns are" if found else "no column is"
        raise ValueError(f"{problem} named {name!r}; the header has {_checks.listed(header)}")
    return found[0]


def _likely_factors(names: Sequence[str]) -> list[int]:
    """Those called x1, x2, ... if any are, and otherwise all but the column of slices."""
    ours = [k for k, name in enumerate(names) if re.fullmatch(r"[xX]\d+", name)]
    return ours or [k for k, name in enumerate(names) if name != "slice"] or [0]


def _columns(layout: Layout, frame: Frame | None) -> tuple[Frame, list[int]]:
    """The factors, and the column of each."""
    header = layout.header or [""] * layout.width
    used = [
        k for k in range(layout.row_names, layout.width) if header[k] or any(r.cells[k] for r in layout.rows)
    ]
    if frame is None:
        used = [used[i] for i in _likely_factors([header[k] for k in used])]
        names = [cells.unprotect(str(header[k])) for k in used]
        distinct = all(names) and len(set(names)) == len(names)
        return Frame(dict.fromkeys(names, (0, 1)) if distinct else len(used)), used
    if layout.header and not all(cell.isdigit() for cell in header[layout.row_names :]):
        return frame, [_place(name, header) for name in frame.names]
    if len(used) != len(frame):
        raise ValueError(
            f"there is no header, and {len(used)} columns for {len(frame)} factors; add a row of names"
        )
    return frame, used


def _typed(layout: Layout, given: Frame | None, hints: Hints, first_column: int = 0) -> Sheet:
    frame, used = _columns(layout, given)
    numeric = [k for k, axis in zip(used, frame.axes, strict=True) if axis.numeric]
    decimal = hints.decimal or cells.decimal_mark(
        (row.cells[k] for row in layout.rows for k in numeric), layout.delimiter
    )
    table = {}
    for k, name, axis in zip(used, frame.names, frame.axes, strict=True):
        values = _parse([row.cells[k] for row in layout.rows], axis, decimal)
        for i in np.flatnonzero(np.isnan(axis.position(values)))[:1]:
            cell, title = layout.rows[i].cells[k], layout.header[k] if layout.header else ""
            column = f"column {first_column + k + 1}" + (
                f" ({_checks.shortened(title, 40)})" if title else ""
            )
            advice = " (--factors gives other ranges, and --columns picks the factors)" * bool(
                not given and cell
            )
            if cells.is_number(cell) and cells.number(cell, decimal) is None:
                advice = f" with the decimal mark {decimal!r}, like the others"
            raise ValueError(
                f"row {i + 1} (line {layout.rows[i].line}), {column} is "
                f"{_checks.brief(cell) if cell else 'empty'}; it must be {axis.allowed()}{advice}"
            )
        table[name] = axis.typed(values)
    return Sheet(frame, table, layout, decimal, used)


def _parse(column: list[str], axis: Axis, decimal: str) -> np.ndarray:
    """With NaN for what cannot be read."""
    if not isinstance(axis, LevelAxis):
        return np.array([cells.number(cell, decimal) for cell in column], np.float64)

    def level(cell: str) -> Any:
        found, value = cells.matches(cell, axis.values), cells.number(cell, decimal)
        if not found and value is not None:
            if axis.numeric:
                return value
            # A spreadsheet turns the level "01" into 1.
            found = [i for i, option in enumerate(axis.values) if cells.number(str(option), ".") == value]
        with contextlib.suppress(ValueError):
            return axis.values[found[0]] if len(found) == 1 else datetime.datetime.fromisoformat(cell)
        return np.nan

    known = {cell: level(cell) for cell in set(column)}
    return np.fromiter((known[cell] for cell in column), object, len(column))
