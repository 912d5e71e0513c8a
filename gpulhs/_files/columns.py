"""Matching a table's columns to the factors, with errors that name the row and column."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._space.factors.axis import Axis
from .._space.factors.conditional import NO_VALUE
from .._space.factors.levels import LevelAxis
from .._space.frame import NEW_FACTOR, Frame, narrowing_advice
from . import cells
from .layout import Layout
from .names import likely_factors, places_of
from .sheet import Hints, Sheet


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
        return frame, places_of(frame.names, header)
    if len(used) != len(frame):
        raise ValueError(
            f"there is no header, and {len(used)} columns for {len(frame)} factors; add a row of names"
            + (NEW_FACTOR if len(used) < len(frame) else "")
        )
    return frame, used


def typed(layout: Layout, given: Frame | None, hints: Hints, first_column: int | None = None) -> Sheet:
    """``first_column`` is that of the table in a workbook's sheet."""
    frame, used = _columns(layout, given)
    numeric = [k for k, axis in zip(used, frame.axes, strict=True) if axis.numeric]
    decimal = hints.decimal or cells.decimal_mark(
        (row.cells[k] for row in layout.rows for k in numeric), layout.delimiter
    )
    table: dict[Any, np.ndarray] = {}
    column_of = dict(zip(frame.names, used, strict=True))
    for name in frame.placing:
        k, axis, active = column_of[name], frame.axis[name], frame.active(name, table, len(layout.rows))
        column, title = [row.cells[k] for row in layout.rows], layout.header[k] if layout.header else ""
        values = parsed(column, axis, decimal)
        faults = (fault for fault in _faults(column, values, axis, decimal, bool(given)) if active[fault[0]])
        for i, advice in itertools.islice(faults, 1):
            place = f"row {i + 1} (line {layout.rows[i].line}), column {k + 1}"
            if first_column is not None:
                place = f"cell {cells.name_of(layout.rows[i].line, first_column + k + 1)}"
            place += f" ({_checks.shortened(title, 40)})" if title else ""
            shown = _checks.brief(column[i]) if column[i] else "empty"
            raise ValueError(f"{place} is {shown}; it must be {frame.allowed(name)}{advice}")
        table[name] = frame.typed(name, values, active)
    return Sheet(frame, {name: table[name] for name in frame.names}, layout, decimal, used)


def _faults(
    column: list[str], values: np.ndarray, axis: Axis, decimal: str, given: bool
) -> Iterator[tuple[int, str]]:
    """Rows that cannot be read or could mean two things, each with advice."""
    for i in np.flatnonzero(np.isnan(axis.position(values))).tolist():
        if column[i] == cells.UNCOMPUTED:
            yield i, ", so open and save the workbook first"
        if cells.is_number(column[i]) and cells.number(column[i], decimal) is None:
            yield i, f" with the decimal mark {decimal!r}, like the others"
        if given:
            yield i, narrowing_advice(axis, values[i] if axis.numeric else column[i])
        elif NO_VALUE.fullmatch(column[i]):
            yield i, ""
        else:
            yield i, " (--factors gives other ranges, and --columns picks the factors)"
    if axis.numeric and abs(axis.quantile(np.array([0.1, 0.9]))).max() > 1:
        for i in (i for i, cell in enumerate(column) if cell.endswith("%") and values[i]):
            if not np.isnan(axis.position(100.0 * values[i : i + 1])[0]):
                yield i, f" with no per cent sign, since it could be {100 * values[i]:g} or {values[i]:g}"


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
