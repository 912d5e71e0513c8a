"""Adding to a workbook. No cell that holds anything is ever changed or moved, so no formula can go wrong."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

from . import cells
from .package import BOOK, links_of
from .sheet import Book
from .workbook import load_openpyxl

_Cells = dict[
    int, tuple[str, str]
]  # by column from 1: the attributes of a cell's style and type, and its content
_ROW, _CELL = (re.compile(rf"<{tag}\b([^>]*?)(?:/>|>(.*?)</{tag}>)", re.S) for tag in ("row", "c"))
_SCHEMAS = "http://schemas.openxmlformats.org"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"


def _rows(xml: str) -> dict[int, re.Match[str]]:
    rows, line = {}, 0
    for row in _ROW.finditer(xml):
        line = int(found[1]) if (found := re.search(r' r="(\d+)"', row[1])) else line + 1
        rows[line] = row
    return rows


def _cells(row: re.Match[str] | None) -> _Cells:
    found, column, index = {}, 0, load_openpyxl().utils.column_index_from_string
    for attributes, content in _CELL.findall(row[2] or "") if row else ():
        column = index(name[1]) if (name := re.search(r' r="([A-Z]+)', attributes)) else column + 1
        found[column] = "".join(re.findall(r' [st]="\w+"', attributes)), content
    return found


def _row(line: int, found: _Cells, attributes: str = "") -> str:
    written = (f'<c r="{cells.name_of(line, k)}"{found[k][0]}>{found[k][1]}</c>' for k in sorted(found))
    return f'<row r="{line}"{re.sub(r" (r|spans)=.[0-9: ]+.", "", attributes)}>{"".join(written)}</row>'


def _new_cell(value: Any, above: tuple[str, str], book: Book) -> tuple[str, str]:
    """In the style of the cell above."""
    style, dates = "".join(re.findall(r' s="\d+"', above[0])), load_openpyxl().utils.datetime
    if isinstance(value, datetime.date) and not re.search(r' t="(?!n)', above[0]):
        from_1904 = re.search(rb'date1904="(1|true)', book.package.parts[BOOK])
        value = dates.to_excel(value, dates.MAC_EPOCH if from_1904 else dates.WINDOWS_EPOCH)
    if isinstance(value, int | float):
        return style + ' t="b"' * isinstance(value, bool), f"<v>{value + 0!r}</v>"
    text = f'<is><t xml:space="preserve">{escape(cells.printable(str(value)))}</t></is>'
    return (f'{style} t="inlineStr"', text) if value != "" else (style, "")


def edited(
    book: Book, lines: list[int], order: Sequence[int] | None, new: Sequence[Sequence[Any]]
) -> tuple[bytes, str | None]:
    """The workbook with ``new`` runs after those at ``lines``, or those in ``order``; and any new sheet."""
    package, last, end = book.package, lines[-1], lines[-1] + len(new)
    xml, values = package.text(package.sheets[book.sheet]), _rows(package.values(book.sheet))
    above, rows = _cells(values[last]), _rows(xml)
    added = [
        {k: _new_cell(v, above.get(k, ("", "")), book) for k, v in enumerate(run, book.first_column + 1)}
        for run in new
    ]
    merged = map(int, re.findall(r'<mergeCell ref="\w+:\D+(\d+)', xml))
    below = (re.search(r'<(v|f|is)\b|hidden="(1|true)', row[0]) for line, row in rows.items() if line > last)
    plain = not any(below) and max(itertools.chain(merged, package.totals(book.sheet)), default=0) <= last
    # Formulas over whole columns must take in the new runs, and a file with macros would not open as .xlsx.
    changed = {BOOK: re.sub(r"<calcPr\b(?![^>]*fullCalc)", '<calcPr fullCalcOnLoad="1"', package.text(BOOK))}
    changed["[Content_Types].xml"] = re.sub(
        r'"[^"]*(macroEnabled|template)\.main', f'"{_TYPE}.sheet.main', package.text("[Content_Types].xml")
    )
    changed[links_of(BOOK)] = re.sub(r"<Relationship [^>]*vbaProject[^>]*>", "", package.text(links_of(BOOK)))
    if order is not None or not plain:
        kept = [line for line in values if line < lines[0]] + (
            lines if order is None else [lines[i] for i in order]
        )
        copies = [_copied(book, line, values[line]) for line in kept]
        title = _add_sheet(book, changed, "runs" if order is None else "chosen", copies + added)
        return package.saved(changed), title
    tail = {line: row[0] for line, row in rows.items() if line > last}
    for line, run in enumerate(added, last + 1):
        tail[line] = _row(line, _cells(rows.get(line)) | run, rows[line][1] if line in rows else "")
    xml = (
        xml[: rows[last].end()] + "".join(tail[line] for line in sorted(tail)) + xml[rows[max(rows)].end() :]
    )
    texts = {part: package.text(part) for part in package.tables(book.sheet)} | {
        package.sheets[book.sheet]: xml
    }
    for part, text in texts.items():  # tables and filters that ended with the runs still do
        text = re.sub(rf'(<(table|autoFilter)\b[^>]* ref="\w+:[A-Z]+){last}"', rf'\g<1>{end}"', text)
        changed[part] = re.sub(
            r'(<dimension ref="\w+:[A-Z]+)(\d+)', lambda m: f"{m[1]}{max(int(m[2]), end)}", text
        )
    return package.saved(changed), None


def _copied(book: Book, line: int, row: re.Match[str]) -> _Cells:
    """As values. A formula that has none yet becomes a reference to it."""
    found = {
        k: (kind, re.sub(r"<f\b[^>]*?(/>|>[^<]*</f>)", "", content))
        for k, (kind, content) in _cells(row).items()
    }
    for k in [k for k, (_, content) in found.items() if content == "<v>=</v>"]:
        sheet = escape(book.sheet.replace("'", "''"))
        found[k] = found[k][0].replace(' t="e"', ""), f"<f>'{sheet}'!{cells.name_of(line, k)}</f>"
    return found


def _add_sheet(book: Book, changed: dict[str, str], stem: str, rows: list[_Cells]) -> str:
    """It comes first, so that the next command reads it. Returns its title."""
    package = book.package
    taken = {title.casefold() for title in package.sheets}
    title = next(
        name for turn in itertools.count(1) if (name := f"{stem} {turn}".removesuffix(" 1")) not in taken
    )
    number = 1 + max(
        map(int, re.findall(r'(?:sheetId="|/sheet)(\d+)', changed[BOOK] + " ".join(package.parts)))
    )
    part, link = f"xl/worksheets/sheet{number}.xml", f"{_SCHEMAS}/officeDocument/2006/relationships"
    for other in package.sheets.values():  # typing goes to all the sheets that are selected
        changed[other] = re.sub(r' tabSelected="\w+"', "", package.text(other))
    data = "".join(_row(line, row) for line, row in enumerate(rows, 1))
    changed[part] = (
        f'<worksheet xmlns="{_SCHEMAS}/spreadsheetml/2006/main"><sheetData>{data}</sheetData></worksheet>'
    )
    changed[BOOK] = re.sub(r'(?<=localSheetId=")\d+', lambda m: str(int(m[0]) + 1), changed[BOOK])
    changed[BOOK] = re.sub(r' (activeTab|firstSheet)="\d+"', "", changed[BOOK])
    for name, tag, entry in (
        (BOOK, "sheets", f'<sheet xmlns:r="{link}" name="{title}" sheetId="{number}" r:id="sheet{number}"/>'),
        (
            links_of(BOOK),
            "Relationships",
            f'<Relationship Id="sheet{number}" Type="{link}/worksheet" Target="/{part}"/>',
        ),
        (
            "[Content_Types].xml",
            "Types",
            f'<Override PartName="/{part}" ContentType="{_TYPE}.worksheet+xml"/>',
        ),
    ):
        changed[name] = re.sub(rf"(<{tag}\b[^>]*>)", rf"\1{entry}", changed[name], count=1)
    return title
