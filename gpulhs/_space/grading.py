"""The cells of a design's columns, and how well it fills them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .cells import Expansion, expansion_of, grade_of, voids_of
from .frame import Frame


class Part(NamedTuple):
    """Some columns of a design, in the rows that have them."""

    columns: list[int]  # those that are graded
    cells: Cells
    positions: np.ndarray


class Cells(NamedTuple):
    """Each column's own distribution, which its cells cut into equal shares.

    A conditional column has cells in proportion to the rows that have it.
    """

    marginals: Frame
    graded: list[int]  # the columns that a grade counts in every row
    of_region: bool
    branches: Callable[[np.ndarray], list[Part]] = lambda _: []  # the others, of a design's positions

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """Where (n, d) rows of the cube lie in those distributions."""
        positions = filled(positions)
        if self.of_region and len(positions):
            return self.marginals.read("the design", positions)[1]
        return self.marginals.within_atoms(positions)

    def spread(self, positions: np.ndarray, cells: int) -> np.ndarray:
        """The same, where rows that share a level get a cell each."""
        return self.marginals.spread(self.shares(positions), cells)

    def _parts(self, positions: np.ndarray) -> list[Part]:
        return [Part(self.graded, self, positions), *self.branches(positions)]

    def grade(self, positions: np.ndarray, cells: int) -> float:
        grades, pairs = [], []
        for columns, own, x in self._parts(positions):
            count = _in_proportion(cells, len(x), len(positions)) or 1
            grades.append(grade_of(own.spread(x, count)[:, own.graded], count))
            pairs.append(count * len(columns))
        return grades[0] if len(grades) == 1 else float(np.average(grades, weights=pairs))

    def voids(self, positions: np.ndarray, cells: int) -> list[np.ndarray]:
        found = [voids_of(column, cells) for column in self.spread(positions, cells).T]
        for k in np.flatnonzero(np.isnan(positions).all(axis=0)).tolist():
            found[k] = found[k][:0]
        for columns, own, x in self.branches(positions):
            count = _in_proportion(cells, len(x), len(positions)) or 1
            for k, column in zip(columns, own.spread(x, count).T[own.graded], strict=True):
                found[k] = voids_of(column, count)
        return found

    def expansions(self, positions: np.ndarray) -> Callable[[int], Expansion]:
        """What adding so many rows would give, if the same share of them has each conditional factor."""
        parts = [(len(x), len(columns), own.in_every_row(x)) for columns, own, x in self._parts(positions)]

        def expansion(m: int) -> Expansion:
            added = [_in_proportion(m, rows, len(positions)) for rows, _, _ in parts]
            each = [expand(more) for (_, _, expand), more in zip(parts, added, strict=True)]
            pairs = [(rows + more) * columns for (rows, columns, _), more in zip(parts, added, strict=True)]
            grade = float(np.average([part.grade for part in each], weights=pairs))
            return Expansion(m, grade, all(part.perfect for part in each))

        return expansion if len(parts) > 1 else parts[0][2]

    def in_every_row(self, positions: np.ndarray) -> Callable[[int], Expansion]:
        """The `expansions` of its `graded` columns alone."""
        ordered, graded = np.sort(self.shares(positions), axis=0), self.graded
        if not self.marginals.discrete:
            return functools.partial(expansion_of, ordered[:, graded])
        return lambda m: expansion_of(
            np.sort(self.marginals.spread(ordered, len(ordered) + m)[:, graded], axis=0), m
        )


def _in_proportion(count: int, rows: int, all_rows: int) -> int:
    return (2 * count * rows + all_rows) // (2 * all_rows)


def filled(positions: np.ndarray) -> np.ndarray:
    """With the middle of the cube for what a row lacks."""
    lacking = np.isnan(positions)
    return np.where(lacking, 0.5, positions) if lacking.any() else positions
