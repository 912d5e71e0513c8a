"""The cells of a design's columns, and how well it fills them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .cells import Expansion, expansion_of, occupied, voids_of
from .frame import Frame


class Cells(NamedTuple):
    """Each column's own distribution, which its cells cut into equal shares."""

    marginals: Frame
    graded: list[int]  # the columns that a grade counts
    of_region: bool

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """Where (n, d) rows of the cube lie in those distributions."""
        positions = filled(positions)
        if self.of_region and len(positions):
            return self.marginals.read("the design", positions)[1]
        return self.marginals.within_atoms(positions)

    def spread(self, positions: np.ndarray, cells: int) -> np.ndarray:
        """The same, where rows that share a level get a cell each."""
        return self.marginals.spread(self.shares(positions), cells)

    def expansions(self, positions: np.ndarray) -> Callable[[int], Expansion]:
        """What adding so many rows would give."""
        ordered, graded = np.sort(self.shares(positions), axis=0), self.graded
        if not self.marginals.discrete:
            return functools.partial(expansion_of, ordered[:, graded])
        return lambda m: expansion_of(
            np.sort(self.marginals.spread(ordered, len(ordered) + m)[:, graded], axis=0), m
        )


class Piece(NamedTuple):
    """One part of a design."""

    columns: list[int]  # of the whole
    cells: Cells
    positions: np.ndarray
    share: float  # of the rows of a large design that would have it


class Grading:
    """A conditional column has cells in proportion to the rows that have it."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces, self.rows = pieces, len(pieces[0].positions)

    def _spread(self, piece: Piece, cells: int) -> tuple[np.ndarray, int]:
        count = max(round(cells * len(piece.positions) / self.rows), 1)
        return piece.cells.spread(piece.positions, count), count

    def grade(self, cells: int) -> float:
        filled_pairs = pairs = 0
        for piece in self.pieces:
            x, count = self._spread(piece, cells)
            filled_pairs += occupied(np.sort(x[:, piece.cells.graded], axis=0), count)
            pairs += count * len(piece.cells.graded)
        return filled_pairs / pairs

    def voids(self, cells: int) -> list[np.ndarray]:
        found = [voids_of(column, cells) for column in self._spread(self.pieces[0], cells)[0].T]
        for k in np.flatnonzero(np.isnan(self.pieces[0].positions).all(axis=0)).tolist():
            found[k] = found[k][:0]
        for piece in self.pieces[1:]:
            x, count = self._spread(piece, cells)
            for k in piece.cells.graded:
                found[piece.columns[k]] = voids_of(x[:, k], count)
        return found

    @functools.cached_property
    def _expansions(self) -> list[Callable[[int], Expansion]]:
        return [piece.cells.expansions(piece.positions) for piece in self.pieces]

    def expansion(self, m: int) -> Expansion:
        """What adding m rows would give, if each branch ends with its share of all the rows."""
        filled_pairs = pairs = 0
        for piece, expand in zip(self.pieces, self._expansions, strict=True):
            old = len(piece.positions)
            added = min(max(round(piece.share * (self.rows + m)) - old, 0), m)
            own_pairs = (old + added) * len(piece.cells.graded)
            filled_pairs += round(expand(added).grade * own_pairs)
            pairs += own_pairs
        return Expansion(m, filled_pairs / pairs, filled_pairs == pairs)


def filled(positions: np.ndarray) -> np.ndarray:
    """With the middle of the cube for what a row lacks."""
    lacking = np.isnan(positions)
    return np.where(lacking, 0.5, positions) if lacking.any() else positions
