"""The one optimiser of swaps on the host, for all that the kernels cannot judge.

Each round offers some rows. For each column, the prices give the change of every swap among those rows at
once. Each row then takes its best partner, if that still gains when its turn comes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.criteria import Criterion, Discrepancy, Repulsion
from .._model.problem import Price, Problem
from .prices import Gaps, discrepancy_price

_FEWEST_ROWS, _MOST_ROWS = 8, 128  # that are offered at a time
_MOST_TERMS = 2**22  # of those rows with all others, so that they stay in the cache
_MOST_GAPS = 2**15  # likewise for a distance, where each pair of those rows meets all others
_NEGLIGIBLE = 1e-9  # a gain that may be rounding


def offered_rows(problem: Problem, criterion: Criterion | None) -> int:
    fitting = _MOST_TERMS // (problem.d * (problem.n + problem.attracting))
    if isinstance(criterion, Repulsion):
        fitting = int((_MOST_GAPS / problem.n) ** 0.5)
    return min(problem.free, max(_FEWEST_ROWS, min(_MOST_ROWS, fitting)))


class Exchange:
    def __init__(
        self,
        problem: Problem,
        criterion: Criterion | None,
        x: np.ndarray,
        slots: np.ndarray,
        rng: np.random.Generator,
        *prices: Price,
        columns: Sequence[int] | None = None,
    ) -> None:
        """The (d, n) design and the slots of its free rows are changed in place, in these ``columns``."""
        self._x, self._slots, self._rng = x, slots, rng
        self._fixed = len(problem.fixed)
        self.rows = offered_rows(problem, criterion)
        self._vetoes = [restriction for restriction in problem.restrictions if restriction.on_host]
        if columns is None:
            self._blocks = [block for block in problem.tied_columns() if len(block) < problem.d]
            if problem.labelled:  # each row takes the other's labels
                self._blocks.append(list(range(problem.moving)))
        else:
            self._blocks = [[k] for k in columns]
        self._prices = [*prices, *filter(None, (r.price(x, slots) for r in problem.restrictions))]
        self._gaps = None
        if isinstance(criterion, Discrepancy):
            self._prices.append(discrepancy_price(criterion, x))
        elif isinstance(criterion, Repulsion):
            self._gaps = Gaps(criterion, x)
            self._prices.append(self._gaps)

    def round(self, temperature: float = 0.0) -> int:
        """Returns the number of swaps that it made. At a ``temperature``, some of them may lose a little."""
        turns = self._rng.random(self._slots.shape[1:])
        if self._gaps:  # a crowded row, and mostly rows whose values are near its own in one column
            crowded = (turns * self._gaps.room()[self._fixed :]).argmin()
            ranks = self._slots[self._rng.integers(len(self._slots))]
            turns *= abs(ranks - ranks[crowded])
        rows = self._fixed + turns.argsort()[: self.rows]
        for price in self._prices:
            price.offer(rows)
        order = self._rng.permutation(len(self._blocks))
        return sum(self._visit(rows, self._blocks[i], temperature) for i in order)

    def _change(self, columns: list[int], among: np.ndarray) -> Any:
        return sum(price.changes(columns, among) for price in self._prices)

    def _visit(self, rows: np.ndarray, columns: list[int], temperature: float) -> int:
        each, values = np.arange(len(rows)), self._x[:, rows][columns]
        allowance = temperature * self._rng.exponential(size=(len(rows), len(rows))) - _NEGLIGIBLE
        changes = self._change(columns, each) - allowance
        changes[(values[:, :, None] == values[:, None]).all(axis=0)] = np.inf
        if self._vetoes:
            changes[~self._allowed(rows, columns)] = np.inf
        partners = changes.argmin(axis=1)
        least, used = changes[each, partners], np.zeros(len(rows), bool)
        for a in least.argsort()[: np.count_nonzero(least < 0)]:
            pair = np.array([a, partners[a]])
            if not used[pair].any() and self._change(columns, pair)[0, 1] < allowance[a, partners[a]]:
                used[pair] = True
                for array, places in ((self._x, rows[pair]), (self._slots, rows[pair] - self._fixed)):
                    array[np.ix_(columns, places)] = array[np.ix_(columns, places[::-1])]
                for price in self._prices:
                    price.swapped(columns, pair)
        return int(used.sum()) // 2

    def _allowed(self, rows: np.ndarray, columns: list[int]) -> np.ndarray:
        """A square matrix: whether each of two rows may take the other's values."""
        points = self._x[:, rows].repeat(len(rows), axis=1)
        points[columns] = np.tile(self._x[:, rows][columns], len(rows))
        verdicts = [veto.allows(points, rows.repeat(len(rows)) - self._fixed) for veto in self._vetoes]
        allowed = np.all(verdicts, axis=0).reshape(len(rows), -1)
        return allowed & allowed.T
