"""Finding the table among rows of cells: its header, its runs and their names, and what is neither."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .. import _checks
from .._space.factors.conditional import NO_VALUE
from . import cells, names
from .grid import SAMPLE_ROWS, Row, delimiter_of, rows_of, usual_width
from .row_names import are_names

_TITLE_ROWS = 4  # within so many rows, a header shows that what is above it is a title
_UNIT = re.compile(
    r"[\[(].*[\])]|-+|%|°.?|deg.*|rad|rpm|ppm|bar|psi|min|(.+[/^·*].+)|"
    r"[kMGcmµμunp]?(m|g|s|N|Pa|J|W|Hz|V|mol|L|Nm)[23²³]?|K|h"
)
_BROKEN_NUMBER = re.compile(rf"{NO_VALUE.pattern}|[-+]?[\dOlI]*[.,][\dOlI]+")
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|min(imum)?|max(imum)?|std|st\.? ?dev|count)[.:]?")


@dataclass
class Layout:
    delimiter: str
    header: list[str] | None  # padded in front if the row names have no title
    rows: list[Row]
    width: int
    row_names: bool  # whether the first column holds them
    header_row: Row | None
    skipped: list[Row]  # titles, units, comments and totals


class Vocabulary:
    """The factors' names and levels, as far as they are known."""

    def __init__(self, names: Sequence[str] = (), levels: Sequence[str] = ()) -> None:
        self.names, self._levels = names, {cells.folded(level) for level in levels}

    def is_value(self, cell: str) -> bool:
        return cells.is_number(cell) or cells.folded(cells.unprotect(cell)) in self._levels

    def is_name(self, cell: str) -> bool:
        return any(names.candidates(self.names, [cell]).values())


def _as_header(row: Row) -> list[str]:
    return (
        [cell for cell in [row.cells[0].lstrip("# "), *row.cells[1:]] if cell] if row.comment else row.cells
    )


def _first_run(rows: list[Row], start: int, width: int, known: Vocabulary) -> int:
    """The first row from ``start`` that holds a value. At the top of the file, a title may hold one too."""

    def is_title(i: int) -> bool:
        filled = [cell for cell in rows[i].cells if cell]
        if known.is_value(filled[0]):
            return False
        short = len(filled) < width - 1 or (len(filled) < width and len(rows[i].cells) < width)
        below = [row for row in rows[i + 1 : i + 1 + _TITLE_ROWS] if not row.comment]
        return short or len(filled) > width or any(_could_be_header(row, width, known) for row in below)

    for i, row in enumerate(rows[start:], start):
        if not row.comment and any(map(known.is_value, row.cells)) and (start or not is_title(i)):
            return i
    return len(rows)


def _could_be_header(row: Row, width: int, known: Vocabulary) -> bool:
    form = _as_header(row)
    fits = len(form) == width if row.comment else len(form) >= width - 1
    return fits and sum(map(bool, form)) >= min(2, width - 1) and not any(map(known.is_value, form))


def _likeness_to_names(row: Row) -> float:
    filled = [cell for cell in _as_header(row) if cell]
    if any(re.fullmatch(r"[xX]\d+", cell) for cell in filled):
        return 2
    odd = sum(bool(_UNIT.fullmatch(cell) or _BROKEN_NUMBER.fullmatch(cell)) for cell in filled)
    return (odd < len(filled) / 2) - row.comment / 2


def _find_header(
    rows: list[Row], width: int, known: Vocabulary, wanted: bool | None
) -> tuple[Row | None, list[str] | None, int]:
    """The header's row and cells, if there is one, and the index of the first run."""
    for i, row in enumerate(rows[: SAMPLE_ROWS * (wanted is not False and bool(known.names))]):
        for form in (_as_header(row), row.cells):
            if all(names.candidates(known.names, form).values()):
                return row, form, _first_run(rows, i + 1, width, known)
    start = _first_run(rows, 0, width, known)
    candidates = [row for row in rows[:start] if _could_be_header(row, width, known)]
    if wanted is not False and candidates:
        row = max(reversed(candidates), key=_likeness_to_names)
        return row, _as_header(row), _first_run(rows, rows.index(row) + 1, width, known)
    if wanted is not False and start < len(rows) and (wanted or _is_numbered(rows[start:][:5], known)):
        return rows[start], rows[start].cells, start + 1
    return None, None, start


def _is_numbered(rows: list[Row], known: Vocabulary) -> bool:
    """Whether the first row is the header of pandas, which calls columns 0, 1, ... unless told otherwise."""
    first, below = rows[0].cells, [cell for row in rows[1:] for cell in row.cells]
    if first[first[0] == "" :] != [str(k) for k in range(len(first) - (first[0] == ""))]:
        return False
    if first[0] == "" or (len(first) >= 3 and not known.names):
        return True
    if not all(cell.isdigit() for cell in below):
        raise ValueError(
            f"line {rows[0].line} may be a header or a run; say which with --header or --no-header"
        )
    return False


def layout_of_text(text: str, known: Vocabulary, wanted_header: bool | None) -> Layout:
    single = len(known.names) == 1 or (
        not known.names and re.search(r"(?m)^0,\d\d", text[:10_000]) is not None
    )
    delimiter = delimiter_of(text, lambda cell: known.is_value(cell) or known.is_name(cell), single)
    return layout_of(list(rows_of(text, delimiter)), delimiter, known, wanted_header)


def layout_of(given: list[Row], delimiter: str, known: Vocabulary, wanted_header: bool | None) -> Layout:
    given = [
        row._replace(comment=False) if row.cells[0][:1] == "#" and known.is_value(row.cells[0]) else row
        for row in given
    ]
    header_row, header, start = _find_header(given, usual_width(given[:SAMPLE_ROWS]), known, wanted_header)

    factors = names.likely_factors(header or [])
    if known.names:
        factors = [k for found in names.candidates(known.names, header or []).values() for k in found]
    shifted = header is None or len(header) < usual_width(given[start:][:SAMPLE_ROWS])

    def is_run(row: Row) -> bool:
        label = row.cells[0]
        summary = label[:1].isalpha() and _SUMMARY.fullmatch(label.lower()) and not known.is_value(label)
        empty = factors and not shifted and not any(row.cells[k] for k in factors if k < len(row.cells))
        return not (row.comment or summary or empty)

    rows = list(filter(is_run, given[start:]))
    if not rows:
        raise ValueError("there are no rows of numbers")
    _checks.design_size(len(rows), 1)
    width, first_column = usual_width(rows), [row.cells[0] for row in rows]
    if header is not None and len(header) == width - 1 and all(row.cells[-1] for row in rows):
        if len(set(first_column)) == len(rows) and all(
            c.isdigit() or not known.is_value(c) for c in first_column
        ):
            header = ["", *header]  # as R's write.table leaves it
        elif len(header) == 1:
            header = header_row = None  # it was a title
        else:
            raise ValueError(f"the header has {len(header)} names, but line {rows[0].line} has {width} cells")
    if header is None:
        may_name = width > max(len(known.names), 1)
    else:
        width = max(width, len(header))
        header = header + [""] * (width - len(header))
        may_name = any(header[1:]) and not known.is_name(header[0]) and not header[0].lower().startswith("x1")
    for row in rows:
        if any(row.cells[width:]):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, where the table has {width} columns"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    row_names = may_name and are_names(first_column, header[0] if header else None, known.is_value)
    skipped = [row for i, row in enumerate(given) if (i < start or not is_run(row)) and row is not header_row]
    return Layout(delimiter, header, rows, width, row_names, header_row, skipped)
