"""Reading workbooks and making new ones, through openpyxl. It is imported only here, and only when needed."""

from __future__ import annotations

import datetime
import io
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .. import _extras
from . import cells
from .grid import Row, is_comment
from .package import Package, reading

MOST_ROWS = 2**20  # Excel's limit
_MOST_CELLS = 2**25  # of the rectangle that a sheet's values span


def load_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(f"workbooks need the excel extra; {_extras.installing('openpyxl')}") from None
    return openpyxl


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def _text(cell: Any) -> str:
    if cell.value is None or isinstance(cell.value, str):
        uncomputed = cell.data_type == "e" and str(cell.value).startswith("=")  # see Package.values_only
        return cells.Typed(cells.UNCOMPUTED) if uncomputed else cells.trimmed(cell.value or "")
    at_midnight = isinstance(cell.value, datetime.datetime) and cell.value.time() == datetime.time()
    return cells.Typed(cell.value.date() if at_midnight else cell.value, cell.number_format.endswith("%"))


def sheets_of(package: Package, wanted: str | None) -> Iterator[tuple[str, list[Row], int]]:
    """The name, rows and first column of the wanted sheet, or of each visible one that is not empty."""
    titles, data = list(package.sheets), package.values_only()
    if wanted is not None and not cells.matches(wanted, titles):
        raise ValueError(f"there is no sheet {wanted!r}; the sheets are {', '.join(map(repr, titles[:12]))}")
    with reading(), warnings.catch_warnings(action="ignore"):  # it warns of every extension that it lacks
        book = load_openpyxl().load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if (
            sheet.title != titles[cells.matches(wanted, titles)[0]]
            if wanted
            else sheet.sheet_state != "visible"
        ):
            continue
        with reading(), warnings.catch_warnings(action="ignore"):
            sheet.reset_dimensions()  # the recorded ones may be wrong, or vast
            rows = ({k: text for k, cell in enumerate(row) if (text := _text(cell))} for row in sheet.rows)
            found = {line: row for line, row in enumerate(rows, 1) if row}
        if not found:
            continue
        columns = range(min(map(min, found.values())), max(map(max, found.values())) + 1)
        if len(columns) * len(found) > _MOST_CELLS:
            raise ValueError(
                f"the sheet spans {len(found):,} rows and {len(columns):,} columns; clear its stray cells"
            )
        table = {line: [row.get(k, "") for k in columns] for line, row in found.items()}
        totals = package.totals(sheet.title)
        lines = [Row(line, row, is_comment(row) or line in totals, line) for line, row in table.items()]
        yield sheet.title, lines, columns[0]


def new_workbook(rows: Iterable[Sequence[Any]]) -> bytes:
    openpyxl = load_openpyxl()
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("design")

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # openpyxl itself would write 16 of a float's 17 digits, and take text for a formula.
        cell = openpyxl.cell.WriteOnlyCell(sheet, cells.printable(str(value)) or None)
        cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return cell

    for values in rows:
        sheet.append(list(map(cell_of, values)))
    book.save(file)
    return file.getvalue()
