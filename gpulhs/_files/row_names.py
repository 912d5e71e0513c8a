"""A first column that names the runs: telling it from a factor or a result, and continuing it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from . import cells

_UNTITLED = ("", "unnamed: 0")
_TITLES = re.compile(
    r"#|(run|case|id|no|nr|number|index|row|sample|trial|experiment|job)([ _.]?(id|no|nr|#))?\.?"
)
_NUMBERED = re.compile(r"(.*?)(\d{1,18})(\D*)", re.S)


def _counts_up(column: Sequence[str]) -> bool:
    return any(list(column) == [str(i) for i in range(first, first + len(column))] for first in (0, 1))


def _pattern(names: Sequence[str]) -> tuple[str, list[str], str] | None:
    """What all names have before and after their numbers, and those."""
    parts = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(parts) < len(names) or len({part.group(1, 3) for part in parts}) > 1:
        return None
    return parts[0][1], [part[2] for part in parts], parts[0][3]


def are_names(column: Sequence[str], title: str | None, is_value: Callable[[str], bool]) -> bool:
    if title is not None and cells.folded(title) in _UNTITLED:
        return True
    if len(set(column)) < len(column) or not all(column):
        return False
    if not all(cell.isdecimal() for cell in column):
        return not any(map(is_value, column)) and (len(column) > 2 or _pattern(column) is not None)
    padded = any(len(cell) > 1 and cell.startswith("0") for cell in column)
    titled = title is not None and _TITLES.fullmatch(cells.folded(title)) is not None
    return padded or titled or (len(column) > 2 and _counts_up(column))


def continued(names: Sequence[str], title: str | None, count: int) -> list[str]:
    """The next names. Where none can be inferred they are empty, if the column has a title."""
    if pattern := _pattern(names):
        prefix, numbers, suffix = pattern
        first, width = max(map(int, numbers)) + 1, min(map(len, numbers))
        return [f"{prefix}{first + i:0{width}}{suffix}" for i in range(count)]
    if title:
        return [""] * count
    first = max((int(name) for name in names if name.isdecimal()), default=len(names)) + 1
    return [f"run_{first + i}" for i in range(count)]
