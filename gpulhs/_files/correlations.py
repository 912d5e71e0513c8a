"""Correlations in a file: a list of pairs, or a matrix, which may be a triangle or name only some factors."""

from __future__ import annotations

import difflib
from typing import Any

import numpy as np

from .. import _checks
from .._space.correlation import check_correlation
from .._space.frame import Frame
from . import cells
from .grid import Note, Row, note_skipped
from .names import candidates

_ROUNDING = 1e-8  # by which a computed correlation may pass 1


def correlation_of(
    rows: list[Row], delimiter: str, decimal: str | None, frame: Frame, note: Note
) -> np.ndarray:
    """Factors and pairs that it leaves out have a correlation of 0."""
    rows = [row for row in rows if not row.comment]
    remarks = [row for row in rows if _is_remark(row.cells, frame)]
    table = [row.cells for row in rows if row not in remarks]
    if not table:
        raise ValueError(f"there are no rows of numbers, nor of the factors {_checks.listed(frame.names)}")
    width = max(map(len, table))
    if not any(_factors(row, frame) for row in table):
        _refuse_other_names(remarks, width, frame)
    if all(len(row) == 3 and sum(map(_is_word, row)) == 2 for row in table):  # the number may be anywhere
        table = [sorted(row, key=_is_word, reverse=True) for row in table]
    first = _column_of_pairs([row + [""] * (width - len(row)) for row in table], frame)
    if first is None:
        found: Any = _matrix(table, delimiter, decimal, frame)
    else:
        found = _pairs([row[first:] + [""] * 3 for row in table], delimiter, decimal, frame)
    matrix = check_correlation(found, frame)
    note_skipped(remarks, delimiter, note)
    return matrix


def _is_remark(row: list[str], frame: Frame) -> bool:
    """A title, a footnote, or a header with none of the factors' names."""
    return not any(map(cells.is_number, row)) and not _factors(row, frame)


def _refuse_other_names(remarks: list[Row], width: int, frame: Frame) -> None:
    """A matrix is read in the order of the factors, unless a header seems to give them another."""
    names = [str(name) for name in frame.names]
    for row in remarks:
        titles = [cell for cell in row.cells if cell]
        if len(titles) == width:
            for title, name in zip(titles, names, strict=False):
                if difflib.get_close_matches(title, names, 1) not in ([], [name]):
                    raise ValueError(_checks.not_a_factor(title, frame.names))


def _factors(titles: list[str], frame: Frame) -> dict[int, int]:
    """The factor of each title that names one."""
    found = enumerate(candidates(frame.names, titles).values())
    return dict(sorted((places[0], k) for k, places in found if len(places) == 1))


def _value(cell: str, decimal: str, first: Any, second: Any) -> float:
    value = cells.number(cell, decimal)
    if value is None or abs(value) > 1 + _ROUNDING:
        shown = _checks.brief(str(cell)) if cell else "empty"
        raise ValueError(
            f"the cell for {first!r} with {second!r} is {shown}; it must be a number from -1 to 1, "
            f"such as 0{decimal}25 or -0{decimal}25"
        )
    return value


def _column_of_pairs(table: list[list[str]], frame: Frame) -> int | None:
    """The first of two columns of names, if this is a list of pairs. Row numbers may come before them."""
    for first in range(min(2, len(table[0]) - 2)):
        words = [cell for row in table[1:] or table for cell in row[first : first + 2]]  # below any header
        one_value = all(sum(map(cells.is_number, row[first:])) <= 1 for row in table)
        if one_value and all(map(_is_word, words)):
            return first
    return None


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not cells.is_number(cell)


def _pairs(table: list[list[str]], delimiter: str, decimal: str | None, frame: Frame) -> dict[Any, float]:
    """Each row has two names and a number."""
    if table[0][2] == "0" and not _factors(table[0][:2], frame):  # the header that pandas writes
        table = table[1:]
    decimal = decimal or cells.decimal_mark((row[2] for row in table), delimiter)
    pairs: dict[Any, float] = {}
    for first, second, cell, *_ in table:
        pair = _named(first, frame), _named(second, frame)
        value = _value(cell, decimal, *pair)
        if pair[0] == pair[1] and abs(value - 1) <= _ROUNDING:  # a whole matrix, as a list
            continue
        if pairs.setdefault(pair, value) != value:
            raise ValueError(f"{pair} is given as {pairs[pair]} and as {value}; keep one")
    return pairs


def _named(word: str, frame: Frame) -> Any:
    if not (found := _factors([word], frame)):
        raise ValueError(_checks.not_a_factor(word, frame.names))
    return frame.names[found[0]]


def _counts_rows(table: list[list[str]], k: int) -> bool:
    """Whether this column numbers the rows, from 0 or from 1."""
    column = [row[k] for row in table]
    return len(column) > 1 and any(column == [str(first + i) for i in range(len(column))] for first in (0, 1))


def _matrix(table: list[list[str]], delimiter: str, decimal: str | None, frame: Frame) -> np.ndarray:
    first = [cell for cell in table[0] if cell]
    counts = first == [str(k) for k in range(len(first))]  # as pandas numbers its columns
    header = table.pop(0) if counts or not any(map(cells.is_number, first)) else []
    width = max(map(len, [header, *table]))
    titles = [""] * (max(map(len, table), default=0) - len(header)) + header  # R gives row names no title
    table = [row + [""] * (width - len(row)) for row in table]

    across = _factors(titles, frame)
    others = [k for k in range(width) if k not in across]
    sides = [k for k in others if _factors([row[k] for row in table], frame)]
    down = [frame.names.index(_named(row[sides[0]], frame)) for row in table] if sides else []
    numeric = [k for k in others if k not in sides and any(cells.is_number(row[k]) for row in table)]
    if header and not counts:
        if strangers := [titles[k] for k in numeric if titles[k] and not _counts_rows(table, k)]:
            raise ValueError(_checks.not_a_factor(strangers[0], frame.names))
        down = down or list(across.values())
    else:  # the columns are in the order of the rows, or of the factors
        down = down or (frame.graded if len(table) == len(frame.graded) else list(range(len(frame))))
        columns = [k for k in others if k not in sides and any(row[k] for row in table)]
        if header and not titles[0]:  # pandas numbers its rows too
            columns = columns[1:]
        across = dict(zip(columns, down, strict=False)) if len(columns) <= len(down) else {}
    if len(table) != len(down) or len(set(down)) < len(down) or not across:
        raise ValueError(
            f"there must be a row and a column for each of {len(frame)} factors, or else each must be named "
            f"for one of the factors {_checks.listed(frame.names)};"
            " a list of pairs, with two names and then one number in each row, would also do"
        )

    decimal = decimal or cells.decimal_mark((row[k] for row in table for k in across), delimiter)
    matrix, named = np.eye(len(frame)), np.union1d(down, list(across.values()))
    matrix[np.ix_(named, named)] = np.where(named[:, None] == named, 1, np.nan)
    for i, row in zip(down, table, strict=True):
        for k, j in across.items():
            if row[k].strip("-"):
                matrix[i, j] = _value(row[k], decimal, frame.names[i], frame.names[j])
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for i, j in np.argwhere(np.isnan(matrix))[:1]:
        raise ValueError(
            f"there is no number for {frame.names[i]!r} with {frame.names[j]!r}; write 0 for none"
        )
    return matrix
