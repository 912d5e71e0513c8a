"""A text as rows of cells: its delimiter, and its comments."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .. import _checks
from . import cells

DELIMITERS = ("\t", ";", ",", "|", " ")  # in order of preference
SAMPLE_ROWS = 60  # from which a table's shape is judged
_MOST_QUOTED = 20  # skipped rows; past that, a note counts them
Note = Callable[[str], None]


class Row(NamedTuple):
    line: int  # where it ends, counting from 1
    cells: list[str]
    comment: bool
    first_line: int

    def quoted(self, delimiter: str) -> str:
        text = delimiter.join(self.cells).rstrip(delimiter)
        return f"line {self.line}, {_checks.brief(text, 100)}"


def note_skipped(rows: Sequence[Row], delimiter: str, note: Note) -> None:
    for row in rows[:_MOST_QUOTED]:
        note(f"skipped {row.quoted(delimiter)}")
    if more := rows[_MOST_QUOTED:]:
        note(f"skipped {len(more):,} more: lines {_checks.listed([row.line for row in more])}")


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    lines = (
        line.replace("\t", " ").strip() + "\n" if delimiter == " " else line
        for line in io.StringIO(text, None)
    )
    reader, ended = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            row = [cells.trimmed(cell) for cell in row]
            if any(row) and not (reader.line_num == 1 and re.fullmatch("sep=.?", "".join(row))):
                yield Row(reader.line_num, row, is_comment(row), ended + 1)
            ended = reader.line_num
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} cannot be read ({error}); is a quote left open?") from None


def is_comment(row: list[str]) -> bool:
    """A spreadsheet's #DIV/0! or #### is no comment, but a run that must not be dropped unseen."""
    if re.match(r"#(\s|$)", row[0]):
        return True
    return bool(re.match(r"#(?!#+$|N/A|\S+[!?]$)", row[0])) and not any(map(cells.is_number, row[1:]))


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in reversed(rows) if not row.comment)
    return widths.most_common(1)[0][0] if widths else 0


def delimiter_of(text: str, is_value: Callable[[str], bool], single: bool) -> str:
    """The one that cuts the rows most evenly, and into most values."""
    if declared := re.match(r"sep=(.)\s*[\r\n]", text):
        return declared[1]

    def merit(delimiter: str) -> float:
        try:
            rows = list(itertools.islice(rows_of(text[:2_000_000], delimiter), SAMPLE_ROWS))
        except ValueError:
            return -1
        if (width := usual_width(rows)) < 2:
            return 0
        even = [row.cells for row in rows if len(row.cells) == width]
        filled = [cell for row in even[-5:] for cell in row if cell]
        return len(even) / len(rows) + 2 * sum(map(is_value, filled)) / len(filled)

    lines = text[:10_000].split()[1:-1] or text[:10_000].split()[1:]
    if single and lines and all(re.fullmatch(r"-?\d+,\d+", line) for line in lines):
        return ";"  # one column, with decimal commas
    best = max(DELIMITERS, key=merit)
    return best if merit(best) > 0 else ","
