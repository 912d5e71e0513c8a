"""Excel workbooks, through openpyxl. It is imported only here, and only when needed."""

from __future__ import annotations

import contextlib
import copy
import datetime
import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from . import cells
from .grid import Row, is_comment

MOST_ROWS = 2**20  # Excel's limit
_EPOCH = datetime.time()


def load_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError("workbooks need openpyxl; install it, or gpulhs with its excel extra") from None
    return openpyxl


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    """openpyxl warns of every extension that it lacks, and a damaged file can raise anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"the workbook is damaged ({error!r:.100}); save it again as .xlsx") from None


def _text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return cells.trimmed(value or "")
    if isinstance(value, datetime.datetime) and value.time() == _EPOCH:
        value = value.date()
    return cells.Typed(value)


def sheets_of(data: bytes, limit: int, wanted: str | None) -> Iterator[tuple[str, list[Row], int]]:
    """The name, rows and first column of the wanted sheet, or of each visible one that is not empty."""
    with _reading():
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    too_large = ValueError(f"unpacked, the workbook is larger than the limit of {limit // 10**6} MB")
    if size > limit:
        raise too_large
    with _reading():
        sheets = load_openpyxl().load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    names = [sheet.title for sheet in sheets]
    if wanted is not None and not cells.matches(wanted, names):
        raise ValueError(f"there is no sheet {wanted!r}; the sheets are {', '.join(map(repr, names[:12]))}")
    chosen = [sheets[i] for i in cells.matches(wanted, names)] if wanted else []
    for sheet in chosen or [sheet for sheet in sheets if sheet.sheet_state == "visible"]:
        found, room = [], limit
        with _reading():
            sheet.reset_dimensions()  # the recorded ones may be wrong, or vast
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (room := room - 1 - 8 * len(values)) < 0:
                    break
                if any(row := list(map(_text, values))):
                    found.append((line, row))
        if room < 0:
            raise too_large
        if found:
            yield sheet.title, *_trimmed(found, limit)


def _trimmed(found: list[tuple[int, list[str]]], limit: int) -> tuple[list[Row], int]:
    """Rows of one width, with no empty columns at either side."""
    filled = {k for _, row in found for k, cell in enumerate(row) if cell}
    first, width = min(filled), max(filled) + 1 - min(filled)
    if 8 * width * len(found) > limit:
        raise ValueError(f"the sheet spans {len(found):,} rows and {width:,} columns; clear its stray cells")
    rows = [(line, (row[first:] + [""] * width)[:width]) for line, row in found]
    return [Row(line, row, is_comment(row), line) for line, row in rows], first


def _put(cell: Any, value: Any) -> None:
    if isinstance(value, float) and math.isfinite(value):  # openpyxl itself would write 16 of its 17 digits
        cell.value, cell.data_type = repr(value), "n"
    elif isinstance(value, str | float):
        try:
            cell.value, cell.data_type = str(value) or None, "s"  # never a formula
        except load_openpyxl().utils.exceptions.IllegalCharacterError:
            raise ValueError(f"a workbook cannot hold the control characters in {value!r:.60}") from None
    else:
        cell.value = value


def _saved(book: Any) -> bytes:
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def new_workbook(rows: Iterable[Sequence[Any]]) -> bytes:
    openpyxl = load_openpyxl()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("design")
    for values in rows:
        row = [openpyxl.cell.WriteOnlyCell(sheet) for _ in values]
        for cell, value in zip(row, values, strict=True):
            _put(cell, value)
        sheet.append(row)
    return _saved(book)


def edited(
    data: bytes,
    name: str,
    lines: Sequence[int],
    order: Sequence[int] | None,
    first: int,
    new: Sequence[Sequence[Any]],
) -> bytes:
    """The workbook with the runs at ``lines`` reordered, and new ones from column ``first``."""
    with _reading():
        book = load_openpyxl().load_workbook(io.BytesIO(data), rich_text=True)
    sheet = book[name]
    if order is not None:
        _reorder(sheet, lines, order)
    end = sheet.max_row  # what lies below the runs stays in place, since formulas may refer to it
    while end > lines[-1] and all(cell.value is None for cell in sheet[end]):
        end -= 1
    for line, values in enumerate(new, end + 1):
        for column, value in enumerate(values, first + 1):
            _copy_style(sheet.cell(lines[-1], column), cell := sheet.cell(line, column))
            _put(cell, value)
    for area in (
        *sheet.tables.values(),
        *(table.autoFilter for table in sheet.tables.values()),
        sheet.auto_filter,
    ):
        if area is not None and area.ref and area.ref.rstrip("0123456789") + str(end) == area.ref:
            area.ref = area.ref.rstrip("0123456789") + str(end + len(new))
    for other in book.worksheets:
        for cell in list(other._cells.values()):  # noqa: SLF001 - iter_rows would fill every gap
            if isinstance(cell.value, float):
                _put(cell, cell.value)
    return _saved(book)


def _copy_style(source: Any, target: Any) -> None:
    target._style = copy.copy(source._style)  # noqa: SLF001 - the public attributes are many times slower


def _reorder(sheet: Any, lines: Sequence[int], order: Sequence[int]) -> None:
    from openpyxl.formula.translate import Translator

    width = sheet.max_column
    before = [[copy.copy(sheet.cell(lines[i], k + 1)) for k in range(width)] for i in order]
    for turn, line in enumerate(lines):
        for k in range(width):
            cell = sheet.cell(line, k + 1)
            if not hasattr(cell, "check_string"):
                raise ValueError(f"the merged cell {cell.coordinate} cannot move with one run; unmerge it")
            cell.value = cell.comment = cell.hyperlink = None
            if turn < len(before):
                old = before[turn][k]
                cell.hyperlink, cell.comment = copy.copy(old.hyperlink), old.comment
                if old.data_type == "f" and isinstance(old.value, str):
                    cell.value = Translator(old.value, old.coordinate).translate_formula(cell.coordinate)
                else:
                    _put(cell, old.value)
                _copy_style(old, cell)
