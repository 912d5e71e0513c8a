"""Cells, and how Latin a design is or can become."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks

_MAX_CELLS = 2**40


class Expansion(NamedTuple):
    """What adding ``m`` rows would give; see `rank_expansions`."""

    m: int
    grade: float
    perfect: bool


def cell_of(x: np.ndarray, cells: int | np.ndarray) -> np.ndarray:
    """The one rule for which cell holds a value."""
    return np.minimum(np.floor(x * cells), cells - 1).astype(np.int64)


def _occupied(ordered: np.ndarray, cells: int) -> int:
    """The (column, cell) pairs that hold a value, for a design with sorted columns."""
    return ordered.shape[1] + int(np.count_nonzero(np.diff(cell_of(ordered, cells), axis=0)))


def grade_of(x: np.ndarray, cells: int) -> float:
    return _occupied(np.sort(x, axis=0), cells) / (cells * x.shape[1])


def voids_of(column: np.ndarray, cells: int) -> np.ndarray:
    empty = np.ones(cells, bool)
    empty[cell_of(column, cells)] = False
    return np.flatnonzero(empty)


def expansion_of(ordered: np.ndarray, m: int) -> Expansion:
    """Each new value fills a void of its own, so growth adds m d to the occupied pairs."""
    n, d = ordered.shape
    filled = _occupied(ordered, n + m) + m * d
    return Expansion(m, filled / ((n + m) * d), filled == (n + m) * d)


def ranked(expansions: Iterable[Expansion]) -> list[Expansion]:
    return sorted(expansions, key=lambda expansion: (-expansion.grade, expansion.m))


def nearest_perfect(expansion: Callable[[int], Expansion], n: int, d: int, m: int) -> int | None:
    """The perfect size nearest to m. In a large design only the closest ones and multiples of n are tried."""
    reach = min(max(n, m), max(8, 2**24 // (n * d)))
    sizes = {*range(max(1, m - reach), m + reach + 1), max(n, m // n * n), (m // n + 1) * n}
    return next(
        (size for size in sorted(sizes, key=lambda s: (abs(s - m), s)) if expansion(size).perfect), None
    )


def grade(design: Any, cells: int | None = None) -> float:
    """The share of the (column, cell) pairs that hold a value, with each axis cut into ``cells``.

    ``cells`` defaults to the number of rows, and then the grade is 1 exactly if the design is Latin.

    >>> grade([[0.1, 0.2], [0.9, 0.4]])
    0.75
    """
    x = _checks.unit_design("design", design)
    return grade_of(x, len(x) if cells is None else _checks.count("cells", cells, high=_MAX_CELLS))


def voids(design: Any, cells: int) -> list[np.ndarray]:
    """For each column, the numbers of its empty cells in rising order, counting from 0.

    >>> [column.tolist() for column in voids([[0.1, 0.2], [0.9, 0.4]], 4)]
    [[1, 2], [2, 3]]
    """
    x = _checks.unit_design("design", design)
    cells = _checks.count("cells", cells)
    _checks.memory(f"cells={cells:,}", 9.0 * cells * x.shape[1], "use fewer cells")
    return [voids_of(column, cells) for column in x.T]


def expansion_grade(design: Any, m: int) -> float:
    """The grade that ``augment(design, m)`` will reach.

    >>> expansion_grade([[0.45, 0.1], [0.55, 0.9]], 3)
    0.9
    """
    ordered = np.sort(_checks.unit_design("design", design), axis=0)
    return expansion_of(ordered, _checks.count("m", m, low=0, high=_MAX_CELLS)).grade


def rank_expansions(design: Any, sizes: Iterable[int]) -> list[Expansion]:
    """``(m, grade, perfect)`` for each m in ``sizes``: the best grade first, and then the smallest m.

    >>> rank_expansions([[0.45, 0.1], [0.55, 0.9]], [3, 4])
    [Expansion(m=4, grade=1.0, perfect=True), Expansion(m=3, grade=0.9, perfect=False)]
    """
    ordered = np.sort(_checks.unit_design("design", design), axis=0)
    if not isinstance(sizes, Iterable) or isinstance(sizes, str):
        raise TypeError(f"sizes must be a sequence of values of m, such as range(1, 21), not {sizes!r}")
    distinct = {_checks.count("each m in sizes", m, low=0, high=_MAX_CELLS) for m in sizes}
    return ranked(expansion_of(ordered, m) for m in distinct)
