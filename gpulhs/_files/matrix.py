"""A correlation matrix in a file: whole or a triangle, of all the factors or of those that it names."""

from __future__ import annotations

import numpy as np

from .._api.correlation import check_correlation
from .._api.frame import Frame
from . import cells
from .grid import Row
from .names import candidates


def matrix_of(rows: list[Row], delimiter: str, decimal: str | None, frame: Frame) -> np.ndarray:
    """Factors that it leaves out are correlated with none."""
    table = [row.cells for row in rows if not row.comment]
    while len(table) > 1 and not any(map(cells.is_number, table[0])) and not _factors(table[0], frame):
        table.pop(0)  # a title
    if not any(cells.is_number(cell) for row in table for cell in row):
        raise ValueError("there are no rows of numbers")
    first = [cell for cell in table[0] if cell]
    counts = first == [str(k) for k in range(len(first))]  # as pandas numbers its columns
    header = table.pop(0) if counts or not any(map(cells.is_number, first)) else None
    table = [row for row in table if any(map(cells.is_number, row))]
    wider = header and (not header[0] or max(map(len, table), default=0) > len(header))
    labelled = bool(wider) or any(row[0] and not cells.is_number(row[0]) for row in table)
    down = _factors([row[0] for row in table], frame) if labelled else []
    across = _factors(header or [], frame)
    titles = [
        cell for cell in (header or [])[labelled and len(header or []) == max(map(len, table)) :] if cell
    ]
    if (not counts and len(across) < len(titles)) or 0 < len(down) < len(table):
        raise ValueError(f"each row and column must be named for one of the factors {frame.names}")
    unnamed = frame.graded if len(table) == len(frame.graded) else list(range(len(frame)))
    across, down = across or down or unnamed, down or across or unnamed
    if len(table) != len(down) or any(any(row[labelled + len(across) :]) for row in table):
        raise ValueError(
            f"correlation needs a row and a column for each of {len(down)} factors, or names for fewer"
        )
    decimal = decimal or cells.decimal_mark((cell for row in table for cell in row[labelled:]), delimiter)
    matrix, named = np.eye(len(frame)), np.union1d(down, across)
    matrix[np.ix_(named, named)] = np.where(named[:, None] == named, 1, np.nan)
    for i, row in zip(down, table, strict=True):
        for j, cell in zip(across, row[labelled:], strict=False):
            if cell.strip("-"):
                matrix[i, j] = np.inf if (value := cells.number(cell, decimal)) is None else value
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise ValueError(
            f"there is no number for {frame.names[i]!r} with {frame.names[j]!r}; write 0 for none"
        )
    return check_correlation(matrix, frame)


def _factors(titles: list[str], frame: Frame) -> list[int]:
    """Those that have one of these titles, in the titles' order."""
    found = enumerate(candidates(frame.names, titles).values())
    return [k for _, k in sorted((columns[0], k) for k, columns in found if len(columns) == 1)]
