"""A correlation matrix in a file: whole or a triangle, of all the factors or of those that it names."""

from __future__ import annotations

import numpy as np

from .. import _checks
from .._space.correlation import check_correlation
from .._space.frame import Frame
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
    width = max(map(len, table), default=0)
    table = [row + [""] * (width - len(row)) for row in table]
    titles = [""] * (width - len(header or [])) + (header or [])  # R gives the rows' names no title
    across = _factors(titles, frame)
    others = [k for k in range(width) if k not in across]
    sides = {k: found for k in others if (found := _factors([row[k] for row in table], frame))}
    down = [*next(iter(sides.values()), {}).values()]
    if not header or counts:  # the columns are in the order of the rows, or of the factors
        unnamed = frame.graded if len(table) == len(frame.graded) else list(range(len(frame)))
        columns = [k for k in others if k not in sides and any(row[k] for row in table)][
            bool(header and not titles[0]) :
        ]
        across = (
            dict(zip(columns, down or unnamed, strict=False)) if len(columns) <= len(down or unnamed) else {}
        )
        down = down or unnamed
    down = down or list(across.values())
    if len(table) != len(down) or not across:
        raise ValueError(
            f"there must be a row and a column for each of {len(frame)} factors, or else each must be named "
            f"for one of the factors {_checks.listed(frame.names)}"
        )
    decimal = decimal or cells.decimal_mark((row[k] for row in table for k in across), delimiter)
    matrix, named = np.eye(len(frame)), np.union1d(down, list(across.values()))
    matrix[np.ix_(named, named)] = np.where(named[:, None] == named, 1, np.nan)
    for i, row in zip(down, table, strict=True):
        for k, j in across.items():
            if row[k].strip("-"):
                matrix[i, j] = np.inf if (value := cells.number(row[k], decimal)) is None else value
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for i, j in np.argwhere(~np.isfinite(matrix))[:1]:
        raise ValueError(
            f"there is no number for {frame.names[i]!r} with {frame.names[j]!r}; write 0 for none"
        )
    return check_correlation(matrix, frame)


def _factors(titles: list[str], frame: Frame) -> dict[int, int]:
    """The factor of each title that names one."""
    found = enumerate(candidates(frame.names, titles).values())
    return dict(sorted((places[0], k) for k, places in found if len(places) == 1))
