"""A correlation matrix in a file: d rows of d numbers, with or without the factors' names along its sides."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._api.correlation import check_correlation
from .._api.frame import Frame
from . import cells
from .reading import read_sheet
from .sheet import Hints, Sheet


def read_correlation(path: str, frame: Frame, hints: Hints, note: Callable[[str], None]) -> np.ndarray:
    """The table may leave out the constants."""

    def read(names: Iterable[Any]) -> Sheet:
        columns = Frame(dict.fromkeys(names, (-1, 1)))
        return read_sheet(path, columns, Hints(hints.encoding, hints.decimal), note)

    try:
        sheet = read(frame.names)
    except ValueError:
        if len(frame.graded) == len(frame):
            raise
        sheet = read(frame.names[k] for k in frame.graded)
    try:
        return check_correlation(sheet.frame.stack(sheet.table)[_row_order(sheet)], frame)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _row_order(sheet: Sheet) -> list[int]:
    """Rows go by their names, and otherwise come in the order of the columns."""
    names, count = sheet.frame.names, len(sheet.table[sheet.frame.names[0]])
    if count != len(names):
        raise ValueError(f"there are {count} rows; correlation needs one for each of {len(names)} factors")
    if sheet.layout is None:
        return list(range(count))
    for k in sorted(set(range(sheet.layout.width)) - set(sheet.places)):
        found = [cells.columns_named(name, [row.cells[k] for row in sheet.layout.rows]) for name in names]
        if all(len(rows) == 1 for rows in found):
            return [rows[0] for rows in found]
    return np.argsort(np.argsort(sheet.places)).tolist()
