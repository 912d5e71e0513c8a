"""A start for "smooth" that is built in time linear in the rows, and is all that a large design needs.

A folded lattice is best for ranges. Where a distribution makes a response steep at the faces, Sobol's is.
Either is built column by column, and a column that leaves bands with an earlier one is drawn again.
"""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from ..._backends.interface import Backend
from ..._model.criteria import Criterion
from ..._model.problem import Problem
from ..._model.random import Stream
from ..._space.correlation import ranks_of
from ..projections import is_sound_pair
from ..stages.base import Goal, StartSearch
from .folded import Folded

_FEWEST_ROWS = 512  # with fewer, the search decides, and importing scipy.stats would take longer than it does
_FOLDED_ROWS = 2048  # with fewer, a lattice has few strides to choose from
_MOST_COLUMNS = 24  # in more, no column is sound beside all others, and looking takes long
_SPARE = 0.012  # of the test of projections, for what balancing may add
_SPARE_COLUMNS, _SPARES_AT_ONCE = 96, 16  # of Sobol's, to take the place of unsound ones
_DRAWN_ROWS = 2**14  # at a time, to save memory


def wants_built(problem: Problem, criterion: Criterion) -> bool:
    plain = problem.whole_grid and problem.allows_relaxation and problem.d > 1
    return criterion.for_means and plain and problem.n >= _FEWEST_ROWS


class BuiltSearch(StartSearch):
    name = "built"
    share = 0.8  # little else is done for a large design

    def __init__(self, goal: Goal, seconds: float, host: Backend) -> None:
        self._problem, self._seed = goal.problem, goal.seed
        self._cells: np.ndarray | None = None
        super().__init__(goal, seconds, host)

    def found(self) -> np.ndarray:
        if self._cells is None:
            n, d = self._problem.n, self._problem.d
            self._cells = np.array([np.arange(n), *self._sobol(0, d - 1)], np.int32)
        return self._cells[None]

    def _search(self) -> Iterator[None]:
        n, d = self._problem.n, self._problem.d
        if self._problem.uniform and n >= _FOLDED_ROWS and d <= _MOST_COLUMNS:
            yield from self._fold()
        if self._cells is not None or d > _MOST_COLUMNS:
            return
        cells, firsts = self.found()[0], range(d - 1, d + _SPARE_COLUMNS, _SPARES_AT_ONCE)
        spares = (spare for first in firsts for spare in self._sobol(first, _SPARES_AT_ONCE))
        for k in range(1, d):
            for column in itertools.chain([cells[k]], spares):
                if (yield from self._sound(cells[:k], column)):
                    cells[k] = column
                    break

    def _sound(self, earlier: np.ndarray, column: np.ndarray) -> Generator[None, None, bool]:
        for other in earlier:
            yield
            if not is_sound_pair(other, column, self._problem.d, _SPARE):
                return False
        return True

    def _sobol(self, first: int, count: int) -> Iterator[np.ndarray]:
        """The ranks of so many of its columns."""
        from scipy.stats import qmc

        n, engine = self._problem.n, qmc.Sobol(first + count, seed=Stream.BUILT.of(self._seed, first))
        rows = min(_DRAWN_ROWS, 1 << n.bit_length())
        points = np.hstack([engine.random(rows)[:, first:].T.copy() for _ in range(0, n, rows)])
        return (ranks_of(column[:n, None])[:, 0] for column in points)

    def _fold(self) -> Iterator[None]:
        n, d = self._problem.n, self._problem.d
        lattice, cells = Folded(n, d, Stream.LATTICE.of(self._seed)), np.empty((d, n), np.int32)
        for k in range(d):
            for stride in (yield from lattice.strides()):
                shift = lattice.shift_for(stride)
                cells[k] = lattice.cells(stride, shift)
                if (yield from self._sound(cells[:k], cells[k])):
                    lattice.add(stride, shift)
                    break
            else:
                return
        self._cells = cells
