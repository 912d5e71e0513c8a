"""Cells, and the arithmetic of grades."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np


class Expansion(NamedTuple):
    """What adding ``m`` rows would give; see `rank_expansions`."""

    m: int
    grade: float
    perfect: bool


def cell_of(x: np.ndarray, cells: int | np.ndarray) -> np.ndarray:
    """The one rule for which cell holds a value."""
    return np.minimum(np.floor(x * cells), cells - 1).astype(np.int64)


def occupied(ordered: np.ndarray, cells: int) -> int:
    """The (column, cell) pairs that hold a value, for a design with sorted columns."""
    return ordered.shape[1] + int(np.count_nonzero(np.diff(cell_of(ordered, cells), axis=0)))


def grade_of(x: np.ndarray, cells: int) -> float:
    return occupied(np.sort(x, axis=0), cells) / (cells * x.shape[1])


def voids_of(column: np.ndarray, cells: int) -> np.ndarray:
    empty = np.ones(cells, bool)
    empty[cell_of(column, cells)] = False
    return np.flatnonzero(empty)


def expansion_of(ordered: np.ndarray, m: int) -> Expansion:
    """Each new value fills a void of its own, so growth adds m d to the occupied pairs."""
    n, d = ordered.shape
    filled = occupied(ordered, n + m) + m * d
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
