"""Matching a table's columns to the factors, with errors that name the row and column."""

from __future__ import annotations

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._api.axes import Axis, LevelAxis
from .._api.frame import NARROWED, Frame
from . import cells
from .layout import Layout
from .sheet import Hints, Sheet


def place_of(name: str, header: Sequence[str]) -> int:
    found = cells.columns_named(name, header)
    if len(found) != 1:
        problem = "several columns are" if found else "no column is"
        raise ValueError(f"{problem} named {name!r}; the header has {_checks.listed(header)}")
    return found[0]


def likely_factors(names: Sequence[str]) -> list[int]:
    """Those called x1, x2, ... if any are, and otherwise all but the column of slices."""
    ours = [k for k, name in enumerate(names) if re.fullmatch(r"[xX]\d+", name)]
    return ours or [k for k, name in enumerate(names) if name != "slice"] or [0]


def _columns(layout: Layout, frame: Frame | None) -> tuple[Frame, list[int]]:
    """The factors, and the column of each."""
    header = layout.header or [""] * layout.width
    used = [
        k for k in range(layout.row_names, layout.width) if header[k] or any(r.cells[k] for r in layout.rows)
    ]
    if frame is None:
        used = [used[i] for i in likely_factors([header[k] for k in used])]
        names = [cells.unprotect(str(header[k])) for k in used]
        distinct = all(names) and len(set(names)) == len(names)
        return Frame(dict.fromkeys(names, (0, 1)) if distinct else len(used)), used
    if layout.header and not all(cell.isdigit() for cell in header[layout.row_names :]):
        return frame, [place_of(name, header) for name in frame.names]
    if len(used) != len(frame):
        raise ValueError(
            f"there is no header, and {len(used)} columns for {len(frame)} factors; add a row of names"
        )
    return frame, used


def typed(layout: Layout, given: Frame | None, hints: Hints, first_column: int = 0) -> Sheet:
    frame, used = _columns(layout, given)
    numeric = [k for k, axis in zip(used, frame.axes, strict=True) if axis.numeric]
    decimal = hints.decimal or cells.decimal_mark(
        (row.cells[k] for row in layout.rows for k in numeric), layout.delimiter
    )
    table = {}
    for k, name, axis in zip(used, frame.names, frame.axes, strict=True):
        values = parsed([row.cells[k] for row in layout.rows], axis, decimal)
        for i in np.flatnonzero(np.isnan(axis.position(values)))[:1]:
            cell, title = layout.rows[i].cells[k], layout.header[k] if layout.header else ""
            column = f"column {first_column + k + 1}" + (
                f" ({_checks.shortened(title, 40)})" if title else ""
            )
            advice = " (--factors gives other ranges, and --columns picks the factors)" * bool(
                not given and cell
            )
            if given and (cells.is_number(cell) or (cell and isinstance(axis, LevelAxis))):
                advice = NARROWED
            if cells.is_number(cell) and cells.number(cell, decimal) is None:
                advice = f" with the decimal mark {decimal!r}, like the others"
            raise ValueError(
                f"row {i + 1} (line {layout.rows[i].line}), {column} is "
                f"{_checks.brief(cell) if cell else 'empty'}; it must be {axis.allowed()}{advice}"
            )
        table[name] = axis.typed(values)
    return Sheet(frame, table, layout, decimal, used)


def parsed(column: list[str], axis: Axis, decimal: str) -> np.ndarray:
    """With NaN for what cannot be read."""
    if not isinstance(axis, LevelAxis):
        return np.array([cells.number(cell, decimal) for cell in column], np.float64)

    def level(cell: str) -> Any:
        found, value = cells.matches(cell, axis.values), cells.number(cell, decimal)
        if not found and value is not None:
            if axis.numeric:
                return value
            # A spreadsheet turns the level "01" into 1.
            found = [i for i, option in enumerate(axis.values) if cells.number(str(option), ".") == value]
        with contextlib.suppress(ValueError):
            return axis.values[found[0]] if len(found) == 1 else datetime.datetime.fromisoformat(cell)
        return np.nan

    known = {cell: level(cell) for cell in set(column)}
    return np.fromiter((known[cell] for cell in column), object, len(column))
