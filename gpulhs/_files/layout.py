"""Finding the table in a text: its delimiter, its header, its rows and their names."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from . import cells

DELIMITERS = ("\t", ";", ",", "|", " ")  # in order of preference
_SAMPLE_ROWS = 60


class Row(NamedTuple):
    line: int  # where it ends, counting from 1
    cells: list[str]
    comment: bool


@dataclass
class Layout:
    delimiter: str
    header: list[str] | None  # padded in front if the row names have no title
    rows: list[Row]
    width: int
    row_names: bool  # whether the first column holds them


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = (
        line.replace("\t", " ").strip() + "\n" if delimiter == " " else line
        for line in io.StringIO(text, None)
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            row = [cell.strip().strip("\u200b\ufeff") for cell in row]
            if any(row) and not (reader.line_num == 1 and re.fullmatch("sep=.?", "".join(row))):
                yield Row(reader.line_num, row, _is_comment(row))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} cannot be read ({error}); is a quote left open?") from None


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #### is no comment, but a run that must not be dropped unseen."""
    if re.match(r"#(\s|$)", row[0]):
        return True
    return bool(re.match(r"#(?!#+$|N/A|\S+[!?]$)", row[0])) and not any(map(cells.is_number, row[1:]))


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in reversed(rows) if not row.comment)
    return widths.most_common(1)[0][0] if widths else 0


def _delimiter(text: str, is_value: Callable[[str], bool], single: bool) -> str:
    """The one that cuts the rows most evenly, and into most values."""
    if declared := re.match(r"sep=(.)\s*[\r\n]", text):
        return declared[1]

    def merit(delimiter: str) -> float:
        try:
            rows = list(itertools.islice(_rows(text[:2_000_000], delimiter), _SAMPLE_ROWS))
        except ValueError:
            return -1
        if (width := _usual_width(rows)) < 2:
            return 0
        even = [row.cells for row in rows if len(row.cells) == width]
        filled = [cell for row in even[-5:] for cell in row if cell]
        return len(even) / len(rows) + 2 * sum(map(is_value, filled)) / len(filled)

    lines = text[:10_000].split()[1:-1] or text[:10_000].split()[1:]
    if single and lines and all(re.fullmatch(r"-?\d+,\d+", line) for line in lines):
        return ";"  # one column, with decimal commas
    best = max(DELIMITERS, key=merit)
    return best if merit(best) > 0 else ","


def _counts_up(column: Sequence[str]) -> bool:
    return any(list(column) == [str(i) for i in range(first, first + len(column))] for first in (0, 1))


def _find_header(
    rows: list[Row], width: int, names: Sequence[str], is_value: Callable[[str], bool], wanted: bool | None
) -> tuple[list[str] | None, int]:
    """The header, if any, and the index of the first row of data. What comes before both is a title."""
    top = [
        [cell for cell in [row.cells[0].lstrip("# "), *row.cells[1:]] if cell] if row.comment else row.cells
        for row in rows[:_SAMPLE_ROWS]
    ]
    if wanted is not False and names:
        for i, row in enumerate(top):
            for form in (row, rows[i].cells):
                if all(cells.matches(name, [cells.unprotect(cell) for cell in form]) for name in names):
                    return form, i + 1
    header, start = None, 0
    for i, row in enumerate(top):
        filled = [cell for cell in row if cell]
        values = sum(map(is_value, filled))
        if not rows[i].comment and values and values >= len(filled) - 1 and is_value(filled[0]):
            break
        if (
            not values
            and width - 1 <= len(row)
            and len(filled) >= min(2, width - 1)
            and not (rows[i].comment and len(row) != width)
        ):
            header, start = row, i + 1
        elif start == i and (rows[i].comment or not values or len(row) != width):
            header, start = None, i + 1
        elif header is not None:
            break
    if wanted is False:
        return None, start
    if header is not None or start == len(rows):
        return header, start

    # pandas calls columns 0, 1, ... unless told otherwise.
    first, below = rows[start].cells, [cell for row in rows[start + 1 : start + 5] for cell in row.cells]
    numbered = first[first[0] == "" :] == [str(k) for k in range(len(first) - (first[0] == ""))]
    if (
        wanted is None
        and numbered
        and first[0]
        and not all(cell.isdigit() for cell in below)
        and (names or len(first) < 3)
    ):
        raise ValueError(
            f"line {rows[start].line} may be a header or a run; say which with --header or --no-header"
        )
    if wanted or (numbered and (first[0] == "" or (len(first) >= 3 and not names))):
        return first, start + 1
    return None, start


def find_layout(text: str, names: Sequence[str], levels: Sequence[str], wanted_header: bool | None) -> Layout:
    """``names`` and ``levels`` are those of the factors, if they are known."""
    known = {cells.folded(level) for level in levels}

    def is_value(cell: str) -> bool:
        return cells.is_number(cell) or cells.folded(cells.unprotect(cell)) in known

    titles = {cells.folded(name) for name in names}
    single = len(names) == 1 or (not names and re.search(r"(?m)^0,\d\d", text[:10_000]) is not None)
    delimiter = _delimiter(text, lambda cell: is_value(cell) or cells.folded(cell) in titles, single)
    rows = [
        row._replace(comment=row.comment and not is_value(row.cells[0])) for row in _rows(text, delimiter)
    ]
    header, start = _find_header(rows, _usual_width(rows[:_SAMPLE_ROWS]), names, is_value, wanted_header)
    rows = [row for row in rows[start:] if not row.comment]
    if not rows:
        raise ValueError("there are no rows of numbers")

    width = _usual_width(rows)
    first_column = [row.cells[0] for row in rows]
    if header is not None and len(header) == width - 1 and all(row.cells[-1] for row in rows):
        if len(set(first_column)) == len(rows) and all(
            cell.isdigit() or not is_value(cell) for cell in first_column
        ):
            header = ["", *header]  # as R's write.table leaves it
        elif len(header) == 1:
            header = None  # it was a title
        else:
            raise ValueError(f"the header has {len(header)} names, but line {rows[0].line} has {width} cells")
    if header is not None:
        width = max(width, len(header))
        header = header + [""] * (width - len(header))
        title = cells.folded(header[0])
        row_names = (
            title not in titles
            and any(header[1:])
            and (
                title in ("", "unnamed: 0")
                or (len(rows) > 2 and _counts_up(first_column) and not title.startswith("x1"))
            )
        )
    else:
        labelled = _counts_up(first_column) or not any(map(is_value, first_column))
        row_names = labelled and (width > len(names) > 0 or (not names and width > 1 and len(rows) > 2))
    for row in rows:
        if any(row.cells[width:]):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells, where the table has {width} columns"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    return Layout(delimiter, header, rows, width, row_names)
