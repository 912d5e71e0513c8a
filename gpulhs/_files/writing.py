"""Designs as the bytes of a file: a new one, or an old one whose runs were added to or chosen from."""

from __future__ import annotations

import datetime
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._space.factors.conditional import is_missing
from .._space.frame import Table
from . import cells, workbook
from .editing import edited
from .formats import CSV, NPY, TSV, XLSX
from .grid import Note
from .row_names import continued
from .sheet import Sheet
from .storage import Encoding


class _Verbatim(str):
    """A cell from a text file, which is to be written as it was."""


def _cell(value: Any, delimiter: str, decimal: str) -> str:
    """Floats get the shortest digits that read back exactly."""
    if isinstance(value, float):
        text = repr(value).replace(".", decimal)
    else:
        text = cells.protect(value) if type(value) is str else str(value)
    unclear = type(value) is str and (cells.is_number(text) or re.search(r'[\s",;|#]', text))
    if unclear or delimiter in text or re.search(r'["\r\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text or "NA" * (delimiter == " ")  # between spaces, an empty cell would vanish


def _values(column: np.ndarray) -> list[Any]:
    """With an empty cell for what a row lacks. Whole numbers that are floats only to hold NaN stay whole."""
    if not (missing := is_missing(column)).any():
        return column.tolist()
    whole = (
        column.dtype.kind == "f"
        and not (column[~missing] % 1).any()
        and abs(column[~missing]).max(initial=0) < 2**53
    )
    return [
        "" if gap else int(value) if whole else value
        for gap, value in zip(missing, column.tolist(), strict=True)
    ]


def _lines(rows: Iterable[Sequence[Any]], delimiter: str, decimal: str, end: str) -> list[str]:
    return [delimiter.join([_cell(value, delimiter, decimal) for value in row]) + end for row in rows]


def _delimiter(kind: str, decimal: str) -> str:
    return "\t" if kind == TSV else ";" if decimal == "," else ","


def _from_rows(rows: Iterable[Sequence[Any]], kind: str, decimal: str) -> bytes:
    if kind == XLSX:
        return workbook.new_workbook(rows)
    text = "".join(_lines(rows, _delimiter(kind, decimal), decimal, "\n"))
    # Without the mark, Excel reads UTF-8 as the local code page.
    return Encoding(mark=b"" if text.isascii() else b"\xef\xbb\xbf").encode(text)


def new_file(table: Table, kind: str, decimal: str, named: bool = False) -> bytes:
    """With ``named``, a .npy file keeps the names of its columns."""
    if kind != NPY:
        columns = map(_values, table.values())
        return _from_rows([list(map(str, table)), *zip(*columns, strict=True)], kind, decimal)
    array = np.column_stack(list(table.values()))
    if named or any(column.dtype.kind not in "iuf" for column in table.values()):  # objects would be pickled
        texts = [
            np.array(_values(column), str) if column.dtype == object else column for column in table.values()
        ]
        array = np.rec.fromarrays(texts, names=[str(name) for name in table])  # type: ignore[call-overload]
    return _npy(array if array.dtype.names else array.astype(float))


def _npy(array: np.ndarray) -> bytes:
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return file.getvalue()


def revised(
    sheet: Sheet, kind: str, decimal: str | None, order: Sequence[int] | None, new: Table, note: Note
) -> bytes:
    """The file with only the runs in ``order``, if that is given, and then the ``new`` ones."""
    layout, kept = sheet.layout, slice(None) if order is None else list(order)
    if layout is None or kind == NPY:
        if kind == NPY and sheet.array is not None and order is not None:
            return _npy(sheet.array[kept])
        if sheet.has_extras:
            raise ValueError(
                "the input has columns beside the factors, which a .npy file on either side would lose; "
                "use CSV or .xlsx for both"
            )
        table = {name: np.concatenate([sheet.table[name][kept], new[name]]) for name in new}
        return new_file(table, kind, decimal or ".")
    added = _new_rows(sheet, new)
    if sheet.book is not None and kind == XLSX:
        data, title = edited(sheet.book, [row.line for row in layout.rows], order, added)
        if title:
            cause = ", since the rows below them are not free" * (order is None)
            note(
                f"the runs are values on a new first sheet, {title!r}{cause}; the other sheets are unchanged"
            )
        return data
    _check_formulas(sheet, moved=order is not None)
    # Many a .csv file has semicolons or bars, but none is expected to have tabs.
    fits = {XLSX: False, TSV: layout.delimiter == "\t", CSV: layout.delimiter != "\t" or sheet.named_csv}
    if sheet.book is None and fits.get(kind, True):
        return _in_dialect(sheet, order, added)
    decimal = sheet.decimal if sheet.book is None else decimal or "."
    return _from_rows(_converted(sheet, kind == XLSX, order, added), kind, decimal)


def _check_formulas(sheet: Sheet, moved: bool) -> None:
    """Outside a workbook, a result must not go blank or refer to another run."""
    for row in sheet.layout.rows if sheet.layout and (sheet.book or (moved and "=" in sheet.text)) else ():
        for k, cell in enumerate(row.cells, 1 + (sheet.book.first_column if sheet.book else 0)):
            if cell == cells.UNCOMPUTED:
                raise ValueError(f"{cells.name_of(row.line, k)} is {cell}; open and save the workbook first")
            if not sheet.book and re.match(r"=.*\b[A-Z]{1,3}\d", cell):
                raise ValueError(f"{cells.name_of(row.line, k)} is a formula, and cannot move; save as .xlsx")


def _new_rows(sheet: Sheet, new: Table) -> list[tuple[Any, ...]]:
    """With a cell for each column of the file."""
    layout = sheet.layout
    assert layout is not None
    count = len(new[sheet.frame.names[0]])
    columns: list[list[Any]] = [[""] * count for _ in range(layout.width)]
    for k, column in zip(sheet.places, new.values(), strict=True):
        columns[k] = _values(column)
    if layout.row_names:
        old = [row.cells[0] for row in layout.rows]
        names = continued(old, layout.header[0] if layout.header else None, count)
        counted = isinstance(old[-1], cells.Typed)
        columns[0] = [int(name) if counted and name.isdecimal() else _Verbatim(name) for name in names]
    return list(zip(*columns, strict=True))


def _in_dialect(sheet: Sheet, order: Sequence[int] | None, added: list[tuple[Any, ...]]) -> bytes:
    """The file's own text, with no run's line touched."""
    layout = sheet.layout
    assert layout is not None
    lines, end = io.StringIO(sheet.text, newline="").readlines(), layout.rows[-1].line
    newline = (re.search(r"\r*\n|\r", sheet.text) or "\n")[0]
    if (added or order is not None) and not lines[end - 1].endswith(("\n", "\r")):
        lines[end - 1] += newline
    if order is not None:
        runs = ["".join(lines[row.first_line - 1 : row.line]) for row in layout.rows]
        for turn, row in enumerate(layout.rows):
            lines[row.first_line - 1 : row.line] = [""] * (row.line + 1 - row.first_line)
            lines[row.line - 1] = runs[order[turn]] if turn < len(order) else ""
    if layout.row_names and lines[end - 1].startswith('"'):  # as R writes them
        added = [(str(row[0]), *row[1:]) for row in added]
    lines[end:end] = _lines(added, layout.delimiter, sheet.decimal, newline)
    return sheet.encoding.encode("".join(lines))


def _converted(
    sheet: Sheet, typed: bool, order: Sequence[int] | None, added: list[tuple[Any, ...]]
) -> list[Sequence[Any]]:
    """Every row of the file as values, for another format. ``typed`` turns digits into numbers."""
    layout = sheet.layout
    assert layout is not None

    def value(cell: str) -> Any:
        if isinstance(cell, cells.Typed):
            return cell.value if typed or not isinstance(cell.value, datetime.date) else _Verbatim(cell)
        if sheet.book is not None:
            return str(cell)
        number = cells.number(cell, sheet.decimal) if typed and not re.match(r"0\d|\d{16}", cell) else None
        return number if number is not None else cells.unprotect(cell) if typed else _Verbatim(cell)

    runs = [[value(cell) for cell in row.cells[: layout.width]] for row in layout.rows]
    if typed or sheet.book is not None:
        for k, column in zip(sheet.places, sheet.table.values(), strict=True):
            for run, known in zip(runs, _values(column), strict=True):
                run[k] = known
    rows: dict[int, list[Sequence[Any]]] = {row.line: [list(map(value, row.cells))] for row in layout.skipped}
    if layout.header_row is not None and layout.header is not None:
        rows[layout.header_row.line] = [list(map(value, layout.header))]
    for row, i in zip(layout.rows, range(len(runs)) if order is None else order, strict=False):
        rows[row.line] = [runs[i]]
    rows.setdefault(layout.rows[-1].line, []).extend(added)
    return [row for line in sorted(rows) for row in rows[line]]
