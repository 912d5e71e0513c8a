"""A correlation matrix in a file: d rows of d numbers, with or without the factors' names along its sides."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._api.correlation import check_correlation
from .._api.frame import Frame
from . import cells
from .reading import Hints, Sheet, read_sheet

_ANY_NUMBER = -1 - 1e-8, 1 + 1e-8  # check_correlation has the last word


def read_correlation(path: str, frame: Frame, hints: Hints, note: Callable[[str], None]) -> np.ndarray:
    columns = Frame(dict.fromkeys(frame.names, _ANY_NUMBER))
    sheet = read_sheet(path, columns, Hints(hints.encoding, hints.decimal), note)
    try:
        return check_correlation(columns.stack(sheet.table)[_row_order(sheet)], frame)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _row_order(sheet: Sheet) -> list[int]:
    """Rows go by their names, and otherwise come in the order of the columns."""
    names, count = sheet.frame.names, len(sheet.table[sheet.frame.names[0]])
    if count != len(names):
        raise ValueError(f"there are {count} rows; correlation needs one for each of {len(names)} factors")
    if sheet.layout is None:
        return list(range(count))
    found = [cells.matches(name, [row.cells[0] for row in sheet.layout.rows]) for name in names]
    if all(len(rows) == 1 for rows in found):
        return [rows[0] for rows in found]
    return np.argsort(np.argsort(sheet.places)).tolist()
